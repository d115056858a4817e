//! What a campaign writes down as it goes. Every report is made from these records.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use bench::{BUILT_IN, SafeState, Trouble};
use oracle::{Explanation, Gap, Mismatch, Oracle, Step, StoredLocation};
use serde::{Deserialize, Serialize};
use signals::{Outputs, Stimulus, StoredBits, Vector};
use text::Error;

use crate::ranges::Ranges;

/// Milliseconds since 1970, in UTC.
pub fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Record {
    /// A run begins, or is resumed.
    Begin {
        at: u64,
        version: String,
        benches: Vec<BenchInfo>,
        /// Ties the journal to its folder. The first release wrote none.
        #[serde(default, skip_serializing_if = "is_default")]
        campaign: Option<String>,
        #[serde(default, skip_serializing_if = "is_default")]
        allow_gaps: bool,
    },
    Progress(Progress),
    /// One of the first incidents of its kind; [`Progress`] counts them all.
    Incident(Noted),
    /// Takes the place of an earlier one with the same id.
    Finding(Box<Finding>),
    /// A mismatch under examination was the bench's fault, or belongs to another finding.
    Withdrawn {
        id: usize,
    },
    End(End),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct BenchInfo {
    pub name: String,
    pub mode: String,
    pub devices: Vec<String>,
    pub races: bool,
    /// What it cannot show. The first release did not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub gaps: Option<Vec<Gap>>,
    /// The places that it writes on each device. The first release did not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub written: BTreeMap<String, BTreeSet<String>>,
}

impl BenchInfo {
    /// The devices that outlast the process.
    pub fn real_devices(&self) -> &[String] {
        if self.name == BUILT_IN { &[] } else { &self.devices }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Tally {
    /// Vectors applied and judged, apart from those that examine a mismatch.
    pub steps: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub resets: u64,
    pub covered: u64,
    /// Cases of the plan that cannot be applied without a race.
    #[serde(skip_serializing_if = "is_default")]
    pub out_of_reach: u64,
    /// Cases that only a way through a known fault leads to.
    #[serde(skip_serializing_if = "is_default")]
    pub blocked: u64,
    /// Needed steps that could not be judged at any try, for want of time or certainty.
    #[serde(skip_serializing_if = "is_default")]
    pub untimely: u64,
    /// Needed steps that are no case, such as those for a boundary or a timer, and could not be applied.
    #[serde(skip_serializing_if = "is_default")]
    pub checks_missed: u64,
}

/// The measured delays of one timer, in milliseconds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Delays {
    pub times: u64,
    pub shortest: u64,
    pub longest: u64,
}

impl Delays {
    pub(crate) fn add(&mut self, delay: u64) {
        self.absorb(Self { times: 1, shortest: delay, longest: delay });
    }

    pub fn absorb(&mut self, more: Self) {
        self.shortest =
            if self.times == 0 { more.shortest } else { self.shortest.min(more.shortest) };
        (self.times, self.longest) = (self.times + more.times, self.longest.max(more.longest));
    }
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, more: Self) {
        self.steps += more.steps;
        self.resets += more.resets;
        self.covered += more.covered;
        self.out_of_reach += more.out_of_reach;
        self.blocked += more.blocked;
        self.untimely += more.untimely;
        self.checks_missed += more.checks_missed;
    }
}

/// What one bench did since its last record.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    pub at: u64,
    pub bench: String,
    /// The steps of the campaign's share of the plan that are dealt with: from the first number up to the second, counted from 0.
    pub done: Vec<[u64; 2]>,
    pub tally: Tally,
    /// The time of all steps, and of the slowest, in microseconds.
    pub busy: u64,
    pub slowest: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub incidents: BTreeMap<Trouble, u64>,
    /// Further mismatches of known findings, by id.
    #[serde(skip_serializing_if = "is_default")]
    pub repeats: BTreeMap<usize, u64>,
    /// Those that a passing step met for the first time.
    #[serde(rename = "fired", skip_serializing_if = "is_default")]
    pub goals_met: Vec<usize>,
    /// What the built-in PLC's program did for the first time.
    #[serde(skip_serializing_if = "is_default")]
    pub exercised: Vec<usize>,
    /// By the goal that the timer meets.
    #[serde(skip_serializing_if = "is_default")]
    pub delays: BTreeMap<usize, Delays>,
    /// Why the first of the untimely steps was given up.
    #[serde(skip_serializing_if = "is_default")]
    pub given_up: Option<String>,
}

