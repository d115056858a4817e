//! Makes a circuit gate by gate. A gate is made only once, and not at all where a simpler one will do.

use iec::vm::number::{Binary, Num, Unary};
use rustc_hash::FxHashMap;

use crate::{Change, Clock, Gate, Goal, Register, Wire};

#[derive(Debug)]
pub struct Builder {
    pub gates: Vec<Gate>,
    /// Whether each wire is always 0 or 1.
    pub is_boolean: Vec<bool>,
    /// The value of each wire that has only one, as long as there is no fault.
    pub known: Vec<Option<i64>>,
    made: FxHashMap<Gate, Wire>,
    pub inputs: Vec<Wire>,
    pub outputs: Vec<Wire>,
    pub registers: Vec<Register>,
    pub goals: Vec<Goal>,
    pub clocks: Vec<Clock>,
    /// True in a scan that has no sure result.
    pub stops: Wire,
    /// Whether the plant lets these inputs come now.
    pub allowed: Wire,
    /// It has all that the logic can do: no loop was cut short. Only then is anything proved of it.
    pub is_whole: bool,
    /// Its own goals do not show whether a clock that was stopped starts afresh.
    pub wants_interruptions: bool,
}

impl Default for Builder {
    fn default() -> Self {
        let (gates, is_boolean, known, made, inputs, outputs, registers, goals, clocks) =
            Default::default();
        let (stops, allowed) = (Wire::FALSE, Wire::TRUE);
        let mut builder = Self {
            gates,
            is_boolean,
            known,
            made,
            inputs,
            outputs,
            registers,
            goals,
            clocks,
            stops,
            allowed,
            is_whole: true,
            wants_interruptions: false,
        };
        builder.constant(0);
        builder.constant(1);
        builder.push(Gate::Now, false);
        builder
    }
}

impl Builder {
    fn push(&mut self, gate: Gate, is_boolean: bool) -> Wire {
        let mut is_known = !gate.is_source();
        let value = gate.value(|wire| {
            is_known &= self.known[wire].is_some();
            self.known[wire].unwrap_or(0)
        });
        self.known.push(is_known.then_some(value));
        self.gates.push(gate);
        self.is_boolean.push(is_boolean);
        Wire(self.gates.len() as u32 - 1)
    }

    fn gate(&mut self, gate: Gate, is_boolean: bool) -> Wire {
        if let Some(&wire) = self.made.get(&gate) {
            return wire;
        }
        let wire = self.push(gate, is_boolean);
        self.made.insert(gate, wire);
        wire
    }

    fn literal(&self, wire: Wire) -> Option<i64> {
        if let Gate::Const(value) = self.gates[wire] { Some(value) } else { None }
    }

    pub fn are_opposite(&self, a: Wire, b: Wire) -> bool {
        self.gates[a] == Gate::Not(b) || self.gates[b] == Gate::Not(a)
    }

    pub fn constant(&mut self, value: i64) -> Wire {
        self.gate(Gate::Const(value), matches!(value, 0 | 1))
    }

    /// The next of the interface's inputs.
    pub fn input(&mut self, is_boolean: bool) -> Wire {
        let wire = self.push(Gate::Input(self.inputs.len() as u32), is_boolean);
        *self.inputs.push_mut(wire)
    }

    /// The next of its outputs.
    pub fn output(&mut self, value: Wire) {
        let wire =
            self.push(Gate::Output(value, self.outputs.len() as u32), self.is_boolean[value]);
        self.outputs.push(wire);
    }

    /// It keeps its value until [`Self::set_next`] says otherwise.
    pub fn register(&mut self, initial: i64, is_boolean: bool) -> Wire {
        let wire = self.push(Gate::Register(self.registers.len() as u32), is_boolean);
        self.registers.push(Register { wire, next: wire, initial, is_aside: false, counts: false });
        wire
    }

    /// A register that is no part of the logic, such as a state of the plant.
    pub fn aside(&mut self, is_boolean: bool, initial: i64) -> Wire {
        let wire = self.register(initial, is_boolean);
        self.registers.last_mut().into_iter().for_each(|register| register.is_aside = true);
        wire
    }

    pub fn set_next(&mut self, register: Wire, value: Wire) {
        if let Gate::Register(number) = self.gates[register] {
            self.registers[number as usize].next =
                self.push(Gate::Next(value, number), self.is_boolean[register]);
        }
    }

    pub fn site(&mut self, value: Wire) -> Wire {
        self.push(Gate::Site(value), self.is_boolean[value])
    }

    /// `faulty` in place of a site's value, wherever `in_use` holds.
    pub fn change(&mut self, site: Wire, faulty: Wire, in_use: Wire) -> Change {
        let differs = self.binary(Binary::Ne(Num::Signed), site, faulty);
        Change { site, faulty, strikes: self.and(in_use, differs) }
    }

