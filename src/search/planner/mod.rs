//! Grows a walk until its goals are met: many at a time, then one by one from where it stands, and
//! at last from wherever a wide exploration has been.

mod explore;

use std::time::Instant;

use circuit::{Bounds, Weight, is_harmless};
use signals::Stimulus;
use text::progress::Work;

use crate::found::{Found, Goals, Open};
use crate::moves::{Intent, Mover};
use crate::runner::{Moment, Pack, Runner};
use crate::shorten::shorten;
use crate::{MOST_STEPS, Steps, Task};

/// Work is counted in gates worked out, of which a core does some tens of millions a second.
const MOST_EFFORT: u64 = 700_000_000;
/// A sweep ends after this many moves in a row that meet nothing.
const IDLE_MOVES: usize = 12;
/// The moves of one pursuit, and how often a goal is pursued before it is left to the exploration.
const LONGEST_PURSUIT: usize = 60;
const PURSUITS: u8 = 4;
/// Where steps are dear, the best of so many pursuits is taken.
const COMPARED: usize = 10;
/// Where they are cheap, the goals are swept again with other values for the inputs that should
/// not matter: so many times, while the plan is shorter than this.
const REPEATS: usize = 40;
const SHORT_PLAN: usize = 4000;
/// Where they are dear, that may add so many steps, and in real time so many milliseconds.
const DEAR_REPEATS: (usize, u64) = (200, 15_000);
/// So many faults are taken along on a pursuit, besides the one that it is for.
const COMPANY: usize = 400;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// With the pursuits that have failed.
    Open(u8),
    Met,
    Impossible,
}

/// Steps that meet some goals: from the end of the walk, or after a reset.
struct Way {
    resets: bool,
    steps: Vec<Stimulus>,
    goals: Vec<usize>,
    cost: u64,
}

pub(crate) struct Planner<'t> {
    task: &'t Task<'t>,
    runner: Runner<'t>,
    mover: Mover,
    bounds: Bounds,
    fates: Vec<Fate>,
    /// Whether the solver has been asked about each goal.
    asked: Vec<bool>,
    steps: Steps,
    /// Where the walk ends, and the faults that it has not shown.
    end: Moment,
    pack: Pack,
    /// Of the whole walk, and what it may come to.
    cost: u64,
    most_cost: u64,
    longest_settling: usize,
    /// Steps from a reset of which one has no sure result.
    stopping: Option<Vec<Stimulus>>,
    work: Work,
}

impl<'t> Planner<'t> {
    pub(crate) fn new(task: &'t Task<'t>) -> Self {
        let (runner, circuit) = (Runner::new(task), task.circuit);
        let bounds = Bounds::always(circuit, &task.ranges());
        let fate = |goal: &circuit::Goal| {
            let is_sight = goal.weight == Weight::Sight;
            let mut changes = goal.changes.iter().filter(|it| is_sight || circuit.bears(it.site));
            let may_show = !circuit.is_whole
                || changes.any(|change| bounds.0[change.strikes].only() != Some(0));
            if may_show && (is_sight || !task.settings.sights_only) {
                Fate::Open(0)
            } else {
                Fate::Impossible
            }
        };
        Self {
            task,
            mover: Mover::new(&runner),
            end: runner.save(),
            runner,
            fates: circuit.goals.iter().map(fate).collect(),
            asked: vec![false; circuit.goals.len()],
            bounds,
            steps: Steps::default(),
            pack: Pack::default(),
            cost: 0,
            most_cost: u64::MAX,
            longest_settling: 0,
            stopping: None,
            work: Work::begin("planning", "goals"),
        }
    }

