//! A card behind a serial-to-Ethernet converter, which passes its bytes through unchanged.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use super::Card;
use super::line::{Line, Powered, TICK};
use crate::listen::listen;
use crate::shared::Core;
use crate::worker::Worker;

pub(crate) fn serve(
    core: Arc<Core>,
    card: &Card,
    address: SocketAddr,
) -> io::Result<(Worker, SocketAddr)> {
    let card = Powered::new(&core, card)?;
    listen(core, address, move |core, stream, stop| {
        stream.set_read_timeout(Some(TICK))?;
        card.converse(core, &mut Socket { stream, core, hang_ups: core.hang_ups() }, stop)
    })
}

struct Socket<'a> {
    stream: &'a TcpStream,
    core: &'a Core,
    /// [`Core::hang_ups`] when it was opened.
    hang_ups: u64,
}

impl Line for Socket<'_> {
    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use ErrorKind::{Interrupted, TimedOut, WouldBlock};
        match self.stream.read(buffer) {
            _ if self.core.hang_ups() != self.hang_ups => Err(ErrorKind::ConnectionReset.into()),
            Ok(0) => Err(ErrorKind::UnexpectedEof.into()),
            Err(error) if matches!(error.kind(), WouldBlock | TimedOut | Interrupted) => Ok(0),
            other => other,
        }
    }

    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes)
    }

    fn disconnect(&mut self) -> io::Result<()> {
        Err(ErrorKind::ConnectionAborted.into())
    }
}
