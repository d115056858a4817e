//! A specification made ready to run, one vector at a time.

use std::ops::Deref;

use super::fields::Fields;
use super::plant::Constraint;
use super::program::Program;
use super::time::MAX_EXPIRIES;
use super::{
    Clocks, Guard, Location, Outputs, Semantics, Spec, StateId, Term, TransitionId, Vector,
};
use crate::error::{Error, Result};

/// A step that needs more scans than this counts as never settling.
pub(crate) const MAX_SCANS: usize = 4096;

#[derive(Debug, Clone)]
pub(crate) struct Model {
    spec: Spec,
    pub(super) fields: Fields,
    pub(crate) clocks: Clocks,
    program: Program,
    pub(super) constraints: Vec<Constraint>,
    start: Location,
}

impl Deref for Model {
    type Target = Spec;
    fn deref(&self) -> &Spec {
        &self.spec
    }
}

impl Model {
    pub(crate) fn new(mut spec: Spec) -> Result<Self> {
        spec.mark_numbers();
        let fields = Fields::new(&spec)?;
        let program = Program::new(&spec, &fields);
        let mut model = Self {
            constraints: spec.make_constraints(),
            clocks: Clocks::new(&spec, &fields.states, &fields.times),
            spec,
            fields,
            program,
            start: Location::default(),
        };
        model.start = model.initial();
        if model.semantics == Semantics::Stable {
            model.start = model.step(&model.start, &model.rest())?;
        }
        Ok(model)
    }

    /// The initial states, before any scan.
    pub(crate) fn initial(&self) -> Location {
        let mut location = Location::default();
        for machine in 0..self.machine_count() {
            self.enter(&mut location, StateId { machine, state: self.machine(machine).initial });
        }
        location
    }

    /// The logic's machines and the plant's.
    pub(crate) fn machine_count(&self) -> usize {
        self.fields.states.len()
    }

    /// The bits of a location that are the logic's own.
    pub(crate) fn logic_mask(&self) -> Location {
        let mut mask = Location::default();
        self.fields.states[..self.machines.len()]
            .iter()
            .chain(self.fields.times.iter().take(self.machines.len()).flatten())
            .for_each(|field| field.set(&mut mask, field.mask));
        mask
    }

    /// A location as a case has it: without the plant's states, and with no more of its clocks than
    /// which timers have run out.
    pub(crate) fn logic(&self, location: &Location) -> Location {
        self.clocks.floored(location.masked(&self.logic_mask()))
    }

    /// A location with only the states of the user's machines.
    pub(crate) fn own(&self, location: &Location) -> Location {
        let states: Vec<usize> = self.own_active(*location).map(|id| id.state).collect();
        self.location_of(&states)
    }

    pub(crate) fn own_active(&self, location: Location) -> impl Iterator<Item = StateId> {
        self.active_states(location).take(self.own_machines())
    }

    /// Whether several locations of its automaton may be one to a case.
    pub(crate) fn has_twins(&self) -> bool {
        self.is_timed || self.memories().next().is_some()
    }

    /// The location with these states active, one for each machine in turn.
    pub(crate) fn location_of(&self, states: &[usize]) -> Location {
        let mut location = Location::default();
        for (machine, (found, &state)) in self.machines.iter().zip(states).enumerate() {
            self.enter(
                &mut location,
                StateId { machine, state: state.min(found.states.len() - 1) },
            );
        }
        location
    }

    pub(crate) fn start(&self) -> Location {
        self.start
    }

    pub(crate) fn active(&self, location: &Location, machine: usize) -> StateId {
        StateId { machine, state: self.fields.states[machine].get(location) as usize }
    }

    pub(crate) fn active_states(&self, location: Location) -> impl Iterator<Item = StateId> {
        (0..self.machines.len()).map(move |machine| self.active(&location, machine))
    }

    pub(crate) fn is_active(&self, location: &Location, id: StateId) -> bool {
        self.active(location, id.machine) == id
    }

