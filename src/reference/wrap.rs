//! Turns a program's text into a function block that a harness can call and reset.
//!
//! The text is edited token by token, so that the user's comments and layout stay.

use std::fmt::Write;
use std::ops::Range;

use iec::bind::Signal;
use iec::compile::types::Type;
use iec::error::fold;
use iec::syntax::lexer::{Tok, Token, tokens};
use text::{Error, Result, Source};

use crate::Reference;

const OTHER_WAY: &str = "or leave the program as it is, and drive its own inputs: `scanbench import PROGRAM --vendor NAME -o bench.yaml` writes that bench file";

fn word(token: &Token) -> &str {
    if let Tok::Word(word) = &token.tok { word } else { "" }
}

fn is(token: &Token, keyword: &str) -> bool {
    word(token).eq_ignore_ascii_case(keyword)
}

/// The tokens from each `open` to its `END_`, within `among`.
fn blocks(all: &[Token], among: Range<usize>, open: &str, close: &str) -> Vec<Range<usize>> {
    let mut found: Vec<Range<usize>> = Vec::new();
    for first in among.clone().filter(|&at| is(&all[at], open)) {
        let last = (first..among.end).find(|&at| is(&all[at], close));
        found.extend(
            last.filter(|_| found.last().is_none_or(|it| it.end <= first))
                .map(|last| first..last + 1),
        );
    }
    found
}

struct Editor<'e> {
    source: &'e Source,
    all: Vec<Token>,
    edits: Vec<(Range<usize>, String)>,
}

impl Editor<'_> {
    fn bytes(&self, tokens: Range<usize>) -> Range<usize> {
        self.all[tokens.start].span.range().start..self.all[tokens.end - 1].span.range().end
    }

    fn replace(&mut self, tokens: Range<usize>, with: &str) {
        self.edits.push((self.bytes(tokens), with.to_owned()));
    }

    fn refuse(&self, at: usize, what: &str) -> Error {
        self.source
            .error(
                &self.bytes(at..at + 1),
                format!("no harness can reset this program, since {what}"),
            )
            .help(OTHER_WAY)
    }

    /// The text of these tokens, without any `AT %IX0.0`.
    fn unlocated(&self, tokens: Range<usize>) -> String {
        let (mut text, whole) = (String::new(), self.bytes(tokens.clone()));
        let mut from = whole.start;
        for at in tokens.filter(|&at| is(&self.all[at], "AT")) {
            let cut = self.bytes(at..at + 2);
            text += self.source.text[from..cut.start].trim_end();
            from = cut.end;
        }
        text + &self.source.text[from..whole.end]
    }

    fn edited(mut self) -> String {
        self.edits.sort_by_key(|edit| (edit.0.start, edit.0.end));
        let (mut text, mut from) = (String::new(), 0);
        for (bytes, with) in &self.edits {
            text += &self.source.text[from..bytes.start];
            text += with;
            from = bytes.end;
        }
        text + &self.source.text[from..]
    }
}

