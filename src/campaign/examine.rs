//! Decides whose fault a mismatch is: look again, make it come again, then clear the bench.

use bench::Trouble;
use oracle::{Mismatch, Oracle, Step, Trace};
use signals::Outputs;
use text::count::counted;
use text::{Error, Result};
use tokio::time::Instant;

use crate::clearing::{Clearance, await_reaction, clear_bench};
use crate::confirm::comes_again;
use crate::explain::explain;
use crate::history::History;
use crate::record::{Finding, Record, Status};
use crate::shared::Stop;
use crate::trial::{SecondLook, close_look, trial};
use crate::worker::{Fate, Worker};

/// No longer stretch of history is begun after this long.
const EFFORT: std::time::Duration = std::time::Duration::from_secs(600);
/// A step is left out once this many mismatches were examined on the way to it.
const MISMATCHES_A_STEP: u32 = 4;
/// With this many, the bench or the PLC is too unsteady, or too wrong, to go on.
const MOST_INTERMITTENT: usize = 20;
const MOST_FAILURES: usize = 100;

/// Examines a mismatch on the way to a step, which comes with its number in the plan. Gives that
/// step's fate, unless it is to be tried again.
pub(crate) async fn examine(
    worker: &mut Worker<'_>,
    step: Option<(u64, &Step)>,
    mismatch: &Mismatch,
) -> Result<Option<Fate>> {
    let oracle = worker.session.oracle;
    let at_start = worker.session.history.len() == 0;
    let step = step.filter(|_| !at_start);
    let is_the_step = step.is_some_and(|(_, step)| {
        mismatch.from == step.from && oracle.changes(&mismatch.stimulus, &step.stimulus).is_empty()
    });
    let run = worker.session.history.approach(oracle, mismatch);
    let mut cause = worker.session.suspects.cause_of(&run, false);
    if cause.is_none() {
        let Some((id, status)) =
            investigate(worker, step.map_or(0, |step| step.0 + 1), mismatch).await?
        else {
            return Ok(None);
        };
        worker.mismatches += 1;
        cause = (status == Status::Failure).then_some(id);
    } else if let Some(id) = cause {
        worker.session.count_repeat(id);
    }
    worker.session.at = None;
    let (failures, doubts) = {
        let outcome = worker.campaign.outcome.borrow();
        (outcome.failures().count(), outcome.doubts().count())
    };
    if cause.is_some() && !worker.campaign.settings.keep_going {
        worker.campaign.stop(Stop::Failure);
    } else if at_start && cause.is_some() && worker.session.suspects.tolerates(mismatch).is_none() {
        return Err(Error::bench(
            "nothing more can be tested, since the PLC is wrong right after a reset",
        )
        .help("mend that first"));
    } else if failures >= MOST_FAILURES {
        return Err(Error::bench(format!("stopped after {MOST_FAILURES} findings"))
            .help("check that this is the right program, and its wiring"));
    } else if doubts >= MOST_INTERMITTENT || at_start && worker.mismatches >= MISMATCHES_A_STEP {
        return Err(Error::bench(
            "too many mismatches come and go for the campaign to tell anything",
        )
        .help("check the wiring, and that `sync` gives the PLC time enough"));
    }
    // A mismatch that comes of earlier steps would otherwise have a good case avoided for ever,
    // but one that is not avoided might be met for ever.
    if cause.is_some() {
        worker.session.suspects.mark_bad(mismatch);
    }
    Ok(match (is_the_step && cause.is_some(), worker.mismatches >= MISMATCHES_A_STEP) {
        (true, _) => Some(Fate::Failed),
        (false, true) => Some(Fate::Blocked),
        (false, false) => None,
    })
}

