//! What the benches of one sitting share. They take turns on one thread.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::time::Duration;

use tokio::time::Instant;

use super::feed::Feed;
use super::forecast::Forecast;
use super::record::{Finding, Observation, Record};
use super::store::TraceFile;
use super::store::journal::Journal;
use super::trial::Trace;
use super::{Outcome, Settings};
use crate::bench::{Bench, Incident};
use crate::count::Count;
use crate::error::{Error, Result};
use crate::plan::{Plan, Suite};
use crate::progress::{Work, spoken};
use crate::text::save;

/// The pace of the first seconds tells how long the rest will take.
const ESTIMATE_AFTER: Duration = Duration::from_secs(2);
const A_DAY: f64 = 86_400.0;
const LONG_RUN: Duration = Duration::from_secs(60);

/// Why a sitting ends before the plan does.
#[derive(Debug)]
pub(super) enum Stop {
    Failure,
    Replayed,
    Because(Error),
}

pub(super) struct Campaign<'c> {
    pub(super) plan: &'c Plan,
    pub(super) settings: &'c Settings,
    benches: usize,
    pub(super) feed: RefCell<Feed>,
    pub(super) outcome: RefCell<Outcome>,
    /// A replay keeps none.
    store: Option<(&'c Path, RefCell<Journal>)>,
    pub(super) stop: RefCell<Option<Stop>>,
    pub(super) forecast: RefCell<Forecast>,
    findings_begun: Cell<usize>,
    pub(super) work: Work,
    told_waiting: Cell<Option<Instant>>,
}

/// How far a campaign is, out of how much, in steps where the plan's length is known and else in cases.
fn extent(plan: &Plan, settings: &Settings, outcome: &Outcome) -> (u64, Count, &'static str) {
    let (done, total, unit) = match plan.known_length() {
        Some(length) => (outcome.done.count(), length.steps.clone(), "steps"),
        None if plan.options.steps.is_some() => {
            (outcome.done.count(), plan.options.steps.unwrap_or(0).into(), "steps")
        }
        None => {
            (outcome.tally.covered, plan.promised_cases().unwrap_or(plan.cases.clone()), "cases")
        }
    };
    (done, total.divided_by(settings.shard.map_or(1, |shard| shard.of)).max(done.into()), unit)
}

impl<'c> Campaign<'c> {
    pub(super) fn new(
        plan: &'c Plan,
        settings: &'c Settings,
        benches: &[Bench],
        outcome: Outcome,
        store: Option<(&'c Path, Journal)>,
    ) -> Result<Self> {
        let (done, _, unit) = extent(plan, settings, &outcome);
        let feed = || Feed::new(plan, settings.shard, outcome.done.clone());
        let in_real_time = benches.iter().all(Bench::keeps_real_time);
        let waits = if in_real_time { feed()?.waits(&plan.model)? } else { Duration::ZERO };
        Ok(Self {
            plan,
            settings,
            benches: benches.len(),
            feed: RefCell::new(feed()?),
            store: store.map(|(folder, journal)| (folder, RefCell::new(journal))),
            stop: RefCell::default(),
            forecast: Forecast::new(waits).into(),
            findings_begun: Cell::new(outcome.last_id),
            work: Work::resume("testing", unit, done),
            outcome: RefCell::new(outcome),
            told_waiting: Cell::default(),
        })
    }

    /// Progress that the journal cannot take does not count: it is done again on `resume`.
    pub(super) fn record(&self, record: Record) {
        let Some((_, journal)) = &self.store else {
            return self.outcome.borrow_mut().apply(record);
        };
        let mut journal = journal.borrow_mut();
        let written = journal.append(&record).or_else(|error| {
            self.stop(Stop::Because(error));
            journal.free_reserve();
            journal.append(&record)
        });
        if written.is_ok() || !matches!(record, Record::Progress(_)) {
            self.outcome.borrow_mut().apply(record);
        }
        if written.is_err() {
            // Nothing that comes after a lost record may be believed without it.
            journal.seal();
        } else if let Some(records) = journal.compact_if_long() {
            self.outcome.replace(Outcome::of(records));
        }
    }

    /// Saves the trace first, so that no record names a file that is not there.
    pub(super) fn record_finding(&self, mut finding: Finding, trace: Option<&Trace>) {
        let model = &self.plan.model;
        if let (Some((folder, journal)), Some(trace)) = (&self.store, trace) {
            (finding.last, finding.trace_steps) =
                (Observation::new(model, &trace.mismatch), trace.vectors.len());
            let (vectors, observed) = (trace.vectors.clone(), Some(trace.mismatch.observed));
            let text = TraceFile {
                model: model.clone(),
                finding: finding.headline(model),
                vectors,
                observed,
            }
            .to_yaml();
            let name = format!("traces/finding-{}.yaml", finding.id);
            let saved = save(&folder.join(&name), &text).or_else(|error| {
                self.stop(Stop::Because(Error { kind: crate::error::Kind::Bench, ..error }));
                journal.borrow().free_reserve();
                save(&folder.join(&name), &text)
            });
            finding.trace = saved.is_ok().then_some(name);
        }
        self.record(Record::Finding(finding.into()));
    }

    /// The trace of a finding from an earlier sitting.
    pub(super) fn stored_trace(&self, finding: &Finding) -> Option<TraceFile> {
        TraceFile::load(&self.store.as_ref()?.0.join(finding.trace.as_ref()?)).ok()
    }

    pub(super) fn stop(&self, stop: Stop) {
        self.stop.borrow_mut().get_or_insert(stop);
    }

    pub(super) fn is_over(&self) -> bool {
        self.stop.borrow().is_some() || self.store.is_some() && self.feed.borrow_mut().is_finished()
    }

    /// Shows progress until the campaign is over, and so cuts off benches that are still waiting.
    pub(super) async fn watch(&self) {
        let began = Instant::now();
        let mut estimated = self.store.is_none();
        while !self.is_over() {
            tokio::time::sleep(Duration::from_millis(50)).await;
            if self.settings.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                self.stop(Stop::Because(Error::bench("the time budget is used up")));
            }
            let (done, total, unit) = extent(self.plan, self.settings, &self.outcome.borrow());
            let left = (&total - &done.into()).to_f64();
            let seconds = self.forecast.borrow().seconds(left, unit == "cases");
            if let Some(seconds) =
                seconds.filter(|_| !estimated && began.elapsed() > ESTIMATE_AFTER)
            {
                estimated = true;
                self.estimate(seconds);
            }
            if self.store.is_some() {
                self.work.update_with(done, total, |_| seconds);
            }
        }
    }

