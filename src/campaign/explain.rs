//! Shrinks a failure and finds out what it is like, with further steps on the PLC.

use oracle::{Approach, Explanation, Mismatch, Step, Trace};
use signals::harness::Mode;
use signals::{Number, Stimulus};
use text::Result;

use crate::confirm::comes_again;
use crate::record::{Finding, Record, Status};
use crate::shared::Stop;
use crate::shrink::Shrinker;
use crate::timer_fault::timer_fault;
use crate::trial::trial;
use crate::worker::Worker;

/// So many inputs of the failing vector are changed, one at a time, to narrow down the suspects.
const PROBES: usize = 40;

/// Takes up where an earlier sitting left this bench.
pub(crate) async fn take_up(worker: &mut Worker<'_>) -> Result<()> {
    let (oracle, campaign) = (worker.session.oracle, worker.campaign);
    let earlier: Vec<Finding> = campaign
        .outcome
        .borrow()
        .failures()
        .filter(|found| found.bench == worker.session.bench.name)
        .cloned()
        .collect();
    worker.session.examining = true;
    for finding in earlier {
        let Some(stored) = campaign.stored_trace(&finding) else { continue };
        let (Step { from, stimulus, .. }, observed) = finding.last.step(oracle);
        let trace =
            Trace { stimuli: stored.stimuli, mismatch: Mismatch { from, stimulus, observed } };
        if finding.explained {
            let Finding { id, suspects, depends_on_history, .. } = finding;
            let left = Explanation { suspects, depends_on_history, ..Explanation::default() };
            worker.session.suspects.explain(&[trace.approach(oracle)], Some(&left));
            worker.session.suspects.keep(id);
        } else {
            explain(worker, trace, finding).await?;
        }
    }
    if !campaign.settings.keep_going
        && campaign.outcome.borrow().failures().any(|found| found.explained)
    {
        campaign.stop(Stop::Failure);
    }
    worker.session.examining = false;
    Ok(())
}

/// Shrinks a confirmed failure and names its suspects.
pub(crate) async fn explain(
    worker: &mut Worker<'_>,
    mut trace: Trace,
    mut finding: Finding,
) -> Result<(usize, Status)> {
    let oracle = worker.session.oracle;
    finding.status = Status::Failure;
    worker.campaign.record_finding(finding.clone(), Some(&trace));
    let mut shrinker = Shrinker::new(worker, trace.clone());
    shrinker.shrink().await?;
    let (shrunk, shortest) = (shrinker.best, shrinker.shortest);
    let mut again = finding.clone();
    if shrunk.stimuli == trace.stimuli || comes_again(worker, &shrunk, &mut again).await? {
        (trace, finding) = (shrunk, Finding { shortest, ..again });
    }
    let mut seen = vec![trace.approach(oracle)];
    let mut cause = worker.session.suspects.cause_of(&seen[0], false);
    if cause.is_none() {
        if worker.session.plan.suspects().is_some() {
            seen.extend(probe(worker, &trace).await?);
        }
        finding.lines = worker.session.lines_behind(&trace);
        let explanation = worker.session.suspects.explain(&seen, None);
        finding.name(&explanation);
        if !explanation.is_of_a_restart
            && let Some(fault) = timer_fault(worker, &trace).await?
        {
            finding.name_timer(fault);
        }
        let bench = &worker.session.bench;
        let is_trusted =
            bench.is_built_in() || bench.file().wiring_checked || bench.mode() == Mode::Burst;
        let wrong =
            oracle.outputs.differing(&trace.mismatch.expected(oracle), &trace.mismatch.observed);
        let are_numbers = wrong.iter().all(|output| oracle.outputs.number(output).is_some());
        if !is_trusted && (explanation.is_of_a_threshold || are_numbers) {
            finding.note(
                    "a wrong place, `type`, `word-order`, `scale` or `offset` in the bench file could look the same",
                );
        }
        let is_told_time = oracle.is_timed && !bench.keeps_real_time() && !bench.proves_inputs();
        if !is_trusted && is_told_time && trace.stimuli.iter().any(|stimulus| stimulus.wait > 0) {
            finding.note(
                "a wrong place, `type` or `word-order` of `bench.elapsed` could look the same",
            );
        }
        cause = worker.session.suspects.keep(finding.id);
    }
    let id = finding.id;
    match cause {
        Some(earlier) => {
            worker.campaign.record(Record::Withdrawn { id });
            worker.session.count_repeat(earlier);
        }
        None => {
            let headline = finding.suspects.first().cloned();
            worker.campaign.record_finding(finding, Some(&trace));
            worker.campaign.tell_found(&worker.session.bench.name, headline);
        }
    }
    Ok((cause.unwrap_or(id), Status::Failure))
}

/// Tries the failing step with each input the other way. What passes is remembered by the session.
async fn probe(worker: &mut Worker<'_>, trace: &Trace) -> Result<Vec<Approach>> {
    let (oracle, mut seen) = (worker.session.oracle, Vec::new());
    let Some((last, before)) = trace.stimuli.split_last().filter(|_| trace.stimuli.len() <= 1000)
    else {
        return Ok(seen);
    };
    for number in &oracle.inputs.numbers {
        seen.extend(find_threshold(worker, before, last, number).await?);
    }
    for input in oracle.switches().take(PROBES).filter(|_| last.wait == 0) {
        if let Some(stimuli) =
            worker.session.without_races(&[before, &[last.flipped(input)]].concat())?
        {
            seen.extend(trial(worker, &stimuli).await?.map(|trace| trace.approach(oracle)));
        }
    }
    Ok(seen)
}

/// Halves the way from a failing value to each end of its class, to see how far the fault goes.
async fn find_threshold(
    worker: &mut Worker<'_>,
    before: &[Stimulus],
    last: &Stimulus,
    number: &Number,
) -> Result<Vec<Approach>> {
    let (oracle, value, mut seen) = (worker.session.oracle, number.get(last), Vec::new());
    let (first, end) = number.class(number.class_of(value)).into_inner();
    for end in [first, end].into_iter().filter(|&end| end != value) {
        let (mut failing, mut passing, mut tried) = (value, end, end);
        while tried != failing {
            match trial(
                worker,
                &[before, &[oracle.inputs.with(last, number.signal, tried)]].concat(),
            )
            .await?
            {
                Some(trace) => {
                    seen.push(trace.approach(oracle));
                    failing = tried;
                }
                None => passing = tried,
            }
            // Right beside the value first, since most such faults are off by one.
            let half = (i64::from(passing) - i64::from(failing)) / 2;
            tried = failing + if failing == value { half.signum() } else { half } as i32;
        }
    }
    Ok(seen)
}
