//! Finds the outputs that the chart's own states can give, so that they need no machine.
//!
//! Nothing is taken from how the chart wrote them. The exact machines are composed, and an output
//! moves into the states only if that gives the same value in every evolution.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use analysis::compose::{Automaton, NodeId};
use signals::MAX_BOOLEANS;
use spec::{Guard, Machine, Model, Spec, StateId, Term, Transition};

use super::ALWAYS;
use super::simplify::simplified;

const MOST_EVOLUTIONS: usize = 500_000;
/// The most work to spend on dropping states that an output can do without.
const EFFORT: usize = 20_000_000;

/// The states that give an output a value.
pub(super) struct Shown {
    /// It keeps that value when they are left.
    pub(super) is_kept: bool,
    pub(super) states: BTreeMap<StateId, i32>,
}

/// Evolutions that are alike in what matters to one output.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Group {
    /// The chart's states whose outputs the step shows.
    states: Vec<StateId>,
    /// `None` in the first scan.
    before: Option<i32>,
    after: i32,
}

/// `drawn` are the chart's own machines. With `delayed`, a step shows the states that it left.
pub(super) fn tidy(
    spec: &Spec,
    drawn: &[usize],
    outputs: &[Output],
    delayed: bool,
) -> Vec<Option<Shown>> {
    let shown = |(number, output): (usize, &Output)| {
        let mut spec = spec.clone();
        let renumbered = keep_needed(&mut spec.machines, [drawn, &[output.register]].concat());
        let is_number = spec.outputs.number(number).is_some();
        let automaton = compose_untimed(spec)?;
        let (model, graph) = (&automaton.model, &automaton.graph);
        let active = |node, machine| StateId {
            machine,
            ..model.active(&automaton.locations[node], renumbered(machine))
        };
        let states = |node| drawn.iter().map(|&machine| active(node, machine)).collect::<Vec<_>>();
        let value = |node| output.values[active(node, output.register).state];
        let returns = graph.nodes().any(|from| graph.successors(from).contains(&NodeId::START));
        let mut samples = BTreeSet::new();
        for (from, &to) in
            graph.nodes().flat_map(|from| graph.successors(from).iter().map(move |to| (from, to)))
        {
            let befores = [
                (from == NodeId::START).then_some(None),
                (from != NodeId::START || returns).then(|| Some(value(from))),
            ];
            let sample = |before| Group {
                states: states(if delayed { from } else { to }),
                before,
                after: value(to),
            };
            samples.extend(befores.into_iter().flatten().map(sample));
        }
        find(&samples, &states(NodeId::START), is_number)
    };
    outputs.iter().enumerate().map(shown).collect()
}

/// Takes out of each guard the other machines' states that are always, or never, active beside
/// its own, and with them the transitions that cannot fire.
pub(super) fn prune(spec: &mut Spec) {
    let Some(Automaton { model, locations, .. }) = compose_untimed(spec.clone()) else { return };
    let count = spec.machines.len();
    if locations.len() * count * count > EFFORT {
        return;
    }
    let mut beside: BTreeMap<(StateId, usize), BTreeSet<usize>> = BTreeMap::new();
    for location in locations.iter() {
        let states: Vec<StateId> =
            (0..count).map(|machine| model.active(location, machine)).collect();
        for (&own, other) in
            states.iter().flat_map(|own| states.iter().map(move |other| (own, other)))
        {
            beside.entry((own, other.machine)).or_default().insert(other.state);
        }
    }
    for (machine, found) in spec.machines.iter_mut().enumerate() {
        for (state, found) in found.states.iter_mut().enumerate() {
            let known = |term| {
                let (Term::State(read) | Term::Lasted(read, _)) = term else { return None };
                let states = beside.get(&(StateId { machine, state }, read.machine))?;
                let may_be = states.contains(&read.state);
                (!may_be || states.len() == 1 && term == Term::State(read)).then_some(may_be)
            };
            found
                .transitions
                .iter_mut()
                .for_each(|exit| exit.guard = simplified(exit.guard.assuming(&known), &ALWAYS));
            found.transitions.retain(|exit| exit.guard != Guard::Const(false));
        }
    }
}

