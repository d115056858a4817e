//! A program as the specification: the VM as an oracle, the program as a circuit to plan on, and
//! what can be said of its lines.
//!
//! It must never know of machines, plans or benches.

mod as_oracle;
mod blame;
mod coverage;
mod file;
mod layout;
mod lower;
mod mutants;
mod program;
mod real_time;
mod reference;
mod rewrite;
mod signal_list;
mod variables;
mod wrap;

pub use coverage::{Condition, Coverage, FileCoverage, Line, Marker};
pub use file::is_a_reference;
pub use mutants::ProgramFault;
pub use program::Program;
pub use reference::Reference;
