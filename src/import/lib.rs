//! Converts other tools' models to specifications, and their tag tables to bench files.
//!
//! An import is faithful or refused. Each reader goes on past what it cannot express, so that a
//! refusal lists all of it.
//!
//! It must never know of benches or campaigns.

pub mod aut;
mod chart;
mod plcopen;
mod remarks;
mod stateflow;
mod tags;

use std::path::Path;

use signals::Semantics;
use spec::{Model, Spec};
use text::archive::Archive;
use text::names::{fold, listed, suggest};
use text::{Error, Result, Source};

use remarks::Remarks;

pub use plcopen::Runtime;
pub use remarks::Remark;
pub use tags::Vendor;

#[derive(Debug, Default)]
pub struct Options {
    /// The POU, the chart or the sheet.
    pub part: Option<String>,
    pub runtime: Option<Runtime>,
    pub semantics: Option<Semantics>,
    pub vendor: Option<Vendor>,
    pub address: Option<String>,
    /// Only its signals are taken from a tag table.
    pub spec: Option<Spec>,
}

impl Options {
    /// Refuses those that are for the other kind of file.
    fn check(&self, path: &Path, is_table: bool) -> Result<()> {
        let given = [
            ("--runtime", false, self.runtime.is_some()),
            ("--semantics", false, self.semantics.is_some()),
            ("--vendor", true, self.vendor.is_some()),
            ("--address", true, self.address.is_some()),
            ("--spec", true, self.spec.is_some()),
        ];
        let Some((option, ..)) = given.iter().find(|given| given.2 && given.1 != is_table) else {
            return Ok(());
        };
        let help = "`--runtime` and `--semantics` are for charts; `--vendor`, `--address` and `--spec` for tag tables";
        Err(Error::input(format!("`{option}` does not apply to {}", path.display())).help(help))
    }
}

#[derive(Debug)]
pub enum Product {
    Specification(Box<Spec>),
    /// A program as it is: the text that names it, and how many inputs and outputs it has.
    Reference(String, usize, usize),
    /// Its text, its signals, and those that are left for the user.
    Bench(String, usize, Vec<String>),
}

#[derive(Debug)]
pub enum Outcome {
    /// With what the user should know.
    Imported(Product, Vec<Remark>),
    Refused(Vec<Remark>),
}

/// Tells the kind of a file by what it holds.
pub fn import(path: &Path, options: &Options) -> Result<Outcome> {
    let Some(mut archive) = Archive::open(path)? else {
        return import_text(&Source::read_up_to(path, text::archive::MAX_MEGABYTES)?, options);
    };
    let mut remarks = Remarks::new(path);
    let is_table = archive.has("xl/workbook.xml");
    options.check(path, is_table)?;
    let product = match is_table {
        true => tags::from_workbook(&mut archive, options, &mut remarks)?,
        false => specification(stateflow::import(&mut archive, options, &mut remarks)?, options),
    };
    Ok(remarks.outcome(product))
}

pub fn import_text(source: &Source, options: &Options) -> Result<Outcome> {
    let (mut remarks, head) = (Remarks::new(&source.path), source.text.trim_start());
    options.check(&source.path, !head.starts_with('<') && !aut::is_one(head))?;
    let product = if head.starts_with('<') {
        specification(plcopen::import(source, options, &mut remarks)?, options)
    } else if aut::is_one(head) {
        specification(aut::import(source, &mut remarks), options)
    } else {
        tags::from_text(source, options, &mut remarks)?
    };
    Ok(remarks.outcome(product))
}

fn specification(spec: Option<Spec>, options: &Options) -> Option<Product> {
    let mut spec = spec?;
    spec.semantics = options.semantics.unwrap_or(spec.semantics);
    Some(Product::Specification(spec.into()))
}

/// `spec` as its own file gives it: what is written must be what a user's file may be.
fn read_back(spec: &Spec, line: usize, remarks: &mut Remarks) -> Option<Spec> {
    let read = spec::parse(&Source::new(&spec.name, &spec::to_yaml(spec)));
    let checked = read.and_then(|spec| Model::new(spec.clone()).map(|_| spec));
    checked.map_err(|error| remarks.refuse(line, error.message)).ok()
}

/// The one of `parts` that the user means; `what` names them, and `flag` chooses.
fn choose<T>(
    file: &str,
    mut parts: Vec<(String, T)>,
    wanted: Option<&str>,
    [what, flag]: [&str; 2],
) -> Result<(String, T)> {
    let names: Vec<&str> = parts.iter().map(|part| part.0.as_str()).collect();
    let place = match wanted {
        Some(wanted) => {
            names.iter().position(|name| fold(name) == fold(wanted)).ok_or_else(|| {
                Error::input(format!("{file} has no {what} called `{wanted}`"))
                    .help(suggest(wanted, names.iter().copied()))
            })?
        }
        None if names.len() == 1 => 0,
        None if names.is_empty() => {
            let help = "`import` takes PLCopen XML with an SFC, Stateflow .slx, Aldebaran .aut, and tag tables";
            return Err(Error::input(format!("{file} has no {what}")).help(help));
        }
        None => {
            let error =
                Error::input(format!("{file} has more than one {what}: {}", listed(&names)));
            return Err(error.help(format!("choose one with `{flag}`")));
        }
    };
    Ok(parts.swap_remove(place))
}
