//! Puts probes into the code. None changes a result, and the built-in blocks get none.

use super::Compiler;
use super::types::Type;
use super::value::Value;
use crate::error::{Result, Span};
use crate::syntax::ast::Operator;
use crate::vm::code::{Measure, Op, Probe, Probed};

pub(super) fn measure(ty: Type) -> Option<Measure> {
    match ty {
        Type::Bool => Some(Measure::Truth),
        Type::Time => Some(Measure::Time),
        _ => ty.is_number().then(|| Measure::Number(ty.num())),
    }
}

impl Compiler<'_> {
    pub(super) fn probe(&mut self, span: Span, kind: Probed) -> Option<Op> {
        let probes = &mut self.unit.code.probes;
        (self.probes && span != Span::default()).then(|| {
            probes.push(Probe { span, kind });
            Op::Probe(probes.len() as u32 - 1)
        })
    }

    /// A variable or a call, with a probe if it is a condition.
    pub(super) fn as_condition(&mut self, mut value: Value) -> Value {
        let has_one = matches!(value.code.last(), Some(Op::Probe(_)));
        if value.ty == Type::Bool && value.known().is_none() && !has_one {
            value.code.extend(self.probe(value.span, Probed::Condition));
        }
        value
    }

    /// [`Self::operate`], for an operator that the source has.
    pub(super) fn operate_probed(
        &mut self,
        operator: Operator,
        left: Value,
        right: Value,
    ) -> Result<Value> {
        let is_time = left.ty == Type::Time;
        let mut value = self.operate(operator, left, right)?;
        let skips = matches!(operator, Operator::AndThen | Operator::OrElse);
        if !self.probes || skips {
            return Ok(value);
        }
        // What follows the operator only cuts its result to size.
        let last =
            value.code.iter().rposition(|op| !matches!(op, Op::Unary(_) | Op::CheckFits { .. }));
        let Some((at, binary)) = last.and_then(|at| Some((at, value.code[at].binary()?))) else {
            return Ok(value);
        };
        let kind = binary.compares().map_or(Probed::Operator, |num| {
            Probed::Comparison(if is_time { Measure::Time } else { Measure::Number(num) })
        });
        value.code.splice(at + 1..at + 1, self.probe(value.span, kind));
        Ok(value)
    }

    /// Compiles a statement that holds no others.
    pub(super) fn probed_statement(
        &mut self,
        span: Span,
        compile: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let probe = self.probe(span, Probed::Statement { end: 0 });
        self.unit.code.ops.extend(probe);
        compile(self)?;
        if let Some(Op::Probe(probe)) = probe {
            let end = self.unit.code.ops.len() as u32;
            self.unit.code.probes[probe as usize].kind = Probed::Statement { end };
        }
        Ok(())
    }
}
