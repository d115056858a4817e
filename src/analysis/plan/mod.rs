//! Plans: walks from the start that apply the cases of a suite, produced one step at a time.

mod adapt;
mod any;
mod boundary;
mod build;
mod case_set;
mod file;
mod flow;
mod gaps;
mod graph;
mod homing;
mod identify;
mod needs;
mod options;
mod program;
mod random;
mod router;
mod search;
mod sequence;
mod single_change;
mod stored;
mod successors;
mod suspects;
mod timer_hunt;
mod timer_suspect;
mod timers;
mod tour;
mod uniform;
pub mod wait_column;
mod wp;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use ::search::{Found, Steps};
use oracle::{
    Gap, Length, LocationGraph, Navigator, NextStepOnly, Oracle, Order, Plan, Step, Suspects, Walk,
};
use signals::{Semantics, Stimulus};
use spec::Model;
use text::count::Count;
use text::progress::Work;
use text::{Error, Result};

use crate::compose::{Automaton, Regions};
use random::RandomWalk;
use sequence::Sequence;
use single_change::SingleChangeWalk;
use tour::{Tour, TourWalk};
use wp::{Wp, WpWalk};

pub use any::{AnyPlan, Specification};
pub use case_set::CaseSet;
pub use needs::Needs;
pub use options::{Changes, Edition, Options, Suite};
pub use program::ProgramPlan;
pub use router::Router;
pub use sequence::export;
pub use stored::Stored;
pub use timers::{Shown, Trials};

/// A plan whose length only a walk can tell is measured up to this many cases.
const MAX_MEASURED_CASES: u64 = 20_000_000;

/// The length of a random walk, unless the user says.
const RANDOM_STEPS: u64 = 10_000;

enum Route {
    Tour(Arc<Tour>),
    SingleChanges,
    Wp(Arc<Wp>),
    Random,
    Searched(Arc<Steps>),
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

pub struct MachinePlan {
    pub model: Arc<Model>,
    /// Missing for a random walk and a searched one, and where a sequence's specification is too large to compose.
    pub automaton: Option<Arc<Automaton>>,
    pub options: Options,
    route: Route,
    /// The steps of a search: all of the plan, or where there is an automaton, more trials.
    found: Option<Arc<Found>>,
    /// These come before the route.
    pub trials: Trials,
    /// The route is taken twice: with each number at the first value of its class, and at the last.
    both_ends: bool,
    /// Whether a bench with no reset is of no use.
    needs_resets: bool,
    /// The cases of the suite.
    pub cases: Count,
    /// Cases that the plan leaves out because no single change applies them.
    pub out_of_reach: Count,
    length: OnceLock<Length>,
    regions: OnceLock<Arc<Regions>>,
}

impl MachinePlan {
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

    pub(crate) fn router(&self, automaton: &Arc<Automaton>, races: bool) -> Result<Router> {
        if !races && self.options.changes == Changes::Any {
            return Ok(Router::free(automaton));
        }
        let merge = self.options.changes != Changes::Single;
        Ok(match self.regions()? {
            Some(regions) => Router::Racing { regions: Arc::clone(regions), merge },
            None => Router::searching(automaton, merge),
        })
    }

    /// Groups of locations that no sequence tells apart, where the suite has looked for them.
    pub fn indistinguishable(&self) -> Option<Vec<Vec<String>>> {
        match &self.route {
            Route::Wp(wp) if !self.model.is_timed => Some(wp.indistinguishable()),
            _ => None,
        }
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

    pub fn length(&self) -> Result<&Length> {
        if let Some(length) = self.known_length() {
            return Ok(length);
        }
        self.check_measurable(&self.least_steps())?;
        let (length, _) = measure(self.walk()?, &self.promised_cases().unwrap_or_default())?;
        Ok(self.length.get_or_init(|| length))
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
            Route::Sequence(sequence) => Box::new(sequence.walk(counting(model))?),
            Route::Searched(steps) => Box::new(steps.walk(self.oracle(), counting(model))),
        })
    }
}

impl Plan for MachinePlan {
    fn oracle(&self) -> Arc<dyn Oracle> {
        self.model.clone()
    }

