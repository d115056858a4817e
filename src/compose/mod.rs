//! Composes the machines into one automaton: the locations that the start reaches, and the
//! evolutions between them.

mod graph;
mod lint;
mod pool;
mod product;
mod regions;
mod sets;
mod shortcuts;
mod single_changes;
mod split;
mod testability;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(crate) use graph::{Graph, NodeId};
pub(crate) use product::Product;
pub(crate) use regions::{Door, RegionId, Regions};
pub(crate) use sets::{Numbered, Set, Space};
pub(crate) use single_changes::sic_cases;
pub(crate) use split::Splitter;
pub(crate) use testability::{farthest, look_alikes};

use crate::count::Count;
use crate::error::{Error, Kind, Result};
use crate::progress::Work;
use crate::spec::{Location, Model, Outputs, Vector};

const MAX_LOCATIONS: usize = 200_000;
const MAX_EVOLUTIONS: usize = 30_000_000;

#[derive(Debug, Clone)]
pub(crate) struct Automaton {
    pub(crate) model: Arc<Model>,
    pub(crate) space: Space,
    pub(crate) locations: Vec<Location>,
    ids: FxHashMap<Location, NodeId>,
    /// The evolutions, each row in rising order.
    pub(crate) graph: Graph,
    /// What C-guards add to the evolutions.
    shortcuts: Option<shortcuts::Shortcuts>,
    /// How many cases lead to each location.
    pub(crate) arrivals: Vec<Count>,
    /// The most scans in which something moves during one step.
    pub(crate) longest_settling: usize,
}

impl Automaton {
    pub(crate) fn compose(model: &Arc<Model>) -> Result<Self> {
        let space = Space::new(model);
        Self::explore(model, &space, &mut Splitter::new(model, &space))
    }

    /// For work that gains from the automaton but can do without it.
    pub(crate) fn compose_if_possible(model: &Arc<Model>) -> Result<Option<Self>> {
        match Self::compose(model) {
            Err(error) if error.kind == Kind::TooLarge => Ok(None),
            other => other.map(Some),
        }
    }

    /// Composes, and also finds what looks like a mistake.
    pub(crate) fn compose_with_warnings(model: &Arc<Model>) -> Result<(Self, Vec<Error>)> {
        let space = Space::new(model);
        let mut splitter = Splitter::new(model, &space);
        splitter.sightings = Some(split::Sightings::default());
        let automaton = Self::explore(model, &space, &mut splitter)?;
        Ok((automaton, lint::warnings(model, splitter.sightings.unwrap_or_default())))
    }

    fn explore(model: &Arc<Model>, space: &Space, splitter: &mut Splitter<'_>) -> Result<Self> {
        let start = model.start();
        let mut found = Self {
            model: Arc::clone(model),
            space: space.clone(),
            locations: vec![start],
            ids: FxHashMap::from_iter([(start, NodeId::START)]),
            graph: Graph::default(),
            shortcuts: None,
            arrivals: vec![Count::ZERO],
            longest_settling: model.scans(&model.initial(), &model.rest()).len() - 1,
        };
        let work = Work::begin("composing", "locations");
        let mut row = Vec::new();
        while let Some(&from) = found.locations.get(found.graph.len()) {
            splitter.split(&from, |part| {
                let to = found.id_or_add(&part.to)?;
                found.arrivals[to] += &part.count();
                found.longest_settling = found.longest_settling.max(part.scans);
                row.push(to);
                Ok(ControlFlow::Continue(()))
            })?;
            row.sort_unstable();
            row.dedup();
            found.graph.push(row.drain(..));
            if found.graph.arcs() > MAX_EVOLUTIONS {
                return Err(too_large(MAX_EVOLUTIONS, "evolutions"));
            }
            work.update(found.graph.len(), found.locations.len());
        }
        found.shortcuts = shortcuts::Shortcuts::find(&found)?;
        Ok(found)
    }

    fn id_or_add(&mut self, location: &Location) -> Result<NodeId> {
        if let Some(id) = self.id(location) {
            return Ok(id);
        }
        if self.locations.len() == MAX_LOCATIONS {
            return Err(too_large(MAX_LOCATIONS, "locations"));
        }
        let id = NodeId::new(self.locations.len());
        self.ids.insert(*location, id);
        self.locations.push(*location);
        self.arrivals.push(Count::ZERO);
        Ok(id)
    }

    pub(crate) fn id(&self, location: &Location) -> Option<NodeId> {
        self.ids.get(location).copied()
    }

    /// The only location that has these outputs, if there is just one.
    pub(crate) fn showing(&self, outputs: &Outputs) -> Option<Location> {
        let mut showing =
            self.locations.iter().filter(|location| self.model.outputs_of(location) == *outputs);
        showing.next().filter(|_| showing.next().is_none()).copied()
    }

    /// The same automaton for a model that differs only while its T-guards are false.
    pub(crate) fn with_model(&self, model: Model) -> Self {
        Self { space: Space::new(&model), model: Arc::new(model), ..self.clone() }
    }

    pub(crate) fn vectors(&self) -> Count {
        &Count::ONE << self.space.width()
    }

    pub(crate) fn cases(&self) -> Count {
        &self.vectors() * &self.locations.len().into()
    }

    pub(crate) fn splitter(&self) -> Splitter<'_> {
        Splitter::new(&self.model, &self.space)
    }

    /// For each of `targets`, which follow `from` in [`Self::ways`], a vector that leads there.
    pub(crate) fn witnesses(
        &self,
        splitter: &mut Splitter<'_>,
        from: NodeId,
        targets: impl IntoIterator<Item = NodeId>,
    ) -> Result<FxHashMap<NodeId, Vector>> {
        let mut wanted: FxHashMap<Location, NodeId> =
            targets.into_iter().map(|to| (self.locations[to], to)).collect();
        let mut found = FxHashMap::default();
        wanted.retain(|_, &mut to| {
            self.shortcut(from, to).map(|vector| found.insert(to, vector)).is_none()
        });
        if !wanted.is_empty() {
            splitter.split(&self.locations[from], |part| {
                found.extend(wanted.remove(&part.to).map(|to| (to, part.witness())));
                Ok(if wanted.is_empty() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            })?;
        }
        Ok(found)
    }
}

fn too_large(limit: usize, what: &str) -> Error {
    Error::too_large(format!(
        "the specification has more than the limit of {} {what}",
        Count::from(limit)
    ))
    .help("split it into parts that are tested alone")
}
