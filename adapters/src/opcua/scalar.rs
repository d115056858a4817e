//! The types that a node may have, and their values as plain bits.

use opcua::types::Variant;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scalar {
    Boolean,
    SByte,
    Byte,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Float,
    Double,
}

impl Scalar {
    /// The type of `value`, and its bits in two's complement.
    pub(super) fn unpack(value: &Variant) -> Option<(Self, u64)> {
        let (scalar, bits) = match *value {
            Variant::Boolean(value) => (Self::Boolean, value.into()),
            Variant::SByte(value) => (Self::SByte, value as u64),
            Variant::Byte(value) => (Self::Byte, value.into()),
            Variant::Int16(value) => (Self::Int16, value as u64),
            Variant::UInt16(value) => (Self::UInt16, value.into()),
            Variant::Int32(value) => (Self::Int32, value as u64),
            Variant::UInt32(value) => (Self::UInt32, value.into()),
            Variant::Int64(value) => (Self::Int64, value as u64),
            Variant::UInt64(value) => (Self::UInt64, value),
            Variant::Float(value) => (Self::Float, value.to_bits().into()),
            Variant::Double(value) => (Self::Double, value.to_bits()),
            _ => return None,
        };
        Some((scalar, bits & scalar.mask()))
    }

    pub(super) fn pack(self, bits: u64) -> Variant {
        match self {
            Self::Boolean => Variant::Boolean(bits != 0),
            Self::SByte => Variant::SByte(bits as i8),
            Self::Byte => Variant::Byte(bits as u8),
            Self::Int16 => Variant::Int16(bits as i16),
            Self::UInt16 => Variant::UInt16(bits as u16),
            Self::Int32 => Variant::Int32(bits as i32),
            Self::UInt32 => Variant::UInt32(bits as u32),
            Self::Int64 => Variant::Int64(bits as i64),
            Self::UInt64 => Variant::UInt64(bits),
            Self::Float => Variant::Float(f32::from_bits(bits as u32)),
            Self::Double => Variant::Double(f64::from_bits(bits)),
        }
    }

    pub(super) fn is_real(self) -> bool {
        matches!(self, Self::Float | Self::Double)
    }

    pub(super) fn number(self, bits: u64) -> f64 {
        self.pack(bits).as_f64().unwrap_or(f64::NAN)
    }

    /// `None` where this type cannot hold the number.
    pub(super) fn bits_of(self, number: f64) -> Option<u64> {
        let bits = match self {
            Self::Float => (number as f32).to_bits().into(),
            Self::Double => number.to_bits(),
            _ => number as i64 as u64 & self.mask(),
        };
        (self.number(bits) == number).then_some(bits)
    }

    pub(super) fn width(self) -> u8 {
        match self {
            Self::Boolean => 1,
            Self::SByte | Self::Byte => 8,
            Self::Int16 | Self::UInt16 => 16,
            Self::Int32 | Self::UInt32 | Self::Float => 32,
            Self::Int64 | Self::UInt64 | Self::Double => 64,
        }
    }

    pub(super) fn mask(self) -> u64 {
        u64::MAX >> (64 - self.width())
    }
}

/// Says what `value` is, for messages.
pub(super) fn describe(value: Option<&Variant>) -> String {
    match value.map(|value| (value.is_array(), value.scalar_type_id())) {
        Some((true, _)) => "an array".into(),
        Some((false, Some(scalar))) => format!("a value of type {scalar:?}"),
        _ => "no value".into(),
    }
}

/// The type of an array's elements, and their bits.
pub(super) fn unpack_array(value: Option<&Variant>) -> Option<(Scalar, Vec<u64>)> {
    let elements = value?.as_array()?;
    let bits = elements.iter().map(|element| Some(Scalar::unpack(element)?.1));
    Some((Scalar::unpack(elements.first()?)?.0, bits.collect::<Option<_>>()?))
}
