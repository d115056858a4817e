//! The `burst` mode: the PLC takes a buffer of vectors, and fills a buffer of outputs.
//!
//! A campaign still judges one step at a time. It says which steps it is about to ask for; they go
//! out in one burst, and their outputs are then handed back one by one.

use std::collections::VecDeque;
use std::sync::Arc;

use super::file::Sync;
use super::handshake::Handshake;
use super::rack::Rack;
use super::{Control, Incident, Trouble};
use crate::spec::{Model, Outputs, Spec, Vector};

/// The checksum is taken modulo this prime, so that it fits a word and a `DINT` can compute it.
pub(crate) const MODULUS: u32 = 65_521;
pub(crate) const FACTOR: u32 = 31;
/// OpenPLC has 1,024 words in each direction, and the control words take a few.
const BUFFER_WORDS: usize = 1020;

/// How a specification's signals fill the buffers: first a bit for each, then two words for each
/// number, the high one first. With timers, the milliseconds that pass are the last number.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    /// The reset is the bit after the last input.
    pub(crate) reset_bit: usize,
    /// The words of the inputs' bits, and of the outputs'.
    pub(crate) bit_words: [usize; 2],
    pub(crate) input_words: usize,
    pub(crate) output_words: usize,
}

impl Shape {
    pub(crate) fn of(spec: &Spec) -> Self {
        let reset_bit = spec.inputs.len();
        let bit_words = [reset_bit / 16 + 1, spec.outputs.len().div_ceil(16).max(1)];
        Self {
            reset_bit,
            bit_words,
            input_words: bit_words[0] + 2 * (spec.input_numbers.len() + usize::from(spec.is_timed)),
            output_words: bit_words[1] + 2 * spec.output_numbers.len(),
        }
    }

    /// The most vectors that a generated harness takes.
    pub(crate) fn largest_buffer(self) -> usize {
        BUFFER_WORDS / self.input_words.max(self.output_words)
    }
}

/// One call of the logic, or one reset.
pub(crate) type Entry = (bool, Vector);

pub(super) struct Burst {
    pub(super) handshake: Handshake,
    model: Arc<Model>,
    shape: Shape,
    all_inputs: Vector,
    all_outputs: Outputs,
    buffer: usize,
    calls: u16,
    /// Each vector goes into the buffer this often.
    repeats: usize,
    /// What the PLC has done, and the campaign has yet to ask for.
    ahead: VecDeque<(Entry, Outputs)>,
    pub(super) last: Outputs,
}

impl Burst {
    pub(super) fn new(sync: &Sync, spec: &Arc<Model>) -> Self {
        let shape = Shape::of(spec);
        let buffer = sync.buffer.unwrap_or(shape.largest_buffer());
        Self {
            handshake: Handshake::new(sync),
            shape,
            model: Arc::clone(spec),
            all_inputs: (0..spec.inputs.len()).collect(),
            all_outputs: (0..spec.outputs.len())
                .filter(|&output| spec.output_number(output).is_none())
                .collect(),
            buffer,
            calls: sync.calls.unwrap_or(buffer) as u16,
            repeats: sync.scans.unwrap_or(1),
            ahead: VecDeque::new(),
            last: Outputs::default(),
        }
    }

    /// The steps that fill one burst.
    pub(super) fn capacity(&self) -> usize {
        (self.buffer / self.repeats).max(1)
    }

    pub(super) fn is_ahead(&self) -> bool {
        !self.ahead.is_empty()
    }

    pub(super) fn forget(&mut self) {
        self.ahead.clear();
    }

    pub(super) async fn step(
        &mut self,
        rack: &mut Rack,
        entry: Entry,
    ) -> Result<Outputs, Incident> {
        if !self.is_ahead() {
            self.run(rack, &[entry]).await?;
        }
        self.last =
            self.ahead.pop_front().filter(|done| done.0 == entry).map(|done| done.1).ok_or_else(
                || {
                    Incident::new(
                        Trouble::Busy,
                        "the PLC has run ahead of a campaign that changed its way",
                        "nothing: it goes back and goes on",
                    )
                },
            )?;
        Ok(self.last)
    }

