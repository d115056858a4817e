//! Where a location keeps each machine's state and clock.

use super::bits::WORDS;
use super::{Location, MAX_BITS, Spec};
use crate::error::Result;

#[derive(Debug, Clone, Copy)]
pub(super) struct Field {
    pub(super) word: usize,
    pub(super) shift: u32,
    pub(super) mask: u64,
}

impl Field {
    pub(super) fn get(self, location: &Location) -> u64 {
        location.0[self.word % WORDS] >> self.shift & self.mask
    }

    pub(super) fn set(self, location: &mut Location, value: u64) {
        let word = &mut location.0[self.word % WORDS];
        *word = *word & !(self.mask << self.shift) | value << self.shift;
    }
}

#[derive(Debug, Clone)]
pub(super) struct Fields {
    /// For the logic's machines, then the plant's.
    pub(super) states: Vec<Field>,
    /// For the logic's machines. One more has no machine: a mutant keeps a time there.
    pub(super) times: Vec<Option<Field>>,
}

impl Fields {
    pub(super) fn new(spec: &Spec) -> Result<Self> {
        let mut used = 0;
        let mut field = |machine: usize, values: usize| {
            let bits = values.max(2).next_power_of_two().ilog2() as usize;
            if used % 64 + bits > 64 {
                used = usize::next_multiple_of(used, 64);
            }
            if used + bits > MAX_BITS {
                let message = format!(
                    "the machines' states and timers need more than the limit of {MAX_BITS} bits"
                );
                let error = spec.source.error(&spec.machine(machine).states[0].span, message);
                return Err(error.help("split the specification into parts that are tested alone"));
            }
            used += bits;
            Ok(Field {
                word: (used - bits) / 64,
                shift: (used - bits) as u32 % 64,
                mask: (1 << bits) - 1,
            })
        };
        let machines = spec.machines.iter().chain(spec.memories()).enumerate();
        let states = machines.map(|(number, machine)| field(number, machine.states.len()));
        let states = states.collect::<Result<_>>()?;
        let mut longest: Vec<_> =
            (0..spec.machines.len()).map(|machine| spec.longest_delay(machine)).collect();
        longest.push(longest.iter().copied().flatten().max());
        // There is room for a timer that is a millisecond late.
        let time = |(machine, delay): (usize, Option<u32>)| {
            delay.map(|delay| field(machine, delay as usize + 2)).transpose()
        };
        Ok(Self {
            states,
            times: longest.into_iter().enumerate().map(time).collect::<Result<_>>()?,
        })
    }
}
