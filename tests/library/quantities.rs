//! Numbers, timers, edges and latches, beside an interpreter that knows no classes and ticks every millisecond.

use std::collections::BTreeSet;
use std::sync::Arc;

use analysis::compose::{Automaton, sic_cases};
use analysis::plan::{Changes, MachinePlan, Options};
use oracle::{Oracle, Plan, Purpose};
use signals::Vector;
use signals::seed::Rng;
use spec::Model;
use text::count::Count;

use crate::support::{Written, model, parse, states_of};

const TOP: i32 = 7;
const SIGNS: [&str; 6] = ["<", "<=", ">", ">=", "=", "<>"];

#[derive(Clone, Copy)]
enum When {
    Always,
    Is(bool),
    Edge(bool),
    Compare(usize, i32),
    /// For this long.
    Active(usize, usize, u32),
}

struct Exit {
    to: usize,
    after: u32,
    when: When,
}

/// For each machine and state: what it stores in the latch, and its transitions.
struct Chart(Vec<Vec<(Option<bool>, Vec<Exit>)>>);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Now {
    states: Vec<usize>,
    times: Vec<u32>,
    before: bool,
    latch: bool,
}

impl Chart {
    fn new(rng: &mut Rng, timed: bool) -> Self {
        let machines = 1 + rng.below(2);
        let mut state = |own: usize| {
            let exits = (0..=rng.below(2)).map(|rank| {
                let after =
                    if timed && rng.below(2) == 0 { 2 + 2 * rng.below(4) as u32 } else { 0 };
                let when = match rng.below(6) {
                    0..=2 if after > 0 => When::Always,
                    0 | 1 => When::Compare(rng.below(6), rng.below(TOP as usize) as i32),
                    2 => When::Edge(rng.below(2) == 0),
                    3 => When::Active(
                        rng.below(machines),
                        rng.below(3),
                        3 * rng.below(1 + usize::from(timed)) as u32,
                    ),
                    _ => When::Is(rng.below(2) == 0),
                };
                Exit { to: (own + 1 + rank) % 3, after, when }
            });
            let exits = exits.collect();
            ([Some(true), Some(false), None, None][rng.below(4)], exits)
        };
        Self((0..machines).map(|_| (0..3).map(&mut state).collect()).collect())
    }

    fn yaml(&self) -> String {
        let mut text =
            format!("inputs: [a, {{name: n, range: [-1, {TOP}]}}]\noutputs: [kept]\nmachines:\n");
        for (machine, states) in self.0.iter().enumerate() {
            text += &format!("  m{machine}:\n    states:\n");
            for (state, (stores, exits)) in states.iter().enumerate() {
                let exit = |Exit { to, after, when }: &Exit| {
                    let when = match *when {
                        When::Always => "true".to_owned(),
                        When::Is(level) => ["not a", "a"][usize::from(level)].to_owned(),
                        When::Edge(level) => {
                            ["falling(a)", "rising(a)"][usize::from(level)].to_owned()
                        }
                        When::Compare(sign, constant) => format!("n {} {constant}", SIGNS[sign]),
                        When::Active(machine, state, time) => {
                            format!("'after(m{machine}.s{state}, {time}ms)'")
                        }
                    };
                    format!("{{to: s{to}, after: {after}ms, when: {when}}}")
                };
                let stores =
                    stores.map_or("", |set| ["reset: kept, ", "set: kept, "][usize::from(set)]);
                let exits: Vec<String> = exits.iter().map(exit).collect();
                text +=
                    &format!("      s{state}: {{{stores}transitions: [{}]}}\n", exits.join(", "));
            }
        }
        text
    }

    fn settle(&self, mut now: Now, (a, n): (bool, i32)) -> Option<Now> {
        for _ in 0..50 {
            let mut next = Now { before: a, ..now.clone() };
            let stores: Vec<bool> =
                self.0.iter().zip(&now.states).filter_map(|(states, &at)| states[at].0).collect();
            next.latch = (now.latch || stores.contains(&true)) && !stores.contains(&false);
            for (machine, states) in self.0.iter().enumerate() {
                let holds = |exit: &&Exit| {
                    now.times[machine] >= exit.after
                        && match exit.when {
                            When::Always => true,
                            When::Is(level) => a == level,
                            When::Edge(level) => a == level && now.before != level,
                            When::Compare(sign, c) => {
                                [n < c, n <= c, n > c, n >= c, n == c, n != c][sign]
                            }
                            When::Active(machine, state, time) => {
                                now.states[machine] == state && now.times[machine] >= time
                            }
                        }
                };
                if let Some(exit) = states[now.states[machine]].1.iter().find(holds) {
                    (next.states[machine], next.times[machine]) = (exit.to, 0);
                }
            }
            if next == now {
                return Some(now);
            }
            now = next;
        }
        None
    }

