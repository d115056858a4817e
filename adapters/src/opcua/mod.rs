//! OPC UA: one session on one secure channel, and nodes that are checked before they are used.
//!
//! The library supplies the encoding and the channel. The session is ours, because the library's
//! reconnects unasked, keeps its trust in folders, and on a channel without security encrypts the
//! password for whichever certificate the server shows last.

mod arrays;
mod channel;
mod client;
mod driver;
mod elements;
mod explain;
mod fingerprint;
mod keys;
mod nodes;
mod options;
mod password;
mod place;
mod scalar;
mod session;
mod setup;
mod subscription;
#[cfg(test)]
mod tests;
mod trust;

pub(crate) use driver::driver;
pub(crate) use setup::PROTOCOL;

use crate::Capabilities;

pub(crate) const CAPABILITIES: Capabilities =
    Capabilities { typed_places: true, ..Capabilities::PLAIN };
