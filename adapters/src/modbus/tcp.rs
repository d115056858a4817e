//! Modbus TCP: one connection for all the units at an address, closed as soon as it is in doubt.

use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_modbus::{Request, Response};
use tracing::debug;

use super::driver::{ModbusDriver, keys};
use super::frame::{EXCEPTION, decode_pdu, invalid, unit_and_pdu};
use super::link::{Link, Trouble};
use super::place::Span;
use super::site::Transport;
use crate::settings::Settings;
use crate::socket::Socket;
use crate::{Config, ConfigError, Driver, Error};

pub(crate) const PROTOCOL: &str = "modbus-tcp";
/// The transaction id, the protocol id and the length of the rest.
const HEADER: usize = 6;
const LONGEST_FRAME: usize = 260;

type Shared = tokio::sync::Mutex<Connection>;

/// Many gateways take only one connection, so every link of this process shares it.
static CONNECTIONS: Mutex<Vec<(String, Weak<Shared>)>> = Mutex::new(Vec::new());

pub(crate) fn driver(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let own = ["address", "timeout", "gap", "check-transaction-id"];
    let settings = Settings::new(config, &keys(&own))?;
    let tcp = Tcp {
        socket: Socket::new(&settings)?,
        timeout: settings.timeout()?,
        gap: settings.pause("gap")?,
        checks_transaction: settings.flag_or("check-transaction-id", true)?,
    };
    Ok(Box::new(ModbusDriver::new(tcp, config, &settings)?))
}

#[derive(Clone)]
struct Tcp {
    socket: Socket,
    timeout: Duration,
    gap: Duration,
    checks_transaction: bool,
}

struct Connection {
    /// Gone once a request went unanswered, since its late reply would come before the next one's.
    stream: Option<TcpStream>,
    /// How often the other end has closed it. Each link must learn of that: it may be a restart.
    losses: u64,
    transaction: u16,
    quiet_since: Instant,
}

impl Tcp {
    fn connection(&self) -> Arc<Shared> {
        let address = self.socket.to_string();
        let mut all = CONNECTIONS.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|known| known.1.strong_count() > 0);
        let known = all.iter().find(|known| known.0 == address);
        known.and_then(|known| known.1.upgrade()).unwrap_or_else(|| {
            let new =
                Connection { stream: None, losses: 0, transaction: 0, quiet_since: Instant::now() };
            let new = Arc::new(Shared::new(new));
            all.push((address, Arc::downgrade(&new)));
            new
        })
    }

    /// Takes the stream out, so that it also closes if a call is cancelled.
    async fn take_stream(&self, connection: &mut Connection) -> Result<TcpStream, Error> {
        if let Some(stream) = connection.stream.take() {
            return Ok(stream);
        }
        let stream = self.socket.open(self.timeout).await?;
        debug!(socket = %self.socket, "connected");
        connection.quiet_since = Instant::now();
        Ok(stream)
    }
}

impl Transport for Tcp {
    type Link = TcpLink;
    const LOWEST_UNIT: u8 = 0;
    const USUAL_UNITS: &[u8] = &[1, 0, 255];

    fn describe(&self) -> String {
        format!("{PROTOCOL} {}", self.socket)
    }

    fn identity(&self, unit: u8) -> String {
        format!("{} unit {unit}", self.socket.resolved())
    }

    async fn link(&self, unit: u8, _samples: Vec<Span>) -> Result<TcpLink, Error> {
        let shared = self.connection();
        let mut connection = shared.lock().await;
        connection.stream = Some(self.take_stream(&mut connection).await?);
        let losses = connection.losses;
        drop(connection);
        Ok(TcpLink { tcp: self.clone(), unit, losses, shared: Some(shared) })
    }
}

struct TcpLink {
    tcp: Tcp,
    unit: u8,
    losses: u64,
    /// Gone once a request of this link went unanswered.
    shared: Option<Arc<Shared>>,
}

impl Link for TcpLink {
    async fn call(&mut self, request: Request<'_>) -> Result<Response, Trouble> {
        let shared = self.shared.take().ok_or_else(|| {
            Trouble::Broken("the connection was closed after an unfinished request".into())
        })?;
        let mut connection = shared.lock().await;
        if connection.losses != self.losses {
            return Err(lost());
        }
        let mut stream = self.tcp.take_stream(&mut connection).await.map_err(Trouble::Line)?;
        if !self.tcp.gap.is_zero() {
            sleep_until(connection.quiet_since + self.tcp.gap).await;
        }
        connection.transaction = connection.transaction.wrapping_add(1);
        let exchange = self.exchange(&mut stream, connection.transaction, &request);
        let reply = timeout(self.tcp.timeout, exchange).await;
        let reply = reply.unwrap_or(Err(Trouble::Silence(self.tcp.timeout)));
        connection.losses += u64::from(matches!(reply, Err(Trouble::Broken(_))));
        if matches!(reply, Ok(_) | Err(Trouble::Exception(_))) {
            (connection.stream, connection.quiet_since) = (Some(stream), Instant::now());
            drop(connection);
            self.shared = Some(shared);
        }
        reply
    }

    async fn close(&mut self) {
        self.shared = None;
    }
}

impl TcpLink {
    async fn exchange(
        &self,
        stream: &mut TcpStream,
        transaction: u16,
        request: &Request<'_>,
    ) -> Result<Response, Trouble> {
        let (mut bytes, mut count) = ([0; LONGEST_FRAME], 0);
        // With no id to tell, a reply that came twice would pass for the next.
        if !self.tcp.checks_transaction && matches!(stream.try_read(&mut bytes), Ok(1..)) {
            return Err(Trouble::Garbled("a reply came that nobody had asked for".into()));
        }
        let body = unit_and_pdu(self.unit, request);
        let header = [transaction, 0, body.len() as u16].map(u16::to_be_bytes);
        stream.write_all(&[header.as_flattened(), &body].concat()).await.map_err(|_| lost())?;
        let word = |bytes: &[u8], at: usize| u16::from_be_bytes([bytes[at], bytes[at + 1]]);
        let mut length = HEADER + 3;
        while count < length {
            match stream.read(&mut bytes[count..]).await {
                Ok(more @ 1..) => count += more,
                _ if count > 0 => return Err(invalid()),
                _ => return Err(lost()),
            }
            if count >= HEADER {
                length = HEADER + usize::from(word(&bytes, 4));
                if word(&bytes, 2) != 0 || !(HEADER + 3..=LONGEST_FRAME).contains(&length) {
                    return Err(invalid());
                }
            }
        }
        if count > length || [bytes[HEADER], bytes[HEADER + 1] & !EXCEPTION] != body[..2] {
            return Err(Trouble::Garbled("the reply belongs to another request or unit".into()));
        }
        if self.tcp.checks_transaction && word(&bytes, 0) != transaction {
            return Err(Trouble::WrongTransaction);
        }
        decode_pdu(&bytes[HEADER + 1..length])
    }
}

fn lost() -> Trouble {
    Trouble::Broken("the connection was lost".into())
}
