//! Modbus: places and abilities decide the requests, and a [`link::Link`] carries them.
//!
//! [`tcp`] and [`rtu`] are the transports, under the same [`driver`] and [`client`].

mod abilities;
mod client;
mod coupler;
mod diagnose;
mod driver;
mod explain;
mod frame;
mod keep_alive;
mod link;
mod place;
mod reads;
pub(crate) mod rtu;
mod site;
pub(crate) mod tcp;
mod unit;
mod wiring;
mod writes;

use crate::Capabilities;

pub(crate) const CAPABILITIES: Capabilities =
    Capabilities { byte_order: true, ..Capabilities::PLAIN };
