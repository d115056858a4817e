//! More trials of the timers, until every fault of timing that can be shown is.
//!
//! Each delay that a guard reads must be neither early nor late, must start afresh however its state
//! was left, must run on while any input changes, and must run out at either value of each. Each of
//! those is a mutant, and a trial is a sequence that shows it.

use std::collections::BTreeSet;

use oracle::{Location, Navigator, Oracle, Position};
use signals::{Stimulus, Vector};
use spec::Timer;
use text::Result;

use super::search::on_the_spot;
use super::{Changes, Router};
use crate::compose::Automaton;
use crate::mutate::{Chase, Chased, Kind, Mutant};

/// The pairs of locations that all searches together may look at, and the least and most for one.
const EFFORT: usize = 100_000;
const EFFORT_FOR_ONE: std::ops::RangeInclusive<usize> = 60..=3000;
/// A search goes on from the start, and from this many locations in which the timer runs.
const LEADS: usize = 3;
/// In real time, changing an input and changing it back is given this long.
const MILLISECONDS_A_TOGGLE: u32 = 400;

/// A fault of one timer that no trial shows yet.
#[derive(Debug, Clone)]
pub(super) struct Unshown {
    pub(super) timer: Timer,
    pub(super) mutant: Mutant,
}

pub(super) struct Hunt<'a> {
    automaton: &'a Automaton,
    changes: Changes,
    /// With whether each keeps clear of races, in the order to try.
    routers: &'a [(bool, Router)],
    chase: Chase<'a>,
    open: Vec<Unshown>,
    effort: usize,
}

impl<'a> Hunt<'a> {
    /// `trials` are those that the plan has already.
    pub(super) fn new(
        automaton: &'a Automaton,
        changes: Changes,
        routers: &'a [(bool, Router)],
        trials: &[Vec<Stimulus>],
    ) -> Self {
        let (model, mut sites) = (&*automaton.model, BTreeSet::new());
        let mut open = Vec::new();
        for (timer, position) in model.delay_terms() {
            let mistimed = [Kind::EarlyTimer, Kind::LateTimer]
                .map(|kind| Mutant::mistimed(model, timer, position, kind));
            let afresh =
                sites.insert(timer.site).then(|| Mutant::not_afresh_after_one_exit(model, timer));
            let afresh = afresh.unwrap_or_default();
            let by_inputs =
                [Mutant::restarted, Mutant::held_back].map(|all| all(model, timer, position));
            let all = mistimed.into_iter().chain(afresh).chain(by_inputs.into_iter().flatten());
            let all = all.filter(|mutant| !mutant.is_plainly_equivalent(model, Some(automaton)));
            open.extend(all.map(|mutant| Unshown { timer, mutant }));
        }
        // Restarts are the most, and their trials time the delay as well.
        open.sort_by_key(|Unshown { mutant, .. }| {
            (mutant.kind != Kind::TimerRestarted, mutant.is_held_back())
        });
        let (chase, effort) = (Chase::new(model, &automaton.space), 0);
        let mut hunt = Self { automaton, changes, routers, chase, open, effort };
        trials.iter().for_each(|trial| hunt.strike_off(trial));
        hunt.effort =
            (EFFORT / hunt.open.len().max(1)).clamp(*EFFORT_FOR_ONE.start(), *EFFORT_FOR_ONE.end());
        hunt
    }

    fn shows(&self, fault: &Unshown, trial: &[Stimulus]) -> bool {
        fault.mutant.only_if_costly(fault.timer.delay).is_shown_by(&self.automaton.model, trial)
    }

    fn strike_off(&mut self, trial: &[Stimulus]) {
        let open = std::mem::take(&mut self.open);
        self.open = open.into_iter().filter(|fault| !self.shows(fault, trial)).collect();
    }

    /// Gives the new trials, and the faults that are left. Without `adds_trials` it only tells
    /// which faults a program could have.
    pub(super) fn run(mut self, adds_trials: bool) -> Result<(Vec<Vec<Stimulus>>, Vec<Unshown>)> {
        let (mut trials, mut left) = (Vec::new(), Vec::new());
        while !self.open.is_empty() {
            let fault = self.open.remove(0);
            match self.search(&fault)? {
                Chased::Shown(trial) if adds_trials => {
                    let trial =
                        self.with_more_values(&fault, self.with_more_changes(&fault, trial));
                    self.strike_off(&trial);
                    trials.push(trial);
                }
                // Every plan with timers says that it tries only some of the vectors at their end.
                _ if fault.mutant.is_held_back() => {}
                Chased::NeverStrikes => {}
                Chased::Shown(_) | Chased::NotShown => left.push(fault),
            }
        }
        left.retain(|fault| {
            !trials.iter().any(|trial| fault.mutant.is_shown_by(&self.automaton.model, trial))
        });
        Ok((trials, left))
    }

