//! Follows all that may happen at once, by giving each wire a set of values that holds its true one.

use std::rc::Rc;

use iec::vm::number::{Binary, Num, Unary};

use crate::{Circuit, Gate, Wire};

/// The most values that are told apart.
const FEW: usize = 512;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Values {
    Between(i64, i64),
    /// In rising order, and with a gap somewhere.
    Few(Rc<[i64]>),
}

impl Values {
    pub const ANY: Self = Self::Between(i64::MIN, i64::MAX);
    pub const EITHER: Self = Self::Between(0, 1);

    pub fn one(value: i64) -> Self {
        Self::Between(value, value)
    }

    /// There must be at least one.
    pub fn of(mut values: Vec<i64>) -> Self {
        values.sort_unstable();
        values.dedup();
        let (first, last) = (values[0], values[values.len() - 1]);
        let is_whole = values.len() > FEW || last.abs_diff(first) == values.len() as u64 - 1;
        if is_whole { Self::Between(first, last) } else { Self::Few(values.into()) }
    }

    pub fn ends(&self) -> (i64, i64) {
        match self {
            &Self::Between(first, last) => (first, last),
            Self::Few(values) => (values[0], values[values.len() - 1]),
        }
    }

    pub fn only(&self) -> Option<i64> {
        Some(self.ends()).filter(|ends| ends.0 == ends.1).map(|ends| ends.0)
    }

    /// All of them, if they are few.
    pub fn listed(&self) -> Option<Vec<i64>> {
        match self {
            &Self::Between(first, last) => {
                (last.abs_diff(first) < FEW as u64).then(|| (first..=last).collect())
            }
            Self::Few(values) => Some(values.to_vec()),
        }
    }

    pub fn contains(&self, value: i64) -> bool {
        match self {
            &Self::Between(first, last) => (first..=last).contains(&value),
            Self::Few(values) => values.binary_search(&value).is_ok(),
        }
    }

    pub fn join(&self, other: &Self) -> Self {
        let ((a, b), (c, d)) = (self.ends(), other.ends());
        let touch = matches!((self, other), (Self::Between(..), Self::Between(..)))
            && a.max(c) <= b.min(d).saturating_add(1);
        if self == other || other.only().is_some_and(|value| self.contains(value)) {
            return self.clone();
        }
        match (!touch).then(|| self.listed().zip(other.listed())).flatten() {
            Some((one, other)) => Self::of([one, other].concat()),
            None => Self::Between(a.min(c), b.max(d)),
        }
    }

    fn unary(&self, unary: Unary) -> Self {
        let (first, last) = self.ends();
        match (unary, self.listed()) {
            (Unary::Wrap(int) | Unary::WrapInDoubt(int), _)
                if int.holds(first) && int.holds(last) =>
            {
                self.clone()
            }
            (_, Some(values)) => {
                Self::of(values.into_iter().map(|value| unary.apply(value)).collect())
            }
            _ => Self::ANY,
        }
    }

    fn binary(&self, binary: Binary, other: &Self) -> Option<Self> {
        const SIGNED: Num = Num::Signed;
        let ((a, b), (c, d)) = (self.ends(), other.ends());
        let corners = |apply: fn(i64, i64) -> Option<i64>| {
            let all = [apply(a, c)?, apply(a, d)?, apply(b, c)?, apply(b, d)?];
            Some(Self::Between(all.into_iter().min()?, all.into_iter().max()?))
        };
        match binary {
            _ if a == b && c == d => Some(Self::one(binary.apply(a, c))),
            Binary::Eq(SIGNED) | Binary::Ne(SIGNED) => {
                let meet = if c == d { self.contains(c) } else { a <= d && c <= b };
                (!meet).then(|| Self::one((binary == Binary::Ne(SIGNED)).into()))
            }
            _ if binary.compares() == Some(SIGNED) => {
                let [one, other] = [binary.apply(a, d), binary.apply(b, c)];
                Some(Self::Between(one.min(other), one.max(other)))
            }
            Binary::Add(SIGNED) => corners(i64::checked_add),
            Binary::Sub(SIGNED) => corners(i64::checked_sub),
            Binary::Mul(SIGNED) => corners(i64::checked_mul),
            Binary::Min(SIGNED) => corners(|a, b| Some(a.min(b))),
            Binary::Max(SIGNED) => corners(|a, b| Some(a.max(b))),
            _ => None,
        }
    }
}

