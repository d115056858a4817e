//! A serial line, opened once and used in turns by all the devices on it.
//!
//! A line lives as long as its drivers, not its devices. So connecting again neither reopens the
//! port, which reboots an Arduino, nor forgets which replies are still to come.

mod debts;
mod endpoint;

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, timeout, timeout_at};
use tracing::{debug, trace};

pub(crate) use debts::Debts;
use endpoint::Stream;
pub(crate) use endpoint::{Endpoint, SERIAL_KEYS};

use crate::settings::Settings;
use crate::{ConfigError, Culprit, Error, Fault};

/// The silence between frames that Modbus prescribes above 19200 baud.
const SHORTEST_GAP: Duration = Duration::from_micros(1750);
/// The silence that ends a frame of unknown length; USB adapters hold bytes back for 16 ms.
const LONG_GAP: Duration = Duration::from_millis(20);
const MOST_KEPT: usize = 4096;

pub(crate) const CHECK_LINE: &str =
    "check `baud`, `parity` and the wiring (on RS-485: A and B, ground, termination)";

type AnyLine = Weak<dyn Any + Send + Sync>;

/// Every line of this process, with its identity and its protocol.
static LINES: Mutex<Vec<(String, &'static str, AnyLine)>> = Mutex::new(Vec::new());

/// `M` is what the protocol remembers of the line.
pub(crate) struct Line<M> {
    pub(crate) endpoint: Endpoint,
    /// The adapter hands back whatever is sent.
    pub(crate) echo: bool,
    state: tokio::sync::Mutex<State<M>>,
    mended: Mutex<Vec<Error>>,
}

#[derive(Default)]
pub(crate) struct State<M> {
    stream: Option<Box<dyn Stream>>,
    /// Nothing has come in since the last frame went out.
    unanswered: bool,
    /// Bytes that the protocol has yet to take.
    pub(crate) received: Vec<u8>,
    pub(crate) memory: M,
}

/// One device's access to a line.
pub(crate) struct Tap<M> {
    pub(crate) line: Arc<Line<M>>,
    pub(crate) timeout: Duration,
    gap: Duration,
}

impl<M> Clone for Tap<M> {
    fn clone(&self) -> Self {
        Self { line: self.line.clone(), ..*self }
    }
}

impl<M: Default + Send + 'static> Tap<M> {
    /// Joins the line that another device already has at `endpoint`, if there is one.
    pub(crate) fn new(
        protocol: &'static str,
        endpoint: Endpoint,
        settings: &Settings,
    ) -> Result<Self, ConfigError> {
        let timeout = settings.timeout()?;
        let gap = settings.duration("gap", SHORTEST_GAP.max(endpoint.byte_time() * 7 / 2))?;
        let identity = endpoint.identity();
        let echo = settings.flag("echo")?;
        let new = Line { endpoint, echo, state: Default::default(), mended: Default::default() };

        let mut lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
        lines.retain(|(_, _, line)| line.strong_count() > 0);
        let known = lines.iter().find(|known| known.0 == identity);
        let Some((theirs, line)) = known.and_then(|known| Some((known.1, known.2.upgrade()?)))
        else {
            let line = Arc::new(new);
            lines.push((identity, protocol, Arc::downgrade(&line) as AnyLine));
            return Ok(Self { line, timeout, gap });
        };
        let conflict = |culprit, key: &str, ours: &str, theirs: &str| {
            let message =
                format!("`{key}` is {ours} here, but {theirs} for another device on {identity}");
            let help = format!("give all the devices on one port the same `{key}`");
            ConfigError::new(culprit, message, help)
        };
        let line = (line.downcast::<Line<M>>())
            .map_err(|_| conflict(Culprit::Protocol, "protocol", protocol, theirs))?;
        for ((key, ours), (_, theirs)) in new.framing().zip(line.framing()) {
            if ours != theirs {
                return Err(conflict(Culprit::Setting(key.into()), key, &ours, &theirs));
            }
        }
        Ok(Self { line, timeout, gap })
    }

    /// Waits until no other device is using the line.
    pub(crate) async fn turn(&self) -> Turn<'_, M> {
        Turn { tap: self, state: self.line.state.lock().await }
    }

    pub(crate) fn take_mended(&self) -> Vec<Error> {
        std::mem::take(&mut self.line.mended.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl<M> Line<M> {
    fn framing(&self) -> impl Iterator<Item = (&'static str, String)> + use<M> {
        [("echo", self.echo.to_string())].into_iter().chain(self.endpoint.framing())
    }
}

/// The sole use of a line. Its errors do not name the device.
pub(crate) struct Turn<'a, M> {
    pub(crate) tap: &'a Tap<M>,
    pub(crate) state: tokio::sync::MutexGuard<'a, State<M>>,
}

impl<M> Turn<'_, M> {
    /// Opens the line unless it is open. Tells whether it had to.
    pub(crate) async fn open(&mut self) -> Result<bool, Error> {
        let endpoint = &self.tap.line.endpoint;
        // A socket, unlike a port, can die without a word.
        if self.state.unanswered && matches!(endpoint, Endpoint::Socket(_)) {
            self.close();
        }
        let was_closed = self.state.stream.is_none();
        if was_closed {
            self.state.stream = Some(endpoint.open(self.tap.timeout).await?);
            debug!(%endpoint, "opened");
            // What comes now was meant for whoever had the line before.
            self.await_silence(true).await?;
            self.state.received.clear();
        }
        Ok(was_closed)
    }

    pub(crate) fn close(&mut self) {
        (self.state.stream, self.state.unanswered) = (None, false);
    }

    /// Waits for the gap between frames, a longer one if anything is or may be on its way.
    pub(crate) async fn await_silence(&mut self, in_doubt: bool) -> Result<(), Error> {
        let long_gap = self.tap.gap.max(LONG_GAP);
        let limit = Instant::now() + self.tap.timeout + long_gap;
        let mut gap = if in_doubt { long_gap } else { self.tap.gap };
        while self.receive(Instant::now() + gap).await? {
            gap = long_gap;
            if Instant::now() > limit {
                let help = format!("take any other master off the line, and {CHECK_LINE}");
                return Err(Error::new(Fault::BadReply, "the line never falls silent", help));
            }
        }
        Ok(())
    }

    /// Drops all that was received, since it cannot answer a request that is yet to be sent.
    pub(crate) fn drain(&mut self, reply_is_owed: bool) {
        let count = std::mem::take(&mut self.state.received).len();
        if count > 0 && reply_is_owed { self.dropped_reply() } else { self.skipped(count) }
    }

    /// Gives the deadline for the reply.
    pub(crate) async fn send(&mut self, frame: &[u8]) -> Result<Instant, Error> {
        let Tap { line, timeout: patience, .. } = self.tap;
        trace!(endpoint = %line.endpoint, "sending {frame:02X?}");
        self.state.unanswered = true;
        match timeout(*patience, self.stream()?.write_all(frame)).await {
            Ok(Ok(())) => {
                Ok(Instant::now() + *patience + line.endpoint.byte_time() * frame.len() as u32)
            }
            Ok(Err(cause)) => Err(self.lost(&cause.to_string())),
            Err(_) => Err(self.lost("it takes no more bytes")),
        }
    }

    /// Adds to `received`. False once `deadline` has passed.
    pub(crate) async fn receive(&mut self, deadline: Instant) -> Result<bool, Error> {
        if Instant::now() > deadline + LONG_GAP {
            return Ok(false);
        }
        let mut bytes = [0; 512];
        let count = match timeout_at(deadline, self.stream()?.read(&mut bytes)).await {
            Err(_) => return Ok(false),
            Ok(Ok(0)) => return Err(self.lost("the other end closed it")),
            Ok(Err(cause)) => return Err(self.lost(&cause.to_string())),
            Ok(Ok(count)) => count,
        };
        trace!(endpoint = %self.tap.line.endpoint, "received {:02X?}", &bytes[..count]);
        let State { received, unanswered, .. } = &mut *self.state;
        received.drain(..received.len().saturating_sub(MOST_KEPT));
        received.extend(&bytes[..count]);
        *unanswered = false;
        Ok(true)
    }

    /// The error for a deadline that has passed.
    pub(crate) fn no_reply(&self, damaged: bool, help: impl Into<String>) -> Error {
        let time = humantime::format_duration(self.tap.timeout);
        if damaged {
            let help = format!("{CHECK_LINE}, and that no two units share an id");
            return Error::new(Fault::BadReply, format!("only a damaged reply in {time}"), help);
        }
        Error::new(Fault::Timeout, format!("no reply in {time}"), help)
    }

    pub(crate) fn dropped_reply(&self) {
        self.mend(Fault::Timeout, "dropped a late reply", "raise `timeout` if this happens often");
    }

    pub(crate) fn skipped(&self, count: usize) {
        if count > 0 {
            let what = format!("skipped {count} stray byte{}", if count == 1 { "" } else { "s" });
            self.mend(Fault::BadReply, &what, "if this happens often, check bias and termination");
        }
    }

    pub(crate) fn mend(&self, fault: Fault, what: &str, help: &str) {
        let error = Error::new(fault, what, help).at(&self.tap.line.endpoint);
        debug!("{error}");
        let mut mended = self.tap.line.mended.lock().unwrap_or_else(PoisonError::into_inner);
        if mended.len() < MOST_KEPT {
            mended.push(error);
        }
    }

    fn stream(&mut self) -> Result<&mut Box<dyn Stream>, Error> {
        self.state.stream.as_mut().ok_or_else(|| disconnected("it was closed after an error"))
    }

    fn lost(&mut self, cause: &str) -> Error {
        self.close();
        disconnected(cause)
    }
}

fn disconnected(cause: &str) -> Error {
    let help = "check the cable, and the power of the adapter or serial server";
    Error::new(Fault::Disconnected, format!("the line was lost ({cause})"), help)
}
