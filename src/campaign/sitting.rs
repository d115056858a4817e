//! One unbroken stretch of a campaign: it begins, the benches work, and each is left safe whatever happens.

use std::collections::BTreeSet;
use std::panic::AssertUnwindSafe;

use bench::{Bench, SafeState};
use futures_util::FutureExt;
use futures_util::future::join_all;
use oracle::Navigator;
use text::{Error, Result};

use crate::clearing::check_still_running;
use crate::record::{BenchInfo, Cause, End, Record, now};
use crate::replay::replay;
use crate::session::Session;
use crate::shared::{Campaign, Stop};
use crate::steps::work;
use crate::worker::Worker;
use crate::{Outcome, Replay};

#[derive(Clone, Copy)]
pub(crate) enum Task<'t> {
    Plan,
    Replay(&'t Replay<'t>),
    /// The steps are all dealt with, but a device was left driven.
    MakeSafe,
}

pub(crate) async fn sit(
    campaign: Campaign<'_>,
    benches: &mut [Bench],
    navigators: &[Box<dyn Navigator>],
    task: Task<'_>,
) -> Outcome {
    let signal = bench::interrupt::listen().map(|name| {
        campaign.stop(Stop::Because(Error::bench(format!("interrupted by {name}"))));
    });
    let signal = signal.shared();
    let (goals_met, was_finished, left_driven) = {
        let earlier = campaign.outcome.borrow();
        let left_driven: BTreeSet<String> =
            earlier.unsafe_devices().into_iter().map(str::to_owned).collect();
        (earlier.goals_met.clone(), earlier.end().is_some_and(|end| end.finished), left_driven)
    };
    let (by_hand, owed) = match campaign.settings.made_safe {
        true => (left_driven, BTreeSet::new()),
        false => (BTreeSet::new(), left_driven),
    };
    campaign.record(begin(&campaign, benches));
    let worker = |bench, navigator| {
        Worker::new(
            &campaign,
            Session::new(bench, campaign.plan, &*campaign.oracle, navigator, &goals_met),
        )
    };
    let mut workers: Vec<Worker<'_>> = benches
        .iter_mut()
        .zip(navigators)
        .map(|(bench, navigator)| worker(bench, &**navigator))
        .collect();
    let over = unless(signal.clone(), campaign.watch()).map(drop).shared();
    join_all(workers.iter_mut().map(async |worker| {
        see_through(worker, task, over.clone(), signal.clone()).await;
        // A bench that drops out is made safe at once, not when the others are done.
        leave(worker, &owed).await;
    }))
    .await;
    let mut end = End { interrupted: signal.peek().is_some(), ..End::default() };
    for worker in workers {
        end.causes.extend(worker.causes.into_iter().map(Cause::from));
        end.devices.extend(worker.session.bench.safe_states());
    }
    let vouched_for = (!by_hand.is_empty()).then_some(SafeState::Reached);
    end.safe_state = end.devices.values().copied().chain(vouched_for).max().unwrap_or_default();
    end.made_safe = by_hand;
    let stop = campaign.stop.take();
    end.finished = match task {
        Task::Replay(_) => matches!(stop, Some(Stop::Replayed)),
        Task::MakeSafe => was_finished,
        Task::Plan => {
            let mut feed = campaign.feed.borrow_mut();
            // Steps that the journal could not take are not done.
            feed.is_finished() && campaign.outcome.borrow().done.count() == feed.position()
        }
    };
    if let Some(Stop::Because(error)) = stop {
        end.causes.insert(0, error.into());
    }
    campaign.record(Record::End(End { at: now(), ..end }));
    campaign.outcome.take()
}

fn begin(campaign: &Campaign<'_>, benches: &[Bench]) -> Record {
    let info = |bench: &Bench| BenchInfo {
        name: bench.name.clone(),
        mode: bench.mode().word().to_owned(),
        devices: bench.devices(),
        races: bench.races(),
        gaps: Some(bench.gaps()),
        written: bench.written_places(),
    };
    Record::Begin {
        at: now(),
        version: env!("CARGO_PKG_VERSION").to_owned(),
        benches: benches.iter().map(info).collect(),
        campaign: campaign.settings.identity.clone(),
        allow_gaps: campaign.settings.allow_gaps,
    }
}

/// What `work` gives, unless `end` comes first.
async fn unless<T>(end: impl Future<Output = ()>, work: impl Future<Output = T>) -> Option<T> {
    tokio::select! {
        biased;
        result = work => Some(result),
        () = end => None,
    }
}

/// `over` cuts off the steps. Only `signal` cuts off the check that follows them.
async fn see_through(
    worker: &mut Worker<'_>,
    task: Task<'_>,
    over: impl Future<Output = ()>,
    signal: impl Future<Output = ()> + Clone,
) {
    let work = async {
        match task {
            Task::MakeSafe => return Ok(()),
            Task::Replay(trace) => unless(over, replay(worker, trace)).await.transpose()?,
            Task::Plan => unless(over, work(worker)).await.transpose()?,
        };
        let has_findings = !worker.campaign.outcome.borrow().findings.is_empty();
        if has_findings || signal.clone().now_or_never().is_some() {
            return Ok(());
        }
        unless(signal, check_still_running(worker)).await.unwrap_or(Ok(()))
    };
    let result: Result<()> = AssertUnwindSafe(work).catch_unwind().await.unwrap_or_else(|_| {
        let error = Error::bench("scanbench itself failed")
            .help("please report this, with the lines above");
        worker.campaign.stop(Stop::Because(error));
        Ok(())
    });
    note_cause(worker, result);
}

fn note_cause(worker: &mut Worker<'_>, result: Result<()>) {
    let on_bench = |error| worker.campaign.on_bench(&worker.session.bench.name, error);
    worker.causes.extend(result.err().map(on_bench));
}

/// `owed` are the devices that an earlier sitting left driven.
async fn leave(worker: &mut Worker<'_>, owed: &BTreeSet<String>) {
    worker.release();
    if worker.session.bench.devices().iter().any(|device| owed.contains(device)) {
        let taken = worker.session.bench.take_over_safe_state().await;
        // The work may have ended for the same reason.
        if worker.causes.is_empty() {
            note_cause(worker, taken);
        }
    }
    if let Err(error) = worker.session.bench.leave_safe().await {
        let error = worker.campaign.on_bench(&worker.session.bench.name, error);
        worker.campaign.work.note(&error.render());
        worker.causes.push(error);
    }
    // Only now: whatever goes wrong in writing, the rack has been seen to.
    worker.wind_up();
}
