//! The list of protocols, and the choice of one by its name.

use std::sync::{Mutex, PoisonError};

use crate::{Capabilities, Config, ConfigError, Culprit, Driver, dcon, firmata, modbus, opcua};

/// Checks a device's part of a bench file, without touching the device.
pub type Configure = fn(&Config) -> Result<Box<dyn Driver>, ConfigError>;

const PROTOCOLS: &[(&str, Configure, Capabilities)] = &[
    (modbus::tcp::PROTOCOL, modbus::tcp::driver, modbus::CAPABILITIES),
    (modbus::rtu::PROTOCOL, modbus::rtu::on_port, modbus::CAPABILITIES),
    (modbus::rtu::OVER_TCP, modbus::rtu::over_tcp, modbus::CAPABILITIES),
    (opcua::PROTOCOL, opcua::driver, opcua::CAPABILITIES),
    (firmata::PROTOCOL, firmata::driver, firmata::CAPABILITIES),
    (dcon::PROTOCOL, dcon::driver, Capabilities::PLAIN),
];

/// What the driver of a protocol declares. One that is not built in has bits and words, no more.
pub fn capabilities(protocol: &str) -> Capabilities {
    let found = PROTOCOLS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(protocol));
    found.map_or(Capabilities::PLAIN, |&(.., capabilities)| capabilities)
}

/// Whether a protocol has [typed places](Capabilities::typed_places).
pub fn has_types(protocol: &str) -> bool {
    capabilities(protocol).typed_places
}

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
    let built_in = PROTOCOLS.iter().map(|&(name, configure, _)| (name, configure));
    let protocols: Vec<_> = registered.iter().copied().chain(built_in).collect();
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
