//! A typed value and the code that computes it; conversions between types.

use super::Compiler;
use super::types::Type;
use crate::Dialect;
use crate::error::{Result, Span};
use crate::vm::code::Op;
use crate::vm::number::{Binary, Int, Num, Unary};

/// `code` leaves the value in the accumulator; for an array or a record, its address.
#[derive(Clone)]
pub(super) struct Value {
    pub ty: Type,
    pub code: Vec<Op>,
    pub span: Span,
}

impl Value {
    pub(super) fn of(ty: Type, cell: i64, span: Span) -> Self {
        Self { ty, code: vec![Op::Const(cell)], span }
    }

    pub(super) fn known(&self) -> Option<i64> {
        match self.code[..] {
            [Op::Const(cell)] if self.ty.is_scalar() => Some(cell),
            _ => None,
        }
    }

    pub(super) fn typed(self, ty: Type) -> Self {
        Self { ty, ..self }
    }

    pub(super) fn unary(mut self, unary: Unary) -> Self {
        match self.known() {
            Some(cell) => self.code[0] = Op::Const(unary.apply(cell)),
            None => self.code.push(Op::Unary(unary)),
        }
        self
    }

    /// Keeps the type of `self`, and picks the shortest code.
    pub(super) fn binary(mut self, binary: Binary, right: Value) -> Self {
        self.span = self.span.to(right.span);
        let local = match right.code[..] {
            [Op::Local(cell)] => Some((cell, false)),
            [Op::Local(cell), Op::Not] => Some((cell, true)),
            _ => None,
        };
        match (binary, right.known(), local) {
            (_, Some(cell), _) => return self.with(binary, cell),
            (Binary::And, _, Some((cell, not))) => self.code.push(Op::AndLocal(cell, not)),
            (Binary::Or, _, Some((cell, not))) => self.code.push(Op::OrLocal(cell, not)),
            (_, _, Some((cell, false))) => self.code.push(Op::BinaryLocal(binary, cell)),
            _ => {
                self.code.push(Op::Push);
                self.code.extend(right.code);
                self.code.push(Op::Binary(binary));
            }
        }
        self
    }

    /// Applies `binary` with a constant on the right.
    pub(super) fn with(mut self, binary: Binary, right: i64) -> Self {
        match self.known() {
            Some(left) => self.code[0] = Op::Const(binary.apply(left, right)),
            None => self.code.push(Op::BinaryConst(binary, right)),
        }
        self
    }

    pub(super) fn not(mut self) -> Self {
        if self.known().is_some() {
            return self.with(Binary::Xor, 1);
        }
        self.code.push(Op::Not);
        self
    }

    /// Brings the result of arithmetic back into the range of its type.
    pub(super) fn wrapped(self) -> Self {
        match self.ty {
            Type::Int(int) if int.bits < 64 => self.unary(Unary::Wrap(int)),
            _ => self,
        }
    }

    /// Changes between integer and real cells, with no scaling or wrapping.
    pub(super) fn cast(self, ty: Type) -> Self {
        let (from, to) = (self.ty.num(), ty.num());
        let differs = from != to && (from.is_real() || to.is_real());
        if differs { self.unary(Unary::Cast(from, to)) } else { self }.typed(ty)
    }

    /// What `X_TO_Y` does.
    pub(super) fn convert(self, ty: Type, dialect: Dialect) -> Self {
        let scaled = |value: Self, by: fn(Num) -> Binary| {
            let num = value.ty.num();
            value.with(by(num), num.encode(dialect.time_unit() as f64))
        };
        match (self.ty, ty) {
            (from, to) if from == to => self,
            (from, Type::Bool) => self.unary(Unary::NonZero(from.num())).typed(ty),
            (Type::Time, _) if ty.is_real() => scaled(self.cast(Type::LReal), Binary::Div).cast(ty),
            (Type::Time, _) => scaled(self, Binary::Div).typed(ty).wrapped(),
            (from, Type::Time) if from.is_real() => {
                scaled(self.cast(Type::LReal), Binary::Mul).cast(ty)
            }
            (_, Type::Time) => scaled(self.typed(ty), Binary::Mul),
            (Type::Bool, Type::Int(_)) => self.typed(ty),
            (from, Type::Int(int)) if from.is_real() && dialect.rounds_halves_to_even() => {
                let (num, whole) = (from.num(), self.unary(Unary::RoundToEven(from.num())));
                let stops_at_0 = dialect == Dialect::OpenPlc && !int.signed;
                if stops_at_0 { whole.with(Binary::Max(num), 0) } else { whole }.cast(ty).wrapped()
            }
            _ => self.cast(ty).wrapped(),
        }
    }
}

/// What narrow integers are computed in, where the dialect says so.
const WIDE: Int = Int::signed(32);

