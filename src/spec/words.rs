//! How messages and files spell the parts of a specification.

use super::guard_parser::spelled;
use super::{Guard, Location, Model, Outputs, Spec, StateId, Term, TransitionId, Vector};
use crate::text::names::Names;

/// Up to this many signals are shown with their values; past it, only the true ones.
const SHOWN_IN_FULL: usize = 12;

fn show_values(names: &Names, value: impl Fn(usize) -> bool) -> String {
    let in_full = names.len() <= SHOWN_IN_FULL;
    let shown = (0..names.len()).filter(|&bit| in_full || value(bit));
    let shown: Vec<String> =
        shown.map(|bit| format!("{}={}", &names[bit], u8::from(value(bit)))).collect();
    match (shown.is_empty(), shown.len() == names.len()) {
        (true, _) => "all 0".to_owned(),
        (false, true) => shown.join(" "),
        (false, false) => format!("{}, the others 0", shown.join(" ")),
    }
}

impl Spec {
    pub(crate) fn show_vector(&self, vector: &Vector) -> String {
        show_values(&self.inputs, |input| vector.get(input))
    }

    pub(crate) fn show_outputs(&self, outputs: &Outputs) -> String {
        show_values(&self.outputs, |output| outputs.get(output))
    }

    pub(crate) fn show_state(&self, id: StateId) -> String {
        format!("{}.{}", spelled(&self.machine(id.machine).name), spelled(&self.state(id).name))
    }

    pub(crate) fn show_states(&self, states: impl Iterator<Item = StateId>) -> String {
        match &states.map(|id| self.show_state(id)).collect::<Vec<_>>()[..] {
            [one] => one.clone(),
            several => format!("({})", several.join(", ")),
        }
    }

    pub(crate) fn show_transition(&self, id: TransitionId) -> String {
        let (from, to) = (self.show_state(id.from), spelled(&self.state(self.target(id)).name));
        match &self.transition(id).guard {
            Guard::Const(true) => format!("{from} -> {to}"),
            guard => format!("{from} -> {to} when {}", self.show_guard(guard)),
        }
    }

    /// The guard as a file spells it.
    pub(crate) fn show_guard(&self, guard: &Guard) -> String {
        let operands = guard.operands().iter().map(|operand| {
            let text = self.show_guard(operand);
            if operand.precedence() <= guard.precedence() { format!("({text})") } else { text }
        });
        let joined = |word: &str| operands.collect::<Vec<_>>().join(word);
        match guard {
            Guard::Const(value) => value.to_string(),
            Guard::Term(Term::Input(input)) => spelled(&self.inputs[*input]),
            Guard::Term(Term::Output(output)) => spelled(&self.outputs[*output]),
            Guard::Term(Term::State(id)) => self.show_state(*id),
            Guard::Not(inner) if matches!(**inner, Guard::Not(_)) => {
                format!("not {}", self.show_guard(inner))
            }
            Guard::Not(_) => format!("not {}", joined("")),
            Guard::And(_) => joined(" and "),
            Guard::Xor(_) => joined(" xor "),
            Guard::Or(_) => joined(" or "),
            Guard::Implies(_) => joined(" implies "),
        }
    }
}

impl Model {
    pub(crate) fn show_location(&self, location: &Location) -> String {
        self.show_states(self.active_states(*location))
    }
}
