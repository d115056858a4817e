//! `scanbench resume`.

use std::path::PathBuf;
use std::time::Duration;

use analysis::plan::AnyPlan;
use bench::Bench;
use campaign::store::{Folder, UnderTest, journal};
use campaign::{self, Outcome};
use text::progress::note;
use text::{Error, Result, duration};
use tokio::time::Instant;

use super::bench_options::{benches_of, load_benches, needs_of};
use super::run::conduct;
use super::{Exit, Output};

/// Go on with a campaign that was stopped, or killed
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench resume night --budget 8h")]
pub(super) struct Args {
    /// The campaign folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Use these bench files in place of the campaign's own
    #[arg(long, value_name = "FILE")]
    bench: Vec<PathBuf>,
    /// Go on after a failure, even if the campaign was begun without this
    #[arg(long)]
    keep_going: bool,
    /// Pass even if the bench could not take the PLC into every state
    #[arg(long)]
    allow_gaps: bool,
    /// You have made safe by hand the devices that the campaign left driven
    #[arg(long)]
    made_safe: bool,
    /// Stop again after this long
    #[arg(long, value_name = "TIME", value_parser = duration)]
    budget: Option<Duration>,
    /// How long to wait for a bench that has gone away [default: as before]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    wait: Option<Duration>,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let folder = Folder::open(&args.folder)?;
    journal::check_not_running(&folder.path)?;
    let mut settings = folder.settings()?;
    settings.deadline = args.budget.map(|budget| Instant::now() + budget);
    settings.keep_going |= args.keep_going;
    settings.allow_gaps |= args.allow_gaps;
    settings.made_safe = args.made_safe;
    settings.wait = args.wait.unwrap_or(settings.wait);
    if !args.bench.is_empty() && folder.under_test()? != UnderTest::Benches {
        let message = format!(
            "{} tests a program on the built-in PLC, so no bench can go on with it",
            folder.path.display()
        );
        return Err(Error::input(message).help(run_anew(&folder)));
    }
    let rig = if args.bench.is_empty() { folder.rig()? } else { load_benches(&args.bench)? };
    let plan = AnyPlan::load(&folder.plan_file())?;
    let needs = needs_of(&rig, &plan.oracle())?;
    let plan = plan.judged_for(&needs)?;
    let mut benches = benches_of(&rig, &plan)?;
    let outcome = folder.outcome(&*plan)?;
    if outcome.is_done(settings.keep_going) {
        if !args.bench.is_empty() {
            check_known(&benches, &outcome, &folder)?;
        }
        note(
            "This campaign has ended, so no step is taken now. What follows is its earlier result.",
        );
    }
    campaign::prepare(&*plan, &mut benches)?;
    conduct(&plan, &mut benches, &settings, &folder, output)
}

fn run_anew(folder: &Folder) -> String {
    format!(
        "test that bench with `scanbench run {} --bench FILE`",
        folder.path.join("plan.yaml").display()
    )
}

/// The result of a campaign that has ended must not pass for that of another rack.
fn check_known(benches: &[Bench], outcome: &Outcome, folder: &Folder) -> Result<()> {
    let earlier = || outcome.sittings.iter().flat_map(|sitting| &sitting.benches);
    match benches.iter().find(|bench| earlier().all(|known| known.devices != bench.devices())) {
        None => Ok(()),
        Some(bench) => {
            let message = format!(
                "the campaign in {} has ended, and none of it ran on {}",
                folder.path.display(),
                bench.name
            );
            Err(Error::input(message).help(run_anew(folder)))
        }
    }
}
