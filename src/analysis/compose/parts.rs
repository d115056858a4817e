//! The independent parts of a specification: groups of machines that read no other's state and
//! drive no other's output. They may share inputs.

use std::collections::{BTreeMap, BTreeSet};

use signals::SignalSet;
use spec::{Memory, Spec, Term};

pub struct Part {
    /// The user's own, and the edges and latches that they need.
    pub machines: BTreeSet<usize>,
    pub inputs: SignalSet,
}

impl Part {
    pub fn all_of(spec: &Spec) -> Vec<Self> {
        let is_an_edge = |machine| matches!(spec.memory_of(machine), Some(Memory::Previous(_)));
        let (mut labels, mut drivers): (Vec<usize>, _) =
            ((0..spec.machines.len()).collect(), BTreeMap::new());
        let terms = |machine: usize| {
            spec.machines[machine]
                .states
                .iter()
                .flat_map(|state| &state.transitions)
                .flat_map(|exit| exit.guard.terms())
        };
        let read = |machine| {
            terms(machine).filter_map(|term| match term {
                Term::State(id) | Term::Lasted(id, _) => Some(id.machine),
                _ => None,
            })
        };
        for machine in 0..labels.len() {
            let driven = spec.machines[machine].states.iter().flat_map(|state| {
                spec.outputs
                    .differing(&state.outputs, &Default::default())
                    .iter()
                    .collect::<Vec<_>>()
            });
            let sharing: Vec<usize> =
                driven.map(|output| *drivers.entry(output).or_insert(machine)).collect();
            for other in read(machine).filter(|&other| !is_an_edge(other)).chain(sharing) {
                let (kept, merged) =
                    (labels[machine].min(labels[other]), labels[machine].max(labels[other]));
                labels
                    .iter_mut()
                    .filter(|label| kept != merged && **label == merged)
                    .for_each(|label| *label = kept);
            }
        }
        let part = |label: usize| {
            let members = (0..labels.len()).filter(|&machine| labels[machine] == label);
            let machines: BTreeSet<usize> =
                members.flat_map(|machine| read(machine).chain([machine])).collect();
            let inputs = machines
                .iter()
                .flat_map(|&machine| terms(machine))
                .filter_map(Term::input)
                .collect();
            Self { machines, inputs }
        };
        (0..spec.own_machines()).filter(|&machine| labels[machine] == machine).map(part).collect()
    }

    /// `spec` with every other machine standing still.
    pub fn alone_in(&self, spec: &Spec) -> Spec {
        let mut spec = Spec { plant: Vec::new(), ..spec.clone() };
        let others =
            spec.machines.iter_mut().enumerate().filter(|it| !self.machines.contains(&it.0));
        others.flat_map(|it| &mut it.1.states).for_each(|state| state.transitions.clear());
        spec
    }

    pub fn names<'s>(&self, spec: &'s Spec) -> Vec<&'s str> {
        self.machines
            .range(..spec.own_machines())
            .map(|&machine| spec.machines[machine].name.as_str())
            .collect()
    }
}
