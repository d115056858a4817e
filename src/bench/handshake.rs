//! The `handshake` mode: the PLC calls its logic once for each request, and acknowledges it.

use std::time::Duration;

use signals::Stimulus;
use signals::harness::Control;
use text::progress::spoken;
use tokio::time::Instant;

use crate::file::Sync;
use crate::link::Reading;
use crate::pacer::{Pacer, pause};
use crate::rack::Rack;
use crate::{Incident, Trouble};

/// Requests run from 1 to this: 0 is what a restarted PLC shows, and a signed word holds no more.
const LAST_REQUEST: u16 = 32_767;

/// What each further scan of one request may add to the timeout.
const SLOWEST_SCAN: Duration = Duration::from_millis(100);

/// How long a gateway's cache is given to catch up, unless acks have taken longer.
const CATCHING_UP: Duration = Duration::from_secs(2);

pub(crate) struct Handshake {
    settle: Duration,
    after_ack: Duration,
    /// The longest that an ack has taken.
    slowest: Duration,
    timeout: Duration,
    /// The last request sent, answered or not.
    sent: u16,
    /// What `bench.ack` and `bench.served` showed last.
    ack: u16,
    served: Option<u16>,
    /// A request from before this connection, which the PLC may still answer.
    stale: Option<u16>,
    pacer: Pacer,
    /// Whether a write and a poll in one request have brought the ack; `None` until that is tried.
    exchanges: Option<bool>,
}

impl Handshake {
    pub(crate) fn new(sync: &Sync) -> Self {
        let Sync { settle, after_ack, timeout, .. } = *sync;
        Self {
            settle,
            after_ack,
            slowest: Duration::ZERO,
            timeout,
            sent: 0,
            ack: 0,
            served: None,
            stale: None,
            pacer: Pacer::default(),
            exchanges: None,
        }
    }

    /// Learns where an earlier client left off, so that no old ack can pass for a new one.
    pub(crate) fn begin(&mut self, reading: &Reading) {
        self.ack = reading.control(Control::Ack).unwrap_or(0);
        self.stale = reading.control(Control::Request);
        self.served = None;
    }

    pub(crate) fn last_request(&self) -> u16 {
        self.sent
    }

    /// One call of the logic, or one reset. The inputs and the outputs get `extra` time to settle.
    pub(crate) async fn request(
        &mut self,
        rack: &mut Rack,
        (stimulus, reset): (&Stimulus, bool),
        extra: Duration,
    ) -> Result<Reading, Incident> {
        let (request, settle) = (self.next_request(), self.settle + extra);
        // A poll in the same request gains only where the PLC answers before its next scan.
        if !(self.pacer.is_answered_at_once()
            && self.exchanges != Some(false)
            && settle.is_zero()
            && rack.is_one_device())
        {
            rack.write(stimulus, reset, Some((request, settle))).await?;
            let reading = self.await_ack(rack, self.timeout).await?;
            return self.accept(rack, reading, settle).await;
        }
        // Some devices hang up on a function that they lack.
        let worked_before = *self.exchanges.get_or_insert(false);
        let reading = rack.exchange(stimulus, reset, request).await?;
        self.exchanges = Some(worked_before || reading.control(Control::Ack) == Some(request));
        if reading.control(Control::Ack) == Some(request) {
            self.accept(rack, reading, settle).await
        } else {
            self.finish(rack, 1).await
        }
    }

    pub(crate) fn next_request(&mut self) -> u16 {
        self.sent = self.sent % LAST_REQUEST + 1;
        while self.sent == self.ack || Some(self.sent) == self.stale {
            self.sent = self.sent % LAST_REQUEST + 1;
        }
        self.sent
    }

    /// Waits for the ack of the request just written, which takes the PLC so many scans.
    pub(crate) async fn finish(
        &mut self,
        rack: &mut Rack,
        scans: u32,
    ) -> Result<Reading, Incident> {
        let reading = self.await_ack(rack, self.timeout + SLOWEST_SCAN * (scans - 1)).await?;
        self.accept(rack, reading, self.settle).await
    }

