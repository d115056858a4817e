//! The classes into which guards split each input's range, and the values that each output takes.

use crate::{Guard, Rule, Spec, Term, sorted};

pub(crate) fn mark_numbers(spec: &mut Spec) {
    let machines = spec.machines.iter().chain(spec.memories());
    let exits = machines.flat_map(|machine| &machine.states).flat_map(|state| &state.transitions);
    let rules = spec.confined_to.iter().flat_map(|&feature| match &spec.plant[feature].rule {
        Rule::Always(guard) => std::slice::from_ref(guard),
        Rule::Memory(_, allows) => allows,
        Rule::Exclusive(_) => &[],
    });
    let guards =
        exits.map(|exit| &exit.guard).chain(rules).filter(|_| !spec.inputs.numbers.is_empty());
    let terms: Vec<Term> = guards.flat_map(Guard::terms).collect();
    for number in &mut spec.interface.inputs.numbers {
        let cuts = terms.iter().filter_map(|term| match term {
            Term::InputIs(comparison) if comparison.signal == number.signal => {
                let (first, last) = comparison.stretch().0.into_inner();
                Some([Some(first), last.checked_add(1)])
            }
            _ => None,
        });
        let cuts = cuts.flatten().flatten().filter(|cut| number.range.contains(cut));
        number.marks = sorted(cuts.chain([*number.range.start()]));
    }
    for number in &mut spec.interface.outputs.numbers {
        let states = spec.machines.iter().flat_map(|machine| &machine.states);
        number.marks =
            sorted(states.map(|state| number.get(&state.outputs)).chain([number.rest()]));
    }
}
