//! Statements, and the body of a POU.

use super::Compiler;
use super::place::{Cell, Place};
use super::probe::measure;
use super::types::{Storage, Type};
use super::value::Value;
use crate::Dialect;
use crate::error::{Result, Span};
use crate::syntax::ast::{Arm, Expr, For, Operator, Section, Statement};
use crate::vm::code::{Body, Op, Probed, Switch, WORK_PER_TICK};
use crate::vm::number::{Binary, Int};

/// The jumps of a loop's EXIT and CONTINUE statements, waiting for their targets.
#[derive(Default)]
pub(super) struct Loop {
    exits: Vec<u32>,
    continues: Vec<u32>,
}

impl Compiler<'_> {
    pub(super) fn body(&mut self, id: usize, statements: &[Statement]) -> Result<()> {
        self.scope = Some(id);
        let start = self.here();
        for var in self.unit.types.records[id].vars.list.clone() {
            if let (Section::Temp, Storage::Field(offset)) = (var.section, var.storage) {
                let cells =
                    &self.unit.types.records[id].cells[offset..][..self.unit.types.size(var.ty)];
                let index = self.unit.code.initials.len() as u32;
                self.unit.code.initials.push(cells.to_vec());
                let site = self.site(var.name.span);
                self.emit([Op::LocalAddress(offset as u32), Op::Initialise { index, site }]);
            }
        }
        self.statements(statements)?;
        self.emit([Op::Return]);
        self.unit.code.bodies[id] = Body { start, cost: self.cost_since(start) };
        Ok(())
    }

    fn here(&self) -> u32 {
        self.unit.code.ops.len() as u32
    }

    fn cost_since(&self, start: u32) -> u32 {
        1 + (self.here() - start) / WORK_PER_TICK as u32
    }

    fn emit(&mut self, code: impl IntoIterator<Item = Op>) {
        self.unit.code.ops.extend(code);
    }

    /// Emits a jump whose target `land` gives later.
    fn jump(&mut self, jump: fn(u32) -> Op) -> u32 {
        self.emit([jump(0)]);
        self.here() - 1
    }

    fn jump_unless(&mut self, condition: &Expr) -> Result<u32> {
        let condition = self.expression_of(condition, Type::Bool).map(|it| self.emit(it.code));
        self.pass(condition)?;
        Ok(self.jump(Op::JumpUnless))
    }

    fn land(&mut self, jumps: impl IntoIterator<Item = u32>) {
        let here = self.here();
        for jump in jumps {
            if let Op::Jump(target) | Op::JumpUnless(target) =
                &mut self.unit.code.ops[jump as usize]
            {
                *target = here;
            }
        }
    }

    fn statements(&mut self, statements: &[Statement]) -> Result<()> {
        statements.iter().try_for_each(|statement| {
            let compiled = self.statement(statement);
            self.pass(compiled)
        })
    }

    fn statement(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            Statement::Assign(target, value) => {
                self.probed_statement(target.span.to(value.span), |c| c.assignment(target, value))?;
            }
            Statement::Refer(target, value) => {
                let code = self.refer(target, value)?;
                self.emit(code);
            }
            Statement::Call(call) => self.probed_statement(call.span, |c| {
                let (code, _) = c.call(call, None)?;
                c.emit(code);
                Ok(())
            })?,
            Statement::If(branches, otherwise) => {
                let mut ends = Vec::new();
                for (index, (condition, body)) in branches.iter().enumerate() {
                    let skip = self.jump_unless(condition)?;
                    self.statements(body)?;
                    if index + 1 < branches.len() || !otherwise.is_empty() {
                        ends.push(self.jump(Op::Jump));
                    }
                    self.land([skip]);
                }
                self.statements(otherwise)?;
                self.land(ends);
            }
            Statement::Case(selector, arms, otherwise) => self.case(selector, arms, otherwise)?,
            Statement::For(each) => self.for_loop(each)?,
            Statement::While(span, condition, body) => {
                let top = self.here();
                let done = self.jump_unless(condition)?;
                let exits = self.iteration(top, *span, body)?;
                self.emit([Op::Jump(top)]);
                self.land(exits.into_iter().chain([done]));
            }
            Statement::Repeat(span, body, until) => {
                let top = self.here();
                let exits = self.iteration(top, *span, body)?;
                let until = self.expression_of(until, Type::Bool)?;
                self.emit(until.code.into_iter().chain([Op::JumpUnless(top)]));
                self.land(exits);
            }
            Statement::Exit(span) | Statement::Continue(span) => {
                let jump = self.jump(Op::Jump);
                let Some(inner) = self.loops.last_mut() else {
                    return Err(span.error("this is not inside a loop", "RETURN leaves a POU"));
                };
                let exit = matches!(statement, Statement::Exit(_));
                if exit { &mut inner.exits } else { &mut inner.continues }.push(jump);
            }
            Statement::Return(_) => self.emit([Op::Return]),
        }
        Ok(())
    }

    fn assignment(&mut self, target: &Expr, value: &Expr) -> Result<()> {
        if let Some(call) = self.setter(target, value) {
            return self.statement(&Statement::Call(call));
        }
        if self.lacks_a_type(target) {
            let value = self.expression(value, None)?;
            let place = self.target_for(target, value.ty)?;
            return self.emit_probed(place, value, target.span);
        }
        let place = self.target(target)?;
        self.divides_in_reals = self.dialect == Dialect::Rockwell && place.ty.is_real();
        let value = self.expression(value, Some(place.ty));
        self.divides_in_reals = false;
        self.emit_probed(place, value?, target.span)
    }

    fn emit_probed(&mut self, place: Place, value: Value, target: Span) -> Result<()> {
        let (span, kind) = (target.to(value.span), measure(place.ty).map(Probed::Assigned));
        let mut code = self.coerce(value, place.ty)?.code;
        code.extend(kind.and_then(|kind| self.probe(span, kind)));
        self.note_write(&place, None);
        code.extend(self.store(place));
        self.emit(code);
        Ok(())
    }

    fn emit_assign(&mut self, place: Place, value: Value) -> Result<()> {
        let code = self.assign(place, value)?;
        self.emit(code);
        Ok(())
    }

    /// A loop's body under the watchdog. Returns the jumps of its EXIT statements.
    fn iteration(&mut self, top: u32, span: Span, body: &[Statement]) -> Result<Vec<u32>> {
        let (tick, site) = (self.here() as usize, self.site(span));
        self.emit([Op::Tick { cost: 1, site }]);
        self.loops.push(Loop::default());
        self.statements(body)?;
        let Loop { exits, continues } = self.loops.pop().unwrap_or_default();
        self.land(continues);
        self.unit.code.ops[tick] = Op::Tick { cost: self.cost_since(top), site };
        Ok(exits)
    }

    fn for_loop(&mut self, each: &For) -> Result<()> {
        let counter = self.target(&each.counter)?;
        let count = self.load(counter.clone());
        let count = self.require_integer(count)?;
        let count = count.typed(self.unit.types.base(counter.ty));
        let from = self.expression(&each.from, Some(counter.ty))?;
        self.emit_assign(counter.clone(), from)?;
        let last = self.once(&each.to)?;
        let step = match &each.by {
            Some(by) => self.once(by)?,
            None => Value::of(Type::AnyInt, 1, each.span),
        };

        let top = self.here();
        let falling =
            self.operate(Operator::Lt, step.clone(), Value::of(Type::AnyInt, 0, each.span))?;
        let above = self.operate(Operator::Ge, count.clone(), last.clone())?;
        let below = self.operate(Operator::Le, count.clone(), last)?;
        let within = match falling.known() {
            Some(0) => below,
            Some(_) => above,
            None => {
                let up = below.binary(Binary::And, falling.clone().not());
                above.binary(Binary::And, falling).binary(Binary::Or, up)
            }
        };
        self.emit(within.code);
        let done = self.jump(Op::JumpUnless);
        let exits = self.iteration(top, each.span, &each.body)?;
        let add = Binary::Add(count.ty.num());
        self.emit_assign(counter, count.binary(add, step).wrapped())?;
        self.emit([Op::Jump(top)]);
        self.land(exits.into_iter().chain([done]));
        Ok(())
    }

    /// Evaluates an integer now, and gives a value that reads it back.
    fn once(&mut self, expr: &Expr) -> Result<Value> {
        let value = self.integer(expr)?;
        let value = self.without_overflow(value);
        // OpenPLC evaluates it in every round.
        if value.known().is_some() || self.dialect == Dialect::OpenPlc {
            return Ok(value);
        }
        let kept = Place::new(value.ty, Cell::Global(self.temporary(1, expr.span)?), expr.span);
        self.emit_assign(kept.clone(), value)?;
        Ok(self.load(kept))
    }

    fn case(&mut self, selector: &Expr, arms: &[Arm], otherwise: &[Statement]) -> Result<()> {
        let selector = self.expression(selector, None)?;
        let mut selector = self.without_overflow(selector);
        if selector.ty != Type::Bool {
            selector = self.require_integer(selector)?;
        }
        let ty = if selector.ty == Type::AnyInt { Type::Int(Int::signed(64)) } else { selector.ty };
        let table = self.unit.code.switches.len();
        self.unit.code.switches.push(Switch::default());
        self.emit(selector.code.into_iter().chain([Op::Switch(table as u32)]));
        let (mut labels, mut ends) = (Vec::new(), Vec::new());
        for arm in arms {
            for (first, last) in &arm.labels {
                let last = last.as_ref().unwrap_or(first);
                let (low, high) = self.constant_range(first, last, ty)?;
                self.probe(first.span.to(last.span), Probed::Label { table: table as u32, low });
                labels.push(((low, high, self.here()), first.span.to(last.span)));
            }
            self.statements(&arm.body)?;
            ends.push(self.jump(Op::Jump));
        }
        labels.sort_by_key(|(range, _)| range.0);
        if let Some([a, b]) = labels.array_windows().find(|[a, b]| b.0.0 <= a.0.1) {
            let later = std::cmp::max_by_key(a.1, b.1, |span| span.range().start);
            let message = format!("the value {} already has a branch in this CASE", b.0.0);
            return Err(later.error(message, "give each value one branch"));
        }
        let ranges = labels.into_iter().map(|(range, _)| range).collect();
        self.unit.code.switches[table] =
            Switch { ranges, otherwise: self.here(), direct: Vec::new() };
        self.statements(otherwise)?;
        self.land(ends);
        Ok(())
    }
}
