//! A specification made ready to run, one vector at a time.

use std::ops::Deref;

use oracle::{Location, Oracle};
use signals::{Semantics, Stimulus, Vector};
use text::Result;

use crate::fields::Fields;
use crate::marks::mark_numbers;
use crate::plant::{Constraint, constraints};
use crate::program::Program;
use crate::{Clocks, Guard, Spec, StateId, Term, TransitionId};

/// A step that needs more scans than this counts as never settling.
pub const MAX_SCANS: usize = 4096;

#[derive(Debug, Clone)]
pub struct Model {
    spec: Spec,
    pub(crate) fields: Fields,
    pub clocks: Clocks,
    pub(crate) program: Program,
    pub(crate) constraints: Vec<Constraint>,
    pub(crate) start: Location,
}

impl Deref for Model {
    type Target = Spec;
    #[inline]
    fn deref(&self) -> &Spec {
        &self.spec
    }
}

impl Model {
    pub fn new(mut spec: Spec) -> Result<Self> {
        mark_numbers(&mut spec);
        let fields = Fields::new(&spec)?;
        let program = Program::new(&spec, &fields);
        let mut model = Self {
            constraints: constraints(&spec),
            clocks: Clocks::new(&spec, &fields.states, &fields.times),
            spec,
            fields,
            program,
            start: Location::default(),
        };
        model.start = model.initial();
        if model.semantics == Semantics::Stable {
            model.start = model.step(&model.start, &model.rest().at_once())?;
        }
        Ok(model)
    }

    /// The logic's machines and the plant's.
    pub fn machine_count(&self) -> usize {
        self.fields.states.len()
    }

    /// The bits of a location that are the logic's own.
    pub fn logic_mask(&self) -> Location {
        let mut mask = Location::default();
        self.fields.states[..self.machines.len()]
            .iter()
            .chain(self.fields.times.iter().take(self.machines.len()).flatten())
            .for_each(|field| field.set(&mut mask, field.mask));
        mask
    }

    /// A location as a case has it: without the plant's states, and with no more of its clocks than
    /// which timers have run out.
    pub fn logic(&self, location: &Location) -> Location {
        self.clocks.floored(&location.masked(&self.logic_mask()))
    }

    /// A location with only the states of the user's machines.
    pub fn own(&self, location: &Location) -> Location {
        let states: Vec<usize> = self.own_active(location).map(|id| id.state).collect();
        self.location_of(&states)
    }

    pub fn own_active(&self, location: &Location) -> impl Iterator<Item = StateId> {
        self.active_states(location).take(self.own_machines())
    }

    /// Whether a location holds more than a case tells apart: a running clock, or a plant's state.
    pub fn has_hidden_memory(&self) -> bool {
        self.is_timed || self.memories().next().is_some()
    }

    /// The location with these states active, one for each machine in turn.
    pub fn location_of(&self, states: &[usize]) -> Location {
        let mut location = Location::default();
        for (machine, (found, &state)) in self.machines.iter().zip(states).enumerate() {
            self.enter(
                &mut location,
                StateId { machine, state: state.min(found.states.len() - 1) },
            );
        }
        location
    }

    #[inline]
    pub fn active(&self, location: &Location, machine: usize) -> StateId {
        StateId { machine, state: self.fields.states[machine].get(location) as usize }
    }

    #[inline]
    pub fn active_states(&self, location: &Location) -> impl Iterator<Item = StateId> {
        (0..self.machines.len()).map(move |machine| self.active(location, machine))
    }

    #[inline]
    pub fn is_active(&self, location: &Location, id: StateId) -> bool {
        self.active(location, id.machine) == id
    }

    #[inline]
    pub fn enter(&self, location: &mut Location, id: StateId) {
        if self.is_timed && !self.is_active(location, id) && id.machine < self.machines.len() {
            self.set_clock(location, id.machine, 0);
        }
        self.fields.states[id.machine].set(location, id.state as u64);
    }

    /// The location whose outputs a step shows.
    #[inline]
    pub fn showing<'l>(&self, from: &'l Location, to: &'l Location) -> &'l Location {
        if self.semantics == Semantics::ScanDelayed { from } else { to }
    }