    fn estimate(&self, seconds: f64) {
        let budget = self
            .settings
            .deadline
            .map(|deadline| deadline.saturating_duration_since(Instant::now()).as_secs_f64());
        let mut line = format!("At this pace the campaign will take about {}.", spoken(seconds));
        if let Some(budget) = budget.filter(|&budget| budget < seconds) {
            line += &format!(" The budget allows about {:.1} % of that.", 100.0 * budget / seconds);
        }
        if seconds > budget.unwrap_or(A_DAY)
            && self.plan.automaton.is_some()
            && self.plan.options.suite != Suite::Boundary
        {
            line += &format!("\n{}.", self.plan.shorter_suites());
        }
        if seconds > LONG_RUN.as_secs_f64() {
            self.work.note(&line);
        }
    }

    pub(super) fn next_finding(&self) -> usize {
        self.findings_begun.replace(self.findings_begun.get() + 1) + 1
    }

    /// The most steps to take at once, so that the benches finish together.
    pub(super) fn fair_share(&self) -> usize {
        let length = self.plan.known_length().map_or(&self.plan.cases, |length| &length.steps);
        let length =
            length.divided_by(self.settings.shard.map_or(1, |shard| shard.of)).saturating();
        let left = length.saturating_sub(self.feed.borrow().position());
        if self.benches == 1 {
            usize::MAX
        } else {
            usize::try_from(left).unwrap_or(usize::MAX) / (2 * self.benches)
        }
    }

    pub(super) fn on_bench(&self, name: &str, mut error: Error) -> Error {
        if self.benches > 1 {
            error.message = format!("{name}: {}", error.message);
        }
        error
    }

    pub(super) fn tell_waiting(&self, name: &str, incident: &Incident, waited: Duration) {
        let told_lately =
            self.told_waiting.get().is_some_and(|told| told.elapsed() < Duration::from_secs(60));
        if waited > Duration::from_secs(3) && !told_lately {
            self.told_waiting.set(Some(Instant::now()));
            let limit = spoken(self.settings.wait.as_secs_f64());
            self.work
                .note(&format!("waiting up to {limit} for {name}: {}", incident.error.message));
        }
    }

    pub(super) fn tell_found(&self, name: &str, suspect: Option<String>) {
        if self.settings.keep_going {
            self.work.note(&format!(
                "found a failure on {name}{}",
                suspect.map(|text| format!(", as if {text}")).unwrap_or_default()
            ));
        }
    }
}
