//! The built-in harness, which stands between the process image and a program bound by name.

use iec::address::{Address, Area, CELLS, Size};
use iec::bind::{Bound, Signal};
use iec::compile::Unit;
use iec::compile::types::Type;
use iec::error::Result;
use iec::vm::Vm;
use iec::vm::code::MILLISECOND;

use crate::image::{Bit, Image};
use crate::located::Located;
use crate::record::Record;

/// The outputs must fit in `%QW1` to `%QW1023`.
pub(crate) const MAX_SIGNALS: usize = 16_000;

const ACK: Address = Address::new(Area::Output, Size::Word, 0);

/// When the built-in harness calls the logic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pacing {
    /// Once in each scan where the request differs from the ack.
    #[default]
    Handshake,
    /// In every scan, which the harness counts.
    Free,
    /// Once for each vector of a buffer, laid out as in a generated burst harness.
    Burst,
}

fn numbers(signals: &[Signal]) -> impl Iterator<Item = (&Signal, Type)> {
    signals.iter().filter_map(|signal| Some((signal, signal.number?)))
}

pub(crate) struct Harness {
    pub pacing: Pacing,
    pub fingerprint: u16,
    pub client_clock: bool,
    pub bound: Bound,
}

impl std::ops::Deref for Harness {
    type Target = Bound;

    fn deref(&self) -> &Bound {
        &self.bound
    }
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
    /// The Boolean inputs, the reset and the Boolean outputs, in that order.
    pub(crate) fn bits(&self) -> Vec<(String, Bit)> {
        let named = |signals: &[Signal], bit: fn(usize) -> Bit| -> Vec<_> {
            let booleans = signals.iter().enumerate().filter(|found| found.1.number.is_none());
            booleans.map(|(k, signal)| (signal.name.clone(), bit(k))).collect()
        };
        let reset = vec![("bench.reset".into(), Bit { address: self.reset(), shift: 0 })];
        [named(&self.inputs, input_bit), reset, named(&self.outputs, output_bit)].concat()
    }

    /// The words of the inputs' bits, and of the outputs'. In a burst the reset is one of the bits.
    fn bit_words(&self) -> [usize; 2] {
        let (inputs, outputs) = (self.inputs.len(), self.outputs.len().div_ceil(16));
        match self.pacing {
            Pacing::Burst => [inputs / 16 + 1, outputs.max(1)],
            _ => [inputs.div_ceil(16), outputs],
        }
    }

    /// The same, with two more for each number and for the client's clock.
    pub(crate) fn words(&self) -> [usize; 2] {
        let [inputs, outputs] = self.bit_words();
        let wide = numbers(&self.inputs).count() + usize::from(self.client_clock);
        [inputs + 2 * wide, outputs + 2 * numbers(&self.outputs).count()]
    }

    fn fingerprint(&self) -> Address {
        output_word(self.words()[1])
    }

    fn served(&self) -> Address {
        output_word(self.words()[1] + 1)
    }

    fn echo(&self) -> Address {
        output_word(self.words()[1] + 2)
    }

    /// The digest of the time, the numbers, the bits, the reset and the request, in that order.
    fn digest(&self, image: &Image) -> u64 {
        let (word, [bit_words, _]) = (|index| image.get(input_word(index)), self.bit_words());
        let time = bit_words + 2 * numbers(&self.inputs).count();
        let wide = (time..self.words()[0]).chain(bit_words..time).map(word);
        let bits = self.inputs.chunks(16).enumerate().map(|(index, signals)| {
            let is_bit = |signal: &Signal| u64::from(signal.number.is_none());
            word(index) & signals.iter().rev().fold(0, |mask, signal| mask << 1 | is_bit(signal))
        });
        let controls = [image.get(self.reset()) & 1, image.get(self.request())];
        wide.chain(bits).chain(controls).fold(0, |sum, word| (sum * 31 + word) % 65_521) + 1
    }

