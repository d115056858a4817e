//! An open Firmata board: pin modes, writes that are checked, and reads that are fresh.

use async_trait::async_trait;

use super::link::{Memory, PORTS, restarted};
use super::message::{ASK_CAPABILITIES, INPUT, OUTPUT, PULL_UP, State, report, set_mode, set_port};
use super::{Firmata, Pin};
use crate::card::Agreement;
use crate::line::Turn;
use crate::{Device, Direction, Driver, Error, Fault, Point, Value};

const CHECK_FIRMWARE: &str =
    "check the cable, and that the board runs StandardFirmata 2.4 or later";

pub(super) struct Board {
    firmata: Firmata,
    pin_count: usize,
    /// The pins that have been made outputs.
    driven: Vec<Pin>,
}

impl Board {
    /// Waits for the board and checks that its pins can do what is asked of them. Changes nothing.
    pub(super) async fn greet(firmata: Firmata) -> Result<Self, Error> {
        let mut turn = firmata.tap.turn().await;
        turn.greet(firmata.boot_time).await?;
        let mut agreement = Agreement::new(None);
        let capabilities = loop {
            let answer = turn.ask(&ASK_CAPABILITIES, &[2]).await?;
            if let Some(capabilities) = agreement.add(answer.capabilities) {
                break capabilities;
            }
        };
        drop(turn);
        let Some(modes) = capabilities else {
            // Slimmed-down firmware does not list its pins.
            return Ok(Self { firmata, pin_count: PORTS * 8, driven: Vec::new() });
        };
        for (pin, direction) in firmata.pins.iter() {
            let can = |mode| modes.get(usize::from(pin.0)).is_some_and(|own| own.contains(&mode));
            let last = modes.len() - 1;
            let range =
                format!("this board has pins 0 to {last}; 0 and 1 usually carry its serial line");
            let (role, help) = match direction {
                Direction::Write if !can(OUTPUT) => ("an output", range),
                Direction::Read if !can(INPUT) => ("an input", range),
                Direction::Read if !can(firmata.input_mode) => {
                    ("pulled up", "load a newer StandardFirmata, or remove `pull-up`".into())
                }
                _ => continue,
            };
            let message = format!("{} cannot be {role}", firmata.pins.name(pin));
            return Err(Error::new(Fault::Refused, message, help));
        }
        Ok(Self { firmata, pin_count: modes.len(), driven: Vec::new() })
    }

    /// A board boots with its pins driven low, against whatever the PLC puts on them.
    pub(super) async fn release_inputs(&self) -> Result<(), Error> {
        let Firmata { tap, pins, input_mode, .. } = &self.firmata;
        let read = pins.iter().filter(|wire| wire.1 == Direction::Read);
        let inputs: Vec<Pin> = read.map(|wire| wire.0).collect();
        let modes = inputs.iter().flat_map(|pin| set_mode(pin.0, *input_mode));
        // With reports off between reads, no old one can be on its way.
        let quiet = ports(&inputs).into_iter().flat_map(|port| report(port, false));
        let commands: Vec<u8> = modes.chain(quiet).collect();
        let states = tap.turn().await.ask(&commands, &numbers(&inputs)).await?.states;
        match inputs.iter().zip(states).find(|(_, state)| mode(*state) != Some(*input_mode)) {
            Some((&pin, _)) => Err(self.bad_reply(pin, "did not become an input")),
            None => Ok(()),
        }
    }

    /// A port message sets eight pins at one instant, so it repeats the levels of the others.
    async fn set(&mut self, levels: &[(Pin, bool)]) -> Result<(), Error> {
        let turn = &mut self.firmata.tap.turn().await;
        let pins: Vec<Pin> = levels.iter().map(|level| level.0).collect();
        let mut messages = Vec::new();
        for port in ports(&pins) {
            // Taken out, since it is in doubt until the board has confirmed the write.
            let mut bits = match turn.state.memory.levels[usize::from(port)].take() {
                Some(bits) => bits,
                None => self.port_levels(turn, port).await?,
            };
            for &(pin, high) in levels.iter().filter(|level| level.0.port() == port) {
                bits = if high { bits | pin.mask() } else { bits & !pin.mask() };
            }
            messages.push((port, bits));
        }
        let writes: Vec<u8> =
            messages.iter().flat_map(|&(port, bits)| set_port(port, bits)).collect();

        // Setting the mode of a pin that is an output already would pull it low on some firmware.
        let new: Vec<Pin> = pins.iter().copied().filter(|pin| !self.driven.contains(pin)).collect();
        let states = new.iter().zip(agreed_states(turn, &numbers(&new)).await?);
        let idle: Vec<&Pin> = states.filter(|s| mode(s.1) != Some(OUTPUT)).map(|s| s.0).collect();
        let modes = |mode| idle.iter().flat_map(|pin| set_mode(pin.0, mode)).collect::<Vec<u8>>();
        // Writing to an input sets the level that it starts with as an output.
        let commands = match idle[..] {
            [] => writes,
            _ => [modes(INPUT), writes.clone(), modes(OUTPUT), writes].concat(),
        };

        let wanted: Vec<_> =
            levels.iter().map(|l| Some(State { mode: OUTPUT, high: l.1 })).collect();
        let mut states = turn.ask(&commands, &numbers(&pins)).await?.states;
        if states != wanted {
            states = agreed_states(turn, &numbers(&pins)).await?;
        }
        if let Some(index) = (0..pins.len()).find(|&index| states[index] != wanted[index]) {
            self.check_mode(pins[index], Direction::Write, states[index])?;
            return Err(self.bad_reply(pins[index], "did not take its value"));
        }
        for (port, bits) in messages {
            turn.state.memory.levels[usize::from(port)] = Some(bits);
        }
        self.driven.extend(new);
        Ok(())
    }