impl Progress {
    pub(crate) fn count_step(&mut self, took: Duration) {
        let micros = took.as_micros() as u64;
        self.tally.steps += 1;
        (self.busy, self.slowest) = (self.busy + micros, self.slowest.max(micros));
    }

    /// Adds what the same bench did next.
    pub(crate) fn absorb(&mut self, later: Self) {
        let mut done = Ranges::default();
        self.done.iter().chain(&later.done).for_each(|&[from, to]| done.insert(from..to));
        self.done = done.iter().map(|range| [range.start, range.end]).collect();
        (self.at, self.bench) = (later.at, later.bench);
        (self.busy, self.slowest) = (self.busy + later.busy, self.slowest.max(later.slowest));
        self.tally += later.tally;
        later
            .incidents
            .into_iter()
            .for_each(|(trouble, count)| *self.incidents.entry(trouble).or_default() += count);
        later
            .repeats
            .into_iter()
            .for_each(|(id, count)| *self.repeats.entry(id).or_default() += count);
        self.goals_met.extend(later.goals_met);
        self.exercised.extend(later.exercised);
        later
            .delays
            .into_iter()
            .for_each(|(place, delays)| self.delays.entry(place).or_default().absorb(delays));
        self.given_up = self.given_up.take().or(later.given_up);
    }

