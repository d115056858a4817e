//! Plans: walks from the start that apply the cases of a suite, produced one step at a time.

mod case_set;
mod csv;
mod file;
mod flow;
mod sequence;
#[cfg(test)]
mod tests;
mod tour;

use std::path::Path;
use std::sync::Arc;

pub(crate) use case_set::CaseSet;
pub(crate) use file::Stored;
pub(crate) use sequence::export;

use crate::compose::Automaton;
use crate::count::Count;
use crate::error::{Error, Result};
use crate::spec::{Location, Model, Vector};
use sequence::Sequence;
use tour::{Tour, TourWalk};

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
}

impl Suite {
    const WORDS: [(&str, Self); 1] = [("complete", Self::Complete)];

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
}

#[derive(Debug)]
enum Route {
    Tour(Arc<Tour>),
    Sequence(Sequence),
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
    pub(crate) steps: Count,
    pub(crate) resets: Count,
}

impl Plan {
    pub(crate) fn new(model: &Arc<Model>, options: &Options) -> Result<Self> {
        let automaton = Arc::new(Automaton::compose(model)?);
        let tour = Tour::new(&automaton, options.seed)?;
        let plan = Self {
            model: Arc::clone(model),
            options: options.clone(),
            cases: automaton.cases(),
            steps: tour.steps.clone(),
            resets: tour.resets.clone(),
            route: Route::Tour(Arc::new(tour)),
            automaton: Some(automaton),
        };
        plan.cut_short()
    }

    /// The steps of a CSV file, which is checked to its end first.
    pub(crate) fn from_sequence(
        model: &Arc<Model>,
        path: &Path,
        options: &Options,
    ) -> Result<Self> {
        let automaton = Automaton::compose_if_possible(model)?.map(Arc::new);
        let sequence = Sequence::open(model, path)?;
        let [steps, resets, distinct] = tally(sequence.walk()?)?;
        if steps.is_zero() {
            return Err(Error::input(format!("{} has a header but no steps", path.display()))
                .help("add a row of 0 and 1 for each step"));
        }
        let cases = automaton.as_ref().map_or(distinct, |automaton| automaton.cases());
        let (model, route) = (Arc::clone(model), Route::Sequence(sequence));
        Self { model, automaton, options: options.clone(), route, cases, steps, resets }.cut_short()
    }

    fn cut_short(mut self) -> Result<Self> {
        if let Some(limit) = self.options.steps.map(Count::from).filter(|limit| *limit < self.steps)
        {
            self.steps = limit;
            if !self.resets.is_zero() {
                [_, self.resets, _] = tally(self.walk()?)?;
            }
        }
        Ok(self)
    }

    /// What the plan is, in a word.
    pub(crate) fn kind(&self) -> &'static str {
        match self.route {
            Route::Sequence(_) => "sequence",
            Route::Tour(_) => self.options.suite.word(),
        }
    }

    pub(crate) fn walk(&self) -> Result<Walk> {
        let limit =
            self.options.steps.and_then(|steps| steps.try_into().ok()).unwrap_or(usize::MAX);
        Ok(match &self.route {
            Route::Tour(tour) => Box::new(TourWalk::new(tour).map(Ok).take(limit)),
            Route::Sequence(sequence) => Box::new(sequence.walk()?.take(limit)),
        })
    }
}

/// The steps, resets and distinct cases of a walk.
fn tally(walk: impl Iterator<Item = Result<Step>>) -> Result<[Count; 3]> {
    let mut totals = [0_u64; 3];
    for step in walk {
        let step = step?;
        totals[0] += 1;
        totals[1] += u64::from(step.reset);
        totals[2] += u64::from(step.new_case);
    }
    Ok(totals.map(Count::from))
}
