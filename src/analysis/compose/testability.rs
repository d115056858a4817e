//! What makes an automaton hard to test: locations that look alike, and long ways between them.

use std::borrow::Cow;
use std::collections::BTreeSet;

use oracle::{Location, Oracle};
use rustc_hash::FxHashMap;
use signals::Outputs;

use super::{Automaton, Graph, NodeId};

/// The automaton by the states of the user's machines alone, since no test signal can show or set
/// an edge, a latch or a clock.
pub struct Outline<'a> {
    pub ways: Cow<'a, Graph>,
    pub locations: Cow<'a, [Location]>,
}

impl<'a> Outline<'a> {
    pub fn of(automaton: &'a Automaton) -> Self {
        let (model, ways) = (&automaton.model, automaton.ways());
        if !model.remembers() {
            return Self {
                ways: Cow::Borrowed(ways),
                locations: Cow::Borrowed(&automaton.locations),
            };
        }
        let (mut ids, mut locations) = (FxHashMap::default(), Vec::new());
        let mut id_of = |at: &Location| {
            *ids.entry(model.own(at)).or_insert_with_key(|own| {
                locations.push(own.clone());
                NodeId::new(locations.len() - 1)
            })
        };
        let twin: Vec<NodeId> = automaton.locations.iter().map(&mut id_of).collect();
        let waits: Vec<[NodeId; 2]> =
            automaton.waits.links.iter().map(|link| link.each_ref().map(&mut id_of)).collect();
        let mut rows = vec![BTreeSet::new(); locations.len()];
        ways.nodes().for_each(|from| {
            rows[twin[from]].extend(ways.successors(from).iter().map(|&to| twin[to]))
        });
        waits.into_iter().for_each(|[from, to]| _ = rows[from].insert(to));
        Self { ways: Cow::Owned(rows.into_iter().collect()), locations: locations.into() }
    }
}

/// As [`alike_outputs`], with only locations that differ in the states of the user's machines.
pub fn look_alikes(automaton: &Automaton) -> Vec<Vec<NodeId>> {
    let mut groups = alike_outputs(automaton);
    for group in groups.iter_mut().filter(|_| automaton.model.remembers()) {
        let mut seen = BTreeSet::new();
        group.retain(|&id| seen.insert(automaton.model.own(&automaton.locations[id])));
    }
    groups.retain(|group| group.len() > 1);
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups
}

/// The groups of two or more locations that have the same outputs, largest first.
pub(crate) fn alike_outputs(automaton: &Automaton) -> Vec<Vec<NodeId>> {
    let mut groups: FxHashMap<Outputs, Vec<NodeId>> = FxHashMap::default();
    for id in automaton.graph.nodes() {
        groups.entry(automaton.model.outputs_of(&automaton.locations[id])).or_default().push(id);
    }
    let mut groups: Vec<_> = groups.into_values().filter(|group| group.len() > 1).collect();
    groups.sort_unstable_by_key(|group| (std::cmp::Reverse(group.len()), group[0]));
    groups
}

/// The two nodes that lie farthest apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Distance {
    pub from: NodeId,
    pub to: NodeId,
    /// `None` where no way leads there.
    pub steps: Option<usize>,
}

/// Searches from this many nodes at once, one bit for each.
const LANES: usize = 512;
type Lanes = [u64; LANES / 64];

/// The start must reach every node of `graph`.
pub fn farthest(graph: &Graph) -> Distance {
    let ways_back = graph.reversed().tree_from(NodeId::START);
    if let Some(from) = graph.nodes().find(|&node| ways_back[node].is_none()) {
        return Distance { from, to: NodeId::START, steps: None };
    }
    let mut worst = Distance { from: NodeId::START, to: NodeId::START, steps: Some(0) };
    for first in (0..graph.len()).step_by(LANES) {
        let mut seen = vec![Lanes::default(); graph.len()];
        let mut arriving = seen.clone();
        let mut frontier: Vec<(NodeId, Lanes)> = Vec::new();
        for (lane, node) in graph.nodes().skip(first).take(LANES).enumerate() {
            seen[node][lane / 64] = 1 << (lane % 64);
            frontier.push((node, seen[node]));
        }
        let (mut touched, mut is_touched) = (Vec::new(), vec![false; graph.len()]);
        for steps in 0.. {
            let Some(&(to, lanes)) = frontier.first() else { break };
            if Some(steps) > worst.steps {
                let lane = (0..LANES).find(|lane| lanes[lane / 64] >> (lane % 64) & 1 == 1);
                worst = Distance {
                    from: NodeId::new(first + lane.unwrap_or(0)),
                    to,
                    steps: Some(steps),
                };
            }
            for (from, lanes) in frontier.drain(..) {
                for &to in graph.successors(from) {
                    arriving[to].iter_mut().zip(lanes).for_each(|(word, lane)| *word |= lane);
                    if !std::mem::replace(&mut is_touched[to], true) {
                        touched.push(to);
                    }
                }
            }
            for node in touched.drain(..) {
                is_touched[node] = false;
                let new: Lanes =
                    std::array::from_fn(|word| arriving[node][word] & !seen[node][word]);
                if new != Lanes::default() {
                    seen[node].iter_mut().zip(new).for_each(|(word, lane)| *word |= lane);
                    frontier.push((node, new));
                }
            }
        }
    }
    worst
}