impl Compiler<'_> {
    /// The result of an operator, cut to the width in which the dialect computes.
    pub(super) fn computed(&self, value: Value) -> Value {
        let Type::Int(own) = value.ty else { return value };
        let is_widened = own.bits < 32 && self.dialect.computes_in_32_bits();
        match if is_widened { WIDE } else { own } {
            int if self.dialect.leaves_overflow_open(int.bits) => {
                value.unary(Unary::WrapInDoubt(int))
            }
            int if is_widened => value.unary(Unary::Wrap(int)),
            _ => value.wrapped(),
        }
    }

    /// For a use that sees more than a number's low bits: a comparison, a division, a wider type.
    pub(super) fn without_overflow(&mut self, mut value: Value) -> Value {
        for op in &mut value.code {
            if let Op::Unary(Unary::WrapInDoubt(int)) = *op {
                *op = Op::CheckFits { int, site: self.site(value.span) };
            }
        }
        value
    }

    pub(super) fn literal_text(&mut self, text: &str, span: Span) -> Value {
        let number = self.texts.iter().position(|known| known == text).unwrap_or_else(|| {
            self.texts.push(text.to_owned());
            self.texts.len() - 1
        });
        Value::of(Type::Text(text.chars().count()), number as i64, span)
    }

    /// Converts as an assignment does: only where no digits are lost.
    pub(super) fn coerce(&mut self, value: Value, ty: Type) -> Result<Value> {
        if let (Type::Text(longest), Type::Text(room)) = (value.ty, ty) {
            return match value.known() {
                _ if longest <= room => Ok(value.typed(ty)),
                Some(number) => {
                    let cut: String = self.texts[number as usize].chars().take(room).collect();
                    Ok(self.literal_text(&cut, value.span).typed(ty))
                }
                None => Err(value.span.unsupported("copying a STRING into a shorter one")),
            };
        }
        let is_uncut = value.known().is_some()
            || matches!(
                value.code.last(),
                Some(Op::Unary(Unary::Wrap(WIDE) | Unary::WrapInDoubt(WIDE)))
            );
        let types = &self.unit.types;
        let (from, to) = (types.base(value.ty), types.base(ty));
        let allowed = match (from, to, value.known()) {
            _ if value.ty == ty => return Ok(if is_uncut { value.wrapped() } else { value }),
            _ if self.dialect.narrows_unasked() && from.is_number() && to.is_number() => true,
            (Type::Int(_), Type::Time, _) | (Type::Time, Type::Int(_), _) => {
                self.dialect == Dialect::Siemens
            }
            _ if matches!((value.ty, ty), (Type::Enum(_), Type::Enum(_))) => false,
            (Type::AnyInt, Type::Bool, known) => matches!(known, Some(0 | 1)),
            (Type::AnyInt, Type::Int(int), Some(cell)) if !int.holds(cell) => {
                let message = format!("{cell} is out of the range of {}", types.name(to));
                return Err(value.span.error(message, "use a type that can hold it"));
            }
            (Type::Int(from), Type::Int(to), known) => {
                from.bits <= to.bits || known.is_some_and(|cell| from.holds(cell) && to.holds(cell))
            }
            (Type::AnyInt, Type::Int(_), _) => true,
            _ => from.is_number() && to.is_real(),
        };
        if allowed {
            let is_wider = to.is_real()
                || matches!((from, to), (Type::Int(from), Type::Int(to)) if to.bits > from.bits);
            let value = if is_wider { self.without_overflow(value) } else { value };
            return Ok(value.typed(from).convert(to, self.dialect).typed(ty));
        }
        let (found, wanted) = (types.name(value.ty), types.name(ty));
        let help = match (Type::elementary(&found), Type::elementary(&wanted)) {
            (Some(_), Some(_)) => format!("convert it with {found}_TO_{wanted}(...)"),
            _ if ty == Type::Time => "write a duration like T#500ms".into(),
            _ => format!("give a value of type {wanted}"),
        };
        Err(value.span.error(format!("expected {wanted}, found {found}"), help))
    }

    /// Brings two scalars to the type that they have in common. Integers keep their true values.
    pub(super) fn unify(&self, a: Value, b: Value, what: &str) -> Result<(Value, Value)> {
        let types = &self.unit.types;
        let bit = |value: &Value| value.ty == Type::AnyInt && matches!(value.known(), Some(0 | 1));
        let ty = match (types.base(a.ty), types.base(b.ty)) {
            _ if a.ty == b.ty => (a.ty.is_scalar() && a.ty != Type::Open).then_some(a.ty),
            (Type::Text(x), Type::Text(y)) => Some(Type::Text(x.max(y))),
            _ if matches!((a.ty, b.ty), (Type::Enum(_), Type::Enum(_))) => None,
            (Type::Bool, _) if bit(&b) => Some(Type::Bool),
            (_, Type::Bool) if bit(&a) => Some(Type::Bool),
            (Type::Int(x), Type::Int(y)) => {
                Some(Type::Int(if (y.bits, y.signed) > (x.bits, x.signed) { y } else { x }))
            }
            (Type::Int(int), Type::AnyInt) => Some(Type::Int(widened(int, b.known()))),
            (Type::AnyInt, Type::Int(int)) => Some(Type::Int(widened(int, a.known()))),
            (x, y) if x.is_number() && y.is_number() => {
                [Type::LReal, Type::Real, Type::AnyReal].into_iter().find(|&ty| ty == x || ty == y)
            }
            _ => None,
        };
        match ty {
            Some(ty) => Ok((a.cast(ty), b.cast(ty))),
            None => Err(a.span.to(b.span).error(
                format!("{what} cannot combine {} and {}", types.name(a.ty), types.name(b.ty)),
                "convert one side, or add parentheses: comparisons bind tighter than AND and OR",
            )),
        }
    }
}

/// `int`, or the narrowest wider type that also holds the literal.
fn widened(int: Int, literal: Option<i64>) -> Int {
    let Some(cell) = literal.filter(|&cell| !int.holds(cell)) else { return int };
    let wider = [16, 32].into_iter().filter(|&bits| bits > int.bits);
    let mut wider =
        wider.map(|bits| if cell < 0 { Int::signed(bits) } else { Int { bits, ..int } });
    wider.find(|int| int.holds(cell)).unwrap_or(Int::signed(64))
}
