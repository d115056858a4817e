//! Runs a plan on one or more benches, judges every step, and leaves the racks safe.

mod coverage;
mod examine;
mod feed;
mod history;
mod noise;
mod outcome;
mod patience;
mod ranges;
mod record;
mod replay;
mod session;
mod shared;
mod shrink;
pub(crate) mod signals;
mod stopwatch;
pub(crate) mod store;
mod suspects;
mod test_signals;
#[cfg(test)]
mod tests;
mod timer_fault;
mod waiting;
mod worker;

use std::cell::Cell;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::join_all;

pub(crate) use feed::Shard;
pub(crate) use outcome::{Outcome, Sample, Sitting};
pub(crate) use record::{Cause, Delays, Finding, SafeState, Status, Tally};
pub(crate) use replay::{Replay, Row};

use crate::bench::Bench;
use crate::error::{Error, Result};
use crate::plan::{Navigator, Order, Plan};
use record::{BenchInfo, End, Record, now};
use session::Session;
use shared::{Campaign, Stop};
use store::journal::Journal;
use worker::Worker;

/// What to try where steps stay in doubt.
pub(crate) const UNTIMELY: &str = "use a faster link or an idle host, or change `sync.tolerance`; \
    a `handshake` bench on the runner's clock judges every step";

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub(crate) keep_going: bool,
    /// How long a bench that has gone away is waited for.
    pub(crate) wait: Duration,
    pub(crate) shard: Option<Shard>,
    pub(crate) deadline: Option<Instant>,
}

/// Refuses what cannot work, and locks the devices. Touches none.
pub(crate) fn prepare(plan: &Plan, benches: &mut [Bench]) -> Result<()> {
    if let Some(bench) = benches.iter().find(|bench| !bench.can_reset())
        && plan.model.is_timed
    {
        return Err(Error::input(format!(
            "timers are tested from a reset, and {} has none",
            bench.name
        ))
        .help("map `bench.reset`, or give a `reset` command"));
    }
    if let Some(bench) = benches.iter().find(|bench| !bench.can_reset())
        && plan.order() == Order::Free
        && plan.needs_resets
    {
        return Err(Error::input(format!("the plan needs resets, and {} has none", bench.name))
            .help("map `bench.reset`, give a `reset` command, or add C-guards with `scanbench instrument`"));
    }
    for (number, bench) in benches.iter().enumerate() {
        if let Some(twin) = benches[..number]
            .iter()
            .find(|other| other.name == bench.name || other.shares_a_device_with(bench))
        {
            return Err(Error::input(format!(
                "{} and {} use the same device",
                twin.name, bench.name
            ))
            .help("give each bench a PLC of its own"));
        }
    }
    benches.iter_mut().try_for_each(Bench::lock)
}

/// Runs what the journal in `folder` has not yet dealt with.
pub(crate) async fn run(
    plan: &Plan,
    benches: &mut [Bench],
    settings: &Settings,
    folder: &Path,
) -> Result<Outcome> {
    let navigators = navigators(plan, benches)?;
    signals::survive_file_limit();
    let (journal, records) = Journal::open(folder)?;
    let outcome = Outcome::of(records);
    if outcome.is_settled(settings.keep_going) {
        return Ok(outcome);
    }
    let campaign = Campaign::new(plan, settings, benches.len(), outcome, Some((folder, journal)))?;
    Ok(sit(campaign, benches, &navigators, None).await)
}

pub(crate) async fn replay(
    plan: &Plan,
    bench: &mut Bench,
    settings: &Settings,
    replay: &Replay<'_>,
) -> Result<Outcome> {
    let benches = std::slice::from_mut(bench);
    let navigators = navigators(plan, benches)?;
    Ok(sit(
        Campaign::new(plan, settings, 1, Outcome::default(), None)?,
        benches,
        &navigators,
        Some(replay),
    )
    .await)
}

fn navigators(plan: &Plan, benches: &[Bench]) -> Result<Vec<Navigator>> {
    benches.iter().map(|bench| plan.navigator(bench.races())).collect()
}

async fn sit(
    campaign: Campaign<'_>,
    benches: &mut [Bench],
    navigators: &[Navigator],
    replay: Option<&Replay<'_>>,
) -> Outcome {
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
    let worker =
        |(bench, navigator)| Worker::new(&campaign, Session::new(bench, campaign.plan, navigator));
    let mut workers: Vec<Worker<'_>> = benches.iter_mut().zip(navigators).map(worker).collect();
    let interrupted = Cell::new(false);
    let over = async {
        tokio::select! {
            () = campaign.watch() => {}
            name = signal => {
                interrupted.set(true);
                campaign.stop(Stop::Because(Error::bench(format!("interrupted by {name}"))));
            }
        }
    };
    let over = over.shared();
    join_all(workers.iter_mut().map(|worker| worker.work_and_leave(replay, over.clone()))).await;
    let mut end = End { interrupted: interrupted.get(), ..End::default() };
    for worker in workers {
        end.causes.extend(worker.causes.into_iter().map(Cause::from));
        end.safe_state = end.safe_state.max(worker.safe_state.unwrap_or_default());
    }
    end.finished = replay.is_none() && campaign.feed.borrow_mut().is_finished();
    match campaign.stop.take() {
        Some(Stop::Because(error)) => end.causes.insert(0, error.into()),
        Some(Stop::Replayed) => end.finished = true,
        Some(Stop::Failure) | None => {}
    }
    // Steps that the journal could not take are not done.
    end.finished &= replay.is_some()
        || campaign.outcome.borrow().done.count() == campaign.feed.borrow().position();
    campaign.record(Record::End(End { at: now(), ..end }));
    campaign.outcome.take()
}

impl Worker<'_> {
    /// A bench that drops out is made safe at once, not when the others are done. `over` cuts off
    /// the work, but never the making safe.
    async fn work_and_leave(
        &mut self,
        replay: Option<&Replay<'_>>,
        over: impl Future<Output = ()>,
    ) {
        let work = async {
            match replay {
                Some(replay) => self.replay(replay).await,
                None => self.work().await,
            }
        };
        let work = async {
            tokio::select! {
                biased;
                result = work => result,
                () = over => Ok(()),
            }
        };
        let result = AssertUnwindSafe(work).catch_unwind().await.unwrap_or_else(|_| {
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
        self.release();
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
        // Only now: whatever goes wrong in writing, the rack has been seen to.
        self.wind_up();
    }
}
