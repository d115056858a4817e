//! Looks for a mistake in the bench file or the wiring that explains all that the PLC shows.
//!
//! Every single mistake is a candidate. Most are ruled out by what was seen already; for each of
//! the others, the PLC is given steps in which it would show.

use std::time::Duration;

use rustc_hash::FxHashSet;
use tokio::time::Instant;

use super::session::{Mismatch, Upset};
use super::stopwatch::time;
use super::trial::{Trace, Tried};
use super::worker::Worker;
use crate::bench::Mode;
use crate::bench::miswiring::{Mistakes, Miswiring};
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::spec::{Location, Model, Outputs, Semantics, Vector};

/// The walks to choose experiments from, and their length.
const WALKS: u64 = 200;
const WALK_STEPS: usize = 60;
/// A mistake is believed once it has foretold this many experiments.
const EXPERIMENTS: usize = 6;
/// Where the reset may not work, the PLC may be in any of the first so many locations.
const ORIGINS: usize = 2000;
/// Past so many locations that a PLC may be in, nothing that it shows rules a mistake out.
const PLACES: usize = 200;
const LONGEST_OVERTIME: Duration = Duration::from_secs(60);
const SHOWN: usize = 6;

/// Vectors from a reset, and what was read: first at the start, then after each vector.
#[derive(Debug, Clone)]
struct Sighting {
    vectors: Vec<Vector>,
    observed: Vec<Option<Outputs>>,
    /// The last reading may have come a call sooner: a failing wait does not tell.
    may_end_sooner: bool,
}

impl Sighting {
    /// Calls that passed.
    fn as_specified(model: &Model, vectors: &[Vector]) -> Self {
        let (mut at, start) = (model.start(), model.outputs_of(&model.start()));
        let shown =
            vectors.iter().map(|vector| Miswiring::default().step(model, &mut at, *vector, false));
        let start = (model.semantics == Semantics::Stable).then_some(start);
        let observed = [start].into_iter().chain(shown).collect();
        Self { vectors: vectors.to_vec(), observed, may_end_sooner: false }
    }

    /// Steps that passed. Where each call of a step is a scan, a miswired PLC may move in each.
    fn of_steps(model: &Model, vectors: &[Vector]) -> Self {
        if model.semantics == Semantics::Stable {
            return Self::as_specified(model, vectors);
        }
        let (mut at, mut calls) = (model.start(), Vec::new());
        for vector in vectors {
            calls.extend(model.legs(&at, vector));
            at = model.try_step(&at, vector).unwrap_or(at);
        }
        Self::as_specified(model, &calls)
    }

    fn of_trace(model: &Model, trace: &Trace) -> Self {
        let mut sighting = Self::of_steps(model, &trace.vectors);
        sighting.observed[sighting.vectors.len()] = Some(trace.mismatch.observed);
        let Mismatch { from, vector, .. } = &trace.mismatch;
        sighting.may_end_sooner =
            model.semantics != Semantics::Stable && model.legs(from, vector).len() > 2;
        sighting
    }

    fn ended_sooner(&self) -> Option<Self> {
        let mut sooner = Some(self).filter(|_| self.may_end_sooner)?.clone();
        sooner.vectors.pop();
        sooner.observed.swap_remove(sooner.vectors.len());
        Some(sooner)
    }

    /// Which outputs change in each step.
    fn changes(&self, model: &Model) -> impl Iterator<Item = Outputs> {
        let changes = self
            .observed
            .array_windows()
            .map(|[before, after]| Some(model.differing(&(*before)?, &(*after)?)));
        changes.map(Option::unwrap_or_default)
    }
}

/// What each mistake would make a correct PLC show.
struct Predictor<'p> {
    plan: &'p Plan,
    can_reset: bool,
    /// What an output that is stuck reads as.
    steady: Outputs,
    /// By how many milliseconds a wait in real time may differ from the specification's.
    leeway: u32,
    is_told_time: bool,
}

