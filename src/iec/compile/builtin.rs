//! The standard functions.

use super::Compiler;
use super::types::{ELEMENTARY, Type};
use super::value::Value;
use crate::Dialect;
use crate::error::{Error, Result, Span, suggest};
use crate::syntax::ast::{Call, Expr, Name, Operator};
use crate::vm::code::Op;
use crate::vm::number::{Binary, Int, Num, REAL_FUNCTIONS, Unary};

#[derive(Clone, Copy)]
enum Builtin {
    /// With no source type, `TO_INT` and its like.
    Convert(Option<Type>, Type),
    Operator(Operator),
    /// True where it holds of each input and the next.
    Compare(Operator),
    Shift(fn(u8) -> Binary),
    Extreme(fn(Num) -> Binary),
    Real(u8),
    Not,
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

const BUILTINS: [(&str, Builtin, Parameters); 34] = [
    ("NOT", Builtin::Not, ONE),
    ("ADD_TIME", Builtin::Operator(Operator::Add), TWO),
    ("SUB_TIME", Builtin::Operator(Operator::Sub), TWO),
    ("MULTIME", Builtin::Operator(Operator::Mul), TWO),
    ("MUL_TIME", Builtin::Operator(Operator::Mul), TWO),
    ("DIVTIME", Builtin::Operator(Operator::Div), TWO),
    ("DIV_TIME", Builtin::Operator(Operator::Div), TWO),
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
    ("EQ", Builtin::Compare(Operator::Eq), MANY),
    ("NE", Builtin::Operator(Operator::Ne), TWO),
    ("LT", Builtin::Compare(Operator::Lt), MANY),
    ("LE", Builtin::Compare(Operator::Le), MANY),
    ("GT", Builtin::Compare(Operator::Gt), MANY),
    ("GE", Builtin::Compare(Operator::Ge), MANY),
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
            let beside = values.first().map(|first: &Value| first.ty);
            let wanted = match builtin {
                Builtin::Convert(from, _) => from,
                Builtin::Sel if selects => Some(Type::Bool),
                Builtin::Compare(_) => beside,
                Builtin::Operator(Operator::And | Operator::Or | Operator::Xor) | Builtin::Not => {
                    beside.or(hint).or(self.lacks_a_type(argument).then_some(Type::Bool))
                }
                Builtin::Operator(_) => hint.or(beside),
                _ => hint.filter(|_| !selects),
            };
            let value = self.expression(argument, wanted)?;
            values.push(self.without_overflow(value));
        }
        let mut rest = values.into_iter();
        let Some(first) = rest.next() else {
            return Ok(Value { ty: Type::Time, code: vec![Op::Now], span });
        };
        match builtin {
            Builtin::Move | Builtin::Now => Ok(first),
            Builtin::Abs => self.signed_operation(what, first, Unary::Abs),
            Builtin::Not if first.ty == Type::Bool => Ok(first.not()),
            Builtin::Not => Ok(self.require_integer(first)?.with(Binary::Xor, -1).wrapped()),
            Builtin::Convert(Some(from), to) => {
                Ok(self.coerce(first, from)?.convert(to, self.dialect))
            }
            Builtin::Convert(None, to)
                if first.ty.is_number() || matches!(first.ty, Type::Bool | Type::Time) =>
            {
                Ok(first.convert(to, self.dialect))
            }
            Builtin::Real(index) if first.ty.is_number() => {
                let ty = if first.ty.is_real() { first.ty } else { Type::AnyReal };
                let value = first.cast(ty).unary(Unary::Function(index, ty.num()));
                Ok(if what == "TRUNC" { value.cast(Type::AnyInt) } else { value })
            }
            Builtin::Convert(..) | Builtin::Real(_) => Err(self.misapplied(what, &first)),
            // As a function, it gives 0 for a divisor of 0 there.
            Builtin::Operator(Operator::Div)
                if self.dialect == Dialect::OpenPlc && first.ty.is_number() =>
            {
                let (a, b) = self.unify(first, rest.next().expect("DIV has two inputs"), what)?;
                let (zero, num) = (Value::of(a.ty, 0, span), a.ty.num());
                let divides = b.clone().unary(Unary::NonZero(num));
                self.select(what, divides, vec![zero, a.binary(Binary::Div(num), b)], span)
            }
            Builtin::Operator(operator) => {
                Ok(rest.try_fold(first, |a, b| self.operate_probed(operator, a, b))?.wrapped())
            }
            Builtin::Compare(operator) => {
                let (mut left, mut all) = (first, None::<Value>);
                for right in rest {
                    let holds = self.operate_probed(
                        operator,
                        std::mem::replace(&mut left, right.clone()),
                        right,
                    )?;
                    all = Some(
                        all.into_iter().fold(holds, |holds, all| all.binary(Binary::And, holds)),
                    );
                }
                Ok(all.unwrap_or(left))
            }
            Builtin::Extreme(pick) => rest.try_fold(first, |a, b| self.extreme(what, pick, a, b)),
            Builtin::Limit => {
                let mut picks = rest.zip([Binary::Max, Binary::Min]);
                picks.try_fold(first, |a, (b, pick)| self.extreme(what, pick, a, b))
            }
            Builtin::Shift(shift) => rest.try_fold(first, |a, b| self.shift(what, shift, a, b)),
            Builtin::Sel => {
                let gate = self.coerce(first, Type::Bool)?;
                self.select(what, gate, rest.collect(), span)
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
        if self.broken.contains(key) {
            return Error::new("", "");
        }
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
        let help = suggest(&name.text, known, super::library::NONE);
        name.span.error(format!("there is no function or instance `{}`", name.text), help)
    }
}
