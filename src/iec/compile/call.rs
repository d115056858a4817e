//! Calls of functions, function block instances and programs.

use std::collections::HashSet;

use super::Compiler;
use super::place::{Cell, Place};
use super::probe::measure;
use super::types::{Storage, Type, Var};
use super::value::Value;
use crate::error::{Result, Span};
use crate::syntax::ast::{Argument, Call, Expr, Kind, Section};
use crate::vm::code::{Op, Probed};

impl Compiler<'_> {
    /// The code of a call, and the type of its result if it has one.
    pub(super) fn call(
        &mut self,
        call: &Call,
        hint: Option<Type>,
    ) -> Result<(Vec<Op>, Option<Type>)> {
        if let Some((id, instance)) = self.method(&call.callee, "") {
            return self.call_method(id, instance, call);
        }
        let name = &call.callee.root;
        let variable = self.variable(name)?.filter(|var| var.section != Section::Result);
        let instance = variable.is_some_and(|var| matches!(var.ty, Type::Record(_)));
        if call.callee.selectors.is_empty() && !instance {
            let Some(id) = self.pou(name)? else {
                let (call, pins) = self.without_pins(call, None);
                let value = self.builtin(&call, hint)?;
                let value = Value { code: self.enabled(&pins, value.code, None)?, ..value };
                return Ok((value.code, Some(value.ty)));
            };
            if let Some(home) = self.home(id, call.span) {
                return self.invoke(id, home, call, None);
            }
        }
        let place = self.place(&call.callee)?;
        match place.ty {
            Type::Record(id) if self.unit.types.records[id].kind == Kind::Block => {
                self.invoke(id, place, call, None)
            }
            ty => Err(call.callee.span.error(
                format!("{} cannot be called", self.type_name(ty)),
                "only functions, programs and instances of function blocks can",
            )),
        }
    }

    pub(super) fn invoke(
        &mut self,
        id: usize,
        mut instance: Place,
        call: &Call,
        this: Option<Place>,
    ) -> Result<(Vec<Op>, Option<Type>)> {
        let (span, is_function) = (call.span, self.unit.types.records[id].kind == Kind::Function);
        let (call, pins) = self.without_pins(call, Some(id));
        let call = &*call;
        if let Some(caller) = self.scope {
            self.unit.types.records[caller].calls.insert(id);
        }
        let mut code = Vec::new();
        if let Cell::Computed(address) = instance.cell {
            // Work out `timers[i]` once, whatever the arguments do to `i`.
            let cell = self.temporary(1, span)? as u32;
            code = address;
            code.push(Op::StoreGlobal(cell));
            instance.cell = Cell::Computed(vec![Op::Global(cell)]);
        }
        let (outputs, inputs): (Vec<_>, Vec<_>) = self
            .parameters(id, call)?
            .into_iter()
            .partition(|(_, var)| var.section == Section::Output);

        // Arguments wait on the stack, since one of them may call the same function.
        let mut slots = Vec::new();
        if let Some(this) = this {
            code.extend(this.address().into_iter().chain([Op::Push]));
            slots.push(instance.clone().reference(0));
        }
        for (argument, var) in &inputs {
            if let Storage::Reference(offset) = var.storage {
                code.extend(self.referent(&argument.value, var)?);
                slots.push(instance.clone().reference(offset));
            } else {
                code.extend(self.expression_of(&argument.value, var.ty)?.code);
                let kind = measure(var.ty).map(Probed::Argument);
                code.extend(kind.and_then(|kind| self.probe(argument.value.span, kind)));
                slots.push(instance.clone().field(var));
            }
            code.push(Op::Push);
        }
        if is_function {
            code.extend(instance.clone().address());
            code.push(Op::Initialise { index: self.frame(id), site: self.site(span) });
        }
        for slot in slots.into_iter().rev() {
            if code.pop_if(|op| *op == Op::Push).is_none() {
                code.push(Op::Pop);
            }
            code.extend(self.store(slot));
        }
        let mut run = instance.clone().address();
        run.push(Op::Call { body: id as u32, site: self.site(span) });
        let eno = self.unit.types.records[id].eno.as_ref().map(|var| instance.clone().field(var));
        code.extend(self.enabled(&pins, run, eno)?);

        for (argument, var) in outputs {
            let mut value = self.load(instance.clone().field(&var));
            value.span = argument.value.span;
            if argument.negated {
                value = self.coerce(value, Type::Bool)?.not();
            }
            let target = self.target_for(&argument.value, value.ty)?;
            code.extend(self.assign(target, value)?);
        }
        let ty = self.result(id, instance, span, &mut code)?;
        Ok((code, ty))
    }

    /// Loads a function's result, if it has one.
    fn result(
        &mut self,
        id: usize,
        frame: Place,
        span: Span,
        code: &mut Vec<Op>,
    ) -> Result<Option<Type>> {
        let vars = &self.unit.types.records[id].vars.list;
        let Some(var) = vars.iter().find(|var| var.section == Section::Result) else {
            return Ok(None);
        };
        let (ty, value) = (var.ty, self.load(frame.field(var)));
        if ty.is_scalar() {
            code.extend(value.code);
        } else {
            // The next call reuses the frame.
            let copy =
                Place::new(ty, Cell::Global(self.temporary(self.unit.types.size(ty), span)?), span);
            code.extend(self.assign(copy.clone(), value)?);
            code.extend(copy.address());
        }
        Ok(Some(ty))
    }

    fn frame(&mut self, id: usize) -> u32 {
        *self.frames.entry(id).or_insert_with(|| {
            self.unit.code.initials.push(self.unit.types.records[id].cells.clone());
            self.unit.code.initials.len() as u32 - 1
        })
    }

    /// The address to pass for a VAR_IN_OUT.
    pub(super) fn referent(&mut self, value: &Expr, var: &Var) -> Result<Vec<Op>> {
        let place = self.target(value)?;
        if place.ty != var.ty || place.is_bit() {
            let (name, ty) = (&var.name.text, self.type_name(var.ty));
            let kind = if var.unset.is_some() { "REFERENCE" } else { "VAR_IN_OUT" };
            let help = format!("pass a whole variable of exactly the type {ty}");
            return Err(place.span.error(format!("this does not suit the {kind} `{name}`"), help));
        }
        self.note_write(&place, Some(var));
        Ok(place.address())
    }

    /// Pairs each argument with its parameter.
    fn parameters<'c>(&self, id: usize, call: &'c Call) -> Result<Vec<(&'c Argument, Var)>> {
        let record = &self.unit.types.records[id];
        let callee = &record.name.text;
        let takes_value = |var: &&Var| matches!(var.section, Section::Input | Section::InOut);
        let outputs = record.vars.list.iter().filter(|var| var.section == Section::Output);
        let mut in_order = record.vars.list.iter().filter(takes_value).chain(outputs);
        let mut given = HashSet::new();
        let mut pairs = Vec::new();
        for argument in &call.arguments {
            let span = argument.name.as_ref().map_or(argument.value.span, |name| name.span);
            let var = match &argument.name {
                Some(name) => self.member(id, name)?,
                None => in_order.next().cloned().ok_or_else(|| {
                    span.error(
                        format!("`{callee}` does not take this many arguments"),
                        "remove this one",
                    )
                })?,
            };
            let name = &var.name.text;
            let fits =
                if argument.output { var.section == Section::Output } else { takes_value(&&var) };
            if argument.name.is_some() && !fits {
                let role = if argument.output { "output" } else { "input" };
                let help = "write `:=` for a VAR_INPUT or VAR_IN_OUT, and `=>` for a VAR_OUTPUT";
                return Err(span.error(format!("`{name}` is not an {role} of `{callee}`"), help));
            }
            if !given.insert(var.name.key.clone()) {
                return Err(span.error(format!("`{name}` is given twice"), "remove one"));
            }
            pairs.push((argument, var));
        }
        // Only a call that names its arguments may leave inputs out.
        let unnamed =
            !pairs.is_empty() && call.arguments.iter().all(|argument| argument.name.is_none());
        let needed = |var: &&Var| unnamed || var.section == Section::InOut;
        let mut needed = record.vars.list.iter().filter(takes_value).filter(needed);
        match needed.find(|var| !given.contains(&var.name.key)) {
            Some(var) => Err(call.span.error(
                format!("this call of `{callee}` lacks `{}`", var.name.text),
                "add that argument",
            )),
            None => Ok(pairs),
        }
    }
}
