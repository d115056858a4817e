//! scanbench with one more protocol, `lines`, for a device that answers `SET place value` with
//! `OK`, and `GET place` with the value.

use std::process::ExitCode;
use std::time::Duration;

use scanbench::adapter::{
    Config, ConfigError, Culprit, Device, Driver, Error, Fault, Point, Value, async_trait, register,
};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

fn main() -> ExitCode {
    register("lines", configure);
    scanbench::main()
}

/// Checks the device's part of the bench file. It must not touch the device.
fn configure(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let Some((_, address)) = config.settings.iter().find(|setting| setting.0 == "address") else {
        let culprit = Culprit::Setting("address".into());
        return Err(ConfigError::new(culprit, "`address` is missing", "give a host and a port"));
    };
    let places = config.wires.iter().map(|wire| wire.at.clone()).collect();
    Ok(Box::new(Lines { address: address.clone(), places }))
}

struct Lines {
    address: String,
    /// By [`Point`].
    places: Vec<String>,
}

#[async_trait]
impl Driver for Lines {
    fn describe(&self) -> String {
        format!("lines {}", self.address)
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        let stream = BufReader::new(in_time(TcpStream::connect(&self.address)).await?);
        Ok(Box::new(Link { stream, places: self.places.clone() }))
    }
}

struct Link {
    stream: BufReader<TcpStream>,
    places: Vec<String>,
}

impl Link {
    async fn ask(&mut self, request: String) -> Result<String, Error> {
        let mut reply = String::new();
        in_time(self.stream.write_all(request.as_bytes())).await?;
        in_time(self.stream.read_line(&mut reply)).await?;
        // Half a line could read as another number.
        reply.strip_suffix('\n').map(|reply| reply.trim().to_owned()).ok_or_else(|| bad(&reply))
    }
}

#[async_trait]
impl Device for Link {
    async fn write(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error> {
        for (point, value) in values.iter().chain(&last) {
            let reply = self.ask(format!("SET {} {value}\n", self.places[point.0])).await?;
            if reply != "OK" {
                return Err(bad(&reply));
            }
        }
        Ok(())
    }

    async fn read(&mut self, points: &[Point]) -> Result<Vec<Value>, Error> {
        let mut values = Vec::new();
        for point in points {
            let reply = self.ask(format!("GET {}\n", self.places[point.0])).await?;
            values.push(reply.parse().map_err(|_| bad(&reply))?);
        }
        Ok(values)
    }
}

/// No call may hang: the runner could not make the rack safe.
async fn in_time<T>(work: impl Future<Output = std::io::Result<T>>) -> Result<T, Error> {
    match tokio::time::timeout(Duration::from_secs(5), work).await {
        Ok(Ok(result)) => Ok(result),
        Ok(Err(cause)) => {
            Err(Error::new(Fault::Disconnected, cause.to_string(), "check the address"))
        }
        Err(_) => Err(Error::new(Fault::Timeout, "no reply in 5 s", "check that the device is on")),
    }
}

fn bad(reply: &str) -> Error {
    Error::new(Fault::BadReply, format!("the device said {reply:?}"), "check the signals' places")
}
