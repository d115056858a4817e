//! Takes a reference's steps on the VM.

use circuit::{Scanner, Stopwatches, Wire};
use iec::vm::code::{Code, MILLISECOND};
use iec::vm::{Vm, WATCHDOG};
use oracle::Location;
use signals::{Outputs, Semantics, Stimulus, Vector};
use text::{Error, Result};

use crate::Reference;
use crate::layout::Times;

const MOST_SCANS: usize = 1000;
const MOST_CALLS: usize = 200_000;

pub(crate) struct Stepper {
    pub vm: Vm,
    /// The location that the VM is in, if that is known.
    pub at: Option<Location>,
    pub times: Times,
    pub watches: Stopwatches,
    /// Tells when clocks will run out, where that is wanted.
    scanner: Option<Scanner>,
    /// The most scans in which something moved during one call of the last step.
    pub scans: usize,
    /// If it is not `None`, gets what each scan begins with: the circuit's sources and their values.
    pub history: Option<std::collections::VecDeque<Vec<(Wire, i64)>>>,
}

impl Stepper {
    pub(crate) fn new(reference: &Reference) -> Self {
        let scanner = reference.circuit().ok().filter(|_| reference.clocks() > 0).map(Scanner::new);
        let vm = Vm::new(reference.bound.memory.clone(), WATCHDOG);
        Self {
            vm,
            at: None,
            times: [0; 2],
            watches: Stopwatches::default(),
            scanner,
            scans: 0,
            history: None,
        }
    }

    pub(crate) fn go_to(&mut self, reference: &Reference, location: &Location) {
        if self.at.take().as_ref() != Some(location) {
            reference.layout.unpack(location, &mut self.vm.memory);
            self.times = reference.layout.times(location);
            self.watches = reference.layout.watches(location, reference.clocks());
        }
        self.scans = 0;
    }

    pub(crate) fn outputs(&self, reference: &Reference) -> Outputs {
        let mut outputs = Outputs::default();
        let mut numbers = reference.outputs.numbers.iter();
        for (output, signal) in reference.bound.outputs.iter().enumerate() {
            let cell = self.vm.memory[signal.cell];
            match signal.number.and_then(|ty| Some((ty, numbers.next()?))) {
                Some((ty, number)) => number.set(&mut outputs, ty.signal_of(cell)),
                None if cell != 0 => outputs.set(output, true),
                None => {}
            }
        }
        outputs
    }

    pub(crate) fn location(&mut self, reference: &Reference) -> Location {
        let location = reference.layout.pack(
            &self.outputs(reference),
            self.times,
            &self.vm.memory,
            &self.watches,
        );
        self.at.insert(location).clone()
    }

    /// `on_wait` is told the time that passes before each call.
    pub(crate) fn step(
        &mut self,
        reference: &Reference,
        code: &Code,
        stimulus: &Stimulus,
        mut on_wait: impl FnMut(u32),
    ) -> Result<()> {
        let (mut left, mut wait) = (
            stimulus.wait,
            if reference.semantics == Semantics::Stable { 0 } else { stimulus.wait },
        );
        for _ in 0..MOST_CALLS {
            on_wait(wait);
            self.call(reference, code, stimulus, wait)?;
            left -= wait;
            if left == 0 {
                return Ok(());
            }
            // The outputs are read just before each clock runs out, and as it does.
            let next =
                self.watches.running().map(|it| (it.1.deadline - self.times[0]) as u32).min();
            wait = next.filter(|&next| next <= left).map_or(left, |next| (next - 1).max(1));
        }
        Err(Error::too_large(format!(
            "timers run out more than the limit of {} times in one wait",
            MOST_CALLS / 2
        ))
        .help("split it into shorter waits"))
    }

    fn call(
        &mut self,
        reference: &Reference,
        code: &Code,
        vector: &Vector,
        wait: u32,
    ) -> Result<()> {
        self.times[0] += i64::from(wait);
        let bearing = &reference.layout.bearing[..if reference.semantics == Semantics::Stable {
            reference.layout.bearing.len()
        } else {
            0
        }];
        let mut scans = 0;
        loop {
            let before: Vec<i64> = bearing.iter().map(|&cell| self.vm.memory[cell]).collect();
            self.scan(reference, code, vector)?;
            let Some(moved) =
                bearing.iter().zip(before).find(|(cell, old)| self.vm.memory[**cell] != *old)
            else {
                break;
            };
            scans += 1;
            if scans == MOST_SCANS {
                return Err(reference.never_settles(*moved.0));
            }
        }
        self.scans = self.scans.max(scans);
        self.tell_scanner(reference, vector);
        self.scanner.iter().for_each(|scanner| self.watches.after_call(scanner));
        reference.check_ranges(&self.vm.memory)
    }

    /// One, with the clock stopped.
    pub(crate) fn scan(
        &mut self,
        reference: &Reference,
        code: &Code,
        vector: &Vector,
    ) -> Result<()> {
        self.tell_scanner(reference, vector);
        self.scanner.iter().for_each(|scanner| self.watches.before_scan(scanner));
        let sources = self.history.is_some().then(|| self.sources(reference, vector));
        for history in self.history.iter_mut() {
            history.extend(sources.clone());
            history.drain(..history.len().saturating_sub(MOST_SCANS / 4));
        }
        self.run(reference, code, vector).map_err(|error| reference.program.origins.explain(error))
    }

    /// The scan alone, as the built-in PLC's harness takes it.
    pub(crate) fn run(
        &mut self,
        reference: &Reference,
        code: &Code,
        vector: &Vector,
    ) -> iec::error::Result<()> {
        let (bound, mut numbers) = (&reference.bound, reference.inputs.numbers.iter());
        for (input, signal) in bound.inputs.iter().enumerate() {
            self.vm.memory[signal.cell] =
                match signal.number.and_then(|ty| Some((ty, numbers.next()?))) {
                    Some((ty, number)) => ty.cell_of(number.get(vector)),
                    None => vector.get(input).into(),
                };
        }
        let [now, called] = self.times;
        bound.elapsed.into_iter().for_each(|cell| self.vm.memory[cell] = now - called);
        self.times[1] = now;
        self.vm.run(code, &bound.entries, now.wrapping_mul(MILLISECOND))
    }

    fn sources(&self, reference: &Reference, vector: &Vector) -> Vec<(Wire, i64)> {
        let Ok(lowered) = &*reference.lowered else { return Vec::new() };
        let inputs = lowered
            .circuit
            .inputs
            .iter()
            .enumerate()
            .map(|(input, &wire)| (wire, reference.inputs.value(vector, input).into()));
        let registers = lowered.remembered.iter().map(|&(cell, wire)| (wire, self.vm.memory[cell]));
        inputs
            .chain(registers)
            .chain([(Wire::NOW, self.times[0])])
            .chain(lowered.called.map(|wire| (wire, self.times[1])))
            .collect()
    }

    fn tell_scanner(&mut self, reference: &Reference, vector: &Vector) {
        if let Some(sources) = self.scanner.is_some().then(|| self.sources(reference, vector)) {
            self.scanner.iter_mut().for_each(|scanner| scanner.set_all(&sources));
        }
    }
}
