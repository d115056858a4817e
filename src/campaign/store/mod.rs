//! The campaign folder. It holds all that is needed to resume the campaign and to report on it.

mod claim;
pub mod journal;
mod rig;
mod trace_file;

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use bench::{BenchFile, Setup};
use oracle::Plan;
use serde::{Deserialize, Serialize};
use signals::harness::{Clock, Mode};
use text::{Error, Result, Source, save, sha256};

use super::{Outcome, Settings, Shard};
use claim::Claim;

pub use rig::{ProgramFile, Rig, UnderTest};
pub use trace_file::TraceFile;

const MANIFEST: &str = "campaign.json";
const PLAN: &str = "plan.yaml";
const VERSION: u64 = 1;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Manifest {
    format: u64,
    /// The version that made the folder, and when.
    scanbench: String,
    created: String,
    /// Tells it from every other campaign. The first release gave none.
    #[serde(default)]
    id: Option<String>,
    seed: u64,
    #[serde(default)]
    allow_gaps: bool,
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
    /// The copy, with its digest, and the user's own file. The first release gave only the first.
    program: Option<String>,
    #[serde(default)]
    copy_sha256: Option<String>,
    #[serde(default)]
    original: Option<ProgramFile>,
    mode: Mode,
    scans: Option<usize>,
    period_us: u64,
    settle_us: Option<u64>,
    #[serde(default)]
    clock: Clock,
}

pub struct Folder {
    pub path: PathBuf,
    manifest: Manifest,
}

impl Folder {
    /// Called early, so that the user need not wait to hear that it is not.
    pub fn check_free(path: &Path) -> Result<()> {
        claim::check_free(path)
    }

    pub fn is_at(path: &Path) -> bool {
        path.join(MANIFEST).exists()
    }

