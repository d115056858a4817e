//! A specification made ready to run, one vector at a time.

use std::ops::Deref;

use super::fields::{Field, lay_out};
use super::plant::Constraint;
use super::program::Program;
use super::{Guard, Location, Outputs, Semantics, Spec, StateId, Term, TransitionId, Vector};
use crate::error::{Error, Result};

/// A step that needs more scans than this counts as never settling.
pub(crate) const MAX_SCANS: usize = 4096;

#[derive(Debug, Clone)]
pub(crate) struct Model {
    spec: Spec,
    fields: Vec<Field>,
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
    pub(crate) fn new(spec: Spec) -> Result<Self> {
        let fields = lay_out(&spec)?;
        let program = Program::new(&spec, &fields);
        let mut model = Self {
            constraints: spec.make_constraints(),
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
        self.fields.len()
    }

    /// The bits of a location that are the logic's own.
    pub(crate) fn logic_mask(&self) -> Location {
        let mut mask = Location::default();
        self.fields[..self.machines.len()]
            .iter()
            .for_each(|field| field.set(&mut mask, field.mask));
        mask
    }

    /// A location without the plant's states.
    pub(crate) fn logic(&self, location: &Location) -> Location {
        location.masked(&self.logic_mask())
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
        StateId { machine, state: self.fields[machine].get(location) as usize }
    }

    pub(crate) fn active_states(&self, location: Location) -> impl Iterator<Item = StateId> {
        (0..self.machines.len()).map(move |machine| self.active(&location, machine))
    }

    pub(crate) fn is_active(&self, location: &Location, id: StateId) -> bool {
        self.active(location, id.machine) == id
    }

    pub(crate) fn enter(&self, location: &mut Location, id: StateId) {
        self.fields[id.machine].set(location, id.state as u64);
    }

    pub(crate) fn outputs_of(&self, location: &Location) -> Outputs {
        let states = self.machines.iter().zip(&self.fields);
        states.fold(Outputs::default(), |all, (machine, field)| {
            all | machine.states[field.get(location) as usize].outputs
        })
    }

    /// The outputs that a step from `from` to `to` shows.
    pub(crate) fn shown(&self, from: &Location, to: &Location) -> Outputs {
        self.outputs_of(if self.semantics == Semantics::ScanDelayed { from } else { to })
    }

    /// One scan: all machines move together.
    pub(crate) fn scan(&self, from: &Location, vector: &Vector) -> Location {
        let mut to = *from;
        self.program.scan(&mut to, vector);
        to
    }

    /// One step; `None` where it never settles.
    pub(crate) fn try_step(&self, from: &Location, vector: &Vector) -> Option<Location> {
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
            Term::Output(output) => {
                self.active_states(*location).any(|id| self.state(id).outputs.get(output))
            }
            Term::State(id) => self.is_active(location, id),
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
        let next = |at: &Location| Some(self.scan(at, vector)).filter(|next| next != at);
        let most = if self.semantics == Semantics::Stable { MAX_SCANS + 1 } else { 1 };
        let locations = std::iter::successors(Some(*from), next).take(most);
        locations.map(|at| (at, self.firing(&at, vector))).collect()
    }

    pub(crate) fn moves(&self, id: TransitionId) -> bool {
        self.target(id) != id.from
    }

    /// The transitions that move a machine during a step, in the order that they fire.
    pub(crate) fn fired(&self, from: &Location, vector: &Vector) -> Vec<TransitionId> {
        let all = self.scans(from, vector).into_iter().flat_map(|scan| scan.1);
        all.filter(|&id| self.moves(id)).collect()
    }

    pub(crate) fn never_settles(&self, from: &Location, vector: &Vector) -> Error {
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
        let moving: Vec<TransitionId> =
            cycle.iter().flat_map(|scan| scan.1.clone()).filter(|&id| self.moves(id)).collect();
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
