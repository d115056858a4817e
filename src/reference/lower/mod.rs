//! Turns one scan of a program into a circuit, by running its instructions on wires in place of
//! values. Both sides of each branch are taken, and joined again.

mod goals;
mod instructions;
mod paths;

use std::collections::{BTreeMap, BTreeSet};

use circuit::{Binary, Builder, Circuit, Goal, Num, Unary, Wire};
use iec::bind::Bound;
use iec::compile::types::Type;
use iec::vm::code::{MILLISECOND, Probe, Probed};
use rustc_hash::{FxHashMap, FxHashSet};
use signals::Interface;

use crate::Program;
use crate::variables::Variables;
use paths::Path;

const MOST_GATES: usize = 400_000;
const MOST_INSTRUCTIONS: usize = 5_000_000;

/// Why a program has no circuit, as the end of a sentence.
pub(crate) type Unfit = &'static str;
const TOO_LARGE: Unfit = "one scan of it is too much work";

/// The cells that a scan may write, and those whose value from before it may read.
#[derive(Debug, Default)]
pub(crate) struct Usage {
    pub written: BTreeSet<usize>,
    /// Those of them that may get another value than 0.
    pub raised: BTreeSet<usize>,
    pub read: BTreeSet<usize>,
}

pub(crate) struct Lowered {
    pub circuit: std::sync::Arc<Circuit>,
    pub usage: Usage,
    /// The cells that a later scan may read, each with its register.
    pub remembered: Vec<(usize, Wire)>,
    /// The probe of each site, and that of the statement of each clock's comparison.
    pub probes: FxHashMap<Wire, u32>,
    /// The register of the time of the call before, for logic that is told how much has passed.
    pub called: Option<Wire>,
}

struct Lowering<'p> {
    program: &'p Program,
    bound: &'p Bound,
    variables: &'p Variables<'p>,
    /// The cells that are known to change. The others keep their first value.
    changing: &'p BTreeSet<usize>,
    out: Builder,
    /// What each cell holds when the scan begins.
    at_first: BTreeMap<usize, Wire>,
    usage: Usage,
    /// The cells that an address may be, each with when it is.
    addresses: FxHashMap<Wire, Vec<(Wire, usize)>>,
    goals: BTreeMap<(u32, u8), Goal>,
    probes: FxHashMap<Wire, u32>,
    /// The probe of each label, by its CASE and its lowest value.
    labels: FxHashMap<(u32, i64), u32>,
    /// What coverage depends on.
    watched: Vec<Wire>,
    /// The values that loops and addresses were unrolled by. A fault there cannot be followed.
    steering: FxHashSet<Wire>,
    /// The user's statement that is running, and whether it has given a block a number.
    statement: Option<(u32, bool)>,
    /// Within a built-in block: how many of the path's conditions are its caller's.
    built_in: Option<usize>,
    instructions: usize,
}

/// `interface` may have no signals, where only the usage is wanted.
pub(crate) fn lower(
    program: &Program,
    bound: &Bound,
    variables: &Variables<'_>,
    interface: &Interface,
) -> Result<Lowered, Unfit> {
    let mut changing = BTreeSet::new();
    // Each pass may find that a cell changes which it took for a constant.
    for _ in 0..20 {
        let (out, at_first, usage, addresses, goals, probes, watched, steering) =
            Default::default();
        let label = |(number, probe): (u32, &Probe)| {
            if let Probed::Label { table, low } = probe.kind {
                Some(((table, low), number))
            } else {
                None
            }
        };
        let mut lowering = Lowering {
            labels: (0..).zip(&program.unit.code.probes).filter_map(label).collect(),
            program,
            bound,
            variables,
            changing: &changing,
            out,
            at_first,
            usage,
            addresses,
            goals,
            probes,
            watched,
            steering,
            statement: None,
            built_in: None,
            instructions: 0,
        };
        let (path, called) = lowering.scan()?;
        if lowering.usage.written.is_subset(&changing) {
            return Ok(lowering.finish(&path, called, interface));
        }
        let written = lowering.usage.written;
        changing.extend(written);
    }
    Err(TOO_LARGE)
}

