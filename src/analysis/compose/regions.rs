//! What single input changes can reach, under `stable` semantics.
//!
//! A PLC that rests in a location holds a vector under which nothing moves. Those vectors fall into
//! regions: within one, any vector leads to any other by single changes with nothing moving. So
//! the regions, and the single changes that leave them, are a small graph of everything that can
//! be done without a race. A change of a T-guard is one of those; C-guards stay false.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::ops::ControlFlow;
use std::sync::Arc;

use oracle::{Location, Oracle};
use rustc_hash::FxHashMap;
use signals::Vector;
use spec::Model;
use text::count::Count;
use text::progress::Work;
use text::{Error, Result};

use super::pool::SetId;
use super::{Automaton, NodeId, Set, Space, Splitter};

const MAX_REGIONS: usize = 400_000;
/// About a gigabyte of doors.
const MAX_FACTORS: usize = 250_000_000;

/// A set of vectors, as one factor for each group of inputs.
type Factors = Box<[SetId]>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct RegionId(pub usize);

/// Single changes that all lead from one region to another.
#[derive(Debug)]
pub struct Door {
    pub to: RegionId,
    vectors: Factors,
}

#[derive(Debug)]
struct Region {
    location: NodeId,
    /// The values of the test signals.
    mode: Vector,
    vectors: Factors,
    /// Each factor with its neighbours.
    widened: Factors,
    doors: Vec<Door>,
}

#[derive(Debug)]
pub struct Regions {
    pub automaton: Arc<Automaton>,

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
    /// For each location and mode met so far.
    still: FxHashMap<(NodeId, Vector), Vec<SetId>>,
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

