//! A specification made ready to run, one vector at a time.
//!
//! Each state's guards become one small branching program, so a scan walks no trees.

use std::ops::Deref;

use super::bits::WORDS;
use super::plant::Constraint;
use super::{
    Guard, Location, MAX_BITS, Outputs, Semantics, Spec, StateId, Term, TransitionId, Vector,
};
use crate::error::{Error, Result};

/// A step that needs more scans than this counts as never settling.
pub(crate) const MAX_SCANS: usize = 4096;

/// Jump targets from here up end a program; the rest of the number is the next state.
const DONE: u32 = 1 << 31;

/// Where a location keeps one machine's state.
#[derive(Debug, Clone, Copy)]
struct Field {
    word: usize,
    shift: u32,
    mask: u64,
}

/// Compares bits of the vector, or of the location behind it, and jumps.
#[derive(Debug, Clone, Copy)]
struct Branch {
    word: usize,
    mask: u64,
    value: u64,
    /// Where to go when they differ, and when they are equal.
    next: [u32; 2],
}

#[derive(Debug, Clone)]
pub(crate) struct Model {
    spec: Spec,
    fields: Vec<Field>,
    branches: Vec<Branch>,
    /// The first branch of each state of each machine.
    entries: Vec<Vec<u32>>,
    pub(super) constraints: Vec<Constraint>,
    start: Location,
}

impl Deref for Model {
    type Target = Spec;
    fn deref(&self) -> &Spec {
        &self.spec
    }
}

impl Model {
    pub(crate) fn new(spec: Spec) -> Result<Self> {
        let fields = lay_out(&spec)?;
        let mut compiler = Compiler { fields: &fields, branches: Vec::new() };
        let mut entries = vec![Vec::new(); spec.machines.len()];
        for id in spec.states() {
            let transitions = spec.state(id).transitions.iter().rev();
            let entry = transitions.fold(DONE | id.state as u32, |otherwise, transition| {
                compiler.emit(&transition.guard, DONE | transition.to as u32, otherwise)
            });
            entries[id.machine].push(entry);
        }
        let branches = compiler.branches;
        let mut model = Self {
            constraints: spec.make_constraints(),
            spec,
            fields,
            branches,
            entries,
            start: Location::default(),
        };
        model.start = model.initial();
        if model.semantics == Semantics::Stable {
            model.start = model.step(&model.start, &model.rest())?;
        }
        Ok(model)
    }

    /// The initial states, before any scan.
    pub(crate) fn initial(&self) -> Location {
        let mut location = Location::default();
        for machine in 0..self.machine_count() {
            self.enter(&mut location, StateId { machine, state: self.machine(machine).initial });
        }
        location
    }

    /// The logic's machines and the plant's.
    pub(crate) fn machine_count(&self) -> usize {
        self.fields.len()
    }

    /// The bits of a location that are the logic's own.
    pub(crate) fn logic_mask(&self) -> Location {
        let mut mask = Location::default();
        self.fields[..self.machines.len()]
            .iter()
            .for_each(|field| mask.0[field.word] |= field.mask << field.shift);
        mask
    }

    /// A location without the plant's states.
    pub(crate) fn logic(&self, location: &Location) -> Location {
        location.masked(&self.logic_mask())
    }

    /// The location with these states active, one for each machine in turn.
    pub(crate) fn location_of(&self, states: &[usize]) -> Location {
        let mut location = Location::default();
        for (machine, (found, &state)) in self.machines.iter().zip(states).enumerate() {
            self.enter(
                &mut location,
                StateId { machine, state: state.min(found.states.len() - 1) },
            );
        }
        location
    }

    pub(crate) fn start(&self) -> Location {
        self.start
    }

    pub(crate) fn active(&self, location: &Location, machine: usize) -> StateId {
        let field = self.fields[machine];
        StateId { machine, state: (location.0[field.word] >> field.shift & field.mask) as usize }
    }

