//! Plans for a program that is the specification.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use oracle::{Gap, GapKind, Length, Navigator, NextStepOnly, Oracle, Plan, Walk};
use reference::Reference;
use search::{Found, Steps};
use signals::{Semantics, Stimulus};
use text::count::{Count, counted};
use text::progress::Work;
use text::{Error, Result};

use super::needs::{take_steps, way_home};
use super::sequence::Sequence;
use super::uniform::UniformWalk;
use super::{Changes, MAX_MEASURED_CASES, Needs, Options, RANDOM_STEPS, Suite, file};

/// So many random steps follow a search that has left goals open.
const BY_CHANCE: usize = 2000;

#[derive(Clone)]
enum Route {
    Searched(Arc<Found>, Arc<Steps>),
    Random,
    Sequence(Sequence),
    Trace(Arc<Steps>),
}

/// Each of its steps counts as a case.
pub struct ProgramPlan {
    pub reference: Arc<Reference>,
    options: Options,
    route: Route,
    pub(super) length: Length,
    settling: usize,
}

impl ProgramPlan {
    pub(crate) fn new(
        reference: &Arc<Reference>,
        options: &Options,
        needs: &Needs,
    ) -> Result<Self> {
        if options.plant
            || !matches!(options.suite, Suite::Boundary | Suite::Random)
                && !options.is_default_suite
        {
            let what = if options.plant {
                "plant features"
            } else {
                &format!("`{}` suite", options.suite.word())
            };
            return Err(Error::input(format!("a program has no {what}"))
                .help("use `--suite boundary`, which is the default, or `--suite random`"));
        }
        let reference =
            &if needs.real_time { reference.in_real_time()?.into() } else { reference.clone() };
        let mut options = Options { changes: needs.changes(options.changes), ..options.clone() };
        let circuit = reference.circuit().ok().filter(|_| options.suite != Suite::Random);
        let Some(circuit) = circuit else {
            if needs.real_time {
                return Err(Error::input(
                    "random waits cannot be judged on a PLC that keeps real time",
                )
                .help("use `--suite boundary`"));
            }
            (options.suite, options.steps) = (Suite::Random, options.steps.or(Some(RANDOM_STEPS)));
            return Self::of(reference, &options, Route::Random);
        };
        options.suite = Suite::Boundary;
        let (mut found, stopping) = needs.search(circuit, &**reference, &options, false);
        found.avoided = stopping
            .and_then(|steps| take_steps(&**reference, &steps).err())
            .map(|why| why.in_a_line());
        if !found.open.is_empty() && needs.step_time.is_none() {
            // Chance costs next to nothing, and may come upon what the search could not afford.
            let is_single = options.changes != Changes::Any;
            let walk = UniformWalk::new(reference.clone(), options.seed, is_single)
                .take(BY_CHANCE)
                .map_while(Result::ok);
            walk.enumerate().for_each(|(number, step)| {
                found.steps.extend(step.reset || number == 0, &[step.stimulus])
            });
        }
        if let Some((rival, circuit)) = needs
            .rival
            .as_ref()
            .filter(|_| !needs.real_time)
            .and_then(|it| Some((it, it.circuit().ok()?)))
        {
            // Where it stops and the reference does not, the campaign must come to that.
            let (Found { mut steps, longest_settling, .. }, stopping) =
                needs.search(circuit, &**rival, &options, false);
            steps.pieces.extend(stopping);
            steps.keep_valid(&**reference, false);
            found.longest_settling = found.longest_settling.max(longest_settling);
            found.steps.pieces.extend(
                steps
                    .pieces
                    .into_iter()
                    .filter(|piece| !found.steps.pieces.contains(piece))
                    .collect::<Vec<_>>(),
            );
            while found.steps.len() > search::MOST_STEPS {
                (_, found.was_hurried) = (found.steps.pieces.pop(), true);
            }
        }
        Self::searched(reference, &options, found)
    }

