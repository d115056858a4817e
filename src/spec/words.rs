//! How messages and files spell the parts of a specification.

use super::guard_parser::spelled;
use super::{
    Guard, Location, Memory, Model, Outputs, Signals, Spec, StateId, Term, TransitionId, Vector,
    show_time,
};

/// Up to this many signals are shown with their values; past it, only numbers and the true ones.
const SHOWN_IN_FULL: usize = 12;

fn show_values(signals: Signals<'_>, row: &[u64; 8]) -> String {
    let (names, value) = (signals.names, |signal| signals.value(row, signal));
    let is_shown = |&signal: &usize| {
        names.len() <= SHOWN_IN_FULL || value(signal) != 0 || signals.number(signal).is_some()
    };
    let shown = (0..names.len()).filter(is_shown);
    let shown: Vec<String> =
        shown.map(|signal| format!("{}={}", &names[signal], value(signal))).collect();
    match (shown.is_empty(), shown.len() == names.len()) {
        (true, _) => "all 0".to_owned(),
        (false, true) => shown.join(" "),
        (false, false) => format!("{}, the others 0", shown.join(" ")),
    }
}

impl Spec {
    pub(crate) fn show_vector(&self, vector: &Vector) -> String {
        let values = show_values(self.input_signals(), &vector.0);
        match self.wait_of(vector) {
            0 => values,
            wait if self.inputs.len() == 0 => format!("a wait of {}", show_time(wait)),
            wait => format!("{values}, held for {}", show_time(wait)),
        }
    }

    pub(crate) fn show_outputs(&self, outputs: &Outputs) -> String {
        show_values(self.output_signals(), &outputs.0)
    }

    pub(crate) fn show_state(&self, id: StateId) -> String {
        match self.memory_of(id.machine) {
            Some(Memory::Previous(input)) => {
                format!("{}previous({})", ["not ", ""][id.state], spelled(&self.inputs[input]))
            }
            Some(Memory::Latch(output)) => {
                format!("{} kept at {}", &self.outputs[output], self.state(id).name)
            }
            None => format!(
                "{}.{}",
                spelled(&self.machine(id.machine).name),
                spelled(&self.state(id).name)
            ),
        }
    }

    pub(crate) fn show_states(&self, states: impl Iterator<Item = StateId>) -> String {
        bracketed(&states.map(|id| self.show_state(id)).collect::<Vec<_>>())
    }

    pub(crate) fn show_transition(&self, id: TransitionId) -> String {
        let (from, to) = (self.show_state(id.from), spelled(&self.state(self.target(id)).name));
        let (delay, guard) = self.transition(id).timing();
        let after = delay.map(|delay| format!(" after {}", show_time(delay))).unwrap_or_default();
        match guard {
            Guard::Const(true) => format!("{from} -> {to}{after}"),
            guard => format!("{from} -> {to}{after} when {}", self.show_guard(&guard)),
        }
    }

    /// `rising(x)` or `falling(x)`, if that is what these two say together.
    fn show_edge(&self, pair: &[Guard]) -> Option<String> {
        let (word, now, before) = match pair {
            [now, Guard::Not(before)] => ("rising", now, &**before),
            [Guard::Not(now), before] => ("falling", &**now, before),
            _ => return None,
        };
        let (&Guard::Term(Term::Input(input)), Guard::Term(Term::State(id))) = (now, before) else {
            return None;
        };
        (self.memory_of(id.machine) == Some(Memory::Previous(input)))
            .then(|| format!("{word}({})", spelled(&self.inputs[input])))
    }

    /// The guard as a file spells it.
    pub(crate) fn show_guard(&self, guard: &Guard) -> String {
        let edge = |guard: &Guard| {
            self.show_edge(guard.operands()).filter(|_| matches!(guard, Guard::And(_)))
        };
        if let Some(edge) = edge(guard) {
            return edge;
        }
        let operands = guard.operands().iter().map(|operand| {
            let text = self.show_guard(operand);
            let is_comparison =
                matches!(operand, Guard::Term(Term::InputIs(_) | Term::OutputIs(_)));
            let is_loose = operand.precedence() <= guard.precedence() && edge(operand).is_none();
            if is_loose || is_comparison && matches!(guard, Guard::Not(_)) {
                format!("({text})")
            } else {
                text
            }
        });
        let compared = |name: &str, is: &super::Comparison| {
            format!("{} {} {}", spelled(name), is.relation.sign(), is.constant)
        };
        let joined = |word: &str| operands.collect::<Vec<_>>().join(word);
        match guard {
            Guard::Const(value) => value.to_string(),
            Guard::Term(Term::Input(input)) => spelled(&self.inputs[*input]),
            Guard::Term(Term::Output(output)) => spelled(&self.outputs[*output]),
            Guard::Term(Term::State(id)) => self.show_state(*id),
            Guard::Term(Term::InputIs(is)) => compared(&self.inputs[is.signal], is),
            Guard::Term(Term::OutputIs(is)) => compared(&self.outputs[is.signal], is),
            Guard::Term(Term::Lasted(id, delay)) => {
                format!("after({}, {})", self.show_state(*id), show_time(*delay))
            }
            Guard::Term(Term::After { delay, .. }) => format!("after {}", show_time(*delay)),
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

fn bracketed(parts: &[String]) -> String {
    if let [one] = parts { one.clone() } else { format!("({})", parts.join(", ")) }
}

impl Model {
    /// Edges and latches are shown only where they are not as at first.
    pub(crate) fn show_location(&self, location: &Location) -> String {
        let is_shown = |id: &StateId| {
            self.memory_of(id.machine).is_none() || id.state != self.machines[id.machine].initial
        };
        let show = |id: StateId| match self.clock(location, id.machine) {
            0 => self.show_state(id),
            time => format!("{} for {}", self.show_state(id), show_time(time)),
        };
        bracketed(&self.active_states(*location).filter(is_shown).map(show).collect::<Vec<_>>())
    }
}
