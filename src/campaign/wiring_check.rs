//! Looks for a mistake in the bench file or the wiring that explains all that the PLC shows.
//!
//! Every single mistake is a candidate. Most are ruled out by what was seen already; for each of
//! the others, the PLC is given steps in which it would show.

use std::time::Duration;

use bench::miswiring::{Mistakes, Miswiring};
use oracle::{Location, LocationGraph, Mismatch, Oracle, Plan, Step, Timers, Trace};
use rustc_hash::FxHashSet;
use signals::harness::Mode;
use signals::{Outputs, Semantics, SignalSet, Stimulus};
use text::{Error, Result};
use tokio::time::Instant;

use crate::step_error::StepError;
use crate::stopwatch::time;
use crate::trial::{Tried, attempt, trial};
use crate::worker::Worker;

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
    stimuli: Vec<Stimulus>,
    observed: Vec<Option<Outputs>>,
    /// The last reading may have come a call sooner: a failing wait does not tell.
    may_end_sooner: bool,
}

impl Sighting {
    /// Calls that passed.
    fn as_specified(oracle: &dyn Oracle, stimuli: &[Stimulus]) -> Self {
        let (mut at, start) = (oracle.start(), oracle.outputs_of(&oracle.start()));
        let shown = stimuli
            .iter()
            .map(|stimulus| Miswiring::default().step(oracle, &mut at, stimulus, false));
        let start = (oracle.semantics == Semantics::Stable).then_some(start);
        let observed = [start].into_iter().chain(shown).collect();
        Self { stimuli: stimuli.to_vec(), observed, may_end_sooner: false }
    }

    /// Steps that passed. Where each call of a step is a scan, a miswired PLC may move in each.
    fn of_steps(oracle: &dyn Oracle, stimuli: &[Stimulus]) -> Self {
        if oracle.semantics == Semantics::Stable {
            return Self::as_specified(oracle, stimuli);
        }
        let (mut at, mut calls) = (oracle.start(), Vec::new());
        for stimulus in stimuli {
            calls.extend(oracle.legs(&at, stimulus));
            at = oracle.after(&at, stimulus);
        }
        Self::as_specified(oracle, &calls)
    }

    fn of_trace(oracle: &dyn Oracle, trace: &Trace) -> Self {
        let mut sighting = Self::of_steps(oracle, &trace.stimuli);
        sighting.observed[sighting.stimuli.len()] = Some(trace.mismatch.observed.clone());
        let Mismatch { from, stimulus, .. } = &trace.mismatch;
        sighting.may_end_sooner =
            oracle.semantics != Semantics::Stable && oracle.legs(from, stimulus).len() > 2;
        sighting
    }

    fn ended_sooner(&self) -> Option<Self> {
        let mut sooner = Some(self).filter(|_| self.may_end_sooner)?.clone();
        sooner.stimuli.pop();
        sooner.observed.swap_remove(sooner.stimuli.len());
        Some(sooner)
    }

    /// Which outputs change in each step.
    fn changes(&self, oracle: &dyn Oracle) -> impl Iterator<Item = SignalSet> {
        let changes = self.observed.array_windows().map(|[before, after]| {
            Some(oracle.outputs.differing(before.as_ref()?, after.as_ref()?))
        });
        changes.map(Option::unwrap_or_default)
    }
}

