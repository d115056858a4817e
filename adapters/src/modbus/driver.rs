//! A configured Modbus device, on any transport.

use std::sync::Arc;

use async_trait::async_trait;

use super::abilities::{self, Abilities};
use super::client::Client;
use super::keep_alive::{Interval, KeptAlive};
use super::link::Link;
use super::place::{Span, Table};
use super::wiring::Wiring;
use crate::settings::Settings;
use crate::{Config, ConfigError, Device, Driver, Error, Setting};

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

/// A transport's own settings, and those of all.
pub(super) fn keys(own: &[&'static str]) -> Vec<&'static str> {
    [own, &["unit"], &abilities::KEYS].concat()
}

pub(super) struct ModbusDriver<T> {
    transport: T,
    pub(super) unit: u8,
    pub(super) abilities: Abilities,
    pub(super) wiring: Arc<Wiring>,
    keep_alive: Interval,
}

impl<T: Transport> ModbusDriver<T> {
    pub(super) fn new(
        transport: T,
        config: &Config,
        settings: &Settings,
    ) -> Result<Self, ConfigError> {
        let abilities = Abilities::new(settings)?;
        Ok(Self {
            transport,
            unit: settings.number("unit", T::LOWEST_UNIT..=u8::MAX, 1)?,
            wiring: Arc::new(Wiring::new(&config.wires, &abilities)?),
            abilities,
            keep_alive: Interval::default(),
        })
    }

    /// The smallest read of a mapped cell, for each table that has one.
    pub(super) fn samples(&self) -> Vec<Span> {
        let cells = Table::ALL.into_iter().filter_map(|table| self.wiring.cells_in(table).pop());
        cells.map(|cell| self.abilities.smallest_read(cell)).collect()
    }

    pub(super) async fn link(&self, unit: u8) -> Result<T::Link, Error> {
        self.transport.link(unit, self.samples()).await.map_err(|error| error.at(self.describe()))
    }
}

#[async_trait]
impl<T: Transport> Driver for ModbusDriver<T> {
    fn describe(&self) -> String {
        format!("{} unit {}", self.transport.describe(), self.unit)
    }

    fn identity(&self) -> String {
        self.transport.identity(self.unit)
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        let sample = self.samples().first().copied();
        let link = KeptAlive::new(self.link(self.unit).await?, &self.keep_alive, sample);
        Ok(Box::new(Client::new(
            link,
            self.describe(),
            self.wiring.clone(),
            self.abilities.clone(),
        )))
    }

    async fn advise(&self) -> Vec<Setting> {
        let offset = self.needed_offset().await;
        offset.map(|offset| ("read-back-offset", offset.to_string())).into_iter().collect()
    }

    async fn diagnose(&self) -> Vec<String> {
        self.findings().await.unwrap_or_else(|error| vec![error.finding()])
    }
}
