//! Where a line ends on this host: a serial port, or a socket to a serial server.

use std::fmt;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio_serial::{Parity, SerialPort, SerialStream, StopBits};

use crate::settings::{Settings, invalid};
use crate::socket::Socket;
use crate::{ConfigError, Error, Fault};

/// The settings of every serial port.
pub(crate) const SERIAL_KEYS: [&str; 5] = ["address", "baud", "parity", "stop-bits", "timeout"];
const PARITIES: [(&str, Parity); 3] =
    [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
const ADDRESS_HELP: &str = "give a serial port, such as `/dev/ttyUSB0` or `COM3`";

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

#[derive(Debug)]
pub(crate) enum Endpoint {
    Serial(Serial),
    Socket(Socket),
}

#[derive(Debug)]
pub(crate) struct Serial {
    /// As given, since a link such as /dev/serial/by-id/… follows a port that is plugged in again.
    path: PathBuf,
    baud: u32,
    parity: Parity,
    stop_bits: u8,
    /// How long the device is deaf after the port is opened.
    delay: Duration,
}

impl Endpoint {
    pub(crate) fn serial(
        settings: &Settings,
        folder: &Path,
        usual_baud: u32,
    ) -> Result<Self, ConfigError> {
        let address = settings.address(ADDRESS_HELP)?;
        let has_port = address.rsplit_once(':').is_some_and(|(host, port)| {
            !host.starts_with(['/', '.']) && port.parse::<u16>().is_ok()
        });
        if address.is_empty() || has_port {
            let help = format!("{ADDRESS_HELP}; only `modbus-rtu-over-tcp` uses a serial server");
            return Err(invalid("address", address, help));
        }
        let name = address.trim_start_matches(r"\\.\").to_ascii_uppercase();
        let is_com = name.strip_prefix("COM").is_some_and(|number| number.parse::<u16>().is_ok());
        Ok(Self::Serial(Serial {
            path: if is_com { name.into() } else { folder.join(address) },
            baud: settings.number("baud", 50..=4_000_000, usual_baud)?,
            parity: settings.choice("parity", &PARITIES)?,
            stop_bits: settings.number("stop-bits", 1..=2, 1)?,
            delay: settings.connect_delay()?,
        }))
    }

    /// The same text however the address is spelled.
    pub(crate) fn identity(&self) -> String {
        match self {
            Self::Serial(serial) => serial.real_path().display().to_string(),
            Self::Socket(socket) => socket.resolved(),
        }
    }

    /// The settings that all devices on the line must share, with their values.
    pub(super) fn framing(&self) -> Vec<(&'static str, String)> {
        let Self::Serial(serial) = self else { return Vec::new() };
        vec![
            ("baud", serial.baud.to_string()),
            ("parity", serial.parity.to_string().to_lowercase()),
            ("stop-bits", serial.stop_bits.to_string()),
        ]
    }

    /// How long a byte takes on the wire, at most; a serial server keeps that to itself.
    pub(super) fn byte_time(&self) -> Duration {
        match self {
            Self::Serial(serial) => Duration::from_secs(12) / serial.baud,
            Self::Socket(_) => Duration::ZERO,
        }
    }

    pub(super) async fn open(&self, timeout: Duration) -> Result<Box<dyn Stream>, Error> {
        Ok(match self {
            Self::Serial(serial) => {
                let port = serial.open()?;
                tokio::time::sleep(serial.delay).await;
                Box::new(port)
            }
            Self::Socket(socket) => Box::new(socket.open(timeout).await?),
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Serial(serial) => serial.path.display().fmt(f),
            Self::Socket(socket) => socket.fmt(f),
        }
    }
}

impl Serial {
    fn real_path(&self) -> PathBuf {
        let real = self.path.canonicalize().ok().filter(|_| cfg!(unix));
        real.unwrap_or_else(|| self.path.clone())
    }

    fn is_pty(&self) -> bool {
        let path = self.real_path();
        let number = path.to_str().and_then(|path| path.strip_prefix("/dev/ttys"));
        path.starts_with("/dev/pts") || number.is_some_and(|number| number.parse::<u32>().is_ok())
    }

    fn open(&self) -> Result<SerialStream, Error> {
        // On macOS a pty refuses a rate, and 0 sets none. On Linux that would hang up.
        let baud = if self.is_pty() && cfg!(target_os = "macos") { 0 } else { self.baud };
        let builder = tokio_serial::new(self.path.to_string_lossy(), baud)
            .parity(self.parity)
            .stop_bits(if self.stop_bits == 1 { StopBits::One } else { StopBits::Two });
        // A pty would stay exclusive after this process has gone.
        #[cfg(unix)]
        let builder = builder.exclusive(!self.is_pty());
        let mut port = SerialStream::open(&builder).map_err(|cause| self.explain(&cause))?;
        // A Leonardo is mute without it, and Windows leaves it low. Not every port has the line.
        _ = port.write_data_terminal_ready(true);
        Ok(port)
    }

    fn explain(&self, cause: &tokio_serial::Error) -> Error {
        use tokio_serial::ErrorKind::{Io, NoDevice};
        let (what, help) = match cause.kind() {
            Io(ErrorKind::NotFound) => (
                "there is no such port".into(),
                "check `address`, and that the adapter is plugged in; on Linux, \
                 /dev/serial/by-id lists the ports under names that last",
            ),
            Io(ErrorKind::PermissionDenied) => (
                "this user may not use it".into(),
                "join the group that owns the port, often `dialout`, and log in again",
            ),
            NoDevice => (
                format!("it is in use or gone ({cause})"),
                "close any other program that has the port open, such as a serial monitor",
            ),
            _ if self.is_pty() && self.parity != Parity::None => {
                (cause.to_string(), "a pseudo-terminal has no parity: set `parity: none`")
            }
            _ => (
                cause.to_string(),
                "check that `address` is a serial port, and that it can do this `baud` and `parity`",
            ),
        };
        Error::new(Fault::Disconnected, format!("cannot open the port: {what}"), help)
    }
}
