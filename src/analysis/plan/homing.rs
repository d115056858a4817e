//! Finds out where a PLC is that cannot be reset.
//!
//! Every location is a candidate at first. Each sequence found here takes two candidates to the
//! same location, or to different outputs; so each leaves at least one candidate fewer.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use oracle::{Aim, Location, Oracle};
use rustc_hash::FxHashMap;
use signals::{Stimulus, Vector};
use text::Result;

use crate::compose::{Automaton, Splitter};

const MAX_PAIRS: usize = 200_000;
/// Up to this many inputs every vector is tried; past it, one for each way that a step can go.
const EXHAUSTIVE_INPUTS: usize = 10;

/// Two candidates, and on a bench that races, the vector that they hold.
type Pair = ([Location; 2], Vector);

pub(super) struct Homing<'a> {
    automaton: &'a Automaton,
    splitter: Splitter<'a>,
    races: bool,
    aim: Aim,
}

impl<'a> Homing<'a> {
    pub(super) fn new(automaton: &'a Automaton, races: bool, aim: Aim) -> Self {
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
                .iter()
                .chain(0..model.inputs.len())
                .flat_map(|input| model.alternatives(held, input))
                .collect());
        }
        vectors.extend(model.dtt.c_guards.iter().map(|guard| model.rest().flipped(guard)));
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
    pub(super) fn settle(
        &mut self,
        locations: [Location; 2],
        held: &Vector,
    ) -> Result<Option<Vec<Stimulus>>> {
        let model = &self.automaton.model;
        let races = self.races;
        let kept = |vector: &Vector| if races { vector.clone() } else { Vector::default() };
        let first: Pair = (locations, kept(held));
        let mut before: FxHashMap<Pair, Option<(Pair, Stimulus)>> =
            FxHashMap::from_iter([(first.clone(), None)]);
        let mut queue = VecDeque::from([first]);
        while let Some(pair) = queue.pop_front().filter(|_| before.len() < MAX_PAIRS) {
            for stimulus in self
                .choices(&pair)?
                .into_iter()
                .map(Stimulus::from)
                .filter(|stimulus| pair.0.iter().all(|at| model.allows(at, stimulus)))
            {
                let [Some(one), Some(other)] =
                    pair.0.each_ref().map(|from| model.try_step(from, &stimulus))
                else {
                    continue;
                };
                let differing = model
                    .outputs
                    .differing(&model.shown(&pair.0[0], &one), &model.shown(&pair.0[1], &other));
                let done = match self.aim {
                    Aim::Home => one == other || !differing.is_empty(),
                    Aim::Synchronize => one == other,
                    Aim::TellApartWithoutOActions => !(differing - &model.dtt.o_actions).is_empty(),
                };
                if done {
                    let back = std::iter::successors(Some((pair.clone(), stimulus)), |step| {
                        before[&step.0].clone()
                    });
                    let mut sequence: Vec<Stimulus> = back.map(|step| step.1).collect();
                    sequence.reverse();
                    return Ok(Some(sequence));
                }
                before.entry(([one, other], kept(&stimulus))).or_insert_with_key(|next| {
                    queue.push_back(next.clone());
                    Some((pair.clone(), stimulus))
                });
            }
        }
        Ok(None)
    }
}
