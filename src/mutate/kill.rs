//! Finds the shortest sequence that tells a mutant from its specification.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use rustc_hash::FxHashMap;

use super::Mutant;
use crate::compose::{Product, Space};
use crate::error::{Error, Result};
use crate::spec::{Location, Model, Vector};

impl Mutant {
    /// `None` where there is no such sequence. The search gives up after `effort` steps.
    pub(crate) fn shortest_kill(
        &self,
        model: &Model,
        mut effort: usize,
    ) -> Result<Option<Vec<Vector>>> {
        if model.is_timed {
            return Ok(match self.search(model, &mut effort) {
                super::Search::Shown(vectors) => Some(vectors),
                _ => None,
            });
        }
        let (mutant, space) = (Model::new(self.to_spec(model))?, Space::new(model));
        let mut product = Product::new(model, &mutant, &space);
        let start = [model.start(), mutant.start()];
        let mut before: FxHashMap<[Location; 2], Option<([Location; 2], Vector)>> =
            FxHashMap::from_iter([(start, None)]);
        let mut queue = VecDeque::from([start]);
        while let Some(from) = queue.pop_front() {
            let mut last = None;
            product.step(&from, |to, vector| {
                effort = effort.saturating_sub(1);
                last = (model.shown(&from[0], &to[0]) != mutant.shown(&from[1], &to[1]))
                    .then_some((from, vector));
                before.entry(to).or_insert_with(|| {
                    queue.push_back(to);
                    Some((from, vector))
                });
                if last.is_some() || effort == 0 {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })?;
            if last.is_some() {
                let mut sequence: Vec<Vector> = std::iter::successors(last, |step| before[&step.0])
                    .map(|step| step.1)
                    .collect();
                sequence.reverse();
                return Ok(Some(sequence));
            }
            if effort == 0 {
                return Err(Error::too_large(
                    "the search for a sequence that shows the fault is too long",
                ));
            }
        }
        Ok(None)
    }
}
