//! One bench, and what is known of its PLC: every vector applied here is judged.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

use super::coverage::Unfired;
use super::history::History;
use super::record::{Progress, Tally};
use super::stopwatch::{Entry, Stopwatch};
use super::suspects::Known;
use crate::bench::{Bench, Incident, Trouble};
use crate::error::Error;
use crate::plan::{Aim, Homing, Navigator, Plan, Position, Step};
use crate::spec::{Location, Model, Outputs, Semantics, Vector};

/// Outputs that differ from the specification's.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Mismatch {
    pub(super) from: Location,
    pub(super) vector: Vector,
    pub(super) observed: Outputs,
}

impl Mismatch {
    pub(super) fn expected(&self, model: &Model) -> Outputs {
        model.shown(&self.from, &model.try_step(&self.from, &self.vector).unwrap_or(self.from))
    }
}

/// Why a step did not pass. After any of the first three, the PLC's location is unknown.
#[derive(Debug)]
pub(super) enum Upset {
    Incident(Incident),
    Mismatch(Box<Mismatch>),
    /// Nothing is wrong with the bench, but what the PLC should show is not certain; and why.
    Doubt(String),
    /// Nothing more can be done on this bench.
    Fatal(Error),
}

impl From<Incident> for Upset {
    fn from(incident: Incident) -> Self {
        Self::Incident(incident)
    }
}

impl From<Error> for Upset {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

/// How to slow steps down, to see whether the bench file hurries the PLC.
#[derive(Debug, Clone, Copy)]
pub(super) struct Slowly {
    pub(super) by: Duration,
    /// The steps before this one keep their pace.
    pub(super) from_step: usize,
    /// A timer is to be timed, and so must begin and run undisturbed.
    pub(super) times_a_timer: bool,
}

pub(super) struct Session<'c> {
    pub(super) bench: &'c mut Bench,
    pub(super) plan: &'c Plan,
    pub(super) model: &'c Model,
    pub(super) navigator: &'c Navigator,
    pub(super) at: Option<Position>,
    pub(super) history: History,
    pub(super) known: Known,
    pub(super) stopwatch: Stopwatch,
    /// Until when a second look at the last mismatch cannot be upset by a timer.
    pub(super) undisturbed: Option<Instant>,
    unfired: Unfired,
    /// The fewest vectors from the start that have passed and changed an output. A PLC that has
    /// stopped cannot pass them again.
    pub(super) witness: Option<Vec<Vector>>,
    /// Whether any step has passed in this sitting.
    pub(super) has_passed: bool,
    /// A mismatch that was seen where it could not be examined.
    pub(super) unexamined: Option<Mismatch>,
    pub(super) slowly: Option<Slowly>,
    /// What was done since the last record.
    pub(super) progress: Progress,
    /// Steps that examine a mismatch are not counted.
    pub(super) examining: bool,
    connected: bool,
    /// Whether the PLC has been at the start before: the first reset is not counted.
    pub(super) begun: bool,
}

impl<'c> Session<'c> {
    /// `fired` are the transitions that earlier sittings have seen to fire.
    pub(super) fn new(
        bench: &'c mut Bench,
        plan: &'c Plan,
        navigator: &'c Navigator,
        fired: &BTreeSet<usize>,
    ) -> Self {
        let (model, progress) = (&plan.model, Progress::default());
        Self {
            stopwatch: Stopwatch::new(model, bench.tolerance()),
            undisturbed: None,
            bench,
            plan,
            model,
            navigator,
            at: None,
            history: History::new(model),
            known: Known::new(model),
            unfired: Unfired::new(model, fired),
            witness: None,
            has_passed: false,
            unexamined: None,
            slowly: None,
            progress,
            examining: false,
            connected: false,
            begun: false,
        }
    }

    pub(super) fn tally(&mut self) -> &mut Tally {
        &mut self.progress.tally
    }

    /// How long a step takes for its timers' sake.
    pub(super) fn real_wait(&self, step: &Step) -> Duration {
        let wait = if self.bench.keeps_real_time() { self.model.wait_of(&step.vector) } else { 0 };
        Duration::from_millis(wait.into())
    }

    /// Forgets what an incident has put in doubt.
    pub(super) fn lose_track(&mut self) {
        (self.at, self.connected) = (None, false);
    }

