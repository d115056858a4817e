//! A soft PLC that runs IEC 61131-3 Structured Text. It knows nothing of specifications.
//!
//! Source text is parsed (`syntax`), checked and turned into instructions (`compile`), and run
//! (`vm`) once a scan (`cpu`) against a process image (`image`) that servers share (`modbus`).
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

mod address;
mod bind;
mod burst;
mod card;
mod compile;
mod cpu;
mod error;
mod fault;
mod harness;
mod image;
mod listen;
mod modbus;
mod opcua;
mod plc;
mod program;
mod record;
mod state;
mod syntax;
#[cfg(test)]
mod tests;
mod vm;
mod worker;

pub use bind::{Binding, Pacing};
pub use card::{Card, Channel, Protocol};
pub use error::Error;
pub use fault::Faults;
pub use plc::{Options, Plc};
pub use program::{Located, Program};
