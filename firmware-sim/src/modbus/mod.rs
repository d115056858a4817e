//! The Modbus server: requests apart from any framing, and TCP.

mod pdu;
pub(crate) mod tcp;

pub(crate) use pdu::answer;
