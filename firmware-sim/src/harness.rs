//! The built-in harness, which stands between the process image and a program bound by name.

use crate::address::{Address, Area, CELLS, Size};
use crate::bind::Pacing;
use crate::compile::Unit;
use crate::error::Result;
use crate::image::Image;
use crate::program::Located;
use crate::vm::{Entry, Vm};

/// The outputs must fit in `%QW1` to `%QW1023`.
pub(crate) const MAX_SIGNALS: usize = 16_000;

const ACK: Address = Address::new(Area::Output, Size::Word, 0);

pub(crate) struct Signal {
    pub name: String,
    /// Its variable's address in memory.
    pub cell: usize,
}

pub(crate) struct Harness {
    pub pacing: Pacing,
    pub inputs: Vec<Signal>,
    pub outputs: Vec<Signal>,
    pub entries: Vec<Entry>,
    /// The initial value of all memory, with the instance of the bound POU.
    pub memory: Vec<i64>,
}

fn input_word(index: usize) -> Address {
    Address::new(Area::Memory, Size::Word, index)
}

fn output_word(index: usize) -> Address {
    Address::new(Area::Output, Size::Word, 1 + index)
}

impl Harness {
    fn reset(&self) -> Address {
        input_word(self.inputs.len().div_ceil(16))
    }

    fn request(&self) -> Address {
        input_word(self.reset().index + 1)
    }

    pub(crate) fn scan(&self, unit: &Unit, vm: &mut Vm, image: &mut Image, now: i64) -> Result<()> {
        let ack = match self.pacing {
            Pacing::Handshake => image.get(self.request()),
            Pacing::Free => image.get(ACK) + 1,
        };
        if ack == image.get(ACK) {
            return Ok(());
        }
        if image.get(self.reset()) & 1 == 1 {
            // Of the copy of the process image, only the located variables can have changed.
            let located =
                unit.located.iter().map(|var| var.address.cell()..var.address.cell() + var.len);
            for cells in located.chain(std::iter::once(CELLS..self.memory.len())) {
                vm.memory[cells.clone()].copy_from_slice(&self.memory[cells]);
            }
        } else {
            for (index, signal) in self.inputs.iter().enumerate() {
                vm.memory[signal.cell] =
                    (image.get(input_word(index / 16)) >> (index % 16) & 1) as i64;
            }
            vm.run(&unit.code, &self.entries, now)?;
        }
        self.write_outputs(vm, image);
        image.set(ACK, ack);
        Ok(())
    }

    pub(crate) fn write_outputs(&self, vm: &Vm, image: &mut Image) {
        for (index, signals) in self.outputs.chunks(16).enumerate() {
            let word =
                signals.iter().rev().fold(0, |word, signal| word << 1 | vm.memory[signal.cell]);
            image.set(output_word(index), word as u64);
        }
    }

    pub(crate) fn located(&self) -> Vec<Located> {
        let bits = |signals: &[Signal], word: fn(usize) -> Address| -> Vec<Located> {
            let signals = signals.iter().enumerate();
            signals
                .map(|(k, signal)| Located::new(&signal.name, word(k / 16), Some(k % 16)))
                .collect()
        };
        let mut located = bits(&self.inputs, input_word);
        located.push(Located::new("bench.reset", self.reset(), Some(0)));
        match self.pacing {
            Pacing::Handshake => located.extend([
                Located::new("bench.request", self.request(), None),
                Located::new("bench.ack", ACK, None),
            ]),
            Pacing::Free => located.push(Located::new("bench.scans", ACK, None)),
        }
        located.extend(bits(&self.outputs, output_word));
        located
    }
}
