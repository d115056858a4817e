//! ZIP archives, as .slx and .xlsx files are. Nothing is unpacked to disk.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use crate::{Error, Result, Source};

pub const MAX_MEGABYTES: u64 = 64;
const MAX_ENTRIES: usize = 10_000;

pub struct Archive {
    pub name: String,
    zip: ZipArchive<BufReader<File>>,
    /// The bytes that may still be unpacked.
    left: u64,
}

impl Archive {
    /// `None` for a file that is no archive.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        // A pipe can be read only once, and an archive cannot be one.
        if !path.is_file() {
            return Ok(None);
        }
        let (name, left) = (path.display().to_string(), MAX_MEGABYTES << 20);
        let (mut file, mut head) =
            (File::open(path).map_err(|cause| Error::file("read", path, &cause))?, [0; 4]);
        match (file.read_exact(&mut head), &head) {
            (Ok(()), b"PK\x03\x04") => {}
            (Ok(()), b"\xD0\xCF\x11\xE0") => {
                let error =
                    Error::input(format!("{name} is an old Excel file, or one with a password"));
                return Err(error.help("save it as .xlsx or CSV, with no password"));
            }
            _ => return Ok(None),
        }
        if file.metadata().is_ok_and(|found| found.len() > left) {
            return Err(too_large(&name));
        }
        let zip = ZipArchive::new(BufReader::new(file)).map_err(|cause| damaged(&name, &cause))?;
        if zip.len() > MAX_ENTRIES {
            return Err(Error::input(format!(
                "{name} holds more than the limit of {MAX_ENTRIES} files"
            ))
            .help(MEANT));
        }
        Ok(Some(Self { name, zip, left }))
    }

    pub fn has(&self, part: &str) -> bool {
        self.zip.index_for_name(part).is_some()
    }

    pub fn parts(&self) -> Vec<String> {
        (0..self.zip.len())
            .filter_map(|index| Some(self.zip.name_for_index(index)?.ok()?.into_owned()))
            .collect()
    }

    pub fn read(&mut self, part: &str) -> Result<Source> {
        let (name, mut bytes) = (format!("{} ({part})", self.name), Vec::new());
        let entry = self.zip.by_name(part).map_err(|cause| damaged(&name, &cause))?;
        // The size that an archive states may be a lie.
        entry
            .take(self.left + 1)
            .read_to_end(&mut bytes)
            .map_err(|cause| damaged(&name, &cause))?;
        self.left =
            self.left.checked_sub(bytes.len() as u64).ok_or_else(|| too_large(&self.name))?;
        Ok(Source::new(name, &encoding_rs::UTF_8.decode(&bytes).0))
    }
}

const MEANT: &str = "check that this is the file you meant";

fn too_large(name: &str) -> Error {
    Error::input(format!("{name} is over the limit of {MAX_MEGABYTES} MB, packed or unpacked"))
        .help(MEANT)
}

fn damaged(name: &str, cause: &dyn std::error::Error) -> Error {
    Error::input(format!("{name} cannot be unpacked: {cause}")).help("save or copy it again")
}
