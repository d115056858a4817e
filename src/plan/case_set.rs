//! Remembers which cases a walk has applied.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::seed::mix;
use crate::spec::{Clocks, Location, Model, Number, Vector, at_class_ends};

/// Up to this many inputs, a location that has met many vectors keeps a bit for each.
const DENSE_INPUTS: usize = 26;
/// Past this many locations, all share one list of keys.
const SEPARATE_LOCATIONS: usize = 200_000;

#[derive(Debug, Clone)]
enum Vectors {
    Listed(FxHashSet<u64>),
    Dense(Vec<u64>),
}

#[derive(Debug, Clone)]
pub(crate) struct CaseSet {
    /// The most bits that a vector takes.
    inputs: usize,
    numbers: Vec<Number>,
    clocks: Clocks,
    /// The part of a location that is the logic's: the plant's state makes no new case.
    logic: Location,
    by_location: FxHashMap<Location, Vectors>,
    overflow: FxHashSet<u64>,
}

/// Words as one. Up to 64 inputs that is the vector itself; past that, two that meet by chance
/// make one case go uncounted, never the other way round.
fn key(words: &[u64]) -> u64 {
    words.iter().rev().fold(0, |key, &word| if key == 0 { word } else { mix(key) ^ word })
}

fn case_key(location: &Location, vector: &Vector) -> u64 {
    mix(key(location.words()) ^ 1 << 63) ^ key(&vector.0)
}

impl CaseSet {
    pub(crate) fn new(model: &Model) -> Self {
        Self {
            inputs: if model.has_plain_vectors() { model.inputs.len() } else { usize::MAX },
            numbers: model.input_numbers.clone(),
            clocks: model.clocks.clone(),
            logic: model.logic_mask(),
            by_location: FxHashMap::default(),
            overflow: FxHashSet::default(),
        }
    }

    pub(crate) fn contains(&self, location: &Location, vector: &Vector) -> bool {
        let (location, vector) = (
            self.clocks.floored(location.masked(&self.logic)),
            &at_class_ends(&self.numbers, *vector, false),
        );
        match self.by_location.get(&location) {
            None => {
                !self.overflow.is_empty() && self.overflow.contains(&case_key(&location, vector))
            }
            Some(Vectors::Listed(listed)) => listed.contains(&key(&vector.0)),
            Some(Vectors::Dense(bits)) => {
                bits[vector.0[0] as usize / 64] >> (vector.0[0] % 64) & 1 == 1
            }
        }
    }

    /// Tells whether the case is new.
    pub(crate) fn insert(&mut self, location: &Location, vector: &Vector) -> bool {
        let (location, vector) = (
            self.clocks.floored(location.masked(&self.logic)),
            &at_class_ends(&self.numbers, *vector, false),
        );
        if self.by_location.len() >= SEPARATE_LOCATIONS && !self.by_location.contains_key(&location)
        {
            return self.overflow.insert(case_key(&location, vector));
        }
        let vectors = self
            .by_location
            .entry(location)
            .or_insert_with(|| Vectors::Listed(FxHashSet::default()));
        match vectors {
            Vectors::Dense(bits) => set_bit(bits, vector.0[0]),
            Vectors::Listed(listed) => {
                let new = listed.insert(key(&vector.0));
                // A listed vector takes about 128 bits.
                if self.inputs <= DENSE_INPUTS && listed.len() * 128 >= 1 << self.inputs {
                    let mut bits = vec![0; (1_usize << self.inputs).div_ceil(64)];
                    listed.iter().for_each(|&number| _ = set_bit(&mut bits, number));
                    *vectors = Vectors::Dense(bits);
                }
                new
            }
        }
    }
}

fn set_bit(bits: &mut [u64], number: u64) -> bool {
    let (word, mask) = (&mut bits[number as usize / 64], 1 << (number % 64));
    std::mem::replace(word, *word | mask) & mask == 0
}
