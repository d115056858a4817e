//! Decides how long to go on trying when the bench gives trouble.

use std::time::Duration;

use bench::{Incident, Trouble};
use text::Result;
use text::progress::spoken;
use tokio::time::Instant;

/// A bench that has never worked is probably set up wrong, and the user is still there to mend it.
const AT_FIRST: Duration = Duration::from_secs(2);
const TRIES_AT_FIRST: u32 = 9;
/// However short the wait, one glitch does not end a campaign.
const FEWEST_TRIES: u32 = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(crate) struct Patience {
    limit: Duration,
    has_worked: bool,
    /// The trouble since the last progress, and when it began.
    met: Vec<Trouble>,
    since: Instant,
}

impl Patience {
    pub(crate) fn new(limit: Duration) -> Self {
        Self { limit, has_worked: false, met: Vec::new(), since: Instant::now() }
    }

    pub(crate) fn progress(&mut self) {
        self.has_worked = true;
        self.met.clear();
    }

    /// How long the present trouble has lasted.
    pub(crate) fn waited(&self) -> Duration {
        if self.met.is_empty() { Duration::ZERO } else { self.since.elapsed() }
    }

    /// Pauses before the next try, or gives the reason to give up.
    pub(crate) async fn endure(&mut self, incident: Incident) -> Result<()> {
        if self.met.is_empty() {
            self.since = Instant::now();
        }
        self.met.push(incident.trouble);
        let (tries, waited) = (self.met.len() as u32, self.waited());
        let of_this_kind =
            self.met.iter().filter(|&&trouble| trouble == incident.trouble).count() as u32;
        // What has worked before is not set up wrong, so its refusal may pass.
        let may_pass = self.has_worked && incident.trouble == Trouble::Refused;
        if !may_pass && incident.trouble.tries().is_some_and(|most| of_this_kind >= most) {
            return Err(incident.error);
        }
        // Trouble of several kinds is a bad link, which a wrong set-up does not cause.
        let looks_set_up_wrong = !self.has_worked && of_this_kind == tries;
        if looks_set_up_wrong
            && (tries >= TRIES_AT_FIRST || tries >= FEWEST_TRIES && waited > AT_FIRST)
        {
            return Err(incident.error);
        }
        if tries >= FEWEST_TRIES && waited > self.limit {
            let help = format!(
                "gave up after {tries} tries in {}; `--wait` allows longer",
                spoken(waited.as_secs_f64())
            );
            return Err(incident.error.help(help));
        }
        if tries > 1 {
            tokio::time::sleep(
                (Duration::from_millis(1) * (1 << (tries - 2).min(12))).min(LONGEST_PAUSE),
            )
            .await;
        }
        Ok(())
    }
}
