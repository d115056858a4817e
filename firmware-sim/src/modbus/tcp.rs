//! Modbus TCP: its framing, and the faults of its link.

use std::io::{self, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;

use super::{Slot, pdu};
use crate::fault::{Dice, Mishap};
use crate::listen::listen;
use crate::plc::Core;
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
        // The length counts the unit id, which is the header's last byte.
        let [_, _, 0, 0, 0, length @ 2..=254, _] = header else { return Ok(()) };
        let request = &mut request[..usize::from(length) - 1];
        reader.read_exact(request)?;
        if core.hang_ups() != hang_ups {
            return Ok(());
        }
        let mishap = core.mishap("modbus-tcp");
        reply.clear();
        reply.extend(header);
        if mishap.is_none_or(Mishap::executes) {
            pdu::answer(core, &Slot::find, request[0], &request[1..], &mut reply);
        }
        reply[5] = (reply.len() - HEADER + 1) as u8;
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
