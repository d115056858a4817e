//! Tells look-alike locations apart by their later outputs.

use std::ops::ControlFlow;

use oracle::Oracle;
use rustc_hash::FxHashMap;
use signals::{Outputs, Stimulus};
use text::progress::Work;
use text::{Error, Result};

use crate::compose::{Automaton, NodeId, Product, alike_outputs};

const MAX_PAIRS: usize = 1_000_000;

type Pair = [NodeId; 2];

/// Sequences that identify each location among those with the same outputs.
#[derive(Debug)]
pub(super) struct Identifiers {
    pub(super) sequences: Vec<Vec<Stimulus>>,
    /// For each location, the sequences that tell apart any two of its group, and those of them
    /// that tell it from the others.
    pub(super) of_group: Vec<Vec<usize>>,
    pub(super) own: Vec<Vec<usize>>,
    /// Groups of locations that no sequence tells apart.
    pub(super) indistinguishable: Vec<Vec<NodeId>>,
}

fn pairs(group: &[NodeId]) -> impl Iterator<Item = Pair> {
    group
        .iter()
        .enumerate()
        .flat_map(move |(number, &one)| group[number + 1..].iter().map(move |&other| [one, other]))
}

/// For each pair that can be told apart, the first vector of a shortest way to, and the pair that
/// it leads to if that still looks alike.
fn separations(
    automaton: &Automaton,
    groups: &[Vec<NodeId>],
) -> Result<FxHashMap<Pair, (Stimulus, Option<Pair>)>> {
    let Automaton { model, space, locations, .. } = automaton;
    let total: usize = groups.iter().map(|group| group.len() * (group.len() - 1) / 2).sum();
    if total > MAX_PAIRS {
        return Err(Error::too_large(
            "more than the limit of 1,000,000 pairs of locations look alike",
        )
        .help("add O-actions with `scanbench instrument`"));
    }
    let (mut product, work) =
        (Product::new(model, model, space), Work::begin("telling locations apart", "pairs"));
    let (mut found, mut told) = (FxHashMap::default(), Vec::new());
    let mut leading_to: FxHashMap<Pair, Vec<(Pair, Stimulus)>> = FxHashMap::default();
    for (number, pair) in groups.iter().flat_map(|group| pairs(group)).enumerate() {
        product.step(&pair.map(|id| locations[id].clone()), |to, vector| {
            let stimulus = Stimulus::from(vector);
            if model.outputs_of(&to[0]) != model.outputs_of(&to[1]) {
                found.insert(pair, (stimulus, None));
                told.push(pair);
                return ControlFlow::Break(());
            }
            if let [Some(one), Some(other)] = to.map(|to| automaton.id(&to)) {
                let before = leading_to.entry([one.min(other), one.max(other)]).or_default();
                before.extend(
                    (one != other && before.last().is_none_or(|last| last.0 != pair))
                        .then_some((pair, stimulus)),
                );
            }
            ControlFlow::Continue(())
        })?;
        work.update(number, total);
    }
    for next in 0.. {
        let Some(&pair) = told.get(next) else { break };
        for (earlier, stimulus) in leading_to.remove(&pair).unwrap_or_default() {
            found.entry(earlier).or_insert_with(|| {
                told.push(earlier);
                (stimulus, Some(pair))
            });
        }
    }
    Ok(found)
}

impl Identifiers {
    pub(super) fn new(automaton: &Automaton) -> Result<Self> {
        let (model, groups) = (&automaton.model, alike_outputs(automaton));
        let separations = separations(automaton, &groups)?;
        let nothing = vec![Vec::new(); automaton.locations.len()];
        let mut all = Self {
            sequences: Vec::new(),
            of_group: nothing.clone(),
            own: nothing,
            indistinguishable: Vec::new(),
        };
        let answer = |id: NodeId, sequence: &[Stimulus]| -> Vec<Outputs> {
            let step = |at: &mut _, stimulus| {
                *at = model.try_step(at, stimulus)?;
                Some(model.outputs_of(at))
            };
            sequence.iter().scan(automaton.locations[id].clone(), step).collect()
        };
        for group in &groups {
            let way = |pair: Pair| {
                std::iter::successors(separations.get(&pair), |step| separations.get(&step.1?))
            };
            let mut separable: Vec<Pair> =
                pairs(group).filter(|pair| separations.contains_key(pair)).collect();
            // Long sequences first: they tell many other pairs apart on the way.
            separable.sort_by_cached_key(|&pair| std::cmp::Reverse(way(pair).count()));
            let mut answers: FxHashMap<NodeId, Vec<Vec<Outputs>>> =
                group.iter().map(|&id| (id, Vec::new())).collect();
            let first = all.sequences.len();
            for pair in separable {
                if answers[&pair[0]] == answers[&pair[1]] {
                    let sequence: Vec<Stimulus> = way(pair).map(|step| step.0.clone()).collect();
                    answers
                        .iter_mut()
                        .for_each(|(&id, answers)| answers.push(answer(id, &sequence)));
                    all.sequences.push(sequence);
                }
            }
            for &id in group {
                let (mut others, twins): (Vec<NodeId>, Vec<_>) =
                    group.iter().partition(|&other| answers[other] != answers[&id]);
                if twins.len() > 1 && twins[0] == id {
                    all.indistinguishable.push(twins);
                }
                all.of_group[id] = (first..all.sequences.len()).collect();
                while !others.is_empty() {
                    let same = |other: &NodeId, number: usize| {
                        answers[other][number - first] == answers[&id][number - first]
                    };
                    let left = |&number: &usize| {
                        (
                            others.iter().filter(|other| same(other, number)).count(),
                            all.sequences[number].len(),
                        )
                    };
                    let best = (first..all.sequences.len()).min_by_key(left).unwrap_or(first);
                    others.retain(|other| same(other, best));
                    all.own[id].push(best);
                }
            }
        }
        Ok(all)
    }
}
