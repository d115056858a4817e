//! Faults in how long a timer runs: too short, too long, from an old start, or from a new one.

use std::collections::BTreeSet;

use oracle::Location;
use signals::{Semantics, Vector};
use spec::{
    Comparison, Guard, Model, Relation, Spec, StateId, Term, Timer, Transition, TransitionId,
};
use text::show_time;

use super::seed::replaced;
use super::{Change, Kind, Mutant, Subject};
use crate::compose::Automaton;

/// What the spare clock holds of a [`Restart`].
const ARMED: u32 = 1;
const STRUCK: u32 = 2;

/// A delay is late for one guard that reads it, or for all, once `term` has taken the value `rises`.
///
/// A real restart makes it later still. But the state's other timers must stay on time, and they
/// share its clock.
#[derive(Debug, Clone)]
pub(super) struct Restart {
    pub(super) site: StateId,
    /// The change strikes only while the clock is in here. With `None`, the value alone does.
    window: Option<std::ops::Range<u32>>,
    pub(super) term: Term,
    rises: bool,
    /// The states that read the delay, and their transitions once the change has struck.
    pub(super) late: Vec<(StateId, Vec<Transition>)>,
}

impl Restart {
    fn has_changed(&self, model: &Model, vector: &Vector) -> bool {
        model.value(self.term, &Location::default(), vector) == self.rises
    }

    /// In a scan, given what the scan before remembered.
    pub(super) fn has_struck(&self, model: &Model, at: &Location, vector: &Vector) -> bool {
        let Some(window) = &self.window else { return self.has_changed(model, vector) };
        match model.clock(at, model.machines.len()) {
            ARMED => {
                self.has_changed(model, vector)
                    && window.contains(&model.clock(at, self.site.machine))
            }
            other => other == STRUCK,
        }
    }

    /// Only in its own state, so that elsewhere the mutant is just where the specification is.
    pub(super) fn remember(
        &self,
        model: &Model,
        (from, mut to): (&Location, Location),
        vector: &Vector,
    ) -> Location {
        let memory = match self.window.is_some() && model.is_active(&to, self.site) {
            true if self.has_struck(model, from, vector) => STRUCK,
            true if !self.has_changed(model, vector) => ARMED,
            _ => 0,
        };
        model.set_clock(&mut to, model.machines.len(), memory);
        to
    }

    /// Whether its state never lasts, or never with the input on one side of the change.
    pub(super) fn cannot_strike(&self, model: &Model, automaton: Option<&Automaton>) -> bool {
        let leaves = |value: bool| {
            let known = |term| match (term, self.term) {
                (Term::InputIs(other), Term::InputIs(own)) if other.signal == own.signal => {
                    let values = model.inputs.number(own.signal)?.marks.iter();
                    let mut values = values
                        .filter(|&&mark| own.holds(mark) == value)
                        .map(|&mark| other.holds(mark));
                    values.next().filter(|&first| values.all(|next| next == first))
                }
                _ => (term == self.term).then_some(value),
            };
            let mut exits = model.exits(self.site).take_while(|&id| model.moves(id));
            exits.any(|id| {
                model.at_rest(&model.transition(id).guard).assuming(&known) == Guard::Const(true)
            })
        };
        let lasts =
            |found: &Automaton| found.locations.iter().any(|at| model.is_active(at, self.site));
        !automaton.is_none_or(lasts)
            || model.semantics == Semantics::Stable
                && (leaves(self.rises) || self.window.is_some() && leaves(!self.rises))
    }
}

/// Each way in which one input can change: a switch, or a number across one of its thresholds.
fn changes(spec: &Spec) -> impl Iterator<Item = (Term, bool)> {
    let thresholds = spec.inputs.numbers.iter().flat_map(|number| {
        let at_least =
            |&constant| Comparison { signal: number.signal, relation: Relation::AtLeast, constant };
        number.marks.iter().skip(1).map(at_least).map(Term::InputIs)
    });
    spec.switches()
        .map(Term::Input)
        .chain(thresholds)
        .flat_map(|term| [(term, true), (term, false)])
}