    fn step(&self, now: Now, inputs: (bool, i32), wait: u32) -> Option<Now> {
        (0..wait).try_fold(self.settle(now, inputs)?, |mut now, _| {
            now.times.iter_mut().for_each(|time| *time = (*time + 1).min(8));
            self.settle(now, inputs)
        })
    }

    fn start(&self) -> Option<Now> {
        let machines = self.0.len();
        self.settle(
            Now {
                states: vec![0; machines],
                times: vec![0; machines],
                before: false,
                latch: false,
            },
            (false, 0),
        )
    }

    /// The states and the latch, wherever any values and any waits lead.
    fn reached(&self) -> Option<BTreeSet<(Vec<usize>, bool)>> {
        let (mut seen, mut waiting) = (BTreeSet::new(), vec![self.start()?]);
        while let Some(now) = waiting.pop() {
            if seen.insert(now.clone()) {
                for (a, n, wait) in
                    (0..4).flat_map(|bits| (-1..=TOP).map(move |n| (bits & 1 == 1, n, bits / 2)))
                {
                    waiting.push(self.step(now.clone(), (a, n), wait)?);
                }
            }
        }
        Some(seen.into_iter().map(|now| (now.states, now.latch)).collect())
    }
}

fn charts(timed: bool) -> impl Iterator<Item = (Chart, Arc<Model>)> {
    let charts = (0..).map(move |seed| Chart::new(&mut Rng::new(seed), timed));
    charts.filter(|chart| chart.reached().is_some()).take(150).map(|chart| {
        let model = model(&chart.yaml());
        (chart, model)
    })
}

#[test]
fn a_step_agrees_with_an_interpreter_that_ticks() {
    for (chart, model) in charts(true) {
        let (mut at, mut now, rng) = (model.start(), chart.start().unwrap(), &mut Rng::new(1));
        for _ in 0..200 {
            let (a, n) = (rng.below(2) == 1, rng.below(TOP as usize + 2) as i32 - 1);
            let wait = if model.is_timed { rng.below(3) * rng.below(9) } else { 0 } as u32;
            let vector =
                model.inputs.with(&model.inputs.with(&Vector::default(), 0, a.into()), 1, n);
            let vector = vector.held_for(wait);
            let by_legs = model
                .legs(&at, &vector)
                .iter()
                .fold(at.clone(), |at, leg| model.step(&at, leg).unwrap());
            (at, now) = (model.step(&at, &vector).unwrap(), chart.step(now, (a, n), wait).unwrap());
            assert_eq!(by_legs, at);
            assert_eq!(states_of(&model, &at)[..chart.0.len()], now.states, "{}", chart.yaml());
            assert_eq!(model.outputs_of(&at).get(0), now.latch, "{}", chart.yaml());
        }
        let again = parse(&model.to_yaml()).unwrap();
        assert_eq!(again.behaviour_digest(), model.behaviour_digest(), "{}", chart.yaml());
    }
}

#[test]
fn composition_finds_only_what_can_be_reached_and_all_of_it_unless_timers_overlap() {
    let (mut overlapping, mut whole) = (0, 0);
    for (chart, model) in charts(true) {
        let automaton = Automaton::compose(&model).unwrap();
        let own =
            |at| (states_of(&model, at)[..chart.0.len()].to_vec(), model.outputs_of(at).get(0));
        let (found, reached) = (
            automaton.locations.iter().map(own).collect::<BTreeSet<_>>(),
            chart.reached().unwrap(),
        );
        assert!(
            found.is_subset(&reached) && (automaton.waits.overlap || found == reached),
            "{}",
            chart.yaml()
        );
        overlapping += usize::from(automaton.waits.overlap);
        whole += usize::from(automaton.waits.overlap && found == reached);
    }
    assert!(overlapping > 30 && whole * 10 >= overlapping * 9, "{whole} of {overlapping}");
}

