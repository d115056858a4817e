//! Some of the inputs, or some of the outputs.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

use crate::Words;

/// Signals by their place in the interface. It says nothing of their values.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct SignalSet(pub(crate) Words);

impl SignalSet {
    /// The first so many.
    #[inline]
    pub fn first(count: usize) -> Self {
        let word = |first: usize| u64::MAX >> (first + 64).saturating_sub(count);
        Self((0..count).step_by(64).map(word).collect())
    }

    #[inline]
    pub fn contains(&self, signal: usize) -> bool {
        self.0.bit(signal)
    }

    #[inline]
    pub fn insert(&mut self, signal: usize) {
        self.0.set_bit(signal, true);
    }

    /// In rising order.
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        self.0.clone().into_ones()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $join:expr) => {
        impl $name<&SignalSet> for SignalSet {
            type Output = Self;
            #[inline]
            fn $method(mut self, other: &Self) -> Self {
                self.0.join(&other.0, $join);
                self
            }
        }
    };
}

operator!(BitAnd, bitand, |own, other| own & other);
operator!(BitOr, bitor, |own, other| own | other);
operator!(Sub, sub, |own, other| own & !other);

impl FromIterator<usize> for SignalSet {
    fn from_iter<I: IntoIterator<Item = usize>>(signals: I) -> Self {
        let mut set = Self::default();
        signals.into_iter().for_each(|signal| set.insert(signal));
        set
    }
}

impl fmt::Debug for SignalSet {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_set().entries(self.iter()).finish()
    }
}
