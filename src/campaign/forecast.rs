//! Tells how long a campaign has still to run.
//!
//! Connecting, examining a mismatch and waiting for a timer take far longer than a step, and say
//! nothing of the steps to come. So only plain steps are timed, and the waits are read off the plan.

use std::collections::BTreeMap;
use std::time::Duration;

use oracle::Step;

/// Fewer steps than this tell no pace.
const FEWEST_STEPS: u64 = 8;

/// What one bench has done in this sitting.
#[derive(Debug, Clone, Copy, Default)]
pub struct Measured {
    steps: u64,
    cases: u64,
    took: Duration,
    waited: Duration,
}

impl Measured {
    pub fn add(&mut self, step: &Step, took: Duration, waited: Duration) {
        self.waited += waited;
        if waited.is_zero() {
            (self.steps, self.cases) = (self.steps + 1, self.cases + u64::from(step.new_case));
            self.took += took;
        }
    }
}

#[derive(Debug, Default)]
pub struct Forecast {
    /// What the plan had left to wait for in real time when the sitting began.
    waits: Duration,
    benches: BTreeMap<String, Measured>,
}

impl Forecast {
    pub fn new(waits: Duration) -> Self {
        Self { waits, ..Self::default() }
    }

    pub fn update(&mut self, bench: &str, measured: Measured) {
        self.benches.insert(bench.to_owned(), measured);
    }

    /// The seconds that so many more steps, or cases, will take; `None` while the pace is unknown.
    pub fn seconds(&self, left: f64, in_cases: bool) -> Option<f64> {
        let count = |bench: &Measured| if in_cases { bench.cases } else { bench.steps };
        let known = self.benches.values().filter(|bench| count(bench) >= FEWEST_STEPS);
        let rate: f64 = known.map(|bench| count(bench) as f64 / bench.took.as_secs_f64()).sum();
        let waits =
            self.waits.saturating_sub(self.benches.values().map(|bench| bench.waited).sum());
        (rate > 0.0).then(|| left / rate + waits.as_secs_f64() / self.benches.len() as f64)
    }
}