    async fn port_levels(&self, turn: &mut Turn<'_, Memory>, port: u8) -> Result<u8, Error> {
        let pins = (port * 8..port * 8 + 8).filter(|&pin| usize::from(pin) < self.pin_count);
        let states = agreed_states(turn, &pins.collect::<Vec<u8>>()).await?;
        let is_high = |state: State| state.high && [INPUT, OUTPUT, PULL_UP].contains(&state.mode);
        Ok(states.iter().rfold(0, |bits, state| bits << 1 | u8::from(state.is_some_and(is_high))))
    }

    async fn get(&self, wires: &[(Pin, Direction)]) -> Result<Vec<Value>, Error> {
        let turn = &mut self.firmata.tap.turn().await;
        let of = |direction| wires.iter().filter(move |wire| wire.1 == direction);
        let inputs: Vec<Pin> = of(Direction::Read).map(|wire| wire.0).collect();
        let fresh = |port| [report(port, true), report(port, false)].concat();
        let commands: Vec<u8> = ports(&inputs).into_iter().flat_map(fresh).collect();
        // The mode of one input shows a restart, after which every input would read as low.
        let asked: Vec<_> = of(Direction::Write).chain(of(Direction::Read).take(1)).collect();
        let pins: Vec<u8> = asked.iter().map(|wire| wire.0.0).collect();

        let mut agreement = Agreement::new(None);
        let (levels, states) = loop {
            let answer = turn.ask(&commands, &pins).await?;
            let mut states = answer.states.iter();
            let level = |&(pin, direction): &(Pin, Direction)| match direction {
                Direction::Read => Some(answer.reports[usize::from(pin.port())]? & pin.mask() != 0),
                Direction::Write => {
                    (*states.next()?).map(|state| state.mode == OUTPUT && state.high)
                }
            };
            let levels: Vec<Option<bool>> = wires.iter().map(level).collect();
            if let Some(agreed) = agreement.add((levels, answer.states)) {
                break agreed;
            }
        };
        for (&&(pin, direction), state) in asked.iter().zip(states) {
            self.check_mode(pin, direction, state)?;
        }
        let value = |(wire, level): (&(Pin, _), Option<bool>)| {
            level.map(Value::from).ok_or_else(|| self.bad_reply(wire.0, "was not reported"))
        };
        wires.iter().zip(levels).map(value).collect()
    }

    fn check_mode(
        &self,
        pin: Pin,
        direction: Direction,
        state: Option<State>,
    ) -> Result<(), Error> {
        let is_right = match direction {
            Direction::Read => mode(state) == Some(self.firmata.input_mode),
            Direction::Write => mode(state) == Some(OUTPUT) || !self.driven.contains(&pin),
        };
        let sign = || format!("{} has lost its mode", self.firmata.pins.name(pin));
        if is_right { Ok(()) } else { Err(restarted(&sign())) }
    }

    fn bad_reply(&self, pin: Pin, what: &str) -> Error {
        let message = format!("{} {what}", self.firmata.pins.name(pin));
        Error::new(Fault::BadReply, message, CHECK_FIRMWARE)
    }
}

#[async_trait]
impl Device for Board {
    async fn write(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error> {
        let pins = &self.firmata.pins;
        let parts = [pins.to_write(values)?, pins.to_write(last.as_slice())?];
        for levels in parts.iter().filter(|levels| !levels.is_empty()) {
            self.set(levels).await.map_err(|error| error.at(self.firmata.describe()))?;
        }
        Ok(())
    }

    async fn read(&mut self, points: &[Point]) -> Result<Vec<Value>, Error> {
        let wires = self.firmata.pins.to_read(points)?;
        self.get(&wires).await.map_err(|error| error.at(self.firmata.describe()))
    }

    fn take_mended(&mut self) -> Vec<Error> {
        self.firmata.tap.take_mended()
    }
}

async fn agreed_states(
    turn: &mut Turn<'_, Memory>,
    pins: &[u8],
) -> Result<Vec<Option<State>>, Error> {
    let mut agreement = Agreement::new(None);
    loop {
        if let Some(states) = agreement.add(turn.ask(&[], pins).await?.states) {
            return Ok(states);
        }
    }
}

/// The ports of `pins`, in their order, each once.
fn ports(pins: &[Pin]) -> Vec<u8> {
    let mut ports = Vec::new();
    for port in pins.iter().map(|pin| pin.port()) {
        if !ports.contains(&port) {
            ports.push(port);
        }
    }
    ports
}

fn numbers(pins: &[Pin]) -> Vec<u8> {
    pins.iter().map(|pin| pin.0).collect()
}

fn mode(state: Option<State>) -> Option<u8> {
    state.map(|state| state.mode)
}
