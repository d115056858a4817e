//! The running PLC: the thread that scans, and the servers beside it.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::{fmt, io};

use iec::error::Error;

use crate::card::{self, Card};
use crate::modbus;
use crate::options::Options;
use crate::program::Program;
use crate::shared::{Core, lock};
use crate::worker::Worker;

/// A running soft PLC. Dropping it stops its threads and closes its sockets.
pub struct Plc {
    core: Arc<Core>,
    workers: Mutex<Vec<Worker>>,
}

impl Plc {
    /// Runs the first scan, and leaves a thread to run the others.
    pub fn start(program: Program, options: Options) -> Result<Plc, Error> {
        let core = Arc::new(Core::start(program, options)?);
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

    /// What the probes in its code have met, as [`iec::vm::Vm::seen`] has it.
    pub fn seen(&self) -> Vec<u8> {
        lock(&self.core.state).cpu.seen().to_vec()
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
