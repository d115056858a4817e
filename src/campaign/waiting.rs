//! Steps of a specification with timers.
//!
//! A PLC on the runner's clock gets each leg of a step as a call. One on its own clock is watched,
//! and an observation counts only where the stopwatch proves which timers had run out when it was
//! made. Anything else is a doubt, never a mismatch.

use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until};

use super::session::{Mismatch, Session, Upset};
use super::stopwatch::{Entry, time};
use crate::spec::{Location, Model, Outputs, Running, Semantics, Vector, show_time};

/// More timers than this that run out together are not tried in every order.
const MOST_TOGETHER: usize = 5;
/// A wait that ends just before a timer does is cut short, so that this many steps still fit.
const STEPS_OF_ROOM: u32 = 3;

/// One leg of a step.
#[derive(Clone, Copy)]
struct Leg {
    from: Location,
    held: Vector,
    wait: u32,
    to: Location,
    /// The step ends with it, so what follows may be a change of the inputs.
    is_last: bool,
}

/// Whether timers that run out together lead to `to` in whatever order the PLC sees them do so.
fn is_confluent(model: &Model, at: &Location, timers: &[(Running, usize)], leg: &Leg) -> bool {
    let first = |number: usize| {
        let ((timer, state), mut at) = (timers[number], *at);
        if model.active(&at, timer.machine).state == state
            && model.clock(&at, timer.machine) + timer.left == timer.delay
        {
            model.set_clock(&mut at, timer.machine, timer.delay);
        }
        let rest = [&timers[..number], &timers[number + 1..]].concat();
        model.try_step(&at, &leg.held).is_some_and(|next| is_confluent(model, &next, &rest, leg))
    };
    match timers.len() {
        0 => model.logic(at) == model.logic(&leg.to),
        count => count <= MOST_TOGETHER && (0..count).all(first),
    }
}

