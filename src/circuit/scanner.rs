//! Keeps the values of a circuit. Only what a change reaches is worked out anew, so a step or a
//! fault in one of forty stations costs no more than in one of four.

use std::cell::Cell;
use std::sync::Arc;

use crate::queue::Queue;
use crate::{Circuit, Gate, Goal, Wire};

/// The registers that a fault has led astray, each with its value there.
pub type Difference = Vec<(Wire, i64)>;

#[derive(Debug, Clone)]
pub struct Scanner {
    pub circuit: Arc<Circuit>,
    values: Vec<i64>,
    queue: Queue,
    /// Each wire that has changed, with its value before.
    pub changed: Vec<(Wire, i64)>,
    /// The values with a fault, where the first number is `fault`.
    faulty: Vec<(u64, i64)>,
    fault: u64,
    /// Counts work, so that a search can end at the same point on every machine.
    pub effort: Cell<u64>,
}

impl Scanner {
    /// With the registers as a reset leaves them, and all else at 0.
    pub fn new(circuit: &Arc<Circuit>) -> Self {
        let count = circuit.gates.len();
        let mut values = vec![0; count];
        for wire in circuit.wires() {
            values[wire] = match circuit.gates[wire] {
                Gate::Register(number) => circuit.registers[number as usize].initial,
                gate => gate.value(|operand| values[operand]),
            };
        }
        let (queue, faulty) = (Queue::new(count), vec![(0, 0); count]);
        Self {
            circuit: circuit.clone(),
            values,
            queue,
            changed: Vec::new(),
            faulty,
            fault: 0,
            effort: Cell::new(0),
        }
    }

    #[inline]
    pub fn spend(&self, effort: usize) {
        self.effort.set(self.effort.get() + effort as u64);
    }

    #[inline]
    pub fn value(&self, wire: Wire) -> i64 {
        if self.circuit.facts[wire].is_kept {
            self.values[wire]
        } else {
            self.worked_out(wire, &mut 1000)
        }
    }

    /// Gates that nothing reads can share operands in ever more ways, hence the `fuel`.
    fn worked_out(&self, wire: Wire, fuel: &mut u32) -> i64 {
        let gate = self.circuit.gates[wire];
        if self.circuit.facts[wire].is_kept || gate.is_source() || *fuel == 0 {
            return self.values[wire];
        }
        *fuel -= 1;
        self.spend(1);
        gate.value(|operand| self.worked_out(operand, fuel))
    }

    #[inline]
    pub fn holds(&self, wire: Wire) -> bool {
        self.value(wire) != 0
    }

    /// Sets an input, a register or the time. [`Self::update`] must follow.
    #[inline]
    pub fn set(&mut self, wire: Wire, value: i64) {
        if self.values[wire] != value {
            self.changed.push((wire, std::mem::replace(&mut self.values[wire], value)));
            self.circuit.readers(wire).iter().for_each(|&reader| self.queue.push(reader));
        }
    }

    pub fn update(&mut self) {
        let mut count = 0;
        while let Some(wire) = self.queue.pop() {
            self.set(wire, self.circuit.gates[wire].value(|operand| self.values[operand]));
            count += 1;
        }
        self.spend(count);
    }

    pub fn set_all(&mut self, sources: &[(Wire, i64)]) {
        sources.iter().for_each(|&(wire, value)| self.set(wire, value));
        self.update();
        self.changed.clear();
    }

    /// Takes back the changes from that one on.
    pub fn undo(&mut self, first: usize) {
        self.changed.drain(first..).rev().for_each(|(wire, value)| self.values[wire] = value);
    }

    /// Ends a scan, and tells whether a register that bears on the outputs has changed.
    pub fn advance(&mut self) -> bool {
        let mut has_moved = false;
        for number in 0..self.circuit.live.len() {
            let register = self.circuit.live[number];
            if self.values[register.next] != self.values[register.wire] {
                has_moved |= self.circuit.bears(register.wire);
                self.set(register.wire, self.values[register.next]);
            }
        }
        self.spend(self.circuit.live.len() / 4);
        self.update();
        self.changed.clear();
        has_moved
    }

    #[inline]
    pub fn strikes(&self, goal: &Goal) -> bool {
        goal.changes.iter().any(|change| self.holds(change.strikes))
    }

    /// Takes this scan with a fault, from the registers in `difference` to those that it leaves
    /// there. Tells whether an output differs.
    pub fn with_fault(&mut self, goal: &Goal, difference: &mut Difference) -> bool {
        if difference.is_empty() && !self.strikes(goal) {
            return false;
        }
        self.fault += 1;
        difference.drain(..).for_each(|(wire, value)| self.set_faulty(wire, value));
        let sites = goal.changes.iter().map(|change| change.site);
        sites
            .filter(|&site| self.circuit.facts[site].is_kept)
            .for_each(|site| self.queue.push(site));
        let (mut changes, mut shows, mut count) = (goal.changes.iter().peekable(), false, 2);
        while let Some(wire) = self.queue.pop() {
            while changes.next_if(|change| change.site < wire).is_some() {}
            let gate = self.circuit.gates[wire];
            let value = match changes.next_if(|change| change.site == wire) {
                Some(change) => self.faulty_before(change.faulty, wire, &mut 1000),
                None => gate.value(|operand| self.faulty_value(operand)),
            };
            count += 1;
            match gate {
                _ if value == self.values[wire] || !self.circuit.bears(wire) => {}
                Gate::Output(..) => shows = true,
                Gate::Next(_, number) => {
                    difference.push((self.circuit.registers[number as usize].wire, value))
                }
                _ => self.set_faulty(wire, value),
            }
        }
        self.spend(count);
        shows
    }

    #[inline]
    fn set_faulty(&mut self, wire: Wire, value: i64) {
        self.faulty[wire] = (self.fault, value);
        self.circuit.readers(wire).iter().for_each(|&reader| self.queue.push(reader));
    }

    #[inline]
    fn faulty_value(&self, wire: Wire) -> i64 {
        let (fault, value) = self.faulty[wire];
        if fault == self.fault { value } else { self.values[wire] }
    }

    /// A value with the fault, while only the gates before `done` have theirs.
    fn faulty_before(&self, wire: Wire, done: Wire, fuel: &mut u32) -> i64 {
        let gate = self.circuit.gates[wire];
        if wire < done && self.circuit.facts[wire].is_kept || gate.is_source() || *fuel == 0 {
            return self.faulty_value(wire);
        }
        *fuel -= 1;
        gate.value(|operand| self.faulty_before(operand, done, fuel))
    }

    /// A number as it would be if `source` had another value, and every choice stayed as it is.
    pub fn supposing(&self, wire: Wire, source: (Wire, i64)) -> i64 {
        self.supposed(wire, source, &mut 300)
    }

    fn supposed(&self, wire: Wire, source: (Wire, i64), fuel: &mut u32) -> i64 {
        let gate = self.circuit.gates[wire];
        if wire == source.0 {
            return source.1;
        } else if !self.circuit.facts[wire].varies || gate.is_source() || *fuel == 0 {
            return self.value(wire);
        }
        *fuel -= 1;
        self.spend(1);
        gate.value(|operand| self.supposed(operand, source, fuel))
    }
}
