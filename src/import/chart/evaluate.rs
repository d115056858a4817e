//! Conditions, as guards.

use spec::{Comparison, Guard, Relation, StateId, Term};
use text::MAX_MILLISECONDS;
use text::names::fold;

use super::syntax::Expr;
use super::{Role, Scan, Type, and, not};

const NO_MASKS: &str = "stands where a Boolean should; a specification has no bit masks";

enum Value {
    Truth(Guard),
    Number(f64),
    Time(u32),
    /// A variable that is a number, or whose type is yet to be seen.
    Variable(usize),
    StepTime(StateId),
    Unknown,
}

/// An error says what cannot be expressed.
pub(super) type Evaluated<T> = Result<T, String>;

pub(super) fn whole(constant: &Expr) -> Option<i32> {
    match *constant {
        Expr::Bool(value) => Some(value.into()),
        Expr::Number(number) => Some(number as i32).filter(|&whole| f64::from(whole) == number),
        _ => None,
    }
}

pub(super) fn not_plain(name: &str, kind: &str) -> String {
    format!("`{name}` is declared as {kind}; only plain Booleans and numbers can be imported")
}

fn compares(relation: Relation, one: f64, other: f64) -> bool {
    Comparison { signal: 0, relation, constant: 0 }
        .holds(one.partial_cmp(&other).map_or(1, |order| order as i32))
}

