//! The plant and the shorter suites, held against brute force.

use std::collections::BTreeSet;
use std::sync::Arc;

use analysis::plan::{Changes, MachinePlan, Options, Suite};
use oracle::{Oracle, Plan, Step};
use signals::seed::Rng;
use signals::{Semantics, Vector};
use spec::{Model, Rule, Spec, Term};

use crate::support::{
    States, Written, changed, parse, plain_step, random_guard, random_models, states_of,
};

/// A location of the logic, and the state of the one feature with memory.
type Node = (States, usize);

fn with_plant(model: &Model, seed: u64) -> Spec {
    let rng = &mut Rng::new(seed);
    let signals: Vec<String> =
        model.inputs.iter().chain(model.outputs.iter()).map(str::to_owned).collect();
    let mut guard = |depth| random_guard(rng, &signals, depth);
    let (turn, rule) = (guard(1), format!("{} or {}", guard(1), guard(0)));
    let memory = format!(
        "  memory:\n    states:\n      a: {{allows: {} or {}, transitions: [{{to: b, when: {turn}}}]}}\n      \
         b: {{allows: {} or i0, transitions: [{{to: a, when: not ({turn}) and {}}}]}}\n",
        guard(0),
        guard(0),
        guard(0),
        guard(0)
    );
    let features = format!(
        "plant:\n  rule: {{always: {rule}}}\n  one: {{exclusive: [i0, o0]}}\n{}",
        if seed.is_multiple_of(2) { &memory } else { "" }
    );
    parse(&(model.to_yaml() + &features)).unwrap()
}

/// Where a vector leads, if the plant allows it.
fn plant_step(spec: &Spec, (at, memory): &Node, vector: &Vector, check: bool) -> Option<Node> {
    let value = |states: &States, term| match term {
        Term::Input(input) => vector.get(input),
        Term::Output(output) => spec
            .machines
            .iter()
            .zip(states)
            .any(|(machine, &state)| machine.states[state].outputs.get(output)),
        _ => unreachable!(),
    };
    let (to, mut memory) = (plain_step(spec, at, vector).unwrap(), *memory);
    for feature in &spec.plant {
        let allowed = match &feature.rule {
            Rule::Exclusive(terms) => terms.iter().filter(|&&term| value(at, term)).count() <= 1,
            Rule::Always(guard) => guard.holds(&|term| value(at, term)),
            Rule::Memory(machine, allows) => {
                let allowed = allows[memory].holds(&|term| value(at, term));
                while let Some(exit) = machine.states[memory]
                    .transitions
                    .iter()
                    .find(|exit| exit.guard.holds(&|term| value(&to, term)))
                {
                    memory = exit.to;
                }
                allowed
            }
        };
        if check && !allowed {
            return None;
        }
    }
    Some((to, memory))
}

#[test]
fn every_suite_keeps_to_the_plant_and_nominal_applies_all_that_it_allows() {
    let mut compared = 0;
    for (seed, (model, table)) in (0..).zip(random_models(200)) {
        let spec = with_plant(&model, seed);
        let first = (table.start.clone(), 0);
        let start = if spec.semantics == Semantics::Stable {
            plant_step(&spec, &first, &spec.rest(), false).unwrap()
        } else {
            first
        };
        let reached = |single: bool| {
            let (mut cases, mut waiting) = (BTreeSet::new(), vec![(start.clone(), spec.rest())]);
            while let Some((at, held)) = waiting.pop() {
                for vector in table
                    .vectors
                    .iter()
                    .filter(|vector| !single || changed(vector, &held).len() <= 1)
                {
                    waiting.extend(
                        plant_step(&spec, &at, vector, true)
                            .filter(|_| cases.insert((at.clone(), vector.clone())))
                            .map(|to| (to, vector.clone())),
                    );
                }
            }
            cases.into_iter().map(|(at, vector)| (at.0, vector)).collect::<BTreeSet<_>>()
        };
        let model = Arc::new(Model::new(spec.clone()).unwrap());
        for (suite, changes) in Suite::WORDS
            .iter()
            .flat_map(|suite| [Changes::Any, Changes::Single].map(|changes| (suite.1, changes)))
        {
            let (single, steps) =
                (changes == Changes::Single, (suite == Suite::Random).then_some(200));
            if reached(single).is_empty()
                || suite == Suite::Complete
                || suite == Suite::Wp && single
            {
                continue;
            }
            let plan = MachinePlan::new(
                &model,
                &Options { suite, changes, seed, steps, plant: true, ..Options::default() },
            )
            .unwrap();
            let (mut at, mut held, mut counted) = (start.clone(), spec.rest(), Vec::new());
            for step in plan.walk().unwrap().map(Result::unwrap) {
                if step.reset {
                    (at, held) = (start.clone(), spec.rest());
                }
                assert_eq!(states_of(&model, &step.from), at.0);
                assert!(
                    !single
                        || changed(
                            &std::mem::replace(&mut held, step.stimulus.vector.clone()).0,
                            &step.stimulus
                        )
                        .len()
                            <= 1
                );
                counted.extend(step.new_case.then(|| (at.0.clone(), step.stimulus.vector.clone())));
                at = plant_step(&spec, &at, &step.stimulus, true)
                    .unwrap_or_else(|| panic!("{suite:?} leaves the plant:\n{}", spec.to_yaml()));
            }
            assert_eq!(
                plan.cases,
                counted.len().into(),
                "{suite:?} {changes:?}\n{}",
                spec.to_yaml()
            );
            if suite == Suite::Nominal {
                counted.sort();
                assert!(counted.into_iter().eq(reached(single)), "{changes:?}\n{}", spec.to_yaml());
                compared += 1;
            }
        }
    }
    assert!(compared > 200, "{compared}");
}

#[test]
fn the_evolutions_suite_applies_each_evolution_once() {
    for (model, table) in random_models(200) {
        let plan =
            MachinePlan::new(&model, &Options { suite: Suite::Evolutions, ..Options::default() })
                .unwrap();
        let steps: Vec<Step> = plan.walk().unwrap().map(Result::unwrap).collect();
        let mut counted: Vec<_> = steps
            .iter()
            .filter(|step| step.new_case)
            .map(|step| (states_of(&model, &step.from), states_of(&model, &step.to)))
            .collect();
        counted.sort();
        assert!(counted.into_iter().eq(table.evolutions()));
        assert_eq!(plan.length().unwrap().steps, steps.len().into());
    }
}
