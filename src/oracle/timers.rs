//! What a campaign must know of timers, to judge a PLC that keeps real time.

use signals::Stimulus;

use crate::Location;

/// A timer that has not run out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Running {
    /// Several timers may read one clock.
    pub clock: usize,
    pub delay: u32,
    pub left: u32,
}

/// A timer, and the goal that it meets by running out.
#[derive(Debug, Clone, Copy)]
pub struct Expiry {
    pub goal: usize,
    pub clock: usize,
    pub delay: u32,
}

/// Times are in milliseconds. The defaults are those of a logic that has no timer.
pub trait Timers {
    fn clocks(&self) -> usize {
        0
    }

    fn shortest_delay(&self) -> Option<u32> {
        None
    }

    /// Every timer, with words for what it sets off.
    fn described(&self) -> Vec<(Expiry, String)> {
        Vec::new()
    }

    fn running(&self, _at: &Location) -> Vec<Running> {
        Vec::new()
    }

    /// With time passed, and no scan.
    fn advanced(&self, at: &Location, _by: u32) -> Location {
        at.clone()
    }

    /// The clocks that begin anew during a leg.
    fn restarted_in(&self, _from: &Location, _leg: &Stimulus) -> Vec<usize> {
        Vec::new()
    }

    /// The timers that take effect during a leg, at the moment that they run out.
    fn expiring_in(&self, _from: &Location, _leg: &Stimulus) -> Vec<Expiry> {
        Vec::new()
    }

    /// Whether an output changes, between two locations, just when a clock begins anew.
    fn shows_restart(&self, _clock: usize, _from: &Location, _to: &Location) -> bool {
        false
    }

    /// Whether the timers that run out in a leg do the same in whatever order the PLC sees them.
    fn any_order_will_do(&self, _from: &Location, _leg: &Stimulus) -> bool {
        false
    }

    /// Why a PLC that keeps real time may rightly do something else after a leg, if it may.
    fn doubt_in(&self, _from: &Location, _leg: &Stimulus) -> Option<String> {
        None
    }

    /// What a clock is timing, in words.
    fn show_clock(&self, _at: &Location, _clock: usize) -> String {
        String::new()
    }

    fn next_expiry(&self, at: &Location) -> Option<u32> {
        self.running(at).iter().map(|timer| timer.left).min()
    }
}

pub struct NoTimers;

impl Timers for NoTimers {}
