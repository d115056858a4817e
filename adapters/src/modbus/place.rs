//! The notations for a place on a Modbus device.

use std::fmt;

const FORMS: &str = "write `coil N`, `discrete N`, `holding N`, `input N` or `holding N.B`, with \
                     N counted from 0, or a Modicon reference of five or six digits, such as `40001`";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Table {
    Coil,
    Discrete,
    Input,
    Holding,
}

impl Table {
    pub(super) const ALL: [Self; 4] = [Self::Coil, Self::Discrete, Self::Input, Self::Holding];

    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Coil => "coil",
            Self::Discrete => "discrete",
            Self::Input => "input",
            Self::Holding => "holding",
        }
    }

    /// The first digit of the table's Modicon references.
    fn digit(self) -> char {
        match self {
            Self::Coil => '0',
            Self::Discrete => '1',
            Self::Input => '3',
            Self::Holding => '4',
        }
    }

    pub(super) fn holds_bits(self) -> bool {
        matches!(self, Self::Coil | Self::Discrete)
    }

    pub(super) fn is_writable(self) -> bool {
        matches!(self, Self::Coil | Self::Holding)
    }
}

/// What one address holds: a coil, a discrete input or a register.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Cell {
    pub(super) table: Table,
    pub(super) address: u16,
}

/// Neighbouring cells, as one request names them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Span {
    pub(super) start: Cell,
    pub(super) count: u16,
}

impl Span {
    /// How far into the span `cell` lies, if it does.
    pub(super) fn offset(self, cell: Cell) -> Option<u16> {
        let offset = cell.address.checked_sub(self.start.address)?;
        (cell.table == self.start.table && offset < self.count).then_some(offset)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.start.table.word(), self.start.address)?;
        if self.count > 1 {
            write!(f, "-{}", self.start.address + (self.count - 1))?;
        }
        Ok(())
    }
}

/// A cell, or one bit of a register.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Place {
    pub(super) cell: Cell,
    pub(super) bit: Option<u8>,
}

/// Why a text is no place.
#[derive(Debug)]
pub(super) struct Mistake {
    pub(super) what: &'static str,
    pub(super) help: String,
}

fn mistake<T>(what: &'static str, help: impl Into<String>) -> Result<T, Mistake> {
    Err(Mistake { what, help: help.into() })
}

impl Place {
    pub(super) fn parse(text: &str) -> Result<Self, Mistake> {
        let text = text.trim().to_ascii_lowercase();
        if text.starts_with('%') {
            return mistake(
                "is an address of the PLC's program, not of Modbus",
                "look it up in the PLC's Modbus map; on OpenPLC `%QXa.b` is coil 8a+b, `%QWn` is \
                 holding n and `%MWn` is holding 1024+n",
            );
        }
        let (cell, bit) = text.split_once('.').map_or((&*text, None), |(c, b)| (c, Some(b)));
        let named = Table::ALL.into_iter().find_map(|t| Some((t, cell.strip_prefix(t.word())?)));
        let cell = match named {
            Some((table, address)) => Cell { table, address: wire_address(address.trim())? },
            None => modicon_reference(cell)?,
        };
        let bit = match bit.map(decimal) {
            None => None,
            Some(_) if cell.table.holds_bits() => {
                return mistake("names a bit of a single bit", "leave out the part after the dot");
            }
            Some(Some(bit @ 0..16)) => Some(bit as u8),
            Some(_) => {
                return mistake("names no bit of a register", "bits count from 0 (lowest) to 15");
            }
        };
        Ok(Self { cell, bit })
    }

    /// The bits of the cell that the place takes up.
    pub(super) fn mask(self) -> u16 {
        self.bit.map_or(u16::MAX, |bit| 1 << bit)
    }
}

/// Both notations, since a manual may use either: `holding 4.2 (40005.2)`.
impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Cell { table, address } = self.cell;
        let bit = self.bit.map(|bit| format!(".{bit}")).unwrap_or_default();
        let number = u32::from(address) + 1;
        let width = if number > 9999 { 5 } else { 4 };
        write!(f, "{} {address}{bit} ({}{number:0width$}{bit})", table.word(), table.digit())
    }
}

/// Saturates, so that a huge number is still told apart from something that is no number.
fn decimal(text: &str) -> Option<u32> {
    let digits = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    digits.then(|| text.parse().unwrap_or(u32::MAX))
}

fn wire_address(text: &str) -> Result<u16, Mistake> {
    if let Some(number) = decimal(text) {
        return u16::try_from(number).or_else(|_| {
            let help =
                "addresses run from 0 to 65535; a Modicon reference stands alone, as in `400001`";
            mistake("is out of range", help)
        });
    }
    let hex = text.strip_prefix("0x").or(text.strip_prefix("16#")).or(text.strip_suffix('h'));
    match u16::from_str_radix(hex.unwrap_or(text), 16) {
        Ok(number) if !text.starts_with('+') => {
            mistake("looks hexadecimal", format!("addresses are decimal: write {number}"))
        }
        _ => mistake("is not a Modbus place", FORMS),
    }
}

fn modicon_reference(text: &str) -> Result<Cell, Mistake> {
    if decimal(text).is_none() || !matches!(text.len(), 5 | 6) {
        return mistake("is not a Modbus place", FORMS);
    }
    let Some(table) = Table::ALL.into_iter().find(|table| text.starts_with(table.digit())) else {
        return mistake(
            "is in no Modbus table",
            "a Modicon reference begins with 0 (coil), 1 (discrete), 3 (input) or 4 (holding)",
        );
    };
    match decimal(&text[1..]).and_then(|number| u16::try_from(number.checked_sub(1)?).ok()) {
        Some(address) => Ok(Cell { table, address }),
        None => {
            let first = Place { cell: Cell { table, address: 0 }, bit: None };
            let help = format!("Modicon references count from 1 to 65536: the first is {first}");
            mistake("is out of range", help)
        }
    }
}
