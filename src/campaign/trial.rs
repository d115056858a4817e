//! Applies vectors from the start, outside the plan, to learn more of a PLC.

use bench::Trouble;
use oracle::{Mismatch, Trace};
use signals::{Outputs, Stimulus};
use text::Result;
use tokio::time::Instant;

use crate::step_error::StepError;
use crate::worker::{DOUBTS, Worker};

/// What a second look at a mismatch shows.
pub(crate) enum SecondLook {
    Same,
    /// The outputs have changed since.
    Changed(Outputs),
    /// There was an incident.
    Incident(Trouble),
}

/// What came of a trial.
pub(crate) enum Tried {
    Passed,
    /// The outputs were wrong at first, and right at a second look.
    Late,
    /// A timer kept it from being judged.
    InDoubt,
    Failed(Box<Trace>),
}

/// `patiently` waits for a gateway's cache to catch up.
pub(crate) async fn second_look(
    worker: &mut Worker<'_>,
    mismatch: &Mismatch,
    patiently: bool,
) -> Result<SecondLook> {
    let look = worker.session.bench.look_again(&mismatch.stimulus, patiently).await;
    // By now a timer may have changed them.
    let is_too_late = worker.session.undisturbed.is_some_and(|until| Instant::now() >= until);
    Ok(match look {
        Ok(outputs) if outputs == mismatch.observed || is_too_late => SecondLook::Same,
        Ok(outputs) => SecondLook::Changed(outputs),
        Err(incident) => {
            let trouble = incident.trouble;
            worker.endure(incident).await?;
            SecondLook::Incident(trouble)
        }
    })
}

/// The same, and under a handshake once more with patience if that shows nothing. Also tells
/// whether the PLC had restarted: one that shows only later came too late to be the cause.
pub(crate) async fn close_look(
    worker: &mut Worker<'_>,
    mismatch: &Mismatch,
) -> Result<(SecondLook, bool)> {
    let look = second_look(worker, mismatch, false).await?;
    let restarted = matches!(look, SecondLook::Incident(Trouble::Restart));
    let is_unclear = !worker.session.bench.runs_freely() && matches!(look, SecondLook::Same);
    Ok((if is_unclear { second_look(worker, mismatch, true).await? } else { look }, restarted))
}

/// Whether the bench may have caused a mismatch, so that it is worth beginning again. Unless
/// that is shown, the mismatch is kept.
pub(crate) fn is_worth_repeating(
    worker: &mut Worker<'_>,
    mismatch: &Mismatch,
    look: &SecondLook,
) -> bool {
    if !matches!(look, SecondLook::Incident(Trouble::Restart)) {
        worker.session.unexamined.get_or_insert(mismatch.clone());
    }
    matches!(look, SecondLook::Incident(Trouble::Restart | Trouble::Stimulus | Trouble::Restless))
}

/// The trace, if a vector fails and stays failed.
pub(crate) async fn trial(worker: &mut Worker<'_>, stimuli: &[Stimulus]) -> Result<Option<Trace>> {
    Ok(if let Tried::Failed(trace) = attempt(worker, stimuli).await? { Some(*trace) } else { None })
}

/// Applies vectors from the start until one fails. Trouble on the link means beginning again.
pub(crate) async fn attempt(worker: &mut Worker<'_>, stimuli: &[Stimulus]) -> Result<Tried> {
    let mut doubts = 0..DOUBTS;
    loop {
        let result = match worker.session.restart().await {
            Ok(start) => worker.session.follow(start.location, stimuli).await,
            Err(error) => Err(error),
        };
        let tried = match result {
            Ok(()) => Tried::Passed,
            Err(StepError::Fatal(error)) => return Err(error),
            Err(StepError::Doubt(_)) if doubts.next().is_some() => continue,
            Err(StepError::Doubt(_)) => Tried::InDoubt,
            Err(StepError::Incident(incident)) => {
                worker.endure(incident).await?;
                continue;
            }
            Err(StepError::Mismatch(mismatch)) => {
                let applied = worker.session.history.len().min(stimuli.len());
                match second_look(worker, &mismatch, false).await? {
                    look if is_worth_repeating(worker, &mismatch, &look) => continue,
                    SecondLook::Changed(outputs)
                        if outputs == mismatch.expected(worker.session.oracle) =>
                    {
                        Tried::Late
                    }
                    _ => Tried::Failed(Trace::new(&stimuli[..applied], *mismatch).into()),
                }
            }
        };
        worker.patience.progress();
        return Ok(tried);
    }
}
