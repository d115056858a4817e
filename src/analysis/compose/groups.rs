//! Groups of inputs that never meet in a guard, and each guard as a set within its group.

use rustc_hash::FxHashMap;
use signals::{SignalSet, Vector};
use spec::{Guard, Model, Term};
use text::Result;

use super::Space;
use super::pool::{Pool, SetId};

/// The ordinary inputs that a guard reads while the C-guards are as in `mode`.
fn inputs_of(model: &Model, mode: &Vector, guard: &Guard) -> Vec<usize> {
    let among =
        |term: Term, inputs: &SignalSet| term.input().filter(|&input| inputs.contains(input));
    let guard =
        guard.assuming(&|term| among(term, &model.dtt.c_guards).map(|input| mode.get(input)));
    guard.terms().into_iter().filter_map(|term| among(term, &model.case_inputs())).collect()
}

pub(super) struct Groups {
    /// There is always at least one group, if only an empty one.
    pub(super) inputs: Vec<Vec<usize>>,
    group_of: Vec<usize>,
}

impl Groups {
    /// All the guards of a state read the same group, and so does each plant constraint.
    pub(super) fn of(model: &Model, mode: &Vector) -> Self {
        let of_state = |state| {
            model
                .exits(state)
                .flat_map(|id| inputs_of(model, mode, &model.transition(id).guard))
                .collect()
        };
        let of_constraints =
            model.constraints().iter().map(|constraint| inputs_of(model, mode, &constraint.guard));
        let mut labels: Vec<usize> = (0..model.inputs.len()).collect();
        for together in model.all_states().map(of_state).chain(of_constraints) {
            for pair in together.windows(2) {
                let (kept, merged) = (labels[pair[0]], labels[pair[1]]);
                if kept != merged {
                    labels
                        .iter_mut()
                        .filter(|label| **label == merged)
                        .for_each(|label| *label = kept);
                }
            }
        }
        Self::labelled(model, &labels)
    }

    pub(super) fn one(model: &Model) -> Self {
        Self::labelled(model, &vec![0; model.inputs.len()])
    }

    fn labelled(model: &Model, labels: &[usize]) -> Self {
        let (mut numbers, mut groups) = (
            FxHashMap::default(),
            Self { inputs: vec![Vec::new()], group_of: vec![0; labels.len()] },
        );
        for input in model.case_inputs().iter() {
            let next = numbers.len();
            groups.group_of[input] = *numbers.entry(labels[input]).or_insert(next);
            groups.inputs.resize(numbers.len(), Vec::new());
            groups.inputs[groups.group_of[input]].push(input);
        }
        groups
    }
}

/// What is known of one guard.
pub(super) struct Cached {
    /// The group of the inputs that it reads, if it reads any.
    pub(super) group: Option<usize>,
    /// The states, outputs and test signals that it reads.
    given: Vec<Term>,
    /// The guard as a set, for each of their values met so far.
    sets: FxHashMap<u128, SetId>,
}

impl Cached {
    pub(super) fn new(model: &Model, mode: &Vector, groups: &Groups, guard: &Guard) -> Self {
        let mut given = guard.terms();
        given.retain(|term| !term.input().is_some_and(|input| model.case_inputs().contains(input)));
        given.sort_unstable();
        given.dedup();
        Self {
            group: inputs_of(model, mode, guard).first().map(|&input| groups.group_of[input]),
            given,
            sets: FxHashMap::default(),
        }
    }

    pub(super) fn set(
        &mut self,
        guard: &Guard,
        space: &Space,
        pool: &mut Pool,
        known: impl Fn(Term) -> bool,
    ) -> Result<SetId> {
        let key = self.given.iter().fold(0, |key: u128, &term| key << 1 | u128::from(known(term)));
        if let Some(set) = self.sets.get(&key).filter(|_| self.given.len() <= 128) {
            return Ok(*set);
        }
        let set = pool.add(space.satisfying(guard, &known)?);
        self.sets.insert(key, set);
        Ok(set)
    }

    /// For when the pool is emptied.
    pub(super) fn forget(&mut self) {
        self.sets.clear();
    }
}
