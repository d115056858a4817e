//! Composes the machines into one automaton: the locations that the start reaches, and the
//! evolutions between them.

mod graph;
mod groups;
mod lint;
mod parallel;
mod parts;
mod plant;
mod pool;
mod product;
mod regions;
mod sets;
mod shortcuts;
mod single_changes;
mod split;
mod testability;
mod waits;

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use oracle::{Gap, GapKind, Location, Oracle};
use rustc_hash::{FxHashMap, FxHashSet};
use signals::{Stimulus, Vector};
use spec::Model;
use text::count::Count;
use text::progress::Work;
use text::{Error, ErrorKind, Result};

pub use graph::{Graph, NodeId};
pub use parallel::{Crew, WAVE};
pub use parts::Part;
pub use product::Product;
pub use regions::{Door, RegionId, Regions};
pub use sets::{Numbered, Set, Space};
pub use single_changes::sic_cases;
pub use split::Splitter;
pub(crate) use testability::alike_outputs;
pub use testability::{Outline, farthest, look_alikes};
pub use waits::Waiter;

const TOO_LARGE: &str = "`--suite boundary` needs no composition; or split the specification into parts that are tested alone";

/// How far a composition goes before it gives up.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    locations: usize,
    evolutions: usize,
    /// Steps that the search through the timers' overlaps may take.
    timed_steps: usize,
}

impl Limits {
    /// For what the user has asked for by name, or has stored.
    pub const WHOLE: Self =
        Self { locations: 200_000, evolutions: 30_000_000, timed_steps: usize::MAX };
    /// For where something else can be done.
    pub const USUAL: Self = Self { timed_steps: 10_000_000, ..Self::WHOLE };
    /// What takes about a second to plan on.
    pub const SMALL: Self = Self { locations: 1500, evolutions: 100_000, timed_steps: 300_000 };
}

#[derive(Debug, Clone)]
pub struct Automaton {
    pub model: Arc<Model>,
    pub space: Space,
    pub locations: Vec<Location>,
    ids: FxHashMap<Location, NodeId>,
    /// The evolutions, each row in rising order.
    pub graph: Graph,
    /// What C-guards add to the evolutions.
    shortcuts: Option<shortcuts::Shortcuts>,
    pub waits: waits::Waits,
    /// The evolutions that only a wait makes.
    pub by_waiting: BTreeMap<(NodeId, NodeId), Stimulus>,
    /// How many cases lead to each location, and begin there.
    pub arrivals: Vec<Count>,
    pub departures: Vec<Count>,
    cases: Count,
    limits: Limits,
    /// The most scans in which something moves during one step.
    pub longest_settling: usize,
}

/// Sizes by the logic's own locations, however many ways the plant and the clocks can stand in each.
#[derive(Debug, Clone)]
pub struct Figures {
    pub locations: usize,
    pub evolutions: usize,
    pub cases: Count,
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
    pub fn compose(model: &Arc<Model>) -> Result<Self> {
        Self::compose_within(model, Limits::WHOLE)
    }

    pub fn compose_within(model: &Arc<Model>, limits: Limits) -> Result<Self> {
        let space = Space::new(model);
        Self::explore(model, &space, &mut Crew::new(model, &space), limits)
    }

    /// For work that gains from the automaton but can do without it.
    pub fn compose_if_possible(model: &Arc<Model>) -> Result<Option<Self>> {
        unless_too_large(Self::compose_within(model, Limits::USUAL))
    }

    /// Composes, and also finds what looks like a mistake.
    pub fn compose_and_lint(model: &Arc<Model>) -> Result<(Self, lint::Findings)> {
        let space = Space::new(model);
        let mut crew = Crew::new(model, &space);
        crew.0
            .iter_mut()
            .for_each(|splitter| splitter.sightings = Some(split::Sightings::default()));
        let automaton = Self::explore(model, &space, &mut crew, Limits::USUAL)?;
        let findings = lint::findings(
            &automaton,
            crew.0.into_iter().filter_map(|splitter| splitter.sightings),
        );
        Ok((automaton, findings))
    }

