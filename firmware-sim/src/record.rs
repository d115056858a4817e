//! The PLC's own account of what its logic met, against which a runner's claims can be checked.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use iec::error::{Error, Result};

/// A file that grows by whole lines, none of which waits in a buffer.
pub(crate) struct Lines {
    path: PathBuf,
    file: File,
}

fn unwritable(path: &Path, cause: &io::Error) -> Error {
    let help = "check that its folder exists, can be written and has room";
    Error::new(format!("cannot write {}: {cause}", path.display()), help)
}

impl Lines {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let file = File::options().create(true).append(true).open(path);
        Ok(Self { path: path.into(), file: file.map_err(|cause| unwritable(path, &cause))? })
    }

    pub(crate) fn append(&mut self, line: String) -> Result<()> {
        let line = line + "\n";
        self.file.write_all(line.as_bytes()).map_err(|cause| unwritable(&self.path, &cause))
    }
}

pub(crate) struct Record {
    lines: Lines,
    seen: HashSet<String>,
}

impl Record {
    pub(crate) fn new(lines: Lines) -> Self {
        Self { lines, seen: HashSet::new() }
    }

    /// Appends `line` the first time that it occurs.
    pub(crate) fn note(&mut self, line: String) -> Result<()> {
        if self.seen.contains(&line) {
            return Ok(());
        }
        self.seen.insert(line.clone());
        self.lines.append(line)
    }
}