/// What each mistake would make a correct PLC show.
struct Predictor<'p> {
    oracle: &'p dyn Oracle,
    timers: &'p dyn Timers,
    /// Where the PLC may be if the reset does not work.
    elsewhere: &'p [Location],
    can_reset: bool,
    /// What an output that is stuck reads as.
    steady: &'p Outputs,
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
        let (oracle, mut at) = (self.oracle, origin);
        if self.can_reset {
            mistake.step(oracle, &mut at, &oracle.rest().into(), true);
        }
        let (mut places, mut right) = (vec![at], oracle.start());
        let stimuli = [oracle.rest().into()].into_iter().chain(sighting.stimuli.iter().cloned());
        let mut steps = stimuli.zip(&sighting.observed).enumerate();
        let departs = |(number, (stimulus, observed)): &(usize, (Stimulus, &Option<Outputs>))| {
            if *number == 0 && oracle.semantics != Semantics::Stable || places.len() > PLACES {
                return false;
            }
            let step = |(mut at, stimulus): (Location, Stimulus)| {
                let set = self.step(mistake, &mut at, &right, &stimulus);
                let shows = |observed| mistake.shows(oracle, set, observed, self.steady);
                observed.as_ref().is_none_or(shows).then_some(at)
            };
            let timings =
                |at: Location| self.timings(stimulus).map(move |stimulus| (at.clone(), stimulus));
            places = std::mem::take(&mut places)
                .into_iter()
                .flat_map(timings)
                .filter_map(step)
                .collect();
            right = oracle.after(&right, stimulus);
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
        stimulus: &Stimulus,
    ) -> Option<Outputs> {
        let oracle = self.oracle;
        if !self.is_told_time || oracle.semantics != Semantics::Stable || mistake.stops_the_clock {
            return mistake.step(oracle, at, stimulus, false);
        }
        oracle.legs(right, stimulus).into_iter().fold(None, |_, leg| {
            *at = self.timers.advanced(at, leg.wait);
            mistake.step(oracle, at, &leg.at_once(), false)
        })
    }

    /// A step as the PLC may have lived it.
    fn timings(&self, stimulus: &Stimulus) -> impl Iterator<Item = Stimulus> {
        let (wait, leeway) = (stimulus.wait, self.leeway);
        let others = [wait.saturating_sub(leeway), wait + leeway].into_iter();
        let others = others.filter(move |_| wait > 0 && leeway > 0);
        [wait].into_iter().chain(others).map(|wait| stimulus.held_for(wait))
    }

    fn fits(&self, mistake: &Miswiring, sighting: &Sighting) -> bool {
        let oracle = self.oracle;
        let is_lost = !self.can_reset || mistake.is_of_the_reset(oracle);
        let elsewhere = self.elsewhere.iter().filter(|_| is_lost).take(ORIGINS);
        let mut origins = [oracle.initial()].into_iter().chain(elsewhere.cloned());
        let sooner = sighting.ended_sooner();
        origins.any(|origin| {
            let mut readings = [sighting].into_iter().chain(&sooner);
            readings.any(|sighting| self.departure(mistake, origin.clone(), sighting).is_none())
        })
    }

    /// Short walks in whose last step the mistake would show, each with another case.
    fn experiments(&self, mistake: &Miswiring, walks: &[Sighting]) -> Vec<Vec<Stimulus>> {
        let oracle = self.oracle;
        let cut = |walk: &Sighting| {
            let first = self.departure(mistake, oracle.initial(), walk)?;
            // What is wrong from the start says little until the PLC has moved.
            Some(
                walk.stimuli[..if first == 0 { walk.stimuli.len().min(12) } else { first }]
                    .to_vec(),
            )
        };
        let mut cuts: Vec<Vec<Stimulus>> = walks.iter().filter_map(cut).collect();
        cuts.sort_by_key(|stimuli| {
            (stimuli.iter().map(|stimulus| u64::from(stimulus.wait)).sum::<u64>(), stimuli.len())
        });
        let mut cases = FxHashSet::default();
        cuts.retain(|stimuli| {
            let [before, last] = [2, 1].map(|back| {
                stimuli
                    .len()
                    .checked_sub(back)
                    .map_or(oracle.rest().into(), |at| stimuli[at].clone())
            });
            let shown = Sighting::as_specified(oracle, stimuli).observed;
            cases.insert((
                oracle.changes(&before, &last),
                shown.iter().rev().take(2).cloned().collect::<Vec<_>>(),
            ))
        });
        cuts.truncate(EXPERIMENTS);
        cuts
    }
}

