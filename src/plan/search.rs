//! Ways by single changes, found by trying them. For what regions cannot describe: one scan a
//! step, and a plant that forbids the very vector that the PLC holds.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::navigate::{Avoid, Position};
use crate::compose::Automaton;
use crate::error::{Error, Result};
use crate::spec::{Location, Model, Semantics, Vector};

const MAX_POSITIONS: usize = 1_000_000;

/// The shortest way by changes of one of `inputs`, or none, to a position from which `finish`
/// knows the rest of the way.
pub(super) fn search(
    model: &Model,
    from: &Position,
    inputs: &[usize],
    avoid: Avoid<'_>,
    mut finish: impl FnMut(&Position) -> Result<Option<Vec<Vector>>>,
) -> Result<Option<Vec<Vector>>> {
    let mut before: FxHashMap<Position, Option<Position>> = FxHashMap::from_iter([(*from, None)]);
    let mut queue = VecDeque::from([*from]);
    while let Some(at) = queue.pop_front() {
        if let Some(rest) = finish(&at)? {
            let back = std::iter::successors(Some(at), |at| before[at])
                .take_while(|at| before[at].is_some());
            let mut way: Vec<Vector> = back.map(|at| at.vector).collect();
            way.reverse();
            return Ok(Some([way, rest].concat()));
        }
        for vector in inputs.iter().map(|&input| at.vector.flipped(input)).chain([at.vector]) {
            let open = model.allows_after(&at.location, &at.vector, &vector)
                && !avoid(&at.location, &vector);
            let Some(location) = open.then(|| model.try_step(&at.location, &vector)).flatten()
            else {
                continue;
            };
            before.entry(Position { location, vector }).or_insert_with_key(|next| {
                queue.push_back(*next);
                Some(at)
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

/// Applies `vector` where the PLC is: by one change, or with `merge` behind the T-guards.
pub(super) fn on_the_spot(
    automaton: &Automaton,
    at: &Position,
    vector: &Vector,
    merge: bool,
) -> Result<Option<Vec<Vector>>> {
    if (at.vector ^ *vector).ones().count() <= 1 {
        return Ok(Some(vec![*vector]));
    }
    let model = &automaton.model;
    let Some(guard) = model
        .dtt
        .t_guards
        .ones()
        .next()
        .filter(|_| merge && model.is_case(&at.vector) && model.is_case(vector))
    else {
        return Ok(None);
    };
    let [dropped, changed] = [at.vector, *vector].map(|vector| vector.flipped(guard));
    // A plant with memory must be no further on than if the case had been applied at once.
    let stays = |vector: &Vector| model.try_step(&at.location, vector);
    let alike = stays(&dropped) == Some(at.location)
        && stays(&changed).and_then(|next| model.try_step(&next, vector)) == stays(vector);
    Ok((alike && holds_between(automaton, &at.location, &dropped, &changed)?)
        .then(|| vec![dropped, changed, *vector]))
}
