//! What the text of an address looks like.

use text::names::fold;

pub(super) const TABLES: [&str; 4] = ["coil", "discrete", "input", "holding"];

pub(super) fn is_node(address: &str) -> bool {
    address.starts_with("ns=") || address.starts_with("nsu=")
}

/// A place as a bench file has it. In a table, five digits may be a plain offset too, unless they
/// begin as only a Modicon reference would.
pub(super) fn is_modbus(address: &str) -> bool {
    let address = fold(address);
    let (cell, bit) = address.split_once('.').unwrap_or((&address, "0"));
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let is_reference = is_number(cell)
        && (cell.len() == 5 || cell.len() == 6)
        && cell.starts_with(['0', '1', '3', '4']);
    let is_named =
        |table: &&str| cell.strip_prefix(table).is_some_and(|rest| is_number(rest.trim()));
    is_number(bit) && (is_reference || TABLES.iter().any(is_named))
}

pub(super) fn looks_like_an_address(text: &str) -> bool {
    text.starts_with('%') || is_node(text) || is_modbus(text)
}
