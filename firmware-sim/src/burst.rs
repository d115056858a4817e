//! The built-in harness under [`Pacing::Burst`](crate::Pacing::Burst): one call for each vector of a buffer.

use iec::address::{Address, Area, Size};
use iec::compile::Unit;
use iec::error::Result;
use iec::vm::Vm;

use crate::harness::Harness;
use crate::image::Image;
use crate::located::Located;
use crate::record::Record;

const fn memory(index: usize) -> Address {
    Address::new(Area::Memory, Size::Word, index)
}

const fn output(index: usize) -> Address {
    Address::new(Area::Output, Size::Word, index)
}

const COUNT: Address = memory(0);
const CALLS: Address = memory(1);
const REQUEST: Address = memory(2);
const VECTORS: usize = 3;
const ACK: Address = output(0);
const CHECK: Address = output(1);
const FINGERPRINT: Address = output(2);
const SERVED: Address = output(3);
const RESULTS: usize = 4;
/// The words of each buffer.
const WORDS: usize = 1020;
/// How far a burst has come is kept in the image too, so that a restart clears it.
const PENDING: Address = memory(8189);
const DONE: Address = memory(8190);
const SUM: Address = memory(8191);

impl Harness {
    /// The words that one vector with its reset takes, those that its outputs take, and how many fit.
    fn shape(&self) -> (usize, usize, usize) {
        let [inputs, outputs] = self.words();
        (inputs, outputs, WORDS / inputs.max(outputs))
    }

    pub(crate) fn burst(
        &self,
        unit: &Unit,
        vm: &mut Vm,
        image: &mut Image,
        now: i64,
        mut record: Option<&mut Record>,
    ) -> Result<()> {
        image.set(FINGERPRINT, self.fingerprint.into());
        let request = image.get(REQUEST);
        if request == image.get(ACK) {
            return Ok(());
        }
        let (mut done, mut sum) = if request == image.get(PENDING) {
            (image.get(DONE) as usize, image.get(SUM))
        } else {
            (0, request)
        };
        let (input_words, output_words, buffer) = self.shape();
        let total = buffer.min(image.get(COUNT) as usize);
        let limit = total.min(done + image.get(CALLS) as usize);
        while done < limit {
            let word = |number: usize| image.get(memory(VECTORS + done * input_words + number));
            let reset = word(self.inputs.len() / 16) >> (self.inputs.len() % 16) & 1 == 1;
            sum = (0..input_words).fold(sum, |sum, number| (sum * 31 + word(number)) % 65_521);
            self.call(unit, vm, (reset, word), now, record.as_deref_mut())?;
            for number in 0..output_words {
                let word = self.output_word(vm, number);
                image.set(output(RESULTS + done * output_words + number), word);
                sum = (sum * 31 + word) % 65_521;
            }
            done += 1;
        }
        [(PENDING, request), (DONE, done as u64), (SUM, sum)]
            .into_iter()
            .for_each(|(address, value)| image.set(address, value));
        if done >= total {
            image.set(CHECK, sum);
            image.set(SERVED, image.get(SERVED) + 1);
            image.set(ACK, request);
        }
        Ok(())
    }

    pub(crate) fn located_for_burst(&self) -> Vec<Located> {
        let (input_words, output_words, buffer) = self.shape();
        let words = [
            ("count", COUNT),
            ("calls", CALLS),
            ("request", REQUEST),
            ("ack", ACK),
            ("check", CHECK),
            ("fingerprint", FINGERPRINT),
            ("served", SERVED),
        ];
        let words =
            words.map(|(name, address)| Located::new(&format!("bench.{name}"), address, None));
        let array = |name, address, words| Located {
            length: Some(buffer * words),
            ..Located::new(name, address, None)
        };
        [
            &words[..],
            &[
                array("bench.vectors", memory(VECTORS), input_words),
                array("bench.results", output(RESULTS), output_words),
            ],
        ]
        .concat()
    }
}
