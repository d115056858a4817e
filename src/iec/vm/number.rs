//! Arithmetic on cells, shared by the interpreter and by constant folding.
//!
//! A cell holds an integer at its true value (a ULINT as its bits), a BOOL as 0 or 1, a TIME in
//! nanoseconds, and a REAL or LREAL as its IEEE bits.

use std::cmp::Ordering;

/// An integer or bit-string type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Int {
    pub bits: u8,
    pub signed: bool,
    pub bit_string: bool,
}

impl Int {
    pub const fn signed(bits: u8) -> Self {
        Self { bits, signed: true, bit_string: false }
    }

    pub(crate) const fn unsigned(bits: u8) -> Self {
        Self { bits, signed: false, bit_string: false }
    }

    pub(crate) const fn bit_string(bits: u8) -> Self {
        Self { bits, signed: false, bit_string: true }
    }

    #[inline]
    pub fn wrap(self, value: i64) -> i64 {
        let spare = 64 - self.bits;
        if self.signed {
            value << spare >> spare
        } else {
            ((value as u64) << spare >> spare) as i64
        }
    }

    pub fn holds(self, value: i64) -> bool {
        self.wrap(value) == value && (self.signed || value >= 0)
    }
}

/// How a cell is read as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Num {
    Signed,
    /// Only for 64 bits: narrower unsigned values are also signed ones.
    Unsigned,
    Real,
    LReal,
}

impl Num {
    pub fn is_real(self) -> bool {
        matches!(self, Num::Real | Num::LReal)
    }

    pub fn decode(self, cell: i64) -> f64 {
        match self {
            Num::Signed => cell as f64,
            Num::Unsigned => cell as u64 as f64,
            Num::Real => f32::from_bits(cell as u32).into(),
            Num::LReal => f64::from_bits(cell as u64),
        }
    }

    pub fn encode(self, value: f64) -> i64 {
        match self {
            Num::Signed => value.round() as i64,
            Num::Unsigned => value.round() as i128 as i64,
            Num::Real => (value as f32).to_bits().into(),
            Num::LReal => value.to_bits() as i64,
        }
    }

    #[inline]
    pub fn compare(self, a: i64, b: i64) -> Option<Ordering> {
        match self {
            Num::Signed => Some(a.cmp(&b)),
            Num::Unsigned => Some((a as u64).cmp(&(b as u64))),
            _ => self.decode(a).partial_cmp(&self.decode(b)),
        }
    }

    #[inline]
    fn either(self, a: i64, b: i64, int: fn(i64, i64) -> i64, real: fn(f64, f64) -> f64) -> i64 {
        if self.is_real() { self.encode(real(self.decode(a), self.decode(b))) } else { int(a, b) }
    }

    pub fn is_zero(self, cell: i64) -> bool {
        if self.is_real() { self.decode(cell) == 0.0 } else { cell == 0 }
    }
}