    fn searched(reference: &Arc<Reference>, options: &Options, mut found: Found) -> Result<Self> {
        if found.steps.is_empty() {
            found.steps.extend(true, &[reference.rest().into()]);
        }
        let steps = Arc::new(found.steps.clone());
        Self::of(reference, options, Route::Searched(found.into(), steps))
    }

    pub(super) fn stored(
        reference: &Arc<Reference>,
        options: &Options,
        found: Option<Found>,
    ) -> Result<Self> {
        match found {
            Some(found) => Self::searched(reference, options, found),
            None => Self::of(
                reference,
                &Options { steps: options.steps.or(Some(RANDOM_STEPS)), ..options.clone() },
                Route::Random,
            ),
        }
    }

    pub(super) fn from_sequence(
        reference: &Arc<Reference>,
        path: &Path,
        options: &Options,
    ) -> Result<Self> {
        let sequence = Sequence::open(reference.clone(), path, options.edition)?;
        let plan = Self::of(reference, options, Route::Sequence(sequence))?;
        Sequence::check_length(path, &plan.length).map(|()| plan)
    }

    pub(super) fn of_trace(reference: &Arc<Reference>, stimuli: &[Stimulus]) -> Result<Self> {
        Self::of(
            reference,
            &Options::default(),
            Route::Trace(Steps { pieces: vec![stimuli.to_vec()] }.into()),
        )
    }

    /// Takes the whole walk once, so that a step with no result shows before a bench is touched.
    fn of(reference: &Arc<Reference>, options: &Options, route: Route) -> Result<Self> {
        if matches!(route, Route::Random) && options.steps > Some(MAX_MEASURED_CASES) {
            return Err(super::build::too_long_a_walk());
        }
        let mut plan = Self {
            reference: reference.clone(),
            options: options.clone(),
            route,
            length: Length::default(),
            settling: 0,
        };
        let (work, mut steps, mut resets) =
            (Work::begin("measuring the plan", "steps"), 0_u64, 0_u64);
        for step in plan.walk()? {
            let step = step?;
            (steps, resets) = (steps + 1, resets + u64::from(step.reset));
            if reference.semantics == Semantics::Stable {
                plan.settling = plan.settling.max(reference.scans_in(&step.from, &step.stimulus));
            }
            if steps % 4096 == 0 {
                work.update(steps, options.steps.unwrap_or(0).max(steps));
            }
        }
        let least =
            plan.found().map_or(reference.scans_to_settle(), |found| found.longest_settling);
        plan.settling = plan
            .settling
            .max(least)
            .max(reference.scans_in(&reference.initial(), &reference.rest().into()));
        Ok(Self { length: Length { steps: steps.into(), resets: resets.into() }, ..plan })
    }

    pub(super) fn found(&self) -> Option<&Found> {
        if let Route::Searched(found, _) = &self.route { Some(found) } else { None }
    }

    pub(super) fn suited_to(self, needs: &Needs) -> Result<Self> {
        let will_do = match &self.route {
            Route::Searched(found, _) => needs.are_met_by(found),
            Route::Random => {
                needs.changes(self.options.changes) == self.options.changes && !needs.real_time
            }
            Route::Sequence(_) | Route::Trace(_) => true,
        };
        if will_do {
            self.judged_for(needs)
        } else {
            Self::new(&self.reference, &self.options, needs)
        }
    }

    pub(super) fn judged_for(mut self, needs: &Needs) -> Result<Self> {
        if needs.real_time {
            self.reference = self.reference.in_real_time()?.into();
            if let Route::Sequence(sequence) = &mut self.route {
                sequence.oracle = self.reference.clone();
            }
        }
        Ok(self)
    }

    fn sample(&self) -> String {
        let what = match (
            &self.route,
            self.limit().filter(|&limit| self.length.steps == limit.into()),
        ) {
            (Route::Trace(_), _) => "a trace has only its own steps".to_owned(),
            (Route::Sequence(_), _) => "a sequence has only its own steps".to_owned(),
            (Route::Random, _) => match self.reference.circuit() {
                Ok(_) => "the `random` suite applies what it happens on".to_owned(),
                Err(why) => format!(
                    "the steps are random, and none could be planned for this program, since {why}"
                ),
            },
            (_, Some(limit)) => format!("the plan was limited to {}", counted(limit, "step")),
            (Route::Searched(found, _), None) => format!(
                "the steps would show {} in the reference, but not every other difference",
                counted(found.goals.reached, "small fault")
            ),
        };
        format!("This is a sample: {what}.")
    }
}

