//! What a campaign needs of a specification and of a plan, as traits.
//!
//! It must never know how a specification is written, nor what a bench is.

mod gap;
mod location;
mod navigator;
mod oracle;
mod plan;
mod repeats;
mod suspects;
mod timers;

pub use gap::{Gap, GapKind};
pub use location::{Location, Position, Purpose, Step, StoredLocation};
pub use navigator::{Aim, Avoid, LocationGraph, Navigator, NextStepOnly, Stuck};
pub use oracle::{Goals, Oracle, is_judged_in_real_time};
pub use plan::{Length, Order, Plan, Walk};
pub use repeats::{MOST_STEPS, read_repeat, repeats};
pub use suspects::{Approach, Explanation, Mismatch, STEPS_BACK, Suspects, TimerSuspect, Trace};
pub use timers::{Expiry, NoTimers, Running, Timers};
