//! The `heartbeat` and `timed` modes: the PLC scans on its own, and the runner waits for it.

use std::time::Duration;

use signals::harness::Control;
use signals::{Number, SignalSet, Signals};
use text::progress::spoken;
use tokio::time::Instant;

use crate::file::Sync;
use crate::link::Reading;
use crate::pacer::{Pacer, pause};
use crate::rack::Rack;
use crate::{Incident, Trouble};

/// No PLC scans faster, so a counter that seems to has started again.
const FASTEST_SCAN: Duration = Duration::from_micros(20);

pub(crate) struct Heartbeat {
    scans: u16,
    settle: Duration,
    timeout: Duration,
    /// The count last seen, and a moment no later than that.
    last: Option<(u16, Instant)>,
    pacer: Pacer,
}

impl Heartbeat {
    pub(crate) fn new(sync: &Sync, default_scans: usize) -> Self {
        let scans = sync.scans.unwrap_or(default_scans) as u16;
        Self {
            scans,
            settle: sync.settle,
            timeout: sync.timeout,
            last: None,
            pacer: Pacer::default(),
        }
    }

    pub(crate) fn begin(&mut self) {
        self.last = None;
    }

    /// Waits until what was just written has been through enough whole scans.
    pub(crate) async fn wait(&mut self, rack: &mut Rack) -> Result<Reading, Incident> {
        pause(self.settle).await;
        let (first, _) = Self::poll(&mut self.last, rack).await?;
        let (mut seen, mut moved) = (first, Instant::now());
        let mut wait = self.pacer.begin();
        loop {
            wait.until_due().await;
            let waited = moved.elapsed();
            let (count, reading) = Self::poll(&mut self.last, rack).await?;
            // The scan under way at `first` may have read its inputs too early, so it does not count.
            if count.wrapping_sub(first) > self.scans {
                wait.answered();
                return rack.complete(reading, self.settle).await;
            }
            if count != seen {
                (seen, moved) = (count, Instant::now());
            } else if waited > self.timeout {
                return Err(Incident::new(
                    Trouble::NoScan,
                    format!(
                        "`bench.scans` stood at {count} for {}",
                        spoken(self.timeout.as_secs_f64())
                    ),
                    "check that the PLC is in RUN and counts its scans at that address",
                ));
            }
        }
    }

    pub(crate) async fn glance(&mut self, rack: &mut Rack) -> Result<Reading, Incident> {
        let (_, reading) = Self::poll(&mut self.last, rack).await?;
        rack.complete(reading, Duration::ZERO).await
    }

    async fn poll(
        last: &mut Option<(u16, Instant)>,
        rack: &mut Rack,
    ) -> Result<(u16, Reading), Incident> {
        let asked = Instant::now();
        let reading = rack.poll().await?;
        let count = reading.control(Control::Scans).unwrap_or(0);
        if let Some((before, then)) = last.replace((count, asked))
            && count < before
            && FASTEST_SCAN * u32::from(count.wrapping_sub(before))
                > then.elapsed() + FASTEST_SCAN * 16
        {
            return Err(Incident::new(
                Trouble::Restart,
                format!("`bench.scans` fell from {before} to {count}: the PLC restarted"),
                "check the PLC's power and diagnostics, and that the counter uses all 16 bits",
            ));
        }
        Ok((count, reading))
    }
}

/// Reads until three samples in a row agree. An error holds the outputs that kept changing.
pub(crate) async fn read_still(
    rack: &mut Rack,
    sync: &Sync,
    outputs: &Signals,
) -> Result<Result<Reading, SignalSet>, Incident> {
    const AGREEING: u32 = 3;
    const FEWEST_CHANGES: u32 = 5;
    let began = Instant::now();
    let mut reading = rack.read().await?;
    let (mut agreeing, mut changes, mut restless) = (1, 0, SignalSet::default());
    while agreeing < AGREEING {
        // Uneven gaps, so that a blinking output cannot keep time with the reads.
        pause(sync.hold * (1 + agreeing) / 5).await;
        let next = rack.read().await?;
        let is_noise = |number: &Number| {
            number.marks.is_empty()
                && number.get(&reading.outputs).abs_diff(number.get(&next.outputs))
                    <= number.tolerance
        };
        let noisy =
            outputs.numbers.iter().filter(|it| is_noise(it)).map(|number| number.signal).collect();
        let changed = outputs.differing(&reading.outputs, &next.outputs) - &noisy;
        reading = next;
        if changed.is_empty() {
            agreeing += 1;
            continue;
        }
        (agreeing, changes) = (1, changes + 1);
        restless = if changes > 2 { restless | &changed } else { changed };
        if changes >= FEWEST_CHANGES && began.elapsed() > sync.timeout {
            return Ok(Err(restless));
        }
    }
    Ok(Ok(reading))
}
