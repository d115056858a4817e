//! A digest of what a specification does.
//!
//! PLCs and stored plans carry it, so the text that is digested must never change.

use sha2::{Digest, Sha256};
use text::names::fold;

use crate::{Guard, Spec, Term};

/// Layout, comments, letter case, the names of states and the plant do not count.
pub fn digest(spec: &Spec) -> [u8; 32] {
    let mut lines = vec![spec.semantics.word().to_owned()];
    lines.extend(spec.inputs.iter().map(|name| format!("input {}", fold(name))));
    lines.extend(spec.outputs.iter().map(|name| format!("output {}", fold(name))));
    for number in spec.inputs.numbers.iter().chain(&spec.outputs.numbers) {
        let (first, last) = number.range.clone().into_inner();
        lines.push(format!("number {} {first} {last}", number.signal));
    }
    for machine in &spec.machines {
        lines.push(format!("machine {}", machine.initial));
        for state in &machine.states {
            lines.push("state".to_owned());
            let bits = |values| spec.outputs.store(values, None).into_iter();
            lines.extend(bits(&state.outputs).map(|bit| format!("sets {bit}")));
            lines.extend(bits(&state.clears).map(|bit| format!("clears {bit}")));
            let transitions = state.transitions.iter();
            lines.extend(
                transitions.map(|exit| format!("to {} {}", exit.to, prefix_form(&exit.guard))),
            );
        }
    }
    Sha256::digest(lines.join("\n")).into()
}

fn prefix_form(guard: &Guard) -> String {
    let operator = match guard {
        Guard::Const(value) => return value.to_string(),
        Guard::Term(Term::Input(input)) => return format!("i{input}"),
        Guard::Term(Term::Output(output)) => return format!("o{output}"),
        Guard::Term(Term::State(id)) => return format!("s{}.{}", id.machine, id.state),
        Guard::Term(Term::InputIs(is) | Term::OutputIs(is)) => {
            return format!("n{}{}{}", is.signal, is.relation.sign(), is.constant);
        }
        Guard::Term(Term::Lasted(id, delay)) => {
            return format!("s{}.{}t{delay}", id.machine, id.state);
        }
        Guard::Term(Term::After { delay, .. }) => return format!("t{delay}"),
        Guard::Not(_) => '!',
        Guard::And(_) => '&',
        Guard::Xor(_) => '^',
        Guard::Or(_) => '|',
        Guard::Implies(_) => '>',
    };
    format!(
        "{operator}({})",
        guard.operands().iter().map(prefix_form).collect::<Vec<_>>().join(",")
    )
}
