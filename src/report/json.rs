//! The result as JSON. Its fields are promised: add to them, and rename none.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::Serialize;

use super::diagnosis;
use super::summary::{Entry, Summary};
use super::timers::Timer;
use crate::bench::{SafeState, Trouble};
use crate::campaign::store::{ProgramFile, UnderTest};
use crate::campaign::{BenchInfo, Cause, Row, Status, Verdict};
use crate::count::Count;
use crate::error::Error;
use crate::gap::Gap;
use crate::plan::{Plan, Step};
use crate::spec::{Model, Outputs, Signals, Vector};

#[derive(Serialize)]
pub(crate) struct Run {
    pub(crate) verdict: Verdict,
    pub(crate) gaps: Vec<Gap>,
    tested: Tested,
    name: String,
    suite: &'static str,
    steps: u64,
    resets: u64,
    cases: Count,
    covered: u64,
    out_of_reach: Count,
    blocked: u64,
    untimely: u64,
    checks_missed: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    timers: Vec<Timer>,
    finished: bool,
    failures: Vec<Finding>,
    intermittent: Vec<Finding>,
    incidents: u64,
    incidents_by_kind: BTreeMap<Trouble, u64>,
    causes: Vec<Cause>,
    safe_state: Option<SafeState>,
    unsafe_devices: Vec<String>,
    seconds: f64,
    folders: Vec<String>,
    missing_shards: Vec<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) traces: Vec<Replayed>,
}

#[derive(Serialize)]
struct Tested {
    benches: Vec<Bench>,
    program: Option<ProgramFile>,
    /// The program is the one that scanbench generates.
    generated: bool,
}

#[derive(Serialize, PartialEq)]
struct Bench {
    name: String,
    mode: String,
    devices: Vec<String>,
}

impl Bench {
    fn new(bench: &BenchInfo) -> Self {
        Self {
            name: bench.name.clone(),
            mode: bench.mode.clone(),
            devices: bench.real_devices().to_vec(),
        }
    }
}

#[derive(Serialize)]
struct Finding {
    trace: Option<String>,
    trace_steps: usize,
    shortest: bool,
    status: Status,
    bench: String,
    benches: BTreeSet<String>,
    step: u64,
    location: String,
    /// The inputs and outputs that are true.
    vector: Vec<String>,
    expected: Vec<String>,
    observed: Vec<String>,
    #[serde(flatten)]
    values: Values,
    differing: Vec<String>,
    should_fire: Vec<String>,
    really_in: Option<String>,
    suspects: Vec<String>,
    hint: String,
    mismatches: u64,
    reproduced: u32,
    tried: u32,
    notes: Vec<String>,
}

/// One trace of a replay.
#[derive(Serialize)]
pub(crate) struct Replayed {
    pub(crate) trace: String,
    pub(crate) verdict: Verdict,
    pub(crate) rows: Vec<ReplayRow>,
}

#[derive(Serialize)]
pub(crate) struct ReplayRow {
    step: usize,
    vector: Vec<String>,
    expected: Vec<String>,
    observed: Vec<String>,
    #[serde(flatten)]
    values: Values,
}

/// What a step has beside its Boolean signals.
#[derive(Serialize)]
struct Values {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    values: BTreeMap<String, i32>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    expected_values: BTreeMap<String, i32>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    observed_values: BTreeMap<String, i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    wait_ms: Option<u32>,
}

impl Values {
    fn new(model: &Model, step: &Step, observed: &Outputs) -> Self {
        let values = |signals: Signals<'_>, row| {
            signals
                .numbers
                .iter()
                .map(|number| (signals.names[number.signal].to_owned(), number.get(&row)))
                .collect()
        };
        Self {
            values: values(model.input_signals(), step.vector.0),
            expected_values: values(model.output_signals(), model.shown(&step.from, &step.to).0),
            observed_values: values(model.output_signals(), observed.0),
            wait_ms: model.is_timed.then(|| model.wait_of(&step.vector)),
        }
    }
}

fn true_inputs(model: &Model, vector: Vector) -> Vec<String> {
    model.input_signals().true_in(vector.0).map(str::to_owned).collect()
}

fn true_outputs(model: &Model, outputs: Outputs) -> Vec<String> {
    model.output_signals().true_in(outputs.0).map(str::to_owned).collect()
}

fn shown(path: &PathBuf) -> String {
    std::path::absolute(path).as_ref().unwrap_or(path).display().to_string()
}

