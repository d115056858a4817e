//! A configured Modbus device, on any transport.

use std::sync::{Arc, OnceLock};

use async_trait::async_trait;

use super::abilities::{self, Abilities};
use super::client::Client;
use super::coupler;
use super::keep_alive::{Interval, KeptAlive};
use super::site::{Site, Transport};
use super::wiring::Wiring;
use crate::settings::Settings;
use crate::{Config, ConfigError, Device, Driver, Error, Setting};

/// A transport's own settings, and those of all.
pub(super) fn keys(own: &[&'static str]) -> Vec<&'static str> {
    [own, &["unit"], &abilities::KEYS].concat()
}

pub(super) struct ModbusDriver<T> {
    site: Arc<Site<T>>,
    keep_alive: Interval,
}

impl<T: Transport> ModbusDriver<T> {
    pub(super) fn new(
        transport: T,
        config: &Config,
        settings: &Settings,
    ) -> Result<Self, ConfigError> {
        let abilities = Abilities::new(settings)?;
        let unit = settings.number("unit", T::LOWEST_UNIT..=u8::MAX, 1)?;
        let wiring = Wiring::new(&config.wires, &abilities)?;
        let site = Site { transport, unit, wiring, abilities, is_coupler: OnceLock::new() };
        Ok(Self { site: Arc::new(site), keep_alive: Interval::default() })
    }
}

#[async_trait]
impl<T: Transport> Driver for ModbusDriver<T> {
    fn describe(&self) -> String {
        self.site.describe()
    }

    fn identity(&self) -> String {
        self.site.transport.identity(self.site.unit)
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        let link = self.site.link(self.site.unit).await?;
        let link = KeptAlive::new(link, &self.keep_alive, self.site.samples().first().copied());
        Ok(Box::new(Client::new(link, Arc::clone(&self.site))))
    }

    async fn advise(&self) -> Vec<Setting> {
        let is_coupler = coupler::recognise(&self.site).await.unwrap_or(false);
        Vec::from_iter(is_coupler.then(|| ("read-back-offset", coupler::OFFSET.to_string())))
    }

    async fn diagnose(&self) -> Vec<String> {
        self.site.findings().await.unwrap_or_else(|error| vec![error.finding()])
    }
}
