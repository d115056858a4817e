//! `scanbench run`.

use std::path::PathBuf;
use std::time::Duration;

use analysis::plan::{AnyPlan, Needs, Stored};
use bench::Bench;
use campaign::store::Folder;
use campaign::{self, Part, Scope, Settings, Shard};
use text::{Result, duration};
use tokio::time::Instant;

use super::bench_options::{BenchOptions, WAIT, benches_of, fitted, needs_of};
use super::plan::PlanOptions;
use super::{Exit, Output, block_on};

/// Run a campaign and give a verdict
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  scanbench run motor.yaml --program motor.st\n  \
    scanbench run old.st --program new.xml\n  \
    scanbench run cell.yaml --bench rack.yaml --out night --keep-going --budget 8h --wait 10m")]
pub(super) struct Args {
    /// A specification, a program that serves as one, or a plan file
    #[arg(value_name = "SPEC|PLAN")]
    input: PathBuf,
    /// Run the steps of this CSV file in place of a suite
    #[arg(long, value_name = "CSV", conflicts_with_all = ["suite", "seed", "single_change", "extra_states", "plant", "without"])]
    sequence: Option<PathBuf>,
    /// The campaign folder to make [default: a new one under ./campaigns]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on after a failure, to find every distinct fault
    #[arg(long)]
    keep_going: bool,
    /// Pass even if the bench could not take the PLC into every state
    #[arg(long)]
    allow_gaps: bool,
    /// Stop after this long, such as 8h; `resume` goes on from there
    #[arg(long, value_name = "TIME", value_parser = duration)]
    budget: Option<Duration>,
    /// Run only the K-th of N parts of the plan
    #[arg(long, value_name = "K/N", value_parser = shard)]
    shard: Option<Shard>,
    #[command(flatten)]
    options: PlanOptions,
    #[command(flatten)]
    benches: BenchOptions,
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    let parsed = text.split_once('/').and_then(|(number, of)| {
        Some(Shard { number: number.trim().parse().ok()?, of: of.trim().parse().ok()? })
    });
    parsed
        .filter(|shard| (1..=shard.of).contains(&shard.number) && shard.of <= 10_000)
        .ok_or("write K/N, such as 2/8, with K from 1 to N and N up to 10,000")
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let deadline = args.budget.map(|budget| Instant::now() + budget);
    let settings = Settings {
        keep_going: args.keep_going,
        wait: args.benches.wait.unwrap_or(WAIT),
        shard: args.shard,
        deadline,
        allow_gaps: args.allow_gaps,
        ..Settings::default()
    };
    // These first: a slip in them should not wait for a long composition.
    args.out.as_deref().map_or(Ok(()), Folder::check_free)?;
    let mut rig = args.benches.rig()?;
    let stored = args.benches.stored(&args.input)?;
    args.benches.hasten(&mut rig, &stored.specification());
    let plan = match stored {
        Stored::Plan(plan) if args.sequence.is_none() => {
            args.options.check_unused(&args.input)?;
            let needs = needs_of(&rig, &plan.oracle())?;
            plan.suited_to(&needs)?
        }
        stored => {
            let (specification, needs) = fitted(&rig, stored.specification())?;
            // Most of the time is for the bench, and every shard must find the same plan.
            let budget = args.budget.filter(|_| args.shard.is_none());
            let needs = Needs {
                deadline: budget.map(|budget| std::time::Instant::now() + budget / 4),
                ..needs
            };
            let mut options = args.options.resolve()?;
            let plan = match &args.sequence {
                Some(path) => specification.sequence(path, &options)?,
                None => {
                    options.telling_first = (args.budget.is_some() || needs.step_time.is_some())
                        && args.shard.is_none();
                    specification.plan(&options, &needs)?
                }
            };
            plan.suited_to(&needs)?
        }
    };
    let mut benches = benches_of(&rig, &plan)?;
    if let (AnyPlan::Machines(plan), None) = (&plan, args.budget) {
        plan.check_feasible()?;
    }
    campaign::prepare(&*plan, &mut benches)?;
    let folder = Folder::create(args.out.as_deref(), &*plan, &rig, &settings)?;
    conduct(&plan, &mut benches, &Settings { deadline, ..folder.settings()? }, &folder, output)
}

/// Runs what is left of the campaign in `folder`, and reports on the whole of it.
pub(super) fn conduct(
    plan: &AnyPlan,
    benches: &mut [Bench],
    settings: &Settings,
    folder: &Folder,
    output: Output,
) -> Result<Exit> {
    let under_test = &folder.under_test()?;
    let outcome = block_on(campaign::run(&**plan, benches, settings, &folder.path))?;
    let parts = [Part {
        folder: Some(folder.path.clone()),
        shard: settings.shard,
        running: false,
        outcome,
    }];
    let allow_gaps = settings.allow_gaps;
    let scope = Scope { plan: &**plan, parts: &parts, under_test, every_shard: false, allow_gaps };
    Ok(super::report::tell(
        &super::report::summary(&scope, &plan.of(), folder),
        &folder.path,
        output,
    ))
}
