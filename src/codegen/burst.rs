//! The harness for `burst`: calls the logic once for each vector of a buffer.

use signals::harness::{Control, FACTOR, MODULUS};
use spec::Spec;

use crate::call::{call, count};
use crate::identifiers::variable;
use crate::{Code, Identifiers, Layout, Target, comment};

/// Each buffer: its control signal, and the words that one entry takes.
fn buffers(layout: &Layout) -> [(Control, usize); 2] {
    [(Control::Vectors, layout.input_words), (Control::Results, layout.output_words)]
}

pub(crate) fn write_types(code: &mut Code, layout: &Layout) {
    for (control, words) in buffers(layout) {
        code.line(format!(
            "TYPE {}_words : ARRAY [0..{}] OF WORD; END_TYPE",
            variable(control),
            layout.buffer * words - 1
        ));
    }
    code.line("");
}

/// OpenPLC serves no located array, so there each word is declared alone and copied.
pub(crate) fn declare(code: &mut Code, layout: &Layout, target: Target) {
    let (mut located, mut own) = (Vec::new(), Vec::new());
    for (control, word) in layout.controls() {
        let name = variable(control);
        match (buffers(layout).iter().find(|buffer| buffer.0 == control), target) {
            (None, _) => located.push(format!("{name} AT {} : WORD;", layout.iec(word))),
            (Some(_), Target::Generic) => {
                located.push(format!("{name} AT {} : {name}_words;", layout.iec(word)))
            }
            (Some((_, words)), Target::Openplc) => {
                located.extend((0..layout.buffer * words).map(|number| {
                    format!("{name}_{number} AT {} : WORD;", layout.iec(word.after(number)))
                }));
                own.push(format!("{name} : {name}_words;"));
            }
        }
    }
    code.declare("VAR", located);
    own.extend((0..layout.input_words).map(|word| format!("bench_inputs_{word} : WORD;")));
    own.extend((0..layout.output_words).map(|word| format!("bench_outputs_{word} : WORD;")));
    own.extend(["pending", "packed"].map(|name| format!("bench_{name} : WORD;")));
    own.extend(
        ["counter", "total", "done", "limit", "sum"].map(|name| format!("bench_{name} : DINT;")),
    );
    code.declare("VAR", own);
}

pub(crate) fn write_body(
    code: &mut Code,
    spec: &Spec,
    names: &Identifiers,
    layout: &Layout,
    target: Target,
) {
    let words = |words: usize| 0..if target == Target::Openplc { layout.buffer * words } else { 0 };
    let sum = |code: &mut Code, word: &str| {
        code.line(format!(
            "bench_sum := (bench_sum * {FACTOR} + WORD_TO_DINT({word})) MOD {MODULUS};"
        ))
    };
    code.block("IF bench_request <> bench_ack THEN", "END_IF;", |code| {
        code.block(
            format!("IF bench_request <> bench_pending THEN {}", comment("a new burst")),
            "END_IF;",
            |code| {
                code.line("bench_pending := bench_request;");
                code.line("bench_sum := WORD_TO_DINT(bench_pending);");
                code.line("bench_done := 0;");
                code.line("bench_total := WORD_TO_DINT(bench_count);");
                code.line(format!(
                    "IF bench_total > {0} THEN bench_total := {0}; END_IF;",
                    layout.buffer
                ));
                words(layout.input_words).for_each(|number| {
                    code.line(format!("bench_vectors[{number}] := bench_vectors_{number};"))
                });
            },
        );
        code.line(format!(
            "bench_limit := bench_done + WORD_TO_DINT(bench_calls); {}",
            comment("so that the watchdog holds")
        ));
        code.block(
            "WHILE (bench_done < bench_total) AND (bench_done < bench_limit) DO",
            "END_WHILE;",
            |code| {
                for word in 0..layout.input_words {
                    code.line(format!(
                        "bench_inputs_{word} := bench_vectors[bench_done * {} + {word}];",
                        layout.input_words
                    ));
                    sum(code, &format!("bench_inputs_{word}"));
                }
                call(code, spec, names, layout);
                for word in 0..layout.output_words {
                    code.line(format!(
                        "bench_results[bench_done * {} + {word}] := bench_outputs_{word};",
                        layout.output_words
                    ));
                    sum(code, &format!("bench_outputs_{word}"));
                }
                code.line("bench_done := bench_done + 1;");
            },
        );
        code.block("IF bench_done >= bench_total THEN", "END_IF;", |code| {
            words(layout.output_words).for_each(|number| {
                code.line(format!("bench_results_{number} := bench_results[{number}];"))
            });
            code.line("bench_check := DINT_TO_WORD(bench_sum);");
            count(code, Control::Served);
            code.line(format!(
                "bench_ack := bench_pending; {}",
                comment("last: the outputs are ready")
            ));
        });
    });
}
