//! The two traits that every protocol implements.

use async_trait::async_trait;

use crate::value::{typed, untyped};
use crate::{Error, Point, Setting, Typed, Value};

/// What a protocol can do, and what to beware of. Each driver declares its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capabilities {
    /// Its places have types of their own. Otherwise a number travels in words.
    pub typed_places: bool,
    /// Reading a place turns it into an input, which would let go of a stimulus.
    pub reading_releases: bool,
    /// It has the setting `byte-order`.
    pub byte_order: bool,
}

impl Capabilities {
    pub(crate) const PLAIN: Self =
        Self { typed_places: false, reading_releases: false, byte_order: false };
}

/// A device whose settings are valid, not yet opened.
#[async_trait]
pub trait Driver: Send + Sync {
    /// Names the device in messages, such as `modbus-tcp 10.0.0.5:502 unit 1`.
    fn describe(&self) -> String;

    /// What only one campaign may use at a time: the same text however the address is spelled,
    /// such as a resolved socket address with its unit, or a serial port's real path.
    fn identity(&self) -> String {
        self.describe()
    }

    /// Opens the device. Writes nothing to it.
    async fn connect(&self) -> Result<Box<dyn Device>, Error>;

    /// Looks for the usual mistakes, such as a wrong unit id or an echoing adapter, and says what
    /// it found, a sentence each. Only reads, and only while no [`Device`] of this driver is open.
    async fn diagnose(&self) -> Vec<String> {
        Vec::new()
    }

    /// Settings that the device is seen to need, though every read succeeds without them. Reads as
    /// [`diagnose`](Self::diagnose) does.
    async fn advise(&self) -> Vec<Setting> {
        Vec::new()
    }

    /// What is risky about the wiring, a sentence each. Does not touch the device.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// An open device. Every call ends within the device's timeout for each request that it makes.
/// After an error, drop the device and connect again.
#[async_trait]
pub trait Device: Send {
    /// Writes `values`, and nothing else on the device. `last` takes effect no earlier than they do.
    async fn write(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error>;

    /// Reads `points`, in the order given, none of them earlier than the first.
    async fn read(&mut self, points: &[Point]) -> Result<Vec<Value>, Error>;

    /// Whether a [`read`](Self::read) of `points` takes no more requests with more points after them.
    fn reads_along(&self, _points: &[Point], _more: &[Point]) -> bool {
        false
    }

    /// A [`write`](Self::write) and then a [`read`](Self::read), in one request where the device can.
    async fn exchange(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
        points: &[Point],
    ) -> Result<Vec<Value>, Error> {
        self.write(values, last).await?;
        self.read(points).await
    }

    /// As [`write`](Self::write). The bench calls the three typed methods; only a protocol with
    /// [typed places](Capabilities::typed_places) needs its own.
    async fn write_typed(
        &mut self,
        values: &[(Point, Typed)],
        last: Option<(Point, Typed)>,
    ) -> Result<(), Error> {
        let values: Vec<_> = values.iter().copied().map(untyped).collect();
        self.write(&values, last.map(untyped)).await
    }

    /// As [`read`](Self::read).
    async fn read_typed(&mut self, points: &[Point]) -> Result<Vec<Typed>, Error> {
        self.read(points).await.map(typed)
    }

    /// As [`exchange`](Self::exchange).
    async fn exchange_typed(
        &mut self,
        values: &[(Point, Typed)],
        last: Option<(Point, Typed)>,
        points: &[Point],
    ) -> Result<Vec<Typed>, Error> {
        let values: Vec<_> = values.iter().copied().map(untyped).collect();
        self.exchange(&values, last.map(untyped), points).await.map(typed)
    }

    /// Trouble that the device got over by itself since this was last called, such as a late
    /// reply that it dropped.
    fn take_mended(&mut self) -> Vec<Error> {
        Vec::new()
    }

    /// Ends the session, where the protocol has one.
    async fn close(&mut self) {}
}
