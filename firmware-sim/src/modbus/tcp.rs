//! Modbus TCP: a thread that accepts, and a thread for each connection.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::pdu;
use crate::plc::Core;
use crate::worker::Worker;

const MAX_CONNECTIONS: usize = 64;
/// A blocking `accept` cannot be interrupted portably, so the listener is polled.
const ACCEPT_POLL: Duration = Duration::from_millis(5);
const HEADER: usize = 7;
const MAX_PDU: usize = 253;

pub(crate) fn serve(core: Arc<Core>, address: SocketAddr) -> io::Result<(Worker, SocketAddr)> {
    let listener = TcpListener::bind(address)?;
    listener.set_nonblocking(true)?;
    let address = listener.local_addr()?;
    let worker = Worker::spawn("plc-modbus", move |stop| {
        let mut connections: Vec<Connection> = Vec::new();
        let mut pause = Duration::ZERO;
        while stop.wait(pause) {
            connections.retain(Connection::is_open);
            let accepted = listener.accept();
            pause = if accepted.is_ok() { Duration::ZERO } else { ACCEPT_POLL };
            if let Ok((stream, _)) = accepted
                && connections.len() < MAX_CONNECTIONS
            {
                connections.extend(Connection::open(core.clone(), stream));
            }
        }
    })?;
    Ok((worker, address))
}

/// Dropping it closes the socket and joins its thread.
struct Connection {
    stream: Arc<TcpStream>,
    thread: Option<JoinHandle<()>>,
}

impl Connection {
    fn open(core: Arc<Core>, stream: TcpStream) -> io::Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        let stream = Arc::new(stream);
        let shared = stream.clone();
        let thread = thread::Builder::new().name("plc-client".into()).spawn(move || {
            // However the talk ends, it concerns only this client.
            _ = converse(&core, &shared);
            _ = shared.shutdown(Shutdown::Both);
        })?;
        Ok(Self { stream, thread: Some(thread) })
    }

    fn is_open(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        _ = self.stream.shutdown(Shutdown::Both);
        _ = self.thread.take().map(JoinHandle::join);
    }
}

/// Answers requests until the client leaves or sends something that is not Modbus.
fn converse(core: &Core, mut stream: &TcpStream) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let (mut header, mut request) = ([0; HEADER], [0; MAX_PDU]);
    let mut reply = Vec::with_capacity(HEADER + MAX_PDU);
    loop {
        reader.read_exact(&mut header)?;
        // The length counts the unit id, which is the header's last byte.
        let [_, _, 0, 0, 0, length @ 2..=254, _] = header else { return Ok(()) };
        let request = &mut request[..usize::from(length) - 1];
        reader.read_exact(request)?;
        reply.clear();
        reply.extend(header);
        pdu::answer(core, request[0], &request[1..], &mut reply);
        reply[5] = (reply.len() - HEADER + 1) as u8;
        stream.write_all(&reply)?;
    }
}
