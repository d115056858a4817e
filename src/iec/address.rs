//! IEC addresses such as `%QX0.1` and `%MW7`, and the cell of the process image that each names.

use std::fmt;

use crate::error::{Result, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Area {
    Input,
    Output,
    Memory,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Bit,
    Byte,
    Word,
    Double,
    Long,
}

const AREAS: [(char, Area); 3] = [('I', Area::Input), ('Q', Area::Output), ('M', Area::Memory)];
const SIZES: [(char, Size); 5] = [
    ('X', Size::Bit),
    ('B', Size::Byte),
    ('W', Size::Word),
    ('D', Size::Double),
    ('L', Size::Long),
];

/// Where each size's table begins within an area, and where the area ends.
const STARTS: [usize; 6] = [0, 8192, 9216, 17408, 18432, 19456];

/// The cells of a whole process image.
pub const CELLS: usize = AREAS.len() * STARTS[5];

impl Size {
    pub fn bits(self) -> u8 {
        [1, 8, 16, 32, 64][self as usize]
    }
}

/// An entry of one table. Tables do not overlap: `%MW0` shares nothing with `%MX0.0`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    pub area: Area,
    pub size: Size,
    pub index: usize,
}

impl Address {
    pub const fn new(area: Area, size: Size, index: usize) -> Self {
        Self { area, size, index }
    }

    /// Reads `text`, which is in upper case and lacks the `%`.
    pub fn parse(text: &str, span: Span) -> Result<Self> {
        let address = Self::split(text).ok_or_else(|| {
            span.error(
                format!("`%{text}` is not an address"),
                "write a bit as %IX0.0 to %IX0.7, and a word as %IW0, %QW0 or %MW0",
            )
        })?;
        address.check_room(1, span)?;
        Ok(address)
    }

    fn split(text: &str) -> Option<Self> {
        let (rest, area) = AREAS.iter().find_map(|&(c, a)| Some((text.strip_prefix(c)?, a)))?;
        let sized = SIZES.iter().find_map(|&(c, size)| Some((rest.strip_prefix(c)?, size)));
        let (rest, size) = sized.unwrap_or((rest, Size::Bit));
        let index = if size == Size::Bit {
            let (byte, bit) = rest.split_once('.').unwrap_or((rest, "0"));
            let bit = bit.parse().ok().filter(|&bit: &usize| bit < 8)?;
            byte.parse::<usize>().ok()?.checked_mul(8)? + bit
        } else {
            rest.parse().ok()?
        };
        Some(Self { area, size, index })
    }

    /// How many entries this address's table has.
    pub fn table_len(self) -> usize {
        match (self.area, self.size) {
            (_, Size::Bit) | (Area::Memory, Size::Word) => 8192,
            _ => 1024,
        }
    }

    /// Refuses `len` entries from here on that would run past the end of the table.
    pub fn check_room(self, len: usize, span: Span) -> Result<()> {
        if self.index.saturating_add(len) <= self.table_len() {
            return Ok(());
        }
        let last = Self { index: self.table_len() - 1, ..self };
        Err(span.error(
            format!("the variable at {self} does not fit in the process image"),
            format!("the last address of its kind is {last}"),
        ))
    }

    pub fn cell(self) -> usize {
        self.area as usize * STARTS[5] + STARTS[self.size as usize] + self.index
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "%{}{}", AREAS[self.area as usize].0, SIZES[self.size as usize].0)?;
        match self.size {
            Size::Bit => write!(f, "{}.{}", self.index / 8, self.index % 8),
            _ => write!(f, "{}", self.index),
        }
    }
}
