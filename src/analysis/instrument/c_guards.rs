//! C-guards: an input that, while true, puts every machine in a chosen state and holds it there.
//!
//! The chosen locations are hubs: whatever is too far from somewhere lies close behind one of them.
//! While the C-guard is true the ordinary inputs mean nothing to the logic, so they can choose the
//! hub, and one C-guard serves as many hubs as there are vectors.

use std::collections::BTreeMap;

use oracle::Location;
use spec::{Guard, Spec, Term, Transition};
use text::{Error, Result};

use super::{Added, add_signal, free_name};
use crate::compose::{Automaton, Graph, NodeId, Outline, farthest};

/// The search keeps a bit for each pair of locations.
const MAX_LOCATIONS: usize = 30_000;
const MAX_HUBS: usize = 4096;

pub(super) fn add(
    automaton: &Automaton,
    max_distance: Option<usize>,
    spec: &mut Spec,
    added: &mut Added,
) -> Result<()> {
    let outline = Outline::of(automaton);
    let hubs = match (farthest(&outline.ways).steps, max_distance) {
        (Some(steps), most) if most.is_none_or(|most| steps <= most) => return Ok(()),
        (_, Some(most)) => hubs(&outline.ways, most)?,
        (_, None) => vec![NodeId::START],
    };
    // Hubs that share states get neighbouring numbers, which keeps the guards short.
    let mut hubs: Vec<Location> =
        hubs.into_iter().map(|hub| outline.locations[hub.index()].clone()).collect();
    hubs.sort_by_cached_key(|hub| automaton.model.active_states(hub).collect::<Vec<_>>());
    let selectors: Vec<usize> = spec.switches().take(MAX_HUBS.ilog2() as usize).collect();
    let own = spec.own_machines();
    for hubs in hubs.chunks(1 << selectors.len()) {
        let name = free_name(spec, "C_guard", false);
        let input = add_signal(&mut spec.inputs, &name)?;
        spec.dtt.c_guards.insert(input);
        for (number, machine) in
            spec.machines[..own].iter_mut().enumerate().filter(|machine| machine.1.states.len() > 1)
        {
            let targets: Vec<usize> =
                hubs.iter().map(|hub| automaton.model.active(hub, number).state).collect();
            let jumps = jumps(input, &selectors, &targets);
            for (own, state) in machine.states.iter_mut().enumerate() {
                // A transition to its own source only serves to hold back those after it.
                let idle =
                    state.transitions.is_empty() && jumps.last().is_some_and(|jump| jump.0 == own);
                let needed = jumps[..jumps.len() - usize::from(idle)].iter().cloned();
                let span = state.span.clone();
                state.transitions.splice(
                    0..0,
                    needed.map(|(to, guard)| Transition { to, guard, span: span.clone() }),
                );
            }
        }
        added.c_guards += 1;
    }
    added.shortcuts = hubs.len();
    Ok(())
}

/// One machine's transitions to its state in each hub. The commonest comes last and needs no selector.
fn jumps(c_guard: usize, selectors: &[usize], targets: &[usize]) -> Vec<(usize, Guard)> {
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    targets.iter().for_each(|&target| *counts.entry(target).or_default() += 1);
    let mut order: Vec<usize> = counts.keys().copied().collect();
    order.sort_by_key(|target| counts[target]);
    let jump = |&target: &usize| {
        let selected = if order.last() == Some(&target) {
            Guard::Const(true)
        } else {
            selecting(selectors, targets, target)
        };
        (target, Guard::all([Guard::Term(Term::Input(c_guard)), selected]))
    };
    order.iter().map(jump).collect()
}

/// The values of `selectors` that choose a hub with `target`. Each input halves the hubs, so every
/// value chooses one.
fn selecting(selectors: &[usize], targets: &[usize], target: usize) -> Guard {
    let hits = targets.iter().filter(|&&found| found == target).count();
    let Some((&selector, rest)) =
        selectors.split_first().filter(|_| hits != 0 && hits != targets.len())
    else {
        return Guard::Const(hits != 0);
    };
    let (low, high) = targets.split_at(targets.len().div_ceil(2));
    let selector = Guard::Term(Term::Input(selector));
    match (selecting(rest, low, target), selecting(rest, high, target)) {
        (low, high) if low == high => low,
        (Guard::Const(true), high) => Guard::any([selector.negated(), high]),
        (low, Guard::Const(true)) => Guard::any([selector, low]),
        (low, high) => Guard::any([
            Guard::all([selector.clone().negated(), low]),
            Guard::all([selector, high]),
        ]),
    }
}

type Row = Vec<u64>;

/// For each node, what lies within one step more than in `rows`.
fn one_step_more(graph: &Graph, rows: &[Row]) -> Vec<Row> {
    let row = |from: NodeId| {
        let mut row = rows[from.index()].clone();
        for to in graph.successors(from) {
            row.iter_mut().zip(&rows[to.index()]).for_each(|(word, more)| *word |= more);
        }
        row
    };
    graph.nodes().map(row).collect()
}

/// Few nodes, such that any that is more than `most` steps from another is less than that from one of them.
fn hubs(graph: &Graph, most: usize) -> Result<Vec<NodeId>> {
    let too_many =
        |what: String| Error::too_large(what).help("raise `--max-distance`, or leave it out");
    if graph.len() > MAX_LOCATIONS {
        return Err(too_many("`--max-distance` takes up to 30,000 locations".to_owned()));
    }
    let only = |node: NodeId| {
        (0..graph.len().div_ceil(64))
            .map(|word| u64::from(word == node.index() / 64) << (node.index() % 64))
            .collect()
    };
    let mut behind: Vec<Row> = graph.nodes().map(only).collect();
    let mut within = one_step_more(graph, &behind);
    for _ in 1..most {
        if within == behind {
            break;
        }
        (within, behind) = (one_step_more(graph, &within), within);
    }
    let far: Row = (0..within[0].len())
        .map(|word| within.iter().fold(0, |far, row| far | !row[word]))
        .collect();
    let left_by = |hubs: &[NodeId]| -> Row {
        let exists = |word: usize| u64::MAX >> (64 * (word + 1)).saturating_sub(graph.len());
        (0..far.len())
            .map(|word| {
                hubs.iter().fold(far[word] & exists(word), |left, &hub| left & !behind[hub][word])
            })
            .collect()
    };
    let (mut hubs, mut left) = (Vec::new(), left_by(&[]));
    while left.iter().any(|&word| word != 0) {
        let gain = |&node: &NodeId| {
            behind[node]
                .iter()
                .zip(&left)
                .map(|(near, left)| (near & left).count_ones())
                .sum::<u32>()
        };
        let best =
            graph.nodes().min_by_key(|node| std::cmp::Reverse(gain(node))).unwrap_or(NodeId::START);
        left.iter_mut().zip(&behind[best]).for_each(|(left, near)| *left &= !near);
        hubs.push(best);
        if hubs.len() > MAX_HUBS {
            return Err(too_many(format!(
                "a distance of {most} needs more than the limit of 4,096 shortcuts"
            )));
        }
    }
    for number in (0..hubs.len()).rev() {
        let hub = hubs.remove(number);
        if left_by(&hubs).iter().any(|&word| word != 0) {
            hubs.insert(number, hub);
        }
    }
    Ok(hubs)
}
