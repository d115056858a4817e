//! Expressions: literals, values of enumerations and operators.

use super::Compiler;
use super::types::Type;
use super::value::Value;
use crate::Dialect;
use crate::error::{Error, Result, Span, suggest};
use crate::syntax::ast::{Expr, ExprKind, Name, Operator, Path, Selector};
use crate::vm::code::Op;
use crate::vm::number::{Binary, Int, Num, Unary};

impl Compiler<'_> {
    /// `hint` is the type that is wanted; it tells which enumeration a bare name is from, and
    /// the type of a tag from outside.
    pub(super) fn expression(&mut self, expr: &Expr, hint: Option<Type>) -> Result<Value> {
        self.infer(expr, hint)?;
        let value = self.deeper(1, expr.span, |c| c.evaluate(expr, hint))?;
        let value = Value { span: expr.span, ..value };
        let is_read =
            matches!(expr.kind, ExprKind::Path(_) | ExprKind::Address(_) | ExprKind::Call(_));
        Ok(if is_read { self.as_condition(value) } else { value })
    }

    pub(super) fn expression_of(&mut self, expr: &Expr, ty: Type) -> Result<Value> {
        let value = self.expression(expr, Some(ty))?;
        self.coerce(value, ty)
    }

    pub(super) fn constant(&mut self, expr: &Expr, ty: Type) -> Result<i64> {
        self.expression_of(expr, ty)?.known().ok_or_else(|| {
            expr.span.error("this must be a constant", "use literals and names from VAR CONSTANT")
        })
    }

    pub(super) fn integer(&mut self, expr: &Expr) -> Result<Value> {
        self.infer(expr, Some(Type::AnyInt))?;
        let value = self.expression(expr, None)?;
        self.require_integer(value)
    }

    pub(super) fn require_integer(&self, value: Value) -> Result<Value> {
        if value.ty.is_integer() {
            return Ok(value);
        }
        let message = format!("expected an integer, found {}", self.type_name(value.ty));
        Err(value.span.error(message, "convert it, for example with TO_INT(...)"))
    }

    fn evaluate(&mut self, expr: &Expr, hint: Option<Type>) -> Result<Value> {
        let span = expr.span;
        Ok(match &expr.kind {
            &ExprKind::Bool(level) => Value::of(Type::Bool, level.into(), span),
            &ExprKind::Real(real) => Value::of(Type::AnyReal, Num::LReal.encode(real), span),
            &ExprKind::Time(time) => Value::of(Type::Time, time, span),
            ExprKind::Text(text) => self.literal_text(text, span),
            &ExprKind::Int(int) => match i64::try_from(int) {
                Ok(int) => Value::of(Type::AnyInt, int, span),
                Err(_) if int > 0 => Value::of(Type::Int(Int::unsigned(64)), int as i64, span),
                Err(_) => {
                    return Err(span.error("this number needs more than 64 bits", "use an LREAL"));
                }
            },
            ExprKind::Typed(name, literal) => match (self.named_shape(name)?.ty, &literal.kind) {
                (Type::Enum(id), ExprKind::Path(path)) if path.selectors.is_empty() => {
                    self.enum_value(id, &path.root)?
                }
                (ty, _) => Value::of(ty, self.constant(literal, ty)?, span),
            },
            &ExprKind::Address(address) => {
                let place = self.direct(address, span);
                self.load(place)
            }
            ExprKind::Path(path) => match self.accessor(path, None) {
                Some(call) => {
                    self.evaluate(&Expr { kind: ExprKind::Call(call.into()), span }, hint)?
                }
                None => self.path_value(path, hint)?,
            },
            ExprKind::Call(call) => match self.call(call, hint)? {
                (code, Some(ty)) => Value { ty, code, span },
                (_, None) => {
                    let help = "call it as a statement, then read its outputs";
                    return Err(span.error("this call gives no value", help));
                }
            },
            ExprKind::Not(operand) => {
                self.infer(operand, hint.or(Some(Type::Bool)))?;
                let value = self.expression(operand, None)?;
                match value.ty {
                    Type::Bool => value.not(),
                    Type::AnyInt if hint == Some(Type::Bool) => {
                        self.coerce(value, Type::Bool)?.not()
                    }
                    Type::Int(_) | Type::AnyInt => value.with(Binary::Xor, -1).wrapped(),
                    _ => return Err(self.misapplied("NOT", &value)),
                }
            }
            ExprKind::Negate(operand) => {
                let value = self.expression(operand, None)?;
                self.signed_operation("-", value, Unary::Negate)?
            }
            ExprKind::Chain(first, rest) => {
                // In `Idle = state`, only the right side tells which `Idle` is meant.
                let mut hint = None;
                if let (ExprKind::Path(_), Some((_, Expr { kind: ExprKind::Path(right), .. }))) =
                    (&first.kind, rest.first())
                {
                    hint = self.variable(&right.root)?.map(|var| var.ty);
                }
                if let Some((operator, right)) = rest.first().filter(|_| self.lacks_a_type(first)) {
                    let is_logic = matches!(operator, Operator::And | Operator::Or | Operator::Xor);
                    let beside = self.expression(right, None).ok().map(|right| right.ty);
                    self.infer(first, beside.or(is_logic.then_some(Type::Bool)))?;
                }
                let mut value = self.expression(first, hint)?;
                for (operator, operand) in rest {
                    let right = self.expression(operand, Some(value.ty))?;
                    value = self.operate_probed(*operator, value, right)?;
                }
                value
            }
        })
    }

    fn path_value(&mut self, path: &Path, hint: Option<Type>) -> Result<Value> {
        let name = &path.root;
        let variable = self.variable(name)?.map(|var| var.ty);
        match &path.selectors[..] {
            [] => {
                let owners = self.enum_values.get(&name.key).map_or(&[][..], Vec::as_slice);
                let hinted = owners.iter().find(|&&id| hint == Some(Type::Enum(id)));
                match (variable, hinted, owners) {
                    (_, Some(&id), _) if variable != hint => return self.enum_value(id, name),
                    (None, _, &[id]) => return self.enum_value(id, name),
                    (None, _, &[id, _, ..]) => {
                        let (text, owner) = (&name.text, self.type_name(Type::Enum(id)));
                        let message = format!("several enumerations have a value `{text}`");
                        return Err(name
                            .span
                            .error(message, format!("say which, as in {owner}#{text}")));
                    }
                    _ => {}
                }
            }
            [Selector::Field(value)]
                if !matches!(variable, Some(Type::Record(_) | Type::Int(_))) =>
            {
                if let Some(Type::Enum(id)) = self.resolve(name)? {
                    return self.enum_value(id, value);
                }
            }
            _ => {}
        }
        let place = self.place(path)?;
        Ok(self.load(place))
    }

    fn enum_value(&self, id: usize, name: &Name) -> Result<Value> {
        let owner = &self.unit.types.enums[id];
        let (_, value) = owner.values.get(&name.key).ok_or_else(|| {
            let known = owner.values.values().map(|value| value.0.text.as_str());
            let help = suggest(&name.text, known, "add it to the enumeration");
            name.span.error(format!("`{}` has no value `{}`", owner.name, name.text), help)
        })?;
        Ok(Value::of(Type::Enum(id), *value, name.span))
    }

    pub(super) fn misapplied(&self, what: &str, value: &Value) -> Error {
        let message = format!("{what} does not apply to {}", self.type_name(value.ty));
        value.span.error(message, "convert the value, or check the parentheses")
    }

    /// Negation and ABS.
    pub(super) fn signed_operation(
        &self,
        what: &str,
        value: Value,
        unary: fn(Num) -> Unary,
    ) -> Result<Value> {
        let ty = self.unit.types.base(value.ty);
        if !ty.is_number() && ty != Type::Time {
            return Err(self.misapplied(what, &value));
        }
        Ok(value.typed(ty).unary(unary(ty.num())).wrapped())
    }

    pub(super) fn operate(
        &mut self,
        operator: Operator,
        left: Value,
        right: Value,
    ) -> Result<Value> {
        use Operator::*;
        let what = format!("`{}`", operator.spelling());
        let span = left.span.to(right.span);
        let (left, right) = match (operator, left.ty, right.ty) {
            (Mul | Div, Type::Time, ty) if ty.is_number() => {
                return self.scale(operator, left, right, span);
            }
            (Mul, ty, Type::Time) if ty.is_number() => {
                return self.scale(operator, right, left, span);
            }
            (And | Or | Xor, _, _) => {
                let (left_ty, right_ty) = (left.ty, right.ty);
                (as_mask(left, right_ty), as_mask(right, left_ty))
            }
            _ => (left, right),
        };
        let (left, right) = match operator {
            Add | Sub | Mul | And | Or | Xor
                if left.ty == right.ty || [left.ty, right.ty].contains(&Type::AnyInt) =>
            {
                (left, right)
            }
            _ => (self.without_overflow(left), self.without_overflow(right)),
        };
        let (left, right) = self.unify(left, right, &what)?;
        let ty = self.unit.types.base(left.ty);
        let (mut left, right, num) = (left.typed(ty), right.typed(ty), ty.num());
        let binary = match operator {
            Lt | Le | Gt | Ge if matches!(ty, Type::Text(_)) => {
                return Err(span.unsupported("putting STRING values in order"));
            }
            Eq | Ne | Lt | Le | Gt | Ge => {
                if matches!(ty, Type::Text(_)) && self.dialect == Dialect::OpenPlc {
                    let message = "the whole strings are compared here, where OpenPLC takes a string to equal any that begins with it";
                    self.unit
                        .notes
                        .push(span.error(message, "expect another result on that runtime"));
                }
                let comparison = match operator {
                    Eq => Binary::Eq,
                    Ne => Binary::Ne,
                    Lt => Binary::Lt,
                    Le => Binary::Le,
                    Gt => Binary::Gt,
                    _ => Binary::Ge,
                };
                return Ok(left.binary(comparison(num), right).typed(Type::Bool));
            }
            AndThen | OrElse if ty == Type::Bool => {
                left.code.push(Op::SkipIf(operator == OrElse, right.code.len() as u32));
                left.code.extend(right.code);
                return Ok(Value { span, ..left });
            }
            And if ty == Type::Bool || ty.is_integer() => Binary::And,
            Or if ty == Type::Bool || ty.is_integer() => Binary::Or,
            Xor if ty == Type::Bool || ty.is_integer() => Binary::Xor,
            Add if ty.is_number() || ty == Type::Time => Binary::Add(num),
            // Its TIME has no sign, and wraps at a width that is not modelled.
            Sub if ty == Type::Time && self.dialect.is_codesys() => {
                let mut difference = left.binary(Binary::Sub(num), right);
                if difference.known().is_none_or(|time| time < 0) {
                    difference
                        .code
                        .push(Op::CheckFits { int: Int::unsigned(63), site: self.site(span) });
                }
                return Ok(difference);
            }
            Sub if ty.is_number() || ty == Type::Time => Binary::Sub(num),
            Mul if ty.is_number() => Binary::Mul(num),
            Mod if ty.is_integer() => Binary::Mod(num),
            Div if ty.is_number() => {
                let ty = if self.divides_in_reals && !ty.is_real() { Type::Real } else { ty };
                let quotient = self.divide(left.cast(ty), right.cast(ty), span)?;
                return Ok(self.computed(quotient));
            }
            Pow if ty.is_number() => {
                let ty = if ty.is_real() { ty } else { Type::AnyReal };
                return Ok(left.cast(ty).binary(Binary::Pow(ty.num()), right.cast(ty)));
            }
            _ => return Err(self.misapplied(&what, &Value { span, ..left })),
        };
        Ok(self.computed(left.binary(binary, right)))
    }

    /// Multiplies or divides a duration by a number.
    fn scale(&mut self, operator: Operator, time: Value, by: Value, span: Span) -> Result<Value> {
        let ty = if by.ty.is_real() { Type::LReal } else { Type::Time };
        let (time, by) = (time.cast(ty), by.cast(ty));
        let scaled = match operator {
            Operator::Div => self.divide(time, by, span)?,
            _ => time.binary(Binary::Mul(ty.num()), by),
        };
        Ok(Value { span, ..scaled.cast(Type::Time) })
    }

    fn divide(&mut self, left: Value, mut right: Value, span: Span) -> Result<Value> {
        let num = left.ty.num();
        match right.known() {
            _ if num.is_real() && self.dialect.divides_reals_by_zero() => {}
            Some(cell) if num.is_zero(cell) => {
                return Err(span.error("division by zero", "change the divisor"));
            }
            Some(_) => {}
            None => right.code.push(Op::CheckDivisor { num, site: self.site(span) }),
        }
        Ok(left.binary(Binary::Div(num), right))
    }
}

/// Reads a literal as bits of the other operand's width, as in `word AND NOT 16#0004`.
fn as_mask(value: Value, other: Type) -> Value {
    match (value.ty, value.known(), other) {
        (Type::AnyInt, Some(cell), Type::Int(int))
            if Int::signed(int.bits).holds(cell) || Int::unsigned(int.bits).holds(cell) =>
        {
            value.typed(other).wrapped()
        }
        _ => value,
    }
}
