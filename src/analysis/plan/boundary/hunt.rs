//! Extends a walk until it has met its obligations: greedily first, then by exact search.

use oracle::{Location, Oracle};
use signals::Stimulus;
use text::Result;
use text::progress::Work;

use super::trail::Trail;
use crate::mutate::{Effect, Faulty, Mutant, Pack, Passage, Search};

/// Vectors compared for one step, and the most that are tried before a location counts as spent.
const COMPARED: usize = 12;
const TRIED: usize = 48;
/// The sweep ends after this many spent locations in a row.
const PATIENCE: usize = 200;
/// A mutant that has gone astray this often, and never shown it, is left to the exact search.
const STRAYS: u8 = 3;
/// The effort for one exact search, and for all. The cheap ones go first, so that a few equivalent
/// mutants cannot use it all up.
const EFFORTS: [(usize, usize); 2] = [(20_000, 6_000_000), (400_000, 2_000_000)];

pub(super) struct Hunt<'a, 't> {
    trail: &'a mut Trail<'t>,
    mutants: &'a [Mutant],
    pack: Pack<'a>,
    /// How many more times each mutant is to be killed.
    lives: Vec<u8>,
    strays: Vec<u8>,
    /// The steps of the trail that the pack has taken.
    taken: usize,
    work: Work,
}

impl<'a, 't> Hunt<'a, 't> {
    /// What the trail has shown already counts.
    pub(super) fn new(
        trail: &'a mut Trail<'t>,
        mutants: &'a [Mutant],
        lives: Vec<u8>,
    ) -> Result<Self> {
        let automaton = trail.automaton;
        let mut pack = Pack::new(&automaton.model, mutants);
        (0..mutants.len()).for_each(|mutant| pack.add(mutant));
        let (strays, work) = (vec![0; mutants.len()], Work::begin("choosing cases", "obligations"));
        let mut hunt = Self { trail, mutants, pack, lives, strays, taken: 0, work };
        hunt.take(None)?;
        hunt.catch_up()?;
        Ok(hunt)
    }

    /// Takes the pack through a step, or through a reset.
    fn take(&mut self, stimulus: Option<Stimulus>) -> Result<()> {
        let mut killed = Vec::new();
        let report = |mutant: usize, effect| match effect {
            Effect::Astray(_) => self.strays[mutant] = self.strays[mutant].saturating_add(1),
            Effect::Shown | Effect::Unsettled => killed.push(mutant),
        };
        match stimulus {
            Some(stimulus) => self.pack.step(&stimulus, report)?,
            None => self.pack.reset(report)?,
        }
        for mutant in killed {
            (self.lives[mutant], self.strays[mutant]) = (self.lives[mutant] - 1, 0);
            if self.lives[mutant] > 0 {
                self.pack.add(mutant);
            }
        }
        Ok(())
    }

    fn catch_up(&mut self) -> Result<()> {
        while let Some(step) = self.trail.steps.get(self.taken).cloned() {
            if step.reset {
                self.take(None)?;
            }
            self.take(Some(step.stimulus))?;
            self.taken += 1;
        }
        self.work.update(self.mutants.len() - self.pack.len(), self.mutants.len());
        Ok(())
    }

    /// The candidate that would do the most in `from`, if any does something.
    fn best(&mut self, from: &Location, only_new: bool) -> Result<Option<Stimulus>> {
        let (model, mut best) = (&self.trail.automaton.model, (0, None));
        for _ in 0..TRIED / COMPARED {
            let turn = self.trail.rng.below(1 << 16);
            for stimulus in self.trail.candidates(from, COMPARED)? {
                if only_new && self.trail.applied.contains(from, &stimulus) {
                    continue;
                }
                let worth = |mutant: usize, effect| match effect {
                    Effect::Shown => 4,
                    Effect::Unsettled => 3,
                    Effect::Astray(_) => usize::from(self.strays[mutant] < STRAYS),
                };
                let gain = self.pack.forecast(&Passage::new(model, from, &stimulus)?, turn, worth);
                if gain > best.0 {
                    best = (gain, Some(stimulus));
                }
            }
            if best.1.is_some() {
                break;
            }
        }
        Ok(best.1)
    }

