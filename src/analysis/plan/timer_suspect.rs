//! Finds the one timer that explains a failing step.

use oracle::{Mismatch, Oracle, TimerSuspect, Trace};
use signals::{Mask, Stimulus};
use spec::{Model, Timer};

pub(super) fn find(model: &Model, trace: &Trace, just_begun: bool) -> Option<TimerSuspect> {
    let Mismatch { from, stimulus: last, observed } = &trace.mismatch;
    let leg = model.legs(from, last).last()?.wait;
    let before = last.held_for(last.wait.checked_sub(if just_begun { 0 } else { leg.max(1) })?);
    let at = model.try_step(from, &before)?;
    let changes = Mask::between(observed, &trace.mismatch.expected(model));
    let explains = |&Timer { id, site, delay }: &Timer| {
        let mut due = at.clone();
        model.set_clock(&mut due, site.machine, delay);
        let is_so = |to| Mask::between(&model.outputs_of(&to), &model.outputs_of(&at)) == changes;
        model.is_active(&at, site)
            && model.fired(&due, &last.at_once()).contains(&id)
            && model.try_apply(&due, last).is_some_and(is_so)
    };
    let timer = model.triggers().find(explains)?;
    let lead = [trace.stimuli.split_last()?.1, &[before]].concat();
    Some(TimerSuspect {
        timer: model.expiry(timer),
        name: model.show_transition(timer.id),
        first_time: first_time(model, timer, &lead),
        elapsed: model.clock(&at, timer.site.machine),
        lead,
        at,
        changes,
    })
}

/// The way to a timer's first expiry, if `lead` has left its state before.
fn first_time(model: &Model, timer: Timer, lead: &[Stimulus]) -> Option<Vec<Stimulus>> {
    let (mut at, mut held, mut first) = (model.start(), model.rest(), None);
    for (done, stimulus) in lead.iter().enumerate() {
        if first.is_none() && model.is_active(&at, timer.site) {
            let mut waits =
                [&held, lead.last()?].map(|held| held.held_for(timer.delay)).into_iter();
            let wait = waits.find(|wait| model.expiring(&at, wait).contains(&timer.id));
            first = wait.map(|wait| [&lead[..done], &[wait]].concat());
        }
        if first.is_some() && model.fired(&at, stimulus).iter().any(|id| id.from == timer.site) {
            return first;
        }
        (at, held) = (model.try_step(&at, stimulus)?, stimulus.vector.clone());
    }
    None
}
