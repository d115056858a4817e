//! Modbus TCP: the address, the socket and its timeouts.

use std::io::{self, ErrorKind};
use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_modbus::client::{Client as _, Context, tcp::attach_slave};
use tokio_modbus::{Request, Response, Slave};
use tracing::debug;

use super::abilities::{self, Abilities};
use super::client::Client;
use super::link::{Link, Trouble};
use super::wiring::Wiring;
use crate::settings::{Settings, invalid};
use crate::{Config, ConfigError, Culprit, Device, Driver, Error, Fault};

pub(crate) const PROTOCOL: &str = "modbus-tcp";
const DEFAULT_PORT: u16 = 502;
const ADDRESS_HELP: &str =
    "give a host and, unless it is 502, a port: `192.168.0.10`, `plc.local:5020`, `[::1]:5020`";

pub(crate) struct TcpDriver {
    host: String,
    port: u16,
    unit: u8,
    timeout: Duration,
    abilities: Abilities,
    wiring: Arc<Wiring>,
}

impl TcpDriver {
    pub(crate) fn new(config: &Config) -> Result<Self, ConfigError> {
        let keys = [&["address", "unit", "timeout"][..], &abilities::KEYS].concat();
        let settings = Settings::new(config, &keys)?;
        let address = settings.text("address").ok_or_else(|| {
            let culprit = Culprit::Setting("address".into());
            ConfigError::new(culprit, "the device has no `address`", ADDRESS_HELP)
        })?;
        let (host, port) =
            host_and_port(address).ok_or_else(|| invalid("address", address, ADDRESS_HELP))?;
        let abilities = Abilities::new(&settings)?;
        Ok(Self {
            host: host.to_owned(),
            port,
            unit: settings.number("unit", 0..=u8::MAX, 1)?,
            timeout: settings.duration("timeout", Duration::from_secs(1))?,
            wiring: Arc::new(Wiring::new(&config.wires, &abilities)?),
            abilities,
        })
    }

    async fn open(&self) -> io::Result<TcpStream> {
        let stream = TcpStream::connect((self.host.as_str(), self.port)).await?;
        stream.set_nodelay(true)?;
        Ok(stream)
    }

    fn unreachable(&self, cause: &io::Error) -> Error {
        let help = match cause.kind() {
            ErrorKind::ConnectionRefused => {
                "check the port in `address`, and that the PLC's Modbus server is switched on"
            }
            _ => "check `address`, the cable and any firewall, and that the PLC is powered",
        };
        let message = format!("{}: cannot connect: {cause}", self.describe());
        Error::new(Fault::Disconnected, message, help)
    }
}

#[async_trait]
impl Driver for TcpDriver {
    fn describe(&self) -> String {
        let Self { host, port, unit, .. } = self;
        let host = if host.contains(':') { &format!("[{host}]") } else { host };
        format!("{PROTOCOL} {host}:{port} unit {unit}")
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        let stream = timeout(self.timeout, self.open()).await.unwrap_or_else(|_| {
            let cause = format!("no answer in {}", humantime::format_duration(self.timeout));
            Err(io::Error::new(ErrorKind::TimedOut, cause))
        });
        let stream = stream.map_err(|cause| self.unreachable(&cause))?;
        let name = self.describe();
        debug!(device = name, "connected");
        let context = Some(attach_slave(stream, Slave(self.unit)));
        let link = TcpLink { context, timeout: self.timeout };
        Ok(Box::new(Client::new(link, name, self.wiring.clone(), self.abilities.clone())))
    }
}

fn host_and_port(address: &str) -> Option<(&str, u16)> {
    let is_v6 = |host: &str| host.parse::<Ipv6Addr>().is_ok();
    if is_v6(address) {
        return Some((address, DEFAULT_PORT));
    }
    let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok().filter(|&port| port != 0)?),
        None => (address, DEFAULT_PORT),
    };
    if let Some(bracketed) = host.strip_prefix('[') {
        return bracketed.strip_suffix(']').filter(|host| is_v6(host)).map(|host| (host, port));
    }
    // A resolver reads `10.0.5` or `10.0.0.010` as some other device's address, which would then
    // be written to.
    let valid = if host.chars().all(|c| c.is_ascii_digit() || c == '.') {
        host.parse::<std::net::Ipv4Addr>().is_ok()
    } else {
        host.chars().all(|c| c.is_alphanumeric() || "-._".contains(c))
    };
    valid.then_some((host, port))
}

struct TcpLink {
    /// Gone once a request went unanswered, since its late reply would come before the next one's.
    context: Option<Context>,
    timeout: Duration,
}

impl Link for TcpLink {
    async fn call(&mut self, request: Request<'_>) -> Result<Response, Trouble> {
        // Taken out, so that the socket also closes if this call is cancelled.
        let mut context = self.context.take().ok_or_else(|| {
            Trouble::Broken("the connection was closed after an unfinished request".into())
        })?;
        let reply = timeout(self.timeout, context.call(request))
            .await
            .map_err(|_| Trouble::Silence(self.timeout))?
            .map_err(trouble)?;
        self.context = Some(context);
        reply.map_err(Trouble::Exception)
    }

    async fn close(&mut self) {
        self.context = None;
    }
}

fn trouble(error: tokio_modbus::Error) -> Trouble {
    debug!(%error);
    match error {
        tokio_modbus::Error::Protocol(_) => {
            Trouble::Garbled("the reply belongs to another request or unit".into())
        }
        tokio_modbus::Error::Transport(error) => match error.kind() {
            ErrorKind::InvalidData | ErrorKind::UnexpectedEof => {
                Trouble::Garbled("the reply is not a valid Modbus frame".into())
            }
            // For a closed socket tokio-modbus gives whatever error the thread last met.
            _ => Trouble::Broken("the connection was lost".into()),
        },
    }
}
