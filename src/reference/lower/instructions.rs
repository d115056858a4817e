//! What each instruction does to a path.

use std::collections::BTreeMap;

use circuit::{Binary, Num, Unary, Wire};
use iec::vm::Instance;
use iec::vm::code::{MILLISECOND, Op};

use super::paths::Path;
use super::{Lowering, Unfit};

/// A loop whose end depends on the inputs is unrolled this often, or into so many gates. A step
/// that needs more is not taken. REPEAT gets fewer, since each ladder routine is one.
const MOST_ROUNDS: usize = 256;
const MOST_GATES_A_LOOP: [usize; 2] = [30_000, 2000];

/// One call of a body.
pub(super) struct Frame {
    base: usize,
    /// The paths that wait at each later instruction, in the order that they came.
    waiting: BTreeMap<usize, Vec<Path>>,
    /// For each open-ended loop, by its test: its rounds, and the gates before them.
    loops: BTreeMap<usize, (usize, usize)>,
    /// The probe and the site of a value that is about to be assigned.
    pub assigning: Option<(u32, Wire)>,
}

impl Frame {
    /// Leaves a path at an instruction, unless it is never taken.
    fn send(&mut self, target: usize, path: Path) {
        if path.is_taken() != Wire::FALSE {
            self.waiting.entry(target).or_default().push(path);
        }
    }
}

const END: usize = usize::MAX;

