//! The specification: its types, its file, and the scalar step that gives every expected output.

mod bits;
mod digest;
mod fields;
mod guard;
mod guard_parser;
mod load;
mod memory;
mod model;
mod numbers;
mod plant;
mod program;
#[cfg(test)]
mod quantity_tests;
mod signals;
#[cfg(test)]
pub(crate) mod testing;
#[cfg(test)]
mod tests;
mod time;
mod words;
mod write;

use std::sync::Arc;

pub(crate) use bits::{Location, MAX_BITS, Outputs, Vector};
pub(crate) use guard::{Guard, Term};
pub(crate) use memory::Memory;
pub(crate) use model::{MAX_SCANS, Model};
pub(crate) use numbers::{Comparison, Number, Relation, at_class_ends};
pub(crate) use signals::{Signals, room};
pub(crate) use time::{Clocks, MAX_MILLISECONDS, Running, Timer, milliseconds, show_time};

use crate::text::names::Names;
use crate::text::{Source, Span};

/// What one step is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Semantics {
    /// Scans until nothing moves.
    Stable,
    /// One scan, showing the outputs of the location reached.
    Scan,
    /// One scan, showing the outputs of the location left.
    ScanDelayed,
}

impl Semantics {
    const WORDS: [(&str, Self); 3] =
        [("stable", Self::Stable), ("scan", Self::Scan), ("scan-delayed", Self::ScanDelayed)];

    pub(crate) fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Spec {
    pub(crate) name: String,
    pub(crate) semantics: Semantics,
    pub(crate) inputs: Names,
    pub(crate) outputs: Names,
    pub(crate) input_numbers: Vec<Number>,
    pub(crate) output_numbers: Vec<Number>,
    /// The user's own, and then one for each of `remembered`.
    pub(crate) machines: Vec<Machine>,
    pub(crate) remembered: Vec<Memory>,
    /// Whether any transition has a delay.
    pub(crate) is_timed: bool,
    pub(crate) plant: Vec<Feature>,
    /// The features that are in force. With none, any vector may come.
    pub(crate) confined_to: Vec<usize>,
    pub(crate) dtt: TestSignals,
    /// The file that the spans point into.
    pub(crate) source: Arc<Source>,
}

#[derive(Debug, Clone)]
pub(crate) struct Machine {
    pub(crate) name: String,
    pub(crate) initial: usize,
    pub(crate) states: Vec<State>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct State {
    pub(crate) name: String,
    /// The bits of the outputs that it makes true, and those that it makes false whoever else makes them true.
    pub(crate) outputs: Outputs,
    pub(crate) clears: Outputs,
    /// The outputs that keep their value after it is left.
    pub(crate) stores: Vec<(usize, i32)>,
    pub(crate) transitions: Vec<Transition>,
    pub(crate) span: Span,
}

#[derive(Debug, Clone)]
pub(crate) struct Transition {
    pub(crate) to: usize,
    pub(crate) guard: Guard,
    pub(crate) span: Span,
}

/// A state of one machine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct StateId {
    pub(crate) machine: usize,
    pub(crate) state: usize,
}

/// A transition, by its source and its place in that state's list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TransitionId {
    pub(crate) from: StateId,
    pub(crate) rank: usize,
}

/// Something that the real plant never does.
#[derive(Debug, Clone)]
pub(crate) struct Feature {
    pub(crate) name: String,
    pub(crate) rule: Rule,
    pub(crate) span: Span,
}

#[derive(Debug, Clone)]
pub(crate) enum Rule {
    /// At most one of these signals is true.
    Exclusive(Vec<Term>),
    Always(Guard),
    /// A machine, and what each of its states allows of the next vector.
    Memory(Machine, Vec<Guard>),
}

/// The signals that exist only for testing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct TestSignals {
    pub(crate) t_guards: Vector,
    pub(crate) c_guards: Vector,
    pub(crate) o_actions: Outputs,
}

