//! Ways by single changes, found by trying them. For what regions cannot describe: one scan a
//! step, timers, and a plant that forbids the very vector that the PLC holds.

use std::collections::VecDeque;

use oracle::{Avoid, Location, Oracle, Position};
use rustc_hash::FxHashMap;
use signals::{Semantics, Stimulus, Vector};
use spec::Model;
use text::{Error, Result};

use crate::compose::Automaton;

const MAX_POSITIONS: usize = 1_000_000;

/// The shortest way by waits, and by changes of one of `inputs` or none, to a position from which
/// `finish` knows the rest of the way.
pub(super) fn search(
    automaton: &Automaton,
    from: &Position,
    inputs: &[usize],
    avoid: Avoid<'_>,
    mut finish: impl FnMut(&Position) -> Result<Option<Vec<Stimulus>>>,
) -> Result<Option<Vec<Stimulus>>> {
    let (model, mut queue) = (&automaton.model, VecDeque::from([from.clone()]));
    let mut before: FxHashMap<Position, Option<(Position, u32)>> =
        FxHashMap::from_iter([(from.clone(), None)]);
    while let Some(at) = queue.pop_front() {
        if let Some(rest) = finish(&at)? {
            let back = std::iter::successors(Some(at), |at| Some(before[at].as_ref()?.0.clone()));
            let mut way: Vec<Stimulus> =
                back.filter_map(|at| Some(at.vector.held_for(before[&at].as_ref()?.1))).collect();
            way.reverse();
            return Ok(Some([way, rest].concat()));
        }
        let changed = inputs.iter().flat_map(|&input| model.alternatives(&at.vector, input));
        for stimulus in changed
            .chain([at.vector.clone()])
            .map(Stimulus::from)
            .chain(automaton.waits_holding(&at.location, &at.vector))
        {
            let open = model.allows_after(&at.location, &at.vector, &stimulus)
                && !avoid(&at.location, &stimulus);
            let Some(location) = open.then(|| model.try_step(&at.location, &stimulus)).flatten()
            else {
                continue;
            };
            before
                .entry(Position { location, vector: stimulus.vector.clone() })
                .or_insert_with_key(|next| {
                    queue.push_back(next.clone());
                    Some((at.clone(), stimulus.wait))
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
fn creep(model: &Model, at: &Position, last: &Stimulus) -> Option<Vec<Stimulus>> {
    let (mut held, mut way) = (at.vector.at_once(), Vec::new());
    while !model.is_single_change(&held, last) {
        let stays = |next: &Stimulus| {
            model.allows_after(&at.location, &held, next)
                && model.try_step(&at.location, next).as_ref() == Some(&at.location)
        };
        let next = model
            .changes(&held, last)
            .iter()
            .map(|input| model.taking(&held, input, last))
            .find(stays);
        held = next?;
        way.push(held.clone());
    }
    Some([way, vec![last.clone()]].concat())
}

/// Applies `last` where the PLC is: by one change, or with `merge` behind the T-guards.
pub(super) fn on_the_spot(
    automaton: &Automaton,
    at: &Position,
    last: &Stimulus,
    merge: bool,
) -> Result<Option<Vec<Stimulus>>> {
    let model = &automaton.model;
    if model.is_single_change(&at.vector, last) {
        return Ok(Some(vec![last.clone()]));
    }
    if let Some(way) = model.is_timed.then(|| creep(model, at, last)).flatten() {
        return Ok(Some(way));
    }
    let ends = [at.vector.at_once(), last.at_once()];
    let guard = model.dtt.t_guards.iter().next();
    let Some(guard) = guard.filter(|_| merge && ends.iter().all(|end| model.is_case(end))) else {
        return Ok(None);
    };
    let [dropped, changed] = ends.map(|end| end.flipped(guard));
    // A plant with memory must be no further on than if the case had been applied at once.
    let stays = |stimulus: &Stimulus| model.try_step(&at.location, stimulus);
    let alike = stays(&dropped).as_ref() == Some(&at.location)
        && stays(&changed).and_then(|next| model.try_step(&next, last)) == stays(last);
    Ok((alike && holds_between(automaton, &at.location, &dropped, &changed)?)
        .then(|| vec![dropped, changed, last.clone()]))
}
