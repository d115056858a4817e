//! Runs a trace again, and shows each step.

use oracle::{Mismatch, Step, Trace};
use signals::{Outputs, Semantics, Stimulus};
use text::{Error, Result};

use crate::UNTIMELY;
use crate::clearing::{Clearance, clear_bench};
use crate::confirm::comes_again;
use crate::record::{Record, Reproduced, Status};
use crate::shared::Stop;
use crate::step_error::StepError;
use crate::test_signals::check_test_signals;
use crate::timer_fault::timer_fault;
use crate::trial::{close_look, is_worth_repeating, second_look};
use crate::worker::{DOUBTS, Worker};

/// One step of a replay, as it went.
#[derive(Debug, Clone)]
pub struct Row {
    /// Counted from 1; 0 is the start.
    pub number: usize,
    pub step: Step,
    pub observed: Outputs,
}

pub struct Replay<'r> {
    pub stimuli: &'r [Stimulus],
    pub repeat: u32,
    /// Waits for the user before each step.
    pub by_key: bool,
    /// Shown each step of the first run.
    pub show: &'r dyn Fn(&Row),
}

pub(crate) async fn replay(worker: &mut Worker<'_>, replay: &Replay<'_>) -> Result<()> {
    let oracle = worker.session.oracle;
    let Some(stimuli) = worker.session.without_races(replay.stimuli)? else {
        return Err(Error::bench(
            "this trace changes inputs together in a way that a free-running PLC may misread",
        )
        .help("replay it on a `handshake` bench, or add T-guards and find it again"));
    };
    check_test_signals(worker).await?;
    let (mut first, mut failed) = (None, 0);
    for round in 0..replay.repeat {
        let mut doubts = 0..DOUBTS;
        let trace = loop {
            match replay_once(worker, &stimuli, Some(replay).filter(|_| round == 0)).await {
                Ok(trace) => break trace,
                Err(StepError::Incident(incident)) => worker.endure(incident).await?,
                Err(StepError::Fatal(error)) => return Err(error),
                Err(StepError::Doubt(why)) if doubts.next().is_none() => {
                    return Err(
                        Error::bench(format!("the trace cannot be judged: {why}")).help(UNTIMELY)
                    );
                }
                Err(StepError::Mismatch(_) | StepError::Doubt(_)) => {}
            }
        };
        worker.patience.progress();
        failed += u32::from(trace.is_some());
        if let Some(trace) = trace.filter(|_| first.is_none()) {
            let finding = worker.new_finding(trace.stimuli.len() as u64, &trace.mismatch);
            worker.campaign.record(Record::Finding(finding.clone().into()));
            first = Some((finding, trace));
        }
    }
    worker.session.examining = true;
    if let Some((mut finding, trace)) = first {
        finding.reproduced = Reproduced { times: failed, tries: replay.repeat };
        // Someone with a meter has seen it already, and wants no relays clicking afterwards.
        let once = replay.repeat == 1 && !replay.by_key;
        let steady =
            failed == replay.repeat && (!once || comes_again(worker, &trace, &mut finding).await?);
        finding.bench_unchecked = replay.by_key && !worker.session.bench.is_built_in();
        if steady
            && !replay.by_key
            && let Clearance::Stopped(error) | Clearance::Suspect(error) =
                clear_bench(worker, &trace, None).await?
        {
            finding.note(&error.message);
            worker.campaign.record(Record::Finding(finding.into()));
            return Err(error);
        }
        finding.status = if steady { Status::Failure } else { Status::Intermittent };
        let explanation = worker.session.suspects.explain(&[trace.approach(oracle)], None);
        finding.name(&explanation);
        finding.lines = worker.session.lines_behind(&trace);
        if steady
            && once
            && !explanation.is_of_a_restart
            && let Some(fault) = timer_fault(worker, &trace).await?
        {
            finding.name_timer(fault);
        }
        worker.campaign.record(Record::Finding(finding.into()));
    }
    worker
        .set_aside("the bench then had an incident, and the trace passed when it was begun again");
    worker.session.tally().covered = worker.session.plan.cases().saturating();
    worker.campaign.stop(Stop::Replayed);
    Ok(())
}

/// Goes on past a mismatch, since what follows helps to understand it. Gives the first.
async fn replay_once(
    worker: &mut Worker<'_>,
    stimuli: &[Stimulus],
    shown: Option<&Replay<'_>>,
) -> Result<Option<Trace>, StepError> {
    let (oracle, mut first) = (worker.session.oracle, None);
    let mut from = oracle.initial();
    for number in 0..=stimuli.len() {
        let mut stimulus =
            number.checked_sub(1).map_or(oracle.rest().into(), |step| stimuli[step].clone());
        let mut to = if number == 0 { oracle.start() } else { oracle.step(&from, &stimulus)? };
        if number > 0 && shown.is_some_and(|replay| replay.by_key) {
            await_key(&format!("Press Enter to apply {}", oracle.show_stimulus(&stimulus))).await;
        }
        let result = if number == 0 {
            worker.session.restart().await.map(drop)
        } else {
            worker.session.step_to(&from, &stimulus, &to).await
        };
        let mut observed =
            if number == 0 { oracle.outputs_of(&to) } else { oracle.shown(&from, &to) };
        match result {
            Err(StepError::Mismatch(mismatch)) => {
                (observed, stimulus) = (mismatch.observed.clone(), mismatch.stimulus.clone());
                if number > 0 {
                    to = oracle.step(&from, &stimulus)?;
                }
                if first.is_none() {
                    first = Some(checked(worker, *mismatch, &stimuli[..number]).await?);
                }
            }
            other => other?,
        }
        // Under `scan` semantics the start shows nothing.
        if let Some(replay) = shown.filter(|_| number > 0 || oracle.semantics == Semantics::Stable)
        {
            (replay.show)(&Row {
                number,
                step: Step::travel(from, stimulus, to.clone()),
                observed,
            });
        }
        // After a mismatch nothing is known of the PLC's timers.
        if first.is_some() && oracle.is_timed {
            break;
        }
        from = to;
    }
    if shown.is_some_and(|replay| replay.by_key) {
        await_key("Press Enter to end, with the inputs in their safe state").await;
    }
    Ok(first)
}

/// An error where the bench is at fault, so that the run begins again.
async fn checked(
    worker: &mut Worker<'_>,
    mismatch: Mismatch,
    stimuli: &[Stimulus],
) -> Result<Trace, StepError> {
    let is_first = worker.campaign.outcome.borrow().findings.is_empty();
    let look = match is_first {
        true => close_look(worker, &mismatch).await?.0,
        false => second_look(worker, &mismatch, false).await?,
    };
    if is_worth_repeating(worker, &mismatch, &look) {
        return Err(StepError::Mismatch(mismatch.into()));
    }
    // It is a finding now.
    worker.session.unexamined = None;
    Ok(Trace::new(stimuli, mismatch))
}

/// On a thread of its own, which Ctrl-C need not wait for.
async fn await_key(prompt: &str) {
    text::progress::note(prompt);
    let (pressed, heard) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || {
        pressed.send(std::io::stdin().read_line(&mut String::new())).is_ok()
    });
    let _ = heard.await;
}
