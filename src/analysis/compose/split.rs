//! One step on a whole set of vectors: splits the set by where its vectors lead.
//!
//! Inputs that never meet in a guard fall into separate groups, and a set is held as one small
//! diagram for each group. The same few diagrams come up again and again, so nearly every split
//! is a look-up.

use std::ops::ControlFlow;

use oracle::{Location, Oracle};
use rustc_hash::FxHashMap;
use signals::{Semantics, Vector};
use spec::{MAX_SCANS, Model, TransitionId};
use text::count::Count;
use text::{Error, Result};

use super::groups::{Cached, Groups};
use super::pool::{Pool, SetId};
use super::sets::{Set, Space};

/// The most ways through the scans of one step, from one location.
const MAX_PARTS: usize = 20_000_000;

/// A point in a step, where the search can go on.
#[derive(Clone)]
struct Cursor {
    at: Location,
    next: Location,
    machine: usize,
    rank: usize,
    scans: usize,
    /// The logic is done, and the plant's machines have had this many turns.
    plant_turns: Option<usize>,
}

/// Vectors that all take the same transitions.
pub struct Part<'p> {
    pub to: Location,
    /// The scans in which something moved.
    pub scans: usize,
    splitter: &'p Splitter<'p>,
}

impl Part<'_> {
    pub fn count(&self) -> Result<Count> {
        let Splitter { model, pool, space, groups, current, .. } = self.splitter;
        if !model.inputs.numbers.is_empty() {
            return Ok(space.count(&self.set()?));
        }
        let (mut count, mut free) = (Count::ONE, space.width());
        for (&id, width) in current
            .iter()
            .zip(groups.iter().map(Vec::len))
            .filter(|part| *part.0 != SetId::EVERYTHING)
        {
            count *= &pool.count(id, width, space.width());
            free -= width;
        }
        Ok(&count << free)
    }

    pub fn set(&self) -> Result<Set> {
        let Splitter { pool, space, current, .. } = self.splitter;
        let mut narrowed = current.iter().rev().filter(|&&id| id != SetId::EVERYTHING);
        narrowed.try_fold(space.everything(), |all, &id| pool.set(id).and(&all))
    }

    pub(super) fn factors(&self) -> &[SetId] {
        &self.splitter.current
    }

    /// The member that differs from `near` in the fewest inputs.
    pub fn closest(&self, near: &Vector) -> Vector {
        self.splitter.closest(near)
    }

    /// The member with the fewest true inputs.
    pub fn witness(&self) -> Vector {
        self.splitter.witness()
    }
}

/// A transition that fires, and a later one of the same state that is true as well.
#[derive(Debug, Clone)]
pub struct Overlap {
    pub location: Location,
    pub vector: Vector,
}

/// What the splitter saw on the way, for the warnings of `check`.
#[derive(Debug, Default)]
pub struct Sightings {
    pub fired: rustc_hash::FxHashSet<TransitionId>,
    /// By the transition that wins and the one that loses.
    pub overlaps: FxHashMap<(TransitionId, TransitionId), Overlap>,
}

pub struct Splitter<'m> {
    model: &'m Model,
    space: &'m Space,
    pub(super) pool: Pool,
    /// By machine, state and rank.
    exits: Vec<Vec<Vec<Cached>>>,
    constraints: Vec<Cached>,
    /// The inputs of each group. All the guards of a state read the same group.
    pub(super) groups: Vec<Vec<usize>>,
    /// The set being followed: one factor for each group.
    current: Vec<SetId>,
    /// The values of the test signals. T-guards may be changed between two splits.
    pub(super) mode: Vector,
    pub sightings: Option<Sightings>,
}

impl<'m> Splitter<'m> {
    pub fn new(model: &'m Model, space: &'m Space) -> Self {
        Self::in_mode(model, space, model.rest())
    }

    /// A splitter for these values of the test signals.
    pub(super) fn in_mode(model: &'m Model, space: &'m Space, mode: Vector) -> Self {
        let groups = Groups::of(model, &mode);
        Self::with_groups(model, space, mode, groups)
    }

    /// Slower, but it can split any set; see [`Self::split_set`].
    pub(crate) fn ungrouped(model: &'m Model, space: &'m Space) -> Self {
        Self::with_groups(model, space, model.rest(), Groups::one(model))
    }

