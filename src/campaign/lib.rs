//! Runs a plan on one or more benches, judges every step, leaves the racks safe, and gives the verdict.
//!
//! It must never know of machines: it has an oracle, a plan and benches, and nothing else.

mod clearing;
mod confirm;
mod examine;
mod explain;
mod feed;
pub mod forecast;
mod gaps;
mod history;
mod homing;
mod noise;
mod outcome;
mod patience;
mod ranges;
pub mod record;
mod replay;
mod session;
mod shared;
mod shrink;
mod sitting;
mod step_error;
mod steps;
mod stopwatch;
pub mod store;
mod symptoms;
mod test_signals;
mod timer_fault;
mod trial;
mod verdict;
mod watch;
mod wiring_check;
mod worker;

use std::path::Path;
use std::time::Duration;

use bench::Bench;
use oracle::{Navigator, Order, Plan};
use text::{Error, Result};
use tokio::time::Instant;

use shared::Campaign;
use sitting::{Task, sit};
use store::journal::Journal;

pub use feed::Shard;
pub use gaps::Scope;
pub use outcome::{Outcome, Pace, Sitting};
pub use record::{BenchInfo, Cause, Delays, Finding, Status, Tally};
pub use replay::{Replay, Row};
pub use verdict::{Decision, Part, Promise, Verdict, decide};

/// What to try where steps stay in doubt.
pub const UNTIMELY: &str = "use a faster link or an idle host, or change `sync.tolerance`; \
    a `handshake` bench on the runner's clock judges every step";

#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// What ties the journal to its folder.
    pub identity: Option<String>,
    pub allow_gaps: bool,
    /// The user has made safe by hand whatever an earlier sitting left driven.
    pub made_safe: bool,
    pub keep_going: bool,
    /// How long a bench that has gone away is waited for.
    pub wait: Duration,
    pub shard: Option<Shard>,
    pub deadline: Option<Instant>,
}

/// Refuses what cannot work, and locks the devices. Touches none.
pub fn prepare(plan: &dyn Plan, benches: &mut [Bench]) -> Result<()> {
    let is_lost = |bench: &&Bench| {
        homing::needs_a_way_home(plan, bench) && plan.way_home(bench.races()).is_none()
    };
    if let Some(bench) = benches.iter().find(is_lost) {
        let message = format!(
            "{} has no reset, and no inputs were found that lead to the start from anywhere",
            bench.name
        );
        return Err(Error::input(message).help("map `bench.reset`, or give a `reset` command"));
    }
    if let Some(bench) = benches.iter().find(|bench| !bench.can_reset())
        && !homing::needs_a_way_home(plan, bench)
        && plan.order() == Order::Free
        && plan.needs_resets()
    {
        return Err(Error::input(format!("the plan needs resets, and {} has none", bench.name))
            .help("map `bench.reset`, give a `reset` command, or add C-guards with `scanbench instrument`"));
    }
    if let Some(bench) = benches.iter().find(|bench| bench.keeps_real_time())
        && plan.oracle().timers().is_none()
    {
        let message = format!(
            "this specification's timers cannot be judged in real time, as on {}",
            bench.name
        );
        return Err(Error::input(message).help("use a `handshake` bench with `bench.elapsed`"));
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
pub async fn run(
    plan: &dyn Plan,
    benches: &mut [Bench],
    settings: &Settings,
    folder: &Path,
) -> Result<Outcome> {
    let navigators = navigators(plan, benches)?;
    bench::interrupt::survive_file_limit();
    let (journal, records) = Journal::open(folder)?;
    let outcome = Outcome::of(records);
    let owed = outcome.unsafe_devices();
    let owes = benches.iter().flat_map(Bench::devices).any(|device| owed.contains(device.as_str()));
    let is_done = outcome.is_done(settings.keep_going);
    if is_done && !owes && !settings.made_safe {
        return Ok(outcome);
    }
    let campaign = Campaign::new(plan, settings, benches, outcome, Some((folder, journal)))?;
    Ok(sit(campaign, benches, &navigators, if is_done { Task::MakeSafe } else { Task::Plan }).await)
}

/// `plan` is that of the trace. It must give no known length, since a trace may be repeated.
pub async fn replay(
    plan: &dyn Plan,
    bench: &mut Bench,
    settings: &Settings,
    replay: &Replay<'_>,
) -> Result<Outcome> {
    let benches = std::slice::from_mut(bench);
    let navigators = navigators(plan, benches)?;
    let campaign = Campaign::new(plan, settings, benches, Outcome::default(), None)?;
    Ok(sit(campaign, benches, &navigators, Task::Replay(replay)).await)
}

fn navigators(plan: &dyn Plan, benches: &[Bench]) -> Result<Vec<Box<dyn Navigator>>> {
    benches.iter().map(|bench| plan.navigator(bench.races())).collect()
}
