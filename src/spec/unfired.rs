//! Which transitions have been seen to fire.

use std::collections::BTreeSet;

use oracle::{Goals, Oracle, Step};
use rustc_hash::FxHashMap;
use signals::Semantics;

use crate::{Model, StateId, TransitionId};

/// For each state, the transitions that move and have not fired yet, each with its place in the specification.
pub(crate) struct Unfired<'m>(FxHashMap<StateId, Vec<(TransitionId, usize)>>, &'m Model);

impl<'m> Unfired<'m> {
    pub(crate) fn new(model: &'m Model, fired: &BTreeSet<usize>) -> Self {
        let mut unfired: FxHashMap<StateId, Vec<_>> = FxHashMap::default();
        for (place, id) in model
            .transitions()
            .enumerate()
            .filter(|found| model.moves(found.1) && !fired.contains(&found.0))
        {
            unfired.entry(id.from).or_default().push((id, place));
        }
        Self(unfired, model)
    }
}

impl Goals for Unfired<'_> {
    fn note(&mut self, step: &Step, fired: &mut Vec<usize>) {
        let model = self.1;
        if step.stimulus.wait > 0 {
            for id in model.fired(&step.from, &step.stimulus) {
                let unfired = self.0.get_mut(&id.from).into_iter();
                fired.extend(
                    unfired
                        .flat_map(|unfired| unfired.extract_if(.., |found| found.0 == id))
                        .map(|found| found.1),
                );
            }
            return;
        }
        let mut at = step.from.clone();
        while !self.0.is_empty() {
            let next = model.scan(&at, &step.stimulus);
            for state in model.active_states(&at).filter(|&state| !model.is_active(&next, state)) {
                let Some(unfired) = self.0.get_mut(&state) else { continue };
                let firing = model.exits(state).find(|&id| {
                    model.guard_holds(&model.transition(id).guard, &at, &step.stimulus)
                });
                fired.extend(
                    unfired.extract_if(.., |found| Some(found.0) == firing).map(|found| found.1),
                );
                if unfired.is_empty() {
                    self.0.remove(&state);
                }
            }
            if std::mem::replace(&mut at, next) == at || model.semantics != Semantics::Stable {
                return;
            }
        }
    }
}
