//! What a bench does for timers: it lends the PLC a clock, or lets the runner watch real time pass.

use std::time::Duration;

use tokio::time::Instant;

use super::free_running::pause;
use super::{Bench, Incident, Pace};
use crate::error::Result;
use crate::spec::{Outputs, Vector};
use crate::text::yaml::Node;

/// How far from its delay a timer may fire.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Tolerance {
    Fixed(Duration),
    /// Of the delay.
    Share(f64),
}

impl Tolerance {
    pub(super) fn read(node: &Node<'_>) -> Result<Self> {
        let Some(percent) = node.text()?.strip_suffix('%') else {
            return node.duration().map(Self::Fixed);
        };
        let percent = percent.trim().replace(',', ".").parse::<f64>().ok();
        let share =
            percent.filter(|percent| (0.0..100.0).contains(percent)).map(|percent| percent / 100.0);
        share.map(Self::Share).ok_or_else(|| {
            node.error("this is not a tolerance")
                .help("write a time such as 50ms, or a share of the delay such as 5%")
        })
    }

    pub(crate) fn of(self, delay: Duration) -> Duration {
        match self {
            Self::Fixed(time) => time,
            Self::Share(share) => delay.mul_f64(share),
        }
    }
}

impl Bench {
    /// Whether the PLC's timers run on its own clock. If not, it is told how much time has passed.
    pub(crate) fn keeps_real_time(&self) -> bool {
        self.real_time
    }

    pub(crate) fn tolerance(&self) -> Option<Tolerance> {
        self.file.sync.tolerance
    }

    /// When the outputs were first read as they were read last.
    pub(crate) fn last_change(&self) -> Option<Instant> {
        self.rack.last_change()
    }

    /// The outputs under the vector that is held, with no time to settle. A PLC that scans only on
    /// request gets one.
    pub(crate) async fn glance(&mut self, held: &Vector) -> Result<Outputs, Incident> {
        let sample = match &mut self.pace {
            Pace::Handshake(_) => return self.call(held, false).await,
            Pace::Heartbeat(heartbeat) => heartbeat.glance(&mut self.rack).await?,
            Pace::Timed | Pace::Burst(_) => self.rack.read().await?,
        };
        // The next write would cover up an input that was overwritten during a wait.
        self.check_read_back(held, sample).await.map(|()| sample.outputs)
    }

    /// Under `timed`. A timer begins when its state does, so with timers the outputs are watched for that.
    pub(super) async fn let_settle(&mut self) -> Result<(), Incident> {
        let end = Instant::now() + self.file.sync.settle + self.slowed_by;
        while self.real_time && Instant::now() < end {
            self.rack.read().await?;
            pause(Duration::from_millis(1)).await;
        }
        pause(end.saturating_duration_since(Instant::now())).await;
        Ok(())
    }
}
