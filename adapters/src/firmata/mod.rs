//! Firmata, the protocol of an Arduino that runs StandardFirmata: settings and places.

mod board;
mod link;
mod message;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use self::board::Board;
use self::link::Memory;
use crate::card::{Channels, Mistake, numbered};
use crate::line::{Endpoint, SERIAL_KEYS, Tap};
use crate::settings::Settings;
use crate::{Capabilities, Config, ConfigError, Device, Direction, Driver, Error, Wire};

pub(crate) const PROTOCOL: &str = "firmata";
pub(crate) const CAPABILITIES: Capabilities =
    Capabilities { reading_releases: true, ..Capabilities::PLAIN };
const KEYS: [&str; 2] = ["boot-time", "pull-up"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Pin(u8);

impl Pin {
    fn parse(wire: &Wire) -> Result<Self, Mistake> {
        match numbered(&wire.at, "pin") {
            Some(number @ ..128) => Ok(Self(number as u8)),
            _ => Err((
                "is not a Firmata place".into(),
                "write `pin N`, with N up to 127; an Uno's A0 to A5 are pins 14 to 19".into(),
            )),
        }
    }

    fn port(self) -> u8 {
        self.0 / 8
    }

    /// Its bit in its port.
    fn mask(self) -> u8 {
        1 << (self.0 % 8)
    }
}

impl fmt::Display for Pin {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "pin {}", self.0)
    }
}

#[derive(Clone)]
struct Firmata {
    tap: Tap<Memory>,
    pins: Arc<Channels<Pin>>,
    boot_time: Duration,
    /// The mode of the pins that are read.
    input_mode: u8,
}

pub(crate) fn driver(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let settings = Settings::new(config, &[&SERIAL_KEYS[..], &KEYS].concat())?;
    let endpoint = Endpoint::serial(&settings, &config.folder, 57600)?;
    Ok(Box::new(Firmata {
        pins: Arc::new(Channels::new(&config.wires, Pin::parse)?),
        boot_time: settings.duration("boot-time", Duration::from_secs(5))?,
        input_mode: if settings.flag("pull-up")? { message::PULL_UP } else { message::INPUT },
        tap: Tap::new(PROTOCOL, endpoint, &settings)?,
    }))
}

#[async_trait]
impl Driver for Firmata {
    fn describe(&self) -> String {
        format!("{PROTOCOL} {}", self.tap.line.endpoint)
    }

    fn identity(&self) -> String {
        self.tap.line.endpoint.identity()
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        let opening = async {
            let board = Board::greet(self.clone()).await?;
            board.release_inputs().await.map(|()| board)
        };
        Ok(Box::new(opening.await.map_err(|error| error.at(self.describe()))?))
    }

    fn warnings(&self) -> Vec<String> {
        const LED: Pin = Pin(13);
        let is_driven = self.pins.iter().any(|wire| wire == (LED, Direction::Write));
        let warning = format!(
            "{} blinks whenever the board boots, also when its port is opened; use another pin",
            self.pins.name(LED)
        );
        is_driven.then_some(warning).into_iter().collect()
    }

    async fn diagnose(&self) -> Vec<String> {
        let error = Board::greet(self.clone()).await.err();
        error.map(|error| error.at(self.describe()).finding()).into_iter().collect()
    }
}
