//! What a campaign writes down as it goes. Every report is made from these records.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::ranges::Ranges;
use super::suspects::Explanation;
use crate::bench::{BUILT_IN, SafeState, Trouble};
use crate::error::Error;
use crate::gap::Gap;
use crate::mutate::Subject;
use crate::plan::Step;
use crate::spec::{Model, Outputs, TransitionId, Vector};

/// Milliseconds since 1970, in UTC.
pub(crate) fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Record {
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
pub(crate) struct BenchInfo {
    pub(crate) name: String,
    pub(crate) mode: String,
    pub(crate) devices: Vec<String>,
    pub(crate) races: bool,
    /// What it cannot show. The first release did not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) gaps: Option<Vec<Gap>>,
    /// The places that it writes on each device. The first release did not say.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) written: BTreeMap<String, BTreeSet<String>>,
}

impl BenchInfo {
    /// The devices that outlast the process.
    pub(crate) fn real_devices(&self) -> &[String] {
        if self.name == BUILT_IN { &[] } else { &self.devices }
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tally {
    /// Vectors applied and judged, apart from those that examine a mismatch.
    pub(crate) steps: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) resets: u64,
    pub(crate) covered: u64,
    /// Cases of the plan that cannot be applied without a race.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) out_of_reach: u64,
    /// Cases that only a way through a known fault leads to.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) blocked: u64,
    /// Needed steps that could not be judged at any try, for want of time or certainty.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) untimely: u64,
    /// Needed steps that are no case, such as those for a boundary or a timer, and could not be applied.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) checks_missed: u64,
}

/// The measured delays of one timer, in milliseconds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Delays {
    pub(crate) times: u64,
    pub(crate) shortest: u64,
    pub(crate) longest: u64,
}

impl Delays {
    pub(super) fn add(&mut self, delay: u64) {
        self.absorb(Self { times: 1, shortest: delay, longest: delay });
    }

    pub(crate) fn absorb(&mut self, more: Self) {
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
pub(crate) struct Progress {
    pub(crate) at: u64,
    pub(crate) bench: String,
    /// The steps of the campaign's share of the plan that are dealt with: from the first number up to the second, counted from 0.
    pub(crate) done: Vec<[u64; 2]>,
    pub(crate) tally: Tally,
    /// The time of all steps, and of the slowest, in microseconds.
    pub(crate) busy: u64,
    pub(crate) slowest: u64,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) incidents: BTreeMap<Trouble, u64>,
    /// Further mismatches of known findings, by id.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) repeats: BTreeMap<usize, u64>,
    /// Transitions that fired in a passing step for the first time, by their place in the specification.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) fired: Vec<usize>,
    /// By the place of the timer's transition.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) delays: BTreeMap<usize, Delays>,
    /// Why the first of the untimely steps was given up.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) given_up: Option<String>,
}

impl Progress {
    pub(super) fn count_step(&mut self, took: Duration) {
        let micros = took.as_micros() as u64;
        self.tally.steps += 1;
        (self.busy, self.slowest) = (self.busy + micros, self.slowest.max(micros));
    }

    /// Adds what the same bench did next.
    pub(super) fn absorb(&mut self, later: Self) {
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
        self.fired.extend(later.fired);
        later
            .delays
            .into_iter()
            .for_each(|(place, delays)| self.delays.entry(place).or_default().absorb(delays));
        self.given_up = self.given_up.take().or(later.given_up);
    }

    pub(super) fn mark_done(&mut self, number: u64) {
        match self.done.last_mut() {
            Some(range) if range[1] == number => range[1] += 1,
            _ => self.done.push([number, number + 1]),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Noted {
    pub(crate) at: u64,
    pub(crate) bench: String,
    pub(crate) trouble: Trouble,
    pub(crate) message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    /// It was not examined to the end, or the bench could not be cleared of it.
    Unconfirmed,
    /// It did not come again every time.
    Intermittent,
    /// It came again every time: the PLC does not conform.
    Failure,
}

/// A step whose outputs differ from the specification's, as it was seen.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Observation {
    /// The active state of each machine before the step.
    pub(crate) from: Vec<usize>,
    /// With timers, how long each had been there.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) clocks: Vec<u32>,
    pub(crate) vector: Vector,
    pub(crate) observed: Outputs,
}

impl Observation {
    pub(super) fn new(model: &Model, mismatch: &super::session::Mismatch) -> Self {
        let from = model.active_states(mismatch.from).map(|id| id.state).collect();
        let timed = (0..model.machines.len()).filter(|_| model.is_timed);
        let clocks = timed.map(|machine| model.clock(&mismatch.from, machine)).collect();
        Self { from, clocks, vector: mismatch.vector, observed: mismatch.observed }
    }

    /// The step as it should have gone.
    pub(crate) fn step(&self, model: &Model) -> Step {
        let mut from = model.location_of(&self.from);
        self.clocks
            .iter()
            .enumerate()
            .for_each(|(machine, &now)| model.set_clock(&mut from, machine, now));
        let to = model.try_step(&from, &self.vector).unwrap_or(from);
        Step::travel(from, self.vector, to)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub(crate) id: usize,
    pub(crate) status: Status,
    pub(crate) at: u64,
    pub(crate) bench: String,
    /// The plan's step at which it was met, counted from 1; 0 where it came right after a reset.
    pub(crate) step: u64,
    /// The mismatch that was met, and the one that ends the trace.
    pub(crate) first: Observation,
    pub(crate) last: Observation,
    /// How often it came again, and how often that was tried.
    pub(crate) reproduced: [u32; 2],
    /// What else the user should know about it.
    pub(crate) notes: Vec<String>,
    /// Its file, from the campaign's folder.
    pub(crate) trace: Option<String>,
    pub(crate) trace_steps: usize,
    /// Every shorter sequence was tried, and none fails.
    pub(crate) shortest: bool,
    /// It has been shrunk and explained.
    pub(crate) explained: bool,
    /// Faults that would behave the same, in words, the plainest first.
    pub(crate) suspects: Vec<String>,
    /// The transitions that the first few are in, by their place in the specification.
    pub(crate) suspect_transitions: Vec<usize>,
    /// No one small fault fits all that was seen; the suspects fit only the last step.
    pub(crate) depends_on_history: bool,
    /// Its one suspect was found by timing it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) timed: bool,
    /// It was met outside the plan and not examined, so any failure may be its cause.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) aside: bool,
    /// It was called a failure without the bench being cleared.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) bench_unchecked: bool,
}

impl Finding {
    pub(super) fn new(
        id: usize,
        at: u64,
        bench: String,
        step: u64,
        observation: Observation,
    ) -> Self {
        Self {
            id,
            status: Status::Unconfirmed,
            at,
            bench,
            step,
            first: observation.clone(),
            last: observation,
            reproduced: [0, 0],
            notes: Vec::new(),
            trace: None,
            trace_steps: 0,
            shortest: false,
            explained: false,
            suspects: Vec::new(),
            suspect_transitions: Vec::new(),
            depends_on_history: false,
            timed: false,
            aside: false,
            bench_unchecked: false,
        }
    }

    pub(super) fn note(&mut self, note: &str) {
        self.notes.extend((!self.notes.iter().any(|known| known == note)).then(|| note.to_owned()));
    }

    pub(super) fn name(&mut self, model: &Model, explanation: &Explanation) {
        if self.timed {
            return;
        }
        let first_few = || explanation.suspects.iter().take(3);
        let is_suspect = |id| first_few().any(|suspect| suspect.subject == Subject::Transition(id));
        self.suspect_transitions = model
            .transitions()
            .enumerate()
            .filter(|found| is_suspect(found.1))
            .map(|found| found.0)
            .collect();
        self.suspects = explanation.suspects.iter().map(|suspect| suspect.text.clone()).collect();
        (self.explained, self.depends_on_history) = (true, explanation.loose);
    }

    pub(super) fn name_timer(&mut self, model: &Model, (id, fault): (TransitionId, String)) {
        self.suspect_transitions =
            model.transitions().position(|other| other == id).into_iter().collect();
        (self.suspects, self.explained, self.depends_on_history, self.timed) =
            (vec![fault], true, false, true);
    }

    /// Which outputs are wrong, in words.
    pub(crate) fn symptom(&self, model: &Model) -> String {
        let step = self.last.step(model);
        let expected = model.shown(&step.from, &step.to);
        let symptom = |output: usize| {
            let [is, right] =
                [self.last.observed, expected].map(|outputs| model.output_value(&outputs, output));
            format!("{} is {is}, should be {right}", &model.outputs[output])
        };
        model
            .differing(&expected, &self.last.observed)
            .ones()
            .map(symptom)
            .collect::<Vec<_>>()
            .join("; ")
    }

    /// The finding in one line.
    pub(crate) fn headline(&self, model: &Model) -> String {
        let suspect = self.suspects.first().filter(|_| !self.depends_on_history);
        self.symptom(model)
            + &suspect.map(|suspect| format!(", as if {suspect}")).unwrap_or_default()
    }
}

/// An error, as far as a report needs it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Cause {
    pub(crate) message: String,
    pub(crate) help: Vec<String>,
}

impl Cause {
    pub(crate) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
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
pub(crate) struct End {
    pub(crate) at: u64,
    /// Every step of the plan is dealt with.
    pub(crate) finished: bool,
    /// A signal stopped it.
    pub(crate) interrupted: bool,
    /// Why it stopped early, and what became of benches that dropped out.
    pub(crate) causes: Vec<Cause>,
    /// The worst of `devices`.
    pub(crate) safe_state: SafeState,
    /// How each device was left. The first release gave only the worst.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) devices: BTreeMap<String, SafeState>,
    /// The devices that the user has made safe by hand.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) made_safe: BTreeSet<String>,
}