impl ReplayRow {
    pub(crate) fn new(model: &Model, Row { number, step, observed }: &Row) -> Self {
        let (vector, expected) = (
            true_inputs(model, step.vector),
            true_outputs(model, model.shown(&step.from, &step.to)),
        );
        Self {
            step: *number,
            vector,
            expected,
            observed: true_outputs(model, *observed),
            values: Values::new(model, step, observed),
        }
    }
}

impl Finding {
    fn new(plan: &Plan, entry: &Entry<'_>) -> Self {
        let (model, finding) = (&plan.model, entry.finding);
        let (step, observed) = (finding.last.step(model), finding.last.observed);
        let expected = model.shown(&step.from, &step.to);
        Self {
            trace: entry.trace.as_ref().map(shown),
            trace_steps: finding.trace_steps,
            shortest: finding.shortest,
            status: finding.status,
            bench: finding.bench.clone(),
            benches: entry.benches.iter().map(|&name| name.to_owned()).collect(),
            step: finding.step,
            location: model.show_location(&step.from),
            vector: true_inputs(model, step.vector),
            expected: true_outputs(model, expected),
            observed: true_outputs(model, observed),
            values: Values::new(model, &step, &observed),
            differing: true_outputs(model, model.differing(&expected, &observed)),
            should_fire: diagnosis::should_fire(model, &step),
            really_in: diagnosis::really_in(plan, &observed),
            suspects: finding.suspects.iter().take(5).cloned().collect(),
            hint: diagnosis::hint(model, &step, &observed),
            mismatches: entry.mismatches,
            reproduced: finding.reproduced[0],
            tried: finding.reproduced[1],
            notes: finding.notes.clone(),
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

impl Run {
    pub(crate) fn new(summary: &Summary<'_>) -> Self {
        let Summary { plan, tally, .. } = summary;
        let findings =
            |entries: &[Entry<'_>]| entries.iter().map(|entry| Finding::new(plan, entry)).collect();
        Self {
            verdict: summary.decision.verdict,
            gaps: summary.gaps.clone(),
            tested: Tested {
                benches: summary.benches.iter().copied().map(Bench::new).collect(),
                program: summary.under_test.program().cloned(),
                generated: *summary.under_test == UnderTest::Generated,
            },
            name: plan.model.name.clone(),
            suite: plan.kind(),
            steps: tally.steps,
            resets: tally.resets,
            cases: plan.cases.clone(),
            covered: tally.covered,
            out_of_reach: summary.out_of_reach.clone(),
            blocked: tally.blocked,
            untimely: tally.untimely,
            checks_missed: tally.checks_missed,
            timers: summary.timers(),
            finished: summary.decision.finished,
            failures: findings(&summary.failures),
            intermittent: findings(&summary.doubts),
            incidents: summary.incidents.values().sum(),
            incidents_by_kind: summary.incidents.clone(),
            causes: summary.decision.causes.clone(),
            safe_state: summary.decision.safe_state,
            unsafe_devices: summary.decision.unsafe_devices.clone(),
            seconds: summary.seconds,
            folders: summary
                .parts
                .iter()
                .filter_map(|part| part.folder.as_ref().map(shown))
                .collect(),
            missing_shards: summary.decision.missing_shards.clone(),
            traces: Vec::new(),
        }
    }

    /// Adds the result of one more trace.
    pub(crate) fn absorb(&mut self, more: Self) {
        self.verdict = self.verdict.max(more.verdict);
        (self.steps, self.resets, self.covered) =
            (self.steps + more.steps, self.resets + more.resets, self.covered + more.covered);
        self.cases += &more.cases;
        (self.incidents, self.seconds) =
            (self.incidents + more.incidents, self.seconds + more.seconds);
        more.incidents_by_kind.into_iter().for_each(|(trouble, count)| {
            *self.incidents_by_kind.entry(trouble).or_default() += count
        });
        (self.finished, self.safe_state) =
            (self.finished && more.finished, self.safe_state.max(more.safe_state));
        add_new(&mut self.gaps, more.gaps);
        add_new(&mut self.tested.benches, more.tested.benches);
        add_new(&mut self.unsafe_devices, more.unsafe_devices);
        self.failures.extend(more.failures);
        self.intermittent.extend(more.intermittent);
        self.causes.extend(more.causes);
        self.traces.extend(more.traces);
    }
}

fn add_new<T: PartialEq>(known: &mut Vec<T>, mut more: Vec<T>) {
    more.retain(|one| !known.contains(one));
    known.extend(more);
}
