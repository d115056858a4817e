//! A number beside a constant.

use std::ops::RangeInclusive;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Relation {
    pub fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }

    /// As guards and Structured Text spell it.
    pub fn sign(self) -> &'static str {
        ["=", "<>", "<", "<=", ">", ">="][self as usize]
    }

    /// With its two sides exchanged.
    pub fn mirrored(self) -> Self {
        use Relation::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
        [Equal, Unequal, Greater, AtLeast, Less, AtMost][self as usize]
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Comparison {
    pub signal: usize,
    pub relation: Relation,
    pub constant: i32,
}

impl Comparison {
    /// A stretch of values, and whether the comparison holds inside it or outside.
    pub(crate) fn stretch(self) -> (RangeInclusive<i32>, bool) {
        match self.relation {
            Relation::Equal => (self.constant..=self.constant, true),
            Relation::Unequal => (self.constant..=self.constant, false),
            Relation::AtMost => (i32::MIN..=self.constant, true),
            Relation::Greater => (i32::MIN..=self.constant, false),
            Relation::AtLeast => (self.constant..=i32::MAX, true),
            Relation::Less => (self.constant..=i32::MAX, false),
        }
    }

    pub fn holds(self, value: i32) -> bool {
        let (stretch, inside) = self.stretch();
        stretch.contains(&value) == inside
    }
}
