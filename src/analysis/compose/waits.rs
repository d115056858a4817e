//! Where the passing of time leads.
//!
//! Steps take no time, so clocks move only in waits. While one timer runs at a time, waiting for
//! each finds all there is. Where several run at once, their clocks can stand in far too many
//! ways; a search tries some for each location, and only the waits that lead to something new
//! are kept.

use std::collections::{BTreeMap, VecDeque};
use std::ops::ControlFlow;

use oracle::{Location, Oracle};
use rustc_hash::{FxHashMap, FxHashSet};
use signals::{Stimulus, Vector};
use spec::{Model, TransitionId};
use text::Result;
use text::progress::Work;

use super::{Limits, Set, Space, Splitter};

/// How many ways for its clocks to stand are tried for a location: with whole waits, and then
/// with waits that end before a timer does.
const TRIED: [usize; 2] = [16, 64];
const TRIED_IN_ALL: usize = 100_000;
/// Waits over many expiries are slow to follow, so only the first few ways get them.
const WITH_LONG_WAITS: usize = 3;

#[derive(Debug, Clone, Default)]
pub struct Waits {
    /// The waits that the automaton has, by the location that they begin in.
    pub(super) kept: FxHashMap<Location, Vec<Stimulus>>,
    /// Every pair of locations that a wait was seen to link, as cases have them.
    pub(super) links: FxHashSet<[Location; 2]>,
    pub(super) fired: FxHashSet<TransitionId>,
    /// For each timer, a wait in which it fires as it runs out.
    pub expiries: BTreeMap<TransitionId, (Location, Stimulus)>,
    /// Several timers can run at once, so something may have been missed.
    pub overlap: bool,
}

/// Finds the waits that can begin in a location.
pub struct Waiter<'m> {
    model: &'m Model,
    space: &'m Space,
    splitter: Splitter<'m>,
}

impl<'m> Waiter<'m> {
    pub fn new(model: &'m Model, space: &'m Space) -> Self {
        Self { model, space, splitter: Splitter::ungrouped(model, space) }
    }

    /// The vectors that can be held, if there are any and a timer runs.
    fn held(&self, at: &Location) -> Result<Option<Set>> {
        let Self { model, space, .. } = self;
        if model.clocks.next_expiry(at).is_none() {
            return Ok(None);
        }
        let held =
            space.still(model, at, &model.rest())?.and(&space.allowed(model, at, |_| true)?)?;
        Ok(Some(held).filter(|held| !held.is_empty()))
    }

    /// Waits for the next timer, one for each way that they can end; with `long`, for the later
    /// timers too. Their vectors are as like `near` as can be.
    pub fn whole(&mut self, at: &Location, near: &Vector, long: bool) -> Result<Vec<Stimulus>> {
        let (model, mut waits) = (self.model, Vec::new());
        let Some(held) = self.held(at)? else { return Ok(waits) };
        let mut times: Vec<u32> = model.clocks.running(at).map(|timer| timer.left).collect();
        times.sort_unstable();
        times.dedup();
        for &time in &times[..if long { times.len() } else { 1 }] {
            let split =
                self.splitter.split_set(&model.clocks.advanced(at, time), held.clone(), |part| {
                    waits.push(part.closest(near).held_for(time));
                    Ok(ControlFlow::Continue(()))
                });
            // Past the first expiry the split only suggests vectors, from a location that may never be.
            if time == times[0] {
                split?;
            }
        }
        Ok(waits)
    }

    /// Waits that leave a timer so little time that another, started then, would be the later.
    fn partial(&self, at: &Location, delays: &[(usize, u32)]) -> Result<Vec<Stimulus>> {
        let Some(held) = self.held(at)? else { return Ok(Vec::new()) };
        let (model, mut times) = (self.model, Vec::new());
        for timer in model.clocks.running(at) {
            let others = delays.iter().filter(|other| other.0 != timer.clock);
            times.extend(others.filter_map(|other| timer.left.checked_sub(other.1.div_ceil(2))));
            times.push(timer.left / 2);
        }
        let held = self.space.closest(&held, &model.rest());
        Ok(times.into_iter().filter(|&time| time > 0).map(|time| held.held_for(time)).collect())
    }
}

struct Search<'m> {
    waiter: Waiter<'m>,
    found: Waits,
    /// Each location, with the step that first led there and how many like it came before.
    met: FxHashMap<Location, (Option<(Location, Stimulus)>, usize)>,
    in_order: Vec<Location>,
    alike: FxHashMap<Location, usize>,
    all_waits: Vec<(Location, Stimulus)>,
    limits: Limits,
    steps: usize,
}

