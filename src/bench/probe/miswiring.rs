//! Finds the wiring mistakes that explain a toggle test, by running the specification through each.

use serde::Serialize;

use crate::bench::Control;
use crate::bench::file::{BenchFile, DeviceEntry, Mapping};
use crate::spec::{Location, Model, Outputs, Semantics, Vector};
use crate::text::names::fold;

/// One input raised alone.
#[derive(Debug, Clone, Copy)]
pub(super) struct Trial {
    pub(super) input: usize,
    pub(super) read_back: bool,
    /// The outputs at rest, and with the input raised.
    pub(super) observed: [Outputs; 2],
}

impl Trial {
    pub(super) fn differing(&self, expected: [Outputs; 2]) -> Outputs {
        (self.observed[0] ^ expected[0]) | (self.observed[1] ^ expected[1])
    }
}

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
pub(crate) struct Miswiring {
    /// `shift`, `swap`, `inverted` or `stuck`.
    kind: &'static str,
    pub(super) message: String,
    #[serde(skip)]
    inputs: Wires,
    #[serde(skip)]
    outputs: Wires,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Side {
    Inputs,
    Outputs,
}

impl Side {
    fn mistake(self, kind: &'static str, message: String, wires: Wires) -> Miswiring {
        match self {
            Self::Inputs => Miswiring { kind, message, inputs: wires, outputs: Vec::new() },
            Self::Outputs => Miswiring { kind, message, inputs: Vec::new(), outputs: wires },
        }
    }

    fn word(self) -> &'static str {
        if self == Self::Inputs { "input" } else { "output" }
    }
}

pub(super) struct Evidence<'e> {
    model: &'e Model,
    file: &'e BenchFile,
    trials: &'e [Trial],
    /// Where the PLC was before the first trial.
    origin: Location,
}

impl<'e> Evidence<'e> {
    /// A PLC that cannot be reset is taken to begin in whichever of `locations` fits best.
    pub(super) fn new(
        model: &'e Model,
        file: &'e BenchFile,
        trials: &'e [Trial],
        locations: &[Location],
    ) -> Self {
        let from = |origin| Self { model, file, trials, origin };
        let fresh = from(model.initial());
        if fresh.has_reset() || fresh.wrong_trials().is_empty() {
            return fresh;
        }
        let origins = std::iter::once(model.initial()).chain(locations.iter().copied());
        origins.map(from).min_by_key(|evidence| evidence.wrong_trials().len()).unwrap_or(fresh)
    }

    fn has_reset(&self) -> bool {
        self.file.reset.is_some() || self.file.maps(Control::Reset)
    }

    pub(super) fn assumption(&self) -> Option<String> {
        (!self.has_reset()).then(|| {
            format!(
                "the bench has no reset, so each toggle goes on from the last; the PLC is taken to \
                 have begun in {}",
                self.model.show_location(&self.origin)
            )
        })
    }

    /// What each trial should show on a sound bench.
    pub(super) fn expected(&self) -> Vec<[Outputs; 2]> {
        self.simulate(&[]).map(|pair| pair.map(Option::unwrap_or_default)).collect()
    }

    fn wrong_trials(&self) -> Vec<(usize, Outputs)> {
        let differing =
            self.trials.iter().zip(self.expected()).map(|(one, due)| one.differing(due));
        differing.enumerate().filter(|found| found.1 != Outputs::default()).collect()
    }

    /// The logic's outputs in each trial; `None` while it is held in reset.
    fn simulate(&self, wires: &[(usize, Arrives)]) -> impl Iterator<Item = [Option<Outputs>; 2]> {
        let (model, rest, mut at) = (self.model, self.model.rest(), self.origin);
        let reset_line = model.inputs.len();
        let step = move |at: &mut Location, written: Vector, reset: bool| {
            let level = |line| if line == reset_line { reset } else { written.get(line) };
            let (mut vector, mut is_reset) = (written, reset);
            for &(line, arrives) in wires {
                let value = arrives.level(line, level).unwrap_or(false);
                if line == reset_line { is_reset = value } else { vector.set(line, value) }
            }
            let from = *at;
            *at = match is_reset {
                true => model.initial(),
                false => model.try_step(&from, &vector).unwrap_or(from),
            };
            (!is_reset).then(|| model.shown(&from, at))
        };
        let has_reset_line = self.file.maps(Control::Reset);
        self.trials.iter().map(move |trial| {
            if self.file.reset.is_some() {
                at = model.initial();
            }
            if has_reset_line {
                step(&mut at, rest, true);
            }
            let before = step(&mut at, rest, false);
            if model.semantics == Semantics::ScanDelayed {
                step(&mut at, rest.flipped(trial.input), false);
            }
            [before, step(&mut at, rest.flipped(trial.input), false)]
        })
    }

