//! The options that say how to read a program.

use std::path::Path;

use analysis::plan::{Specification, Stored};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use iec::Dialect;
use programs::Wanted;
use text::{Error, Result, Source};

#[derive(clap::Args, Default)]
pub(super) struct ProgramOptions {
    /// The PROGRAM or FUNCTION_BLOCK to run [default: those of the tasks]
    #[arg(long, value_name = "NAME")]
    pou: Option<String>,
    /// The runtime whose habits to follow [default: told from the file]
    #[arg(long, value_name = "RUNTIME", ignore_case = true, value_parser = dialects())]
    dialect: Option<Dialect>,
}

pub(super) fn dialects() -> impl TypedValueParser<Value = Dialect> {
    PossibleValuesParser::new(Dialect::WORDS.map(|known| known.0)).map(|word| {
        let found = Dialect::WORDS.into_iter().find(|known| known.0.eq_ignore_ascii_case(&word));
        found.unwrap_or_default().1
    })
}

impl ProgramOptions {
    fn wanted(&self) -> Wanted {
        Wanted { dialect: self.dialect, pou: self.pou.clone() }
    }

    pub(super) fn read(&self, path: &Path) -> Result<Source> {
        programs::read(path, &self.wanted())
    }

    /// Refuses options that no program would be read with.
    pub(super) fn check_used(&self, are_used: bool) -> Result<()> {
        if are_used || self.pou.is_none() && self.dialect.is_none() {
            return Ok(());
        }
        Err(Error::input("`--pou` and `--dialect` say how to read a program, and none is named")
            .help("add `--program`, or leave them out; a reference file has `pou` and `dialect` of its own"))
    }

    pub(super) fn specification(&self, path: &Path) -> Result<Specification> {
        self.check_used(programs::is_a_program(path))?;
        Specification::load(path, &self.wanted())
    }

    /// `is_shared` if another program is read with these options too.
    pub(super) fn stored(&self, path: &Path, is_shared: bool) -> Result<Stored> {
        self.check_used(is_shared || programs::is_a_program(path))?;
        Stored::load(path, &self.wanted())
    }
}
