//! Runs a plan on one or more benches, judges every step, and leaves the racks safe.

mod examine;
mod feed;
mod history;
mod outcome;
mod patience;
mod ranges;
mod record;
mod session;
pub(crate) mod signals;
mod test_signals;
#[cfg(test)]
mod tests;
mod worker;

use std::cell::{Cell, RefCell};
use std::panic::AssertUnwindSafe;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::join_all;

pub(crate) use outcome::{Outcome, Verdict};
pub(crate) use record::{Cause, Finding, SafeState, Status};

use crate::bench::{Bench, Incident};
use crate::count::Count;
use crate::error::{Error, Result};
use crate::plan::{Order, Plan};
use crate::progress::{Work, spoken};
use crate::spec::{Location, Vector};
use feed::Feed;
use record::{BenchInfo, End, Record, now};
use session::Session;
use worker::Worker;

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    /// How long a bench that has gone away is waited for.
    pub(crate) wait: Duration,
}

/// Why a campaign ends before its plan does.
#[derive(Debug)]
enum Stop {
    Failure,
    Because(Error),
}

/// What the benches of one sitting share. They take turns on one thread.
struct Campaign<'c> {
    plan: &'c Plan,
    settings: &'c Settings,
    benches: usize,
    feed: RefCell<Feed>,
    outcome: RefCell<Outcome>,
    stop: RefCell<Option<Stop>>,
    findings_begun: Cell<usize>,
    work: Work,
    told_waiting: Cell<Option<Instant>>,
}

/// Refuses what cannot work, and locks the devices. Touches none.
pub(crate) fn prepare(plan: Plan, benches: &mut [Bench]) -> Result<Plan> {
    let plan = if benches.iter().any(Bench::races) { plan.for_races()? } else { plan };
    if let Some(bench) = benches.iter().find(|bench| !bench.can_reset())
        && plan.order() == Order::Free
        && plan.known_length().is_some_and(|length| !length.resets.is_zero())
    {
        return Err(Error::input(format!("the plan needs resets, and {} has none", bench.name))
            .help("map `bench.reset`, give a `reset` command, or add C-guards with `scanbench instrument`"));
    }
    benches.iter_mut().try_for_each(Bench::lock)?;
    Ok(plan)
}

/// Runs what `outcome` has not yet dealt with.
pub(crate) async fn run(
    plan: &Plan,
    benches: &mut [Bench],
    settings: &Settings,
    outcome: Outcome,
) -> Result<Outcome> {
    let navigators: Vec<_> =
        benches.iter().map(|bench| plan.navigator(bench.races())).collect::<Result<_>>()?;
    let campaign = Campaign {
        plan,
        settings,
        benches: benches.len(),
        feed: RefCell::new(Feed::new(plan, outcome.done.clone())?),
        stop: RefCell::default(),
        findings_begun: Cell::new(outcome.findings.last_key_value().map_or(0, |last| *last.0)),
        work: Work::begin("testing", if plan.known_length().is_some() { "steps" } else { "cases" }),
        outcome: RefCell::new(outcome),
        told_waiting: Cell::default(),
    };
    let signal = signals::listen();
    let info = |bench: &Bench| BenchInfo {
        name: bench.name.clone(),
        mode: bench.mode().word().to_owned(),
        devices: bench.devices(),
        races: bench.races(),
    };
    campaign.record(Record::Begin {
        at: now(),
        version: env!("CARGO_PKG_VERSION").to_owned(),
        benches: benches.iter().map(info).collect(),
    });
    let worker = |(bench, navigator)| Worker::new(&campaign, Session::new(bench, plan, navigator));
    let mut workers: Vec<Worker<'_>> = benches.iter_mut().zip(&navigators).map(worker).collect();
    let mut end = End::default();
    tokio::select! {
        _ = join_all(workers.iter_mut().map(Worker::work_and_leave)) => {}
        () = campaign.watch() => {}
        name = signal => campaign.stop(Stop::Because(Error::bench(format!("interrupted by {name}")))),
    }
    join_all(workers.iter_mut().map(Worker::leave)).await;
    for worker in workers {
        end.causes.extend(worker.causes.into_iter().map(Cause::from));
        end.safe_state = end.safe_state.max(worker.safe_state.unwrap_or_default());
    }
    if let Some(Stop::Because(error)) = campaign.stop.take() {
        end.causes.insert(0, error.into());
    }
    end.finished = campaign.feed.borrow_mut().is_finished();
    if let Some(error) = campaign.shortfall().filter(|_| end.finished) {
        end.finished = false;
        end.causes.push(error.into());
    }
    campaign.record(Record::End(End { at: now(), ..end }));
    Ok(campaign.outcome.take())
}

