//! Explains a mismatch in the specification's own words.

use crate::plan::{Plan, Step};
use crate::spec::{Location, Model, Outputs, Semantics, StateId};

/// The transitions that should have fired.
pub(super) fn should_fire(model: &Model, step: &Step) -> Vec<String> {
    let fired = model.fired(&step.from, &step.vector).into_iter();
    fired.map(|id| model.show_transition(id)).collect()
}

/// Where the PLC is, if O-actions show that.
pub(super) fn really_in(plan: &Plan, observed: &Outputs) -> Option<String> {
    let automaton =
        plan.automaton.as_ref().filter(|_| plan.model.dtt.o_actions != Outputs::default())?;
    Some(plan.model.show_location(&automaton.showing(observed)?))
}

/// What the observed outputs suggest that the PLC did.
pub(super) fn hint(model: &Model, step: &Step, observed: &Outputs) -> String {
    let shown = if model.semantics == Semantics::ScanDelayed { step.from } else { step.to };
    let fits = |location: &Location| model.outputs_of(location) == *observed;
    let scans = model.scans(&step.from, &step.vector);
    if let Some((at, firing)) = scans.iter().find(|scan| scan.0 != shown && fits(&scan.0)) {
        let missed = firing
            .iter()
            .copied()
            .filter(|&id| model.moves(id) && model.memory_of(id.from.machine).is_none())
            .map(|id| model.show_transition(id));
        let missed = missed.collect::<Vec<_>>().join("; ");
        return format!(
            "these are the outputs of {}, as if this did not fire: {missed}",
            model.show_location(at)
        );
    }
    let instead = |id: &StateId| {
        let mut location = shown;
        model.enter(&mut location, *id);
        fits(&location)
    };
    let wrong = model.differing(&model.outputs_of(&shown), observed).ones();
    let wrong: Vec<&str> = wrong.map(|output| &model.outputs[output]).collect();
    let assigned =
        format!("how the program sets {} in {}", wrong.join(" and "), model.show_location(&shown));
    let Some(state) = model.own_states().find(instead) else {
        return format!("no state nearby has these outputs: check {assigned}");
    };
    let passed = scans.iter().map(|scan| model.active(&scan.0, state.machine));
    let way_in =
        passed.clone().flat_map(|from| model.exits(from)).find(|&id| model.target(id) == state);
    let suspect = match way_in {
        Some(id) => format!("the guard and priority of {}", model.show_transition(id)),
        None => format!("the transitions out of {}", model.show_states(passed)),
    };
    format!("these are the outputs of {}: check {suspect}, and {assigned}", model.show_state(state))
}
