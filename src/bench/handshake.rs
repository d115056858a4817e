//! The `handshake` mode: the PLC calls its logic once for each request, and acknowledges it.

use std::time::Duration;

use super::file::Sync;
use super::link::Sample;
use super::pacer::Pacer;
use super::rack::Rack;
use super::{Control, Incident, Trouble};
use crate::progress::spoken;
use crate::spec::{Outputs, Vector};

/// Requests run from 1 to this: 0 is what a restarted PLC shows, and a signed word holds no more.
const LAST_REQUEST: u16 = 32_767;

/// What each further scan of one request may add to the timeout.
const SLOWEST_SCAN: Duration = Duration::from_millis(100);

pub(super) struct Handshake {
    calls: usize,
    settle: Duration,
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
    pub(super) fn new(sync: &Sync) -> Self {
        let Sync { settle, timeout, .. } = *sync;
        Self {
            calls: sync.scans.unwrap_or(1),
            settle,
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
    pub(super) fn begin(&mut self, sample: &Sample) {
        self.ack = sample.control(Control::Ack).unwrap_or(0);
        self.stale = sample.control(Control::Request);
        self.served = None;
    }

    /// Time passes only before the first call; the others get `held`.
    pub(super) async fn step(
        &mut self,
        rack: &mut Rack,
        [vector, held]: [&Vector; 2],
        reset: bool,
    ) -> Result<Outputs, Incident> {
        let mut outputs = self.request(rack, vector, reset).await?;
        for _ in 1..if reset { 1 } else { self.calls } {
            outputs = self.request(rack, held, false).await?;
        }
        Ok(outputs)
    }

    /// One call of the logic, or one reset.
    pub(super) async fn request(
        &mut self,
        rack: &mut Rack,
        vector: &Vector,
        reset: bool,
    ) -> Result<Outputs, Incident> {
        let request = self.next_request();
        // A poll in the same request gains only where the PLC answers before its next scan.
        if !(self.pacer.is_answered_at_once()
            && self.exchanges != Some(false)
            && self.settle.is_zero()
            && rack.is_one_device())
        {
            rack.write(vector, reset, Some((request, self.settle))).await?;
            return Ok(self.finish(rack, 1).await?.outputs);
        }
        // Some devices hang up on a function that they lack.
        let worked_before = *self.exchanges.get_or_insert(false);
        let sample = rack.exchange(vector, reset, request).await?;
        self.exchanges = Some(worked_before || sample.control(Control::Ack) == Some(request));
        let sample = if sample.control(Control::Ack) == Some(request) {
            self.accept(rack, sample).await?
        } else {
            self.finish(rack, 1).await?
        };
        Ok(sample.outputs)
    }

    pub(super) fn next_request(&mut self) -> u16 {
        self.sent = self.sent % LAST_REQUEST + 1;
        while self.sent == self.ack || Some(self.sent) == self.stale {
            self.sent = self.sent % LAST_REQUEST + 1;
        }
        self.sent
    }

    /// Waits for the ack of the request just written, which takes the PLC so many scans.
    pub(super) async fn finish(&mut self, rack: &mut Rack, scans: u32) -> Result<Sample, Incident> {
        let sample = self.await_ack(rack, self.timeout + SLOWEST_SCAN * (scans - 1)).await?;
        self.accept(rack, sample).await
    }

    async fn accept(&mut self, rack: &mut Rack, sample: Sample) -> Result<Sample, Incident> {
        let sample = rack.complete(sample, self.settle).await?;
        let served = sample.control(Control::Served);
        if let (Some(before), Some(now)) = (self.served, served)
            && now != before.wrapping_add(1)
        {
            return Err(out_of_step(format!("`bench.served` went from {before} to {now}")));
        }
        (self.ack, self.served, self.stale) = (self.sent, served, None);
        Ok(sample)
    }

    async fn await_ack(&mut self, rack: &mut Rack, timeout: Duration) -> Result<Sample, Incident> {
        let (mut wait, request) = (self.pacer.begin(), self.sent);
        loop {
            // Taken before the read, so that a host that stalls still gives the PLC its last chance.
            let waited = wait.until_due().await;
            let sample = rack.poll().await?;
            let ack = sample.control(Control::Ack).unwrap_or(0);
            if ack == request {
                wait.answered();
                return Ok(sample);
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

    /// The outputs of the last request, read once more.
    pub(super) async fn read_again(&self, rack: &mut Rack) -> Result<Outputs, Incident> {
        let sample = rack.read().await?;
        match sample.control(Control::Ack) {
            Some(ack) if ack != self.ack => {
                Err(out_of_step(format!("`bench.ack` went from {} to {ack} unasked", self.ack)))
            }
            _ => Ok(sample.outputs),
        }
    }
}

fn out_of_step(sign: String) -> Incident {
    Incident::new(
        Trouble::Restart,
        format!("{sign}: the PLC restarted, or has another client"),
        "check the PLC's power and diagnostics, that signal's address, and that nothing else writes `bench.request`",
    )
}
