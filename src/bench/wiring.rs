//! Joins a bench file to a specification: which signal is which wire of which device.

use adapters::{Config, ConfigError, Culprit, Direction, Driver, Kind, Point};

use super::file::{BenchFile, DeviceEntry, Mapping, Mode};
use crate::error::{Error, Result};
use crate::spec::{Semantics, Spec, Vector};
use crate::text::names::{fold, listed, nearest, suggest};

/// The signals by which the runner and the PLC keep in step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Control {
    Reset,
    Request,
    Ack,
    Scans,
    /// Counts the requests that the PLC has answered; a gap shows a restart.
    Served,
    Fingerprint,
}

impl Control {
    pub(super) const WORDS: [(&str, Self); 6] = [
        ("bench.reset", Self::Reset),
        ("bench.request", Self::Request),
        ("bench.ack", Self::Ack),
        ("bench.scans", Self::Scans),
        ("bench.served", Self::Served),
        ("bench.fingerprint", Self::Fingerprint),
    ];

    pub(crate) fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }

    /// The signals that a mode cannot do without.
    fn needed(mode: Mode) -> &'static [Self] {
        match mode {
            Mode::Handshake => &[Self::Request, Self::Ack],
            Mode::Heartbeat => &[Self::Scans],
            Mode::Timed => &[],
        }
    }

    fn is_used(self, mode: Mode) -> bool {
        match self {
            Self::Reset | Self::Fingerprint => true,
            Self::Served => !mode.runs_freely(),
            _ => Self::needed(mode).contains(&self),
        }
    }

    pub(super) fn kind(self) -> Kind {
        if self == Self::Reset { Kind::Bit } else { Kind::Word }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Signal {
    Input(usize),
    Output(usize),
    Control(Control),
}

impl Signal {
    pub(super) fn direction(self) -> Direction {
        match self {
            Self::Input(_) | Self::Control(Control::Reset | Control::Request) => Direction::Write,
            _ => Direction::Read,
        }
    }

    pub(super) fn shows_pace(self) -> bool {
        matches!(self, Self::Control(Control::Ack | Control::Scans))
    }

    fn kind(self) -> Kind {
        if let Self::Control(control) = self { control.kind() } else { Kind::Bit }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Wire {
    pub(super) signal: Signal,
    pub(super) point: Point,
    pub(super) invert: bool,
}

/// A device whose settings are valid, and the wires that a campaign uses on it.
pub(super) struct Wired {
    pub(super) name: String,
    pub(super) driver: Box<dyn Driver>,
    pub(super) wires: Vec<Wire>,
    pub(super) write_only: bool,
}

pub(super) fn wire(file: &BenchFile, spec: &Spec) -> Result<Vec<Wired>> {
    let signal = |mapping: &Mapping| {
        let name = &mapping.name.text;
        let own = || {
            spec.inputs
                .find(name)
                .map(Signal::Input)
                .or(spec.outputs.find(name).map(Signal::Output))
        };
        mapping
            .control
            .filter(|control| control.is_used(file.sync.mode))
            .map(Signal::Control)
            .or_else(own)
    };
    check_complete(file, spec, &signal)?;
    check_sync(file, spec)?;
    let devices: Vec<Wired> = file
        .devices
        .iter()
        .map(|device| configure(file, device, &signal))
        .collect::<Result<_>>()?;
    Ok(devices.into_iter().filter(|device| !device.wires.is_empty()).collect())
}

fn check_complete(
    file: &BenchFile,
    spec: &Spec,
    signal: &impl Fn(&Mapping) -> Option<Signal>,
) -> Result<()> {
    let mapped: Vec<Signal> = file.mappings().filter_map(signal).collect();
    let inputs = spec.inputs.iter().enumerate().map(|(input, name)| (Signal::Input(input), name));
    let outputs =
        spec.outputs.iter().enumerate().map(|(output, name)| (Signal::Output(output), name));
    let missing: Vec<&str> = inputs
        .chain(outputs)
        .filter(|found| !mapped.contains(&found.0))
        .map(|found| found.1)
        .collect();
    if missing.is_empty() {
        return Ok(());
    }
    let message = format!("the bench does not map {}", listed(&missing));
    let mut spare = file.mappings().filter(|mapping| signal(mapping).is_none());
    Err(match spare.find_map(|mapping| Some((mapping, nearest(&mapping.name.text, &missing)?))) {
        Some((mapping, meant)) => {
            file.error(&mapping.name.span, message).help(format!("did you mean `{meant}`?"))
        }
        None => file
            .error(&file.devices[0].name.span, message)
            .help("give every input and output of the specification a place under `signals:`"),
    })
}

pub(super) fn check_controls(file: &BenchFile) -> Result<()> {
    let sync = &file.sync;
    if let Some(control) = Control::needed(sync.mode).iter().find(|&&control| !file.maps(control)) {
        let message =
            format!("`{}` needs `{}`, which no device maps", sync.mode.word(), control.word());
        return Err(file.error(&sync.span, message).help("add it under `signals:`"));
    }
    Ok(())
}

fn check_sync(file: &BenchFile, spec: &Spec) -> Result<()> {
    let sync = &file.sync;
    check_controls(file)?;
    if let Err(error) = check_semantics(spec, sync.mode) {
        return Err(error.at(file.source.excerpt(&sync.span)));
    }
    if spec.semantics != Semantics::Stable && sync.scans.is_some_and(|scans| scans > 1) {
        let message =
            format!("under `semantics: {}` a step is exactly one scan", spec.semantics.word());
        return Err(file.error(&sync.span, message).help("remove `scans`"));
    }
    Ok(())
}

pub(crate) fn check_semantics(spec: &Spec, mode: Mode) -> Result<()> {
    if spec.semantics == Semantics::Stable || !mode.runs_freely() {
        return Ok(());
    }
    let message = format!(
        "`semantics: {}` needs a bench that steps scans, and `{}` runs freely",
        spec.semantics.word(),
        mode.word()
    );
    Err(Error::input(message).help("use `handshake`, or `semantics: stable`"))
}

/// The rest vector, with the changes that the bench file asks for.
pub(super) fn safe_state(file: &BenchFile, spec: &Spec) -> Result<Vector> {
    let mut safe = spec.rest();
    for (name, value) in &file.safe {
        let is_spare = || {
            spec.outputs.find(&name.text).is_none()
                && file.mappings().any(|mapping| {
                    mapping.control.is_none() && fold(&mapping.name.text) == fold(&name.text)
                })
        };
        match spec.inputs.find(&name.text) {
            Some(input) => safe.set(input, *value),
            None if is_spare() => {}
            None => {
                let error =
                    file.error(&name.span, format!("`{}` under `safe` is not an input", name.text));
                return Err(error.help(suggest(&name.text, spec.inputs.iter())));
            }
        }
    }
    Ok(safe)
}

pub(super) fn configure(
    file: &BenchFile,
    device: &DeviceEntry,
    signal: &impl Fn(&Mapping) -> Option<Signal>,
) -> Result<Wired> {
    let used: Vec<(&Mapping, Signal)> =
        device.signals.iter().filter_map(|mapping| Some((mapping, signal(mapping)?))).collect();
    // Signals that this campaign does not use are left alone, so their registers are not ours.
    let shares = used.len() < device.signals.len();
    let settings =
        device.settings.iter().filter(|(key, _)| !(shares && key.text == "own-registers"));
    let wire = |(mapping, signal): &(&Mapping, Signal)| adapters::Wire {
        name: mapping.name.text.clone(),
        at: mapping.at.text.clone(),
        kind: signal.kind(),
        direction: signal.direction(),
    };
    let config = Config {
        protocol: device.protocol.text.clone(),
        settings: settings.map(|(key, value)| (key.text.clone(), value.text.clone())).collect(),
        wires: used.iter().map(wire).collect(),
        folder: file.folder.clone(),
    };
    let driver =
        adapters::configure(&config).map_err(|error| locate(file, device, &used, error))?;
    let wire = |(number, (mapping, signal)): (usize, &(&Mapping, Signal))| Wire {
        signal: *signal,
        point: Point(number),
        invert: mapping.invert,
    };
    Ok(Wired {
        name: device.name.text.clone(),
        driver,
        write_only: !device.read_back,
        wires: used.iter().enumerate().map(wire).collect(),
    })
}

/// Points an adapter's complaint at the line that it is about.
fn locate(
    file: &BenchFile,
    device: &DeviceEntry,
    used: &[(&Mapping, Signal)],
    error: ConfigError,
) -> Error {
    let setting = |name: &str| device.settings.iter().find(|setting| setting.0.text == name);
    let place = match &error.culprit {
        Culprit::Protocol => Some(&device.protocol),
        Culprit::Key(name) => setting(name).map(|setting| &setting.0),
        Culprit::Setting(name) => setting(name).map(|setting| &setting.1),
        Culprit::Wire(point) => used.get(point.0).map(|used| &used.0.at),
    };
    let place = place.unwrap_or(&device.name);
    let choices = Some(&error.choices).filter(|choices| !choices.is_empty());
    let choices = choices.map(|choices| suggest(&place.text, choices.iter().copied()));
    file.error(&place.span, error.message).help(choices.unwrap_or_default()).help(error.help)
}
