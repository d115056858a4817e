//! The wires of a device, and what they carry.

/// A wire of a device: its index in [`Config::wires`](crate::Config::wires).
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Point(pub usize);

/// What a wire carries: 0 or 1 for a bit, 0 to 65535 for a word.
pub type Value = i64;

/// What a wire of any kind carries.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Typed {
    /// A bit or a word.
    Whole(Value),
    /// A [`Kind::Number`](crate::Kind::Number).
    Real(f64),
}

impl Typed {
    /// As the untyped methods of a [`Device`](crate::Device) take it.
    pub fn value(self) -> Value {
        match self {
            Self::Whole(value) => value,
            Self::Real(number) => from_number(number),
        }
    }

    /// The value of a [`Kind::Number`](crate::Kind::Number), from a typed method or an untyped one.
    pub fn number(self) -> f64 {
        match self {
            Self::Whole(value) => to_number(value),
            Self::Real(number) => number,
        }
    }
}

impl From<bool> for Typed {
    fn from(bit: bool) -> Self {
        Self::Whole(bit.into())
    }
}

impl From<u16> for Typed {
    fn from(word: u16) -> Self {
        Self::Whole(word.into())
    }
}

pub(crate) fn typed(values: Vec<Value>) -> Vec<Typed> {
    values.into_iter().map(Typed::Whole).collect()
}

pub(crate) fn untyped((point, value): (Point, Typed)) -> (Point, Value) {
    (point, value.value())
}

/// A number as the untyped methods of a [`Device`](crate::Device) take it.
pub fn from_number(number: f64) -> Value {
    number.to_bits() as Value
}

/// The other way round.
pub fn to_number(value: Value) -> f64 {
    f64::from_bits(value as u64)
}
