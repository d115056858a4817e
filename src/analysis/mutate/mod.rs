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

pub use chase::{Chase, Chased};

use oracle::{Location, Oracle};
use signals::{Mask, Outputs, Semantics, Stimulus, Vector};
use spec::{Guard, Logic, Model, Spec, StateId, Term, Transition, TransitionId};
use text::Source;

use timing::Restart;

pub use pack::{Effect, Pack, Passage};
pub(crate) use seed::mutant_weight;
pub use seed::{Reach, thinning};

pub use twin::Search;

/// From the plainest explanation to the most far-fetched.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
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
    pub fn is_of_a_delay(self) -> bool {
        self <= Self::TimerRestarted
    }

    pub fn words(self) -> &'static str {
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
pub enum Subject {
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
    Listed(StateId, Mask),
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
pub struct Mutant {
    pub kind: Kind,
    pub subject: Subject,
    /// The fault in words, such as "`lamp` is stuck at 0".
    pub text: String,
    change: Change,
}

impl Mutant {
    /// The state that must be active for the fault to do anything.
    pub fn site(&self) -> Option<StateId> {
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
    pub fn line(&self, spec: &Spec) -> Option<usize> {
        let span = match self.subject {
            Subject::Transition(id) => &spec.transition(id).span,
            _ => &spec.state(self.site()?).span,
        };
        Some(spec.source.line_of(span.start))
    }

    /// `None` for a fault that no specification can have, such as a timer that is not restarted.
    pub fn to_yaml(&self, spec: &Spec) -> Option<String> {
        let faulty = self.to_spec(spec);
        let (yaml, digest) = (spec::to_yaml(&faulty), spec::digest(&faulty));
        let reads_back =
            || spec::parse(&Source::new("", &yaml)).is_ok_and(|read| spec::digest(&read) == digest);
        (!spec.remembers() || self.can_be_specified() && reads_back()).then_some(yaml)
    }

    /// The specification with this fault written into it.
    pub fn to_spec(&self, spec: &Spec) -> Spec {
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
                Change::Listed(site, ref bits) if site == id => {
                    (state.outputs, state.clears) =
                        with_flipped((state.outputs.clone(), state.clears.clone()), bits)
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
pub struct Faulty<'a> {
    pub model: &'a Model,
    pub faults: &'a [&'a Mutant],
}

impl Logic for Faulty<'_> {
    fn model(&self) -> &Model {
        self.model
    }

    fn scan_in_place(&self, at: &mut Location, vector: &Vector) -> bool {
        let stuck =
            self.faults.iter().fold(None, |stuck: Option<Vector>, fault| match fault.change {
                Change::StuckInput(input, level) => Some(self.model.inputs.with(
                    stuck.as_ref().unwrap_or(vector),
                    input,
                    level.into(),
                )),
                _ => stuck,
            });
        let to = self.scan(at, stuck.as_ref().unwrap_or(vector));
        std::mem::replace(at, to) != *at
    }

    /// A plant that cannot follow is no fault of the logic.
    fn move_plant(&self, at: Location, vector: &Vector) -> Option<Location> {
        Some(self.model.settle_plant(at.clone(), vector).unwrap_or(at))
    }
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
    pub fn step(&self, from: &Location, stimulus: &Stimulus) -> Option<(Location, Outputs)> {
        let exits = self.faults.iter().flat_map(|fault| fault.change.exits());
        let delays = exits.flat_map(|(site, exits)| Spec::delays_in(*site, exits));
        let own = (stimulus.wait > 0).then(|| self.model.clocks.clone().with_delays(delays));
        let to = self.step_with(own.as_ref().unwrap_or(&self.model.clocks), from, stimulus)?;
        let shown = self.outputs_of(self.model.showing(from, &to));
        Some((to, shown))
    }

    /// Where a reset leads.
    pub fn start(&self) -> Option<Location> {
        match self.model.semantics {
            Semantics::Stable => {
                Some(self.step(&self.model.initial(), &self.model.rest().at_once())?.0)
            }
            Semantics::Scan | Semantics::ScanDelayed => Some(self.model.initial()),
        }
    }

    pub fn outputs_of(&self, location: &Location) -> Outputs {
        let (mut outputs, mut clears) = (Outputs::default(), Mask::default());
        for id in self.model.active_states(location) {
            let state = self.model.state(id);
            let flipped = self.faults.iter().fold(None, |own: Option<(Outputs, Mask)>, fault| {
                match &fault.change {
                    Change::Listed(site, bits) if *site == id => Some(with_flipped(
                        own.unwrap_or_else(|| (state.outputs.clone(), state.clears.clone())),
                        bits,
                    )),
                    _ => own,
                }
            });
            let own =
                flipped.as_ref().map_or((&state.outputs, &state.clears), |own| (&own.0, &own.1));
            outputs.add(own.0);
            clears.add(own.1);
        }
        outputs.clear(&clears);
        for fault in self.faults {
            if let Change::StuckOutput(output, level) = fault.change {
                outputs.set(output, level);
            }
        }
        outputs
    }
}

/// A state's outputs, and what it clears, with these bits the other way.
fn with_flipped((mut outputs, mut clears): (Outputs, Mask), bits: &Mask) -> (Outputs, Mask) {
    outputs.flip(bits);
    clears.clear(bits);
    (outputs, clears)
}