/// With each timer as an input, so that what holds here holds however the clocks stand.
fn compose_untimed(mut spec: Spec) -> Option<Automaton> {
    let (timers, first) = (spec.delays(), spec.inputs.len());
    if spec.inputs.booleans() + timers.len() > MAX_BOOLEANS {
        return None;
    }
    (0..timers.len()).for_each(|timer| _ = spec.inputs.names.add(&format!("bench.{timer}")));
    for exit in spec
        .machines
        .iter_mut()
        .flat_map(|machine| &mut machine.states)
        .flat_map(|state| &mut state.transitions)
    {
        exit.guard = exit.guard.substituted(&|term| match term {
            Term::Lasted(state, delay) => {
                let timer = first + timers.partition_point(|&other| other < (state, delay));
                super::and(&super::is_in(state), &Guard::Term(Term::Input(timer)))
            }
            other => Guard::Term(other),
        });
    }
    Automaton::compose(&Arc::new(Model::new(spec).ok()?))
        .ok()
        .filter(|automaton| automaton.graph.arcs() <= MOST_EVOLUTIONS)
}

fn find(samples: &BTreeSet<Group>, initial: &[StateId], is_number: bool) -> Option<Shown> {
    let mut values: BTreeMap<StateId, Option<i32>> = BTreeMap::new();
    for Group { states, after, .. } in samples {
        for &state in states {
            values
                .entry(state)
                .and_modify(|value| *value = value.filter(|value| value == after))
                .or_insert(Some(*after));
        }
    }
    let fits = |shown: &Shown| {
        let given =
            |states: &[StateId]| states.iter().find_map(|state| shown.states.get(state).copied());
        let kept =
            |sample: &Group| sample.before.or_else(|| given(initial)).filter(|_| shown.is_kept);
        samples.iter().all(|sample| {
            given(&sample.states).or_else(|| kept(sample)).unwrap_or(0) == sample.after
        })
    };
    // One machine alone if that will do, as it must for a number.
    let machines =
        initial.iter().map(|state| Some(state.machine)).chain((!is_number).then_some(None));
    let candidates = [false, true]
        .into_iter()
        .flat_map(|is_kept| machines.clone().map(move |machine| (is_kept, machine)));
    let mut candidates = candidates.map(|(is_kept, machine)| {
        let sure = values.iter().filter_map(|(&state, &value)| Some((state, value?)));
        let sure = sure.filter(|(state, value)| {
            machine.is_none_or(|only| only == state.machine) && (is_kept || *value != 0)
        });
        Shown { is_kept, states: sure.collect() }
    });
    let mut shown = candidates.find(fits)?;
    for (state, value) in shown.states.clone().into_iter().take(EFFORT / samples.len().max(1)) {
        shown.states.remove(&state);
        if !fits(&shown) {
            shown.states.insert(state, value);
        }
    }
    Some(shown)
}

/// An output, and the register that holds it, with the value of each state.
pub(super) struct Output {
    pub(super) register: usize,
    pub(super) values: Vec<i32>,
}

/// Keeps the machines in `roots` and those that they read. Gives each one's new number.
pub(super) fn keep_needed(
    machines: &mut Vec<Machine>,
    mut roots: Vec<usize>,
) -> impl Fn(usize) -> usize + use<> {
    let mut needed = BTreeSet::new();
    while let Some(machine) = roots.pop() {
        if needed.insert(machine) {
            roots.extend(terms(&machines[machine..=machine]).filter_map(|term| match term {
                Term::State(read) | Term::Lasted(read, _) => Some(read.machine),
                _ => None,
            }));
        }
    }
    *machines = needed.iter().map(|&machine| machines[machine].clone()).collect();
    let renumbered = move |machine: usize| needed.range(..machine).count();
    let renumber = |term: &mut Term| {
        if let Term::State(read) | Term::Lasted(read, _) = term {
            read.machine = renumbered(read.machine);
        }
    };
    exits_mut(machines).for_each(|exit| exit.guard.edit_terms(&renumber));
    renumbered
}

pub(super) fn terms(machines: &[Machine]) -> impl Iterator<Item = Term> {
    machines
        .iter()
        .flat_map(|machine| &machine.states)
        .flat_map(|state| &state.transitions)
        .flat_map(|exit| exit.guard.terms())
}

pub(super) fn exits_mut(machines: &mut [Machine]) -> impl Iterator<Item = &mut Transition> {
    machines
        .iter_mut()
        .flat_map(|machine| &mut machine.states)
        .flat_map(|state| &mut state.transitions)
}
