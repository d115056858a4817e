//! The wiring between a card's channels and the process image.

use iec::address::{Address, Area, Size};

use crate::image::{Bit, Image};
use crate::program::Program;

/// How many terminals there are of each direction.
pub(crate) const COUNT: usize = 8192;

/// A bound program's signals take the first terminals. The rest are `%IX` and `%QX`, which such
/// a program never sees, so they serve as spare channels.
#[derive(Clone, Default)]
pub(crate) struct Terminals {
    inputs: Vec<Bit>,
    outputs: Vec<Bit>,
}

impl Terminals {
    pub(crate) fn new(program: &Program) -> Self {
        let Some(harness) = &program.harness else { return Self::default() };
        let bits = harness.bits().into_iter().map(|(_, bit)| bit);
        let (outputs, inputs) = bits.partition(|bit| bit.address.area == Area::Output);
        Self { inputs, outputs }
    }

    /// The PLC's input `n`.
    pub(crate) fn input(&self, n: usize) -> Bit {
        self.inputs.get(n).copied().unwrap_or(plain(Area::Input, n))
    }

    /// The PLC's output `n`.
    pub(crate) fn output(&self, n: usize) -> Bit {
        self.outputs.get(n).copied().unwrap_or(plain(Area::Output, n))
    }
}

fn plain(area: Area, n: usize) -> Bit {
    Bit { address: Address::new(area, Size::Bit, n), shift: 0 }
}

/// Up to eight bits as a byte, the first lowest.
pub(crate) fn pack(image: &Image, bits: impl DoubleEndedIterator<Item = Bit>) -> u8 {
    bits.rev().fold(0, |byte, bit| byte << 1 | u8::from(bit.get(image)))
}
