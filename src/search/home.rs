//! Steps that take a PLC to the start from wherever it is, for a bench that has no reset.
//!
//! Each register has the set of values that it may hold. Steps are chosen that make those sets
//! smaller, until each has just the value that a reset gives it.

use circuit::{Bounds, Circuit, Gate, Register, Values, Wire};
use signals::seed::Rng;
use signals::{Stimulus, Vector};

use crate::Task;
use crate::runner::{Pack, Runner};

/// In gates worked out.
const MOST_EFFORT: usize = 60_000_000;
const MOST_SCANS: usize = 64;
const LONGEST_WAY: usize = 200;
/// A timer may have begun at any time before.
const LONG_AGO: i64 = -(1 << 41);

#[derive(Clone)]
struct Somewhere {
    /// For each of the circuit's live registers.
    registers: Vec<Values>,
    held: Vector,
    now: i64,
    way: Vec<Stimulus>,
}

struct Homing<'t> {
    task: &'t Task<'t>,
    circuit: &'t Circuit,
    /// What each register must come to. One that holds a time is set again before it is used.
    start: Vec<Option<i64>>,
    /// For each register, the gates that it reaches in one scan.
    reach: Vec<Vec<Wire>>,
    bounds: Bounds,
    effort: usize,
}

/// `None` where none was found, and where a timer runs from the start.
pub fn way_home(task: &Task<'_>) -> Option<Vec<Stimulus>> {
    let (circuit, mut runner) = (&**task.circuit, Runner::new(task));
    runner.reset(&mut Pack::default()).filter(|()| runner.scanner.next_deadline().is_none())?;
    let matters = |register: &Register| {
        circuit.bears(register.wire) && !circuit.facts[register.wire].is_a_time
    };
    let start =
        circuit.live.iter().map(|it| matters(it).then(|| runner.scanner.value(it.wire))).collect();
    let bounds = Bounds::always(circuit, &task.ranges());
    let registers = circuit.live.iter().map(|register| bounds.0[register.wire].clone()).collect();
    let reach = circuit.live.iter().map(|register| reach(circuit, register.wire)).collect();
    let mut homing = Homing { task, circuit, start, reach, bounds, effort: 0 };
    homing.search(Somewhere { registers, held: task.interface.rest(), now: 0, way: Vec::new() })
}

fn reach(circuit: &Circuit, from: Wire) -> Vec<Wire> {
    let (mut found, mut waiting) = (std::collections::BTreeSet::new(), vec![from]);
    while let Some(wire) = waiting.pop() {
        waiting.extend(circuit.readers(wire).iter().filter(|&&reader| found.insert(reader)));
    }
    found.into_iter().collect()
}

