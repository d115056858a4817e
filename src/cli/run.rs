//! `scanbench run`.

use std::path::PathBuf;
use std::time::Duration;

use super::plan::PlanOptions;
use super::{Exit, Output, block_on, load_model};
use crate::bench::{Bench, BenchFile, Mode, Setup};
use crate::campaign::{self, Outcome, Settings, Verdict};
use crate::error::Result;
use crate::plan::Plan;
use crate::report::{json, terminal};
use crate::text::duration;

/// Run a campaign and give a verdict
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  scanbench run motor.yaml --program motor.st\n  scanbench run motor.plan --bench rack.yaml"
)]
pub(super) struct Args {
    /// A specification or a plan file
    #[arg(value_name = "SPEC|PLAN")]
    input: PathBuf,
    /// The bench file; without one, the built-in soft PLC runs
    #[arg(long, value_name = "FILE", conflicts_with_all = ["program", "sync", "scans", "period", "settle"])]
    bench: Option<PathBuf>,
    /// Run the steps of this CSV file in place of a suite
    #[arg(long, value_name = "CSV", conflicts_with_all = ["suite", "seed"])]
    sequence: Option<PathBuf>,
    /// How long to wait for a bench that has gone away
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "20s")]
    wait: Duration,
    #[command(flatten)]
    options: PlanOptions,
    #[command(flatten)]
    built_in: BuiltInOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Built-in PLC")]
struct BuiltInOptions {
    /// Your own Structured Text, bound by name [default: the generated program]
    #[arg(long, value_name = "ST")]
    program: Option<PathBuf>,
    /// How the runner keeps in step with it [default: handshake]
    #[arg(long, value_name = "MODE", ignore_case = true)]
    sync: Option<Mode>,
    /// Scans in each step [default: enough for the specification to settle]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    scans: Option<u16>,
    /// Its scan period, such as 10ms [default: no delay]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    period: Option<Duration>,
    /// The wait after each change under `timed` [default: 30ms, and the scans that a step needs]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    settle: Option<Duration>,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    // Read first: a slip in the bench file should not wait for a long composition.
    let file = args.bench.as_deref().map(BenchFile::load).transpose()?;
    let plan = match &args.sequence {
        Some(path) => {
            Plan::from_sequence(&load_model(&args.input)?, path, &args.options.resolve()?)?
        }
        None => args.options.plan_of(&args.input)?,
    };
    let bench = match file {
        Some(file) => Bench::new(&file, &plan.model, plan.automaton.as_deref())?,
        None => {
            let BuiltInOptions { program, sync, scans, period, settle } = &args.built_in;
            let setup = Setup {
                program: program.clone(),
                mode: sync.unwrap_or_default(),
                scans: scans.map(usize::from),
                period: period.unwrap_or_default(),
                settle: *settle,
            };
            Bench::built_in(&plan.model, plan.automaton.as_deref(), &setup)?
        }
    };
    let mut benches = [bench];
    let plan = campaign::prepare(plan, &mut benches)?;
    let outcome = block_on(campaign::run(
        &plan,
        &mut benches,
        &Settings { wait: args.wait },
        Outcome::default(),
    ))?;
    output.print(&json::Run::new(&plan, &outcome), &terminal::render(&plan, &outcome));
    Ok(match outcome.verdict() {
        Verdict::Pass => Exit::Done,
        Verdict::Fail => Exit::Nonconforming,
        Verdict::Inconclusive => Exit::Inconclusive,
    })
}
