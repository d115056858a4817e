//! Where a location keeps each machine's state.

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

pub(super) fn lay_out(spec: &Spec) -> Result<Vec<Field>> {
    let mut used = 0;
    let mut fields = Vec::new();
    for machine in spec.machines.iter().chain(spec.memories()) {
        let bits = machine.states.len().max(2).next_power_of_two().ilog2() as usize;
        if used % 64 + bits > 64 {
            used = usize::next_multiple_of(used, 64);
        }
        if used + bits > MAX_BITS {
            let message =
                format!("the machines' states need more than the limit of {MAX_BITS} bits");
            let error = spec.source.error(&machine.states[0].span, message);
            return Err(error.help("split the specification into parts that are tested alone"));
        }
        fields.push(Field { word: used / 64, shift: used as u32 % 64, mask: (1 << bits) - 1 });
        used += bits;
    }
    Ok(fields)
}
