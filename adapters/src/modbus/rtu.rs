//! Modbus RTU, on a serial port or through a serial server.

use std::time::Duration;

use tokio::time::Instant;
use tokio_modbus::{Request, Response};

use super::driver::{ModbusDriver, keys};
use super::frame::{Frame, encode};
use super::link::{Link, Trouble, read_request};
use super::place::{Cell, Span, Table};
use super::site::Transport;
use crate::line::{CHECK_LINE, Debts, Endpoint, SERIAL_KEYS, Tap, Turn};
use crate::settings::Settings;
use crate::socket::Socket;
use crate::{Config, ConfigError, Driver, Error, Fault};

pub(crate) const PROTOCOL: &str = "modbus-rtu";
pub(crate) const OVER_TCP: &str = "modbus-rtu-over-tcp";
const KEYS: [&str; 3] = ["echo", "gap", "longest-delay"];

pub(crate) fn on_port(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let settings = Settings::new(config, &keys(&[&SERIAL_KEYS[..], &KEYS].concat()))?;
    driver(PROTOCOL, Endpoint::serial(&settings, &config.folder, 9600)?, config, &settings)
}

pub(crate) fn over_tcp(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    let settings = Settings::new(config, &keys(&[&["address", "timeout"][..], &KEYS].concat()))?;
    driver(OVER_TCP, Endpoint::Socket(Socket::new(&settings)?), config, &settings)
}

fn driver(
    protocol: &'static str,
    endpoint: Endpoint,
    config: &Config,
    settings: &Settings,
) -> Result<Box<dyn Driver>, ConfigError> {
    let longest_delay = settings.duration("longest-delay", Duration::ZERO)?;
    let rtu = Rtu { protocol, tap: Tap::new(protocol, endpoint, settings)?, longest_delay };
    Ok(Box::new(ModbusDriver::new(rtu, config, settings)?))
}

#[derive(Default)]
struct Bus {
    /// By function.
    debts: Debts<u8>,
    /// A read has shown that the `echo` setting is right.
    echo_is_known: bool,
}

#[derive(Clone)]
struct Rtu {
    protocol: &'static str,
    tap: Tap<Bus>,
    /// Unless zero, this wait takes the place of a fence.
    longest_delay: Duration,
}

impl Transport for Rtu {
    type Link = RtuLink;
    /// Unit 0 would be a broadcast, which every unit obeys and none answers.
    const LOWEST_UNIT: u8 = 1;
    const USUAL_UNITS: &[u8] = &[];

    fn describe(&self) -> String {
        format!("{} {}", self.protocol, self.tap.line.endpoint)
    }

    fn identity(&self, _unit: u8) -> String {
        self.tap.line.endpoint.identity()
    }

    async fn link(&self, unit: u8, samples: Vec<Span>) -> Result<RtuLink, Error> {
        self.tap.turn().await.open().await?;
        Ok(RtuLink { rtu: self.clone(), unit, samples })
    }
}

struct RtuLink {
    rtu: Rtu,
    unit: u8,
    samples: Vec<Span>,
}

impl Link for RtuLink {
    async fn call(&mut self, request: Request<'_>) -> Result<Response, Trouble> {
        self.transact(&request).await.map_err(Trouble::Line)?.decode()
    }

    fn take_mended(&mut self) -> Vec<Error> {
        self.rtu.tap.take_mended()
    }

    async fn close(&mut self) {}
}

impl RtuLink {
    async fn transact(&self, request: &Request<'_>) -> Result<Frame, Error> {
        let turn = &mut self.rtu.tap.turn().await;
        let function = request.function_code().value();
        // The echo of a write would pass for its reply.
        if function > 4 && !turn.state.memory.echo_is_known {
            self.exchange(turn, &self.fence(function, 0)).await?;
        }
        while turn.state.memory.debts.owes(self.unit, function) {
            self.get_in_step(turn, function).await?;
        }
        self.exchange(turn, request).await
    }

