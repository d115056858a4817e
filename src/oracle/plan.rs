//! A plan: a walk from the start, and what can be done beside it.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use signals::Stimulus;
use text::Result;
use text::count::Count;

use crate::{Gap, LocationGraph, Navigator, NextStepOnly, Oracle, Step, Suspects};

pub type Walk = Box<dyn Iterator<Item = Result<Step>> + Send>;

/// How far a campaign may depart from a plan's order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Only the cases matter; travel may be left out or replaced.
    Free,
    /// Every step is applied, but after trouble any way back will do.
    EveryStep,
    /// What lies between two resets counts only when applied in one piece.
    Strict,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Length {
    pub steps: Count,
    pub resets: Count,
}

/// The defaults are those of a list of steps, with no graph and no model of faults behind it.
pub trait Plan {
    fn oracle(&self) -> Arc<dyn Oracle>;

    /// What the plan is, in a word.
    fn kind(&self) -> &'static str;

    /// The same steps every time.
    fn walk(&self) -> Result<Walk>;

    /// The length, if it is known without taking the whole walk.
    fn known_length(&self) -> Option<&Length>;

    /// The cases of the suite.
    fn cases(&self) -> &Count;

    /// What it leaves untested on any bench, given the goals that a whole campaign `met` with no
    /// failure, and the further cases that were `out_of_reach`.
    fn gaps(&self, met: Option<&BTreeSet<usize>>, out_of_reach: u64) -> Vec<Gap>;

    /// Writes a file from which it can be made again. The file has a `digest` that tells it from others.
    fn save(&self, path: &Path) -> Result<()>;

    /// Steps by single changes that keep to the plant, for a look at the PLC outside the plan.
    fn stroll(&self, seed: u64) -> Walk;

    /// The specification as the user wrote it, where that is at hand.
    fn specification(&self) -> String {
        self.oracle().to_yaml()
    }

    fn seed(&self) -> u64 {
        0
    }

    /// The user has ended it after this many steps.
    fn limit(&self) -> Option<u64> {
        None
    }

    fn order(&self) -> Order {
        Order::Strict
    }

    /// Whether a bench with no reset is of no use.
    fn needs_resets(&self) -> bool {
        false
    }

    /// The cases that the whole walk applies, where it is meant to apply all that it can.
    fn promised_cases(&self) -> Option<Count> {
        None
    }

    /// Cases that it leaves out because no single change applies them.
    fn out_of_reach(&self) -> Count {
        Count::ZERO
    }

    /// Whether it is meant to test all of the specification: the user has not limited it.
    fn tests_everything(&self) -> bool {
        false
    }

    /// What a pass of the whole suite proves, beyond its cases.
    fn guarantees(&self) -> Vec<String> {
        Vec::new()
    }

    /// What to try where it takes too long.
    fn quicker_suites(&self) -> Option<String> {
        None
    }

    /// For a bench on which inputs that change together may be read apart, or not.
    fn navigator(&self, races: bool) -> Result<Box<dyn Navigator>> {
        Ok(Box::new(NextStepOnly { oracle: self.oracle(), races, most_scans: None }))
    }

    /// The most scans in which something moves during one step, or a guess where that is not known.
    fn settling(&self) -> usize {
        self.graph()
            .map_or_else(|| self.oracle().scans_to_settle(), LocationGraph::longest_settling)
    }

    /// Steps that lead to the start from anywhere, for a bench that has no reset.
    fn way_home(&self, _races: bool) -> Option<Vec<Stimulus>> {
        None
    }

    fn graph(&self) -> Option<&dyn LocationGraph> {
        None
    }

    /// For one more PLC.
    fn suspects(&self) -> Option<Box<dyn Suspects + '_>> {
        None
    }
}