    #[inline]
    pub fn value(&self, term: Term, location: &Location, vector: &Vector) -> bool {
        match term {
            Term::Input(input) => vector.get(input),
            Term::Output(output) => self.outputs_of(location).get(output),
            Term::InputIs(is) => is.holds(self.inputs.value(vector, is.signal)),
            Term::OutputIs(is) => {
                is.holds(self.outputs.value(&self.outputs_of(location), is.signal))
            }
            Term::After { machine, delay } => self.clock(location, machine) >= delay,
            Term::State(id) => self.is_active(location, id),
            Term::Lasted(id, delay) => {
                self.is_active(location, id) && self.clock(location, id.machine) >= delay
            }
        }
    }

    pub fn guard_holds(&self, guard: &Guard, location: &Location, vector: &Vector) -> bool {
        guard.holds(&|term| self.value(term, location, vector))
    }

    /// The transitions that fire in one scan, those to their own source included.
    pub fn firing(&self, location: &Location, vector: &Vector) -> Vec<TransitionId> {
        let holds =
            |&id: &TransitionId| self.guard_holds(&self.transition(id).guard, location, vector);
        self.active_states(location).filter_map(|state| self.exits(state).find(holds)).collect()
    }

    /// Each scan of a step that settles: the location it begins in and what fires there.
    pub fn scans(
        &self,
        from: &Location,
        stimulus: &Stimulus,
    ) -> Vec<(Location, Vec<TransitionId>)> {
        let (mut at, mut scans) = (from.clone(), Vec::new());
        for leg in self.legs(from, stimulus) {
            scans.extend(self.scans_in_leg(&at, &leg));
            let Some(next) = self.try_step(&at, &leg) else { break };
            at = next;
        }
        scans
    }

    pub(crate) fn scans_in_leg(
        &self,
        from: &Location,
        leg: &Stimulus,
    ) -> Vec<(Location, Vec<TransitionId>)> {
        let next = |at: &Location| Some(self.scan(at, leg)).filter(|next| next != at);
        let most = if self.semantics == Semantics::Stable { MAX_SCANS + 1 } else { 1 };
        let locations =
            std::iter::successors(Some(self.clocks.advanced(from, leg.wait)), next).take(most);
        locations.map(|at| (at.clone(), self.firing(&at, leg))).collect()
    }

    pub fn moves(&self, id: TransitionId) -> bool {
        self.target(id) != id.from
    }

    /// The transitions that move one of the user's machines during a step, in the order that they fire.
    pub fn fired(&self, from: &Location, stimulus: &Stimulus) -> Vec<TransitionId> {
        self.own_moves(self.scans(from, stimulus))
    }

    pub(crate) fn fired_in_leg(&self, from: &Location, leg: &Stimulus) -> Vec<TransitionId> {
        self.own_moves(self.scans_in_leg(from, leg))
    }

    pub(crate) fn own_moves(&self, scans: Vec<(Location, Vec<TransitionId>)>) -> Vec<TransitionId> {
        let all = scans.into_iter().flat_map(|scan| scan.1);
        all.filter(|&id| self.moves(id) && id.from.machine < self.own_machines()).collect()
    }

    /// How long a machine has been in its state, as far as a timer cares.
    #[inline]
    pub fn clock(&self, location: &Location, machine: usize) -> u32 {
        self.fields
            .times
            .get(machine)
            .copied()
            .flatten()
            .map_or(0, |time| time.get(location) as u32)
    }

    #[inline]
    pub fn set_clock(&self, location: &mut Location, machine: usize, now: u32) {
        if let Some(Some(time)) = self.fields.times.get(machine) {
            time.set(location, u64::from(now).min(time.mask));
        }
    }

    pub fn expiring_in_leg(&self, from: &Location, leg: &Stimulus) -> Vec<TransitionId> {
        let is_due = |&id: &TransitionId| {
            self.timer(id).is_some_and(|timer| timer.delay > self.clock(from, timer.site.machine))
        };
        self.fired_in_leg(from, leg).into_iter().filter(is_due).collect()
    }

