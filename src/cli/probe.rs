//! `scanbench probe`.

use std::path::PathBuf;
use std::time::Duration;

use bench::probe::{self, DeviceState, Report, SignalState, Toggle, Toggled};
use bench::{BenchFile, SafeState};
use report::json::Problem;
use signals::Interface;
use text::count::counted;
use text::names::suggest;
use text::progress::spoken;
use text::{Error, Result, duration};

use super::program_options::ProgramOptions;
use super::{Exit, Output, block_on};

const PROBLEMS_SHOWN: usize = 10;

/// Check a bench: read every signal, and write nothing unless asked
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  scanbench probe rack.yaml\n  \
    scanbench probe rack.yaml --spec motor.yaml --toggle Con,Coff --hold 2s")]
pub(super) struct Args {
    /// The bench file
    bench: PathBuf,
    /// Also check the mapping and the fingerprint against this specification
    #[arg(long)]
    spec: Option<PathBuf>,
    /// Drive the PLC: raise these inputs one at a time, or all if none is named
    #[arg(long, value_name = "NAME,NAME", num_args = 0..=1, value_delimiter = ',', requires = "spec")]
    toggle: Option<Vec<String>>,
    /// Keep each input raised this long, to watch the LEDs
    #[arg(long, value_name = "TIME", value_parser = duration, requires = "toggle")]
    hold: Option<Duration>,
    #[command(flatten)]
    reading: ProgramOptions,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    ok: bool,
    problems: Vec<Problem<'a>>,
    #[serde(flatten)]
    report: &'a Report,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let file = BenchFile::load(&args.bench)?;
    args.reading.check_used(args.spec.is_some())?;
    let load =
        |path| args.reading.specification(path)?.running_freely(file.sync.mode.runs_freely());
    let specification = args.spec.as_deref().map(load).transpose()?;
    let report = match specification.as_ref().zip(args.toggle.as_ref()) {
        Some((specification, names)) => {
            let oracle = specification.oracle();
            let toggle =
                Toggle { inputs: inputs(&oracle, names)?, hold: args.hold.unwrap_or_default() };
            let (settling, locations) = specification.explore()?;
            block_on(probe::look_and_toggle(&file, &oracle, settling, &locations, &toggle))?
        }
        None => block_on(probe::look(&file, specification.map(|it| it.oracle()).as_ref()))?,
    };
    let (ok, problems) = (report.problems.is_empty(), report.problems.iter().map(Problem::from));
    output.print(&Json { ok, problems: problems.collect(), report: &report }, &render(&report));
    Ok(if ok { Exit::Done } else { Exit::Inconclusive })
}

fn inputs(model: &Interface, names: &[String]) -> Result<Vec<usize>> {
    if names.is_empty() {
        return Ok((0..model.inputs.len())
            .filter(|&input| model.inputs.number(input).is_none())
            .collect());
    }
    let find = |name: &String| {
        model
            .inputs
            .find(name.trim())
            .filter(|&input| model.inputs.number(input).is_none())
            .ok_or_else(|| {
                Error::input(format!("`{name}` after `--toggle` is not a Boolean input"))
                    .help(suggest(name, model.inputs.iter()))
            })
    };
    names.iter().map(find).collect()
}

fn render(report: &Report) -> String {
    let mut parts: Vec<String> = report.devices.iter().map(device).collect();
    if !report.toggles.is_empty() {
        let heading =
            ["toggled", "read back", "changed", "should change", "wrong"].map(String::from);
        parts.push(columns(std::iter::once(heading).chain(report.toggles.iter().map(toggled))));
    }
    let scan = report.scan_seconds.map(|time| format!("scan time: {}\n", spoken(time)));
    let handshake = report.handshake_seconds.map(|time| {
        format!("scan time: at most {}, from one handshake to the next\n", spoken(time))
    });
    let notes = report.notes.iter().map(|note| format!("note: {note}\n"));
    parts.push(scan.into_iter().chain(handshake).chain(notes).collect());
    parts.extend(report.problems.iter().take(PROBLEMS_SHOWN).map(|error| error.render() + "\n"));
    if report.problems.len() > PROBLEMS_SHOWN {
        parts.push("there are more errors; `--json` lists them all\n".to_owned());
    }
    parts.push(summary(report));
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

fn device(device: &DeviceState) -> String {
    let time = device.round_trip_seconds.map(|time| format!(", round trip {}", spoken(time)));
    let row = |signal: &SignalState| {
        let value = match (signal.value, signal.skipped) {
            (Some(value), _) => value.to_string(),
            (None, Some(why)) => format!("not read: {why}"),
            (None, None) => "UNREADABLE".to_owned(),
        };
        let place = format!("{}{}", signal.place, if signal.invert { ", inverted" } else { "" });
        [signal.name.clone(), place, value]
    };
    let findings = device.findings.iter().map(|finding| format!("  found: {finding}\n"));
    format!(
        "{}: {}{}\n{}{}",
        device.name,
        device.description,
        time.unwrap_or_default(),
        columns(device.signals.iter().map(row)),
        findings.collect::<String>()
    )
}

fn toggled(toggled: &Toggled) -> [String; 5] {
    let changes =
        |all: &[String]| if all.is_empty() { "nothing".to_owned() } else { all.join(" ") };
    [
        toggled.input.clone(),
        toggled.read_back.map_or("cannot", |read| if read { "yes" } else { "NO" }).to_owned(),
        changes(&toggled.changed),
        changes(&toggled.should_change),
        toggled.differing.join(" "),
    ]
}

fn summary(report: &Report) -> String {
    let signals = || report.devices.iter().flat_map(|device| &device.signals);
    let written = match report.safe_state {
        SafeState::Untouched => "nothing was written".to_owned(),
        SafeState::Reached => {
            format!("{} toggled, and the safe state is set", counted(report.toggles.len(), "input"))
        }
        SafeState::Failed => "THE SAFE STATE COULD NOT BE SET".to_owned(),
    };
    format!(
        "{}  {} of {} read; {written}\n",
        if report.problems.is_empty() { "OK" } else { "NOT OK" },
        signals().filter(|signal| signal.value.is_some()).count(),
        counted(signals().count(), "signal"),
    )
}

fn columns<const N: usize>(rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("  {cell:width$}"));
        format!("{}\n", cells.collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}
