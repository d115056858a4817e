//! The running PLC: the thread that scans, and the one door through which servers reach it.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fmt, io};

use crate::card::{self, Card, Terminals};
use crate::error::Error;
use crate::fault::{Faults, Mishap};
use crate::image::Image;
use crate::modbus;
use crate::program::Program;
use crate::state::State;
use crate::worker::{Stop, Worker};

/// How often a PLC with no scan delay scans unasked, so that its timers run.
const IDLE_TICK: Duration = Duration::from_millis(1);

/// How a PLC runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// From the start of one scan to the start of the next; 10 ms by default. Zero is no scan
    /// delay: a scan follows each write at once, and there is one every millisecond besides.
    pub period: Duration,
    /// The most loop iterations and calls in one scan; a million by default.
    pub watchdog: u64,
    /// What goes wrong; nothing by default.
    pub faults: Faults,
    /// A file that gains a line for each injected fault, beginning with its kind.
    pub fault_log: Option<PathBuf>,
    /// For a bound program, a file that gains a line such as `0010 1000` for each distinct pair
    /// of the outputs before a call of the logic and the inputs of that call.
    pub record: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            period: Duration::from_millis(10),
            watchdog: 1_000_000,
            faults: Faults::default(),
            fault_log: None,
            record: None,
        }
    }
}

/// A running soft PLC. Dropping it stops its threads and closes its sockets.
pub struct Plc {
    core: Arc<Core>,
    workers: Mutex<Vec<Worker>>,
}

impl Plc {
    /// Runs the first scan, and leaves a thread to run the others.
    pub fn start(program: Program, options: Options) -> Result<Plc, Error> {
        let (period, terminals) = (options.period, Terminals::new(&program));
        let state = Mutex::new(State::new(program, options)?);
        let core = Arc::new(Core { state, started: Instant::now(), period, terminals });
        core.scan(&mut lock(&core.state));
        let shared = core.clone();
        let cycle = Worker::spawn("plc-scan", move |stop| shared.cycle(stop));
        let cycle = cycle.map_err(|error| Error::no_thread(&error))?;
        Ok(Plc { core, workers: Mutex::new(vec![cycle]) })
    }

    /// Serves the process image at `address`, and returns the address with its real port.
    pub fn serve_modbus_tcp(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        let (worker, address) = modbus::tcp::serve(self.core.clone(), address)?;
        lock(&self.workers).push(worker);
        Ok(address)
    }

    /// Serves Modbus TCP, without link faults, on the Tokio runtime that polls the result. A
    /// client on the same thread then waits for no other core to wake.
    pub fn serve_modbus_tcp_in_task(
        &self,
        listener: std::net::TcpListener,
    ) -> impl Future<Output = io::Result<()>> + Send + use<> {
        modbus::tcp::serve_in_task(self.core.clone(), listener)
    }

    /// Wires `card` to the terminals and serves it on a new pseudo-terminal. Returns the path
    /// to open: `link`, if given, which is a symbolic link for as long as the PLC runs.
    #[cfg(unix)]
    pub fn serve_card(&self, card: &Card, link: Option<&std::path::Path>) -> io::Result<PathBuf> {
        let (worker, path) = card::pty::serve(self.core.clone(), card, link)?;
        lock(&self.workers).push(worker);
        Ok(path)
    }

    /// Wires `card` to the terminals and serves its frames unchanged over TCP, as a
    /// serial-to-Ethernet converter does. Returns the address with its real port.
    pub fn serve_card_tcp(&self, card: &Card, address: SocketAddr) -> io::Result<SocketAddr> {
        let (worker, address) = card::tcp::serve(self.core.clone(), card, address)?;
        lock(&self.workers).push(worker);
        Ok(address)
    }

    /// Serves each located variable over OPC UA as `ns=2;s=NAME`, without security and without
    /// link faults, and returns the address with its real port.
    pub fn serve_opcua(&self, address: SocketAddr) -> io::Result<SocketAddr> {
        let located = lock(&self.core.state).program.located();
        let (worker, address) = crate::opcua::serve(self.core.clone(), &located, address)?;
        lock(&self.workers).push(worker);
        Ok(address)
    }

    /// What stopped the PLC, if it has stopped.
    pub fn fault(&self) -> Option<Error> {
        lock(&self.core.state).fault.clone()
    }

    /// How many scans have run to their end.
    pub fn scans(&self) -> u64 {
        lock(&self.core.state).scans
    }
}

impl fmt::Debug for Plc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Plc").field("scans", &self.scans()).field("fault", &self.fault()).finish()
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Core {
    state: Mutex<State>,
    started: Instant,
    period: Duration,
    pub terminals: Terminals,
}

impl Core {
    /// Lends the image to one request between two scans; `request` says whether it wrote.
    /// Returns false, without calling it, if the PLC has stopped.
    pub(crate) fn serve(&self, request: impl FnOnce(&mut Image) -> bool) -> bool {
        let mut state = lock(&self.state);
        if state.fault.is_some() {
            return false;
        }
        if request(&mut state.image) && self.period.is_zero() {
            self.scan(&mut state);
        }
        true
    }

    /// Draws the fault, if any, of a request that has just come in on `link`. A restart has
    /// happened when this returns; all else is for the caller to carry out.
    pub(crate) fn mishap(&self, link: &str) -> Option<Mishap> {
        lock(&self.state).mishap(link, self.started.elapsed())
    }

    pub(crate) fn answers_at_once(&self) -> bool {
        self.period.is_zero()
    }

    /// How many restarts there have been.
    pub(crate) fn boots(&self) -> u64 {
        lock(&self.state).boots
    }

    /// Stops the PLC, since a part of it cannot go on.
    #[cfg(unix)]
    pub(crate) fn halt(&self, error: Error) {
        lock(&self.state).fault.get_or_insert(error);
    }

    /// How many restarts have dropped every connection.
    pub(crate) fn hang_ups(&self) -> u64 {
        lock(&self.state).hang_ups
    }

    fn scan(&self, state: &mut State) {
        state.scan(self.started.elapsed());
    }

    fn cycle(&self, stop: &Stop) {
        let period = if self.period.is_zero() { IDLE_TICK } else { self.period };
        while stop.wait(until_next_scan(self.started.elapsed(), period)) {
            let mut state = lock(&self.state);
            self.scan(&mut state);
            if state.fault.is_some() {
                return;
            }
        }
    }
}

/// Scans are due at whole multiples of the period, so lateness never adds up. Those that were
/// missed are dropped, since a rush of scans would starve the servers.
pub(crate) fn until_next_scan(elapsed: Duration, period: Duration) -> Duration {
    period - Duration::from_nanos((elapsed.as_nanos() % period.as_nanos()) as u64)
}
