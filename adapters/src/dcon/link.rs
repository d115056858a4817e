//! Carries commands to one module of a bus, and never gives the reply to another command.

use std::collections::BTreeMap;

use super::frame::{Due, Reply, encode};
use crate::line::{CHECK_LINE, Debts, Tap, Turn};
use crate::{Error, Fault};

const TRIES: usize = 3;

#[derive(Default)]
pub(super) struct Bus {
    debts: Debts<Due>,
    /// Whether each module that has been addressed takes a checksum.
    checksums: BTreeMap<u8, bool>,
}

#[derive(Clone)]
pub(super) struct Link {
    pub(super) tap: Tap<Bus>,
    pub(super) unit: u8,
    pub(super) checksum: bool,
}

impl Link {
    /// Sends `lead`, the module's address and `rest`.
    pub(super) async fn call(&self, lead: char, rest: &str, due: Due) -> Result<Reply, Error> {
        let turn = &mut self.tap.turn().await;
        let command = format!("{lead}{:02X}{rest}", self.unit);
        // A refusal is final, and yet `?` is one bit away from `>`. No command minds being repeated.
        for attempt in 0..TRIES {
            let reply = self.attempt(turn, &command, due).await?;
            if !matches!(reply, Reply::Refused(_)) {
                if attempt > 0 {
                    turn.mend(
                        Fault::BadReply,
                        "a refusal did not recur",
                        "check the line for noise",
                    );
                }
                return Ok(reply);
            }
        }
        let help = "check that it is a digital module with these channels, and `layout`";
        Err(Error::new(Fault::Refused, format!("`{command}` was refused"), help))
    }

    async fn attempt(
        &self,
        turn: &mut Turn<'_, Bus>,
        command: &str,
        due: Due,
    ) -> Result<Reply, Error> {
        // Most replies name no module, so any module's late one could pass for this one's.
        let mut one_is_silent = false;
        for unit in debtors(&turn.state.memory.debts) {
            while debtors(&turn.state.memory.debts).contains(&unit) {
                match self.fence(turn, unit).await {
                    Ok(_) => {}
                    // A dead module must not keep the others from their safe state.
                    Err(error) if unit != self.unit && error.fault != Fault::Disconnected => {
                        one_is_silent = true;
                        break;
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        let (reply, _) = self.exchange(turn, self.unit, command, due).await?;
        if one_is_silent {
            turn.await_silence(true).await?;
            if !turn.state.received.is_empty() || self.fence(turn, self.unit).await? > 0 {
                let message = format!("two modules may have answered `{command}`");
                return Err(Error::new(Fault::BadReply, message, "raise `timeout`"));
            }
        }
        Ok(reply)
    }

    fn with_remedies(&self, error: Error) -> Error {
        let in_hexadecimal = u8::from_str_radix(&self.unit.to_string(), 16).ok();
        error.or_set("checksum", &[true, false]).or_set("unit", in_hexadecimal.as_slice())
    }

    /// Whether the module answers at all, even with a refusal.
    pub(super) async fn ping(&self) -> Result<(), Error> {
        self.fence(&mut self.tap.turn().await, self.unit).await.map(drop)
    }

    /// Gives the number of other replies that came first.
    async fn fence(&self, turn: &mut Turn<'_, Bus>, unit: u8) -> Result<usize, Error> {
        Ok(self.exchange(turn, unit, &format!("${unit:02X}2"), Due::Configuration).await?.1)
    }

    /// Gives the next reply of the kind that is `due`, and the number of others before it.
    async fn exchange(
        &self,
        turn: &mut Turn<'_, Bus>,
        unit: u8,
        command: &str,
        due: Due,
    ) -> Result<(Reply, usize), Error> {
        let in_doubt = !turn.state.memory.debts.is_empty();
        turn.await_silence(in_doubt).await?;
        turn.drain(in_doubt);
        let bus = &mut turn.state.memory;
        bus.debts.add(unit, due);
        bus.checksums.insert(self.unit, self.checksum);
        let checksum = bus.checksums[&unit];
        let deadline = turn.send(&encode(command, checksum)).await?;
        let (mut damaged, mut dropped) = (0, 0);
        loop {
            let Some((reply, stray)) = Reply::take(&mut turn.state.received, checksum) else {
                if turn.receive(deadline).await? {
                    continue;
                }
                let help = format!(
                    "a module is silent on a wrong `checksum` setting, so check that and `unit`; \
                     {CHECK_LINE}"
                );
                let damaged = damaged > 0 || std::mem::take(&mut turn.state.received).len() > 1;
                let mut error = turn.no_reply(damaged, help);
                error.message += &format!(" to `{command}`");
                if command.starts_with('#') {
                    error.help += "; it is also silent on a write that does not suit its `layout`";
                }
                return Err(self.with_remedies(error));
            };
            turn.skipped(stray);
            let paid = match reply {
                _ if due == Due::Name && reply != Reply::Echo => (unit, due),
                Reply::Adam4056S => (unit, Due::Name),
                Reply::Status(_) => (unit, Due::Status),
                Reply::Written | Reply::Ignored => (unit, Due::Written),
                Reply::Configuration(from) => (from, Due::Configuration),
                Reply::Cleared(from) => (from, Due::Cleared),
                Reply::Refused(from) => (from.unwrap_or(unit), due),
                Reply::Echo => {
                    if !self.tap.line.echo {
                        turn.mend(Fault::BadReply, "the adapter echoes", "set `echo: true`");
                    }
                    continue;
                }
                Reply::Damaged => {
                    damaged += 1;
                    continue;
                }
            };
            // Any other reply pays nothing, since it may be another module's.
            if paid == (unit, due) {
                turn.state.memory.debts.pay(unit, due);
                return Ok((reply, dropped + damaged));
            }
            turn.dropped_reply();
            dropped += 1;
        }
    }
}

/// The modules that owe more than the replies to fences.
fn debtors(debts: &Debts<Due>) -> Vec<u8> {
    let owing = debts.iter().filter(|debt| debt.1 != Due::Configuration);
    let mut units: Vec<u8> = owing.map(|debt| debt.0).collect();
    units.sort_unstable();
    units.dedup();
    units
}
