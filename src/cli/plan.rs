//! `scanbench plan`, and the options that `run` and `export` share with it.

use std::path::{Path, PathBuf};

use analysis::plan::{AnyPlan, Changes, Edition, Needs, Options, Shown, Stored, Suite};
use oracle::{Gap, Length};
use text::count::{Count, counted};
use text::{Error, Result};

use super::program_options::ProgramOptions;
use super::{Exit, Output, check_distinct};
use search::{Goals, Open};

/// Build a plan: a walk that applies every case of a suite
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench plan motor.yaml -o motor.plan --seed 7")]
pub(super) struct Args {
    /// The specification, or a program that serves as one
    spec: PathBuf,
    /// The plan file to write
    #[arg(short, long, value_name = "PLAN")]
    out: PathBuf,
    #[command(flatten)]
    options: PlanOptions,
    #[command(flatten)]
    reading: ProgramOptions,
}

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "Plan")]
pub(super) struct PlanOptions {
    /// The cases to test [default: complete; boundary for a program, or where that is too large]
    #[arg(long, ignore_case = true)]
    suite: Option<Suite>,
    /// Keep to the plant's features, whatever the suite
    #[arg(long)]
    plant: bool,
    /// Keep to the plant, but drop this feature: its fault is then tested
    #[arg(long, value_name = "FEATURE")]
    without: Vec<String>,
    /// Chooses the order of the cases; the same seed gives the same plan [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// End the plan after this many steps [default for `random`: 10000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    steps: Option<u64>,
    /// Change at most one input a step, and test what that reaches
    #[arg(long)]
    single_change: bool,
    /// For `wp`: the states that the program may have beyond the specification's [default: 0]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=8))]
    extra_states: Option<u8>,
}

impl PlanOptions {
    pub(super) fn resolve(&self) -> Result<Options> {
        let plant = self.plant || !self.without.is_empty() || self.suite == Some(Suite::Nominal);
        let suite = match self.suite.unwrap_or_default() {
            Suite::Complete if plant => Suite::Nominal,
            suite => suite,
        };
        if self.extra_states.is_some() && suite != Suite::Wp {
            return Err(
                Error::input("`--extra-states` belongs to the `wp` suite").help("add `--suite wp`")
            );
        }
        if self.single_change && suite == Suite::Wp {
            let message = format!("the `{}` suite cannot keep to single changes", suite.word());
            return Err(Error::input(message).help(
                "leave out `--single-change`; on a bench that races, `run` still avoids every race",
            ));
        }
        Ok(Options {
            edition: Edition::default(),
            suite,
            is_default_suite: self.suite.is_none(),
            plant,
            without: self.without.clone(),
            telling_first: false,
            seed: self.seed.unwrap_or(0),
            steps: self.steps,
            changes: if self.single_change { Changes::Single } else { Changes::Any },
            extra_states: self.extra_states.unwrap_or(0).into(),
        })
    }

    /// The plan in a plan file, or the one that these options make of a specification.
    pub(super) fn plan_of(&self, path: &Path, reading: &ProgramOptions) -> Result<AnyPlan> {
        match reading.stored(path, false)? {
            Stored::Specification(specification) => {
                specification.plan(&self.resolve()?, &Needs::default())
            }
            Stored::Plan(plan) => self.check_unused(path).map(|()| plan),
        }
    }

    /// For a path that is a plan's.
    pub(super) fn check_unused(&self, path: &Path) -> Result<()> {
        if *self == Self::default() {
            return Ok(());
        }
        Err(Error::input(format!("{} is a plan already, so its options are fixed", path.display()))
            .help("leave out the plan's options, or give the specification"))
    }
}

#[derive(serde::Serialize)]
struct Json<'a> {
    suite: &'a str,
    seed: u64,
    cases: &'a Count,
    steps: &'a Count,
    resets: &'a Count,
    out_of_reach: &'a Count,
    #[serde(skip_serializing_if = "Option::is_none")]
    indistinguishable: Option<Vec<Vec<String>>>,
    #[serde(skip_serializing_if = "<[Shown]>::is_empty")]
    timers: &'a [Shown],
    #[serde(skip_serializing_if = "Option::is_none")]
    goals: Option<Goals>,
    #[serde(skip_serializing_if = "Option::is_none")]
    open_goals: Option<&'a [Open]>,
    gaps: &'a [Gap],
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    check_distinct(&args.spec, &args.out)?;
    let plan = args
        .reading
        .specification(&args.spec)?
        .plan(&args.options.resolve()?, &Needs::default())?;
    let (cases, out_of_reach, Length { steps, resets }) =
        (plan.cases(), &plan.out_of_reach(), plan.length()?);
    let machines = if let AnyPlan::Machines(plan) = &plan { Some(plan) } else { None };
    let goals = plan.found().map(|found| found.goals);
    plan.save(&args.out)?;
    let mut text = format!(
        "{}: {} suite of {}, {}, {}\n",
        args.out.display(),
        plan.kind(),
        counted(cases.clone(), "case"),
        counted(steps.clone(), "step"),
        counted(resets.clone(), "reset"),
    );
    text.extend(goals.map(|Goals { total, reached, impossible, open }| {
        let [reached, impossible, open] = [reached, impossible, open].map(Count::from);
        format!("{}, each a small fault to show: {reached} reached, {impossible} impossible, {open} open\n", counted(total, "goal"))
    }));
    let gaps = plan.gaps(None, 0);
    text.extend(plan.guarantees().iter().map(|remark| format!("{remark}\n")));
    text.extend(gaps.iter().map(|gap| format!("{gap}\n")));
    output.print(
        &Json {
            suite: plan.kind(),
            seed: plan.seed(),
            cases,
            steps,
            resets,
            out_of_reach,
            indistinguishable: machines.and_then(|plan| plan.indistinguishable()),
            timers: machines.map_or(&[], |plan| &plan.trials.timers),
            goals,
            open_goals: plan.found().map(|found| &found.open[..]),
            gaps: &gaps,
        },
        &text,
    );
    Ok(Exit::Done)
}
