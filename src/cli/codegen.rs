//! `scanbench codegen`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use analysis::plan::Specification;
use built_in::timing;
use codegen::{self, Areas, Io, Layout, OUTPUTS_WARNING, Target};
use sha2::{Digest, Sha256};
use signals::harness::{Clock, Mode};
use spec::Spec;
use text::{Error, Result, Source, hex, save};

use super::bench_options::USUAL_PERIOD;
use super::program_options::ProgramOptions;
use super::{Exit, Output};

const RELAY_TIME: Duration = Duration::from_millis(30);

/// Write Structured Text for a specification, and the bench file that matches it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench codegen motor.yaml -o plc --target openplc")]
pub(super) struct Args {
    /// The specification, or a program in Structured Text to put behind a harness
    spec: PathBuf,
    /// The folder for program.st and bench.yaml
    #[arg(short, long, value_name = "DIR")]
    out: PathBuf,
    /// How the harness keeps in step with the runner
    #[arg(long, value_name = "MODE", default_value = "handshake", ignore_case = true)]
    sync: Mode,
    /// The runtime that will load the program
    #[arg(long, default_value = "generic", ignore_case = true)]
    target: Target,
    /// How the signals reach the logic
    #[arg(long, default_value = "words", ignore_case = true)]
    io: Io,
    /// Where the harness's words lie in the PLC
    #[arg(long, default_value = "split", ignore_case = true)]
    layout: Areas,
    /// For `burst`: the vectors in a buffer [default: as many as fit 1,020 words]
    #[arg(long, value_name = "N")]
    buffer: Option<usize>,
    /// Put your own function block behind the harness, in place of the generated one
    #[arg(long, value_name = "ST")]
    logic: Option<PathBuf>,
    /// Whose clock the timers run on under `handshake` [default: runner, if the logic can take it]
    #[arg(long, value_name = "WHOSE", ignore_case = true)]
    clock: Option<Clock>,
    /// The PLC's address for the bench file [default: 127.0.0.1:5020; port 502 for openplc]
    #[arg(long, value_name = "HOST:PORT")]
    address: Option<String>,
    /// Overwrite files that were edited since they were generated
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: ProgramOptions,
}

#[derive(serde::Serialize)]
struct Json {
    program: String,
    bench: String,
    fingerprint: u16,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let specification =
        args.reading.specification(&args.spec)?.running_freely(args.sync.runs_freely())?;
    args.sync.check(specification.as_ref())?;
    // A case that never settles must not reach a PLC.
    let (settling, fingerprint) =
        (specification.explore()?.0, specification.oracle().fingerprint());
    let (model, logic) = logic_of(&specification, args)?;
    let largest = Layout::new(&model, Mode::Burst, Io::Words, None, Clock::Runner)?
        .placed_in(args.layout)
        .buffer;
    if args
        .buffer
        .is_some_and(|buffer| args.sync != Mode::Burst || !(1..=largest).contains(&buffer))
    {
        return Err(Error::input(format!(
            "`--buffer` takes 1 to {largest} vectors here, with `--sync burst`"
        ))
        .help("leave it out for the largest"));
    }
    if args.target == Target::Openplc && args.layout == Areas::MemoryBytes {
        return Err(Error::input("OpenPLC's addresses count words, not bytes")
            .help("use `--layout memory`"));
    }
    if args.sync == Mode::Burst && args.io == Io::Terminals {
        return Err(Error::input("`burst` does not go through the terminals")
            .help("leave out `--io terminals`"));
    }
    let takes_time =
        logic.as_ref().map_or(Ok(true), |source| codegen::takes_time(&model, source))?;
    if model.is_timed
        && !takes_time
        && (args.clock == Some(Clock::Runner) || args.sync == Mode::Burst)
    {
        return Err(Error::input("your logic runs on the PLC's own timers, so the runner cannot move its clock").help("use `--sync handshake`, which waits in real time; or time it by an input `bench_elapsed : DINT`, as generated logic does"));
    }
    let clock = args.clock.unwrap_or(if takes_time { Clock::Runner } else { Clock::Plc });
    let layout =
        Layout::new(&model, args.sync, args.io, args.buffer, clock)?.placed_in(args.layout);
    let default_address =
        if args.target == Target::Openplc { "127.0.0.1:502" } else { "127.0.0.1:5020" };
    let address = args.address.as_deref().unwrap_or(default_address);
    let mut timing = timing(&model, settling, args.sync, USUAL_PERIOD, logic.is_some());
    timing.buffer = timing.buffer.map(|_| layout.buffer);
    if args.io == Io::Terminals {
        timing.settle = Some(timing.settle.unwrap_or_default() + RELAY_TIME);
    }
    let (program, bench) = (args.out.join("program.st"), args.out.join("bench.yaml"));
    let files = [
        (
            &program,
            stamped(
                "(* ",
                " *)",
                &codegen::program_with(&model, &layout, args.target, logic.as_ref(), fingerprint)?,
            ),
        ),
        (&bench, stamped("# ", "", &codegen::bench_file(&model, &layout, address, timing))),
    ];
    if let Some((path, _)) = files.iter().find(|file| !args.force && was_edited(file.0)) {
        return Err(Error::input(format!("{} holds changes that would be lost", path.display()))
            .help("choose another folder, or add `--force`; `--logic` and `--address` spare you the usual edits"));
    }
    files.iter().try_for_each(|(path, text)| save(path, text))?;
    if layout.writes_outputs() {
        text::progress::note(&format!("note: {OUTPUTS_WARNING}"));
    }
    let (program, bench) = (program.display().to_string(), bench.display().to_string());
    let text = format!("wrote {program} and {bench}\n");
    output.print(&Json { program, bench, fingerprint }, &text);
    Ok(Exit::Done)
}

/// What the harness is made from, and the function block behind it unless that is generated.
fn logic_of(specification: &Specification, args: &Args) -> Result<(Spec, Option<Source>)> {
    let own = args.logic.as_deref().map(Source::read).transpose()?;
    Ok(match specification {
        Specification::Machines(model) => (Spec::clone(model), own),
        Specification::Program(reference) => {
            let signals = Spec::of_signals(reference);
            let names = codegen::Identifiers::new(&signals);
            let logic = own.map_or_else(
                || {
                    reference.wrapped(
                        &[names.inputs, names.outputs].concat(),
                        args.target == Target::Openplc,
                    )
                },
                Ok,
            )?;
            (signals, Some(logic))
        }
    })
}

fn checksum(text: &str) -> String {
    hex(&Sha256::digest(text)[..4])
}

/// `text` under a comment by which an unedited file can be told.
fn stamped(open: &str, close: &str, text: &str) -> String {
    format!("{open}Generated by scanbench, checksum {}{close}\n{text}", checksum(text))
}

fn was_edited(path: &Path) -> bool {
    let intact = |source: Source| {
        source.text.split_once('\n').is_some_and(|(stamp, text)| stamp.contains(&checksum(text)))
    };
    path.exists() && !Source::read(path).is_ok_and(intact)
}