impl Lowering<'_> {
    pub(super) fn call(
        &mut self,
        Instance { body, base }: Instance,
        path: Path,
    ) -> Result<Path, Unfit> {
        let (unit, outer, before) = (&self.program.unit, self.built_in, path.clone());
        self.built_in =
            outer.or(Some(path.conditions.len())).filter(|_| unit.types.records[body].standard);
        let mut frame =
            Frame { base, waiting: BTreeMap::new(), loops: BTreeMap::new(), assigning: None };
        frame.send(unit.code.bodies[body].start as usize, path);
        let mut ended = None;
        while let Some((mut at, paths)) = frame.waiting.pop_first() {
            let mut next =
                paths.into_iter().rev().reduce(|later, sooner| self.join(&sooner, later));
            while let Some(mut path) = next.take_if(|_| at != END) {
                self.spend(1)?;
                let target = self.instruction(&mut frame, &mut path, at)?;
                if frame.waiting.first_key_value().is_some_and(|first| *first.0 <= target) {
                    frame.send(target, path);
                } else {
                    (at, next) = (target, Some(path).filter(|path| path.is_taken() != Wire::FALSE));
                }
            }
            ended = next;
        }
        self.built_in = outer;
        // Every path that has not stopped the PLC is back.
        let mut ended = ended.unwrap_or_else(|| before.clone());
        ended.conditions = before.conditions;
        Ok(ended)
    }

    /// Gives the instruction at which the path goes on.
    fn instruction(
        &mut self,
        frame: &mut Frame,
        path: &mut Path,
        at: usize,
    ) -> Result<usize, Unfit> {
        let code = &self.program.unit.code;
        let (value, local) = (path.accumulator, |cell: u32| frame.base + cell as usize);
        path.accumulator = match code.ops[at] {
            Op::Const(constant) => self.out.constant(constant),
            Op::Local(cell) => self.load(path, local(cell)),
            Op::Global(cell) => self.load(path, cell as usize),
            Op::LocalAddress(cell) => self.out.constant(local(cell) as i64),
            Op::Now => self.out.with(Binary::Mul(Num::Signed), Wire::NOW, MILLISECOND),
            Op::Push => *path.stack.push_mut(value),
            Op::Pop => path.pop(),
            Op::Not => self.out.with(Binary::Xor, value, 1),
            Op::Unary(unary) => self.out.unary(unary, value),
            Op::Binary(binary) => {
                let left = path.pop();
                self.apply(path, binary, [left, value])
            }
            Op::BinaryConst(binary, constant) => {
                let right = self.out.constant(constant);
                self.apply(path, binary, [value, right])
            }
            Op::BinaryLocal(binary, cell) => {
                let right = self.load(path, local(cell));
                self.apply(path, binary, [value, right])
            }
            op @ (Op::AndLocal(cell, negated) | Op::OrLocal(cell, negated)) => {
                let right = self.load(path, local(cell));
                let right = if negated { self.out.with(Binary::Xor, right, 1) } else { right };
                self.out.binary(op.binary().unwrap_or(Binary::And), value, right)
            }
            Op::Select { count, .. } => {
                let choices = path.stack.split_off(path.stack.len() - count as usize);
                let index = path.pop();
                self.check_range(path, index, [0, i64::from(count) - 1]);
                (1..).zip(&choices[1..]).fold(choices[0], |rest, (number, &choice)| {
                    let is_chosen = self.out.equals(index, number);
                    self.out.choose(is_chosen, choice, rest)
                })
            }
            Op::Probe(probe) => self.probe(frame, path, probe),
            Op::Tick { .. } => value,
            Op::CheckDivisor { .. } | Op::CheckFits { .. } | Op::CheckReference(_) => {
                self.check(path, code.ops[at]);
                value
            }
            Op::SkipIf(..) | Op::Jump(_) | Op::JumpUnless(_) | Op::Switch(_) | Op::Return => {
                return Ok(self.branch(frame, path, at));
            }
            op => self.access(frame, path, op)?,
        };
        Ok(at + 1)
    }

    fn check_range(&mut self, path: &Path, value: Wire, [low, high]: [i64; 2]) {
        let is_within = self.out.within(value, low, high);
        self.stop_unless(is_within, path.is_taken());
    }

    fn check(&mut self, path: &Path, op: Op) {
        let value = path.accumulator;
        let is_sound = match op {
            Op::CheckDivisor { num, .. } => self.out.unary(Unary::NonZero(num), value),
            Op::CheckFits { int, .. } => {
                let wrapped = self.out.unary(Unary::Wrap(int), value);
                self.out.binary(Binary::Eq(Num::Signed), wrapped, value)
            }
            _ => self.out.with(Binary::Ge(Num::Signed), value, 0),
        };
        self.stop_unless(is_sound, path.is_taken());
    }

    /// The instructions that go by an address. Gives the accumulator.
    fn access(&mut self, frame: &mut Frame, path: &mut Path, op: Op) -> Result<Wire, Unfit> {
        let (code, accumulator) = (&self.program.unit.code, path.accumulator);
        let (cells, value) = match op {
            Op::StoreLocal(cell) => (vec![(Wire::TRUE, frame.base + cell as usize)], accumulator),
            Op::StoreGlobal(cell) => (vec![(Wire::TRUE, cell as usize)], accumulator),
            Op::StoreAt | Op::StoreBit(..) | Op::Copy { .. } => {
                (self.cells_at(accumulator)?, path.pop())
            }
            Op::Index { .. } => (self.cells_at(path.pop())?, accumulator),
            _ => (self.cells_at(accumulator)?, accumulator),
        };
        match op {
            Op::LoadAt => return Ok(self.load_at(path, &cells, 0)),
            Op::Index { bounds, .. } => {
                return self.element(path, &cells, code.bounds[bounds as usize]);
            }
            Op::StoreLocal(_) | Op::StoreGlobal(_) | Op::StoreAt => {
                if let Some(assigned) = frame.assigning.take_if(|it| it.1 == value) {
                    let old = cells.first().map_or(value, |first| self.peek(path, first.1));
                    self.assigned(path, assigned, old);
                }
                self.store_at(path, &cells, 0, value);
            }
            Op::StoreBit(bit, int) => {
                let old = self.load_at(path, &cells, 0);
                if let Some(assigned) = frame.assigning.take_if(|it| it.1 == value) {
                    let shifted = self.out.with(Binary::Shr(64), old, bit.into());
                    let old = self.out.with(Binary::And, shifted, 1);
                    self.assigned(path, assigned, old);
                }
                let [set, cleared] =
                    [(Binary::Or, 1 << bit), (Binary::And, !(1 << bit))].map(|(binary, mask)| {
                        let changed = self.out.with(binary, old, mask);
                        self.out.unary(Unary::Wrap(int), changed)
                    });
                let new = self.out.choose(value, set, cleared);
                self.store_at(path, &cells, 0, new);
            }
            Op::Copy { len, .. } => {
                let from = self.cells_at(value)?;
                self.spend(len as usize * (from.len() + cells.len()))?;
                let values: Vec<Wire> =
                    (0..len as usize).map(|offset| self.load_at(path, &from, offset)).collect();
                values
                    .into_iter()
                    .enumerate()
                    .for_each(|(offset, value)| self.store_at(path, &cells, offset, value));
            }
            Op::Initialise { index, .. } => {
                self.spend(code.initials[index as usize].len() * cells.len())?;
                for (offset, &initial) in code.initials[index as usize].iter().enumerate() {
                    let value = self.out.constant(initial);
                    self.store_at(path, &cells, offset, value);
                }
            }
            Op::Call { body, .. } => {
                for (when, base) in cells {
                    let instance = Instance { body: body as usize, base };
                    *path = if when == Wire::TRUE {
                        self.call(instance, path.clone())?
                    } else {
                        let chosen = self.split(path, when);
                        let called = self.call(instance, chosen)?;
                        self.join(&called, path.clone())
                    };
                }
            }
            _ => unreachable!("code with probes is not fused"),
        }
        Ok(accumulator)
    }

    /// The address of the element that the accumulator names, of an array that is at one of `arrays`.
    fn element(
        &mut self,
        path: &Path,
        arrays: &[(Wire, usize)],
        bounds: iec::vm::code::Bounds,
    ) -> Result<Wire, Unfit> {
        let (index, mut cells) = (path.accumulator, Vec::new());
        self.check_range(path, index, [bounds.low, bounds.high]);
        let known = self.steer_by(index).map(|index| index.clamp(bounds.low, bounds.high));
        for number in known.unwrap_or(bounds.low)..=known.unwrap_or(bounds.high) {
            self.spend(arrays.len())?;
            let is_named =
                if known.is_some() { Wire::TRUE } else { self.out.equals(index, number) };
            let offset = ((number - bounds.low) * bounds.stride) as usize;
            cells.extend(
                arrays.iter().map(|&(when, first)| (self.out.and(when, is_named), first + offset)),
            );
        }
        if let [(Wire::TRUE, cell)] = cells[..] {
            return Ok(self.out.constant(cell as i64));
        }
        // It only stands for the list.
        let address = self.out.site(index);
        self.out.known[address] = None;
        self.out.is_boolean[address] = false;
        self.addresses.insert(address, cells);
        Ok(address)
    }

    fn branch(&mut self, frame: &mut Frame, path: &mut Path, at: usize) -> usize {
        let (ops, value) = (&self.program.unit.code.ops, path.accumulator);
        let (target, jumps) = match ops[at] {
            Op::Jump(target) => return target as usize,
            Op::Switch(table) => return self.switch(frame, path, table),
            Op::SkipIf(level, count) => {
                (at + 1 + count as usize, self.out.equals(value, level.into()))
            }
            Op::JumpUnless(target) => (target as usize, self.out.equals(value, 0)),
            _ => return END,
        };
        let repeats = target <= at;
        if repeats || matches!(ops[target - 1], Op::Jump(top) if top as usize <= at) {
            if let Some(jumps) = self.steer_by(jumps) {
                return if jumps == 0 { at + 1 } else { target };
            }
            let (rounds, gates) = frame.loops.entry(at).or_insert((0, self.out.gates.len()));
            *rounds += 1;
            if *rounds > MOST_ROUNDS
                || self.out.gates.len() - *gates > MOST_GATES_A_LOOP[usize::from(repeats)]
            {
                let goes_on = if repeats { jumps } else { self.out.not(jumps) };
                self.stop_if(goes_on, path.is_taken());
                frame.loops.remove(&at);
                self.out.is_whole = false;
                return if repeats { at + 1 } else { target };
            }
        }
        let jumping = self.split(path, jumps);
        frame.send(target, jumping);
        at + 1
    }

    fn switch(&mut self, frame: &mut Frame, path: &mut Path, table: u32) -> usize {
        let (switch, value) = (&self.program.unit.code.switches[table as usize], path.accumulator);
        let mut arms = BTreeMap::<u32, Wire>::new();
        for &(low, high, target) in &switch.ranges {
            let matches = self.label(path, value, table, [low, high]);
            let arm = arms.entry(target).or_insert(Wire::FALSE);
            *arm = self.out.or(*arm, matches);
        }
        for (target, matches) in arms {
            let arm = self.split(path, matches);
            frame.send(target as usize, arm);
        }
        switch.otherwise as usize
    }
}
