//! Runs many mutants in lockstep with their specification.
//!
//! A mutant that is where the specification is can part from it only at its site, so a step looks
//! at no others, and takes a mutant through its scans only if it chooses another transition.

use oracle::{Location, Oracle};
use signals::{Outputs, Semantics, Stimulus};
use spec::{Model, StateId};
use text::Result;

use super::{Change, Faulty, Mutant};

/// A forecast looks at about this many mutants of a site, and follows a few of those that part.
const LOOKED_AT: usize = 48;
const FOLLOWED: usize = 3;
const FOLLOWED_ASTRAY: usize = 24;

/// One step of the specification, scan by scan.
pub struct Passage {
    stimulus: Stimulus,
    to: Location,
    shown: Outputs,
    /// Where the step begins, and where each scan leads.
    scanned: Vec<Location>,
    /// The states that are active at some time.
    sites: Vec<StateId>,
}

impl Passage {
    pub fn new(model: &Model, from: &Location, stimulus: &Stimulus) -> Result<Self> {
        let to = model.step(from, stimulus)?;
        let mut at = model.clocks.advanced(from, stimulus.wait);
        let mut scanned = vec![at.clone()];
        let mut sites: Vec<StateId> = model.active_states(&at).collect();
        loop {
            let next = model.scan(&at, stimulus);
            scanned.push(next.clone());
            if next == at {
                break;
            }
            for site in model.active_states(&next) {
                if !model.is_active(&at, site) && !sites.contains(&site) {
                    sites.push(site);
                }
            }
            if model.semantics != Semantics::Stable {
                break;
            }
            at = next;
        }
        Ok(Self { stimulus: stimulus.clone(), shown: model.shown(from, &to), to, scanned, sites })
    }
}

/// What a step makes of a mutant that does not simply go along.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Effect {
    /// Its outputs are wrong.
    Shown,
    /// It never settles.
    Unsettled,
    /// It has gone to another location with the same outputs.
    Astray(Location),
}

pub struct Pack<'a> {
    model: &'a Model,
    mutants: &'a [Mutant],
    at: Location,
    /// The mutants that are at `at` too, by the machine and state of their site.
    along: Vec<Vec<Vec<usize>>>,
    /// Those that are elsewhere, and those with no site.
    apart: Vec<(usize, Location)>,
}

impl<'a> Pack<'a> {
    /// An empty pack. Its mutants go by their numbers in `mutants`.
    pub fn new(model: &'a Model, mutants: &'a [Mutant]) -> Self {
        let along = model.machines.iter().map(|machine| vec![Vec::new(); machine.states.len()]);
        Self { model, mutants, at: model.start(), along: along.collect(), apart: Vec::new() }
    }

    /// Puts a mutant where the specification is.
    pub fn add(&mut self, mutant: usize) {
        // Another machine's clock goes on while the site is not active.
        let found = &self.mutants[mutant];
        match found.site().filter(|_| !found.mistimes_another_state()) {
            Some(site) => self.along[site.machine][site.state].push(mutant),
            None => self.apart.push((mutant, self.at.clone())),
        }
    }

    pub fn retain(&mut self, keep: impl Fn(usize) -> bool) {
        self.along.iter_mut().flatten().for_each(|site| site.retain(|&mutant| keep(mutant)));
        self.apart.retain(|entry| keep(entry.0));
    }

    pub(crate) fn len(&self) -> usize {
        self.along.iter().flatten().map(Vec::len).sum::<usize>() + self.apart.len()
    }

    pub(crate) fn waits_at(&self, site: StateId) -> bool {
        !self.along[site.machine][site.state].is_empty()
    }

    /// Takes everyone to the start. Under `stable` that is a step, and its outputs are judged.
    pub fn reset(&mut self, report: impl FnMut(usize, Effect)) -> Result<()> {
        let stable = self.model.semantics == Semantics::Stable;
        self.at = if stable { self.model.initial() } else { self.model.start() };
        std::mem::take(&mut self.apart).into_iter().for_each(|entry| self.add(entry.0));
        if stable { self.step(&self.model.rest().at_once(), report) } else { Ok(()) }
    }