    fn kind(&self) -> &'static str {
        match self.route {
            Route::Sequence(_) => "sequence",
            Route::Trace(_) => "trace",
            _ => self.options.suite.word(),
        }
    }

    fn guarantees(&self) -> Vec<String> {
        if let Route::Wp(wp) = &self.route { wp.remarks() } else { Vec::new() }
    }

    fn stroll(&self, seed: u64) -> Walk {
        Box::new(RandomWalk::new(&self.model, seed, true))
    }

    fn order(&self) -> Order {
        match self.route {
            _ if self.automaton.is_none() => Order::Strict,
            Route::Wp(_) | Route::Trace(_) | Route::Random | Route::Searched(_) => Order::Strict,
            Route::Sequence(_) | Route::Listed(_) => Order::EveryStep,
            Route::Tour(_) | Route::SingleChanges | Route::Rerouted(_) | Route::Led { .. } => {
                Order::Free
            }
        }
    }

    fn promised_cases(&self) -> Option<Count> {
        match (&self.route, self.options.changes) {
            (Route::Sequence(_), _) => None,
            _ if self.options.steps.is_some() => None,
            (_, Changes::Forced) => Some(&self.cases - &self.out_of_reach),
            _ => Some(self.cases.clone()),
        }
    }

    fn known_length(&self) -> Option<&Length> {
        self.length.get()
    }

    fn walk(&self) -> Result<Walk> {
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

    fn tests_everything(&self) -> bool {
        !matches!(self.route, Route::Sequence(_) | Route::Trace(_) | Route::Random)
            && !self.options.plant
            && !self.is_cut_short()
    }

    fn cases(&self) -> &Count {
        &self.cases
    }

    fn gaps(&self, met: Option<&BTreeSet<usize>>, out_of_reach: u64) -> Vec<Gap> {
        self.all_gaps(met, out_of_reach)
    }

    fn save(&self, path: &Path) -> Result<()> {
        let sequence =
            if let Route::Sequence(sequence) = &self.route { Some(sequence) } else { None };
        file::write(path, self, &self.options, sequence, self.found.as_deref())
    }

    fn specification(&self) -> String {
        let source = &self.model.source;
        if text::yaml::parse(source).is_ok_and(|root| file::is_a_plan(&root)) {
            self.model.to_yaml()
        } else {
            source.text.clone()
        }
    }

    fn seed(&self) -> u64 {
        self.options.seed
    }

    fn limit(&self) -> Option<u64> {
        self.options.steps
    }

    fn needs_resets(&self) -> bool {
        self.needs_resets
    }

    fn out_of_reach(&self) -> Count {
        self.out_of_reach.clone()
    }

    fn quicker_suites(&self) -> Option<String> {
        (self.automaton.is_some() && self.options.suite != Suite::Boundary)
            .then(|| self.shorter_suites())
    }

    fn navigator(&self, races: bool) -> Result<Box<dyn Navigator>> {
        // In real time, a short way to a failing step is worth a composition.
        let is_dear = self.automaton.is_none()
            && self.found.as_ref().is_some_and(|found| found.pace.is_some());
        let small = is_dear
            .then(|| build::small_automaton(&self.model))
            .transpose()?
            .flatten()
            .map(Arc::new);
        Ok(match self.automaton.as_ref().or(small.as_ref()) {
            Some(automaton) => Box::new(self.router(automaton, races)?),
            None => Box::new(NextStepOnly {
                oracle: self.oracle(),
                races,
                most_scans: self.found.as_ref().map(|found| found.longest_settling),
            }),
        })
    }

    fn settling(&self) -> usize {
        let searched = self.found.as_ref().map(|found| found.longest_settling);
        let composed = self.automaton.as_ref().map(|automaton| automaton.longest_settling);
        searched.max(composed).unwrap_or_else(|| self.model.scans_to_settle())
    }

    fn way_home(&self, races: bool) -> Option<Vec<Stimulus>> {
        needs::way_home(&crate::lower::circuit_of(&self.model), &*self.model, races)
    }

    fn graph(&self) -> Option<&dyn LocationGraph> {
        Some(self.automaton.as_deref()?)
    }

    fn suspects(&self) -> Option<Box<dyn Suspects + '_>> {
        Some(Box::new(suspects::Mutants::new(&self.model, self.automaton.is_some())))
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

/// Tells of each step of a walk whether it is the first to apply its case.
fn counting(model: &Arc<Model>) -> impl FnMut(&Step) -> bool + use<> {
    let (model, mut applied) = (model.clone(), CaseSet::new(model));
    move |step| model.is_case(&step.stimulus) && applied.insert(&step.from, &step.stimulus)
}
