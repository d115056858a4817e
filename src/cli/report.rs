//! `scanbench report`.

use std::path::{Path, PathBuf};

use analysis::plan::{AnyPlan, Specification};
use campaign::store::{Folder, Rig, UnderTest, journal};
use campaign::{Part, Scope};
use reference::Program;
use report::{Summary, json, terminal, write_files};
use text::progress::note;
use text::{Error, Result};

use super::{Exit, Output};

/// Write the reports of a campaign, or of its shards together
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  scanbench report night\n  scanbench report shard-* -o merged")]
pub(super) struct Args {
    /// The campaign folder, or one for each shard
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Where to write the reports [default: the first folder]
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Pass even if the bench could not take the PLC into every state
    #[arg(long)]
    allow_gaps: bool,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let folders: Vec<Folder> =
        args.folders.iter().map(|path| Folder::open(path)).collect::<Result<_>>()?;
    for (number, folder) in folders.iter().enumerate() {
        folders[..number].iter().try_for_each(|earlier| check_together(earlier, folder))?;
    }
    let (stored, under_test) = (AnyPlan::load(&folders[0].plan_file())?, &folders[0].under_test()?);
    let (plan, specification) = (&*stored, stored.of());
    let part = |folder: &Folder| {
        let running = journal::is_running(&folder.path);
        let (shard, outcome) = (folder.settings()?.shard, folder.outcome(plan)?);
        Ok(Part { folder: Some(folder.path.clone()), shard, running, outcome })
    };
    let parts: &Vec<Part> = &folders.iter().map(part).collect::<Result<_>>()?;
    let scope = Scope { plan, parts, under_test, every_shard: true, allow_gaps: args.allow_gaps };
    let (summary, out) = (
        summary(&scope, &specification, &folders[0]),
        args.out.as_ref().unwrap_or(&args.folders[0]),
    );
    let first = write_files(&summary, out)?;
    Ok(print(&summary, Some(first), output))
}

pub(super) fn summary<'a>(
    scope: &Scope<'a>,
    specification: &'a Specification,
    folder: &Folder,
) -> Summary<'a> {
    let (machines, reference) = match specification {
        Specification::Machines(model) => (Some(&**model), None),
        Specification::Program(reference) => (None, Some(&*reference.program)),
    };
    let program = match folder.rig() {
        Ok(Rig::BuiltIn(setup, file)) => setup.program.zip(file).and_then(|(source, file)| {
            Program::load(&text::Source { path: file.file.into(), ..source }).ok()
        }),
        _ => None,
    };
    Summary::new(scope, machines).with_coverage(reference, program.as_ref())
}

fn check_together(one: &Folder, other: &Folder) -> Result<()> {
    let program = |folder: &Folder| {
        Ok::<_, Error>((folder.under_test()? == UnderTest::Benches, folder.program_digest()?))
    };
    let problem = match (one.settings()?.shard, other.settings()?.shard) {
        _ if one.plan_digest()? != other.plan_digest()? => "ran different plans",
        _ if program(one)? != program(other)? => "tested different programs",
        (Some(one), Some(other)) if one.of != other.of => "split the plan in different ways",
        (Some(one), Some(other)) if one.number != other.number => return Ok(()),
        _ => "ran the same part of the plan",
    };
    Err(Error::input(format!("{} and {} {problem}", one.path.display(), other.path.display()))
        .help("give one folder for each shard of one plan: the same specification, program, options and seed, and the same N"))
}

/// The verdict stands even where the files cannot be written.
pub(super) fn tell(summary: &Summary<'_>, folder: &Path, output: Output) -> Exit {
    let first = write_files(summary, folder).inspect_err(|error| note(&error.render_as_warning()));
    print(summary, first.ok(), output)
}

fn print(summary: &Summary<'_>, report: Option<PathBuf>, output: Output) -> Exit {
    let report = report.map(|path| format!("  Report: {}\n", path.display()));
    output.print(
        &json::Results::new(summary),
        &(terminal::render(summary) + &report.unwrap_or_default()),
    );
    summary.decision.verdict.into()
}
