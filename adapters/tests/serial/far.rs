//! The far end of a line, which a test plays byte by byte.
//!
//! No test leans on the clock: a request that is to go unanswered is either cancelled or has a
//! short timeout, and every other has a long one.

use std::time::Duration;

use adapters::{Device, Driver, Wire, configure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_serial::{SerialPort, SerialStream};

use crate::support::config_of;

pub(crate) const IMPATIENT: (&str, &str) = ("timeout", "50ms");

pub(crate) struct Far {
    pub(crate) stream: SerialStream,
    protocol: &'static str,
    /// Held open, so that the pty outlasts a driver.
    near: SerialStream,
}

impl Far {
    pub(crate) fn new(protocol: &'static str) -> Self {
        let (stream, near) = SerialStream::pair().unwrap();
        Self { stream, protocol, near }
    }

    pub(crate) fn path(&self) -> String {
        self.near.name().unwrap()
    }

    pub(crate) fn driver(&self, settings: &[(&str, &str)], wires: Vec<Wire>) -> Box<dyn Driver> {
        configure(&config_of(self.protocol, &self.path(), settings, wires)).unwrap()
    }

    pub(crate) async fn open(
        &self,
        settings: &[(&str, &str)],
        wires: Vec<Wire>,
    ) -> Box<dyn Device> {
        self.driver(settings, wires).connect().await.unwrap()
    }

    pub(crate) async fn send(&mut self, bytes: impl AsRef<[u8]>) {
        self.stream.write_all(bytes.as_ref()).await.unwrap();
    }

    pub(crate) async fn expect(&mut self, expected: impl AsRef<[u8]>) {
        let expected = expected.as_ref();
        let mut bytes = vec![0; expected.len()];
        let reading =
            tokio::time::timeout(Duration::from_secs(30), self.stream.read_exact(&mut bytes));
        reading.await.unwrap_or_else(|_| panic!("no {}", expected.escape_ascii())).unwrap();
        assert_eq!(bytes.escape_ascii().to_string(), expected.escape_ascii().to_string());
    }

    /// Runs `call` while each request of `script` must come, and gets its reply.
    pub(crate) async fn serve<T>(
        &mut self,
        call: impl Future<Output = T>,
        script: &[(impl AsRef<[u8]>, impl AsRef<[u8]>)],
    ) -> T {
        let play = async {
            for (request, reply) in script {
                self.expect(request).await;
                self.send(reply).await;
            }
        };
        tokio::join!(call, play).0
    }

    /// Cancels `call` once it has sent `request`.
    pub(crate) async fn cancel<T>(
        &mut self,
        call: impl Future<Output = T>,
        request: impl AsRef<[u8]>,
    ) {
        tokio::select! {
            _ = call => panic!("the call ended without a reply"),
            () = self.expect(request) => {}
        }
    }
}

pub(crate) fn mended(device: &mut dyn Device) -> String {
    device.take_mended().iter().map(|error| format!("{error}\n")).collect()
}
