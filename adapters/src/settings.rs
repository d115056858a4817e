//! Reads the values of a device's settings, for every protocol alike.

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::{Config, ConfigError, Culprit};

const LONGEST_DURATION: Duration = Duration::from_secs(3600);
const TIME_HELP: &str = "give a time with its unit, such as `1s` or `250ms`, up to `1h`";
/// The settings that every protocol has.
const COMMON: [&str; 2] = ["connect-delay", READ_BACK];
pub(crate) const READ_BACK: &str = "read-back";

/// A device's settings, all of whose keys the protocol knows.
pub(crate) struct Settings<'a>(&'a [(String, String)]);

impl<'a> Settings<'a> {
    pub(crate) fn new(config: &'a Config, keys: &[&'static str]) -> Result<Self, ConfigError> {
        let keys = &[keys, &COMMON].concat();
        for (index, (key, _)) in config.settings.iter().enumerate() {
            let culprit = Culprit::Key(key.clone());
            if !keys.contains(&key.as_str()) {
                let message = format!("{} has no setting `{key}`", config.protocol);
                return Err(ConfigError::new(culprit, message, "").with_choices(keys));
            }
            if config.settings[..index].iter().any(|(earlier, _)| earlier == key) {
                let message = format!("`{key}` is set twice");
                return Err(ConfigError::new(culprit, message, "remove one of them"));
            }
        }
        Ok(Self(&config.settings))
    }

    pub(crate) fn text(&self, key: &str) -> Option<&'a str> {
        self.0.iter().find(|(name, _)| name == key).map(|(_, value)| value.trim())
    }

    pub(crate) fn address(&self, help: &str) -> Result<&'a str, ConfigError> {
        self.text("address").ok_or_else(|| {
            ConfigError::new(
                Culprit::Setting("address".into()),
                "the device has no `address`",
                help,
            )
        })
    }

    pub(crate) fn timeout(&self) -> Result<Duration, ConfigError> {
        self.duration("timeout", Duration::from_secs(1))
    }

    pub(crate) fn connect_delay(&self) -> Result<Duration, ConfigError> {
        self.pause("connect-delay")
    }

    /// Whether the places that are written can be read.
    pub(crate) fn reads_back(&self) -> Result<bool, ConfigError> {
        self.flag_or(READ_BACK, true)
    }

    /// The first of `choices` where the setting is absent.
    pub(crate) fn choice<T: Copy>(
        &self,
        key: &str,
        choices: &[(&'static str, T)],
    ) -> Result<T, ConfigError> {
        let text = self.text(key).unwrap_or(choices[0].0);
        let chosen = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(text));
        chosen.map(|choice| choice.1).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|choice| choice.0).collect();
            invalid(key, text, "").with_choices(&words)
        })
    }

    /// The items of `a, b` or `[a, b]`; none where the setting is absent.
    pub(crate) fn list(&self, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
        let items = self.text(key).unwrap_or_default().trim_matches(['[', ']']).split(',');
        items.map(str::trim).filter(|item| !item.is_empty())
    }

    pub(crate) fn number<T>(
        &self,
        key: &str,
        range: RangeInclusive<T>,
        default: T,
    ) -> Result<T, ConfigError>
    where
        T: std::str::FromStr + PartialOrd + std::fmt::Display,
    {
        let Some(text) = self.text(key) else { return Ok(default) };
        text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let help = format!("give a decimal number from {} to {}", range.start(), range.end());
            invalid(key, text, help)
        })
    }

    /// False where the setting is absent.
    pub(crate) fn flag(&self, key: &str) -> Result<bool, ConfigError> {
        self.flag_or(key, false)
    }

    pub(crate) fn flag_or(&self, key: &str, default: bool) -> Result<bool, ConfigError> {
        let Some(text) = self.text(key) else { return Ok(default) };
        text.to_ascii_lowercase().parse().map_err(|_| invalid(key, text, "write true or false"))
    }

    pub(crate) fn duration(&self, key: &str, default: Duration) -> Result<Duration, ConfigError> {
        let Some(text) = self.text(key) else { return Ok(default) };
        let time = self.pause(key)?;
        if time.is_zero() { Err(invalid(key, text, TIME_HELP)) } else { Ok(time) }
    }

    /// A time that may be 0, as it is where the setting is absent.
    pub(crate) fn pause(&self, key: &str) -> Result<Duration, ConfigError> {
        let Some(text) = self.text(key) else { return Ok(Duration::ZERO) };
        match text::parse_duration(text) {
            Ok(time) if time <= LONGEST_DURATION => Ok(time),
            Err(help) if text.contains(',') => Err(invalid(key, text, help)),
            _ => Err(invalid(key, text, TIME_HELP)),
        }
    }
}

/// Turns down `text` as a value of the setting `key`.
pub(crate) fn invalid(key: &str, text: &str, help: impl Into<String>) -> ConfigError {
    ConfigError::new(Culprit::Setting(key.into()), format!("`{key}` cannot be `{text}`"), help)
}
