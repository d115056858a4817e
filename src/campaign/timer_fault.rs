//! Tells what is wrong with a timer, by timing it once more and for longer.

use oracle::{TimerSuspect, Trace};
use signals::{Mask, Outputs, Semantics};
use text::{MAX_MILLISECONDS, Result, show_time};
use tokio::time::Instant;

use crate::step_error::StepError;
use crate::stopwatch::time;
use crate::trial::trial;
use crate::worker::Worker;

/// A late timer is waited for until this many times its delay; in real time, a minute more at most.
const PATIENCE: u32 = 4;
const LONGEST_OVERTIME: u32 = 60_000;
const UNRESTARTED: &str = "is not restarted when its state is entered again: it then fires";

/// The timer at fault and what it does, where one explains the mismatch.
pub(crate) async fn timer_fault(
    worker: &mut Worker<'_>,
    trace: &Trace,
) -> Result<Option<(usize, String)>> {
    let oracle = worker.session.oracle;
    if !oracle.is_timed || oracle.semantics != Semantics::Stable {
        return Ok(None);
    }
    let named = |suspect: &TimerSuspect, fault: &str| {
        Ok(Some((suspect.timer.goal, format!("the timer of {} {fault}", suspect.name))))
    };
    let Some(suspect) = worker.session.suspects.timer(trace, false) else {
        return match worker.session.suspects.timer(trace, true) {
            Some(suspect) if is_right_at_first(worker, &suspect).await? => {
                named(&suspect, &format!("{UNRESTARTED} at once"))
            }
            _ => Ok(None),
        };
    };
    let is_late = trace.mismatch.observed == oracle.outputs_of(&suspect.at);
    let overtime = suspect.timer.delay.saturating_mul(PATIENCE - 1);
    let most =
        if worker.session.bench.keeps_real_time() { LONGEST_OVERTIME } else { MAX_MILLISECONDS };
    let limit = suspect.timer.delay + overtime.min(most);
    let measured = match time_it(worker, &suspect, limit).await {
        Ok(measured) => Some(measured),
        Err(StepError::Fatal(error)) => return Err(error),
        Err(StepError::Incident(incident)) => worker.endure(incident).await.map(|()| None)?,
        Err(StepError::Mismatch(_) | StepError::Doubt(_)) => None,
    };
    let after = measured.flatten().map(|delay| format!(", after about {}", show_time(delay)));
    let fault = match is_late {
        false if is_right_at_first(worker, &suspect).await? => format!("{UNRESTARTED} early"),
        false => "fires early".to_owned(),
        true if measured == Some(None) => {
            format!("is missing: it had not fired after {}", show_time(limit))
        }
        true => "fires late".to_owned(),
    };
    named(&suspect, &(fault + &after.unwrap_or_default()))
}

/// Whether the trace enters a timer's state again, and the timer is on time when it first does.
async fn is_right_at_first(worker: &mut Worker<'_>, suspect: &TimerSuspect) -> Result<bool> {
    let Some(stimuli) = &suspect.first_time else { return Ok(false) };
    Ok(trial(worker, stimuli).await?.is_none() && worker.session.at.is_some())
}

/// The milliseconds from the entry of its state until a timer fires, if it does within `limit`.
async fn time_it(
    worker: &mut Worker<'_>,
    suspect: &TimerSuspect,
    limit: u32,
) -> Result<Option<u32>, StepError> {
    let (session, clock) = (&mut worker.session, suspect.timer.clock);
    let (oracle, start) = (session.oracle, session.restart().await?);
    session.follow(start.location, &suspect.lead).await?;
    let held = session.at.take().map_or(oracle.rest(), |at| at.vector);
    let has_fired = |outputs: Outputs| {
        Mask::between(&outputs, &oracle.outputs_of(&suspect.at)).overlaps(&suspect.changes)
    };
    let (entered, mut now) = (session.stopwatch.clocks[clock].middle(), suspect.elapsed);
    while now < limit {
        let outputs = if session.bench.keeps_real_time() {
            let outputs = session
                .watch()
                .glance(&held, Instant::now() + time(suspect.timer.delay) / 20)
                .await?
                .1;
            now = entered.elapsed().as_millis() as u32;
            outputs
        } else {
            // Finely just past the delay, where a timer that is off by one fires.
            let by =
                (now.saturating_sub(suspect.timer.delay) / 4).min(suspect.timer.delay / 100).max(1);
            let by = if now + 1 < suspect.timer.delay {
                (suspect.timer.delay / 100).clamp(1, suspect.timer.delay - 1 - now)
            } else {
                by
            };
            now += by;
            session.bench.apply(&held.held_for(by)).await?
        };
        if has_fired(outputs) {
            return Ok(Some(now));
        }
    }
    Ok(None)
}
