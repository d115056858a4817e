//! Makes a folder one process's own while a campaign is set up in it.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use text::{Error, Result};

use super::journal::LOCK;
use super::{Folder, MANIFEST, PLAN};

const TRACES: &str = "traces";

/// It ends when it is dropped, or with its process.
pub(super) struct Claim {
    pub(super) path: PathBuf,
    _lock: File,
}

/// Whether a file is one that setting up writes before the manifest, or the draft of one.
fn is_written_first(name: &str) -> bool {
    let draft_of = name.strip_suffix(".part").and_then(|rest| rest.rsplit_once('.'));
    let name = draft_of.map_or(name, |draft| draft.0);
    let number = name.strip_prefix("bench-").and_then(|rest| rest.strip_suffix(".yaml"));
    [LOCK, PLAN, "specification.yaml", "sequence.csv", "program.st", "bench.yaml"].contains(&name)
        || number.is_some_and(|number| number.parse::<u32>().is_ok())
        || draft_of.is_some() && name == MANIFEST
}

/// The files in a folder that is empty but for what a killed start left; `None` for any other.
fn leftovers(path: &Path) -> Option<Vec<PathBuf>> {
    let mut names: Vec<_> =
        path.read_dir().ok()?.map(|entry| Some(entry.ok()?.file_name())).collect::<Option<_>>()?;
    // That folder is made first, so it tells these files from a user's own of the same names.
    let is_begun = path.join(TRACES).read_dir().is_ok_and(|mut traces| traces.next().is_none());
    names.retain(|name| !(is_begun && name == TRACES));
    let are_ours = names.iter().all(|name| is_begun && name.to_str().is_some_and(is_written_first));
    are_ours
        .then(|| names.iter().filter(|&name| name != LOCK).map(|name| path.join(name)).collect())
}

pub(super) fn check_free(path: &Path) -> Result<()> {
    if !path.exists() || leftovers(path).is_some() { Ok(()) } else { Err(taken(path)) }
}

fn taken(path: &Path) -> Error {
    let help = match Folder::is_at(path) {
        true => {
            format!("choose another `--out`, or go on with `scanbench resume {}`", path.display())
        }
        false => "choose a new or empty folder".to_owned(),
    };
    Error::input(format!("{} exists already, and a campaign never overwrites", path.display()))
        .help(help)
}

impl Claim {
    /// Of two processes that try at once, one fails.
    pub(super) fn of(path: &Path) -> Result<Self> {
        check_free(path)?;
        let unwritable =
            |cause| Error::file("write", path, &cause).help("`--out` chooses another folder");
        std::fs::create_dir_all(path.join(TRACES)).map_err(unwritable)?;
        let lock =
            File::options().append(true).create(true).open(path.join(LOCK)).map_err(unwritable)?;
        if matches!(lock.try_lock(), Err(TryLockError::WouldBlock)) {
            return Err(taken(path));
        }
        let leftovers = leftovers(path).ok_or_else(|| taken(path))?;
        leftovers.iter().try_for_each(std::fs::remove_file).map_err(unwritable)?;
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    /// A new folder under `campaigns`.
    pub(super) fn fresh(name: &str, created: &str) -> Result<Self> {
        let plain = |c: char| if c.is_alphanumeric() || c == '_' { c } else { '-' };
        let name: String = name.chars().take(40).map(plain).collect();
        let stem = format!(
            "{}-{}",
            name.trim_matches('-'),
            created.replace(['-', ':'], "").replace('T', "-")
        );
        for number in 1.. {
            let path = Path::new("campaigns").join(if number == 1 {
                stem.clone()
            } else {
                format!("{stem}-{number}")
            });
            match Self::of(&path) {
                Err(_) if path.join(TRACES).exists() => {}
                other => return other,
            }
        }
        Err(Error::input("no name is left for a campaign folder"))
    }
}
