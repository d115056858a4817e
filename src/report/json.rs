//! The result as JSON. Its fields are promised: add to them, and rename none.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use bench::{SafeState, Trouble};
use campaign::store::{ProgramFile, UnderTest};
use campaign::{BenchInfo, Cause, Row, Status, Verdict};
use oracle::{Gap, Oracle, Plan, Step};
use serde::Serialize;
use signals::{Number, Outputs, SignalSet, Signals, Values};
use text::Error;
use text::count::Count;

use crate::summary::{Grouped, Summary, really_in};
use crate::timers::Timer;

#[derive(Serialize)]
pub struct Results {
    pub verdict: Verdict,
    pub gaps: Vec<Gap>,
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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    coverage: Vec<serde_json::Value>,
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
    pub traces: Vec<Replayed>,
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
    values: Numbers,
    differing: Vec<String>,
    should_fire: Vec<String>,
    really_in: Option<String>,
    suspects: Vec<String>,
    hint: String,
    /// Of the program under test.
    lines: Vec<String>,
    mismatches: u64,
    reproduced: u32,
    tried: u32,
    notes: Vec<String>,
}

/// One trace of a replay.
#[derive(Serialize)]
pub struct Replayed {
    pub trace: String,
    pub verdict: Verdict,
    pub rows: Vec<ReplayRow>,
}

#[derive(Serialize)]
pub struct ReplayRow {
    step: usize,
    vector: Vec<String>,
    expected: Vec<String>,
    observed: Vec<String>,
    #[serde(flatten)]
    values: Numbers,
}

/// What a step has beside its Boolean signals.
#[derive(Serialize)]
struct Numbers {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    values: BTreeMap<String, i32>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    expected_values: BTreeMap<String, i32>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    observed_values: BTreeMap<String, i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    wait_ms: Option<u32>,
}

impl Numbers {
    fn new(oracle: &dyn Oracle, step: &Step, observed: &Outputs) -> Self {
        let values = |signals: &Signals, values: &Values| {
            let value = |number: &Number| (signals[number.signal].to_owned(), number.get(values));
            signals.numbers.iter().map(value).collect()
        };
        Self {
            values: values(&oracle.inputs, &step.stimulus),
            expected_values: values(&oracle.outputs, &oracle.shown(&step.from, &step.to)),
            observed_values: values(&oracle.outputs, observed),
            wait_ms: oracle.is_timed.then_some(step.stimulus.wait),
        }
    }
}

fn names(signals: &Signals, set: SignalSet) -> Vec<String> {
    set.iter().map(|signal| signals[signal].to_owned()).collect()
}

fn shown(path: &PathBuf) -> String {
    std::path::absolute(path).as_ref().unwrap_or(path).display().to_string()
}

impl ReplayRow {
    pub fn new(oracle: &dyn Oracle, Row { number, step, observed }: &Row) -> Self {
        let (vector, expected) = (
            names(&oracle.inputs, step.stimulus.true_signals()),
            names(&oracle.outputs, oracle.shown(&step.from, &step.to).true_signals()),
        );
        Self {
            step: *number,
            vector,
            expected,
            observed: names(&oracle.outputs, observed.true_signals()),
            values: Numbers::new(oracle, step, observed),
        }
    }
}

impl Finding {
    fn new(plan: &dyn Plan, entry: &Grouped<'_>) -> Self {
        let (oracle, finding) = (&*plan.oracle(), entry.finding);
        let (step, observed) = finding.last.step(oracle);
        let expected = oracle.shown(&step.from, &step.to);
        Self {
            trace: entry.trace.as_ref().map(shown),
            trace_steps: finding.trace_steps,
            shortest: finding.shortest,
            status: finding.status,
            bench: finding.bench.clone(),
            benches: entry.benches.iter().map(|&name| name.to_owned()).collect(),
            step: finding.step,
            location: oracle.show_location(&step.from),
            vector: names(&oracle.inputs, step.stimulus.true_signals()),
            expected: names(&oracle.outputs, expected.true_signals()),
            observed: names(&oracle.outputs, observed.true_signals()),
            values: Numbers::new(oracle, &step, &observed),
            differing: names(&oracle.outputs, oracle.outputs.differing(&expected, &observed)),
            should_fire: oracle.show_moves(&step),
            really_in: really_in(plan, &observed),
            suspects: finding.suspects.iter().take(5).cloned().collect(),
            hint: oracle.hint(&step, &observed),
            lines: finding.lines.clone(),
            mismatches: entry.mismatches,
            reproduced: finding.reproduced.times,
            tried: finding.reproduced.tries,
            notes: finding.notes.clone(),
        }
    }
}

/// An error or a warning.
#[derive(Serialize)]
pub struct Problem<'a> {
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

impl Results {
    pub fn new(summary: &Summary<'_>) -> Self {
        let Summary { plan, tally, .. } = summary;
        let findings = |entries: &[Grouped<'_>]| {
            entries.iter().map(|entry| Finding::new(*plan, entry)).collect()
        };
        Self {
            verdict: summary.decision.verdict,
            gaps: summary.gaps.clone(),
            tested: Tested {
                benches: summary.benches.iter().copied().map(Bench::new).collect(),
                program: summary.under_test.program().cloned(),
                generated: *summary.under_test == UnderTest::Generated,
            },
            name: plan.oracle().name.clone(),
            suite: plan.kind(),
            steps: tally.steps,
            resets: tally.resets,
            cases: plan.cases().clone(),
            covered: tally.covered,
            out_of_reach: summary.out_of_reach.clone(),
            blocked: tally.blocked,
            untimely: tally.untimely,
            checks_missed: tally.checks_missed,
            timers: crate::timers::measured(&*summary.oracle, summary.parts),
            coverage: summary
                .coverage
                .iter()
                .filter_map(|it| serde_json::to_value(it).ok())
                .collect(),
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
    pub fn absorb(&mut self, more: Self) {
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
