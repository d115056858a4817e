//! Finds out where a PLC is that cannot be reset.
//!
//! Every location is a candidate at first. Each sequence found here takes two candidates to the
//! same location, or to different outputs; so each leaves at least one candidate fewer.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use crate::compose::{Automaton, Splitter};
use crate::error::Result;
use crate::spec::{Location, Outputs, Vector};

const MAX_PAIRS: usize = 200_000;
/// Up to this many inputs every vector is tried; past it, one for each way that a step can go.
const EXHAUSTIVE_INPUTS: usize = 10;

/// Two candidates, and on a bench that races, the vector that they hold.
type Pair = ([Location; 2], Vector);

/// What a sequence must do to two locations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aim {
    /// Make them one, or tell them apart.
    Home,
    /// Make them one, whatever the outputs show.
    Synchronize,
    TellApartWithoutOActions,
}

pub(crate) struct Homing<'a> {
    automaton: &'a Automaton,
    splitter: Splitter<'a>,
    races: bool,
    aim: Aim,
}

impl<'a> Homing<'a> {
    pub(crate) fn new(automaton: &'a Automaton, races: bool, aim: Aim) -> Self {
        Self { automaton, splitter: automaton.splitter(), races, aim }
    }

    fn choices(&mut self, (locations, held): &Pair) -> Result<Vec<Vector>> {
        let Automaton { model, space, .. } = self.automaton;
        let mut vectors: Vec<Vector> = Vec::new();
        if self.races {
            // C-guards first: one of them usually ends the search.
            return Ok(model
                .dtt
                .c_guards
                .ones()
                .chain(0..model.inputs.len())
                .flat_map(|input| model.alternatives(*held, input))
                .collect());
        }
        vectors.extend(model.dtt.c_guards.ones().map(|guard| model.rest().flipped(guard)));
        if space.width() <= EXHAUSTIVE_INPUTS {
            let all = space.numbered(&space.everything());
            vectors.extend((0..all.length).map(|number| space.member(&all, number)));
            return Ok(vectors);
        }
        for location in locations {
            self.splitter.split(location, |part| {
                vectors.push(part.witness());
                Ok(ControlFlow::Continue(()))
            })?;
        }
        Ok(vectors)
    }

    /// A shortest sequence that meets the aim.
    pub(crate) fn settle(
        &mut self,
        locations: [Location; 2],
        held: &Vector,
    ) -> Result<Option<Vec<Vector>>> {
        let model = &self.automaton.model;
        let races = self.races;
        let kept = |vector: &Vector| if races { *vector } else { Vector::default() };
        let first: Pair = (locations, kept(held));
        let mut before: FxHashMap<Pair, Option<(Pair, Vector)>> =
            FxHashMap::from_iter([(first, None)]);
        let mut queue = VecDeque::from([first]);
        while let Some(pair) = queue.pop_front().filter(|_| before.len() < MAX_PAIRS) {
            for vector in self
                .choices(&pair)?
                .into_iter()
                .filter(|vector| pair.0.iter().all(|at| model.allows(at, vector)))
            {
                let [Some(one), Some(other)] = pair.0.map(|from| model.try_step(&from, &vector))
                else {
                    continue;
                };
                let differing = model.shown(&pair.0[0], &one) ^ model.shown(&pair.0[1], &other);
                let done = match self.aim {
                    Aim::Home => one == other || differing != Outputs::default(),
                    Aim::Synchronize => one == other,
                    Aim::TellApartWithoutOActions => {
                        differing | model.dtt.o_actions != model.dtt.o_actions
                    }
                };
                if done {
                    let back = std::iter::successors(Some((pair, vector)), |step| before[&step.0]);
                    let mut sequence: Vec<Vector> = back.map(|step| step.1).collect();
                    sequence.reverse();
                    return Ok(Some(sequence));
                }
                before.entry(([one, other], kept(&vector))).or_insert_with_key(|next| {
                    queue.push_back(*next);
                    Some((pair, vector))
                });
            }
        }
        Ok(None)
    }
}
