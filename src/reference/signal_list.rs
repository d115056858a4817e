//! Finds a program's inputs and outputs, where the user has not listed them.

use std::ops::RangeInclusive;

use iec::address::Area;
use iec::bind::{Bound, ELAPSED};
use iec::compile::Unit;
use iec::compile::types::Type;
use iec::syntax::ast::Section;
use signals::{Number, Signals};
use text::count::counted;
use text::names::{fold, listed};
use text::{Error, MAX_MILLISECONDS, Result};

use crate::lower::Usage;
use crate::variables::{Variable, Variables};

/// Whole numbers beyond the second are not all exact in a REAL.
const REAL_LIMITS: [i32; 2] = [100_000, 16_000_000];

/// The values that a signal of this type has, unless the user says.
pub(crate) fn usual_range(unit: &Unit, ty: Type, is_output: bool) -> RangeInclusive<i32> {
    match ty {
        Type::Enum(id) if !is_output => {
            let values = || unit.types.enums[id].values.values().map(|value| value.1 as i32);
            values().min().unwrap_or(0)..=values().max().unwrap_or(0)
        }
        Type::Enum(_) => usual_range(unit, unit.types.base(ty), true),
        Type::Int(int) if int.bits < 32 && int.signed => {
            -1 << (int.bits - 1)..=(1 << (int.bits - 1)) - 1
        }
        Type::Int(int) if int.bits < 32 => 0..=(1 << int.bits) - 1,
        Type::Int(int) if int.bits == 64 && !int.signed => 0..=i32::MAX,
        Type::Time if !is_output => 0..=MAX_MILLISECONDS as i32,
        Type::Real | Type::LReal => {
            -REAL_LIMITS[usize::from(is_output)]..=REAL_LIMITS[usize::from(is_output)]
        }
        _ => i32::MIN..=i32::MAX,
    }
}

pub(crate) fn add(signals: &mut Signals, name: &str, range: Option<RangeInclusive<i32>>) -> bool {
    let number = range.map(|range| Number {
        marks: Vec::new(),
        ..Number::new(signals.len(), signals.numbers.len(), range)
    });
    signals.names.add(name).is_ok().then(|| signals.numbers.extend(number)).is_some()
}

fn can_be_a_signal(variable: &Variable) -> bool {
    (variable.ty == Type::Bool || variable.ty.carries_a_number())
        && variable.is_in_sight
        && fold(&variable.name) != ELAPSED
}

fn is_declared_as(variable: &Variable, is_output: bool) -> bool {
    match variable.area {
        Some(area @ (Area::Input | Area::Output)) => (area == Area::Output) == is_output,
        _ => {
            variable.is_in_sight
                && variable.section == if is_output { Section::Output } else { Section::Input }
        }
    }
}

/// The names of those that are not bound.
fn no_signals(variables: impl Iterator<Item = Variable>, bound: &Bound) -> Vec<String> {
    let is_bound = |variable: &Variable| {
        bound.inputs.iter().chain(&bound.outputs).any(|it| it.cell == variable.cell)
    };
    let mut names: Vec<String> = variables.filter(|it| !is_bound(it)).map(|it| it.name).collect();
    names.dedup();
    names
}

pub(crate) struct Finder<'f> {
    pub unit: &'f Unit,
    pub variables: &'f Variables<'f>,
    pub memory: &'f [i64],
    /// Missing for a program that has no circuit.
    pub usage: Option<&'f Usage>,
}