    /// With no `path`, a new folder under `campaigns`.
    pub fn create(
        path: Option<&Path>,
        plan: &dyn Plan,
        rig: &Rig,
        settings: &Settings,
    ) -> Result<Self> {
        let created = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        let claim = path.map_or_else(|| Claim::fresh(&plan.oracle().name, &created), Claim::of)?;
        let path = claim.path.clone();
        let unique = format!("{:?} {} {}", SystemTime::now(), std::process::id(), path.display());
        let mut manifest = Manifest {
            format: VERSION,
            scanbench: env!("CARGO_PKG_VERSION").to_owned(),
            created,
            id: Some(sha256(unique)[..16].to_owned()),
            seed: plan.seed(),
            allow_gaps: settings.allow_gaps,
            keep_going: settings.keep_going,
            wait_ms: settings.wait.as_millis() as u64,
            shard: settings.shard,
            benches: Vec::new(),
            built_in: None,
        };
        save(&path.join("specification.yaml"), &plan.specification())?;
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
            Rig::BuiltIn(Setup { program, mode, scans, period, settle, clock }, original) => {
                let copy = program.as_ref().map(|source| {
                    save(&path.join("program.st"), &source.text).map(|()| "program.st".to_owned())
                });
                let (period_us, settle_us) =
                    (period.as_micros() as u64, settle.map(|settle| settle.as_micros() as u64));
                manifest.built_in = Some(StoredSetup {
                    program: copy.transpose()?,
                    copy_sha256: program.as_ref().map(|source| sha256(&source.text)),
                    original: original.clone(),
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

    pub fn open(path: &Path) -> Result<Self> {
        if !Self::is_at(path) {
            return Err(Error::input(format!("{} is not a campaign folder: it has no {MANIFEST}", path.display()))
                .help("give the folder that `run` named; if `run` was stopped before it wrote one, run it again"));
        }
        let source = Source::read(&path.join(MANIFEST))?;
        text::yaml::parse(&source)?.check_version("format", VERSION)?;
        let manifest = serde_json::from_str(&source.text).map_err(|cause| {
            Error::input(format!("{}:{}: {cause}", source.path.display(), cause.line()))
                .help("the file was edited or damaged; restore it")
        })?;
        Ok(Self { path: path.to_owned(), manifest })
    }

    pub fn plan_file(&self) -> PathBuf {
        self.path.join(PLAN)
    }

    /// Tells plans apart without making them.
    pub fn plan_digest(&self) -> Result<String> {
        let source = Source::read(&self.plan_file())?;
        Ok(text::yaml::parse(&source)?.require("digest", "digest: '0a1b'")?.text()?.to_owned())
    }

    pub fn settings(&self) -> Result<Settings> {
        let Manifest { keep_going, wait_ms, shard, allow_gaps, .. } = self.manifest;
        let (wait, identity) = (Duration::from_millis(wait_ms), Some(self.identity()?));
        Ok(Settings { identity, allow_gaps, keep_going, wait, shard, ..Settings::default() })
    }

    /// Changes with anything that would make the journal's records mean something else.
    fn identity(&self) -> Result<String> {
        let Manifest { id, created, shard, .. } = &self.manifest;
        let shard = shard.map_or([1, 1], |shard| [shard.number, shard.of]);
        let parts = format!("{} {} {shard:?}", id.as_ref().unwrap_or(created), self.plan_digest()?);
        Ok(sha256(parts)[..16].to_owned())
    }

    /// What its journal holds. One from another campaign is refused.
    pub fn outcome(&self, plan: &dyn Plan) -> Result<Outcome> {
        let (outcome, identity) =
            (Outcome::of(journal::read(&self.path)?.records), self.identity()?);
        let is_ours = |found: Option<&String>| {
            found.map_or(self.manifest.id.is_none(), |found| *found == identity)
        };
        // A journal of the first release says only by its figures whose it is.
        let fits = *plan.cases() >= outcome.tally.covered.into()
            && plan.known_length().is_none_or(|length| length.steps >= outcome.done.count().into());
        if fits && outcome.sittings.iter().all(|sitting| is_ours(sitting.campaign.as_ref())) {
            return Ok(outcome);
        }
        Err(Error::input(format!(
            "the journal in {} belongs to another campaign or plan",
            self.path.display()
        ))
        .help(format!(
            "put back the folder's own journal.log, {PLAN} and {MANIFEST}, or run a new campaign"
        )))
    }

    /// The built-in PLC's program, if it is the user's own. One that was edited since is refused.
    pub fn program(&self) -> Result<Option<Source>> {
        let Some(StoredSetup { program: Some(name), copy_sha256, .. }) = &self.manifest.built_in
        else {
            return Ok(None);
        };
        let source = Source::read(&self.path.join(name))?;
        if copy_sha256.as_ref().is_some_and(|stored| *stored != sha256(&source.text)) {
            let message = format!(
                "{} is no longer the program that this campaign tested",
                source.path.display()
            );
            return Err(Error::input(message)
                .help("put it back; test a changed program with a new campaign"));
        }
        Ok(Some(source))
    }

    /// Tells programs apart, whatever their files were called and however they were saved.
    pub fn program_digest(&self) -> Result<Option<String>> {
        match self.manifest.built_in.as_ref().and_then(|setup| setup.copy_sha256.clone()) {
            Some(stored) => Ok(Some(stored)),
            None => Ok(self.program()?.map(|source| sha256(source.text))),
        }
    }

    pub fn under_test(&self) -> Result<UnderTest> {
        Ok(match &self.manifest.built_in {
            None => UnderTest::Benches,
            Some(StoredSetup { original: Some(file), .. }) => UnderTest::Program(file.clone()),
            Some(_) => self
                .program()?
                .map_or(UnderTest::Generated, |copy| UnderTest::Program(ProgramFile::of(&copy))),
        })
    }

    pub fn rig(&self) -> Result<Rig> {
        if let Some(StoredSetup { mode, scans, period_us, settle_us, clock, .. }) =
            self.manifest.built_in
        {
            let (period, settle) =
                (Duration::from_micros(period_us), settle_us.map(Duration::from_micros));
            let setup = Setup { program: self.program()?, mode, scans, period, settle, clock };
            return Ok(Rig::BuiltIn(setup, self.under_test()?.program().cloned()));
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
