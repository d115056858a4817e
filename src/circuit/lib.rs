//! One scan of some logic as a network of gates: registers and inputs go in, and outputs and the
//! registers' next values come out. Machines and programs are both turned into this, so that one
//! planner serves them.
//!
//! It must never know where a circuit came from, and no expected output may be taken from it.

mod bounds;
mod builder;
mod circuit;
mod clocks;
mod gate;
mod goal;
mod proof;
mod queue;
mod scanner;
mod sights;

pub use bounds::{Bounds, Values};
pub use builder::Builder;
pub use circuit::{Circuit, Facts};
pub use clocks::{Stopwatches, Ticking};
pub use gate::{Clock, Gate, Register, Wire};
pub use goal::{Change, Goal, Origin, Weight};
pub use iec::vm::number::{Binary, Num, Unary};
pub use proof::is_harmless;
pub use scanner::{Difference, Scanner};
pub use sights::NEIGHBOURS;
