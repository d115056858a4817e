//! Steps of a specification with timers.
//!
//! A PLC on the runner's clock gets each leg of a step as a call. One on its own clock is watched,
//! and an observation counts only where the stopwatch proves which timers had run out when it was
//! made. Anything else is a doubt, never a mismatch.

use std::collections::BTreeMap;
use std::time::Duration;

use bench::Bench;
use oracle::{Expiry, Location, Mismatch, Oracle, Running, Suspects, Timers};
use signals::{Outputs, Semantics, Stimulus, Vector};
use text::show_time;
use tokio::time::{Instant, sleep, sleep_until};

use crate::record::Delays;
use crate::step_error::StepError;
use crate::stopwatch::{Between, Stopwatch, time};

/// A wait that ends just before a timer does is cut short, so that this many steps still fit.
const STEPS_OF_ROOM: u32 = 3;

/// One leg of a step.
struct Leg {
    from: Location,
    call: Stimulus,
    to: Location,
    /// The step ends with it, so what follows may be a change of the inputs.
    is_last: bool,
}

/// The part of a session that timers bear on.
pub(crate) struct Watch<'s> {
    pub(crate) bench: &'s mut Bench,
    pub(crate) oracle: &'s dyn Oracle,
    pub(crate) timers: &'s dyn Timers,
    pub(crate) stopwatch: &'s mut Stopwatch,
    pub(crate) suspects: &'s mut dyn Suspects,
    /// Where measured delays go, if they count.
    pub(crate) delays: Option<&'s mut BTreeMap<usize, Delays>>,
}