    pub(super) async fn run(&mut self, rack: &mut Rack, entries: &[Entry]) -> Result<(), Incident> {
        let Shape { input_words, output_words, .. } = self.shape;
        let repeats = |entry: &Entry| if entry.0 { 1 } else { self.repeats };
        let mut words = Vec::new();
        for entry in entries {
            (0..repeats(entry)).for_each(|repeat| self.pack(entry, repeat == 0, &mut words));
        }
        let lasts: Vec<usize> = entries
            .iter()
            .scan(0, |end, entry| {
                Some(std::mem::replace(end, *end + repeats(entry)) + repeats(entry) - 1)
            })
            .collect();
        let mut results = Vec::new();
        for part in words.chunks(self.buffer * input_words) {
            results.extend(self.exchange(rack, part).await?);
        }
        for (entry, last) in entries.iter().zip(lasts) {
            let outputs = self.unpack(&results[last * output_words..][..output_words]);
            self.ahead.push_back((*entry, outputs));
        }
        Ok(())
    }

    /// Time passes only before the `first` call of a step.
    fn pack(&self, (reset, vector): &Entry, first: bool, words: &mut Vec<u16>) {
        let (Shape { reset_bit, bit_words, .. }, bits) = (self.shape, *vector & self.all_inputs);
        words.extend((0..bit_words[0]).map(|number| {
            let word = bits.0.get(number / 4).map_or(0, |word| (word >> (number % 4 * 16)) as u16);
            word | u16::from(*reset && number == reset_bit / 16) << (reset_bit % 16)
        }));
        let numbers = self.model.input_numbers.iter().map(|number| number.get(&vector.0) as u32);
        for number in numbers.chain(self.model.is_timed.then(|| vector.wait() * u32::from(first))) {
            words.extend([(number >> 16) as u16, number as u16]);
        }
    }

    fn unpack(&self, words: &[u16]) -> Outputs {
        let ((bits, numbers), mut outputs) =
            (words.split_at(self.shape.bit_words[1]), Outputs::default());
        for (number, &word) in bits.iter().enumerate() {
            outputs.0[number / 4] |= u64::from(word) << (number % 4 * 16);
        }
        outputs = outputs & self.all_outputs;
        for (number, &[high, low]) in self.model.output_numbers.iter().zip(numbers.as_chunks().0) {
            let value = i32::from(high) << 16 | i32::from(low);
            number.set(&mut outputs.0, number.passes_for(value, 0).unwrap_or(value));
        }
        outputs
    }

    /// The PLC sums what it read and what it wrote, so a torn or stale buffer shows either way.
    async fn exchange(&mut self, rack: &mut Rack, words: &[u16]) -> Result<Vec<u16>, Incident> {
        let Shape { input_words, output_words, .. } = self.shape;
        let (count, request) = (words.len() / input_words, self.handshake.next_request());
        rack.write_burst([count as u16, self.calls], words, request).await?;
        let sample = self.handshake.finish(rack, count.div_ceil(self.calls.into()) as u32).await?;
        let results = rack.read_results(count * output_words).await?;
        let in_order = words
            .chunks(input_words)
            .zip(results.chunks(output_words))
            .flat_map(|(vector, outputs)| vector.iter().chain(outputs));
        let sum = in_order
            .fold(u32::from(request), |sum, &word| (sum * FACTOR + u32::from(word)) % MODULUS);
        if sample.control(Control::Check) != Some(sum as u16) {
            return Err(Incident::new(
                Trouble::BadReply,
                "a burst's checksum is wrong: one of its buffers was torn or stale",
                "if it always is, check `bench.vectors` and `bench.results`, and that `sync.buffer` is no larger than the harness's",
            ));
        }
        Ok(results)
    }
}