fn show_change(spec: &Spec, term: Term, rises: bool) -> String {
    match (term, rises) {
        (Term::InputIs(is), true) => {
            format!("`{}` rises to {}", &spec.inputs[is.signal], is.constant)
        }
        (Term::InputIs(is), false) => {
            format!("`{}` falls below {}", &spec.inputs[is.signal], is.constant)
        }
        _ => format!(
            "`{}` {}",
            spec.show_guard(&Guard::Term(term)),
            if rises { "rises" } else { "falls" }
        ),
    }
}

fn show_timer(spec: &Spec, timer: Timer) -> String {
    let transition = spec.show_transition(timer.id);
    match spec.transition(timer.id).delay() {
        Some(delay) if delay == timer.delay && timer.site == timer.id.from => {
            format!("the timer of {transition}")
        }
        _ => format!(
            "the timer of {} in {}, as read by {transition},",
            show_time(timer.delay),
            spec.show_state(timer.site)
        ),
    }
}

/// For the first of several readings of a delay: every state that reads it, with each reading late.
/// They may share one timer, and one reading alone may be masked by another.
fn late_for_all(
    spec: &Spec,
    timer: Timer,
    position: usize,
) -> Option<Vec<(StateId, Vec<Transition>)>> {
    let is_same = |other: &Timer| (other.site, other.delay) == (timer.site, timer.delay);
    let readings: Vec<_> = spec.delay_terms().filter(|other| is_same(&other.0)).collect();
    let readers: BTreeSet<StateId> = readings.iter().map(|reading| reading.0.id.from).collect();
    let late = |reader: StateId| {
        let mut exits = spec.state(reader).transitions.clone();
        for exit in &mut exits {
            exit.guard.edit_terms(&|term| match term {
                Term::After { delay, .. } if (reader, *delay) == (timer.site, timer.delay) => {
                    *delay += 1
                }
                Term::Lasted(site, delay) if (*site, *delay) == (timer.site, timer.delay) => {
                    *delay += 1
                }
                _ => {}
            });
        }
        (reader, exits)
    };
    (readings.len() > 1 && readings[0] == (timer, position))
        .then(|| readers.into_iter().map(late).collect())
}

impl Mutant {
    /// The faults of timing that a transition's own [`Self::of_timer`] does not have.
    pub(crate) fn of_timing(spec: &Spec) -> Vec<Self> {
        let (mut mutants, mut sites) = (Vec::new(), BTreeSet::new());
        for (timer @ Timer { id, site, .. }, position) in spec.delay_terms() {
            if let Term::Lasted(..) = spec.transition(id).guard.terms()[position] {
                let kinds = [Kind::EarlyTimer, Kind::LateTimer, Kind::MissingTimer];
                mutants.extend(kinds.map(|kind| Self::mistimed(spec, timer, position, kind)));
                let has_own = spec.exits(site).any(|id| spec.transition(id).delay().is_some());
                let is_first = !has_own && sites.insert(site);
                mutants.extend(is_first.then(|| Self::not_afresh(spec, timer)));
            }
            mutants.extend(Self::restarted(spec, timer, position));
        }
        mutants
    }

    /// One reading of a delay is a millisecond early or late, or has no delay at all.
    pub(crate) fn mistimed(spec: &Spec, timer: Timer, position: usize, kind: Kind) -> Self {
        let (wrong, fault) = match kind {
            Kind::EarlyTimer => (timer.delay - 1, "runs out early"),
            Kind::LateTimer => (timer.delay + 1, "runs out late"),
            _ => (0, "is missing: it has run out at once"),
        };
        let moved = |literal: &Guard| {
            let mut literal = literal.clone();
            literal.edit_terms(&|term| match term {
                Term::Lasted(..) if wrong == 0 => *term = Term::State(timer.site),
                Term::After { delay, .. } | Term::Lasted(_, delay) => *delay = wrong,
                _ => {}
            });
            Some(literal)
        };
        let guard = &spec.transition(timer.id).guard;
        let guard = replaced(guard, &mut { position }, &moved).unwrap_or_else(|| guard.clone());
        Self::of_guard(spec, timer.id, kind, format!("{} {fault}", show_timer(spec, timer)), guard)
    }

