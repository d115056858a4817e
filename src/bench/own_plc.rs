//! A soft PLC that lives and dies with its bench.

use std::time::Duration;

use signals::harness::{Clock, Mode};
use signals::{Outputs, SignalSet, Stimulus};
use text::{Error, Source};

pub const BUILT_IN: &str = "the built-in PLC";
/// A user's program may set outputs a call late and pass through states of its own.
pub const SPARE_CALLS: usize = 2;

/// How to start it.
#[derive(Debug, Clone, Default)]
pub struct Setup {
    /// The user's own program; without one, the generated program runs.
    pub program: Option<Source>,
    pub mode: Mode,
    pub scans: Option<usize>,
    pub period: Duration,
    pub settle: Option<Duration>,
    pub clock: Clock,
}

pub trait OwnPlc {
    /// Called before each connection, on the runtime that is to serve it.
    fn serve(&mut self);

    /// Why it stopped, if it did.
    fn fault(&self) -> Option<Error>;

    /// The user chose `settle`, so it may be too short.
    fn has_given_settle(&self) -> bool;

    /// What its program has done for the first time, by numbers that its coverage knows.
    fn take_exercised(&mut self) -> Vec<usize> {
        Vec::new()
    }

    /// The lines of its program that gave the `wrong` ones of these outputs, after these steps.
    fn lines_behind(
        &self,
        _stimuli: &[Stimulus],
        _observed: &Outputs,
        _wrong: &SignalSet,
    ) -> Vec<String> {
        Vec::new()
    }

    /// What its program may do otherwise on a real PLC.
    fn gaps(&self) -> Vec<oracle::Gap> {
        Vec::new()
    }
}
