//! Composes the machines into one automaton: the locations that the start reaches, and the
//! evolutions between them.

mod graph;
mod groups;
mod lint;
mod parallel;
mod plant;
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
mod waits;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

pub(crate) use graph::{Graph, NodeId};
pub(crate) use parallel::{Crew, WAVE};
pub(crate) use plant::Figures;
pub(crate) use product::Product;
pub(crate) use regions::{Door, RegionId, Regions};
pub(crate) use sets::{Numbered, Set, Space};
pub(crate) use single_changes::sic_cases;
pub(crate) use split::Splitter;
pub(crate) use testability::{Outline, alike_outputs, farthest, look_alikes};
pub(crate) use waits::Waiter;

use crate::count::Count;
use crate::error::{Error, Kind, Result};
use crate::progress::Work;
use crate::spec::{Location, Model, Outputs, Vector};

const MAX_LOCATIONS: usize = 200_000;
const MAX_EVOLUTIONS: usize = 30_000_000;
const TOO_LARGE: &str = "`run --suite random` needs no composition; or split the specification into parts that are tested alone";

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
    pub(crate) waits: waits::Waits,
    /// The evolutions that only a wait makes.
    pub(crate) by_waiting: BTreeMap<(NodeId, NodeId), Vector>,
    /// How many cases lead to each location, and begin there.
    pub(crate) arrivals: Vec<Count>,
    pub(crate) departures: Vec<Count>,
    cases: Count,
    /// The most scans in which something moves during one step.
    pub(crate) longest_settling: usize,
}

/// Where the vectors of one location lead, and how many to each: to locations that have a number,
/// and to others in the order that they were met.
#[derive(Default)]
struct Row {
    known: Vec<(NodeId, Count)>,
    new: Vec<(Location, Count)>,
    scans: usize,
}

impl Automaton {
    pub(crate) fn compose(model: &Arc<Model>) -> Result<Self> {
        let space = Space::new(model);
        Self::explore(model, &space, &mut Crew::new(model, &space))
    }

    /// For work that gains from the automaton but can do without it.
    pub(crate) fn compose_if_possible(model: &Arc<Model>) -> Result<Option<Self>> {
        match Self::compose(model) {
            Err(error) if error.kind == Kind::TooLarge => Ok(None),
            other => other.map(Some),
        }
    }

    /// Composes, and also finds what looks like a mistake.
    pub(crate) fn compose_and_lint(model: &Arc<Model>) -> Result<(Self, lint::Findings)> {
        let space = Space::new(model);
        let mut crew = Crew::new(model, &space);
        crew.0
            .iter_mut()
            .for_each(|splitter| splitter.sightings = Some(split::Sightings::default()));
        let automaton = Self::explore(model, &space, &mut crew)?;
        let findings = lint::findings(
            &automaton,
            crew.0.into_iter().filter_map(|splitter| splitter.sightings),
        );
        Ok((automaton, findings))
    }

    fn explore(model: &Arc<Model>, space: &Space, crew: &mut Crew<'_>) -> Result<Self> {
        let start = model.start();
        let mut found = Self {
            model: Arc::clone(model),
            space: space.clone(),
            locations: vec![start],
            ids: FxHashMap::from_iter([(start, NodeId::START)]),
            graph: Graph::default(),
            shortcuts: None,
            waits: waits::Waits::find(model, space)?,
            by_waiting: BTreeMap::new(),
            arrivals: vec![Count::ZERO],
            departures: Vec::new(),
            cases: Count::ZERO,
            longest_settling: model.scans(&model.initial(), &model.rest()).len() - 1,
        };
        let work = Work::begin("composing", "locations");
        while found.graph.len() < found.locations.len() {
            // Waves stay small where each location has many evolutions, so that memory does too.
            let size = (1_000_000 * found.graph.len() / found.graph.arcs().max(1)).clamp(1, WAVE);
            let wave = &found.locations
                [found.graph.len()..found.locations.len().min(found.graph.len() + size)];
            for row in crew.map(wave, |splitter, from| found.row(splitter, from))? {
                found.add(row)?;
            }
            // Going by the locations split so far, those that are known already would pass the limit.
            if found.graph.arcs() > MAX_EVOLUTIONS / 30
                && found.graph.arcs() / found.graph.len() * found.locations.len() > MAX_EVOLUTIONS
            {
                return Err(too_large(MAX_EVOLUTIONS, "evolutions"));
            }
            work.update(found.graph.len(), found.locations.len());
        }
        found.cases = match model.has_twins() {
            true => found.count_cases(|id| found.allowed(id))?,
            false => found.departures.iter().cloned().sum(),
        };
        found.shortcuts = shortcuts::Shortcuts::find(&found)?;
        Ok(found)
    }

    fn row(&self, splitter: &mut Splitter<'_>, from: &Location) -> Result<Row> {
        let (mut row, mut places) = (Row::default(), FxHashMap::default());
        let mut known: FxHashMap<NodeId, Count> = FxHashMap::default();
        splitter.split(from, |part| {
            row.scans = row.scans.max(part.scans);
            let count = match self.id(&part.to) {
                Some(to) => known.entry(to).or_default(),
                None if self.locations.len() + row.new.len() > MAX_LOCATIONS => {
                    return Err(too_large(MAX_LOCATIONS, "locations"));
                }
                None => {
                    let place = *places.entry(part.to).or_insert_with(|| {
                        row.new.push((part.to, Count::ZERO));
                        row.new.len() - 1
                    });
                    &mut row.new[place].1
                }
            };
            *count += &part.count()?;
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(Row { known: known.into_iter().collect(), ..row })
    }

    fn add(&mut self, Row { mut known, new, scans }: Row) -> Result<()> {
        for (location, count) in new {
            known.push((self.id_or_add(&location)?, count));
        }
        let from = NodeId::new(self.graph.len());
        for wait in self.waits.kept.get(&self.locations[from]).cloned().unwrap_or_default() {
            let to = self.id_or_add(&self.model.step(&self.locations[from], &wait)?)?;
            if known.iter().all(|found| found.0 != to) {
                known.push((to, Count::ZERO));
                self.by_waiting.insert((from, to), wait);
            }
        }
        known.sort_unstable_by_key(|found| found.0);
        known.iter().for_each(|(to, count)| self.arrivals[*to] += count);
        self.graph.push(known.iter().map(|found| found.0));
        self.departures.push(known.into_iter().map(|found| found.1).sum());
        self.longest_settling = self.longest_settling.max(scans);
        Ok(())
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
        let first = *showing.next()?;
        showing.all(|other| self.model.own(other) == self.model.own(&first)).then_some(first)
    }

    /// The same automaton for a model that differs only while its T-guards are false.
    pub(crate) fn with_model(&self, model: Model) -> Self {
        Self { space: Space::new(&model), model: Arc::new(model), ..self.clone() }
    }

    pub(crate) fn vectors(&self) -> Count {
        self.space.count(&self.space.everything())
    }

    pub(crate) fn cases(&self) -> Count {
        self.cases.clone()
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
    .help(TOO_LARGE)
}
