//! Remembers which cases a walk has applied.

use oracle::Location;
use rustc_hash::{FxHashMap, FxHashSet};
use signals::seed::mix;
use signals::{Number, Stimulus, at_class_ends};
use spec::{Clocks, Model};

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
pub struct CaseSet {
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
fn key(words: impl DoubleEndedIterator<Item = u64>) -> u64 {
    words.rev().fold(0, |key, word| if key == 0 { word } else { mix(key) ^ word })
}

fn stimulus_key(stimulus: &Stimulus) -> u64 {
    let others = key([key(stimulus.numbers.iter()), stimulus.wait.into()].into_iter());
    key([key(stimulus.bits.iter()), others].into_iter())
}

fn case_key(location: &Location, stimulus: &Stimulus) -> u64 {
    mix(key(location.0.iter()) ^ 1 << 63) ^ stimulus_key(stimulus)
}

impl CaseSet {
    pub fn new(model: &Model) -> Self {
        Self {
            inputs: if model.has_plain_vectors() { model.inputs.len() } else { usize::MAX },
            numbers: model.inputs.numbers.clone(),
            clocks: model.clocks.clone(),
            logic: model.logic_mask(),
            by_location: FxHashMap::default(),
            overflow: FxHashSet::default(),
        }
    }

    pub fn contains(&self, location: &Location, stimulus: &Stimulus) -> bool {
        let (location, stimulus) = (
            self.clocks.floored(&location.masked(&self.logic)),
            &at_class_ends(&self.numbers, stimulus, false),
        );
        match self.by_location.get(&location) {
            None => {
                !self.overflow.is_empty() && self.overflow.contains(&case_key(&location, stimulus))
            }
            Some(Vectors::Listed(listed)) => listed.contains(&stimulus_key(stimulus)),
            Some(Vectors::Dense(bits)) => {
                bits[stimulus.bits.get(0) as usize / 64] >> (stimulus.bits.get(0) % 64) & 1 == 1
            }
        }
    }

    /// Tells whether the case is new.
    pub fn insert(&mut self, location: &Location, stimulus: &Stimulus) -> bool {
        let (location, stimulus) = (
            self.clocks.floored(&location.masked(&self.logic)),
            &at_class_ends(&self.numbers, stimulus, false),
        );
        if self.by_location.len() >= SEPARATE_LOCATIONS && !self.by_location.contains_key(&location)
        {
            return self.overflow.insert(case_key(&location, stimulus));
        }
        let stimuli = self
            .by_location
            .entry(location)
            .or_insert_with(|| Vectors::Listed(FxHashSet::default()));
        match stimuli {
            Vectors::Dense(bits) => set_bit(bits, stimulus.bits.get(0)),
            Vectors::Listed(listed) => {
                let new = listed.insert(stimulus_key(stimulus));
                // A listed vector takes about 128 bits.
                if self.inputs <= DENSE_INPUTS && listed.len() * 128 >= 1 << self.inputs {
                    let mut bits = vec![0; (1_usize << self.inputs).div_ceil(64)];
                    listed.iter().for_each(|&number| _ = set_bit(&mut bits, number));
                    *stimuli = Vectors::Dense(bits);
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
