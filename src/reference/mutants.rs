//! Seeds faults into a program's instructions, to measure a plan by. They run on the VM, and so
//! owe nothing to the circuit that the plan was made on.

use circuit::Binary;
use iec::vm::code::{Code, Measure, Op, Probed};
use oracle::{Oracle, Step};
use signals::{Semantics, Stimulus};

use crate::reference::stepper::Stepper;
use crate::{Program, Reference};

#[derive(Debug, Clone)]
pub struct ProgramFault {
    pub kind: &'static str,
    pub file: String,
    pub line: usize,
    pub text: String,
    /// No output depends on that code.
    pub is_harmless: bool,
    /// The instruction that takes the place of the one there.
    patch: (usize, Op),
}

/// Other operators that may have been meant, with their signs.
fn mistyped(binary: Binary) -> Vec<(Binary, &'static str)> {
    use Binary::{Add, And, Div, Eq, Ge, Gt, Le, Lt, Mul, Ne, Or, Sub, Xor};
    match binary {
        And => vec![(Or, "OR")],
        Or => vec![(And, "AND"), (Xor, "XOR")],
        Xor => vec![(Or, "OR")],
        Add(num) => vec![(Sub(num), "-")],
        Sub(num) | Mul(num) => vec![(Add(num), "+")],
        Div(num) => vec![(Mul(num), "*")],
        Eq(num) => vec![(Ge(num), ">="), (Le(num), "<=")],
        Ne(num) => vec![(Gt(num), ">"), (Lt(num), "<")],
        Lt(num) => vec![(Le(num), "<="), (Gt(num), ">")],
        Le(num) => vec![(Lt(num), "<"), (Eq(num), "=")],
        Gt(num) => vec![(Ge(num), ">="), (Lt(num), "<")],
        Ge(num) => vec![(Gt(num), ">"), (Eq(num), "=")],
        _ => Vec::new(),
    }
}

/// `op` with another operator, where there is such an instruction.
fn with_operator(op: Op, binary: Binary) -> Option<Op> {
    Some(match (op, binary) {
        (Op::Binary(_), _) => Op::Binary(binary),
        (Op::BinaryConst(_, value), _) => Op::BinaryConst(binary, value),
        (Op::BinaryLocal(_, cell) | Op::AndLocal(cell, false) | Op::OrLocal(cell, false), _) => {
            Op::BinaryLocal(binary, cell)
        }
        (Op::AndLocal(cell, not), Binary::Or) => Op::OrLocal(cell, not),
        (Op::OrLocal(cell, not), Binary::And) => Op::AndLocal(cell, not),
        _ => return None,
    })
}

/// The faults at the probe that is instruction `at`: each one's kind, words and patch.
fn faults_at(ops: &[Op], at: usize, kind: Probed) -> Vec<(&'static str, String, (usize, Op))> {
    let mut faults = Vec::new();
    if let Probed::Condition | Probed::Comparison(_) | Probed::Assigned(Measure::Truth) = kind {
        faults.push(("negated", "is negated".to_owned(), (at, Op::Not)));
    }
    match kind {
        Probed::Statement { end } => {
            faults.push(("left out", "is left out".to_owned(), (at, Op::Jump(end))))
        }
        Probed::Condition | Probed::Comparison(_) => {
            let stuck = |(value, word)| {
                ("stuck condition", format!("is always {word}"), (at, Op::Const(value)))
            };
            faults.extend([(0, "FALSE"), (1, "TRUE")].map(stuck));
        }
        Probed::Assigned(measure) | Probed::Argument(measure) if measure != Measure::Truth => {
            let (add, one) = measure.one_more();
            faults.push((
                "wrong value",
                "is too high by one".to_owned(),
                (at, Op::BinaryConst(add, one)),
            ));
            let less = if let Binary::Add(num) = add { Binary::Sub(num) } else { add };
            faults.push((
                "wrong value",
                "is too low by one".to_owned(),
                (at, Op::BinaryConst(less, one)),
            ));
        }
        _ => {}
    }
    if let (Probed::Operator | Probed::Comparison(_), Some(binary)) =
        (kind, ops[at.saturating_sub(1)].binary())
    {
        let wrong = |(other, sign)| {
            Some((
                "wrong operator",
                format!("has `{sign}` as its last operator"),
                (at - 1, with_operator(ops[at - 1], other)?),
            ))
        };
        faults.extend(mistyped(binary).into_iter().filter_map(wrong));
        if let (Probed::Comparison(measure), Op::BinaryConst(_, constant)) = (kind, ops[at - 1]) {
            let (add, one) = measure.one_more();
            faults.push((
                "wrong threshold",
                "has its threshold too high by one".to_owned(),
                (at - 1, Op::BinaryConst(binary, add.apply(constant, one))),
            ));
        }
    }
    faults
}

