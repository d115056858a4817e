//! The shortest walk that applies every case of a suite, made step by step and never stored.
//!
//! The cases and the flow's extra steps form an Euler walk. Each location keeps one way out for
//! last, and those ways form a tree toward the walk's end; then any order of the other ways uses
//! them all. So the walk needs only a few counters for each location.

use std::ops::ControlFlow;
use std::sync::Arc;

use oracle::{Location, Purpose, Step};
use rustc_hash::FxHashMap;
use signals::seed::{Rng, mix, permute};
use signals::{Stimulus, Vector, at_class_ends};
use text::Result;
use text::count::Count;
use text::progress::Work;

use super::flow::{Traffic, Way, balance};
use super::successors::Successors;
use crate::compose::{Automaton, Crew, Graph, NodeId, Numbered, Regions, Set, Splitter, WAVE};

/// What a tour applies in each location.
#[derive(Debug, Clone, Copy)]
pub(super) enum Wanted<'r> {
    /// Every vector that the plant allows.
    Cases,
    /// One vector for each evolution; where there are regions, one that single changes reach.
    Evolutions(Option<&'r Regions>),
}

/// A way out of a location.
#[derive(Debug, Clone, PartialEq, Eq)]
enum Exit {
    /// A case of the suite.
    Case(Stimulus),
    /// A step that only gets the walk to where it is needed.
    Travel(Stimulus),
    Reset,
}

#[derive(Debug)]
enum Cases {
    Set(Arc<Numbered>),
    /// Packed, each into this many words.
    Listed(Vec<u64>, usize),
}

#[derive(Debug)]
struct Stop {
    cases: Cases,
    /// Vectors that count for another node: the same location, with the plant in another state.
    counted_elsewhere: Option<Set>,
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
    pub(super) cases: Count,
    pub(super) steps: Count,
    pub(super) resets: Count,
}

/// A node, its extra ways out with their counts, and its last.
type Ways = (NodeId, Vec<(Way, u64)>, Way);

impl Tour {
    pub(super) fn new(automaton: &Arc<Automaton>, wanted: Wanted<'_>, seed: u64) -> Result<Self> {
        let graph = &automaton.graph;
        let degrees = |graph: &Graph| -> Vec<Count> {
            graph.nodes().map(|node| graph.successors(node).len().into()).collect()
        };
        let (arrivals, departures, cases) = match wanted {
            Wanted::Cases => {
                let (mut arrivals, mut departures) =
                    (automaton.arrivals.clone(), automaton.departures.clone());
                for &(from, to) in automaton.by_waiting.keys() {
                    departures[from] += &Count::ONE;
                    arrivals[to] += &Count::ONE;
                }
                (arrivals, departures, automaton.cases())
            }
            Wanted::Evolutions(_) => {
                (degrees(&graph.reversed()), degrees(graph), graph.arcs().into())
            }
        };
        let traffic = balance(automaton.ways(), &arrivals, &departures);
        let total = |wanted: fn(Way) -> bool| -> Count {
            traffic
                .iter()
                .filter(|traffic| wanted(traffic.way))
                .map(|traffic| traffic.times.clone())
                .sum()
        };
        let steps =
            &departures.into_iter().sum::<Count>() + &total(|way| matches!(way, Way::Step(_)));
        let mut ways: Vec<Ways> = graph
            .nodes()
            .zip(last_ways(graph, &traffic))
            .map(|(node, last)| (node, Vec::new(), last))
            .collect();
        traffic.iter().for_each(|traffic| {
            ways[traffic.from].1.push((traffic.way, traffic.times.saturating()))
        });

        // Each wait is taken once at least, since the cases alone do not hang together.
        for &(from, to) in automaton.by_waiting.keys().filter(|_| matches!(wanted, Wanted::Cases)) {
            match ways[from].1.iter_mut().find(|extra| extra.0 == Way::Step(to)) {
                Some(extra) => extra.1 = extra.1.saturating_add(1),
                None => ways[from].1.push((Way::Step(to), 1)),
            }
        }
        let everything = Arc::new(automaton.space.numbered(&automaton.space.everything()));
        let (mut crew, work) =
            (Crew::new(&automaton.model, &automaton.space), Work::begin("planning", "locations"));
        let mut stops = Vec::new();
        for wave in ways.chunks(WAVE) {
            stops.extend(crew.map(wave, |splitter, ways| {
                stop(automaton, splitter, ways, (wanted, seed), &everything)
            })?);
            work.update(stops.len(), graph.len());
        }
        if matches!(wanted, Wanted::Cases) && automaton.model.has_hidden_memory() {
            let mut counted: FxHashMap<Location, Set> = FxHashMap::default();
            for (node, stop) in graph.nodes().zip(&mut stops) {
                let so_far = counted
                    .entry(automaton.model.logic(&automaton.locations[node]))
                    .or_insert_with(|| automaton.space.nothing());
                stop.counted_elsewhere =
                    Some(std::mem::replace(so_far, so_far.or(&automaton.allowed(node)?)?));
            }
        }
        Ok(Self {
            automaton: Arc::clone(automaton),
            stops,
            seed,
            cases,
            steps,
            resets: total(|way| way == Way::Reset),
        })
    }
}

