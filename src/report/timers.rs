//! The delays that a campaign measured.

use campaign::{Delays, Part};
use oracle::{Expiry, Oracle, Timers};
use serde::Serialize;
use text::count::counted;
use text::show_time;

#[derive(Serialize)]
pub struct Timer {
    transition: String,
    after_ms: u32,
    /// Missing where it was never seen to fire.
    measured_ms: Option<Delays>,
}

impl Timer {
    pub(crate) fn remark(&self) -> Option<String> {
        let Delays { times, shortest, longest } = self.measured_ms?;
        let [first, last] = [shortest, longest].map(|time| show_time(time as u32));
        let measured = if first == last { first } else { format!("{first} to {last}") };
        Some(format!(
            "Timer of {}: measured {measured}, {}.",
            self.transition,
            counted(times, "time")
        ))
    }
}

pub(crate) fn measured(oracle: &dyn Oracle, parts: &[Part]) -> Vec<Timer> {
    let timer = |(Expiry { goal, delay, .. }, transition)| {
        let each = parts.iter().filter_map(|part| part.outcome.delays.get(&goal).copied());
        let measured_ms = each.reduce(|mut all, more| {
            all.absorb(more);
            all
        });
        Timer { transition, after_ms: delay, measured_ms }
    };
    oracle.timers().into_iter().flat_map(Timers::described).map(timer).collect()
}
