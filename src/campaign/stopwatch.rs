//! What is known of a PLC's own timers: between which two moments each of them began.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use crate::bench::Tolerance;
use crate::spec::{Location, Model, Running};

/// The latest measurements of a time.
#[derive(Debug, Clone, Default)]
pub(super) struct Typical(VecDeque<Duration>);

impl Typical {
    pub(super) fn add(&mut self, time: Duration) {
        self.0.push_front(time);
        self.0.truncate(15);
    }

    /// The median, so that a stall widens no tolerance.
    pub(super) fn get(&self) -> Duration {
        let mut times = Vec::from(self.0.clone());
        times.sort_unstable();
        times.get(times.len().saturating_sub(1) / 2).copied().unwrap_or_default()
    }
}

/// When a machine entered its state.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    pub(super) earliest: Instant,
    pub(super) latest: Instant,
    /// The tolerance of the timers that led there unseen.
    pub(super) slack: Duration,
}

impl Entry {
    pub(super) fn between(earliest: Instant, latest: Instant) -> Self {
        Self { earliest, latest: latest.max(earliest), slack: Duration::ZERO }
    }

    pub(super) fn middle(self) -> Instant {
        self.earliest + (self.latest - self.earliest) / 2
    }
}

#[derive(Debug, Clone)]
pub(super) struct Stopwatch {
    /// By machine.
    pub(super) entries: Vec<Entry>,
    tolerance: Option<Tolerance>,
    /// From a write until the outputs have answered, and until the step is over.
    pub(super) response: Typical,
    pub(super) step: Typical,
    pub(super) glance: Typical,
    /// The PLC was not called since these machines entered their states, so a timer may not have begun.
    pub(super) unscanned: Vec<usize>,
    /// When the last glance began that showed the outputs as the model still has them.
    pub(super) unchanged: Instant,
}

pub(super) fn time(milliseconds: u32) -> Duration {
    Duration::from_millis(milliseconds.into())
}

impl Stopwatch {
    pub(super) fn new(model: &Model, tolerance: Option<Tolerance>) -> Self {
        let (now, (response, step, glance, unscanned)) = (Instant::now(), Default::default());
        let entries = vec![Entry::between(now, now); model.machines.len()];
        Self { entries, tolerance, response, step, glance, unscanned, unchanged: now }
    }

    pub(super) fn tolerance(&self, timer: Running) -> Duration {
        let delay = time(timer.delay);
        let own = self.tolerance.map_or(delay / 10 + self.response.get(), |given| given.of(delay));
        own + self.entries[timer.machine].slack
    }

    /// When a timer is due, as an entry of the state that it leads to.
    pub(super) fn due(&self, timer: Running) -> Entry {
        let (Entry { earliest, latest, .. }, delay) =
            (self.entries[timer.machine], time(timer.delay));
        Entry { earliest: earliest + delay, latest: latest + delay, slack: self.tolerance(timer) }
    }

    /// The first moment at which a timer may rightly fire.
    pub(super) fn opens(&self, timer: Running) -> Instant {
        self.entries[timer.machine].earliest
            + time(timer.delay).saturating_sub(self.tolerance(timer))
    }

    /// The timer that may fire first of those that run for more than `beyond`, and when.
    pub(super) fn horizon(
        &self,
        model: &Model,
        at: &Location,
        beyond: u32,
    ) -> Option<(Running, Instant)> {
        let timers = model.clocks.running(*at).filter(|timer| timer.left > beyond);
        timers.map(|timer| (timer, self.opens(timer))).min_by_key(|found| found.1)
    }

    /// How long the outputs may go unwatched around an expiry.
    pub(super) fn gap(&self, timer: Running) -> Duration {
        (time(timer.delay) / 20).max(self.glance.get() * 3) + Duration::from_millis(5)
    }
}
