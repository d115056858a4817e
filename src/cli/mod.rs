//! The command line: one thin file for each command, and the exit codes.

mod bench_options;
mod check;
mod codegen;
mod export;
mod import;
mod init;
mod instrument;
mod log;
mod manual;
mod plan;
mod probe;
mod program_options;
mod replay;
mod report;
mod resume;
mod run;
mod score;
mod sim;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::sync::OnceLock;

use ::report::json::Problem;
use campaign::Verdict;
use clap::{Parser, Subcommand};
use text::{CodePage, Error, ErrorKind, Result, code_page, prefer_code_page};

/// Conformance testing for PLCs: from a specification to a verdict
#[derive(Parser)]
#[command(name = "scanbench", version, max_term_width = 100)]
#[command(
    after_help = "Example:\n  scanbench init\n  scanbench run pump.yaml --program pump.st\n\n\
    Exit codes: 0 pass or done, 1 the PLC does not conform, 2 bad input, 3 inconclusive."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print the result as one JSON object
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
    /// Log to standard error; twice to log every request
    #[arg(short, long, global = true, action = clap::ArgAction::Count, help_heading = "Output")]
    verbose: u8,
    /// The code page of files that are not UTF-8 or UTF-16, such as 1251 [default: 1252]
    #[arg(long, global = true, value_name = "NAME", value_parser = code_page, help_heading = "Input")]
    encoding: Option<CodePage>,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Import(import::Args),
    Check(check::Args),
    Instrument(instrument::Args),
    Codegen(codegen::Args),
    Plan(plan::Args),
    Export(export::Args),
    Score(score::Args),
    Run(run::Args),
    Resume(resume::Args),
    Replay(replay::Args),
    Report(report::Args),
    Probe(probe::Args),
    Sim(Box<sim::Args>),
    #[command(flatten)]
    Manual(manual::Command),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Nonconforming = 1,
    BadInput = 2,
    Inconclusive = 3,
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Pass => Self::Done,
            Verdict::Fail => Self::Nonconforming,
            Verdict::Inconclusive => Self::Inconclusive,
        }
    }
}

/// Why standard output did not take a result, if it did not.
static UNPRINTED: OnceLock<std::io::Error> = OnceLock::new();

/// Where a command's result goes.
#[derive(Clone, Copy)]
struct Output {
    json: bool,
}

impl Output {
    /// Prints the one or the other. A reader that has gone away changes no exit code.
    fn print(self, json: &impl serde::Serialize, text: &str) {
        let mut out = anstream::stdout().lock();
        let written = match self.json {
            true => writeln!(out, "{}", serde_json::to_string_pretty(json).unwrap_or_default()),
            false => write!(out, "{text}"),
        };
        if let Err(cause) = written.and_then(|()| out.flush())
            && cause.kind() != std::io::ErrorKind::BrokenPipe
        {
            let _ = UNPRINTED.set(cause);
        }
    }

    fn fail(self, error: &Error) -> Exit {
        #[derive(serde::Serialize)]
        struct Json<'a> {
            error: Problem<'a>,
        }
        text::progress::note(&error.render());
        self.print(&Json { error: error.into() }, "");
        if error.kind == ErrorKind::Bench { Exit::Inconclusive } else { Exit::BadInput }
    }
}

/// Runs the `scanbench` command on this process's arguments.
#[must_use]
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    log::init(cli.verbose);
    cli.encoding.into_iter().for_each(prefer_code_page);
    let output = Output { json: cli.json };
    let result = match cli.command {
        Command::Init(args) => init::run(&args, output),
        Command::Manual(command) => manual::run(&command, output),
        Command::Import(args) => import::run(&args, output),
        Command::Check(args) => check::run(&args, output),
        Command::Instrument(args) => instrument::run(&args, output),
        Command::Codegen(args) => codegen::run(&args, output),
        Command::Plan(args) => plan::run(&args, output),
        Command::Export(args) => export::run(&args, output),
        Command::Score(args) => score::run(&args, output),
        Command::Run(args) => run::run(&args, output),
        Command::Resume(args) => resume::run(&args, output),
        Command::Replay(args) => replay::run(&args, output),
        Command::Report(args) => report::run(&args, output),
        Command::Probe(args) => probe::run(&args, output),
        Command::Sim(args) => sim::run(&args, output),
    };
    let exit = result.unwrap_or_else(|error| output.fail(&error));
    let Some(cause) = UNPRINTED.get() else { return ExitCode::from(exit as u8) };
    text::progress::note(&Error::file("write", Path::new("the result"), cause).render());
    // A script must not take a result that is missing or cut short for a pass.
    ExitCode::from(if exit == Exit::Done { Exit::Inconclusive } else { exit } as u8)
}

/// Refuses to write a result over the file that it was made from.
fn check_distinct(input: &Path, output: &Path) -> Result<()> {
    match (input.canonicalize(), output.canonicalize()) {
        (Ok(input), Ok(same)) if input == same => {
            Err(Error::input(format!("{} would be overwritten", output.display()))
                .help("give `-o` another name"))
        }
        _ => Ok(()),
    }
}

/// Whether writing `text` there would lose something.
fn holds_other(path: &Path, text: &str) -> bool {
    path.is_file() && !std::fs::read(path).is_ok_and(|old| old.is_empty() || old == text.as_bytes())
}

fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime
        .map_err(|cause| {
            Error::bench(format!("cannot start: {cause}")).help("close other programs")
        })?
        .block_on(work)
}