    pub(crate) fn plan(mut self) -> (Found, Option<Vec<Stimulus>>) {
        self.pack = self.open().collect();
        tracing::debug!("planning on {} gates", self.task.circuit.gates.len());
        if self.append(true, &[]).is_some() {
            self.pursue_all();
            self.align();
            self.log("pursued");
            self.explore();
            self.log("explored");
            if !self.task.settings.sights_only {
                self.repeat();
                self.log("repeated");
            }
        }
        let counted = || {
            self.task
                .circuit
                .goals
                .iter()
                .zip(&self.fates)
                .filter(|it| it.0.weight == Weight::Counted)
        };
        let count = |fate| counted().filter(|it| *it.1 == fate).count();
        let mut open: Vec<Open> = counted()
            .filter(|it| matches!(it.1, Fate::Open(_)))
            .map(|it| (&it.0.origin).into())
            .collect();
        open.sort();
        let goals = Goals {
            total: counted().count(),
            reached: count(Fate::Met),
            impossible: count(Fate::Impossible),
            open: open.len(),
        };
        let was_hurried = self.is_late();
        let Self { steps, longest_settling, stopping, .. } = self;
        (
            Found {
                steps,
                goals,
                open,
                longest_settling,
                was_hurried,
                has_single_changes: self.task.settings.single_changes,
                avoided: None,
                pace: self.task.settings.pace,
            },
            stopping,
        )
    }

    fn log(&self, done: &str) {
        tracing::debug!(
            "{done}: {} of {} goals are left, after {} steps and {} gates of work",
            self.open().count(),
            self.fates.len(),
            self.steps.len(),
            self.effort()
        );
    }

    fn open(&self) -> impl Iterator<Item = usize> {
        (0..self.fates.len()).filter(|&goal| matches!(self.fates[goal], Fate::Open(_)))
    }

    fn counted_left(&self) -> usize {
        self.pack
            .faults
            .iter()
            .filter(|fault| self.task.circuit.goals[fault.goal].weight == Weight::Counted)
            .count()
    }

    fn effort(&self) -> u64 {
        self.runner.scanner.effort.get()
    }

    fn is_late(&self) -> bool {
        self.task.settings.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }

    /// A circuit with a loop that was cut off is large, slow, and blind to some of what happens.
    fn most_effort(&self) -> u64 {
        MOST_EFFORT / if self.task.circuit.is_whole { 1 } else { 4 }
    }

    fn is_spent(&self) -> bool {
        self.pack.faults.is_empty() || self.effort() > self.most_effort() || self.is_late()
    }

    /// Adds steps to the walk, unless one must not be taken. Tells how many goals they met.
    fn append(&mut self, resets: bool, steps: &[Stimulus]) -> Option<usize> {
        let (runner, mut pack) = (&mut self.runner, self.pack.clone());
        runner.longest_settling = 0;
        runner.scanner.spend(pack.faults.len());
        if resets {
            runner.reset(&mut pack)?
        } else {
            runner.restore(&self.end)
        }
        runner
            .follow(steps, &mut pack)
            .filter(|()| self.steps.len() + steps.len() <= MOST_STEPS)?;
        let cost = self.cost + runner.cost - if resets { 0 } else { self.end.cost };
        self.cost = Some(cost).filter(|&cost| cost <= self.most_cost)?;
        self.longest_settling = self.longest_settling.max(runner.longest_settling);
        self.steps.extend(resets, steps);
        let met = pack.shown.drain(..).map(|goal| self.fates[goal] = Fate::Met).count();
        (self.end, self.pack) = (runner.save(), pack);
        self.work.update(self.fates.len() - self.pack.faults.len(), self.fates.len());
        Some(met)
    }

    /// Takes moves that serve all goals at once, for as long as that pays.
    fn sweep(&mut self, most_steps: usize) {
        let mut idle = 0;
        while idle < IDLE_MOVES && !self.is_spent() && self.steps.len() < most_steps {
            self.runner.restore(&self.end);
            let steps = self.mover.propose(&mut self.runner, &self.pack, Intent::All);
            self.runner.has_stopped = false;
            idle = if self.append(false, &steps).is_some_and(|met| met > 0) { 0 } else { idle + 1 };
            self.note_a_stop(|planner| [planner.last_piece(), &steps].concat());
        }
    }

    fn last_piece(&self) -> &[Stimulus] {
        self.steps.pieces.last().map_or(&[], Vec::as_slice)
    }

