//! Runs a plan on a bench and judges every step.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use crate::bench::Bench;
use crate::count::Count;
use crate::error::{Error, Result};
use crate::plan::{Plan, Step};
use crate::progress::Work;
use crate::spec::Outputs;

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Pass,
    Fail,
    Inconclusive,
}

/// A step whose outputs differ from the specification's.
#[derive(Debug, Clone)]
pub(crate) struct Failure {
    /// Counted from 1; 0 for the outputs at the start.
    pub(crate) number: u64,
    pub(crate) step: Step,
    pub(crate) observed: Outputs,
}

#[derive(Debug, Default)]
pub(crate) struct Outcome {
    pub(crate) steps: u64,
    pub(crate) resets: u64,
    pub(crate) covered: u64,
    pub(crate) failures: Vec<Failure>,
    /// Why the campaign stopped early, if not for a failure.
    pub(crate) cause: Option<Error>,
    pub(crate) elapsed: Duration,
}

impl Outcome {
    pub(crate) fn verdict(&self) -> Verdict {
        match (self.failures.is_empty(), &self.cause) {
            (false, _) => Verdict::Fail,
            (true, Some(_)) => Verdict::Inconclusive,
            (true, None) => Verdict::Pass,
        }
    }
}

pub(crate) async fn run(plan: &Plan, bench: &mut Bench) -> Outcome {
    let began = Instant::now();
    let mut outcome = Outcome::default();
    outcome.cause = walk(plan, bench, &mut outcome).await.err();
    bench.close().await;
    outcome.elapsed = began.elapsed();
    outcome
}

async fn walk(plan: &Plan, bench: &mut Bench, outcome: &mut Outcome) -> Result<()> {
    let model = &plan.model;
    let work = Work::begin("testing", "steps");
    bench.connect().await.map_err(|incident| incident.error)?;
    for step in plan.walk()? {
        let step = step?;
        if step.reset || outcome.steps == 0 {
            let observed = bench.reset().await.map_err(|incident| incident.error)?;
            outcome.resets += u64::from(step.reset);
            if let Some(observed) =
                observed.filter(|observed| *observed != model.outputs_of(&model.start()))
            {
                let step =
                    Step { from: model.initial(), vector: model.rest(), to: model.start(), ..step };
                outcome.failures.push(Failure { number: 0, step, observed });
                return Ok(());
            }
        }
        let observed = bench.apply(&step.vector).await.map_err(|incident| incident.error)?;
        outcome.steps += 1;
        outcome.covered += u64::from(step.new_case);
        if observed != model.shown(&step.from, &step.to) {
            outcome.failures.push(Failure { number: outcome.steps, step, observed });
            return Ok(());
        }
        work.update(outcome.steps, plan.steps.clone());
    }
    if Count::from(outcome.steps) != plan.steps {
        let message = format!("the plan ended after {} of its {} steps", outcome.steps, plan.steps);
        return Err(Error::bench(message)
            .help("if it is a sequence file, leave it unchanged during the run"));
    }
    Ok(())
}
