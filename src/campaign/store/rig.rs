//! Where a campaign's benches come from, and so what it tests.

use bench::{BenchFile, Setup};
use serde::{Deserialize, Serialize};
use text::{Source, sha256};

pub enum Rig {
    Files(Vec<BenchFile>),
    /// With the file of the user's own program, if there is one.
    BuiltIn(Setup, Option<ProgramFile>),
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProgramFile {
    pub file: String,
    pub sha256: String,
}

impl ProgramFile {
    /// The digest is of the file's own bytes, as `sha256sum` gives it; of a pipe, of its text.
    pub fn of(source: &Source) -> Self {
        let bytes = source.path.is_file().then(|| std::fs::read(&source.path).ok()).flatten();
        let sha256 = sha256(bytes.as_deref().unwrap_or(source.text.as_bytes()));
        Self { file: source.path.display().to_string(), sha256 }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum UnderTest {
    /// Whatever runs on the PLCs of some bench files.
    Benches,
    Generated,
    Program(ProgramFile),
}

impl UnderTest {
    pub fn program(&self) -> Option<&ProgramFile> {
        if let Self::Program(file) = self { Some(file) } else { None }
    }
}

impl Rig {
    pub fn under_test(&self) -> UnderTest {
        match self {
            Self::Files(_) => UnderTest::Benches,
            Self::BuiltIn(_, file) => file.clone().map_or(UnderTest::Generated, UnderTest::Program),
        }
    }
}
