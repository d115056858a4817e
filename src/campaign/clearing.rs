//! Clears the bench before the program is blamed.
//!
//! A PLC in STOP, a step that is read too soon and a wrong bench file all give mismatches that
//! come again every time. Each is ruled out by an experiment.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::session::Slowly;
use super::trial::{Trace, Tried};
use super::wiring_check::first_change;
use super::worker::Worker;
use crate::bench::{Incident, Mode, Trouble};
use crate::error::{Error, Result};
use crate::progress::spoken;
use crate::spec::Vector;

/// A slow step takes at least this much longer, which is enough for scans of a third of it.
const SLOWER: Duration = Duration::from_secs(1);
/// Only the reset and the last so many steps are slowed down.
const SLOW_STEPS: usize = 8;
/// A free-running PLC that is only just too slow passes now and then, so it must do so this often.
const ROUNDS: usize = 3;

pub(super) enum Clearance {
    Cleared,
    /// The PLC reacted before, and now does not. It may come back.
    Stopped(Error),
    Suspect(Error),
}

impl Worker<'_> {
    /// `trace` fails every time. `seen` is all that led to the mismatch when it was first met.
    pub(super) async fn clear_bench(
        &mut self,
        trace: &Trace,
        seen: Option<&Trace>,
    ) -> Result<Clearance> {
        let is_built_in = self.session.bench.is_built_in();
        if !is_built_in && let Some(clearance) = self.try_what_has_passed().await? {
            return Ok(clearance);
        }
        if self.passes_slowly(&trace.vectors).await? {
            return Ok(Clearance::Suspect(self.hurried()));
        }
        if let Some(error) = self.passes_with_more_calls(&trace.vectors).await? {
            return Ok(Clearance::Suspect(error));
        }
        // One failure shows that the wires are not all that is wrong.
        let name = &self.session.bench.name;
        let has_failed =
            self.campaign.outcome.borrow().failures().any(|found| found.bench == *name);
        if is_built_in || has_failed || self.session.bench.mode() == Mode::Burst {
            return Ok(Clearance::Cleared);
        }
        Ok(self
            .suspect_the_wiring(trace, seen)
            .await?
            .map_or(Clearance::Cleared, Clearance::Suspect))
    }

    /// `None` where steps that passed still do.
    async fn try_what_has_passed(&mut self) -> Result<Option<Clearance>> {
        let Some(witness) = self.session.witness.clone() else { return Ok(None) };
        let rounds =
            if self.session.bench.runs_freely() && !self.waits(&witness) { ROUNDS } else { 1 };
        let changed = self.session.bench.last_change();
        let mut passes = true;
        for _ in 0..rounds {
            passes =
                passes && matches!(self.attempt(&witness).await?, Tried::Passed | Tried::InDoubt);
        }
        if passes {
            return Ok(None);
        }
        if self.passes_slowly(&witness).await? {
            return Ok(Some(Clearance::Suspect(self.hurried())));
        }
        if self.session.bench.runs_freely() && self.session.bench.last_change() == changed {
            return Ok(Some(Clearance::Stopped(stopped())));
        }
        let error = Error::bench("steps that passed earlier no longer do, even after a reset").help(
            "check that the reset clears all that the logic remembers, that the PLC's program was not \
             changed, and that no wire has come loose",
        );
        Ok(Some(Clearance::Suspect(error)))
    }

    fn waits(&self, vectors: &[Vector]) -> bool {
        self.session.bench.keeps_real_time()
            && vectors.iter().any(|vector| self.session.model.wait_of(vector) > 0)
    }

    fn slower(&self) -> Duration {
        SLOWER.max(self.session.bench.file().sync.settle * 8)
    }

    async fn passes_slowly(&mut self, vectors: &[Vector]) -> Result<bool> {
        if !self.session.bench.may_be_hurried() {
            return Ok(false);
        }
        // Slow steps must not widen the tolerance of the timers.
        let stopwatch = self.session.stopwatch.clone();
        self.session.slowly = Some(Slowly {
            by: self.slower(),
            from_step: vectors.len().saturating_sub(SLOW_STEPS),
            times_a_timer: self.waits(vectors),
        });
        let tried = self.attempt(vectors).await;
        (self.session.slowly, self.session.stopwatch, self.session.at) = (None, stopwatch, None);
        self.session.bench.slow_down(Duration::ZERO);
        Ok(matches!(tried?, Tried::Passed | Tried::Late))
    }

    /// The error to give if they do.
    async fn passes_with_more_calls(&mut self, vectors: &[Vector]) -> Result<Option<Error>> {
        let Some(enough) = self.session.bench.lacking_calls() else { return Ok(None) };
        let learnt = (self.session.witness.clone(), self.session.stopwatch.clone());
        let calls = self.session.bench.set_calls(enough);
        let tried = self.attempt(vectors).await;
        self.session.bench.set_calls(calls);
        ((self.session.witness, self.session.stopwatch), self.session.at) = (learnt, None);
        Ok(matches!(tried?, Tried::Passed).then(|| {
            let message = format!(
                "the same steps pass when the logic is called {enough} times in each, not {calls}"
            );
            Error::bench(message).help(format!(
                "it may take one transition a call: set `sync.scans` to {enough}; or to 1, to demand \
                 that one call is enough"
            ))
        }))
    }

    fn hurried(&self) -> Error {
        let (settle, slower) = (self.session.bench.file().sync.settle, self.slower());
        Error::bench(format!(
            "the same steps pass when each is given up to {} more: the PLC or the bench needs longer than `settle`, which is {}",
            spoken(slower.as_secs_f64()),
            spoken(settle.as_secs_f64()),
        ))
        .help("raise `sync.settle` to three of the PLC's scans, plus the delay of any card or gateway")
    }

    /// Waits for a PLC that has stopped to react again, as for any bench that has gone away.
    pub(super) async fn await_reaction(&mut self, error: Error) -> Result<()> {
        let (began, witness) = (Instant::now(), self.session.witness.clone().unwrap_or_default());
        let incident = Incident { trouble: Trouble::NoScan, error };
        self.count(&incident);
        while began.elapsed() < self.campaign.settings.wait {
            self.campaign.tell_waiting(&self.session.bench.name, &incident, began.elapsed());
            sleep(SLOWER.min(began.elapsed())).await;
            if matches!(self.attempt(&witness).await?, Tried::Passed) {
                return Ok(());
            }
        }
        Err(incident.error)
    }

    /// Whether only a change of the outputs shows that the PLC runs.
    fn is_blind(&self) -> bool {
        self.session.bench.mode() == Mode::Timed && !self.session.bench.is_built_in()
    }

    pub(super) fn check_it_can_react(&self) -> Result<()> {
        let model = self.session.model;
        let is_as_at_start = |at| model.outputs_of(at) == model.outputs_of(&model.start());
        let automaton = self.session.plan.automaton.as_ref().filter(|_| self.is_blind());
        if automaton.is_some_and(|automaton| automaton.locations.iter().all(is_as_at_start)) {
            let message = "the specification never changes an output, so nothing would show that the PLC runs";
            return Err(Error::bench(message).help("use `heartbeat` or `handshake` as `sync.mode`"));
        }
        Ok(())
    }

    /// Under `timed`, a PLC that stopped near the end has passed every step since in which nothing
    /// should change. So it must react once more.
    pub(super) async fn check_still_running(&mut self) -> Result<()> {
        if !self.is_blind() || !self.session.has_passed {
            return Ok(());
        }
        let witness = self.session.witness.clone().or_else(|| first_change(self.session.plan));
        let Some(witness) = witness else { return Ok(()) };
        self.session.examining = true;
        let tried = self.attempt(&witness).await;
        self.set_aside("it was seen in the closing check that the PLC still runs");
        match tried? {
            Tried::Failed(_) if self.session.witness.is_some() => Err(stopped()),
            Tried::Failed(_) => {
                Err(Error::bench("the PLC was never seen to react in this sitting")
                    .help("check that it is in RUN"))
            }
            _ => Ok(()),
        }
    }
}

fn stopped() -> Error {
    Error::bench("the PLC no longer reacts to steps that it passed earlier")
        .help("check that it is in RUN; its diagnostics tell why it stopped")
}
