//! Plans: walks from the start that apply the cases of a suite, produced one step at a time.

mod adapt;
mod boundary;
mod build;
mod case_set;
mod file;
mod flow;
mod gaps;
mod homing;
mod identify;
mod navigate;
mod options;
mod random;
mod search;
mod sequence;
mod single_change;
mod successors;
#[cfg(test)]
mod suite_tests;
#[cfg(test)]
mod tests;
mod timer_hunt;
mod timers;
mod tour;
mod wait_column;
mod wp;

use std::sync::{Arc, OnceLock};

pub(crate) use case_set::CaseSet;
pub(crate) use file::Stored;
pub(crate) use homing::{Aim, Homing};
pub(crate) use navigate::{Navigator, Position};
pub(crate) use options::{Changes, Edition, Options, Suite};
pub(crate) use sequence::export;
pub(crate) use timers::{Shown, Trials};

use crate::compose::{Automaton, Regions};
use crate::count::Count;
use crate::error::{Error, Result};
use crate::progress::Work;
use crate::spec::{Location, Model, Semantics, Vector};
use random::RandomWalk;
use sequence::Sequence;
use single_change::SingleChangeWalk;
use tour::{Tour, TourWalk};
use wp::{Wp, WpWalk};

/// A plan whose length only a walk can tell is measured up to this many cases.
const MAX_MEASURED_CASES: u64 = 20_000_000;

/// One vector to apply, and where it must lead.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Step {
    /// The PLC is reset first.
    pub(crate) reset: bool,
    pub(crate) from: Location,
    pub(crate) vector: Vector,
    pub(crate) to: Location,
    /// This step is the one that the plan counts for its case; any other is travel.
    pub(crate) new_case: bool,
    pub(crate) duty: Duty,
}

/// Why a step that is no new case must be applied all the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Duty {
    None,
    /// It repeats a case with its numbers at the other ends of their classes.
    OtherEnds,
    /// It tries a timer, together with all the steps since the last reset.
    Trial,
}

impl Step {
    pub(crate) fn travel(from: Location, vector: Vector, to: Location) -> Self {
        Self { reset: false, from, vector, to, new_case: false, duty: Duty::None }
    }
}

pub(crate) type Walk = Box<dyn Iterator<Item = Result<Step>> + Send>;

/// How far a campaign may depart from a plan's order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// Only the cases matter; travel may be left out or replaced.
    Free,
    /// Every step is applied, but after trouble any way back will do.
    EveryStep,
    /// What lies between two resets counts only when applied in one piece.
    Strict,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Length {
    pub(crate) steps: Count,
    pub(crate) resets: Count,
}

#[derive(Debug)]
enum Route {
    Tour(Arc<Tour>),
    SingleChanges,
    Wp(Arc<Wp>),
    Random,
    Listed(Arc<[Step]>),
    /// The cases of another route, by single changes.
    Rerouted(Box<Route>),
    Led {
        lead: Arc<[Step]>,
        reset: bool,
        rest: Box<Route>,
    },
    Sequence(Sequence),
    Trace(Arc<[Step]>),
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) model: Arc<Model>,
    /// Missing for a random walk, and where a sequence's specification is too large to compose.
    pub(crate) automaton: Option<Arc<Automaton>>,
    pub(crate) options: Options,
    route: Route,
    /// These come before the route.
    pub(crate) trials: Trials,
    /// The route is taken twice: with each number at the first value of its class, and at the last.
    both_ends: bool,
    /// Whether a bench with no reset is of no use.
    pub(crate) needs_resets: bool,
    /// The cases of the suite.
    pub(crate) cases: Count,
    /// Cases that the plan leaves out because no single change applies them.
    pub(crate) out_of_reach: Count,
    length: OnceLock<Length>,
    regions: OnceLock<Arc<Regions>>,
}

impl Plan {
    /// `None` where regions do not describe what single changes can do.
    fn regions(&self) -> Result<Option<&Arc<Regions>>> {
        let automaton = self.automaton.as_ref().filter(|_| {
            self.model.semantics == Semantics::Stable
                && !self.model.is_confined()
                && !self.model.is_timed
        });
        if let (Some(automaton), None) = (automaton, self.regions.get()) {
            let _ = self.regions.set(Arc::new(Regions::new(automaton)?));
        }
        Ok(self.regions.get())
    }

    pub(crate) fn navigator(&self, races: bool) -> Result<Navigator> {
        let Some(automaton) = &self.automaton else {
            return Ok(Navigator::Blind { model: Arc::clone(&self.model), races });
        };
        if !races && self.options.changes == Changes::Any {
            return Ok(Navigator::free(automaton));
        }
        let merge = self.options.changes != Changes::Single;
        Ok(match self.regions()? {
            Some(regions) => Navigator::Racing { regions: Arc::clone(regions), merge },
            None => Navigator::searching(automaton, merge),
        })
    }

