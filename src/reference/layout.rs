//! Where a location keeps what a program remembers: the outputs, the time, the variables that a
//! later scan may read, and the clocks.

use circuit::{Stopwatches, Ticking};
use iec::address::CELLS;
use iec::bind::Bound;
use iec::compile::Unit;
use iec::compile::types::Type;
use oracle::Location;
use signals::{Interface, Outputs, Values};

use crate::lower::Lowered;
use crate::variables::{Variable, Variables};

pub(crate) struct Layout {
    /// The words of the outputs' bits, and of their numbers.
    output_words: [usize; 2],
    /// Cells: a bit each, and then a word each.
    booleans: Vec<usize>,
    numbers: Vec<usize>,
    /// The cells that must hold still for a step to have settled.
    pub bearing: Vec<usize>,
    /// Those of the cells that have a name.
    pub named: Vec<Variable>,
}

/// The milliseconds since the reset: now, and at the last call.
pub(crate) type Times = [i64; 2];

impl Layout {
    pub(crate) fn new(
        unit: &Unit,
        bound: &Bound,
        variables: &Variables<'_>,
        lowered: Option<&Lowered>,
        interface: &Interface,
    ) -> Self {
        let (cells, bearing): (Vec<usize>, _) = match lowered.filter(|it| it.circuit.is_whole) {
            Some(Lowered { remembered, circuit, .. }) => (
                remembered.iter().map(|it| it.0).collect(),
                remembered.iter().filter(|it| circuit.bears(it.1)).map(|it| it.0).collect(),
            ),
            None => {
                let located = unit
                    .located
                    .iter()
                    .flat_map(|var| var.address.cell()..var.address.cell() + var.len);
                let all: std::collections::BTreeSet<usize> =
                    located.chain(CELLS..bound.memory.len()).collect();
                (all.iter().copied().collect(), all.into_iter().collect())
            }
        };
        let is_boolean =
            |&cell: &usize| variables.at(cell).is_some_and(|variable| variable.ty == Type::Bool);
        let named = cells.iter().filter_map(|&cell| variables.at(cell)).collect();
        let (booleans, numbers) = cells.into_iter().partition(is_boolean);
        let output_words =
            [interface.outputs.len().div_ceil(64), interface.outputs.numbers.len().div_ceil(2)];
        Self { output_words, booleans, numbers, bearing, named }
    }

    pub(crate) fn unnamed(&self) -> impl Iterator<Item = usize> {
        let is_named =
            |cell: &usize| self.named.binary_search_by_key(cell, |variable| variable.cell).is_ok();
        self.numbers.iter().copied().filter(move |cell| !is_named(cell))
    }

    fn first_time(&self) -> usize {
        self.output_words[0] + self.output_words[1]
    }

    fn first_clock(&self) -> usize {
        self.first_time() + 2 + self.booleans.len().div_ceil(64) + self.numbers.len()
    }

    pub(crate) fn pack(
        &self,
        outputs: &Outputs,
        times: Times,
        memory: &[i64],
        watches: &Stopwatches,
    ) -> Location {
        let mut words = Vec::with_capacity(self.first_clock() + 1 + 2 * watches.clocks.len());
        words.extend((0..self.output_words[0]).map(|word| outputs.bits.get(word)));
        words.extend((0..self.output_words[1]).map(|word| outputs.numbers.get(word)));
        words.extend(times.map(|time| time as u64));
        words.extend(
            self.booleans
                .chunks(64)
                .map(|cells| cells.iter().rfold(0, |word, &cell| word << 1 | memory[cell] as u64)),
        );
        words.extend(self.numbers.iter().map(|&cell| memory[cell] as u64));
        words.push(watches.starts.into());
        words.extend(watches.clocks.iter().flat_map(|clock| {
            clock.map_or([0; 2], |it| {
                [
                    (it.deadline as u64) << 1 | u64::from(it.is_fresh),
                    u64::from(it.delay) << 32 | u64::from(it.start),
                ]
            })
        }));
        Location(words.into())
    }

    pub(crate) fn unpack(&self, location: &Location, memory: &mut [i64]) {
        let mut words = location.0.iter().chain(std::iter::repeat(0)).skip(self.first_time() + 2);
        for (cells, word) in self.booleans.chunks(64).zip(&mut words) {
            (0..).zip(cells).for_each(|(bit, &cell)| memory[cell] = (word >> bit & 1) as i64);
        }
        self.numbers.iter().zip(words).for_each(|(&cell, word)| memory[cell] = word as i64);
    }

    #[inline]
    pub(crate) fn outputs(&self, location: &Location) -> Outputs {
        let ([bits, _], word) = (self.output_words, |word| location.0.get(word));
        Outputs(Values {
            bits: (0..bits).map(word).collect(),
            numbers: (bits..self.first_time()).map(word).collect(),
        })
    }

    pub(crate) fn times(&self, location: &Location) -> Times {
        [0, 1].map(|word| location.0.get(self.first_time() + word) as i64)
    }

    pub(crate) fn later(&self, location: &Location, by: u32) -> Location {
        let mut later = location.clone();
        later.0.set(self.first_time(), location.0.get(self.first_time()) + u64::from(by));
        later
    }

    pub(crate) fn watches(&self, location: &Location, clocks: usize) -> Stopwatches {
        let clock = |clock: usize| {
            let [first, second] =
                [1, 2].map(|word| location.0.get(self.first_clock() + 2 * clock + word));
            let ticking = Ticking {
                deadline: (first >> 1) as i64,
                delay: (second >> 32) as u32,
                start: second as u32,
                is_fresh: first & 1 == 1,
            };
            (first != 0).then_some(ticking)
        };
        Stopwatches {
            clocks: (0..clocks).map(clock).collect(),
            starts: location.0.get(self.first_clock()) as u32,
        }
    }
}
