//! The options that say where a campaign or a replay runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use analysis::plan::{AnyPlan, Needs, Specification, Stored};
use bench::{Bench, BenchFile, Setup};
use built_in::Logic;
use campaign::store::{Folder, ProgramFile, Rig};
use signals::Interface;
use signals::harness::{Clock, Mode};
use text::{Error, Result, duration};

use super::program_options::ProgramOptions;

/// How long a bench that has gone away is waited for, unless the user says.
pub(super) const WAIT: Duration = Duration::from_secs(20);

/// What a PLC's scan is taken to last, until the user knows better.
pub(super) const USUAL_PERIOD: Duration = Duration::from_millis(10);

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
    /// How the runner keeps in step with it [default: handshake; burst for a program as the specification]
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
    pub(super) fn stored(&self, path: &Path) -> Result<Stored> {
        self.reading.stored(path, self.program.is_some())
    }

    pub(super) fn check_reading(&self) -> Result<()> {
        self.reading.check_used(self.program.is_some())
    }

    /// Two programs are compared in the fastest mode, unless the user has a wish.
    pub(super) fn hasten(&self, rig: &mut Rig, specification: &Specification) {
        let has_a_wish = self.sync.is_some()
            || self.clock.is_some()
            || self.period.is_some()
            || self.scans.is_some()
            || self.settle.is_some();
        if let (Rig::BuiltIn(setup, _), Specification::Program(reference), false) =
            (rig, specification, has_a_wish)
            && Mode::Burst.check(reference).is_ok()
        {
            setup.mode = Mode::Burst;
        }
    }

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

pub(super) fn benches_of(rig: &Rig, plan: &AnyPlan) -> Result<Vec<Bench>> {
    let (oracle, settling, specification) = (plan.oracle(), plan.settling(), plan.of());
    let logic = match &specification {
        Specification::Machines(model) => Logic::GeneratedFrom(model),
        Specification::Program(reference) => Logic::Reference(&reference.program.source),
    };
    match rig {
        Rig::Files(files) => files.iter().map(|file| Bench::new(file, &oracle, settling)).collect(),
        Rig::BuiltIn(setup, _) => Ok(vec![built_in::bench(&oracle, logic, settling, setup)?]),
    }
}

/// The specification as this rig can test it, and what a plan must allow for there.
pub(super) fn fitted(rig: &Rig, specification: Specification) -> Result<(Specification, Needs)> {
    let (runs_freely, own) = match rig {
        Rig::Files(files) => (files.iter().any(|file| file.sync.mode.runs_freely()), None),
        Rig::BuiltIn(setup, _) => (setup.mode.runs_freely(), setup.program.as_ref()),
    };
    let (mut specification, mut rival) = (specification.running_freely(runs_freely)?, None);
    if let (Specification::Program(reference), Some(own)) = (&mut specification, own)
        && own.text != reference.program.source.text
    {
        // What is wrong with it is told when it is put on the PLC.
        rival = built_in::as_reference(own, reference).ok().map(Arc::new);
        if rival.as_ref().is_some_and(|rival| rival.is_timed && !reference.is_timed) {
            *reference = reference.timed().into();
        }
    }
    let needs = Needs { rival, ..needs_of(rig, specification.as_ref())? };
    Ok((specification, needs))
}

pub(super) fn needs_of(rig: &Rig, interface: &Interface) -> Result<Needs> {
    let files = |settling: usize| match rig {
        Rig::Files(files) => Ok((files.clone(), USUAL_PERIOD)),
        Rig::BuiltIn(setup, _) => Ok((
            vec![built_in::bench_file(interface, settling, setup, "127.0.0.1:1")?],
            setup.period,
        )),
    };
    let slowest = |settling: usize| -> Result<Duration> {
        let (files, period) = files(settling)?;
        Ok(files.iter().map(|file| file.step_time(settling, period)).max().unwrap_or_default())
    };
    let (all, fixed) = (files(0)?.0, slowest(0)?);
    let real_time = interface.is_timed && all.iter().any(BenchFile::keeps_real_time);
    let is_paced = real_time || all.iter().any(|file| file.sync.mode.runs_freely());
    Ok(Needs {
        races: all.iter().any(|file| file.sync.races()),
        real_time,
        step_time: Some([fixed, slowest(1)?.saturating_sub(fixed)]).filter(|_| is_paced),
        ..Needs::default()
    })
}
