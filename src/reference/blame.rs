//! Finds the lines that decided an output, by going back from it through what each scan did.

use std::collections::VecDeque;

use circuit::{Gate, Scanner, Wire};
use oracle::Location;
use rustc_hash::FxHashSet;
use signals::{Outputs, SignalSet, Stimulus};

use crate::Reference;
use crate::reference::stepper::Stepper;

const MOST_LINES: usize = 6;
/// A variable is followed back to where it was set, and so on, this many times.
const MOST_SCANS_BACK: usize = 2;

/// The operands that made a gate what it is.
fn deciding(scanner: &Scanner, wire: Wire) -> Vec<Wire> {
    match scanner.circuit.gates[wire] {
        Gate::And(a, b) | Gate::Or(a, b) => {
            [a, b].into_iter().filter(|&it| scanner.value(it) == scanner.value(wire)).collect()
        }
        Gate::Choose(condition, a, b) => {
            let matters = scanner.value(a) != scanner.value(b);
            [if scanner.holds(condition) { a } else { b }]
                .into_iter()
                .chain(matters.then_some(condition))
                .collect()
        }
        gate => gate.operands().collect(),
    }
}

impl Reference {
    /// The outputs after these steps, and the lines behind some of them, the nearest first.
    pub fn lines_behind(
        &self,
        from: &Location,
        stimuli: &[Stimulus],
        outputs: &SignalSet,
    ) -> Option<(Outputs, Vec<String>)> {
        let (lowered, mut stepper) = ((*self.lowered).as_ref().ok()?, Stepper::new(self));
        stepper.go_to(self, from);
        for (left, stimulus) in (0..stimuli.len()).rev().zip(stimuli) {
            stepper.history = stepper.history.take().or((left < 200).then(VecDeque::new));
            stepper.step(self, &self.code, stimulus, |_| ()).ok()?;
        }
        let (scans, circuit) = (stepper.history.take()?, &lowered.circuit);
        let value_in = |scan: usize, wire| {
            scans[scan].iter().find(|source| source.0 == wire).map(|source| source.1)
        };
        let (mut scanner, mut seen, mut lines) =
            (Scanner::new(circuit), FxHashSet::default(), Vec::new());
        let mut waiting: VecDeque<_> =
            outputs.iter().map(|output| (scans.len() - 1, 0, circuit.outputs[output])).collect();
        while let Some((scan, back, first)) =
            waiting.pop_front().filter(|_| lines.len() < MOST_LINES)
        {
            scanner.set_all(&scans[scan]);
            let mut wires = VecDeque::from([first]);
            while let Some(wire) = wires.pop_front().filter(|_| lines.len() < MOST_LINES) {
                if !seen.insert((scan, wire)) {
                    continue;
                }
                let probe = lowered
                    .probes
                    .get(&wire)
                    .filter(|_| matches!(circuit.gates[wire], Gate::Site(_)));
                let is_label = |probe: &&u32| {
                    matches!(
                        self.program.unit.code.probes[**probe as usize].kind,
                        iec::vm::code::Probed::Label { .. }
                    )
                };
                let place = probe
                    .filter(|probe| !is_label(probe))
                    .and_then(|&probe| self.program.places[probe as usize].as_ref());
                lines.extend(
                    place.map(|place| self.show_line(place)).filter(|line| !lines.contains(line)),
                );
                wires.extend(deciding(&scanner, wire));
                if let (Gate::Register(_), Some(register)) =
                    (circuit.gates[wire], circuit.register_at(wire))
                {
                    // The scan that set it, or else the last one that left it as it was.
                    let set = (0..scan)
                        .rev()
                        .find(|&earlier| value_in(earlier, wire) != value_in(scan, wire));
                    let earlier = set.or(scan.checked_sub(1)).filter(|_| back < MOST_SCANS_BACK);
                    waiting.extend(earlier.map(|earlier| (earlier, back + 1, register.next)));
                }
            }
        }
        Some((stepper.outputs(self), lines))
    }

    fn show_line(&self, place: &programs::Place) -> String {
        let text = self.program.origins.files[place.file]
            .text
            .lines()
            .nth(place.line.saturating_sub(1))
            .unwrap_or("")
            .trim();
        let text = match (place.part.as_str(), text.starts_with('<')) {
            ("", _) | (_, false) => format!("{}{text:.100}", crate::Program::within(place)),
            (part, true) => part.to_owned(),
        };
        format!(
            "{}:{}: {}",
            self.program.file_of(place),
            place.line,
            text.replace(char::is_control, " ")
        )
    }
}
