//! The `handshake` mode: the PLC calls its logic once for each request, and acknowledges it.

use std::time::{Duration, Instant};

use super::file::Sync;
use super::rack::{Rack, Sample};
use super::{Control, Incident};
use crate::progress::spoken;
use crate::spec::{Outputs, Vector};

/// Requests run from 1 to this: 0 is what a restarted PLC shows, and a signed word holds no more.
const LAST_REQUEST: u16 = 32_767;

pub(super) struct Handshake {
    calls: usize,
    timeout: Duration,
    /// What `bench.ack` and `bench.served` showed last.
    ack: u16,
    served: Option<u16>,
    /// A request from before this connection, which the PLC may still answer.
    stale: Option<u16>,
}

impl Handshake {
    pub(super) fn new(sync: &Sync) -> Self {
        Self {
            calls: sync.scans.unwrap_or(1),
            timeout: sync.timeout,
            ack: 0,
            served: None,
            stale: None,
        }
    }

    /// Learns where an earlier client left off, so that no old ack can pass for a new one.
    pub(super) async fn begin(&mut self, rack: &mut Rack) -> Result<(), Incident> {
        let sample = rack.read_all().await?;
        self.ack = sample.control(Control::Ack).unwrap_or(0);
        self.stale = sample.control(Control::Request);
        self.served = None;
        Ok(())
    }

    pub(super) async fn step(
        &mut self,
        rack: &mut Rack,
        vector: &Vector,
    ) -> Result<Outputs, Incident> {
        for _ in 1..self.calls {
            self.request(rack, vector, false).await?;
        }
        self.request(rack, vector, false).await
    }

    /// One call of the logic, or one reset.
    pub(super) async fn request(
        &mut self,
        rack: &mut Rack,
        vector: &Vector,
        reset: bool,
    ) -> Result<Outputs, Incident> {
        let after = |number: u16| number % LAST_REQUEST + 1;
        let request = Some(after(self.ack)).filter(|&next| Some(next) != self.stale);
        let request = request.unwrap_or(after(after(self.ack)));
        rack.write(vector, reset, Some(request)).await?;
        let sample = self.await_ack(rack, request).await?;
        let sample = rack.complete(sample).await?;
        let served = sample.control(Control::Served);
        if let (Some(before), Some(now)) = (self.served, served)
            && now != before.wrapping_add(1)
        {
            return Err(Incident::new(
                format!(
                    "`bench.served` went from {before} to {now}: the PLC restarted, or has another client"
                ),
                "check the PLC's power and diagnostics, and that nothing else writes `bench.request`",
            ));
        }
        (self.ack, self.served, self.stale) = (request, served, None);
        Ok(sample.outputs)
    }

    async fn await_ack(&self, rack: &mut Rack, request: u16) -> Result<Sample, Incident> {
        let began = Instant::now();
        loop {
            // Judged before the read, so that a host that stalls still gives the PLC its last chance.
            let waited = began.elapsed();
            let sample = rack.poll().await?;
            let ack = sample.control(Control::Ack).unwrap_or(0);
            if ack == request {
                return Ok(sample);
            }
            if ack != self.ack && Some(ack) != self.stale {
                return Err(Incident::new(
                    format!(
                        "`bench.ack` went from {} to {ack}, but the request was {request}",
                        self.ack
                    ),
                    "the PLC restarted or has another client, or `bench.ack` has the wrong address",
                ));
            }
            if waited > self.timeout {
                return Err(Incident::new(
                    format!(
                        "the PLC did not acknowledge request {request} within {}",
                        spoken(self.timeout.as_secs_f64())
                    ),
                    "check that the PLC is in RUN with the handshake harness, and the addresses of \
                     `bench.request` and `bench.ack`; for a slow PLC raise `sync.timeout`",
                ));
            }
            if waited > Duration::from_micros(500) {
                tokio::time::sleep(waited / 16).await;
            }
        }
    }
}
