//! Finds the way through an automaton from where the PLC is to a case that is to be applied.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, PoisonError};

use oracle::{Avoid, Location, Navigator, Oracle, Position};
use rustc_hash::{FxHashMap, FxHashSet};
use signals::seed::Rng;
use signals::{Stimulus, Vector};
use spec::Model;
use text::Result;

use super::search::{on_the_spot, search};
use crate::compose::{Automaton, Door, NodeId, RegionId, Regions};

/// Vectors to choose from for one evolution, where the plainest must be avoided.
const VARIANTS: usize = 6;

type Ways = FxHashMap<(NodeId, NodeId), Vec<Stimulus>>;

#[derive(Debug)]
pub enum Router {
    /// Any vector may follow any other.
    Free(Arc<Automaton>, Mutex<Ways>),
    /// Inputs that change together may be read apart.
    /// With `merge`, single changes that can safely be made at once become one step.
    Racing { regions: Arc<Regions>, merge: bool },
    /// The same, where there are no regions.
    Searching { automaton: Arc<Automaton>, ways: Mutex<Ways>, merge: bool },
}

impl Router {
    pub fn free(automaton: &Arc<Automaton>) -> Self {
        Self::Free(Arc::clone(automaton), Mutex::default())
    }

    pub(super) fn searching(automaton: &Arc<Automaton>, merge: bool) -> Self {
        Self::Searching { automaton: Arc::clone(automaton), ways: Mutex::default(), merge }
    }
}

impl Navigator for Router {
    fn is_direct(&self, at: &Position, vector: &Vector) -> bool {
        let single = |model: &Model| model.is_single_change(&at.vector, vector);
        match self {
            Self::Free(..) => true,
            Self::Searching { automaton, .. } => single(&automaton.model),
            Self::Racing { regions, merge } => {
                single(&regions.automaton.model)
                    || *merge
                        && regions
                            .find(&at.location, &at.vector)
                            .is_some_and(|region| is_direct(regions, region, &at.vector, vector))
            }
        }
    }

    fn search(
        &self,
        at: &Position,
        (location, last): (&Location, &Stimulus),
        avoid: Avoid<'_>,
    ) -> Result<Option<Vec<Stimulus>>> {
        match self {
            Self::Racing { regions, merge } => {
                Ok(racing_route(regions, at, location, last, avoid, *merge)?.map(at_once))
            }
            Self::Searching { automaton, ways, merge } => {
                let ways = &mut ways.lock().unwrap_or_else(PoisonError::into_inner);
                searched_route(automaton, ways, at, (location, last), avoid, *merge)
            }
            Self::Free(automaton, ways) => {
                let Some((from, to)) = automaton.id(&at.location).zip(automaton.id(location))
                else {
                    return Ok(None);
                };
                let ways = &mut ways.lock().unwrap_or_else(PoisonError::into_inner);
                Ok(free_route(automaton, ways, from, to, avoid)?
                    .map(|route| [route, vec![last.clone()]].concat()))
            }
        }
    }
}

pub(super) fn at_once(vectors: Vec<Vector>) -> Vec<Stimulus> {
    vectors.into_iter().map(Stimulus::from).collect()
}

fn is_direct(regions: &Regions, region: RegionId, from: &Vector, to: &Vector) -> bool {
    let model = &regions.automaton.model;
    model
        .changes(from, to)
        .iter()
        .all(|last| regions.holds_between(region, from, &model.taking(to, last, from)))
}

