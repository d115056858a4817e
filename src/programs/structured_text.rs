//! Files of Structured Text, whole or as people paste them out of an editor.

use iec::Dialect;
use iec::syntax::lexer::{Tok, tokens};
use text::Source;

use crate::lowered::{Lowered, quoted};

/// The first three words or signs.
fn opening(text: &str) -> [String; 3] {
    let mut words = tokens(&text[..text.floor_char_boundary(1 << 16)]).into_iter().map(|token| {
        match token.tok {
            Tok::Word(word) => word,
            Tok::Symbol(sign) => sign.to_owned(),
            _ => String::new(),
        }
    });
    [(); 3].map(|()| words.next().unwrap_or_default())
}

/// CODESYS shows a program's statements in a pane of their own.
fn is_bare_body(text: &str) -> bool {
    let [first, second, _] = opening(text);
    ["IF", "CASE"].contains(&first.as_str())
        || !first.is_empty() && [":=", "."].contains(&second.as_str())
}

pub(crate) fn dialect(text: &str) -> Option<Dialect> {
    const UNITS: [&str; 5] =
        ["FUNCTION_BLOCK", "FUNCTION", "DATA_BLOCK", "ORGANIZATION_BLOCK", "TYPE"];
    let is_siemens =
        |line: &str| line.split_once(" \"").is_some_and(|(word, _)| UNITS.contains(&word.trim()));
    let has_quoted_unit = text.lines().any(is_siemens)
        && tokens(text).iter().any(|token| matches!(token.tok, Tok::Bad(_)));
    has_quoted_unit.then_some(Dialect::Siemens).or(is_bare_body(text).then_some(Dialect::Codesys))
}

pub(crate) fn lower(file: &Source, all: &[Source], out: &mut Lowered) {
    let stem = file.path.file_stem().unwrap_or_default().to_string_lossy();
    let qualifies = |other: &Source| other.text.contains(&format!("{stem}."));
    let is_list =
        all.len() > 1 && opening(&file.text)[0] == "VAR_GLOBAL" && all.iter().any(qualifies);
    let ends_a_unit = file.text.contains("END_PROGRAM") || file.text.contains("END_FUNCTION");
    let around = match () {
        () if is_bare_body(&file.text) => Some("PROGRAM"),
        () => (is_list && !ends_a_unit).then_some("NAMESPACE"),
    };
    out.go_to(1, "");
    if out.dialect == Dialect::Plain
        && file.text.contains("CONFIGURATION Config0")
        && !file.text.contains("bench_logic")
    {
        out.note("this looks like a program for OpenPLC, whose timers, counters and arithmetic differ in places", "add `--dialect openplc` to follow that runtime");
    }
    if let Some(word) = around {
        out.line(format!("{word} {}", quoted(&stem)));
    }
    out.whole_text(&file.text, all.len() > 1);
    if let Some(word) = around {
        out.line(format!("END_{word}"));
    }
}
