//! What can be worked out about machines: their composition, their faults, plans and test signals.
//!
//! It must never know of benches or campaigns. They see it only through the traits of `oracle`.

pub mod compose;
pub mod instrument;
mod lower;
pub mod mutate;
pub mod plan;
pub mod score;
