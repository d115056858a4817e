//! The steps that C-guards make possible, beside the evolutions.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use super::{Automaton, Graph, NodeId, Splitter};
use crate::error::Result;
use crate::spec::Vector;

#[derive(Debug, Clone)]
pub(super) struct Shortcuts {
    ways: Graph,
    /// For the arcs that are no evolutions.
    vectors: FxHashMap<(NodeId, NodeId), Vector>,
}

impl Shortcuts {
    /// Raises one C-guard at a time. What leads out of the automaton's locations is of no use.
    pub(super) fn find(automaton: &Automaton) -> Result<Option<Self>> {
        let Automaton { model, graph, locations, .. } = automaton;
        if model.dtt.c_guards == Vector::default() {
            return Ok(None);
        }
        let mut rows: Vec<Vec<NodeId>> =
            graph.nodes().map(|from| graph.successors(from).to_vec()).collect();
        let mut vectors = FxHashMap::default();
        for guard in model.dtt.c_guards.ones() {
            let mut splitter =
                Splitter::in_mode(model, &automaton.space, model.rest().flipped(guard));
            for from in graph.nodes() {
                splitter.split(&locations[from], |part| {
                    let to = automaton.id(&part.to);
                    if let Some((to, Err(place))) = to.map(|to| (to, rows[from].binary_search(&to)))
                    {
                        rows[from].insert(place, to);
                        vectors.insert((from, to), part.witness());
                    }
                    Ok(ControlFlow::Continue(()))
                })?;
            }
        }
        Ok(Some(Self { ways: rows.into_iter().collect(), vectors }))
    }
}

impl Automaton {
    /// Where one step can lead: the evolutions and the shortcuts.
    pub(crate) fn ways(&self) -> &Graph {
        self.shortcuts.as_ref().map_or(&self.graph, |shortcuts| &shortcuts.ways)
    }

    /// Vectors with a C-guard raised, one for each place that they lead to from `from`.
    pub(crate) fn jumps(&self, from: Option<NodeId>) -> impl Iterator<Item = Vector> {
        let plain = self.model.dtt.c_guards.ones().map(|guard| self.model.rest().flipped(guard));
        let row = from
            .into_iter()
            .flat_map(|from| self.ways().successors(from).iter().map(move |&to| (from, to)));
        plain.chain(row.filter_map(|(from, to)| self.shortcut(from, to)))
    }

    /// The vector for a step that only a C-guard or a wait makes.
    pub(crate) fn shortcut(&self, from: NodeId, to: NodeId) -> Option<Vector> {
        self.by_waiting
            .get(&(from, to))
            .or_else(|| self.shortcuts.as_ref()?.vectors.get(&(from, to)))
            .copied()
    }
}
