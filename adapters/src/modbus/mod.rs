//! Modbus: places and abilities decide the requests, and a [`link::Link`] carries them.
//!
//! Only [`tcp`] knows of sockets. Another transport is another link under the same [`client`].

mod abilities;
mod client;
mod explain;
mod link;
mod place;
mod reads;
pub(crate) mod tcp;
mod wiring;
mod writes;
