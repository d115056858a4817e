//! Makes a plan: of a suite, of a sequence file, or of a trace.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use oracle::{Length, Navigator, Oracle, Plan, Position, Purpose, Step};
use search::Found;
use signals::{Number, Semantics, Stimulus, TestSignals};
use spec::Model;
use text::count::Count;
use text::{Error, Result};

use super::needs::take_steps;
use super::sequence::Sequence;
use super::tour::{Tour, Wanted};
use super::wp::Wp;
use super::{
    Changes, MAX_MEASURED_CASES, MachinePlan, Needs, Options, RANDOM_STEPS, Route, Router, Suite,
    Trials, boundary, counting, measure,
};
use crate::compose::{Automaton, Limits, Regions, sic_cases, unless_too_large};
use crate::lower::circuit_of;
use crate::mutate::mutant_weight;

/// A shorter tour is not worth leading with other cases.
const WORTH_LEADING: u64 = 10_000;
const SENSIBLE_SECONDS: f64 = 7.0 * 86_400.0;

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
        Self::with(model, options, &Needs::default())
    }

    pub(super) fn with(model: &Arc<Model>, options: &Options, needs: &Needs) -> Result<Self> {
        let model = &confined(model, options)?;
        let automaton = match options.suite {
            Suite::Random => return Self::random(model, options),
            Suite::Boundary => small_automaton(model)?.filter(|_| !needs.real_time),
            _ if options.is_default_suite => Automaton::compose_if_possible(model)?,
            _ => Some(Automaton::compose(model)?),
        };
        let Some(automaton) =
            automaton.filter(|found| !options.is_default_suite || is_within_reach(found, needs))
        else {
            let options = Options {
                suite: Suite::Boundary,
                changes: needs.changes(options.changes),
                telling_first: false,
                ..options.clone()
            };
            let (found, stopping) = needs.search(&circuit_of(model), &**model, &options, false);
            stopping.map_or(Ok(()), |steps| take_steps(&**model, &steps))?;
            return Self::searched(model, &options, found);
        };
        // Composition tries only some of the ways in which timers can overlap.
        let overlaps = automaton
            .waits
            .overlap
            .then(|| needs.search(&circuit_of(model), &**model, options, true).0);
        let overlaps = overlaps.filter(|found| !found.steps.is_empty()).map(Arc::new);
        Self::of(&automaton.into(), options, OnceLock::new(), overlaps)
    }

    /// As its file has it. No search is made.
    pub(super) fn stored(
        model: &Arc<Model>,
        options: &Options,
        found: Option<Found>,
    ) -> Result<Self> {
        let model = &confined(model, options)?;
        match (options.suite, found) {
            (Suite::Random, _) => Self::random(model, options),
            (Suite::Boundary, Some(found)) => Self::searched(model, options, found),
            (_, found) => Self::of(
                &Automaton::compose(model)?.into(),
                options,
                OnceLock::new(),
                found.map(Arc::new),
            ),
        }
    }

    fn searched(model: &Arc<Model>, options: &Options, mut found: Found) -> Result<Self> {
        if found.steps.is_empty() && model.allows(&model.start(), &model.rest()) {
            found.steps.extend(true, &[model.rest().into()]);
        } else if found.steps.is_empty() {
            return Err(no_first_step());
        }
        let mut plan =
            Self::bare(model, None, options, Route::Searched(found.steps.clone().into()));
        let length;
        (length, plan.cases) = measure(plan.walk_of(&plan.route)?, &Count::ZERO)?;
        plan.know_length(length);
        Ok(Self { found: Some(found.into()), ..plan })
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
            found: None,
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
            return Err(too_long_a_walk());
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
        overlaps: Option<Arc<Found>>,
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
            return Err(no_first_step());
        }
        if let Some(found) = &overlaps {
            let mut steps = plan.trials.steps.to_vec();
            for (number, step) in
                Arc::new(found.steps.clone()).walk(plan.oracle(), |_| false).enumerate()
            {
                let step = step?;
                steps.push(Step {
                    reset: step.reset || number == 0 && !steps.is_empty(),
                    purpose: Purpose::TimerTrial,
                    ..step
                });
            }
            plan.trials.steps = steps.into();
        }
        plan.found = overlaps;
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
        let sequence = Sequence::open(model.clone(), path, options.edition)?;
        let (length, distinct) = measure(sequence.walk(counting(model))?, &Count::ZERO)?;
        Sequence::check_length(path, &length)?;
        let mut plan = Self::bare(model, automaton, options, Route::Sequence(sequence));
        plan.cases = plan.automaton.as_ref().map_or(distinct, |automaton| automaton.cases());
        plan.know_length(length);
        Ok(plan)
    }

    /// These vectors from the start.
    pub fn of_trace(model: &Arc<Model>, stimuli: &[Stimulus]) -> Result<Self> {
        let steps = steps_of(model, model.start(), stimuli, counting(model))?;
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

    pub(super) fn suited_to(self, needs: &Needs) -> Result<Self> {
        let plan = match self.found.as_ref().filter(|found| !needs.are_met_by(found)) {
            Some(_) => Self::with(&self.model, &self.options, needs)?,
            None => self,
        };
        if needs.races { plan.for_races() } else { Ok(plan) }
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
                Self::of(automaton, &forced, self.regions.clone(), self.found.clone())
            }
            _ => Ok(self),
        }
    }

    /// Refuses a plan that no bench could finish, unless the user has said when to stop.
    pub fn check_feasible(&self) -> Result<()> {
        const FASTEST_STEPS_A_SECOND: f64 = 1e6;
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

pub(super) fn too_long_a_walk() -> Error {
    Error::too_large(format!("a random walk takes up to {} steps", Count::from(MAX_MEASURED_CASES)))
        .help("run several, with different seeds")
}

fn no_first_step() -> Error {
    Error::input("the plant allows no step from the start")
        .help("`scanbench check` shows which features contradict each other")
}

fn confined(model: &Arc<Model>, options: &Options) -> Result<Arc<Model>> {
    let confined =
        options.plant.then(|| Model::new(model.confined(&options.without)?)).transpose()?;
    Ok(confined.map_or_else(|| Arc::clone(model), Arc::new))
}

/// The automaton of machines so small that `boundary` can be exact on it, and quick.
pub(super) fn small_automaton(model: &Arc<Model>) -> Result<Option<Automaton>> {
    const MOST_MUTANTS: usize = 60_000;
    const MOST_RESTARTS: usize = 200;
    if mutant_weight(model) > MOST_MUTANTS
        || model.delays().len() * model.inputs.len() > MOST_RESTARTS
    {
        return Ok(None);
    }
    Ok(unless_too_large(Automaton::compose_within(model, Limits::SMALL))?
        .filter(|found| !found.waits.overlap))
}

/// Whether the benches would get through its cases in a week, where their pace is known.
fn is_within_reach(automaton: &Automaton, needs: &Needs) -> bool {
    let seconds = needs
        .time_of_a_step(automaton.longest_settling)
        .map(|time| time.as_secs_f64() * automaton.cases().to_f64());
    seconds.filter(|&seconds| seconds > SENSIBLE_SECONDS).inspect(|&seconds| {
        let time = text::progress::spoken(seconds);
        text::progress::note(&format!("note: the complete suite would take {time} on this bench, so `boundary` runs in its place."));
    }).is_none()
}
