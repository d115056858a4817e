//! Instruments a specification that is too large to compose, one independent part at a time.

use std::sync::Arc;

use oracle::{Gap, GapKind};
use spec::{Model, Spec, StateId, Term};
use text::count::counted;
use text::names::listed;
use text::{Error, Result, Source};

use super::{Added, Instrumented, Means, instrument};
use crate::compose::{Automaton, Part, unless_too_large};

fn read_back(spec: &Spec) -> Result<Arc<Model>> {
    Ok(Model::new(spec::parse(&Source::new(
        "the instrumented specification",
        &spec::to_yaml(spec),
    ))?)?
    .into())
}

/// `too_large` is the error to give if no part can be done either.
pub(super) fn instrument_apart(
    original: &Spec,
    means: &[Means],
    max_distance: Option<usize>,
    too_large: Error,
) -> Result<Instrumented> {
    let (parts, own, mut spec) =
        (Part::all_of(original), original.own_machines(), original.clone());
    let (mut added, mut left) =
        (Added { guarded_transitions_minimal: true, ..Added::default() }, Vec::new());
    for part in parts.iter().filter(|_| parts.len() > 1) {
        let alone = read_back(&part.alone_in(&spec))?;
        let done = Automaton::compose(&alone)
            .and_then(|automaton| instrument(&automaton.into(), means, max_distance));
        let Some(done) = unless_too_large(done)? else {
            left.extend(part.names(original));
            continue;
        };
        // Alone, it remembers less, so its edges and latches have other numbers.
        let renumber = |term: &mut Term| {
            if let Term::State(StateId { machine, .. }) = term
                && let Some(memory) = done.model.memory_of(*machine)
            {
                *machine = own + original.remembered.partition_point(|&kept| kept < memory);
            }
        };
        for &machine in part.machines.range(..own) {
            spec.machines[machine] = done.model.machines[machine].clone();
            let exits =
                spec.machines[machine].states.iter_mut().flat_map(|state| &mut state.transitions);
            exits.for_each(|exit| exit.guard.edit_terms(&renumber));
        }
        for name in done.model.inputs.iter().skip(spec.inputs.len()) {
            super::add_signal(&mut spec.inputs, name)?;
        }
        for name in done.model.outputs.iter().skip(spec.outputs.len()) {
            super::add_signal(&mut spec.outputs, name)?;
        }
        spec.dtt = done.model.dtt.clone();
        spec::renew_memory(&mut spec);
        added.absorb(&done.added);
    }
    if parts.len() == 1 || left.len() == own {
        return Err(too_large);
    }
    let apart = format!(
        "The whole is too large to compose, so each of its {} was instrumented and verified alone. The way between two locations of the whole was not measured.",
        counted(parts.len(), "independent part")
    );
    let left = (!left.is_empty()).then(|| {
        format!("These machines are too large even so, and got no test signals: {}.", listed(&left))
    });
    let gaps = [Some(apart), left]
        .into_iter()
        .flatten()
        .map(|text| Gap::new(GapKind::SearchBounded, text))
        .collect();
    Ok(Instrumented {
        text: spec::to_yaml(&spec),
        model: read_back(&spec)?,
        added,
        gaps,
        is_apart: true,
    })
}

impl Added {
    fn absorb(&mut self, other: &Self) {
        self.t_guards += other.t_guards;
        self.o_actions += other.o_actions;
        self.c_guards += other.c_guards;
        self.guarded_transitions += other.guarded_transitions;
        // Changes of several inputs in one step of the whole may need more, or fewer.
        self.guarded_transitions_minimal = false;
        self.o_actions_lower_bound = self.o_actions_lower_bound.max(other.o_actions_lower_bound);
        self.shortcuts += other.shortcuts;
        self.c_guards_fail |= other.c_guards_fail;
    }
}
