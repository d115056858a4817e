//! What the protocols of plain I/O cards share: wires on numbered channels, and replies without
//! a checksum.

use std::fmt::Display;

use crate::{ConfigError, Culprit, Direction, Error, Kind, Point, Value, Wire};

/// What is wrong with a place, and what to try.
pub(crate) type Mistake = (String, String);

/// A card's wires, each a bit on a channel of type `C`.
#[derive(Debug)]
pub(crate) struct Channels<C>(Vec<(Wire, C)>);

impl<C: Copy + PartialEq + Display> Channels<C> {
    pub(crate) fn new(
        wires: &[Wire],
        parse: impl Fn(&Wire) -> Result<C, Mistake>,
    ) -> Result<Self, ConfigError> {
        let mut channels = Vec::<(Wire, C)>::new();
        for (index, wire) in wires.iter().enumerate() {
            let Wire { name, at, kind, .. } = wire;
            let refuse = |what: &str, help: &str| {
                let message = format!("`{at}`, the place of `{name}`, {what}");
                ConfigError::new(Culprit::Wire(Point(index)), message, help)
            };
            let channel = parse(wire).map_err(|(what, help)| refuse(&what, &help))?;
            if *kind != Kind::Bit {
                let help = "put it on a device with registers; cards alone need `mode: timed`";
                return Err(refuse("is one bit, but the signal is a number", help));
            }
            if let Some((other, _)) = channels.iter().find(|other| other.1 == channel) {
                let help = "each signal needs a place of its own: move one of the two";
                return Err(refuse(&format!("is also that of `{}`", other.name), help));
            }
            channels.push((wire.clone(), channel));
        }
        Ok(Self(channels))
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (C, Direction)> {
        self.0.iter().map(|(wire, channel)| (*channel, wire.direction))
    }

    pub(crate) fn to_read(&self, points: &[Point]) -> Result<Vec<(C, Direction)>, Error> {
        let place = |(wire, channel): &(Wire, C)| (*channel, wire.direction);
        points.iter().map(|&point| self.get(point).map(place)).collect()
    }

    pub(crate) fn to_write(&self, values: &[(Point, Value)]) -> Result<Vec<(C, bool)>, Error> {
        let level = |&(point, value): &(Point, Value)| match (self.get(point)?, value) {
            ((Wire { direction: Direction::Write, .. }, channel), 0 | 1) => {
                Ok((*channel, value == 1))
            }
            ((_, channel), _) => {
                Err(Error::misuse(format!("{} may not be set to {value}", self.name(*channel))))
            }
        };
        values.iter().map(level).collect()
    }

    /// Names the signal and its place, for messages.
    pub(crate) fn name(&self, channel: C) -> String {
        match self.0.iter().find(|known| known.1 == channel) {
            Some((wire, _)) => format!("`{}` at {channel}", wire.name),
            None => channel.to_string(),
        }
    }

    fn get(&self, point: Point) -> Result<&(Wire, C), Error> {
        let missing = || Error::misuse(format!("the device has no wire {}", point.0));
        self.0.get(point.0).ok_or_else(missing)
    }
}

/// The number in a place such as `pin 3`.
pub(crate) fn numbered(place: &str, word: &str) -> Option<u32> {
    let place = place.trim().to_ascii_lowercase();
    let digits = place.strip_prefix(word)?.trim();
    digits.parse().ok().filter(|_| !digits.starts_with('+'))
}

/// Where no checksum would show a damaged reading, it takes two alike in a row.
pub(crate) struct Agreement<T> {
    previous: Option<T>,
    readings: u8,
}

impl<T: PartialEq> Agreement<T> {
    /// After so many it is the signals that do not hold still, which is the caller's to judge.
    const MOST_READINGS: u8 = 8;

    /// `expected` counts as a reading.
    pub(crate) fn new(expected: Option<T>) -> Self {
        Self { previous: expected, readings: 0 }
    }

    /// Gives `reading` back once it can be trusted.
    pub(crate) fn add(&mut self, reading: T) -> Option<T> {
        self.readings += 1;
        if self.previous.as_ref() == Some(&reading) || self.readings == Self::MOST_READINGS {
            return Some(reading);
        }
        self.previous = Some(reading);
        None
    }
}
