//! Counts the cases that a walk can apply while changing at most one input a step.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use oracle::Oracle;
use rustc_hash::FxHashSet;
use signals::{Semantics, Stimulus, at_class_ends};
use text::count::Count;
use text::{Error, Result};

use super::{Automaton, NodeId, Regions, Splitter};

/// The search step by step gives up after handling this many diagram nodes.
const MAX_WORK: usize = 60_000_000;
const MAX_POSITIONS: usize = 1_000_000;

pub fn sic_cases(automaton: &Arc<Automaton>) -> Result<Count> {
    let model = &automaton.model;
    let has_regions = model.semantics == Semantics::Stable && !model.is_confined();
    if (model.is_timed || has_regions) && is_held_everywhere(automaton) {
        return Ok(automaton.cases());
    }
    match model.semantics {
        _ if automaton.model.is_timed => with_waits(automaton),
        _ if has_regions => Regions::new(automaton)?.count(),
        _ => step_by_step(automaton),
    }
}

/// Whether a T-guard keeps every location still, whatever the inputs do.
fn is_held_everywhere(Automaton { model, space, locations, .. }: &Automaton) -> bool {
    model.dtt.t_guards.iter().next().is_some_and(|guard| {
        let held = model.rest().flipped(guard);
        locations
            .iter()
            .all(|at| space.still(model, at, &held).is_ok_and(|still| still == space.everything()))
    })
}

/// Under `scan` semantics or a plant, the PLC may hold a vector that it cannot stay with, so there
/// are no regions to lean on.
fn step_by_step(automaton: &Automaton) -> Result<Count> {
    let Automaton { model, space, locations, .. } = automaton;
    let inputs: Vec<usize> = model.case_inputs().iter().collect();
    let mut applied = vec![space.nothing(); locations.len()];
    // The vectors that each location has been reached with since it was last looked at.
    let mut arrived = applied.clone();
    arrived[NodeId::START] = space.only(&model.rest(), &inputs);
    let (mut queue, mut work) = (VecDeque::from([NodeId::START]), 0);
    let mut splitter = Splitter::ungrouped(model, space);
    while let Some(from) = queue.pop_front() {
        let held = std::mem::replace(&mut arrived[from], space.nothing());
        let new = space
            .neighbours(&held, &inputs)?
            .and(&automaton.allowed(from)?)?
            .without(&applied[from])?;
        if new.is_empty() {
            continue;
        }
        applied[from] = applied[from].or(&new)?;
        work += held.nodes() * inputs.len();
        splitter.split_set(&locations[from], new, |part| {
            if let Some(to) = automaton.id(&part.to) {
                queue.extend(arrived[to].is_empty().then_some(to));
                arrived[to] = arrived[to].or(&part.set()?)?;
                work += arrived[to].nodes() * model.machines.len();
            }
            Ok(ControlFlow::Continue(()))
        })?;
        if work > MAX_WORK {
            return Err(too_many());
        }
    }
    automaton.count_cases(|id| Ok(applied[id].clone()))
}

/// Where a wait leads depends on the vector that is held, so the vectors are tried one by one.
fn with_waits(automaton: &Automaton) -> Result<Count> {
    let model = &automaton.model;
    // Single changes lead to every vector, in one location or another.
    if !model.is_confined() && model.switches().count() > MAX_POSITIONS.ilog2() as usize {
        return Err(too_many());
    }
    let start = (model.start(), at_class_ends(&model.inputs.numbers, &model.rest(), false));
    let (mut seen, mut waiting, mut cases) =
        (FxHashSet::from_iter([start.clone()]), vec![start], FxHashSet::default());
    while let Some((at, held)) = waiting.pop() {
        let changed = (model.case_inputs() | &model.dtt.t_guards)
            .iter()
            .flat_map(|input| model.alternatives(&held, input));
        for vector in changed
            .chain([held.clone()])
            .map(Stimulus::from)
            .chain(automaton.waits_holding(&at, &held))
        {
            let Some(to) =
                model.try_step(&at, &vector).filter(|_| model.allows_after(&at, &held, &vector))
            else {
                continue;
            };
            cases.extend(
                (model.is_case(&vector) && automaton.id(&at).is_some())
                    .then(|| (model.logic(&at), vector.clone())),
            );
            let next = (to, vector.vector.clone());
            waiting.extend(seen.insert(next.clone()).then_some(next));
        }
        if seen.len() > MAX_POSITIONS {
            return Err(too_many());
        }
    }
    Ok(cases.len().into())
}

fn too_many() -> Error {
    Error::too_large("the cases that single input changes reach are too many to follow")
        .help("a bench that steps scans has no races, so it needs no single changes")
}
