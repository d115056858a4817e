//! Goals: small faults that a plan should expose.

use crate::Wire;

/// What a fault does at one place.
#[derive(Debug, Clone, Copy)]
pub struct Change {
    pub site: Wire,
    /// The value that the site has with the fault.
    pub faulty: Wire,
    /// True where the site is in use, and that is another value.
    pub strikes: Wire,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Weight {
    /// It is reported if no step exposes it.
    Counted,
    /// It makes the plan better, but may well be no fault at all.
    Extra,
    /// An extra that is met as soon as it strikes: a situation to be in.
    Sight,
}

/// A place in the user's files, and what a fault would do there.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Origin {
    pub file: String,
    pub line: usize,
    pub message: String,
}

/// It is met once a step's outputs differ with the fault from those without it.
#[derive(Debug, Clone)]
pub struct Goal {
    /// One for each time that a scan passes the faulty code, in the order of their sites.
    pub changes: Vec<Change>,
    pub weight: Weight,
    pub origin: Origin,
}

impl Goal {
    pub fn extra(change: Change) -> Self {
        Self { changes: vec![change], weight: Weight::Extra, origin: Origin::default() }
    }

    pub fn sight(strikes: Wire) -> Self {
        let change = Change { site: Wire::TRUE, faulty: Wire::TRUE, strikes };
        Self { weight: Weight::Sight, ..Self::extra(change) }
    }
}