    /// Keeps the first way that ends in a step with no sure result, and seeks no other.
    fn note_a_stop(&mut self, way: impl FnOnce(&Self) -> Vec<Stimulus>) {
        if self.runner.has_stopped && self.stopping.is_none() {
            let circuit = self.task.circuit;
            self.stopping = Some(way(self));
            for fault in self.pack.faults.extract_if(.., |it| {
                circuit.goals[it.goal].weight == Weight::Sight
                    && circuit.goals[it.goal].changes[0].strikes == circuit.stops
            }) {
                self.fates[fault.goal] = Fate::Impossible;
            }
        }
    }

    /// Gives each goal its pursuits.
    fn pursue_all(&mut self) {
        let (mut swept, is_frugal) = (usize::MAX, self.task.is_frugal());
        while !self.is_spent() {
            // A sweep has idle moves at its end, so it is taken only when much may have changed.
            if !is_frugal
                && self.pack.faults.len() < swept / 4 * 3
                && self.pack.faults.len() > 4 * IDLE_MOVES
            {
                self.sweep(usize::MAX);
                swept = self.pack.faults.len();
            }
            let goals = self.next_goals(if is_frugal { COMPARED } else { 1 });
            if goals.is_empty() {
                return;
            }
            let ways = goals.into_iter().filter_map(|goal| self.try_for(goal));
            let worth = |way: &Way| (way.goals.len() as u64) * 1_000_000_000 / way.cost.max(1);
            if let Some(way) = ways.max_by_key(worth) {
                let goal = way.goals[0];
                self.take(way);
                self.note_failure(goal);
            }
        }
    }

    /// Of those that have failed least: first the faults that are astray, and then any.
    fn next_goals(&mut self, count: usize) -> Vec<usize> {
        let mut goals = Vec::new();
        for fault in &self.pack.faults {
            if let Fate::Open(failures @ ..PURSUITS) = self.fates[fault.goal] {
                goals.push((
                    failures,
                    fault.difference.is_empty(),
                    self.mover.rng.next_word(),
                    fault.goal,
                ));
            }
        }
        self.runner.scanner.spend(2 * goals.len());
        if goals.len() > count {
            goals.select_nth_unstable(count);
            goals.truncate(count);
        }
        goals.sort_unstable();
        goals.into_iter().map(|goal| goal.3).collect()
    }

    /// Every other pursuit begins with a reset, which may be the only way back.
    fn try_for(&mut self, goal: usize) -> Option<Way> {
        let Fate::Open(failures) = self.fates[goal] else { return None };
        let mut pack = self.company(goal, if self.task.is_frugal() { COMPANY } else { 0 });
        let resets = failures % 2 == 1;
        if resets {
            self.runner.reset(&mut pack)?
        } else {
            self.runner.restore(&self.end)
        }
        let cost = if resets { 0 } else { self.end.cost };
        let (mut steps, seed) = (Vec::new(), self.mover.rng.next_word());
        // Every goal gets a turn, however hard some are.
        let enough =
            self.effort() + MOST_EFFORT / (4 * self.pack.faults.len() as u64).clamp(100, 4000);
        for _ in 0..LONGEST_PURSUIT * (1 + usize::from(failures)) / 2 {
            if self.effort() > enough && steps.len() >= 4 {
                break;
            }
            match self.advance(&mut pack, Intent::Goal(goal, seed)) {
                Ok(taken) => steps.extend(taken),
                Err(refused) => self.note_a_stop(|it| {
                    [if resets { &[] } else { it.last_piece() }, &steps, &refused].concat()
                }),
            }
            if pack.shown.contains(&goal) {
                pack.shown.sort_by_key(|&shown| shown != goal);
                let cost = self.runner.cost - cost + if resets { self.reset_cost() } else { 0 };
                return Some(Way { resets, steps, goals: pack.shown, cost });
            }
        }
        self.note_failure(goal);
        None
    }

    fn reset_cost(&self) -> u64 {
        3 * u64::from(self.task.settings.pace.unwrap_or(1))
    }

    /// That goal's fault and up to so many others, as they are at the end of the walk.
    fn company(&mut self, goal: usize, most: usize) -> Pack {
        let (faults, rng) = (&self.pack.faults, &mut self.mover.rng);
        let taken = faults
            .iter()
            .filter(|fault| fault.goal == goal || most > 0 && rng.below(faults.len()) < most);
        self.runner.scanner.spend(faults.len() / 2);
        Pack { faults: taken.cloned().collect(), shown: Vec::new() }
    }

