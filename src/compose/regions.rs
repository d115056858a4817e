//! What single input changes can reach, under `stable` semantics.
//!
//! A PLC that rests in a location holds a vector under which nothing moves. Those vectors fall into
//! regions: within one, any vector leads to any other by single changes with nothing moving. So
//! the regions, and the single changes that leave them, are a small graph of everything that can
//! be done without a race. Test signals vary here like any other input.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::pool::SetId;
use super::{Automaton, NodeId, Set, Space, Splitter};
use crate::count::Count;
use crate::error::{Error, Result};
use crate::progress::Work;
use crate::spec::{Location, Vector};

const MAX_REGIONS: usize = 400_000;

/// A set of vectors, as one factor for each group of inputs.
type Factors = Box<[SetId]>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct RegionId(pub(crate) usize);

/// Single changes that all lead from one region to another.
#[derive(Debug)]
pub(crate) struct Door {
    pub(crate) to: RegionId,
    vectors: Factors,
}

#[derive(Debug)]
struct Region {
    location: NodeId,
    vectors: Factors,
    /// Each factor with its neighbours.
    widened: Factors,
    doors: Vec<Door>,
}

#[derive(Debug)]
pub(crate) struct Regions {
    pub(crate) automaton: Arc<Automaton>,
    pub(crate) space: Space,
    groups: Vec<Vec<usize>>,
    sets: Vec<Set>,
    /// Those that the start reaches; its own is the first.
    regions: Vec<Region>,
    by_location: Vec<Vec<RegionId>>,
}

struct Builder<'b> {
    space: &'b Space,
    splitter: Splitter<'b>,
    /// The connected pieces found so far of a group's still vectors.
    pieces: FxHashMap<(usize, SetId), Vec<SetId>>,
    widened: FxHashMap<(usize, SetId), SetId>,
}

impl Builder<'_> {
    /// The connected pieces of `still` that hold the members of `part`, each with those members.
    fn pieces(&mut self, group: usize, still: SetId, part: SetId) -> Result<Vec<(SetId, SetId)>> {
        let Splitter { pool, groups, .. } = &mut self.splitter;
        let known = self.pieces.entry((group, still)).or_default();
        let (mut found, mut rest) = (Vec::new(), part);
        for number in 0.. {
            if rest == SetId::NOTHING {
                break;
            } else if number == MAX_REGIONS.isqrt() {
                return Err(too_scattered());
            } else if number == known.len() {
                let seed = self.space.closest(pool.set(rest), &Vector::default());
                known.push(pool.add(self.space.flood(&seed, pool.set(still), &groups[group])?));
            }
            let [outside, inside] = pool.split(rest, known[number])?;
            found.extend((inside != SetId::NOTHING).then_some((known[number], inside)));
            rest = outside;
        }
        Ok(found)
    }

    fn widen(&mut self, group: usize, set: SetId) -> Result<SetId> {
        let Splitter { pool, groups, .. } = &mut self.splitter;
        if let Some(known) = self.widened.get(&(group, set)) {
            return Ok(*known);
        }
        let widened = pool.add(self.space.neighbours(pool.set(set), &groups[group])?);
        self.widened.insert((group, set), widened);
        Ok(widened)
    }

    /// The regions of `location` that `part` meets, each with what lies in it.
    fn regions_in(&mut self, location: &Location, part: &[SetId]) -> Result<Vec<[Vec<SetId>; 2]>> {
        let mut found = vec![[Vec::new(), Vec::new()]];
        for (group, (still, &part)) in
            self.splitter.still(location)?.into_iter().zip(part).enumerate()
        {
            let pieces = self.pieces(group, still, part)?;
            if found.len() * pieces.len() > MAX_REGIONS {
                return Err(too_scattered());
            }
            if pieces.len() > 1 {
                found = found.into_iter().flat_map(|so_far| vec![so_far; pieces.len()]).collect();
            }
            for ([region, inside], piece) in found.iter_mut().zip(pieces.iter().cycle()) {
                region.push(piece.0);
                inside.push(piece.1);
            }
        }
        Ok(found)
    }

    /// Where the single changes out of a region lead, and their vectors.
    fn exits(
        &mut self,
        location: &Location,
        vectors: &[SetId],
        widened: &[SetId],
    ) -> Result<Vec<(Location, Vec<SetId>)>> {
        let mut exits = Vec::new();
        for group in (0..vectors.len()).filter(|&group| vectors[group] != widened[group]) {
            let mut border = vectors.to_vec();
            [border[group], _] = self.splitter.pool.split(widened[group], vectors[group])?;
            self.splitter.split_within(location, &border, |part| {
                exits.push((part.to, part.factors().to_vec()));
                Ok(ControlFlow::Continue(()))
            })?;
        }
        Ok(exits)
    }
}

