//! Plans: walks from the start that apply the cases of a suite, produced one step at a time.

mod boundary;
mod case_set;
mod csv;
mod file;
mod flow;
mod homing;
mod identify;
mod navigate;
mod sequence;
mod single_change;
#[cfg(test)]
mod tests;
mod tour;
mod wp;

use std::path::Path;
use std::sync::{Arc, OnceLock};

pub(crate) use case_set::CaseSet;
pub(crate) use file::Stored;
pub(crate) use homing::{Aim, Homing};
pub(crate) use navigate::{Navigator, Position};
pub(crate) use sequence::export;

use crate::compose::{Automaton, Regions, sic_cases};
use crate::count::Count;
use crate::error::{Error, Result};
use crate::progress::Work;
use crate::spec::{Location, Model, Semantics, Vector};
use sequence::Sequence;
use single_change::SingleChangeWalk;
use tour::{Tour, TourWalk};
use wp::{Wp, WpWalk};

/// A plan whose length only a walk can tell is measured up to this many cases.
const MAX_MEASURED_CASES: u64 = 50_000_000;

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
}

pub(crate) type Walk = Box<dyn Iterator<Item = Result<Step>> + Send>;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Suite {
    /// Every vector in every location, as the shortest tour
    #[default]
    Complete,
    /// Every case, each followed by sequences that identify the location reached
    Wp,
    /// Cases that show each term of each guard, and each priority, deciding the result
    Boundary,
}

impl Suite {
    const WORDS: [(&str, Self); 3] =
        [("complete", Self::Complete), ("wp", Self::Wp), ("boundary", Self::Boundary)];

    pub(crate) fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }
}

/// Everything besides the specification that decides a plan.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Options {
    pub(crate) suite: Suite,
    pub(crate) seed: u64,
    /// The plan ends after this many steps.
    pub(crate) steps: Option<u64>,
    pub(crate) changes: Changes,
    /// For `wp`: how many states the program may have beyond the specification's.
    pub(crate) extra_states: usize,
}

/// How many inputs may change in one step.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Changes {
    #[default]
    Any,
    /// One, as the user asked: the suite is what single changes reach.
    Single,
    /// One, because the bench races: the suite stays whole, and a part of it is out of reach.
    Forced,
}

impl Changes {
    const WORDS: [(&str, Self); 3] =
        [("any", Self::Any), ("single", Self::Single), ("single-for-the-bench", Self::Forced)];
}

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
    Sequence(Sequence),
    /// A trace.
    Listed(Arc<[Step]>),
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) model: Arc<Model>,
    /// Missing where the plan needs none and the specification is too large to compose.
    pub(crate) automaton: Option<Arc<Automaton>>,
    pub(crate) options: Options,
    route: Route,
    /// The cases of the suite.
    pub(crate) cases: Count,
    /// Cases that the plan leaves out because no single change applies them.
    pub(crate) out_of_reach: Count,
    length: OnceLock<Length>,
    regions: OnceLock<Arc<Regions>>,
}

impl Plan {
    pub(crate) fn new(model: &Arc<Model>, options: &Options) -> Result<Self> {
        Self::of(&Arc::new(Automaton::compose(model)?), options, OnceLock::new())
    }

    fn of(
        automaton: &Arc<Automaton>,
        options: &Options,
        regions: OnceLock<Arc<Regions>>,
    ) -> Result<Self> {
        let mut plan = Self::bare(
            &automaton.model,
            Some(Arc::clone(automaton)),
            options,
            Route::SingleChanges,
        );
        (plan.cases, plan.regions) = (automaton.cases(), regions);
        if options.suite == Suite::Wp {
            plan.route = Route::Wp(Arc::new(Wp::new(automaton, options.extra_states)?));
            return Ok(plan);
        }
        if options.suite == Suite::Boundary {
            let steps = boundary::steps(automaton, options.seed)?;
            let (length, cases) = measure(steps.iter().copied().map(Ok), &Count::ZERO)?;
            (plan.route, plan.cases) = (Route::Listed(steps.into()), cases);
            plan.know_length(length);
            return Ok(plan);
        }
        if options.changes == Changes::Any {
            let tour = Tour::new(automaton, options.seed)?;
            plan.know_length(Length { steps: tour.steps.clone(), resets: tour.resets.clone() });
            plan.route = Route::Tour(Arc::new(tour));
            return Ok(plan);
        }
        let reachable =
            plan.regions()?.map_or_else(|| sic_cases(automaton), |regions| regions.count())?;
        plan.out_of_reach = &plan.cases - &reachable;
        if options.changes == Changes::Single {
            plan.cases = reachable;
        }
        Ok(plan)
    }

    fn bare(
        model: &Arc<Model>,
        automaton: Option<Arc<Automaton>>,
        options: &Options,
        route: Route,
    ) -> Self {
        Self {
            model: Arc::clone(model),
            automaton,
            options: options.clone(),
            route,
            cases: Count::ZERO,
            out_of_reach: Count::ZERO,
            length: OnceLock::new(),
            regions: OnceLock::new(),
        }
    }

    /// The steps of a CSV file, which is checked to its end first.
    pub(crate) fn from_sequence(
        model: &Arc<Model>,
        path: &Path,
        options: &Options,
    ) -> Result<Self> {
        let automaton = Automaton::compose_if_possible(model)?.map(Arc::new);
        let sequence = Sequence::open(model, path)?;
        let (length, distinct) = measure(sequence.walk()?, &Count::ZERO)?;
        if length.steps.is_zero() {
            return Err(Error::input(format!("{} has a header but no steps", path.display()))
                .help("add a row of 0 and 1 for each step"));
        }
        let mut plan = Self::bare(model, automaton, options, Route::Sequence(sequence));
        plan.cases = plan.automaton.as_ref().map_or(distinct, |automaton| automaton.cases());
        plan.know_length(length);
        Ok(plan)
    }

