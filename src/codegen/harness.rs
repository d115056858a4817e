//! The program that puts a function block under the runner's control.

use super::identifiers::RESET;
use super::{Code, Identifiers, Layout, comment};
use crate::bench::Control;
use crate::spec::Spec;

fn variable(control: Control) -> String {
    match control {
        Control::Reset => "bench_reset_word".to_owned(),
        other => other.word().replace('.', "_"),
    }
}

fn mask(bit: usize) -> String {
    format!("WORD#16#{:04X}", 1 << (bit % 16))
}

pub(super) fn write(code: &mut Code, spec: &Spec, names: &Identifiers, layout: &Layout) {
    code.line(comment(
        "The test harness: calls the logic once for each request. It is not for production.",
    ));
    code.block(format!("PROGRAM {}", names.program), "END_PROGRAM", |code| {
        let inputs = (0..layout.input_words)
            .map(|word| (format!("bench_inputs_{word}"), Layout::inputs(word)));
        let outputs = (0..layout.output_words)
            .map(|word| (format!("bench_outputs_{word}"), Layout::outputs(word)));
        let controls =
            layout.controls().into_iter().map(|(control, word)| (variable(control), word));
        let located = inputs.chain(outputs).chain(controls);
        code.declare(
            "VAR",
            located.map(|(name, word)| format!("{name} AT {} : WORD;", word.iec())),
        );
        let own = ["bench_pending : WORD;", "bench_packed : WORD;", "bench_counter : DINT;"]
            .map(str::to_owned);
        code.declare("VAR", std::iter::once(format!("bench_logic : {};", names.block)).chain(own));
        code.line("");
        code.line(format!(
            "{} := WORD#16#{:04X};",
            variable(Control::Fingerprint),
            spec.fingerprint()
        ));
        code.line(format!("bench_pending := {};", variable(Control::Request)));
        code.block(
            format!("IF bench_pending <> {} THEN", variable(Control::Ack)),
            "END_IF;",
            |code| {
                call(code, names);
                count(code, Control::Served);
                code.line(format!(
                    "{} := bench_pending; {}",
                    variable(Control::Ack),
                    comment("last: the outputs are ready")
                ));
            },
        );
    });
}

/// Unpacks the inputs, calls the logic and packs its outputs.
fn call(code: &mut Code, names: &Identifiers) {
    let unpack =
        |name: &str, word: &str, bit| format!("{name} := WORD_TO_BOOL({word} AND {})", mask(bit));
    let inputs = names
        .inputs
        .iter()
        .enumerate()
        .map(|(bit, name)| unpack(name, &format!("bench_inputs_{}", bit / 16), bit));
    let arguments: Vec<String> =
        std::iter::once(unpack(RESET, &variable(Control::Reset), 0)).chain(inputs).collect();
    code.branch("bench_logic(", |code| {
        for (number, argument) in arguments.iter().enumerate() {
            code.line(format!(
                "{argument}{}",
                if number + 1 == arguments.len() { ");" } else { "," }
            ));
        }
    });
    for (word, outputs) in names.outputs.chunks(16).enumerate() {
        code.line("bench_packed := WORD#16#0000;");
        for (bit, name) in outputs.iter().enumerate() {
            code.line(format!(
                "IF bench_logic.{name} THEN bench_packed := bench_packed OR {}; END_IF;",
                mask(bit)
            ));
        }
        code.line(format!("bench_outputs_{word} := bench_packed;"));
    }
}

fn count(code: &mut Code, control: Control) {
    code.line("bench_counter := (bench_counter + 1) MOD 65536;");
    code.line(format!("{} := DINT_TO_WORD(bench_counter);", variable(control)));
}

/// OpenPLC's build needs these very names for the configuration and the resource.
pub(super) fn write_configuration(code: &mut Code, names: &Identifiers) {
    code.block("CONFIGURATION Config0", "END_CONFIGURATION", |code| {
        code.block("RESOURCE Res0 ON PLC", "END_RESOURCE", |code| {
            code.line("TASK task0(INTERVAL := T#10ms, PRIORITY := 0);");
            code.line(format!("PROGRAM instance0 WITH task0 : {};", names.program));
        });
    });
}
