//! What the plant allows in each location, and what that adds up to.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Automaton, NodeId, Set, Space};
use crate::count::Count;
use crate::error::Result;
use crate::spec::{Location, Model, Vector};

impl Space {
    /// The vectors that the plant allows in a location, going by the features that `counts` takes.
    pub(crate) fn allowed(
        &self,
        model: &Model,
        location: &Location,
        counts: impl Fn(usize) -> bool,
    ) -> Result<Set> {
        let (rest, mut constraints) =
            (model.rest(), model.constraints_in(*location).filter(|found| counts(found.1.feature)));
        constraints.try_fold(self.everything(), |all, (_, constraint)| {
            all.and(
                &self.satisfying(&constraint.guard, &|term| model.value(term, location, &rest))?,
            )
        })
    }

    /// The vectors under which no machine of the logic moves, with the test signals as in `mode`.
    pub(crate) fn still(&self, model: &Model, location: &Location, mode: &Vector) -> Result<Set> {
        let mut still = self.everything();
        for state in model.active_states(*location) {
            let mut open = still.clone();
            for id in model.exits(state) {
                let guard = self.satisfying(&model.transition(id).guard, &|term| {
                    model.value(term, location, mode)
                })?;
                if model.moves(id) {
                    still = still.without(&open.and(&guard)?)?;
                }
                open = open.without(&guard)?;
            }
        }
        Ok(still)
    }
}

/// Sizes by the logic's own locations, however many ways the plant and the clocks can stand in each.
#[derive(Debug, Clone)]
pub(crate) struct Figures {
    pub(crate) locations: usize,
    pub(crate) evolutions: usize,
    pub(crate) cases: Count,
}

impl Automaton {
    pub(crate) fn allowed(&self, id: NodeId) -> Result<Set> {
        self.space.allowed(&self.model, &self.locations[id], |_| true)
    }

    /// Counts the cases in a set for each node, each once.
    pub(crate) fn count_cases(
        &self,
        mut vectors: impl FnMut(NodeId) -> Result<Set>,
    ) -> Result<Count> {
        let mut sets: FxHashMap<Location, Set> = FxHashMap::default();
        for id in self.graph.nodes() {
            let set = sets
                .entry(self.model.logic(&self.locations[id]))
                .or_insert_with(|| self.space.nothing());
            *set = set.or(&vectors(id)?)?;
        }
        Ok(sets.values().map(|set| self.space.count(set)).sum())
    }

    pub(crate) fn figures(&self) -> Figures {
        let mut figures = Figures {
            locations: self.locations.len(),
            evolutions: self.graph.arcs(),
            cases: self.cases(),
        };
        if self.model.has_twins() {
            let (graph, mut evolutions) = (&self.graph, self.waits.links.clone());
            let logic: Vec<Location> =
                self.locations.iter().map(|at| self.model.logic(at)).collect();
            for from in graph.nodes() {
                evolutions
                    .extend(graph.successors(from).iter().map(|&to| [logic[from], logic[to]]));
            }
            (figures.locations, figures.evolutions) =
                (FxHashSet::from_iter(logic).len(), evolutions.len());
        }
        figures
    }
}