impl Finder<'_> {
    /// A command that the program only reads and clears, as one from an HMI, does not count.
    fn is_written(&self, Variable { cell, .. }: &Variable) -> bool {
        self.usage.is_some_and(|usage| {
            usage.raised.contains(cell)
                || usage.written.contains(cell) && !usage.read.contains(cell)
        })
    }

    fn declared(&self, is_output: bool) -> impl Iterator<Item = Variable> {
        let whole = self.variables.whole.iter().filter(move |it| {
            is_declared_as(it, is_output) || it.section == Section::InOut && it.is_in_sight
        });
        let parts = whole.flat_map(|whole| self.variables.parts(whole));
        parts.filter(move |part| {
            part.section != Section::InOut || self.is_written(part) == is_output
        })
    }

    fn used(&self, cells: impl Fn(&Usage) -> &std::collections::BTreeSet<usize>) -> Vec<Variable> {
        let found =
            self.usage.into_iter().flat_map(cells).filter_map(|&cell| self.variables.at(cell));
        found.filter(|it| !it.is_inner && !it.is_built_in && it.section != Section::Temp).collect()
    }

    /// What the program reads and never sets: something outside must. One that is given a value
    /// is a setting.
    fn set_from_outside(&self) -> Vec<Variable> {
        let mut found = self.used(|usage| &usage.read);
        found.retain(|it| {
            !self.is_written(it)
                && (self.memory[it.cell] == 0 || it.ty == Type::Bool)
                && fold(&it.name) != ELAPSED
        });
        found
    }

    /// Also tells whether they are a guess.
    pub(crate) fn signals(&self, is_output: bool) -> Result<(Signals, bool)> {
        let mut found: Vec<Variable> =
            self.declared(is_output).filter(|it| is_output || !self.is_written(it)).collect();
        let is_guess = found.is_empty();
        if !is_output {
            found.extend(self.set_from_outside().into_iter().filter(|it| {
                !is_declared_as(it, true)
                    && (is_guess || it.ty == Type::Bool && self.memory[it.cell] == 0)
            }));
        } else if is_guess {
            found = self.used(|usage| &usage.written);
            found.retain(|it| {
                it.ty != Type::Time && !is_declared_as(it, false) && self.is_written(it)
            });
        }
        let mut signals = Signals::new(if is_output { "output" } else { "input" });
        for variable in found.into_iter().filter(can_be_a_signal) {
            let range =
                (variable.ty != Type::Bool).then(|| usual_range(self.unit, variable.ty, is_output));
            add(&mut signals, &variable.name, range);
            if !signals.is_within_limits() {
                let message = format!(
                    "the program has more {}s than the limit of {} Booleans and {} numbers",
                    signals.side,
                    signals::MAX_BOOLEANS,
                    signals::MAX_NUMBERS
                );
                return Err(Error::input(message).help(
                    "list those to test in a file with `reference:`, `inputs:` and `outputs:`",
                ));
            }
        }
        Ok((signals, is_guess))
    }

    pub(crate) fn undriven(&self, bound: &Bound) -> Vec<String> {
        no_signals(
            self.set_from_outside()
                .into_iter()
                .chain(self.declared(false).filter(|it| self.is_written(it))),
            bound,
        )
    }

    /// What of the program these signals leave untested, a sentence each.
    pub(crate) fn left_out(&self, bound: &Bound) -> Vec<String> {
        let is_shared = |it: &Variable| it.section == Section::Global || it.area.is_some();
        let shared = self
            .used(|usage| &usage.written)
            .into_iter()
            .filter(|it| is_shared(it) && !is_declared_as(it, true));
        let (undriven, unjudged) =
            (self.undriven(bound), no_signals(self.declared(true).chain(shared), bound));
        let is_real =
            |signal: &&iec::bind::Signal| signal.number.is_some_and(|ty| ty.num().is_real());
        let reals: Vec<String> = bound
            .inputs
            .iter()
            .chain(&bound.outputs)
            .filter(is_real)
            .map(|it| it.name.clone())
            .collect();
        let sentences = [
            (
                undriven,
                "that the reference reads and the bench does not drive, and so kept at the initial value",
            ),
            (unjudged, "that the reference gives out and the bench does not judge"),
            (reals, "of the type REAL, driven and judged only as whole numbers"),
        ];
        let sentence = |(names, what): (Vec<String>, &str)| {
            format!(
                "There {} {} {what}: {}.",
                if names.len() == 1 { "is" } else { "are" },
                counted(names.len(), "variable"),
                listed(&names)
            )
        };
        sentences.into_iter().filter(|it| !it.0.is_empty()).map(sentence).collect()
    }
}
