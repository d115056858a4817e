//! A TCP address: its notation, what it resolves to, and the connection to it.

use std::fmt;
use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::time::Duration;

use tokio::net::TcpStream;

use crate::settings::{Settings, invalid};
use crate::{ConfigError, Error, Fault};

const DEFAULT_PORT: u16 = 502;
const ADDRESS_HELP: &str =
    "give a host and, unless it is 502, a port: `192.168.0.10`, `plc.local:5020`, `[::1]:5020`";

/// The values of `connect-delay` that are worth trying.
pub(crate) const DELAYS: [&str; 3] = ["750ms", "2500ms", "6s"];

#[derive(Debug, Clone)]
pub(crate) struct Socket {
    host: String,
    port: u16,
    /// How long the device is deaf after connecting.
    delay: Duration,
}

impl Socket {
    pub(crate) fn new(settings: &Settings) -> Result<Self, ConfigError> {
        let address = settings.address(ADDRESS_HELP)?;
        Self::parse(address, DEFAULT_PORT, settings.connect_delay()?)
            .ok_or_else(|| invalid("address", address, ADDRESS_HELP))
    }

    pub(crate) fn parse(address: &str, default_port: u16, delay: Duration) -> Option<Self> {
        let (host, port) = host_and_port(address, default_port)?;
        Some(Self { host: host.to_lowercase(), port, delay })
    }

    /// The lowest address of the host, so that all its names give the same text.
    pub(crate) fn resolved(&self) -> String {
        let found = (self.host.as_str(), self.port).to_socket_addrs().into_iter().flatten();
        let lowest = found.map(|address| address.ip().to_canonical()).min();
        lowest.map_or_else(|| self.to_string(), |ip| SocketAddr::new(ip, self.port).to_string())
    }

    pub(crate) async fn open(&self, timeout: Duration) -> Result<TcpStream, Error> {
        let connecting = TcpStream::connect((self.host.as_str(), self.port));
        let stream = tokio::time::timeout(timeout, connecting).await.unwrap_or_else(|_| {
            let cause = format!("no answer in {}", humantime::format_duration(timeout));
            Err(io::Error::new(ErrorKind::TimedOut, cause))
        });
        let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream)).map_err(
            |cause| {
                let help = match cause.kind() {
                    ErrorKind::ConnectionRefused => {
                        "check the port in `address`, and that the PLC's server is switched on"
                    }
                    _ => "check `address`, the cable and any firewall, and that the PLC is powered",
                };
                Error::new(Fault::Disconnected, format!("cannot connect: {cause}"), help)
            },
        )?;
        if !self.delay.is_zero() {
            tokio::time::sleep(self.delay).await;
        }
        Ok(stream)
    }
}

impl fmt::Display for Socket {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { host, port, .. } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

fn host_and_port(address: &str, default_port: u16) -> Option<(&str, u16)> {
    let is_v6 = |host: &str| host.parse::<Ipv6Addr>().is_ok();
    if is_v6(address) {
        return Some((address, default_port));
    }
    let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok().filter(|&port| port != 0)?),
        None => (address, default_port),
    };
    if let Some(bracketed) = host.strip_prefix('[') {
        return bracketed.strip_suffix(']').filter(|host| is_v6(host)).map(|host| (host, port));
    }
    // A resolver reads `10.0.5` or `10.0.0.010` as some other device's address, which would then
    // be written to.
    let valid = if host.chars().all(|c| c.is_ascii_digit() || c == '.') {
        host.parse::<Ipv4Addr>().is_ok()
    } else {
        host.chars().all(|c| c.is_alphanumeric() || "-._".contains(c))
    };
    valid.then_some((host, port))
}
