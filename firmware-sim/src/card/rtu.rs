//! Modbus RTU relay and input cards, as in the Modbus over Serial Line specification.

use crc::{CRC_16_MODBUS, Crc};

use super::line::{Firmware, Frame};
use super::{Card, Terminals};
use crate::modbus;
use crate::places::{Slot, Table};
use crate::shared::Core;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const BROADCAST: u8 = 0;

pub(super) struct Relays {
    units: u8,
    channels: usize,
    terminals: Terminals,
}

impl Relays {
    pub(super) fn new(card: &Card, terminals: Terminals) -> Self {
        Self { units: card.units, channels: card.channels.into(), terminals }
    }

    fn reply(&self, core: &Core, unit: u8, function: u8, data: &[u8]) -> Vec<u8> {
        let first = usize::from(unit - 1) * self.channels;
        let find = |table, place| match table {
            _ if place >= self.channels => None,
            Table::Coil => Some(Slot::from(self.terminals.input(first + place))),
            Table::Discrete => Some(Slot::from(self.terminals.output(first + place))),
            Table::Holding | Table::InputRegister => None,
        };
        let mut reply = vec![unit];
        modbus::answer(core, &find, function, data, &mut reply);
        reply.extend(CRC.checksum(&reply).to_le_bytes());
        reply
    }
}

/// The length of a request, where its function and the bytes so far tell it.
fn length(bytes: &[u8]) -> Option<usize> {
    match bytes.get(1)? {
        1..=6 => Some(8),
        15 | 16 => Some(9 + usize::from(*bytes.get(6)?)),
        22 => Some(10),
        23 => Some(13 + usize::from(*bytes.get(10)?)),
        _ => None,
    }
}

impl Firmware for Relays {
    fn name(&self) -> &'static str {
        "rtu"
    }

    fn frame(&self, bytes: &[u8], silence: bool) -> Frame {
        let len = match length(bytes) {
            Some(len) if len <= bytes.len() => len,
            _ if silence => bytes.len(),
            _ => return Frame::Incomplete,
        };
        // A frame with its own CRC appended sums to zero.
        match len >= 4 && CRC.checksum(&bytes[..len]) == 0 {
            false => Frame::Ignored(1),
            true if bytes[0] > self.units => Frame::Ignored(len),
            true => Frame::Request(len),
        }
    }

    fn answer(&mut self, core: &Core, request: &[u8], out: &mut Vec<u8>) {
        let [unit, function, ref data @ .., _, _] = *request else { return };
        if unit == BROADCAST {
            (1..=self.units).for_each(|unit| _ = self.reply(core, unit, function, data));
        } else {
            out.extend(self.reply(core, unit, function, data));
        }
    }
}
