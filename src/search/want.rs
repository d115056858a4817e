//! What is wanted of a number.

use std::cmp::Ordering;

use circuit::{Binary, Num};

/// That `test`, with `other` as its other operand, gives `holds`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Want {
    pub test: Binary,
    pub other: i64,
    pub is_left: bool,
    pub holds: bool,
}

impl Want {
    pub(crate) fn beside(test: fn(Num) -> Binary, other: i64) -> Self {
        Self { test: test(Num::Signed), other, is_left: true, holds: true }
    }

    pub(crate) fn equal(value: i64) -> Self {
        Self::beside(Binary::Eq, value)
    }

    pub(crate) fn unequal(value: i64) -> Self {
        Self::beside(Binary::Ne, value)
    }

    #[inline]
    pub(crate) fn accepts(self, value: i64) -> bool {
        let (a, b) = if self.is_left { (value, self.other) } else { (self.other, value) };
        (self.test.apply(a, b) != 0) == self.holds
    }

    pub(crate) fn order(self, value: i64) -> Option<Ordering> {
        self.test.compares().unwrap_or(Num::Signed).compare(value, self.other)
    }

    /// Whether all values but one will do.
    pub(crate) fn only_excludes(self) -> bool {
        matches!((self.test, self.holds), (Binary::Ne(_), true) | (Binary::Eq(_), false))
    }

    /// A step from `value` in the right direction.
    pub(crate) fn toward(self, value: i64) -> Self {
        let num = self.test.compares().unwrap_or(Num::Signed);
        let test = match self.order(value) {
            Some(Ordering::Less) => Binary::Gt(num),
            Some(Ordering::Greater) => Binary::Lt(num),
            _ => Binary::Ne(num),
        };
        Self { test, other: value, is_left: true, holds: true }
    }
}
