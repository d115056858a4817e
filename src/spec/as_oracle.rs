//! Machines as an oracle. A goal is a transition, by its place in the specification.

use std::collections::BTreeSet;
use std::sync::Arc;

use oracle::{Expiry, Goals, Location, Oracle, Running, Step, StoredLocation, Timers};
use signals::{Interface, Mask, Outputs, Semantics, Stimulus, Vector};
use text::{Error, show_time};

use crate::spec::bracketed;
use crate::unfired::Unfired;
use crate::{Logic, Model, StateId, hint, unsettled};

/// More timers than this that run out together are not tried in every order.
const MOST_TOGETHER: usize = 5;

impl AsRef<dyn Oracle> for Model {
    fn as_ref(&self) -> &(dyn Oracle + 'static) {
        self
    }
}

impl Oracle for Model {
    fn interface(&self) -> &Interface {
        &self.interface
    }

    fn digest(&self) -> [u8; 32] {
        crate::digest(self)
    }

    fn to_yaml(&self) -> String {
        crate::to_yaml(self)
    }

    fn read_another(&self, yaml: &text::yaml::Node<'_>) -> text::Result<Arc<dyn Oracle>> {
        Ok(Arc::new(Self::new(crate::read(yaml)?)?))
    }

    fn initial(&self) -> Location {
        let mut location = Location::default();
        for machine in 0..self.machine_count() {
            self.enter(&mut location, StateId { machine, state: self.machine(machine).initial });
        }
        location
    }

    fn start(&self) -> Location {
        self.start.clone()
    }

    fn scan(&self, from: &Location, vector: &Vector) -> Location {
        let mut to = from.clone();
        self.scan_in_place(&mut to, vector);
        to
    }

    fn try_step(&self, from: &Location, stimulus: &Stimulus) -> Option<Location> {
        self.step_with(&self.clocks, from, stimulus)
    }

    fn why_no_step(&self, from: &Location, stimulus: &Stimulus) -> Error {
        unsettled::never_settles(self, from, stimulus)
    }

    fn outputs_of(&self, location: &Location) -> Outputs {
        let states = self.machines.iter().zip(&self.fields.states);
        let states = states.map(|(machine, field)| &machine.states[field.get(location) as usize]);
        let mut outputs = Outputs::default();
        states.clone().for_each(|state| outputs.add(&state.outputs));
        if !self.remembered.is_empty() {
            states.for_each(|state| outputs.clear(&state.clears));
        }
        outputs
    }

    /// Edges and latches are shown only where they are not as at first.
    fn show_location(&self, location: &Location) -> String {
        let is_shown = |id: &StateId| {
            self.memory_of(id.machine).is_none() || id.state != self.machines[id.machine].initial
        };
        let show = |id: StateId| match self.clock(location, id.machine) {
            0 => self.show_state(id),
            time => format!("{} for {}", self.show_state(id), show_time(time)),
        };
        bracketed(&self.active_states(location).filter(is_shown).map(show).collect::<Vec<_>>())
    }

    /// The vector alone, and then the time up to a
    /// millisecond before each expiry, and that millisecond.
    fn legs(&self, from: &Location, stimulus: &Stimulus) -> Vec<Stimulus> {
        let (wait, held) = (stimulus.wait, &stimulus.vector);
        let mut waits = vec![0];
        if self.semantics != Semantics::Stable {
            // Every call is a scan, so only calls in which nothing moves can be added.
            let is_still = |by| {
                let at = self.clocks.advanced(from, by);
                self.scan(&at, held) == at
            };
            match (wait > 0 && is_still(0), wait > 1 && is_still(wait - 1)) {
                (false, _) => waits = vec![wait],
                (true, false) => waits.push(wait),
                (true, true) => waits.extend([wait - 1, 1]),
            }
        } else if let Some(mut at) = self.try_apply(from, held).filter(|_| wait > 0) {
            self.clocks.hold(at.clone(), wait, |next, passed| {
                let expires = passed > 1 && self.clocks.next_expiry(&at) == Some(passed);
                waits.extend([passed - u32::from(expires)].into_iter().chain(expires.then_some(1)));
                at = self.try_apply(next, held)?;
                Some(at.clone())
            });
        }
        waits.into_iter().map(|wait| held.held_for(wait)).collect()
    }

    fn store(&self, location: &Location) -> StoredLocation {
        let timed = (0..self.machines.len()).filter(|_| self.is_timed);
        StoredLocation {
            states: self.active_states(location).map(|id| id.state).collect(),
            clocks: timed.map(|machine| self.clock(location, machine)).collect(),
            ..StoredLocation::default()
        }
    }

