//! What is known of a PLC's own timers: between which two moments each of them began.

use std::collections::VecDeque;
use std::time::Duration;

use bench::Tolerance;
use oracle::{Location, Running, Timers};
use tokio::time::Instant;

/// The latest measurements of a time.
#[derive(Debug, Clone, Default)]
pub(crate) struct Typical(VecDeque<Duration>);

impl Typical {
    pub(crate) fn add(&mut self, time: Duration) {
        self.0.push_front(time);
        self.0.truncate(15);
    }

    /// The median, so that a stall widens no tolerance.
    pub(crate) fn get(&self) -> Duration {
        let mut times = Vec::from(self.0.clone());
        times.sort_unstable();
        times.get(times.len().saturating_sub(1) / 2).copied().unwrap_or_default()
    }
}

/// A moment that is known only to lie between two others.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Between {
    pub(crate) earliest: Instant,
    pub(crate) latest: Instant,
    /// The tolerance of the timers that led there unseen.
    pub(crate) slack: Duration,
}

impl Between {
    pub(crate) fn new(earliest: Instant, latest: Instant) -> Self {
        Self { earliest, latest: latest.max(earliest), slack: Duration::ZERO }
    }

    pub(crate) fn middle(self) -> Instant {
        self.earliest + (self.latest - self.earliest) / 2
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Stopwatch {
    /// When each began.
    pub(crate) clocks: Vec<Between>,
    tolerance: Option<Tolerance>,
    /// From a write until the outputs have answered, and until the step is over.
    pub(crate) response: Typical,
    pub(crate) step: Typical,
    pub(crate) glance: Typical,
    /// The PLC was not called since these clocks began, so a timer may not have begun.
    pub(crate) unscanned: Vec<usize>,
    /// When the last glance began that showed the outputs as the oracle still has them.
    pub(crate) unchanged: Instant,
}

pub(crate) fn time(milliseconds: u32) -> Duration {
    Duration::from_millis(milliseconds.into())
}

impl Stopwatch {
    pub(crate) fn new(clocks: usize, tolerance: Option<Tolerance>) -> Self {
        let (now, (response, step, glance, unscanned)) = (Instant::now(), Default::default());
        let clocks = vec![Between::new(now, now); clocks];
        Self { clocks, tolerance, response, step, glance, unscanned, unchanged: now }
    }

    /// A timer may have begun at any moment of a reset that has just ended.
    pub(crate) fn restart(&mut self, began: Instant) {
        self.clocks.fill(Between::new(began, Instant::now()));
        self.step.add(began.elapsed() / 2);
        self.response.add(began.elapsed() / 2);
        (self.unchanged, self.unscanned) = (Instant::now(), (0..self.clocks.len()).collect());
    }

    pub(crate) fn tolerance(&self, timer: Running) -> Duration {
        let delay = time(timer.delay);
        let own = self.tolerance.map_or(delay / 10 + self.response.get(), |given| given.of(delay));
        own + self.clocks[timer.clock].slack
    }

    /// When a timer is due, and with what tolerance.
    pub(crate) fn due(&self, timer: Running) -> Between {
        let (Between { earliest, latest, .. }, delay) =
            (self.clocks[timer.clock], time(timer.delay));
        Between { earliest: earliest + delay, latest: latest + delay, slack: self.tolerance(timer) }
    }

    /// The first moment at which a timer may rightly fire.
    pub(crate) fn opens(&self, timer: Running) -> Instant {
        self.clocks[timer.clock].earliest + time(timer.delay).saturating_sub(self.tolerance(timer))
    }

    /// The timer that may fire first of those that run for more than `beyond`, and when.
    pub(crate) fn horizon(
        &self,
        timers: &dyn Timers,
        at: &Location,
        beyond: u32,
    ) -> Option<(Running, Instant)> {
        let timers = timers.running(at).into_iter().filter(|timer| timer.left > beyond);
        timers.map(|timer| (timer, self.opens(timer))).min_by_key(|found| found.1)
    }

    /// How long the outputs may go unwatched around an expiry.
    pub(crate) fn gap(&self, timer: Running) -> Duration {
        (time(timer.delay) / 20).max(self.glance.get() * 3) + Duration::from_millis(5)
    }
}