pub(super) fn racing_route(
    regions: &Regions,
    at: &Position,
    location: &Location,
    vector: &Vector,
    avoid: Avoid<'_>,
    merge: bool,
) -> Result<Option<Vec<Vector>>> {
    let (automaton, model) = (&regions.automaton, &regions.automaton.model);
    if let Some(guard) = (vector.true_signals() & &model.dtt.c_guards).iter().next() {
        let before = vector.flipped(guard);
        let route = racing_route(regions, at, location, &before, avoid, merge)?
            .filter(|_| model.scan(location, &before) == *location);
        return Ok(route.map(|route| [route, vec![vector.clone()]].concat()));
    }
    if let Some(route) = route_through_regions(regions, at, location, vector, avoid, merge)? {
        return Ok(Some(route));
    }
    for jump in automaton.jumps(automaton.id(&at.location)) {
        let Some((leap, landing)) = leap(model, at, &jump, avoid) else { continue };
        if let Some(route) =
            route_through_regions(regions, &landing, location, vector, avoid, merge)?
        {
            return Ok(Some([leap, route].concat()));
        }
    }
    Ok(None)
}

/// Raises the C-guard of `jump`, sets the other inputs as it has them, and lowers the C-guard.
/// One input changes at a time, so whatever that does is certain.
pub(super) fn leap(
    model: &Model,
    at: &Position,
    jump: &Vector,
    avoid: Avoid<'_>,
) -> Option<(Vec<Vector>, Position)> {
    let (raised, changes) =
        (jump.true_signals() & &model.dtt.c_guards, model.changes(&at.vector, jump));
    let (mut at, mut vectors) = (at.clone(), Vec::new());
    for input in
        (changes.clone() & &raised).iter().chain((changes - &raised).iter()).chain(raised.iter())
    {
        let vector = if raised.contains(input) {
            at.vector.flipped(input)
        } else {
            model.taking(&at.vector, input, jump)
        };
        at = Position {
            location: model
                .try_apply(&at.location, &vector)
                .filter(|_| !avoid(&at.location, &vector.at_once()))?,
            vector: vector.clone(),
        };
        vectors.push(vector);
    }
    Some((vectors, at))
}

fn route_through_regions(
    regions: &Regions,
    at: &Position,
    location: &Location,
    vector: &Vector,
    avoid: Avoid<'_>,
    merge: bool,
) -> Result<Option<Vec<Vector>>> {
    let mut goals = regions.of_location(location).to_vec();
    goals.retain(|&region| regions.touches(region, vector));
    let Some(first) = regions.find(&at.location, &at.vector).filter(|_| !goals.is_empty()) else {
        return Ok(None);
    };
    let mut shut: Vec<&Door> = Vec::new();
    'search: loop {
        let is_open = |door: &Door| !shut.iter().any(|&other| std::ptr::eq(other, door));
        let Some(way) = regions.way(first, is_open, |region| goals.contains(&region)) else {
            return Ok(None);
        };
        let last = way.last().map_or(first, |leg| leg.1.to);
        let (mut route, mut held) = (Vec::new(), at.vector.clone());
        let mut entered_by = None;
        for (region, door) in
            way.into_iter().map(|(region, door)| (region, Some(door))).chain([(last, None)])
        {
            let exit = door.map_or(vector.clone(), |door| regions.through(door, &held));
            let mut leg = regions.cross(region, &held, &exit)?;
            if merge {
                leg = merged(regions, region, held, &leg);
            }
            let travel = &leg[..leg.len() - usize::from(door.is_none())];
            if travel.iter().any(|step| avoid(&regions.location(region), &step.at_once())) {
                let Some(culprit) = door.or(entered_by) else { return Ok(None) };
                shut.push(culprit);
                continue 'search;
            }
            route.extend(leg);
            (held, entered_by) = (exit, door);
        }
        return Ok(Some(route));
    }
}

fn merged(
    regions: &Regions,
    region: RegionId,
    mut held: Vector,
    mut leg: &[Vector],
) -> Vec<Vector> {
    let mut steps = Vec::new();
    while !leg.is_empty() {
        let at_once =
            leg.iter().take_while(|next| is_direct(regions, region, &held, next)).count().max(1);
        held = leg[at_once - 1].clone();
        steps.push(held.clone());
        leg = &leg[at_once..];
    }
    steps
}

