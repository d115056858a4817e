//! Mutants: a specification with one small fault, of the kinds that programs really have.
//!
//! One explains a mismatch by behaving as the PLC did, and measures a suite by being caught or not.

mod kill;
mod pack;
mod plain;
mod seed;
mod twin;
mod variants;

pub(crate) use pack::{Effect, Pack, Passage};
pub(crate) use seed::{Reach, thinning};
pub(crate) use twin::Search;

use crate::spec::{
    Guard, Location, MAX_SCANS, Model, Outputs, Semantics, Spec, StateId, Term, Transition,
    TransitionId, Vector,
};

/// From the plainest explanation to the most far-fetched.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Kind {
    MissingTerm,
    SwappedPriority,
    MissingTransition,
    WrongTarget,
    WrongOutput,
    WrongTerm,
    ExtraTerm,
    StuckOutput,
    StuckInput,
    ExtraTransition,
    OverridingTransition,
    TwoTermTransition,
    TwoExtraTerms,
    DoubleFault,
}

impl Kind {
    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::MissingTerm => "missing term",
            Self::SwappedPriority => "swapped priority",
            Self::MissingTransition => "missing transition",
            Self::WrongTarget => "wrong target",
            Self::WrongOutput => "wrong output",
            Self::WrongTerm => "wrong term",
            Self::ExtraTerm => "extra term",
            Self::StuckOutput => "stuck output",
            Self::StuckInput => "stuck input",
            Self::ExtraTransition => "extra transition",
            Self::OverridingTransition => "overriding transition",
            Self::TwoTermTransition => "two-term transition",
            Self::TwoExtraTerms => "two extra terms",
            Self::DoubleFault => "double fault",
        }
    }
}

/// What a fault is in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Subject {
    Transition(TransitionId),
    /// A transition out of this state that the specification does not have.
    State(StateId),
    Output(usize),
    Input(usize),
}

#[derive(Debug, Clone)]
enum Change {
    /// A state has these transitions in place of its own.
    Exits(StateId, Vec<Transition>),
    /// A state lists an output that it should not, or the other way round.
    Listed(StateId, usize),
    StuckOutput(usize, bool),
    StuckInput(usize, bool),
}

#[derive(Debug, Clone)]
pub(crate) struct Mutant {
    pub(crate) kind: Kind,
    pub(crate) subject: Subject,
    /// The fault in words, such as "`lamp` is stuck at 0".
    pub(crate) text: String,
    change: Change,
}

impl Mutant {
    /// The state that must be active for the fault to do anything.
    pub(crate) fn site(&self) -> Option<StateId> {
        match self.change {
            Change::Exits(site, _) | Change::Listed(site, _) => Some(site),
            Change::StuckOutput(..) | Change::StuckInput(..) => None,
        }
    }

    /// The line of the specification's file that the fault is in.
    pub(crate) fn line(&self, spec: &Spec) -> Option<usize> {
        let span = match self.subject {
            Subject::Transition(id) => &spec.transition(id).span,
            _ => &spec.state(self.site()?).span,
        };
        Some(spec.source.line_of(span.start))
    }

    /// The specification with this fault written into it.
    pub(crate) fn to_spec(&self, spec: &Spec) -> Spec {
        let mut spec = spec.clone();
        let states = spec.machines.iter_mut().enumerate().flat_map(|(machine, found)| {
            found
                .states
                .iter_mut()
                .enumerate()
                .map(move |(state, found)| (StateId { machine, state }, found))
        });
        for (id, state) in states {
            match self.change {
                Change::Exits(site, ref exits) if site == id => state.transitions.clone_from(exits),
                Change::Listed(site, output) if site == id => {
                    state.outputs.set(output, !state.outputs.get(output))
                }
                Change::StuckOutput(output, level) => state.outputs.set(output, level),
                Change::StuckInput(input, level) => {
                    let stuck = |term| (term == Term::Input(input)).then_some(level);
                    state
                        .transitions
                        .iter_mut()
                        .for_each(|exit| exit.guard = exit.guard.assuming(&stuck));
                }
                Change::Exits(..) | Change::Listed(..) => {}
            }
        }
        spec
    }
}

/// A model as it behaves with some faults in it. Nothing is compiled, so this is cheap to make.
#[derive(Clone, Copy)]
pub(crate) struct Faulty<'a> {
    pub(crate) model: &'a Model,
    pub(crate) faults: &'a [&'a Mutant],
}

impl Faulty<'_> {
    fn scan(&self, from: &Location, vector: &Vector) -> Location {
        let (model, mut to) = (self.model, self.model.scan(from, vector));
        for fault in self.faults {
            if let Change::Exits(site, exits) = &fault.change
                && model.is_active(from, *site)
            {
                let holds = |guard: &Guard| model.guard_holds(guard, from, vector);
                let state =
                    exits.iter().find(|exit| holds(&exit.guard)).map_or(site.state, |exit| exit.to);
                model.enter(&mut to, StateId { state, ..*site });
            }
        }
        to
    }

    /// Where a step leads and what it shows; `None` where it never settles.
    pub(crate) fn step(&self, from: &Location, vector: &Vector) -> Option<(Location, Outputs)> {
        let (to, shown) = self.step_logic(from, vector)?;
        Some((self.model.settle_plant(to, vector).unwrap_or(to), shown))
    }

    fn step_logic(&self, from: &Location, vector: &Vector) -> Option<(Location, Outputs)> {
        let mut vector = *vector;
        for fault in self.faults {
            if let Change::StuckInput(input, level) = fault.change {
                vector.set(input, level);
            }
        }
        let (mut at, mut next) = (*from, self.scan(from, &vector));
        if self.model.semantics != Semantics::Stable {
            return Some((
                next,
                self.outputs_of(if self.model.semantics == Semantics::Scan { &next } else { from }),
            ));
        }
        // Brent's method: a cycle comes back to a location that was noted at a power of two.
        let mut noted = at;
        for scans in 1..=MAX_SCANS + 1 {
            if next == at {
                return Some((at, self.outputs_of(&at)));
            } else if next == noted {
                break;
            } else if scans.is_power_of_two() {
                noted = next;
            }
            (at, next) = (next, self.scan(&next, &vector));
        }
        None
    }

    /// Where a reset leads.
    pub(crate) fn start(&self) -> Option<Location> {
        match self.model.semantics {
            Semantics::Stable => Some(self.step(&self.model.initial(), &self.model.rest())?.0),
            Semantics::Scan | Semantics::ScanDelayed => Some(self.model.initial()),
        }
    }

    pub(crate) fn outputs_of(&self, location: &Location) -> Outputs {
        let mut outputs = Outputs::default();
        for id in self.model.active_states(*location) {
            let mut listed = self.model.state(id).outputs;
            for fault in self.faults {
                match fault.change {
                    Change::Listed(site, output) if site == id => {
                        listed.set(output, !listed.get(output))
                    }
                    Change::StuckOutput(output, level) => listed.set(output, level),
                    _ => {}
                }
            }
            outputs = outputs | listed;
        }
        outputs
    }
}