    fn with_groups(model: &'m Model, space: &'m Space, mode: Vector, groups: Groups) -> Self {
        let mut exits: Vec<Vec<Vec<Cached>>> =
            (0..model.machine_count()).map(|_| Vec::new()).collect();
        for state in model.all_states() {
            exits[state.machine].push(
                model
                    .exits(state)
                    .map(|id| Cached::new(model, &mode, &groups, &model.transition(id).guard))
                    .collect(),
            );
        }
        let constraints = model
            .constraints()
            .iter()
            .map(|constraint| Cached::new(model, &mode, &groups, &constraint.guard))
            .collect();
        let (current, groups) = (vec![SetId::EVERYTHING; groups.inputs.len()], groups.inputs);
        Self {
            model,
            space,
            pool: Pool::new(space),
            exits,
            constraints,
            groups,
            current,
            mode,
            sightings: None,
        }
    }

    fn make_room(&mut self) {
        if self.pool.wants_emptying() {
            self.pool = Pool::new(self.space);
            self.exits
                .iter_mut()
                .flatten()
                .flatten()
                .chain(&mut self.constraints)
                .for_each(Cached::forget);
        }
    }

    /// Splits every vector that the plant allows in `from`. Several parts may lead to the same location.
    pub fn split(
        &mut self,
        from: &Location,
        visit: impl FnMut(&Part<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.make_room();
        self.split_allowed(from, vec![SetId::EVERYTHING; self.groups.len()], visit)
    }

    /// Splits a set that is not empty. The splitter must be [ungrouped](Self::ungrouped).
    pub(crate) fn split_set(
        &mut self,
        from: &Location,
        set: Set,
        visit: impl FnMut(&Part<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.make_room();
        let set = self.pool.add(set);
        self.split_allowed(from, vec![set], visit)
    }

    fn split_allowed(
        &mut self,
        from: &Location,
        mut factors: Vec<SetId>,
        visit: impl FnMut(&Part<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let model = self.model;
        for (number, constraint) in model.constraints_in(from) {
            let cached = &mut self.constraints[number];
            let allowed = cached.set(&constraint.guard, self.space, &mut self.pool, |term| {
                model.value(term, from, &self.mode)
            })?;
            let factor = &mut factors[cached.group.unwrap_or(0)];
            [_, *factor] = self.pool.split(*factor, allowed)?;
        }
        if factors.contains(&SetId::NOTHING) {
            Ok(())
        } else {
            self.split_within(from, &factors, visit)
        }
    }

    /// The vectors under which nothing moves in `location`, of which there must be some.
    pub(super) fn still(&mut self, location: &Location) -> Result<Vec<SetId>> {
        let model = self.model;
        let mut factors = vec![SetId::EVERYTHING; self.groups.len()];
        for state in model.active_states(location) {
            let exits = &self.exits[state.machine][state.state];
            let Some(group) = exits.iter().find_map(|exit| exit.group) else { continue };
            let mut undecided = factors[group];
            for id in model.exits(state) {
                let guard = self.guard_set(id, location)?;
                let [outside, inside] = self.pool.split(undecided, guard)?;
                if model.moves(id) {
                    [factors[group], _] = self.pool.split(factors[group], inside)?;
                }
                undecided = outside;
            }
        }
        Ok(factors)
    }

    pub(super) fn split_within(
        &mut self,
        from: &Location,
        factors: &[SetId],
        mut visit: impl FnMut(&Part<'_>) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        self.current.copy_from_slice(factors);
        // Factors that were replaced, and the branches not yet taken with the length of that log.
        let mut undo: Vec<(usize, SetId)> = Vec::new();
        let mut waiting: Vec<(Cursor, usize, usize, SetId)> = Vec::new();
        let mut cursor = Cursor {
            at: from.clone(),
            next: from.clone(),
            machine: 0,
            rank: 0,
            scans: 0,
            plant_turns: None,
        };
        for _ in 0..MAX_PARTS {
            self.follow(from, &mut cursor, &mut undo, &mut waiting)?;
            if visit(&Part { to: cursor.at.clone(), scans: cursor.scans, splitter: self })?
                .is_break()
            {
                return Ok(());
            }
            let Some((branch, logged, group, set)) = waiting.pop() else { return Ok(()) };
            undo.drain(logged..).rev().for_each(|(group, set)| self.current[group] = set);
            undo.push((group, std::mem::replace(&mut self.current[group], set)));
            cursor = branch;
        }
        let location = self.model.show_location(from);
        Err(Error::too_large(format!("a step from {location} can go more than 20,000,000 ways"))
            .help(super::TOO_LARGE))
    }

    /// Follows the current set to the end of the step, setting aside what branches off.
    fn follow(
        &mut self,
        from: &Location,
        cursor: &mut Cursor,
        undo: &mut Vec<(usize, SetId)>,
        waiting: &mut Vec<(Cursor, usize, usize, SetId)>,
    ) -> Result<()> {
        let model = self.model;
        loop {
            while cursor.machine
                < if cursor.plant_turns.is_some() { self.exits.len() } else { model.machines.len() }
            {
                let state = model.active(&cursor.at, cursor.machine);
                while cursor.rank < self.exits[state.machine][state.state].len() {
                    let id = TransitionId { from: state, rank: cursor.rank };
                    cursor.rank += 1;
                    match self.test(id, &cursor.at)? {
                        Test::False => continue,
                        Test::True => {}
                        Test::Either { group, outside, inside } => {
                            waiting.push((cursor.clone(), undo.len(), group, outside));
                            undo.push((group, std::mem::replace(&mut self.current[group], inside)));
                        }
                    }
                    model.enter(&mut cursor.next, model.target(id));
                    if self.sightings.is_some() {
                        self.sight(id, &cursor.at)?;
                    }
                    break;
                }
                (cursor.machine, cursor.rank) = (cursor.machine + 1, 0);
            }
            let moved = cursor.at != cursor.next;
            cursor.at.clone_from(&cursor.next);
            let turns = cursor.plant_turns.as_mut().unwrap_or(&mut cursor.scans);
            *turns += usize::from(moved);
            if *turns > MAX_SCANS {
                return Err(model.why_no_step(from, &self.witness().at_once()));
            }
            cursor.machine = match cursor.plant_turns {
                None if moved && model.semantics == Semantics::Stable => 0,
                None if model.machine_count() > model.machines.len() => {
                    cursor.plant_turns = Some(0);
                    model.machines.len()
                }
                Some(_) if moved => model.machines.len(),
                _ => return Ok(()),
            };
        }
    }

    /// The vectors that make a transition's guard true in `at`.
    fn guard_set(&mut self, id: TransitionId, at: &Location) -> Result<SetId> {
        let (model, cached) =
            (self.model, &mut self.exits[id.from.machine][id.from.state][id.rank]);
        cached.set(&model.transition(id).guard, self.space, &mut self.pool, |term| {
            model.value(term, at, &self.mode)
        })
    }

    /// What a transition's guard makes of the current set.
    fn test(&mut self, id: TransitionId, at: &Location) -> Result<Test> {
        let by = self.guard_set(id, at)?;
        let group = self.exits[id.from.machine][id.from.state][id.rank].group.unwrap_or(0);
        Ok(match self.pool.split(self.current[group], by)? {
            [_, SetId::NOTHING] => Test::False,
            [SetId::NOTHING, _] => Test::True,
            [outside, inside] => Test::Either { group, outside, inside },
        })
    }

    fn sight(&mut self, winner: TransitionId, at: &Location) -> Result<()> {
        let Some(mut seen) = self.sightings.take() else { return Ok(()) };
        seen.fired.insert(winner);
        for loser in self.model.exits(winner.from).skip(winner.rank + 1) {
            if seen.overlaps.contains_key(&(winner, loser)) {
                continue;
            }
            let vector = match self.test(loser, at)? {
                Test::False => continue,
                Test::True => self.witness(),
                Test::Either { group, inside, .. } => {
                    let whole = std::mem::replace(&mut self.current[group], inside);
                    let vector = self.witness();
                    self.current[group] = whole;
                    vector
                }
            };
            seen.overlaps.insert((winner, loser), Overlap { location: at.clone(), vector });
        }
        self.sightings = Some(seen);
        Ok(())
    }

    fn witness(&self) -> Vector {
        self.closest(&self.mode)
    }

    fn closest(&self, near: &Vector) -> Vector {
        let factors = self.current.iter().filter(|&&id| id != SetId::EVERYTHING);
        factors.fold(near.clone(), |vector, &id| self.space.closest(self.pool.set(id), &vector))
    }
}

enum Test {
    False,
    True,
    Either { group: usize, outside: SetId, inside: SetId },
}