    fn explains(&self, mistake: &Miswiring) -> bool {
        let steady = self.trials.first().map(|trial| trial.observed[0]).unwrap_or_default();
        let seen = |set: Outputs| {
            let mut seen = set;
            for &(output, arrives) in &mistake.outputs {
                seen.set(
                    output,
                    arrives.level(output, |n| set.get(n)).unwrap_or(steady.get(output)),
                );
            }
            seen
        };
        // Held in reset, some programs show their initial states and some show nothing.
        let in_reset = [self.model.outputs_of(&self.model.initial()), Outputs::default()];
        let agrees = |(set, observed): (Option<Outputs>, Outputs)| match set {
            Some(set) => seen(set) == observed,
            None => in_reset.map(seen).contains(&observed),
        };
        let mut trials = self.simulate(&mistake.inputs).zip(self.trials);
        trials.all(|(set, trial)| set.into_iter().zip(trial.observed).all(agrees))
    }

    /// Every single mistake under which the specification gives just what was observed.
    pub(super) fn fits(&self) -> Vec<Miswiring> {
        let wrong = self.wrong_trials();
        let Some(&(first, _)) = wrong.first() else { return Vec::new() };
        // A swap shows no earlier than one of its two inputs is raised.
        let since = if self.has_reset() { first } else { 0 };
        let raised: Vec<usize> = self.trials[since..=first].iter().map(|one| one.input).collect();
        let lines = self.model.inputs.len() + usize::from(self.file.maps(Control::Reset));
        let lines: Vec<usize> = (0..lines).collect();
        let outputs = wrong.iter().fold(Outputs::default(), |all, found| all | found.1);
        let outputs: Vec<usize> = outputs.ones().collect();
        let whole = self.file.devices.iter().flat_map(|device| self.of_device(device));
        let mut all: Vec<Miswiring> = whole.collect();
        all.extend(self.of_wires(Side::Outputs, &outputs, &outputs));
        all.extend(self.of_wires(Side::Inputs, &lines, &raised));
        all.retain(|mistake| self.explains(mistake));
        all
    }

    fn name(&self, side: Side, signal: usize) -> &str {
        match side {
            Side::Outputs => &self.model.outputs[signal],
            Side::Inputs if signal == self.model.inputs.len() => Control::Reset.word(),
            Side::Inputs => &self.model.inputs[signal],
        }
    }

    fn signal(&self, side: Side, mapping: &Mapping) -> Option<usize> {
        match side {
            Side::Outputs => self.model.outputs.find(&mapping.name.text),
            Side::Inputs if mapping.control == Some(Control::Reset) => {
                Some(self.model.inputs.len())
            }
            Side::Inputs => self.model.inputs.find(&mapping.name.text),
        }
    }

    /// Each of `signals` inverted, stuck, or swapped with one of `partners`.
    fn of_wires(&self, side: Side, signals: &[usize], partners: &[usize]) -> Vec<Miswiring> {
        let mut mistakes = Vec::new();
        for &one in signals {
            let (role, name) = (side.word(), self.name(side, one));
            for &other in partners.iter().filter(|&&other| other > one || !partners.contains(&one))
            {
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
                Some(Miswiring { kind: "shift", message: message(what), inputs, outputs })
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
fn numbered(place: &str) -> Option<(String, i64)> {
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

#[cfg(test)]
mod tests {
    use super::numbered;

    #[test]
    fn places_are_neighbours_across_words_but_not_across_tables() {
        let follows =
            |one, other| numbered(one).map(|(stem, number)| (stem, number + 1)) == numbered(other);
        assert!(follows("coil 9", "Coil  10") && follows("holding 3.15", "holding 4.0"));
        assert!(!follows("coil 9", "discrete 10") && !follows("holding 0.0", "holding 1"));
        assert_eq!(numbered("ns=2;s=Con"), None);
    }
}
