//! What every harness does for one call of the logic.

use signals::harness::{Control, Mode};
use spec::Spec;

use crate::identifiers::{RESET, variable};
use crate::{Code, Identifiers, Io, Layout, echo, quantities};

fn mask(bit: usize) -> String {
    format!("WORD#16#{:04X}", 1 << (bit % 16))
}

/// Hands the logic its inputs, calls it, and passes its outputs on.
pub(crate) fn call(code: &mut Code, spec: &Spec, names: &Identifiers, layout: &Layout) {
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
        names.inputs.iter().enumerate().filter(|found| spec.inputs.number(found.0).is_none());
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
            .filter(|found| spec.outputs.number(16 * word + found.0).is_none())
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

pub(crate) fn count(code: &mut Code, control: Control) {
    code.line("bench_counter := (bench_counter + 1) MOD 65536;");
    code.line(format!("{} := DINT_TO_WORD(bench_counter);", variable(control)));
}