impl Plan for ProgramPlan {
    fn oracle(&self) -> Arc<dyn Oracle> {
        self.reference.clone()
    }

    fn kind(&self) -> &'static str {
        match self.route {
            Route::Sequence(_) => "sequence",
            Route::Trace(_) => "trace",
            _ => self.options.suite.word(),
        }
    }

    fn walk(&self) -> Result<Walk> {
        let is_single = self.options.changes != Changes::Any;
        let walk: Walk = match &self.route {
            Route::Searched(_, steps) | Route::Trace(steps) => {
                Box::new(steps.walk(self.oracle(), |_| true))
            }
            Route::Random => {
                Box::new(UniformWalk::new(self.oracle(), self.options.seed, is_single))
            }
            Route::Sequence(sequence) => Box::new(sequence.walk(|_| true)?),
        };
        Ok(Box::new(walk.take(self.options.steps.map_or(usize::MAX, |limit| limit as usize))))
    }

    fn known_length(&self) -> Option<&Length> {
        Some(&self.length).filter(|_| !matches!(self.route, Route::Trace(_)))
    }

    fn cases(&self) -> &Count {
        &self.length.steps
    }

    fn gaps(&self, _met: Option<&BTreeSet<usize>>, out_of_reach: u64) -> Vec<Gap> {
        let mut gaps = vec![Gap::new(GapKind::Sample, self.sample())];
        if self.found().is_some_and(|found| found.goals.reached == 0) {
            gaps.push(Gap::new(
                GapKind::StateUntested,
                "No step was found in which a fault of the program would show.",
            ));
        }
        if let Route::Sequence(sequence) = &self.route {
            gaps.extend(sequence.gap());
        }
        gaps.extend((out_of_reach > 0).then(|| {
            let message = format!(
                "Out of reach: {}, since several inputs change at once there, or before.",
                counted(out_of_reach, "step")
            );
            Gap::new(GapKind::OutOfReach, message)
        }));
        [gaps, self.found().map(Found::gaps).unwrap_or_default(), self.reference.gaps()].concat()
    }

    fn save(&self, path: &Path) -> Result<()> {
        let sequence =
            if let Route::Sequence(sequence) = &self.route { Some(sequence) } else { None };
        file::write(path, self, &self.options, sequence, self.found())
    }

    /// Chance seldom gets far in a program, so the plan's own beginnings come first.
    fn stroll(&self, seed: u64) -> Walk {
        match self.found().and_then(|found| found.steps.pieces.get(seed as usize)) {
            Some(piece) => {
                let steps = Steps { pieces: vec![piece.iter().take(200).cloned().collect()] };
                Box::new(Arc::new(steps).walk(self.oracle(), |_| false))
            }
            None => Box::new(UniformWalk::new(self.oracle(), seed, true).without_waits()),
        }
    }

    fn seed(&self) -> u64 {
        self.options.seed
    }

    fn limit(&self) -> Option<u64> {
        self.options.steps
    }

    fn promised_cases(&self) -> Option<Count> {
        self.known_length().map(|length| length.steps.clone())
    }

    fn tests_everything(&self) -> bool {
        self.found().is_some() && self.limit().is_none()
    }

    fn navigator(&self, races: bool) -> Result<Box<dyn Navigator>> {
        let most_scans = (self.reference.semantics == Semantics::Stable).then_some(self.settling);
        Ok(Box::new(NextStepOnly { oracle: self.oracle(), races, most_scans }))
    }

    fn settling(&self) -> usize {
        self.settling
    }

    fn way_home(&self, races: bool) -> Option<Vec<Stimulus>> {
        way_home(self.reference.circuit().ok()?, &*self.reference, races)
    }
}
