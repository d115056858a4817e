//! Numbers in diagrams: a few neighbouring levels spell the class that a number is in.
//!
//! Spellings past the last class mean the last, so no set holds only vectors that cannot be.
//! Counts leave them out.

use biodivine_lib_bdd::{BddPartialValuation, BddPointer, BddVariable};
use signals::{Number, Vector};
use text::count::Count;

use super::{Set, Space};

#[derive(Debug, Clone)]
pub(super) struct Spelled {
    pub(super) number: Number,
    pub(super) levels: std::ops::Range<usize>,
}

impl Spelled {
    pub(super) fn new(number: &Number, first: usize) -> Self {
        let bits = number.marks.len().next_power_of_two().ilog2() as usize;
        Self { number: number.clone(), levels: first..first + bits }
    }

    fn bit(&self, class: usize, level: usize) -> bool {
        class >> (level - self.levels.start) & 1 == 1
    }
}

impl Space {
    pub(super) fn spelled(&self, input: usize) -> Option<&Spelled> {
        self.numbers.iter().find(|spelled| spelled.number.signal == input)
    }

    fn spellings(&self, spelled: &Spelled, is_in: impl Fn(usize) -> bool) -> Set {
        let spelling = |class| {
            let bit = |level| (BddVariable::from_index(level), spelled.bit(class, level));
            BddPartialValuation::from_values(&spelled.levels.clone().map(bit).collect::<Vec<_>>())
        };
        let chosen = (0..1 << spelled.levels.len()).filter(|&class| is_in(class));
        Set(self.variables.mk_dnf(&chosen.map(spelling).collect::<Vec<_>>()))
    }

    /// The vectors in which a number is in one of the classes that `is_in` takes.
    pub(super) fn in_classes(&self, spelled: &Spelled, is_in: impl Fn(usize) -> bool) -> Set {
        self.spellings(spelled, |class| is_in(class.min(spelled.number.marks.len() - 1)))
    }

    /// The vectors with no spelling past the last class.
    pub(super) fn proper_spellings(&self) -> Option<Set> {
        let proper =
            |spelled: &Spelled| self.spellings(spelled, |class| class < spelled.number.marks.len());
        self.numbers.iter().map(proper).reduce(|all, one| Set(all.0.and(&one.0)))
    }

    pub(super) fn properly_spelled(&self, set: &Set) -> Option<Set> {
        self.proper.as_ref().map(|proper| Set(set.0.and(&proper.0)))
    }

    /// The cases in a set: each class counts once.
    pub fn count(&self, set: &Set) -> Count {
        self.properly_spelled(set).as_ref().unwrap_or(set).count()
    }

    /// The values that the input at `node` can have, with the node that each leads to.
    pub(super) fn branches(&self, set: &Set, node: BddPointer) -> Vec<(usize, BddPointer)> {
        let Some(spelled) = self.spelled(self.input_at[set.level(node)]) else {
            return set.children(node).into_iter().enumerate().collect();
        };
        let follow = |class| {
            let mut node = node;
            while spelled.levels.contains(&set.level(node)) {
                node = set.children(node)[usize::from(spelled.bit(class, set.level(node)))];
            }
            (class, node)
        };
        (0..spelled.number.marks.len()).map(follow).collect()
    }

    /// What `vector` decides at a level.
    pub(super) fn decides(&self, vector: &Vector, level: usize) -> bool {
        let input = self.input_at[level];
        self.spelled(input).map_or(vector.get(input), |spelled| {
            spelled.bit(spelled.number.class_in(vector), level)
        })
    }

    /// A number's class, or 0 or 1.
    pub(super) fn choice_of(&self, vector: &Vector, input: usize) -> usize {
        self.spelled(input)
            .map_or(vector.get(input).into(), |spelled| spelled.number.class_in(vector))
    }

    pub(super) fn choose(&self, vector: &mut Vector, input: usize, choice: usize) {
        match self.spelled(input) {
            Some(Spelled { number, .. }) => number.set(vector, number.marks[choice]),
            None => vector.set(input, choice == 1),
        }
    }

    /// [`Self::closest`] where a change of a number is one change, however it is spelled.
    pub(super) fn closest_by_class(&self, set: &Set, near: &Vector) -> Vector {
        let best = |costs: &[usize], node| {
            let wanted = self.choice_of(near, self.input_at[set.level(node)]);
            let rank = |(choice, child): (usize, BddPointer)| {
                let changes = choice != wanted;
                (costs[child.to_index()] + usize::from(changes), changes, choice, child)
            };
            self.branches(set, node).into_iter().map(rank).min().unwrap_or((
                0,
                false,
                0,
                BddPointer::zero(),
            ))
        };
        let mut costs = vec![usize::MAX / 2, 0];
        for node in set.0.pointers().skip(2) {
            costs.push(best(&costs, node).0);
        }
        let (mut vector, mut node) = (near.clone(), set.0.root_pointer());
        while !node.is_terminal() {
            let (_, changes, choice, child) = best(&costs, node);
            if changes {
                self.choose(&mut vector, self.input_at[set.level(node)], choice);
            }
            node = child;
        }
        vector
    }
}
