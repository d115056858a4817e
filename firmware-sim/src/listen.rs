//! A TCP server: a thread that accepts, and a thread for each connection.

use std::io;
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use crate::shared::Core;
use crate::worker::{Stop, Worker};

const MAX_CONNECTIONS: usize = 64;
const PAUSE: Duration = Duration::from_millis(5);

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
        while stop.wait(Duration::ZERO) {
            await_client(&listener);
            let hang_ups = core.hang_ups();
            connections.retain(|open| open.hang_ups == hang_ups && !open.worker.is_finished());
            match listener.accept() {
                Ok((stream, _)) if connections.len() < MAX_CONNECTIONS => {
                    connections.extend(Connection::open(core.clone(), stream, converse.clone()));
                }
                // Out of descriptors, say: the client stays waiting, and must not make this spin.
                Err(error) if error.kind() != io::ErrorKind::WouldBlock => _ = stop.wait(PAUSE),
                _ => {}
            }
        }
    })?;
    Ok((worker, address))
}

/// A blocking `accept` cannot be interrupted, so this also returns now and then with no client.
#[cfg(unix)]
fn await_client(listener: &TcpListener) {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    let longest = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
    _ = poll(&mut [PollFd::new(listener, PollFlags::IN)], Some(&longest));
}

#[cfg(not(unix))]
fn await_client(_: &TcpListener) {
    std::thread::sleep(PAUSE);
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