fn too_scattered() -> Error {
    Error::too_large("the cases that single input changes reach are too scattered to compute")
        .help("use a `handshake` bench, which has no races")
}

impl Regions {
    pub(crate) fn new(automaton: &Arc<Automaton>) -> Result<Self> {
        let model = &automaton.model;
        let space = Space::with_test_signals(model);
        let splitter = Splitter::new(model, &space);
        let mut builder = Builder {
            space: &space,
            splitter,
            pieces: FxHashMap::default(),
            widened: FxHashMap::default(),
        };
        let groups = builder.splitter.groups.clone();
        let rest: Vec<SetId> = groups
            .iter()
            .map(|group| builder.splitter.pool.add(space.only(&model.rest(), group)))
            .collect();
        let [start, _] = builder.regions_in(&model.start(), &rest)?.swap_remove(0);
        let mut found: Vec<(NodeId, Factors)> = vec![(NodeId::START, start.into())];
        let mut ids = FxHashMap::from_iter([(found[0].clone(), RegionId(0))]);
        let (mut regions, mut by_location) =
            (Vec::new(), vec![Vec::new(); automaton.locations.len()]);
        let work = Work::begin("following single changes", "regions");
        while let Some((location, vectors)) = found.get(regions.len()).cloned() {
            let widened = vectors.iter().enumerate().map(|(group, &set)| builder.widen(group, set));
            let widened: Factors = widened.collect::<Result<_>>()?;
            let mut doors = Vec::new();
            for (to, part) in builder.exits(&automaton.locations[location], &vectors, &widened)? {
                // A test signal can hold the PLC where no case leads; nothing is tested from there.
                let Some(node) = automaton.id(&to) else { continue };
                for [region, inside] in builder.regions_in(&to, &part)? {
                    let to = *ids.entry((node, region.into())).or_insert_with_key(|key| {
                        found.push(key.clone());
                        RegionId(found.len() - 1)
                    });
                    doors.push(Door { to, vectors: inside.into() });
                }
            }
            if found.len() > MAX_REGIONS {
                return Err(too_scattered());
            }
            by_location[location].push(RegionId(regions.len()));
            regions.push(Region { location, vectors, widened, doors });
            work.update(regions.len(), found.len());
        }
        let sets = builder.splitter.pool.into_sets();
        Ok(Self { automaton: Arc::clone(automaton), space, groups, sets, regions, by_location })
    }

    pub(crate) fn len(&self) -> usize {
        self.regions.len()
    }

    pub(crate) fn location(&self, region: RegionId) -> Location {
        self.automaton.locations[self.regions[region.0].location]
    }

    fn set(&self, id: SetId) -> &Set {
        &self.sets[id.index()]
    }

    /// The cases that one change, or none, applies from a region.
    pub(crate) fn cases_from(&self, region: RegionId) -> Result<Set> {
        let Region { vectors, widened, .. } = &self.regions[region.0];
        let (mut same, mut near) = (self.space.everything(), self.space.everything());
        for (&factor, &wide) in
            vectors.iter().zip(widened).rev().filter(|pair| *pair.0 != SetId::EVERYTHING)
        {
            near = near.and(self.set(factor))?.or(&same.and(self.set(wide))?)?;
            same = same.and(self.set(factor))?;
        }
        near.and(&self.space.cases())
    }

    /// The cases of a location that can be applied without a race.
    pub(crate) fn cases_in(&self, location: NodeId) -> Result<Set> {
        let mut regions = self.by_location[location].iter();
        regions.try_fold(self.space.nothing(), |all, &region| all.or(&self.cases_from(region)?))
    }

    pub(crate) fn count(&self) -> Result<Count> {
        self.automaton.graph.nodes().map(|location| Ok(self.cases_in(location)?.count())).sum()
    }

