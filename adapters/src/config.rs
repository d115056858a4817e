//! A device's settings and wiring, as text.

use std::path::PathBuf;

use crate::Point;

/// How wide a wire is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// True or false.
    Bit,
    /// Sixteen bits.
    Word,
    /// The word with this index in an array that begins at the wire's place.
    Element(u16),
    /// A whole number or a real, of whatever type its place has: a [`Typed::Real`](crate::Typed).
    /// Only for protocols with [typed places](crate::Capabilities::typed_places).
    Number,
}

/// What the runner does with a wire.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// It writes the wire, and may read it back.
    Write,
    /// It only reads the wire.
    Read,
}

/// One signal's place on a device.
#[derive(Debug, Clone)]
pub struct Wire {
    /// The signal's name, for messages.
    pub name: String,
    /// The place in the protocol's own notation, such as `coil 3`.
    pub at: String,
    /// A bit or a word.
    pub kind: Kind,
    /// Written or read.
    pub direction: Direction,
}

/// One device of a bench file.
#[derive(Debug, Clone, Default)]
pub struct Config {
    /// The protocol's name, such as `modbus-tcp`.
    pub protocol: String,
    /// Every other setting, as written, with its key in lower case.
    pub settings: Vec<(String, String)>,
    /// The wires that the runner uses. The device's other places are never written.
    pub wires: Vec<Wire>,
    /// The folder that relative paths in the settings start from.
    pub folder: PathBuf,
}

/// The part of a [`Config`] that is wrong.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Culprit {
    /// The protocol's name.
    Protocol,
    /// A setting's key, which the protocol does not have.
    Key(String),
    /// A setting's value, or its absence.
    Setting(String),
    /// A wire's place.
    Wire(Point),
}

/// Why a [`Config`] was turned down.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct ConfigError {
    /// Where the mistake is.
    pub culprit: Culprit,
    /// What is wrong.
    pub message: String,
    /// What to try; empty where `choices` says it all.
    pub help: String,
    /// The words that would have been valid, where there is such a list.
    pub choices: Vec<&'static str>,
}

impl ConfigError {
    /// An error that says where the mistake is, what it is and what to try.
    pub fn new(culprit: Culprit, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { culprit, message: message.into(), help: help.into(), choices: Vec::new() }
    }

    pub(crate) fn with_choices(self, choices: &[&'static str]) -> Self {
        Self { choices: choices.to_vec(), ..self }
    }
}