    /// Takes the PLC to the start.
    pub(super) async fn restart(&mut self) -> Result<Position, Upset> {
        let (model, known) = (self.model, self.at.take());
        self.history = History::new(model);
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
            self.set_pace(0, [&model.start(); 2]);
            let began = Instant::now();
            let observed = self.bench.reset().await?;
            if self.bench.keeps_real_time() {
                self.start_timers(began)?;
            }
            self.progress.tally.resets +=
                u64::from(std::mem::replace(&mut self.begun, true) && !self.examining);
            if let Some(observed) =
                observed.filter(|observed| *observed != model.outputs_of(&model.start()))
            {
                self.object(Mismatch { from: model.initial(), vector: model.rest(), observed })?;
            }
        } else {
            let at = match known {
                Some(at) => at,
                None => self.home().await?,
            };
            self.walk_to_start(at).await?;
        }
        Ok(*self.at.insert(Position::start(model)))
    }

    /// Slows a step down if that is asked for, as far as its timers allow.
    fn set_pace(&mut self, step: usize, locations: [&Location; 2]) {
        let Some(slowly) = self.slowly else { return };
        let running = locations.map(|at| self.model.clocks.next_expiry(at)).into_iter().flatten();
        self.bench.slow_down(match running.min().filter(|_| self.bench.keeps_real_time()) {
            _ if (1..slowly.from_step).contains(&step) => Duration::ZERO,
            None => slowly.by,
            Some(_) if slowly.times_a_timer => Duration::ZERO,
            Some(left) => slowly.by.min(Duration::from_millis(left.into()) / 4),
        });
    }

    /// A timer may have begun at any moment of the reset.
    fn start_timers(&mut self, began: Instant) -> Result<(), Upset> {
        let watch = &mut self.stopwatch;
        watch.entries.fill(Entry::between(began, Instant::now()));
        watch.step.add(began.elapsed() / 2);
        watch.response.add(began.elapsed() / 2);
        (watch.unchanged, watch.unscanned) = (Instant::now(), (0..watch.entries.len()).collect());
        self.undisturbed = watch.horizon(self.model, &self.model.start(), 0).map(|found| found.1);
        self.check_horizon(&self.model.start(), 0, Instant::now())
    }

    async fn home(&mut self) -> Result<Position, Upset> {
        for trusts_outputs in [true, false] {
            if let Some(at) = self.try_homing(trusts_outputs).await? {
                return Ok(at);
            }
        }
        Err(no_reset(
            "no synchronizing or homing sequence was found to tell where the PLC is".to_owned(),
        ))
    }

    async fn try_homing(&mut self, trusts_outputs: bool) -> Result<Option<Position>, Upset> {
        let (model, Some(automaton)) = (self.model, &self.plan.automaton) else { return Ok(None) };
        let mut candidates: Vec<Location> =
            automaton.locations.iter().copied().chain([model.initial()]).collect();
        let (mut held, shown) = self.bench.observe().await?;
        if self.bench.runs_freely() {
            candidates = candidates.iter().filter_map(|from| model.try_step(from, &held)).collect();
            candidates.retain(|at| !trusts_outputs || model.outputs_of(at) == shown);
        }
        let mut homing = Homing::new(
            automaton,
            self.bench.races(),
            if trusts_outputs { Aim::Home } else { Aim::Synchronize },
        );
        loop {
            candidates.sort_unstable();
            candidates.dedup();
            let pair = match candidates[..] {
                [] => return Ok(None),
                [location] => return Ok(Some(Position { location, vector: held })),
                [one, other, ..] => [one, other],
            };
            let Some(sequence) = homing.settle(pair, &held)? else { return Ok(None) };
            for vector in sequence {
                let shown = self.bench.apply(&vector).await?;
                let fits = |from: &Location| {
                    model
                        .try_step(from, &vector)
                        .filter(|to| !trusts_outputs || model.shown(from, to) == shown)
                };
                (held, candidates) = (vector, candidates.iter().filter_map(fits).collect());
            }
        }
    }

    /// A mismatch on the way is only noted: what counts as a failure must be shown from the start.
    async fn walk_to_start(&mut self, mut at: Position) -> Result<(), Upset> {
        let (model, start) = (self.model, Position::start(self.model));
        // Before its first call the logic may be where no case leads.
        if model.semantics == Semantics::Stable
            && !self.bench.runs_freely()
            && at.location == model.initial()
        {
            self.bench.apply(&start.vector).await?;
            at = start;
        }
        let Some(mut route) =
            self.navigator.route(&at, &start.location, &start.vector, &|_, _| false)?
        else {
            return Err(no_reset(format!(
                "the PLC is in {}, from where no way leads to the start",
                model.show_location(&at.location)
            )));
        };
        let stable = model.semantics == Semantics::Stable;
        route.truncate(route.len() - usize::from(!stable));
        let (mut from, mut shown) = (at.location, None);
        for &vector in &route {
            let (to, observed) = (model.step(&from, &vector)?, self.bench.apply(&vector).await?);
            if observed != model.shown(&from, &to) {
                self.unexamined.get_or_insert(Mismatch { from, vector, observed });
            }
            (from, shown) = (to, Some(observed));
        }
        match shown.filter(|shown| stable && *shown != model.outputs_of(&start.location)) {
            Some(shown) => Err(no_reset(format!(
                "the PLC was led to the start, but shows {}",
                model.show_outputs(&shown)
            ))),
            None => Ok(()),
        }
    }

    /// Applies a vector that is known to lead to `to`, and judges the outputs.
    pub(super) async fn step_to(
        &mut self,
        from: &Location,
        vector: &Vector,
        to: &Location,
    ) -> Result<(), Upset> {
        self.set_pace(self.history.len() + 1, [from, to]);
        if !self.model.has_plain_vectors() {
            return self.step_with_care(from, vector, to).await;
        }
        self.at = None;
        let began = Instant::now();
        let observed = self.bench.apply(vector).await?;
        let wrong = observed != self.model.shown(from, to);
        self.judge(
            began,
            [from, to],
            vector,
            wrong.then_some(Mismatch { from: *from, vector: *vector, observed }),
        )
    }

    /// The same with numbers or timers.
    async fn step_with_care(
        &mut self,
        from: &Location,
        vector: &Vector,
        to: &Location,
    ) -> Result<(), Upset> {
        let (model, began, vector) = (self.model, Instant::now(), self.bench.with_margins(*vector));
        let held = self.at.take().map(|at| at.vector);
        held.map_or(Ok(()), |held| self.check_slewing(from, &held, &vector))?;
        let horizon =
            |session: &Self, at| session.stopwatch.horizon(model, at, 0).map(|found| found.1);
        let before = horizon(self, from);
        let mismatch = self.step_in_time(from, &vector, held).await?;
        if self.bench.keeps_real_time() && mismatch.is_some() {
            let waited = (model.wait_of(&vector) > 0).then_some(began);
            self.undisturbed = [before, horizon(self, to), waited].into_iter().flatten().min();
        }
        self.judge(began, [from, to], &vector, mismatch)
    }

    /// An analog input passes through the classes between two values, which must not matter.
    fn check_slewing(&self, from: &Location, held: &Vector, vector: &Vector) -> Result<(), Upset> {
        let (model, vector) = (self.model, self.model.without_wait(*vector));
        for number in self.bench.slewing() {
            let (first, last) = (number.class_in(held), number.class_in(&vector));
            let mut passed: Vec<usize> = (first.min(last) + 1..first.max(last)).collect();
            passed.sort_by_key(|class| class.abs_diff(first));
            let through = |at: Location, class: &usize| {
                model.try_step(&at, &model.with_input(vector, number.signal, number.marks[*class]))
            };
            let end = |classes: &[usize]| {
                model.try_step(&classes.iter().try_fold(*from, through)?, &vector)
            };
            if passed.chunks(1).chain([&passed[..]]).any(|classes| end(classes) != end(&[])) {
                let name = &model.inputs[number.signal];
                let (old, new) = (number.get(&held.0), number.get(&vector.0));
                return Err(Upset::Doubt(format!(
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
        vector: &Vector,
        mismatch: Option<Mismatch>,
    ) -> Result<(), Upset> {
        if !self.examining {
            self.progress.count_step(began.elapsed());
        }
        match mismatch {
            None => {
                self.history.push(self.model, from, vector);
                self.passed(&Step::travel(*from, *vector, *to));
            }
            Some(mismatch) => {
                let objection = self.object(mismatch);
                self.history.push(
                    self.model,
                    from,
                    if objection.is_ok() { vector } else { &mismatch.vector },
                );
                objection?;
            }
        }
        self.at = Some(Position { location: *to, vector: self.model.without_wait(*vector) });
        Ok(())
    }

    fn passed(&mut self, step: &Step) {
        let (model, steps) = (self.model, self.history.len());
        let shown = model.shown(&step.from, &step.to);
        self.known.passed(model, &step.from, &step.vector, &shown);
        self.has_passed = true;
        if !self.examining {
            self.unfired.strike(model, step, &mut self.progress.fired);
        }
        if self.witness.as_ref().is_none_or(|witness| steps < witness.len())
            && self.history.is_complete()
            && shown != model.outputs_of(&model.start())
        {
            self.witness = Some(self.history.tail(model, steps).1);
        }
    }

    /// A known fault in an output alone is counted, and testing goes on from where the PLC is.
    fn object(&mut self, mismatch: Mismatch) -> Result<(), Upset> {
        let id = self
            .known
            .tolerates(self.model, &mismatch)
            .ok_or_else(|| Upset::Mismatch(mismatch.into()))?;
        if !self.examining {
            self.count_repeat(id);
        }
        Ok(())
    }

    pub(super) fn count_repeat(&mut self, finding: usize) {
        *self.progress.repeats.entry(finding).or_default() += 1;
    }

    pub(super) fn avoids(&self, location: &Location, vector: &Vector) -> bool {
        self.known.avoids(self.model, location, vector)
    }

    /// A way to apply a case that keeps clear of known faults.
    pub(super) fn route(
        &self,
        at: &Position,
        location: &Location,
        vector: &Vector,
    ) -> Result<Option<Vec<Vector>>, Error> {
        self.navigator
            .route(at, location, vector, &|location, vector| self.avoids(location, vector))
    }

    /// The same cases from the start, with the steps between them that this bench needs to be sure
    /// of each; `None` where that would take the PLC through other locations, or outside the plant.
    pub(super) fn without_races(&self, vectors: &[Vector]) -> Result<Option<Vec<Vector>>, Error> {
        let (mut at, mut all) = (Position::start(self.model), Vec::new());
        for vector in vectors {
            if !self.model.allows_after(&at.location, &at.vector, vector) {
                return Ok(None);
            }
            let moves = |location: &Location, vector: &Vector| {
                self.model.scan(location, vector) != *location
            };
            let (Some(route), Some(location)) = (
                self.navigator.route(&at, &at.location, vector, &moves)?,
                self.model.try_step(&at.location, vector),
            ) else {
                return Ok(None);
            };
            all.extend(route);
            at = Position { location, vector: self.model.without_wait(*vector) };
        }
        Ok(Some(all))
    }

    /// Tells a bench that takes bursts which steps come next, the first of them in `at`.
    pub(super) async fn run_ahead(
        &mut self,
        mut at: Location,
        steps: impl Iterator<Item = (bool, Vector)>,
    ) -> Result<(), Upset> {
        let (began, model) = (Instant::now(), self.model);
        let steps = steps.flat_map(|(reset, vector)| {
            let mut legs = Vec::new();
            if model.is_timed {
                let from = if reset { model.start() } else { at };
                (legs, at) =
                    (model.legs(&from, &vector), model.try_step(&from, &vector).unwrap_or(from));
            }
            let calls = legs.into_iter().chain((!model.is_timed).then_some(vector));
            calls.enumerate().map(move |(number, call)| (reset && number == 0, call))
        });
        self.bench.run_ahead(steps).await.inspect_err(|_| self.at = None)?;
        self.progress.busy += if self.examining { 0 } else { began.elapsed().as_micros() as u64 };
        Ok(())
    }

    /// Applies vectors one after the other, from a known position.
    pub(super) async fn follow(
        &mut self,
        mut from: Location,
        vectors: &[Vector],
    ) -> Result<(), Upset> {
        for (number, vector) in vectors.iter().enumerate() {
            if self.bench.wants_notice() {
                self.run_ahead(from, vectors[number..].iter().map(|&vector| (false, vector)))
                    .await?;
            }
            let to = self.model.step(&from, vector)?;
            self.step_to(&from, vector, &to).await?;
            from = to;
        }
        Ok(())
    }

    /// Goes to `location`, by a reset if nothing else leads there, and gives the vectors still to
    /// apply, the last of them `vector`; `None` where there is no way.
    pub(super) async fn approach(
        &mut self,
        at: Position,
        location: &Location,
        vector: &Vector,
    ) -> Result<Option<(Location, Vec<Vector>)>, Upset> {
        if let Some(route) = self.route(&at, location, vector)? {
            return Ok(Some((at.location, route)));
        }
        let start = Position::start(self.model);
        let Some(route) = self.route(&start, location, vector)? else {
            return Ok(None);
        };
        self.restart().await?;
        Ok(Some((start.location, route)))
    }
}

fn no_reset(problem: String) -> Upset {
    let help =
        "map `bench.reset`, give a `reset` command, or add C-guards with `scanbench instrument`";
    Incident::new(Trouble::Reset, format!("the bench has no reset, and {problem}"), help).into()
}
