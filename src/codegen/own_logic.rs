//! Finds what the harness must know of a function block that the user wrote.

use spec::Spec;
use text::{Result, Source};

use crate::Identifiers;
use crate::identifiers::{ELAPSED, RESET};

const NUMERIC: [&str; 13] = [
    "SINT", "INT", "DINT", "LINT", "USINT", "UINT", "UDINT", "ULINT", "BYTE", "WORD", "DWORD",
    "REAL", "LREAL",
];

/// The names by which the harness can call a function block in `source`.
pub(crate) fn names(source: &Source, spec: &Spec) -> Result<Identifiers> {
    let adopted = |mut names| adopt(source, spec, &mut names).map(|()| names);
    adopted(Identifiers::new(spec)).or_else(|_| adopted(Identifiers::lenient(spec)))
}

/// Takes the name and the types of that function block.
///
/// The file may use a vendor's own syntax, so it is only searched for words, not compiled.
fn adopt(source: &Source, spec: &Spec, names: &mut Identifiers) -> Result<()> {
    let code = without_comments(&source.text);
    let words: Vec<&str> = code
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let needed = || names.inputs.iter().chain(&names.outputs).map(String::as_str).chain([RESET]);
    let blocks = words.split(|word| word.eq_ignore_ascii_case("FUNCTION_BLOCK")).skip(1);
    let lacking = blocks.filter_map(|block| {
        let body = block.split(|word| word.eq_ignore_ascii_case("END_FUNCTION_BLOCK")).next()?;
        let missing =
            needed().filter(|name| !body.iter().any(|word| word.eq_ignore_ascii_case(name)));
        Some((*body.first()?, missing.map(str::to_owned).collect::<Vec<_>>(), body))
    });
    // Of equals the last, since a block is declared after those that it uses.
    match lacking.max_by_key(|found| std::cmp::Reverse(found.1.len())) {
        Some((block, missing, body)) if missing.is_empty() => {
            let from = |name: &str| {
                body.iter()
                    .skip_while(|word| !word.eq_ignore_ascii_case(name))
                    .copied()
                    .collect::<Vec<_>>()
            };
            let sides =
                [(&spec.inputs.numbers, &names.inputs), (&spec.outputs.numbers, &names.outputs)];
            for ((numbers, identifiers), types) in sides.into_iter().zip(&mut names.types) {
                for (number, kind) in numbers.iter().zip(types) {
                    let declared = from(&identifiers[number.signal]);
                    let numeric = |word: &&str| {
                        NUMERIC.into_iter().find(|kind| kind.eq_ignore_ascii_case(word))
                    };
                    *kind = declared.iter().find_map(numeric).unwrap_or(kind);
                }
            }
            (names.block, names.takes_time) =
                (block.to_owned(), spec.is_timed && !from(ELAPSED).is_empty());
            Ok(())
        }
        Some((block, missing, _)) => {
            let at = block.as_ptr().addr() - code.as_ptr().addr();
            let message = format!("`{block}` does not declare {}", text::names::listed(&missing));
            Err(source.error(&(at..at + block.len()), message).help(format!(
                "the harness needs each signal as a BOOL, or a number, in VAR_INPUT or VAR_OUTPUT, \
                 and an input `{RESET}` that puts the logic in its initial states"
            )))
        }
        None => Err(source
            .error(&(0..0), "there is no FUNCTION_BLOCK in this file")
            .help("put the logic in one")),
    }
}

/// `text` with its comments blanked, so that offsets stay the same.
fn without_comments(text: &str) -> String {
    let (mut code, mut rest) = (String::new(), text);
    let kinds = [("(*", "*)"), ("/*", "*/"), ("//", "\n")];
    while let Some(first) = rest.chars().next() {
        let length = match kinds.iter().find(|kind| rest.starts_with(kind.0)) {
            Some((_, close)) => {
                let length = rest[2..].find(close).map_or(rest.len(), |at| 2 + at + close.len());
                code += &" ".repeat(length);
                length
            }
            None => {
                code.push(first);
                first.len_utf8()
            }
        };
        rest = &rest[length..];
    }
    code
}
