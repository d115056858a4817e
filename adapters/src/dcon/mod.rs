//! DCON, the ASCII protocol of ADAM-4000 and I-7000 digital modules: settings and places.

mod frame;
mod link;
mod module;

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;

use self::frame::{Due, Reply};
use self::link::Link;
use self::module::Module;
use crate::card::{Channels, Mistake, numbered};
use crate::line::{Endpoint, SERIAL_KEYS, Tap};
use crate::settings::Settings;
use crate::{Config, ConfigError, Device, Direction, Driver, Error, Fault, Setting, Wire};

pub(crate) const PROTOCOL: &str = "dcon";
const KEYS: [&str; 7] = ["unit", "checksum", "layout", "invert-di", "invert-do", "echo", "gap"];

/// Which bits of the status are outputs; the others are inputs.
const LAYOUTS: [(&str, u16); 5] =
    [("do-di", 0xFF00), ("di-do", 0x00FF), ("di-di", 0x0000), ("do-do", 0xFFFF), TWELVE];
/// Twelve outputs and no input. Its writes have four digits.
const TWELVE: (&str, u16) = ("adam-4056s", 0x0FFF);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Channel {
    is_output: bool,
    number: u32,
    /// Its bit in the status.
    mask: u16,
}

impl Channel {
    fn parse(wire: &Wire, outputs: u16) -> Result<Self, Mistake> {
        let mistake = |what: &str, help: &str| Err((what.into(), help.into()));
        let (is_output, number) = match (numbered(&wire.at, "do"), numbered(&wire.at, "di")) {
            (Some(number), _) => (true, number),
            (_, Some(number)) => (false, number),
            _ => return mistake("is not a DCON place", "write `do N` or `di N`, with N from 0"),
        };
        if !is_output && wire.direction == Direction::Write {
            return mistake("cannot be written", "the module's `do N` drive the PLC's inputs");
        }
        let bits = if is_output { outputs } else { !outputs };
        if number >= bits.count_ones() || !is_output && outputs == TWELVE.1 {
            let help = "channels count from 0; for more than 8, set `layout` to `di-di`, `do-do` \
                        or `adam-4056s`";
            return mistake("is not in the module's `layout`", help);
        }
        Ok(Self { is_output, number, mask: 1 << (bits.trailing_zeros() + number) })
    }
}

impl fmt::Display for Channel {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", if self.is_output { "do" } else { "di" }, self.number)
    }
}

#[derive(Clone)]
struct Dcon {
    link: Link,
    channels: Arc<Channels<Channel>>,
    /// The bits of the status that are outputs.
    outputs: u16,
    /// The bits of the status that are 0 when their channel is on.
    inverted: u16,
    reads_back: bool,
}

pub(crate) fn driver(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let settings = Settings::new(config, &[&SERIAL_KEYS[..], &KEYS].concat())?;
    let endpoint = Endpoint::serial(&settings, &config.folder, 9600)?;
    let outputs = settings.choice("layout", &LAYOUTS)?;
    let inverted = |key, bits| settings.flag(key).map(|set| if set { bits } else { 0 });
    Ok(Box::new(Dcon {
        channels: Arc::new(Channels::new(&config.wires, |wire| Channel::parse(wire, outputs))?),
        outputs,
        inverted: inverted("invert-do", outputs)? | inverted("invert-di", !outputs)?,
        reads_back: settings.reads_back()?,
        link: Link {
            unit: settings.number("unit", 0..=u8::MAX, 1)?,
            checksum: settings.flag("checksum")?,
            tap: Tap::new(PROTOCOL, endpoint, &settings)?,
        },
    }))
}

impl Dcon {
    async fn check(&self) -> Result<(), Error> {
        let link = &self.link;
        link.tap.turn().await.open().await?;
        let Err(error) = link.ping().await else {
            return link.call('$', "6", Due::Status).await.map(drop);
        };
        let checksum = !link.checksum;
        if (Link { checksum, ..link.clone() }).ping().await.is_ok() {
            let message =
                format!("it answers only with{} a checksum", if checksum { "" } else { "out" });
            return Err(Error::new(Fault::Refused, message, format!("set `checksum: {checksum}`")));
        }
        if let Ok(unit) = u8::from_str_radix(&link.unit.to_string(), 16)
            && unit != link.unit
            && (Link { unit, ..link.clone() }).ping().await.is_ok()
        {
            let message = format!("it is silent, but address {unit:02X} in hexadecimal answers");
            return Err(Error::new(Fault::Refused, message, format!("try `unit: {unit}`")));
        }
        Err(error)
    }
}

#[async_trait]
impl Driver for Dcon {
    fn describe(&self) -> String {
        format!("{PROTOCOL} {} unit {}", self.link.tap.line.endpoint, self.link.unit)
    }

    fn identity(&self) -> String {
        self.link.tap.line.endpoint.identity()
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        self.link.tap.turn().await.open().await.map_err(|error| error.at(self.describe()))?;
        Ok(Box::new(Module::new(self.clone())))
    }

    async fn advise(&self) -> Vec<Setting> {
        let name = self.link.call('$', "M", Due::Name).await;
        let differs = matches!(name, Ok(Reply::Adam4056S)) && self.outputs != TWELVE.1;
        differs.then(|| ("layout", TWELVE.0.to_owned())).into_iter().collect()
    }

    async fn diagnose(&self) -> Vec<String> {
        let error = self.check().await.err().map(|error| error.at(self.describe()));
        let mended = self.link.tap.take_mended();
        let mut findings: Vec<String> = error.iter().chain(&mended).map(Error::finding).collect();
        findings.dedup();
        findings
    }
}