    /// These vectors from the start.
    pub(crate) fn from_vectors(model: &Arc<Model>, vectors: &[Vector]) -> Result<Self> {
        let (mut steps, mut from, mut applied) = (Vec::new(), model.start(), CaseSet::new(model));
        for &vector in vectors {
            let (to, new_case) = (
                model.step(&from, &vector)?,
                model.is_case(&vector) && applied.insert(&from, &vector),
            );
            steps.push(Step {
                reset: false,
                from: std::mem::replace(&mut from, to),
                vector,
                to,
                new_case,
            });
        }
        let (length, cases) = measure(steps.iter().copied().map(Ok), &Count::ZERO)?;
        let automaton = Automaton::compose_if_possible(model)?.map(Arc::new);
        Ok(Self {
            cases,
            length: length.into(),
            ..Self::bare(model, automaton, &Options::default(), Route::Listed(steps.into()))
        })
    }

    /// Takes the length of the whole walk, and cuts it to the limit where that needs no walk.
    fn know_length(&mut self, mut length: Length) {
        let limit = self.options.steps.map(Count::from).filter(|limit| *limit < length.steps);
        if limit.is_none() || length.resets.is_zero() {
            length.steps = limit.unwrap_or(length.steps);
            self.length = length.into();
        }
    }

    /// The plan to run in place of this one where inputs that change together may be read apart.
    ///
    /// Any plan can run there, each case reached by a way of its own. But where much of a complete
    /// suite is out of reach, a walk made for single changes is far shorter.
    pub(crate) fn for_races(self) -> Result<Self> {
        let (Route::Tour(_), Some(regions)) = (&self.route, self.regions()?) else {
            return Ok(self);
        };
        if self.model.dtt.t_guards != Vector::default() && regions.count()? == self.cases {
            return Ok(self);
        }
        Self::of(
            &regions.automaton,
            &Options { changes: Changes::Forced, ..self.options.clone() },
            self.regions.clone(),
        )
    }

    fn regions(&self) -> Result<Option<&Arc<Regions>>> {
        let automaton =
            self.automaton.as_ref().filter(|_| self.model.semantics == Semantics::Stable);
        if let (Some(automaton), None) = (automaton, self.regions.get()) {
            let _ = self.regions.set(Arc::new(Regions::new(automaton)?));
        }
        Ok(self.regions.get())
    }

    pub(crate) fn navigator(&self, races: bool) -> Result<Navigator> {
        let blind = Navigator::Blind { races };
        if races
            || self.options.changes != Changes::Any && self.model.semantics == Semantics::Stable
        {
            return Ok(self
                .regions()?
                .map_or(blind, |regions| Navigator::Racing(Arc::clone(regions))));
        }
        Ok(self.automaton.as_ref().map_or(blind, Navigator::free))
    }

    /// What the plan is, in a word.
    pub(crate) fn kind(&self) -> &'static str {
        match self.route {
            Route::Sequence(_) => "sequence",
            Route::Listed(_) if self.options.suite != Suite::Boundary => "trace",
            _ => self.options.suite.word(),
        }
    }

    /// What the suite promises, and what it cannot.
    pub(crate) fn remarks(&self) -> Vec<String> {
        if let Route::Wp(wp) = &self.route { wp.remarks() } else { Vec::new() }
    }

    /// Groups of locations that no sequence tells apart, where the suite has looked for them.
    pub(crate) fn indistinguishable(&self) -> Option<Vec<Vec<String>>> {
        if let Route::Wp(wp) = &self.route { Some(wp.indistinguishable()) } else { None }
    }

    pub(crate) fn order(&self) -> Order {
        match self.route {
            _ if self.automaton.is_none() => Order::Strict,
            Route::Listed(_) if self.options.suite == Suite::Boundary => Order::EveryStep,
            Route::Wp(_) | Route::Listed(_) => Order::Strict,
            Route::Sequence(_) => Order::EveryStep,
            Route::Tour(_) | Route::SingleChanges => Order::Free,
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

    pub(crate) fn length(&self) -> Result<&Length> {
        if let Some(length) = self.known_length() {
            return Ok(length);
        }
        let cases =
            self.promised_cases().or(self.options.steps.map(Count::from)).unwrap_or_default();
        let size = if let (Route::Wp(wp), None) = (&self.route, self.options.steps) {
            wp.tests()
        } else {
            cases.clone()
        };
        if size > MAX_MEASURED_CASES.into() {
            let message = format!(
                "this plan has at least {size} steps, over the limit of {} for its kind",
                Count::from(MAX_MEASURED_CASES)
            );
            return Err(Error::too_large(message).help("end it sooner with `--steps`"));
        }
        let (length, _) = measure(self.walk()?, &cases)?;
        Ok(self.length.get_or_init(|| length))
    }

    pub(crate) fn walk(&self) -> Result<Walk> {
        let limit =
            self.options.steps.and_then(|steps| steps.try_into().ok()).unwrap_or(usize::MAX);
        Ok(match &self.route {
            Route::Tour(tour) => Box::new(TourWalk::new(tour).map(Ok).take(limit)),
            Route::SingleChanges => Box::new(
                SingleChangeWalk::new(&self.model, self.regions()?, self.options.seed).take(limit),
            ),
            Route::Wp(wp) => Box::new(WpWalk::new(wp).take(limit)),
            Route::Listed(steps) => {
                let steps = Arc::clone(steps);
                Box::new((0..steps.len()).map(move |number| Ok(steps[number])).take(limit))
            }
            Route::Sequence(sequence) => Box::new(sequence.walk()?.take(limit)),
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
