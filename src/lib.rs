//! Hardware-in-the-loop conformance testing for PLCs.
//!
//! This crate is the command line, which wires the layers together. No other knows of it.

#![deny(missing_docs)]

mod cli;

pub use cli::main;

/// What it takes to add a protocol of your own: [`register`](adapter::register) it, then call [`main`].
///
/// ```no_run
#[doc = include_str!("../docs/adapter.rs")]
/// ```
pub mod adapter {
    pub use adapters::{
        Config, ConfigError, Configure, Culprit, Device, Direction, Driver, Error, Fault, Kind,
        Point, Value, Wire, async_trait, register,
    };
}