impl Lowering<'_> {
    fn scan(&mut self) -> Result<(Path, Option<Wire>), Unfit> {
        for signal in &self.bound.inputs {
            let input = self.out.input(signal.number.is_none());
            let cell = match signal.number {
                Some(Type::Time) => self.out.with(Binary::Mul(Num::Signed), input, MILLISECOND),
                Some(Type::Int(int)) if int.bits == 32 && !int.signed => {
                    self.out.unary(Unary::Wrap(int), input)
                }
                Some(ty) if ty.num().is_real() => {
                    self.out.unary(Unary::Cast(Num::Signed, ty.num()), input)
                }
                _ => input,
            };
            self.at_first.insert(signal.cell, cell);
        }
        let called = self.bound.elapsed.map(|cell| {
            let called = self.out.register(0, false);
            self.out.set_next(called, Wire::NOW);
            self.at_first
                .insert(cell, self.out.binary(Binary::Sub(Num::Signed), Wire::NOW, called));
            called
        });
        let mut entries = self.bound.entries.iter();
        Ok((
            entries.try_fold(Path::new(self.bound.memory.len()), |path, &entry| {
                self.call(entry, path)
            })?,
            called,
        ))
    }

    fn finish(mut self, path: &Path, called: Option<Wire>, interface: &Interface) -> Lowered {
        let read = std::mem::take(&mut self.usage.read);
        for (output, signal) in self.bound.outputs.iter().enumerate() {
            let cell = self.load(path, signal.cell);
            let value = match signal.number {
                Some(Type::Time) => self.out.with(Binary::Div(Num::Signed), cell, MILLISECOND),
                Some(Type::Int(int)) if int.bits == 32 && !int.signed => {
                    self.out.unary(Unary::Wrap(iec::vm::number::Int::signed(32)), cell)
                }
                Some(ty) if ty.num().is_real() => {
                    let is_no_number = self.out.binary(Binary::Ne(ty.num()), cell, cell);
                    self.stop_if(is_no_number, Wire::TRUE);
                    self.out.unary(Unary::Cast(ty.num(), Num::Signed), cell)
                }
                _ => cell,
            };
            if let Some(range) = interface.outputs.number(output).map(|number| &number.range) {
                let is_within =
                    self.out.within(value, (*range.start()).into(), (*range.end()).into());
                self.stop_unless(is_within, Wire::TRUE);
            }
            self.out.output(value);
        }
        self.usage.read = read;
        let is_register =
            |found: &(usize, Wire)| matches!(self.out.gates[found.1], circuit::Gate::Register(_));
        let mut remembered: Vec<(usize, Wire)> =
            self.at_first.iter().map(|(&cell, &wire)| (cell, wire)).filter(is_register).collect();
        for &(cell, register) in &remembered {
            self.out.set_next(register, path.get(cell).unwrap_or(register));
        }
        let roots = self.out.outputs.iter().chain(&self.watched).copied().chain([self.out.stops]);
        let is_read = self.out.behind(roots);
        remembered.retain(|found| is_read[found.1]);
        self.keep_goals();
        for number in &interface.inputs.numbers {
            for end in [*number.range.start(), *number.range.end()] {
                let is_there = self.out.equals(self.out.inputs[number.signal], end.into());
                self.out.goals.push(Goal::sight(is_there));
            }
        }
        self.out.wants_interruptions = true;
        let Self { out, usage, probes, .. } = self;
        Lowered { circuit: Circuit::new(out).into(), usage, remembered, probes, called }
    }

    fn stop_if(&mut self, condition: Wire, on_the_way: Wire) {
        let stops = self.out.and(on_the_way, condition);
        self.out.stops = self.out.or(self.out.stops, stops);
    }

    fn stop_unless(&mut self, condition: Wire, on_the_way: Wire) {
        let fails = self.out.not(condition);
        self.stop_if(fails, on_the_way);
    }

    fn spend(&mut self, instructions: usize) -> Result<(), Unfit> {
        self.instructions += instructions;
        (self.instructions < MOST_INSTRUCTIONS && self.out.gates.len() < MOST_GATES)
            .then_some(())
            .ok_or(TOO_LARGE)
    }

    /// The one value of a wire that the shape of the circuit is to depend on.
    fn steer_by(&mut self, wire: Wire) -> Option<i64> {
        let mut waiting = vec![wire];
        while let Some(next) = waiting.pop().filter(|_| self.out.known[wire].is_some()) {
            if self.steering.insert(next) {
                waiting.extend(self.out.gates[next].operands());
            }
        }
        self.out.known[wire]
    }
}
