//! Finds ways that a plan does not have: after a link fault, around a known fault, between shares
//! of the work, and wherever several inputs would change at once on a bench that races.

use std::sync::Arc;

use signals::{Outputs, Stimulus, Vector};
use text::Result;

use crate::{Location, Oracle, Position};

/// Tells the steps that a route must not take.
pub type Avoid<'a> = &'a dyn Fn(&Location, &Stimulus) -> bool;

pub trait Navigator: Send {
    /// Whether the PLC must meet `vector` in the location where it is, however the changes arrive.
    fn is_direct(&self, at: &Position, vector: &Vector) -> bool;

    /// [`Self::route`], where that takes more than one step.
    fn search(
        &self,
        at: &Position,
        goal: (&Location, &Stimulus),
        avoid: Avoid<'_>,
    ) -> Result<Option<Vec<Stimulus>>>;

    /// Stimuli that lead from `at` to `location` and then apply `last` there. `avoid` does not
    /// apply to that one.
    fn route(
        &self,
        at: &Position,
        location: &Location,
        last: &Stimulus,
        avoid: Avoid<'_>,
    ) -> Result<Option<Vec<Stimulus>>> {
        if at.location == *location && self.is_direct(at, last) {
            return Ok(Some(vec![last.clone()]));
        }
        self.search(at, (location, last), avoid)
    }
}

/// For where there is no graph to search.
pub struct NextStepOnly {
    pub oracle: Arc<dyn Oracle>,
    pub races: bool,
    /// The bench gives a step no more scans than it takes to settle in so many.
    pub most_scans: Option<usize>,
}

impl Navigator for NextStepOnly {
    fn is_direct(&self, at: &Position, vector: &Vector) -> bool {
        !self.races || self.oracle.is_single_change(&at.vector, vector)
    }

    fn route(
        &self,
        at: &Position,
        location: &Location,
        last: &Stimulus,
        _: Avoid<'_>,
    ) -> Result<Option<Vec<Stimulus>>> {
        let settles =
            || self.most_scans.is_none_or(|most| self.oracle.scans_in(location, last) <= most);
        Ok((at.location == *location && self.is_direct(at, last) && settles())
            .then(|| vec![last.clone()]))
    }

    fn search(
        &self,
        _: &Position,
        _: (&Location, &Stimulus),
        _: Avoid<'_>,
    ) -> Result<Option<Vec<Stimulus>>> {
        Ok(None)
    }
}

/// What a sequence must do to two locations.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// Make them one, or tell them apart.
    Home,
    /// Make them one, whatever the outputs show.
    Synchronize,
    TellApartWithoutOActions,
}

/// A test signal that holds one level, whatever it should.
#[derive(Debug, Clone, Copy)]
pub enum Stuck {
    Input(usize, bool),
    Output(usize, bool),
}

impl Stuck {
    pub fn seen(self, stimulus: &Stimulus) -> Stimulus {
        let mut stimulus = stimulus.clone();
        if let Self::Input(input, level) = self {
            stimulus.set(input, level);
        }
        stimulus
    }

    pub fn shown(self, mut outputs: Outputs) -> Outputs {
        if let Self::Output(output, level) = self {
            outputs.set(output, level);
        }
        outputs
    }
}

/// What can be done where all of a specification's locations are known.
pub trait LocationGraph {
    /// The nearest to the start first.
    fn locations(&self) -> &[Location];

    /// The most scans in which something moves during one step.
    fn longest_settling(&self) -> usize;

    /// The only location that has these outputs, if there is just one.
    fn showing(&self, outputs: &Outputs) -> Option<Location>;

    /// A shortest sequence that meets the aim. With `held`, it changes one input at a time from there.
    fn settle(
        &self,
        pair: [Location; 2],
        held: Option<&Vector>,
        aim: Aim,
    ) -> Result<Option<Vec<Stimulus>>>;

    /// Up to about `most` cases in which a stuck signal would show, each in another way.
    fn exposing(&self, stuck: Stuck, most: usize) -> Result<Vec<(Location, Stimulus)>>;
}
