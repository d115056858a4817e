use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use analysis::plan::{Changes, MachinePlan, Options, Suite, export};
use oracle::{Length, Oracle, Plan, Position, Step};
use signals::Semantics;
use text::count::Count;

use crate::support::{States, Table, changed, example, random_models, states_of};

fn steps(plan: &MachinePlan) -> Vec<Step> {
    plan.walk().unwrap().map(Result::unwrap).collect()
}

#[test]
fn the_tour_is_a_walk_that_applies_every_case() {
    let mut with_resets = 0;
    for (seed, (model, table)) in (0..).zip(random_models(400)) {
        let plan = MachinePlan::new(&model, &Options { seed, ..Options::default() }).unwrap();
        let steps = steps(&plan);
        let (mut at, mut counted) = (&table.start, BTreeSet::new());
        for step in &steps {
            at = if step.reset { &table.start } else { at };
            assert_eq!(states_of(&model, &step.from), *at);
            assert!(
                !step.new_case || counted.insert((at, step.stimulus.vector.clone())),
                "a case is counted twice"
            );
            at = &table.next[at]
                [table.vectors.iter().position(|v| *v == step.stimulus.vector).unwrap()];
            assert_eq!(states_of(&model, &step.to), *at);
        }
        let resets = steps.iter().filter(|step| step.reset).count();
        assert_eq!(counted.len(), table.next.len() * table.vectors.len());
        assert_eq!(
            [&plan.cases, &plan.length().unwrap().steps, &plan.length().unwrap().resets]
                .map(Count::clone),
            [counted.len(), steps.len(), resets].map(Count::from)
        );
        let one_piece =
            table.next.keys().all(|from| table.distances(from).len() == table.next.len());
        assert!(!one_piece || resets == 0);
        with_resets += usize::from(resets > 0);
    }
    assert!((20..380).contains(&with_resets), "{with_resets}");
}

/// The fewest resets, then steps, by a search over every set of cases applied so far.
fn best_possible(table: &Table) -> (usize, usize) {
    let numbers: BTreeMap<&States, usize> = table.next.keys().zip(0..).collect();
    let all = (1_u32 << (numbers.len() * table.vectors.len())) - 1;
    let mut heap = BinaryHeap::from([std::cmp::Reverse((0, 0, &table.start, 0))]);
    let mut seen = BTreeSet::new();
    while let Some(std::cmp::Reverse((resets, steps, at, done))) = heap.pop() {
        if done == all {
            return (resets, steps);
        }
        if seen.insert((at, done)) {
            heap.push(std::cmp::Reverse((resets + 1, steps, &table.start, done)));
            for (vector, to) in table.next[at].iter().enumerate() {
                let case = 1 << (numbers[at] * table.vectors.len() + vector);
                heap.push(std::cmp::Reverse((resets, steps + 1, to, done | case)));
            }
        }
    }
    unreachable!()
}

#[test]
fn no_walk_is_shorter_than_the_tour() {
    let small =
        random_models(600).filter(|(_, table)| table.next.len() * table.vectors.len() <= 12);
    let mut compared = 0;
    for (model, table) in small {
        let plan = MachinePlan::new(&model, &Options::default()).unwrap();
        let (resets, steps) = best_possible(&table);
        assert_eq!(
            *plan.length().unwrap(),
            Length { resets: resets.into(), steps: steps.into() },
            "{}",
            model.to_yaml()
        );
        compared += 1;
    }
    assert!(compared > 50, "{compared}");
}

#[test]
fn the_seed_alone_decides_the_order() {
    let model = example("line4/line4");
    let walk =
        |seed| steps(&MachinePlan::new(&model, &Options { seed, ..Options::default() }).unwrap());
    assert_eq!(walk(5), walk(5));
    assert_ne!(walk(5), walk(6));
}

#[test]
fn a_permutation_hits_every_number_once() {
    for length in (1..70).chain([1000, 4096]) {
        let hit: BTreeSet<u64> =
            (0..length).map(|index| signals::seed::permute(index, length, length * 77)).collect();
        assert!(hit.into_iter().eq(0..length));
    }
}

#[test]
fn the_single_change_walk_applies_just_what_single_changes_reach() {
    let mut partial = 0;
    for (seed, (model, table)) in (0..).zip(random_models(400)) {
        let plan = MachinePlan::new(
            &model,
            &Options { seed, changes: Changes::Single, ..Options::default() },
        )
        .unwrap();
        let (mut at, mut counted) = (model.start_position(), BTreeSet::new());
        for step in steps(&plan) {
            at = if step.reset { model.start_position() } else { at };
            assert!(step.from == at.location && changed(&step.stimulus, &at.vector).len() <= 1);
            assert_eq!(
                step.new_case,
                counted.insert((states_of(&model, &step.from), step.stimulus.vector.clone()))
            );
            at = Position {
                location: model.step(&step.from, &step.stimulus).unwrap(),
                vector: step.stimulus.vector.clone(),
            };
        }
        assert_eq!(counted, table.single_change_cases(), "{}", model.to_yaml());
        assert_eq!(plan.cases, counted.len().into());
        partial += usize::from(!plan.out_of_reach.is_zero());
    }
    assert!(partial > 50, "{partial}");
}

