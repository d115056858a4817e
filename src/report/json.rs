//! The result as JSON. Its fields are promised: add to them, and rename none.

use std::collections::BTreeMap;

use serde::Serialize;

use super::diagnosis;
use crate::bench::Trouble;
use crate::campaign::{self, Cause, Outcome, SafeState, Status, Verdict};
use crate::count::Count;
use crate::error::Error;
use crate::plan::Plan;
use crate::spec::Outputs;

#[derive(Serialize)]
pub(crate) struct Run<'a> {
    verdict: Verdict,
    name: &'a str,
    suite: &'a str,
    steps: u64,
    resets: u64,
    cases: &'a Count,
    covered: u64,
    out_of_reach: Count,
    blocked: u64,
    failures: Vec<Finding<'a>>,
    intermittent: Vec<Finding<'a>>,
    incidents: u64,
    incidents_by_kind: &'a BTreeMap<Trouble, u64>,
    causes: &'a [Cause],
    safe_state: Option<SafeState>,
    seconds: f64,
}

#[derive(Serialize)]
struct Finding<'a> {
    status: Status,
    bench: &'a str,
    step: u64,
    location: String,
    /// The inputs and outputs that are true.
    vector: Vec<&'a str>,
    expected: Vec<&'a str>,
    observed: Vec<&'a str>,
    differing: Vec<&'a str>,
    should_fire: Vec<String>,
    really_in: Option<String>,
    hint: String,
    reproduced: u32,
    tried: u32,
    notes: &'a [String],
}

impl<'a> Finding<'a> {
    fn new(plan: &'a Plan, finding: &'a campaign::Finding) -> Self {
        let model = &plan.model;
        let (step, observed) = (finding.last.step(model), finding.last.observed);
        let outputs =
            |outputs: Outputs| outputs.ones().map(|output| &model.outputs[output]).collect();
        Self {
            status: finding.status,
            bench: &finding.bench,
            step: finding.step,
            location: model.show_location(&step.from),
            vector: step.vector.ones().map(|input| &model.inputs[input]).collect(),
            expected: outputs(model.shown(&step.from, &step.to)),
            observed: outputs(observed),
            differing: outputs(model.shown(&step.from, &step.to) ^ observed),
            should_fire: diagnosis::should_fire(model, &step),
            really_in: diagnosis::really_in(plan, &observed),
            hint: diagnosis::hint(model, &step, &observed),
            reproduced: finding.reproduced[0],
            tried: finding.reproduced[1],
            notes: &finding.notes,
        }
    }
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
        let (model, tally) = (&plan.model, outcome.tally);
        Self {
            verdict: outcome.verdict(),
            name: &model.name,
            suite: plan.kind(),
            steps: tally.steps,
            resets: tally.resets,
            cases: &plan.cases,
            covered: tally.covered,
            out_of_reach: &plan.out_of_reach + &tally.out_of_reach.into(),
            blocked: tally.blocked,
            failures: outcome.failures().map(|finding| Finding::new(plan, finding)).collect(),
            intermittent: outcome.doubts().map(|finding| Finding::new(plan, finding)).collect(),
            incidents: outcome.incidents.values().sum(),
            incidents_by_kind: &outcome.incidents,
            causes: outcome.end().map_or(&[], |end| &end.causes),
            safe_state: outcome.end().map(|end| end.safe_state),
            seconds: outcome.seconds(),
        }
    }
}
