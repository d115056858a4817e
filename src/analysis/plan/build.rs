//! Makes a plan: of a suite, of a sequence file, or of a trace.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use oracle::{Length, Navigator, Oracle, Plan, Position, Step};
use signals::{Number, Semantics, Stimulus, TestSignals};
use spec::Model;
use text::count::Count;
use text::{Error, Result};

use super::sequence::Sequence;
use super::tour::{Tour, Wanted};
use super::wp::Wp;
use super::{
    CaseSet, Changes, MAX_MEASURED_CASES, MachinePlan, Options, Route, Router, Suite, Trials,
    boundary, measure,
};
use crate::compose::{Automaton, Regions, sic_cases};

/// The length of a random walk, unless the user says.
const RANDOM_STEPS: u64 = 10_000;
/// A shorter tour is not worth leading with other cases.
const WORTH_LEADING: u64 = 10_000;

/// The steps that `vectors` make from `from`.
fn steps_of(
    model: &Model,
    mut from: oracle::Location,
    stimuli: &[Stimulus],
    mut is_new: impl FnMut(&Step) -> bool,
) -> Result<Vec<Step>> {
    let step = |stimulus: &Stimulus| {
        let to = model.step(&from, stimulus)?;
        let step = Step::travel(std::mem::replace(&mut from, to.clone()), stimulus.clone(), to);
        Ok(Step { new_case: is_new(&step), ..step })
    };
    stimuli.iter().map(step).collect()
}

impl MachinePlan {
    pub fn new(model: &Arc<Model>, options: &Options) -> Result<Self> {
        let confined =
            options.plant.then(|| Model::new(model.confined(&options.without)?)).transpose()?;
        let model = confined.map_or_else(|| Arc::clone(model), Arc::new);
        if options.suite == Suite::Random {
            return Self::random(&model, options);
        }
        Self::of(&Arc::new(Automaton::compose(&model)?), options, OnceLock::new())
    }

    fn bare(
        model: &Arc<Model>,
        automaton: Option<Arc<Automaton>>,
        options: &Options,
        route: Route,
    ) -> Self {
        let (length, regions) = Default::default();
        Self {
            model: Arc::clone(model),
            automaton,
            options: options.clone(),
            route,
            trials: Trials::default(),
            both_ends: false,
            needs_resets: false,
            cases: Count::ZERO,
            out_of_reach: Count::ZERO,
            length,
            regions,
        }
    }

    fn random(model: &Arc<Model>, options: &Options) -> Result<Self> {
        let steps = options.steps.unwrap_or(RANDOM_STEPS);
        if steps > MAX_MEASURED_CASES {
            return Err(Error::too_large(format!(
                "a random walk takes up to {} steps",
                Count::from(MAX_MEASURED_CASES)
            ))
            .help("run several, with different seeds"));
        }
        let mut plan = Self::bare(
            model,
            None,
            &Options { steps: Some(steps), ..options.clone() },
            Route::Random,
        );
        // The whole walk is taken once, so that a case that never settles shows before a bench is touched.
        let (length, cases) = measure(plan.walk()?, &steps.into())?;
        (plan.length, plan.cases) = (length.into(), cases);
        Ok(plan)
    }