    fn restore(&self, StoredLocation { states, clocks, .. }: &StoredLocation) -> Location {
        let mut location = self.location_of(states);
        (0..).zip(clocks).for_each(|(machine, &now)| self.set_clock(&mut location, machine, now));
        location
    }

    fn scans_to_settle(&self) -> usize {
        self.states().count().min(crate::MAX_SCANS)
    }

    fn scans_in(&self, from: &Location, stimulus: &Stimulus) -> usize {
        let mut at = from.clone();
        let scans = |leg: Stimulus| {
            let next = self.after(&at, &leg);
            self.scans_in_leg(&std::mem::replace(&mut at, next), &leg).len() - 1
        };
        self.legs(from, stimulus).into_iter().map(scans).max().unwrap_or(0)
    }

    fn goals(&self, met: &BTreeSet<usize>) -> Option<Box<dyn Goals + '_>> {
        Some(Box::new(Unfired::new(self, met)))
    }

    fn show_moves(&self, step: &Step) -> Vec<String> {
        let fired = self.fired(&step.from, &step.stimulus).into_iter();
        fired.map(|id| self.show_transition(id)).collect()
    }

    fn hint(&self, step: &Step, observed: &Outputs) -> String {
        hint::hint(self, step, observed)
    }

    /// The plant has no say in a change of test signals alone.
    fn allows_after(&self, at: &Location, held: &Vector, stimulus: &Stimulus) -> bool {
        self.allows(at, stimulus)
            || (self.changes(held, stimulus) & &self.case_inputs()).is_empty()
                && !self.is_case(stimulus)
    }

    fn timers(&self) -> Option<&dyn Timers> {
        Some(self)
    }
}

/// A clock is a machine's.
impl Timers for Model {
    fn clocks(&self) -> usize {
        self.machines.len()
    }

    fn shortest_delay(&self) -> Option<u32> {
        self.delays().into_iter().map(|delay| delay.1).min()
    }

    fn described(&self) -> Vec<(Expiry, String)> {
        self.triggers().map(|timer| (self.expiry(timer), self.show_transition(timer.id))).collect()
    }

    fn running(&self, at: &Location) -> Vec<Running> {
        self.clocks.running(at).collect()
    }

    fn advanced(&self, at: &Location, by: u32) -> Location {
        self.clocks.advanced(at, by)
    }

    fn restarted_in(&self, from: &Location, leg: &Stimulus) -> Vec<usize> {
        self.fired_in_leg(from, leg).iter().map(|id| id.from.machine).collect()
    }

    fn expiring_in(&self, from: &Location, leg: &Stimulus) -> Vec<Expiry> {
        let timers = self.expiring_in_leg(from, leg).into_iter().filter_map(|id| self.timer(id));
        timers.map(|timer| self.expiry(timer)).collect()
    }

    fn shows_restart(&self, clock: usize, from: &Location, to: &Location) -> bool {
        let [old, new] = [from, to].map(|at| &self.state(self.active(at, clock)).outputs);
        Mask::between(old, new)
            .overlaps(&Mask::between(&self.outputs_of(from), &self.outputs_of(to)))
    }

    fn any_order_will_do(&self, from: &Location, leg: &Stimulus) -> bool {
        let due = self.clocks.running(from).filter(|timer| timer.left <= leg.wait);
        let due: Vec<_> = due.map(|timer| (timer, self.active(from, timer.clock))).collect();
        let end = self.logic(&self.after(from, leg));
        due.len() <= MOST_TOGETHER && every_order_leads_to(self, from, &due, (leg, &end))
    }

    fn show_clock(&self, at: &Location, clock: usize) -> String {
        self.show_state(self.active(at, clock))
    }
}

fn every_order_leads_to(
    model: &Model,
    at: &Location,
    due: &[(Running, StateId)],
    (held, end): (&Vector, &Location),
) -> bool {
    let first = |number: usize| {
        let ((timer, state), mut at) = (due[number], at.clone());
        if model.is_active(&at, state) && model.clock(&at, timer.clock) + timer.left == timer.delay
        {
            model.set_clock(&mut at, timer.clock, timer.delay);
        }
        let rest = [&due[..number], &due[number + 1..]].concat();
        model
            .try_apply(&at, held)
            .is_some_and(|next| every_order_leads_to(model, &next, &rest, (held, end)))
    };
    if due.is_empty() { model.logic(at) == *end } else { (0..due.len()).all(first) }
}
