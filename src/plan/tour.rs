//! The shortest walk that applies every case, made step by step and never stored.
//!
//! The cases and the flow's extra steps form an Euler walk. Each location keeps one way out for
//! last, and those ways form a tree toward the walk's end; then any order of the other ways uses
//! them all. So the walk needs only a few counters for each location.

use std::sync::Arc;

use super::Step;
use super::flow::{Traffic, Way, balance};
use crate::compose::{Automaton, Graph, NodeId, Numbered};
use crate::count::Count;
use crate::error::Result;
use crate::progress::Work;
use crate::seed::{mix, permute};
use crate::spec::Vector;

/// A way out of a location.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exit {
    /// A case of the suite.
    Case(Vector),
    /// A step that only gets the walk to where it is needed.
    Travel(Vector),
    Reset,
}

#[derive(Debug)]
struct Stop {
    cases: Arc<Numbered>,
    /// Extra ways out, and how often each is taken.
    extras: Vec<(Exit, u64)>,
    /// Missing only where the walk ends.
    last: Option<Exit>,
}

#[derive(Debug)]
pub(super) struct Tour {
    automaton: Arc<Automaton>,
    stops: Vec<Stop>,
    seed: u64,
    pub(super) steps: Count,
    pub(super) resets: Count,
}

impl Tour {
    pub(super) fn new(automaton: &Arc<Automaton>, seed: u64) -> Result<Self> {
        let graph = &automaton.graph;
        let traffic =
            balance(automaton.ways(), &automaton.arrivals, &vec![automaton.vectors(); graph.len()]);
        let total = |wanted: fn(Way) -> bool| -> Count {
            traffic
                .iter()
                .filter(|traffic| wanted(traffic.way))
                .map(|traffic| traffic.times.clone())
                .sum()
        };
        let steps = &automaton.cases() + &total(|way| matches!(way, Way::Step(_)));
        let resets = total(|way| way == Way::Reset);

        let mut extras = vec![Vec::new(); graph.len()];
        traffic.iter().for_each(|traffic| {
            extras[traffic.from].push((traffic.way, traffic.times.saturating()))
        });
        let last_ways = last_ways(graph, &traffic);
        let cases = Arc::new(automaton.space.numbered(&automaton.space.everything()));
        let mut splitter = automaton.splitter();
        let work = Work::begin("planning", "locations");
        let mut stops = Vec::new();
        for ((from, mut extras), last) in graph.nodes().zip(extras).zip(last_ways) {
            let ways = extras.iter().map(|extra| extra.0).chain([last]);
            let targets =
                ways.filter_map(|way| if let Way::Step(to) = way { Some(to) } else { None });
            let witnesses = automaton.witnesses(&mut splitter, from, targets)?;
            let travel = |way| match way {
                Way::Step(to) => Some(Exit::Travel(witnesses[&to])),
                Way::Reset => Some(Exit::Reset),
                Way::End => None,
            };
            let last = match (extras.iter_mut().find(|extra| extra.0 == last), last) {
                (None, Way::Step(to)) => Some(Exit::Case(witnesses[&to])),
                (extra, _) => {
                    extra.into_iter().for_each(|extra| extra.1 -= 1);
                    travel(last)
                }
            };
            let extras = extras.into_iter().filter_map(|(way, times)| Some((travel(way)?, times)));
            stops.push(Stop { cases: Arc::clone(&cases), extras: extras.collect(), last });
            work.update(stops.len(), graph.len());
        }
        Ok(Self { automaton: Arc::clone(automaton), stops, seed, steps, resets })
    }
}

/// Each node's way toward the end of the walk, over the arcs that the walk uses.
fn last_ways(graph: &Graph, traffic: &[Traffic]) -> Vec<Way> {
    let mut extras = vec![Vec::new(); graph.len()];
    traffic.iter().for_each(|traffic| extras[traffic.from].push(traffic.way));
    let ways = |from| {
        graph.successors(from).iter().map(|&to| Way::Step(to)).chain(extras[from].iter().copied())
    };
    let head = |way| match way {
        Way::Step(to) => Some(to),
        Way::Reset => Some(NodeId::START),
        Way::End => None,
    };
    let end = graph.nodes().find(|&node| extras[node].contains(&Way::End)).unwrap_or(NodeId::START);
    let used: Graph = graph.nodes().map(|from| ways(from).filter_map(head)).collect();
    let toward_end = used.reversed().tree_from(end);
    let way = |from| {
        ways(from).find(|&way| from != end && head(way) == toward_end[from]).unwrap_or(Way::End)
    };
    graph.nodes().map(way).collect()
}

/// How far the walk has used up one location's ways out.
#[derive(Debug, Clone, Copy, Default)]
struct Used {
    cases: u64,
    /// The extra way in use, and how often it was taken.
    extra: usize,
    times: u64,
}

pub(super) struct TourWalk {
    tour: Arc<Tour>,
    at: NodeId,
    used: Vec<Used>,
}

impl TourWalk {
    pub(super) fn new(tour: &Arc<Tour>) -> Self {
        Self {
            tour: Arc::clone(tour),
            at: NodeId::START,
            used: vec![Used::default(); tour.stops.len()],
        }
    }

    /// New cases come first, so that a campaign cut short has spent its time on them.
    fn exit(&mut self) -> Option<Exit> {
        let (stop, used) = (&self.tour.stops[self.at], &mut self.used[self.at]);
        while used.cases < stop.cases.length {
            let key = mix(mix(self.tour.seed) ^ self.at.index() as u64);
            let number = permute(used.cases, stop.cases.length, key);
            used.cases += 1;
            let exit = Exit::Case(self.tour.automaton.space.member(&stop.cases, number));
            if Some(exit) != stop.last {
                return Some(exit);
            }
        }
        while let Some(&(exit, times)) = stop.extras.get(used.extra) {
            if used.times < times {
                used.times += 1;
                return Some(exit);
            }
            (used.extra, used.times) = (used.extra + 1, 0);
        }
        stop.last
    }
}

impl Iterator for TourWalk {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        let mut reset = false;
        let (vector, new_case) = loop {
            match self.exit()? {
                Exit::Case(vector) => break (vector, true),
                Exit::Travel(vector) => break (vector, false),
                Exit::Reset => (reset, self.at) = (true, NodeId::START),
            }
        };
        let automaton = &self.tour.automaton;
        let from = automaton.locations[self.at];
        let to = automaton.model.try_step(&from, &vector)?;
        if to != from {
            self.at = automaton.id(&to)?;
        }
        Some(Step { reset, from, vector, to, new_case })
    }
}
