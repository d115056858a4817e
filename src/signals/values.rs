//! The values of the inputs and of the outputs, and what one step applies.

use std::ops::{Deref, DerefMut};

use crate::{SignalSet, Words};

/// A value for every signal of one side. By default each Boolean is false and each number at rest.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Values {
    /// A bit for each signal. That of a number stays 0.
    pub bits: Words,
    /// 32 bits for each number: its distance from its value at rest.
    pub numbers: Words,
}

impl Values {
    #[inline]
    pub fn get(&self, boolean: usize) -> bool {
        self.bits.bit(boolean)
    }

    #[inline]
    pub fn set(&mut self, boolean: usize, value: bool) {
        self.bits.set_bit(boolean, value);
    }

    /// The Booleans that are true.
    #[inline]
    pub fn true_signals(&self) -> SignalSet {
        SignalSet(self.bits.clone())
    }

    /// The Booleans from `16 * index` on, as a register carries them.
    #[inline]
    pub fn register(&self, index: usize) -> u16 {
        (self.bits.get(index / 4) >> (index % 4 * 16)) as u16
    }

    /// Sets every bit that `other` has.
    #[inline]
    pub fn add(&mut self, other: &Self) {
        self.join(other, |own, other| own | other);
    }

    #[inline]
    pub fn clear(&mut self, mask: &Mask) {
        self.join(&mask.0, |own, mask| own & !mask);
    }

    #[inline]
    pub fn flip(&mut self, mask: &Mask) {
        self.join(&mask.0, |own, mask| own ^ mask);
    }

    #[inline]
    fn join(&mut self, other: &Self, join: impl Fn(u64, u64) -> u64 + Copy) {
        self.bits.join(&other.bits, join);
        self.numbers.join(&other.numbers, join);
    }
}

impl AsMut<Values> for Values {
    fn as_mut(&mut self) -> &mut Values {
        self
    }
}

macro_rules! values {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub Values);

        values!($name, 0: Values);

        /// These Booleans true, and all else as by default.
        impl From<SignalSet> for $name {
            #[inline]
            fn from(set: SignalSet) -> Self {
                Self(Values { bits: set.0, numbers: Words::default() })
            }
        }
    };
    ($name:ident, $field:tt: $inner:ident) => {
        impl Deref for $name {
            type Target = $inner;
            #[inline]
            fn deref(&self) -> &$inner {
                &self.$field
            }
        }

        impl DerefMut for $name {
            #[inline]
            fn deref_mut(&mut self) -> &mut $inner {
                &mut self.$field
            }
        }

        impl AsMut<Values> for $name {
            #[inline]
            fn as_mut(&mut self) -> &mut Values {
                self
            }
        }

        impl $name {
            /// With one Boolean the other way.
            #[inline]
            pub fn flipped(&self, boolean: usize) -> Self {
                let mut flipped = self.clone();
                flipped.set(boolean, !self.get(boolean));
                flipped
            }
        }
    };
}

values! {
    /// A value for every input.
    Vector
}
values! {
    /// A value for every output.
    Outputs
}
values! {
    /// Single bits of [`Values`], for where several states decide the outputs together.
    Mask
}

impl Vector {
    #[inline]
    pub fn held_for(&self, wait: u32) -> Stimulus {
        Stimulus { vector: self.clone(), wait }
    }

    /// As a step in which no time passes.
    #[inline]
    pub fn at_once(&self) -> Stimulus {
        self.held_for(0)
    }
}

impl Mask {
    /// The bits in which two values differ.
    pub fn between(one: &Values, other: &Values) -> Self {
        let mut mask = Self(one.clone());
        mask.join(other, |one, other| one ^ other);
        mask
    }

    pub fn overlaps(&self, other: &Values) -> bool {
        let mut both = self.0.clone();
        both.join(other, |own, other| own & other);
        both != Values::default()
    }
}

/// What one step applies: a vector, which is then held for so many milliseconds.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stimulus {
    pub vector: Vector,
    pub wait: u32,
}

values!(Stimulus, vector: Vector);

impl From<Vector> for Stimulus {
    #[inline]
    fn from(vector: Vector) -> Self {
        Self { vector, wait: 0 }
    }
}