    /// Takes one move. An error is one that must not be taken, and was not.
    fn advance(&mut self, pack: &mut Pack, intent: Intent) -> Result<Vec<Stimulus>, Vec<Stimulus>> {
        let is_sight = matches!(intent, Intent::Goal(goal, _) if self.task.circuit.goals[goal].weight == Weight::Sight);
        let intent = if self.mover.rng.below(if is_sight { 3 } else { 40 }) == 0 {
            Intent::Stroll
        } else {
            intent
        };
        let (before, faults) = (self.runner.save(), pack.clone());
        let steps = self.mover.propose(&mut self.runner, pack, intent);
        self.runner.has_stopped = false;
        if self.runner.follow(&steps, pack).is_some() {
            return Ok(steps);
        }
        self.runner.restore(&before);
        *pack = faults;
        Err(steps)
    }

    /// A goal that has slipped away once may be no fault at all.
    fn note_failure(&mut self, goal: usize) {
        let Fate::Open(failures) = self.fates[goal] else { return };
        let (circuit, mut effort) = (self.task.circuit, 0);
        self.fates[goal] = Fate::Open(failures.saturating_add(1));
        if !std::mem::replace(&mut self.asked[goal], true)
            && is_harmless(circuit, &self.bounds, &circuit.goals[goal], &mut effort)
        {
            self.fates[goal] = Fate::Impossible;
            self.pack.faults.retain(|fault| fault.goal != goal);
        }
        self.runner.scanner.spend(effort as usize);
    }

    /// Adds a way without the steps that it does not need, if it then meets a goal.
    fn take(&mut self, Way { resets, steps, goals, .. }: Way) -> bool {
        // What it met only in passing is not worth a step, unless it was for free.
        let site = |goal: &usize| self.task.circuit.goals[*goal].changes[0].site;
        let is_wanted = |goal: &usize| goals.contains(goal) && site(goal) == site(&goals[0]);
        let faults = self.pack.faults.iter().filter(|fault| is_wanted(&fault.goal));
        let (end, wanted) =
            (&self.end, Pack { faults: faults.cloned().collect(), shown: Vec::new() });
        let will_do = |runner: &mut Runner<'_>, steps: &[Stimulus]| {
            let mut pack = wanted.clone();
            if resets {
                runner.reset(&mut pack)?
            } else {
                runner.restore(end)
            }
            runner
                .follow(steps, &mut pack)
                .filter(|()| pack.faults.is_empty())
                .map(|()| runner.cost)
        };
        if wanted.faults.is_empty() || will_do(&mut self.runner, &steps).is_none() {
            return false;
        }
        let first = if resets { self.task.interface.rest().into() } else { end.held.at_once() };
        let steps = if steps.len() > 2000 {
            steps
        } else {
            shorten(&mut self.runner, (&first, steps), will_do)
        };
        self.append(resets, &steps).is_some()
    }

    /// Meets the goals again and again, for the faults that none of them stands for.
    fn repeat(&mut self) {
        let met: Vec<usize> =
            (0..self.fates.len()).filter(|&goal| self.fates[goal] == Fate::Met).collect();
        let longest = if self.task.is_frugal() {
            self.steps.len() + DEAR_REPEATS.0
        } else if self.steps.len() < SHORT_PLAN {
            SHORT_PLAN
        } else {
            self.steps.len() + SHORT_PLAN / 2
        };
        if self.task.settings.pace.is_some() {
            self.most_cost = self.cost + DEAR_REPEATS.1;
        }
        // Whatever the search has cost, these get a share of their own.
        self.runner.scanner.effort.set(self.effort().min(self.most_effort() / 4 * 3));
        let open: Vec<usize> = self.open().collect();
        let fates = self.fates.clone();
        for _ in 0..REPEATS {
            self.pack = met
                .iter()
                .chain(&open)
                .copied()
                .filter(|&goal| fates[goal] == Fate::Met || self.fates[goal] != Fate::Met)
                .collect();
            if self.steps.len() >= longest || self.is_spent() || self.append(true, &[]).is_none() {
                break;
            }
            self.sweep(longest);
        }
    }
}