    /// What the plan is, in a word.
    pub(crate) fn kind(&self) -> &'static str {
        match self.route {
            Route::Sequence(_) => "sequence",
            Route::Trace(_) => "trace",
            _ => self.options.suite.word(),
        }
    }

    /// What a pass of the whole suite proves, beyond its cases.
    pub(crate) fn guarantees(&self) -> Vec<String> {
        if let Route::Wp(wp) = &self.route { wp.remarks() } else { Vec::new() }
    }

    /// Steps by single changes that keep to the plant, for a look at the PLC outside the plan.
    pub(crate) fn stroll(&self, seed: u64) -> Walk {
        Box::new(RandomWalk::new(&self.model, seed, true))
    }

    /// Groups of locations that no sequence tells apart, where the suite has looked for them.
    pub(crate) fn indistinguishable(&self) -> Option<Vec<Vec<String>>> {
        match &self.route {
            Route::Wp(wp) if !self.model.is_timed => Some(wp.indistinguishable()),
            _ => None,
        }
    }

    pub(crate) fn order(&self) -> Order {
        match self.route {
            _ if self.automaton.is_none() => Order::Strict,
            Route::Wp(_) | Route::Trace(_) | Route::Random => Order::Strict,
            Route::Sequence(_) | Route::Listed(_) => Order::EveryStep,
            Route::Tour(_) | Route::SingleChanges | Route::Rerouted(_) | Route::Led { .. } => {
                Order::Free
            }
        }
    }

    /// The cases that the whole walk applies, where it is meant to apply all that it can.
    pub(crate) fn promised_cases(&self) -> Option<Count> {
        match (&self.route, self.options.changes) {
            (Route::Sequence(_), _) => None,
            _ if self.options.steps.is_some() => None,
            (_, Changes::Forced) => Some(&self.cases - &self.out_of_reach),
            _ => Some(self.cases.clone()),
        }
    }

    /// The length, if it is known without taking the whole walk.
    pub(crate) fn known_length(&self) -> Option<&Length> {
        self.length.get()
    }

    fn least_steps(&self) -> Count {
        match (self.known_length(), self.options.steps, &self.route) {
            (Some(length), ..) => length.steps.clone(),
            (None, Some(limit), _) => limit.into(),
            (None, None, Route::Wp(wp)) => wp.tests(),
            (None, None, _) => self.promised_cases().unwrap_or_default(),
        }
    }

    fn check_measurable(&self, size: &Count) -> Result<()> {
        let limit = Count::from(MAX_MEASURED_CASES);
        if *size <= limit {
            return Ok(());
        }
        let message =
            format!("this plan has at least {size} steps, over the limit of {limit} for its kind");
        Err(Error::too_large(message)
            .help("end it sooner with `--steps`")
            .help(self.shorter_suites()))
    }

    pub(crate) fn length(&self) -> Result<&Length> {
        if let Some(length) = self.known_length() {
            return Ok(length);
        }
        self.check_measurable(&self.least_steps())?;
        let (length, _) = measure(self.walk()?, &self.promised_cases().unwrap_or_default())?;
        Ok(self.length.get_or_init(|| length))
    }

    pub(crate) fn walk(&self) -> Result<Walk> {
        let mut walk = self.walk_of(&self.route)?;
        if self.both_ends {
            walk = adapt::at_both_ends(&self.model, [walk, self.walk_of(&self.route)?]);
        }
        if !self.trials.steps.is_empty() {
            walk = Box::new(adapt::listed(&self.trials.steps).chain(adapt::after_a_reset(walk)));
        }
        Ok(match self.options.steps {
            Some(limit) => Box::new(walk.take(limit.try_into().unwrap_or(usize::MAX))),
            None => walk,
        })
    }

    fn walk_of(&self, route: &Route) -> Result<Walk> {
        let (model, seed) = (&self.model, self.options.seed);
        Ok(match route {
            Route::Tour(tour) => Box::new(TourWalk::new(tour).map(Ok)),
            Route::SingleChanges => Box::new(SingleChangeWalk::new(
                model,
                self.automaton.as_ref(),
                self.regions()?,
                seed,
            )),
            Route::Wp(wp) => Box::new(WpWalk::new(wp)),
            Route::Random => {
                Box::new(RandomWalk::new(model, seed, self.options.changes != Changes::Any))
            }
            Route::Listed(steps) | Route::Trace(steps) => Box::new(adapt::listed(steps)),
            Route::Rerouted(base) => {
                Box::new(adapt::rerouted(model, self.walk_of(base)?, self.navigator(true)?))
            }
            Route::Led { lead, reset, rest } => {
                Box::new(adapt::led(model, lead, *reset, self.walk_of(rest)?))
            }
            Route::Sequence(sequence) => Box::new(sequence.walk()?),
        })
    }
}

/// The length of a walk, and its distinct cases, of which about `expected` are to come.
fn measure(walk: impl Iterator<Item = Result<Step>>, expected: &Count) -> Result<(Length, Count)> {
    let work = Work::begin("measuring the plan", "cases");
    let (mut steps, mut resets, mut cases) = (0_u64, 0_u64, 0_u64);
    for step in walk {
        let step = step?;
        steps += 1;
        resets += u64::from(step.reset);
        cases += u64::from(step.new_case);
        if steps % 4096 == 0 {
            work.update(cases, expected.clone().max(cases.into()));
        }
    }
    Ok((Length { steps: steps.into(), resets: resets.into() }, cases.into()))
}
