use std::collections::BTreeSet;
use std::sync::Arc;

use analysis::compose::{Automaton, Space, farthest};
use signals::Vector;
use spec::Model;

use crate::support::{Table, model, parse, random_models, random_text, states_of};

#[test]
fn symbolic_composition_agrees_with_brute_force() {
    let mut unsettled = 0;
    for text in (0..1500).map(random_text) {
        let spec = parse(&text).unwrap();
        let table = Table::new(&spec);
        let composed = Model::new(spec).and_then(|model| Automaton::compose(&Arc::new(model)));
        let Some(table) = table else {
            assert!(composed.unwrap_err().message.contains("never settles"), "{text}");
            unsettled += 1;
            continue;
        };
        let automaton = composed.unwrap();
        let states = |id| states_of(&automaton.model, &automaton.locations[id]);
        let graph = &automaton.graph;
        let arcs = graph.nodes().flat_map(|from| {
            graph.successors(from).iter().map(move |&to| (states(from), states(to)))
        });
        assert_eq!(arcs.collect::<BTreeSet<_>>(), table.evolutions(), "{text}");
        assert_eq!(graph.arcs(), table.evolutions().len());
        for id in graph.nodes() {
            let arriving = table.next.values().flatten().filter(|to| **to == states(id)).count();
            assert_eq!(automaton.arrivals[id], arriving.into(), "{text}");
        }
    }
    assert!((100..1400).contains(&unsettled), "{unsettled}");
}

#[test]
fn the_greatest_distance_agrees_with_brute_force() {
    for (model, table) in random_models(200) {
        let farthest_from = |from| {
            let distances = table.distances(from);
            distances.values().copied().max().filter(|_| distances.len() == table.next.len())
        };
        let expected = table.next.keys().map(farthest_from).collect::<Option<Vec<_>>>();
        let found = farthest(&Automaton::compose(&model).unwrap().graph);
        assert_eq!(found.steps, expected.and_then(|all| all.into_iter().max()));
    }
}

#[test]
fn numbering_a_set_gives_each_member_once() {
    for (model, table) in random_models(100) {
        let space = Space::new(&model);
        for id in model.transitions() {
            let set = space.satisfying(&model.transition(id).guard, &|_| true).unwrap();
            let numbered = space.numbered(&set);
            let mut members: Vec<Vector> =
                (0..numbered.length).map(|n| space.member(&numbered, n)).collect();
            let mut expected: Vec<Vector> =
                table.vectors.iter().filter(|v| space.contains(&set, v)).cloned().collect();
            members.sort();
            expected.sort();
            assert_eq!(members, expected);
        }
    }
}

#[test]
fn a_case_that_never_settles_is_shown_with_its_vector_and_cycle() {
    let model = model(
        "inputs: [a, b]\noutputs: []\nmachines:\n  m:\n    states:\n      P: {transitions: [{to: Q, when: a}]}\n      \
         Q: {transitions: [{to: R, when: b}]}\n      R: {transitions: [{to: Q, when: a}]}\n",
    );
    let error = Automaton::compose(&model).unwrap_err();
    assert_eq!(
        error.message,
        "a case never settles: in m.P with a=1 b=1, the cycle is m.Q -> m.R -> m.Q"
    );
    assert_eq!(error.excerpt.unwrap().line, 7);
}

#[test]
fn warnings_name_dead_states_dead_transitions_and_overlaps() {
    let model = model(
        "inputs: [a, b]\noutputs: []\nmachines:\n  m:\n    states:\n      Boot: {transitions: [{to: P}]}\n      P:\n        \
         transitions:\n        - {to: Q, when: a}\n        - {to: Lost, when: a and b}\n        - {to: R, when: b}\n      \
         Q: {transitions: [{to: P, when: b and not b}]}\n      R: {}\n      Lost: {}\n",
    );
    let warnings = Automaton::compose_and_lint(&model).unwrap().1.warnings;
    let found: Vec<_> =
        warnings.iter().map(|w| (w.excerpt.as_ref().unwrap().line, w.message.as_str())).collect();
    let expected = [
        (10, "transition m.P -> Lost when a and b can never fire"),
        (11, "guards overlap: m.P -> R when b loses to m.P -> Q when a"),
        (12, "transition m.Q -> P when b and not b can never fire"),
        (14, "state m.Lost is unreachable"),
    ];
    assert_eq!(found, expected);
}

#[test]
fn too_many_locations_are_refused() {
    let inputs: Vec<String> = (0..40).map(|n| format!("i{n}")).collect();
    let machine = |input: &String| {
        format!(
            "  m{input}: {{states: {{P: {{transitions: [{{to: Q, when: {input}}}]}}, Q: {{}}}}}}\n"
        )
    };
    let machines: String = inputs.iter().map(machine).collect();
    let model =
        model(&format!("inputs: [{}]\noutputs: []\nmachines:\n{machines}", inputs.join(", ")));
    assert_eq!(Automaton::compose(&model).unwrap_err().kind, text::ErrorKind::TooLarge);
}
