//! The `random` suite: a seeded walk, made on the fly with no composition, so it suits any size.
//!
//! Each step is the best of a few candidates. One is plain chance; the others aim at transitions
//! that have seldom fired, to hit them or to miss them by one input.

use std::sync::Arc;

use oracle::{Oracle, Position, Step};
use rustc_hash::FxHashMap;
use signals::seed::Rng;
use signals::{Stimulus, Vector};
use spec::{Model, Term, TransitionId};
use text::{Error, Result};

use super::CaseSet;
use crate::compose::Space;

const CANDIDATES: usize = 4;
/// The machines that one candidate aims at.
const AIMS: usize = 3;
/// A reset comes after this many steps, since trouble on the bench means repeating all since the
/// last; and after so many steps in which nothing has moved.
const PIECE: usize = 500;
const STUCK: usize = 40;
/// With timers a piece takes real time, and so does each step in a state that a timer will end.
const TIMED_PIECE: usize = 60;
const STEPS_UNDER_A_TIMER: usize = 3;

pub(super) struct RandomWalk {
    model: Arc<Model>,
    space: Space,
    single_changes: bool,
    rng: Rng,
    at: Position,
    fired: FxHashMap<TransitionId, u64>,
    applied: CaseSet,
    since_reset: usize,
    since_move: usize,
    /// The steps since the last wait, while a timer runs.
    since_wait: usize,
}

impl RandomWalk {
    pub(super) fn new(model: &Arc<Model>, seed: u64, single_changes: bool) -> Self {
        Self {
            model: Arc::clone(model),
            space: Space::new(model),
            single_changes,
            rng: Rng::new(seed),
            at: model.start_position(),
            fired: FxHashMap::default(),
            applied: CaseSet::new(model),
            since_reset: 0,
            since_move: 0,
            since_wait: 0,
        }
    }

    fn times_fired(&self, id: &TransitionId) -> u64 {
        self.fired.get(id).copied().unwrap_or(0)
    }

    /// Changes `vector` so that a seldom fired transition of one machine is true, or only just false.
    fn aim(&mut self, mut vector: Vector) -> Result<Vector> {
        let (model, location) = (&self.model, &self.at.location);
        let state = model.active(location, self.rng.below(model.machines.len()));
        let luck: Vec<u64> = model.exits(state).map(|_| 1 + self.rng.below(8) as u64).collect();
        let Some(id) =
            model.exits(state).min_by_key(|id| (1 + self.times_fired(id)) * luck[id.rank])
        else {
            return Ok(vector);
        };
        let guard = &model.transition(id).guard;
        let satisfying =
            self.space.satisfying(guard, &|term| model.value(term, location, &vector))?;
        if !satisfying.is_empty() {
            vector = self.space.closest(&satisfying, &vector);
        }
        let terms = guard.terms();
        Ok(match terms.get(self.rng.below(3 * terms.len().max(1))) {
            Some(&Term::Input(input)) if self.space.varies(input) => vector.flipped(input),
            Some(&Term::InputIs(is)) if let Some(number) = model.inputs.number(is.signal) => {
                let near = is.constant.saturating_add(self.rng.below(3) as i32 - 1);
                model.inputs.with(
                    &vector,
                    is.signal,
                    near.clamp(*number.range.start(), *number.range.end()),
                )
            }
            _ => vector,
        })
    }

    /// `None` where the plant allows no such vector.
    fn candidate(&mut self, aims: usize) -> Result<Option<Vector>> {
        let mut vector = if self.single_changes && aims > 0 {
            self.at.vector.clone()
        } else {
            self.model.random_vector(&mut self.rng, 0)
        };
        for _ in 0..aims {
            vector = self.aim(vector)?;
        }
        if self.single_changes {
            let changes: Vec<usize> = self.model.changes(&vector, &self.at.vector).iter().collect();
            vector = changes.get(self.rng.below(changes.len())).map_or(vector.clone(), |&input| {
                self.model.taking(&self.at.vector, input, &vector)
            });
        }
        if self.model.allows(&self.at.location, &vector) {
            return Ok(Some(vector));
        }
        let allowed = self.space.allowed(&self.model, &self.at.location, |_| true)?;
        let nearest = (!allowed.is_empty()).then(|| {
            self.space
                .closest(&allowed, if self.single_changes { &self.at.vector } else { &vector })
        });
        Ok(nearest.filter(|nearest| {
            !self.single_changes || self.model.is_single_change(nearest, &self.at.vector)
        }))
    }

    /// Holds the inputs until the next timer runs out, or for half that time.
    fn wait(&mut self) -> Option<Stimulus> {
        let (model, Position { location, vector }) = (&self.model, &self.at);
        let left = model.clocks.next_expiry(location)?;
        self.since_wait += 1;
        let is_due = self.since_wait > STEPS_UNDER_A_TIMER || self.rng.below(3) == 0;
        if !is_due || model.scan(location, vector) != *location {
            return None;
        }
        let is_fresh = model.clocks.floored(location) == *location;
        self.since_wait = 0;
        Some(vector.held_for(if is_fresh && self.rng.below(3) == 0 {
            left.div_ceil(2)
        } else {
            left
        }))
    }

    fn choose(&mut self) -> Result<Option<Stimulus>> {
        if let Some(wait) = self.wait() {
            return Ok(Some(wait));
        }
        // Now and then chance alone decides, so that no kind of step is starved.
        let candidates = if self.rng.below(4) == 0 { 1 } else { CANDIDATES };
        let mut best = None;
        for number in 0..candidates {
            let Some(vector) = self.candidate(if number == 0 { 0 } else { AIMS })? else {
                continue;
            };
            let firing = self.model.firing(&self.at.location, &vector);
            let rarest = firing
                .iter()
                .filter(|&&id| self.model.moves(id))
                .map(|id| self.times_fired(id))
                .min();
            let worth = (
                rarest == Some(0),
                !self.applied.contains(&self.at.location, &vector.at_once()),
                rarest.is_some() && self.rng.below(2) == 0,
                self.rng.next_word(),
            );
            best = best.max(Some((worth, vector)));
        }
        Ok(best.map(|best| best.1.into()))
    }

    fn step(&mut self) -> Result<Step> {
        let piece = if self.model.is_timed { TIMED_PIECE } else { PIECE };
        let mut reset = self.since_reset >= piece || self.since_move >= STUCK;
        let stimulus = loop {
            if reset {
                (self.at, self.since_reset, self.since_move) = (self.model.start_position(), 0, 0);
            }
            match self.choose()? {
                Some(stimulus) => break stimulus,
                None if self.since_reset > 0 => reset = true,
                None => {
                    return Err(Error::input("the plant allows no step from the start")
                        .help("`scanbench check` shows which features contradict each other"));
                }
            }
        };
        let (from, model) = (self.at.location.clone(), &self.model);
        let to = model.step(&from, &stimulus)?;
        model
            .fired(&from, &stimulus)
            .into_iter()
            .for_each(|id| *self.fired.entry(id).or_default() += 1);
        (self.since_reset, self.since_move) =
            (self.since_reset + 1, if to == from { self.since_move + 1 } else { 0 });
        self.at = Position { location: to.clone(), vector: stimulus.vector.clone() };
        Ok(Step {
            reset,
            new_case: model.is_case(&stimulus) && self.applied.insert(&from, &stimulus),
            ..Step::travel(from, stimulus, to)
        })
    }
}

impl Iterator for RandomWalk {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        Some(self.step())
    }
}
