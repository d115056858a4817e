//! Clears the bench before the program is blamed.
//!
//! A PLC in STOP, a step that is read too soon and a wrong bench file all give mismatches that
//! come again every time. Each is ruled out by an experiment.

use std::time::Duration;

use bench::{Incident, Trouble};
use oracle::Trace;
use signals::Stimulus;
use signals::harness::Mode;
use text::progress::spoken;
use text::{Error, Result};
use tokio::time::{Instant, sleep};

use crate::session::Slowly;
use crate::trial::{Tried, attempt};
use crate::wiring_check::{first_change, suspect_the_wiring};
use crate::worker::Worker;

/// A slow step takes at least this much longer, which is enough for scans of a third of it.
const SLOWER: Duration = Duration::from_secs(1);
/// Only the reset and the last so many steps are slowed down.
const SLOW_STEPS: usize = 8;
/// A free-running PLC that is only just too slow passes now and then, so it must do so this often.
const ROUNDS: usize = 3;

pub(crate) enum Clearance {
    Cleared,
    /// The PLC reacted before, and now does not. It may come back.
    Stopped(Error),
    Suspect(Error),
}

/// `trace` fails every time. `seen` is all that led to the mismatch when it was first met.
pub(crate) async fn clear_bench(
    worker: &mut Worker<'_>,
    trace: &Trace,
    seen: Option<&Trace>,
) -> Result<Clearance> {
    let is_built_in = worker.session.bench.is_built_in();
    if !is_built_in && let Some(clearance) = try_what_has_passed(worker).await? {
        return Ok(clearance);
    }
    if passes_slowly(worker, &trace.stimuli).await? {
        return Ok(Clearance::Suspect(hurried(worker)));
    }
    if let Some(error) = passes_with_more_calls(worker, &trace.stimuli).await? {
        return Ok(Clearance::Suspect(error));
    }
    // One failure shows that the wires are not all that is wrong.
    let name = &worker.session.bench.name;
    let has_failed = worker.campaign.outcome.borrow().failures().any(|found| found.bench == *name);
    if is_built_in || has_failed || worker.session.bench.mode() == Mode::Burst {
        return Ok(Clearance::Cleared);
    }
    Ok(suspect_the_wiring(worker, trace, seen)
        .await?
        .map_or(Clearance::Cleared, Clearance::Suspect))
}

/// `None` where steps that passed still do.
async fn try_what_has_passed(worker: &mut Worker<'_>) -> Result<Option<Clearance>> {
    let Some(witness) = worker.session.witness.clone() else { return Ok(None) };
    let rounds =
        if worker.session.bench.runs_freely() && !waits(worker, &witness) { ROUNDS } else { 1 };
    let changed = worker.session.bench.last_change();
    let mut passes = true;
    for _ in 0..rounds {
        passes =
            passes && matches!(attempt(worker, &witness).await?, Tried::Passed | Tried::InDoubt);
    }
    if passes {
        return Ok(None);
    }
    if passes_slowly(worker, &witness).await? {
        return Ok(Some(Clearance::Suspect(hurried(worker))));
    }
    if worker.session.bench.runs_freely() && worker.session.bench.last_change() == changed {
        return Ok(Some(Clearance::Stopped(stopped())));
    }
    let error = Error::bench("steps that passed earlier no longer do, even after a reset").help(
        "check that the reset clears all that the logic remembers, that the PLC's program was not \
             changed, and that no wire has come loose",
    );
    Ok(Some(Clearance::Suspect(error)))
}

fn waits(worker: &Worker<'_>, stimuli: &[Stimulus]) -> bool {
    worker.session.bench.keeps_real_time() && stimuli.iter().any(|stimulus| stimulus.wait > 0)
}

fn slower(worker: &Worker<'_>) -> Duration {
    SLOWER.max(worker.session.bench.file().sync.settle * 8)
}

