//! `scanbench export`.

use std::io::{BufWriter, ErrorKind};
use std::path::{Path, PathBuf};

use super::plan::PlanOptions;
use super::{Exit, Output};
use crate::error::{Error, Result};
use crate::plan::export;

/// Print a plan's steps as CSV
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench export motor.plan --limit 100 > steps.csv")]
pub(super) struct Args {
    /// A plan file, or a specification to plan
    plan: PathBuf,
    /// Print only the first N steps
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    #[command(flatten)]
    options: PlanOptions,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    if output.json {
        return Err(Error::input("`export` prints CSV, not JSON").help("leave out `--json`"));
    }
    let plan = args.options.plan_of(&args.plan)?;
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    match export(&plan.model, plan.walk()?.take(args.limit.unwrap_or(usize::MAX)), &mut out)? {
        // A reader such as `head` may stop early.
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::file("write", Path::new("the output"), &cause))
        }
        _ => Ok(Exit::Done),
    }
}
