//! Seeded faults: of the wires between the bench and the logic, and of the links to the bench.

mod dice;
mod link;
mod wires;

use std::fmt;
use std::time::Duration;

use iec::error::{Error, Result};

use crate::record::Lines;

pub(crate) use dice::Dice;
pub(crate) use link::Mishap;
pub(crate) use wires::Wires;

/// What goes wrong, and how often. A probability is from 0 to 1, and 0 by default.
///
/// A request meets at most one fault. With one client, the same seed and the same requests give
/// the same faults.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Faults {
    /// Decides where the faults fall.
    pub seed: u64,
    /// That a changed input is seen one scan later than those written with it.
    pub skew: f64,
    /// That a changed input falls back for one scan before it holds.
    pub bounce: f64,
    /// How many words, from `%MW0` on, hold inputs of a program that is not bound. Without
    /// them, skew and bounce reach only its `%IX`.
    pub input_words: usize,
    /// That a reply comes late.
    pub late: f64,
    /// By how much.
    pub late_by: Duration,
    /// That a request is lost or, as often, is executed and its reply lost.
    pub lost: f64,
    /// That a reply is damaged.
    pub corrupt: f64,
    /// That the connection is closed, before or after the request is executed.
    pub disconnect: f64,
    /// That the PLC and its cards go back to power-up just before a request.
    pub restart: f64,
    /// Wires that hold one level, by name or by address such as `%MW0.3`. The logic sees that
    /// level of an input, and the bench that of an output.
    pub stuck: Vec<(String, bool)>,
    /// Inputs that every scan puts back to false, as if an HMI owned them.
    pub owned: Vec<String>,
}

impl Faults {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { skew, bounce, late, lost, corrupt, disconnect, restart, .. } = *self;
        let all = [skew, bounce, late, lost, corrupt, disconnect, restart];
        match all.into_iter().find(|chance| !(0.0..=1.0).contains(chance)) {
            Some(bad) => Err(Error::new(format!("{bad} is no probability"), "give 0 to 1")),
            None => Ok(()),
        }
    }
}

/// Where each injected fault is noted, if anywhere.
pub(crate) struct Log(pub Option<Lines>);

impl Log {
    pub(crate) fn note(&mut self, kind: &str, detail: impl fmt::Display) -> Result<()> {
        self.0.as_mut().map_or(Ok(()), |lines| lines.append(format!("{kind} {detail}")))
    }
}