async fn passes_slowly(worker: &mut Worker<'_>, stimuli: &[Stimulus]) -> Result<bool> {
    if !worker.session.bench.may_be_hurried() {
        return Ok(false);
    }
    // Slow steps must not widen the tolerance of the timers.
    let stopwatch = worker.session.stopwatch.clone();
    worker.session.slowly = Some(Slowly {
        by: slower(worker),
        from_step: stimuli.len().saturating_sub(SLOW_STEPS),
        times_a_timer: waits(worker, stimuli),
    });
    let tried = attempt(worker, stimuli).await;
    (worker.session.slowly, worker.session.stopwatch, worker.session.at) = (None, stopwatch, None);
    worker.session.bench.slow_down(Duration::ZERO);
    Ok(matches!(tried?, Tried::Passed | Tried::Late))
}

/// The error to give if they do.
async fn passes_with_more_calls(
    worker: &mut Worker<'_>,
    stimuli: &[Stimulus],
) -> Result<Option<Error>> {
    let Some(enough) = worker.session.bench.lacking_calls() else { return Ok(None) };
    let learnt = (worker.session.witness.clone(), worker.session.stopwatch.clone());
    let calls = worker.session.bench.set_calls(enough);
    let tried = attempt(worker, stimuli).await;
    worker.session.bench.set_calls(calls);
    ((worker.session.witness, worker.session.stopwatch), worker.session.at) = (learnt, None);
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

fn hurried(worker: &Worker<'_>) -> Error {
    let (settle, slower) = (worker.session.bench.file().sync.settle, slower(worker));
    Error::bench(format!(
            "the same steps pass when each is given up to {} more: the PLC or the bench needs longer than `settle`, which is {}",
            spoken(slower.as_secs_f64()),
            spoken(settle.as_secs_f64()),
        ))
        .help("raise `sync.settle` to three of the PLC's scans, plus the delay of any card or gateway")
}

/// Waits for a PLC that has stopped to react again, as for any bench that has gone away.
pub(crate) async fn await_reaction(worker: &mut Worker<'_>, error: Error) -> Result<()> {
    let (began, witness) = (Instant::now(), worker.session.witness.clone().unwrap_or_default());
    let incident = Incident { trouble: Trouble::NoScan, error };
    worker.count(&incident);
    while began.elapsed() < worker.campaign.settings.wait {
        worker.campaign.tell_waiting(&worker.session.bench.name, &incident, began.elapsed());
        sleep(SLOWER.min(began.elapsed())).await;
        if matches!(attempt(worker, &witness).await?, Tried::Passed) {
            return Ok(());
        }
    }
    Err(incident.error)
}

/// Whether only a change of the outputs shows that the PLC runs.
fn is_blind(worker: &Worker<'_>) -> bool {
    worker.session.bench.mode() == Mode::Timed && !worker.session.bench.is_built_in()
}

pub(crate) fn check_it_can_react(worker: &Worker<'_>) -> Result<()> {
    let oracle = worker.session.oracle;
    let is_as_at_start = |at| oracle.outputs_of(at) == oracle.outputs_of(&oracle.start());
    let graph = worker.session.plan.graph().filter(|_| is_blind(worker));
    if graph.is_some_and(|graph| graph.locations().iter().all(is_as_at_start)) {
        let message =
            "the specification never changes an output, so nothing would show that the PLC runs";
        return Err(Error::bench(message).help("use `heartbeat` or `handshake` as `sync.mode`"));
    }
    Ok(())
}

/// Under `timed`, a PLC that stopped near the end has passed every step since in which nothing
/// should change. So it must react once more.
pub(crate) async fn check_still_running(worker: &mut Worker<'_>) -> Result<()> {
    if !is_blind(worker) || !worker.session.has_passed {
        return Ok(());
    }
    let witness = worker.session.witness.clone().or_else(|| first_change(worker.session.plan));
    let Some(witness) = witness else { return Ok(()) };
    worker.session.examining = true;
    let tried = attempt(worker, &witness).await;
    worker.set_aside("it was seen in the closing check that the PLC still runs");
    match tried? {
        Tried::Failed(_) if worker.session.witness.is_some() => Err(stopped()),
        Tried::Failed(_) => Err(Error::bench("the PLC was never seen to react in this sitting")
            .help("check that it is in RUN")),
        _ => Ok(()),
    }
}

fn stopped() -> Error {
    Error::bench("the PLC no longer reacts to steps that it passed earlier")
        .help("check that it is in RUN; its diagnostics tell why it stopped")
}