    pub(crate) fn mark_done(&mut self, number: u64) {
        match self.done.last_mut() {
            Some(range) if range[1] == number => range[1] += 1,
            _ => self.done.push([number, number + 1]),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Noted {
    pub at: u64,
    pub bench: String,
    pub trouble: Trouble,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// It was not examined to the end, or the bench could not be cleared of it.
    Unconfirmed,
    /// It did not come again every time.
    Intermittent,
    /// It came again every time: the PLC does not conform.
    Failure,
}

/// A step whose outputs differ from the specification's, as it was seen.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Observation {
    #[serde(flatten)]
    pub from: StoredLocation,
    /// With its wait.
    pub vector: StoredBits,
    pub observed: StoredBits,
}

impl Observation {
    pub(crate) fn new(
        oracle: &dyn Oracle,
        Mismatch { from, stimulus, observed }: &Mismatch,
    ) -> Self {
        Self {
            from: oracle.store(from),
            vector: oracle.inputs.store(stimulus, oracle.is_timed.then_some(stimulus.wait)),
            observed: oracle.outputs.store(observed, None),
        }
    }

    /// The step as it should have gone, and what was read.
    pub fn step(&self, oracle: &dyn Oracle) -> (Step, Outputs) {
        let (inputs, wait) = oracle.inputs.restore(&self.vector, oracle.is_timed);
        let (from, stimulus) =
            (oracle.restore(&self.from), Stimulus { vector: Vector(inputs), wait });
        let to = oracle.after(&from, &stimulus);
        (Step::travel(from, stimulus, to), Outputs(oracle.outputs.restore(&self.observed, false).0))
    }
}

/// How often a mismatch came again, and how often that was tried. Stored as a pair.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "[u32; 2]")]
pub struct Reproduced {
    pub times: u32,
    pub tries: u32,
}

impl From<Reproduced> for [u32; 2] {
    fn from(Reproduced { times, tries }: Reproduced) -> Self {
        [times, tries]
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Finding {
    pub id: usize,
    pub status: Status,
    pub at: u64,
    pub bench: String,
    /// The plan's step at which it was met, counted from 1; 0 where it came right after a reset.
    pub step: u64,
    /// The mismatch that was met, and the one that ends the trace.
    pub first: Observation,
    pub last: Observation,
    pub reproduced: Reproduced,
    /// What else the user should know about it.
    pub notes: Vec<String>,
    /// Its file, from the campaign's folder.
    pub trace: Option<String>,
    pub trace_steps: usize,
    /// Every shorter sequence was tried, and none fails.
    pub shortest: bool,
    /// It has been shrunk and explained.
    pub explained: bool,
    /// Faults that would behave the same, in words, the plainest first.
    pub suspects: Vec<String>,
    /// The goals that the first few are in.
    #[serde(rename = "suspect_transitions")]
    pub suspect_goals: Vec<usize>,
    /// No one small fault fits all that was seen; the suspects fit only the last step.
    pub depends_on_history: bool,
    /// Its one suspect was found by timing it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub timed: bool,
    /// It was met outside the plan and not examined, so any failure may be its cause.
    #[serde(default, skip_serializing_if = "is_default")]
    pub aside: bool,
    /// It was called a failure without the bench being cleared.
    #[serde(default, skip_serializing_if = "is_default")]
    pub bench_unchecked: bool,
    /// The lines of the program under test that gave the wrong outputs, the nearest first.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lines: Vec<String>,
}

impl Finding {
    pub fn new(id: usize, at: u64, bench: String, step: u64, observation: Observation) -> Self {
        Self {
            id,
            status: Status::Unconfirmed,
            at,
            bench,
            step,
            first: observation.clone(),
            last: observation,
            reproduced: Reproduced::default(),
            notes: Vec::new(),
            trace: None,
            trace_steps: 0,
            shortest: false,
            explained: false,
            suspects: Vec::new(),
            suspect_goals: Vec::new(),
            depends_on_history: false,
            timed: false,
            aside: false,
            bench_unchecked: false,
            lines: Vec::new(),
        }
    }

    pub(crate) fn note(&mut self, note: &str) {
        self.notes.extend((!self.notes.iter().any(|known| known == note)).then(|| note.to_owned()));
    }

    pub(crate) fn name(&mut self, explanation: &Explanation) {
        if !self.timed {
            (self.suspects, self.suspect_goals) =
                (explanation.suspects.clone(), explanation.goals.clone());
            (self.explained, self.depends_on_history) = (true, explanation.depends_on_history);
        }
    }

    pub(crate) fn name_timer(&mut self, (goal, fault): (usize, String)) {
        (self.suspects, self.suspect_goals) = (vec![fault], vec![goal]);
        (self.explained, self.depends_on_history, self.timed) = (true, false, true);
    }

    /// Which outputs are wrong, in words.
    pub fn symptom(&self, oracle: &dyn Oracle) -> String {
        let ((step, observed), outputs) = (self.last.step(oracle), &oracle.outputs);
        let expected = oracle.shown(&step.from, &step.to);
        let symptom = |output: usize| {
            let [is, right] = [&observed, &expected].map(|values| outputs.value(values, output));
            format!("{} is {is}, should be {right}", &outputs[output])
        };
        outputs.differing(&expected, &observed).iter().map(symptom).collect::<Vec<_>>().join("; ")
    }

    /// The finding in one line.
    pub fn headline(&self, oracle: &dyn Oracle) -> String {
        let suspect = self.suspects.first().filter(|_| !self.depends_on_history);
        self.symptom(oracle)
            + &suspect.map(|suspect| format!(", as if {suspect}")).unwrap_or_default()
    }
}

/// An error, as far as a report needs it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Cause {
    pub message: String,
    pub help: Vec<String>,
}

impl Cause {
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Error::bench(message).help(help).into()
    }
}

impl From<Error> for Cause {
    fn from(error: Error) -> Self {
        let place =
            error.excerpt.map(|at| format!(", at {}:{}: {}", at.file, at.line, at.text.trim()));
        Self { message: error.message + &place.unwrap_or_default(), help: error.help }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct End {
    pub at: u64,
    /// Every step of the plan is dealt with.
    pub finished: bool,
    /// A signal stopped it.
    pub interrupted: bool,
    /// Why it stopped early, and what became of benches that dropped out.
    pub causes: Vec<Cause>,
    /// The worst of `devices`.
    pub safe_state: SafeState,
    /// How each device was left. The first release gave only the worst.
    #[serde(default, skip_serializing_if = "is_default")]
    pub devices: BTreeMap<String, SafeState>,
    /// The devices that the user has made safe by hand.
    #[serde(default, skip_serializing_if = "is_default")]
    pub made_safe: BTreeSet<String>,
}
