//! Tells what a campaign found, to people and to scripts.

mod diagnosis;
pub(crate) mod json;
pub(crate) mod terminal;
pub(crate) mod testability;
