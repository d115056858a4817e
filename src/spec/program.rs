//! Each state's guards as one small branching program, so that a scan walks no trees.

use oracle::Location;
use signals::{Vector, Words};

use crate::fields::{Field, Fields};
use crate::{Guard, Spec, Term};

/// Jump targets from here up end a program; the rest of the number is the next state.
const DONE: u32 = 1 << 31;

#[derive(Debug, Clone, Copy)]
enum Row {
    Booleans,
    Numbers,
    Location,
}

/// Whether a field is from `first` to `first + more`.
#[derive(Debug, Clone, Copy)]
struct Test {
    row: Row,
    field: Field,
    first: u64,
    more: u64,
}

impl Test {
    fn passes(&self, rows: [&Words; 3]) -> bool {
        self.field.in_row(rows[self.row as usize]).wrapping_sub(self.first) & self.field.mask
            <= self.more
    }

    fn in_vector(row: Row, bit: usize, mask: u64, first: u64, more: u64) -> Self {
        Self { row, field: Field { word: bit / 64, shift: bit as u32 % 64, mask }, first, more }
    }

    fn in_location(field: Field, first: u64, last: u64) -> Self {
        Self { row: Row::Location, field, first, more: last - first }
    }
}

#[derive(Debug, Clone, Copy)]
struct Branch {
    test: Test,
    /// Where to go when it fails, and when it passes.
    next: [u32; 2],
}

#[derive(Debug, Clone)]
pub(crate) struct Program {
    branches: Vec<Branch>,
    /// For each machine: its state, its clock, and the first branch of each state.
    entries: Vec<(Field, Option<Field>, Vec<u32>)>,
}

impl Program {
    pub(crate) fn new(spec: &Spec, fields: &Fields) -> Self {
        let mut compiler = Compiler { spec, fields, branches: Vec::new() };
        let entry = |machine| {
            (fields.states[machine], fields.times.get(machine).copied().flatten(), Vec::new())
        };
        let mut entries: Vec<_> = (0..spec.machines.len()).map(entry).collect();
        for id in spec.states() {
            let transitions = spec.state(id).transitions.iter().rev();
            let entry = transitions.fold(DONE | id.state as u32, |otherwise, transition| {
                compiler.emit(&transition.guard, DONE | transition.to as u32, otherwise)
            });
            entries[id.machine].2.push(entry);
        }
        Self { branches: compiler.branches, entries }
    }

    /// Moves all machines together, and tells whether any moved.
    pub(crate) fn scan(&self, location: &mut Location, vector: &Vector) -> bool {
        let (before, mut moved) = (location.clone(), false);
        let rows = [&vector.bits, &vector.numbers, &before.0];
        for (field, clock, entries) in &self.entries {
            let state = field.get(&before);
            let mut at = entries[state as usize];
            while let Some(branch) = self.branches.get(at as usize) {
                at = branch.next[usize::from(branch.test.passes(rows))];
            }
            if u64::from(at ^ DONE) != state {
                field.set(location, (at ^ DONE).into());
                clock.iter().for_each(|clock| clock.set(location, 0));
                moved = true;
            }
        }
        moved
    }
}

struct Compiler<'f> {
    spec: &'f Spec,
    fields: &'f Fields,
    branches: Vec<Branch>,
}

impl Compiler<'_> {
    /// Emits a program that goes on to `yes` or `no`, and gives its first branch.
    fn emit(&mut self, guard: &Guard, yes: u32, no: u32) -> u32 {
        match guard {
            Guard::Const(true) => yes,
            // Only plant features read outputs, and they are not compiled.
            Guard::Const(false) | Guard::Term(Term::Output(_) | Term::OutputIs(_)) => no,
            Guard::Term(Term::Input(input)) => {
                self.push(Test::in_vector(Row::Booleans, *input, 1, 1, 0), yes, no)
            }
            Guard::Term(Term::State(id)) => {
                let state = id.state as u64;
                self.push(Test::in_location(self.fields.states[id.machine], state, state), yes, no)
            }
            Guard::Term(Term::After { machine, delay }) => {
                let Some(clock) = self.fields.times[*machine] else { return no };
                self.push(Test::in_location(clock, (*delay).into(), clock.mask), yes, no)
            }
            Guard::Term(Term::Lasted(id, delay)) => {
                let due = self.emit(
                    &Guard::Term(Term::After { machine: id.machine, delay: *delay }),
                    yes,
                    no,
                );
                self.emit(&Guard::Term(Term::State(*id)), due, no)
            }
            Guard::Term(Term::InputIs(comparison)) => {
                let Some(number) = self.spec.inputs.number(comparison.signal) else { return no };
                let (stretch, inside) = comparison.stretch();
                let first = stretch.start().wrapping_sub(number.rest()) as u32;
                let more = stretch.start().abs_diff(*stretch.end());
                let test = Test::in_vector(
                    Row::Numbers,
                    32 * number.slot,
                    u32::MAX.into(),
                    first.into(),
                    more.into(),
                );
                if inside { self.push(test, yes, no) } else { self.push(test, no, yes) }
            }
            Guard::Not(inner) => self.emit(inner, no, yes),
            Guard::And(all) => all.iter().rev().fold(yes, |yes, guard| self.emit(guard, yes, no)),
            Guard::Or(all) => all.iter().rev().fold(no, |no, guard| self.emit(guard, yes, no)),
            Guard::Implies(pair) => {
                let then = self.emit(&pair[1], yes, no);
                self.emit(&pair[0], then, yes)
            }
            Guard::Xor(all) => {
                // All operands but one are emitted twice; sparing the largest keeps nesting cheap.
                let mut all: Vec<&Guard> = all.iter().collect();
                all.sort_by_cached_key(|guard| guard.terms().len());
                let Some(largest) = all.pop() else { return no };
                let (odd, even) = all.into_iter().fold((yes, no), |(odd, even), guard| {
                    (self.emit(guard, even, odd), self.emit(guard, odd, even))
                });
                self.emit(largest, odd, even)
            }
        }
    }

    fn push(&mut self, test: Test, yes: u32, no: u32) -> u32 {
        self.branches.push(Branch { test, next: [no, yes] });
        self.branches.len() as u32 - 1
    }
}
