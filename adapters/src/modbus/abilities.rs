//! What a device can do: first as its settings say, then as its refusals show.

use super::place::{Cell, Place, Span, Table};
use crate::ConfigError;
use crate::settings::{Settings, invalid};

/// The settings that every Modbus transport has, besides its own.
pub(super) const KEYS: [&str; 11] = [
    "byte-order",
    "read-back-offset",
    "own-registers",
    "exact-coil-writes",
    "missing-functions",
    "max-read-bits",
    "max-read-registers",
    "max-write-bits",
    "max-write-registers",
    "max-read-gap",
    "read-blocks",
];

/// The functions that write, each of which another can stand in for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Function {
    Coil = 5,
    Register = 6,
    Coils = 15,
    Registers = 16,
    Mask = 22,
    /// Writes registers, then reads some.
    Exchange = 23,
}

impl Function {
    const ALL: [Self; 6] =
        [Self::Coil, Self::Register, Self::Coils, Self::Registers, Self::Mask, Self::Exchange];
}

/// The most cells that one request may name.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sizes {
    bits: u16,
    registers: u16,
}

impl Sizes {
    pub(super) fn of(self, table: Table) -> u16 {
        if table.holds_bits() { self.bits } else { self.registers }
    }

    /// Halves the size after the device refused `span`. False if nothing smaller is left to try.
    pub(super) fn shrink_below(&mut self, span: Span) -> bool {
        let size = if span.start.table.holds_bits() { &mut self.bits } else { &mut self.registers };
        *size = span.count.div_ceil(2).min(*size);
        span.count > 1
    }
}

#[derive(Debug, Clone)]
pub(super) struct Abilities {
    /// The unmapped bits of a written register belong to nobody.
    pub(super) own_registers: bool,
    /// Function 15 stops at its count, rather than at the end of its last byte.
    pub(super) exact_coil_writes: bool,
    pub(super) missing: Vec<Function>,
    pub(super) reads: Sizes,
    pub(super) writes: Sizes,
    /// The most unwanted cells in a row that a read takes in to save a request.
    pub(super) read_gap: u16,
    /// Spans that can only be read whole.
    pub(super) read_blocks: Vec<Span>,
    /// How much higher a written place is read; `None` where it cannot be.
    pub(super) read_back_offset: Option<u16>,
    pub(super) is_offset_given: bool,
    /// A reply that came twice could pass for the next.
    pub(super) confuses_replies: bool,
    /// The two bytes of every register travel the other way round.
    pub(super) swaps_bytes: bool,
}

impl Abilities {
    pub(super) fn new(settings: &Settings) -> Result<Self, ConfigError> {
        let size = |key, standard| settings.number(key, 1..=standard, standard);
        let reads = Sizes {
            bits: size("max-read-bits", 2000)?,
            registers: size("max-read-registers", 125)?,
        };
        let writes = Sizes {
            bits: size("max-write-bits", 1968)?,
            registers: size("max-write-registers", 123)?,
        };
        let offset = settings.number("read-back-offset", 0..=u16::MAX, 0)?;
        Ok(Self {
            read_back_offset: (settings.reads_back()? || offset > 0).then_some(offset),
            is_offset_given: settings.text("read-back-offset").is_some(),
            confuses_replies: !settings.flag_or("check-transaction-id", true)?,
            swaps_bytes: settings.choice("byte-order", &[("normal", false), ("swapped", true)])?,
            own_registers: settings.flag("own-registers")?,
            exact_coil_writes: settings.flag("exact-coil-writes")?,
            missing: missing_functions(settings)?,
            reads,
            writes,
            read_gap: settings.number("max-read-gap", 0..=2000, 16)?,
            read_blocks: read_blocks(settings, reads)?,
        })
    }

    pub(super) fn has(&self, function: Function) -> bool {
        !self.missing.contains(&function)
    }

    pub(super) fn smallest_read(&self, cell: Cell) -> Span {
        let block = self.read_blocks.iter().find(|block| block.offset(cell).is_some());
        block.copied().unwrap_or(Span { start: cell, count: 1 })
    }

    pub(super) fn can_write(&self, table: Table) -> bool {
        match table {
            Table::Coil => self.has(Function::Coil) || self.has(Function::Coils),
            Table::Holding => self.has(Function::Register) || self.has(Function::Registers),
            Table::Discrete | Table::Input => false,
        }
    }
}

fn missing_functions(settings: &Settings) -> Result<Vec<Function>, ConfigError> {
    let key = "missing-functions";
    let function = |text: &str| {
        let known = Function::ALL.into_iter().find(|&f| text.parse() == Ok(f as u8));
        known.ok_or_else(|| invalid(key, text, "list some of 5, 6, 15, 16, 22 and 23, with commas"))
    };
    settings.list(key).map(function).collect()
}

fn read_blocks(settings: &Settings, sizes: Sizes) -> Result<Vec<Span>, ConfigError> {
    let key = "read-blocks";
    let mut blocks: Vec<Span> = Vec::new();
    for text in settings.list(key) {
        let help = "give a table, its first address and its last, such as `coil 0-15`";
        let block = parse_span(text).ok_or_else(|| invalid(key, text, help))?;
        let size = sizes.of(block.start.table);
        if block.count > size {
            return Err(invalid(key, text, format!("one request reads at most {size} addresses")));
        }
        let overlaps = |b: &&Span| b.offset(block.start).or(block.offset(b.start)).is_some();
        if let Some(other) = blocks.iter().find(overlaps) {
            return Err(invalid(key, text, format!("keep it clear of `{other}`")));
        }
        blocks.push(block);
    }
    Ok(blocks)
}

fn parse_span(text: &str) -> Option<Span> {
    // With Modicon references it would be unclear whether the last address counts from 0 or 1.
    let (first, last) = text.split_once('-').filter(|_| text.starts_with(char::is_alphabetic))?;
    let start = Place::parse(first).ok().filter(|place| place.bit.is_none())?.cell;
    let count = last.trim().parse::<u16>().ok()?.checked_sub(start.address)?.saturating_add(1);
    Some(Span { start, count })
}
