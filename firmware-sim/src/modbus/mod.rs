//! The Modbus server: the address map, requests apart from any framing, and TCP.

mod map;
mod pdu;
pub(crate) mod tcp;

pub(crate) use map::place;
