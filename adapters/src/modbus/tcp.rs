//! Modbus TCP: one connection, which is closed as soon as it is in doubt.

use std::io::ErrorKind;
use std::time::Duration;

use tokio::time::timeout;
use tokio_modbus::client::{Client as _, Context, tcp::attach_slave};
use tokio_modbus::{Request, Response, Slave};
use tracing::debug;

use super::driver::{ModbusDriver, Transport, keys};
use super::link::{Link, Trouble};
use super::place::Span;
use crate::settings::Settings;
use crate::socket::Socket;
use crate::{Config, ConfigError, Driver, Error};

pub(crate) const PROTOCOL: &str = "modbus-tcp";

pub(crate) fn driver(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let settings = Settings::new(config, &keys(&["address", "timeout"]))?;
    let tcp = Tcp { socket: Socket::new(&settings)?, timeout: settings.timeout()? };
    Ok(Box::new(ModbusDriver::new(tcp, config, &settings)?))
}

struct Tcp {
    socket: Socket,
    timeout: Duration,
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
        let stream = self.socket.open(self.timeout).await?;
        debug!(socket = %self.socket, unit, "connected");
        Ok(TcpLink { context: Some(attach_slave(stream, Slave(unit))), timeout: self.timeout })
    }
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
