//! Compiled code: instructions for an accumulator machine, and the tables they refer to.

use super::number::{Binary, Int, Num, Unary};
use crate::error::Span;

/// "Local" cells count from the running instance; "global" ones from the start of memory.
/// A `site` indexes `Code::sites`, for the fault that the instruction may raise.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Const(i64),
    Local(u32),
    Global(u32),
    LocalAddress(u32),
    Now,
    /// Loads from the address in the accumulator.
    LoadAt,
    StoreLocal(u32),
    StoreGlobal(u32),
    /// These three pop a value, or its address, and store it at the address in the accumulator.
    StoreAt,
    StoreBit(u8, Int),
    Copy {
        len: u32,
        site: u32,
    },
    /// Puts back the initial values `Code::initials[index]`, at the address in the accumulator.
    Initialise {
        index: u32,
        site: u32,
    },
    /// Pops an array's address and gives that of the element that the accumulator names.
    Index {
        bounds: u32,
        site: u32,
    },
    Push,
    Pop,
    Not,
    Unary(Unary),
    /// Pops the left operand.
    Binary(Binary),
    BinaryConst(Binary, i64),
    BinaryLocal(Binary, u32),
    /// What guards are made of: the accumulator and, or or, a local BOOL xor the flag.
    AndLocal(u32, bool),
    OrLocal(u32, bool),
    CheckDivisor {
        num: Num,
        site: u32,
    },
    /// Stops where runtimes would differ on a number that does not fit.
    CheckFits {
        int: Int,
        site: u32,
    },
    /// Stops at a reference that refers to nothing.
    CheckReference(u32),
    /// Pops `count` values and the index below them, and gives the value that it names.
    Select {
        count: u32,
        site: u32,
    },
    /// Skips that many instructions if the accumulator equals the flag.
    SkipIf(bool, u32),
    Jump(u32),
    JumpUnless(u32),
    Switch(u32),
    /// Begins an iteration of a loop.
    Tick {
        cost: u32,
        site: u32,
    },
    /// Runs a POU's body on the instance whose address is in the accumulator.
    Call {
        body: u32,
        site: u32,
    },
    Return,
    /// Notes in `Vm::seen` whether the accumulator is 0.
    Probe(u32),
    // The rest stand for runs of the above, which `fuse` lists.
    Move {
        from: u32,
        to: u32,
    },
    MoveAndSwitch {
        from: u32,
        to: u32,
        table: u32,
    },
    SwitchLocal {
        cell: u32,
        table: u32,
    },
    Set {
        cell: u32,
        value: i32,
    },
    SetAndJump {
        cell: u32,
        value: i32,
        target: u32,
    },
    Is {
        cell: u32,
        value: i32,
    },
    StoreIs {
        cell: u32,
        value: i32,
        to: u32,
    },
    JumpUnlessIs {
        cell: u32,
        value: i32,
        target: u32,
    },
    AndIs {
        cell: u32,
        value: i32,
    },
    OrIs {
        cell: u32,
        value: i32,
    },
    AndSame(u32, u32),
    PushAny {
        cell: u32,
        mask: u32,
    },
    PopLocal(u32),
    SetBitsIf {
        flag: u32,
        cell: u32,
        mask: u32,
    },
}

impl Op {
    /// The operator that it applies to the accumulator and one more operand.
    pub fn binary(self) -> Option<Binary> {
        match self {
            Op::Binary(binary) | Op::BinaryConst(binary, _) | Op::BinaryLocal(binary, _) => {
                Some(binary)
            }
            Op::AndLocal(..) => Some(Binary::And),
            Op::OrLocal(..) => Some(Binary::Or),
            _ => None,
        }
    }
}

/// How many instructions, or copied cells, the watchdog counts as one more iteration.
pub const WORK_PER_TICK: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: i64,
    pub high: i64,
    pub stride: i64,
}

/// A place in the source that an [`Op::Probe`] reports on.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub span: Span,
    pub kind: Probed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Probed {
    /// A statement begins. The next one does at `end`.
    Statement {
        end: u32,
    },
    /// A Boolean variable or call that is read.
    Condition,
    /// These two follow the instruction that applies their operator.
    Comparison(Measure),
    Operator,
    /// A value that is about to be assigned, and one for an input of a block.
    Assigned(Measure),
    Argument(Measure),
    /// A label of a CASE, which has no instruction.
    Label {
        table: u32,
        low: i64,
    },
}

/// What a value counts in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Truth,
    Number(Num),
    Time,
}

impl Measure {
    /// What makes a value larger by the least amount that an engineer would type.
    pub fn one_more(self) -> (Binary, i64) {
        match self {
            Self::Truth => (Binary::Xor, 1),
            Self::Number(num) => (Binary::Add(num), num.encode(1.0)),
            Self::Time => (Binary::Add(Num::Signed), MILLISECOND),
        }
    }
}

/// In a cell of the type TIME.
pub const MILLISECOND: i64 = 1_000_000;

/// The jump table of a CASE.
#[derive(Clone, Debug, Default)]
pub struct Switch {
    /// Lowest value, highest value and target, sorted and disjoint.
    pub ranges: Vec<(i64, i64, u32)>,
    pub otherwise: u32,
    /// The targets of the first few values from 0.
    pub direct: Vec<u32>,
}

impl Switch {
    pub(super) fn index(&mut self) {
        let end = self.ranges.last().map_or(0, |range| range.1.clamp(-1, 255) + 1);
        let end = end.min(4 * self.ranges.len() as i64);
        self.direct = (0..end).map(|value| self.search(value)).collect();
    }

    #[inline]
    pub(super) fn target(&self, value: i64) -> u32 {
        self.direct.get(value as usize).copied().unwrap_or_else(|| self.search(value))
    }

    fn search(&self, value: i64) -> u32 {
        match self.ranges.get(self.ranges.partition_point(|range| range.1 < value)) {
            Some(&(low, _, target)) if low <= value => target,
            _ => self.otherwise,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Body {
    pub start: u32,
    /// What the watchdog counts for one call.
    pub cost: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Code {
    pub ops: Vec<Op>,
    /// By the POU's record.
    pub bodies: Vec<Body>,
    pub bounds: Vec<Bounds>,
    pub switches: Vec<Switch>,
    pub initials: Vec<Vec<i64>>,
    pub sites: Vec<Span>,
    pub probes: Vec<Probe>,
}
