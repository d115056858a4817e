//! Tells how long a campaign has still to run.
//!
//! Connecting, examining a mismatch and waiting for a timer take far longer than a step, and say
//! nothing of the steps to come. So only plain steps are timed, and the waits are read off the plan.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::plan::Step;

/// Fewer steps than this tell no pace.
const FEWEST_STEPS: u64 = 8;

/// What one bench has done in this sitting.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Measured {
    steps: u64,
    cases: u64,
    took: Duration,
    waited: Duration,
}

impl Measured {
    pub(super) fn add(&mut self, step: &Step, took: Duration, waited: Duration) {
        self.waited += waited;
        if waited.is_zero() {
            (self.steps, self.cases) = (self.steps + 1, self.cases + u64::from(step.new_case));
            self.took += took;
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Forecast {
    /// What the plan had left to wait for in real time when the sitting began.
    waits: Duration,
    benches: BTreeMap<String, Measured>,
}

impl Forecast {
    pub(super) fn new(waits: Duration) -> Self {
        Self { waits, ..Self::default() }
    }

    pub(super) fn update(&mut self, bench: &str, measured: Measured) {
        self.benches.insert(bench.to_owned(), measured);
    }

    /// The seconds that so many more steps, or cases, will take; `None` while the pace is unknown.
    pub(super) fn seconds(&self, left: f64, in_cases: bool) -> Option<f64> {
        let count = |bench: &Measured| if in_cases { bench.cases } else { bench.steps };
        let known = self.benches.values().filter(|bench| count(bench) >= FEWEST_STEPS);
        let rate: f64 = known.map(|bench| count(bench) as f64 / bench.took.as_secs_f64()).sum();
        let waits =
            self.waits.saturating_sub(self.benches.values().map(|bench| bench.waited).sum());
        (rate > 0.0).then(|| left / rate + waits.as_secs_f64() / self.benches.len() as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_early_wait_is_not_taken_for_the_pace_of_every_step() {
        let (step, mut measured) =
            (Step::travel(<_>::default(), <_>::default(), <_>::default()), Measured::default());
        let (wait, mut forecast) = (Duration::from_secs(2), Forecast::new(Duration::from_secs(6)));
        measured.add(&step, wait, wait);
        forecast.update("rack", measured);
        assert_eq!(forecast.seconds(1000.0, false), None);
        (0..10).for_each(|_| measured.add(&step, Duration::from_millis(10), Duration::ZERO));
        forecast.update("rack", measured);
        assert_eq!(forecast.seconds(1000.0, false), Some(14.0));
    }
}
