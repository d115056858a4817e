//! A walk that changes at most one input a step, and applies every case that such a walk can.
//!
//! It is greedy, not the shortest: a new case next door if there is one, else the way to the nearest.

use std::collections::VecDeque;
use std::sync::Arc;

use oracle::{Location, Oracle, Position, Step};
use signals::seed::Rng;
use signals::{SignalSet, Stimulus, Vector};
use spec::Model;
use text::Result;

use super::CaseSet;
use super::router::{at_once, leap, racing_route};
use super::search::search;
use crate::compose::{Automaton, Numbered, RegionId, Regions};

pub(super) struct SingleChangeWalk {
    model: Arc<Model>,
    automaton: Option<Arc<Automaton>>,
    /// Missing under `scan` semantics, under a plant, and with timers.
    regions: Option<Arc<Regions>>,
    /// For each region that has been looked at: its cases, and how many from the first are applied.
    cursors: Vec<Option<(Numbered, u64)>>,
    inputs: Vec<usize>,
    applied: CaseSet,
    at: Position,
    ahead: VecDeque<Stimulus>,
    rng: Rng,
}

impl SingleChangeWalk {
    pub(super) fn new(
        model: &Arc<Model>,
        automaton: Option<&Arc<Automaton>>,
        regions: Option<&Arc<Regions>>,
        seed: u64,
    ) -> Self {
        let none = SignalSet::default();
        Self {
            model: Arc::clone(model),
            automaton: automaton.cloned(),
            regions: regions.cloned(),
            cursors: vec![None; regions.map_or(0, |regions| regions.len())],
            inputs: (model.case_inputs()
                | if model.is_timed { &model.dtt.t_guards } else { &none })
            .iter()
            .collect(),
            applied: CaseSet::new(model),
            at: model.start_position(),
            ahead: VecDeque::new(),
            rng: Rng::new(seed),
        }
    }

    fn is_new(&self, position: &Position, stimulus: &Stimulus) -> bool {
        self.model.is_case(stimulus)
            && self.is_inside(&position.location)
            && !self.applied.contains(&position.location, stimulus)
            && self.model.allows(&position.location, stimulus)
    }

    /// A T-guard can hold the PLC where no case leads.
    fn is_inside(&self, location: &Location) -> bool {
        !self.model.is_timed
            || self.automaton.as_ref().is_some_and(|found| found.id(location).is_some())
    }

    /// The vectors one change away, or none.
    fn around(&self, vector: &Vector) -> impl Iterator<Item = Stimulus> {
        let changed = self.inputs.iter().flat_map(|&input| self.model.alternatives(vector, input));
        changed.chain([vector.clone()]).map(Stimulus::from)
    }

    /// A new case next door. One that stays comes first, as it leaves the others within reach.
    fn next_door(&mut self) -> Option<Stimulus> {
        let (mut around, at) = (Vec::from_iter(self.around(&self.at.vector)), &self.at);
        let first = self.rng.below(around.len());
        around.rotate_left(first);
        let mut new = around.into_iter().filter(|next| self.is_new(at, next)).peekable();
        let any = new.peek().cloned();
        new.find(|next| self.model.scan(&at.location, next) == at.location).or(any)
    }

    fn new_case_in(&mut self, regions: &Regions, region: RegionId) -> Result<Option<Vector>> {
        let (cases, next) = match &mut self.cursors[region.0] {
            Some(cursor) => cursor,
            empty => {
                empty.insert((regions.automaton.space.numbered(&regions.cases_from(region)?), 0))
            }
        };
        while *next < cases.length {
            let vector = regions.automaton.space.member(cases, *next);
            if !self.applied.contains(&regions.location(region), &vector.at_once()) {
                return Ok(Some(vector));
            }
            *next += 1;
        }
        Ok(None)
    }

    /// Where nothing new is within reach, a C-guard may lead back to it.
    fn way_through_regions(&mut self, regions: &Regions) -> Result<Option<Vec<Vector>>> {
        let (automaton, at) = (&regions.automaton, self.at.clone());
        let leaps = automaton
            .jumps(automaton.id(&at.location))
            .filter_map(|jump| leap(&automaton.model, &at, &jump, &|_, _| false));
        for (leap, landing) in std::iter::once((Vec::new(), at.clone())).chain(leaps) {
            if let Some(way) = self.way_from(regions, &landing)? {
                return Ok(Some([leap, way].concat()));
            }
        }
        Ok(None)
    }

    fn way_from(&mut self, regions: &Regions, at: &Position) -> Result<Option<Vec<Vector>>> {
        let Some(here) = regions.find(&at.location, &at.vector) else { return Ok(None) };
        let mut goal = Ok(None);
        regions.way(
            here,
            |_| true,
            |region| {
                goal = self
                    .new_case_in(regions, region)
                    .map(|found| found.map(|vector| (region, vector)));
                !matches!(goal, Ok(None))
            },
        );
        let Some((region, vector)) = goal? else { return Ok(None) };
        racing_route(regions, at, &regions.location(region), &vector, &|_, _| false, false)
    }

    fn way_by_search(&self) -> Result<Option<Vec<Stimulus>>> {
        let Some(automaton) = &self.automaton else { return Ok(None) };
        search(automaton, &self.at, &self.inputs, &|_, _| false, |at| {
            Ok(self.around(&at.vector).find(|next| self.is_new(at, next)).map(|next| vec![next]))
        })
    }

    fn way(&mut self) -> Result<Option<Vec<Stimulus>>> {
        match (self.next_door(), self.regions.clone()) {
            (Some(next), _) => Ok(Some(vec![next])),
            (None, Some(regions)) => Ok(self.way_through_regions(&regions)?.map(at_once)),
            (None, None) => self.way_by_search(),
        }
    }

    fn step(&mut self) -> Result<Option<Step>> {
        let mut reset = false;
        if self.ahead.is_empty() {
            let mut way = self.way()?;
            if way.is_none() {
                (reset, self.at) = (true, self.model.start_position());
                way = self.way()?;
            }
            self.ahead = way.unwrap_or_default().into();
        }
        let Some(stimulus) = self.ahead.pop_front() else { return Ok(None) };
        let from = self.at.location.clone();
        let to = self.model.step(&from, &stimulus)?;
        self.at = Position { location: to.clone(), vector: stimulus.vector.clone() };
        // A C-guard may lead to cases that the suite does not count.
        let counts = self
            .regions
            .as_ref()
            .filter(|_| !self.model.dtt.c_guards.is_empty())
            .is_none_or(|regions| regions.reaches(&from, &stimulus));
        let new_case = self.model.is_case(&stimulus)
            && counts
            && self.is_inside(&from)
            && self.applied.insert(&from, &stimulus);
        Ok(Some(Step { reset, new_case, ..Step::travel(from, stimulus, to) }))
    }
}

impl Iterator for SingleChangeWalk {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        self.step().transpose()
    }
}
