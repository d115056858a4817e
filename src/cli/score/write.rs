//! `--write-mutants`.

use std::collections::BTreeMap;
use std::path::Path;

use analysis::mutate::{Kind, Mutant};
use analysis::score::Fate;
use spec::Spec;
use text::{Error, Result, save};

/// The most files for one kind of fault with one fate.
const WRITTEN: usize = 25;

/// Files of an earlier score would pass for this one's.
pub(super) fn check_empty(folder: &Path) -> Result<()> {
    match folder.read_dir().map(|mut entries| entries.next().is_none()) {
        Ok(false) => Err(Error::input(format!("{} is not empty", folder.display()))
            .help("give `--write-mutants` a new folder")),
        Err(cause) if folder.exists() => Err(Error::file("write into", folder, &cause)),
        _ => Ok(()),
    }
}

pub(super) fn write_mutants(
    folder: &Path,
    spec: &Spec,
    mutants: &[Mutant],
    fates: &[Fate],
) -> Result<()> {
    let mut groups: BTreeMap<(&str, Kind), Vec<usize>> = BTreeMap::new();
    for (number, (mutant, fate)) in mutants.iter().zip(fates).enumerate() {
        let fate = match fate {
            Fate::Killed => "killed",
            Fate::Unsettled => "unsettled",
            Fate::Survived => "survived",
            Fate::Undecided => "undecided",
            Fate::Equivalent => "equivalent",
        };
        groups.entry((fate, mutant.kind)).or_default().push(number);
    }
    for ((fate, kind), numbers) in groups {
        for &number in numbers.iter().step_by(numbers.len().div_ceil(WRITTEN)) {
            let name = format!("{fate}-{}-{number}.yaml", kind.words().replace(' ', "-"));
            let fault = mutants[number].text.replace(char::is_control, " ");
            let Some(yaml) = mutants[number].to_yaml(spec) else { continue };
            save(&folder.join(name), &format!("# {fault}\n{yaml}"))?;
        }
    }
    Ok(())
}
