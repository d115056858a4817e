//! A board with the digital part of the Firmata protocol, version 2.5.

use std::ops::Range;

use super::Terminals;
use super::line::{Firmware, Frame};
use crate::image::{Bit, Image};
use crate::shared::Core;

/// Pins 0 and 1 are the serial port, as on an Arduino.
pub(super) const DRIVING: Range<usize> = 2..64;
pub(super) const WATCHING: Range<usize> = 64..PINS;
const PINS: usize = 128;
const VERSION: [u8; 2] = [2, 5];
const NAME: &str = "scanbench";

const DIGITAL: u8 = 0x90;
const REPORT_DIGITAL: u8 = 0xD0;
const START_SYSEX: u8 = 0xF0;
const SET_MODE: u8 = 0xF4;
const SET_PIN: u8 = 0xF5;
const END_SYSEX: u8 = 0xF7;
const REPORT_VERSION: u8 = 0xF9;
const SYSTEM_RESET: u8 = 0xFF;

// The answer to each of these three queries has the next number.
const ANALOG_MAPPING: u8 = 0x69;
const CAPABILITY: u8 = 0x6B;
const PIN_STATE: u8 = 0x6D;
const STRING: u8 = 0x71;
const FIRMWARE: u8 = 0x79;

const INPUT: u8 = 0x00;
const OUTPUT: u8 = 0x01;
const PULLUP: u8 = 0x0B;
/// No mode, no channel, or the end of a pin's capabilities.
const NONE: u8 = 0x7F;

pub(super) struct Board {
    terminals: Terminals,
    modes: [u8; PINS],
    /// What was written to each pin that drives no terminal.
    latches: [bool; PINS],
    /// For each port that is reported, the value last sent.
    reported: [Option<u8>; PINS / 8],
}

impl Board {
    pub(super) fn new(terminals: Terminals) -> Self {
        let modes = std::array::from_fn(|pin| if pin < DRIVING.start { NONE } else { OUTPUT });
        Self { terminals, modes, latches: [false; PINS], reported: [None; PINS / 8] }
    }

    fn driven(&self, pin: usize) -> Option<Bit> {
        DRIVING.contains(&pin).then(|| self.terminals.input(pin - DRIVING.start))
    }

    fn write(&mut self, image: &mut Image, pin: usize, level: bool) {
        match self.driven(pin) {
            _ if self.modes[pin] != OUTPUT => {}
            Some(terminal) => terminal.set(image, level),
            None => self.latches[pin] = level,
        }
    }

    /// What was written to an output, or whether an input's pull-up is on.
    fn state(&self, image: &Image, pin: usize) -> bool {
        match self.modes[pin] {
            OUTPUT => self.driven(pin).map_or(self.latches[pin], |terminal| terminal.get(image)),
            mode => mode == PULLUP,
        }
    }

    /// Pins that are not inputs read as low.
    fn read(&self, image: &Image, port: usize) -> u8 {
        let watched = |pin| self.terminals.output(pin - WATCHING.start);
        let level = |pin: usize| {
            matches!(self.modes[pin], INPUT | PULLUP)
                && self.driven(pin).unwrap_or_else(|| watched(pin)).get(image)
        };
        (0..8).fold(0, |value, bit| value | u8::from(level(8 * port + bit)) << bit)
    }

    fn report(&mut self, image: &Image, port: usize, out: &mut Vec<u8>) {
        let value = self.read(image, port);
        if self.reported[port].replace(value) != Some(value) {
            out.extend([DIGITAL | port as u8, value & 0x7F, value >> 7]);
        }
    }