impl Scan<'_> {
    /// A literal, or a name or a conversion that stands for one.
    pub(super) fn constant(&self, expr: &Expr, depth: usize) -> Option<Expr> {
        const CONVERSIONS: [&str; 10] = [
            "int8", "int16", "int32", "uint8", "uint16", "uint32", "single", "double", "boolean",
            "logical",
        ];
        match expr {
            Expr::Bool(_) | Expr::Number(_) | Expr::Time(_) => Some(expr.clone()),
            Expr::Call(name, only) if only.len() == 1 && CONVERSIONS.contains(&name.as_str()) => {
                self.constant(&only[0], depth)
            }
            Expr::Name(name) if depth < 8 => {
                let (variable, usage) = &self.variables[self.find(name)?];

                let is_fixed =
                    variable.role == Role::Constant || variable.is_setting() && !usage.is_written;
                self.constant(variable.initial.as_ref().filter(|_| is_fixed)?, depth + 1)
            }
            _ => None,
        }
    }

    pub(crate) fn time(&self, expr: &Expr) -> Option<u32> {
        if let Expr::Time(time) = self.constant(expr, 0)? { Some(time) } else { None }
    }

    pub(crate) fn condition(&mut self, expr: &Expr, line: usize) -> Guard {
        let truth = self.value(expr, line).and_then(|value| self.truth(value, line));
        truth.map_err(|why| self.remarks.refuse(line, why)).unwrap_or(Guard::Const(false))
    }

    fn truth(&mut self, value: Value, line: usize) -> Evaluated<Guard> {
        match value {
            Value::Truth(guard) => Ok(guard),
            Value::Number(number) if self.numbers_are_truths || number == 0.0 || number == 1.0 => {
                Ok(Guard::Const(number != 0.0))
            }
            Value::Number(number) => Err(format!("{number} {NO_MASKS}")),
            Value::Variable(found) if self.variables[found].0.kind == Type::Inferred => {
                self.variables[found].0.kind = Type::Bool;
                Ok(Guard::Term(Term::Input(found)))
            }
            Value::Variable(found) if self.numbers_are_truths => {
                self.compare_variable(found, Relation::Unequal, 0.0, line)
            }
            Value::Variable(found) => {
                Err(format!("the number `{}` {NO_MASKS}", self.variables[found].0.name))
            }
            Value::Time(_) | Value::StepTime(_) => {
                Err("a time stands where a condition should".to_owned())
            }
            Value::Unknown => Ok(Guard::Const(false)),
        }
    }

    fn value(&mut self, expr: &Expr, line: usize) -> Evaluated<Value> {
        Ok(match self.constant(expr, 0).as_ref().unwrap_or(expr) {
            Expr::Bool(value) => Value::Truth(Guard::Const(*value)),
            Expr::Number(number) => Value::Number(*number),
            Expr::Time(time) => Value::Time(*time),
            Expr::Unknown => Value::Unknown,
            Expr::Name(name) => self.named(name, line)?,
            Expr::Compare(relation, pair) => {
                let pair = [self.value(&pair[0], line)?, self.value(&pair[1], line)?];
                Value::Truth(self.compare(*relation, pair, line)?)
            }
            Expr::Call(function, arguments) => {
                Value::Truth(self.function(function, arguments, line)?)
            }
        })
    }

    fn named(&mut self, name: &str, line: usize) -> Evaluated<Value> {
        if let Some((first, field)) = name.rsplit_once('.') {
            match (self.steps.get(&fold(first)).copied(), fold(field).as_str()) {
                (Some(step), "x") => return Ok(Value::Truth(self.now(step, line))),
                (Some(step), "t") if self.active.contains(&step) => {
                    return Ok(Value::StepTime(step));
                }
                (Some(_), "t") => {
                    return Err(format!(
                        "`{name}` is read elsewhere than in a transition out of that step"
                    ));
                }
                _ if let Some(block) = self.find(first) => {
                    return self.block_output(block, field, line).map(Value::Truth);
                }
                _ => {}
            }
        }
        let found = self.find(name).ok_or_else(|| format!("`{name}` is not declared"))?;
        let (variable, usage) = &mut self.variables[found];
        usage.is_read = true;
        match (&variable.kind, variable.role) {
            _ if variable.role == Role::Constant
                || variable.is_setting()
                    && !usage.is_written
                    && !matches!(variable.kind, Type::Other(_)) =>
            {
                Err(format!("the file gives no plain value for the constant `{name}`"))
            }
            (Type::Bool, _) if usage.is_written || variable.role == Role::Output => {
                let machine = self.register_of(found);
                Ok(Value::Truth(self.now(StateId { machine, state: 1 }, line)))
            }
            (Type::Bool, _) => Ok(Value::Truth(Guard::Term(Term::Input(found)))),
            (Type::Time, _) => {
                Err(format!("the time `{name}` may change; only constant times can be imported"))
            }
            (Type::Other(kind), _) => Err(not_plain(name, kind)),
            _ => Ok(Value::Variable(found)),
        }
    }

    fn function(&mut self, function: &str, arguments: &[Expr], line: usize) -> Evaluated<Guard> {
        let mut operands =
            || arguments.iter().map(|operand| self.condition(operand, line)).collect::<Vec<_>>();
        match (fold(function).as_str(), arguments) {
            ("not", [_]) => Ok(not(&operands()[0])),
            ("move" | "boolean" | "logical", [_]) => Ok(operands().remove(0)),
            ("and", _) => Ok(Guard::all(operands())),
            ("or", _) => Ok(Guard::any(operands())),
            ("xor", _) => Ok(Guard::Xor(operands()).assuming(&|_| None)),
            ("in", [Expr::Name(name)]) => {
                let step = *self
                    .steps
                    .get(&fold(name))
                    .ok_or_else(|| format!("`{name}` names no state, or several"))?;
                Ok(self.now(step, line))
            }
            (word @ ("after" | "before"), [amount, Expr::Name(unit)]) => {
                let unit = [("sec", 1e3), ("msec", 1.0), ("usec", 1e-3)]
                    .into_iter()
                    .find(|known| known.0 == unit);
                let (Some(Expr::Number(amount)), Some((_, factor)), Some(&state)) =
                    (self.constant(amount, 0), unit, self.active.first())
                else {
                    return Err(format!(
                        "only `{word}` with a constant in sec, msec or usec, on a transition out of a state, can be imported"
                    ));
                };
                let time = (amount * factor).round();
                if (time - amount * factor).abs() > 1e-6
                    || !(0.0..=MAX_MILLISECONDS.into()).contains(&time)
                {
                    return Err("a delay must be whole milliseconds, up to 10 days".to_owned());
                }
                let relation = if word == "after" { Relation::AtLeast } else { Relation::Less };
                self.compare(relation, [Value::StepTime(state), Value::Time(time as u32)], line)
            }
            ("+" | "-" | "*" | "/" | "add" | "sub" | "mul" | "div", _) => {
                Err(format!("a specification has no arithmetic (`{function}`)"))
            }
            _ => Err(format!("a specification has no function `{function}`")),
        }
    }

    fn compare(&mut self, relation: Relation, pair: [Value; 2], line: usize) -> Evaluated<Guard> {
        let is_equality = matches!(relation, Relation::Equal | Relation::Unequal);
        match pair {
            [Value::Unknown, _] | [_, Value::Unknown] => Ok(Guard::Const(false)),
            [Value::Number(one), Value::Number(other)] => {
                Ok(Guard::Const(compares(relation, one, other)))
            }
            [Value::Time(one), Value::Time(other)] => {
                Ok(Guard::Const(compares(relation, one.into(), other.into())))
            }
            [
                constant @ (Value::Number(_) | Value::Time(_)),
                other @ (Value::Variable(_) | Value::StepTime(_) | Value::Truth(_)),
            ] => self.compare(relation.mirrored(), [other, constant], line),
            [Value::Variable(found), Value::Number(constant)] => {
                self.compare_variable(found, relation, constant, line)
            }
            [Value::Truth(guard), Value::Number(constant)] => {
                let when = |level: bool| {
                    Guard::Const(compares(relation, f64::from(u8::from(level)), constant))
                };
                Ok(Guard::any([and(&guard, &when(true)), and(&not(&guard), &when(false))]))
            }
            [Value::StepTime(step), Value::Time(time)] if !is_equality => {
                // A PLC counts whole milliseconds.
                let delay =
                    time + u32::from(matches!(relation, Relation::Greater | Relation::AtMost));
                let lasted = if delay == 0 {
                    Guard::Const(true)
                } else {
                    Guard::Term(Term::Lasted(step, delay))
                };
                Ok(if matches!(relation, Relation::Greater | Relation::AtLeast) {
                    lasted
                } else {
                    not(&lasted)
                })
            }
            [one @ Value::Truth(_), other] | [other, one @ Value::Truth(_)] if is_equality => {
                let differ = Guard::Xor(vec![self.truth(one, line)?, self.truth(other, line)?])
                    .assuming(&|_| None);
                Ok(if relation == Relation::Equal { not(&differ) } else { differ })
            }
            [Value::StepTime(_), Value::Time(_)] => {
                Err("a step's time is tested for equality, which a scan may miss".to_owned())
            }
            [Value::Variable(one), Value::Variable(other)] => {
                let [one, other] = [one, other].map(|found| &self.variables[found].0.name);
                Err(format!(
                    "`{one}` is compared with `{other}`, but a specification compares only with constants"
                ))
            }
            _ => Err("a specification compares only with constants".to_owned()),
        }
    }

    fn compare_variable(
        &mut self,
        found: usize,
        relation: Relation,
        constant: f64,
        line: usize,
    ) -> Evaluated<Guard> {
        let (variable, usage) = &mut self.variables[found];
        if usage.is_written || variable.role == Role::Output {
            let machine = self.register_of(found);
            let values = self.variables[found].1.values.clone().into_iter().enumerate();
            let states = values.filter(|value| compares(relation, value.1.into(), constant));
            return Ok(Guard::any(
                states
                    .map(|(state, _)| self.now(StateId { machine, state }, line))
                    .collect::<Vec<_>>(),
            ));
        }
        if variable.kind == Type::Inferred {
            variable.kind = Type::Real(None);
        }
        // Among whole numbers, `> 2.5` is `> 2` and `>= 2.5` is `>= 3`.
        let rounded = if matches!(relation, Relation::Greater | Relation::AtMost) {
            constant.floor()
        } else {
            constant.ceil()
        };
        let fits = rounded == constant || !matches!(relation, Relation::Equal | Relation::Unequal);
        let name = &variable.name;
        let Some(rounded) = whole(&Expr::Number(rounded)).filter(|_| fits) else {
            return Err(format!(
                "`{name}` is compared with {constant}, but a specification's numbers are whole and of 32 bits"
            ));
        };
        if f64::from(rounded) != constant {
            self.remarks.note(line, format!("`{name}` is tested with whole numbers, so its threshold of {constant} only to the nearest of those"));
        }
        usage.values.insert(rounded);
        Ok(Guard::Term(Term::InputIs(Comparison { signal: found, relation, constant: rounded })))
    }
}