fn stop(
    automaton: &Automaton,
    splitter: &mut Splitter<'_>,
    (from, extras, last): &Ways,
    (wanted, seed): (Wanted<'_>, u64),
    everything: &Arc<Numbered>,
) -> Result<Stop> {
    let (from, mut extras, last) = (*from, extras.clone(), *last);
    let targets = extras
        .iter()
        .map(|extra| extra.0)
        .chain([last])
        .filter_map(|way| if let Way::Step(to) = way { Some(to) } else { None });
    let mut stimuli = automaton.witnesses(splitter, from, targets)?;
    let cases = match wanted {
        Wanted::Cases if !automaton.model.is_confined() => Cases::Set(Arc::clone(everything)),
        Wanted::Cases => Cases::Set(Arc::new(automaton.space.numbered(&automaton.allowed(from)?))),
        Wanted::Evolutions(regions) => {
            stimuli.extend(
                one_for_each_evolution(automaton, splitter, from, regions, seed)?
                    .into_iter()
                    .map(|(to, vector)| (to, vector.into())),
            );
            let waits = automaton
                .graph
                .successors(from)
                .iter()
                .filter_map(|&to| Some((to, automaton.by_waiting.get(&(from, to))?.clone())));
            stimuli.extend(waits);
            let (model, mut packed) = (&automaton.model, Vec::new());
            automaton
                .graph
                .successors(from)
                .iter()
                .for_each(|to| model.pack(&stimuli[to], &mut packed));
            packed.shrink_to_fit();
            Cases::Listed(packed, model.packed_length())
        }
    };
    let travel = |way| match way {
        Way::Step(to) => Some(Exit::Travel(stimuli[&to].clone())),
        Way::Reset => Some(Exit::Reset),
        Way::End => None,
    };
    let last = match (extras.iter_mut().find(|extra| extra.0 == last), last) {
        (None, Way::Step(to)) if matches!(wanted, Wanted::Cases) => {
            Some(Exit::Case(at_class_ends(&automaton.model.inputs.numbers, &stimuli[&to], false)))
        }
        (None, Way::Step(to)) => Some(Exit::Case(stimuli[&to].clone())),
        (extra, _) => {
            extra.into_iter().for_each(|extra| extra.1 -= 1);
            travel(last)
        }
    };
    let extras =
        extras.into_iter().filter_map(|(way, times)| Some((travel(way)?, times))).collect();
    Ok(Stop { cases, counted_elsewhere: None, extras, last })
}

/// The inputs that do not matter are set at random, so that a stray dependence may show.
fn one_for_each_evolution(
    automaton: &Automaton,
    splitter: &mut Splitter<'_>,
    from: NodeId,
    regions: Option<&Regions>,
    seed: u64,
) -> Result<FxHashMap<NodeId, Vector>> {
    let (model, mut rng) = (&automaton.model, Rng::new(mix(seed) ^ from.index() as u64));
    let (reachable, mut found) =
        (regions.map(|regions| regions.cases_in(from)).transpose()?, FxHashMap::default());
    splitter.split(&automaton.locations[from], |part| {
        let (near, to) = (model.random_vector(&mut rng, 0), automaton.id(&part.to).unwrap_or(from));
        match reachable.as_ref().map(|reachable| part.set()?.and(reachable)).transpose()? {
            Some(both) if !both.is_empty() => {
                _ = found.insert(to, automaton.space.closest(&both, &near))
            }
            _ => _ = found.entry(to).or_insert_with(|| part.closest(&near)),
        }
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(found)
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
    successors: Successors,
}

impl TourWalk {
    pub(super) fn new(tour: &Arc<Tour>) -> Self {
        Self {
            tour: Arc::clone(tour),
            at: NodeId::START,
            used: vec![Used::default(); tour.stops.len()],
            successors: Successors::new(&tour.automaton),
        }
    }

    /// New cases come first, so that a campaign cut short has spent its time on them.
    fn exit(&mut self) -> Option<Exit> {
        let (stop, used) = (&self.tour.stops[self.at], &mut self.used[self.at]);
        let length = match &stop.cases {
            Cases::Set(set) => set.length,
            Cases::Listed(all, words) => (all.len() / words) as u64,
        };
        while used.cases < length {
            let number =
                permute(used.cases, length, mix(mix(self.tour.seed) ^ self.at.index() as u64));
            used.cases += 1;
            let exit = Exit::Case(match &stop.cases {
                Cases::Set(set) => self.tour.automaton.space.member(set, number).into(),
                Cases::Listed(all, words) => {
                    self.tour.automaton.model.unpack(all[number as usize * words..].iter().copied())
                }
            });
            if Some(&exit) != stop.last.as_ref() {
                return Some(exit);
            }
        }
        while let Some((exit, times)) = stop.extras.get(used.extra) {
            if used.times < *times {
                used.times += 1;
                return Some(exit.clone());
            }
            (used.extra, used.times) = (used.extra + 1, 0);
        }
        stop.last.clone()
    }
}

impl Iterator for TourWalk {
    type Item = Step;

    fn next(&mut self) -> Option<Step> {
        let mut reset = false;
        let (stimulus, is_case) = loop {
            match self.exit()? {
                Exit::Case(stimulus) => break (stimulus, true),
                Exit::Travel(stimulus) => break (stimulus, false),
                Exit::Reset => (reset, self.at) = (true, NodeId::START),
            }
        };
        let automaton = &self.tour.automaton;
        let elsewhere = self.tour.stops[self.at].counted_elsewhere.as_ref();
        let new_case =
            is_case && !elsewhere.is_some_and(|set| automaton.space.contains(set, &stimulus));
        let from = automaton.locations[self.at].clone();
        self.at = self.successors.of(automaton, self.at, &stimulus)?;
        let to = automaton.locations[self.at].clone();
        Some(Step { reset, from, stimulus, to, new_case, purpose: Purpose::Travel })
    }
}
