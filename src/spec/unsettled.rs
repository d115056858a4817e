//! Says why a step never settles.

use oracle::{Location, Oracle};
use signals::{Stimulus, Vector};
use text::Error;

use crate::clocks::MAX_EXPIRIES;
use crate::{Logic, MAX_SCANS, Model, StateId, TransitionId};

pub(crate) fn never_settles(model: &Model, from: &Location, vector: &Stimulus) -> Error {
    if vector.wait > 0 {
        let (mut at, held) = (from.clone(), vector.at_once());
        for leg in model.legs(from, vector) {
            match model.try_step(&at, &leg) {
                Some(next) => at = next,
                None => {
                    return never_settles(model, &model.clocks.advanced(&at, leg.wait), &held);
                }
            }
        }
        let message =
            format!("timers run out more than the limit of {MAX_EXPIRIES} times in one wait");
        return Error::too_large(message).help("split it into shorter waits");
    }
    if let Some(at) = model.step_logic(from, vector) {
        return plant_never_settles(model, &at, vector);
    }
    let scans = model.scans(from, vector);
    let case = format!("in {} with {}", model.show_location(from), model.show_stimulus(vector));
    let last = &scans[scans.len() - 1].0;
    let Some(period) = scans.iter().rev().skip(1).position(|scan| scan.0 == *last) else {
        return Error::input(format!("{case}, a step never settles within {MAX_SCANS} scans"))
            .help("guard the transitions so that the machines wait for an input");
    };
    let entry = (0..).find(|&at| scans[at].0 == scans[at + period + 1].0).unwrap_or(0);
    let cycle = &scans[entry..=entry + period + 1];
    let moving: Vec<TransitionId> = model.own_moves(cycle.to_vec());
    let show = |at: &Location| {
        let moves = |id: &StateId| moving.iter().any(|fired| fired.from.machine == id.machine);
        model.show_states(model.active_states(at).filter(moves))
    };
    let mut shown: Vec<String> = cycle.iter().take(20).map(|scan| show(&scan.0)).collect();
    shown.extend((cycle.len() > 20).then(|| "...".to_owned()));
    let message = format!("a case never settles: {case}, the cycle is {}", shown.join(" -> "));
    model.source.error(&model.transition(moving[0]).span, message).help(
        "make two guards of the cycle exclude each other; \
             or, if one move a scan is meant, use `semantics: scan`",
    )
}

fn plant_never_settles(model: &Model, at: &Location, vector: &Vector) -> Error {
    let message = format!(
        "a plant feature never settles in {} with {}",
        model.show_location(at),
        model.inputs.show(vector)
    );
    let span = model.memories().next().map_or(0..0, |machine| machine.states[0].span.clone());
    model
        .source
        .error(&span, message)
        .help("make the guards that lead round and round exclude each other")
}