/// The values that each wire may have.
#[derive(Debug, Clone)]
pub struct Bounds(pub Vec<Values>);

impl Bounds {
    /// With any inputs, at any time, and the registers as a reset leaves them.
    pub fn at_reset(circuit: &Circuit) -> Self {
        let of = |wire: Wire| match circuit.register_at(wire) {
            Some(register) => Values::one(register.initial),
            None if circuit.is_boolean[wire] => Values::EITHER,
            None => Values::ANY,
        };
        Self(circuit.wires().map(of).collect())
    }

    /// Works out these gates, which must be in rising order.
    pub fn update(&mut self, circuit: &Circuit, wires: impl Iterator<Item = Wire>) {
        for wire in wires.filter(|&wire| !circuit.gates[wire].is_source()) {
            let values = &self.0;
            let unknown = if circuit.is_boolean[wire] { Values::EITHER } else { Values::ANY };
            let both = |a: Wire, b: Wire, join: fn(i64, i64) -> i64| {
                let (a, b) = (values[a].ends(), values[b].ends());
                Values::Between(join(a.0, b.0), join(a.1, b.1))
            };
            self.0[wire] = match circuit.gates[wire] {
                Gate::Const(value) => Values::one(value),
                Gate::Not(a) => values[a].only().map_or(unknown, |value| Values::one(value ^ 1)),
                Gate::And(a, b) => both(a, b, i64::min),
                Gate::Or(a, b) => both(a, b, i64::max),
                Gate::Choose(condition, a, b) => match values[condition].only() {
                    Some(value) => values[if value == 0 { b } else { a }].clone(),
                    None => values[a].join(&values[b]),
                },
                Gate::Unary(unary, a) => values[a].unary(unary),
                Gate::Binary(binary, a, b) => {
                    values[a].binary(binary, &values[b]).unwrap_or(unknown)
                }
                Gate::Site(a) | Gate::Next(a, _) | Gate::Output(a, _) => values[a].clone(),
                Gate::Input(_) | Gate::Register(_) | Gate::Now => unknown,
            };
        }
    }

    /// What holds in every scan of every run. `inputs` are the ends of each input's range.
    pub fn always(circuit: &Circuit, inputs: &[(i64, i64)]) -> Self {
        // Past this, all that still changes is given up on.
        const MOST_GATES: usize = 10_000_000;
        let mut bounds = Self::at_reset(circuit);
        for (&wire, &(first, last)) in circuit.inputs.iter().zip(inputs) {
            bounds.0[wire] = Values::Between(first, last);
        }
        let mut changes = vec![0; circuit.registers.len()];
        for round in 0.. {
            bounds.update(circuit, circuit.wires());
            let mut has_grown = false;
            for (register, changes) in circuit.registers.iter().zip(&mut changes) {
                let joined = bounds.0[register.wire].join(&bounds.0[register.next]);
                if joined != bounds.0[register.wire] {
                    (has_grown, *changes) = (true, *changes + 1);
                    let is_endless =
                        register.counts && *changes > 2 || round * circuit.gates.len() > MOST_GATES;
                    let is_number = !circuit.is_boolean[register.wire];
                    bounds.0[register.wire] =
                        if is_endless && is_number { Values::ANY } else { joined };
                }
            }
            if !has_grown {
                break;
            }
            if round * circuit.gates.len() > MOST_GATES {
                let booleans = circuit.registers.iter().filter(|it| circuit.is_boolean[it.wire]);
                booleans.for_each(|register| bounds.0[register.wire] = Values::EITHER);
            }
        }
        bounds
    }
}