    pub(crate) fn active_states(&self, location: Location) -> impl Iterator<Item = StateId> {
        (0..self.machines.len()).map(move |machine| self.active(&location, machine))
    }

    pub(crate) fn is_active(&self, location: &Location, id: StateId) -> bool {
        self.active(location, id.machine) == id
    }

    pub(crate) fn enter(&self, location: &mut Location, id: StateId) {
        let field = self.fields[id.machine];
        let word = &mut location.0[field.word];
        *word = *word & !(field.mask << field.shift) | (id.state as u64) << field.shift;
    }

    pub(crate) fn outputs_of(&self, location: &Location) -> Outputs {
        let states = self.active_states(*location);
        states.fold(Outputs::default(), |all, id| all | self.state(id).outputs)
    }

    /// The outputs that a step from `from` to `to` shows.
    pub(crate) fn shown(&self, from: &Location, to: &Location) -> Outputs {
        self.outputs_of(if self.semantics == Semantics::ScanDelayed { from } else { to })
    }

    /// One scan: all machines move together.
    pub(crate) fn scan(&self, from: &Location, vector: &Vector) -> Location {
        let mut memory = memory(from, vector);
        self.scan_in(&mut memory);
        location_in(&memory)
    }

    /// Tells whether anything moved.
    fn scan_in(&self, memory: &mut [u64; 2 * WORDS]) -> bool {
        let mut changes = [0; WORDS];
        let mut moved = 0;
        for (field, entries) in self.fields.iter().zip(&self.entries) {
            let word = field.word % WORDS;
            let state = memory[WORDS + word] >> field.shift & field.mask;
            let mut at = entries[state as usize];
            while let Some(branch) = self.branches.get(at as usize) {
                let equal = memory[branch.word % (2 * WORDS)] & branch.mask == branch.value;
                at = branch.next[usize::from(equal)];
            }
            let change = (u64::from(at ^ DONE) ^ state) << field.shift;
            changes[word] |= change;
            moved |= change;
        }
        memory[WORDS..].iter_mut().zip(changes).for_each(|(word, change)| *word ^= change);
        moved != 0
    }

    /// One step; `None` where it never settles.
    pub(crate) fn try_step(&self, from: &Location, vector: &Vector) -> Option<Location> {
        self.settle_plant(self.step_logic(from, vector)?, vector)
    }

    fn step_logic(&self, from: &Location, vector: &Vector) -> Option<Location> {
        if self.semantics != Semantics::Stable {
            return Some(self.scan(from, vector));
        }
        let mut memory = memory(from, vector);
        (0..=MAX_SCANS).any(|_| !self.scan_in(&mut memory)).then(|| location_in(&memory))
    }

    pub(crate) fn step(&self, from: &Location, vector: &Vector) -> Result<Location> {
        self.try_step(from, vector).ok_or_else(|| self.never_settles(from, vector))
    }

    pub(crate) fn value(&self, term: Term, location: &Location, vector: &Vector) -> bool {
        match term {
            Term::Input(input) => vector.get(input),
            Term::Output(output) => {
                self.active_states(*location).any(|id| self.state(id).outputs.get(output))
            }
            Term::State(id) => self.is_active(location, id),
        }
    }

    pub(crate) fn guard_holds(&self, guard: &Guard, location: &Location, vector: &Vector) -> bool {
        guard.holds(&|term| self.value(term, location, vector))
    }

    /// The transitions that fire in one scan, those to their own source included.
    pub(crate) fn firing(&self, location: &Location, vector: &Vector) -> Vec<TransitionId> {
        let holds =
            |&id: &TransitionId| self.guard_holds(&self.transition(id).guard, location, vector);
        self.active_states(*location).filter_map(|state| self.exits(state).find(holds)).collect()
    }

    /// Each scan of a step that settles: the location it begins in and what fires there.
    pub(crate) fn scans(
        &self,
        from: &Location,
        vector: &Vector,
    ) -> Vec<(Location, Vec<TransitionId>)> {
        let next = |at: &Location| Some(self.scan(at, vector)).filter(|next| next != at);
        let most = if self.semantics == Semantics::Stable { MAX_SCANS + 1 } else { 1 };
        let locations = std::iter::successors(Some(*from), next).take(most);
        locations.map(|at| (at, self.firing(&at, vector))).collect()
    }