    async fn accept(
        &mut self,
        rack: &mut Rack,
        mut reading: Reading,
        settle: Duration,
    ) -> Result<Reading, Incident> {
        if !self.after_ack.is_zero() {
            pause(self.after_ack).await;
            reading = rack.poll().await?;
            self.check_ack(&reading)?;
        }
        let reading = rack.complete(reading, settle).await?;
        let served = reading.control(Control::Served);
        if let (Some(before), Some(now)) = (self.served, served)
            && now != before.wrapping_add(1)
        {
            if now == before {
                self.watch(rack, &reading, self.catching_up()).await?;
            }
            return Err(out_of_step(format!("`bench.served` went from {before} to {now}")));
        }
        (self.ack, self.served, self.stale) = (self.sent, served, None);
        Ok(reading)
    }

    async fn await_ack(&mut self, rack: &mut Rack, timeout: Duration) -> Result<Reading, Incident> {
        let (mut wait, request) = (self.pacer.begin(), self.sent);
        loop {
            // Taken before the read, so that a host that stalls still gives the PLC its last chance.
            let waited = wait.until_due().await;
            let reading = rack.poll().await?;
            let ack = reading.control(Control::Ack).unwrap_or(0);
            if ack == request {
                wait.answered();
                self.slowest = self.slowest.max(waited);
                return Ok(reading);
            }
            if ack != self.ack && Some(ack) != self.stale {
                return Err(out_of_step(format!(
                    "`bench.ack` went from {} to {ack} on request {request}",
                    self.ack
                )));
            }
            if waited > timeout {
                return Err(Incident::new(
                    Trouble::NoScan,
                    format!(
                        "the PLC did not acknowledge a request within {}",
                        spoken(timeout.as_secs_f64())
                    ),
                    "check that the PLC is in RUN with the handshake harness, and the addresses of \
                     `bench.request` and `bench.ack`; for a slow PLC raise `sync.timeout`",
                ));
            }
        }
    }

    fn check_ack(&self, reading: &Reading) -> Result<(), Incident> {
        match reading.control(Control::Ack) {
            Some(ack) if ack != self.sent => {
                Err(out_of_step(format!("`bench.ack` went from {} to {ack} unasked", self.sent)))
            }
            _ => Ok(()),
        }
    }

    /// How long to watch before believing that no cache lags behind the ack.
    pub(crate) fn catching_up(&self) -> Duration {
        (self.slowest * 4).max(CATCHING_UP).min(self.timeout).max(self.settle * 4)
    }

    /// Reads for so long, and at least once. With no request the logic does not run, so whatever
    /// differs from `first` is the bench's doing.
    pub(crate) async fn watch(
        &self,
        rack: &mut Rack,
        first: &Reading,
        time: Duration,
    ) -> Result<(), Incident> {
        let began = Instant::now();
        loop {
            let (waited, reading) = (began.elapsed(), rack.read().await?);
            self.check_ack(&reading)?;
            if (reading.outputs, reading.controls) != (first.outputs.clone(), first.controls) {
                // A restart in mid-read changes them too.
                self.check_ack(&rack.read().await?)?;
                return Err(stale(began.elapsed(), rack.is_one_device()));
            }
            if waited >= time {
                return Ok(());
            }
            pause((waited / 4).max(Duration::from_millis(1)).min(time - waited)).await;
        }
    }
}

fn stale(after: Duration, one_device: bool) -> Incident {
    let message = format!(
        "what the bench shows changed {} after the ack, with no request: its readings lag behind the PLC",
        spoken(after.as_secs_f64())
    );
    let help = "a gateway or a server probably answers from a cache: connect to the PLC itself, \
                or set `sync.hold` to more than the cache takes to refresh";
    let or_card = if one_device { "" } else { "; for a slow card or relay, raise `sync.settle`" };
    Incident::new(Trouble::Stale, message, format!("{help}{or_card}"))
}

fn out_of_step(sign: String) -> Incident {
    Incident::new(
        Trouble::Restart,
        format!("{sign}: the PLC restarted, or has another client"),
        "check the PLC's power and diagnostics, that signal's address, and that nothing else writes `bench.request`",
    )
}