impl Predictor<'_> {
    /// The first reading that a correct PLC in `origin` would not give through this mistake.
    fn departure(
        &self,
        mistake: &Miswiring,
        origin: Location,
        sighting: &Sighting,
    ) -> Option<usize> {
        let (model, mut at) = (&self.plan.model, origin);
        if self.can_reset {
            mistake.step(model, &mut at, model.rest(), true);
        }
        let (mut places, mut right) = (vec![at], model.start());
        let vectors = [model.rest()].into_iter().chain(sighting.vectors.iter().copied());
        let mut steps = vectors.zip(&sighting.observed).enumerate();
        let departs = |(number, (vector, observed)): &(usize, (Vector, &Option<Outputs>))| {
            if *number == 0 && model.semantics != Semantics::Stable || places.len() > PLACES {
                return false;
            }
            let step = |(mut at, vector): (Location, Vector)| {
                let set = self.step(mistake, &mut at, &right, vector);
                let shows = |observed| mistake.shows(model, set, &observed, &self.steady);
                observed.is_none_or(shows).then_some(at)
            };
            let timings = |&at: &Location| self.timings(*vector).map(move |vector| (at, vector));
            places = places.iter().flat_map(timings).filter_map(step).collect();
            right = model.try_step(&right, vector).unwrap_or(right);
            places.sort_unstable();
            places.dedup();
            places.is_empty()
        };
        steps.find(departs).map(|step| step.0)
    }

    /// A logic that is told the time gets it in the pieces that suit the specification, which is in
    /// `right`. It sees nothing of the time inside a piece.
    fn step(
        &self,
        mistake: &Miswiring,
        at: &mut Location,
        right: &Location,
        vector: Vector,
    ) -> Option<Outputs> {
        let model = &self.plan.model;
        if !self.is_told_time || model.semantics != Semantics::Stable || mistake.stops_the_clock {
            return mistake.step(model, at, vector, false);
        }
        model.legs(right, &vector).into_iter().fold(None, |_, leg| {
            *at = model.clocks.advanced(*at, model.wait_of(&leg));
            mistake.step(model, at, model.without_wait(leg), false)
        })
    }

    /// A step as the PLC may have lived it.
    fn timings(&self, vector: Vector) -> impl Iterator<Item = Vector> {
        let (model, leeway) = (&self.plan.model, self.leeway);
        let wait = model.wait_of(&vector);
        let others = [wait.saturating_sub(leeway), wait + leeway].into_iter();
        let others = others.filter(move |_| wait > 0 && leeway > 0);
        [vector].into_iter().chain(others.map(move |wait| model.with_wait(vector, wait)))
    }

    fn fits(&self, mistake: &Miswiring, sighting: &Sighting) -> bool {
        let model = &self.plan.model;
        let is_lost = !self.can_reset || mistake.is_of_the_reset(model);
        let elsewhere =
            self.plan.automaton.iter().filter(|_| is_lost).flat_map(|found| &found.locations);
        let mut origins = [model.initial()].into_iter().chain(elsewhere.copied().take(ORIGINS));
        let sooner = sighting.ended_sooner();
        origins.any(|origin| {
            let mut readings = [sighting].into_iter().chain(&sooner);
            readings.any(|sighting| self.departure(mistake, origin, sighting).is_none())
        })
    }

    /// Short walks in whose last step the mistake would show, each with another case.
    fn experiments(&self, mistake: &Miswiring, walks: &[Sighting]) -> Vec<Vec<Vector>> {
        let model = &self.plan.model;
        let cut = |walk: &Sighting| {
            let first = self.departure(mistake, model.initial(), walk)?;
            // What is wrong from the start says little until the PLC has moved.
            Some(
                walk.vectors[..if first == 0 { walk.vectors.len().min(12) } else { first }]
                    .to_vec(),
            )
        };
        let mut cuts: Vec<Vec<Vector>> = walks.iter().filter_map(cut).collect();
        cuts.sort_by_key(|vectors| {
            (
                vectors.iter().map(|vector| u64::from(model.wait_of(vector))).sum::<u64>(),
                vectors.len(),
            )
        });
        let mut cases = FxHashSet::default();
        cuts.retain(|vectors| {
            let [before, last] = [2, 1]
                .map(|back| vectors.len().checked_sub(back).map_or(model.rest(), |at| vectors[at]));
            let shown = Sighting::as_specified(model, vectors).observed;
            cases.insert((
                model.changes(&before, &last),
                shown.iter().rev().take(2).copied().collect::<Vec<_>>(),
            ))
        });
        cuts.truncate(EXPERIMENTS);
        cuts
    }
}

