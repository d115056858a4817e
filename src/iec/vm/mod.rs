//! The interpreter. It keeps its own call stack, so no program can overflow the host's.

pub mod code;
mod fuse;
pub mod number;

use crate::error::{Error, Result};
use code::{Code, Op, WORK_PER_TICK};

pub use fuse::fuse;

/// A POU and the address of the instance to run it on.
#[derive(Clone, Copy, Debug)]
pub struct Instance {
    pub body: usize,
    pub base: usize,
}

/// The loop iterations and calls that one scan may take, unless the user says.
pub const WATCHDOG: u64 = 1_000_000;

pub struct Vm {
    pub memory: Vec<i64>,
    /// The time of the harness's last call, in nanoseconds.
    pub called: i64,
    /// For each probe: bit 0 once it has met a 0, and bit 1 once it has met anything else.
    pub seen: Vec<u8>,
    stack: Vec<i64>,
    /// Where each call returns to, and on which instance.
    calls: Vec<(usize, usize)>,
    watchdog: u64,
}

/// All that a program remembers between two scans.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Snapshot {
    memory: Vec<i64>,
    called: i64,
}

impl Vm {
    pub fn new(memory: Vec<i64>, watchdog: u64) -> Self {
        Self { memory, called: 0, seen: Vec::new(), stack: Vec::new(), calls: Vec::new(), watchdog }
    }

