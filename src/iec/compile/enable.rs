//! The pins `EN` and `ENO`, which every call has unless its callee declares them.

use std::borrow::Cow;

use super::Compiler;
use super::place::{Cell, Place};
use super::types::Type;
use crate::error::Result;
use crate::syntax::ast::{Argument, Call};
use crate::vm::code::Op;

impl Compiler<'_> {
    /// The call without those two arguments, and the arguments.
    pub(super) fn without_pins<'c>(
        &self,
        call: &'c Call,
        callee: Option<usize>,
    ) -> (Cow<'c, Call>, Vec<Argument>) {
        let is_pin = |argument: &Argument| {
            let pin = if argument.output { "ENO" } else { "EN" };
            argument.name.as_ref().is_some_and(|name| name.key == pin)
                && callee.is_none_or(|id| self.unit.types.records[id].vars.get(pin).is_none())
        };
        if !call.arguments.iter().any(is_pin) {
            return (Cow::Borrowed(call), Vec::new());
        }
        let (pins, arguments) = call.arguments.iter().cloned().partition(is_pin);
        (Cow::Owned(Call { arguments, callee: call.callee.clone(), span: call.span }), pins)
    }

    /// Code that sets `ENO`, and runs `work` only where `EN` is true. Otherwise its value is 0.
    pub(super) fn enabled(
        &mut self,
        pins: &[Argument],
        work: Vec<Op>,
        eno: Option<Place>,
    ) -> Result<Vec<Op>> {
        let Some(first) = pins.first() else { return Ok(work) };
        let span = first.value.span;
        let kept = match eno {
            Some(eno) => eno,
            None => Place::new(Type::Bool, Cell::Global(self.temporary(1, span)?), span),
        };
        let mut code = match pins.iter().find(|pin| !pin.output) {
            Some(pin) => self.expression_of(&pin.value, Type::Bool)?.code,
            None => vec![Op::Const(1)],
        };
        code.extend(self.store(kept.clone()));
        let is_on = self.load(kept);
        // `ENO` may go to a variable that `work` reads, so it comes last.
        code.extend(
            is_on.code.iter().copied().chain([Op::SkipIf(false, work.len() as u32)]).chain(work),
        );
        for pin in pins.iter().filter(|pin| pin.output) {
            let target = self.target_for(&pin.value, Type::Bool)?;
            let level = if pin.negated { is_on.clone().not() } else { is_on.clone() };
            code.extend([vec![Op::Push], self.assign(target, level)?, vec![Op::Pop]].concat());
        }
        Ok(code)
    }
}
