//! Fetches the password from the environment or a file, and keeps it out of sight.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::settings::Settings;
use crate::{Config, ConfigError, Culprit};

const LONGEST: u64 = 4096;
pub(super) const SOURCES: &str = "name an environment variable with `password-env: PLC_PASSWORD`, \
    or a file with `password-file: plc.password`";

/// Has neither `Debug` nor `Display`, so that it cannot be printed by accident.
pub(super) struct Password(String);

impl Password {
    pub(super) fn expose(&self) -> &[u8] {
        self.0.as_bytes()
    }

    /// None where the settings name no source.
    pub(super) fn fetch(
        config: &Config,
        settings: &Settings<'_>,
    ) -> Result<Option<Self>, ConfigError> {
        let refuse = |key: &str, message: String, help: &str| {
            ConfigError::new(Culprit::Setting(key.into()), message, help)
        };
        // The messages leave the value out: it may be the password, put there by mistake.
        match (settings.text("password-env"), settings.text("password-file")) {
            (None, None) => Ok(None),
            (Some(_), Some(_)) => {
                Err(refuse("password-file", "the password has two sources".into(), "remove one"))
            }
            (Some(name), None) => match std::env::var(name) {
                Ok(password) if !password.is_empty() => Ok(Some(Self(password))),
                _ => Err(refuse(
                    "password-env",
                    "the environment variable that `password-env` names is not set, or empty"
                        .into(),
                    "give the variable's bare name, and set it to the password before you start",
                )),
            },
            (None, Some(name)) => {
                read(&config.folder.join(name)).map(|text| Some(Self(text))).map_err(|cause| {
                    refuse(
                        "password-file",
                        format!("cannot read the password from `password-file`: {cause}"),
                        "the file holds the password on one line; its path starts at the bench \
                         file's folder",
                    )
                })
            }
        }
    }
}

fn read(path: &Path) -> io::Result<String> {
    let file = File::open(path)?;
    #[cfg(unix)]
    if super::keys::is_shared(&file.metadata()?) {
        tracing::warn!("other users can read {}; `chmod 600` stops that", path.display());
    }
    let mut bytes = Vec::new();
    file.take(LONGEST + 1).read_to_end(&mut bytes)?;
    decode(&bytes).map_err(io::Error::other)
}

/// The one line of a file, as editors and shells save it.
pub(super) fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok()
    };
    let text = match bytes {
        _ if bytes.len() as u64 > LONGEST => return Err("it is longer than 4096 bytes"),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8(rest.into()).ok(),
    };
    let text = text.filter(|text| !text.contains('\0')).ok_or("it is not text in UTF-8")?;
    match text.trim_end_matches(['\r', '\n']) {
        "" => Err("it is empty"),
        line if line.contains(['\r', '\n']) => Err("it has more than one line"),
        line => Ok(line.to_owned()),
    }
}