    /// The regions of a location that `part` meets in the splitter's mode, each with what lies in it.
    fn regions_in(
        &mut self,
        node: NodeId,
        location: &Location,
        part: &[SetId],
    ) -> Result<Vec<[Vec<SetId>; 2]>> {
        let still = match self.still.entry((node, self.splitter.mode.clone())) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(slot) => slot.insert(self.splitter.still(location)?).clone(),
        };
        let mut found = vec![[Vec::new(), Vec::new()]];
        for (group, (still, &part)) in still.into_iter().zip(part).enumerate() {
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

    /// Where the single changes out of a region lead, with their mode and their vectors.
    fn exits(
        &mut self,
        model: &Model,
        location: &Location,
        region: &Region,
    ) -> Result<Vec<(Location, Vector, Vec<SetId>)>> {
        let Region { mode, vectors, widened, .. } = region;
        let mut borders: Vec<_> = model
            .dtt
            .t_guards
            .iter()
            .map(|guard| (mode.flipped(guard), vectors.to_vec()))
            .collect();
        for group in (0..vectors.len()).filter(|&group| vectors[group] != widened[group]) {
            let mut border = vectors.to_vec();
            [border[group], _] = self.splitter.pool.split(widened[group], vectors[group])?;
            borders.push((mode.clone(), border));
        }
        let mut exits = Vec::new();
        for (mode, border) in borders {
            self.splitter.mode = mode.clone();
            self.splitter.split_within(location, &border, |part| {
                exits.push((part.to.clone(), mode.clone(), part.factors().to_vec()));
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
    pub fn new(automaton: &Arc<Automaton>) -> Result<Self> {
        let Automaton { model, space, .. } = &**automaton;
        let (pieces, widened, still) = Default::default();
        let mut builder = Builder { space, splitter: automaton.splitter(), pieces, widened, still };
        let groups = builder.splitter.groups.clone();
        let rest: Vec<SetId> = groups
            .iter()
            .map(|group| builder.splitter.pool.add(space.only(&model.rest(), group)))
            .collect();
        let [start, _] = builder.regions_in(NodeId::START, &model.start(), &rest)?.swap_remove(0);
        let mut found: Vec<(NodeId, Vector, Factors)> =
            vec![(NodeId::START, model.rest(), start.into())];
        let mut ids = FxHashMap::from_iter([(found[0].clone(), RegionId(0))]);
        let (mut regions, mut by_location) =
            (Vec::new(), vec![Vec::new(); automaton.locations.len()]);
        let (work, mut factors_kept) = (Work::begin("following single changes", "regions"), 0);
        while let Some((location, mode, vectors)) = found.get(regions.len()).cloned() {
            let widened = vectors
                .iter()
                .enumerate()
                .map(|(group, &set)| builder.widen(group, set))
                .collect::<Result<_>>()?;
            let mut region = Region { location, mode, vectors, widened, doors: Vec::new() };
            for (to, mode, part) in builder.exits(model, &automaton.locations[location], &region)? {
                // A T-guard can hold the PLC where no case leads; nothing is tested from there.
                let Some(node) = automaton.id(&to) else { continue };
                builder.splitter.mode = mode.clone();
                for [vectors, inside] in builder.regions_in(node, &to, &part)? {
                    let to = *ids.entry((node, mode.clone(), vectors.into())).or_insert_with_key(
                        |key| {
                            found.push(key.clone());
                            RegionId(found.len() - 1)
                        },
                    );
                    region.doors.push(Door { to, vectors: inside.into() });
                }
            }
            factors_kept += region.doors.len() * (groups.len() + 10);
            if found.len() > MAX_REGIONS || factors_kept > MAX_FACTORS {
                return Err(too_scattered());
            }
            by_location[location].push(RegionId(regions.len()));
            regions.push(region);
            work.update(regions.len(), found.len());
        }
        let sets = builder.splitter.pool.into_sets();
        Ok(Self { automaton: Arc::clone(automaton), groups, sets, regions, by_location })
    }

    pub(crate) fn len(&self) -> usize {
        self.regions.len()
    }

    pub fn location(&self, region: RegionId) -> Location {
        self.automaton.locations[self.regions[region.0].location].clone()
    }

    fn set(&self, id: SetId) -> &Set {
        &self.sets[id.index()]
    }

    /// The cases that one change, or none, applies from a region.
    pub(crate) fn cases_from(&self, region: RegionId) -> Result<Set> {
        let Region { vectors, widened, mode, .. } = &self.regions[region.0];
        let (mut same, mut near) =
            (self.automaton.space.everything(), self.automaton.space.everything());
        for (&factor, &wide) in
            vectors.iter().zip(widened).rev().filter(|pair| *pair.0 != SetId::EVERYTHING)
        {
            near = near.and(self.set(factor))?.or(&same.and(self.set(wide))?)?;
            same = same.and(self.set(factor))?;
        }
        Ok(match self.automaton.model.changes(mode, &self.automaton.model.rest()).len() {
            0 => near,
            1 => same,
            _ => self.automaton.space.nothing(),
        })
    }

    /// The cases of a location that can be applied without a race.
    pub fn cases_in(&self, location: NodeId) -> Result<Set> {
        let mut regions = self.by_location[location].iter();
        regions.try_fold(self.automaton.space.nothing(), |all, &region| {
            all.or(&self.cases_from(region)?)
        })
    }

    pub fn count(&self) -> Result<Count> {
        self.automaton
            .graph
            .nodes()
            .map(|location| Ok(self.automaton.space.count(&self.cases_in(location)?)))
            .sum()
    }

    fn closest(&self, region: RegionId, factors: &[SetId], near: &Vector) -> Vector {
        let (mut near, mode) = (near.clone(), &self.regions[region.0].mode);
        self.automaton.model.dtt.guards().iter().for_each(|guard| near.set(guard, mode.get(guard)));
        factors
            .iter()
            .fold(near, |vector, &factor| self.automaton.space.closest(self.set(factor), &vector))
    }

    fn is_in_mode(&self, region: RegionId, vector: &Vector) -> bool {
        vector.true_signals() & &self.automaton.model.dtt.guards()
            == self.regions[region.0].mode.true_signals()
    }

    fn holds(&self, region: RegionId, vector: &Vector) -> bool {
        let mut factors = self.regions[region.0].vectors.iter();
        self.is_in_mode(region, vector)
            && factors.all(|&factor| self.automaton.space.contains(self.set(factor), vector))
    }

    /// Whether every vector between `from`, which is in the region, and `to` is in it too, in
    /// whatever order the inputs change.
    pub(crate) fn holds_between(&self, region: RegionId, from: &Vector, to: &Vector) -> bool {
        let mut factors = self.regions[region.0].vectors.iter();
        self.is_in_mode(region, to)
            && factors
                .all(|&factor| self.automaton.space.contains_between(self.set(factor), from, to))
    }

    pub(crate) fn of_location(&self, location: &Location) -> &[RegionId] {
        self.automaton.id(location).map_or(&[], |id| &self.by_location[id])
    }

    pub fn find(&self, location: &Location, vector: &Vector) -> Option<RegionId> {
        self.of_location(location).iter().copied().find(|&region| self.holds(region, vector))
    }

    /// Whether one change, or none, leads from a region to `vector`.
    pub(crate) fn touches(&self, region: RegionId, vector: &Vector) -> bool {
        self.automaton.model.is_single_change(
            &self.closest(region, &self.regions[region.0].vectors, vector),
            vector,
        )
    }

    pub fn reaches(&self, location: &Location, vector: &Vector) -> bool {
        self.of_location(location).iter().any(|&region| self.touches(region, vector))
    }

    /// The vector of a door that is nearest to `near`.
    pub fn through(&self, door: &Door, near: &Vector) -> Vector {
        self.closest(door.to, &door.vectors, near)
    }

    /// The fewest doors from `from` to a region that `is_goal` takes, each with the region it leaves.
    pub fn way(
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
        let threshold = std::iter::once(to.clone())
            .chain((0..model.inputs.len()).flat_map(|input| model.alternatives(to, input)));
        let threshold = threshold.filter(|vector| self.holds(region, vector));
        let threshold =
            threshold.min_by_key(|vector| model.changes(vector, from).len()).unwrap_or(to.clone());
        let (mut path, mut at) = (Vec::new(), from.clone());
        for (&factor, group) in self.regions[region.0].vectors.iter().zip(&self.groups) {
            let goal = group
                .iter()
                .fold(at.clone(), |goal, &input| model.taking(&goal, input, &threshold));
            while !model.changes(&at, &goal).is_empty() {
                let mut nearer =
                    model.changes(&at, &goal).iter().map(|input| model.taking(&at, input, &goal));
                match nearer.find(|next| self.automaton.space.contains(self.set(factor), next)) {
                    Some(next) => path.push(next),
                    None => path.extend(self.automaton.space.detour(
                        self.set(factor),
                        group,
                        &at,
                        &goal,
                    )?),
                }
                at = path[path.len() - 1].clone();
            }
        }
        if path.last() != Some(to) {
            path.push(to.clone());
        }
        Ok(path)
    }
}
