//! The single mistakes that a bench file or a rack's wiring can have, and what a correct PLC
//! shows through each.

use oracle::{Location, Oracle};
use serde::Serialize;
use signals::harness::{Control, Mode};
use signals::{Outputs, SignalSet, Stimulus, Vector};
use text::names::fold;

use crate::file::{BenchFile, DeviceEntry, Mapping};

/// What arrives at the far end of a wire, in place of its own signal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Arrives {
    Other(usize),
    Inverse,
    Level(bool),
    /// Whatever an unmapped place holds: some level that stays.
    Steady,
}

/// Wrong wires, by signal. Among the inputs, `bench.reset` follows the last.
type Wires = Vec<(usize, Arrives)>;

#[derive(Debug, Clone, Default, Serialize)]
pub struct Miswiring {
    /// `shift`, `swap`, `inverted` or `stuck`.
    kind: &'static str,
    pub message: String,
    #[serde(skip)]
    inputs: Wires,
    #[serde(skip)]
    outputs: Wires,
    /// No time passes for the logic.
    #[serde(skip)]
    pub stops_the_clock: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Inputs,
    Outputs,
}

impl Side {
    fn mistake(self, kind: &'static str, message: String, wires: Wires) -> Miswiring {
        match self {
            Self::Inputs => Miswiring { kind, message, inputs: wires, ..Miswiring::default() },
            Self::Outputs => Miswiring { kind, message, outputs: wires, ..Miswiring::default() },
        }
    }

    fn word(self) -> &'static str {
        if self == Self::Inputs { "input" } else { "output" }
    }
}

impl Miswiring {
    /// Moves a correct logic on by one step. Gives its outputs, or `None` while it is held in reset.
    pub fn step(
        &self,
        oracle: &dyn Oracle,
        at: &mut Location,
        written: &Stimulus,
        reset: bool,
    ) -> Option<Outputs> {
        let reset_line = oracle.inputs.len();
        let level = |line| if line == reset_line { reset } else { written.get(line) };
        let mut stimulus = if self.stops_the_clock { written.at_once() } else { written.clone() };
        let mut is_reset = reset;
        for &(line, arrives) in &self.inputs {
            match arrives.level(line, level) {
                level if line == reset_line => is_reset = level.unwrap_or(false),
                Some(level) => stimulus.set(line, level),
                None => stimulus = oracle.taking(&stimulus, line, &Vector::default()),
            }
        }
        let from = at.clone();
        *at = if is_reset { oracle.initial() } else { oracle.after(&from, &stimulus) };
        (!is_reset).then(|| oracle.shown(&from, at))
    }

    /// Whether the bench would read `observed` where [`Self::step`] gave `set`. `steady` is any
    /// other reading.
    pub fn shows(
        &self,
        oracle: &dyn Oracle,
        set: Option<Outputs>,
        observed: &Outputs,
        steady: &Outputs,
    ) -> bool {
        let read = |set: Outputs| {
            self.outputs.iter().fold(set.clone(), |read, &(output, arrives)| {
                let level = arrives.level(output, |other| set.get(other)).map(i32::from);
                oracle.outputs.with(
                    &read,
                    output,
                    level.unwrap_or(oracle.outputs.value(steady, output)),
                )
            })
        };
        match set {
            Some(set) => read(set) == *observed,
            // Held in reset, some programs show their initial states and some show nothing.
            None => [oracle.outputs_of(&oracle.initial()), Outputs::default()]
                .map(read)
                .contains(observed),
        }
    }

    pub fn is_of_inputs(&self) -> bool {
        !self.inputs.is_empty()
    }

    pub fn is_of_the_reset(&self, oracle: &dyn Oracle) -> bool {
        self.inputs.iter().any(|wire| wire.0 == oracle.inputs.len())
    }
}

/// Makes the mistakes that one bench could have.
#[derive(Clone, Copy)]
pub struct Mistakes<'m> {
    pub oracle: &'m dyn Oracle,
    pub file: &'m BenchFile,
}

