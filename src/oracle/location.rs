//! Where the logic is, and the steps between such places.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use signals::{Stimulus, Vector, Words};

/// All that the logic remembers. Only its oracle knows what the words mean.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location(pub Words);

impl Location {
    /// With only the bits that `mask` has.
    #[inline]
    pub fn masked(&self, mask: &Self) -> Self {
        let mut masked = self.clone();
        masked.0.join(&mask.0, |own, mask| own & mask);
        masked
    }
}

/// A location as a journal keeps it, which must mean the same in every release.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StoredLocation {
    /// For machines, the active state of each.
    #[serde(rename = "from")]
    pub states: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub clocks: Vec<u32>,
    /// For a program, by name: those that are not as after a reset.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub variables: BTreeMap<String, i64>,
}

/// Where the PLC is, and the vector that it holds.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Position {
    pub location: Location,
    pub vector: Vector,
}

/// One stimulus to apply, and where it must lead.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    /// The PLC is reset first.
    pub reset: bool,
    pub from: Location,
    pub stimulus: Stimulus,
    pub to: Location,
    /// This step is the one that the plan counts for its case.
    pub new_case: bool,
    pub purpose: Purpose,
}

/// Why a plan has a step, besides any new case.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It only leads on, so any other way will do.
    Travel,
    /// It repeats a case with its numbers at the other ends of their classes.
    OtherEnds,
    /// It tries a timer, together with all the steps since the last reset.
    TimerTrial,
}

impl Step {
    #[inline]
    pub fn travel(from: Location, stimulus: Stimulus, to: Location) -> Self {
        Self { reset: false, from, stimulus, to, new_case: false, purpose: Purpose::Travel }
    }
}
