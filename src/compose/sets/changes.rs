//! Sets under single input changes: neighbours, connected pieces, and ways within a set.

use biodivine_lib_bdd::{BddPartialValuation, BddVariable};

use super::{Set, Space, too_tangled};
use crate::error::Result;
use crate::spec::Vector;

impl Space {
    fn variable(&self, input: usize) -> Option<BddVariable> {
        self.level_of[input].map(BddVariable::from_index)
    }

    /// The vectors that agree with `vector` in `inputs`.
    pub(crate) fn only(&self, vector: &Vector, inputs: &[usize]) -> Set {
        let values: Vec<_> = inputs
            .iter()
            .filter_map(|&input| Some((self.variable(input)?, vector.get(input))))
            .collect();
        Set(self.variables.mk_conjunctive_clause(&BddPartialValuation::from_values(&values)))
    }

    fn either_way(&self, set: &Set, input: usize) -> Set {
        self.variable(input).map_or_else(|| set.clone(), |variable| Set(set.0.var_exists(variable)))
    }

    /// A set, and whatever differs from a member in one of `inputs`.
    pub(crate) fn neighbours(&self, set: &Set, inputs: &[usize]) -> Result<Set> {
        let support = set.0.support_set();
        let mut matter = inputs
            .iter()
            .filter(|&&input| self.variable(input).is_some_and(|found| support.contains(&found)));
        matter.try_fold(set.clone(), |all, &input| all.or(&self.either_way(set, input)))
    }

    /// All that single changes of `inputs` reach from `seed` without leaving `within`.
    pub(crate) fn flood(&self, seed: &Vector, within: &Set, inputs: &[usize]) -> Result<Set> {
        let support = within.0.support_set();
        let mut inputs = inputs.to_vec();
        inputs.retain(|&input| self.variable(input).is_some_and(|found| support.contains(&found)));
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
        let inward = rings.iter().rev().skip(1).scan(*from, |at, ring| {
            *at = self.closest(ring, at);
            Some(*at)
        });
        Ok(inward.collect())
    }

    /// Whether a set holds every vector that takes each input from `from` or from `to`.
    pub(crate) fn contains_between(&self, set: &Set, from: &Vector, to: &Vector) -> bool {
        let held = set.fold(false, true, |node, low, high| {
            let input = self.input_at[set.level(node)];
            [from, to].iter().all(|end| *if end.get(input) { high } else { low })
        });
        held[set.0.root_pointer().to_index()]
    }
}
