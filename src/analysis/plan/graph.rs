//! The automaton as a campaign uses it.

use std::ops::ControlFlow;

use oracle::{Aim, Location, LocationGraph, Oracle, Stuck};
use rustc_hash::FxHashSet;
use signals::{Outputs, Stimulus, Vector};
use text::Result;

use super::homing::Homing;
use crate::compose::Automaton;

/// Only this many locations, the nearest to the start, are searched for where a stuck signal shows.
const LOCATIONS: usize = 300;

impl LocationGraph for Automaton {
    fn locations(&self) -> &[Location] {
        &self.locations
    }

    fn longest_settling(&self) -> usize {
        self.longest_settling
    }

    fn showing(&self, outputs: &Outputs) -> Option<Location> {
        let mut showing =
            self.locations.iter().filter(|location| self.model.outputs_of(location) == *outputs);
        let first = showing.next()?;
        showing.all(|other| self.model.own(other) == self.model.own(first)).then(|| first.clone())
    }

    fn settle(
        &self,
        pair: [Location; 2],
        held: Option<&Vector>,
        aim: Aim,
    ) -> Result<Option<Vec<Stimulus>>> {
        Homing::new(self, held.is_some(), aim).settle(pair, held.unwrap_or(&Vector::default()))
    }

    fn exposing(&self, stuck: Stuck, most: usize) -> Result<Vec<(Location, Stimulus)>> {
        let (model, mut splitter) = (&self.model, self.splitter());
        let (mut places, mut tried) = (Vec::new(), FxHashSet::default());
        for from in self.locations.iter().take(LOCATIONS) {
            splitter.split(from, |part| {
                let mut stimulus = Stimulus::from(part.witness());
                if let Stuck::Input(input, level) = stuck {
                    stimulus.set(input, !level);
                }
                let seen = stuck.seen(&stimulus);
                if let Some((good, bad)) =
                    model.try_step(from, &stimulus).zip(model.try_step(from, &seen))
                {
                    let fired =
                        [&stimulus, &seen].map(|met| model.fired(from, met).first().copied());
                    let shows = model.outputs_of(&good) != stuck.shown(model.outputs_of(&bad));
                    places.extend((shows && tried.insert(fired)).then(|| (from.clone(), stimulus)));
                }
                Ok(if places.len() < most {
                    ControlFlow::Continue(())
                } else {
                    ControlFlow::Break(())
                })
            })?;
        }
        Ok(places)
    }
}
