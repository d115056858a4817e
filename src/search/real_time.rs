//! What steps cost on a PLC that keeps real time, and whether they can be judged there.
//!
//! In the logic a step takes no time, but the PLC's timers run on during it. This reckons as a
//! campaign's stopwatch does, so that the plan has no step which that would call a doubt.

use circuit::{Scanner, Stopwatches, Ticking, Wire};

/// No one wait is longer: an hour.
const LONGEST_WAIT: u32 = 3_600_000;

/// When a clock began, in real milliseconds since the reset.
#[derive(Debug, Clone, Copy, Default)]
struct Began {
    earliest: i64,
    latest: i64,
    /// The tolerance of the timers that led there unseen.
    slack: i64,
}

#[derive(Debug, Clone)]
pub(crate) struct RealTime {
    pace: i64,
    now: i64,
    pub watches: Stopwatches,
    began: Vec<Began>,
    /// The clocks that were running when the present call began, and whether each runs out in it.
    before: Vec<(usize, Ticking, bool)>,
}

impl RealTime {
    pub(crate) fn new(pace: u32) -> Self {
        let (watches, began, before) = Default::default();
        Self { pace: pace.into(), now: 0, watches, began, before }
    }

    pub(crate) fn elapsed(&self) -> u64 {
        self.now as u64
    }

    fn tolerance(&self, clock: usize, ticking: Ticking) -> i64 {
        i64::from(ticking.delay) / 10 + self.pace / 2 + self.began[clock].slack
    }

    /// The first moment at which it may rightly run out.
    fn opens(&self, clock: usize, ticking: Ticking) -> i64 {
        self.began[clock].earliest + i64::from(ticking.delay) - self.tolerance(clock, ticking)
    }

    pub(crate) fn begin_call(&mut self, time: i64) {
        self.before =
            self.watches.running().map(|(clock, it)| (clock, it, it.deadline <= time)).collect();
    }

    /// After a call. With `shows`, the outputs tell when something happened in it.
    pub(crate) fn pass(&mut self, scanner: &Scanner, wait: u32, shows: bool) -> Option<()> {
        let (time, before) = (scanner.value(Wire::NOW), std::mem::take(&mut self.before));
        let (due, others): (Vec<_>, Vec<_>) = before.into_iter().partition(|it| it.2);
        let next = others.iter().min_by_key(|it| self.opens(it.0, it.1)).copied();
        let mut entry = Began { earliest: self.now, latest: self.now + self.pace, slack: 0 };
        match (&due[..], next) {
            _ if wait > LONGEST_WAIT => return None,
            (&[(clock, ticking, _), ref more @ ..], _) => {
                let (delay, slack) = (i64::from(ticking.delay), self.tolerance(clock, ticking));
                let is_one =
                    |other: &Ticking| (other.start, other.deadline) == (ticking.start, time);
                if !is_one(&ticking)
                    || !more.iter().all(|it| is_one(&it.1))
                    || slack * 10 > delay * 6
                {
                    return None;
                }
                let Began { earliest, latest, .. } = self.began[clock];
                entry = match shows && more.is_empty() {
                    true => Began { earliest: latest + delay, latest: latest + delay, slack: 0 },
                    false => Began { earliest: earliest + delay, latest: latest + delay, slack },
                };
                self.now = self.now.max(entry.latest + entry.slack) + self.pace;
            }
            _ if wait == 0 => self.now += self.pace,
            (_, Some((clock, ticking, _))) => {
                let end = self.began[clock].earliest + i64::from(ticking.delay)
                    - (ticking.deadline - time);
                self.now = self.now.max(end.min(self.opens(clock, ticking) - 2 * self.pace));
            }
            _ => self.now += i64::from(wait),
        }
        if next.is_some_and(|it| self.now >= self.opens(it.0, it.1)) {
            return None;
        }
        let starts = self.watches.starts;
        self.watches.after_call(scanner);
        self.began.resize(self.watches.clocks.len(), entry);
        for (clock, ticking) in self.watches.running().filter(|it| it.1.start > starts) {
            self.began[clock] = entry;
            if !ticking.is_fresh || self.now >= self.opens(clock, ticking) {
                return None;
            }
        }
        Some(())
    }
}
