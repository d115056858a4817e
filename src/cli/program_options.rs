//! The options that say how to read a program.

use std::path::Path;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use iec::Dialect;
use programs::Wanted;
use text::{Result, Source};

#[derive(clap::Args)]
pub(super) struct ProgramOptions {
    /// The PROGRAM or FUNCTION_BLOCK to run [default: those of the tasks]
    #[arg(long, value_name = "NAME", requires = "program")]
    pou: Option<String>,
    /// The runtime whose habits to follow [default: told from the file]
    #[arg(long, value_name = "RUNTIME", ignore_case = true, value_parser = dialects(), requires = "program")]
    dialect: Option<Dialect>,
}

fn dialects() -> impl TypedValueParser<Value = Dialect> {
    PossibleValuesParser::new(Dialect::WORDS.map(|known| known.0)).map(|word| {
        let found = Dialect::WORDS.into_iter().find(|known| known.0.eq_ignore_ascii_case(&word));
        found.unwrap_or_default().1
    })
}

impl ProgramOptions {
    pub(super) fn read(&self, path: &Path) -> Result<Source> {
        programs::read(path, &Wanted { dialect: self.dialect, pou: self.pou.clone() })
    }
}
