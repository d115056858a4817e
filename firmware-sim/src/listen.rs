//! A TCP server: a thread that accepts, and a thread for each connection.

use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use crate::plc::Core;
use crate::worker::{Stop, Worker};

const MAX_CONNECTIONS: usize = 64;
/// A blocking `accept` cannot be interrupted portably, so the listener is polled.
const ACCEPT_POLL: Duration = Duration::from_millis(5);

/// Runs `converse` for each client, and returns the address with its real port.
pub(crate) fn listen(
    core: Arc<Core>,
    address: SocketAddr,
    converse: impl Fn(&Core, &TcpStream, &Stop) -> io::Result<()> + Clone + Send + 'static,
) -> io::Result<(Worker, SocketAddr)> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let worker = Worker::spawn("plc-listen", move |stop| {
        let mut connections: Vec<Connection> = Vec::new();
        let mut pause = Duration::ZERO;
        while stop.wait(pause) {
            let hang_ups = core.hang_ups();
            connections.retain(|open| open.hang_ups == hang_ups && !open.worker.is_finished());
            let accepted = listener.accept();
            pause = if accepted.is_ok() { Duration::ZERO } else { ACCEPT_POLL };
            if let Ok((stream, _)) = accepted
                && connections.len() < MAX_CONNECTIONS
            {
                connections.extend(Connection::open(core.clone(), stream, converse.clone()));
            }
        }
    })?;
    Ok((worker, address))
}

/// Dropping it closes the socket and joins its thread.
struct Connection {
    stream: Arc<TcpStream>,
    worker: Worker,
    /// [`Core::hang_ups`] when it was opened.
    hang_ups: u64,
}

impl Connection {
    fn open(
        core: Arc<Core>,
        stream: TcpStream,
        converse: impl Fn(&Core, &TcpStream, &Stop) -> io::Result<()> + Send + 'static,
    ) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        let (stream, hang_ups) = (Arc::new(stream), core.hang_ups());
        let shared = stream.clone();
        let worker = Worker::spawn("plc-client", move |stop| {
            // However the talk ends, it concerns only this client.
            _ = converse(&core, &shared, stop);
            _ = shared.shutdown(Shutdown::Both);
        })?;
        Ok(Self { stream, worker, hang_ups })
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        _ = self.stream.shutdown(Shutdown::Both);
    }
}
