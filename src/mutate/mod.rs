//! Mutants: a specification with one small fault, of the kinds that programs really have.
//!
//! One explains a mismatch by behaving as the PLC did, and measures a suite by being caught or not.

mod chase;
mod kill;
mod pack;
mod plain;
mod quantities;
mod seed;
mod timing;
mod twin;
mod variants;

pub(crate) use chase::{Chase, Chased};
pub(crate) use pack::{Effect, Pack, Passage};
pub(crate) use seed::{Reach, thinning};
use timing::Restart;
pub(crate) use twin::Search;

use crate::spec::{
    Guard, Location, MAX_SCANS, Model, Outputs, Semantics, Spec, State, StateId, Term, Transition,
    TransitionId, Vector,
};
use crate::text::Source;

/// From the plainest explanation to the most far-fetched.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Kind {
    EarlyTimer,
    LateTimer,
    MissingTimer,
    TimerNotRestarted,
    TimerRestarted,
    WrongThreshold,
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
    pub(crate) fn is_of_a_delay(self) -> bool {
        self <= Self::TimerRestarted
    }

    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::EarlyTimer => "early timer",
            Self::LateTimer => "late timer",
            Self::MissingTimer => "missing timer",
            Self::TimerNotRestarted => "timer not restarted",
            Self::TimerRestarted => "timer restarted",
            Self::WrongThreshold => "wrong threshold",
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
    /// These bits of a state's outputs are the other way.
    Listed(StateId, Outputs),
    /// A state's clock goes on from so many quarters of where it stood when the state was left: by the
    /// transition of this rank, or by any.
    Unrestarted(StateId, u32, Option<usize>),
    Restarted(Restart),
    StuckOutput(usize, bool),
    StuckInput(usize, bool),
}

impl Change {
    /// The states that may have other transitions, and those.
    fn exits(&self) -> impl Iterator<Item = (&StateId, &Vec<Transition>)> {
        let (own, late) = match self {
            Self::Exits(site, exits) => (Some((site, exits)), &[][..]),
            Self::Restarted(restart) => (None, &restart.late[..]),
            _ => (None, &[][..]),
        };
        own.into_iter().chain(late.iter().map(|(site, exits)| (site, exits)))
    }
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
            Change::Exits(site, _) | Change::Listed(site, _) | Change::Unrestarted(site, ..) => {
                Some(site)
            }
            Change::Restarted(Restart { site, .. }) => Some(site),
            Change::StuckOutput(..) | Change::StuckInput(..) => None,
        }
    }

    /// Whether a specification can have this fault. None has a clock that goes wrong.
    pub(crate) fn can_be_specified(&self) -> bool {
        !matches!(self.change, Change::Unrestarted(..) | Change::Restarted(_))
    }

    /// The line of the specification's file that the fault is in.
    pub(crate) fn line(&self, spec: &Spec) -> Option<usize> {
        let span = match self.subject {
            Subject::Transition(id) => &spec.transition(id).span,
            _ => &spec.state(self.site()?).span,
        };
        Some(spec.source.line_of(span.start))
    }

    /// `None` for a fault that no specification can have, such as a timer that is not restarted.
    pub(crate) fn to_yaml(&self, spec: &Spec) -> Option<String> {
        let faulty = self.to_spec(spec);
        let (yaml, digest) = (faulty.to_yaml(), faulty.behaviour_digest());
        let reads_back = || {
            Spec::parse(&Source::new("", &yaml)).is_ok_and(|read| read.behaviour_digest() == digest)
        };
        (!spec.remembers() || self.can_be_specified() && reads_back()).then_some(yaml)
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
                Change::Listed(site, bits) if site == id => {
                    (state.outputs, state.clears) = state.with_flipped(bits)
                }
                Change::StuckOutput(output, level) => {
                    state.outputs.set(output, level);
                    state.clears.set(output, false);
                }
                Change::StuckInput(input, level) => {
                    let stuck = |term| (term == Term::Input(input)).then_some(level);
                    state
                        .transitions
                        .iter_mut()
                        .for_each(|exit| exit.guard = exit.guard.assuming(&stuck));
                }
                _ => {}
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
            let is_dormant = matches!(&fault.change, Change::Restarted(restart) if !restart.has_struck(model, from, vector));
            for (site, exits) in
                fault.change.exits().filter(|found| !is_dormant && model.is_active(from, *found.0))
            {
                let holds = |guard: &Guard| model.guard_holds(guard, from, vector);
                let state =
                    exits.iter().find(|exit| holds(&exit.guard)).map_or(site.state, |exit| exit.to);
                model.enter(&mut to, StateId { state, ..*site });
                if state == site.state {
                    model.set_clock(&mut to, site.machine, model.clock(from, site.machine));
                }
            }
        }
        for fault in self.faults {
            if let Change::Unrestarted(site, quarters, exit) = fault.change {
                let [kept, own] = [model.machines.len(), site.machine];
                match (model.is_active(from, site), model.is_active(&to, site)) {
                    (true, false) => {
                        let fires = |rank| {
                            model.firing(from, vector).contains(&TransitionId { from: site, rank })
                        };
                        let time = if exit.is_none_or(fires) { model.clock(from, own) } else { 0 };
                        model.set_clock(&mut to, kept, time)
                    }
                    (false, true) => {
                        model.set_clock(&mut to, own, model.clock(from, kept) * quarters / 4)
                    }
                    _ => {}
                }
            }
        }
        self.faults.iter().fold(to, |to, fault| match &fault.change {
            Change::Restarted(restart) => restart.remember(model, (from, to), vector),
            _ => to,
        })
    }

    /// Where a step leads and what it shows; `None` where it never settles.
    pub(crate) fn step(&self, from: &Location, vector: &Vector) -> Option<(Location, Outputs)> {
        let wait = self.model.wait_of(vector);
        if wait == 0 {
            return self.step_at_once(from, vector);
        }
        let exits = self.faults.iter().flat_map(|fault| fault.change.exits());
        let delays = exits.flat_map(|(site, exits)| Spec::delays_in(*site, exits));
        let clocks = self.model.clocks.clone().with_delays(delays);
        if self.model.semantics != Semantics::Stable {
            return self.step_at_once(&clocks.advanced(*from, wait), vector);
        }
        let settle = |at: &Location, _| Some(self.step_at_once(at, vector)?.0);
        let to = clocks.hold(settle(from, 0)?, wait, settle)?;
        Some((to, self.outputs_of(&to)))
    }

    fn step_at_once(&self, from: &Location, vector: &Vector) -> Option<(Location, Outputs)> {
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
        let (mut outputs, mut clears) = Default::default();
        for id in self.model.active_states(*location) {
            let flipped =
                self.faults.iter().fold(Outputs::default(), |all, fault| match fault.change {
                    Change::Listed(site, bits) if site == id => all ^ bits,
                    _ => all,
                });
            let own = self.model.state(id).with_flipped(flipped);
            (outputs, clears) = (own.0 | outputs, own.1 | clears);
        }
        let mut outputs: Outputs = outputs ^ outputs & clears;
        for fault in self.faults {
            if let Change::StuckOutput(output, level) = fault.change {
                outputs.set(output, level);
            }
        }
        outputs
    }
}

impl State {
    /// Its outputs, and what it clears, with these bits the other way.
    fn with_flipped(&self, bits: Outputs) -> (Outputs, Outputs) {
        (self.outputs ^ bits, self.clears ^ self.clears & bits)
    }
}