    async fn get_in_step(&self, turn: &mut Turn<'_, Bus>, function: u8) -> Result<(), Error> {
        if self.rtu.longest_delay.is_zero() {
            let fence = self.fence(function, turn.state.memory.debts.iter().count());
            return self.exchange(turn, &fence).await.map(drop).map_err(|mut error| {
                if error.fault == Fault::Timeout && turn.state.memory.echo_is_known {
                    error.help += "; if it ignores functions that it lacks, set `longest-delay`";
                }
                error
            });
        }
        let deadline = Instant::now() + self.rtu.longest_delay;
        while turn.receive(deadline).await? {}
        turn.drain(true);
        turn.state.memory.debts.write_off(self.unit);
        Ok(())
    }

    /// A read by another function than `function`. An exception serves as well as data, so where
    /// no other table is mapped, each `attempt` tries the next one.
    fn fence(&self, function: u8, attempt: usize) -> Request<'static> {
        let differs = |read: &Request| read.function_code().value() != function;
        self.samples.iter().copied().map(read_request).find(differs).unwrap_or_else(|| {
            let first = |table| read_request(Span { start: Cell { table, address: 0 }, count: 1 });
            let others = Table::ALL.map(first).into_iter().filter(differs);
            others.cycle().nth(attempt % 3).expect("a cycle has no end")
        })
    }

    /// Sends `request`, and gives the next reply of its unit and function.
    async fn exchange(
        &self,
        turn: &mut Turn<'_, Bus>,
        request: &Request<'_>,
    ) -> Result<Frame, Error> {
        let (function, sent) = (request.function_code().value(), encode(self.unit, request));
        let in_doubt = !turn.state.memory.debts.is_empty();
        turn.await_silence(in_doubt).await?;
        turn.drain(in_doubt);
        turn.state.memory.debts.add(self.unit, function);
        let deadline = turn.send(&sent).await?;
        if turn.tap.line.echo {
            skip_echo(turn, &sent, deadline).await?;
        }
        // Bytes in no frame; and, until the setting is known to be right, all that came.
        let (mut skipped, mut heard) = (0, Vec::new());
        loop {
            let state = &mut *turn.state;
            let (debts, known) = (&mut state.memory.debts, &mut state.memory.echo_is_known);
            let may_be_echo = !*known && !turn.tap.line.echo;
            if may_be_echo {
                heard.truncate(skipped);
                heard.extend(&state.received);
                if find(&heard, &sent).is_some() {
                    let help = "set `echo: true`, as many two-wire RS-485 adapters need";
                    let error = Error::new(Fault::Refused, "the adapter echoes", help);
                    return Err(error.or_set("echo", &[true]));
                }
            }
            let owed = |unit, function| debts.owes(unit, function);
            if let Some(frame) = Frame::take(&mut state.received, owed, &mut skipped) {
                debts.pay(frame.unit(), frame.function());
                *known = true;
                turn.skipped(std::mem::take(&mut skipped));
                if (frame.unit(), frame.function()) == (self.unit, function) {
                    return Ok(frame);
                }
                turn.dropped_reply();
            } else if !turn.receive(deadline).await? {
                let damaged = skipped + std::mem::take(&mut turn.state.received).len() > 1;
                let help = if turn.state.memory.echo_is_known {
                    "check `unit`, the unit's power and its wiring, or raise `timeout`".into()
                } else {
                    format!(
                        "nothing on this line has answered: check `unit`; {CHECK_LINE}; \
                             `scanbench probe BENCH` tries more"
                    )
                };
                return Err(turn.no_reply(damaged, help));
            }
        }
    }
}

async fn skip_echo(turn: &mut Turn<'_, Bus>, sent: &[u8], deadline: Instant) -> Result<(), Error> {
    loop {
        if let Some(start) = find(&turn.state.received, sent) {
            turn.state.received.drain(..start + sent.len());
            turn.skipped(start);
            return Ok(());
        }
        if !turn.receive(deadline).await? {
            turn.state.received.clear();
            let help = "remove `echo` unless the adapter hands back what is sent";
            return Err(Error::new(Fault::BadReply, "the request was not echoed", help));
        }
    }
}

fn find(bytes: &[u8], part: &[u8]) -> Option<usize> {
    bytes.windows(part.len()).position(|window| window == part)
}
