//! Counts of cases and steps, which outgrow any machine word.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, MulAssign, Shl, Shr, Sub, SubAssign};

use dashu_int::UBig;
use serde_json::value::RawValue;

/// An exact natural number. Values below 2^128 need no allocation.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Count(UBig);

impl Count {
    pub const ZERO: Self = Self(UBig::ZERO);
    pub const ONE: Self = Self(UBig::ONE);

    pub fn is_zero(&self) -> bool {
        self.0.is_zero()
    }

    /// No walk takes 2^64 steps, so a saturated counter never runs out.
    pub fn saturating(&self) -> u64 {
        u64::try_from(&self.0).unwrap_or(u64::MAX)
    }

    pub fn divided_by(&self, parts: u64) -> Self {
        Self(&self.0 / parts)
    }

    pub fn to_f64(&self) -> f64 {
        self.0.to_f64().value()
    }

    /// Plain digits, as files hold them.
    pub fn digits(&self) -> String {
        self.0.to_string()
    }
}

impl From<u64> for Count {
    fn from(value: u64) -> Self {
        Self(value.into())
    }
}

impl From<usize> for Count {
    fn from(value: usize) -> Self {
        Self(value.into())
    }
}

macro_rules! arithmetic {
    ($op:ident $method:ident $assign:ident $assign_method:ident) => {
        impl $op<&Count> for &Count {
            type Output = Count;
            fn $method(self, other: &Count) -> Count {
                Count((&self.0).$method(&other.0))
            }
        }
        impl $assign<&Count> for Count {
            fn $assign_method(&mut self, other: &Count) {
                self.0.$assign_method(&other.0);
            }
        }
    };
}
arithmetic!(Add add AddAssign add_assign);
arithmetic!(Sub sub SubAssign sub_assign);
arithmetic!(Mul mul MulAssign mul_assign);

impl Shl<usize> for &Count {
    type Output = Count;
    fn shl(self, bits: usize) -> Count {
        Count(&self.0 << bits)
    }
}

impl Shr<usize> for &Count {
    type Output = Count;
    fn shr(self, bits: usize) -> Count {
        Count(&self.0 >> bits)
    }
}

impl Sum for Count {
    fn sum<I: Iterator<Item = Self>>(counts: I) -> Self {
        Self(counts.map(|count| count.0).sum())
    }
}

/// For people: grouped in thousands, and as a power of ten where that would not fit a line.
impl fmt::Display for Count {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.digits();
        if digits.len() > 21 {
            return out.pad(&format!("about {:.2e}", self.to_f64()));
        }
        let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
        out.pad(&groups.collect::<Vec<_>>().join(","))
    }
}

/// A JSON number with every digit.
impl serde::Serialize for Count {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.digits()).map_err(serde::ser::Error::custom)?.serialize(out)
    }
}

/// `1 step`, `1,200 steps`.
pub fn counted(count: impl Into<Count>, noun: &str) -> String {
    let count = count.into();
    match noun.strip_suffix("ly") {
        _ if count == Count::ONE => format!("1 {noun}"),
        Some(stem) => format!("{count} {stem}lies"),
        None => format!("{count} {noun}s"),
    }
}
