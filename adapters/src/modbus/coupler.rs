//! Recognises a coupler that shows its inputs at the addresses that write its outputs. Only reads.

use tokio_modbus::ExceptionCode::{IllegalDataAddress, IllegalDataValue, IllegalFunction};

use super::link::Trouble;
use super::place::{Cell, Span, Table};
use super::site::{Site, Transport};
use super::unit::Unit;
use crate::{Error, Fault};

/// How much higher such a coupler shows its outputs.
pub(super) const OFFSET: u16 = 512;
/// A register of WAGO's, and what it always holds.
const CONSTANT: (Cell, u16) = (Cell { table: Table::Holding, address: 0x2002 }, 0x1234);
/// A reply may be lost, and a terminal may change between two reads.
const TRIES: usize = 3;

/// A device whose settings give an offset is taken at its word.
///
/// Many PLCs show the same in both tables too, and the offset would be as harmful on them as its
/// lack is here. So a coupler must also have WAGO's constant, or a second area at the offset.
pub(super) async fn recognise<T: Transport>(site: &Site<T>) -> Result<bool, Error> {
    if let Some(&known) = site.is_coupler.get() {
        return Ok(known);
    }
    let is_open = |cell: &Cell| !site.abilities.is_offset_given && cell.address < OFFSET;
    let Some(cell) = site.wiring.first_written().filter(is_open) else { return Ok(false) };
    let (table, written) = (cell.table, site.abilities.smallest_read(cell));
    let moved = |table, address| Span { start: Cell { table, address }, ..written };
    let twin = moved(
        if table.holds_bits() { Table::Discrete } else { Table::Input },
        written.start.address,
    );
    let mut asker = Asker { site, unit: None, written };
    let mut is_coupler = false;
    if asker.read(moved(table, written.start.address + OFFSET)).await?.is_some() {
        let mut shows_inputs = false;
        for _ in 0..TRIES {
            let Some(inputs) = asker.read(twin).await? else { break };
            shows_inputs |= asker.read(written).await? == Some(inputs);
        }
        let constant = asker.read(Span { start: CONSTANT.0, count: 1 }).await?;
        let below = moved(table, OFFSET.saturating_sub(written.count));
        is_coupler = constant == Some(vec![CONSTANT.1])
            || shows_inputs && asker.read(below).await?.is_none();
    }
    Ok(*site.is_coupler.get_or_init(|| is_coupler))
}

struct Asker<'s, T: Transport> {
    site: &'s Site<T>,
    /// A link of its own, since silence ends one.
    unit: Option<Unit<T::Link>>,
    /// What the device is known to serve.
    written: Span,
}

impl<T: Transport> Asker<'_, T> {
    /// `None` where the device lacks the address. Some say so only by silence or by an odd
    /// exception, which counts if it comes every time while `written` is served in between.
    async fn read(&mut self, span: Span) -> Result<Option<Vec<u16>>, Error> {
        for _ in 0..TRIES {
            match self.read_once(span).await {
                Err(error) if error.fault != Fault::Busy => self.read_once(self.written).await?,
                answer => return answer,
            };
        }
        Ok(None)
    }

    async fn read_once(&mut self, span: Span) -> Result<Option<Vec<u16>>, Error> {
        let (site, mut cells) = (self.site, Vec::new());
        let unit = match &mut self.unit {
            Some(unit) => unit,
            none => none.insert(site.open(site.unit).await?),
        };
        let Err(mishap) = unit.read(span, &mut cells).await else { return Ok(Some(cells)) };
        match mishap.trouble {
            Trouble::Exception(IllegalDataAddress | IllegalDataValue | IllegalFunction) => {
                return Ok(None);
            }
            Trouble::Exception(_) => {}
            _ => self.unit = None,
        }
        Err(mishap.explain(&site.describe(), &site.wiring, &site.abilities))
    }
}
