//! A Modbus TCP device with quirks, whose lamp is lit by bit 0 of holding 0 and put out by bit 1.
//! It lacks function 22.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// The other outputs of holding 0, and what a coupler's inputs show there.
const UNMAPPED: u16 = 0x8100;
const TERMINALS: u16 = 0x00F0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Quirk {
    /// It drops what comes in the first half second of a connection.
    Deaf,
    /// It drops a request that comes within 10 ms of its last reply.
    Slow,
    /// It closes a connection that is idle for 500 ms.
    Impatient,
    OneConnection,
    TransactionZero,
    Unit255,
    Swapped,
    /// It serves its discrete inputs only sixteen at a time.
    WholeBlocks,
    /// It shows its inputs at holding 0, and its outputs at holding 512.
    Coupler,
    /// It does not answer for an address that it lacks.
    Mute,
    /// It answers the first read of holding 512 with this exception.
    Startled(u8),
    /// After its third write, this read of holding 0 gets an old reply with other bits in it.
    OldReply(usize),
    /// It answers three requests in mid-run with this exception.
    Hiccup(u8),
}

struct State {
    quirks: Vec<Quirk>,
    fingerprint: u16,
    outputs: u16,
    writes: usize,
    stray_writes: usize,
    hiccups: usize,
}

pub(super) struct Device {
    pub(super) port: u16,
    state: Arc<Mutex<State>>,
}

impl Device {
    pub(super) fn serve(quirks: &[Quirk], fingerprint: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (quirks, port) = (quirks.to_vec(), listener.local_addr().unwrap().port());
        let takes_one = quirks.contains(&Quirk::OneConnection);
        let state = State {
            quirks,
            fingerprint,
            outputs: UNMAPPED,
            writes: 0,
            stray_writes: 0,
            hiccups: 0,
        };
        let device = Self { port, state: Arc::new(Mutex::new(state)) };
        let state = Arc::clone(&device.state);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let state = Arc::clone(&state);
                let talking = std::thread::spawn(move || talk(client, &state));
                if takes_one {
                    talking.join().unwrap();
                }
            }
        });
        device
    }

    pub(super) fn writes(&self) -> usize {
        self.state.lock().unwrap().writes
    }

    /// Those that changed anything but the two mapped bits.
    pub(super) fn stray_writes(&self) -> usize {
        self.state.lock().unwrap().stray_writes
    }
}

fn talk(mut client: TcpStream, state: &Mutex<State>) -> Option<()> {
    let quirks = state.lock().unwrap().quirks.clone();
    let lasting = |quirk, ms| quirks.contains(&quirk).then_some(Duration::from_millis(ms));
    client.set_read_timeout(lasting(Quirk::Impatient, 500)).ok()?;
    let mut deaf_until = Instant::now() + lasting(Quirk::Deaf, 500).unwrap_or_default();
    loop {
        let mut frame = vec![0; 6];
        client.read_exact(&mut frame).ok()?;
        frame.resize(6 + usize::from(frame[5]), 0);
        client.read_exact(&mut frame[6..]).ok()?;
        if Instant::now() < deaf_until || quirks.contains(&Quirk::Unit255) && frame[6] != 255 {
            continue;
        }
        let reply = state.lock().unwrap().answer(&frame[7..]);
        if reply == Err(2) && quirks.contains(&Quirk::Mute) {
            continue;
        }
        frame.truncate(8);
        frame[7] |= if reply.is_err() { 0x80 } else { 0 };
        frame.extend(reply.unwrap_or_else(|code| vec![code]));
        frame[5] = frame.len() as u8 - 6;
        if quirks.contains(&Quirk::TransactionZero) {
            frame[..2].fill(0);
        }
        deaf_until = Instant::now() + lasting(Quirk::Slow, 10).unwrap_or_default();
        client.write_all(&frame).ok()?;
    }
}

impl State {
    fn on_the_wire(&self, word: u16) -> u16 {
        if self.quirks.contains(&Quirk::Swapped) { word.swap_bytes() } else { word }
    }

    /// What follows the function code, or an exception.
    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>, u8> {
        let [address, count] = [1, 3].map(|at| u16::from_be_bytes([request[at], request[at + 1]]));
        if let [Quirk::Hiccup(code)] = self.quirks[..]
            && self.writes > 6
            && self.hiccups < 3
        {
            self.hiccups += 1;
            return Err(code);
        }
        let is_due = |quirk: &mut Quirk| match quirk {
            Quirk::Startled(_) => address == 512,
            Quirk::OldReply(reads) if self.writes >= 3 && (request[0], address) == (3, 0) => {
                *reads -= 1;
                *reads == 0
            }
            _ => false,
        };
        match self.quirks.pop_if(is_due) {
            Some(Quirk::Startled(code)) => return Err(code),
            Some(_) => {
                return Ok([&[2], &(TERMINALS | self.outputs & 3).to_be_bytes()[..]].concat());
            }
            None => {}
        }
        let is_coupler = self.quirks.contains(&Quirk::Coupler);
        let word = match (request[0], address, count) {
            (2, ..) if self.quirks.contains(&Quirk::WholeBlocks) && (address, count) != (0, 16) => {
                return Err(3);
            }
            (2, ..16, 1..=16) => {
                let bytes = (u16::from(self.outputs & 3 == 1) << 3 >> address).to_le_bytes();
                let length = count.div_ceil(8);
                return Ok([&[length as u8], &bytes[..length.into()]].concat());
            }
            (3 | 4, 0, 1) if is_coupler => TERMINALS,
            (3, 512, 1) if is_coupler => self.outputs,
            (3, 0, 1) => self.outputs,
            (4, 1, 1) => self.fingerprint,
            (6, _, value) => {
                (self.outputs, self.writes) = (self.on_the_wire(value), self.writes + 1);
                self.stray_writes += usize::from(address != 0 || self.outputs & !3 != UNMAPPED);
                return Ok(request[1..].to_vec());
            }
            (1..=4, ..) => return Err(2),
            _ => return Err(1),
        };
        Ok([&[2], &self.on_the_wire(word).to_be_bytes()[..]].concat())
    }
}