    pub(crate) fn moves(&self, id: TransitionId) -> bool {
        self.target(id) != id.from
    }

    /// The transitions that move a machine during a step, in the order that they fire.
    pub(crate) fn fired(&self, from: &Location, vector: &Vector) -> Vec<TransitionId> {
        let all = self.scans(from, vector).into_iter().flat_map(|scan| scan.1);
        all.filter(|&id| self.moves(id)).collect()
    }

    pub(crate) fn never_settles(&self, from: &Location, vector: &Vector) -> Error {
        if let Some(at) = self.step_logic(from, vector) {
            return self.plant_never_settles(&at, vector);
        }
        let scans = self.scans(from, vector);
        let case = format!("in {} with {}", self.show_location(from), self.show_vector(vector));
        let last = &scans[scans.len() - 1].0;
        let Some(period) = scans.iter().rev().skip(1).position(|scan| scan.0 == *last) else {
            return Error::input(format!("{case}, a step never settles within {MAX_SCANS} scans"))
                .help("guard the transitions so that the machines wait for an input");
        };
        let entry = (0..).find(|&at| scans[at].0 == scans[at + period + 1].0).unwrap_or(0);
        let cycle = &scans[entry..=entry + period + 1];
        let moving: Vec<TransitionId> =
            cycle.iter().flat_map(|scan| scan.1.clone()).filter(|&id| self.moves(id)).collect();
        let show = |at: &Location| {
            let moves = |id: &StateId| moving.iter().any(|fired| fired.from.machine == id.machine);
            self.show_states(self.active_states(*at).filter(moves))
        };
        let mut shown: Vec<String> = cycle.iter().take(20).map(|scan| show(&scan.0)).collect();
        shown.extend((cycle.len() > 20).then(|| "...".to_owned()));
        let message = format!("a case never settles: {case}, the cycle is {}", shown.join(" -> "));
        self.source.error(&self.transition(moving[0]).span, message).help(
            "make two guards of the cycle exclude each other; \
             or, if one move a scan is meant, use `semantics: scan`",
        )
    }
}

fn memory(location: &Location, vector: &Vector) -> [u64; 2 * WORDS] {
    std::array::from_fn(|at| if at < WORDS { vector.0[at] } else { location.0[at - WORDS] })
}

fn location_in(memory: &[u64; 2 * WORDS]) -> Location {
    Location(std::array::from_fn(|at| memory[WORDS + at]))
}

fn lay_out(spec: &Spec) -> Result<Vec<Field>> {
    let mut used = 0;
    let mut fields = Vec::new();
    for machine in spec.machines.iter().chain(spec.memories()) {
        let bits = machine.states.len().max(2).next_power_of_two().ilog2() as usize;
        if used % 64 + bits > 64 {
            used = usize::next_multiple_of(used, 64);
        }
        if used + bits > MAX_BITS {
            let message =
                format!("the machines' states need more than the limit of {MAX_BITS} bits");
            let error = spec.source.error(&machine.states[0].span, message);
            return Err(error.help("split the specification into parts that are tested alone"));
        }
        fields.push(Field { word: used / 64, shift: used as u32 % 64, mask: (1 << bits) - 1 });
        used += bits;
    }
    Ok(fields)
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
                self.push(Branch { word: input / 64, mask, value: mask, next: [no, yes] })
            }
            Guard::Term(Term::State(id)) => {
                let Field { word, shift, mask } = self.fields[id.machine];
                let value = (id.state as u64) << shift;
                self.push(Branch {
                    word: WORDS + word,
                    mask: mask << shift,
                    value,
                    next: [no, yes],
                })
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

    fn push(&mut self, branch: Branch) -> u32 {
        self.branches.push(branch);
        self.branches.len() as u32 - 1
    }
}
