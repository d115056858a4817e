//! The program that puts a function block under the runner's control.

use super::identifiers::RESET;
use super::layout::OUTPUTS_WARNING;
use super::quantities;
use super::{Code, Identifiers, Io, Layout, Target, burst, comment, echo};
use crate::bench::{Control, Mode};
use crate::spec::Spec;

pub(super) fn variable(control: Control) -> String {
    match control {
        Control::Reset => "bench_reset_line".to_owned(),
        other => other.word().replace('.', "_"),
    }
}

fn mask(bit: usize) -> String {
    format!("WORD#16#{:04X}", 1 << (bit % 16))
}

pub(super) fn write(
    code: &mut Code,
    spec: &Spec,
    names: &Identifiers,
    layout: &Layout,
    target: Target,
) {
    if layout.mode == Mode::Burst {
        burst::write_types(code, layout);
    }
    code.line(comment(match layout.mode {
        Mode::Burst => "The test harness: calls the logic once for each vector of a buffer.",
        Mode::Handshake => "The test harness: calls the logic once for each request.",
        Mode::Heartbeat => "The test harness: calls the logic in every scan, and counts the scans.",
        Mode::Timed => "The test harness: calls the logic in every scan.",
    }));
    if layout.writes_outputs() {
        code.line(comment(OUTPUTS_WARNING));
    }
    code.block(format!("PROGRAM {}", names.program), "END_PROGRAM", |code| {
        if layout.mode == Mode::Burst {
            burst::declare(code, layout, target);
        } else {
            declare(code, names, layout);
        }
        code.declare(
            "VAR",
            quantities::variables(spec, names, layout)
                .chain([format!("bench_logic : {};", names.block)]),
        );
        code.line("");
        if layout.controls().iter().any(|control| control.0 == Control::Fingerprint) {
            code.line(format!(
                "{} := WORD#16#{:04X};",
                variable(Control::Fingerprint),
                spec.fingerprint()
            ));
        }
        match layout.mode {
            Mode::Handshake => {
                let ack = variable(Control::Ack);
                code.line(format!("bench_pending := {};", variable(Control::Request)));
                code.block(format!("IF bench_pending <> {ack} THEN"), "END_IF;", |code| {
                    echo::take_inputs(code, layout);
                    call(code, spec, names, layout);
                    echo::write(code, spec, names, layout);
                    count(code, Control::Served);
                    code.line(format!(
                        "{ack} := bench_pending; {}",
                        comment("last: the outputs are ready")
                    ));
                });
            }
            Mode::Heartbeat => {
                call(code, spec, names, layout);
                count(code, Control::Scans);
            }
            Mode::Timed => call(code, spec, names, layout),
            Mode::Burst => burst::write_body(code, spec, names, layout, target),
        }
    });
}

fn declare(code: &mut Code, names: &Identifiers, layout: &Layout) {
    let mut located = Vec::new();
    if layout.io == Io::Terminals {
        let terminal = |name: String, area: char, number: usize| {
            format!("{name} AT %{area}X{}.{} : BOOL;", number / 8, number % 8)
        };
        let inputs = names
            .inputs
            .iter()
            .map(|name| format!("bench_in_{name}"))
            .chain([variable(Control::Reset)]);
        located.extend(inputs.enumerate().map(|(number, name)| terminal(name, 'I', number)));
        located.extend(
            names
                .outputs
                .iter()
                .enumerate()
                .map(|(number, name)| terminal(format!("bench_out_{name}"), 'Q', number)),
        );
    }
    let inputs =
        (0..layout.input_words).map(|word| (format!("bench_inputs_{word}"), Layout::inputs(word)));
    let outputs = (0..layout.output_words)
        .map(|word| (format!("bench_outputs_{word}"), Layout::outputs(word)));
    let controls = layout.controls().into_iter().map(|(control, word)| (variable(control), word));
    located.extend(
        inputs
            .chain(outputs)
            .chain(controls)
            .map(|(name, word)| format!("{name} AT {} : WORD;", layout.iec(word))),
    );
    code.declare("VAR", located);
    let own = [
        (layout.mode == Mode::Handshake, "bench_pending : WORD;"),
        (layout.io == Io::Words, "bench_packed : WORD;"),
        (layout.mode != Mode::Timed, "bench_counter : DINT;"),
    ];
    let own = own.into_iter().filter(|line| line.0).map(|line| line.1.to_owned());
    let for_echo = echo::variables(layout).filter(|_| layout.mode == Mode::Handshake);
    code.declare("VAR", own.chain(for_echo));
}

/// Hands the logic its inputs, calls it, and passes its outputs on.
pub(super) fn call(code: &mut Code, spec: &Spec, names: &Identifiers, layout: &Layout) {
    let source = |line: String, word: String, bit: usize| match layout.io {
        // Some compilers convert by the lowest bit, and some by any.
        Io::Words => match bit % 16 {
            0 => format!("WORD_TO_BOOL({word} AND {})", mask(0)),
            bit => format!("WORD_TO_BOOL(SHR({word}, {bit}) AND {})", mask(0)),
        },
        Io::Terminals => line,
    };
    let reset = match (layout.mode, names.inputs.len()) {
        (Mode::Burst, bit) => source(String::new(), layout.taken(bit / 16), bit),
        (Mode::Handshake, _) => source(variable(Control::Reset), echo::RESET.to_owned(), 0),
        _ => source(variable(Control::Reset), variable(Control::Reset), 0),
    };
    let reset = format!("{RESET} := {reset}");
    let input = |(bit, name)| {
        format!("{name} := {}", source(format!("bench_in_{name}"), layout.taken(bit / 16), bit))
    };
    let switches =
        names.inputs.iter().enumerate().filter(|found| spec.input_number(found.0).is_none());
    let arguments: Vec<String> = std::iter::once(reset)
        .chain(switches.map(input))
        .chain(quantities::arguments(code, spec, names, layout))
        .collect();
    code.branch("bench_logic(", |code| {
        for (number, argument) in arguments.iter().enumerate() {
            code.line(format!(
                "{argument}{}",
                if number + 1 == arguments.len() { ");" } else { "," }
            ));
        }
    });
    if layout.io == Io::Terminals {
        return names
            .outputs
            .iter()
            .for_each(|name| code.line(format!("bench_out_{name} := bench_logic.{name};")));
    }
    for (word, outputs) in names.outputs.chunks(16).enumerate() {
        code.line("bench_packed := WORD#16#0000;");
        for (bit, name) in outputs
            .iter()
            .enumerate()
            .filter(|found| spec.output_number(16 * word + found.0).is_none())
        {
            code.line(format!(
                "IF bench_logic.{name} THEN bench_packed := bench_packed OR {}; END_IF;",
                mask(bit)
            ));
        }
        code.line(format!("bench_outputs_{word} := bench_packed;"));
    }
    quantities::pass_on(code, spec, names, layout);
}

pub(super) fn count(code: &mut Code, control: Control) {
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