#[test]
fn the_complete_suite_counts_by_class_and_applies_both_ends_of_each() {
    for (chart, model) in charts(false).take(60).chain(charts(true).take(25)) {
        let plan = MachinePlan::new(&model, &Options::default()).unwrap();
        let (automaton, number) = (plan.automaton.as_ref().unwrap(), &model.inputs.numbers[0]);
        let (mut at, mut applied, mut steps) = (model.start(), BTreeSet::new(), 0_usize);
        for step in plan.walk().unwrap().map(Result::unwrap) {
            assert_eq!(step.from, if step.reset { model.start() } else { at }, "{}", chart.yaml());
            (at, steps) = (model.step(&step.from, &step.stimulus).unwrap(), steps + 1);
            assert_eq!(step.to, at);
            if step.new_case || step.purpose == Purpose::OtherEnds {
                applied.insert((
                    model.logic(&step.from),
                    step.stimulus.get(0),
                    number.get(&step.stimulus),
                ));
            }
        }
        let ends: BTreeSet<i32> =
            number.classes().flat_map(|class| [*class.start(), *class.end()]).collect();
        let locations = automaton.figures().locations;
        assert_eq!(plan.cases, Count::from(locations * 2 * number.marks.len()));
        assert_eq!(applied.len(), locations * 2 * ends.len(), "{}", chart.yaml());
        assert_eq!(plan.length().unwrap().steps, steps.into());

        let single =
            MachinePlan::new(&model, &Options { changes: Changes::Single, ..Options::default() })
                .unwrap();
        let (mut held, mut cases) = (model.rest(), 0_usize);
        for step in single.walk().unwrap().map(Result::unwrap) {
            assert!(
                model.is_single_change(
                    &if step.reset { model.rest() } else { held },
                    &step.stimulus
                )
            );
            (held, cases) = (step.stimulus.vector.clone(), cases + usize::from(step.new_case));
        }
        assert_eq!(Count::from(cases), sic_cases(automaton).unwrap(), "{}", chart.yaml());
    }
}

#[test]
fn a_range_is_split_where_a_guard_changes_its_mind() {
    let classes = |guard: &str| {
        let text = format!(
            "inputs: [{{name: n, range: [-10, 10]}}]\noutputs: []\nmachines: {{m: {{states: {{a: {{transitions: [{{to: b, when: {guard}}}]}}, b: {{}}}}}}}}"
        );
        model(&text).inputs.numbers[0].marks.clone()
    };
    assert_eq!(classes("n >= 3 or n > 2 or 3 <= n"), [-10, 3]);
    assert_eq!(classes("n = -4"), [-10, -4, -3]);
    assert_eq!(classes("n != 10 and n<=-10"), [-10, -9, 10]);
    assert_eq!(classes("n > 2147483647 or n < -11"), [-10]);
}

#[test]
fn mistakes_in_numbers_and_timers_are_named() {
    let text = "inputs: [a, {name: n, range: [0, 9]}]\noutputs: [q, {name: v, range: [0, 99], tolerance: 2}]\nmachines:\n  \
                m:\n    states:\n      s: {outputs: [v: 50], transitions: [{to: t, when: n > 4, after: 2s}]}\n      t: {set: [q]}\n";
    assert!(parse(text).is_ok());
    let edits = [
        ("[0, 9]", "[9, 0]", 1, "not a range"),
        ("[0, 9]", "[0, 0.5]", 1, "whole number"),
        ("n > 4", "n", 6, "is a number"),
        ("n > 4", "n > 4.5", 6, "whole number"),
        ("n > 4", "n > a", 6, "whole number"),
        ("n > 4", "1 < n < 4", 6, "only a number"),
        ("n > 4", "rising(n)", 6, "is a number"),
        ("n > 4", "raising(a)", 6, "unknown function"),
        ("2s", "2", 6, "expected a time"),
        ("2s", "11d", 6, "expected a time"),
        ("2s", "1500us", 6, "expected a time"),
        ("v: 50", "v", 6, "is a number"),
        ("v: 50", "v: 100", 6, "outside the range"),
        ("v: 50", "v: 4", 6, "cannot tell 0 from 4"),
        ("set: [q]", "set: [q], reset: [q]", 7, "two values"),
        ("[q]}\n", "[q]}\n  other: {states: {u: {outputs: [v: 9]}}}", 8, "give `v` a value"),
    ];
    for (old, new, line, message) in edits {
        let error = parse(&text.replacen(old, new, 1)).unwrap_err();
        assert!(
            error.message.contains(message) && error.excerpt.as_ref().unwrap().line == line,
            "{error}"
        );
    }
}
