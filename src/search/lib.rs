//! Plans by search: finds steps in which each goal of a circuit shows at an output.
//!
//! It must never know of machines or programs. All work is counted, not timed, so that one seed
//! gives one plan on any computer.

mod aim;
mod align;
mod approach;
mod archive;
mod found;
mod home;
mod moves;
mod planner;
mod pump;
mod real_time;
mod runner;
mod shorten;
mod steps;
mod want;

use std::sync::Arc;
use std::time::Instant;

use circuit::Circuit;
use oracle::Oracle;
use signals::{Interface, Stimulus};

pub use found::{Found, Goals, Open};
pub use home::way_home;
pub use oracle::MOST_STEPS;
pub use steps::Steps;

#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub seed: u64,
    /// No step changes two inputs.
    pub single_changes: bool,
    /// For a PLC that keeps real time: the milliseconds that a step takes.
    pub pace: Option<u32>,
    /// Only the situations that the circuit names are sought, and none of its faults.
    pub sights_only: bool,
    /// The search ends then at the latest, with what it has.
    pub deadline: Option<Instant>,
}

pub struct Task<'t> {
    pub circuit: &'t Arc<Circuit>,
    pub interface: &'t Interface,
    pub settings: &'t Settings,
}

impl Task<'_> {
    /// Whether each step costs enough to be worth some thought.
    fn is_frugal(&self) -> bool {
        self.settings.single_changes || self.settings.pace.is_some() || self.settings.sights_only
    }

    /// The ends of each input's range.
    fn ranges(&self) -> Vec<(i64, i64)> {
        let range =
            |input| self.interface.inputs.number(input).map_or(0..=1, |it| it.range.clone());
        (0..self.interface.inputs.len())
            .map(range)
            .map(|it| ((*it.start()).into(), (*it.end()).into()))
            .collect()
    }

    /// The oracle has the last word on each step. Also gives steps from a reset of which one has no
    /// sure result, if the search came across such.
    pub fn search(&self, oracle: &dyn Oracle) -> (Found, Option<Vec<Stimulus>>) {
        let (mut found, stopping) = with_a_deep_stack(|| planner::Planner::new(self).plan());
        found.was_hurried |= !found.steps.keep_valid(oracle, self.settings.pace.is_some());
        (found, stopping)
    }
}

/// For work that follows a circuit from gate to gate by recursion.
fn with_a_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    const STACK: usize = 512 << 20;
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
        let thread = thread.expect("the host has room for one more thread");
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