    fn of(
        automaton: &Arc<Automaton>,
        options: &Options,
        regions: OnceLock<Arc<Regions>>,
    ) -> Result<Self> {
        let (model, single) = (&automaton.model, options.changes != Changes::Any);
        let has_ends = model
            .inputs
            .numbers
            .iter()
            .flat_map(Number::classes)
            .any(|class| class.start() != class.end());
        let mut plan = Self {
            regions,
            cases: automaton.cases(),
            trials: Trials::new(automaton, options.changes, options.edition)?,
            // That suite aims at each boundary by itself.
            both_ends: has_ends && options.suite != Suite::Boundary,
            ..Self::bare(model, Some(Arc::clone(automaton)), options, Route::SingleChanges)
        };
        if plan.cases.is_zero() {
            return Err(Error::input("the plant allows no step from the start")
                .help("`scanbench check` shows which features contradict each other"));
        }
        let reachable = match options.suite {
            Suite::Wp => {
                return Ok(Self {
                    route: Route::Wp(Arc::new(Wp::new(automaton, options.extra_states)?)),
                    ..plan
                });
            }
            suite if suite.is_exhaustive() && single && model.is_timed => plan.measure_route()?,
            suite
                if suite.is_exhaustive()
                    && single
                    && (plan.regions()?.is_some() || model.dtt == TestSignals::default()) =>
            {
                plan.regions()?.map_or_else(|| sic_cases(automaton), |regions| regions.count())?
            }
            _ => {
                let length = plan.choose_route(automaton)?;
                if !single {
                    plan.know_length(length);
                    return Ok(plan);
                }
                plan.route = Route::Rerouted(Box::new(std::mem::replace(
                    &mut plan.route,
                    Route::SingleChanges,
                )));
                plan.measure_route()?
            }
        };
        plan.out_of_reach = &plan.cases - &reachable;
        if options.changes == Changes::Single {
            plan.cases = reachable;
        }
        Ok(plan)
    }

    /// Learns the route's length by taking it, and gives the cases that it reaches.
    fn measure_route(&mut self) -> Result<Count> {
        self.check_measurable(&self.cases)?;
        let (length, reachable) = measure(self.walk_of(&self.route)?, &self.cases)?;
        self.know_length(length);
        Ok(reachable)
    }

    /// Sets the route and the cases of a suite, as if any inputs could change together.
    fn choose_route(&mut self, automaton: &Arc<Automaton>) -> Result<Length> {
        let Options { suite, seed, changes, .. } = self.options;
        if suite == Suite::Boundary {
            self.route = Route::Listed(boundary::steps(automaton, seed)?.into());
            let length;
            (length, self.cases) = measure(self.walk_of(&self.route)?, &Count::ZERO)?;
            return Ok(length);
        }
        let wanted = match (suite, changes) {
            (Suite::Evolutions, Changes::Any) => Wanted::Evolutions(None),
            (Suite::Evolutions, _) => Wanted::Evolutions(self.regions()?.map(Arc::as_ref)),
            _ => Wanted::Cases,
        };
        let tour = Tour::new(automaton, wanted, seed)?;
        let mut length = Length { steps: tour.steps.clone(), resets: tour.resets.clone() };
        (self.cases, self.route) = (tour.cases.clone(), Route::Tour(Arc::new(tour)));
        self.options.telling_first &=
            suite.is_exhaustive() && changes == Changes::Any && length.steps > WORTH_LEADING.into();
        if self.options.telling_first {
            let (model, mut lead) = (&self.model, boundary::steps(automaton, seed)?);
            let at = lead.last().map_or(model.start_position(), |last| Position {
                location: last.to.clone(),
                vector: last.stimulus.vector.clone(),
            });
            let back = Router::free(automaton).route(
                &at,
                &model.start(),
                &model.rest().at_once(),
                &|_, _| false,
            )?;
            lead.extend(steps_of(
                model,
                at.location,
                back.as_ref().map_or(&[], |route| &route[..route.len() - 1]),
                |_| false,
            )?);
            length.steps += &lead.len().into();
            length.resets += &(lead.iter().filter(|step| step.reset).count()
                + usize::from(back.is_none()))
            .into();
            let rest = Box::new(std::mem::replace(&mut self.route, Route::SingleChanges));
            self.route = Route::Led { lead: lead.into(), reset: back.is_none(), rest };
        }
        Ok(length)
    }

    /// The steps of a CSV file, which is checked to its end first.
    pub fn from_sequence(model: &Arc<Model>, path: &Path, options: &Options) -> Result<Self> {
        let automaton = Automaton::compose_if_possible(model)?.map(Arc::new);
        let sequence = Sequence::open(model, path, options.edition)?;
        let (length, distinct) = measure(sequence.walk()?, &Count::ZERO)?;
        if length.steps.is_zero() {
            return Err(Error::input(format!("{} has a header but no steps", path.display()))
                .help("add a row of values for each step"));
        }
        let mut plan = Self::bare(model, automaton, options, Route::Sequence(sequence));
        plan.cases = plan.automaton.as_ref().map_or(distinct, |automaton| automaton.cases());
        plan.know_length(length);
        Ok(plan)
    }