    fn explore(
        model: &Arc<Model>,
        space: &Space,
        crew: &mut Crew<'_>,
        limits: Limits,
    ) -> Result<Self> {
        let start = model.start();
        let mut found = Self {
            model: Arc::clone(model),
            space: space.clone(),
            locations: vec![start.clone()],
            ids: FxHashMap::from_iter([(start, NodeId::START)]),
            graph: Graph::default(),
            shortcuts: None,
            waits: waits::Waits::find(model, space, limits)?,
            by_waiting: BTreeMap::new(),
            limits,
            arrivals: vec![Count::ZERO],
            departures: Vec::new(),
            cases: Count::ZERO,
            longest_settling: model.scans(&model.initial(), &model.rest().at_once()).len() - 1,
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
            if found.graph.arcs() > limits.evolutions / 30
                && found.graph.arcs() / found.graph.len() * found.locations.len()
                    > limits.evolutions
            {
                return Err(too_large(limits.evolutions, "evolutions"));
            }
            work.update(found.graph.len(), found.locations.len());
        }
        found.cases = match model.has_hidden_memory() {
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
                None if self.locations.len() + row.new.len() > self.limits.locations => {
                    return Err(too_large(self.limits.locations, "locations"));
                }
                None => {
                    let place = *places.entry(part.to.clone()).or_insert_with(|| {
                        row.new.push((part.to.clone(), Count::ZERO));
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
        if self.locations.len() == self.limits.locations {
            return Err(too_large(self.limits.locations, "locations"));
        }
        let id = NodeId::new(self.locations.len());
        self.ids.insert(location.clone(), id);
        self.locations.push(location.clone());
        self.arrivals.push(Count::ZERO);
        Ok(id)
    }

    pub fn id(&self, location: &Location) -> Option<NodeId> {
        self.ids.get(location).copied()
    }

    pub fn allowed(&self, id: NodeId) -> Result<Set> {
        self.space.allowed(&self.model, &self.locations[id], |_| true)
    }

    /// Counts the cases in a set for each node, each once.
    pub fn count_cases(&self, mut vectors: impl FnMut(NodeId) -> Result<Set>) -> Result<Count> {
        let mut sets: FxHashMap<Location, Set> = FxHashMap::default();
        for id in self.graph.nodes() {
            let set = sets
                .entry(self.model.logic(&self.locations[id]))
                .or_insert_with(|| self.space.nothing());
            *set = set.or(&vectors(id)?)?;
        }
        Ok(sets.values().map(|set| self.space.count(set)).sum())
    }

    pub fn figures(&self) -> Figures {
        let mut figures = Figures {
            locations: self.locations.len(),
            evolutions: self.graph.arcs(),
            cases: self.cases(),
        };
        if self.model.has_hidden_memory() {
            let (graph, mut evolutions) = (&self.graph, self.waits.links.clone());
            let logic: Vec<Location> =
                self.locations.iter().map(|at| self.model.logic(at)).collect();
            for from in graph.nodes() {
                evolutions.extend(
                    graph
                        .successors(from)
                        .iter()
                        .map(|&to| [logic[from].clone(), logic[to].clone()]),
                );
            }
            (figures.locations, figures.evolutions) =
                (FxHashSet::from_iter(logic).len(), evolutions.len());
        }
        figures
    }

    /// Where one step can lead: the evolutions and the shortcuts.
    pub fn ways(&self) -> &Graph {
        self.shortcuts.as_ref().map_or(&self.graph, |shortcuts| &shortcuts.ways)
    }

    /// Vectors with a C-guard raised, one for each place that they lead to from `from`.
    pub fn jumps(&self, from: Option<NodeId>) -> impl Iterator<Item = Vector> {
        let plain = self.model.dtt.c_guards.iter().map(|guard| self.model.rest().flipped(guard));
        let row = from
            .into_iter()
            .flat_map(|from| self.ways().successors(from).iter().map(move |&to| (from, to)));
        plain.chain(row.filter_map(|(from, to)| Some(self.shortcut(from, to)?.vector)))
    }

    /// The vector for a step that only a C-guard or a wait makes.
    pub(crate) fn shortcut(&self, from: NodeId, to: NodeId) -> Option<Stimulus> {
        let by_a_guard = || self.shortcuts.as_ref()?.vectors.get(&(from, to)).map(Vector::at_once);
        self.by_waiting.get(&(from, to)).cloned().or_else(by_a_guard)
    }

    /// Where the search for its locations may have missed one.
    pub fn gap(&self) -> Option<Gap> {
        let message = "Several timers can run at once, and not every way for them to overlap was tried. \
                       A location that needs a rare overlap may be missing from the cases.";
        self.waits.overlap.then(|| Gap::new(GapKind::SearchBounded, message))
    }

    /// The waits with `held` that lead from `at` to a location of the automaton.
    pub(crate) fn waits_holding(&self, at: &Location, held: &Vector) -> Vec<Stimulus> {
        let model = &self.model;
        let Some(next) = model.clocks.next_expiry(at).filter(|_| model.scan(at, held) == *at)
        else {
            return Vec::new();
        };
        let kept = self.waits.kept.get(at).into_iter().flatten().map(|wait| wait.wait);
        let waits = std::iter::once(next).chain(kept.filter(|&time| time != next));
        let stays_inside =
            |wait: &Stimulus| model.try_step(at, wait).is_some_and(|to| self.id(&to).is_some());
        waits.map(|time| held.held_for(time)).filter(stays_inside).collect()
    }

    /// The same automaton for a model that differs only while its T-guards are false.
    pub(crate) fn with_model(&self, model: Model) -> Self {
        Self { space: Space::new(&model), model: Arc::new(model), ..self.clone() }
    }

    pub fn vectors(&self) -> Count {
        self.space.count(&self.space.everything())
    }

    pub fn cases(&self) -> Count {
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
    ) -> Result<FxHashMap<NodeId, Stimulus>> {
        let mut wanted: FxHashMap<Location, NodeId> =
            targets.into_iter().map(|to| (self.locations[to].clone(), to)).collect();
        let mut found = FxHashMap::default();
        wanted.retain(|_, &mut to| {
            self.shortcut(from, to).map(|vector| found.insert(to, vector)).is_none()
        });
        if !wanted.is_empty() {
            splitter.split(&self.locations[from], |part| {
                found.extend(wanted.remove(&part.to).map(|to| (to, part.witness().into())));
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

/// `None` for work that was given up at a limit.
pub fn unless_too_large<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind == ErrorKind::TooLarge => Ok(None),
        other => other.map(Some),
    }
}
