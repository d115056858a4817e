//! I/O cards wired to the PLC's terminals: what they are, and which place reaches which terminal.

mod dcon;
mod firmata;
mod line;
#[cfg(unix)]
pub(crate) mod pty;
mod rtu;
pub(crate) mod tcp;

use std::io;
use std::time::Duration;

use crate::terminals::{self, Terminals};
use line::Firmware;

/// The protocol of a card.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// Modbus RTU: relays at coils, and inputs at discrete inputs.
    Rtu,
    /// A Firmata 2.5 board: pins 2 to 63 drive the PLC, and pins 64 to 127 watch it.
    Firmata,
    /// DCON modules with eight outputs and seven inputs each, laid out like an ADAM-4050.
    Dcon,
}

/// One serial port's worth of I/O.
///
/// Output n drives bit n of `%IX`, and input n shows bit n of `%QX`. For a bound program the
/// outputs drive its inputs and then the reset, and the inputs show its outputs.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Card {
    /// What it speaks.
    pub protocol: Protocol,
    /// RTU and DCON: how many units share the port, from address 1 on. Each goes on with the
    /// terminals where the one before it ends.
    pub units: u8,
    /// RTU: how many outputs a unit has, and as many inputs; 16 by default.
    pub channels: u16,
    /// Whatever is sent comes back, as through some two-wire RS-485 adapters.
    pub echo: bool,
    /// DCON: frames carry a checksum.
    pub checksum: bool,
    /// DCON: the host watchdog is on from power-up, with this timeout.
    pub watchdog: Option<Duration>,
}

/// Where a client finds one output or input of a card.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Channel {
    /// The address of its unit.
    pub unit: u8,
    /// Such as `coil 3`, `pin 5` or `di 0`.
    pub place: String,
}

impl Card {
    /// One unit, with no options.
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, units: 1, channels: 16, echo: false, checksum: false, watchdog: None }
    }

    /// The output that drives the PLC's input terminal `n`, if the card has that many.
    pub fn output(&self, n: usize) -> Option<Channel> {
        match self.protocol {
            Protocol::Rtu => self.channel(n, "coil", 0..self.channels.into()),
            Protocol::Firmata => self.channel(n, "pin", firmata::DRIVING),
            Protocol::Dcon => self.channel(n, "do", 0..dcon::OUTPUTS),
        }
    }

    /// The input that shows the PLC's output terminal `n`, if the card has that many.
    pub fn input(&self, n: usize) -> Option<Channel> {
        match self.protocol {
            Protocol::Rtu => self.channel(n, "discrete", 0..self.channels.into()),
            Protocol::Firmata => self.channel(n, "pin", firmata::WATCHING),
            Protocol::Dcon => self.channel(n, "di", 0..dcon::INPUTS),
        }
    }

    fn channel(&self, n: usize, word: &str, places: std::ops::Range<usize>) -> Option<Channel> {
        let units = if self.protocol == Protocol::Firmata { 1 } else { self.units };
        (n < usize::from(units) * places.len()).then(|| Channel {
            unit: (1 + n / places.len()) as u8,
            place: format!("{word} {}", places.start + n % places.len()),
        })
    }

    fn firmware(&self, terminals: Terminals) -> io::Result<Box<dyn Firmware>> {
        let channels = usize::from(self.units) * usize::from(self.channels);
        if self.units > 247 || !(1..=terminals::COUNT).contains(&channels) {
            let limits = "a card has 1 to 247 units, and 1 to 8192 channels in all";
            return Err(io::Error::new(io::ErrorKind::InvalidInput, limits));
        }
        Ok(match self.protocol {
            Protocol::Rtu => Box::new(rtu::Relays::new(self, terminals)),
            Protocol::Firmata => Box::new(firmata::Board::new(terminals)),
            Protocol::Dcon => Box::new(dcon::Bus::new(self, terminals)),
        })
    }
}
