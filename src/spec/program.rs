//! Each state's guards as one small branching program, so that a scan walks no trees.

use super::bits::WORDS;
use super::fields::Field;
use super::{Guard, Location, Spec, Term, Vector};

/// Jump targets from here up end a program; the rest of the number is the next state.
const DONE: u32 = 1 << 31;

/// Compares bits of the vector, or of the location behind it.
#[derive(Debug, Clone, Copy)]
struct Test {
    word: usize,
    mask: u64,
    value: u64,
}

impl Test {
    fn passes(&self, location: &Location, vector: &Vector) -> bool {
        let words = if self.word < WORDS { &vector.0 } else { &location.0 };
        words[self.word % WORDS] & self.mask == self.value
    }
}

#[derive(Debug, Clone, Copy)]
struct Branch {
    test: Test,
    /// Where to go when it fails, and when it passes.
    next: [u32; 2],
}

#[derive(Debug, Clone)]
pub(super) struct Program {
    branches: Vec<Branch>,
    /// For each machine, the first branch of each state.
    entries: Vec<(Field, Vec<u32>)>,
}

impl Program {
    pub(super) fn new(spec: &Spec, fields: &[Field]) -> Self {
        let mut compiler = Compiler { fields, branches: Vec::new() };
        let mut entries: Vec<_> =
            fields[..spec.machines.len()].iter().map(|&field| (field, Vec::new())).collect();
        for id in spec.states() {
            let transitions = spec.state(id).transitions.iter().rev();
            let entry = transitions.fold(DONE | id.state as u32, |otherwise, transition| {
                compiler.emit(&transition.guard, DONE | transition.to as u32, otherwise)
            });
            entries[id.machine].1.push(entry);
        }
        Self { branches: compiler.branches, entries }
    }

    /// Moves all machines together, and tells whether any moved.
    pub(super) fn scan(&self, location: &mut Location, vector: &Vector) -> bool {
        let (before, mut moved) = (*location, false);
        for (field, entries) in &self.entries {
            let state = field.get(&before);
            let mut at = entries[state as usize];
            while let Some(branch) = self.branches.get(at as usize) {
                at = branch.next[usize::from(branch.test.passes(&before, vector))];
            }
            field.set(location, (at ^ DONE).into());
            moved |= u64::from(at ^ DONE) != state;
        }
        moved
    }
}

struct Compiler<'f> {
    fields: &'f [Field],
    branches: Vec<Branch>,
}

impl Compiler<'_> {
    /// Emits a program that goes on to `yes` or `no`, and gives its first branch.
    fn emit(&mut self, guard: &Guard, yes: u32, no: u32) -> u32 {
        match guard {
            Guard::Const(true) => yes,
            // Only plant features read outputs, and they are not compiled.
            Guard::Const(false) | Guard::Term(Term::Output(_)) => no,
            Guard::Term(Term::Input(input)) => {
                let mask = 1 << (input % 64);
                self.push(Test { word: input / 64, mask, value: mask }, yes, no)
            }
            Guard::Term(Term::State(id)) => {
                let Field { word, shift, mask } = self.fields[id.machine];
                let value = (id.state as u64) << shift;
                self.push(Test { word: WORDS + word, mask: mask << shift, value }, yes, no)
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
