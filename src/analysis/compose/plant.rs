//! The vectors that the plant allows in a location, and those under which nothing moves there.

use oracle::Location;
use signals::Vector;
use spec::Model;
use text::Result;

use super::{Set, Space};

impl Space {
    /// The vectors that the plant allows in a location, going by the features that `counts` takes.
    pub fn allowed(
        &self,
        model: &Model,
        location: &Location,
        counts: impl Fn(usize) -> bool,
    ) -> Result<Set> {
        let (rest, mut constraints) =
            (model.rest(), model.constraints_in(location).filter(|found| counts(found.1.feature)));
        constraints.try_fold(self.everything(), |all, (_, constraint)| {
            all.and(
                &self.satisfying(&constraint.guard, &|term| model.value(term, location, &rest))?,
            )
        })
    }

    /// The vectors under which no machine of the logic moves, with the test signals as in `mode`.
    pub fn still(&self, model: &Model, location: &Location, mode: &Vector) -> Result<Set> {
        let mut still = self.everything();
        for state in model.active_states(location) {
            let mut open = still.clone();
            for id in model.exits(state) {
                let guard = self.satisfying(&model.transition(id).guard, &|term| {
                    model.value(term, location, mode)
                })?;
                if model.moves(id) {
                    still = still.without(&open.and(&guard)?)?;
                }
                open = open.without(&guard)?;
            }
        }
        Ok(still)
    }
}