    /// These vectors from the start.
    pub fn of_trace(model: &Arc<Model>, stimuli: &[Stimulus]) -> Result<Self> {
        let mut applied = CaseSet::new(model);
        let steps = steps_of(model, model.start(), stimuli, |step| {
            model.is_case(&step.stimulus) && applied.insert(&step.from, &step.stimulus)
        })?;
        let (length, cases) = measure(steps.iter().cloned().map(Ok), &Count::ZERO)?;
        let automaton = Automaton::compose_if_possible(model)?.map(Arc::new);
        Ok(Self {
            cases,
            length: length.into(),
            ..Self::bare(model, automaton, &Options::default(), Route::Trace(steps.into()))
        })
    }

    /// Takes the length of the whole route, and cuts it to the limit where that needs no walk.
    fn know_length(&mut self, mut length: Length) {
        self.needs_resets = !length.resets.is_zero();
        if self.both_ends {
            length =
                Length { steps: &length.steps << 1, resets: &(&length.resets << 1) + &Count::ONE };
        }
        if !self.trials.steps.is_empty() {
            length.steps += &self.trials.steps.len().into();
            length.resets +=
                &(1 + self.trials.steps.iter().filter(|step| step.reset).count()).into();
        }
        let limit = self.options.steps.map(Count::from).filter(|limit| *limit < length.steps);
        if limit.is_none() || length.resets.is_zero() {
            length.steps = limit.unwrap_or(length.steps);
            self.length = length.into();
        }
    }

    /// The plan to run in place of this one where inputs that change together may be read apart.
    ///
    /// Any plan with an automaton can run there, each case reached by a way of its own. But with
    /// no T-guards to make that easy, a walk made for single changes is shorter and reaches more.
    pub fn for_races(self) -> Result<Self> {
        let forced =
            Options { changes: Changes::Forced, telling_first: false, ..self.options.clone() };
        match (&self.route, &self.automaton) {
            (Route::Random, _) if self.options.changes == Changes::Any => {
                Self::random(&self.model, &forced)
            }
            (Route::Tour(_) | Route::Led { .. }, Some(automaton))
                if self.model.semantics == Semantics::Stable =>
            {
                let guarded = !self.model.dtt.t_guards.is_empty();
                if guarded
                    && self
                        .regions()?
                        .map(|regions| regions.count())
                        .transpose()?
                        .is_none_or(|count| count == automaton.cases())
                {
                    return Ok(self);
                }
                Self::of(automaton, &forced, self.regions.clone())
            }
            _ => Ok(self),
        }
    }

    /// Refuses a plan that no bench could finish, unless the user has said when to stop.
    pub fn check_feasible(&self) -> Result<()> {
        const FASTEST_STEPS_A_SECOND: f64 = 1e6;
        const SENSIBLE_SECONDS: f64 = 7.0 * 86_400.0;
        let steps = self.least_steps();
        if steps.to_f64() / FASTEST_STEPS_A_SECOND <= SENSIBLE_SECONDS {
            return Ok(());
        }
        let time = |rate: f64| text::progress::spoken(steps.to_f64() / rate);
        let message = format!(
            "the {} suite has at least {steps} steps: {} at a 10 ms scan, and {} even at a million steps a second",
            self.kind(),
            time(100.0),
            time(FASTEST_STEPS_A_SECOND)
        );
        Err(Error::too_large(message)
            .help(self.shorter_suites())
            .help("or test as much as fits, with `--budget 8h`"))
    }

    /// What to try where this plan takes too long.
    pub(crate) fn shorter_suites(&self) -> String {
        let evolutions = self
            .automaton
            .as_ref()
            .filter(|_| self.options.suite.is_exhaustive() || self.options.suite == Suite::Wp);
        let evolutions = evolutions.map(|automaton| {
            format!(", and `--suite evolutions` has {} cases", Count::from(automaton.graph.arcs()))
        });
        format!(
            "`--suite boundary` is far shorter and catches most faults{}",
            evolutions.unwrap_or_default()
        )
    }
}