type RealFunction = (&'static str, fn(f64) -> f64);

pub const REAL_FUNCTIONS: [RealFunction; 11] = [
    ("TRUNC", f64::trunc),
    ("SQRT", f64::sqrt),
    ("LN", f64::ln),
    ("LOG", f64::log10),
    ("EXP", f64::exp),
    ("SIN", f64::sin),
    ("COS", f64::cos),
    ("TAN", f64::tan),
    ("ASIN", f64::asin),
    ("ACOS", f64::acos),
    ("ATAN", f64::atan),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Wrap(Int),
    /// The same, after an operator whose overflow the dialect leaves open.
    WrapInDoubt(Int),
    /// To or from a real.
    Cast(Num, Num),
    NonZero(Num),
    Negate(Num),
    Abs(Num),
    /// To a whole real, with halves going to the even neighbour.
    RoundToEven(Num),
    /// An entry of `REAL_FUNCTIONS`.
    Function(u8, Num),
}

impl Unary {
    #[inline]
    pub fn apply(self, a: i64) -> i64 {
        match self {
            Unary::Wrap(int) | Unary::WrapInDoubt(int) => int.wrap(a),
            Unary::Cast(from, to) => to.encode(from.decode(a)),
            Unary::NonZero(num) => (!num.is_zero(a)).into(),
            Unary::Negate(num) => num.either(a, 0, |a, _| a.wrapping_neg(), |a, _| -a),
            Unary::Abs(Num::Unsigned) => a,
            Unary::Abs(num) => num.either(a, 0, |a, _| a.wrapping_abs(), |a, _| a.abs()),
            Unary::RoundToEven(num) => num.encode(num.decode(a).round_ties_even()),
            Unary::Function(index, num) => {
                num.encode(REAL_FUNCTIONS[index as usize].1(num.decode(a)))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    And,
    Or,
    Xor,
    Eq(Num),
    Ne(Num),
    Lt(Num),
    Le(Num),
    Gt(Num),
    Ge(Num),
    Add(Num),
    Sub(Num),
    Mul(Num),
    /// The caller deals with a divisor of zero.
    Div(Num),
    Mod(Num),
    Pow(Num),
    Min(Num),
    Max(Num),
    /// Shifts and rotations carry the width of their operand.
    Shl(u8),
    Shr(u8),
    Rol(u8),
    Ror(u8),
}

impl Binary {
    /// How it reads its operands, if it compares them.
    pub fn compares(self) -> Option<Num> {
        use Binary::{Eq, Ge, Gt, Le, Lt, Ne};
        if let Eq(num) | Ne(num) | Lt(num) | Le(num) | Gt(num) | Ge(num) = self {
            Some(num)
        } else {
            None
        }
    }

    #[inline(always)]
    pub fn apply(self, a: i64, b: i64) -> i64 {
        use Ordering::{Equal, Greater, Less};
        match self {
            Binary::And => a & b,
            Binary::Or => a | b,
            Binary::Xor => a ^ b,
            Binary::Eq(num) => (num.compare(a, b) == Some(Equal)).into(),
            Binary::Ne(num) => (num.compare(a, b) != Some(Equal)).into(),
            Binary::Lt(num) => (num.compare(a, b) == Some(Less)).into(),
            Binary::Le(num) => num.compare(a, b).is_some_and(Ordering::is_le).into(),
            Binary::Gt(num) => (num.compare(a, b) == Some(Greater)).into(),
            Binary::Ge(num) => num.compare(a, b).is_some_and(Ordering::is_ge).into(),
            Binary::Add(num) => num.either(a, b, i64::wrapping_add, |a, b| a + b),
            Binary::Sub(num) => num.either(a, b, i64::wrapping_sub, |a, b| a - b),
            Binary::Mul(num) => num.either(a, b, i64::wrapping_mul, |a, b| a * b),
            // The standard defines `x MOD 0` as 0.
            Binary::Div(num) | Binary::Mod(num) if b == 0 && !num.is_real() => 0,
            Binary::Div(Num::Unsigned) => (a as u64 / b as u64) as i64,
            Binary::Div(num) => num.either(a, b, i64::wrapping_div, |a, b| a / b),
            Binary::Mod(Num::Unsigned) => (a as u64 % b as u64) as i64,
            Binary::Mod(_) => a.wrapping_rem(b),
            Binary::Pow(num) => num.encode(num.decode(a).powf(num.decode(b))),
            Binary::Min(num) if num.compare(a, b) == Some(Greater) => b,
            Binary::Max(num) if num.compare(a, b) == Some(Less) => b,
            Binary::Min(_) | Binary::Max(_) => a,
            Binary::Shl(bits) | Binary::Shr(bits) if !(0..bits.into()).contains(&b) => 0,
            Binary::Shl(_) => a << b,
            Binary::Shr(bits) => (Int::unsigned(bits).wrap(a) as u64 >> b) as i64,
            Binary::Rol(bits) => rotate_left(bits, a, b),
            Binary::Ror(bits) => rotate_left(bits, a, b.wrapping_neg()),
        }
    }
}

fn rotate_left(bits: u8, value: i64, by: i64) -> i64 {
    let value = Int::unsigned(bits).wrap(value) as u64;
    let shifted = u128::from(value) << by.rem_euclid(bits.into());
    (shifted | shifted >> bits) as i64
}
