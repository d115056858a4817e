//! The serial adapters, through their public interface, against scripted far ends of ptys.
#![cfg(unix)]

mod configuring;
mod dcon;
mod far;
mod firmata;
mod peers;
mod rtu;
#[path = "../support/mod.rs"]
mod support;
mod uno;
