//! Each property by brute force, with nothing from the code that makes or verifies it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use analysis::compose::Automaton;
use analysis::instrument::{Added, Means, instrument};
use oracle::Oracle;
use signals::{Outputs, Semantics, Vector};
use spec::{Guard, Model, Spec, Term};

use crate::support::{
    States, Table, Written, example, joined, parse, plain_step, raised, random_models,
};

const ALL: [Means; 3] = [Means::TGuards, Means::OActions, Means::CGuards];

fn instrumented(model: &Arc<Model>, means: &[Means], distance: Option<usize>) -> (Spec, Added) {
    let result =
        instrument(&Arc::new(Automaton::compose(model).unwrap()), means, distance).unwrap();
    (parse(&result.text).unwrap(), result.added)
}

fn outputs(spec: &Spec, states: &States) -> Outputs {
    spec.machines.iter().zip(states).fold(Outputs::default(), |all, (machine, &state)| {
        joined(&all, &machine.states[state].outputs)
    })
}

/// Whether single changes of any input, staying among the original's locations, apply every case.
fn is_race_free(spec: &Spec, table: &Table) -> bool {
    let (mut applied, mut waiting) = (BTreeSet::new(), vec![(table.start.clone(), spec.rest())]);
    while let Some((at, held)) = waiting.pop() {
        for vector in (0..spec.inputs.len()).map(|input| held.flipped(input)).chain([held.clone()])
        {
            if applied.insert((at.clone(), vector.clone())) {
                waiting.extend(
                    plain_step(spec, &at, &vector)
                        .filter(|to| table.next.contains_key(to))
                        .map(|to| (to, vector)),
                );
            }
        }
    }
    table.next.keys().all(|at| {
        table
            .vectors
            .iter()
            .all(|vector| applied.contains(&(at.clone(), joined(vector, &spec.rest()))))
    })
}

#[test]
fn the_result_is_neutral_race_free_observable_and_near() {
    let mut seen = [0; 3];
    for (number, (model, table)) in random_models(300).enumerate() {
        let distance = [None, Some(1), Some(2), Some(3)][number % 4];
        let (spec, added) = instrumented(&model, &ALL, distance);
        let text = spec.to_yaml();
        let twin = Table::new(&spec).unwrap();
        assert_eq!((&twin.start, &twin.next), (&table.start, &table.next), "{text}");
        for at in table.next.keys() {
            assert_eq!(
                outputs(&spec, at).true_signals() | &spec.dtt.o_actions,
                outputs(&model, at).true_signals() | &spec.dtt.o_actions
            );
        }
        assert!(spec.semantics != Semantics::Stable || is_race_free(&spec, &table), "{text}");
        let shown: BTreeSet<_> = table.next.keys().map(|at| outputs(&spec, at)).collect();
        assert_eq!(shown.len(), table.next.len(), "{text}");

        let c_guards =
            spec.dtt.c_guards.iter().map(|guard| raised([guard])).chain([Vector::default()]);
        let vectors: Vec<Vector> = c_guards
            .flat_map(|guard| twin.vectors.iter().map(move |vector| joined(vector, &guard)))
            .collect();
        let row = |at: &States| {
            vectors.iter().map(|vector| plain_step(&spec, at, vector).unwrap()).collect()
        };
        let next: BTreeMap<States, Vec<States>> =
            table.next.keys().map(|at| (at.clone(), row(at))).collect();
        assert!(next.values().flatten().all(|to| next.contains_key(to)), "{text}");
        let with_shortcuts = Table { next, ..twin };
        for from in table.next.keys() {
            let distances = with_shortcuts.distances(from);
            assert!(
                distances.len() == table.next.len()
                    && distances.values().all(|&steps| steps <= distance.unwrap_or(steps)),
                "{text}"
            );
        }
        for (count, signals) in
            seen.iter_mut().zip([added.t_guards, added.o_actions, added.c_guards])
        {
            *count += usize::from(signals > 0);
        }
    }
    assert!(seen.iter().all(|&count| count > 30), "{seen:?}");
}

#[test]
fn no_smaller_set_of_transitions_could_be_guarded() {
    let mut compared = 0;
    let small = random_models(400).filter(|(model, _)| {
        model.semantics == Semantics::Stable && model.transitions().count() <= 8
    });
    for (model, table) in small {
        let (_, added) = instrumented(&model, &[Means::TGuards], None);
        let ids: Vec<_> = model.transitions().collect();
        for subset in (0..1_usize << ids.len())
            .filter(|subset| (subset.count_ones() as usize) < added.guarded_transitions)
        {
            let mut spec = Spec::clone(&model);
            let input = spec.inputs.names.add("t").unwrap();
            spec.dtt.t_guards.insert(input);
            for (_, id) in ids.iter().enumerate().filter(|(bit, _)| subset >> bit & 1 == 1) {
                let guard = &mut spec.machines[id.from.machine].states[id.from.state].transitions
                    [id.rank]
                    .guard;
                *guard = Guard::And(vec![guard.clone(), Guard::Term(Term::Input(input))]);
            }
            assert!(!is_race_free(&spec, &table), "{}", spec.to_yaml());
            compared += 1;
        }
    }
    assert!(compared > 200, "{compared}");
}

#[test]
fn each_means_can_be_applied_alone_and_one_after_the_other() {
    let mut model = example("batch/batch");
    for (number, means) in ALL.into_iter().enumerate() {
        let (spec, added) = instrumented(&model, &[means], None);
        assert_eq!(
            [added.t_guards, added.o_actions, added.c_guards],
            [0, 1, 2].map(|n| usize::from(n == number))
        );
        model = Arc::new(Model::new(spec).unwrap());
    }
    assert_eq!(instrumented(&model, &ALL, None).0.to_yaml(), model.to_yaml());
}
