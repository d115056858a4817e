//! An open DCON module: reads its status, and changes no output but those asked for.

use async_trait::async_trait;

use super::frame::{Due, Reply};
use super::{Channel, Dcon, TWELVE};
use crate::card::Agreement;
use crate::{Device, Driver, Error, Fault, Point, Value};

pub(super) struct Module {
    dcon: Dcon,
    /// The status bits of the outputs that have been written, and so must stay as in `status`.
    held: u16,
    /// The last status read.
    status: u16,
}

impl Module {
    pub(super) fn new(dcon: Dcon) -> Self {
        Self { dcon, held: 0, status: 0 }
    }

    /// The `wanted` bits of a fresh status, and the outputs, as the module gives them.
    async fn status(&mut self, wanted: u16, expected: Option<u16>) -> Result<u16, Error> {
        let Dcon { link, outputs, .. } = &self.dcon;
        let mut agreement = Agreement::new(expected);
        let status = loop {
            let Reply::Status(status) = link.call('$', "6", Due::Status).await? else {
                unreachable!("only a status pays for one")
            };
            let status = status & (wanted | outputs);
            if link.checksum || agreement.add(status).is_some() {
                break status;
            }
        };
        if let Some(name) = self.name((status ^ self.status) & self.held) {
            self.held = 0;
            let help = "check the module's power and its host watchdog, and for another master";
            let message = format!("{name} has lost its value, as after a restart");
            return Err(Error::new(Fault::Restarted, message, help));
        }
        self.status = status;
        Ok(status)
    }

    /// Names the first signal among the `bits` of the status.
    fn name(&self, bits: u16) -> Option<String> {
        let channels = &self.dcon.channels;
        let (channel, _) = channels.iter().find(|(channel, _)| channel.mask & bits != 0)?;
        Some(channels.name(channel))
    }

    /// A command sets a whole byte of outputs at one instant, so the others are read first.
    async fn set(&mut self, levels: &[(Channel, bool)]) -> Result<(), Error> {
        if levels.is_empty() {
            return Ok(());
        }
        if !self.dcon.reads_back {
            return self.set_each(levels).await;
        }
        let Dcon { outputs, inverted, .. } = self.dcon;
        let expected = (self.held != 0).then_some(self.status & outputs);
        let (mut wanted, mut touched) = (self.status(0, expected).await?, 0);
        for &(Channel { mask, .. }, level) in levels {
            wanted = wanted & !mask | (if level { !inverted } else { inverted }) & mask;
            touched |= mask;
        }
        // If this call is cancelled, they may have either value.
        self.held &= !touched;
        let groups: &[(&str, u16)] = match outputs {
            u16::MAX => &[("0A", 0x00FF), ("0B", 0xFF00)],
            _ => &[("00", outputs)],
        };
        for (group, bits) in groups.iter().filter(|group| touched & group.1 != 0) {
            self.write_group(group, (wanted & bits) >> bits.trailing_zeros()).await?;
        }
        let wrong = (self.status(0, Some(wanted)).await? ^ wanted) & touched;
        if let Some(name) = self.name(wrong) {
            let help = "check `layout` and that the module has this channel; set `checksum` if \
                        the line is noisy";
            return Err(Error::new(
                Fault::BadReply,
                format!("{name} did not take its value"),
                help,
            ));
        }
        self.held |= touched;
        Ok(())
    }

    /// Where the other outputs cannot be read, each channel gets a command of its own.
    async fn set_each(&mut self, levels: &[(Channel, bool)]) -> Result<(), Error> {
        for &(Channel { number, mask, .. }, level) in levels {
            let group = match number {
                8.. if self.dcon.outputs == u16::MAX => format!("B{}", number - 8),
                _ => format!("1{number:X}"),
            };
            self.write_group(&group, (level != (self.dcon.inverted & mask != 0)).into()).await?;
        }
        Ok(())
    }

    async fn write_group(&mut self, group: &str, data: u16) -> Result<(), Error> {
        let (link, digits) = (&self.dcon.link, if self.dcon.outputs == TWELVE.1 { 4 } else { 2 });
        if link.call('#', &format!("{group}{data:0digits$X}"), Due::Written).await?
            != Reply::Ignored
        {
            return Ok(());
        }
        self.held = 0;
        // Until this is done no write takes, not even that of the safe state.
        let _ = link.call('~', "1", Due::Cleared).await;
        let message = "its host watchdog has tripped, so the write was ignored";
        let help = "switch the module's host watchdog off: scanbench does not feed it";
        Err(Error::new(Fault::Restarted, message, help))
    }
}

#[async_trait]
impl Device for Module {
    async fn write(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error> {
        let channels = &self.dcon.channels;
        for levels in [channels.to_write(values)?, channels.to_write(last.as_slice())?] {
            self.set(&levels).await.map_err(|error| error.at(self.dcon.describe()))?;
        }
        Ok(())
    }

    async fn read(&mut self, points: &[Point]) -> Result<Vec<Value>, Error> {
        let channels = self.dcon.channels.to_read(points)?;
        let wanted = channels.iter().fold(0, |bits, (channel, _)| bits | channel.mask);
        let status = self.status(wanted, None).await;
        let on = status.map_err(|error| error.at(self.dcon.describe()))? ^ self.dcon.inverted;
        Ok(channels.iter().map(|(channel, _)| Value::from(on & channel.mask != 0)).collect())
    }

    fn take_mended(&mut self) -> Vec<Error> {
        self.dcon.link.tap.take_mended()
    }
}