impl Reference {
    /// The program, and after it a function block with these `names` for the inputs and then the
    /// outputs, and an input `bench_reset`.
    pub fn wrapped(&self, names: &[String], is_for_openplc: bool) -> Result<Source> {
        let (unit, origins) = (&self.program.unit, &self.program.origins);
        let [source] = &origins.files[..] else {
            return Err(Error::input(
                "a harness is put around one file, and this program has several",
            )
            .help(format!("join them into one; {OTHER_WAY}")));
        };
        let mut editor = Editor { source, all: tokens(&source.text), edits: Vec::new() };
        let (name, everything) =
            (&unit.types.records[self.bound.pou.body].name.text, 0..editor.all.len());
        let configurations =
            blocks(&editor.all, everything.clone(), "CONFIGURATION", "END_CONFIGURATION");
        let is_named = |pou: &Range<usize>| fold(word(&editor.all[pou.start + 1])) == fold(name);
        let own = |kind: &str| {
            let first = everything.clone().find(|&at| {
                is(&editor.all[at], kind)
                    && !configurations.iter().any(|it| it.contains(&at))
                    && is_named(&(at..at))
            })?;
            blocks(&editor.all, first..everything.end, kind, &format!("END_{kind}"))
                .into_iter()
                .next()
        };
        let Some(pou) = own("PROGRAM")
            .or_else(|| own("FUNCTION_BLOCK"))
            .filter(|_| !source.text.trim_start().starts_with('<'))
        else {
            return Err(Error::input(format!(
                "a harness is put around IEC Structured Text, and {} is something else",
                source.path.display()
            ))
            .help(format!("export the program as Structured Text; {OTHER_WAY}")));
        };
        if self.bound.entries.len() > 1 {
            return Err(editor.refuse(pou.start + 1, "other programs run beside it"));
        }
        for at in everything.clone() {
            if matches!(editor.all[at].tok, Tok::Address(_)) && !is(&editor.all[at - 1], "AT") {
                return Err(editor.refuse(at, "it uses an address that has no name"));
            } else if (is(&editor.all[at], "VAR_EXTERNAL")
                || is(&editor.all[at], "AT") && !configurations.iter().any(|it| it.contains(&at)))
                && !pou.contains(&at)
                && !is(&editor.all[at + 1], "CONSTANT")
                && !blocks(&editor.all, everything.clone(), "VAR_GLOBAL", "END_VAR")
                    .iter()
                    .any(|it| it.contains(&at))
            {
                return Err(editor.refuse(at, "another of its parts uses global variables"));
            }
        }
        let [hand_in, hand_out] = self.copies()?;
        let mut head = String::new();
        for globals in blocks(&editor.all, everything.clone(), "VAR_GLOBAL", "END_VAR") {
            let _ = write!(head, "\n  VAR {}", editor.unlocated(globals.start + 1..globals.end));
            if !configurations.iter().any(|it| it.contains(&globals.start)) {
                editor.replace(globals, "");
            }
        }
        configurations.into_iter().for_each(|configuration| editor.replace(configuration, ""));
        let mut body = pou.start + 2;
        while word(&editor.all[body]).to_ascii_uppercase().split('_').next() == Some("VAR") {
            let end =
                (body..pou.end).find(|&at| is(&editor.all[at], "END_VAR")).unwrap_or(pou.end - 2)
                    + 1;
            let section = match word(&editor.all[body]).to_ascii_uppercase().as_str() {
                "VAR_EXTERNAL" => String::new(),
                "VAR_TEMP" => editor.unlocated(body..end),
                _ => format!("VAR\n    {}", editor.unlocated(body + 1..end)),
            };
            editor.replace(
                body..end,
                &["CONSTANT", "RETAIN"].iter().fold(section, |text, word| {
                    text.replacen(&format!("\n    {word}"), &format!(" {word}"), 1)
                }),
            );
            body = end;
        }
        let kinds: Vec<&str> = self
            .signals()
            .map(|signal| if signal.number.is_some() { "DINT" } else { "BOOL" })
            .collect();
        let (inputs, count) = (0..self.inputs.len(), names.len());
        let declared = |range: Range<usize>, name: &dyn Fn(usize) -> String| -> String {
            range.map(|signal| format!("    {} : {};\n", name(signal), kinds[signal])).collect()
        };
        let inner = |signal: usize| format!("bench_signal_{signal}");
        let _ = write!(
            head,
            "\n  VAR_INPUT\n    bench_reads : BOOL;\n{}  END_VAR\n  VAR_OUTPUT\n{}  END_VAR\n  IF bench_reads THEN\n{hand_out}    RETURN;\n  END_IF;\n{hand_in}",
            declared(inputs.clone(), &inner),
            declared(inputs.end..count, &inner)
        );
        let after_sections = editor.bytes(body - 1..body).end;
        editor.edits.push((after_sections..after_sections, head));
        editor.replace(pou.start..pou.start + 1, "FUNCTION_BLOCK");
        editor.replace(pou.end - 1..pou.end, "END_FUNCTION_BLOCK");
        // OpenPLC's compiler cannot assign an instance, but passes a pragma on as C.
        let reset = if is_for_openplc {
            "{data__->BENCH_PROGRAM = data__->BENCH_FRESH;}\n    bench_fresh(bench_reads := TRUE);"
        } else {
            "bench_program := bench_fresh;"
        };
        let outer = |signal: usize| names[signal].clone();
        let arguments: String = inputs
            .clone()
            .map(|input| format!(",\n      {} := {}", inner(input), names[input]))
            .collect();
        let results: String = (inputs.end..count)
            .map(|output| format!("  {} := bench_program.{};\n", names[output], inner(output)))
            .collect();
        let text = format!(
            "{}\n\n(* Runs the program above. A reset copies an instance that has never run. *)\n\
             FUNCTION_BLOCK bench_{name}\n  VAR_INPUT\n    bench_reset : BOOL;\n{}  END_VAR\n  VAR_OUTPUT\n{}  END_VAR\n  \
             VAR\n    bench_program : {name};\n    bench_fresh : {name};\n  END_VAR\n  \
             IF bench_reset THEN\n    {reset}\n  ELSE\n    bench_program(bench_reads := FALSE{arguments});\n  END_IF;\n  \
             bench_program(bench_reads := TRUE);\n{results}END_FUNCTION_BLOCK\n",
            editor.edited().trim(),
            declared(inputs.clone(), &outer),
            declared(inputs.end..count, &outer),
        );
        Ok(Source { path: source.path.clone(), text })
    }

    /// The statements that hand the inputs in, and those that hand the outputs out.
    fn copies(&self) -> Result<[String; 2]> {
        let types = &self.program.unit.types;
        let type_of = |signal: &Signal| match signal.number.map(|ty| types.base(ty)) {
            None => Ok(None),
            Some(ty @ (Type::Int(_) | Type::Real | Type::LReal)) => {
                Ok(Some(types.name(ty).to_string()).filter(|name| name != "DINT"))
            }
            Some(ty) => Err(Error::input(format!(
                "a harness cannot carry `{}`, which is declared as {}",
                signal.name,
                types.name(ty)
            ))
            .help(
                "write a reference file with `scanbench import`, and take that signal out of it",
            )),
        };
        let [mut hand_in, mut hand_out] = [String::new(), String::new()];
        for (number, signal) in self.bound.inputs.iter().enumerate() {
            let value = format!("bench_signal_{number}");
            let value =
                type_of(signal)?.map_or(value.clone(), |name| format!("DINT_TO_{name}({value})"));
            let _ = writeln!(hand_in, "  {} := {value};", signal.name);
        }
        for (number, signal) in (self.inputs.len()..).zip(&self.bound.outputs) {
            let (target, name) = (format!("bench_signal_{number}"), &signal.name);
            let _ = match type_of(signal)?.as_deref() {
                None => writeln!(hand_out, "    {target} := {name};"),
                // Runtimes differ on how a conversion rounds a half.
                Some(real @ ("REAL" | "LREAL")) => {
                    let wide = if real == "REAL" {
                        format!("REAL_TO_LREAL({name})")
                    } else {
                        name.clone()
                    };
                    writeln!(
                        hand_out,
                        "    {target} := TRUNC({wide} + SEL({name} < 0.0, LREAL#0.5, LREAL#-0.5));"
                    )
                }
                Some(other) => writeln!(hand_out, "    {target} := {other}_TO_DINT({name});"),
            };
        }
        Ok([hand_in, hand_out])
    }
}
