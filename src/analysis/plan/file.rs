//! Plan files. One holds the specification, the options, and the steps that a search has found. Any
//! other walk is made again from the options, and a digest proves it to be the same.

use std::path::Path;

use oracle::Plan;
use search::Found;
use sha2::{Digest, Sha256};
use text::yaml::{self, Node};
use text::{Error, Result, Source, hex, save};

use super::sequence::Sequence;
use super::{Changes, Options, Suite, export};

pub(super) const MARK: &str = "scanbench-plan";
/// The format of a file that has a search's steps, or a program. Others keep their edition's.
pub(super) const WITH_A_SEARCH: u64 = 3;
pub(super) const KEYS: [&str; 13] = [
    MARK,
    "plant",
    "without",
    "telling-first",
    "sequence",
    "extra-states",
    "suite",
    "seed",
    "limit",
    "changes",
    "digest",
    "search",
    "specification",
];
/// A plan that is a sequence file keeps a copy of it under this name, beside itself.
const SEQUENCE: &str = "sequence.csv";
const DIGESTED_STEPS: usize = 10_000;
pub(super) const MAX_MEGABYTES: u64 = 128;

pub(super) fn is_a_plan(root: &Node<'_>) -> bool {
    root.get(MARK).is_some()
}

/// A plan may be larger than a specification.
pub(super) fn read_source(path: &Path) -> Result<Source> {
    Source::read(path).or_else(|error| {
        Source::read_up_to(path, MAX_MEGABYTES)
            .ok()
            .filter(|it| it.text.contains(MARK))
            .ok_or(error)
    })
}

/// Tells a plan from any other: by its specification, its first steps and what they must show.
pub(super) fn digest(plan: &dyn Plan, found: Option<&Found>) -> Result<String> {
    let (oracle, cases) = (plan.oracle(), plan.cases().digits());
    let mut digest = Digesting(Sha256::new_with_prefix(format!(
        "{} {cases} {:?}\n",
        hex(&oracle.digest()),
        plan.limit()
    )));
    digest.0.update(found.map(|found| found.to_yaml(oracle.interface())).unwrap_or_default());
    // Only its every step tells one sequence file from another.
    let digested = if plan.kind() == "sequence" { usize::MAX } else { DIGESTED_STEPS };
    let _ = export(&*oracle, plan.walk()?.take(digested), &mut digest)?;
    Ok(hex(&digest.0.finalize()[..12]))
}

pub(super) fn write(
    path: &Path,
    plan: &dyn Plan,
    options: &Options,
    sequence: Option<&Sequence>,
    found: Option<&Found>,
) -> Result<()> {
    if let Some(sequence) = sequence {
        let copy = path.with_file_name(SEQUENCE);
        // As UTF-8, so that `resume` needs no `--encoding`.
        let mut text = text::open_decoded(&sequence.path)?;
        let copied = std::fs::File::create(&copy)
            .and_then(|mut file| std::io::copy(&mut text, &mut file).map(|_| _ = file.sync_all()));
        copied.map_err(|cause| Error::file("write", &copy, &cause))?;
    }
    let (
        oracle,
        Options {
            suite,
            seed,
            steps,
            changes,
            extra_states,
            plant,
            without,
            telling_first,
            edition,
            ..
        },
    ) = (plan.oracle(), options);
    let version =
        if found.is_some() || oracle.is_a_program() { WITH_A_SEARCH } else { *edition as u64 };
    let lines = [
        Some("# A scanbench plan. `scanbench export` prints its steps.".to_owned()),
        Some(format!("{MARK}: {version}")),
        Some(format!("suite: {}", suite.word())),
        (*suite == Suite::Wp).then(|| format!("extra-states: {extra_states}")),
        sequence.map(|_| format!("sequence: {SEQUENCE}")),
        plant.then(|| {
            format!("plant: true\nwithout: {}", yaml::list(without.iter().map(String::as_str)))
        }),
        telling_first.then(|| "telling-first: true".to_owned()),
        Some(format!("seed: {seed}")),
        steps.map(|steps| format!("limit: {steps}")),
        Some(format!("changes: {}", Changes::WORDS[*changes as usize].0)),
        Some(format!("digest: '{}'", digest(plan, found)?)),
        Some(format!("specification:\n{}", yaml::indented(&oracle.to_yaml()))),
        found.map(|found| {
            format!("search:\n{}", yaml::indented(&found.to_yaml(oracle.interface())))
        }),
    ];
    save(path, &lines.into_iter().flatten().collect::<Vec<_>>().join("\n"))
}

struct Digesting(Sha256);

impl std::io::Write for Digesting {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
