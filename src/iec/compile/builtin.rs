//! The standard functions.

use super::Compiler;
use super::types::{ELEMENTARY, Type};
use super::value::Value;
use crate::error::{Error, Result, Span, suggest};
use crate::syntax::ast::{Call, Expr, Name, Operator};
use crate::vm::code::Op;
use crate::vm::number::{Binary, Int, Num, REAL_FUNCTIONS, Unary};

#[derive(Clone, Copy)]
enum Builtin {
    /// With no source type, `TO_INT` and its like.
    Convert(Option<Type>, Type),
    Operator(Operator),
    Shift(fn(u8) -> Binary),
    Extreme(fn(Num) -> Binary),
    Real(u8),
    Abs,
    Limit,
    Sel,
    Mux,
    Move,
    Now,
}

/// Parameter names. A last one of `...` stands for more inputs, numbered on from the one before.
type Parameters = &'static [&'static str];
const ONE: Parameters = &["IN"];
const TWO: Parameters = &["IN1", "IN2"];
const MANY: Parameters = &["IN1", "IN2", "..."];
const SHIFT: Parameters = &["IN", "N"];

const BUILTINS: [(&str, Builtin, Parameters); 27] = [
    ("ABS", Builtin::Abs, ONE),
    ("MOVE", Builtin::Move, ONE),
    ("LIMIT", Builtin::Limit, &["MN", "IN", "MX"]),
    ("SEL", Builtin::Sel, &["G", "IN0", "IN1"]),
    ("MUX", Builtin::Mux, &["K", "IN0", "IN1", "..."]),
    ("TIME", Builtin::Now, &[]),
    ("MIN", Builtin::Extreme(Binary::Min), MANY),
    ("MAX", Builtin::Extreme(Binary::Max), MANY),
    ("SHL", Builtin::Shift(Binary::Shl), SHIFT),
    ("SHR", Builtin::Shift(Binary::Shr), SHIFT),
    ("ROL", Builtin::Shift(Binary::Rol), SHIFT),
    ("ROR", Builtin::Shift(Binary::Ror), SHIFT),
    ("AND", Builtin::Operator(Operator::And), MANY),
    ("OR", Builtin::Operator(Operator::Or), MANY),
    ("XOR", Builtin::Operator(Operator::Xor), MANY),
    ("ADD", Builtin::Operator(Operator::Add), MANY),
    ("MUL", Builtin::Operator(Operator::Mul), MANY),
    ("SUB", Builtin::Operator(Operator::Sub), TWO),
    ("DIV", Builtin::Operator(Operator::Div), TWO),
    ("MOD", Builtin::Operator(Operator::Mod), TWO),
    ("EXPT", Builtin::Operator(Operator::Pow), TWO),
    ("EQ", Builtin::Operator(Operator::Eq), TWO),
    ("NE", Builtin::Operator(Operator::Ne), TWO),
    ("LT", Builtin::Operator(Operator::Lt), TWO),
    ("LE", Builtin::Operator(Operator::Le), TWO),
    ("GT", Builtin::Operator(Operator::Gt), TWO),
    ("GE", Builtin::Operator(Operator::Ge), TWO),
];

fn find(key: &str) -> Option<(Builtin, Parameters)> {
    if let Some(&(_, builtin, parameters)) = BUILTINS.iter().find(|entry| entry.0 == key) {
        return Some((builtin, parameters));
    }
    if let Some(index) = REAL_FUNCTIONS.iter().position(|entry| entry.0 == key) {
        return Some((Builtin::Real(index as u8), ONE));
    }
    let (from, to) = match key.strip_prefix("TO_") {
        Some(to) => (None, to),
        None => key
            .split_once("_TO_")
            .and_then(|(from, to)| Some((Some(Type::elementary(from)?), to)))?,
    };
    Some((Builtin::Convert(from, Type::elementary(to)?), ONE))
}

/// The arguments in the order of the parameters.
fn arrange(call: &Call, parameters: Parameters) -> Result<Vec<&Expr>> {
    let function = &call.callee.root.key;
    let misfit = |span: Span| {
        let help = format!("call it as {function}({})", parameters.join(", "));
        span.error(format!("these are not the arguments of {function}"), help)
    };
    let fixed = parameters.strip_suffix(&["..."]).unwrap_or(parameters);
    let count = call.arguments.len();
    if count < fixed.len() || (count > fixed.len() && fixed == parameters) {
        return Err(misfit(call.span));
    }
    let number = |name: &str| name.strip_prefix("IN")?.parse::<usize>().ok();
    let position = |name: &Name| {
        let numbered = || {
            (fixed.len() - 1).checked_add(number(&name.key)?.checked_sub(number(fixed.last()?)?)?)
        };
        fixed.iter().position(|&parameter| parameter == name.key).or_else(numbered)
    };
    let mut slots = vec![None; count];
    for (index, argument) in call.arguments.iter().enumerate() {
        let index = argument.name.as_ref().map_or(Some(index), position);
        match index.and_then(|index| slots.get_mut(index)) {
            Some(slot @ None) if !argument.output => *slot = Some(&argument.value),
            _ => return Err(misfit(argument.name.as_ref().map_or(call.span, |name| name.span))),
        }
    }
    Ok(slots.into_iter().flatten().collect())
}

