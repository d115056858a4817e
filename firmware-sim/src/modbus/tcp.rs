//! Modbus TCP: its framing, and the faults of its link.

use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;

use super::pdu;
use crate::fault::{Dice, Mishap};
use crate::listen::listen;
use crate::places::Slot;
use crate::shared::Core;
use crate::worker::{Stop, Worker};

const HEADER: usize = 7;
const MAX_PDU: usize = 253;

pub(crate) fn serve(core: Arc<Core>, address: SocketAddr) -> io::Result<(Worker, SocketAddr)> {
    listen(core, address, converse)
}

/// Answers requests until the client leaves or sends something that is not Modbus.
fn converse(core: &Core, mut stream: &TcpStream, stop: &Stop) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let (mut header, mut request) = ([0; HEADER], [0; MAX_PDU]);
    let mut reply = Vec::with_capacity(HEADER + MAX_PDU);
    let hang_ups = core.hang_ups();
    loop {
        reader.read_exact(&mut header)?;
        let Some(length) = request_length(header) else { return Ok(()) };
        let request = &mut request[..length];
        reader.read_exact(request)?;
        if core.hang_ups() != hang_ups {
            return Ok(());
        }
        let mishap = core.mishap("modbus-tcp");
        answer(core, header, mishap.is_none_or(Mishap::executes).then_some(request), &mut reply);
        match mishap {
            Some(Mishap::Restart { kept: false } | Mishap::Disconnect { .. }) => return Ok(()),
            Some(Mishap::Lost { .. }) => continue,
            Some(Mishap::Late(time)) => _ = stop.wait(time),
            Some(Mishap::Corrupt(dice)) => damage(&mut reply, dice),
            Some(Mishap::Restart { kept: true }) | None => {}
        }
        stream.write_all(&reply)?;
    }
}

/// The same with no thread and no faults.
pub(crate) async fn serve_in_task(core: Arc<Core>, listener: TcpListener) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let listener = tokio::net::TcpListener::from_std(listener)?;
    loop {
        let (stream, _) = listener.accept().await?;
        tokio::spawn(converse_in_task(core.clone(), stream));
    }
}

async fn converse_in_task(core: Arc<Core>, stream: tokio::net::TcpStream) -> io::Result<()> {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    stream.set_nodelay(true)?;
    let mut stream = tokio::io::BufReader::new(stream);
    let (mut header, mut request, mut reply) = ([0; HEADER], [0; MAX_PDU], Vec::new());
    loop {
        stream.read_exact(&mut header).await?;
        let Some(length) = request_length(header) else { return Ok(()) };
        stream.read_exact(&mut request[..length]).await?;
        answer(&core, header, Some(&request[..length]), &mut reply);
        stream.write_all(&reply).await?;
    }
}

fn request_length(header: [u8; HEADER]) -> Option<usize> {
    // The length counts the unit id, which is the header's last byte.
    let [_, _, 0, 0, 0, length @ 2..=254, _] = header else { return None };
    Some(usize::from(length) - 1)
}

fn answer(core: &Core, header: [u8; HEADER], request: Option<&[u8]>, reply: &mut Vec<u8>) {
    reply.clear();
    reply.extend(header);
    if let Some([function, data @ ..]) = request {
        pdu::answer(core, &Slot::find, *function, data, reply);
    }
    reply[5] = (reply.len() - HEADER + 1) as u8;
}

/// TCP's checksum keeps values whole, so this does what a bad gateway does, and a client can see.
fn damage(reply: &mut Vec<u8>, mut dice: Dice) {
    match dice.below(6) {
        // The transaction or the protocol.
        0 => reply[dice.below(4)] ^= dice.bit(),
        1 => reply[5] ^= dice.bit(),
        2 => {
            reply.pop();
            reply[5] -= 1;
        }
        // The echo of a write, or the byte count of a read.
        3 | 4 if matches!(reply[HEADER], 5 | 6 | 15 | 16 | 22) => {
            reply[HEADER + 1 + dice.below(4)] ^= dice.bit();
        }
        3 | 4 if reply[HEADER] < 0x80 => reply[HEADER + 1] ^= dice.bit(),
        // The top bit would make a well-formed exception.
        _ => reply[HEADER] ^= 1 << dice.below(7),
    }
}