    /// Returns whether a terminal may have changed.
    fn execute(&mut self, image: &mut Image, request: &[u8], out: &mut Vec<u8>) -> bool {
        let port = usize::from(request[0] & 0x0F);
        match *request {
            [command, low, high] if command & 0xF0 == DIGITAL => {
                let value = low | high << 7;
                (0..8).for_each(|bit| self.write(image, 8 * port + bit, value >> bit & 1 == 1));
            }
            [SET_PIN, pin, level] => self.write(image, pin.into(), level != 0),
            [SET_MODE, pin, _] if self.modes[usize::from(pin)] == NONE => {}
            [SET_MODE, pin, mode @ (INPUT | OUTPUT | PULLUP)] => {
                self.write(image, pin.into(), false);
                self.modes[usize::from(pin)] = mode;
            }
            [SYSTEM_RESET] => {
                DRIVING.for_each(|pin| self.write(image, pin, false));
                *self = Self::new(self.terminals.clone());
            }
            _ => {
                self.query(image, request, out);
                return false;
            }
        }
        true
    }

    fn query(&mut self, image: &Image, request: &[u8], out: &mut Vec<u8>) {
        match *request {
            [REPORT_VERSION] => version(out),
            [command, enable] if command & 0xF0 == REPORT_DIGITAL => {
                let port = usize::from(command & 0x0F);
                self.reported[port] = None;
                if enable != 0 {
                    self.report(image, port, out);
                }
            }
            [SET_MODE, ..] => sysex(out, STRING, text("Unknown pin mode")),
            [START_SYSEX, FIRMWARE, ..] => firmware(out),
            [START_SYSEX, ANALOG_MAPPING, ..] => sysex(out, ANALOG_MAPPING + 1, [NONE; PINS]),
            [START_SYSEX, CAPABILITY, ..] => {
                let digital = [INPUT, 1, PULLUP, 1, OUTPUT, 1, NONE];
                let modes = |&mode| if mode == NONE { &[NONE][..] } else { &digital };
                sysex(out, CAPABILITY + 1, self.modes.iter().flat_map(modes).copied());
            }
            [START_SYSEX, PIN_STATE, pin, .., END_SYSEX] => {
                let state = self.state(image, pin.into());
                sysex(out, PIN_STATE + 1, [pin, self.modes[usize::from(pin)], state.into()]);
            }
            _ => {}
        }
    }
}

fn sysex(out: &mut Vec<u8>, id: u8, payload: impl IntoIterator<Item = u8>) {
    out.extend([START_SYSEX, id].into_iter().chain(payload).chain([END_SYSEX]));
}

/// Each character takes two bytes of seven bits.
fn text(ascii: &str) -> impl Iterator<Item = u8> {
    ascii.bytes().flat_map(|byte| [byte, 0])
}

fn version(out: &mut Vec<u8>) {
    out.push(REPORT_VERSION);
    out.extend(VERSION);
}

fn firmware(out: &mut Vec<u8>) {
    sysex(out, FIRMWARE, VERSION.into_iter().chain(text(NAME)));
}

impl Firmware for Board {
    fn name(&self) -> &'static str {
        "firmata"
    }

    /// Only a command has its top bit set, so the next one ends a message that was cut short.
    fn frame(&self, bytes: &[u8], _silence: bool) -> Frame {
        let next = bytes[1..].iter().position(|&byte| byte >= 0x80).map(|index| index + 1);
        let len = match bytes[0] {
            START_SYSEX => match next {
                Some(end) if bytes[end] == END_SYSEX => return Frame::Request(end + 1),
                _ => usize::MAX,
            },
            0x90..=0x9F | 0xE0..=0xEF | SET_MODE | SET_PIN => 3,
            0xC0..=0xDF => 2,
            REPORT_VERSION | SYSTEM_RESET => 1,
            _ => return Frame::Ignored(1),
        };
        match next {
            Some(next) if next < len => Frame::Ignored(next),
            _ if bytes.len() < len => Frame::Incomplete,
            _ => Frame::Request(len),
        }
    }

    fn answer(&mut self, core: &Core, request: &[u8], out: &mut Vec<u8>) {
        core.serve(|image| self.execute(image, request, out));
    }

    fn boot(&mut self, out: &mut Vec<u8>) {
        *self = Self::new(self.terminals.clone());
        version(out);
        firmware(out);
    }

    fn tick(&mut self, core: &Core, out: &mut Vec<u8>) {
        core.serve(|image| {
            for port in 0..self.reported.len() {
                if self.reported[port].is_some() {
                    self.report(image, port, out);
                }
            }
            false
        });
    }
}
