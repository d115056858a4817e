//! The oracle: whatever tells what a PLC should show.

use std::collections::BTreeSet;
use std::ops::Deref;
use std::sync::Arc;

use signals::{Interface, Outputs, Semantics, Stimulus, Vector};
use text::yaml::Node;
use text::{Error, Result};

use crate::{Location, NoTimers, Position, Step, StoredLocation, Timers};

/// A deterministic specification. The methods with a default are abilities that it may lack.
pub trait Oracle: Send + Sync {
    fn interface(&self) -> &Interface;

    /// Changes with what it does, and with nothing else. PLCs and stored plans carry it.
    fn digest(&self) -> [u8; 32];

    /// All of it, so that a trace or a plan can stand alone.
    fn to_yaml(&self) -> String;

    /// Reads back what an oracle of this kind wrote.
    fn read_another(&self, yaml: &Node<'_>) -> Result<Arc<dyn Oracle>>;

    /// Where a reset leads, before any scan.
    fn initial(&self) -> Location;

    /// Where the first step begins: under `stable`, once the logic has settled at rest.
    fn start(&self) -> Location;

    /// One scan, in which no time passes.
    fn scan(&self, from: &Location, vector: &Vector) -> Location;

    /// `None` where the specification gives the step no end.
    fn try_step(&self, from: &Location, stimulus: &Stimulus) -> Option<Location>;

    /// Why [`Self::try_step`] gave nothing.
    fn why_no_step(&self, from: &Location, stimulus: &Stimulus) -> Error;

    fn outputs_of(&self, location: &Location) -> Outputs;

    fn show_location(&self, location: &Location) -> String;

    fn store(&self, location: &Location) -> StoredLocation;

    fn restore(&self, stored: &StoredLocation) -> Location;

    /// Whether it is itself something that a PLC can run.
    fn is_a_program(&self) -> bool {
        false
    }

    /// A guess at the most scans in which something moves during one step.
    fn scans_to_settle(&self) -> usize {
        1
    }

    /// The most scans in which something moves during one call of this step.
    fn scans_in(&self, _from: &Location, _stimulus: &Stimulus) -> usize {
        0
    }

    /// Follows which of its goals passing steps meet, beyond those in `met`.
    fn goals(&self, _met: &BTreeSet<usize>) -> Option<Box<dyn Goals + '_>> {
        None
    }

    /// What a step should do, a phrase each.
    fn show_moves(&self, _step: &Step) -> Vec<String> {
        Vec::new()
    }

    /// What wrong outputs suggest that the PLC did.
    fn hint(&self, _step: &Step, _observed: &Outputs) -> String {
        String::new()
    }

    /// A step as the calls that a PLC gets, each a step of its own.
    fn legs(&self, _from: &Location, stimulus: &Stimulus) -> Vec<Stimulus> {
        vec![stimulus.clone()]
    }

    /// Whether the plant lets `stimulus` follow the vector that is held.
    fn allows_after(&self, _at: &Location, _held: &Vector, _stimulus: &Stimulus) -> bool {
        true
    }

    /// Without this, time cannot be judged on a PLC that keeps its own.
    fn timers(&self) -> Option<&dyn Timers> {
        None
    }

    fn step(&self, from: &Location, stimulus: &Stimulus) -> Result<Location> {
        self.try_step(from, stimulus).ok_or_else(|| self.why_no_step(from, stimulus))
    }

    /// A step that is known to end.
    fn after(&self, from: &Location, stimulus: &Stimulus) -> Location {
        self.try_step(from, stimulus).unwrap_or_else(|| from.clone())
    }

    /// The outputs that a step from `from` to `to` shows.
    fn shown(&self, from: &Location, to: &Location) -> Outputs {
        self.outputs_of(if self.interface().semantics == Semantics::ScanDelayed {
            from
        } else {
            to
        })
    }

    fn start_position(&self) -> Position {
        Position { location: self.start(), vector: self.interface().rest() }
    }

    fn fingerprint(&self) -> u16 {
        signals::harness::fingerprint(&self.digest())
    }
}

impl Deref for dyn Oracle + '_ {
    type Target = Interface;
    fn deref(&self) -> &Interface {
        self.interface()
    }
}

/// A goal is something that a step can be seen to do, such as a transition that fires. Journals
/// keep their numbers.
pub trait Goals {
    /// Adds to `met` the goals that a step is the first to meet.
    fn note(&mut self, step: &Step, met: &mut Vec<usize>);
}

/// Whether a step's result is the same however the PLC's scans fall within it.
pub fn is_judged_in_real_time(oracle: &dyn Oracle, from: &Location, stimulus: &Stimulus) -> bool {
    let (timers, mut at) = (oracle.timers().unwrap_or(&NoTimers), from.clone());
    oracle.legs(from, stimulus).iter().all(|leg| {
        let due = timers.running(&at).iter().filter(|timer| timer.left <= leg.wait).count();
        let is_sure =
            due < 2 || oracle.semantics != Semantics::Stable || timers.any_order_will_do(&at, leg);
        let is_sure = is_sure && timers.doubt_in(&at, leg).is_none();
        at = oracle.after(&at, leg);
        is_sure
    })
}