    fn reset(&self) -> Address {
        input_word(self.words()[0])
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
        let reset = image.get(self.reset()) & 1 == 1;
        self.call(unit, vm, (reset, |index| image.get(input_word(index))), now, record)?;
        self.write_outputs(vm, image);
        if self.pacing == Pacing::Handshake {
            image.set(self.served(), image.get(self.served()) + 1);
            image.set(self.echo(), self.digest(image));
        }
        image.set(ACK, ack);
        Ok(())
    }

    /// Resets the logic, or calls it with the inputs whose words `word` gives.
    pub(crate) fn call(
        &self,
        unit: &Unit,
        vm: &mut Vm,
        (reset, word): (bool, impl Fn(usize) -> u64),
        now: i64,
        record: Option<&mut Record>,
    ) -> Result<()> {
        let mut wide =
            (self.bit_words()[0]..).step_by(2).map(|at| (word(at) << 16 | word(at + 1)) as i32);
        if reset {
            vm.called = if self.client_clock { 0 } else { now };
            // Of the copy of the process image, only the located variables can have changed.
            let located =
                unit.located.iter().map(|var| var.address.cell()..var.address.cell() + var.len);
            for cells in located.chain(std::iter::once(CELLS..self.memory.len())) {
                vm.memory[cells.clone()].copy_from_slice(&self.memory[cells]);
            }
            return Ok(());
        }
        for (index, signal) in self.inputs.iter().enumerate() {
            vm.memory[signal.cell] = match signal.number {
                None => (word(index / 16) >> (index % 16) & 1) as i64,
                Some(ty) => ty.cell_of(wide.next().unwrap_or(0)),
            };
        }
        let now = match self.client_clock {
            true => vm.called.wrapping_add(i64::from(wide.next().unwrap_or(0)) * MILLISECOND),
            false => now,
        };
        let before = std::mem::replace(&mut vm.called, now);
        self.elapsed
            .into_iter()
            .for_each(|cell| vm.memory[cell] = now / MILLISECOND - before / MILLISECOND);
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
        if let Some(wide) = index.checked_sub(self.bit_words()[1]) {
            let value = numbers(&self.outputs)
                .nth(wide / 2)
                .map(|(signal, ty)| ty.signal_of(vm.memory[signal.cell]));
            return u64::from(value.unwrap_or(0) as u32) >> [16, 0][wide % 2] & 0xFFFF;
        }
        let signals = self.outputs.chunks(16).nth(index).unwrap_or_default();
        let bit =
            |signal: &Signal| if signal.number.is_none() { vm.memory[signal.cell] } else { 0 };
        signals.iter().rev().fold(0, |word, signal| word << 1 | bit(signal)) as u64
    }

    pub(crate) fn write_outputs(&self, vm: &Vm, image: &mut Image) {
        for index in (0..self.words()[1]).filter(|_| self.pacing != Pacing::Burst) {
            image.set(output_word(index), self.output_word(vm, index));
        }
    }

    pub(crate) fn located(&self) -> Vec<Located> {
        let bits = self.bits();
        let mut located: Vec<_> = bits
            .iter()
            .map(|(name, bit)| Located::new(name, bit.address, Some(bit.shift)))
            .collect();
        let mut outputs = located.split_off(self.inputs.len() - numbers(&self.inputs).count() + 1);
        let ([first_input, first_output], clock) =
            (self.bit_words(), self.client_clock.then_some("bench.elapsed"));
        let wide =
            |(name, address)| Located { is_number: true, ..Located::new(name, address, None) };
        let inputs = numbers(&self.inputs).map(|found| found.0.name.as_str()).chain(clock);
        located.extend(inputs.zip((first_input..).step_by(2).map(input_word)).map(wide));
        let shown = numbers(&self.outputs).map(|found| found.0.name.as_str());
        outputs.extend(shown.zip((first_output..).step_by(2).map(output_word)).map(wide));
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
            located.push(Located::new("bench.echo", self.echo(), None));
        }
        located
    }
}
