//! What a plan must allow for on its benches, and the search that then finds it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use circuit::Circuit;
use oracle::Oracle;
use reference::Reference;
use search::{Found, Settings, Task};
use signals::Stimulus;
use text::Result;

use super::{Changes, Options};

/// The scans to settle that a step is first taken to need.
const USUAL_SETTLING: usize = 4;

#[derive(Clone, Default)]
pub struct Needs {
    /// Inputs that change together may be read apart.
    pub races: bool,
    /// Timers run on the PLC's own clock.
    pub real_time: bool,
    /// On a PLC that runs freely or in real time: how long a step takes, and each scan to settle.
    pub step_time: Option<[Duration; 2]>,
    /// A search ends then at the latest.
    pub deadline: Option<Instant>,
    /// The program under test, which may do things that a reference has no line for.
    pub rival: Option<Arc<Reference>>,
}

impl Needs {
    pub(super) fn time_of_a_step(&self, settling: usize) -> Option<Duration> {
        self.step_time.map(|[fixed, each]| fixed + each * settling as u32)
    }

    /// In milliseconds, with room for a host that is slow now and then.
    fn pace(&self, settling: usize) -> Option<u32> {
        self.time_of_a_step(settling)
            .filter(|_| self.real_time)
            .map(|time| (time * 3 / 2).as_millis() as u32 + 10)
    }

    pub(super) fn changes(&self, wanted: Changes) -> Changes {
        if self.races && wanted == Changes::Any { Changes::Forced } else { wanted }
    }

    pub(super) fn are_met_by(&self, found: &Found) -> bool {
        (found.has_single_changes || !self.races) && self.pace(found.longest_settling) <= found.pace
    }

    /// Also gives steps of which one has no sure result, if there are such.
    pub(super) fn search(
        &self,
        circuit: &Arc<Circuit>,
        oracle: &dyn Oracle,
        options: &Options,
        sights_only: bool,
    ) -> (Found, Option<Vec<Stimulus>>) {
        let (single_changes, mut settling) =
            (self.changes(options.changes) != Changes::Any, USUAL_SETTLING);
        loop {
            let settings = Settings {
                seed: options.seed,
                single_changes,
                pace: self.pace(settling),
                sights_only,
                deadline: self.deadline,
            };
            let (found, stopping) =
                Task { circuit, interface: oracle.interface(), settings: &settings }.search(oracle);
            if found.longest_settling <= settling || !self.real_time {
                return (found, stopping);
            }
            settling = found.longest_settling + 1;
        }
    }
}

/// An error is why the oracle has no result for one of the steps.
pub(super) fn take_steps(oracle: &dyn Oracle, steps: &[Stimulus]) -> Result<()> {
    steps.iter().try_fold(oracle.start(), |at, step| oracle.step(&at, step)).map(drop)
}

pub(super) fn way_home(
    circuit: &Arc<Circuit>,
    oracle: &dyn Oracle,
    races: bool,
) -> Option<Vec<Stimulus>> {
    let settings = Settings { single_changes: races, ..Settings::default() };
    search::way_home(&Task { circuit, interface: oracle.interface(), settings: &settings })
        .filter(|_| circuit.is_whole)
}