impl Watch<'_> {
    /// Applies and judges a step leg by leg. A mismatch has only the wait that had passed by then.
    pub(crate) async fn step(
        &mut self,
        from: &Location,
        (stimulus, end): (&Stimulus, &Location),
        was_held: Option<Vector>,
    ) -> Result<Option<Mismatch>, StepError> {
        let (oracle, held) = (self.oracle, &stimulus.vector);
        let (mut at, mut waited, mut tolerated) = (from.clone(), 0, None);
        let legs = oracle.legs(from, stimulus);
        // Real time is short, and what is held already needs no writing.
        let is_held = self.bench.keeps_real_time()
            && oracle.semantics == Semantics::Stable
            && was_held.as_ref() == Some(held);
        for (number, call) in legs.iter().enumerate().skip(usize::from(is_held && legs.len() > 1)) {
            let is_last = number + 1 == legs.len();
            let to = if legs.len() == 1 { end.clone() } else { oracle.step(&at, call)? };
            if let Some(why) =
                self.bench.keeps_real_time().then(|| self.timers.doubt_in(&at, call)).flatten()
            {
                return Err(StepError::Doubt(why));
            }
            self.bench.expect(|| [oracle.outputs_of(&at), oracle.shown(&at, &to)]);
            let leg = Leg { from: at.clone(), call: call.clone(), to, is_last };
            let observed = match (self.bench.keeps_real_time(), leg.call.wait) {
                (false, _) => self.bench.apply(call).await?,
                (true, 0) => self.apply_at_once(&leg).await?,
                (true, _) if oracle.semantics != Semantics::Stable => {
                    self.sleep_and_scan(&leg).await?
                }
                (true, wait) if self.timers.next_expiry(&at).is_some_and(|left| left <= wait) => {
                    self.await_expiry(&leg).await?
                }
                (true, _) => self.watch(&leg).await?,
            };
            waited += leg.call.wait;
            if observed != oracle.shown(&at, &leg.to) {
                let mismatch =
                    Mismatch { from: from.clone(), stimulus: held.held_for(waited), observed };
                if self.suspects.tolerates(&mismatch).is_none() {
                    return Ok(Some(mismatch));
                }
                tolerated = Some(mismatch);
            } else if legs.len() > 1 {
                self.suspects.passed(&at, call, &observed);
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
        let oracle = self.oracle;
        let shows = oracle.outputs_of(&leg.from) != oracle.outputs_of(&leg.to);
        let Some(delays) = self.delays.as_mut().filter(|_| shows) else { return };
        for Expiry { goal, clock, delay } in self.timers.expiring_in(&leg.from, &leg.call) {
            delays.entry(goal).or_default().add(delay_of(clock, delay).as_millis() as u64);
        }
    }

    fn doubt(&self, timer: Running, at: &Location, what: &str) -> StepError {
        let state = self.timers.show_clock(at, timer.clock);
        StepError::Doubt(format!("the timer of {} in {state} {what}", show_time(timer.delay)))
    }

    /// No timer that runs for more than `beyond` may have fired by `when`.
    pub(crate) fn check_horizon(
        &self,
        at: &Location,
        beyond: u32,
        when: Instant,
    ) -> Result<(), StepError> {
        match self.stopwatch.horizon(self.timers, at, beyond) {
            Some((timer, opens)) if when >= opens => {
                Err(self.doubt(timer, at, "may run out before a step is over"))
            }
            _ => Ok(()),
        }
    }

    /// Notes when each clock began that begins anew in a leg.
    fn restarted(&mut self, leg: &Leg, began: impl Fn(usize) -> Between) {
        self.stopwatch.unscanned = self.timers.restarted_in(&leg.from, &leg.call);
        self.stopwatch
            .unscanned
            .iter()
            .for_each(|&clock| self.stopwatch.clocks[clock] = began(clock));
    }

    /// A whole step of the bench: gives when it began, and the outputs.
    async fn settled(&mut self, held: &Vector) -> Result<(Instant, Outputs), StepError> {
        let began = Instant::now();
        let observed = self.bench.apply(&held.at_once()).await?;
        self.stopwatch.step.add(began.elapsed());
        if self.bench.calls_once() {
            for clock in std::mem::take(&mut self.stopwatch.unscanned) {
                let entry = &mut self.stopwatch.clocks[clock];
                entry.latest = Instant::now();
            }
        }
        Ok((began, observed))
    }

    async fn apply_at_once(&mut self, leg: &Leg) -> Result<Outputs, StepError> {
        let timers = self.timers;
        self.check_horizon(&leg.from, 0, Instant::now() + self.stopwatch.step.get())?;
        let ((began, observed), ended) = (self.settled(&leg.call).await?, Instant::now());
        self.check_horizon(&leg.from, 0, ended)?;
        let answered = self.bench.last_change().filter(|&change| change > began);
        answered.into_iter().for_each(|answered| self.stopwatch.response.add(answered - began));
        self.restarted(leg, |clock| {
            let shows = timers.shows_restart(clock, &leg.from, &leg.to);
            Between::new(began, answered.filter(|_| shows).unwrap_or(ended))
        });
        self.stopwatch.unchanged = began;
        self.check_horizon(&leg.to, 0, ended).map(|()| observed)
    }

    /// One look after a short pause. Gives when it began.
    pub(crate) async fn glance(
        &mut self,
        held: &Vector,
        until: Instant,
    ) -> Result<(Instant, Outputs), StepError> {
        let far = until.saturating_duration_since(Instant::now()) / 8;
        // Logic that scans only on request must go on scanning.
        let longest = Duration::from_millis(if self.bench.runs_freely() { 50 } else { 0 });
        sleep(far.min(longest)).await;
        let began = Instant::now();
        let outputs = self.bench.glance(held).await?;
        self.stopwatch.glance.add(began.elapsed());
        for clock in std::mem::take(&mut self.stopwatch.unscanned)
            .into_iter()
            .filter(|_| self.bench.calls_once())
        {
            self.stopwatch.clocks[clock].latest = Instant::now();
        }
        Ok((began, outputs))
    }

    /// When a leg in which no timer runs out should end, going by the timer that is due next.
    fn end_of(&self, leg: &Leg) -> Instant {
        let Some((timer, opens)) = self.stopwatch.horizon(self.timers, &leg.from, 0) else {
            return Instant::now() + time(leg.call.wait);
        };
        let entered = self.stopwatch.clocks[timer.clock].earliest;
        let room = if leg.is_last {
            self.stopwatch.step.get() * STEPS_OF_ROOM + self.stopwatch.gap(timer)
        } else {
            Duration::ZERO
        };
        let latest = opens.checked_sub(room).unwrap_or(entered);
        latest.min(entered + time(timer.delay - timer.left + leg.call.wait))
    }

    /// Lets time pass in which nothing may change. Past the moment when a timer may rightly fire,
    /// there is nothing more to judge.
    async fn watch(&mut self, leg: &Leg) -> Result<Outputs, StepError> {
        let (expected, end) = (self.oracle.outputs_of(&leg.from), self.end_of(leg));
        let horizon = self.stopwatch.horizon(self.timers, &leg.from, 0);
        while Instant::now() < end {
            let (began, outputs) = self.glance(&leg.call, end).await?;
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
    fn window(&self, leg: &Leg) -> Result<Option<(Between, Running, bool)>, StepError> {
        let (oracle, watch) = (self.oracle, &self.stopwatch);
        let mut timers = self.timers.running(&leg.from);
        timers.retain(|timer| timer.left <= leg.call.wait);
        let Some(&first) = timers.first() else { return Ok(None) };
        let mut due = watch.due(first);
        for &timer in &timers {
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
            due = Between {
                earliest: due.earliest.min(own.earliest),
                latest: due.latest.max(own.latest),
                slack: due.slack.max(own.slack),
            };
        }
        // Where a step is one scan, that scan sees them all run out.
        if timers.len() > 1
            && oracle.semantics == Semantics::Stable
            && !self.timers.any_order_will_do(&leg.from, &leg.call)
        {
            return Err(self.doubt(
                first,
                &leg.from,
                "runs out together with another, and their order matters",
            ));
        }
        Ok(Some((due, first, timers.len() == 1)))
    }

    async fn await_expiry(&mut self, leg: &Leg) -> Result<Outputs, StepError> {
        let [before, after] = [&leg.from, &leg.to].map(|at| self.oracle.outputs_of(at));
        let Some((due, timer, alone)) = self.window(leg)? else { return Ok(before) };
        let (closes, shows) = (due.latest + due.slack, before != after);
        let (began, observed) = loop {
            let (began, outputs) = self.glance(&leg.call, due.earliest).await?;
            if outputs == before {
                self.stopwatch.unchanged = began;
            }
            self.check_horizon(&leg.from, leg.call.wait, Instant::now())?;
            if Instant::now() > closes || alone && shows && outputs == after {
                let (began, observed) = self.settled(&leg.call).await?;
                if began > closes || observed == after {
                    break (began, observed);
                }
            }
        };
        let (watch, ended) = (&*self.stopwatch, Instant::now());
        let changed = self.bench.last_change().filter(|_| observed != before).unwrap_or(ended);
        if shows && observed == after && changed > closes + watch.step.get() * 2 + watch.gap(timer)
        {
            return Err(self.doubt(
                timer,
                &leg.from,
                "ran out while the bench or the host stalled",
            ));
        }
        self.check_horizon(&leg.from, leg.call.wait, ended)?;
        let entry = match shows && alone {
            true => Between::new(watch.unchanged, changed),
            false => due,
        };
        if observed == after {
            let (clocks, fired) =
                (watch.clocks.clone(), Between::new(watch.unchanged, changed).middle());
            self.measured(leg, |clock, _| fired.saturating_duration_since(clocks[clock].middle()));
        }
        self.restarted(leg, |_| entry);
        (self.stopwatch.unchanged, self.stopwatch.unscanned) = (began, Vec::new());
        self.check_horizon(&leg.to, 0, ended).map(|()| observed)
    }

    /// Where a step is one scan, the PLC is left alone until that scan is due.
    async fn sleep_and_scan(&mut self, leg: &Leg) -> Result<Outputs, StepError> {
        let window = self.window(leg)?;
        let spare = self.stopwatch.step.get() * 2 + Duration::from_millis(3);
        let end =
            window.map_or_else(|| self.end_of(leg) - spare, |(due, ..)| due.latest + due.slack);
        sleep_until(end).await;
        let (began, observed) = self.settled(&leg.call).await?;
        if let Some((_, timer, _)) =
            window.filter(|found| began > end + self.stopwatch.gap(found.1))
        {
            return Err(self.doubt(timer, &leg.from, "ran out while the host stalled"));
        }
        self.check_horizon(&leg.from, leg.call.wait, Instant::now())?;
        self.restarted(leg, |_| Between::new(began, Instant::now()));
        Ok(observed)
    }
}
