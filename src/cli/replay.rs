//! `scanbench replay`.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use analysis::plan::{AnyPlan, Specification};
use campaign::store::{Folder, Rig, TraceFile};
use campaign::{self, Part, Replay, Row, Scope, Settings, Verdict};
use report::json::{ReplayRow, Replayed, Results};
use report::{Summary, terminal};
use text::count::counted;
use text::progress::note;
use text::{Error, Result};

use super::bench_options::{BenchOptions, WAIT, benches_of, needs_of};
use super::{Exit, Output, block_on};

/// Run a trace again, or a folder of them as a regression suite
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  scanbench replay night/traces/finding-1.yaml --bench rack.yaml --step\n  \
    scanbench replay regressions --program motor.st"
)]
pub(super) struct Args {
    /// Trace files, or folders of them
    #[arg(value_name = "TRACE", required = true)]
    traces: Vec<PathBuf>,
    /// Wait for Enter before each step
    #[arg(long)]
    step: bool,
    /// Run each trace N times, and tell how often it fails
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    repeat: u32,
    #[command(flatten)]
    benches: BenchOptions,
}

/// The traces in a folder, or in a campaign folder's own.
fn traces_in(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let (inner, mut found) = (path.join("traces"), Vec::new());
    let folder = if inner.is_dir() { &inner } else { path };
    for entry in folder.read_dir().map_err(|cause| Error::file("read", folder, &cause))? {
        let file = entry.map_err(|cause| Error::file("read", folder, &cause))?.path();
        // A damaged trace must be refused, not passed over.
        let is_yaml = file.extension().is_some_and(|ending| {
            ending.eq_ignore_ascii_case("yaml") || ending.eq_ignore_ascii_case("yml")
        });
        found.extend((is_yaml || TraceFile::is_one(&file)).then_some(file));
    }
    found.sort_by_cached_key(|file| (file.as_os_str().len(), file.clone()));
    if found.is_empty() {
        return Err(Error::input(format!("{} holds no trace", folder.display()))
            .help("a campaign writes one for each finding"));
    }
    Ok(found)
}

/// A campaign's folder, or its folder of traces, is replayed on what that campaign tested.
fn rig(args: &Args) -> Result<Rig> {
    let rig_for = |path: &PathBuf| {
        let above =
            path.canonicalize().ok().filter(|path| path.is_dir() && path.ends_with("traces"));
        let above = above.and_then(|path| path.parent().map(Path::to_owned));
        match [Some(path.clone()), above].into_iter().flatten().find(|path| Folder::is_at(path)) {
            Some(path) => args.benches.rig_of(&Folder::open(&path)?).map(Some),
            None => Ok(None),
        }
    };
    let rigs: Vec<Option<Rig>> = args.traces.iter().map(rig_for).collect::<Result<_>>()?;
    let mut rigs = rigs.into_iter().flatten();
    let Some(first) = rigs.next() else { return args.benches.rig() };
    let digest = |rig: &Rig| rig.under_test().program().map(|program| program.sha256.clone());
    if rigs.any(|other| digest(&other) != digest(&first)) {
        return Err(Error::input("these campaigns tested different programs")
            .help("replay one at a time, or name the one to test with `--program`"));
    }
    Ok(first)
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    if args.benches.bench.len() > 1 {
        return Err(Error::input("a trace is replayed on one bench").help("give `--bench` once"));
    }
    args.benches.check_reading()?;
    let rig = rig(args)?;
    let paths =
        args.traces.iter().map(|path| traces_in(path)).collect::<Result<Vec<_>>>()?.concat();
    // All are checked against the bench before the first is run.
    let load = |path: &PathBuf| {
        let (trace, model) = TraceFile::load(path, Specification::read)?;
        let plan = model.trace(&trace.stimuli, &needs_of(&rig, model.as_ref())?)?;
        benches_of(&rig, &plan)?;
        Ok((trace, plan))
    };
    let traces: Vec<(TraceFile, AnyPlan)> = paths.iter().map(load).collect::<Result<_>>()?;
    let mut all: Option<Results> = None;
    for (path, (trace, plan)) in paths.iter().zip(&traces) {
        let (result, interrupted) =
            replay(args, &rig, (path, trace, plan), paths.len() == 1 || args.step, output)?;
        match &mut all {
            Some(all) => all.absorb(result),
            None => all = Some(result),
        }
        if interrupted {
            break;
        }
    }
    let Some(all) = all else { return Ok(Exit::Done) };
    let failing = all.traces.iter().filter(|trace| trace.verdict != Verdict::Pass).count();
    let total = format!(
        "{}  {} of {} pass\n{}",
        terminal::verdict(all.verdict),
        all.traces.len() - failing,
        counted(paths.len(), "trace"),
        all.gaps.iter().map(|gap| format!("  {gap}\n")).collect::<String>(),
    );
    output.print(&all, if paths.len() > 1 { &total } else { "" });
    Ok(all.verdict.into())
}

/// Also tells whether the user interrupted it.
fn replay(
    args: &Args,
    rig: &Rig,
    (path, trace, plan): (&Path, &TraceFile, &AnyPlan),
    in_full: bool,
    output: Output,
) -> Result<(Results, bool)> {
    let say = |text: &str| {
        if output.json {
            if args.step {
                note(text)
            }
        } else {
            output.print(&(), text)
        }
    };
    let mut benches = benches_of(rig, plan)?;
    let (plan, oracle) = (&**plan, plan.oracle());
    campaign::prepare(plan, &mut benches)?;
    let rows = RefCell::new(Vec::new());
    let show = |row: &Row| {
        rows.borrow_mut().push(ReplayRow::new(&*oracle, row));
        if in_full {
            say(&terminal::replay_row(&*oracle, row));
        }
    };
    let replay =
        Replay { stimuli: &trace.stimuli, repeat: args.repeat, by_key: args.step, show: &show };
    let settings = Settings { wait: args.benches.wait.unwrap_or(WAIT), ..Settings::default() };
    let mut outcome = block_on(campaign::replay(plan, &mut benches[0], &settings, &replay))?;
    for finding in outcome.findings.values_mut() {
        (finding.trace, finding.trace_steps) =
            (Some(path.display().to_string()), trace.stimuli.len());
    }
    let interrupted = outcome.end().is_some_and(|end| end.interrupted);
    let (parts, under_test) = (&[Part { outcome, ..Part::default() }], &rig.under_test());
    let summary = Summary::new(
        &Scope { plan, parts, under_test, every_shard: false, allow_gaps: false },
        None,
    );
    let remark = summary
        .failures
        .iter()
        .chain(&summary.doubts)
        .map(|entry| entry.finding.headline(&*oracle));
    let remark: String = remark
        .chain(summary.decision.causes.iter().map(|cause| cause.message.clone()))
        .map(|text| format!(": {text}"))
        .collect();
    say(&if in_full {
        format!("\n{}", terminal::render(&summary))
    } else {
        format!("{}  {}{remark}\n", terminal::verdict(summary.decision.verdict), path.display())
    });
    let mut result = Results::new(&summary);
    result.traces.push(Replayed {
        trace: path.display().to_string(),
        verdict: summary.decision.verdict,
        rows: rows.take(),
    });
    Ok((result, interrupted))
}
