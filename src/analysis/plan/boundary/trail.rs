//! The walk as it grows, and the vectors that it may take next.

use std::ops::ControlFlow;

use oracle::{Location, Oracle, Step};
use rustc_hash::FxHashMap;
use signals::Stimulus;
use signals::seed::Rng;
use text::Result;

use crate::compose::{Automaton, NodeId, Set, Splitter};
use crate::plan::CaseSet;

/// About this many of the ways through a step stand for all.
const SAMPLE: usize = 48;
/// The most locations whose samples are kept.
const KEPT: usize = 4096;

pub(super) struct Trail<'a> {
    pub(super) automaton: &'a Automaton,
    pub(super) steps: Vec<Step>,
    pub(super) at: Location,
    pub(super) applied: CaseSet,
    pub(super) rng: Rng,
    splitter: Splitter<'a>,
    samples: FxHashMap<Location, Vec<Set>>,
    resets_next: bool,
}

/// The locations in order of distance; those that only a reset leads to come last.
pub(super) struct Outwards<'a> {
    automaton: &'a Automaton,
    /// The location before each; one that a way begins in has itself.
    before: Vec<Option<NodeId>>,
    found: Vec<NodeId>,
    given: usize,
    expanded: usize,
}

impl Iterator for Outwards<'_> {
    type Item = NodeId;

    fn next(&mut self) -> Option<NodeId> {
        while self.given == self.found.len() {
            let Some(&from) = self.found.get(self.expanded) else {
                self.before[NodeId::START]
                    .is_none()
                    .then(|| self.reach(NodeId::START, NodeId::START))?;
                break;
            };
            self.expanded += 1;
            let automaton = self.automaton;
            automaton.ways().successors(from).iter().for_each(|&to| self.reach(from, to));
        }
        self.given += 1;
        Some(self.found[self.given - 1])
    }
}

impl Outwards<'_> {
    fn reach(&mut self, from: NodeId, to: NodeId) {
        if self.before[to].is_none() {
            self.before[to] = Some(from);
            self.found.push(to);
        }
    }
}

impl<'a> Trail<'a> {
    pub(super) fn new(automaton: &'a Automaton, seed: u64) -> Self {
        Self {
            automaton,
            steps: Vec::new(),
            at: automaton.model.start(),
            applied: CaseSet::new(&automaton.model),
            rng: Rng::new(seed),
            splitter: automaton.splitter(),
            samples: FxHashMap::default(),
            resets_next: false,
        }
    }

    pub(super) fn apply(&mut self, stimulus: Stimulus) -> Result<()> {
        let (model, from) = (&self.automaton.model, self.at.clone());
        self.at = model.step(&from, &stimulus)?;
        let new_case = model.is_case(&stimulus) && self.applied.insert(&from, &stimulus);
        let reset = std::mem::take(&mut self.resets_next);
        self.steps.push(Step { reset, new_case, ..Step::travel(from, stimulus, self.at.clone()) });
        Ok(())
    }

    pub(super) fn reset(&mut self) {
        (self.at, self.resets_next) = (self.automaton.model.start(), !self.steps.is_empty());
    }

    pub(super) fn outwards(&self) -> Outwards<'a> {
        let automaton = self.automaton;
        let before = vec![None; automaton.locations.len()];
        let mut outwards = Outwards { automaton, before, found: Vec::new(), given: 0, expanded: 0 };
        automaton.id(&self.at).into_iter().for_each(|at| outwards.reach(at, at));
        outwards
    }

    /// Goes to `location` by a shortest way.
    pub(super) fn travel(&mut self, location: &Location) -> Result<()> {
        let (automaton, mut outwards) = (self.automaton, self.outwards());
        let goal = outwards.find(|&node| automaton.locations[node] == *location);
        let before = |&node: &NodeId| outwards.before[node].filter(|&before| before != node);
        let mut way: Vec<NodeId> = std::iter::successors(goal, before).collect();
        way.reverse();
        if way.first().is_some_and(|&first| automaton.locations[first] != self.at) {
            self.reset();
        }
        for arc in way.windows(2) {
            let vectors = automaton.witnesses(&mut self.splitter, arc[0], [arc[1]])?;
            self.apply(vectors[&arc[1]].clone())?;
        }
        Ok(())
    }

    /// Random vectors for `from`, spread evenly over the ways that a step can go, however few
    /// vectors take each.
    pub(super) fn candidates(&mut self, from: &Location, count: usize) -> Result<Vec<Stimulus>> {
        if !self.samples.contains_key(from) {
            if self.samples.len() == KEPT {
                self.samples.clear();
            }
            let sample = self.sample(from)?;
            self.samples.insert(from.clone(), sample);
        }
        let (Automaton { model, space, .. }, sets) = (self.automaton, &self.samples[from]);
        let first = self.rng.below(sets.len());
        let member = |set| space.closest(set, &model.random_vector(&mut self.rng, 8)).into();
        Ok(sets.iter().cycle().skip(first).take(count).map(member).collect())
    }

    fn sample(&mut self, from: &Location) -> Result<Vec<Set>> {
        let (automaton, rng, mut sets) = (self.automaton, &mut self.rng, Vec::new());
        let evolutions =
            automaton.id(from).map_or(0, |node| automaton.graph.successors(node).len());
        let mut one_in = (evolutions / SAMPLE).max(1);
        self.splitter.split(from, |part| {
            if rng.below(one_in) == 0 {
                sets.push(part.set()?);
            }
            if sets.len() == 2 * SAMPLE {
                sets.retain(|_| rng.below(2) == 0);
                one_in *= 2;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        // Neighbours differ little, and a few candidates should differ much.
        (1..sets.len()).for_each(|last| sets.swap(last, rng.below(last + 1)));
        Ok(sets)
    }

    /// The steps, of which a plan needs at least one, and one for each end of each range.
    pub(super) fn finish(mut self) -> Result<Vec<Step>> {
        let model = &self.automaton.model;
        for number in &model.inputs.numbers {
            for end in [*number.range.start(), *number.range.end()] {
                let held =
                    self.steps.last().map_or(model.rest(), |last| last.stimulus.vector.clone());
                let vector = model.inputs.with(&held, number.signal, end);
                let is_new = self.steps.iter().all(|step| number.get(&step.stimulus) != end);
                if is_new && model.allows(&self.at, &vector) {
                    self.apply(vector.at_once())?;
                }
            }
        }
        if self.steps.is_empty() {
            for vector in self.candidates(&self.automaton.model.start(), 1)? {
                self.apply(vector)?;
            }
        }
        Ok(self.steps)
    }
}
