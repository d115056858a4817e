//! Gates, and the wires that carry their values.

use std::ops::{Index, IndexMut};

use iec::vm::number::{Binary, Unary};

/// The value of one gate. Its operands always come before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Wire(pub u32);

impl Wire {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);
    /// The milliseconds since the reset.
    pub const NOW: Self = Self(2);
}

impl<T> Index<Wire> for Vec<T> {
    type Output = T;

    #[inline]
    fn index(&self, wire: Wire) -> &T {
        &self[wire.0 as usize]
    }
}

impl<T> IndexMut<Wire> for Vec<T> {
    #[inline]
    fn index_mut(&mut self, wire: Wire) -> &mut T {
        &mut self[wire.0 as usize]
    }
}

impl<T> Index<Wire> for [T] {
    type Output = T;

    #[inline]
    fn index(&self, wire: Wire) -> &T {
        &self[wire.0 as usize]
    }
}

impl<T> IndexMut<Wire> for [T] {
    #[inline]
    fn index_mut(&mut self, wire: Wire) -> &mut T {
        &mut self[wire.0 as usize]
    }
}

/// Values are cells, as the VM has them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Gate {
    Const(i64),
    Input(u32),
    /// What a register holds when the scan begins.
    Register(u32),
    Now,
    Not(Wire),
    And(Wire, Wire),
    Or(Wire, Wire),
    /// The second if the first is true, and otherwise the third.
    Choose(Wire, Wire, Wire),
    Unary(Unary, Wire),
    Binary(Binary, Wire, Wire),
    /// Passes its operand on, unless a fault puts another value there.
    Site(Wire),
    /// What that register holds when the scan ends, and what that output shows.
    Next(Wire, u32),
    Output(Wire, u32),
}

impl Gate {
    #[inline]
    pub fn operands(self) -> impl Iterator<Item = Wire> {
        let (wires, count) = match self {
            Self::Const(_) | Self::Input(_) | Self::Register(_) | Self::Now => {
                ([Wire::FALSE; 3], 0)
            }
            Self::Not(a)
            | Self::Unary(_, a)
            | Self::Site(a)
            | Self::Next(a, _)
            | Self::Output(a, _) => ([a; 3], 1),
            Self::And(a, b) | Self::Or(a, b) | Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::Choose(a, b, c) => ([a, b, c], 3),
        };
        wires.into_iter().take(count)
    }

    /// The operands that its value is made of, which a choice's condition is not.
    #[inline]
    pub fn ingredients(self) -> impl Iterator<Item = Wire> {
        self.operands().skip(usize::from(matches!(self, Self::Choose(..))))
    }

    /// Its value comes from outside the scan.
    #[inline]
    pub fn is_source(self) -> bool {
        matches!(self, Self::Input(_) | Self::Register(_) | Self::Now)
    }

    /// A source gives 0.
    #[inline(always)]
    pub fn value(self, mut of: impl FnMut(Wire) -> i64) -> i64 {
        match self {
            Self::Const(value) => value,
            Self::Input(_) | Self::Register(_) | Self::Now => 0,
            Self::Not(a) => of(a) ^ 1,
            Self::And(a, b) => {
                if of(a) == 0 {
                    0
                } else {
                    of(b)
                }
            }
            Self::Or(a, b) => {
                if of(a) == 0 {
                    of(b)
                } else {
                    1
                }
            }
            Self::Choose(condition, a, b) => {
                let chosen = if of(condition) == 0 { b } else { a };
                of(chosen)
            }
            Self::Unary(unary, a) => unary.apply(of(a)),
            Self::Binary(binary, a, b) => binary.apply(of(a), of(b)),
            Self::Site(a) | Self::Next(a, _) | Self::Output(a, _) => of(a),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Register {
    pub wire: Wire,
    pub next: Wire,
    pub initial: i64,
    /// It is no part of the logic, so it has no faults and need not settle.
    pub is_aside: bool,
    /// Its value may be computed or copied from a number, and is not just one of a few constants.
    pub counts: bool,
}

/// A comparison that the passing of time may turn.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Clock {
    pub comparison: Wire,
    /// It means nothing while this is false.
    pub runs: Wire,
}
