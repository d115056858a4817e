//! Two locations under the same vector: the step of a product automaton.

use std::ops::ControlFlow;

use oracle::Location;
use signals::Vector;
use spec::Model;
use text::Result;

use super::{Space, Splitter};

pub struct Product<'m> {
    one: Splitter<'m>,
    other: Splitter<'m>,
}

impl<'m> Product<'m> {
    /// The models have the same inputs; they may be the same model.
    pub fn new(one: &'m Model, other: &'m Model, space: &'m Space) -> Self {
        Self { one: Splitter::new(one, space), other: Splitter::ungrouped(other, space) }
    }

    /// Visits each pair that a step leads to, with a vector that does so, until `visit` breaks.
    pub fn step(
        &mut self,
        from: &[Location; 2],
        mut visit: impl FnMut([Location; 2], Vector) -> ControlFlow<()>,
    ) -> Result<()> {
        let mut flow = ControlFlow::Continue(());
        self.one.split(&from[0], |first| {
            self.other.split_set(&from[1], first.set()?, |second| {
                flow = visit([first.to.clone(), second.to.clone()], second.witness());
                Ok(flow)
            })?;
            Ok(flow)
        })
    }
}