impl Worker<'_> {
    /// A bench that drops out is made safe at once, not when the others are done.
    async fn work_and_leave(&mut self) {
        let result = AssertUnwindSafe(self.work()).catch_unwind().await.unwrap_or_else(|_| {
            let error = Error::bench("scanbench itself failed")
                .help("please report this, with the lines above");
            self.campaign.stop(Stop::Because(error));
            Ok(())
        });
        self.causes.extend(
            result.err().map(|error| self.campaign.on_bench(&self.session.bench.name, error)),
        );
        self.leave().await;
    }

    async fn leave(&mut self) {
        self.wind_up();
        if self.safe_state.is_none() {
            self.safe_state = Some(match self.session.bench.leave_safe().await {
                Ok(true) => SafeState::Reached,
                Ok(false) => SafeState::Untouched,
                Err(error) => {
                    let error = self.campaign.on_bench(&self.session.bench.name, error);
                    self.campaign.work.note(&error.render());
                    self.causes.push(error);
                    SafeState::Failed
                }
            });
        }
    }
}

impl Campaign<'_> {
    fn record(&self, record: Record) {
        self.outcome.borrow_mut().apply(record);
    }

    fn stop(&self, stop: Stop) {
        self.stop.borrow_mut().get_or_insert(stop);
    }

    fn is_over(&self) -> bool {
        self.stop.borrow().is_some() || self.feed.borrow_mut().is_finished()
    }

    /// Shows progress until the campaign is over, and so cuts off benches that are still waiting.
    async fn watch(&self) {
        while !self.is_over() {
            tokio::time::sleep(Duration::from_millis(100)).await;
            let Outcome { done, tally, .. } = &*self.outcome.borrow();
            match self.plan.known_length() {
                Some(length) => self.work.update(done.count(), length.steps.clone()),
                None => self.work.update(
                    tally.covered,
                    self.plan.promised_cases().unwrap_or(self.plan.cases.clone()),
                ),
            }
        }
    }

    fn next_finding(&self) -> usize {
        self.findings_begun.replace(self.findings_begun.get() + 1) + 1
    }

    /// Whether a step is known to go wrong on the PLC.
    fn avoids(&self, _location: &Location, _vector: &Vector) -> bool {
        false
    }

    /// The most steps to take at once, so that the benches finish together.
    fn fair_share(&self) -> usize {
        let length =
            self.plan.known_length().map_or(&self.plan.cases, |length| &length.steps).saturating();
        let left = length.saturating_sub(self.feed.borrow().position());
        if self.benches == 1 {
            usize::MAX
        } else {
            usize::try_from(left).unwrap_or(usize::MAX) / (2 * self.benches)
        }
    }

    fn on_bench(&self, name: &str, mut error: Error) -> Error {
        if self.benches > 1 {
            error.message = format!("{name}: {}", error.message);
        }
        error
    }

    fn tell_waiting(&self, name: &str, incident: &Incident, waited: Duration) {
        let told_lately =
            self.told_waiting.get().is_some_and(|told| told.elapsed() < Duration::from_secs(60));
        if waited > Duration::from_secs(3) && !told_lately {
            self.told_waiting.set(Some(Instant::now()));
            let limit = spoken(self.settings.wait.as_secs_f64());
            self.work
                .note(&format!("waiting up to {limit} for {name}: {}", incident.error.message));
        }
    }

    /// A check on the planner: a finished plan must have dealt with all that it promised.
    fn shortfall(&self) -> Option<Error> {
        let Outcome { done, tally, .. } = &*self.outcome.borrow();
        let cases = Count::from(tally.covered + tally.out_of_reach + tally.blocked);
        let short_of_steps =
            self.plan.known_length().is_some_and(|length| length.steps != done.count().into());
        (short_of_steps || self.plan.promised_cases().is_some_and(|promised| promised != cases)).then(|| {
            Error::bench("the plan ended before all its steps were taken")
                .help("if it is a sequence file, leave it unchanged during the run; otherwise please report this")
        })
    }
}