impl Worker<'_> {
    /// `None` where the bench file and the wiring are cleared.
    pub(super) async fn suspect_the_wiring(
        &mut self,
        trace: &Trace,
        seen: Option<&Trace>,
    ) -> Result<Option<Error>> {
        let (plan, model) = (self.session.plan, self.session.model);
        let witness = self.session.witness.clone();
        let mut sightings: Vec<Sighting> =
            [trace].into_iter().chain(seen).map(|trace| Sighting::of_trace(model, trace)).collect();
        sightings.extend(witness.iter().map(|witness| Sighting::of_steps(model, witness)));
        sightings.extend(self.draw_out(trace).await?);
        let walks = walks(plan);
        let is_trusted = self.session.bench.file().wiring_checked;
        let mut unproven = None;
        if witness.is_none() {
            sightings.extend(self.lively_walk(&walks).await?);
            unproven = self
                .never_right(&sightings)
                .filter(|_| !is_trusted || self.session.bench.mode() == Mode::Timed);
        }
        let (bench, wrong) = (&self.session.bench, trace.mismatch.observed);
        let mistakes = Mistakes { model, file: bench.file() };
        let shortest = model.delays().into_iter().map(|delay| delay.1).min();
        let leeway = shortest.filter(|_| bench.keeps_real_time()).map_or(0, |delay| delay / 4);
        let is_told_time = model.is_timed && !bench.keeps_real_time();
        let predictor =
            Predictor { is_told_time, plan, can_reset: bench.can_reset(), steady: wrong, leeway };
        // The echo covers the time that the logic is told.
        let clock =
            mistakes.of_the_clock().filter(|_| bench.keeps_real_time() || !bench.proves_inputs());
        let mut candidates = Vec::from_iter(clock);
        candidates
            .extend(mistakes.affecting(&model.differing(&wrong, &trace.mismatch.expected(model))));
        candidates.retain(|mistake| {
            let is_ruled_out = is_trusted
                || bench.proves_inputs() && mistake.is_of_inputs()
                // That looks just like a missing term in a guard, and is far rarer.
                || witness.is_some() && mistakes.is_forced(mistake);
            !is_ruled_out && sightings.iter().all(|sighting| predictor.fits(mistake, sighting))
        });
        // The leeway alone may explain a timer that is off. Then a mistake must do so without it.
        if predictor.fits(&Miswiring::default(), &sightings[0]) {
            let exact = Predictor { leeway: 0, ..predictor };
            candidates.retain(|mistake| {
                exact.fits(mistake, &sightings[0])
                    || !predictor.experiments(mistake, &walks).is_empty()
            });
        }
        'candidates: while let Some(first) = candidates.first().cloned() {
            for vectors in predictor.experiments(&first, &walks) {
                let Some(sighting) = self.sight(&vectors).await? else { continue };
                candidates.retain(|mistake| predictor.fits(mistake, &sighting));
                if !predictor.fits(&first, &sighting) {
                    continue 'candidates;
                }
            }
            return Ok(Some(miswired(&candidates, unproven)));
        }
        Ok(unproven)
    }

    /// Draws a failing wait out, at most until the outputs come right: that tells a timer from a wire.
    async fn draw_out(&mut self, trace: &Trace) -> Result<Option<Sighting>> {
        let (model, vector) = (self.session.model, &trace.mismatch.vector);
        let wait = time(model.wait_of(vector));
        let is_watched =
            self.session.bench.keeps_real_time() && model.semantics == Semantics::Stable;
        if wait.is_zero() || !is_watched {
            return Ok(None);
        }
        let Some(trace) = self.trial(&trace.vectors).await? else { return Ok(None) };
        let (began, held) = (Instant::now(), model.without_wait(trace.mismatch.vector));
        let end = began + (wait * 3).min(LONGEST_OVERTIME);
        let outputs = loop {
            match self.session.glance(&held, end).await {
                Ok((_, shown))
                    if shown == trace.mismatch.expected(model) || Instant::now() >= end =>
                {
                    break shown;
                }
                Ok(_) => {}
                Err(upset) => return self.put_up_with(upset).await.map(|()| None),
            }
        };
        let (mut sighting, overtime) =
            (Sighting::of_trace(model, &trace), began.elapsed().as_millis() as u32);
        sighting.vectors.push(model.with_wait(held, overtime.max(1)));
        sighting.observed.push(Some(outputs));
        Ok(Some(sighting))
    }

    /// Takes the short walk in which the outputs should change most often.
    async fn lively_walk(&mut self, walks: &[Sighting]) -> Result<Option<Sighting>> {
        const STEPS: usize = 20;
        let (model, real_time) = (self.session.model, self.session.bench.keeps_real_time());
        let beginning = |walk: &Sighting| {
            let quick =
                walk.vectors.iter().take_while(|vector| !real_time || model.wait_of(vector) == 0);
            Sighting::as_specified(model, &quick.take(STEPS).copied().collect::<Vec<_>>())
        };
        let liveliness = |walk: &Sighting| {
            walk.changes(model).filter(|changes| *changes != Outputs::default()).count()
        };
        match walks.iter().map(beginning).max_by_key(liveliness) {
            Some(walk) => self.sight(&walk.vectors).await,
            None => Ok(None),
        }
    }

    /// What is wrong where the outputs have never yet changed as they should.
    fn never_right(&self, sightings: &[Sighting]) -> Option<Error> {
        let (model, nothing) = (self.session.model, Outputs::default());
        let pairs = |sighting: &Sighting| -> Vec<(Outputs, Outputs)> {
            sighting
                .changes(model)
                .zip(Sighting::as_specified(model, &sighting.vectors).changes(model))
                .collect()
        };
        let changes: Vec<(Outputs, Outputs)> = sightings.iter().flat_map(pairs).collect();
        let error = if changes.iter().all(|change| change.0 == nothing) {
            Error::bench("no output of the PLC has ever been seen to change")
                .help("check that it is in RUN, and the addresses in the bench file")
        } else if changes.iter().any(|change| change.1 != nothing)
            && !changes.iter().any(|change| change.0 == change.1 && change.0 != nothing)
        {
            Error::bench("the outputs of the PLC have never changed as specified")
                .help("check the addresses in the bench file, and that this is the right program")
        } else {
            return None;
        };
        Some(error.help(TRY_PROBE))
    }

    /// Applies vectors from a reset, and reads on past wrong outputs where time allows.
    async fn sight(&mut self, vectors: &[Vector]) -> Result<Option<Sighting>> {
        let model = self.session.model;
        if self.session.bench.keeps_real_time()
            && vectors.iter().any(|vector| model.wait_of(vector) > 0)
        {
            return Ok(match self.attempt(vectors).await? {
                Tried::Passed => Some(Sighting::of_steps(model, vectors)),
                Tried::Failed(trace) => Some(Sighting::of_trace(model, &trace)),
                Tried::Late | Tried::InDoubt => None,
            });
        }
        loop {
            match self.read_along(vectors).await {
                Ok(sighting) => {
                    self.patience.progress();
                    return Ok(Some(sighting));
                }
                Err(Upset::Doubt(_)) => return Ok(None),
                Err(upset) => self.put_up_with(upset).await?,
            }
        }
    }

    async fn read_along(&mut self, vectors: &[Vector]) -> Result<Sighting, Upset> {
        let (model, began) = (self.session.model, Instant::now());
        let mut sighting = Sighting::as_specified(model, &[]);
        match self.session.restart().await {
            Err(Upset::Mismatch(mismatch)) => sighting.observed[0] = Some(mismatch.observed),
            other => _ = other?,
        }
        self.session.at = None;
        // In real time, any timer may be running in a PLC that is wired wrong.
        let shortest = model.delays().into_iter().map(|delay| time(delay.1)).min();
        let end = shortest
            .filter(|_| self.session.bench.keeps_real_time())
            .map(|delay| began + delay * 3 / 4);
        let mut at = model.start();
        for vector in vectors {
            let vector = self.session.bench.with_margins(*vector);
            for leg in model.legs(&at, &vector) {
                let observed = self.session.bench.apply(&leg).await?;
                if end.is_some_and(|end| Instant::now() > end) {
                    return Ok(sighting);
                }
                sighting.vectors.push(leg);
                sighting.observed.push(Some(observed));
            }
            at = model.step(&at, &vector)?;
        }
        Ok(sighting)
    }

    async fn put_up_with(&mut self, upset: Upset) -> Result<()> {
        match upset {
            Upset::Fatal(error) => Err(error),
            Upset::Incident(incident) => self.endure(incident).await,
            Upset::Mismatch(_) | Upset::Doubt(_) => Ok(()),
        }
    }
}

