//! The habits of each runtime, where runtimes differ. docs/programs.md lists them for users.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    /// The soft PLC's own choices.
    #[default]
    Plain,
    OpenPlc,
    Codesys,
    TwinCat,
    Siemens,
    Rockwell,
}

impl Dialect {
    pub const WORDS: [(&str, Self); 6] = [
        ("plain", Self::Plain),
        ("openplc", Self::OpenPlc),
        ("codesys", Self::Codesys),
        ("twincat", Self::TwinCat),
        ("siemens", Self::Siemens),
        ("rockwell", Self::Rockwell),
    ];

    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }

    pub fn is_codesys(self) -> bool {
        matches!(self, Self::Codesys | Self::TwinCat)
    }

    /// Code may write any variable of a function block from outside.
    pub(crate) fn opens_blocks(self) -> bool {
        !matches!(self, Self::Plain | Self::OpenPlc)
    }

    /// Integers narrower than 32 bits are computed in 32, and cut only when they are stored.
    pub(crate) fn computes_in_32_bits(self) -> bool {
        !matches!(self, Self::Plain | Self::Siemens)
    }

    /// Whether the CPU or the compiler's version decides what an overflow within an expression gives.
    pub(crate) fn leaves_overflow_open(self, bits: u8) -> bool {
        bits < 64 && (self.is_codesys() || self == Self::Siemens && bits < 32)
    }

    pub(crate) fn rounds_halves_to_even(self) -> bool {
        matches!(self, Self::OpenPlc | Self::Siemens | Self::Rockwell)
    }

    /// Any number may be assigned to any other.
    pub(crate) fn narrows_unasked(self) -> bool {
        matches!(self, Self::Siemens | Self::Rockwell)
    }

    /// A real that is divided by zero becomes infinite, and the PLC goes on.
    pub(crate) fn divides_reals_by_zero(self) -> bool {
        matches!(self, Self::OpenPlc | Self::Siemens | Self::Rockwell)
    }

    /// The nanoseconds that count as 1 when a TIME becomes a number.
    pub(crate) fn time_unit(self) -> i64 {
        if self == Self::OpenPlc { 1_000_000_000 } else { 1_000_000 }
    }
}
