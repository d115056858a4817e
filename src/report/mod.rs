//! Tells what a campaign found, to people and to scripts.

mod diagnosis;
pub(crate) mod json;
mod summary;
pub(crate) mod terminal;
pub(crate) mod testability;

use std::path::{Path, PathBuf};

pub(crate) use summary::{Part, Summary, Verdict};

use crate::error::Result;

/// Writes the reports that are files into `folder`, and gives the one to open first.
pub(crate) fn write_files(summary: &Summary<'_>, folder: &Path) -> Result<PathBuf> {
    let path = folder.join("result.json");
    crate::text::save(
        &path,
        &(serde_json::to_string_pretty(&json::Run::new(summary)).unwrap_or_default() + "\n"),
    )?;
    Ok(path)
}