    /// The timers that fire in a step at the moment that they run out.
    pub fn expiring(&self, from: &Location, stimulus: &Stimulus) -> Vec<TransitionId> {
        let (mut at, mut found) = (from.clone(), Vec::new());
        for leg in self.legs(from, stimulus) {
            found.extend(self.expiring_in_leg(&at, &leg));
            at = self.try_step(&at, &leg).unwrap_or(at);
        }
        found
    }

    pub fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    /// The constraints on the vector that is applied in `location`, each with its number.
    pub fn constraints_in(
        &self,
        location: &Location,
    ) -> impl Iterator<Item = (usize, &Constraint)> {
        self.constraints.iter().enumerate().filter(move |found| {
            found.1.only_in.is_none_or(|state| self.is_active(location, state))
        })
    }

    pub fn allows(&self, location: &Location, vector: &Vector) -> bool {
        self.constraints_in(location)
            .all(|(_, constraint)| self.guard_holds(&constraint.guard, location, vector))
    }

    /// Moves the features with memory after a step; `None` where one never settles.
    pub fn settle_plant(&self, mut at: Location, vector: &Vector) -> Option<Location> {
        for machine in self.machines.len()..self.machine_count() {
            (0..MAX_SCANS).find(|_| {
                let state = self.active(&at, machine);
                let firing = self
                    .exits(state)
                    .find(|&id| self.guard_holds(&self.transition(id).guard, &at, vector));
                firing
                    .filter(|&id| self.moves(id))
                    .map(|id| self.enter(&mut at, self.target(id)))
                    .is_none()
            })?;
        }
        Some(at)
    }

    /// A step in which no time passes; `None` where it never settles.
    pub fn try_apply(&self, from: &Location, vector: &Vector) -> Option<Location> {
        Logic::step_at_once(self, from, vector)
    }

    pub fn apply(&self, from: &Location, vector: &Vector) -> Result<Location> {
        self.try_apply(from, vector).ok_or_else(|| self.why_no_step(from, &vector.at_once()))
    }
}

/// Machines that scan: a specification's own, or those with a fault in them. Both take their steps here.
pub trait Logic {
    fn model(&self) -> &Model;

    /// Moves all machines together, and tells whether anything changed.
    fn scan_in_place(&self, at: &mut Location, vector: &Vector) -> bool;

    fn move_plant(&self, at: Location, vector: &Vector) -> Option<Location> {
        self.model().settle_plant(at, vector)
    }

    /// `None` where it never settles.
    #[inline]
    fn step_with(&self, clocks: &Clocks, from: &Location, stimulus: &Stimulus) -> Option<Location> {
        match (stimulus.wait, self.model().semantics) {
            (0, _) => self.step_at_once(from, stimulus),
            (wait, Semantics::Stable) => {
                let settle = |at: &Location, _| self.step_at_once(at, stimulus);
                clocks.hold(settle(from, 0)?, wait, settle)
            }
            (wait, _) => self.step_at_once(&clocks.advanced(from, wait), stimulus),
        }
    }

    fn step_at_once(&self, from: &Location, vector: &Vector) -> Option<Location> {
        let to = self.step_logic(from, vector)?;
        if self.model().is_confined() { self.move_plant(to, vector) } else { Some(to) }
    }

    #[inline]
    fn step_logic(&self, from: &Location, vector: &Vector) -> Option<Location> {
        // Brent's method: a cycle comes back to a location that was noted at a power of two.
        let (mut at, mut noted) = (from.clone(), None);
        for scans in 1..=MAX_SCANS + 1 {
            if !self.scan_in_place(&mut at, vector) || self.model().semantics != Semantics::Stable {
                return Some(at);
            } else if noted.as_ref() == Some(&at) {
                break;
            } else if scans.is_power_of_two() {
                noted = Some(at.clone());
            }
        }
        None
    }
}

impl Logic for Model {
    fn model(&self) -> &Model {
        self
    }

    fn scan_in_place(&self, at: &mut Location, vector: &Vector) -> bool {
        self.program.scan(at, vector)
    }
}
