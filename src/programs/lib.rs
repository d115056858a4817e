//! Loads a PLC program from a file or a folder, in any of the formats that tools export.
//!
//! Every reader writes Structured Text for the one compiler, and marks where each piece came from.
//!
//! It must never know of specifications or benches.

mod bundle;
mod format;
mod logix;
mod lowered;
mod origins;
mod plcopen;
mod structured_text;
mod twincat;

use iec::compile::{Settings, Unit, compile_with};
use text::xml::Xml;
use text::{Error, Result, Source};

use format::Format;
use lowered::Lowered;

pub use bundle::{Wanted, is_a_program, read};
pub use origins::{Origins, Place};

pub struct Loaded {
    pub unit: Unit,
    /// Turns a place in the compiled text into the user's own.
    pub origins: Origins,
    /// What the user should know of how the program was read.
    pub notes: Vec<Error>,
}

/// `source` is a program's file, or what [`read`] gave.
pub fn load(source: &Source) -> Result<Loaded> {
    load_with(source, false)
}

/// The same, with `probes` in the code or without.
pub fn load_with(source: &Source, probes: bool) -> Result<Loaded> {
    let (files, wanted) = bundle::unpack(source)?;
    let formats: Vec<Format> = files.iter().map(Format::of).collect::<Result<_>>()?;
    let told = formats.iter().find_map(|format| format.dialect());
    let dialect = wanted.dialect.or(told).unwrap_or_default();
    let mut out = Lowered::new(dialect);
    for (number, (file, format)) in files.iter().zip(formats).enumerate() {
        out.file = number;
        match format {
            Format::Text(_) => structured_text::lower(file, &files, &mut out),
            Format::PlcOpen(_) => plcopen::lower(Xml::parse(file)?.root(), &mut out),
            Format::TwinCat => twincat::lower(Xml::parse(file)?.root(), &mut out),
            Format::Logix => logix::lower(Xml::parse(file)?.root(), &mut out),
        }
    }
    let (origins, mut errors, mut notes) = out.finish(files);
    let explained = |all: Vec<_>| all.into_iter().map(|error| origins.explain(error));
    match compile_with(origins.text(), &Settings { dialect, pou: wanted.pou, probes }) {
        Ok(mut unit) if errors.is_empty() => {
            notes.extend(explained(std::mem::take(&mut unit.notes)));
            return Ok(Loaded { unit, origins, notes });
        }
        compiled => errors.extend(explained(compiled.err().unwrap_or_default())),
    }
    Err(all_at_once(errors))
}

/// The first error in full, and a line for each of the others.
fn all_at_once(mut errors: Vec<Error>) -> Error {
    const LISTED: usize = 40;
    let mut seen = std::collections::HashSet::new();
    let line = |error: &Error| match &error.excerpt {
        Some(at) => format!("{}:{}: {}", at.file, at.line, error.message),
        None => error.message.clone(),
    };
    errors.retain(|error| seen.insert(line(error)));
    let (first, others) = (errors[0].clone(), &errors[1..]);
    let mut lines: Vec<String> = others.iter().take(LISTED).map(line).collect();
    lines.extend((others.len() > LISTED).then(|| format!("and {} more", others.len() - LISTED)));
    if lines.is_empty() {
        first
    } else {
        first.help(format!("these cannot run either:\n{}", lines.join("\n")))
    }
}
