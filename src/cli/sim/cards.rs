//! `--card`: reads a card's description, and serves it.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::str::FromStr;

use firmware_sim::{Card, Plc, Protocol};
use signals::Interface;
use text::names::suggest;
use text::{Error, Result, duration};

pub(super) const HELP: &str = "\
Wire an I/O card to the terminals: rtu, rtu-over-tcp, firmata or dcon, then options after commas.
  link=PATH       a symbolic link to its pseudo-terminal
  listen=ADDRESS  where rtu-over-tcp listens
  units=N         rtu, dcon: how many share the port
  channels=N      rtu: outputs and inputs of a unit
  echo            rtu, dcon: whatever is sent comes back
  checksum        dcon: frames carry a checksum
  watchdog=TIME   dcon: the host watchdog is on
  only=inputs     the written bench uses it for the stimuli alone; or only=outputs";

/// One `--card`.
#[derive(Clone)]
pub(super) struct Wanted {
    pub(super) kind: &'static Kind,
    pub(super) card: Card,
    only: Option<Side>,
    units: Option<u8>,
    pub(super) link: Option<PathBuf>,
    listen: SocketAddr,
}

/// Of the specification's signals. The reset goes with the inputs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Inputs,
    Outputs,
}

pub(super) struct Kind {
    word: &'static str,
    /// As a bench file names it.
    pub(super) protocol: &'static str,
    firmware: Protocol,
    options: &'static [&'static str],
}

static KINDS: [Kind; 4] = [
    Kind {
        word: "rtu",
        protocol: "modbus-rtu",
        firmware: Protocol::Rtu,
        options: &["link", "units", "channels", "echo", "only"],
    },
    Kind {
        word: "rtu-over-tcp",
        protocol: "modbus-rtu-over-tcp",
        firmware: Protocol::Rtu,
        options: &["listen", "units", "channels", "echo", "only"],
    },
    Kind {
        word: "firmata",
        protocol: "firmata",
        firmware: Protocol::Firmata,
        options: &["link", "only"],
    },
    Kind {
        word: "dcon",
        protocol: "dcon",
        firmware: Protocol::Dcon,
        options: &["link", "units", "echo", "checksum", "watchdog", "only"],
    },
];

impl FromStr for Wanted {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut parts = text.split(',').map(str::trim);
        let word = parts.next().unwrap_or_default().to_lowercase();
        let kind = KINDS.iter().find(|kind| kind.word == word || kind.protocol == word);
        let kind = kind.ok_or_else(|| {
            format!("unknown card `{word}`: {}", suggest(&word, KINDS.iter().map(|kind| kind.word)))
        })?;
        let (card, listen) = (Card::new(kind.firmware), (Ipv4Addr::LOCALHOST, 0).into());
        let mut wanted = Self { kind, card, only: None, units: None, link: None, listen };
        for option in parts {
            let (key, value) = option.split_once('=').unwrap_or((option, ""));
            let key = key.to_lowercase();
            if !kind.options.contains(&key.as_str()) {
                let help = suggest(&key, kind.options.iter().copied());
                return Err(format!("{} has no option `{key}`: {help}", kind.word));
            }
            wanted.set(&key, value).map_err(|help| format!("bad `{option}`: {help}"))?;
        }
        Ok(wanted)
    }
}

fn count(text: &str, most: u8) -> Result<u8, String> {
    let count = text.parse().ok().filter(|count| (1..=most).contains(count));
    count.ok_or_else(|| format!("give a number from 1 to {most}"))
}

impl Wanted {
    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        match (key, value) {
            ("echo", "") => self.card.echo = true,
            ("checksum", "") => self.card.checksum = true,
            ("echo" | "checksum", _) => return Err("it takes no value".into()),
            ("units", _) => self.units = Some(count(value, 247)?),
            ("channels", _) => self.card.channels = count(value, 128)?.into(),
            ("watchdog", _) => self.card.watchdog = Some(duration(value)?),
            ("listen", _) => {
                self.listen =
                    value.parse().map_err(|_| "give an address such as 127.0.0.1:5021")?;
            }
            ("link", "") => return Err("give a path, as in link=./card".into()),
            ("link", _) => self.link = Some(value.into()),
            (_, "inputs") => self.only = Some(Side::Inputs),
            (_, "outputs") => self.only = Some(Side::Outputs),
            _ => return Err("write only=inputs or only=outputs".into()),
        }
        Ok(())
    }

    pub(super) fn carries(&self, side: Side) -> bool {
        self.only.is_none_or(|only| only == side)
    }

    pub(super) fn is_serial(&self) -> bool {
        self.kind.options.contains(&"link")
    }

    /// Without a number of units, the card gets as many as the specification needs.
    pub(super) fn serve(&self, plc: &Plc, model: Option<&Interface>) -> Result<Served> {
        let mut wanted = self.clone();
        let fits = |card: &Card| {
            model.is_none_or(|model| {
                card.output(model.inputs.len()).is_some()
                    && card.input(model.outputs.len().saturating_sub(1)).is_some()
            })
        };
        let enough = (1..=247).find(|&units| {
            wanted.card.units = units;
            fits(&wanted.card)
        });
        wanted.card.units = self.units.or(enough).unwrap_or(1);
        let address = match self.is_serial() {
            true => wanted.serve_pty(plc),
            false => plc
                .serve_card_tcp(&wanted.card, self.listen)
                .map(|address| reachable(address).to_string()),
        };
        let address = address.map_err(|cause| {
            let help = match &self.link {
                Some(link) => {
                    format!("{} must be a new name in an existing folder", link.display())
                }
                None => "check its options; `scanbench sim --help` lists them".into(),
            };
            Error::input(format!("cannot serve the {} card: {cause}", self.kind.word)).help(help)
        })?;
        Ok(Served { wanted, address })
    }

    #[cfg(unix)]
    fn serve_pty(&self, plc: &Plc) -> std::io::Result<String> {
        let link = self.link.as_deref().map(std::path::absolute).transpose()?;
        Ok(plc.serve_card(&self.card, link.as_deref())?.display().to_string())
    }

    #[cfg(not(unix))]
    fn serve_pty(&self, _: &Plc) -> std::io::Result<String> {
        Err(std::io::Error::other("this system has no pseudo-terminals; use rtu-over-tcp"))
    }
}

pub(super) struct Served {
    pub(super) wanted: Wanted,
    /// A path, or a host and a port.
    pub(super) address: String,
}

/// A server on every interface is reached on loopback.
pub(super) fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address
}
