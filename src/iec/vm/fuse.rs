//! Joins the runs of instructions that control logic is made of.
//!
//! A fused instruction takes the place of its run's first and skips the others. Those stay where
//! they are, so no jump changes, and one into the middle of a run still works.

use super::code::{Code, Op};
use super::number::{Binary, Int, Num, Unary};

const EQUAL: Binary = Binary::Eq(Num::Signed);

pub fn fuse(code: &mut Code) {
    for at in 0..code.ops.len() {
        if let Some(fused) = fused(&code.ops[at..], at) {
            code.ops[at] = fused;
        }
    }
    code.switches.iter_mut().for_each(super::code::Switch::index);
}

fn fused(ops: &[Op], at: usize) -> Option<Op> {
    use {super::number::Binary as By, super::number::Unary as On, Op::*};
    let small = |value: i64| i32::try_from(value).ok();
    Some(match *ops {
        [Local(from), StoreLocal(to), Local(cell), Switch(table), ..] if cell == from => {
            MoveAndSwitch { from, to, table }
        }
        [Local(from), StoreLocal(to), ..] => Move { from, to },
        [Local(cell), Switch(table), ..] => SwitchLocal { cell, table },
        [Const(value), StoreLocal(cell), Jump(target), ..] => {
            SetAndJump { cell, value: small(value)?, target }
        }
        [Const(value), StoreLocal(cell), ..] => Set { cell, value: small(value)? },
        [Local(cell), BinaryConst(EQUAL, value), StoreLocal(to), ..] => {
            StoreIs { cell, value: small(value)?, to }
        }
        [Local(cell), BinaryConst(EQUAL, value), JumpUnless(target), ..] => {
            JumpUnlessIs { cell, value: small(value)?, target }
        }
        [Local(cell), BinaryConst(EQUAL, value), ..] => Is { cell, value: small(value)? },
        [Push, Local(cell), BinaryConst(EQUAL, value), Binary(By::And), ..] => {
            AndIs { cell, value: small(value)? }
        }
        [Push, Local(cell), BinaryConst(EQUAL, value), Binary(By::Or), ..] => {
            OrIs { cell, value: small(value)? }
        }
        [Push, Local(one), BinaryLocal(EQUAL, other), Binary(By::And), ..] => AndSame(one, other),
        [
            Local(cell),
            BinaryConst(By::And, mask),
            Unary(On::Wrap(int)),
            Unary(On::NonZero(Num::Signed)),
            Push,
            ..,
        ] => PushAny { cell, mask: within(int, mask)? },
        [Pop, StoreLocal(cell), ..] => PopLocal(cell),
        _ => return set_bits_if(ops, at),
    })
}

/// `IF flag THEN word := word OR mask; END_IF`, whose jump the processor cannot foresee.
fn set_bits_if(ops: &[Op], at: usize) -> Option<Op> {
    let [
        Op::Local(flag),
        Op::JumpUnless(target),
        Op::Local(cell),
        Op::BinaryConst(Binary::Or, mask),
        Op::Unary(Unary::Wrap(int)),
        Op::StoreLocal(stored),
        ..,
    ] = *ops
    else {
        return None;
    };
    let mask = within(int, mask)?;
    (cell == stored && target as usize == at + 6).then_some(Op::SetBitsIf { flag, cell, mask })
}

/// A mask that no wrapping to `int` changes, nor what is made of it and a value of that type.
fn within(int: Int, mask: i64) -> Option<u32> {
    u32::try_from(mask).ok().filter(|_| int.holds(mask))
}
