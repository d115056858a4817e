//! The parts of a specification: machines, states, transitions and plant features.

use signals::{Mask, Number, Outputs, Signals};
use text::Span;

use crate::{Guard, StateId, Term};

#[derive(Debug, Clone)]
pub struct Machine {
    pub name: String,
    pub initial: usize,
    pub states: Vec<State>,
}

#[derive(Debug, Clone, Default)]
pub struct State {
    pub name: String,
    /// The bits of the outputs that it makes true, and those that it makes false whoever else makes them true.
    pub outputs: Outputs,
    pub clears: Mask,
    /// The outputs that keep their value after it is left.
    pub stores: Vec<(usize, i32)>,
    pub transitions: Vec<Transition>,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub struct Transition {
    pub to: usize,
    pub guard: Guard,
    pub span: Span,
}

/// A transition, by its source and its place in that state's list.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TransitionId {
    pub from: StateId,
    pub rank: usize,
}

/// Something that the real plant never does.
#[derive(Debug, Clone)]
pub struct Feature {
    pub name: String,
    pub rule: Rule,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum Rule {
    /// At most one of these signals is true.
    Exclusive(Vec<Term>),
    Always(Guard),
    /// A machine, and what each of its states allows of the next vector.
    Memory(Machine, Vec<Guard>),
}

/// A transition that reads whether `site` has been active for `delay`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Timer {
    pub id: TransitionId,
    pub site: StateId,
    pub delay: u32,
}

impl State {
    pub fn decides(&self, output: &Number) -> bool {
        output.bits().overlaps(&self.outputs) || output.bits().overlaps(&self.clears)
    }

    /// The outputs that it decides while it is active, with their values.
    pub fn gives(&self, outputs: &Signals) -> Vec<(usize, i32)> {
        let is_decided = |&output: &usize| match outputs.number(output) {
            Some(number) => self.decides(number),
            None => self.outputs.get(output) || self.clears.get(output),
        };
        let given = (0..outputs.len()).filter(is_decided);
        given.map(|output| (output, outputs.value(&self.outputs, output))).collect()
    }
}

impl Transition {
    /// Its delay, and the rest of its guard.
    pub fn timing(&self) -> (Option<u32>, Guard) {
        match &self.guard {
            Guard::And(pair) if let [Guard::Term(Term::After { delay, .. }), rest] = &pair[..] => {
                (Some(*delay), rest.clone())
            }
            guard if self.delay().is_some() => {
                (self.delay(), guard.assuming(&|term| term.delay().map(|_| true)))
            }
            guard => (None, guard.clone()),
        }
    }

    pub fn delay(&self) -> Option<u32> {
        self.guard.terms().into_iter().find_map(Term::delay)
    }
}

/// What a machine for an edge or a latch remembers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Memory {
    /// An input as the scan before read it: false in state 0, true in state 1.
    Previous(usize),
    /// The value that a state last gave an output.
    Latch(usize),
}
