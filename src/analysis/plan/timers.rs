//! The trials of the timers, with which a plan begins.
//!
//! A wait shows by itself that a timer fires neither early nor late. That it starts afresh takes
//! a whole sequence: time passes in its state, the state is left and entered again, and the timer
//! must take its full time once more. What these trials leave unshown is left to `timer_hunt`.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use oracle::{Gap, GapKind, Navigator, Oracle, Position, Purpose, Step};
use rustc_hash::FxHashSet;
use signals::{Semantics, Stimulus};
use spec::{Model, Timer};
use text::Result;
use text::names::either;

use super::search::on_the_spot;
use super::timer_hunt::{Hunt, Unshown};
use super::{Changes, Edition, Router};
use crate::compose::{Automaton, Splitter, Waiter};
use crate::mutate::Kind;

/// The search for a way back into a state gives up after this many locations.
const EFFORT: usize = 20_000;

/// What a plan shows of one timer.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Shown {
    #[serde(skip)]
    timer: Timer,
    pub transition: String,
    pub after_ms: u32,
    /// It runs out in a wait, and an output changes at that moment.
    pub expires: bool,
    pub visibly: bool,
    /// It is timed again after it has fired, and after its state was left sooner.
    pub again: bool,
    pub interrupted: bool,
    /// It is tried just before it runs out, and as it does.
    pub on_time: bool,
    /// It is left running while each input changes, both ways, that can do so in its state.
    pub runs_on: bool,
    /// Nothing was found to show that it starts afresh, though its state may be entered again.
    #[serde(skip)]
    may_not_start_afresh: bool,
    /// The changes of inputs for which `runs_on` is not shown.
    #[serde(skip)]
    untried_changes: Vec<String>,
}

impl Shown {
    fn new(model: &Model, timer: Timer) -> Self {
        let (expires, visibly, again, interrupted, may_not_start_afresh, untried_changes) =
            Default::default();
        Self {
            timer,
            transition: model.show_transition(timer.id),
            after_ms: timer.delay,
            expires,
            visibly,
            again,
            interrupted,
            on_time: true,
            runs_on: true,
            may_not_start_afresh,
            untried_changes,
        }
    }

    fn note(&mut self, model: &Model, Unshown { mutant, .. }: &Unshown) {
        self.on_time &= !matches!(mutant.kind, Kind::EarlyTimer | Kind::LateTimer);
        self.may_not_start_afresh |= mutant.kind == Kind::TimerNotRestarted;
        self.untried_changes.extend(mutant.show_trigger(model));
        self.runs_on = self.untried_changes.is_empty();
    }

    /// What the plan cannot show of it.
    pub fn gap(&self) -> Option<Gap> {
        let afresh = self.may_not_start_afresh.then(|| {
            "no way back into its state was found that shows it to start afresh".to_owned()
        });
        let runs_on = (!self.runs_on).then(|| {
            format!("nothing shows that it runs on when {}", either(&self.untried_changes))
        });
        let gaps: Vec<String> = match self {
            Self { on_time: false, expires: true, visibly: false, .. } => vec![
                "no output changes when it fires, so its delay is not tested; O-actions (`scanbench instrument`) would show it".to_owned(),
            ],
            Self { on_time: false, .. } => {
                vec!["no steps try it just before and at its end, so its delay is not tested".to_owned()]
            }
            _ => afresh.into_iter().chain(runs_on).collect(),
        };
        let message = format!("Timer of {}: {}.", self.transition, gaps.join("; and "));
        (!gaps.is_empty()).then(|| Gap::new(GapKind::TimerUntested, message))
    }
}

#[derive(Debug, Clone, Default)]
pub struct Trials {
    pub(super) steps: Arc<[Step]>,
    pub timers: Vec<Shown>,
}

/// Vectors from the start, and where they lead.
#[derive(Clone)]
struct Piece(Vec<Stimulus>, Position);

impl Piece {
    fn start(model: &Model) -> Self {
        Self(Vec::new(), model.start_position())
    }

