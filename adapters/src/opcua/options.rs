//! The settings of an OPC UA device, checked against each other.

use std::time::Duration;

use opcua::crypto::SecurityPolicy;
use opcua::types::MessageSecurityMode as Mode;

use super::fingerprint::Fingerprint;
use super::password::{Password, SOURCES};
use super::place::strip;
use crate::settings::{Settings, invalid};
use crate::socket::Socket;
use crate::{Config, ConfigError, Culprit};

const KEYS: [&str; 12] = [
    "subscribe",
    "address",
    "timeout",
    "security",
    "security-policy",
    "server-certificate",
    "user",
    "password-env",
    "password-file",
    "insecure-password",
    "ordered-calls",
    "max-nodes",
];
const ADDRESS_HELP: &str =
    "write `opc.tcp://192.168.0.10:4840`, followed by the server's path if it has one";

const MODES: [(&str, Mode); 3] =
    [("none", Mode::None), ("sign", Mode::Sign), ("sign-and-encrypt", Mode::SignAndEncrypt)];

/// The most wanted first.
pub(super) const POLICIES: [(&str, SecurityPolicy); 5] = [
    ("Basic256Sha256", SecurityPolicy::Basic256Sha256),
    ("Aes256Sha256RsaPss", SecurityPolicy::Aes256Sha256RsaPss),
    ("Aes128Sha256RsaOaep", SecurityPolicy::Aes128Sha256RsaOaep),
    ("Basic256", SecurityPolicy::Basic256),
    ("Basic128Rsa15", SecurityPolicy::Basic128Rsa15),
];

pub(super) struct Address {
    pub(super) socket: Socket,
    /// With the port spelled out.
    pub(super) url: String,
}

pub(super) struct Options {
    pub(super) address: Address,
    pub(super) timeout: Duration,
    pub(super) mode: Mode,
    pub(super) policy: Option<SecurityPolicy>,
    pub(super) pin: Option<Fingerprint>,
    pub(super) login: Option<(String, Password)>,
    pub(super) insecure_password: bool,
    pub(super) ordered_calls: bool,
    pub(super) max_nodes: usize,
    pub(super) subscribes: bool,
    pub(super) reads_back: bool,
}

impl Options {
    pub(super) fn new(config: &Config) -> Result<Self, ConfigError> {
        if config.settings.iter().any(|(key, _)| key == "password") {
            let message = "a bench file must not hold a password";
            return Err(ConfigError::new(Culprit::Key("password".into()), message, SOURCES));
        }
        let settings = Settings::new(config, &KEYS)?;
        let address = address(&settings)?;
        let policy = choice(&settings, "security-policy", &POLICIES)?;
        let pin = settings.text("server-certificate");
        let pin = pin.map(|text| Fingerprint::from_setting(text, &config.folder)).transpose()?;
        let login = match (settings.text("user"), Password::fetch(config, &settings)?) {
            (Some(user), Some(password)) => Some((user.to_owned(), password)),
            (None, None) => None,
            (Some(_), None) => return Err(refuse("user", "the user has no password", SOURCES)),
            (None, Some(_)) => {
                return Err(refuse("user", "there is a password but no user", "add `user: NAME`"));
            }
        };
        let wants_security = login.is_some() || pin.is_some() || policy.is_some();
        let default = if wants_security { Mode::SignAndEncrypt } else { Mode::None };
        let options = Self {
            address,
            timeout: settings.duration("timeout", Duration::from_secs(5))?,
            mode: choice(&settings, "security", &MODES)?.unwrap_or(default),
            policy,
            pin,
            login,
            insecure_password: settings.flag("insecure-password")?,
            ordered_calls: settings.flag("ordered-calls")?,
            max_nodes: settings.number("max-nodes", 1..=10_000, 1000)?,
            subscribes: settings.flag("subscribe")?,
            reads_back: settings.reads_back()?,
        };
        options.check_for_idle_protection()?;
        Ok(options)
    }

    /// A setting that would protect nothing must not look as if it did.
    fn check_for_idle_protection(&self) -> Result<(), ConfigError> {
        let idle = match self.mode {
            Mode::None if self.policy.is_some() => "security-policy",
            Mode::None if self.pin.is_some() && self.login.is_none() => "server-certificate",
            _ => return Ok(()),
        };
        let message = format!("`{idle}` protects nothing with `security: none`");
        Err(refuse(idle, &message, "remove it, or set `security: sign-and-encrypt`"))
    }
}

pub(super) fn mode_word(mode: Mode) -> &'static str {
    MODES.iter().find(|known| known.1 == mode).map_or("invalid", |known| known.0)
}

fn refuse(key: &str, message: &str, help: &str) -> ConfigError {
    ConfigError::new(Culprit::Setting(key.into()), message, help)
}

/// Takes a word however a vendor's tool spells it, such as `SignAndEncrypt` or `Sign & Encrypt`.
fn choice<T: Copy>(
    settings: &Settings<'_>,
    key: &str,
    words: &[(&'static str, T)],
) -> Result<Option<T>, ConfigError> {
    let Some(text) = settings.text(key) else { return Ok(None) };
    let fold = |text: &str| text.to_lowercase().replace('&', "and").replace(['-', '_', ' '], "");
    let found = words.iter().find(|word| fold(word.0) == fold(text));
    found.map(|word| Some(word.1)).ok_or_else(|| {
        invalid(key, text, "").with_choices(&words.iter().map(|word| word.0).collect::<Vec<_>>())
    })
}

fn address(settings: &Settings<'_>) -> Result<Address, ConfigError> {
    let text = settings.address(ADDRESS_HELP)?;
    if text.contains('@') {
        let help = format!("set `user`, and {SOURCES}");
        return Err(refuse("address", "`address` must not hold a user or a password", &help));
    }
    let rest = strip(text, "opc.tcp://").unwrap_or(text);
    let (authority, path) = rest.split_at(rest.find('/').unwrap_or(rest.len()));
    let socket = Socket::parse(authority, 4840, settings.connect_delay()?)
        .filter(|_| !path.contains(['?', '#']))
        .ok_or_else(|| refuse("address", "`address` is not an OPC UA address", ADDRESS_HELP))?;
    Ok(Address { url: format!("opc.tcp://{socket}{path}"), socket })
}
