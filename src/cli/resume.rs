//! `scanbench resume`.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::bench_options::load_benches;
use super::run::conduct;
use super::{Exit, Output};
use crate::campaign;
use crate::campaign::store::{Folder, journal};
use crate::error::Result;
use crate::text::duration;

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
    let mut settings = folder.settings();
    settings.deadline = args.budget.map(|budget| Instant::now() + budget);
    settings.keep_going |= args.keep_going;
    settings.wait = args.wait.unwrap_or(settings.wait);
    let rig = if args.bench.is_empty() { folder.rig()? } else { load_benches(&args.bench)? };
    let plan = folder.plan()?;
    let mut benches = rig.benches(&plan)?;
    campaign::prepare(&plan, &mut benches)?;
    conduct(&plan, &mut benches, &settings, &folder, output)
}