    fn then(&self, model: &Model, more: &[Stimulus]) -> Result<Self> {
        let location = more
            .iter()
            .try_fold(self.1.location.clone(), |at, stimulus| model.step(&at, stimulus))?;
        let vector = more.last().map_or(&self.1.vector, |last| last).clone();
        Ok(Self([&self.0, more].concat(), Position { location, vector }))
    }
}

struct Planner<'a> {
    automaton: &'a Automaton,
    changes: Changes,
    splitter: Splitter<'a>,
    waiter: Waiter<'a>,
    steps: Vec<Step>,
    /// The vectors of each trial.
    pieces: Vec<Vec<Stimulus>>,
    timers: Vec<Shown>,
}

impl Trials {
    /// Ways that are free of races come first, since those serve on every bench.
    pub fn new(automaton: &Arc<Automaton>, changes: Changes, edition: Edition) -> Result<Self> {
        let (model, space) = (&*automaton.model, &automaton.space);
        if !model.is_timed {
            return Ok(Self::default());
        }
        let (splitter, waiter) = (automaton.splitter(), Waiter::new(model, space));
        let timers = model.triggers().map(|timer| Shown::new(model, timer)).collect();
        let mut planner = Planner {
            automaton,
            changes,
            splitter,
            waiter,
            steps: Vec::new(),
            pieces: Vec::new(),
            timers,
        };
        let router = |&racing: &bool| match racing {
            true => (true, Router::searching(automaton, changes != Changes::Single)),
            false => (false, Router::free(automaton)),
        };
        let routers: Vec<(bool, Router)> = planner.race_rules().iter().map(router).collect();
        let mut leads = Vec::new();
        for (number, timer) in planner.timers.iter().enumerate() {
            let Some((at, wait)) = automaton.waits.expiries.get(&timer.timer.id) else { continue };
            let route = |(_, router): &(bool, Router)| {
                router.route(&model.start_position(), at, wait, &|_, _| false).ok()?
            };
            leads.extend(routers.iter().find_map(route).map(|lead| (number, lead)));
        }
        // The longest first: it may time the others on its way.
        leads.sort_by_key(|lead| std::cmp::Reverse(lead.1.len()));
        leads.iter().try_for_each(|(number, lead)| planner.try_timer(*number, lead))?;
        let hunt = Hunt::new(automaton, changes, &routers, &planner.pieces);
        let (more, unshown) = hunt.run(edition != Edition::First)?;
        more.into_iter()
            .try_for_each(|trial| planner.add(&Piece::start(model).then(model, &trial)?))?;
        for (timer, _) in model.delay_terms() {
            if planner.timers.iter().all(|shown| shown.timer != timer) {
                planner.timers.push(Shown::new(model, timer));
            }
        }
        for fault in &unshown {
            let of_it = planner.timers.iter_mut().filter(|shown| shown.timer == fault.timer);
            of_it.for_each(|shown| shown.note(model, fault));
        }
        Ok(Self { steps: planner.steps.into(), timers: planner.timers })
    }
}