    /// Takes the best step in the nearest location that has a useful one, again and again. With
    /// a `limit` on the steps of the trail, only new cases are of use.
    pub(super) fn sweep(&mut self, limit: Option<u64>) -> Result<()> {
        let automaton = self.trail.automaton;
        let mut spent = vec![false; automaton.locations.len()];
        while self.pack.len() > 0 && limit.is_none_or(|limit| (self.taken as u64) < limit) {
            let Some((from, stimulus)) = self.nearest(&mut spent, limit.is_some())? else { break };
            let before = self.progress();
            self.trail.travel(&from)?;
            self.trail.apply(stimulus)?;
            self.catch_up()?;
            // What was foreseen from afar can be undone on the way, and must not lure us for ever.
            if let Some(node) = automaton.id(&from).filter(|_| self.progress() == before) {
                spent[node.index()] = true;
            }
        }
        Ok(())
    }

    /// Changes with every step that is worth something, and can do so only finitely often.
    fn progress(&self) -> [usize; 2] {
        let lives = self.lives.iter().map(|&lives| usize::from(lives));
        [lives.sum(), self.strays.iter().map(|&strays| usize::from(strays.min(STRAYS))).sum()]
    }

    fn nearest(
        &mut self,
        spent: &mut [bool],
        only_new: bool,
    ) -> Result<Option<(Location, Stimulus)>> {
        let (automaton, here) = (self.trail.automaton, self.trail.at.clone());
        // Even a spent location may show a mutant that has come there astray.
        if let Some(stimulus) = self.best(&here, only_new)? {
            return Ok(Some((here, stimulus)));
        }
        automaton.id(&here).into_iter().for_each(|node| spent[node.index()] = true);
        let mut patience = PATIENCE;
        // A site that is only passed through is active in no location, so the others are tried too.
        for at_a_site in [true, false] {
            for node in self.trail.outwards() {
                let from = automaton.locations[node].clone();
                let mut sites = automaton.model.active_states(&from);
                if spent[node.index()] || at_a_site && !sites.any(|site| self.pack.waits_at(site)) {
                    continue;
                }
                if let Some(stimulus) = self.best(&from, only_new)? {
                    return Ok(Some((from.clone(), stimulus)));
                }
                (spent[node.index()], patience) = (true, patience - 1);
                if patience == 0 {
                    return Ok(None);
                }
            }
        }
        Ok(None)
    }

    /// Looks for a sequence that kills each mutant that is left, and takes it.
    pub(super) fn search(&mut self) -> Result<()> {
        let model = &self.trail.automaton.model;
        for (each, mut left) in EFFORTS {
            for (number, mutant) in self.mutants.iter().enumerate() {
                if self.lives[number] == 0 || left < each {
                    continue;
                }
                let mut effort = each;
                match mutant.search(model, &mut effort) {
                    Search::Shown(stimuli) => self.pursue(number, &stimuli, false)?,
                    Search::Unsettled(stimuli) => self.pursue(number, &stimuli, true)?,
                    Search::Equivalent => {
                        self.lives[number] = 0;
                        self.pack.retain(|other| other != number);
                        self.catch_up()?;
                    }
                    Search::Abandoned => {}
                }
                left -= each - effort;
            }
        }
        Ok(())
    }

    /// Takes a sequence from the start, or rather its end: from where the mutant last keeps to the
    /// specification. With `open_end`, the last vector is still to be found.
    fn pursue(&mut self, mutant: usize, stimuli: &[Stimulus], open_end: bool) -> Result<()> {
        let model = &*self.trail.automaton.model;
        let faulty = Faulty { model, faults: &[&self.mutants[mutant]] };
        let (mut right, mut wrong, mut parting) = (model.start(), faulty.start(), None);
        for done in 0..stimuli.len() + usize::from(open_end) {
            if wrong.as_ref() == Some(&right) {
                parting = Some((right.clone(), done));
            }
            if let Some(stimulus) = stimuli.get(done) {
                right = model.step(&right, stimulus)?;
                wrong = wrong.and_then(|from| faulty.step(&from, stimulus)).map(|step| step.0);
            }
        }
        let mut stimuli = stimuli.to_vec();
        if open_end {
            let unsettles = |stimulus: &Stimulus| {
                wrong.as_ref().is_some_and(|from| faulty.step(from, stimulus).is_none())
            };
            let last = self.trail.candidates(&right, TRIED * TRIED)?.into_iter().find(unsettles);
            let Some(last) = last else { return Ok(()) };
            stimuli.push(last);
        }
        // The mutant may be astray already, or go so on the way; then only a reset is sure.
        for attempt in [&parting, &parting, &None] {
            if self.lives[mutant] > 0 {
                match attempt {
                    Some((location, _)) => self.trail.travel(location)?,
                    None => self.trail.reset(),
                }
                for stimulus in &stimuli[attempt.as_ref().map_or(0, |attempt| attempt.1)..] {
                    self.trail.apply(stimulus.clone())?;
                }
                self.catch_up()?;
            }
        }
        Ok(())
    }
}