    pub fn save(&self) -> Snapshot {
        Snapshot { memory: self.memory.clone(), called: self.called }
    }

    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.memory.clone_from(&snapshot.memory);
        self.called = snapshot.called;
    }

    /// Runs the entries in turn, under one watchdog. Timers read `now`, in nanoseconds.
    pub fn run(&mut self, code: &Code, entries: &[Instance], now: i64) -> Result<()> {
        self.stack.clear();
        self.calls.clear();
        self.seen.resize(code.probes.len(), 0);
        entries.iter().try_fold(self.watchdog, |fuel, &entry| self.call(code, entry, now, fuel))?;
        Ok(())
    }

    /// Returns the fuel that is left.
    fn call(&mut self, code: &Code, entry: Instance, now: i64, mut fuel: u64) -> Result<u64> {
        let Self { memory, seen, stack, calls, watchdog, .. } = self;
        let (memory, ops) = (memory.as_mut_slice(), code.ops.as_slice());
        let (mut next, mut base) = (code.bodies[entry.body].start as usize, entry.base);
        let mut acc = 0;
        let pop = |stack: &mut Vec<i64>| stack.pop().expect("the compiler balances the stack");
        let is = |cell: i64, value: i32| i64::from(cell == i64::from(value));
        let burn = |fuel: u64, cost: usize, site: u32| {
            fuel.checked_sub(cost as u64).ok_or_else(|| overrun(code, site, *watchdog))
        };
        loop {
            let op = &ops[next];
            next += 1;
            match *op {
                Op::Const(value) => acc = value,
                Op::Local(cell) => acc = memory[base + cell as usize],
                Op::Global(cell) => acc = memory[cell as usize],
                Op::LocalAddress(cell) => acc = (base + cell as usize) as i64,
                Op::Now => acc = now,
                Op::LoadAt => acc = memory[acc as usize],
                Op::StoreLocal(cell) => memory[base + cell as usize] = acc,
                Op::StoreGlobal(cell) => memory[cell as usize] = acc,
                Op::StoreAt => memory[acc as usize] = pop(stack),
                Op::StoreBit(bit, int) => {
                    let cell = &mut memory[acc as usize];
                    *cell = int.wrap(*cell & !(1 << bit) | pop(stack) << bit);
                }
                Op::Copy { len, site } => {
                    fuel = burn(fuel, len as usize / WORK_PER_TICK, site)?;
                    let from = pop(stack) as usize;
                    memory.copy_within(from..from + len as usize, acc as usize);
                }
                Op::Initialise { index, site } => {
                    let initial = &code.initials[index as usize];
                    fuel = burn(fuel, initial.len() / WORK_PER_TICK, site)?;
                    memory[acc as usize..][..initial.len()].copy_from_slice(initial);
                }
                Op::Index { bounds, site } => {
                    let bounds = &code.bounds[bounds as usize];
                    if acc < bounds.low || acc > bounds.high {
                        return Err(out_of_range(code, site, acc, bounds.low, bounds.high));
                    }
                    acc = pop(stack) + (acc - bounds.low) * bounds.stride;
                }
                Op::Push => stack.push(acc),
                Op::Pop => acc = pop(stack),
                Op::Not => acc ^= 1,
                Op::Unary(unary) => acc = unary.apply(acc),
                Op::Binary(binary) => acc = binary.apply(pop(stack), acc),
                Op::BinaryConst(binary, value) => acc = binary.apply(acc, value),
                Op::BinaryLocal(binary, cell) => {
                    acc = binary.apply(acc, memory[base + cell as usize])
                }
                Op::AndLocal(cell, not) => acc &= memory[base + cell as usize] ^ i64::from(not),
                Op::OrLocal(cell, not) => acc |= memory[base + cell as usize] ^ i64::from(not),
                Op::CheckDivisor { num, site } => {
                    if num.is_zero(acc) {
                        let help = "test the divisor before dividing";
                        return Err(code.sites[site as usize].error("division by zero", help));
                    }
                }
                Op::CheckFits { int, site } if int.wrap(acc) != acc => {
                    return Err(overflow(code, site, acc));
                }
                Op::CheckReference(site) if acc < 0 => {
                    let message = "this reference was used before it was set";
                    return Err(code.sites[site as usize].error(message, "set it with `REF=`"));
                }
                Op::CheckFits { .. } | Op::CheckReference(_) => {}
                Op::Select { count, site } => {
                    let first = stack.len() - count as usize;
                    let (index, last) = (stack[first - 1], i64::from(count) - 1);
                    if index < 0 || index > last {
                        return Err(out_of_range(code, site, index, 0, last));
                    }
                    acc = stack[first + index as usize];
                    stack.truncate(first - 1);
                }
                Op::SkipIf(level, count) => {
                    if acc == i64::from(level) {
                        next += count as usize;
                    }
                }
                Op::Jump(target) => next = target as usize,
                Op::JumpUnless(target) => {
                    if acc == 0 {
                        next = target as usize;
                    }
                }
                Op::Switch(table) => next = code.switches[table as usize].target(acc) as usize,
                Op::Tick { cost, site } => fuel = burn(fuel, cost as usize, site)?,
                Op::Call { body, site } => {
                    let body = code.bodies[body as usize];
                    fuel = burn(fuel, body.cost as usize, site)?;
                    calls.push((next, base));
                    (next, base) = (body.start as usize, acc as usize);
                }
                Op::Return => match calls.pop() {
                    Some(caller) => (next, base) = caller,
                    None => return Ok(fuel),
                },
                Op::Probe(probe) => seen[probe as usize] |= 1 + u8::from(acc != 0),
                Op::Move { from, to } => {
                    acc = memory[base + from as usize];
                    memory[base + to as usize] = acc;
                    next += 1;
                }
                Op::MoveAndSwitch { from, to, table } => {
                    acc = memory[base + from as usize];
                    memory[base + to as usize] = acc;
                    next = code.switches[table as usize].target(acc) as usize;
                }
                Op::SwitchLocal { cell, table } => {
                    acc = memory[base + cell as usize];
                    next = code.switches[table as usize].target(acc) as usize;
                }
                Op::Set { cell, value } => {
                    acc = value.into();
                    memory[base + cell as usize] = acc;
                    next += 1;
                }
                Op::SetAndJump { cell, value, target } => {
                    memory[base + cell as usize] = value.into();
                    next = target as usize;
                }
                Op::Is { cell, value } => {
                    acc = is(memory[base + cell as usize], value);
                    next += 1;
                }
                Op::StoreIs { cell, value, to } => {
                    acc = is(memory[base + cell as usize], value);
                    memory[base + to as usize] = acc;
                    next += 2;
                }
                Op::JumpUnlessIs { cell, value, target } => {
                    let holds = memory[base + cell as usize] == i64::from(value);
                    next = if holds { next + 2 } else { target as usize };
                }
                Op::AndIs { cell, value } => {
                    acc &= is(memory[base + cell as usize], value);
                    next += 3;
                }
                Op::OrIs { cell, value } => {
                    acc |= is(memory[base + cell as usize], value);
                    next += 3;
                }
                Op::AndSame(one, other) => {
                    acc &= i64::from(memory[base + one as usize] == memory[base + other as usize]);
                    next += 3;
                }
                Op::PushAny { cell, mask } => {
                    acc = i64::from(memory[base + cell as usize] & i64::from(mask) != 0);
                    stack.push(acc);
                    next += 4;
                }
                Op::PopLocal(cell) => {
                    acc = pop(stack);
                    memory[base + cell as usize] = acc;
                    next += 1;
                }
                Op::SetBitsIf { flag, cell, mask } => {
                    let flag = i64::from(memory[base + flag as usize] != 0);
                    memory[base + cell as usize] |= flag * i64::from(mask);
                    next += 5;
                }
            }
        }
    }
}

#[cold]
fn overrun(code: &Code, site: u32, watchdog: u64) -> Error {
    code.sites[site as usize].error(
        format!("the watchdog stopped a scan after {watchdog} loop iterations and calls"),
        "look for a loop that never ends: inputs and timers do not change during a scan",
    )
}

#[cold]
fn out_of_range(code: &Code, site: u32, index: i64, low: i64, high: i64) -> Error {
    code.sites[site as usize].error(
        format!("index {index} is out of the range {low}..{high}"),
        "test the index before using it",
    )
}

#[cold]
fn overflow(code: &Code, site: u32, value: i64) -> Error {
    code.sites[site as usize].error(
        format!("the result depends on the runtime: {value} overflows within this expression"),
        "convert an operand to a wider type, or store the part in a variable first",
    )
}
