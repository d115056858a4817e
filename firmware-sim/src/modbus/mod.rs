//! The Modbus server: the address map, requests apart from any framing, and TCP.

mod map;
mod pdu;
pub(crate) mod tcp;

pub(crate) use map::{Slot, Table, place};
pub(crate) use pdu::answer;