    pub(crate) fn not_afresh(spec: &Spec, timer: Timer) -> Self {
        Self::unrestarted(timer.id, timer.site, &show_timer(spec, timer))
    }

    /// The same after only one of the ways out of its state, for each of them.
    pub(crate) fn not_afresh_after_one_exit(spec: &Spec, timer: Timer) -> Vec<Self> {
        let exits = spec.exits(timer.site).filter(|&id| spec.target(id) != timer.site);
        let mutant = |exit: TransitionId| Self {
            change: Change::Unrestarted(timer.site, 4, Some(exit.rank)),
            ..Self::not_afresh(spec, timer)
        };
        exits.map(mutant).collect()
    }

    pub(super) fn unrestarted(id: TransitionId, site: StateId, timer: &str) -> Self {
        Self {
            kind: Kind::TimerNotRestarted,
            subject: Subject::Transition(id),
            text: format!("{timer} is not restarted when its state is entered again"),
            change: Change::Unrestarted(site, 4, None),
        }
    }

    /// One for each way in which an input can change.
    pub fn restarted(spec: &Spec, timer: Timer, position: usize) -> Vec<Self> {
        Self::late_by_input(spec, timer, position, Some(1..timer.delay))
    }

    /// One for each value of an input, under which the timer does not run out.
    pub fn held_back(spec: &Spec, timer: Timer, position: usize) -> Vec<Self> {
        Self::late_by_input(spec, timer, position, None)
    }

    fn late_by_input(
        spec: &Spec,
        timer: Timer,
        position: usize,
        window: Option<std::ops::Range<u32>>,
    ) -> Vec<Self> {
        let late = Self::mistimed(spec, timer, position, Kind::LateTimer);
        let Change::Exits(reader, exits) = late.change else { return Vec::new() };
        let variants =
            [vec![(reader, exits)]].into_iter().chain(late_for_all(spec, timer, position));
        let (name, what) = (
            show_timer(spec, timer),
            if window.is_some() { "starts again" } else { "is held back" },
        );
        let mutant = |late: &Vec<_>, (term, rises)| Self {
            kind: Kind::TimerRestarted,
            subject: Subject::Transition(timer.id),
            text: format!("{name} {what} when {}", show_change(spec, term, rises)),
            change: Change::Restarted(Restart {
                site: timer.site,
                window: window.clone(),
                term,
                rises,
                late: late.clone(),
            }),
        };
        variants.flat_map(|late| changes(spec).map(move |change| mutant(&late, change))).collect()
    }

    pub(crate) fn is_held_back(&self) -> bool {
        matches!(&self.change, Change::Restarted(Restart { window: None, .. }))
    }

    /// The same fault with a quarter of its time to spare: what shows that, shows in real time too.
    pub(crate) fn only_if_costly(&self, delay: u32) -> Self {
        let mut mutant = self.clone();
        match &mut mutant.change {
            Change::Restarted(Restart { window: Some(window), .. }) => window.start += delay / 4,
            Change::Unrestarted(_, quarters, _) => *quarters = 3,
            _ => {}
        }
        mutant
    }

    /// For a restart: the change that sets it off, in words.
    pub(crate) fn show_trigger(&self, spec: &Spec) -> Option<String> {
        let Change::Restarted(restart) = &self.change else { return None };
        Some(show_change(spec, restart.term, restart.rises))
    }

    /// For a restart: `held` with the input on the other side of that change.
    pub fn across(&self, model: &Model, held: &Vector) -> Option<Vector> {
        let Change::Restarted(Restart { term, .. }) = self.change else { return None };
        Some(match term {
            Term::InputIs(is) => {
                let is_above = is.holds(model.inputs.value(held, is.signal));
                model.inputs.with(held, is.signal, is.constant - i32::from(is_above))
            }
            _ => held.flipped(term.input()?),
        })
    }

    pub(super) fn mistimes_another_state(&self) -> bool {
        let Change::Exits(site, exits) = &self.change else { return false };
        self.kind.is_of_a_delay() && Spec::delays_in(*site, exits).any(|delay| delay.0 != *site)
    }
}
