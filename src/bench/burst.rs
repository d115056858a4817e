//! The `burst` mode: the PLC takes a buffer of vectors, and fills a buffer of outputs.
//!
//! A campaign still judges one step at a time. It says which steps it is about to ask for; they go
//! out in one burst, and their outputs are then handed back one by one.

use std::collections::VecDeque;
use std::sync::Arc;

use oracle::Oracle;
use signals::harness::{Control, FACTOR, MODULUS, Shape};
use signals::{Outputs, SignalSet, Stimulus, Values};

use crate::file::Sync;
use crate::handshake::Handshake;
use crate::rack::Rack;
use crate::{Incident, Trouble};

/// One call of the logic, or one reset.
pub(crate) type Call = (bool, Stimulus);

pub(crate) struct Burst {
    pub(crate) handshake: Handshake,
    oracle: Arc<dyn Oracle>,
    shape: Shape,
    /// The outputs that are Boolean.
    booleans: SignalSet,
    buffer: usize,
    calls_a_scan: u16,
    /// Each vector goes into the buffer this often.
    repeats: usize,
    /// What the PLC has done, and the campaign has yet to ask for.
    ahead: VecDeque<(Call, Outputs)>,
    pub(crate) last: Outputs,
}

impl Burst {
    pub(crate) fn new(sync: &Sync, oracle: &Arc<dyn Oracle>) -> Self {
        let shape = Shape::of(oracle);
        let buffer = sync.buffer.unwrap_or(shape.largest_buffer());
        Self {
            handshake: Handshake::new(sync),
            shape,
            oracle: Arc::clone(oracle),
            booleans: (0..oracle.outputs.len())
                .filter(|&output| oracle.outputs.number(output).is_none())
                .collect(),
            buffer,
            calls_a_scan: sync.calls.unwrap_or(buffer) as u16,
            repeats: sync.scans.unwrap_or(1),
            ahead: VecDeque::new(),
            last: Outputs::default(),
        }
    }

    /// The steps that fill one burst.
    pub(crate) fn capacity(&self) -> usize {
        (self.buffer / self.repeats).max(1)
    }

    pub(crate) fn is_ahead(&self) -> bool {
        !self.ahead.is_empty()
    }

    pub(crate) fn forget(&mut self) {
        self.ahead.clear();
    }

    pub(crate) async fn step(&mut self, rack: &mut Rack, call: Call) -> Result<Outputs, Incident> {
        if !self.is_ahead() {
            self.run(rack, std::slice::from_ref(&call)).await?;
        }
        self.last =
            self.ahead.pop_front().filter(|done| done.0 == call).map(|done| done.1).ok_or_else(
                || {
                    Incident::new(
                        Trouble::Busy,
                        "the PLC has run ahead of a campaign that changed its way",
                        "nothing: it goes back and goes on",
                    )
                },
            )?;
        Ok(self.last.clone())
    }

    pub(crate) async fn run(&mut self, rack: &mut Rack, calls: &[Call]) -> Result<(), Incident> {
        let Shape { input_words, output_words, .. } = self.shape;
        let repeats = |call: &Call| if call.0 { 1 } else { self.repeats };
        let mut words = Vec::new();
        for call in calls {
            (0..repeats(call)).for_each(|repeat| self.pack(call, repeat == 0, &mut words));
        }
        let lasts: Vec<usize> = calls
            .iter()
            .scan(0, |end, call| {
                Some(std::mem::replace(end, *end + repeats(call)) + repeats(call) - 1)
            })
            .collect();
        let mut results = Vec::new();
        for part in words.chunks(self.buffer * input_words) {
            results.extend(self.exchange(rack, part).await?);
        }
        for (call, last) in calls.iter().zip(lasts) {
            let outputs = self.unpack(&results[last * output_words..][..output_words]);
            self.ahead.push_back((call.clone(), outputs));
        }
        Ok(())
    }

    /// Time passes only before the `first` call of a step.
    fn pack(&self, (reset, stimulus): &Call, first: bool, words: &mut Vec<u16>) {
        let Shape { reset_bit, bit_words, .. } = self.shape;
        words.extend((0..bit_words[0]).map(|number| {
            stimulus.register(number)
                | u16::from(*reset && number == reset_bit / 16) << (reset_bit % 16)
        }));
        let numbers = self.oracle.inputs.numbers.iter().map(|number| number.get(stimulus) as u32);
        for number in numbers.chain(self.oracle.is_timed.then(|| stimulus.wait * u32::from(first)))
        {
            words.extend([(number >> 16) as u16, number as u16]);
        }
    }

    fn unpack(&self, words: &[u16]) -> Outputs {
        let (bits, numbers) = words.split_at(self.shape.bit_words[1]);
        let word = |four: &[u16]| four.iter().rfold(0, |word, &part| word << 16 | u64::from(part));
        let all = Values { bits: bits.chunks(4).map(word).collect(), ..Values::default() };
        let mut outputs = Outputs::from(all.true_signals() & &self.booleans);
        for (number, &[high, low]) in self.oracle.outputs.numbers.iter().zip(numbers.as_chunks().0)
        {
            let value = i32::from(high) << 16 | i32::from(low);
            number.set(&mut outputs, number.passes_for(value, 0).unwrap_or(value));
        }
        outputs
    }

    /// The PLC sums what it read and what it wrote, so a torn or stale buffer shows either way.
    async fn exchange(&mut self, rack: &mut Rack, words: &[u16]) -> Result<Vec<u16>, Incident> {
        let Shape { input_words, output_words, .. } = self.shape;
        let (count, request) = (words.len() / input_words, self.handshake.next_request());
        rack.write_burst([count as u16, self.calls_a_scan], words, request).await?;
        let reading =
            self.handshake.finish(rack, count.div_ceil(self.calls_a_scan.into()) as u32).await?;
        let results = rack.read_results(count * output_words).await?;
        let in_order = words
            .chunks(input_words)
            .zip(results.chunks(output_words))
            .flat_map(|(stimulus, outputs)| stimulus.iter().chain(outputs));
        let sum = in_order
            .fold(u32::from(request), |sum, &word| (sum * FACTOR + u32::from(word)) % MODULUS);
        if reading.control(Control::Check) != Some(sum as u16) {
            return Err(Incident::new(
                Trouble::BadReply,
                "a burst's checksum is wrong: one of its buffers was torn or stale",
                "if it always is, check `bench.vectors` and `bench.results`, and that `sync.buffer` is no larger than the harness's",
            ));
        }
        Ok(results)
    }
}
