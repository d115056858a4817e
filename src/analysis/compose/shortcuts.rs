//! The steps that C-guards make possible, beside the evolutions.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use signals::Vector;
use text::Result;

use super::{Automaton, Graph, NodeId, Splitter};

#[derive(Debug, Clone)]
pub(super) struct Shortcuts {
    pub(super) ways: Graph,
    /// For the arcs that are no evolutions.
    pub(super) vectors: FxHashMap<(NodeId, NodeId), Vector>,
}

impl Shortcuts {
    /// Raises one C-guard at a time. What leads out of the automaton's locations is of no use.
    pub(super) fn find(automaton: &Automaton) -> Result<Option<Self>> {
        let Automaton { model, graph, locations, .. } = automaton;
        if model.dtt.c_guards.is_empty() {
            return Ok(None);
        }
        let mut rows: Vec<Vec<NodeId>> =
            graph.nodes().map(|from| graph.successors(from).to_vec()).collect();
        let mut vectors = FxHashMap::default();
        for guard in model.dtt.c_guards.iter() {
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
