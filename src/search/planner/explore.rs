//! For the goals that no pursuit has met: timers that overlap, rare states and high counts.

use circuit::Weight;
use signals::Stimulus;

use super::{COMPANY, Fate, LONGEST_PURSUIT, MOST_EFFORT, PURSUITS, Planner, Way};
use crate::align::aligned;
use crate::archive::{Archive, changes};
use crate::moves::Intent;
use crate::pump::Pump;
use crate::runner::Pack;

/// The exploration ends once it has found nothing for this long, and so much more for each gate.
const PATIENCE: (u64, u64) = (15_000_000, 3000);

impl Planner<'_> {
    /// Where the walk has two clocks running, takes it again with the other one ending first.
    pub(super) fn align(&mut self) {
        let (circuit, enough) = (self.task.circuit, self.effort() + MOST_EFFORT / 20);
        for piece in self.steps.pieces.clone().into_iter().filter(|_| circuit.clocks.len() > 1) {
            for steps in aligned(&mut self.runner, &mut self.mover.rng, &piece) {
                let mut sights: Pack = self
                    .open()
                    .filter(|&goal| circuit.goals[goal].weight == Weight::Sight)
                    .collect();
                if sights.faults.is_empty() || self.effort() > enough || self.is_late() {
                    return;
                }
                self.runner.reset(&mut sights);
                if self.runner.follow(&steps, &mut sights).is_some() && !sights.shown.is_empty() {
                    self.take(Way { resets: true, steps, goals: sights.shown, cost: 0 });
                }
            }
        }
    }

    /// Goes on from moments that were new, in search of more, and pursues goals from those.
    pub(super) fn explore(&mut self) {
        if self.runner.reset(&mut Pack::default()).is_none() {
            return;
        }
        let circuit = self.task.circuit;
        let (mut archive, mut pump) = (Archive::new(self.runner.save()), Pump::new(circuit));
        let mut hoped = self.effort();
        while !self.is_spent() {
            // Extras alone are worth less.
            let counted = self.counted_left();
            let is_counted = counted > 0;
            if !is_counted && self.effort() > MOST_EFFORT / 4
                || self.effort() - hoped
                    > (PATIENCE.0 + PATIENCE.1 * circuit.gates.len() as u64)
                        / if is_counted { 1 } else { 4 }
            {
                return;
            }
            let (open, firsts) = (self.pack.faults.len(), archive.firsts());
            self.excursion(&mut archive, &mut pump);
            if self.pack.faults.len() < open {
                // What was out of reach may be near from here.
                for fault in self.pack.faults.iter().take(COMPANY / 10) {
                    self.fates[fault.goal] = Fate::Open(PURSUITS - 2);
                }
                self.pursue_all();
            }
            if self.counted_left() < counted || archive.firsts() > firsts {
                hoped = self.effort();
            }
        }
    }

    fn excursion(&mut self, archive: &mut Archive, pump: &mut Pump) {
        let (circuit, mut entry) = (self.task.circuit, archive.choose(&mut self.mover.rng));
        let goal = self.pack.faults[self.mover.rng.below(self.pack.faults.len())].goal;
        let mut pack = self.company(goal, COMPANY / 8);
        pack.faults.iter_mut().for_each(|fault| fault.difference.clear());
        let (mut steps, mut before, seed) =
            (Vec::new(), archive.entries[entry].moment.clone(), self.mover.rng.next_word());
        let intents = [
            Intent::Goal(goal, seed),
            Intent::Stroll,
            if self.task.is_frugal() { Intent::Stroll } else { Intent::All },
        ];
        let (usual, mut counters) = (intents[self.mover.rng.below(4) % 3], Vec::new());
        self.runner.restore(&before);
        for _ in 0..4 + self.mover.rng.below(LONGEST_PURSUIT / 2) {
            let intent =
                if self.mover.rng.below(6) == 0 { intents[self.mover.rng.below(3)] } else { usual };
            match self.advance(&mut pack, intent) {
                Ok(taken) => steps.extend(taken),
                Err(refused) => {
                    self.note_a_stop(|_| [&archive.way_to(entry), &steps[..], &refused].concat())
                }
            }
            if !pack.shown.is_empty() {
                let steps = [archive.way_to(entry), steps].concat();
                self.take(Way { resets: true, steps, goals: pack.shown, cost: 0 });
                break;
            }
            let after = self.runner.save();
            let changes = changes(circuit, &before, &after);
            self.runner.scanner.spend(20 * changes.len() + 2 * after.registers.len());
            if let Some(is_first) = archive.news(circuit, &changes, &after) {
                entry =
                    archive.add(entry, (std::mem::take(&mut steps), 1), after.clone(), is_first);
                let counts = changes.iter().filter(|it| is_first && circuit.facts[it.0].counts);
                counters.extend(counts.map(|&(wire, [old, new])| (entry, (wire, new > old))));
            }
            before = after;
        }
        for (entry, counter) in counters {
            if let Some(far) =
                pump.run(&mut self.runner, archive, entry, counter).filter(|_| !self.is_spent())
            {
                self.take_if_it_pays(archive.way_to(far));
            }
        }
    }

    /// Adds as much of these steps from a reset as meets goals.
    fn take_if_it_pays(&mut self, steps: Vec<Stimulus>) -> Option<usize> {
        let (mut pack, mut needed) = (self.pack.clone(), 0);
        self.runner.reset(&mut pack)?;
        for (taken, stimulus) in (1..).zip(&steps) {
            if self.runner.step(stimulus, &mut pack).is_none()
                || self.is_late()
                || self.effort() > 2 * MOST_EFFORT
            {
                break;
            }
            needed = if std::mem::take(&mut pack.shown).is_empty() { needed } else { taken };
        }
        self.append(true, steps.get(..needed).filter(|_| needed > 0)?)
    }
}