impl Waits {
    pub(super) fn find(model: &Model, space: &Space, limits: Limits) -> Result<Self> {
        if !model.is_timed {
            return Ok(Self::default());
        }
        let (found, met, in_order, alike, all_waits) = Default::default();
        let mut search = Search {
            waiter: Waiter::new(model, space),
            found,
            met,
            in_order,
            alike,
            all_waits,
            limits,
            steps: 0,
        };
        search.meet(model.start(), None, 1)?;
        search.run(false)?;
        if search.found.overlap {
            search.run(true)?;
        }
        Ok(search.finish())
    }
}

impl Search<'_> {
    fn meet(
        &mut self,
        at: Location,
        by: Option<(Location, Stimulus)>,
        most: usize,
    ) -> Result<bool> {
        let most = if self.met.len() < self.alike.len() + TRIED_IN_ALL { most } else { 1 };
        let alike = self.alike.entry(self.waiter.model.clocks.floored(&at)).or_default();
        if *alike >= most || self.met.contains_key(&at) {
            return Ok(false);
        }
        self.met.insert(at.clone(), (by, *alike));
        self.in_order.push(at);
        *alike += 1;
        if self.alike.len() > self.limits.locations {
            return Err(super::too_large(self.limits.locations, "locations"));
        }
        Ok(true)
    }

    fn run(&mut self, partial: bool) -> Result<()> {
        let Waiter { model, space, .. } = self.waiter;
        let mut delays: Vec<(usize, u32)> =
            model.delays().into_iter().map(|(site, delay)| (site.machine, delay)).collect();
        delays.sort_unstable();
        delays.dedup();
        let (mut splitter, mut queue) =
            (Splitter::new(model, space), VecDeque::from(self.in_order.clone()));
        let (work, mut done, before) =
            (Work::begin("following the timers", "locations"), 0, self.steps);
        while let Some(from) = queue.pop_front() {
            let (mut steps, limit) = (Vec::new(), self.limits.timed_steps);
            let too_many = || super::too_large(limit, "steps while timers run");
            splitter.split(&from, |part| {
                steps.push((part.witness().into(), part.to.clone()));
                if steps.len() > limit / 50 {
                    Err(too_many())
                } else {
                    Ok(ControlFlow::Continue(()))
                }
            })?;
            (self.steps, done) = (self.steps + steps.len(), done + 1);
            work.update(done, done + queue.len());
            // Going by the locations so far, those that wait would pass the limit.
            if self.steps > limit / 30
                && self.steps + (self.steps - before) / done * queue.len() > limit
            {
                return Err(too_many());
            }
            let running = || model.clocks.running(&from).map(|timer| timer.clock);
            self.found.overlap |= running().min() != running().max();
            let long = self.found.overlap && self.met[&from].1 < WITH_LONG_WAITS;
            let mut waits = self.waiter.whole(&from, &model.rest(), long)?;
            if partial && long {
                waits.extend(self.waiter.partial(&from, &delays)?);
            }
            for wait in waits {
                if let Some(to) = model.try_step(&from, &wait) {
                    self.note(&from, &wait, &to);
                    steps.push((wait, to));
                }
            }
            for (vector, to) in steps {
                if self.meet(
                    to.clone(),
                    Some((from.clone(), vector)),
                    TRIED[usize::from(partial)],
                )? {
                    queue.push_back(to);
                }
            }
        }
        Ok(())
    }

    fn note(&mut self, from: &Location, wait: &Stimulus, to: &Location) {
        let model = self.waiter.model;
        self.found.links.insert([model.logic(from), model.logic(to)]);
        self.found.fired.extend(model.scans(from, wait).into_iter().flat_map(|scan| scan.1));
        for id in model.expiring(from, wait) {
            self.found.expiries.entry(id).or_insert((from.clone(), wait.clone()));
        }
        self.all_waits.push((from.clone(), wait.clone()));
    }

    fn finish(mut self) -> Waits {
        let mut kept = self.all_waits;
        if self.found.overlap {
            kept = self.found.expiries.values().cloned().collect();
            let firsts = self.in_order.iter().filter(|at| self.met[at].1 == 0).cloned();
            let mut ends: Vec<Location> =
                firsts.chain(kept.iter().map(|wait| wait.0.clone())).collect();
            while let Some(end) = ends.pop() {
                if let Some((Some((before, vector)), _)) = self.met.remove(&end) {
                    kept.extend((vector.wait > 0).then_some((before.clone(), vector)));
                    ends.push(before);
                }
            }
        }
        for (from, wait) in kept {
            let known = self.found.kept.entry(from).or_default();
            known.extend((!known.contains(&wait)).then_some(wait));
        }
        self.found
    }
}