impl Reference {
    pub fn faults(&self) -> Vec<ProgramFault> {
        let (code, mut faults) = (&self.program.unit.code, Vec::new());
        let mut running = self.bound.entries.iter().map(|entry| entry.body).collect::<Vec<_>>();
        let mut bodies = std::collections::BTreeMap::from_iter(
            code.bodies.iter().map(|body| (body.start as usize, false)),
        );
        while let Some(body) = running.pop() {
            if bodies.insert(code.bodies[body].start as usize, true) == Some(false) {
                running.extend(&self.program.unit.types.records[body].calls);
            }
        }
        for (at, op) in code.ops.iter().enumerate() {
            let Op::Probe(probe) = *op else { continue };
            let Some(place) = &self.program.places[probe as usize] else { continue };
            let is_harmless = bodies.range(..=at).next_back().is_none_or(|body| !body.1);
            faults.extend(
                faults_at(&code.ops, at, code.probes[probe as usize].kind).into_iter().map(
                    |(kind, words, patch)| {
                        let text = format!("{}`{}` {words}", Program::within(place), place.shown());
                        ProgramFault {
                            kind,
                            file: self.program.file_of(place),
                            line: place.line,
                            text,
                            is_harmless,
                            patch,
                        }
                    },
                ),
            );
        }
        faults
    }

    /// For each fault, whether these steps show it on a bench that scans so often in each call.
    pub fn shows(&self, faults: &[&ProgramFault], steps: &[Step], scans: usize) -> Vec<bool> {
        // A fault may make a loop endless, and there are many to try.
        const WATCHDOG: u64 = 20_000;
        let mut calls = Vec::new();
        for (number, step) in steps.iter().enumerate() {
            let (mut at, mut resets) = (step.from.clone(), number == 0 || step.reset);
            let first = (resets && self.semantics == Semantics::Stable)
                .then(|| (self.rest().into(), self.start.clone()));
            let legs = self.legs(&step.from, &step.stimulus).into_iter().map(|leg: Stimulus| {
                at = self.after(&at, &leg);
                (leg, at.clone())
            });
            calls.extend(
                first
                    .into_iter()
                    .chain(legs)
                    .map(|(leg, to)| (std::mem::take(&mut resets), leg, self.outputs_of(&to))),
            );
        }
        let (mut code, mut stepper): (Code, _) =
            (self.program.unit.code.clone(), Stepper::new(self));
        stepper.vm = iec::vm::Vm::new(self.bound.memory.clone(), WATCHDOG);
        let shows = |fault: &&ProgramFault| {
            let right = std::mem::replace(&mut code.ops[fault.patch.0], fault.patch.1);
            let is_shown = calls.iter().any(|(resets, leg, expected)| {
                if *resets {
                    stepper.vm.memory.copy_from_slice(&self.bound.memory);
                    stepper.times = [0; 2];
                }
                stepper.times[0] += i64::from(leg.wait);
                // A PLC that stops is no pass either.
                (0..scans).any(|_| stepper.run(self, &code, leg).is_err())
                    || stepper.outputs(self) != *expected
            });
            code.ops[fault.patch.0] = right;
            is_shown
        };
        faults.iter().map(shows).collect()
    }
}
