//! Specifications as communicating machines: their files, and the step that gives every expected output.
//!
//! It must never know of more than one vector at a time, nor of plans, programs or benches.

mod as_oracle;
mod clocks;
mod comparison;
mod digest;
mod fields;
mod guard;
mod guard_parser;
mod hint;
mod load;
mod marks;
mod memory;
mod model;
mod parts;
mod plant;
mod program;
mod spec;
mod unfired;
mod unsettled;
mod write;

pub use clocks::Clocks;
pub use comparison::{Comparison, Relation};
pub use digest::digest;
pub use guard::{Guard, StateId, Term};
pub use load::{load, parse, read};
pub use memory::renew_memory;
pub use model::{Logic, MAX_SCANS, Model};
pub use parts::{Feature, Machine, Memory, Rule, State, Timer, Transition, TransitionId};
pub use spec::Spec;
pub use write::to_yaml;

const FORMAT_VERSION: u64 = 1;

fn sorted<T: Ord>(values: impl Iterator<Item = T>) -> Vec<T> {
    values.collect::<std::collections::BTreeSet<T>>().into_iter().collect()
}