/// The fewest vectors from the start that should change an output, of those in some walks.
pub(super) fn first_change(plan: &Plan) -> Option<Vec<Vector>> {
    let start = Some(plan.model.outputs_of(&plan.model.start()));
    let cut = |walk: Sighting| {
        let steps = walk.observed.iter().skip(1).position(|shown| *shown != start)?;
        Some(walk.vectors[..=steps].to_vec())
    };
    walks(plan).into_iter().filter_map(cut).min_by_key(Vec::len)
}

const TRY_PROBE: &str = "`scanbench probe BENCH --spec SPEC --toggle --hold 2s` raises each input alone, \
    so that the PLC's LEDs show where it arrives";

/// Seeded walks from the start, and what they should show.
fn walks(plan: &Plan) -> Vec<Sighting> {
    let walk = |seed| {
        let steps = plan.stroll(seed).take(WALK_STEPS).map_while(Result::ok);
        let vectors: Vec<Vector> =
            steps.take_while(|step| !step.reset).map(|step| step.vector).collect();
        Sighting::as_specified(&plan.model, &vectors)
    };
    (0..WALKS).map(walk).collect()
}

fn miswired(mistakes: &[Miswiring], unproven: Option<Error>) -> Error {
    let others = mistakes
        .iter()
        .skip(1)
        .take(SHOWN)
        .map(|mistake| format!("this fits too: {}", mistake.message));
    let error = match unproven {
        Some(error) => error.help(format!("this fits: {}", mistakes[0].message)),
        None => Error::bench(format!(
            "a mistake in the bench file or the wiring would explain all that the PLC showed: {}",
            mistakes[0].message
        ))
        .help(TRY_PROBE),
    };
    others.fold(error, Error::help).help(
        "if every wire is right, the program is at fault: add `wiring-checked: true` to the bench file",
    )
}
