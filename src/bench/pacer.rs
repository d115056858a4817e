//! Polling that learns how long the PLC takes, rather than flooding it.
//!
//! A step wastes no scan as long as its poll comes soon after the scan that answers it. So first
//! polls keep a beat of their own, slightly faster than the PLC's: most find the answer, and every
//! so often one is too early, which measures the period afresh and sets the beat back.

use std::time::Duration;

use tokio::time::Instant;

/// Below this a pause costs more than a poll.
const SHORTEST: Duration = Duration::from_micros(40);
/// The runtime's timer is good to a millisecond or so, which is too coarse for beats below this.
const FINE: Duration = Duration::from_millis(4);
const LONGEST_GAP: Duration = Duration::from_millis(50);
/// With so many answers in a row at the first poll, the beat is probably too slow.
const STREAK: u32 = 8;

#[derive(Default)]
pub(crate) struct Pacer {
    beat: Duration,
    /// The latest measurements.
    periods: [Duration; 7],
    /// When the poll that had the last answer was due.
    due: Option<Instant>,
    /// When a poll was last too early.
    missed: Option<Instant>,
    /// The answers since then.
    hits: u32,
}

/// One wait for an answer.
pub(crate) struct Wait<'p> {
    pacer: &'p mut Pacer,
    began: Instant,
    due: Instant,
    /// When the last two polls began.
    polled: [Option<Instant>; 2],
}

impl Pacer {
    pub(crate) fn is_answered_at_once(&self) -> bool {
        self.hits >= 16 && self.beat < SHORTEST
    }

    pub(crate) fn begin(&mut self) -> Wait<'_> {
        let began = Instant::now();
        let due = self.due.map_or(began, |due| (due + self.beat).max(began));
        Wait { pacer: self, began, due, polled: [None; 2] }
    }
}

impl Wait<'_> {
    /// Returns when the next poll is due, with the time waited until then.
    pub(crate) async fn until_due(&mut self) -> Duration {
        let (now, beat) = (Instant::now(), self.pacer.beat);
        let waited = now - self.began;
        if let Some(last) = self.polled[1] {
            self.due = last + (waited.max(beat) / 8).min(LONGEST_GAP);
        }
        let pause = self.due.saturating_duration_since(now);
        if pause >= SHORTEST && waited.max(beat) >= FINE {
            tokio::time::sleep(pause.saturating_sub(Duration::from_micros(500))).await;
        } else if pause >= SHORTEST {
            let _ = tokio::task::spawn_blocking(move || std::thread::sleep(pause)).await;
        }
        self.polled = [self.polled[1], Some(Instant::now())];
        self.began.elapsed()
    }

    /// The last poll had the answer.
    pub(crate) fn answered(self) {
        let pacer = self.pacer;
        (pacer.due, pacer.hits) = (Some(self.due), pacer.hits.saturating_add(1));
        let Some(too_early) = self.polled[0] else {
            if pacer.hits > STREAK {
                pacer.beat -= pacer.beat * (pacer.hits - STREAK).min(16) / 64;
            }
            return;
        };
        if let Some(before) = pacer.missed.replace(too_early) {
            let most = (too_early - self.began).max(pacer.beat) * 17 / 16 + SHORTEST;
            pacer.periods.rotate_left(1);
            pacer.periods[0] = ((too_early - before) / pacer.hits).min(most);
            // Stalls, and pauses between steps, only ever make the period seem longer.
            let mut periods = pacer.periods;
            periods.sort_unstable();
            // A fast PLC leaves no room to be late, so there most first polls are too early.

            pacer.beat = periods[2] * if periods[2] < FINE { 30 } else { 49 } / 50;
        }
        pacer.hits = 0;
    }
}

/// Sleeps, but not for the timer's least tick where no time is asked for.
pub(crate) async fn pause(time: Duration) {
    if !time.is_zero() {
        tokio::time::sleep(time).await;
    }
}
