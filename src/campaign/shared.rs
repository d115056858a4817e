//! What the benches of one sitting share. They take turns on one thread.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use bench::{Bench, Incident};
use oracle::{Oracle, Plan, Trace};
use text::count::Count;
use text::progress::{Work, spoken};
use text::{Error, Result, save};
use tokio::time::Instant;

use crate::feed::Feed;
use crate::forecast::Forecast;
use crate::record::{Finding, Observation, Record};
use crate::store::TraceFile;
use crate::store::journal::Journal;
use crate::{Outcome, Settings};

/// The pace of the first seconds tells how long the rest will take.
const ESTIMATE_AFTER: Duration = Duration::from_secs(2);
const A_DAY: f64 = 86_400.0;
const LONG_RUN: Duration = Duration::from_secs(60);

/// Why a sitting ends before the plan does.
#[derive(Debug)]
pub(crate) enum Stop {
    Failure,
    Replayed,
    Because(Error),
}

pub(crate) struct Campaign<'c> {
    pub(crate) plan: &'c dyn Plan,
    pub(crate) oracle: Arc<dyn Oracle>,
    pub(crate) settings: &'c Settings,
    benches: usize,
    pub(crate) feed: RefCell<Feed>,
    pub(crate) outcome: RefCell<Outcome>,
    /// A replay keeps none.
    store: Option<(&'c Path, RefCell<Journal>)>,
    pub(crate) stop: RefCell<Option<Stop>>,
    pub(crate) forecast: RefCell<Forecast>,
    findings_begun: Cell<usize>,
    pub(crate) work: Work,
    told_waiting: Cell<Option<Instant>>,
}

/// How far a campaign is, out of how much, in steps where the plan's length is known and else in cases.
fn extent(plan: &dyn Plan, settings: &Settings, outcome: &Outcome) -> (u64, Count, &'static str) {
    let (done, total, unit) = match plan.known_length() {
        Some(length) => (outcome.done.count(), length.steps.clone(), "steps"),
        None if plan.limit().is_some() => {
            (outcome.done.count(), plan.limit().unwrap_or(0).into(), "steps")
        }
        None => {
            (outcome.tally.covered, plan.promised_cases().unwrap_or(plan.cases().clone()), "cases")
        }
    };
    (done, total.divided_by(settings.shard.map_or(1, |shard| shard.of)).max(done.into()), unit)
}

impl<'c> Campaign<'c> {
    pub(crate) fn new(
        plan: &'c dyn Plan,
        settings: &'c Settings,
        benches: &[Bench],
        outcome: Outcome,
        store: Option<(&'c Path, Journal)>,
    ) -> Result<Self> {
        let (done, _, unit) = extent(plan, settings, &outcome);
        let feed = || Feed::new(plan, settings.shard, outcome.done.clone());
        let in_real_time = benches.iter().all(Bench::keeps_real_time);
        let waits = if in_real_time { feed()?.waits()? } else { Duration::ZERO };
        Ok(Self {
            plan,
            oracle: plan.oracle(),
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
    pub(crate) fn record(&self, record: Record) {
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
    pub(crate) fn record_finding(&self, mut finding: Finding, trace: Option<&Trace>) {
        let oracle = &*self.oracle;
        if let (Some((folder, journal)), Some(trace)) = (&self.store, trace) {
            (finding.last, finding.trace_steps) =
                (Observation::new(oracle, &trace.mismatch), trace.stimuli.len());
            let (stimuli, observed) =
                (trace.stimuli.clone(), Some(trace.mismatch.observed.clone()));
            let text =
                TraceFile { finding: finding.headline(oracle), stimuli, observed }.to_yaml(oracle);
            let name = format!("traces/finding-{}.yaml", finding.id);
            let saved = save(&folder.join(&name), &text).or_else(|error| {
                self.stop(Stop::Because(Error { kind: text::ErrorKind::Bench, ..error }));
                journal.borrow().free_reserve();
                save(&folder.join(&name), &text)
            });
            finding.trace = saved.is_ok().then_some(name);
        }
        self.record(Record::Finding(finding.into()));
    }

    /// The trace of a finding from an earlier sitting.
    pub(crate) fn stored_trace(&self, finding: &Finding) -> Option<TraceFile> {
        TraceFile::load_for(&self.store.as_ref()?.0.join(finding.trace.as_ref()?), &*self.oracle)
    }

    pub(crate) fn stop(&self, stop: Stop) {
        self.stop.borrow_mut().get_or_insert(stop);
    }

    pub(crate) fn is_over(&self) -> bool {
        self.stop.borrow().is_some() || self.store.is_some() && self.feed.borrow_mut().is_finished()
    }

    /// Shows progress until the campaign is over, and so cuts off benches that are still waiting.
    pub(crate) async fn watch(&self) {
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
        if let Some(quicker) =
            self.plan.quicker_suites().filter(|_| seconds > budget.unwrap_or(A_DAY))
        {
            line += &format!("\n{quicker}.");
        }
        if seconds > LONG_RUN.as_secs_f64() {
            self.work.note(&line);
        }
    }

    pub(crate) fn next_finding(&self) -> usize {
        self.findings_begun.replace(self.findings_begun.get() + 1) + 1
    }

    /// The most steps to take at once, so that the benches finish together.
    pub(crate) fn fair_share(&self) -> usize {
        let length = self.plan.known_length().map_or(self.plan.cases(), |length| &length.steps);
        let length =
            length.divided_by(self.settings.shard.map_or(1, |shard| shard.of)).saturating();
        let left = length.saturating_sub(self.feed.borrow().position());
        if self.benches == 1 {
            usize::MAX
        } else {
            usize::try_from(left).unwrap_or(usize::MAX) / (2 * self.benches)
        }
    }

    pub(crate) fn on_bench(&self, name: &str, mut error: Error) -> Error {
        if self.benches > 1 {
            error.message = format!("{name}: {}", error.message);
        }
        error
    }

    pub(crate) fn tell_waiting(&self, name: &str, incident: &Incident, waited: Duration) {
        let told_lately =
            self.told_waiting.get().is_some_and(|told| told.elapsed() < Duration::from_secs(60));
        if waited > Duration::from_secs(3) && !told_lately {
            self.told_waiting.set(Some(Instant::now()));
            let limit = spoken(self.settings.wait.as_secs_f64());
            self.work
                .note(&format!("waiting up to {limit} for {name}: {}", incident.error.message));
        }
    }

    pub(crate) fn tell_found(&self, name: &str, suspect: Option<String>) {
        if self.settings.keep_going {
            self.work.note(&format!(
                "found a failure on {name}{}",
                suspect.map(|text| format!(", as if {text}")).unwrap_or_default()
            ));
        }
    }
}