    pub(crate) fn enter(&self, location: &mut Location, id: StateId) {
        if self.is_timed && !self.is_active(location, id) && id.machine < self.machines.len() {
            self.set_clock(location, id.machine, 0);
        }
        self.fields.states[id.machine].set(location, id.state as u64);
    }

    pub(crate) fn outputs_of(&self, location: &Location) -> Outputs {
        let states = self.machines.iter().zip(&self.fields.states);
        let states = states.map(|(machine, field)| &machine.states[field.get(location) as usize]);
        let outputs = states.clone().fold(Outputs::default(), |all, state| all | state.outputs);
        if self.remembered.is_empty() {
            return outputs;
        }
        states.fold(outputs, |all, state| all ^ all & state.clears)
    }

    /// The outputs that a step from `from` to `to` shows.
    pub(crate) fn shown(&self, from: &Location, to: &Location) -> Outputs {
        self.outputs_of(self.showing(from, to))
    }

    /// The location that those outputs are of.
    pub(crate) fn showing<'l>(&self, from: &'l Location, to: &'l Location) -> &'l Location {
        if self.semantics == Semantics::ScanDelayed { from } else { to }
    }

    /// One scan: all machines move together.
    pub(crate) fn scan(&self, from: &Location, vector: &Vector) -> Location {
        let mut to = *from;
        self.program.scan(&mut to, vector);
        to
    }

    /// One step; `None` where it never settles.
    pub(crate) fn try_step(&self, from: &Location, vector: &Vector) -> Option<Location> {
        match (self.wait_of(vector), self.semantics) {
            (0, _) => self.step_at_once(from, vector),
            (wait, Semantics::Stable) => {
                let settle = |at: &Location, _| self.step_at_once(at, vector);
                self.clocks.hold(settle(from, 0)?, wait, settle)
            }
            (wait, _) => self.step_at_once(&self.clocks.advanced(*from, wait), vector),
        }
    }

    fn step_at_once(&self, from: &Location, vector: &Vector) -> Option<Location> {
        let to = self.step_logic(from, vector)?;
        if self.is_confined() { self.settle_plant(to, vector) } else { Some(to) }
    }

    fn step_logic(&self, from: &Location, vector: &Vector) -> Option<Location> {
        if self.semantics != Semantics::Stable {
            return Some(self.scan(from, vector));
        }
        let mut at = *from;
        (0..=MAX_SCANS).any(|_| !self.program.scan(&mut at, vector)).then_some(at)
    }

    pub(crate) fn step(&self, from: &Location, vector: &Vector) -> Result<Location> {
        self.try_step(from, vector).ok_or_else(|| self.never_settles(from, vector))
    }

    pub(crate) fn value(&self, term: Term, location: &Location, vector: &Vector) -> bool {
        match term {
            Term::Input(input) => vector.get(input),
            Term::Output(output) => self.outputs_of(location).get(output),
            Term::InputIs(is) => is.holds(self.input_value(vector, is.signal)),
            Term::OutputIs(is) => {
                is.holds(self.output_value(&self.outputs_of(location), is.signal))
            }
            Term::After { machine, delay } => self.clock(location, machine) >= delay,
            Term::State(id) => self.is_active(location, id),
            Term::Lasted(id, delay) => {
                self.is_active(location, id) && self.clock(location, id.machine) >= delay
            }
        }
    }

    pub(crate) fn guard_holds(&self, guard: &Guard, location: &Location, vector: &Vector) -> bool {
        guard.holds(&|term| self.value(term, location, vector))
    }

    /// The transitions that fire in one scan, those to their own source included.
    pub(crate) fn firing(&self, location: &Location, vector: &Vector) -> Vec<TransitionId> {
        let holds =
            |&id: &TransitionId| self.guard_holds(&self.transition(id).guard, location, vector);
        self.active_states(*location).filter_map(|state| self.exits(state).find(holds)).collect()
    }

