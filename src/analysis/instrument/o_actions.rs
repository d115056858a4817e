//! O-actions: outputs that tell look-alike locations apart.
//!
//! Each state gets a code, and a location shows the OR of its states' codes. Codes of different
//! machines can therefore mask each other, so they are searched for on the locations themselves.

use rustc_hash::FxHashMap;
use signals::seed::Rng;
use signals::{MAX_BOOLEANS, Words};
use spec::{Spec, StateId};
use text::Result;

use super::{Added, add_signal, free_name};
use crate::compose::{Automaton, look_alikes};

/// Locations to recode before a number of O-actions is given up as too few.
const EFFORT: usize = 3_000_000;
const MOVES_A_STATE: usize = 4_000;

pub(super) fn add(automaton: &Automaton, spec: &mut Spec, added: &mut Added) -> Result<()> {
    let groups = look_alikes(automaton);
    let Some(largest) = groups.first() else { return Ok(()) };
    added.o_actions_lower_bound = largest.len().next_power_of_two().ilog2() as usize;
    let mut coding = Coding::default();
    let mut numbers: FxHashMap<StateId, usize> = FxHashMap::default();
    for (group, &id) in
        groups.iter().enumerate().flat_map(|(group, ids)| ids.iter().map(move |id| (group, id)))
    {
        let states = automaton.model.own_active(&automaton.locations[id]).map(|state| {
            let number = *numbers.entry(state).or_insert(coding.states.len());
            if number == coding.states.len() {
                coding.states.push(Coded {
                    id: state,
                    code: Words::default(),
                    locations: Vec::new(),
                });
            }
            coding.states[number].locations.push(coding.locations.len());
            number
        });
        let states = states.collect();
        coding.locations.push((group, states, Words::default()));
        coding.show(group, Words::default());
    }
    let mut rng = Rng::new(0);
    let mut width = added.o_actions_lower_bound;
    // Each round adds a bit that settles at least one clash, so this ends.
    while !coding.anneal(width, &mut rng) {
        if spec.outputs.booleans() + width >= MAX_BOOLEANS {
            return Err(super::too_many_signals());
        }
        coding.split_by(width);
        width += 1;
    }
    coding.prune();
    for bit in (0..width).filter(|&bit| coding.states.iter().any(|state| state.code.bit(bit))) {
        let name = free_name(spec, "O_action", true);
        let output = add_signal(&mut spec.outputs, &name)?;
        spec.dtt.o_actions.insert(output);
        for Coded { id, .. } in coding.states.iter().filter(|state| state.code.bit(bit)) {
            spec.machines[id.machine].states[id.state].outputs.set(output, true);
        }
        added.o_actions += 1;
    }
    Ok(())
}

struct Coded {
    id: StateId,
    code: Words,
    locations: Vec<usize>,
}

#[derive(Default)]
struct Coding {
    states: Vec<Coded>,
    /// Each look-alike location's group, states and code.
    locations: Vec<(usize, Vec<usize>, Words)>,
    shown: FxHashMap<(usize, Words), usize>,
    /// Pairs of locations that still look alike.
    clashes: usize,
    effort: usize,
}

impl Coding {
    fn show(&mut self, group: usize, code: Words) {
        let alike = self.shown.entry((group, code)).or_default();
        self.clashes += *alike;
        *alike += 1;
    }

    fn flip(&mut self, state: usize, bit: usize) {
        let code = &mut self.states[state].code;
        code.set_bit(bit, !code.bit(bit));
        for number in 0..self.states[state].locations.len() {
            let (group, states, shown) = &mut self.locations[self.states[state].locations[number]];
            let (group, old) = (*group, shown.clone());
            shown.set_bit(bit, states.iter().any(|&state| self.states[state].code.bit(bit)));
            let new = shown.clone();
            if new != old {
                let alike = self.shown.remove(&(group, old.clone())).unwrap_or(1) - 1;
                self.shown.extend((alike > 0).then_some(((group, old), alike)));
                self.clashes -= alike;
                self.show(group, new);
            }
        }
        self.effort += self.states[state].locations.len();
    }

    /// Flips a bit, and flips it back unless `accepts` takes the clashes before and after.
    fn try_flip(&mut self, state: usize, bit: usize, accepts: impl FnOnce(usize, usize) -> bool) {
        let before = self.clashes;
        self.flip(state, bit);
        if !accepts(before, self.clashes) {
            self.flip(state, bit);
        }
    }

    /// Looks for codes of `width` bits that leave no clash. It ends no worse than it began.
    fn anneal(&mut self, width: usize, rng: &mut Rng) -> bool {
        let (began_with, clashes): (Vec<Words>, _) =
            (self.states.iter().map(|state| state.code.clone()).collect(), self.clashes);
        let moves = MOVES_A_STATE * self.states.len();
        self.effort = 0;
        for made in 0..moves {
            if self.clashes == 0 || self.effort > EFFORT {
                break;
            }
            // Small steps back are taken now and then, and ever more rarely.
            let odds = 3 + 40 * (made * 100 / moves).max(self.effort * 100 / EFFORT) / 100;
            let allowed = (0..3).take_while(|_| rng.below(odds) == 0).count();
            self.try_flip(rng.below(self.states.len()), rng.below(width), |before, after| {
                after <= before + allowed
            });
        }
        if self.clashes > clashes {
            for (state, mut code) in began_with.into_iter().enumerate() {
                code.join(&self.states[state].code, |old, new| old ^ new);
                code.into_ones().for_each(|bit| self.flip(state, bit));
            }
        }
        self.clashes == 0
    }

    /// Gives a new bit to each state where that helps.
    fn split_by(&mut self, bit: usize) {
        (0..self.states.len())
            .for_each(|state| self.try_flip(state, bit, |before, after| after < before));
    }

    /// Takes away every O-action that a state can do without.
    fn prune(&mut self) {
        let set = |coding: &Self| {
            coding.states.iter().map(|state| state.code.clone().into_ones().count()).sum::<usize>()
        };
        loop {
            let before = set(self);
            for state in 0..self.states.len() {
                self.states[state]
                    .code
                    .clone()
                    .into_ones()
                    .for_each(|bit| self.try_flip(state, bit, |_, after| after == 0));
            }
            if set(self) == before {
                return;
            }
        }
    }
}
