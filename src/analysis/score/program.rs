//! The fates of faults that are seeded into a program.

use oracle::{Plan, Step};
use reference::ProgramFault;
use signals::Semantics;
use text::progress::Work;
use text::{Error, Result};

use super::{Fate, boundary, cores, on_all_cores};
use crate::plan::{Needs, Options, ProgramPlan, Suite};

/// Of a larger program's faults a sample is taken.
const MOST_FAULTS: usize = 1500;
const MOST_STEPS: usize = 1_000_000;

/// Those of `faults` that the plan shows, by their places.
fn shown(plan: &ProgramPlan, faults: Vec<(usize, &ProgramFault)>) -> Result<Vec<usize>> {
    let steps: Vec<Step> = plan.walk()?.take(MOST_STEPS + 1).collect::<Result<_>>()?;
    if steps.len() > MOST_STEPS {
        return Err(Error::too_large("at most 1,000,000 steps can be scored on a program")
            .help("add `--steps 1000000`"));
    }
    let scans = if plan.reference.semantics == Semantics::Stable { plan.settling() + 1 } else { 1 };
    let shares = (0..cores())
        .map(|core| faults.iter().copied().skip(core).step_by(cores()).unzip())
        .collect();
    let shown = on_all_cores(shares, |(places, faults): (Vec<usize>, Vec<&ProgramFault>)| {
        places
            .into_iter()
            .zip(plan.reference.shows(&faults, &steps, scans))
            .filter(|it| it.1)
            .map(|it| it.0)
            .collect::<Vec<_>>()
    });
    Ok(shown.concat())
}

/// Also gives how thinly they were sampled. A survivor is known to be a true fault if another plan shows it.
pub fn fates_in_program(plan: &ProgramPlan) -> Result<(Vec<(ProgramFault, Fate)>, usize)> {
    let all = plan.reference.faults();
    // A multiple of a place's few faults would always hit the same kind.
    let one_in = [1, 2, 3, 5, 7, 11, 13, 17, 23, 31, 43, 61, 127]
        .into_iter()
        .find(|one_in| all.len() <= one_in * MOST_FAULTS)
        .unwrap_or(251);
    let fate = |fault: ProgramFault| {
        let fate = if fault.is_harmless { Fate::Equivalent } else { Fate::Undecided };
        (fault, fate)
    };
    let mut faults: Vec<(ProgramFault, Fate)> = all.into_iter().step_by(one_in).map(fate).collect();
    let seed = plan.seed().wrapping_add(1);
    let others = [
        Options { seed, ..boundary() },
        Options { seed, suite: Suite::Random, steps: Some(20_000), ..boundary() },
    ];
    let work = Work::begin("running the faulty programs", "plans");
    for (number, options) in [None].into_iter().chain(others.iter().map(Some)).enumerate() {
        let alive = faults
            .iter()
            .enumerate()
            .filter(|it| it.1.1 == Fate::Undecided)
            .map(|(place, it)| (place, &it.0));
        let other = options
            .map(|options| ProgramPlan::new(&plan.reference, options, &Needs::default()))
            .transpose()?;
        for place in shown(other.as_ref().unwrap_or(plan), alive.collect())? {
            faults[place].1 = if other.is_some() { Fate::Survived } else { Fate::Killed };
        }
        work.update(number + 1, others.len() + 1);
    }
    Ok((faults, one_in))
}
