//! The program that puts a function block under the runner's control.

use signals::harness::{Control, Mode};
use spec::Spec;

use crate::call::{call, count};
use crate::identifiers::variable;
use crate::layout::OUTPUTS_WARNING;
use crate::{Code, Identifiers, Io, Layout, Target, burst, comment, echo, quantities};

pub(crate) fn write(
    code: &mut Code,
    spec: &Spec,
    names: &Identifiers,
    layout: &Layout,
    target: Target,
    fingerprint: u16,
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
                fingerprint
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

/// OpenPLC's build needs these very names for the configuration and the resource.
pub(crate) fn write_configuration(code: &mut Code, names: &Identifiers) {
    code.block("CONFIGURATION Config0", "END_CONFIGURATION", |code| {
        code.block("RESOURCE Res0 ON PLC", "END_RESOURCE", |code| {
            code.line("TASK task0(INTERVAL := T#10ms, PRIORITY := 0);");
            code.line(format!("PROGRAM instance0 WITH task0 : {};", names.program));
        });
    });
}
