//! T-guards: one input that, while false, holds some transitions back.
//!
//! A vector that is more than one change away from every vector that keeps its location still can
//! only be set up behind a T-guard, so whatever it would fire must be guarded. Those transitions
//! are usually enough. Where they are not, more are added, and then as many as possible dropped.

use std::collections::BTreeSet;
use std::sync::Arc;

use oracle::Location;
use spec::{Guard, Model, Spec, StateId, Term, TransitionId};
use text::Result;

use super::{Added, add_signal, free_name};
use crate::compose::{Automaton, NodeId, Regions, Set, sic_cases, unless_too_large};

/// The search for fewer transitions ends once its tries have covered this many locations.
const EFFORT: usize = 12_000;

type Choice = BTreeSet<TransitionId>;

pub(super) fn add(automaton: &Arc<Automaton>, spec: &mut Spec, added: &mut Added) -> Result<()> {
    if sic_cases(automaton).is_ok_and(|cases| cases == automaton.cases()) {
        return Ok(());
    }
    let input = match spec.dtt.t_guards.iter().next() {
        Some(existing) => existing,
        None => {
            let name = free_name(spec, "T_guard", false);
            added.t_guards = 1;
            add_signal(&mut spec.inputs, &name)?
        }
    };
    spec.dtt.t_guards.insert(input);
    let mut search = Search { automaton, spec: spec.clone(), input, effort: 0 };
    let fewest = (!spec.is_timed).then(|| unless_too_large(search.fewest())).transpose()?.flatten();
    let (chosen, minimal) = fewest.map_or_else(|| search.all().map(|all| (all, false)), Ok)?;
    (added.guarded_transitions, added.guarded_transitions_minimal) = (chosen.len(), minimal);
    *spec = search.guarded(&chosen);
    Ok(())
}

struct Search<'a> {
    automaton: &'a Automaton,
    spec: Spec,
    input: usize,
    effort: usize,
}

impl Search<'_> {
    fn guarded(&self, chosen: &Choice) -> Spec {
        let (mut spec, term) = (self.spec.clone(), Guard::Term(Term::Input(self.input)));
        for id in chosen {
            let guard = &mut spec.machines[id.from.machine].states[id.from.state].transitions
                [id.rank]
                .guard;
            *guard = Guard::all([guard.clone(), term.clone()]);
        }
        spec::renew_memory(&mut spec);
        spec
    }

    /// Every transition that an input can fire. With timers, or regions too many to list, no fewer can be found.
    fn all(&self) -> Result<Choice> {
        let everything = self.automaton.space.everything();
        let each = self.automaton.locations.iter().map(|at| self.in_the_way(at, &everything));
        Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    /// The locations that can be reached without a race, but not in all their cases.
    fn lacking(&mut self, chosen: &Choice) -> Result<Vec<NodeId>> {
        self.effort += self.automaton.locations.len();
        let twin = Arc::new(self.automaton.with_model(Model::new(self.guarded(chosen))?));
        let (regions, mut lacking) = (Regions::new(&twin)?, Vec::new());
        for id in twin.graph.nodes() {
            let cases = twin.space.count(&regions.cases_in(id)?);
            lacking.extend((!cases.is_zero() && cases != twin.vectors()).then_some(id));
        }
        Ok(lacking)
    }

    /// Also tells whether the choice is proven to be the smallest.
    fn fewest(&mut self) -> Result<(Choice, bool)> {
        let (mut forced, mut possible) = (Choice::new(), Vec::new());
        let inputs: Vec<usize> = self.spec.case_inputs().iter().collect();
        for location in &self.automaton.locations {
            let far = self
                .automaton
                .space
                .neighbours(
                    &self.automaton.space.still(
                        &self.automaton.model,
                        location,
                        &self.automaton.model.rest(),
                    )?,
                    &inputs,
                )?
                .complement();
            forced.extend(self.in_the_way(location, &far)?);
            possible.push(self.in_the_way(location, &self.automaton.space.everything())?);
        }
        let mut chosen = forced.clone();
        loop {
            let before = chosen.len();
            let lacking = self.lacking(&chosen)?;
            chosen.extend(lacking.into_iter().flat_map(|id| possible[id].clone()));
            if chosen.len() == before {
                break;
            }
        }
        for extra in &chosen - &forced {
            chosen.remove(&extra);
            if self.effort > EFFORT || !self.lacking(&chosen)?.is_empty() {
                chosen.insert(extra);
            }
        }
        let candidates: Vec<_> = possible
            .into_iter()
            .flatten()
            .collect::<Choice>()
            .difference(&forced)
            .copied()
            .collect();
        for size in 1..chosen.len() - forced.len() {
            if let Some(fewer) = self.first_that_works(&mut forced.clone(), &candidates, size)? {
                return Ok((fewer, true));
            }
        }
        let minimal = self.effort <= EFFORT || chosen.len() <= forced.len() + 1;
        Ok((chosen, minimal))
    }

    /// Tries `chosen` with every `more` of `candidates`.
    fn first_that_works(
        &mut self,
        chosen: &mut Choice,
        candidates: &[TransitionId],
        more: usize,
    ) -> Result<Option<Choice>> {
        if more == 0 {
            return Ok(self.lacking(chosen)?.is_empty().then(|| chosen.clone()));
        }
        for (number, candidate) in
            candidates.iter().enumerate().take((candidates.len() + 1).saturating_sub(more))
        {
            if self.effort > EFFORT {
                break;
            }
            chosen.insert(*candidate);
            if let Some(found) =
                self.first_that_works(chosen, &candidates[number + 1..], more - 1)?
            {
                return Ok(Some(found));
            }
            chosen.remove(candidate);
        }
        Ok(None)
    }

    fn guard_set(&self, id: TransitionId, location: &Location) -> Result<Set> {
        let Automaton { model, space, .. } = self.automaton;
        space.satisfying(&model.transition(id).guard, &|term| {
            model.value(term, location, &model.rest())
        })
    }

    /// Each transition of a state that moves, and the vectors of `within` that would fire it if
    /// the others that move were held back.
    fn movers(
        &self,
        location: &Location,
        state: StateId,
        within: &Set,
    ) -> Result<Vec<(TransitionId, Set)>> {
        let (mut open, mut movers) = (within.clone(), Vec::new());
        for id in self.automaton.model.exits(state) {
            let guard = self.guard_set(id, location)?;
            match self.automaton.model.moves(id) {
                true => movers.push((id, open.and(&guard)?)),
                false => open = open.without(&guard)?,
            }
        }
        Ok(movers)
    }

    /// The transitions to hold back, for nothing to move under any vector of `within`.
    fn in_the_way(&self, location: &Location, within: &Set) -> Result<Choice> {
        let mut found = Choice::new();
        for state in self.automaton.model.own_active(location) {
            found.extend(
                self.movers(location, state, within)?
                    .into_iter()
                    .filter(|mover| !mover.1.is_empty())
                    .map(|mover| mover.0),
            );
        }
        found.retain(|&id| {
            !self.spec.transition(id).guard.terms().contains(&Term::Input(self.input))
        });
        Ok(found)
    }
}
