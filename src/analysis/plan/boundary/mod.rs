//! The `boundary` suite: cases that show each term of each guard, and each priority, deciding.
//!
//! Each thing to show is an obligation, in the form of a mutant: a term decides in a case just when
//! the mutant without it goes wrong there. It is met only once an output tells the two apart.

mod hunt;
mod trail;

use std::collections::BTreeSet;
use std::sync::Arc;

use oracle::Step;
use text::Result;

use crate::compose::Automaton;
use crate::mutate::{Mutant, thinning};
use hunt::Hunt;
use trail::Trail;

/// The most obligations that come from contexts, and from stray dependences on states.
const MOST_EXTRA: usize = 50_000;
/// Locations looked at for the states that are active together.
const LOOKED_AT: usize = 2000;
/// How often each state does each thing. Two unrelated inputs that vary at random then miss a
/// given pair of values once in a million times.
const REPEATS: u8 = 48;
/// The second round stops when the walk has a step for every so many cases of the complete suite.
const SHARE: u64 = 10;

pub(super) fn steps(automaton: &Arc<Automaton>, seed: u64) -> Result<Vec<Step>> {
    let model = &*automaton.model;
    let is_open = |mutant: &Mutant| !mutant.is_plainly_equivalent(model, Some(automaton));
    let mut trail = Trail::new(automaton, seed);

    let (mut mutants, thinning) = (Mutant::seeded(model), thinning(model));
    // The trials of the timers see to faults in their delays.
    mutants.retain(|mutant| is_open(mutant) && !mutant.kind.is_of_a_delay());
    let in_contexts =
        model.own_states().flat_map(|site| Mutant::in_contexts(model, site, thinning));
    mutants.extend(in_contexts.filter(is_open).take(MOST_EXTRA));
    let mut hunt = Hunt::new(&mut trail, &mutants, vec![1; mutants.len()])?;
    hunt.sweep(None)?;
    hunt.search()?;

    // The second round is for faults that no single term stands for.
    let outcomes = model.own_states().flat_map(|site| Mutant::of_outcomes(model, site));
    let mut mutants: Vec<Mutant> = outcomes.filter(is_open).collect();
    let mut lives = vec![REPEATS; mutants.len()];
    mutants.extend(stray_dependences(automaton).filter(is_open).take(MOST_EXTRA));
    lives.resize(mutants.len(), 1);
    let limit = automaton.cases().divided_by(SHARE).saturating().max(1);
    Hunt::new(&mut trail, &mutants, lives)?.sweep(Some(limit))?;
    trail.finish()
}

/// Transitions that read a state of another machine, for the states seen active together.
fn stray_dependences(automaton: &Automaton) -> impl Iterator<Item = Mutant> {
    let Automaton { model, locations, .. } = automaton;
    let mut together = BTreeSet::new();
    for location in locations.iter().step_by(locations.len().div_ceil(LOOKED_AT)) {
        for site in model.own_active(location) {
            let others = model.own_active(location).filter(|&other| other != site);
            together.extend(others.map(|other| (site, other)));
        }
    }
    together.into_iter().flat_map(|(site, other)| Mutant::reading(model, site, other))
}
