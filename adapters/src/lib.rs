//! Drivers for the devices of a bench. Knows nothing of specifications.
//!
//! [`configure`] checks a device's settings and wiring without touching it and gives a
//! [`Driver`]; [`Driver::connect`] opens it and gives a [`Device`].

mod card;
mod config;
mod dcon;
mod device;
mod duration;
mod error;
mod firmata;
mod line;
mod modbus;
mod opcua;
mod settings;
mod socket;

pub use async_trait::async_trait;
pub use config::{
    Config, ConfigError, Configure, Culprit, Direction, Kind, Wire, configure, has_types, register,
};
pub use device::{Device, Driver, Point, Value, from_number, to_number};
pub use duration::parse_duration;
pub use error::{Error, Fault, Setting};

/// The property tests run alike every time.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(485);
    proptest::test_runner::Config { rng_seed, failure_persistence: None, ..Default::default() }
}
