//! A soft PLC that runs IEC 61131-3 Structured Text. It must never know of specifications.
//!
//! A compiled program runs once a scan (`cpu`) against a process image (`image`), which servers
//! (`modbus`, `opcua`) and I/O cards (`card`) share.
//!
//! ```
//! use firmware_sim::{Options, Plc, Program};
//!
//! let program = Program::compile(
//!     "PROGRAM Main
//!      VAR button AT %IX0.0 : BOOL; lamp AT %QX0.0 : BOOL; END_VAR
//!      lamp := NOT button;
//!      END_PROGRAM",
//! )?;
//! assert_eq!(program.located()[1].place, "coil 0");
//! let plc = Plc::start(program, Options::default())?;
//! let address = plc.serve_modbus_tcp("127.0.0.1:0".parse()?)?;
//! assert_ne!(address.port(), 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![deny(missing_docs)]

mod bind;
mod burst;
mod card;
mod cpu;
mod fault;
mod harness;
mod image;
mod listen;
mod located;
mod modbus;
mod opcua;
mod options;
mod places;
mod plc;
mod program;
mod record;
mod shared;
mod state;
mod terminals;
#[cfg(test)]
mod tests;
mod worker;

pub use bind::Binding;
pub use card::{Card, Channel, Protocol};
pub use fault::Faults;
pub use harness::Pacing;
pub use iec::error::Error;
pub use located::Located;
pub use options::Options;
pub use plc::Plc;
pub use program::Program;