/// Gives the finding that the mismatch belongs to; `None` where the bench was shown to be at fault.
async fn investigate(
    worker: &mut Worker<'_>,
    step: u64,
    mismatch: &Mismatch,
) -> Result<Option<(usize, Status)>> {
    let (oracle, history) = (worker.session.oracle, worker.session.history.clone());
    let mut finding = worker.new_finding(step, mismatch);
    let id = finding.id;
    // Written down first, so that neither a retry nor a crash can hide it.
    worker.campaign.record(Record::Finding(finding.clone().into()));
    if worker.session.bench.runs_freely() {
        text::progress::note(&format!(
            "Wrong outputs at step {step}. Repeating that, and checking the bench, may take some minutes."
        ));
    }
    let seen = history
        .is_complete()
        .then(|| Trace::new(&history.tail(oracle, usize::MAX).1, mismatch.clone()));
    let (look, restarted) = close_look(worker, mismatch).await?;
    match look {
        SecondLook::Incident(Trouble::Restless) => {
            finding.note("the outputs then kept changing, while the inputs stood still");
            return Ok(Some(leave_in_doubt(worker, finding, Status::Intermittent, seen.as_ref())));
        }
        SecondLook::Changed(outputs) => finding.note(&changed_note(oracle, mismatch, &outputs)),
        SecondLook::Same | SecondLook::Incident(_) => {}
    }
    worker.session.examining = true;
    let result = match reproduce(worker, &history, &mut finding).await? {
        None if restarted && finding.reproduced.times == 0 => {
            worker.campaign.record(Record::Withdrawn { id });
            None
        }
        None => Some(leave_in_doubt(worker, finding, Status::Intermittent, seen.as_ref())),
        Some(trace) => match clear_bench(worker, &trace, seen.as_ref()).await? {
            Clearance::Cleared => Some(explain(worker, trace, finding).await?),
            Clearance::Suspect(error) => {
                finding.note(&error.message);
                leave_in_doubt(worker, finding, Status::Unconfirmed, Some(&trace));
                return Err(error);
            }
            Clearance::Stopped(error) => {
                finding.note(&error.message);
                let result = leave_in_doubt(worker, finding, Status::Unconfirmed, seen.as_ref());
                await_reaction(worker, error).await?;
                Some(result)
            }
        },
    };
    // What the trials have shown is this finding's.
    (worker.session.examining, worker.session.unexamined) = (false, None);
    Ok(result)
}

fn leave_in_doubt(
    worker: &Worker<'_>,
    finding: Finding,
    status: Status,
    trace: Option<&Trace>,
) -> (usize, Status) {
    let id = finding.id;
    worker.campaign.record_finding(Finding { status, ..finding }, trace);
    (id, status)
}

/// Looks for vectors that fail every time: the shortest way to the case first, then ever more
/// of what came before it.
async fn reproduce(
    worker: &mut Worker<'_>,
    history: &History,
    finding: &mut Finding,
) -> Result<Option<Trace>> {
    let (oracle, began) = (worker.session.oracle, Instant::now());
    let mut steps = 1;
    loop {
        let (location, tail) = history.tail(oracle, steps);
        let whole = steps >= history.len();
        let stimuli = match tail.split_first().filter(|_| !(whole && history.is_complete())) {
            None => Some(tail.clone()),
            Some((first, rest)) => worker
                .session
                .route(&oracle.start_position(), &location, first)?
                .map(|route| [&route[..], rest].concat()),
        };
        if let Some(stimuli) = stimuli {
            finding.reproduced.tries += 1;
            if let Some(trace) = trial(worker, &stimuli).await? {
                return Ok(comes_again(worker, &trace, finding).await?.then_some(trace));
            }
        }
        if whole || began.elapsed() > EFFORT {
            let repeated = counted(steps.min(history.len()), "step");
            finding.notes.push(format!(
                "it did not come again, even with the {repeated} before it repeated"
            ));
            return Ok(None);
        }
        steps *= if steps < 4 { 2 } else { 4 };
    }
}

fn changed_note(oracle: &dyn Oracle, mismatch: &Mismatch, outputs: &Outputs) -> String {
    if *outputs == mismatch.expected(oracle) {
        "the outputs were right when read again: the PLC may need longer, so raise `sync.settle` or `sync.scans`".to_owned()
    } else {
        format!("read again, the outputs were {}", oracle.outputs.show(outputs))
    }
}
