//! The options that say where a campaign or a replay runs.

use std::path::PathBuf;
use std::time::Duration;

use analysis::plan::MachinePlan;
use bench::{Bench, BenchFile, Setup};
use campaign::store::{Folder, ProgramFile, Rig};
use oracle::Plan;
use signals::harness::{Clock, Mode};
use text::{Error, Result, duration};

use super::program_options::ProgramOptions;

/// How long a bench that has gone away is waited for, unless the user says.
pub(super) const WAIT: Duration = Duration::from_secs(20);

#[derive(clap::Args)]
#[command(next_help_heading = "Bench")]
pub(super) struct BenchOptions {
    /// A bench file; several share the work. Without one, the built-in soft PLC runs
    #[arg(long, value_name = "FILE", conflicts_with_all = ["program", "sync", "scans", "period", "settle", "clock"])]
    pub(super) bench: Vec<PathBuf>,
    /// How long to wait for a bench that has gone away [default: 20s]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(super) wait: Option<Duration>,
    /// Your own program, a file or a folder, bound by name [default: the generated one]
    #[arg(long, value_name = "PATH", help_heading = "Built-in PLC")]
    program: Option<PathBuf>,
    /// How the runner keeps in step with it [default: handshake]
    #[arg(long, value_name = "MODE", ignore_case = true, help_heading = "Built-in PLC")]
    sync: Option<Mode>,
    /// Scans in each step [default: enough for the specification to settle]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000), help_heading = "Built-in PLC")]
    scans: Option<u16>,
    /// Its scan period, such as 10ms [default: no delay]
    #[arg(long, value_name = "TIME", value_parser = duration, help_heading = "Built-in PLC")]
    period: Option<Duration>,
    /// The wait after each change under `timed` [default: 30ms, and the scans that a step needs]
    #[arg(long, value_name = "TIME", value_parser = duration, help_heading = "Built-in PLC")]
    settle: Option<Duration>,
    /// Whose clock the timers run on under `handshake` [default: runner]
    #[arg(long, value_name = "WHOSE", ignore_case = true, help_heading = "Built-in PLC")]
    clock: Option<Clock>,
    #[command(flatten, next_help_heading = "Built-in PLC")]
    reading: ProgramOptions,
}

pub(super) fn load_benches(paths: &[PathBuf]) -> Result<Rig> {
    paths.iter().map(|path| BenchFile::load(path)).collect::<Result<_>>().map(Rig::Files)
}

impl BenchOptions {
    pub(super) fn rig(&self) -> Result<Rig> {
        if !self.bench.is_empty() {
            return load_benches(&self.bench);
        }
        let program = self.program.as_deref().map(|path| self.reading.read(path)).transpose()?;
        let file = program.as_ref().map(ProgramFile::of);
        Ok(Rig::BuiltIn(self.applied_to(Setup { program, ..Setup::default() }), file))
    }

    /// What a campaign tested, unless these options name something else.
    pub(super) fn rig_of(&self, folder: &Folder) -> Result<Rig> {
        if !self.bench.is_empty() || self.program.is_some() {
            return self.rig();
        }
        match folder.rig()? {
            Rig::BuiltIn(setup, file) => Ok(Rig::BuiltIn(self.applied_to(setup), file)),
            // A rack is driven only when the user names it.
            Rig::Files(files) => {
                let message = format!(
                    "the campaign in {} ran on a bench, and none is named now",
                    folder.path.display()
                );
                Err(Error::input(message).help(format!(
                    "add `--bench {}`, or `--program` for the built-in PLC",
                    files[0].name
                )))
            }
        }
    }

    fn applied_to(&self, setup: Setup) -> Setup {
        Setup {
            mode: self.sync.unwrap_or(setup.mode),
            scans: self.scans.map(usize::from).or(setup.scans),
            period: self.period.unwrap_or(setup.period),
            settle: self.settle.or(setup.settle),
            clock: self.clock.unwrap_or(setup.clock),
            ..setup
        }
    }
}

pub(super) fn benches_of(rig: &Rig, plan: &MachinePlan) -> Result<Vec<Bench>> {
    match rig {
        Rig::Files(files) => {
            files.iter().map(|file| Bench::new(file, &plan.oracle(), plan.graph())).collect()
        }
        Rig::BuiltIn(setup, _) => Ok(vec![built_in::bench(&plan.model, plan.graph(), setup)?]),
    }
}
