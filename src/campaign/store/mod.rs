//! The campaign folder. It holds all that is needed to resume the campaign and to report on it.

pub(crate) mod journal;
#[cfg(test)]
mod tests;
mod trace_file;

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

pub(crate) use trace_file::TraceFile;

use super::{Settings, Shard};
use crate::bench::{Bench, BenchFile, Mode, Setup};
use crate::codegen::Clock;
use crate::error::{Error, Result};
use crate::plan::{Plan, Stored};
use crate::text::{Source, save};

const MANIFEST: &str = "campaign.json";
const PLAN: &str = "plan.yaml";
const VERSION: u64 = 1;

/// Where a campaign's benches come from.
pub(crate) enum Rig {
    Files(Vec<BenchFile>),
    BuiltIn(Setup),
}

impl Rig {
    pub(crate) fn benches(&self, plan: &Plan) -> Result<Vec<Bench>> {
        let (model, automaton) = (&plan.model, plan.automaton.as_deref());
        match self {
            Self::Files(files) => {
                files.iter().map(|file| Bench::new(file, model, automaton)).collect()
            }
            Self::BuiltIn(setup) => Ok(vec![Bench::built_in(model, automaton, setup)?]),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Manifest {
    format: u64,
    /// The version that made the folder, and when.
    scanbench: String,
    created: String,
    seed: u64,
    keep_going: bool,
    wait_ms: u64,
    shard: Option<Shard>,
    benches: Vec<StoredBench>,
    built_in: Option<StoredSetup>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct StoredBench {
    /// The copy, and the name that the user knows it by.
    file: String,
    name: PathBuf,
    /// Where its relative paths start: a password file is never copied.
    folder: PathBuf,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct StoredSetup {
    program: Option<String>,
    mode: Mode,
    scans: Option<usize>,
    period_us: u64,
    settle_us: Option<u64>,
    #[serde(default)]
    clock: Clock,
}

pub(crate) struct Folder {
    pub(crate) path: PathBuf,
    manifest: Manifest,
}

impl Folder {
    /// Refuses a folder that holds anything. Called early, so that the user need not wait to hear it.
    pub(crate) fn check_free(path: &Path) -> Result<()> {
        if !path.exists() || path.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
            return Ok(());
        }
        let help = match path.join(MANIFEST).exists() {
            true => format!(
                "choose another `--out`, or go on with `scanbench resume {}`",
                path.display()
            ),
            false => "choose a new or empty folder".to_owned(),
        };
        Err(Error::input(format!(
            "{} exists already, and a campaign never overwrites",
            path.display()
        ))
        .help(help))
    }

    /// With no `path`, a new folder under `campaigns`.
    pub(crate) fn create(
        path: Option<&Path>,
        plan: &Plan,
        rig: &Rig,
        settings: &Settings,
    ) -> Result<Self> {
        let created = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        let path = path.map_or_else(
            || fresh_path(&plan.model.name, &created),
            |path| claim(path).map(|()| path.to_owned()),
        )?;
        let mut manifest = Manifest {
            format: VERSION,
            scanbench: env!("CARGO_PKG_VERSION").to_owned(),
            created,
            seed: plan.options.seed,
            keep_going: settings.keep_going,
            wait_ms: settings.wait.as_millis() as u64,
            shard: settings.shard,
            benches: Vec::new(),
            built_in: None,
        };
        let spec = plan.model.source.text.clone();
        save(
            &path.join("specification.yaml"),
            &if Stored::is_plan(&plan.model.source) { plan.model.to_yaml() } else { spec },
        )?;
        plan.save(&path.join(PLAN))?;
        match rig {
            Rig::Files(files) => {
                for (number, file) in (1..).zip(files) {
                    let copy = if files.len() == 1 {
                        "bench.yaml".to_owned()
                    } else {
                        format!("bench-{number}.yaml")
                    };
                    save(&path.join(&copy), &file.source.text)?;
                    let name = file.source.path.to_string_lossy().into_owned().into();
                    manifest.benches.push(StoredBench {
                        file: copy,
                        name,
                        folder: file.folder.to_string_lossy().into_owned().into(),
                    });
                }
            }
            Rig::BuiltIn(Setup { program, mode, scans, period, settle, clock }) => {
                let copy = program.as_ref().map(|source| {
                    save(&path.join("program.st"), &source.text).map(|()| "program.st".to_owned())
                });
                let (period_us, settle_us) =
                    (period.as_micros() as u64, settle.map(|settle| settle.as_micros() as u64));
                manifest.built_in = Some(StoredSetup {
                    program: copy.transpose()?,
                    mode: *mode,
                    scans: *scans,
                    period_us,
                    settle_us,
                    clock: *clock,
                });
            }
        }
        // Last: a folder that has it is whole.
        save(
            &path.join(MANIFEST),
            &(serde_json::to_string_pretty(&manifest).unwrap_or_default() + "\n"),
        )?;
        Ok(Self { path, manifest })
    }

    pub(crate) fn open(path: &Path) -> Result<Self> {
        if !path.join(MANIFEST).exists() {
            return Err(Error::input(format!("{} is not a campaign folder: it has no {MANIFEST}", path.display()))
                .help("give the folder that `run` named; if `run` was stopped before it wrote one, run it again"));
        }
        let source = Source::read(&path.join(MANIFEST))?;
        crate::text::yaml::parse(&source)?.check_version("format", VERSION)?;
        let manifest = serde_json::from_str(&source.text).map_err(|cause| {
            Error::input(format!("{}:{}: {cause}", source.path.display(), cause.line()))
                .help("the file was edited or damaged; restore it")
        })?;
        Ok(Self { path: path.to_owned(), manifest })
    }

    pub(crate) fn plan(&self) -> Result<Plan> {
        Plan::load(&self.path.join(PLAN))
    }

    /// Tells plans apart without making them.
    pub(crate) fn plan_digest(&self) -> Result<String> {
        Plan::stored_digest(&self.path.join(PLAN))
    }

    pub(crate) fn settings(&self) -> Settings {
        let Manifest { keep_going, wait_ms, shard, .. } = self.manifest;
        Settings { keep_going, wait: Duration::from_millis(wait_ms), shard, deadline: None }
    }

    pub(crate) fn rig(&self) -> Result<Rig> {
        if let Some(StoredSetup { program, mode, scans, period_us, settle_us, clock }) =
            &self.manifest.built_in
        {
            let program =
                program.as_ref().map(|name| Source::read(&self.path.join(name))).transpose()?;
            let (period, settle) =
                (Duration::from_micros(*period_us), settle_us.map(Duration::from_micros));
            return Ok(Rig::BuiltIn(Setup {
                program,
                mode: *mode,
                scans: *scans,
                period,
                settle,
                clock: *clock,
            }));
        }
        let file = |stored: &StoredBench| {
            let folder = if stored.folder.is_dir() { &stored.folder } else { &self.path };
            let mut file =
                BenchFile::parse_in(&Source::read(&self.path.join(&stored.file))?, folder)?;
            file.name = stored.name.display().to_string();
            Ok(file)
        };
        self.manifest.benches.iter().map(file).collect::<Result<_>>().map(Rig::Files)
    }
}

/// Makes a folder this process's own: of two that try at once, one fails.
fn claim(path: &Path) -> Result<()> {
    Folder::check_free(path)?;
    let made =
        std::fs::create_dir_all(path).and_then(|()| std::fs::create_dir(path.join("traces")));
    made.map_err(|cause| Error::file("write", path, &cause).help("`--out` chooses another folder"))
}

fn fresh_path(name: &str, created: &str) -> Result<PathBuf> {
    let name: String = name
        .chars()
        .take(40)
        .map(|c| if c.is_alphanumeric() || c == '_' { c } else { '-' })
        .collect();
    let stem =
        format!("{}-{}", name.trim_matches('-'), created.replace(['-', ':'], "").replace('T', "-"));
    for number in 1.. {
        let path = Path::new("campaigns").join(if number == 1 {
            stem.clone()
        } else {
            format!("{stem}-{number}")
        });
        match claim(&path) {
            Err(_) if path.join("traces").exists() => {}
            other => return other.map(|()| path),
        }
    }
    Err(Error::input("no name is left for a campaign folder"))
}
