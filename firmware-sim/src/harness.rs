//! The built-in harness, which stands between the process image and a program bound by name.

use crate::address::{Address, Area, CELLS, Size};
use crate::bind::Pacing;
use crate::compile::Unit;
use crate::error::Result;
use crate::image::{Bit, Image};
use crate::program::Located;
use crate::record::Record;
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
    pub fingerprint: u16,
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

fn output_bit(index: usize) -> Bit {
    Bit { address: output_word(index / 16), shift: index % 16 }
}

fn input_bit(index: usize) -> Bit {
    Bit { address: input_word(index / 16), shift: index % 16 }
}

impl Harness {
    /// The inputs, the reset and the outputs, in that order.
    pub(crate) fn bits(&self) -> Vec<(String, Bit)> {
        let named = |signals: &[Signal], bit: fn(usize) -> Bit| -> Vec<_> {
            signals.iter().enumerate().map(|(k, signal)| (signal.name.clone(), bit(k))).collect()
        };
        let reset = vec![("bench.reset".into(), Bit { address: self.reset(), shift: 0 })];
        [named(&self.inputs, input_bit), reset, named(&self.outputs, output_bit)].concat()
    }

    fn fingerprint(&self) -> Address {
        output_word(self.outputs.len().div_ceil(16))
    }

    fn served(&self) -> Address {
        output_word(self.outputs.len().div_ceil(16) + 1)
    }

    fn reset(&self) -> Address {
        input_word(self.inputs.len().div_ceil(16))
    }

    fn request(&self) -> Address {
        input_word(self.reset().index + 1)
    }

    pub(crate) fn scan(
        &self,
        unit: &Unit,
        vm: &mut Vm,
        image: &mut Image,
        now: i64,
        record: Option<&mut Record>,
    ) -> Result<()> {
        let ack = match self.pacing {
            Pacing::Burst => return self.burst(unit, vm, image, now, record),
            Pacing::Handshake => image.get(self.request()),
            Pacing::Free => image.get(ACK) + 1,
        };
        image.set(self.fingerprint(), self.fingerprint.into());
        if ack == image.get(ACK) {
            return Ok(());
        }
        let bit = |index| {
            if index == self.inputs.len() {
                image.get(self.reset()) & 1 == 1
            } else {
                input_bit(index).get(image)
            }
        };
        self.call(unit, vm, bit, now, record)?;
        self.write_outputs(vm, image);
        if self.pacing == Pacing::Handshake {
            image.set(self.served(), image.get(self.served()) + 1);
        }
        image.set(ACK, ack);
        Ok(())
    }

    /// Calls the logic with the inputs that `bit` gives, or resets it if the bit after them is set.
    pub(crate) fn call(
        &self,
        unit: &Unit,
        vm: &mut Vm,
        bit: impl Fn(usize) -> bool,
        now: i64,
        record: Option<&mut Record>,
    ) -> Result<()> {
        if bit(self.inputs.len()) {
            // Of the copy of the process image, only the located variables can have changed.
            let located =
                unit.located.iter().map(|var| var.address.cell()..var.address.cell() + var.len);
            for cells in located.chain(std::iter::once(CELLS..self.memory.len())) {
                vm.memory[cells.clone()].copy_from_slice(&self.memory[cells]);
            }
            return Ok(());
        }
        for (index, signal) in self.inputs.iter().enumerate() {
            vm.memory[signal.cell] = bit(index).into();
        }
        if let Some(record) = record {
            let digits = |signals: &[Signal]| -> String {
                let digit = |signal: &Signal| if vm.memory[signal.cell] == 0 { '0' } else { '1' };
                signals.iter().map(digit).collect()
            };
            record.note(format!("{} {}", digits(&self.outputs), digits(&self.inputs)))?;
        }
        vm.run(&unit.code, &self.entries, now)
    }

    pub(crate) fn output_word(&self, vm: &Vm, index: usize) -> u64 {
        let signals = self.outputs.chunks(16).nth(index).unwrap_or_default();
        signals.iter().rev().fold(0, |word, signal| word << 1 | vm.memory[signal.cell]) as u64
    }

    pub(crate) fn write_outputs(&self, vm: &Vm, image: &mut Image) {
        for index in (0..self.outputs.len().div_ceil(16)).filter(|_| self.pacing != Pacing::Burst) {
            image.set(output_word(index), self.output_word(vm, index));
        }
    }

    pub(crate) fn located(&self) -> Vec<Located> {
        let bits = self.bits();
        let mut located: Vec<_> = bits
            .iter()
            .map(|(name, bit)| Located::new(name, bit.address, Some(bit.shift)))
            .collect();
        let outputs = located.split_off(self.inputs.len() + 1);
        match self.pacing {
            Pacing::Handshake => located.extend([
                Located::new("bench.request", self.request(), None),
                Located::new("bench.ack", ACK, None),
            ]),
            Pacing::Burst => return self.located_for_burst(),
            Pacing::Free => located.push(Located::new("bench.scans", ACK, None)),
        }
        located.extend(outputs);
        located.push(Located::new("bench.fingerprint", self.fingerprint(), None));
        if self.pacing == Pacing::Handshake {
            located.push(Located::new("bench.served", self.served(), None));
        }
        located
    }
}
