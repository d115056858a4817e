//! Where a unit is, what it can do and what is wired to it: all that outlasts a connection.

use std::sync::OnceLock;

use super::abilities::Abilities;
use super::link::Link;
use super::place::{Span, Table};
use super::unit::Unit;
use super::wiring::Wiring;
use crate::Error;

/// A way to reach units.
pub(super) trait Transport: Send + Sync + 'static {
    type Link: Link;
    const LOWEST_UNIT: u8;
    /// The ids to try when the configured one is not answered.
    const USUAL_UNITS: &[u8];

    /// The protocol and the address.
    fn describe(&self) -> String;

    fn identity(&self, unit: u8) -> String;

    /// `samples` are harmless to read, one in each mapped table.
    fn link(
        &self,
        unit: u8,
        samples: Vec<Span>,
    ) -> impl Future<Output = Result<Self::Link, Error>> + Send;
}

pub(super) struct Site<T> {
    pub(super) transport: T,
    pub(super) unit: u8,
    pub(super) abilities: Abilities,
    pub(super) wiring: Wiring,
    pub(super) is_coupler: OnceLock<bool>,
}

impl<T: Transport> Site<T> {
    pub(super) fn describe(&self) -> String {
        format!("{} unit {}", self.transport.describe(), self.unit)
    }

    /// The smallest read of a mapped cell, for each table that has one.
    pub(super) fn samples(&self) -> Vec<Span> {
        let cells = Table::ALL.into_iter().filter_map(|table| self.wiring.cells_in(table).pop());
        cells.map(|cell| self.abilities.smallest_read(cell)).collect()
    }

    pub(super) async fn link(&self, unit: u8) -> Result<T::Link, Error> {
        self.transport.link(unit, self.samples()).await.map_err(|error| error.at(self.describe()))
    }

    pub(super) async fn open(&self, unit: u8) -> Result<Unit<T::Link>, Error> {
        Ok(Unit::new(self.link(unit).await?, self.describe(), self.abilities.swaps_bytes))
    }
}
