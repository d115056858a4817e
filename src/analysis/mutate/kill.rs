//! Finds the shortest sequence that tells a mutant from its specification.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use oracle::{Location, Oracle};
use rustc_hash::FxHashMap;
use signals::Stimulus;
use spec::Model;
use text::{Error, Result};

use super::Mutant;
use crate::compose::{Product, Space};

impl Mutant {
    /// `None` where there is no such sequence. The search gives up after `effort` steps.
    pub(crate) fn shortest_kill(
        &self,
        model: &Model,
        mut effort: usize,
    ) -> Result<Option<Vec<Stimulus>>> {
        if model.is_timed {
            return Ok(match self.search(model, &mut effort) {
                super::Search::Shown(stimuli) => Some(stimuli),
                _ => None,
            });
        }
        let (mutant, space) = (Model::new(self.to_spec(model))?, Space::new(model));
        let mut product = Product::new(model, &mutant, &space);
        let start = [model.start(), mutant.start()];
        let mut before: FxHashMap<[Location; 2], Option<([Location; 2], Stimulus)>> =
            FxHashMap::from_iter([(start.clone(), None)]);
        let mut queue = VecDeque::from([start]);
        while let Some(from) = queue.pop_front() {
            let mut last = None;
            product.step(&from, |to, vector| {
                let stimulus = Stimulus::from(vector);
                effort = effort.saturating_sub(1);
                last = (model.shown(&from[0], &to[0]) != mutant.shown(&from[1], &to[1]))
                    .then_some((from.clone(), stimulus.clone()));
                before.entry(to.clone()).or_insert_with(|| {
                    queue.push_back(to);
                    Some((from.clone(), stimulus))
                });
                if last.is_some() || effort == 0 {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })?;
            if last.is_some() {
                let mut sequence: Vec<Stimulus> =
                    std::iter::successors(last, |step| before[&step.0].clone())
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
