//! Warnings: what is valid in a specification, but probably not meant.

use oracle::Oracle;
use rustc_hash::FxHashSet;
use signals::Semantics;
use spec::{Guard, Model, StateId, TransitionId};
use text::Error;

use super::Automaton;
use super::split::Sightings;

pub struct Findings {
    pub warnings: Vec<Error>,
    /// The machine that each is about.
    pub machines: Vec<usize>,
    /// The states that are ever active, if only between two scans.
    pub entered: FxHashSet<StateId>,
}

pub(super) fn findings(
    automaton: &Automaton,
    sightings: impl DoubleEndedIterator<Item = Sightings>,
) -> Findings {
    let (model, waits) = (&*automaton.model, &automaton.waits);
    let mut seen = Sightings { fired: waits.fired.clone(), ..Sightings::default() };
    for more in sightings.rev() {
        seen.fired.extend(more.fired);
        seen.overlaps.extend(more.overlaps);
    }
    if model.semantics == Semantics::Stable {
        seen.fired.extend(
            model
                .scans(&model.initial(), &model.rest().at_once())
                .into_iter()
                .flat_map(|scan| scan.1),
        );
    }
    let targets = seen.fired.iter().map(|&id| model.target(id));
    let entered: FxHashSet<StateId> =
        model.active_states(&model.initial()).chain(targets).collect();
    let (mut warnings, mut machines) = (Vec::new(), Vec::new());
    for state in model.own_states() {
        if entered.contains(&state) {
            warnings.extend(model.exits(state).filter_map(|id| about_transition(model, &seen, id)));
        } else {
            let message = format!("state {} is unreachable", model.show_state(state));
            let warning = model.source.error(&model.state(state).span, message);
            warnings.push(
                warning.help("it is never tested; add a transition that leads to it, or remove it"),
            );
        }
        machines.resize(warnings.len(), state.machine);
    }
    if waits.overlap {
        let doubt = "several timers run at once, and not every way for them to stand was tried";
        warnings = warnings.into_iter().map(|warning| warning.help(doubt)).collect();
    }
    Findings { warnings, machines, entered }
}

fn about_transition(model: &Model, seen: &Sightings, id: TransitionId) -> Option<Error> {
    let transition = model.transition(id);
    let earlier = model.exits(id.from).take(id.rank);
    let mut winners =
        earlier.filter_map(|winner| Some((winner, seen.overlaps.get(&(winner, id))?)));
    let needs_a_test_signal = model.at_rest(&transition.guard) == Guard::Const(false)
        && transition.guard.assuming(&|_| None) != Guard::Const(false);
    if needs_a_test_signal {
        return None;
    }
    if !seen.fired.contains(&id) {
        let help = match winners.next() {
            Some((winner, _)) => format!(
                "whenever its guard is true an earlier one wins, such as {}; reorder them",
                model.show_transition(winner)
            ),
            None => {
                "its guard is never true while its source is active; check the guard".to_owned()
            }
        };
        let message = format!("transition {} can never fire", model.show_transition(id));
        return Some(model.source.error(&transition.span, message).help(help));
    }
    // A last resort with no guard says plainly that the others come first.
    if transition.timing().1 == Guard::Const(true) {
        return None;
    }
    let (winner, overlap) = winners.find(|found| model.target(found.0) != model.target(id))?;
    let message = format!(
        "guards overlap: {} loses to {}",
        model.show_transition(id),
        model.show_transition(winner)
    );
    Some(model.source.error(&transition.span, message).help(format!(
        "both are true in {} with {}, and the first listed wins; if that is meant, nothing needs changing",
        model.show_location(&overlap.location),
        model.show_stimulus(&overlap.vector.at_once())
    )))
}
