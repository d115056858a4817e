//! Sets under single input changes: neighbours, connected pieces, and ways within a set.

use biodivine_lib_bdd::{BddPartialValuation, BddVariable};
use signals::Vector;
use text::Result;

use super::{Set, Space, too_tangled};

impl Space {
    fn variables_of(&self, input: usize) -> impl Iterator<Item = BddVariable> {
        let own = self.level_of[input].map_or(0..0, |level| level..level + 1);
        self.spelled(input)
            .map_or(own, |spelled| spelled.levels.clone())
            .map(BddVariable::from_index)
    }

    /// Those of `inputs` that a set depends on.
    fn mattering(&self, set: &Set, inputs: &[usize]) -> Vec<usize> {
        let support = set.0.support_set();
        let matters =
            |&input: &usize| self.variables_of(input).any(|found| support.contains(&found));
        inputs.iter().copied().filter(matters).collect()
    }

    /// The vectors that agree with `vector` in `inputs`.
    pub fn only(&self, vector: &Vector, inputs: &[usize]) -> Set {
        let switches = inputs.iter().filter(|&&input| self.spelled(input).is_none());
        let values = switches.flat_map(|&input| {
            self.variables_of(input).map(move |found| (found, vector.get(input)))
        });
        let values = BddPartialValuation::from_values(&values.collect::<Vec<_>>());
        let numbers = inputs.iter().filter_map(|&input| self.spelled(input));
        Set(numbers.fold(self.variables.mk_conjunctive_clause(&values), |all, spelled| {
            all.and(&self.in_classes(spelled, |class| class == spelled.number.class_in(vector)).0)
        }))
    }

    fn either_way(&self, set: &Set, input: usize) -> Set {
        Set(set.0.exists(&self.variables_of(input).collect::<Vec<_>>()))
    }

    /// A set, and whatever differs from a member in one of `inputs`.
    pub fn neighbours(&self, set: &Set, inputs: &[usize]) -> Result<Set> {
        let mut matter = self.mattering(set, inputs).into_iter();
        matter.try_fold(set.clone(), |all, input| all.or(&self.either_way(set, input)))
    }

    /// All that single changes of `inputs` reach from `seed` without leaving `within`.
    pub(crate) fn flood(&self, seed: &Vector, within: &Set, inputs: &[usize]) -> Result<Set> {
        let inputs = self.mattering(within, inputs);
        let mut reached = self.only(seed, &inputs);
        let all = within.count();
        loop {
            let before = reached.count();
            for &input in &inputs {
                reached = self.either_way(&reached, input).and(within)?;
            }
            match reached.count() {
                after if after == all => return Ok(within.clone()),
                after if after == before => return Ok(reached),
                _ => {}
            }
        }
    }

    /// The fewest single changes of `inputs` from `from` to `to` within a connected set.
    pub(crate) fn detour(
        &self,
        within: &Set,
        inputs: &[usize],
        from: &Vector,
        to: &Vector,
    ) -> Result<Vec<Vector>> {
        let mut rings = vec![self.only(to, inputs)];
        while let Some(last) = rings.last().filter(|ring| !self.contains(ring, from)) {
            let next = self.neighbours(last, inputs)?.and(within)?;
            if next.count() == last.count() {
                return Err(too_tangled());
            }
            rings.push(next);
        }
        let inward = rings.iter().rev().skip(1).scan(from.clone(), |at, ring| {
            *at = self.closest(ring, at);
            Some(at.clone())
        });
        Ok(inward.collect())
    }

    /// Whether a set holds every vector that takes each input from `from`, from `to`, or between.
    pub(crate) fn contains_between(&self, set: &Set, from: &Vector, to: &Vector) -> bool {
        let mut held = vec![false, true];
        for node in set.0.pointers().skip(2) {
            let [one, other] =
                [from, to].map(|end| self.choice_of(end, self.input_at[set.level(node)]));
            let between = &self.branches(set, node)[one.min(other)..=one.max(other)];
            held.push(between.iter().all(|branch| held[branch.1.to_index()]));
        }
        held[set.0.root_pointer().to_index()]
    }
}
