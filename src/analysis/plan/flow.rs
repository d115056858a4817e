//! The cheapest extra steps that turn a suite into one walk: a minimum-cost flow.
//!
//! A walk leaves each node as often as it arrives, except at its two ends. Nodes where more cases
//! arrive than begin must be left by extra steps, toward nodes where it is the other way round.
//! Arcs have no capacity, so the primal-dual method fits: shortest distances, then a maximum flow
//! along shortest ways only, until nothing is left over. The potentials prove the result optimal.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rustc_hash::FxHashMap;
use text::count::Count;

use crate::compose::{Graph, NodeId};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Way {
    /// Along an arc of the graph.
    Step(NodeId),
    /// Back to the start.
    Reset,
    /// The walk ends here.
    End,
}

/// Extra traffic on one way out of a node.
#[derive(Debug, Clone)]
pub(super) struct Traffic {
    pub(super) from: NodeId,
    pub(super) way: Way,
    pub(super) times: Count,
}

/// The fewest resets, and with those the fewest steps, that balance the nodes. The start must
/// reach every node. One node gets a [`Way::End`].
pub(super) fn balance(graph: &Graph, arrivals: &[Count], departures: &[Count]) -> Vec<Traffic> {
    let mut network = Network::new(graph, arrivals, departures);
    while network.surplus.iter().any(|surplus| !surplus.is_zero()) {
        network.raise_potentials();
        let shortest: Vec<Vec<Way>> =
            network.nodes().map(|node| network.shortest_ways(node)).collect();
        while network.push_round(&shortest) {}
    }
    let mut traffic = network.traffic;
    traffic.retain(|traffic| !traffic.times.is_zero());
    traffic.sort_by_key(|traffic| (traffic.from, traffic.way));
    traffic
}

/// A move in what is left of the network.
#[derive(Clone, Copy)]
enum Move {
    Along(Way),
    /// Takes back some of the traffic with this index.
    Back(usize),
}

struct Network<'g> {
    graph: &'g Graph,
    /// One node more than the graph has: the end of the walk.
    surplus: Vec<Count>,
    lack: Vec<Count>,
    potentials: Vec<i64>,
    traffic: Vec<Traffic>,
    index: FxHashMap<(NodeId, Way), usize>,
    /// The traffic that arrives at each node.
    arriving: Vec<Vec<usize>>,
}

impl<'g> Network<'g> {
    fn new(graph: &'g Graph, arrivals: &[Count], departures: &[Count]) -> Self {
        let mut surplus = [arrivals, &[Count::ZERO]].concat();
        let mut lack = [departures, &[Count::ONE]].concat();
        surplus[NodeId::START] += &Count::ONE;
        for (surplus, lack) in surplus.iter_mut().zip(&mut lack) {
            let both = (&*surplus).min(lack).clone();
            *surplus -= &both;
            *lack -= &both;
        }
        let size = surplus.len();
        let (potentials, arriving) = (vec![0; size], vec![Vec::new(); size]);
        Self {
            graph,
            surplus,
            lack,
            potentials,
            traffic: Vec::new(),
            index: FxHashMap::default(),
            arriving,
        }
    }

    fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.surplus.len()).map(NodeId::new)
    }

    fn ways(&self, from: NodeId) -> impl Iterator<Item = Way> {
        let inner = (from.index() < self.graph.len()).then(|| self.graph.successors(from));
        inner
            .into_iter()
            .flat_map(|row| row.iter().map(|&to| Way::Step(to)).chain([Way::Reset, Way::End]))
    }

    fn head(&self, way: Way) -> NodeId {
        match way {
            Way::Step(to) => to,
            Way::Reset => NodeId::START,
            Way::End => NodeId::new(self.graph.len()),
        }
    }

    /// How much longer a way is than a shortest one.
    fn slack(&self, from: NodeId, way: Way) -> i64 {
        let cost = match way {
            Way::Step(_) => 1,
            // Dearer than any detour, so a reset is used only where nothing else will do.
            Way::Reset => self.graph.len() as i64 + 2,
            Way::End => 0,
        };
        cost + self.potentials[from] - self.potentials[self.head(way)]
    }

    fn shortest_ways(&self, from: NodeId) -> Vec<Way> {
        self.ways(from).filter(|&way| self.slack(from, way) == 0).collect()
    }

    fn sources(&self) -> Vec<NodeId> {
        self.nodes().filter(|&node| !self.surplus[node].is_zero()).collect()
    }

    fn raise_potentials(&mut self) {
        let mut distances = vec![i64::MAX; self.surplus.len()];
        let mut heap = BinaryHeap::new();
        for source in self.sources() {
            distances[source] = 0;
            heap.push(Reverse((0, source)));
        }
        while let Some(Reverse((distance, from))) = heap.pop() {
            if distance > distances[from] {
                continue;
            }
            let mut reach = |to: NodeId, slack: i64| {
                if distance + slack < distances[to] {
                    distances[to] = distance + slack;
                    heap.push(Reverse((distance + slack, to)));
                }
            };
            self.ways(from).for_each(|way| reach(self.head(way), self.slack(from, way)));
            let carried = self.arriving[from].iter().map(|&index| &self.traffic[index]);
            carried
                .filter(|traffic| !traffic.times.is_zero())
                .for_each(|traffic| reach(traffic.from, 0));
        }
        self.potentials
            .iter_mut()
            .zip(distances)
            .for_each(|(potential, distance)| *potential += distance);
    }

    /// Move number `number` out of `from`, and where it leads if it is open.
    fn nth_move(
        &self,
        shortest: &[Way],
        from: NodeId,
        number: usize,
    ) -> Option<(Move, Option<NodeId>)> {
        if let Some(&way) = shortest.get(number) {
            return Some((Move::Along(way), Some(self.head(way))));
        }
        let index = *self.arriving[from].get(number - shortest.len())?;
        let traffic = &self.traffic[index];
        Some((Move::Back(index), (!traffic.times.is_zero()).then_some(traffic.from)))
    }

    /// One round of Dinic's method; tells whether anything was moved.
    fn push_round(&mut self, shortest: &[Vec<Way>]) -> bool {
        let sources = self.sources();
        let mut levels = vec![usize::MAX; self.surplus.len()];
        sources.iter().for_each(|&source| levels[source] = 0);
        let mut queue = VecDeque::from(sources.clone());
        while let Some(from) = queue.pop_front() {
            let moves =
                (0..).map_while(|number| self.nth_move(&shortest[from.index()], from, number));
            for to in moves.filter_map(|found| found.1) {
                if levels[to] == usize::MAX {
                    levels[to] = levels[from] + 1;
                    queue.push_back(to);
                }
            }
        }
        let mut tried = vec![0; self.surplus.len()];
        let mut moved = false;
        for source in sources {
            let (mut path, mut at) = (Vec::new(), source);
            while !self.surplus[source].is_zero() {
                if !self.lack[at].is_zero() {
                    self.augment(source, &path, at);
                    (moved, at) = (true, source);
                    path.clear();
                    continue;
                }
                match self.nth_move(&shortest[at.index()], at, tried[at]) {
                    Some((step, Some(to))) if levels[to] == levels[at] + 1 => {
                        path.push((std::mem::replace(&mut at, to), step));
                    }
                    Some(_) => tried[at] += 1,
                    None => {
                        let Some((before, _)) = path.pop() else { break };
                        at = before;
                        tried[at] += 1;
                    }
                }
            }
        }
        moved
    }

    fn augment(&mut self, source: NodeId, path: &[(NodeId, Move)], sink: NodeId) {
        let limits = path.iter().filter_map(|(_, step)| match *step {
            Move::Back(index) => Some(&self.traffic[index].times),
            Move::Along(_) => None,
        });
        let amount = limits.fold((&self.surplus[source]).min(&self.lack[sink]), Ord::min).clone();
        self.surplus[source] -= &amount;
        self.lack[sink] -= &amount;
        for &(from, step) in path {
            match step {
                Move::Back(index) => self.traffic[index].times -= &amount,
                Move::Along(way) => {
                    let head = self.head(way);
                    let index = *self.index.entry((from, way)).or_insert_with(|| {
                        self.arriving[head].push(self.traffic.len());
                        self.traffic.push(Traffic { from, way, times: Count::ZERO });
                        self.traffic.len() - 1
                    });
                    self.traffic[index].times += &amount;
                }
            }
        }
    }
}
