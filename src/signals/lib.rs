//! The interface of a PLC: its signals, their values, and how a harness carries them.
//!
//! It must never know what the logic does with them, nor which device they are on.

pub mod harness;
mod interface;
mod number;
pub mod seed;
mod set;
mod side;
mod values;
mod words;

pub use interface::{Interface, Semantics, TestSignals};
pub use number::{Number, at_class_ends};
pub use set::SignalSet;
pub use side::{MAX_BOOLEANS, MAX_NUMBERS, Signals, StoredBits, checked_name};
pub use values::{Mask, Outputs, Stimulus, Values, Vector};
pub use words::Words;
