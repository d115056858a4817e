//! Polling that learns how long the PLC takes, rather than flooding it.

use std::time::{Duration, Instant};

/// Below this a pause costs more than a poll.
const SHORTEST: Duration = Duration::from_micros(40);
/// The runtime's timer is good to a millisecond or two, which is too coarse for waits below this.
const FINE: Duration = Duration::from_millis(4);
const LONGEST_GAP: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(super) struct Pacer {
    /// From a write to the first poll. It creeps up to just short of the answer, and backs off
    /// whenever the answer was there already.
    first: Duration,
    /// How often in a row a poll right after the write had the answer.
    at_once: u32,
}

/// One wait for an answer.
pub(super) struct Wait<'p> {
    pacer: &'p mut Pacer,
    began: Instant,
    /// When the last two polls began.
    polled: [Option<Duration>; 2],
}

impl Pacer {
    pub(super) fn is_answered_at_once(&self) -> bool {
        self.at_once >= 16
    }
    pub(super) fn begin(&mut self) -> Wait<'_> {
        Wait { pacer: self, began: Instant::now(), polled: [None; 2] }
    }
}

impl Wait<'_> {
    /// Returns when the next poll is due, with the time waited until then.
    pub(super) async fn until_due(&mut self) -> Duration {
        let waited = self.began.elapsed();
        let pause = if self.polled[1].is_none() {
            self.pacer.first
        } else {
            (waited / 10).min(LONGEST_GAP)
        };
        if waited + pause >= FINE {
            tokio::time::sleep(pause.saturating_sub(Duration::from_micros(500))).await;
        } else if pause >= SHORTEST {
            let _ = tokio::task::spawn_blocking(move || std::thread::sleep(pause)).await;
        }
        let waited = self.began.elapsed();
        self.polled = [self.polled[1], Some(waited)];
        waited
    }

    /// The last poll had the answer.
    pub(super) fn answered(self) {
        let first = self.pacer.first;
        self.pacer.at_once = if self.polled[0].is_none() && first < SHORTEST {
            self.pacer.at_once.saturating_add(1)
        } else {
            0
        };
        self.pacer.first = self.polled[0]
            .map_or(first * 7 / 8, |too_early| too_early.min(first * 9 / 8 + SHORTEST));
    }
}