    pub fn not(&mut self, a: Wire) -> Wire {
        match self.gates[a] {
            Gate::Const(value) => self.constant(value ^ 1),
            Gate::Not(inner) => inner,
            _ => self.gate(Gate::Not(a), true),
        }
    }

    pub fn and(&mut self, a: Wire, b: Wire) -> Wire {
        match (a.min(b), a.max(b)) {
            (Wire::FALSE, _) => Wire::FALSE,
            (Wire::TRUE, other) => other,
            _ if a == b => a,
            _ if self.are_opposite(a, b) => Wire::FALSE,
            (a, b) => self.gate(Gate::And(a, b), true),
        }
    }

    pub fn or(&mut self, a: Wire, b: Wire) -> Wire {
        match (a.min(b), a.max(b)) {
            (Wire::FALSE, other) => other,
            (Wire::TRUE, _) => Wire::TRUE,
            _ if a == b => a,
            _ if self.are_opposite(a, b) => Wire::TRUE,
            (a, b) => self.gate(Gate::Or(a, b), true),
        }
    }

    /// By halves, so that a change of one passes few gates.
    fn joined(&mut self, wires: &[Wire], join: fn(&mut Self, Wire, Wire) -> Wire) -> Option<Wire> {
        if wires.len() < 2 {
            return wires.first().copied();
        }
        let (left, right) = wires.split_at(wires.len() / 2);
        let (left, right) = (self.joined(left, join)?, self.joined(right, join)?);
        Some(join(self, left, right))
    }

    pub fn all(&mut self, wires: &[Wire]) -> Wire {
        self.joined(wires, Self::and).unwrap_or(Wire::TRUE)
    }

    pub fn any(&mut self, wires: &[Wire]) -> Wire {
        self.joined(wires, Self::or).unwrap_or(Wire::FALSE)
    }

    pub fn choose(&mut self, condition: Wire, a: Wire, b: Wire) -> Wire {
        let is_boolean = self.is_boolean[a] && self.is_boolean[b];
        match self.gates[condition] {
            Gate::Const(value) => {
                if value == 0 {
                    b
                } else {
                    a
                }
            }
            _ if a == b => a,
            Gate::Not(inner) => self.choose(inner, b, a),
            _ if is_boolean && a == Wire::TRUE => self.or(condition, b),
            _ if is_boolean && b == Wire::FALSE => self.and(condition, a),
            _ => self.gate(Gate::Choose(condition, a, b), is_boolean),
        }
    }

    pub fn unary(&mut self, unary: Unary, a: Wire) -> Wire {
        match (unary, self.gates[a]) {
            (_, Gate::Const(value)) => self.constant(unary.apply(value)),
            (Unary::Wrap(_) | Unary::WrapInDoubt(_), _) if self.is_boolean[a] => a,
            (Unary::NonZero(num), _) => self.binary(Binary::Ne(num), a, Wire::FALSE),
            _ => self.gate(Gate::Unary(unary, a), false),
        }
    }

    pub fn binary(&mut self, binary: Binary, a: Wire, b: Wire) -> Wire {
        const SIGNED: Num = Num::Signed;
        let are_boolean = self.is_boolean[a] && self.is_boolean[b];
        match (binary, self.literal(a), self.literal(b)) {
            (_, Some(a), Some(b)) => self.constant(binary.apply(a, b)),
            (Binary::And, ..) if are_boolean => self.and(a, b),
            (Binary::Or, ..) if are_boolean => self.or(a, b),
            (Binary::Xor | Binary::Ne(SIGNED), _, Some(0)) | (Binary::Eq(SIGNED), _, Some(1))
                if are_boolean =>
            {
                a
            }
            (Binary::Xor | Binary::Ne(SIGNED), _, Some(1)) | (Binary::Eq(SIGNED), _, Some(0))
                if are_boolean =>
            {
                self.not(a)
            }
            (Binary::Xor, ..) if are_boolean => self.binary(Binary::Ne(SIGNED), a, b),
            (Binary::Ne(SIGNED) | Binary::Sub(SIGNED), ..) if a == b => Wire::FALSE,
            (Binary::Add(SIGNED), _, Some(0)) => a,
            (.., right) => {
                let is_bit = binary == Binary::And && right == Some(1);
                self.gate(Gate::Binary(binary, a, b), is_bit || binary.compares().is_some())
            }
        }
    }

    /// With a constant on the right.
    pub fn with(&mut self, binary: Binary, a: Wire, constant: i64) -> Wire {
        let b = self.constant(constant);
        self.binary(binary, a, b)
    }

    pub fn equals(&mut self, a: Wire, constant: i64) -> Wire {
        self.with(Binary::Eq(Num::Signed), a, constant)
    }

    pub fn within(&mut self, a: Wire, low: i64, high: i64) -> Wire {
        if low == high {
            return self.equals(a, low);
        }
        let above = self.with(Binary::Ge(Num::Signed), a, low);
        let below = self.with(Binary::Le(Num::Signed), a, high);
        self.and(above, below)
    }
}
