//! The bench file for what `sim` serves.

use std::fmt::Write;
use std::net::SocketAddr;
use std::time::Duration;

use analysis::plan::Specification;
use built_in::timing;
use firmware_sim::{Located, Protocol};
use signals::harness::Mode;
use text::yaml::quoted;
use text::{Error, Result};

use super::cards::{Served, Side, reachable};

/// The value of `sync`.
pub(super) fn sync(specification: &Specification, mode: Mode, period: Duration) -> Result<String> {
    Ok(timing(specification.as_ref(), specification.explore()?.0, mode, period, true).yaml(mode))
}

/// A device of the bench file.
#[derive(Clone, PartialEq)]
struct Device {
    name: String,
    protocol: &'static str,
    address: String,
    settings: Vec<String>,
}

/// All that a bench can reach.
pub(super) struct Rack<'a> {
    pub(super) modbus_tcp: SocketAddr,
    /// Takes the place of Modbus TCP.
    pub(super) opcua: Option<SocketAddr>,
    pub(super) cards: &'a [Served],
}

impl Rack<'_> {
    /// The stimuli go through the first card that may carry them, and the outputs through the
    /// last. All else goes to the PLC itself.
    pub(super) fn file(&self, sync: &str, mode: Mode, located: &[Located]) -> Result<String> {
        let mut devices: Vec<(Device, String)> = Vec::new();
        let (mut inputs, mut outputs) = (0.., 0..);
        for signal in located {
            // Of the harness's signals only single bits, such as `%MW0.3`, have terminals.
            let wire = match (signal.address.contains('.'), signal.address.starts_with("%Q")) {
                (true, false) => self.wire(signal, Side::Inputs, inputs.next().unwrap_or(0))?,
                (true, true) => self.wire(signal, Side::Outputs, outputs.next().unwrap_or(0))?,
                (false, _) if mode == Mode::Timed && !signal.is_number => continue,
                (false, _) => None,
            };
            let (device, place) = wire.unwrap_or_else(|| self.direct(signal));
            let line = format!("      {}: {place}\n", quoted(&signal.name));
            match devices.iter_mut().find(|known| known.0 == device) {
                Some((_, lines)) => *lines += &line,
                None => devices.push((device, line)),
            }
        }
        let mut out = format!("version: 1\nsync: {sync}\ndevices:\n");
        for (Device { name, protocol, address, settings }, lines) in devices {
            let (address, settings) = (quoted(&address), settings.join("\n    "));
            let _ = write!(
                out,
                "  {name}:\n    protocol: {protocol}\n    address: {address}\n    {settings}\n    \
                 signals:\n{lines}"
            );
        }
        Ok(out)
    }

    fn direct(&self, signal: &Located) -> (Device, String) {
        if let Some(address) = self.opcua {
            let address = format!("opc.tcp://{}", reachable(address));
            let settings = vec!["ordered-calls: true".into()];
            let device = Device { name: "plc".into(), protocol: "opcua", address, settings };
            return (device, quoted(&format!("ns=2;s={}", signal.name)).to_string());
        }
        let device = Device {
            name: "plc".into(),
            protocol: "modbus-tcp",
            address: reachable(self.modbus_tcp).to_string(),
            settings: ["unit: 1", "timeout: 1s", "own-registers: true"].map(String::from).into(),
        };
        let place = &signal.place;
        (
            device,
            if signal.is_number { format!("{{at: {place}, type: int32}}") } else { place.clone() },
        )
    }

    /// The card, if any, that carries this terminal, and its place there.
    fn wire(&self, signal: &Located, side: Side, n: usize) -> Result<Option<(Device, String)>> {
        let mut cards = self.cards.iter().enumerate().filter(|card| card.1.wanted.carries(side));
        let chosen = if side == Side::Inputs { cards.next() } else { cards.next_back() };
        let Some((index, Served { wanted, address })) = chosen else { return Ok(None) };
        let card = &wanted.card;
        let channel = if side == Side::Inputs { card.output(n) } else { card.input(n) };
        let channel = channel.ok_or_else(|| {
            Error::input(format!("card {} has no channel left for `{}`", index + 1, signal.name))
                .help("give it more `units` or `channels`, or take an rtu card")
        })?;
        let mut name = format!("card{}", index + 1);
        if card.units > 1 {
            name += &format!("-unit{}", channel.unit);
        }
        let unit = format!("unit: {}", channel.unit);
        let settings = [
            (card.protocol != Protocol::Firmata, unit.as_str()),
            // A pseudo-terminal refuses any other.
            (wanted.is_serial(), "parity: none"),
            (true, "timeout: 1s"),
            (card.echo, "echo: true"),
            (card.checksum, "checksum: true"),
        ];
        let settings = settings.iter().filter(|line| line.0).map(|line| line.1.into()).collect();
        let (protocol, address) = (wanted.kind.protocol, address.clone());
        Ok(Some((Device { name, protocol, address, settings }, channel.place)))
    }
}
