//! From a tag's address to its place on a device.
//!
//! Where `%I`, `%Q` and `%M` lie in Modbus differs from PLC to PLC, and a wrong guess would write
//! to the wrong output. So only a vendor that the user has named maps them.

use text::names::fold;

use super::address::{TABLES, is_modbus, is_node};
use super::table::Tag;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Vendor {
    /// OpenPLC v3: %IX, %QX, %IW, %QW, %MW and %MD
    Openplc,
    /// S7-1200 and S7-1500 with MB_SERVER: %I, %Q and %IW
    SiemensModbus,
    /// The OPC UA server of an S7-1500, by the tag's name
    SiemensOpcua,
    /// Modicon M221, M340 and M580: %M and %MW
    Schneider,
}

pub(super) struct Place {
    pub(super) at: String,
    /// For a number: its keys in a bench file.
    pub(super) format: Option<String>,
}

/// Parts of the names of types that are wider than a register, or coded in another way.
const NO_PLAIN_REGISTER: &str =
    "32 64 bcd swap float real double long lint lword time string array";
/// Beside the name of another table, what looks like a Modicon reference is an offset, and the
/// file does not say whether that counts from 0 or from 1.
fn fits_its_table(tag: &Tag) -> bool {
    let (said, address) = (fold(&format!("{} {}", tag.table, tag.kind)), fold(&tag.address));
    let named = TABLES.iter().zip(['0', '1', '3', '4']).find(|table| said.contains(table.0));
    named.is_none_or(|(table, digit)| address.starts_with(table) || address.starts_with(digit))
}

pub(super) fn place(tag: &Tag, vendor: Option<Vendor>) -> Option<Place> {
    let is_click = tag.functions.starts_with("FC=");
    let is_productivity = !tag.end.is_empty();
    let at = match vendor {
        _ if !tag.others.is_empty() => return None,
        Some(Vendor::SiemensOpcua) => format!("ns=3;s=\"{}\"", tag.name),
        _ if is_productivity => short_reference(&tag.address)?,
        _ if !tag.functions.is_empty() => by_function(tag, is_click)?,
        _ if is_node(&tag.address) || is_modbus(&tag.address) && fits_its_table(tag) => {
            tag.address.clone()
        }
        vendor => located(&tag.address.to_uppercase(), vendor?)?,
    };
    let format = match fold(&tag.kind).as_str() {
        _ if is_node(&at) => None,
        "int" | "int16" | "short" | "s16" | "i16" | "swr" | "swrw" => Some("int16"),
        "uint" | "uint16" | "word" | "hex" | "us16" | "u16" => Some("uint16"),
        "dint" | "int32" | "int2" | "long" | "s32" | "i32" | "ais32" | "aos32" => Some("int32"),
        "udint" | "uint32" | "dword" | "u32" => Some("uint32"),
        "real" | "float" | "float32" | "f32" | "aif32" | "aof32" => Some("float32"),
        other if NO_PLAIN_REGISTER.split(' ').any(|part| other.contains(part)) => return None,
        _ => None,
    };
    let is_wide = format.is_some_and(|format| format.ends_with("32"));
    // A string or an array is no one signal.
    if is_productivity
        && tag.end.parse::<u32>().ok()?.checked_sub(tag.address.parse().ok()?)?
            != u32::from(is_wide)
    {
        return None;
    }
    let low_first = is_wide && (is_click || is_productivity || vendor == Some(Vendor::Schneider));
    Some(Place {
        at,
        format: format.map(|format| {
            format!("type: {format}{}", if low_first { ", word-order: low-first" } else { "" })
        }),
    })
}

/// The place in the table that the function codes name. `None` where the address names another
/// table, or is a bare offset, which may count from 0 or from 1.
fn by_function(tag: &Tag, is_click: bool) -> Option<String> {
    const CODES: [&[u8]; 4] = [&[1, 5, 15], &[2], &[4], &[3, 6, 16, 22, 23]];
    let codes = tag.functions.split(|c: char| !c.is_ascii_digit()).filter(|code| !code.is_empty());
    let mut tables = codes.map(|code| {
        let code: u8 = code.parse().ok()?;
        CODES.iter().position(|codes| codes.contains(&code)).map(|table| TABLES[table])
    });
    let table = tables.next()??;
    let address = fold(&tag.address);
    let (cell, bit) = address.split_at(address.find('.').unwrap_or(address.len()));
    let at = match cell.strip_suffix('h') {
        Some(digits) => format!("{table} {}", u16::from_str_radix(digits, 16).ok()?),
        None if !is_click && !is_modbus(&address) => return None,
        None if cell.starts_with(table) => cell.to_owned(),
        None if is_click || cell.len() == 6 => short_reference(cell)?,
        None => short_reference(&format!("{}0{}", cell.get(..1)?, cell.get(1..)?))?,
    };
    let is_one_table = tables.all(|other| other == Some(table));
    (is_one_table && at.starts_with(table) && (is_click || fits_its_table(tag)))
        .then(|| format!("{at}{bit}"))
}

/// A Modicon reference of six digits, which may lack its leading zeros.
fn short_reference(text: &str) -> Option<String> {
    let reference: u32 = text.parse().ok()?;
    let table = [0, 1, 3, 4].iter().position(|&digit| digit == reference / 100_000)?;
    let address = u16::try_from((reference % 100_000).checked_sub(1)?).ok()?;
    Some(format!("{} {address}", TABLES[table]))
}

/// Whether a Modbus client can only read this place.
pub(super) fn is_read_only(at: &str) -> bool {
    fold(at).starts_with(['1', '3', 'd', 'i']) && is_modbus(at)
}

fn located(address: &str, vendor: Vendor) -> Option<String> {
    let address = address.strip_prefix('%').unwrap_or(address);
    let (area, numbers) = address.split_at(address.find(|c: char| c.is_ascii_digit())?);
    let numbers: Vec<u32> = numbers
        .split('.')
        .map(|number| number.parse::<u16>().ok().map(u32::from))
        .collect::<Option<_>>()?;
    let (table, address) = match (vendor, area, &numbers[..]) {
        (Vendor::Openplc, "IX" | "I", &[byte, bit @ ..8])
        | (Vendor::SiemensModbus, "I" | "E", &[byte, bit @ ..8]) => ("discrete", 8 * byte + bit),
        (Vendor::Openplc, "QX" | "Q", &[byte, bit @ ..8])
        | (Vendor::SiemensModbus, "Q" | "A", &[byte, bit @ ..8]) => ("coil", 8 * byte + bit),
        (Vendor::Openplc, "IW", &[word @ ..1024]) => ("input", word),
        (Vendor::Openplc, "QW", &[word @ ..1024])
        | (Vendor::Schneider, "MW" | "MD" | "MF", &[word]) => ("holding", word),
        (Vendor::Openplc, "MW", &[word @ ..1024]) => ("holding", 1024 + word),
        (Vendor::Openplc, "MD", &[double @ ..1024]) => ("holding", 2048 + 2 * double),
        (Vendor::SiemensModbus, "IW" | "EW", &[byte]) if byte % 2 == 0 => ("input", byte / 2),
        (Vendor::Schneider, "M", &[bit]) => ("coil", bit),
        _ => return None,
    };
    Some(format!("{table} {}", u16::try_from(address).ok()?))
}
