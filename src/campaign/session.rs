//! One bench, and what is known of its PLC: every vector applied here is judged.

use std::collections::BTreeSet;
use std::time::Duration;

use bench::Bench;
use oracle::{
    Goals, Location, Mismatch, Navigator, NoTimers, Oracle, Plan, Position, Step, Suspects, Timers,
    Trace,
};
use signals::{Semantics, Stimulus, Vector};
use text::Error;
use tokio::time::Instant;

use crate::history::History;
use crate::homing::{self, no_reset};
use crate::record::{Progress, Tally};
use crate::step_error::StepError;
use crate::stopwatch::Stopwatch;
use crate::symptoms::Symptoms;
use crate::watch::Watch;

/// How to slow steps down, to see whether the bench file hurries the PLC.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Slowly {
    pub(crate) by: Duration,
    /// The steps before this one keep their pace.
    pub(crate) from_step: usize,
    /// A timer is to be timed, and so must begin and run undisturbed.
    pub(crate) times_a_timer: bool,
}

pub(crate) struct Session<'c> {
    pub(crate) bench: &'c mut Bench,
    pub(crate) plan: &'c dyn Plan,
    pub(crate) oracle: &'c dyn Oracle,
    pub(crate) timers: &'c dyn Timers,
    pub(crate) navigator: &'c dyn Navigator,
    pub(crate) at: Option<Position>,
    pub(crate) history: History,
    pub(crate) suspects: Box<dyn Suspects + 'c>,
    pub(crate) stopwatch: Stopwatch,
    /// Until when a second look at the last mismatch cannot be upset by a timer.
    pub(crate) undisturbed: Option<Instant>,
    goals: Option<Box<dyn Goals + 'c>>,
    /// The fewest vectors from the start that have passed and changed an output. A PLC that has
    /// stopped cannot pass them again.
    pub(crate) witness: Option<Vec<Stimulus>>,
    /// Whether any step has passed in this sitting.
    pub(crate) has_passed: bool,
    /// A mismatch that was seen where it could not be examined.
    pub(crate) unexamined: Option<Mismatch>,
    pub(crate) slowly: Option<Slowly>,
    /// What was done since the last record.
    pub(crate) progress: Progress,
    /// Steps that examine a mismatch are not counted.
    pub(crate) examining: bool,
    /// In place of a reset, where the bench has none and no graph serves.
    way_home: Option<std::rc::Rc<[Stimulus]>>,
    connected: bool,
    /// Whether the PLC has been at the start before: the first reset is not counted.
    pub(crate) begun: bool,
}

impl<'c> Session<'c> {
    /// `met` are the goals that earlier sittings have met.
    pub(crate) fn new(
        bench: &'c mut Bench,
        plan: &'c dyn Plan,
        oracle: &'c dyn Oracle,
        navigator: &'c dyn Navigator,
        met: &BTreeSet<usize>,
    ) -> Self {
        let timers = oracle.timers().unwrap_or(&NoTimers);
        Self {
            stopwatch: Stopwatch::new(timers.clocks(), bench.tolerance()),
            timers,
            way_home: homing::needs_a_way_home(plan, bench)
                .then(|| plan.way_home(bench.races()))
                .flatten()
                .map(Into::into),
            undisturbed: None,
            bench,
            plan,
            oracle,
            navigator,
            at: None,
            history: History::new(oracle),
            suspects: plan.suspects().unwrap_or_else(|| Box::new(Symptoms::new(oracle))),
            goals: oracle.goals(met),
            witness: None,
            has_passed: false,
            unexamined: None,
            slowly: None,
            progress: Progress::default(),
            examining: false,
            connected: false,
            begun: false,
        }
    }

    pub(crate) fn tally(&mut self) -> &mut Tally {
        &mut self.progress.tally
    }

    /// How long a step takes for its timers' sake.
    pub(crate) fn real_wait(&self, step: &Step) -> Duration {
        let wait = if self.bench.keeps_real_time() { step.stimulus.wait } else { 0 };
        Duration::from_millis(wait.into())
    }

