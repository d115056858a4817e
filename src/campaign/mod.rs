//! Runs a plan on one or more benches, judges every step, and leaves the racks safe.

#[cfg(test)]
mod adversary;
mod clearing;
mod coverage;
mod examine;
mod explain;
mod feed;
mod forecast;
mod gaps;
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
mod sitting;
mod stopwatch;
pub(crate) mod store;
mod suspects;
mod test_signals;
#[cfg(test)]
mod tests;
mod timer_fault;
mod trial;
mod verdict;
mod waiting;
mod wiring_check;
mod worker;

use std::path::Path;
use std::time::Duration;

use tokio::time::Instant;

pub(crate) use feed::Shard;
pub(crate) use gaps::Scope;
pub(crate) use outcome::{Outcome, Sample, Sitting};
pub(crate) use record::{BenchInfo, Cause, Delays, Finding, Status, Tally};
pub(crate) use replay::{Replay, Row};
pub(crate) use verdict::{Decision, Part, Verdict, decide};

use crate::bench::Bench;
use crate::error::{Error, Result};
use crate::plan::{Navigator, Order, Plan};
use shared::Campaign;
use sitting::{Task, sit};
use store::journal::Journal;

/// What to try where steps stay in doubt.
pub(crate) const UNTIMELY: &str = "use a faster link or an idle host, or change `sync.tolerance`; \
    a `handshake` bench on the runner's clock judges every step";

#[derive(Debug, Clone, Default)]
pub(crate) struct Settings {
    /// What ties the journal to its folder.
    pub(crate) identity: Option<String>,
    pub(crate) allow_gaps: bool,
    /// The user has made safe by hand whatever an earlier sitting left driven.
    pub(crate) made_safe: bool,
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
    let is_owed = |device: &String| outcome.unsafe_devices().contains(device.as_str());
    let owes = benches.iter().flat_map(Bench::devices).any(|device| is_owed(&device));
    let is_done = outcome.is_done(settings.keep_going);
    if is_done && !owes && !settings.made_safe {
        return Ok(outcome);
    }
    let campaign = Campaign::new(plan, settings, benches, outcome, Some((folder, journal)))?;
    Ok(sit(campaign, benches, &navigators, if is_done { Task::MakeSafe } else { Task::Plan }).await)
}

pub(crate) async fn replay(
    plan: &Plan,
    bench: &mut Bench,
    settings: &Settings,
    replay: &Replay<'_>,
) -> Result<Outcome> {
    let benches = std::slice::from_mut(bench);
    let navigators = navigators(plan, benches)?;
    let campaign = Campaign::new(plan, settings, benches, Outcome::default(), None)?;
    Ok(sit(campaign, benches, &navigators, Task::Replay(replay)).await)
}

fn navigators(plan: &Plan, benches: &[Bench]) -> Result<Vec<Navigator>> {
    benches.iter().map(|bench| plan.navigator(bench.races())).collect()
}
