//! A digest of what a specification does.
//!
//! PLCs and stored plans carry it, so the text that is digested must never change.

use sha2::{Digest, Sha256};

use super::{Guard, Spec, Term};
use crate::text::hex;
use crate::text::names::fold;

impl Spec {
    /// Layout, comments, letter case, the names of states and the plant do not count.
    fn behaviour(&self) -> [u8; 32] {
        let mut lines = vec![self.semantics.word().to_owned()];
        lines.extend(self.inputs.iter().map(|name| format!("input {}", fold(name))));
        lines.extend(self.outputs.iter().map(|name| format!("output {}", fold(name))));
        for number in self.input_numbers.iter().chain(&self.output_numbers) {
            let (first, last) = number.range.clone().into_inner();
            lines.push(format!("number {} {first} {last}", number.signal));
        }
        for machine in &self.machines {
            lines.push(format!("machine {}", machine.initial));
            for state in &machine.states {
                lines.push("state".to_owned());
                lines.extend(state.outputs.ones().map(|output| format!("sets {output}")));
                lines.extend(state.clears.ones().map(|output| format!("clears {output}")));
                let transitions = state.transitions.iter();
                lines.extend(
                    transitions.map(|exit| format!("to {} {}", exit.to, prefix_form(&exit.guard))),
                );
            }
        }
        Sha256::digest(lines.join("\n")).into()
    }

    pub(crate) fn behaviour_digest(&self) -> String {
        hex(&self.behaviour())
    }

    /// One word of the digest, for a PLC to show. Never 0, which an unused register holds.
    pub(crate) fn fingerprint(&self) -> u16 {
        let digest = self.behaviour();
        u16::from_be_bytes([digest[0], digest[1]]).max(1)
    }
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