    /// Reports each mutant that goes astray, and each that is killed and so leaves the pack.
    pub fn step(
        &mut self,
        stimulus: &Stimulus,
        mut report: impl FnMut(usize, Effect),
    ) -> Result<()> {
        if stimulus.wait == 0 {
            return self.leg(stimulus, &mut report);
        }
        self.model.legs(&self.at, stimulus).iter().try_for_each(|leg| self.leg(leg, &mut report))
    }

    fn leg(&mut self, stimulus: &Stimulus, report: &mut impl FnMut(usize, Effect)) -> Result<()> {
        let passage = Passage::new(self.model, &self.at, stimulus)?;
        let apart = std::mem::take(&mut self.apart);
        for &site in &passage.sites {
            let mut along = std::mem::take(&mut self.along[site.machine][site.state]);
            along.retain(|&mutant| {
                let parts = self.parts(mutant, &passage);
                let effect = parts.then(|| self.effect(mutant, &self.at, &passage)).flatten();
                if let Some(Effect::Astray(at)) = effect.clone() {
                    self.apart.push((mutant, at));
                }
                effect.map(|effect| report(mutant, effect)).is_none()
            });
            self.along[site.machine][site.state] = along;
        }
        self.at = passage.to.clone();
        for (mutant, from) in apart {
            match self.effect(mutant, &from, &passage) {
                None => self.add(mutant),
                Some(Effect::Astray(at)) => self.apart.push((mutant, at)),
                Some(kill) => report(mutant, kill),
            }
        }
        Ok(())
    }

    /// Estimates the total `worth` of what a step would do, from a sample that `turn` chooses.
    /// It is 0 unless the step has some worth. The step may begin anywhere.
    pub fn forecast(
        &self,
        passage: &Passage,
        turn: usize,
        worth: impl Fn(usize, Effect) -> usize,
    ) -> usize {
        let (from, mut total) = (&passage.scanned[0], 0);
        let worth_of = |mutant, from: &Location| {
            self.effect(mutant, from, passage).map_or(0, |effect| worth(mutant, effect))
        };
        for site in &passage.sites {
            let along = &self.along[site.machine][site.state];
            let stride = along.len().div_ceil(LOOKED_AT).max(1);
            let (mut parting, mut followed, mut sum) = (0, 0, 0);
            for &mutant in along.iter().skip(turn % stride).step_by(stride) {
                if self.parts(mutant, passage) {
                    parting += 1;
                    if followed < FOLLOWED || sum == 0 {
                        followed += 1;
                        sum += worth_of(mutant, from);
                    }
                }
            }
            total += sum * parting * stride / followed.max(1);
        }
        if *from == self.at {
            let stride = self.apart.len().div_ceil(FOLLOWED_ASTRAY).max(1);
            for (mutant, at) in self.apart.iter().skip(turn % stride).step_by(stride) {
                // Twice the worth, since the chance may not come again.
                if let Some(kill @ (Effect::Shown | Effect::Unsettled)) =
                    self.effect(*mutant, at, passage)
                {
                    total += 2 * stride * worth(*mutant, kill);
                }
            }
        }
        total
    }

    /// Whether a mutant that begins a step with the specification may not keep to it.
    fn parts(&self, mutant: usize, passage: &Passage) -> bool {
        let (model, Change::Exits(site, exits)) = (self.model, &self.mutants[mutant].change) else {
            return true;
        };
        passage.stimulus.wait > 0
            || passage.scanned.windows(2).any(|scan| {
                model.is_active(&scan[0], *site) && {
                    let mut exits = exits.iter();
                    let fired = exits
                        .find(|exit| model.guard_holds(&exit.guard, &scan[0], &passage.stimulus));
                    fired.map_or(site.state, |exit| exit.to)
                        != model.active(&scan[1], site.machine).state
                }
            })
    }

    fn effect(&self, mutant: usize, from: &Location, passage: &Passage) -> Option<Effect> {
        let faulty = Faulty { model: self.model, faults: &[&self.mutants[mutant]] };
        match faulty.step(from, &passage.stimulus) {
            None => Some(Effect::Unsettled),
            Some((_, shown)) if shown != passage.shown => Some(Effect::Shown),
            Some((to, _)) => (to != passage.to).then_some(Effect::Astray(to)),
        }
    }
}