    pub(crate) fn watch(&mut self) -> Watch<'_> {
        let Self { bench, oracle, timers, stopwatch, suspects, progress, examining, .. } = self;
        let delays = (!*examining).then_some(&mut progress.delays);
        Watch {
            bench,
            oracle: *oracle,
            timers: *timers,
            stopwatch,
            suspects: &mut **suspects,
            delays,
        }
    }

    /// Forgets what an incident has put in doubt.
    pub(crate) fn lose_track(&mut self) {
        (self.at, self.connected) = (None, false);
    }

    /// Takes the PLC to the start.
    pub(crate) async fn restart(&mut self) -> Result<Position, StepError> {
        let (oracle, known) = (self.oracle, self.at.take());
        self.history = History::new(oracle);
        if known.is_none() {
            self.bench.forget_ahead();
        }
        if !self.connected {
            self.bench.connect().await?;
            self.connected = true;
        }
        if self.bench.can_reset() {
            if let Some(slowly) = self.slowly {
                self.bench.hold_reset(slowly.by).await?;
            }
            self.set_pace(0, [&oracle.start(); 2]);
            let began = Instant::now();
            self.bench.expect(|| [(); 2].map(|()| oracle.outputs_of(&oracle.start())));
            let observed = self.bench.reset().await?;
            if self.bench.keeps_real_time() {
                let start = oracle.start();
                self.stopwatch.restart(began);
                self.undisturbed =
                    self.stopwatch.horizon(self.timers, &start, 0).map(|found| found.1);
                self.watch().check_horizon(&start, 0, Instant::now())?;
            }
            self.progress.tally.resets +=
                u64::from(std::mem::replace(&mut self.begun, true) && !self.examining);
            if let Some(observed) =
                observed.filter(|observed| *observed != oracle.outputs_of(&oracle.start()))
            {
                self.object(Mismatch {
                    from: oracle.initial(),
                    stimulus: oracle.rest().at_once(),
                    observed,
                })?;
            }
        } else if let Some(way) = self.way_home.clone() {
            homing::go_home(self.bench, oracle, &way).await?;
            self.stopwatch.restart(Instant::now() - self.stopwatch.step.get() * 2);
            self.undisturbed = None;
        } else {
            let at = match known {
                Some(at) => at,
                None => homing::find_the_plc(self.bench, oracle, self.plan.graph()).await?,
            };
            self.walk_to_start(at).await?;
        }
        Ok(self.at.insert(oracle.start_position()).clone())
    }

    /// Slows a step down if that is asked for, as far as its timers allow.
    fn set_pace(&mut self, step: usize, locations: [&Location; 2]) {
        let Some(slowly) = self.slowly else { return };
        let running = locations.map(|at| self.timers.next_expiry(at)).into_iter().flatten();
        self.bench.slow_down(match running.min().filter(|_| self.bench.keeps_real_time()) {
            _ if (1..slowly.from_step).contains(&step) => Duration::ZERO,
            None => slowly.by,
            Some(_) if slowly.times_a_timer => Duration::ZERO,
            Some(left) => slowly.by.min(Duration::from_millis(left.into()) / 4),
        });
    }

    /// A mismatch on the way is only noted: what counts as a failure must be shown from the start.
    async fn walk_to_start(&mut self, mut at: Position) -> Result<(), StepError> {
        let (oracle, start) = (self.oracle, self.oracle.start_position());
        // Before its first call the logic may be where no case leads.
        if oracle.semantics == Semantics::Stable
            && !self.bench.runs_freely()
            && at.location == oracle.initial()
        {
            self.bench.apply(&start.vector.at_once()).await?;
            at = start.clone();
        }
        let Some(mut route) =
            self.navigator.route(&at, &start.location, &start.vector.at_once(), &|_, _| false)?
        else {
            return Err(no_reset(format!(
                "the PLC is in {}, from where no way leads to the start",
                oracle.show_location(&at.location)
            )));
        };
        let stable = oracle.semantics == Semantics::Stable;
        route.truncate(route.len() - usize::from(!stable));
        let (mut from, mut shown) = (at.location, None);
        for stimulus in route {
            let (to, observed) =
                (oracle.step(&from, &stimulus)?, self.bench.apply(&stimulus).await?);
            if observed != oracle.shown(&from, &to) {
                self.unexamined.get_or_insert(Mismatch {
                    from,
                    stimulus,
                    observed: observed.clone(),
                });
            }
            (from, shown) = (to, Some(observed));
        }
        match shown.filter(|shown| stable && *shown != oracle.outputs_of(&start.location)) {
            Some(shown) => Err(no_reset(format!(
                "the PLC was led to the start, but shows {}",
                oracle.outputs.show(&shown)
            ))),
            None => Ok(()),
        }
    }

    /// Applies a vector that is known to lead to `to`, and judges the outputs.
    pub(crate) async fn step_to(
        &mut self,
        from: &Location,
        stimulus: &Stimulus,
        to: &Location,
    ) -> Result<(), StepError> {
        self.set_pace(self.history.len() + 1, [from, to]);
        let (began, held) = (Instant::now(), self.at.take().map(|at| at.vector));
        self.bench.expect(|| [self.oracle.outputs_of(from), self.oracle.shown(from, to)]);
        if self.oracle.has_plain_vectors() {
            let observed = self.bench.apply(stimulus).await?;
            let is_wrong = observed != self.oracle.shown(from, to);
            let mismatch = is_wrong.then(|| Mismatch {
                from: from.clone(),
                stimulus: stimulus.clone(),
                observed,
            });
            return self.judge(began, [from, to], stimulus, mismatch);
        }
        let stimulus = self.bench.with_margins(stimulus);
        held.iter().try_for_each(|held| self.check_slewing(from, held, &stimulus))?;
        let horizon = |session: &Self, at| {
            session.stopwatch.horizon(session.timers, at, 0).map(|found| found.1)
        };
        let before = horizon(self, from);
        let mismatch = self.watch().step(from, (&stimulus, to), held).await?;
        if self.bench.keeps_real_time() && mismatch.is_some() {
            let waited = (stimulus.wait > 0).then_some(began);
            self.undisturbed = [before, horizon(self, to), waited].into_iter().flatten().min();
        }
        self.judge(began, [from, to], &stimulus, mismatch)
    }

    /// An analog input passes through the classes between two values, which must not matter.
    fn check_slewing(
        &self,
        from: &Location,
        held: &Vector,
        vector: &Vector,
    ) -> Result<(), StepError> {
        let (oracle, stimulus) = (self.oracle, vector.at_once());
        for number in self.bench.slewing() {
            let (first, last) = (number.class_in(held), number.class_in(&stimulus));
            let mut passed: Vec<usize> = (first.min(last) + 1..first.max(last)).collect();
            passed.sort_by_key(|class| class.abs_diff(first));
            let through = |at: Location, class: &usize| {
                oracle.try_step(
                    &at,
                    &oracle.inputs.with(&stimulus, number.signal, number.marks[*class]),
                )
            };
            let end = |classes: &[usize]| {
                oracle.try_step(&classes.iter().try_fold(from.clone(), through)?, &stimulus)
            };
            if passed.chunks(1).chain([&passed[..]]).any(|classes| end(classes) != end(&[])) {
                let name = &oracle.inputs[number.signal];
                let (old, new) = (number.get(held), number.get(&stimulus));
                return Err(StepError::Doubt(format!(
                    "the analog input `{name}` passes values that matter on its way from {old} to {new}"
                )));
            }
        }
        Ok(())
    }

    fn judge(
        &mut self,
        began: Instant,
        [from, to]: [&Location; 2],
        stimulus: &Stimulus,
        mismatch: Option<Mismatch>,
    ) -> Result<(), StepError> {
        if !self.examining {
            self.progress.count_step(began.elapsed());
        }
        match mismatch {
            None => {
                self.history.push(self.oracle, from, stimulus);
                self.passed(&Step::travel(from.clone(), stimulus.clone(), to.clone()));
            }
            Some(mismatch) => {
                let cut_short = mismatch.stimulus.clone();
                let objection = self.object(mismatch);
                self.history.push(
                    self.oracle,
                    from,
                    if objection.is_ok() { stimulus } else { &cut_short },
                );
                objection?;
            }
        }
        self.at = Some(Position { location: to.clone(), vector: stimulus.vector.clone() });
        Ok(())
    }

    fn passed(&mut self, step: &Step) {
        let (oracle, steps) = (self.oracle, self.history.len());
        let shown = oracle.shown(&step.from, &step.to);
        self.suspects.passed(&step.from, &step.stimulus, &shown);
        self.has_passed = true;
        if let Some(goals) = self.goals.as_mut().filter(|_| !self.examining) {
            goals.note(step, &mut self.progress.goals_met);
        }
        if self.witness.as_ref().is_none_or(|witness| steps < witness.len())
            && self.history.is_complete()
            && shown != oracle.outputs_of(&oracle.start())
        {
            self.witness = Some(self.history.tail(oracle, steps).1);
        }
    }

    /// A known fault in an output alone is counted, and testing goes on from where the PLC is.
    fn object(&mut self, mismatch: Mismatch) -> Result<(), StepError> {
        let id = self
            .suspects
            .tolerates(&mismatch)
            .ok_or_else(|| StepError::Mismatch(mismatch.into()))?;
        if !self.examining {
            self.count_repeat(id);
        }
        Ok(())
    }

    /// The lines of the built-in PLC's program that gave a trace's wrong outputs.
    pub(crate) fn lines_behind(&mut self, Trace { stimuli, mismatch }: &Trace) -> Vec<String> {
        let wrong =
            self.oracle.outputs.differing(&mismatch.expected(self.oracle), &mismatch.observed);
        self.bench
            .own_plc()
            .map(|plc| plc.lines_behind(stimuli, &mismatch.observed, &wrong))
            .unwrap_or_default()
    }

    pub(crate) fn count_repeat(&mut self, finding: usize) {
        *self.progress.repeats.entry(finding).or_default() += 1;
    }

    pub(crate) fn avoids(&self, location: &Location, stimulus: &Stimulus) -> bool {
        self.suspects.avoids(location, stimulus)
    }

    /// A way to apply a case that keeps clear of known faults.
    pub(crate) fn route(
        &self,
        at: &Position,
        location: &Location,
        stimulus: &Stimulus,
    ) -> Result<Option<Vec<Stimulus>>, Error> {
        self.navigator
            .route(at, location, stimulus, &|location, stimulus| self.avoids(location, stimulus))
    }

    /// The same cases from the start, with the steps between them that this bench needs to be sure
    /// of each; `None` where that would take the PLC through other locations, or outside the plant.
    pub(crate) fn without_races(
        &self,
        stimuli: &[Stimulus],
    ) -> Result<Option<Vec<Stimulus>>, Error> {
        let (mut at, mut all) = (self.oracle.start_position(), Vec::new());
        for stimulus in stimuli {
            if !self.oracle.allows_after(&at.location, &at.vector, stimulus) {
                return Ok(None);
            }
            let moves = |location: &Location, stimulus: &Stimulus| {
                self.oracle.scan(location, stimulus) != *location
            };
            let (Some(route), Some(location)) = (
                self.navigator.route(&at, &at.location, stimulus, &moves)?,
                self.oracle.try_step(&at.location, stimulus),
            ) else {
                return Ok(None);
            };
            all.extend(route);
            at = Position { location, vector: stimulus.vector.clone() };
        }
        Ok(Some(all))
    }

    /// Tells a bench that takes bursts which steps come next, the first of them in `at`.
    pub(crate) async fn run_ahead(
        &mut self,
        mut at: Location,
        steps: impl Iterator<Item = (bool, Stimulus)>,
    ) -> Result<(), StepError> {
        let (began, oracle) = (Instant::now(), self.oracle);
        let steps = steps.flat_map(|(reset, stimulus)| {
            let mut legs = Vec::new();
            if oracle.is_timed {
                let from = if reset { oracle.start() } else { at.clone() };
                (legs, at) = (oracle.legs(&from, &stimulus), oracle.after(&from, &stimulus));
            }
            let calls = legs.into_iter().chain((!oracle.is_timed).then_some(stimulus));
            calls.enumerate().map(move |(number, call)| (reset && number == 0, call))
        });
        self.bench.run_ahead(steps).await.inspect_err(|_| self.at = None)?;
        self.progress.busy += if self.examining { 0 } else { began.elapsed().as_micros() as u64 };
        Ok(())
    }

    /// Applies vectors one after the other, from a known position.
    pub(crate) async fn follow(
        &mut self,
        mut from: Location,
        stimuli: &[Stimulus],
    ) -> Result<(), StepError> {
        for (number, stimulus) in stimuli.iter().enumerate() {
            if self.bench.wants_notice() {
                self.run_ahead(
                    from.clone(),
                    stimuli[number..].iter().map(|stimulus| (false, stimulus.clone())),
                )
                .await?;
            }
            let to = self.oracle.step(&from, stimulus)?;
            self.step_to(&from, stimulus, &to).await?;
            from = to;
        }
        Ok(())
    }

    /// Goes to `location`, by a reset if nothing else leads there, and gives the vectors still to
    /// apply, the last of them `vector`; `None` where there is no way.
    pub(crate) async fn approach(
        &mut self,
        at: Position,
        location: &Location,
        stimulus: &Stimulus,
    ) -> Result<Option<(Location, Vec<Stimulus>)>, StepError> {
        if let Some(route) = self.route(&at, location, stimulus)? {
            return Ok(Some((at.location, route)));
        }
        let start = self.oracle.start_position();
        let Some(route) = self.route(&start, location, stimulus)? else {
            return Ok(None);
        };
        self.restart().await?;
        Ok(Some((start.location, route)))
    }
}
