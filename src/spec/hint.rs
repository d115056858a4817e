//! Explains a mismatch in the specification's own words.

use oracle::{Location, Oracle, Step};
use signals::Outputs;

use crate::{Model, StateId};

/// What the observed outputs suggest that the PLC did.
pub(crate) fn hint(model: &Model, step: &Step, observed: &Outputs) -> String {
    let shown = model.showing(&step.from, &step.to).clone();
    let fits = |location: &Location| model.outputs_of(location) == *observed;
    let scans = model.scans(&step.from, &step.stimulus);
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
        let mut location = shown.clone();
        model.enter(&mut location, *id);
        fits(&location)
    };
    let wrong = model.outputs.differing(&model.outputs_of(&shown), observed).iter();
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
