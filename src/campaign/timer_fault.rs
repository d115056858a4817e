//! Tells what is wrong with a timer, by timing it once more and for longer.

use tokio::time::Instant;

use super::session::Upset;
use super::stopwatch::time;
use super::trial::Trace;
use super::worker::Worker;
use crate::error::Result;
use crate::spec::{
    Location, MAX_MILLISECONDS, Model, Outputs, Semantics, StateId, Timer, TransitionId, Vector,
    show_time,
};

/// A late timer is waited for until this many times its delay; in real time, a minute more at most.
const PATIENCE: u32 = 4;
const LONGEST_OVERTIME: u32 = 60_000;
const UNRESTARTED: &str = "is not restarted when its state is entered again: it then fires";

/// A timer that alone explains a failing wait.
struct Suspect {
    id: TransitionId,
    site: StateId,
    delay: u32,
    /// The vectors from the start to before the failing leg, and where they lead.
    lead: Vec<Vector>,
    at: Location,
    /// The outputs that change when it fires.
    changes: Outputs,
}

impl Suspect {
    /// One that runs during the failing leg; or with `at_once`, one that has just begun.
    fn of(model: &Model, trace: &Trace, at_once: bool) -> Option<Self> {
        let (last, from) = (trace.mismatch.vector, trace.mismatch.from);
        let leg = model.wait_of(model.legs(&from, &last).last()?);
        let before = if at_once {
            last
        } else {
            model.with_wait(last, model.wait_of(&last).checked_sub(leg.max(1))?)
        };
        let at = model.try_step(&from, &before)?;
        let wrong = trace.mismatch.observed ^ trace.mismatch.expected(model);
        let explains = |&Timer { id, site, delay }: &Timer| {
            let (mut due, held) = (at, model.without_wait(last));
            model.set_clock(&mut due, site.machine, delay);
            let changes =
                model.try_step(&due, &held).map(|to| model.outputs_of(&to) ^ model.outputs_of(&at));
            model.is_active(&at, site)
                && model.fired(&due, &held).contains(&id)
                && changes == Some(wrong)
        };
        let Timer { id, site, delay } = model.timers().find(explains)?;
        let lead = [trace.vectors.split_last()?.1, &[before]].concat();
        Some(Self { id, site, delay, lead, at, changes: wrong })
    }

    /// The way to its first expiry, if the trace has left its state before.
    fn first_time(&self, model: &Model) -> Option<Vec<Vector>> {
        let (mut at, mut first) = (model.start(), None);
        for (done, vector) in self.lead.iter().enumerate() {
            let held = done.checked_sub(1).map_or(model.rest(), |last| self.lead[last]);
            let waits = [held, self.lead[self.lead.len() - 1]]
                .map(|held| model.with_wait(held, self.delay));
            if first.is_none() && model.is_active(&at, self.site) {
                let wait =
                    waits.into_iter().find(|wait| model.expiring(&at, wait).contains(&self.id));
                first = wait.map(|wait| [&self.lead[..done], &[wait]].concat());
            }
            if first.is_some() && model.fired(&at, vector).iter().any(|id| id.from == self.site) {
                return first;
            }
            at = model.try_step(&at, vector)?;
        }
        None
    }
}

impl Worker<'_> {
    /// The timer at fault and what it does, where one explains the mismatch.
    pub(super) async fn timer_fault(
        &mut self,
        trace: &Trace,
    ) -> Result<Option<(TransitionId, String)>> {
        let model = self.session.model;
        if !model.is_timed || model.semantics != Semantics::Stable {
            return Ok(None);
        }
        let named = |id, fault: &str| {
            Ok(Some((id, format!("the timer of {} {fault}", model.show_transition(id)))))
        };
        let Some(suspect) = Suspect::of(model, trace, false) else {
            return match Suspect::of(model, trace, true) {
                Some(suspect) if self.is_right_at_first(&suspect).await? => {
                    named(suspect.id, &format!("{UNRESTARTED} at once"))
                }
                _ => Ok(None),
            };
        };
        let is_late = trace.mismatch.observed == model.outputs_of(&suspect.at);
        let overtime = suspect.delay.saturating_mul(PATIENCE - 1);
        let most =
            if self.session.bench.keeps_real_time() { LONGEST_OVERTIME } else { MAX_MILLISECONDS };
        let limit = suspect.delay + overtime.min(most);
        let measured = match self.time_it(&suspect, limit).await {
            Ok(measured) => Some(measured),
            Err(Upset::Fatal(error)) => return Err(error),
            Err(Upset::Incident(incident)) => self.endure(incident).await.map(|()| None)?,
            Err(Upset::Mismatch(_) | Upset::Doubt(_)) => None,
        };
        let after = measured.flatten().map(|delay| format!(", after about {}", show_time(delay)));
        let fault = match is_late {
            false if self.is_right_at_first(&suspect).await? => format!("{UNRESTARTED} early"),
            false => "fires early".to_owned(),
            true if measured == Some(None) => {
                format!("is missing: it had not fired after {}", show_time(limit))
            }
            true => "fires late".to_owned(),
        };
        named(suspect.id, &(fault + &after.unwrap_or_default()))
    }

    /// Whether the trace enters a timer's state again, and the timer is on time when it first does.
    async fn is_right_at_first(&mut self, suspect: &Suspect) -> Result<bool> {
        let Some(vectors) = suspect.first_time(self.session.model) else { return Ok(false) };
        Ok(self.trial(&vectors).await?.is_none() && self.session.at.is_some())
    }

    /// The milliseconds from the entry of its state until a timer fires, if it does within `limit`.
    async fn time_it(&mut self, suspect: &Suspect, limit: u32) -> Result<Option<u32>, Upset> {
        let (session, machine) = (&mut self.session, suspect.site.machine);
        let (model, start) = (session.model, session.restart().await?);
        session.follow(start.location, &suspect.lead).await?;
        let held = session.at.take().map_or(model.rest(), |at| at.vector);
        let has_fired = |outputs: Outputs| {
            (outputs ^ model.outputs_of(&suspect.at)) & suspect.changes != Outputs::default()
        };
        let (entered, mut now) =
            (session.stopwatch.entries[machine].middle(), model.clock(&suspect.at, machine));
        while now < limit {
            let outputs = if session.bench.keeps_real_time() {
                let outputs =
                    session.glance(&held, Instant::now() + time(suspect.delay) / 20).await?.1;
                now = entered.elapsed().as_millis() as u32;
                outputs
            } else {
                // Finely just past the delay, where a timer that is off by one fires.
                let by = (now.saturating_sub(suspect.delay) / 4).min(suspect.delay / 100).max(1);
                let by = if now + 1 < suspect.delay {
                    (suspect.delay / 100).clamp(1, suspect.delay - 1 - now)
                } else {
                    by
                };
                now += by;
                session.bench.apply(&model.with_wait(held, by)).await?
            };
            if has_fired(outputs) {
                return Ok(Some(now));
            }
        }
        Ok(None)
    }
}
