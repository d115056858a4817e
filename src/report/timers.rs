//! The delays that a campaign measured.

use serde::Serialize;

use super::Summary;
use crate::campaign::Delays;
use crate::count::counted;
use crate::spec::show_time;

#[derive(Serialize)]
pub(crate) struct Timer {
    transition: String,
    after_ms: u32,
    /// Missing where it was never seen to fire.
    measured_ms: Option<Delays>,
}

impl Timer {
    pub(super) fn remark(&self) -> Option<String> {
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

impl Summary<'_> {
    pub(super) fn timers(&self) -> Vec<Timer> {
        let model = &self.plan.model;
        let timer = |(place, id)| {
            let after_ms = model.timer(id)?.delay;
            let each =
                self.parts.iter().filter_map(|part| part.outcome.delays.get(&place).copied());
            let measured_ms = each.reduce(|mut all, more| {
                all.absorb(more);
                all
            });
            Some(Timer { transition: model.show_transition(id), after_ms, measured_ms })
        };
        model.transitions().enumerate().filter(|_| model.is_timed).filter_map(timer).collect()
    }
}
