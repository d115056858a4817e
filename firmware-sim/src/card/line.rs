//! A card at the end of a stream of bytes: the loop that feeds it, and the faults of a serial line.

use std::io;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::Card;
use crate::fault::{Dice, Mishap};
use crate::shared::{Core, lock};
use crate::worker::Stop;

/// How often a card that hears nothing looks at its inputs and its watchdog.
pub(super) const TICK: Duration = Duration::from_millis(2);
/// The silence that ends a frame. It is far above a wire's 3.5 characters, for a loaded host.
const SILENCE: Duration = Duration::from_millis(50);
/// The gap in a split frame, as the latency timer of a USB adapter makes it.
const GAP: Duration = Duration::from_millis(16);
/// Longer than any request of any protocol.
const MAX_FRAME: usize = 300;

/// What the bytes at the front of the stream are.
pub(super) enum Frame {
    Incomplete,
    /// So many bytes of noise, or of a frame that is not for this card.
    Ignored(usize),
    Request(usize),
}

pub(super) trait Firmware: Send {
    /// For the log of faults.
    fn name(&self) -> &'static str;
    /// `bytes` is not empty; `silence` says that no more have come for a while.
    fn frame(&self, bytes: &[u8], silence: bool) -> Frame;
    fn answer(&mut self, core: &Core, request: &[u8], out: &mut Vec<u8>);
    /// Power has come back, and the outputs are off.
    fn boot(&mut self, _out: &mut Vec<u8>) {}
    /// Whatever it does unasked.
    fn tick(&mut self, _core: &Core, _out: &mut Vec<u8>) {}
}

pub(super) trait Line {
    /// Waits for up to a [`TICK`]; 0 means that nothing came.
    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<usize>;
    fn send(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// Cuts the client off. An error ends the talk.
    fn disconnect(&mut self) -> io::Result<()>;
}

/// A card with power on. Over TCP, several lines share it.
#[derive(Clone)]
pub(super) struct Powered {
    running: Arc<Mutex<Running>>,
    name: &'static str,
    echo: bool,
}

struct Running {
    firmware: Box<dyn Firmware>,
    /// [`Core::boots`] when it last booted.
    booted: Option<u64>,
}

impl Powered {
    pub(super) fn new(core: &Core, card: &Card) -> io::Result<Self> {
        let firmware = card.firmware(core.terminals.clone())?;
        let name = firmware.name();
        let running = Arc::new(Mutex::new(Running { firmware, booted: None }));
        Ok(Self { running, name, echo: card.echo })
    }

    /// Boots the firmware if the PLC has restarted, lets it run, and gives what it says.
    fn run(&self, core: &Core, request: Option<&[u8]>) -> Vec<u8> {
        let Running { firmware, booted } = &mut *lock(&self.running);
        let (boots, mut out) = (core.boots(), Vec::new());
        if booted.replace(boots) != Some(boots) {
            firmware.boot(&mut out);
        }
        firmware.tick(core, &mut out);
        if let Some(request) = request {
            firmware.answer(core, request, &mut out);
        }
        out
    }

    pub(super) fn converse(
        &self,
        core: &Core,
        line: &mut impl Line,
        stop: &Stop,
    ) -> io::Result<()> {
        let (mut pending, mut buffer, mut heard) = (Vec::new(), [0; MAX_FRAME], Instant::now());
        while stop.wait(Duration::ZERO) {
            line.send(&self.run(core, None))?;
            let count = line.receive(&mut buffer)?;
            if count > 0 {
                heard = Instant::now();
                pending.extend(&buffer[..count]);
                if self.echo {
                    line.send(&buffer[..count])?;
                }
            }
            let silence = count == 0 && heard.elapsed() >= SILENCE;
            while !pending.is_empty() {
                let frame = lock(&self.running).firmware.frame(&pending, silence);
                match frame {
                    Frame::Incomplete if pending.len() <= MAX_FRAME => break,
                    Frame::Incomplete => _ = pending.remove(0),
                    Frame::Ignored(len) => _ = pending.drain(..len),
                    Frame::Request(len) => {
                        let request: Vec<_> = pending.drain(..len).collect();
                        self.respond(core, line, stop, &request)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn respond(
        &self,
        core: &Core,
        line: &mut impl Line,
        stop: &Stop,
        request: &[u8],
    ) -> io::Result<()> {
        let mishap = core.mishap(self.name);
        let mut reply = self.run(core, mishap.is_none_or(Mishap::executes).then_some(request));
        match mishap {
            Some(Mishap::Disconnect { .. }) => return line.disconnect(),
            Some(Mishap::Lost { .. }) => return Ok(()),
            Some(Mishap::Late(time)) => _ = stop.wait(time),
            Some(Mishap::Corrupt(dice)) => {
                let rest = damage(&mut reply, dice);
                if !rest.is_empty() {
                    line.send(&reply)?;
                    stop.wait(GAP);
                    reply = rest;
                }
            }
            // The listener drops the connections of a restart that does not keep them.
            Some(Mishap::Restart { .. }) | None => {}
        }
        line.send(&reply)
    }
}

/// Spoils `reply`, and gives the part of it that is to follow after a gap.
fn damage(reply: &mut Vec<u8>, mut dice: Dice) -> Vec<u8> {
    let at = dice.below(reply.len());
    match dice.below(4) {
        0 if !reply.is_empty() => reply[at] ^= dice.bit(),
        1 if !reply.is_empty() => _ = reply.remove(at),
        2 if reply.len() > 1 => return reply.split_off(at.max(1)),
        _ => reply.insert(0, if dice.chance(0.5) { 0x00 } else { 0xFF }),
    }
    Vec::new()
}