/// The shortest way through the locations if each of its steps can be applied on the spot; else a search.
fn searched_route(
    automaton: &Automaton,
    ways: &mut Ways,
    at: &Position,
    (location, stimulus): (&Location, &Stimulus),
    avoid: Avoid<'_>,
    merge: bool,
) -> Result<Option<Vec<Stimulus>>> {
    let model = &automaton.model;
    // A timer's trial passes through locations that the automaton does not have.
    let Some((from, to)) = automaton.id(&at.location).zip(automaton.id(location)) else {
        return if at.location == *location {
            on_the_spot(automaton, at, stimulus, merge)
        } else {
            Ok(None)
        };
    };
    let Some(outline) = free_route(automaton, ways, from, to, avoid)? else { return Ok(None) };
    let (mut route, mut now) = (Vec::new(), at.clone());
    for (number, next) in outline.iter().chain([stimulus]).enumerate() {
        let Some(leg) = on_the_spot(automaton, &now, next, merge)? else { break };
        route.extend(leg);
        if number == outline.len() {
            return Ok(Some(route));
        }
        now = Position { location: model.step(&now.location, next)?, vector: next.vector.clone() };
    }
    let finish = |at: &Position| {
        if at.location == *location {
            on_the_spot(automaton, at, stimulus, merge)
        } else {
            Ok(None)
        }
    };
    search(automaton, at, &(0..model.inputs.len()).collect::<Vec<_>>(), avoid, finish)
}

fn free_route(
    automaton: &Automaton,
    ways: &mut Ways,
    from: NodeId,
    to: NodeId,
    avoid: Avoid<'_>,
) -> Result<Option<Vec<Stimulus>>> {
    let mut shut = FxHashSet::default();
    loop {
        let Some(arcs) = shortest_way(automaton, from, to, &shut) else { return Ok(None) };
        let mut route = Vec::new();
        for &arc in &arcs {
            let known = match ways.entry(arc) {
                std::collections::hash_map::Entry::Occupied(known) => known.into_mut(),
                std::collections::hash_map::Entry::Vacant(slot) => {
                    slot.insert(variants(automaton, arc)?)
                }
            };
            match known.iter().find(|stimulus| !avoid(&automaton.locations[arc.0], stimulus)) {
                Some(stimulus) => route.push(stimulus.clone()),
                None => _ = shut.insert(arc),
            }
        }
        if route.len() == arcs.len() {
            return Ok(Some(route));
        }
    }
}

fn shortest_way(
    automaton: &Automaton,
    from: NodeId,
    to: NodeId,
    shut: &FxHashSet<(NodeId, NodeId)>,
) -> Option<Vec<(NodeId, NodeId)>> {
    let mut before = vec![None; automaton.locations.len()];
    let mut queue = VecDeque::from([from]);
    while from != to && before[to].is_none() {
        let at = queue.pop_front()?;
        for &next in automaton.ways().successors(at) {
            if next != from && before[next].is_none() && !shut.contains(&(at, next)) {
                before[next] = Some(at);
                queue.push_back(next);
            }
        }
    }
    let arc_into = |node: NodeId| before[node].map(|from| (from, node));
    let mut arcs: Vec<_> = std::iter::successors(arc_into(to), |arc| arc_into(arc.0)).collect();
    arcs.reverse();
    Some(arcs)
}

/// Some vectors for an arc, the one with the fewest true inputs first.
fn variants(automaton: &Automaton, (from, to): (NodeId, NodeId)) -> Result<Vec<Stimulus>> {
    let (mut found, mut rng) = (Vec::new(), Rng::new(0));
    automaton.splitter().split(&automaton.locations[from], |part| {
        if part.to == automaton.locations[to] {
            let members = automaton.space.numbered(&part.set()?);
            found.push(part.witness());
            found.extend(
                (1..VARIANTS)
                    .map(|_| automaton.space.member(&members, rng.next_word() % members.length)),
            );
        }
        Ok(if found.len() < VARIANTS * VARIANTS {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        })
    })?;
    found.sort_by_key(|vector| automaton.model.changes(vector, &Vector::default()).len());
    Ok(at_once(found).into_iter().chain(automaton.shortcut(from, to)).collect())
}
