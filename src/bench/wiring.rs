//! Joins a bench file to a specification: which signal is which wire of which device.

use std::rc::Rc;

use adapters::{Config, ConfigError, Culprit, Direction, Driver, Kind, Point, Value};

use super::analog::Coding;
use super::burst::Shape;
use super::file::{BenchFile, DeviceEntry, Mapping, Mode, UNSET};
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
    /// For `burst`: the vectors in the buffer, the most calls in one scan, the checksum, and the two buffers.
    Count,
    Calls,
    Check,
    Vectors,
    Results,
    /// The milliseconds by which the logic's clock moves on before this call.
    Elapsed,
    /// A digest of the inputs that the logic was called with.
    Echo,
}

impl Control {
    pub(super) const WORDS: [(&str, Self); 13] = [
        ("bench.reset", Self::Reset),
        ("bench.request", Self::Request),
        ("bench.ack", Self::Ack),
        ("bench.scans", Self::Scans),
        ("bench.served", Self::Served),
        ("bench.fingerprint", Self::Fingerprint),
        ("bench.count", Self::Count),
        ("bench.calls", Self::Calls),
        ("bench.check", Self::Check),
        ("bench.vectors", Self::Vectors),
        ("bench.results", Self::Results),
        ("bench.elapsed", Self::Elapsed),
        ("bench.echo", Self::Echo),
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
            Mode::Burst => &[
                Self::Request,
                Self::Ack,
                Self::Count,
                Self::Calls,
                Self::Check,
                Self::Vectors,
                Self::Results,
            ],
        }
    }

    fn is_used(self, mode: Mode, spec: &Spec) -> bool {
        match self {
            Self::Elapsed => mode == Mode::Handshake && spec.is_timed,
            Self::Echo => mode == Mode::Handshake,
            Self::Fingerprint => true,
            Self::Reset => mode != Mode::Burst,
            Self::Served => !mode.runs_freely(),
            _ => Self::needed(mode).contains(&self),
        }
    }

    pub(super) fn kind(self) -> Kind {
        match self {
            Self::Reset => Kind::Bit,
            Self::Vectors | Self::Results => Kind::Element(0),
            _ => Kind::Word,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Signal {
    Input(usize),
    Output(usize),
    Control(Control),
    /// One of a burst's buffers, and its words.
    Buffer(Control, u16),
}

impl Signal {
    pub(super) fn direction(self) -> Direction {
        match self {
            Self::Input(_) | Self::Buffer(Control::Vectors, _) => Direction::Write,
            Self::Control(
                Control::Reset
                | Control::Request
                | Control::Count
                | Control::Calls
                | Control::Elapsed,
            ) => Direction::Write,
            _ => Direction::Read,
        }
    }

    pub(super) fn shows_pace(self) -> bool {
        matches!(self, Self::Control(Control::Ack | Control::Scans))
    }

    /// One for each of its wires.
    fn kinds(self) -> Vec<Kind> {
        match self {
            Self::Input(_) | Self::Output(_) => vec![Kind::Bit],
            Self::Control(control) => vec![control.kind()],
            Self::Buffer(_, words) => (0..words).map(Kind::Element).collect(),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Wire {
    pub(super) signal: Signal,
    /// The first, where a number takes two.
    pub(super) point: Point,
    pub(super) invert: bool,
    pub(super) coding: Option<Rc<Coding>>,
}

impl Wire {
    pub(super) fn width(&self) -> usize {
        self.coding.as_ref().map_or(1, |coding| coding.kinds().len())
    }

    pub(super) fn points(&self) -> impl Iterator<Item = Point> + use<> {
        (self.point.0..).take(self.width()).map(Point)
    }
}

/// Each wire with its own of `values`.
pub(super) fn beside<'a>(
    wires: &'a [Wire],
    values: &'a [Value],
) -> impl Iterator<Item = (&'a Wire, &'a [Value])> {
    wires.iter().scan(values, |rest, wire| Some((wire, rest.split_off(..wire.width())?)))
}

/// A device whose settings are valid, and the wires that a campaign uses on it.
pub(super) struct Wired {
    pub(super) name: String,
    pub(super) driver: Box<dyn Driver>,
    pub(super) wires: Vec<Wire>,
    pub(super) write_only: bool,
}

pub(super) fn wire(file: &BenchFile, spec: &Spec) -> Result<Vec<Wired>> {
    let (burst, shape) = (file.sync.mode == Mode::Burst, Shape::of(spec));
    let words = |words: usize| (words * file.sync.buffer.unwrap_or(shape.largest_buffer())) as u16;
    let control = |control| match control {
        Control::Vectors => Signal::Buffer(control, words(shape.input_words)),
        Control::Results => Signal::Buffer(control, words(shape.output_words)),
        _ => Signal::Control(control),
    };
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
            .filter(|control| control.is_used(file.sync.mode, spec))
            .map(control)
            .or_else(|| own().filter(|_| !burst))
    };
    if !burst {
        check_complete(file, spec, &signal)?;
    }
    check_sync(file, spec)?;
    let devices: Vec<Wired> = file
        .devices
        .iter()
        .map(|device| configure(file, device, Some(spec), &signal))
        .collect::<Result<_>>()?;
    check_places_differ(file, &devices, &signal)?;
    let devices: Vec<Wired> =
        devices.into_iter().filter(|device| !device.wires.is_empty()).collect();
    if burst && devices.len() > 1 {
        return Err(file
            .error(&file.sync.span, "`burst` needs all its signals on one device")
            .help("map them on the PLC itself"));
    }
    Ok(devices)
}

/// An adapter checks its own wires, but cannot see that another entry of the file is its device too.
fn check_places_differ(
    file: &BenchFile,
    devices: &[Wired],
    signal: &impl Fn(&Mapping) -> Option<Signal>,
) -> Result<()> {
    let mut seen = rustc_hash::FxHashMap::default();
    for (entry, device) in file.devices.iter().zip(devices) {
        let description = device.driver.describe();
        for mapping @ Mapping { name, at, .. } in &entry.signals {
            // In an adapter of the user's own, one text may name a place in each direction.
            let Some(is_read) = signal(mapping).map(|signal| signal.direction() == Direction::Read)
            else {
                continue;
            };
            let place = (description.clone(), is_read, at.text.replace(' ', ""));
            if let Some(other) = seen.insert(place, &name.text) {
                let message = format!("`{}` and `{other}` are both at `{}`", name.text, at.text);
                return Err(file
                    .error(&at.span, message)
                    .help("each signal needs a place of its own: move one of the two"));
            }
        }
    }
    Ok(())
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
            Some(input) => {
                let range = spec.input_number(input).map_or(0..=1, |number| number.range.clone());
                if !range.contains(value) {
                    let error =
                        file.error(&name.span, format!("`{}` cannot be {value}", name.text));
                    return Err(error.help(format!(
                        "give it a value from {} to {}",
                        range.start(),
                        range.end()
                    )));
                }
                safe = spec.with_input(safe, input, *value);
            }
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
    spec: Option<&Spec>,
    signal: &impl Fn(&Mapping) -> Option<Signal>,
) -> Result<Wired> {
    let used: Vec<(&Mapping, Signal)> =
        device.signals.iter().filter_map(|mapping| Some((mapping, signal(mapping)?))).collect();
    let unset: Vec<_> =
        used.iter().filter(|used| used.0.at.text == UNSET).map(|used| used.0).collect();
    if let Some(first) = unset.first() {
        let names: Vec<&str> = unset.iter().map(|mapping| mapping.name.text.as_str()).collect();
        let error =
            file.error(&first.at.span, format!("no place is given yet for {}", listed(&names)));
        return Err(error
            .help("fill it in from the PLC's map of its addresses, as `coil 0` or `holding 12`"));
    }
    let shares = used.len() < device.signals.len();
    let (mut wires, mapped, mut used) = (Vec::new(), used, Vec::new());
    for (mapping, signal) in mapped {
        let coding = coding(file, device, spec, mapping, signal)?.map(Rc::new);
        let kinds =
            coding.as_ref().map_or_else(|| signal.kinds(), |coding| coding.kinds().to_vec());
        let wire = |number| Wire {
            signal,
            point: Point(used.len() + number),
            invert: mapping.invert,
            coding: coding.clone(),
        };
        wires.extend((0..if coding.is_some() { 1 } else { kinds.len() }).map(wire));
        used.extend(kinds.into_iter().map(|kind| (mapping, signal, kind)));
    }
    // Signals that this campaign does not use are left alone, so their registers are not ours.
    let settings =
        device.settings.iter().filter(|(key, _)| !(shares && key.text == "own-registers"));
    let wire = |(mapping, signal, kind): &(&Mapping, Signal, Kind)| adapters::Wire {
        name: mapping.name.text.clone(),
        at: mapping.at.text.clone(),
        kind: *kind,
        direction: signal.direction(),
    };
    let write_only = (!device.read_back).then(|| ("read-back".to_owned(), "false".to_owned()));
    let config = Config {
        protocol: device.protocol.text.clone(),
        settings: settings
            .map(|(key, value)| (key.text.clone(), value.text.clone()))
            .chain(write_only)
            .collect(),
        wires: used.iter().map(wire).collect(),
        folder: file.folder.clone(),
    };
    let driver =
        adapters::configure(&config).map_err(|error| locate(file, device, &used, error))?;
    Ok(Wired { name: device.name.text.clone(), driver, write_only: !device.read_back, wires })
}

/// `None` for a signal that is no number. With no specification, the mapping must say so.
fn coding(
    file: &BenchFile,
    device: &DeviceEntry,
    spec: Option<&Spec>,
    mapping: &Mapping,
    signal: Signal,
) -> Result<Option<Coding>> {
    let Mapping { name, analog, .. } = mapping;
    let refuse = |(what, help): (String, String)| {
        file.error(&name.span, format!("`{}` {what}", name.text)).help(help)
    };
    let number = spec.and_then(|spec| match signal {
        Signal::Input(input) => spec.input_number(input),
        Signal::Output(output) => spec.output_number(output),
        Signal::Control(_) | Signal::Buffer(..) => None,
    });
    let may_be_one = spec.is_none() && mapping.control.is_none() && analog.span.is_some();
    if number.is_none() && signal != Signal::Control(Control::Elapsed) && !may_be_one {
        let Some(span) = &analog.span else { return Ok(None) };
        let error = file.error(span, format!("`{}` is no number of the specification", name.text));
        return Err(error.help("remove this, or give the signal a `range` there"));
    }
    if mapping.invert {
        return Err(refuse((
            "is a number and cannot be inverted".to_owned(),
            "remove `invert`; `scale` may be negative".to_owned(),
        )));
    }
    let coding =
        Coding::new(analog, number, adapters::has_types(&device.protocol.text)).map_err(refuse)?;
    coding.check_margin(signal.direction() == Direction::Write).map_err(refuse)?;
    Ok(Some(coding))
}

/// Points an adapter's complaint at the line that it is about.
fn locate(
    file: &BenchFile,
    device: &DeviceEntry,
    used: &[(&Mapping, Signal, Kind)],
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
