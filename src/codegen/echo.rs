//! How a handshake harness makes `bench.echo`: the digest of what it calls the logic with.

use signals::harness::{Control, FACTOR, MODULUS};
use spec::Spec;

use crate::identifiers::variable;
use crate::{Code, Identifiers, Io, Layout, comment};

/// The copy of the reset's word.
pub(crate) const RESET: &str = "bench_taken_reset";

pub(crate) fn variables(layout: &Layout) -> impl Iterator<Item = String> {
    let words = (0..layout.input_words).map(|word| layout.taken(word));
    let words = words.chain((layout.io == Io::Words).then(|| RESET.to_owned()));
    words.map(|name| format!("{name} : WORD;")).chain(["bench_sum : DINT;".to_owned()])
}

/// Some PLCs serve requests in mid-scan, so the logic and the digest work on one copy.
pub(crate) fn take_inputs(code: &mut Code, layout: &Layout) {
    for word in 0..layout.input_words {
        code.line(format!("{} := bench_inputs_{word};", layout.taken(word)));
    }
    if layout.io == Io::Words {
        code.line(format!("{RESET} := {};", variable(Control::Reset)));
    }
}

pub(crate) fn write(code: &mut Code, spec: &Spec, names: &Identifiers, layout: &Layout) {
    let add = |code: &mut Code, word: String| {
        code.line(format!(
            "bench_sum := (bench_sum * {FACTOR} + WORD_TO_DINT({word})) MOD {MODULUS};"
        ));
    };
    let add_terminals = |code: &mut Code, terminals: Vec<String>| {
        code.line(format!("bench_sum := bench_sum * {FACTOR};"));
        for (bit, name) in terminals.iter().enumerate() {
            code.line(format!("IF {name} THEN bench_sum := bench_sum + {}; END_IF;", 1 << bit));
        }
        code.line(format!("bench_sum := bench_sum MOD {MODULUS};"));
    };
    code.line(format!("bench_sum := 0; {}", comment("the echo shows that these inputs arrived")));
    let time = layout.bit_words[0] + 2 * spec.inputs.numbers.len();
    for word in (time..layout.input_words).chain(layout.bit_words[0]..time) {
        add(code, layout.taken(word));
    }
    for (word, inputs) in names.inputs.chunks(16).enumerate() {
        let bits = (0..inputs.len()).filter(|bit| spec.inputs.number(16 * word + bit).is_none());
        let mask: u32 = bits.map(|bit| 1 << bit).sum();
        match layout.io {
            Io::Words => add(code, format!("{} AND WORD#16#{mask:04X}", layout.taken(word))),
            Io::Terminals => {
                add_terminals(code, inputs.iter().map(|name| format!("bench_in_{name}")).collect())
            }
        }
    }
    match layout.io {
        Io::Words => add(code, format!("{RESET} AND WORD#16#0001")),
        Io::Terminals => add_terminals(code, vec![variable(Control::Reset)]),
    }
    add(code, "bench_pending".to_owned());
    code.line(format!("{} := DINT_TO_WORD(bench_sum + 1);", variable(Control::Echo)));
}
