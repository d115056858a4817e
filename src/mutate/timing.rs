//! Faults in how long a timer runs: too short, too long, from an old start, or from a new one.

use std::collections::BTreeSet;

use super::seed::replaced;
use super::{Change, Kind, Mutant, Subject};
use crate::compose::Automaton;
use crate::spec::{
    Comparison, Guard, Location, Model, Relation, Semantics, Spec, StateId, Term, Timer,
    TransitionId, Vector, show_time,
};

/// A timer starts again when `term` takes the value `rises`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Restart {
    pub(super) site: StateId,
    /// The next shorter delay of the state, or 0. The clock falls back to it, so only this timer is late.
    floor: u32,
    /// It strikes only while the clock is in here.
    from: u32,
    until: u32,
    pub(super) term: Term,
    rises: bool,
}

impl Restart {
    fn has_changed(self, model: &Model, vector: &Vector) -> bool {
        model.value(self.term, &Location::default(), vector) == self.rises
    }

    /// Where a scan begins, given what the scan before remembered in the spare clock.
    pub(super) fn strike(self, model: &Model, mut at: Location, vector: &Vector) -> Location {
        if model.clock(&at, model.machines.len()) == 1
            && self.has_changed(model, vector)
            && (self.from..self.until).contains(&model.clock(&at, self.site.machine))
        {
            model.set_clock(&mut at, self.site.machine, self.floor);
        }
        at
    }

    /// Only in its own state, so that elsewhere the mutant is just where the specification is.
    pub(super) fn remember(self, model: &Model, mut at: Location, vector: &Vector) -> Location {
        let is_armed = model.is_active(&at, self.site) && !self.has_changed(model, vector);
        model.set_clock(&mut at, model.machines.len(), is_armed.into());
        at
    }

    /// Whether its state never lasts, or never with the input on one side of the change.
    pub(super) fn cannot_strike(self, model: &Model, automaton: Option<&Automaton>) -> bool {
        let leaves = |value: bool| {
            let known = |term| match (term, self.term) {
                (Term::InputIs(other), Term::InputIs(own)) if other.signal == own.signal => {
                    let values = model.input_number(own.signal)?.marks.iter();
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
            || model.semantics == Semantics::Stable && (leaves(true) || leaves(false))
    }
}

/// Each way in which one input can change: a switch, or a number across one of its thresholds.
fn changes(spec: &Spec) -> impl Iterator<Item = (Term, bool)> {
    let thresholds = spec.input_numbers.iter().flat_map(|number| {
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

impl Mutant {
    /// The faults of timing that a transition's own [`Self::of_timer`] does not have.
    pub(crate) fn of_timing(spec: &Spec) -> Vec<Self> {
        let (mut mutants, mut sites, mut delays) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
        for (timer @ Timer { id, site, delay }, position) in spec.delay_terms() {
            if let Term::Lasted(..) = spec.transition(id).guard.terms()[position] {
                let kinds = [Kind::EarlyTimer, Kind::LateTimer, Kind::MissingTimer];
                mutants.extend(kinds.map(|kind| Self::mistimed(spec, timer, position, kind)));
                let has_own = spec.exits(site).any(|id| spec.transition(id).delay().is_some());
                let is_first = !has_own && sites.insert(site);
                mutants.extend(is_first.then(|| Self::not_afresh(spec, timer)));
            }
            if delays.insert((site, delay)) {
                mutants.extend(Self::restarted(spec, timer));
            }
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

    pub(super) fn unrestarted(id: TransitionId, site: StateId, timer: &str) -> Self {
        Self {
            kind: Kind::TimerNotRestarted,
            subject: Subject::Transition(id),
            text: format!("{timer} is not restarted when its state is entered again"),
            change: Change::Unrestarted(site),
        }
    }

    /// One for each way in which an input can change.
    pub(crate) fn restarted(spec: &Spec, timer: Timer) -> Vec<Self> {
        let (Timer { id, site, delay }, name) = (timer, show_timer(spec, timer));
        let delays: Vec<u32> = spec
            .delays()
            .into_iter()
            .filter(|other| other.0 == site)
            .map(|other| other.1)
            .collect();
        let floor = delays.iter().copied().rfind(|&other| other < delay).unwrap_or(0);
        let until = if delays.last() == Some(&delay) { u32::MAX } else { delay };
        let mutant = |(term, rises)| Self {
            kind: Kind::TimerRestarted,
            subject: Subject::Transition(id),
            text: format!("{name} starts again when {}", show_change(spec, term, rises)),
            change: Change::Restarted(Restart { site, floor, from: floor, until, term, rises }),
        };
        changes(spec).map(mutant).collect()
    }

    /// A restart that strikes only once it would cost a quarter of the delay: what shows that, shows
    /// in real time too.
    pub(crate) fn only_if_costly(&self, delay: u32) -> Self {
        let mut mutant = self.clone();
        if let Change::Restarted(restart) = &mut mutant.change {
            restart.from += (delay - restart.floor) / 4;
        }
        mutant
    }

    /// For a restart: the change that sets it off, in words.
    pub(crate) fn show_trigger(&self, spec: &Spec) -> Option<String> {
        let Change::Restarted(restart) = self.change else { return None };
        Some(show_change(spec, restart.term, restart.rises))
    }

    /// For a restart: `held` with the input on the other side of that change.
    pub(crate) fn across(&self, model: &Model, held: Vector) -> Option<Vector> {
        let Change::Restarted(Restart { term, .. }) = self.change else { return None };
        Some(match term {
            Term::InputIs(is) => {
                let is_above = is.holds(model.input_value(&held, is.signal));
                model.with_input(held, is.signal, is.constant - i32::from(is_above))
            }
            _ => held.flipped(term.input()?),
        })
    }

    pub(super) fn mistimes_another_state(&self) -> bool {
        let Change::Exits(site, exits) = &self.change else { return false };
        self.kind.is_of_a_delay() && Spec::delays_in(*site, exits).any(|delay| delay.0 != *site)
    }
}