impl Mistakes<'_> {
    /// Those that could make these outputs wrong.
    pub fn affecting(&self, outputs: &SignalSet) -> Vec<Miswiring> {
        let (wrong, lines): (Vec<usize>, _) = (outputs.iter().collect(), self.input_lines());
        let all: Vec<usize> = (0..self.oracle.outputs.len()).collect();
        let mut mistakes = self.of_devices();
        mistakes.extend(self.of_wires(Side::Outputs, &all, &wrong));
        mistakes.extend(self.of_wires(Side::Inputs, &lines, &lines));
        mistakes
    }

    /// A logic that waits to be told the time, and is not.
    pub fn of_the_clock(&self) -> Option<Miswiring> {
        let message = match self.file.maps(Control::Elapsed) {
            true => "no time passes for the logic; check the place of `bench.elapsed`",
            false => "no time passes for the logic; if its harness has `bench.elapsed`, map that",
        };
        (self.oracle.is_timed && self.file.sync.mode == Mode::Handshake).then(|| Miswiring {
            kind: "stuck",
            message: message.to_owned(),
            stops_the_clock: true,
            ..Miswiring::default()
        })
    }

    /// Whether an input is stuck at the level that no wrong address and no broken wire gives.
    pub fn is_forced(&self, mistake: &Miswiring) -> bool {
        let [(line, Arrives::Level(level))] = mistake.inputs[..] else { return false };
        let mut mappings = self.file.mappings();
        mappings.any(|one| self.signal(Side::Inputs, one) == Some(line) && one.invert != level)
    }

    pub(crate) fn input_lines(&self) -> Vec<usize> {
        (0..self.oracle.inputs.len() + usize::from(self.file.maps(Control::Reset))).collect()
    }

    pub(crate) fn of_devices(&self) -> Vec<Miswiring> {
        self.file.devices.iter().flat_map(|device| self.of_device(device)).collect()
    }

    fn name(&self, side: Side, signal: usize) -> &str {
        match side {
            Side::Outputs => &self.oracle.outputs[signal],
            Side::Inputs if signal == self.oracle.inputs.len() => Control::Reset.word(),
            Side::Inputs => &self.oracle.inputs[signal],
        }
    }

    fn is_number(&self, side: Side, signal: usize) -> bool {
        match side {
            Side::Inputs => self.oracle.inputs.number(signal).is_some(),
            Side::Outputs => self.oracle.outputs.number(signal).is_some(),
        }
    }

    /// The Boolean signal that a mapping is of.
    fn signal(&self, side: Side, mapping: &Mapping) -> Option<usize> {
        let signal = match side {
            Side::Outputs => self.oracle.outputs.find(&mapping.name.text),
            Side::Inputs if mapping.control == Some(Control::Reset) => {
                Some(self.oracle.inputs.len())
            }
            Side::Inputs => self.oracle.inputs.find(&mapping.name.text),
        };
        signal.filter(|&signal| !self.is_number(side, signal))
    }

    /// Each of `signals` inverted, stuck, or swapped with one of `partners`.
    pub(crate) fn of_wires(
        &self,
        side: Side,
        signals: &[usize],
        partners: &[usize],
    ) -> Vec<Miswiring> {
        let mut mistakes = Vec::new();
        for &one in signals {
            let (role, name) = (side.word(), self.name(side, one));
            if self.is_number(side, one) {
                let message = format!("{role} `{name}` is stuck at one value");
                mistakes.push(side.mistake("stuck", message, vec![(one, Arrives::Steady)]));
                continue;
            }
            let is_partner = partners.contains(&one);
            let others = partners.iter().filter(|&&other| other > one || !is_partner);
            for &other in others.filter(|&&other| !self.is_number(side, other)) {
                let names = [one.min(other), one.max(other)].map(|signal| self.name(side, signal));
                let message = format!("{role}s `{}` and `{}` are swapped", names[0], names[1]);
                let wires = vec![(one, Arrives::Other(other)), (other, Arrives::Other(one))];
                mistakes.push(side.mistake("swap", message, wires));
            }
            let message = format!("{role} `{name}` is inverted; change its `invert`");
            mistakes.push(side.mistake("inverted", message, vec![(one, Arrives::Inverse)]));
            for level in [false, true] {
                let message = format!("{role} `{name}` is stuck at {}", u8::from(level));
                mistakes.push(side.mistake("stuck", message, vec![(one, Arrives::Level(level))]));
            }
        }
        mistakes
    }

    /// A device's inputs or outputs all inverted, or off by one place.
    fn of_device(&self, device: &DeviceEntry) -> Vec<Miswiring> {
        let name = &device.name.text;
        let mut mistakes = Vec::new();
        for (by, way) in [(1, "lower"), (-1, "higher")] {
            let message = |what: &str| {
                format!(
                    "the {what} of device `{name}` are off by one place; each is one {way} than \
                     the bench file says"
                )
            };
            let [inputs, outputs] =
                [Side::Inputs, Side::Outputs].map(|side| self.shifted(device, side, by));
            let shifts = [
                ("inputs", inputs.clone(), Some(Vec::new())),
                ("outputs", Some(Vec::new()), outputs.clone()),
                ("inputs and outputs", inputs, outputs),
            ];
            mistakes.extend(shifts.into_iter().filter_map(|(what, inputs, outputs)| {
                let (inputs, outputs) = inputs.zip(outputs)?;
                Some(Miswiring {
                    kind: "shift",
                    message: message(what),
                    inputs,
                    outputs,
                    ..Miswiring::default()
                })
            }));
        }
        for side in [Side::Inputs, Side::Outputs] {
            let signals = device.signals.iter().filter_map(|mapping| self.signal(side, mapping));
            let wires: Wires = signals.map(|signal| (signal, Arrives::Inverse)).collect();
            if wires.len() > 1 {
                let message = format!(
                    "every {} of device `{name}` is inverted; change `invert` on each",
                    side.word()
                );
                mistakes.push(side.mistake("inverted", message, wires));
            }
        }
        mistakes
    }

    /// The wires if each place really belongs to the signal that is mapped `by` places further on.
    /// Signals with no mapped neighbour, such as a reset in a word of its own, stay as they are.
    fn shifted(&self, device: &DeviceEntry, side: Side, by: i64) -> Option<Wires> {
        let placed = |one: &Mapping| Some((self.signal(side, one)?, numbered(&one.at.text)?));
        let places: Vec<_> = device.signals.iter().filter_map(placed).collect();
        let by = if side == Side::Outputs { by } else { -by };
        let wire = |(signal, (stem, number)): &(usize, (String, i64))| {
            let beside = |by| places.iter().find(|(_, at)| at.1 == number + by && at.0 == *stem);
            match beside(by) {
                Some(neighbour) => Some((*signal, Arrives::Other(neighbour.0))),
                None => beside(-by).map(|_| (*signal, Arrives::Steady)),
            }
        };
        Some(places.iter().filter_map(wire).collect::<Wires>()).filter(|wires| !wires.is_empty())
    }
}

impl Arrives {
    fn level(self, own: usize, sent: impl Fn(usize) -> bool) -> Option<bool> {
        match self {
            Self::Other(other) => Some(sent(other)),
            Self::Inverse => Some(!sent(own)),
            Self::Level(level) => Some(level),
            Self::Steady => None,
        }
    }
}

/// A place as a stem and a number that counts neighbours, the bits of a word included.
pub fn numbered(place: &str) -> Option<(String, i64)> {
    fn split(text: &str) -> Option<(&str, i64)> {
        let stem = text.trim_end_matches(|c: char| c.is_ascii_digit());
        Some((stem, text[stem.len()..].parse::<u32>().ok()?.into()))
    }
    let place = fold(place).replace(' ', "");
    let (stem, number) = split(&place)?;
    Some(match stem.strip_suffix('.').and_then(split) {
        Some((table, word)) => (format!("{table}."), 16 * word + number),
        None => (stem.to_owned(), number),
    })
}
