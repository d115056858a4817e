//! On most vendors' PLCs, bits, bytes and words share one memory. Here each size has its own.

use super::LocatedVar;
use crate::Dialect;
use crate::address::Size;
use crate::error::Result;

/// Refuses two different addresses that would share a bit on the real PLC.
pub(super) fn refuse(located: &[LocatedVar], dialect: Dialect) -> Result<()> {
    if matches!(dialect, Dialect::Plain | Dialect::OpenPlc) {
        return Ok(());
    }
    let bits = |var: &LocatedVar| {
        let width = usize::from(var.address.size.bits());
        // CODESYS numbers the words, and the others the bytes at which they begin.
        let is_by_byte = var.address.size != Size::Bit && dialect != Dialect::Codesys;
        let first = var.address.index * if is_by_byte { 8 } else { width };
        (var.address.area as u8, first, first + width * var.len)
    };
    let mut all: Vec<_> = located.iter().collect();
    all.sort_by_key(|var| bits(var));
    let share = |[one, next]: &&[&LocatedVar; 2]| {
        one.address != next.address && bits(one).0 == bits(next).0 && bits(next).1 < bits(one).2
    };
    match all.array_windows().find(share) {
        Some([one, next]) => Err(next.span.unsupported(&format!(
            "addresses that overlap, as {} and {} do",
            one.address, next.address
        ))),
        None => Ok(()),
    }
}
