//! `scanbench export`.

use std::io::{BufWriter, ErrorKind};
use std::path::{Path, PathBuf};

use analysis::compose::Automaton;
use analysis::plan::export;
use import::aut;
use text::{Error, Result};

use super::plan::PlanOptions;
use super::program_options::ProgramOptions;
use super::{Exit, Output};

/// Print a plan's steps as CSV, or a specification as an Aldebaran file
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  scanbench export motor.plan --limit 100 > steps.csv\n  \
    scanbench export motor.yaml --format aut > motor.aut")]
pub(super) struct Args {
    /// A plan file, or a specification to plan
    plan: PathBuf,
    /// Print only the first N steps
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// What to print
    #[arg(long, default_value = "csv", ignore_case = true)]
    format: Format,
    #[command(flatten)]
    options: PlanOptions,
    #[command(flatten)]
    reading: ProgramOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The plan's steps
    Csv,
    /// Every case, as inputs and outputs that take turns, for JTorX and its kin
    Aut,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    if output.json {
        return Err(Error::input("`export` prints CSV, not JSON").help("leave out `--json`"));
    }
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    let written = match args.format {
        Format::Csv => {
            let plan = args.options.plan_of(&args.plan, &args.reading)?;
            export(&*plan.oracle(), plan.walk()?.take(args.limit.unwrap_or(usize::MAX)), &mut out)?
        }
        Format::Aut if args.limit.is_some() || args.options != PlanOptions::default() => {
            let error = Error::input("an Aldebaran file holds every case, and no plan");
            return Err(error.help("leave out `--limit` and the plan's options"));
        }
        Format::Aut => {
            let specification = args.reading.stored(&args.plan, false)?.specification();
            let automaton = Automaton::compose(specification.machines("an Aldebaran file")?)?;
            automaton.gap().iter().for_each(|gap| text::progress::note(&gap.to_string()));
            aut::export(&automaton, &mut out)?
        }
    };
    match written {
        // A reader such as `head` may stop early.
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::file("write", Path::new("the output"), &cause))
        }
        _ => Ok(Exit::Done),
    }
}
