//! Drivers for the devices of a bench. They must never know of specifications.
//!
//! [`configure`] checks a device's settings and wiring without touching it and gives a
//! [`Driver`]; [`Driver::connect`] opens it and gives a [`Device`].

#![deny(missing_docs)]

mod card;
mod config;
mod dcon;
mod device;
mod error;
mod firmata;
mod line;
mod modbus;
mod opcua;
mod protocols;
mod settings;
mod socket;
mod value;

pub use async_trait::async_trait;
pub use config::{Config, ConfigError, Culprit, Direction, Kind, Wire};
pub use device::{Capabilities, Device, Driver};
pub use error::{Error, Fault, Setting};
pub use protocols::{Configure, capabilities, configure, has_types, register};
pub use value::{Point, Typed, Value, from_number, to_number};

/// The property tests run alike every time.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(485);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