impl Session<'_> {
    /// Applies and judges a step leg by leg. A mismatch has only the wait that had passed by then.
    pub(super) async fn step_in_time(
        &mut self,
        from: &Location,
        vector: &Vector,
        was_held: Option<Vector>,
    ) -> Result<Option<Mismatch>, Upset> {
        let (model, held) = (self.model, self.model.without_wait(*vector));
        let (mut at, mut waited, mut tolerated) = (*from, 0, None);
        let legs = model.legs(from, vector);
        // Real time is short, and what is held already needs no writing.
        let is_held = self.bench.keeps_real_time()
            && model.semantics == Semantics::Stable
            && was_held == Some(held);
        for (number, call) in legs.iter().enumerate().skip(usize::from(is_held && legs.len() > 1)) {
            let (wait, is_last) = (model.wait_of(call), number + 1 == legs.len());
            let leg = Leg { from: at, held, wait, to: model.step(&at, call)?, is_last };
            let observed = match (self.bench.keeps_real_time(), leg.wait) {
                (false, _) => self.bench.apply(call).await?,
                (true, 0) => self.apply_at_once(&leg).await?,
                (true, _) if model.semantics != Semantics::Stable => {
                    self.sleep_and_scan(&leg).await?
                }
                (true, wait) if model.clocks.next_expiry(&at).is_some_and(|left| left <= wait) => {
                    self.await_expiry(&leg).await?
                }
                (true, _) => self.watch(&leg).await?,
            };
            waited += leg.wait;
            if observed != model.shown(&at, &leg.to) {
                let mismatch =
                    Mismatch { from: *from, vector: model.with_wait(held, waited), observed };
                if self.known.tolerates(model, &mismatch).is_none() {
                    return Ok(Some(mismatch));
                }
                tolerated = Some(mismatch);
            } else if legs.len() > 1 {
                self.known.passed(model, &at, call, &observed);
                if !self.bench.keeps_real_time() {
                    self.measured(&leg, |_, delay| time(delay));
                }
            }
            at = leg.to;
        }
        Ok(tolerated)
    }

    /// Notes the delay of each timer that has just been seen to fire.
    fn measured(&mut self, leg: &Leg, delay_of: impl Fn(usize, u32) -> Duration) {
        let model = self.model;
        if self.examining || model.outputs_of(&leg.from) == model.outputs_of(&leg.to) {
            return;
        }
        for id in model.expiring_in_leg(&leg.from, &model.with_wait(leg.held, leg.wait)) {
            let place = model.transitions().position(|other| other == id).unwrap_or(0);
            let took = model
                .timer(id)
                .map(|timer| delay_of(timer.site.machine, timer.delay))
                .unwrap_or_default();
            self.progress.delays.entry(place).or_default().add(took.as_millis() as u64);
        }
    }

    fn doubt(&self, timer: Running, at: &Location, what: &str) -> Upset {
        let state = self.model.show_state(self.model.active(at, timer.machine));
        Upset::Doubt(format!("the timer of {} in {state} {what}", show_time(timer.delay)))
    }

    /// No timer that runs for more than `beyond` may have fired by `when`.
    pub(super) fn check_horizon(
        &self,
        at: &Location,
        beyond: u32,
        when: Instant,
    ) -> Result<(), Upset> {
        match self.stopwatch.horizon(self.model, at, beyond) {
            Some((timer, opens)) if when >= opens => {
                Err(self.doubt(timer, at, "may run out before a step is over"))
            }
            _ => Ok(()),
        }
    }

    /// Sets the entry of each machine that moves in a leg.
    fn entered(&mut self, leg: &Leg, entry: impl Fn(usize) -> Entry) {
        let fired = self.model.fired_in_leg(&leg.from, &self.model.with_wait(leg.held, leg.wait));
        self.stopwatch.unscanned = fired.iter().map(|id| id.from.machine).collect();
        fired
            .iter()
            .for_each(|id| self.stopwatch.entries[id.from.machine] = entry(id.from.machine));
    }

    /// A whole step of the bench: gives when it began, and the outputs.
    async fn settled(&mut self, held: &Vector) -> Result<(Instant, Outputs), Upset> {
        let began = Instant::now();
        let observed = self.bench.apply(held).await?;
        self.stopwatch.step.add(began.elapsed());
        if self.bench.calls_once() {
            for machine in std::mem::take(&mut self.stopwatch.unscanned) {
                let entry = &mut self.stopwatch.entries[machine];
                entry.latest = Instant::now();
            }
        }
        Ok((began, observed))
    }

    async fn apply_at_once(&mut self, leg: &Leg) -> Result<Outputs, Upset> {
        let model = self.model;
        self.check_horizon(&leg.from, 0, Instant::now() + self.stopwatch.step.get())?;
        let ((began, observed), ended) = (self.settled(&leg.held).await?, Instant::now());
        self.check_horizon(&leg.from, 0, ended)?;
        let answered = self.bench.last_change().filter(|&change| change > began);
        answered.into_iter().for_each(|answered| self.stopwatch.response.add(answered - began));
        let changed = model.outputs_of(&leg.from) ^ model.outputs_of(&leg.to);
        self.entered(leg, |machine| {
            let [old, new] =
                [leg.from, leg.to].map(|at| model.state(model.active(&at, machine)).outputs);
            let shows = (old ^ new) & changed != Outputs::default();
            Entry::between(began, answered.filter(|_| shows).unwrap_or(ended))
        });
        self.stopwatch.unchanged = began;
        self.check_horizon(&leg.to, 0, ended).map(|()| observed)
    }

    /// One look after a short pause. Gives when it began.
    pub(super) async fn glance(
        &mut self,
        held: &Vector,
        until: Instant,
    ) -> Result<(Instant, Outputs), Upset> {
        let far = until.saturating_duration_since(Instant::now()) / 8;
        // Logic that scans only on request must go on scanning.
        let longest = Duration::from_millis(if self.bench.runs_freely() { 50 } else { 0 });
        sleep(far.min(longest)).await;
        let began = Instant::now();
        let outputs = self.bench.glance(held).await?;
        self.stopwatch.glance.add(began.elapsed());
        for machine in std::mem::take(&mut self.stopwatch.unscanned)
            .into_iter()
            .filter(|_| self.bench.calls_once())
        {
            self.stopwatch.entries[machine].latest = Instant::now();
        }
        Ok((began, outputs))
    }

    /// When a leg in which no timer runs out should end, going by the timer that is due next.
    fn end_of(&self, leg: &Leg) -> Instant {
        let Some((timer, opens)) = self.stopwatch.horizon(self.model, &leg.from, 0) else {
            return Instant::now() + time(leg.wait);
        };
        let entered = self.stopwatch.entries[timer.machine].earliest;
        let room = if leg.is_last {
            self.stopwatch.step.get() * STEPS_OF_ROOM + self.stopwatch.gap(timer)
        } else {
            Duration::ZERO
        };
        let latest = opens.checked_sub(room).unwrap_or(entered);
        latest.min(entered + time(timer.delay - timer.left + leg.wait))
    }

    /// Lets time pass in which nothing may change. Past the moment when a timer may rightly fire,
    /// there is nothing more to judge.
    async fn watch(&mut self, leg: &Leg) -> Result<Outputs, Upset> {
        let (expected, end) = (self.model.outputs_of(&leg.from), self.end_of(leg));
        let horizon = self.stopwatch.horizon(self.model, &leg.from, 0);
        while Instant::now() < end {
            let (began, outputs) = self.glance(&leg.held, end).await?;
            if outputs == expected {
                self.stopwatch.unchanged = began;
            } else if horizon.is_none_or(|horizon| Instant::now() < horizon.1) {
                return Ok(outputs);
            }
        }
        match horizon {
            Some((timer, _)) if self.stopwatch.unchanged + self.stopwatch.gap(timer) < end => {
                Err(self.doubt(timer, &leg.from, "could not be watched closely enough"))
            }
            _ => Ok(expected),
        }
    }

    /// The time in which the timers that run out in a leg are due, and the first of them.
    fn window(&self, leg: &Leg) -> Result<Option<(Entry, Running, bool)>, Upset> {
        let (model, watch) = (self.model, &self.stopwatch);
        let timers = model.clocks.running(leg.from).filter(|timer| timer.left <= leg.wait);
        let timers: Vec<_> =
            timers.map(|timer| (timer, model.active(&leg.from, timer.machine).state)).collect();
        let Some(&(first, _)) = timers.first() else { return Ok(None) };
        let mut due = watch.due(first);
        for &(timer, _) in &timers {
            let (own, delay) = (watch.due(timer), time(timer.delay));
            if self.bench.tolerance().is_none() && own.slack > delay * 3 / 4 {
                return Err(self.doubt(timer, &leg.from, "is too short to time on this bench"));
            }
            if own.latest - own.earliest > watch.step.get() * 3 + watch.gap(timer) * 2 {
                return Err(self.doubt(
                    timer,
                    &leg.from,
                    "began while the bench or the host stalled",
                ));
            }
            due = Entry {
                earliest: due.earliest.min(own.earliest),
                latest: due.latest.max(own.latest),
                slack: due.slack.max(own.slack),
            };
        }
        // Where a step is one scan, that scan sees them all run out.
        if timers.len() > 1
            && model.semantics == Semantics::Stable
            && !is_confluent(model, &leg.from, &timers, leg)
        {
            return Err(self.doubt(
                first,
                &leg.from,
                "runs out together with another, and their order matters",
            ));
        }
        Ok(Some((due, first, timers.len() == 1)))
    }

    async fn await_expiry(&mut self, leg: &Leg) -> Result<Outputs, Upset> {
        let [before, after] = [leg.from, leg.to].map(|at| self.model.outputs_of(&at));
        let Some((due, timer, alone)) = self.window(leg)? else { return Ok(before) };
        let (closes, shows) = (due.latest + due.slack, before != after);
        let (began, observed) = loop {
            let (began, outputs) = self.glance(&leg.held, due.earliest).await?;
            if outputs == before {
                self.stopwatch.unchanged = began;
            }
            self.check_horizon(&leg.from, leg.wait, Instant::now())?;
            if Instant::now() > closes || alone && shows && outputs == after {
                let (began, observed) = self.settled(&leg.held).await?;
                if began > closes || observed == after {
                    break (began, observed);
                }
            }
        };
        let (watch, ended) = (&self.stopwatch, Instant::now());
        let changed = self.bench.last_change().filter(|_| observed != before).unwrap_or(ended);
        if shows && observed == after && changed > closes + watch.step.get() * 2 + watch.gap(timer)
        {
            return Err(self.doubt(
                timer,
                &leg.from,
                "ran out while the bench or the host stalled",
            ));
        }
        self.check_horizon(&leg.from, leg.wait, ended)?;
        let entry = match shows && alone {
            true => Entry::between(watch.unchanged, changed),
            false => due,
        };
        if observed == after {
            let (entries, fired) =
                (watch.entries.clone(), Entry::between(watch.unchanged, changed).middle());
            self.measured(leg, |machine, _| {
                fired.saturating_duration_since(entries[machine].middle())
            });
        }
        self.entered(leg, |_| entry);
        (self.stopwatch.unchanged, self.stopwatch.unscanned) = (began, Vec::new());
        self.check_horizon(&leg.to, 0, ended).map(|()| observed)
    }

    /// Where a step is one scan, the PLC is left alone until that scan is due.
    async fn sleep_and_scan(&mut self, leg: &Leg) -> Result<Outputs, Upset> {
        let window = self.window(leg)?;
        let spare = self.stopwatch.step.get() * 2 + Duration::from_millis(3);
        let end =
            window.map_or_else(|| self.end_of(leg) - spare, |(due, ..)| due.latest + due.slack);
        sleep_until(end).await;
        let (began, observed) = self.settled(&leg.held).await?;
        if let Some((_, timer, _)) =
            window.filter(|found| began > end + self.stopwatch.gap(found.1))
        {
            return Err(self.doubt(timer, &leg.from, "ran out while the host stalled"));
        }
        self.check_horizon(&leg.from, leg.wait, Instant::now())?;
        self.entered(leg, |_| Entry::between(began, Instant::now()));
        Ok(observed)
    }
}