impl Compiler<'_> {
    pub(super) fn builtin(&mut self, call: &Call, hint: Option<Type>) -> Result<Value> {
        let (name, span) = (&call.callee.root, call.span);
        let what = name.key.as_str();
        let (builtin, parameters) = find(what).ok_or_else(|| self.unknown_function(name))?;
        let mut values = Vec::new();
        for argument in arrange(call, parameters)? {
            let selects = values.is_empty() && matches!(builtin, Builtin::Sel | Builtin::Mux);
            values.push(self.expression(argument, hint.filter(|_| !selects))?);
        }
        let mut rest = values.into_iter();
        let Some(first) = rest.next() else {
            return Ok(Value { ty: Type::Time, code: vec![Op::Now], span });
        };
        match builtin {
            Builtin::Move | Builtin::Now => Ok(first),
            Builtin::Abs => self.signed_operation(what, first, Unary::Abs),
            Builtin::Convert(Some(from), to) => Ok(self.coerce(first, from)?.convert(to)),
            Builtin::Convert(None, to) if first.ty.is_scalar() => Ok(first.convert(to)),
            Builtin::Real(index) if first.ty.is_number() => {
                let ty = if first.ty.is_real() { first.ty } else { Type::AnyReal };
                let value = first.cast(ty).unary(Unary::Function(index, ty.num()));
                Ok(if what == "TRUNC" { value.cast(Type::AnyInt) } else { value })
            }
            Builtin::Convert(..) | Builtin::Real(_) => Err(self.misapplied(what, &first)),
            Builtin::Operator(operator) => {
                rest.try_fold(first, |a, b| self.operate(operator, a, b))
            }
            Builtin::Extreme(pick) => rest.try_fold(first, |a, b| self.extreme(what, pick, a, b)),
            Builtin::Limit => {
                let mut picks = rest.zip([Binary::Max, Binary::Min]);
                picks.try_fold(first, |a, (b, pick)| self.extreme(what, pick, a, b))
            }
            Builtin::Shift(shift) => rest.try_fold(first, |a, b| self.shift(what, shift, a, b)),
            Builtin::Sel => {
                self.select(what, self.coerce(first, Type::Bool)?, rest.collect(), span)
            }
            Builtin::Mux => self.select(what, self.require_integer(first)?, rest.collect(), span),
        }
    }

    fn extreme(&self, what: &str, pick: fn(Num) -> Binary, a: Value, b: Value) -> Result<Value> {
        let (a, b) = self.unify(a, b, what)?;
        let num = a.ty.num();
        Ok(a.binary(pick(num), b).wrapped())
    }

    fn shift(&self, what: &str, shift: fn(u8) -> Binary, value: Value, by: Value) -> Result<Value> {
        let Int { bits, .. } = match value.ty {
            Type::Int(int) => int,
            Type::AnyInt if what.starts_with("SH") => Int::signed(64),
            Type::AnyInt => {
                let message = format!("{what} needs to know the width of this value");
                return Err(value.span.error(message, "give it a type, as in WORD#1"));
            }
            _ => return Err(self.misapplied(what, &value)),
        };
        Ok(value.binary(shift(bits), self.require_integer(by)?).wrapped())
    }

    fn select(
        &mut self,
        what: &str,
        index: Value,
        choices: Vec<Value>,
        span: Span,
    ) -> Result<Value> {
        let mut common = choices[0].clone();
        for choice in &choices[1..] {
            common = self.unify(common, choice.clone(), what)?.0;
        }
        let (ty, count) = (common.ty, choices.len() as u32);
        let mut code = index.code;
        for choice in choices {
            code.push(Op::Push);
            code.extend(choice.cast(ty).code);
        }
        code.extend([Op::Push, Op::Select { count, site: self.site(span) }]);
        Ok(Value { ty, code, span }.wrapped())
    }

    fn unknown_function(&self, name: &Name) -> Error {
        let key = name.key.as_str();
        if key.contains("STRING")
            || matches!(key, "CONCAT" | "LEN" | "LEFT" | "RIGHT" | "MID" | "FIND")
        {
            return name.span.unsupported(&format!("STRING functions ({key})"));
        }
        if matches!(key, "ADR" | "REF" | "SIZEOF") {
            return name.span.unsupported(&format!("POINTER functions ({key})"));
        }
        let pairs =
            ELEMENTARY.iter().flat_map(|from| ELEMENTARY.iter().map(move |to| (from.0, to.0)));
        let conversions: Vec<_> = pairs.map(|(from, to)| format!("{from}_TO_{to}")).collect();
        let locals = self.scope.iter().flat_map(|&id| &self.unit.types.records[id].vars.list);
        let instances =
            locals.chain(&self.unit.globals.list).filter(|var| matches!(var.ty, Type::Record(_)));
        let known = (instances.map(|var| var.name.text.as_str()))
            .chain(self.items.values().map(|(name, _)| name.text.as_str()))
            .chain(BUILTINS.iter().map(|entry| entry.0))
            .chain(REAL_FUNCTIONS.iter().map(|entry| entry.0))
            .chain(conversions.iter().map(String::as_str));
        let help = suggest(&name.text, known, "declare it in this file: there are no libraries");
        name.span.error(format!("there is no function or instance `{}`", name.text), help)
    }
}
