//! The variables that a client can reach.

use iec::address::Address;

use crate::places::place;

/// A variable that a client can reach.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Located {
    /// As it was declared.
    pub name: String,
    /// Its IEC address, such as `%MW0`; for an array, that of the first element.
    pub address: String,
    /// Its Modbus place, such as `holding 1024`. For an input, the place that can be written.
    pub place: String,
    /// For an array, the number of its elements.
    pub length: Option<usize>,
    /// It is a number of the harness: 32 bits with a sign, in two words, the high one first.
    pub is_number: bool,
}

impl Located {
    pub(crate) fn new(name: &str, address: Address, bit: Option<usize>) -> Self {
        let bit = bit.map(|bit| format!(".{bit}")).unwrap_or_default();
        Self {
            name: name.into(),
            address: format!("{address}{bit}"),
            place: place(address) + &bit,
            length: None,
            is_number: false,
        }
    }
}