impl Planner<'_> {
    /// Whether to keep clear of races, in the order to try.
    fn race_rules(&self) -> &'static [bool] {
        match (self.changes, self.automaton.model.semantics) {
            (Changes::Any, Semantics::Stable) => &[true, false],
            (Changes::Any, _) => &[false],
            _ => &[true],
        }
    }

    /// `lead` ends with the wait in which the timer fires.
    fn try_timer(&mut self, number: usize, lead: &[Stimulus]) -> Result<()> {
        let (model, Shown { timer, after_ms, again, .. }) =
            (&*self.automaton.model, self.timers[number].clone());
        let start = Piece::start(model);
        if !again {
            let fired = start.then(model, lead)?;
            let back = self.way_back(&fired.1, timer, true)?;
            if back.is_some() || !self.timers[number].expires {
                self.add(&fired.then(model, &back.unwrap_or_default())?)?;
            }
        }
        let Some((wait, before)) = lead.split_last() else { return Ok(()) };
        let time = wait.wait;
        let half = wait.held_for(time - time.min(after_ms).div_ceil(2));
        let begun = start.then(model, before)?.then(model, &[half])?;
        if model.is_active(&begun.1.location, timer.site)
            && model.clock(&begun.1.location, timer.site.machine) > 0
            && let Some(back) = self.way_back(&begun.1, timer, false)?
        {
            self.add(&begun.then(model, &back)?)?;
            self.timers[number].interrupted = true;
        }
        Ok(())
    }

    fn add(&mut self, piece: &Piece) -> Result<()> {
        let model = &self.automaton.model;
        // There, the last location's outputs show only in one more step.
        let flush = (model.semantics == Semantics::ScanDelayed).then(|| piece.1.vector.at_once());
        let (mut at, mut reset, mut timed) =
            (model.start(), !self.steps.is_empty(), FxHashSet::default());
        let stimuli: Vec<Stimulus> = piece.0.iter().cloned().chain(flush).collect();
        self.pieces.push(stimuli.clone());
        for stimulus in stimuli {
            let from = at.clone();
            for leg in model.legs(&from, &stimulus) {
                let (expiring, to) = (model.expiring_in_leg(&at, &leg), model.step(&at, &leg)?);
                for timer in
                    self.timers.iter_mut().filter(|timer| expiring.contains(&timer.timer.id))
                {
                    timer.expires = true;
                    timer.visibly |= model.outputs_of(&at) != model.outputs_of(&to);
                    timer.again |= !timed.insert(timer.timer.id);
                }
                at = to;
            }
            let step = Step::travel(from, stimulus, at.clone());
            self.steps.push(Step {
                reset: std::mem::take(&mut reset),
                purpose: Purpose::TimerTrial,
                ..step
            });
        }
        Ok(())
    }

    /// A way out of the timer's state, unless that is `left` already, back in, and to its expiry.
    fn way_back(
        &mut self,
        from: &Position,
        timer: Timer,
        left: bool,
    ) -> Result<Option<Vec<Stimulus>>> {
        for &racing in self.race_rules() {
            if let Some(way) = self.search(from, timer, left, racing)? {
                return Ok(Some(way));
            }
        }
        Ok(None)
    }

    fn search(
        &mut self,
        from: &Position,
        timer: Timer,
        left: bool,
        racing: bool,
    ) -> Result<Option<Vec<Stimulus>>> {
        let (automaton, model) = (self.automaton, &*self.automaton.model);
        let mut queue = VecDeque::from([(Piece(Vec::new(), from.clone()), left)]);
        let mut seen = FxHashSet::from_iter([(from.location.clone(), left)]);
        while let Some((piece, left)) = queue.pop_front().filter(|_| seen.len() < EFFORT) {
            for stimulus in self.moves(&piece.1)? {
                let steps = match racing {
                    true => on_the_spot(
                        automaton,
                        &piece.1,
                        &stimulus,
                        self.changes != Changes::Single,
                    )?,
                    false => Some(vec![stimulus.clone()]),
                };
                let Some(Ok(next)) = steps.map(|steps| piece.then(model, &steps)) else { continue };
                let (at, fired) = (&piece.1.location, model.fired(&piece.1.location, &stimulus));
                if left && model.expiring(at, &stimulus).contains(&timer.id) {
                    return Ok(Some(next.0));
                }
                let leaves = fired.iter().find(|fired| fired.from == timer.site);
                let state = (next.1.location.clone(), left || leaves.is_some());
                if (left || !fired.contains(&timer.id)) && seen.insert(state.clone()) {
                    queue.push_back((next, state.1));
                }
            }
        }
        Ok(None)
    }

    /// The first expiry is timed with as few inputs true as can be, so this one gets as many.
    fn moves(&mut self, at: &Position) -> Result<Vec<Stimulus>> {
        let model = &self.automaton.model;
        let mut moves = self.waiter.whole(
            &at.location,
            &model
                .switches()
                .fold(at.vector.clone(), |all, input| model.inputs.with(&all, input, 1)),
            true,
        )?;
        moves.extend(self.waiter.whole(&at.location, &at.vector, true)?);
        self.splitter.split(&at.location, |part| {
            moves.push(part.closest(&at.vector).into());
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(moves)
    }
}