#[test]
fn a_route_for_a_racing_bench_meets_its_case_in_every_order_of_the_changes() {
    let mut merged = 0;
    for (model, table) in random_models(300).filter(|found| found.0.semantics == Semantics::Stable)
    {
        let plan = MachinePlan::new(&model, &Options::default()).unwrap();
        let (navigator, reachable) = (plan.navigator(true).unwrap(), table.single_change_cases());
        for (states, vector) in
            table.next.keys().flat_map(|from| table.vectors.iter().map(move |v| (from, v.clone())))
        {
            let (mut at, location) = (model.start_position(), model.location_of(states));
            let route = navigator.route(&at, &location, &vector.at_once(), &|_, _| false).unwrap();
            assert_eq!(route.is_some(), reachable.contains(&(states.clone(), vector.clone())));
            let mut last = (location.clone(), vector.clone());
            for next in route.unwrap_or_default() {
                let (next, changes) = (next.vector.clone(), changed(&next, &at.vector));
                let half_way = table
                    .vectors
                    .iter()
                    .filter(|&v| *v != next && (changed(v, &at.vector) - &changes).is_empty());
                half_way.for_each(|v| assert_eq!(model.scan(&at.location, v), at.location));
                merged += usize::from(changes.len() > 1);
                last = (at.location.clone(), next.clone());
                at = Position {
                    location: model.step(&at.location, &next.at_once()).unwrap(),
                    vector: next,
                };
            }
            assert_eq!(last, (location, vector));
        }
    }
    assert!(merged > 100, "{merged}");
}

/// A program with one case rewired, and with `extra` copies of locations that it may use for that.
#[test]
fn wp_catches_every_program_that_differs_and_has_few_enough_states() {
    let (mut caught, rng) = (0, &mut signals::seed::Rng::new(3));
    let small = random_models(300)
        .filter(|found| found.1.vectors.len() <= 8 && found.0.semantics != Semantics::Scan);
    for (model, table) in small {
        let extra_states = rng.below(2);
        let plan = MachinePlan::new(
            &model,
            &Options { suite: Suite::Wp, extra_states, ..Options::default() },
        )
        .unwrap();
        let steps = steps(&plan);
        assert_eq!(Count::from(steps.iter().filter(|step| step.new_case).count()), plan.cases);
        if !plan.indistinguishable().unwrap().is_empty() {
            continue;
        }
        let states: Vec<&States> = table.next.keys().collect();
        let number = |wanted: &States| states.iter().position(|found| *found == wanted).unwrap();
        let right: Vec<Vec<usize>> =
            table.next.values().map(|row| row.iter().map(number).collect()).collect();
        let mut shows: Vec<_> =
            states.iter().map(|at| model.outputs_of(&model.location_of(at))).collect();
        let copied = rng.below(states.len());
        shows.push(shows[copied].clone());
        for _ in 0..20 {
            let mut wrong = right.clone();
            wrong.extend((0..extra_states).map(|_| right[copied].clone()));
            for _ in 0..=2 * extra_states {
                let (from, vector) = (rng.below(wrong.len()), rng.below(table.vectors.len()));
                wrong[from][vector] = rng.below(wrong.len());
            }
            let start = number(&table.start);
            let (mut pairs, mut waiting) = (BTreeSet::new(), vec![(start, start)]);
            while let Some((one, other)) = waiting.pop() {
                if pairs.insert((one, other)) {
                    waiting.extend(right[one].iter().copied().zip(wrong[other].iter().copied()));
                }
            }
            let mut at = start;
            let fails = steps.iter().any(|step| {
                let from = if step.reset { start } else { at };
                at = wrong[from]
                    [table.vectors.iter().position(|v| *v == step.stimulus.vector).unwrap()];
                shows[if model.semantics == Semantics::Stable { at } else { from }]
                    != model.shown(&step.from, &step.to)
            });
            assert_eq!(
                fails,
                pairs.iter().any(|&(one, other)| shows[one] != shows[other]),
                "{}",
                model.to_yaml()
            );
            caught += usize::from(fails);
        }
    }
    assert!(caught > 500, "{caught}");
}

#[test]
fn damaged_sequences_give_errors_and_never_panic() {
    use crate::support::{damaged, example, rounds};
    let (model, rng) = (example("tank/tank"), &mut signals::seed::Rng::new(4));
    let (folder, mut text, mut counts) = (tempfile::tempdir().unwrap(), Vec::new(), [0; 2]);
    let plan = MachinePlan::new(&model, &Options::default()).unwrap();
    export(&*model, plan.walk().unwrap().take(6), &mut text).unwrap().unwrap();
    for _ in 0..rounds(500) {
        let path = folder.path().join("test.csv");
        std::fs::write(&path, damaged(String::from_utf8(text.clone()).unwrap(), rng)).unwrap();
        let error = MachinePlan::from_sequence(&model, &path, &Options::default()).err();
        counts[usize::from(error.is_some())] += 1;
        if let Some(error) = error {
            assert!(error.to_string().contains("test.csv") && !error.help.is_empty(), "{error}");
        }
    }
    assert!(counts[0] > 5 && counts[1] > 250, "{counts:?}");
}
