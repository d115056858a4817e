//! Vectors, outputs and locations: fixed rows of bits, cheap to copy and to hash.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitXor};

pub(crate) const WORDS: usize = 8;
/// The most inputs, outputs, or bits of a location.
pub(crate) const MAX_BITS: usize = WORDS * 64;

/// The derived comparison calls `memcmp`, which costs more than comparing.
macro_rules! compared_inline {
    ($name:ident) => {
        impl PartialEq for $name {
            #[inline]
            fn eq(&self, other: &Self) -> bool {
                (0..WORDS).fold(0, |any, word| any | self.0[word] ^ other.0[word]) == 0
            }
        }

        impl std::hash::Hash for $name {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.0.hash(state);
            }
        }
    };
}

macro_rules! bits {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, Eq, PartialOrd, Ord)]
        pub(crate) struct $name(pub(crate) [u64; WORDS]);

        compared_inline!($name);

        impl $name {
            pub(crate) fn get(&self, bit: usize) -> bool {
                self.0[bit / 64] >> (bit % 64) & 1 == 1
            }

            pub(crate) fn set(&mut self, bit: usize, value: bool) {
                let word = &mut self.0[bit / 64];
                *word = *word & !(1 << (bit % 64)) | u64::from(value) << (bit % 64);
            }

            /// The bits that are true, in rising order.
            pub(crate) fn ones(self) -> impl Iterator<Item = usize> {
                self.0.into_iter().enumerate().flat_map(|(at, word)| {
                    let rest = |word: &u64| Some(word & (word - 1)).filter(|&rest| rest != 0);
                    std::iter::successors(Some(word).filter(|&word| word != 0), rest)
                        .map(move |word| at * 64 + word.trailing_zeros() as usize)
                })
            }
        }

        impl FromIterator<usize> for $name {
            fn from_iter<I: IntoIterator<Item = usize>>(ones: I) -> Self {
                let mut bits = Self::default();
                ones.into_iter().for_each(|bit| bits.set(bit, true));
                bits
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.debug_set().entries(self.ones()).finish()
            }
        }

        /// Stored as the numbers of the bits that are true.
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                out.collect_seq(self.ones())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                let ones = Vec::<usize>::deserialize(input)?;
                let fits = ones.iter().all(|&bit| bit < MAX_BITS);
                fits.then(|| ones.into_iter().collect()).ok_or(serde::de::Error::custom("no such signal"))
            }
        }

        bits!(@operator $name BitAnd bitand);
        bits!(@operator $name BitOr bitor);
        bits!(@operator $name BitXor bitxor);
    };
    (@operator $name:ident $op:ident $method:ident) => {
        impl $op for $name {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                Self(std::array::from_fn(|word| self.0[word].$method(other.0[word])))
            }
        }
    };
}

bits! {
    /// A value for every input.
    Vector
}
bits! {
    /// A value for every output.
    Outputs
}

/// One active state for each machine, packed as its [`Model`](super::Model) lays them out.
#[derive(Debug, Clone, Copy, Default, Eq, PartialOrd, Ord)]
pub(crate) struct Location(pub(super) [u64; WORDS]);

compared_inline!(Location);

impl Location {
    pub(crate) fn words(&self) -> &[u64] {
        &self.0
    }

    pub(crate) fn masked(&self, mask: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & mask.0[word]))
    }
}

impl Vector {
    pub(crate) fn from_words(words: impl IntoIterator<Item = u64>) -> Self {
        let mut vector = Self::default();
        vector.0.iter_mut().zip(words).for_each(|(word, given)| *word = given);
        vector
    }
    pub(crate) fn flipped(mut self, input: usize) -> Self {
        self.0[input / 64] ^= 1 << (input % 64);
        self
    }
}
