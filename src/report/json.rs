//! The result as JSON. Its fields are promised: add to them, and rename none.

use serde::Serialize;

use super::diagnosis;
use crate::campaign::{Outcome, Verdict};
use crate::count::Count;
use crate::error::Error;
use crate::plan::Plan;

#[derive(Serialize)]
pub(crate) struct Run<'a> {
    verdict: Verdict,
    name: &'a str,
    suite: &'a str,
    steps: u64,
    resets: u64,
    cases: &'a Count,
    covered: u64,
    failures: Vec<Failure<'a>>,
    cause: Option<Problem<'a>>,
    seconds: f64,
}

#[derive(Serialize)]
struct Failure<'a> {
    step: u64,
    location: String,
    /// The inputs and outputs that are true.
    vector: Vec<&'a str>,
    expected: Vec<&'a str>,
    observed: Vec<&'a str>,
    differing: Vec<&'a str>,
    should_fire: Vec<String>,
    hint: String,
}

/// An error or a warning.
#[derive(Serialize)]
pub(crate) struct Problem<'a> {
    message: &'a str,
    file: Option<&'a str>,
    line: Option<usize>,
    help: &'a [String],
}

impl<'a> From<&'a Error> for Problem<'a> {
    fn from(error: &'a Error) -> Self {
        let (file, line) = error.excerpt.as_ref().map(|at| (at.file.as_str(), at.line)).unzip();
        Self { message: &error.message, file, line, help: &error.help }
    }
}

impl<'a> Run<'a> {
    pub(crate) fn new(plan: &'a Plan, outcome: &'a Outcome) -> Self {
        let model = &plan.model;
        let outputs = |outputs: crate::spec::Outputs| {
            outputs.ones().map(|output| &model.outputs[output]).collect()
        };
        let failure =
            |crate::campaign::Failure { number, step, observed }: &crate::campaign::Failure| {
                Failure {
                    step: *number,
                    location: model.show_location(&step.from),
                    vector: step.vector.ones().map(|input| &model.inputs[input]).collect(),
                    expected: outputs(model.shown(&step.from, &step.to)),
                    observed: outputs(*observed),
                    differing: outputs(model.shown(&step.from, &step.to) ^ *observed),
                    should_fire: diagnosis::should_fire(model, step),
                    hint: diagnosis::hint(model, step, observed),
                }
            };
        Self {
            verdict: outcome.verdict(),
            name: &model.name,
            suite: plan.kind(),
            steps: outcome.steps,
            resets: outcome.resets,
            cases: &plan.cases,
            covered: outcome.covered,
            failures: outcome.failures.iter().map(failure).collect(),
            cause: outcome.cause.as_ref().map(Problem::from),
            seconds: outcome.elapsed.as_secs_f64(),
        }
    }
}