    fn search(&mut self, fault: &Unshown) -> Result<Chased> {
        let (automaton, merge) = (self.automaton, self.changes != Changes::Single);
        let costly = fault.mutant.only_if_costly(fault.timer.delay);
        let mutants = [&costly, &fault.mutant];
        let has_two = matches!(fault.mutant.kind, Kind::TimerRestarted | Kind::TimerNotRestarted)
            && !fault.mutant.is_held_back();
        let mutants = &mutants[..if has_two { 2 } else { 1 }];
        let way = |racing: bool| {
            move |location: &Location, held: &Vector, stimulus: &Stimulus| match racing {
                true => on_the_spot(
                    automaton,
                    &Position { location: location.clone(), vector: held.clone() },
                    stimulus,
                    merge,
                ),
                false => Ok(Some(vec![stimulus.clone()])),
            }
        };
        let mut found = Chased::NotShown;
        for (racing, router) in self.routers {
            let leads = self.leads(fault.timer, router)?;
            for mutant in mutants {
                found = self.chase.find(mutant, &leads, (way(*racing), *racing), self.effort)?;
                if let Chased::Shown(_) = found {
                    return Ok(found);
                }
            }
        }
        // A fault that only a race would show is still a fault.
        if self.routers.last().is_some_and(|last| last.0)
            && let Chased::NeverStrikes | Chased::NotShown = found
        {
            found = match self.chase.find(
                &fault.mutant,
                &[Vec::new()],
                (way(false), false),
                self.effort,
            )? {
                Chased::NeverStrikes => Chased::NeverStrikes,
                Chased::Shown(_) | Chased::NotShown => Chased::NotShown,
            };
        }
        Ok(found)
    }

    /// No steps at all, and the ways to some locations in which a timer is about to matter.
    fn leads(&self, timer: Timer, router: &Router) -> Result<Vec<Vec<Stimulus>>> {
        let (Automaton { model, space, locations, waits, .. }, mut leads) =
            (self.automaton, vec![Vec::new()]);
        let runs = |at: &&Location| {
            model.is_active(at, timer.site) && model.clock(at, timer.site.machine) < timer.delay
        };
        let is_read = |at: &&Location| {
            runs(at) && timer.id.from != timer.site && model.is_active(at, timer.id.from)
        };
        let fires = waits.expiries.get(&timer.id).map(|expiry| &expiry.0);
        let places = fires.into_iter().chain(locations.iter().filter(is_read).take(LEADS));
        for at in places.chain(locations.iter().filter(runs).take(LEADS)) {
            let still =
                space.still(model, at, &model.rest())?.and(&space.allowed(model, at, |_| true)?)?;
            let held =
                if still.is_empty() { model.rest() } else { space.closest(&still, &model.rest()) };
            // Only the way there is wanted, not the step that it ends with.
            let route = router
                .route(&model.start_position(), at, &held.at_once(), &|_, _| false)
                .ok()
                .flatten();
            leads.extend(route.map(|route| route[..route.len() - 1].to_vec()));
        }
        Ok(leads)
    }

    /// Changes further inputs, and changes them back, in the middle of a wait, as far as there is
    /// time. One long wait then does for many.
    fn with_more_changes(&self, fault: &Unshown, mut trial: Vec<Stimulus>) -> Vec<Stimulus> {
        let (model, Timer { site, delay, .. }) = (&*self.automaton.model, fault.timer);
        let mut at = model.start();
        let middle = trial.iter().position(|stimulus| {
            at = model.after(&at, stimulus);
            model.is_active(&at, site)
                && (delay / 4..delay - delay / 4).contains(&model.clock(&at, site.machine))
        });
        let Some(middle) = middle.filter(|_| fault.mutant.kind == Kind::TimerRestarted) else {
            return trial;
        };
        let held = trial[middle].at_once();
        let mut room = model.clocks.next_expiry(&at).unwrap_or(0) / MILLISECONDS_A_TOGGLE;
        let is_a_restart =
            |other: &&Unshown| other.timer == fault.timer && !other.mutant.is_held_back();
        for other in self.open.iter().filter(is_a_restart) {
            let Some(changed) =
                other.mutant.across(model, &held).map(Stimulus::from).filter(|_| room > 0)
            else {
                continue;
            };
            let between =
                model.try_step(&at, &changed).filter(|_| model.allows_after(&at, &held, &changed));
            let comes_back = between.is_some_and(|between| {
                model.is_active(&between, site)
                    && model.allows_after(&between, &changed, &held)
                    && model.try_step(&between, &held).as_ref() == Some(&at)
            });
            let longer =
                [&trial[..=middle], &[changed, held.clone()], &trial[middle + 1..]].concat();
            if comes_back
                && !self.shows(other, &trial)
                && self.shows(other, &longer)
                && self.shows(fault, &longer)
            {
                (trial, room) = (longer, room - 1);
            }
        }
        trial
    }

    /// Changes further inputs before the last wait, and leaves them so, as far as there is time.
    fn with_more_values(&self, fault: &Unshown, mut trial: Vec<Stimulus>) -> Vec<Stimulus> {
        let model = &*self.automaton.model;
        let mut room = trial.last().map_or(0, |last| last.wait) / MILLISECONDS_A_TOGGLE;
        let others = self.open.iter().filter(|other| other.timer == fault.timer);
        for other in others.filter(|other| other.mutant.is_held_back()) {
            let Some((last, before)) = trial.split_last().filter(|_| room > 0) else { break };
            let held = last.at_once();
            let Some(changed) = other.mutant.across(model, &held).map(Stimulus::from) else {
                continue;
            };
            let at = before
                .iter()
                .chain([&held])
                .try_fold(model.start(), |at, stimulus| model.try_step(&at, stimulus));
            let stays = at.is_some_and(|at| {
                model.allows_after(&at, &held, &changed)
                    && model
                        .try_step(&at, &changed)
                        .is_some_and(|to| model.is_active(&to, fault.timer.site))
            });
            let longer = [before, &[held, changed.held_for(last.wait)]].concat();
            if stays
                && !self.shows(other, &trial)
                && self.shows(other, &longer)
                && self.shows(fault, &longer)
            {
                (trial, room) = (longer, room - 1);
            }
        }
        trial
    }
}
