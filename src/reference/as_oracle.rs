//! A program as an oracle. A goal is a line that runs, or a condition that has a value.

use std::collections::BTreeSet;
use std::sync::Arc;

use iec::compile::types::Type;
use oracle::{Goals, Location, Oracle, Step, StoredLocation, Timers};
use sha2::{Digest, Sha256};
use signals::{Interface, Outputs, Semantics, Stimulus, Vector};
use text::names::fold;
use text::yaml::Node;
use text::{Error, Result, show_time};

use crate::Reference;
use crate::coverage::Exercised;
use crate::reference::stepper::Stepper;
use crate::variables::Variable;

/// A location is shown by so many of its variables.
const SHOWN: usize = 8;
/// The names under which a stored location has what is no variable.
const TIMES: [&str; 2] = ["bench.now", "bench.called"];

impl Reference {
    /// The variables that are not as after a reset.
    fn changed(&self, location: &Location) -> Vec<(&Variable, i64)> {
        self.with_stepper(location, |stepper| {
            let values = self
                .layout
                .named
                .iter()
                .map(|variable| (variable, stepper.vm.memory[variable.cell]));
            values.filter(|(variable, value)| self.bound.memory[variable.cell] != *value).collect()
        })
    }

    fn show_value(&self, ty: Type, cell: i64) -> String {
        match ty {
            Type::Enum(id) => {
                let names = self.program.unit.types.enums[id]
                    .values
                    .values()
                    .filter(|value| value.1 == cell);
                names.map(|value| value.0.text.clone()).min().unwrap_or(cell.to_string())
            }
            Type::Time if ty.signal_of(cell) >= 0 => show_time(ty.signal_of(cell) as u32),
            Type::Real => (ty.num().decode(cell) as f32).to_string(),
            _ if ty.num().is_real() => ty.num().decode(cell).to_string(),
            _ => cell.to_string(),
        }
    }
}

impl AsRef<dyn Oracle> for Reference {
    fn as_ref(&self) -> &(dyn Oracle + 'static) {
        self
    }
}

impl Oracle for Reference {
    fn interface(&self) -> &Interface {
        &self.interface
    }

    /// PLCs carry it, so the text that is digested must never change. It leaves out the semantics,
    /// which may follow the bench.
    fn digest(&self) -> [u8; 32] {
        let mut lines = vec![self.program.source.text.trim_end().to_owned()];
        for side in [&self.inputs, &self.outputs] {
            lines.extend(side.iter().map(|name| format!("{} {}", side.side, fold(name))));
            lines.extend(
                side.numbers.iter().map(|it| {
                    format!("number {} {} {}", it.signal, it.range.start(), it.range.end())
                }),
            );
        }
        Sha256::digest(lines.join("\n")).into()
    }

    fn to_yaml(&self) -> String {
        self.whole_file()
    }

    fn read_another(&self, yaml: &Node<'_>) -> Result<Arc<dyn Oracle>> {
        Ok(Arc::new(Self::read(yaml)?))
    }

    fn initial(&self) -> Location {
        self.initial.clone()
    }

    fn start(&self) -> Location {
        self.start.clone()
    }

    fn scan(&self, from: &Location, vector: &Vector) -> Location {
        self.with_stepper(from, |stepper| match stepper.scan(self, &self.code, vector) {
            Ok(()) => stepper.location(self),
            Err(_) => from.clone(),
        })
    }

    fn try_step(&self, from: &Location, stimulus: &Stimulus) -> Option<Location> {
        self.take_step(from, stimulus, |_| ()).ok().map(|step| step.0)
    }

    fn why_no_step(&self, from: &Location, stimulus: &Stimulus) -> Error {
        let mut error = self
            .take_step(from, stimulus, |_| ())
            .err()
            .unwrap_or(Error::input("the step has no end"));
        error.message = format!(
            "the reference has no sure result for {}: {}",
            self.show_stimulus(stimulus),
            error.message
        );
        error
    }

    fn outputs_of(&self, location: &Location) -> Outputs {
        self.layout.outputs(location)
    }

