//! Joins a bench file to a specification: which signal is which wire of which device.

use std::rc::Rc;

use adapters::{Config, ConfigError, Culprit, Direction, Driver, Kind, Point, Typed};
use signals::harness::{Control, Mode, Shape, UNSET};
use signals::{Interface, Semantics, Vector};
use text::names::{fold, listed, nearest, suggest};
use text::{Error, Result};

use crate::analog::Coding;
use crate::file::{BenchFile, DeviceEntry, Mapping};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Signal {
    Input(usize),
    Output(usize),
    Control(Control),
    /// One of a burst's buffers, and its words.
    Buffer(Control, u16),
}

impl Signal {
    pub(crate) fn direction(self) -> Direction {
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

    pub(crate) fn shows_pace(self) -> bool {
        matches!(self, Self::Control(Control::Ack | Control::Scans))
    }

    /// One for each of its wires.
    fn kinds(self) -> Vec<Kind> {
        match self {
            Self::Input(_) | Self::Output(_) => vec![Kind::Bit],
            Self::Control(control) => vec![kind_of(control)],
            Self::Buffer(_, words) => (0..words).map(Kind::Element).collect(),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Wire {
    pub(crate) signal: Signal,
    /// The first, where a number takes two.
    pub(crate) point: Point,
    pub(crate) invert: bool,
    pub(crate) coding: Option<Rc<Coding>>,
}

impl Wire {
    pub(crate) fn width(&self) -> usize {
        self.coding.as_ref().map_or(1, |coding| coding.kinds().len())
    }

    pub(crate) fn points(&self) -> impl Iterator<Item = Point> + use<> {
        (self.point.0..).take(self.width()).map(Point)
    }
}

/// Each wire with its own of `values`.
pub(crate) fn beside<'a>(
    wires: &'a [Wire],
    values: &'a [Typed],
) -> impl Iterator<Item = (&'a Wire, &'a [Typed])> {
    wires.iter().scan(values, |rest, wire| Some((wire, rest.split_off(..wire.width())?)))
}

/// A device whose settings are valid, and the wires that a campaign uses on it.
pub(crate) struct Wired {
    pub(crate) name: String,
    pub(crate) driver: Box<dyn Driver>,
    pub(crate) wires: Vec<Wire>,
    pub(crate) write_only: bool,
}

pub(crate) fn wire(file: &BenchFile, interface: &Interface) -> Result<Vec<Wired>> {
    let (burst, shape) = (file.sync.mode == Mode::Burst, Shape::of(interface));
    let words = |words: usize| (words * file.sync.buffer.unwrap_or(shape.largest_buffer())) as u16;
    let control = |control| match control {
        Control::Vectors => Signal::Buffer(control, words(shape.input_words)),
        Control::Results => Signal::Buffer(control, words(shape.output_words)),
        _ => Signal::Control(control),
    };
    let signal = |mapping: &Mapping| {
        let name = &mapping.name.text;
        let own = || {
            interface
                .inputs
                .find(name)
                .map(Signal::Input)
                .or(interface.outputs.find(name).map(Signal::Output))
        };
        mapping
            .control
            .filter(|control| control.is_used(file.sync.mode, interface))
            .map(control)
            .or_else(|| own().filter(|_| !burst))
    };
    if !burst {
        check_complete(file, interface, &signal)?;
    }
    check_sync(file, interface)?;
    let devices: Vec<Wired> = file
        .devices
        .iter()
        .map(|device| configure(file, device, Some(interface), &signal))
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
    interface: &Interface,
    signal: &impl Fn(&Mapping) -> Option<Signal>,
) -> Result<()> {
    let mapped: Vec<Signal> = file.mappings().filter_map(signal).collect();
    let inputs =
        interface.inputs.iter().enumerate().map(|(input, name)| (Signal::Input(input), name));
    let outputs =
        interface.outputs.iter().enumerate().map(|(output, name)| (Signal::Output(output), name));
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

pub(crate) fn check_controls(file: &BenchFile) -> Result<()> {
    let sync = &file.sync;
    if let Some(control) = Control::needed(sync.mode).iter().find(|&&control| !file.maps(control)) {
        let message =
            format!("`{}` needs `{}`, which no device maps", sync.mode.word(), control.word());
        return Err(file.error(&sync.span, message).help("add it under `signals:`"));
    }
    Ok(())
}

fn check_sync(file: &BenchFile, interface: &Interface) -> Result<()> {
    let sync = &file.sync;
    check_controls(file)?;
    if let Err(error) = sync.mode.check(interface) {
        return Err(error.at(file.source.excerpt(&sync.span)));
    }
    if interface.semantics != Semantics::Stable && sync.scans.is_some_and(|scans| scans > 1) {
        let message =
            format!("under `semantics: {}` a step is exactly one scan", interface.semantics.word());
        return Err(file.error(&sync.span, message).help("remove `scans`"));
    }
    Ok(())
}

/// The rest vector, with the changes that the bench file asks for.
pub(crate) fn safe_state(file: &BenchFile, interface: &Interface) -> Result<Vector> {
    let mut safe = Vector::from(interface.dtt.t_guards.clone());
    for (name, value) in &file.safe {
        let is_spare = || {
            interface.outputs.find(&name.text).is_none()
                && file.mappings().any(|mapping| {
                    mapping.control.is_none() && fold(&mapping.name.text) == fold(&name.text)
                })
        };
        match interface.inputs.find(&name.text) {
            Some(input) => {
                let range =
                    interface.inputs.number(input).map_or(0..=1, |number| number.range.clone());
                if !range.contains(value) {
                    let error =
                        file.error(&name.span, format!("`{}` cannot be {value}", name.text));
                    return Err(error.help(format!(
                        "give it a value from {} to {}",
                        range.start(),
                        range.end()
                    )));
                }
                safe = interface.inputs.with(&safe, input, *value);
            }
            None if is_spare() => {}
            None => {
                let error =
                    file.error(&name.span, format!("`{}` under `safe` is not an input", name.text));
                return Err(error.help(suggest(&name.text, interface.inputs.iter())));
            }
        }
    }
    Ok(safe)
}

pub(crate) fn configure(
    file: &BenchFile,
    device: &DeviceEntry,
    interface: Option<&Interface>,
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
        let coding = coding(file, device, interface, mapping, signal)?.map(Rc::new);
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
    interface: Option<&Interface>,
    mapping: &Mapping,
    signal: Signal,
) -> Result<Option<Coding>> {
    let Mapping { name, analog, .. } = mapping;
    let refuse = |(what, help): (String, String)| {
        file.error(&name.span, format!("`{}` {what}", name.text)).help(help)
    };
    let number = interface.and_then(|interface| match signal {
        Signal::Input(input) => interface.inputs.number(input),
        Signal::Output(output) => interface.outputs.number(output),
        Signal::Control(_) | Signal::Buffer(..) => None,
    });
    let may_be_one = interface.is_none() && mapping.control.is_none() && analog.span.is_some();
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
    let coding = Coding::new(analog, number, device.capabilities().typed_places).map_err(refuse)?;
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

pub(crate) fn kind_of(control: Control) -> Kind {
    match control {
        Control::Reset => Kind::Bit,
        Control::Vectors | Control::Results => Kind::Element(0),
        _ => Kind::Word,
    }
}
