//! Makes requests and replies out of Firmata's streams of messages.
//!
//! A board works in order, and a pin state query is always answered. So every request ends with
//! such queries, and their answers prove that all before them was done.

use std::time::Duration;

use tokio::time::Instant;

use super::message::{ASK_VERSION, Message, State, ask_state};
use crate::line::Turn;
use crate::{Error, Fault};

pub(super) const PORTS: usize = 16;
/// An Arduino buffers only 64 bytes.
const QUERIES_AT_ONCE: usize = 8;
const ASK_AGAIN: Duration = Duration::from_millis(250);
/// A Mega's bootloader gives way to the firmware only after a second with no byte.
const SILENCE: Duration = Duration::from_secs(2);
const CHECK_BOARD: &str = "check the USB cable and the board's power, or raise `timeout`";

#[derive(Default)]
pub(super) struct Memory {
    /// Every request so far has had its whole reply.
    in_step: bool,
    fences: u8,
    /// What a port message must carry to change nothing.
    pub(super) levels: [Option<u8>; PORTS],
}

#[derive(Debug, Default)]
pub(super) struct Answer {
    pub(super) reports: [Option<u8>; PORTS],
    /// One for each pin asked about.
    pub(super) states: Vec<Option<State>>,
    pub(super) capabilities: Option<Vec<Vec<u8>>>,
}

pub(super) fn restarted(sign: &str) -> Error {
    let help = "check the board's power: switching a relay can make it dip";
    Error::new(Fault::Restarted, format!("the board has restarted ({sign})"), help)
}

impl Turn<'_, Memory> {
    /// Waits for a board that may be booting, and drops all that it had yet to say.
    pub(super) async fn greet(&mut self, boot_time: Duration) -> Result<(), Error> {
        self.state.memory.in_step = false;
        self.state.memory.levels = Default::default();
        if self.open().await? {
            self.listen(Instant::now() + SILENCE.min(boot_time)).await?;
        }
        let limit = Instant::now() + boot_time;
        let mut garbled = false;
        while Instant::now() < limit {
            self.send(&ASK_VERSION).await?;
            let deadline = Instant::now() + ASK_AGAIN;
            while let Some(message) = self.next(deadline).await? {
                match message {
                    Message::Version => return self.fence().await.map(drop),
                    Message::Stray(_) => garbled = true,
                    Message::State(..) => self.dropped_reply(),
                    _ => {}
                }
            }
        }
        // Opening the port anew resets most boards, which is all that is left to try.
        self.close();
        let time = humantime::format_duration(boot_time);
        let help = "check that the board runs StandardFirmata at this `baud`, or raise `boot-time`";
        Err(if garbled {
            Error::new(Fault::BadReply, format!("what it sent in {time} is not Firmata"), help)
        } else {
            Error::new(Fault::Timeout, format!("no answer to the version query in {time}"), help)
        })
    }

    /// Sends nothing until the firmware has announced itself, or until `deadline`.
    async fn listen(&mut self, deadline: Instant) -> Result<(), Error> {
        while !matches!(self.next(deadline).await?, None | Some(Message::Version)) {}
        Ok(())
    }

    /// Sends `commands`, and asks for the states of `pins`. Without pins it does nothing.
    pub(super) async fn ask(&mut self, mut commands: &[u8], pins: &[u8]) -> Result<Answer, Error> {
        let mut answer = Answer::default();
        for pins in pins.chunks(QUERIES_AT_ONCE) {
            self.get_in_step().await?;
            let deadline = self.query(std::mem::take(&mut commands), pins).await?;
            let (mut due, mut stray) = (pins, 0);
            while let Some(&pin) = due.first() {
                match self.next(deadline).await? {
                    None => return Err(self.no_reply(stray > 1, CHECK_BOARD)),
                    Some(Message::Version) => return Err(self.rebooted()),
                    Some(Message::State(from, state)) if from == pin => {
                        answer.states.push(state);
                        due = &due[1..];
                    }
                    Some(Message::State(from, _)) => {
                        let message = format!("pin {from} answered the query of pin {pin}");
                        return Err(Error::new(Fault::BadReply, message, CHECK_BOARD));
                    }
                    Some(Message::Report(port, levels)) => {
                        answer.reports[usize::from(port)] = Some(levels);
                    }
                    Some(Message::Capabilities(modes)) => answer.capabilities = Some(modes),
                    Some(Message::Stray(count)) => stray += count,
                    Some(Message::Other) => {}
                }
            }
            self.skipped(stray);
            self.state.memory.in_step = true;
        }
        Ok(answer)
    }

    /// Leaves nothing on its way that could pass for the next reply.
    async fn get_in_step(&mut self) -> Result<(), Error> {
        if !self.state.memory.in_step && self.fence().await? > 1 {
            return Err(self.rebooted());
        }
        while let Some(message) = self.next(Instant::now()).await? {
            match message {
                Message::Version => return Err(self.rebooted()),
                Message::Stray(count) => self.skipped(count),
                _ => {}
            }
        }
        Ok(())
    }

    /// Skips to the end of a reply unlike any before it: the version, then the states of four pins
    /// that spell a count. Gives the number of versions that came.
    async fn fence(&mut self) -> Result<usize, Error> {
        let count = self.state.memory.fences.wrapping_add(1);
        self.state.memory.fences = count;
        let pins = [0, 2, 4, 6].map(|shift| 2 + (count >> shift & 3));
        let deadline = self.query(&ASK_VERSION, &pins).await?;
        let (mut versions, mut since_version, mut states) = (0, Vec::new(), 0);
        while versions == 0 || since_version != pins {
            match self.next(deadline).await? {
                None => return Err(self.no_reply(false, CHECK_BOARD)),
                Some(Message::Version) => (versions, since_version) = (versions + 1, Vec::new()),
                Some(Message::State(pin, _)) => {
                    since_version.push(pin);
                    states += 1;
                }
                Some(_) => {}
            }
        }
        if states > pins.len() {
            self.dropped_reply();
        }
        self.state.memory.in_step = true;
        Ok(versions)
    }

    async fn query(&mut self, commands: &[u8], pins: &[u8]) -> Result<Instant, Error> {
        let queries = pins.iter().flat_map(|&pin| ask_state(pin));
        self.state.memory.in_step = false;
        self.send(&commands.iter().copied().chain(queries).collect::<Vec<u8>>()).await
    }

    async fn next(&mut self, deadline: Instant) -> Result<Option<Message>, Error> {
        loop {
            let message = Message::take(&mut self.state.received);
            if message.is_some() || !self.receive(deadline).await? {
                return Ok(message);
            }
        }
    }

    fn rebooted(&mut self) -> Error {
        self.state.memory.levels = Default::default();
        restarted("it sent its version unasked")
    }
}