impl Spec {
    /// For a reader of another format to fill in.
    pub(crate) fn empty(name: &str, semantics: Semantics) -> Self {
        let (inputs, outputs, input_numbers, output_numbers, machines, remembered) =
            Default::default();
        let (is_timed, plant, confined_to, dtt, source) = Default::default();
        let name = name.to_owned();
        Self {
            name,
            semantics,
            inputs,
            outputs,
            input_numbers,
            output_numbers,
            machines,
            remembered,
            is_timed,
            plant,
            confined_to,
            dtt,
            source,
        }
    }

    pub(crate) fn input_signals(&self) -> Signals<'_> {
        Signals { side: "input", names: &self.inputs, numbers: &self.input_numbers }
    }

    pub(crate) fn output_signals(&self) -> Signals<'_> {
        Signals { side: "output", names: &self.outputs, numbers: &self.output_numbers }
    }

    /// Whether a vector is no more than a bit for each input.
    pub(crate) fn has_plain_vectors(&self) -> bool {
        !self.is_timed && self.input_numbers.is_empty()
    }

    /// All inputs false, numbers nearest to 0, T-guards true.
    pub(crate) fn rest(&self) -> Vector {
        self.dtt.t_guards
    }

    /// The inputs whose values make a case: all but the test signals.
    pub(crate) fn case_inputs(&self) -> Vector {
        let word = |word: usize| {
            u64::MAX.unbounded_shr((64 * (word + 1)).saturating_sub(self.inputs.len()) as u32)
        };
        Vector(std::array::from_fn(word)) ^ (self.dtt.t_guards | self.dtt.c_guards)
    }

    /// The case inputs that are Boolean.
    pub(crate) fn switches(&self) -> impl Iterator<Item = usize> {
        self.case_inputs().ones().filter(|&input| self.input_number(input).is_none())
    }

    /// How many words of a vector may be in use.
    pub(crate) fn vector_words(&self) -> usize {
        if self.has_plain_vectors() { self.inputs.len().div_ceil(64).max(1) } else { bits::WORDS }
    }

    pub(crate) fn random_vector(&self, rng: &mut crate::seed::Rng) -> Vector {
        let bits = Vector::from_words((0..self.inputs.len().div_ceil(64)).map(|_| rng.next()));
        self.with_random_numbers(bits & self.case_inputs() | self.rest(), rng)
    }

    /// Whether the test signals are at rest in `vector` and no time passes, as in every case.
    pub(crate) fn is_case(&self, vector: &Vector) -> bool {
        *vector & (self.dtt.t_guards | self.dtt.c_guards) == self.rest()
            && self.wait_of(vector) == 0
    }

    /// What is left of a guard while the test signals are at rest.
    pub(crate) fn at_rest(&self, guard: &Guard) -> Guard {
        let TestSignals { t_guards, c_guards, .. } = self.dtt;
        guard.assuming(&|term| match term {
            Term::Input(input) if (t_guards | c_guards).get(input) => Some(t_guards.get(input)),
            _ => None,
        })
    }

    pub(crate) fn state(&self, id: StateId) -> &State {
        &self.machine(id.machine).states[id.state]
    }

    pub(crate) fn transition(&self, id: TransitionId) -> &Transition {
        &self.state(id.from).transitions[id.rank]
    }

    pub(crate) fn target(&self, id: TransitionId) -> StateId {
        StateId { machine: id.from.machine, state: self.transition(id).to }
    }

    pub(crate) fn states(&self) -> impl Iterator<Item = StateId> {
        self.machines.iter().enumerate().flat_map(|(machine, found)| {
            (0..found.states.len()).map(move |state| StateId { machine, state })
        })
    }

    /// The transitions out of `from`, first in priority first.
    pub(crate) fn exits(&self, from: StateId) -> impl Iterator<Item = TransitionId> + use<> {
        (0..self.state(from).transitions.len()).map(move |rank| TransitionId { from, rank })
    }

    pub(crate) fn transitions(&self) -> impl Iterator<Item = TransitionId> {
        self.states().flat_map(|from| self.exits(from))
    }
}