    /// Each scan of a step that settles: the location it begins in and what fires there.
    pub(crate) fn scans(
        &self,
        from: &Location,
        vector: &Vector,
    ) -> Vec<(Location, Vec<TransitionId>)> {
        let (mut at, mut scans) = (*from, Vec::new());
        for leg in self.legs(from, vector) {
            scans.extend(self.scans_in_leg(&at, &leg));
            let Some(next) = self.try_step(&at, &leg) else { break };
            at = next;
        }
        scans
    }

    fn scans_in_leg(&self, from: &Location, vector: &Vector) -> Vec<(Location, Vec<TransitionId>)> {
        let from = &self.clocks.advanced(*from, self.wait_of(vector));
        let next = |at: &Location| Some(self.scan(at, vector)).filter(|next| next != at);
        let most = if self.semantics == Semantics::Stable { MAX_SCANS + 1 } else { 1 };
        let locations = std::iter::successors(Some(*from), next).take(most);
        locations.map(|at| (at, self.firing(&at, vector))).collect()
    }

    pub(crate) fn moves(&self, id: TransitionId) -> bool {
        self.target(id) != id.from
    }

    /// The transitions that move one of the user's machines during a step, in the order that they fire.
    pub(crate) fn fired(&self, from: &Location, vector: &Vector) -> Vec<TransitionId> {
        self.own_moves(self.scans(from, vector))
    }

    pub(crate) fn fired_in_leg(&self, from: &Location, leg: &Vector) -> Vec<TransitionId> {
        self.own_moves(self.scans_in_leg(from, leg))
    }

    fn own_moves(&self, scans: Vec<(Location, Vec<TransitionId>)>) -> Vec<TransitionId> {
        let all = scans.into_iter().flat_map(|scan| scan.1);
        all.filter(|&id| self.moves(id) && id.from.machine < self.own_machines()).collect()
    }

    pub(crate) fn never_settles(&self, from: &Location, vector: &Vector) -> Error {
        if self.wait_of(vector) > 0 {
            let (mut at, held) = (*from, self.without_wait(*vector));
            for leg in self.legs(from, vector) {
                match self.try_step(&at, &leg) {
                    Some(next) => at = next,
                    None => {
                        return self
                            .never_settles(&self.clocks.advanced(at, self.wait_of(&leg)), &held);
                    }
                }
            }
            let message =
                format!("timers run out more than the limit of {MAX_EXPIRIES} times in one wait");
            return Error::too_large(message).help("split it into shorter waits");
        }
        if let Some(at) = self.step_logic(from, vector) {
            return self.plant_never_settles(&at, vector);
        }
        let scans = self.scans(from, vector);
        let case = format!("in {} with {}", self.show_location(from), self.show_vector(vector));
        let last = &scans[scans.len() - 1].0;
        let Some(period) = scans.iter().rev().skip(1).position(|scan| scan.0 == *last) else {
            return Error::input(format!("{case}, a step never settles within {MAX_SCANS} scans"))
                .help("guard the transitions so that the machines wait for an input");
        };
        let entry = (0..).find(|&at| scans[at].0 == scans[at + period + 1].0).unwrap_or(0);
        let cycle = &scans[entry..=entry + period + 1];
        let moving: Vec<TransitionId> = self.own_moves(cycle.to_vec());
        let show = |at: &Location| {
            let moves = |id: &StateId| moving.iter().any(|fired| fired.from.machine == id.machine);
            self.show_states(self.active_states(*at).filter(moves))
        };
        let mut shown: Vec<String> = cycle.iter().take(20).map(|scan| show(&scan.0)).collect();
        shown.extend((cycle.len() > 20).then(|| "...".to_owned()));
        let message = format!("a case never settles: {case}, the cycle is {}", shown.join(" -> "));
        self.source.error(&self.transition(moving[0]).span, message).help(
            "make two guards of the cycle exclude each other; \
             or, if one move a scan is meant, use `semantics: scan`",
        )
    }
}
