//! Ways by single changes, found by trying them. For what regions cannot describe: one scan a
//! step, timers, and a plant that forbids the very vector that the PLC holds.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::navigate::{Avoid, Position};
use crate::compose::Automaton;
use crate::error::{Error, Result};
use crate::spec::{Location, Model, Semantics, Vector};

const MAX_POSITIONS: usize = 1_000_000;

/// The shortest way by waits, and by changes of one of `inputs` or none, to a position from which
/// `finish` knows the rest of the way.
pub(super) fn search(
    automaton: &Automaton,
    from: &Position,
    inputs: &[usize],
    avoid: Avoid<'_>,
    mut finish: impl FnMut(&Position) -> Result<Option<Vec<Vector>>>,
) -> Result<Option<Vec<Vector>>> {
    let (model, mut queue) = (&automaton.model, VecDeque::from([*from]));
    let mut before: FxHashMap<Position, Option<(Position, u32)>> =
        FxHashMap::from_iter([(*from, None)]);
    while let Some(at) = queue.pop_front() {
        if let Some(rest) = finish(&at)? {
            let back = std::iter::successors(Some(at), |at| Some(before[at]?.0));
            let mut way: Vec<Vector> =
                back.filter_map(|at| Some(model.with_wait(at.vector, before[&at]?.1))).collect();
            way.reverse();
            return Ok(Some([way, rest].concat()));
        }
        let changed = inputs.iter().flat_map(|&input| model.alternatives(at.vector, input));
        for vector in
            changed.chain([at.vector]).chain(automaton.waits_holding(&at.location, &at.vector))
        {
            let open = model.allows_after(&at.location, &at.vector, &vector)
                && !avoid(&at.location, &vector);
            let Some(location) = open.then(|| model.try_step(&at.location, &vector)).flatten()
            else {
                continue;
            };
            before
                .entry(Position { location, vector: model.without_wait(vector) })
                .or_insert_with_key(|next| {
                    queue.push_back(*next);
                    Some((at, model.wait_of(&vector)))
                });
        }
        if before.len() > MAX_POSITIONS {
            return Err(Error::too_large("the search for a way by single changes is too long")
                .help(
                    "add T-guards with `scanbench instrument`, or use a bench that steps scans",
                ));
        }
    }
    Ok(None)
}

/// Whether nothing moves while the inputs change from `from` to `to`, in whatever order.
fn holds_between(
    automaton: &Automaton,
    location: &Location,
    from: &Vector,
    to: &Vector,
) -> Result<bool> {
    let Automaton { model, space, .. } = automaton;
    Ok(model.semantics == Semantics::Stable
        && space.contains_between(&space.still(model, location, from)?, from, to))
}

/// Changes the inputs one by one, with nothing moving before the last.
fn creep(model: &Model, at: &Position, vector: &Vector) -> Option<Vec<Vector>> {
    let (mut held, mut way) = (model.without_wait(at.vector), Vec::new());
    while !model.is_single_change(&held, vector) {
        let stays = |next: &Vector| {
            model.allows_after(&at.location, &held, next)
                && model.try_step(&at.location, next) == Some(at.location)
        };
        held = model
            .changes(&held, vector)
            .ones()
            .map(|input| model.taking(held, input, vector))
            .find(stays)?;
        way.push(held);
    }
    Some([way, vec![*vector]].concat())
}

/// Applies `vector` where the PLC is: by one change, or with `merge` behind the T-guards.
pub(super) fn on_the_spot(
    automaton: &Automaton,
    at: &Position,
    vector: &Vector,
    merge: bool,
) -> Result<Option<Vec<Vector>>> {
    let model = &automaton.model;
    if model.is_single_change(&at.vector, vector) {
        return Ok(Some(vec![*vector]));
    }
    if let Some(way) = model.is_timed.then(|| creep(model, at, vector)).flatten() {
        return Ok(Some(way));
    }
    let (held, plain) = (model.without_wait(at.vector), model.without_wait(*vector));
    let Some(guard) = model
        .dtt
        .t_guards
        .ones()
        .next()
        .filter(|_| merge && model.is_case(&held) && model.is_case(&plain))
    else {
        return Ok(None);
    };
    let [dropped, changed] = [held, plain].map(|vector| vector.flipped(guard));
    // A plant with memory must be no further on than if the case had been applied at once.
    let stays = |vector: &Vector| model.try_step(&at.location, vector);
    let alike = stays(&dropped) == Some(at.location)
        && stays(&changed).and_then(|next| model.try_step(&next, vector)) == stays(vector);
    Ok((alike && holds_between(automaton, &at.location, &dropped, &changed)?)
        .then(|| vec![dropped, changed, *vector]))
}
