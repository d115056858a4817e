//! DCON modules: the digital commands of an ADAM-4050, and the host watchdog of an I-7000.

use std::time::{Duration, Instant};

use super::line::{Firmware, Frame};
use super::{Card, Terminals};
use crate::image::{Bit, Image};
use crate::shared::Core;
use crate::terminals::pack;

pub(super) const OUTPUTS: usize = 8;
pub(super) const INPUTS: usize = 7;
const DELIMITERS: &[u8] = b"$#%@~";
/// Feeds every module's watchdog, and has no answer.
const HOST_OK: &[u8] = b"~**";
const WATCHDOG_UNIT: Duration = Duration::from_millis(100);

pub(super) struct Bus {
    modules: Vec<Module>,
    checksum: bool,
}

struct Module {
    address: u8,
    outputs: [Bit; OUTPUTS],
    inputs: [Bit; INPUTS],
    /// It has not been asked since it powered up.
    was_reset: bool,
    watchdog: Option<Duration>,
    fed: Instant,
    /// Only the host clears this; it outlasts a power cycle.
    tripped: bool,
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// Modules take upper case only.
fn hex(digits: &[u8]) -> Option<u8> {
    let digit = |byte: &u8| b"0123456789ABCDEF".iter().position(|digit| digit == byte);
    digits.iter().try_fold(0, |value, byte| Some(value << 4 | digit(byte)? as u8))
}

impl Bus {
    pub(super) fn new(card: &Card, terminals: Terminals) -> Self {
        let module = |index: usize| Module {
            address: index as u8 + 1,
            outputs: std::array::from_fn(|n| terminals.input(index * OUTPUTS + n)),
            inputs: std::array::from_fn(|n| terminals.output(index * INPUTS + n)),
            was_reset: true,
            watchdog: card.watchdog,
            fed: Instant::now(),
            tripped: false,
        };
        Self { modules: (0..card.units.into()).map(module).collect(), checksum: card.checksum }
    }

    /// The frame without its checksum and its CR, unless the checksum is wrong.
    fn command<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        let line = frame.strip_suffix(b"\r")?;
        if !self.checksum {
            return Some(line);
        }
        let (command, digits) = line.split_last_chunk::<2>()?;
        (hex(digits)? == sum(command)).then_some(command)
    }

    fn addressee(&self, command: &[u8]) -> Option<usize> {
        let address = hex(command.get(1..3)?)?;
        self.modules.iter().position(|module| module.address == address)
    }
}

impl Module {
    /// `None` is a refusal.
    fn execute(&mut self, image: &mut Image, command: &[u8], checksum: bool) -> Option<String> {
        let data = match (command[0], &command[3..]) {
            (b'$', b"6") => {
                let (outputs, inputs) = (self.outputs.into_iter(), self.inputs.into_iter());
                return Some(format!("!{:02X}{:02X}00", pack(image, outputs), pack(image, inputs)));
            }
            (b'#', [b'0', b'0', data @ ..]) if data.len() == 2 => {
                return Some(self.write(image, 0xFF, hex(data)?));
            }
            (b'#', &[b'1', channel @ b'0'..=b'7', b'0', level @ (b'0' | b'1')]) => {
                let shift = channel - b'0';
                return Some(self.write(image, 1 << shift, (level - b'0') << shift));
            }
            // Digital I/O, 9600 baud, and whether the checksum is on.
            (b'$', b"2") => format!("4006{:02X}", u8::from(checksum) << 6),
            (b'$', b"5") => u8::from(std::mem::take(&mut self.was_reset)).to_string(),
            (b'$', b"F") => "A1.00".into(),
            (b'$', b"M") => "4050".into(),
            (b'~', rest) => self.watchdog_command(rest)?,
            _ => return None,
        };
        Some(format!("!{:02X}{data}", self.address))
    }

    fn watchdog_command(&mut self, command: &[u8]) -> Option<String> {
        let enabled = u8::from(self.watchdog.is_some());
        match *command {
            [b'0'] => return Some(format!("{:02X}", enabled << 7 | u8::from(self.tripped) << 2)),
            [b'1'] => self.tripped = false,
            [b'2'] => {
                let tenths = self.watchdog.unwrap_or_default().div_duration_f32(WATCHDOG_UNIT);
                return Some(format!("{enabled}{:02X}", tenths.round() as u8));
            }
            [b'3', enable @ (b'0' | b'1'), high, low] => {
                let timeout = WATCHDOG_UNIT * hex(&[high, low])?.into();
                self.watchdog = (enable == b'1').then_some(timeout);
            }
            _ => return None,
        }
        self.fed = Instant::now();
        Some(String::new())
    }

    fn write(&self, image: &mut Image, mask: u8, value: u8) -> String {
        if self.tripped {
            return "!".into();
        }
        for (n, output) in self.outputs.iter().enumerate().filter(|(n, _)| mask >> n & 1 == 1) {
            output.set(image, value >> n & 1 == 1);
        }
        ">".into()
    }
}

impl Firmware for Bus {
    fn name(&self) -> &'static str {
        "dcon"
    }

    fn frame(&self, bytes: &[u8], _silence: bool) -> Frame {
        let Some(end) = bytes.iter().position(|&byte| byte == b'\r') else {
            return Frame::Incomplete;
        };
        let is_ours = |command| command == HOST_OK || self.addressee(command).is_some();
        match bytes[..end].iter().rposition(|byte| DELIMITERS.contains(byte)) {
            Some(0) if self.command(&bytes[..=end]).is_some_and(is_ours) => Frame::Request(end + 1),
            Some(0) | None => Frame::Ignored(end + 1),
            Some(start) => Frame::Ignored(start),
        }
    }

    fn answer(&mut self, core: &Core, request: &[u8], out: &mut Vec<u8>) {
        let Some(command) = self.command(request) else { return };
        let Some(index) = self.addressee(command) else {
            return self.modules.iter_mut().for_each(|module| module.fed = Instant::now());
        };
        let module = &mut self.modules[index];
        core.serve(|image| {
            let reply = module.execute(image, command, self.checksum);
            let reply = reply.unwrap_or_else(|| format!("?{:02X}", module.address));
            out.extend(reply.bytes());
            if self.checksum {
                out.extend(format!("{:02X}", sum(reply.as_bytes())).bytes());
            }
            out.push(b'\r');
            reply == ">"
        });
    }

    fn boot(&mut self, _out: &mut Vec<u8>) {
        for module in &mut self.modules {
            (module.was_reset, module.fed) = (true, Instant::now());
        }
    }

    fn tick(&mut self, core: &Core, _out: &mut Vec<u8>) {
        for module in self.modules.iter_mut().filter(|module| !module.tripped) {
            if module.watchdog.is_some_and(|timeout| module.fed.elapsed() >= timeout) {
                core.serve(|image| {
                    module.write(image, 0xFF, 0);
                    true
                });
                module.tripped = true;
            }
        }
    }
}
