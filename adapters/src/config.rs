//! A device's settings and wiring, as text, and the choice of its protocol.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use crate::{Driver, Point, dcon, firmata, modbus, opcua};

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
    /// A whole number or a real, of whatever type its place has. Only for protocols that
    /// [have types](has_types); its values come from [`from_number`](crate::from_number).
    Number,
}

/// Whether a protocol's places have types of their own. Otherwise a number travels in words.
pub fn has_types(protocol: &str) -> bool {
    protocol.eq_ignore_ascii_case(opcua::PROTOCOL)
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

/// Checks a device's part of a bench file, without touching the device.
pub type Configure = fn(&Config) -> Result<Box<dyn Driver>, ConfigError>;

const PROTOCOLS: &[(&str, Configure)] = &[
    (modbus::tcp::PROTOCOL, modbus::tcp::driver),
    (modbus::rtu::PROTOCOL, modbus::rtu::on_port),
    (modbus::rtu::OVER_TCP, modbus::rtu::over_tcp),
    (opcua::PROTOCOL, opcua::driver),
    (firmata::PROTOCOL, firmata::driver),
    (dcon::PROTOCOL, dcon::driver),
];

static REGISTERED: Mutex<Vec<(&str, Configure)>> = Mutex::new(Vec::new());

/// Adds a protocol that bench files may name. It takes the place of any other of that name.
pub fn register(protocol: &'static str, configure: Configure) {
    REGISTERED.lock().unwrap_or_else(PoisonError::into_inner).insert(0, (protocol, configure));
}

/// Checks `config` without touching the device.
///
/// Drivers on the same serial port share it for as long as any of them lives, and must agree on
/// its settings.
pub fn configure(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let registered = REGISTERED.lock().unwrap_or_else(PoisonError::into_inner).clone();
    let protocols = [&registered, PROTOCOLS].concat();
    match protocols.iter().position(|(name, _)| name.eq_ignore_ascii_case(&config.protocol)) {
        // An adapter of the user's own may refuse a setting that it does not know.
        Some(own) if own < registered.len() => {
            let mut config = config.clone();
            config.settings.retain(|(key, _)| key != crate::settings::READ_BACK);
            protocols[own].1(&config)
        }
        Some(built_in) => protocols[built_in].1(config),
        None => {
            let message = format!("unknown protocol `{}`", config.protocol);
            let names: Vec<_> = protocols.iter().map(|protocol| protocol.0).collect();
            Err(ConfigError::new(Culprit::Protocol, message, "").with_choices(&names))
        }
    }
}