impl Homing<'_> {
    fn search(&mut self, anywhere: Somewhere) -> Option<Vec<Stimulus>> {
        let (rng, rest) = (&mut Rng::new(0), self.task.interface.rest());
        // Nothing is known of the inputs at first, so the first change may reach the logic in any order.
        let first = Somewhere { way: vec![rest.at_once()], ..anywhere };
        let mut at = first.clone();
        while self.effort < MOST_EFFORT {
            if let Some(home) = self.changed_to(&at, &rest).filter(|home| self.distance(home) == 0)
            {
                return Some(home.way);
            }
            // The best of a few tries, even if it gains nothing: some ways get worse before they end.
            let tries = (0..6).filter_map(|_| self.any_move(&at, rng)).collect::<Vec<_>>();
            let best = tries.into_iter().min_by_key(|next| self.distance(next));
            at = best.filter(|next| next.way.len() < LONGEST_WAY).unwrap_or_else(|| first.clone());
        }
        None
    }

    fn distance(&self, at: &Somewhere) -> usize {
        let apart = |(values, start): (&Values, &Option<i64>)| match (start, values.listed()) {
            (None, _) => 0,
            (Some(start), Some(values)) => {
                2 * values.len() - 2 + usize::from(!values.contains(start))
            }
            (Some(_), None) => 2000,
        };
        at.registers.iter().zip(&self.start).map(apart).sum()
    }

    fn any_move(&mut self, at: &Somewhere, rng: &mut Rng) -> Option<Somewhere> {
        let interface = self.task.interface;
        if let Some(wait) = (rng.below(4) == 0).then(|| self.any_delay(rng)).flatten() {
            return self.after(at, &at.held.held_for(wait));
        }
        let (any, inputs) = (interface.random_vector(rng, 0), interface.inputs.len());
        let changes = (0..1 << rng.below(4)).map(|_| rng.below(inputs)).filter(|_| inputs > 0);
        let target =
            changes.fold(at.held.clone(), |vector, input| match interface.inputs.number(input) {
                Some(_) => interface.taking(&vector, input, &any),
                None => vector.flipped(input),
            });
        self.changed_to(at, &target)
    }

    /// One of the constants that machines compare a time with, and a margin for real time.
    fn any_delay(&self, rng: &mut Rng) -> Option<u32> {
        let clock = self.circuit.clocks.get(rng.below(self.circuit.clocks.len()))?;
        let delay = self.circuit.gates[clock.comparison]
            .operands()
            .find_map(|it| self.circuit.known[it])?;
        u32::try_from(delay + delay / 4).ok().filter(|delay| (1..=600_000).contains(delay))
    }

    fn changed_to(&mut self, at: &Somewhere, target: &Vector) -> Option<Somewhere> {
        let interface = self.task.interface;
        if !self.task.settings.single_changes || at.held == *target {
            return self.after(at, &target.at_once());
        }
        let mut changes = interface.inputs.differing(&at.held, target).iter();
        changes.try_fold(at.clone(), |at, input| {
            self.after(&at, &interface.taking(&at.held, input, target).at_once())
        })
    }

    /// `None` where the step is not sure to be allowed, or to settle.
    fn after(&mut self, from: &Somewhere, stimulus: &Stimulus) -> Option<Somewhere> {
        let (circuit, interface, mut at) = (self.circuit, self.task.interface, from.clone());
        for (input, &wire) in circuit.inputs.iter().enumerate() {
            self.bounds.0[wire] = Values::one(interface.inputs.value(stimulus, input).into());
        }
        at.now += i64::from(stimulus.wait);
        self.bounds.0[Wire::NOW] = Values::one(at.now);
        for _ in 0..MOST_SCANS {
            let next = self.scan(&at.registers)?;
            if std::mem::replace(&mut at.registers, next) == at.registers
                || interface.semantics != signals::Semantics::Stable
            {
                at.held = at.way.push_mut(stimulus.clone()).vector.clone();
                return Some(at);
            }
        }
        None
    }

    fn scan(&mut self, registers: &[Values]) -> Option<Vec<Values>> {
        let (circuit, now) = (self.circuit, self.bounds.0[Wire::NOW].ends().0);
        for (register, values) in circuit.live.iter().zip(registers) {
            // Steps take real time, so a timer may be older than it seems. Machines keep when it began.
            let began = Values::Between(LONG_AGO, values.ends().1.clamp(LONG_AGO, now));
            let is_beginning = circuit.readers(register.wire).iter().any(|&it| {
                matches!(circuit.gates[it], Gate::Binary(circuit::Binary::Sub(_), Wire::NOW, _))
            });
            self.bounds.0[register.wire] = match circuit.facts[register.wire].is_a_time {
                true if is_beginning => began,
                true => Values::ANY,
                false => values.clone(),
            };
        }
        self.bounds.update(circuit, circuit.wires().filter(|&wire| circuit.facts[wire].is_kept));
        self.effort += circuit.gates.len();
        let mut next: Vec<Values> =
            circuit.live.iter().map(|it| self.bounds.0[it.next].clone()).collect();
        let is_allowed = self.bounds.0[circuit.allowed].only() == Some(1);
        // Each value of a register is tried alone, which tells far more than all at once.
        for (register, reach) in circuit.live.iter().zip(&self.reach) {
            let all = self.bounds.0[register.wire].clone();
            let Some(values) = all.listed().filter(|values| values.len() > 1 && !register.counts)
            else {
                continue;
            };
            let mut joined: Vec<Option<Values>> = vec![None; next.len()];
            for values in values.into_iter().map(Values::one) {
                self.bounds.0[register.wire] = values;
                self.bounds.update(circuit, reach.iter().copied());
                self.effort += reach.len() + next.len();
                for (joined, other) in joined.iter_mut().zip(&circuit.live) {
                    let own = &self.bounds.0[other.next];
                    *joined = Some(joined.as_ref().map_or(own.clone(), |joined| joined.join(own)));
                }
            }
            for (next, joined) in next.iter_mut().zip(joined.into_iter().flatten()) {
                if let Some(mut values) = joined.listed() {
                    values.retain(|&value| next.contains(value));
                    *next = if values.is_empty() { joined } else { Values::of(values) };
                }
            }
            self.bounds.0[register.wire] = all;
            self.bounds.update(circuit, reach.iter().copied());
        }
        is_allowed.then_some(next)
    }
}
