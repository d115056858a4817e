//! Looks for a wrong unit id and for misread addresses. Only reads.

use tokio_modbus::ExceptionCode;

use super::explain::Mishap;
use super::place::{Cell, Span, Table};
use super::site::{Site, Transport};
use super::unit::Unit;
use crate::Error;

/// The address that a mistaken one stands for.
type Meant = fn(u16) -> Option<u16>;

/// The usual ways to misread a manual: how the addresses answer instead, and why.
const MISREADINGS: [(Meant, &str); 3] = [
    (|address| address.checked_sub(1), "lowered by one: the manual may count from 1"),
    (|address| address.checked_add(1), "raised by one: the device may count from 1"),
    (|address| u16::from_str_radix(&address.to_string(), 16).ok(), "read as hexadecimal"),
];

impl<T: Transport> Site<T> {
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
