//! Looks for a wrong unit id, for misread addresses and for a coupler. Only reads.

use tokio_modbus::ExceptionCode;

use super::driver::{ModbusDriver, Transport};
use super::explain::Mishap;
use super::place::{Cell, Span, Table};
use super::unit::Unit;
use crate::{Driver, Error};

/// The address that a mistaken one stands for.
type Meant = fn(u16) -> Option<u16>;

/// The usual ways to misread a manual: how the addresses answer instead, and why.
const MISREADINGS: [(Meant, &str); 3] = [
    (|address| address.checked_sub(1), "lowered by one: the manual may count from 1"),
    (|address| address.checked_add(1), "raised by one: the device may count from 1"),
    (|address| u16::from_str_radix(&address.to_string(), 16).ok(), "read as hexadecimal"),
];

impl<T: Transport> ModbusDriver<T> {
    pub(super) async fn findings(&self) -> Result<Vec<String>, Error> {
        let mut unit = self.open(self.unit).await?;
        let Some(&sample) = self.samples().first() else { return Ok(Vec::new()) };
        if let Some(mishap) = unanswered(unit.read(sample, &mut Vec::new()).await) {
            // The device may take only one connection.
            drop(unit);
            let mut findings = vec![self.finding(&mishap)];
            for &other in T::USUAL_UNITS.iter().filter(|&&other| other != self.unit) {
                let Ok(mut unit) = self.open(other).await else { continue };
                if unanswered(unit.read(sample, &mut Vec::new()).await).is_none() {
                    findings.push(format!("unit {other} answers: try `unit: {other}`"));
                }
            }
            return Ok(findings);
        }
        let mut findings = Vec::new();
        for table in Table::ALL {
            let cells = self.wiring.cells_in(table);
            let Some(refusal) = self.first_refusal(&mut unit, &cells).await? else { continue };
            findings.push(self.finding(&refusal));
            for (meant, how) in MISREADINGS {
                let moved = |cell: &Cell| Some(Cell { table, address: meant(cell.address)? });
                let Some(moved) = cells.iter().map(moved).collect::<Option<Vec<_>>>() else {
                    continue;
                };
                if self.first_refusal(&mut unit, &moved).await?.is_none() {
                    let (word, last) = (table.word(), cells.len() - 1);
                    let (from, to) = (cells[last].address, moved[last].address);
                    findings.push(format!(
                        "every `{word}` address answers when {how} (`{word} {from}` would be \
                         `{word} {to}`)"
                    ));
                }
            }
        }
        Ok(findings)
    }

    /// The offset of a coupler that shows its inputs at the addresses that write its outputs.
    ///
    /// Many PLCs show the same in both tables too, and the offset would be as harmful on them as its
    /// lack is here. So a coupler must also have WAGO's constants, or a second area at the offset.
    pub(super) async fn needed_offset(&self) -> Option<u16> {
        const OFFSET: u16 = 512;
        const CONSTANTS: (u16, u16) = (0x2002, 0x1234);
        let is_unset = self.abilities.read_back_offset.is_none_or(|offset| offset == 0);
        let Cell { table, address } =
            self.wiring.first_written().filter(|cell| is_unset && cell.address < OFFSET)?;
        let mut unit = self.open(self.unit).await.ok()?;
        // Silence ends the search; a refusal is an answer.
        let mut read = async |table, address| {
            let (span, mut cells) = (Span { start: Cell { table, address }, count: 1 }, Vec::new());
            match unit.read(span, &mut cells).await {
                Ok(()) => Some(cells.pop()),
                Err(mishap) => mishap.exception().map(|_| None),
            }
        };
        let twin = if table.holds_bits() { Table::Discrete } else { Table::Input };
        let is_coupler = read(table, address + OFFSET).await?.is_some()
            && read(table, address).await? == read(twin, address).await?
            && (read(table, OFFSET - 1).await?.is_none()
                || read(Table::Holding, CONSTANTS.0).await? == Some(CONSTANTS.1));
        is_coupler.then_some(OFFSET)
    }

    async fn open(&self, unit: u8) -> Result<Unit<T::Link>, Error> {
        Ok(Unit::new(self.link(unit).await?, self.describe(), self.abilities.swaps_bytes))
    }

    fn finding(&self, mishap: &Mishap) -> String {
        mishap.explain(&self.describe(), &self.wiring, &self.abilities).finding()
    }

    async fn first_refusal(
        &self,
        unit: &mut Unit<T::Link>,
        cells: &[Cell],
    ) -> Result<Option<Mishap>, Error> {
        let mut spans: Vec<Span> = cells.iter().map(|&c| self.abilities.smallest_read(c)).collect();
        spans.dedup();
        for span in spans {
            match unit.read(span, &mut Vec::new()).await {
                Ok(()) => {}
                Err(mishap) if mishap.exception().is_some() => return Ok(Some(mishap)),
                Err(mishap) => {
                    return Err(mishap.explain(&self.describe(), &self.wiring, &self.abilities));
                }
            }
        }
        Ok(None)
    }
}

/// An exception is an answer too, unless it comes from a gateway.
fn unanswered(outcome: Result<(), Mishap>) -> Option<Mishap> {
    use ExceptionCode::{GatewayPathUnavailable, GatewayTargetDevice};
    outcome.err().filter(|mishap| {
        matches!(mishap.exception(), None | Some(GatewayPathUnavailable | GatewayTargetDevice))
    })
}
