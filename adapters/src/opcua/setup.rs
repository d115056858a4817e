//! The settings and wires of an OPC UA device.

use super::options::Options;
use super::place::Placed;
use crate::Error;

pub(crate) const PROTOCOL: &str = "opcua";

/// What the bench file says of the device.
pub(super) struct Setup {
    pub(super) options: Options,
    pub(super) wires: Vec<Placed>,
}

impl Setup {
    pub(super) fn name(&self) -> String {
        format!("{PROTOCOL} {}", self.options.address.url)
    }

    pub(super) fn name_in(&self, error: Error) -> Error {
        error.at(self.name())
    }
}
