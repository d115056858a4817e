//! Which of a program's lines have run, and which values its conditions have had.

use std::collections::{BTreeMap, BTreeSet};

use iec::vm::code::{Code, Probed};
use oracle::{Goals, Step};
use rustc_hash::FxHashMap;
use signals::seed::mix;
use text::Source;

use crate::reference::stepper::Stepper;
use crate::{Program, Reference};

#[derive(Debug, Clone)]
pub struct Condition {
    pub code: String,
    /// Whether it has been false, and whether true.
    pub was: [bool; 2],
}

/// A line of text, or a rung or an element of a diagram.
#[derive(Debug, Clone, Default)]
pub struct Line {
    pub has_run: bool,
    pub conditions: Vec<Condition>,
}

impl Line {
    pub fn is_covered(&self) -> bool {
        self.has_run && self.conditions.iter().all(|condition| condition.was == [true; 2])
    }
}

#[derive(Debug)]
pub struct FileCoverage {
    pub source: Source,
    /// Those that hold code, by their number and by what they are part of, such as `Main, rung 3`.
    pub lines: BTreeMap<(usize, String), Line>,
}

#[derive(Debug)]
pub struct Coverage {
    pub files: Vec<FileCoverage>,
}

impl Coverage {
    /// How many lines have run, and how many there are.
    pub fn lines(&self) -> [usize; 2] {
        let all = || self.files.iter().flat_map(|file| file.lines.values());
        [all().filter(|line| line.has_run).count(), all().count()]
    }

    /// How many conditions have been both true and false, and how many there are.
    pub fn conditions(&self) -> [usize; 2] {
        let all = || {
            self.files.iter().flat_map(|file| file.lines.values()).flat_map(|line| &line.conditions)
        };
        [all().filter(|condition| condition.was == [true; 2]).count(), all().count()]
    }
}

impl Program {
    /// For each probe that coverage goes by, the numbers under which a journal has it: once it
    /// has met a 0, and once anything else. They follow from its place, not from the compiler.
    pub fn marks(&self) -> Vec<Option<[usize; 2]>> {
        let mut twins = FxHashMap::<u64, u64>::default();
        let mark = |(place, probe): (&Option<programs::Place>, &iec::vm::code::Probe)| {
            let is_condition = matches!(probe.kind, Probed::Condition | Probed::Comparison(_));
            let place = place
                .as_ref()
                .filter(|_| is_condition || matches!(probe.kind, Probed::Statement { .. }))?;
            let text = format!("{} {} {is_condition} {}", place.file, place.line, place.shown());
            let digest = text.bytes().fold(0, |digest, byte| mix(digest ^ u64::from(byte)));
            let twin = twins.entry(digest).and_modify(|count| *count += 1).or_default();
            // Few enough bits for any reader of JSON.
            let first = (mix(digest + *twin) >> 13 << 1) as usize;
            Some([first, first + usize::from(is_condition)])
        };
        self.places.iter().zip(&self.unit.code.probes).map(mark).collect()
    }

    pub fn coverage(&self, met: &BTreeSet<usize>) -> Coverage {
        let file =
            |source: &Source| FileCoverage { source: source.clone(), lines: BTreeMap::new() };
        let mut files: Vec<FileCoverage> = self.origins.files.iter().map(file).collect();
        for (place, marks) in self
            .places
            .iter()
            .zip(self.marks())
            .filter_map(|(place, marks)| place.as_ref().zip(marks))
        {
            let line = files[place.file].lines.entry((place.line, place.part.clone())).or_default();
            let was = marks.map(|mark| met.contains(&mark));
            line.has_run |= was != [false; 2];
            line.conditions
                .extend((marks[0] != marks[1]).then(|| Condition { code: place.shown(), was }));
        }
        files.retain(|file| !file.lines.is_empty());
        Coverage { files }
    }
}

/// Turns what a VM's probes have met into marks, each once.
#[derive(Debug)]
pub struct Marker {
    marks: Vec<Option<[usize; 2]>>,
    told: Vec<u8>,
    met: BTreeSet<usize>,
}

impl Marker {
    pub fn new(program: &Program, met: &BTreeSet<usize>) -> Self {
        Self { marks: program.marks(), told: vec![0; program.places.len()], met: met.clone() }
    }

    pub fn add_new(&mut self, seen: &[u8], new: &mut Vec<usize>) {
        if seen == self.told {
            return;
        }
        for ((&seen, told), marks) in seen.iter().zip(&mut self.told).zip(&self.marks) {
            let values = (0..2).filter(|value| (seen & !*told) >> value & 1 == 1);
            new.extend(
                values
                    .filter_map(|value| Some(marks.as_ref()?[value]))
                    .filter(|&mark| self.met.insert(mark)),
            );
            *told = seen;
        }
    }
}

/// Takes each passing step of a reference once more, with probes.
pub(crate) struct Exercised<'r> {
    reference: &'r Reference,
    code: Code,
    stepper: Stepper,
    marker: Marker,
}

impl<'r> Exercised<'r> {
    pub(crate) fn new(reference: &'r Reference, met: &BTreeSet<usize>) -> Self {
        let (mut code, mut stepper) =
            (reference.program.unit.code.clone(), Stepper::new(reference));
        iec::vm::fuse(&mut code);
        // Under `stable` the scans that lead to the start are judged too.
        if reference.semantics == signals::Semantics::Stable {
            let _ = stepper.step(reference, &code, &reference.rest().into(), |_| ());
        }
        Self { reference, code, stepper, marker: Marker::new(&reference.program, met) }
    }
}

impl Goals for Exercised<'_> {
    fn note(&mut self, step: &Step, met: &mut Vec<usize>) {
        self.stepper.go_to(self.reference, &step.from);
        if self.stepper.step(self.reference, &self.code, &step.stimulus, |_| ()).is_ok() {
            self.stepper.at = Some(step.to.clone());
            self.marker.add_new(&self.stepper.vm.seen, met);
        }
    }
}
