//! Two locations under the same vector: the step of a product automaton.

use std::ops::ControlFlow;

use super::{Space, Splitter};
use crate::error::Result;
use crate::spec::{Location, Model, Vector};

pub(crate) struct Product<'m> {
    one: Splitter<'m>,
    other: Splitter<'m>,
}

impl<'m> Product<'m> {
    /// The models have the same inputs; they may be the same model.
    pub(crate) fn new(one: &'m Model, other: &'m Model, space: &'m Space) -> Self {
        Self { one: Splitter::new(one, space), other: Splitter::ungrouped(other, space) }
    }

    /// Visits each pair that a step leads to, with a vector that does so, until `visit` breaks.
    pub(crate) fn step(
        &mut self,
        from: &[Location; 2],
        mut visit: impl FnMut([Location; 2], Vector) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut flow = ControlFlow::Continue(());
        self.one.split(&from[0], |first| {
            self.other.split_set(&from[1], first.set()?, |second| {
                flow = visit([first.to, second.to], second.witness());
                Ok(flow)
            })?;
            Ok(flow)
        })
    }
}