    fn closest(&self, factors: &[SetId], near: &Vector) -> Vector {
        factors.iter().fold(*near, |vector, &factor| self.space.closest(self.set(factor), &vector))
    }

    pub(crate) fn holds(&self, region: RegionId, vector: &Vector) -> bool {
        self.regions[region.0]
            .vectors
            .iter()
            .all(|&factor| self.space.contains(self.set(factor), vector))
    }

    /// Whether every vector between `from` and `to`, in whatever order the inputs change, is in the region.
    pub(crate) fn holds_between(&self, region: RegionId, from: &Vector, to: &Vector) -> bool {
        self.regions[region.0]
            .vectors
            .iter()
            .all(|&factor| self.space.contains_between(self.set(factor), from, to))
    }

    pub(crate) fn of_location(&self, location: &Location) -> &[RegionId] {
        self.automaton.id(location).map_or(&[], |id| &self.by_location[id])
    }

    pub(crate) fn find(&self, location: &Location, vector: &Vector) -> Option<RegionId> {
        self.of_location(location).iter().copied().find(|&region| self.holds(region, vector))
    }

    /// Whether one change, or none, leads from a region to `vector`.
    pub(crate) fn touches(&self, region: RegionId, vector: &Vector) -> bool {
        (self.closest(&self.regions[region.0].vectors, vector) ^ *vector).ones().count() <= 1
    }

    /// The vector of a door that is nearest to `near`.
    pub(crate) fn through(&self, door: &Door, near: &Vector) -> Vector {
        self.closest(&door.vectors, near)
    }

    /// The fewest doors from `from` to a region that `is_goal` takes, each with the region it leaves.
    pub(crate) fn way(
        &self,
        from: RegionId,
        is_open: impl Fn(&Door) -> bool,
        mut is_goal: impl FnMut(RegionId) -> bool,
    ) -> Option<Vec<(RegionId, &Door)>> {
        let mut entered: FxHashMap<RegionId, (RegionId, &Door)> = FxHashMap::default();
        let mut queue = VecDeque::from([from]);
        while let Some(region) = queue.pop_front() {
            if is_goal(region) {
                let back =
                    std::iter::successors(entered.get(&region), |before| entered.get(&before.0));
                let mut way: Vec<_> = back.copied().collect();
                way.reverse();
                return Some(way);
            }
            for door in
                self.regions[region.0].doors.iter().filter(|door| door.to != from && is_open(door))
            {
                entered.entry(door.to).or_insert_with(|| {
                    queue.push_back(door.to);
                    (region, door)
                });
            }
        }
        None
    }

    /// Single changes from `from`, which is in the region, to `to`, which [touches](Self::touches)
    /// it. Nothing moves before the last.
    pub(crate) fn cross(
        &self,
        region: RegionId,
        from: &Vector,
        to: &Vector,
    ) -> Result<Vec<Vector>> {
        let model = &self.automaton.model;
        let threshold =
            std::iter::once(*to).chain((0..model.inputs.len()).map(|input| to.flipped(input)));
        let threshold = threshold.filter(|vector| self.holds(region, vector));
        let threshold =
            threshold.min_by_key(|vector| (*vector ^ *from).ones().count()).unwrap_or(*to);
        let (mut path, mut at) = (Vec::new(), *from);
        for (&factor, group) in self.regions[region.0].vectors.iter().zip(&self.groups) {
            let mut goal = at;
            group.iter().for_each(|&input| goal.set(input, threshold.get(input)));
            while at != goal {
                // Test signals leave their rest first, since that is what holds the PLC still.
                let holding = ((at ^ goal) & (goal ^ model.rest()))
                    .ones()
                    .filter(|&input| !model.case_inputs().get(input));
                let mut nearer = holding.chain((at ^ goal).ones()).map(|input| at.flipped(input));
                match nearer.find(|next| self.space.contains(self.set(factor), next)) {
                    Some(next) => path.push(next),
                    None => path.extend(self.space.detour(self.set(factor), group, &at, &goal)?),
                }
                at = path[path.len() - 1];
            }
        }
        if path.last() != Some(to) {
            path.push(*to);
        }
        Ok(path)
    }
}
