//! A walk that changes at most one input a step, and applies every case that such a walk can.
//!
//! It is greedy, not the shortest: a new case next door if there is one, else the way to the nearest.

use std::collections::VecDeque;
use std::sync::Arc;

use super::navigate::{Position, leap, racing_route};
use super::search::search;
use super::{CaseSet, Step};
use crate::compose::{Automaton, Numbered, RegionId, Regions};
use crate::error::Result;
use crate::seed::Rng;
use crate::spec::{Location, Model, Vector};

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
    ahead: VecDeque<Vector>,
    rng: Rng,
}

impl SingleChangeWalk {
    pub(super) fn new(
        model: &Arc<Model>,
        automaton: Option<&Arc<Automaton>>,
        regions: Option<&Arc<Regions>>,
        seed: u64,
    ) -> Self {
        Self {
            model: Arc::clone(model),
            automaton: automaton.cloned(),
            regions: regions.cloned(),
            cursors: vec![None; regions.map_or(0, |regions| regions.len())],
            inputs: (model.case_inputs()
                | if model.is_timed { model.dtt.t_guards } else { Vector::default() })
            .ones()
            .collect(),
            applied: CaseSet::new(model),
            at: Position::start(model),
            ahead: VecDeque::new(),
            rng: Rng::new(seed),
        }
    }

    fn is_new(&self, position: &Position, vector: &Vector) -> bool {
        self.model.is_case(vector)
            && self.is_inside(&position.location)
            && !self.applied.contains(&position.location, vector)
            && self.model.allows(&position.location, vector)
    }

    /// A T-guard can hold the PLC where no case leads.
    fn is_inside(&self, location: &Location) -> bool {
        !self.model.is_timed
            || self.automaton.as_ref().is_some_and(|found| found.id(location).is_some())
    }

    /// The vectors one change away, or none, beginning anywhere.
    fn around(&mut self, vector: Vector) -> Vec<Vector> {
        let mut all: Vec<Vector> = self
            .inputs
            .iter()
            .flat_map(|&input| self.model.alternatives(vector, input))
            .chain([vector])
            .collect();
        let first = self.rng.below(all.len());
        all.rotate_left(first);
        all
    }

    /// A new case next door. One that stays comes first, as it leaves the others within reach.
    fn next_door(&mut self) -> Option<Vector> {
        let (around, at) = (self.around(self.at.vector), self.at);
        let mut new = around.into_iter().filter(|vector| self.is_new(&at, vector)).peekable();
        let any = new.peek().copied();
        new.find(|vector| self.model.scan(&at.location, vector) == at.location).or(any)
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
            if !self.applied.contains(&regions.location(region), &vector) {
                return Ok(Some(vector));
            }
            *next += 1;
        }
        Ok(None)
    }

    /// Where nothing new is within reach, a C-guard may lead back to it.
    fn way_through_regions(&mut self, regions: &Regions) -> Result<Option<Vec<Vector>>> {
        let (automaton, at) = (&regions.automaton, self.at);
        let leaps = automaton
            .jumps(automaton.id(&at.location))
            .filter_map(|jump| leap(&automaton.model, &at, &jump, &|_, _| false));
        for (leap, landing) in std::iter::once((Vec::new(), at)).chain(leaps) {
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

    fn way_by_search(&self) -> Result<Option<Vec<Vector>>> {
        let Some(automaton) = &self.automaton else { return Ok(None) };
        search(automaton, &self.at, &self.inputs, &|_, _| false, |at| {
            let mut around = self
                .inputs
                .iter()
                .flat_map(|&input| self.model.alternatives(at.vector, input))
                .chain([at.vector]);
            Ok(around.find(|vector| self.is_new(at, vector)).map(|vector| vec![vector]))
        })
    }

    fn way(&mut self) -> Result<Option<Vec<Vector>>> {
        match (self.next_door(), self.regions.clone()) {
            (Some(vector), _) => Ok(Some(vec![vector])),
            (None, Some(regions)) => self.way_through_regions(&regions),
            (None, None) => self.way_by_search(),
        }
    }

    fn step(&mut self) -> Result<Option<Step>> {
        let mut reset = false;
        if self.ahead.is_empty() {
            let mut way = self.way()?;
            if way.is_none() {
                (reset, self.at) = (true, Position::start(&self.model));
                way = self.way()?;
            }
            self.ahead = way.unwrap_or_default().into();
        }
        let Some(vector) = self.ahead.pop_front() else { return Ok(None) };
        let from = self.at.location;
        let to = self.model.step(&from, &vector)?;
        self.at = Position { location: to, vector: self.model.without_wait(vector) };
        // A C-guard may lead to cases that the suite does not count.
        let counts = self
            .regions
            .as_ref()
            .filter(|_| self.model.dtt.c_guards != Vector::default())
            .is_none_or(|regions| regions.reaches(&from, &vector));
        let new_case = self.model.is_case(&vector)
            && counts
            && self.is_inside(&from)
            && self.applied.insert(&from, &vector);
        Ok(Some(Step { reset, new_case, ..Step::travel(from, vector, to) }))
    }
}

impl Iterator for SingleChangeWalk {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        self.step().transpose()
    }
}