/// `None` where the bench file and the wiring are cleared.
pub(crate) async fn suspect_the_wiring(
    worker: &mut Worker<'_>,
    trace: &Trace,
    seen: Option<&Trace>,
) -> Result<Option<Error>> {
    let (plan, oracle) = (worker.session.plan, worker.session.oracle);
    let witness = worker.session.witness.clone();
    let mut sightings: Vec<Sighting> =
        [trace].into_iter().chain(seen).map(|trace| Sighting::of_trace(oracle, trace)).collect();
    sightings.extend(witness.iter().map(|witness| Sighting::of_steps(oracle, witness)));
    sightings.extend(draw_out(worker, trace).await?);
    let walks = walks(plan);
    let is_trusted = worker.session.bench.file().wiring_checked;
    let mut unproven = None;
    if witness.is_none() {
        sightings.extend(lively_walk(worker, &walks).await?);
        unproven = never_right(worker, &sightings)
            .filter(|_| !is_trusted || worker.session.bench.mode() == Mode::Timed);
    }
    let (bench, wrong) = (&worker.session.bench, &trace.mismatch.observed);
    let mistakes = Mistakes { oracle, file: bench.file() };
    let shortest = worker.session.timers.shortest_delay();
    let leeway = shortest.filter(|_| bench.keeps_real_time()).map_or(0, |delay| delay / 4);
    let is_told_time = oracle.is_timed && !bench.keeps_real_time();
    let predictor = Predictor {
        is_told_time,
        oracle,
        timers: worker.session.timers,
        elsewhere: plan.graph().map_or(&[], LocationGraph::locations),
        can_reset: bench.can_reset(),
        steady: wrong,
        leeway,
    };
    // The echo covers the time that the logic is told.
    let clock =
        mistakes.of_the_clock().filter(|_| bench.keeps_real_time() || !bench.proves_inputs());
    let mut candidates = Vec::from_iter(clock);
    candidates.extend(
        mistakes.affecting(&oracle.outputs.differing(wrong, &trace.mismatch.expected(oracle))),
    );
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
            exact.fits(mistake, &sightings[0]) || !predictor.experiments(mistake, &walks).is_empty()
        });
    }
    'candidates: while let Some(first) = candidates.first().cloned() {
        for stimuli in predictor.experiments(&first, &walks) {
            let Some(sighting) = sight(worker, &stimuli).await? else { continue };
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
async fn draw_out(worker: &mut Worker<'_>, trace: &Trace) -> Result<Option<Sighting>> {
    let (oracle, stimulus) = (worker.session.oracle, &trace.mismatch.stimulus);
    let wait = time(stimulus.wait);
    let is_watched =
        worker.session.bench.keeps_real_time() && oracle.semantics == Semantics::Stable;
    if wait.is_zero() || !is_watched {
        return Ok(None);
    }
    let Some(trace) = trial(worker, &trace.stimuli).await? else { return Ok(None) };
    let (began, held) = (Instant::now(), trace.mismatch.stimulus.vector.clone());
    let end = began + (wait * 3).min(LONGEST_OVERTIME);
    let outputs = loop {
        match worker.session.watch().glance(&held, end).await {
            Ok((_, shown)) if shown == trace.mismatch.expected(oracle) || Instant::now() >= end => {
                break shown;
            }
            Ok(_) => {}
            Err(error) => return put_up_with(worker, error).await.map(|()| None),
        }
    };
    let (mut sighting, overtime) =
        (Sighting::of_trace(oracle, &trace), began.elapsed().as_millis() as u32);
    sighting.stimuli.push(held.held_for(overtime.max(1)));
    sighting.observed.push(Some(outputs));
    Ok(Some(sighting))
}

/// Takes the short walk in which the outputs should change most often.
async fn lively_walk(worker: &mut Worker<'_>, walks: &[Sighting]) -> Result<Option<Sighting>> {
    const STEPS: usize = 20;
    let (oracle, real_time) = (worker.session.oracle, worker.session.bench.keeps_real_time());
    let beginning = |walk: &Sighting| {
        let quick = walk.stimuli.iter().take_while(|stimulus| !real_time || stimulus.wait == 0);
        Sighting::as_specified(oracle, &quick.take(STEPS).cloned().collect::<Vec<_>>())
    };
    let liveliness =
        |walk: &Sighting| walk.changes(oracle).filter(|changes| !changes.is_empty()).count();
    match walks.iter().map(beginning).max_by_key(liveliness) {
        Some(walk) => sight(worker, &walk.stimuli).await,
        None => Ok(None),
    }
}

/// What is wrong where the outputs have never yet changed as they should.
fn never_right(worker: &Worker<'_>, sightings: &[Sighting]) -> Option<Error> {
    let (oracle, nothing) = (worker.session.oracle, SignalSet::default());
    let pairs = |sighting: &Sighting| -> Vec<(SignalSet, SignalSet)> {
        sighting
            .changes(oracle)
            .zip(Sighting::as_specified(oracle, &sighting.stimuli).changes(oracle))
            .collect()
    };
    let changes: Vec<(SignalSet, SignalSet)> = sightings.iter().flat_map(pairs).collect();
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
async fn sight(worker: &mut Worker<'_>, stimuli: &[Stimulus]) -> Result<Option<Sighting>> {
    let oracle = worker.session.oracle;
    if worker.session.bench.keeps_real_time() && stimuli.iter().any(|stimulus| stimulus.wait > 0) {
        return Ok(match attempt(worker, stimuli).await? {
            Tried::Passed => Some(Sighting::of_steps(oracle, stimuli)),
            Tried::Failed(trace) => Some(Sighting::of_trace(oracle, &trace)),
            Tried::Late | Tried::InDoubt => None,
        });
    }
    loop {
        match read_along(worker, stimuli).await {
            Ok(sighting) => {
                worker.patience.progress();
                return Ok(Some(sighting));
            }
            Err(StepError::Doubt(_)) => return Ok(None),
            Err(error) => put_up_with(worker, error).await?,
        }
    }
}

async fn read_along(worker: &mut Worker<'_>, stimuli: &[Stimulus]) -> Result<Sighting, StepError> {
    let (oracle, began) = (worker.session.oracle, Instant::now());
    let mut sighting = Sighting::as_specified(oracle, &[]);
    match worker.session.restart().await {
        Err(StepError::Mismatch(mismatch)) => sighting.observed[0] = Some(mismatch.observed),
        other => _ = other?,
    }
    worker.session.at = None;
    // In real time, any timer may be running in a PLC that is wired wrong.
    let shortest = worker.session.timers.shortest_delay().map(time);
    let end = shortest
        .filter(|_| worker.session.bench.keeps_real_time())
        .map(|delay| began + delay * 3 / 4);
    let mut at = oracle.start();
    for stimulus in stimuli {
        let stimulus = worker.session.bench.with_margins(stimulus);
        for leg in oracle.legs(&at, &stimulus) {
            let observed = worker.session.bench.apply(&leg).await?;
            if end.is_some_and(|end| Instant::now() > end) {
                return Ok(sighting);
            }
            sighting.stimuli.push(leg);
            sighting.observed.push(Some(observed));
        }
        at = oracle.step(&at, &stimulus)?;
    }
    Ok(sighting)
}

async fn put_up_with(worker: &mut Worker<'_>, error: StepError) -> Result<()> {
    match error {
        StepError::Fatal(error) => Err(error),
        StepError::Incident(incident) => worker.endure(incident).await,
        StepError::Mismatch(_) | StepError::Doubt(_) => Ok(()),
    }
}

/// The fewest vectors from the start that should change an output, of those in some walks.
pub(crate) fn first_change(plan: &dyn Plan) -> Option<Vec<Stimulus>> {
    let start = Some(plan.oracle().outputs_of(&plan.oracle().start()));
    let cut = |walk: Sighting| {
        let steps = walk.observed.iter().skip(1).position(|shown| *shown != start)?;
        Some(walk.stimuli[..=steps].to_vec())
    };
    walks(plan).into_iter().filter_map(cut).min_by_key(Vec::len)
}

const TRY_PROBE: &str = "`scanbench probe BENCH --spec SPEC --toggle --hold 2s` raises each input alone, \
    so that the PLC's LEDs show where it arrives";

/// Seeded walks from the start, and what they should show.
fn walks(plan: &dyn Plan) -> Vec<Sighting> {
    let oracle = plan.oracle();
    let walk = |seed| {
        let steps = plan.stroll(seed).take(WALK_STEPS).map_while(Result::ok);
        let settles = |step: &Step| {
            plan.graph().is_some() || oracle.scans_in(&step.from, &step.stimulus) <= plan.settling()
        };
        let stimuli: Vec<Stimulus> = steps
            .take_while(|step| !step.reset && settles(step))
            .map(|step| step.stimulus)
            .collect();
        Sighting::as_specified(&*oracle, &stimuli)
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
