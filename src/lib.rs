//! Hardware-in-the-loop conformance testing for PLCs.
//!
//! Data flows one way: a specification is composed into an automaton, a plan walks that, a
//! campaign runs the plan on a bench, and reports tell what it found.

mod bench;
mod campaign;
mod cli;
mod codegen;
mod compose;
mod count;
mod error;
mod gap;
mod import;
mod instrument;
mod mutate;
mod plan;
mod progress;
mod report;
mod score;
mod seed;
mod spec;
mod text;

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
