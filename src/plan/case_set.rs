//! Remembers which cases a walk has applied.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::spec::{Location, Spec, Vector};

/// Up to this many inputs, a location that has met many vectors keeps a bit for each.
const DENSE_INPUTS: usize = 26;

#[derive(Debug, Clone)]
enum Vectors {
    /// Each vector cut to the words that the specification uses.
    Listed(FxHashSet<Box<[u64]>>),
    Dense(Vec<u64>),
}

#[derive(Debug, Clone)]
pub(crate) struct CaseSet {
    inputs: usize,
    by_location: FxHashMap<Location, Vectors>,
}

impl CaseSet {
    pub(crate) fn new(spec: &Spec) -> Self {
        Self { inputs: spec.inputs.len().max(1), by_location: FxHashMap::default() }
    }

    pub(crate) fn contains(&self, location: &Location, vector: &Vector) -> bool {
        match self.by_location.get(location) {
            None => false,
            Some(Vectors::Listed(listed)) => listed.contains(&vector.0[..self.inputs.div_ceil(64)]),
            Some(Vectors::Dense(bits)) => {
                bits[vector.0[0] as usize / 64] >> (vector.0[0] % 64) & 1 == 1
            }
        }
    }

    /// Tells whether the case is new.
    pub(crate) fn insert(&mut self, location: &Location, vector: &Vector) -> bool {
        let vectors = self
            .by_location
            .entry(*location)
            .or_insert_with(|| Vectors::Listed(FxHashSet::default()));
        match vectors {
            Vectors::Dense(bits) => set_bit(bits, vector.0[0]),
            Vectors::Listed(listed) => {
                let new = listed.insert(vector.0[..self.inputs.div_ceil(64)].into());
                // A listed vector takes about 512 bits.
                if self.inputs <= DENSE_INPUTS && listed.len() * 512 >= 1 << self.inputs {
                    let mut bits = vec![0; (1_usize << self.inputs).div_ceil(64)];
                    listed.iter().for_each(|words| _ = set_bit(&mut bits, words[0]));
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