    /// By the user's own variables, those that are no part of an instance first.
    fn show_location(&self, location: &Location) -> String {
        let mut changed = self.changed(location);
        changed.retain(|(variable, value)| {
            !variable.is_built_in
                || variable.name.ends_with(".X") && *value == 1
                || [".CV", ".ACC"].iter().any(|count| variable.name.ends_with(count))
        });
        changed.sort_by_key(|it| it.0.is_inner);
        let show = |&(variable, value): &(&Variable, i64)| {
            format!("{}={}", variable.name, self.show_value(variable.ty, value))
        };
        let mut shown: Vec<String> = changed.iter().take(SHOWN).map(show).collect();
        shown.extend((changed.len() > SHOWN).then(|| "...".to_owned()));
        if shown.is_empty() {
            "the initial values".to_owned()
        } else {
            format!("({})", shown.join(", ").replace(char::is_control, " "))
        }
    }

    fn store(&self, location: &Location) -> StoredLocation {
        let variables = self
            .changed(location)
            .into_iter()
            .map(|(variable, value)| (variable.name.clone(), value));
        let times = TIMES.map(str::to_owned).into_iter().zip(self.layout.times(location));
        // The compiler's own cells have no name, and matter only where a program has no circuit.
        let mut variables: std::collections::BTreeMap<String, i64> =
            variables.chain(times).collect();
        self.with_stepper(location, |stepper| {
            let unnamed = self
                .layout
                .unnamed()
                .filter(|&cell| stepper.vm.memory[cell] != self.bound.memory[cell]);
            variables
                .extend(unnamed.map(|cell| (format!("bench.{cell}"), stepper.vm.memory[cell])));
        });
        StoredLocation { variables, ..StoredLocation::default() }
    }

    fn restore(&self, StoredLocation { variables, .. }: &StoredLocation) -> Location {
        let mut stepper = Stepper::new(self);
        let named = self.layout.named.iter().map(|variable| (variable.name.clone(), variable.cell));
        for (name, cell) in
            named.chain(self.layout.unnamed().map(|cell| (format!("bench.{cell}"), cell)))
        {
            variables.get(&name).into_iter().for_each(|&value| stepper.vm.memory[cell] = value);
        }
        stepper.times = TIMES.map(|name| variables.get(name).copied().unwrap_or(0));
        stepper.location(self)
    }

    fn is_a_program(&self) -> bool {
        true
    }

    fn scans_to_settle(&self) -> usize {
        const USUALLY_ENOUGH: usize = 8;
        if self.semantics == Semantics::Stable { USUALLY_ENOUGH } else { 1 }
    }

    fn scans_in(&self, from: &Location, stimulus: &Stimulus) -> usize {
        self.take_step(from, stimulus, |_| ()).map_or(0, |step| step.1)
    }

    fn goals(&self, met: &BTreeSet<usize>) -> Option<Box<dyn Goals + '_>> {
        Some(Box::new(Exercised::new(self, met)))
    }

    fn hint(&self, step: &Step, observed: &Outputs) -> String {
        let wrong = self.outputs.differing(&self.outputs_of(&step.to), observed);
        let lines = self
            .lines_behind(&step.from, std::slice::from_ref(&step.stimulus), &wrong)
            .map(|found| found.1)
            .unwrap_or_default();
        if lines.is_empty() {
            String::new()
        } else {
            format!("in the reference, these lines decide it:\n{}", lines.join("\n"))
        }
    }

    fn legs(&self, from: &Location, stimulus: &Stimulus) -> Vec<Stimulus> {
        if self.semantics != Semantics::Stable || stimulus.wait == 0 {
            return vec![stimulus.clone()];
        }
        let mut legs = Vec::new();
        let _ = self.take_step(from, stimulus, |wait| legs.push(stimulus.held_for(wait)));
        legs
    }

    fn timers(&self) -> Option<&dyn Timers> {
        (self.is_for_real_time || self.semantics == Semantics::Stable).then_some(self)
    }
}
