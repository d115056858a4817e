//! Chooses the inputs and the wait of the next scan, so that wires get the values that are wanted.
//!
//! It works back from a wire to the inputs. What has been achieved is pinned, and no later wish may
//! change it, so goals that do not get in each other's way share one step.

use circuit::{Circuit, Difference, Gate, Goal, Scanner, Weight, Wire};
use signals::SignalSet;
use signals::seed::Rng;

use crate::Task;
use crate::want::Want;

/// The gates that one wish may try.
const FUEL: u32 = 400;
/// An input that has upset what is pinned this often is left alone.
const REFUSALS: u8 = 6;
const LONGEST_WAIT: i64 = text::MAX_MILLISECONDS as i64;

/// What is known of each wire. Only entries of the present `turn` count.
#[derive(Debug, Clone)]
pub(crate) struct Notes {
    turn: u32,
    wires: Vec<Note>,
    ranges: Vec<(i64, i64)>,
    /// For each input, the values that were found for it lately.
    pub values: Vec<Vec<i64>>,
}

#[derive(Debug, Clone, Copy, Default)]
struct Note {
    turn: u32,
    is_pinned: bool,
    is_fixed: Option<bool>,
    is_open: Option<bool>,
    refusals: u8,
}

impl Notes {
    pub(crate) fn new(task: &Task<'_>) -> Self {
        let (wires, ranges) = (vec![Note::default(); task.circuit.gates.len()], task.ranges());
        Self { turn: 0, wires, values: vec![Vec::new(); ranges.len()], ranges }
    }

    #[inline]
    fn of(&mut self, wire: Wire) -> &mut Note {
        let note = &mut self.wires[wire];
        if note.turn != self.turn {
            *note = Note { turn: self.turn, ..Note::default() };
        }
        note
    }
}

pub(crate) struct Aim<'a> {
    pub circuit: &'a Circuit,
    pub scanner: &'a mut Scanner,
    pub rng: &'a mut Rng,
    notes: &'a mut Notes,
    /// The inputs that must stay as they are.
    frozen: SignalSet,
    pins: Vec<Wire>,
    /// Pinned comparisons that the scanner does not keep, with their values.
    watched: Vec<(Wire, i64)>,
    fuel: u32,
    began: i64,
    /// A scan with no sure result is wanted, to tell the user of.
    pub seeks_a_stop: bool,
}

impl<'a> Aim<'a> {
    pub(crate) fn new(
        circuit: &'a Circuit,
        scanner: &'a mut Scanner,
        (rng, notes): (&'a mut Rng, &'a mut Notes),
        frozen: SignalSet,
    ) -> Self {
        notes.turn += 1;
        let began = scanner.value(Wire::NOW);
        Self {
            circuit,
            scanner,
            rng,
            notes,
            frozen,
            pins: Vec::new(),
            watched: Vec::new(),
            fuel: 0,
            began,
            seeks_a_stop: false,
        }
    }

    pub(crate) fn one_in(&mut self, many: usize) -> bool {
        self.rng.below(many) == 0
    }

    fn shuffled<T>(&mut self, [a, b]: [T; 2]) -> [T; 2] {
        if self.one_in(2) { [a, b] } else { [b, a] }
    }

    /// One wish, which leaves nothing changed if it fails, and keeps to what the plant allows.
    pub(crate) fn wish(&mut self, work: impl FnOnce(&mut Self) -> bool) -> bool {
        self.fuel = FUEL;
        self.attempt(|aim| {
            let is_granted = work(aim);
            let (pins, watched) = (aim.pins.len(), aim.watched.len());
            aim.fuel = aim.fuel.max(FUEL / 2);
            let is_allowed = is_granted
                && aim.make(aim.circuit.allowed, true)
                && (aim.seeks_a_stop || aim.make(aim.circuit.stops, false));
            aim.unpin(pins, watched);
            is_allowed
        })
    }

    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> bool) -> bool {
        let (changed, pins, watched) =
            (self.scanner.changed.len(), self.pins.len(), self.watched.len());
        let is_done = work(self);
        if !is_done {
            self.scanner.undo(changed);
            self.unpin(pins, watched);
        }
        is_done
    }

    fn unpin(&mut self, pins: usize, watched: usize) {
        self.pins.drain(pins..).for_each(|wire| self.notes.of(wire).is_pinned = false);
        self.watched.truncate(watched);
    }

    pub(crate) fn pin(&mut self, wire: Wire) {
        let (facts, gate) = (self.circuit.facts[wire], self.circuit.gates[wire]);
        if !facts.is_free || self.notes.of(wire).is_pinned {
            return;
        }
        self.notes.of(wire).is_pinned = true;
        self.pins.push(wire);
        match gate {
            _ if facts.is_kept => {}
            Gate::And(a, b) | Gate::Or(a, b) => {
                let decides = matches!(gate, Gate::Or(..));
                match [a, b].into_iter().find(|&operand| self.scanner.holds(operand) == decides) {
                    Some(operand) => self.pin(operand),
                    None => [a, b].into_iter().for_each(|operand| self.pin(operand)),
                }
            }
            _ if gate.operands().any(|operand| self.circuit.facts[operand].varies) => {
                self.watched.push((wire, self.scanner.value(wire)));
            }
            _ => gate.operands().for_each(|operand| self.pin(operand)),
        }
    }

    /// Gives an input or the time a value, unless that changes something that is pinned.
    pub(crate) fn set(&mut self, source: Wire, value: i64) -> bool {
        if self.is_fixed(source)
            || self.notes.of(source).is_pinned
            || self.notes.of(source).refusals > REFUSALS
        {
            return false;
        }
        let first = self.scanner.changed.len();
        self.scanner.set(source, value);
        self.scanner.update();
        let mut watched = self.watched.iter().filter(|_| !self.circuit.is_boolean[source]);
        let upsets =
            self.scanner.changed[first..].iter().any(|change| self.notes.of(change.0).is_pinned)
                || watched.any(|&(wire, value)| self.scanner.value(wire) != value);
        if upsets {
            // Where it reaches little, trying again costs little.
            self.notes.of(source).refusals += u8::from(self.scanner.changed.len() - first > 50);
            self.scanner.undo(first);
        }
        !upsets
    }

    /// Whether the registers alone decide its value.
    pub(crate) fn is_fixed(&mut self, wire: Wire) -> bool {
        if !self.circuit.facts[wire].is_free {
            return true;
        } else if let Some(known) = self.notes.of(wire).is_fixed {
            return known;
        }
        self.scanner.spend(1);
        let is_fixed = match self.circuit.gates[wire] {
            Gate::Input(input) => self.frozen.contains(input as usize),
            Gate::Now => false,
            gate @ (Gate::And(a, b) | Gate::Or(a, b)) => {
                let decides = matches!(gate, Gate::Or(..));
                self.is_stuck_at(a, decides)
                    || self.is_stuck_at(b, decides)
                    || self.is_fixed(a) && self.is_fixed(b)
            }
            Gate::Choose(condition, a, b) if self.is_fixed(condition) => {
                self.is_fixed(if self.scanner.holds(condition) { a } else { b })
            }
            Gate::Choose(_, a, b) => self.are_stuck_alike(a, b),
            gate => gate.operands().all(|operand| self.is_fixed(operand)),
        };
        self.notes.of(wire).is_fixed = Some(is_fixed);
        is_fixed
    }

    pub(crate) fn is_stuck_at(&mut self, wire: Wire, value: bool) -> bool {
        self.scanner.holds(wire) == value && self.is_fixed(wire)
    }

    fn are_stuck_alike(&mut self, a: Wire, b: Wire) -> bool {
        self.scanner.value(a) == self.scanner.value(b) && self.is_fixed(a) && self.is_fixed(b)
    }

    /// Whether there is fuel left to try a wire that is not as wanted.
    fn may_change(&mut self, wire: Wire) -> bool {
        let may = self.fuel > 0 && !self.notes.of(wire).is_pinned && !self.is_fixed(wire);
        self.fuel -= u32::from(may);
        self.scanner.spend(3);
        may
    }

    pub(crate) fn make(&mut self, wire: Wire, wanted: bool) -> bool {
        let is_made = self.scanner.holds(wire) == wanted
            || self.may_change(wire)
                && self.attempt(|aim| aim.turn(wire, wanted) && aim.scanner.holds(wire) == wanted);
        is_made.then(|| self.pin(wire)).is_some()
    }

    fn turn(&mut self, wire: Wire, wanted: bool) -> bool {
        match self.circuit.gates[wire] {
            Gate::Input(_) => self.set(wire, wanted.into()),
            Gate::Not(a) => self.make(a, !wanted),
            Gate::Site(a) | Gate::Next(a, _) | Gate::Output(a, _) => self.make(a, wanted),
            gate @ (Gate::And(a, b) | Gate::Or(a, b)) => {
                let [a, b] = self.shuffled([a, b]);
                if matches!(gate, Gate::Or(..)) == wanted {
                    return self.make(a, wanted) || self.make(b, wanted);
                }
                // To pin what is right already keeps it from being spoilt, but may be too strict.
                let [a, b] = if self.scanner.holds(b) == wanted && !self.one_in(4) {
                    [b, a]
                } else {
                    [a, b]
                };
                self.make(a, wanted) && self.make(b, wanted)
            }
            Gate::Choose(condition, a, b) => {
                self.choose([condition, a, b], Want::equal(wanted.into()))
            }
            Gate::Binary(test, a, b) => self
                .shuffled([(a, b, true), (b, a, false)])
                .into_iter()
                .any(|(own, other, is_left)| {
                    let want =
                        Want { test, other: self.scanner.value(other), is_left, holds: wanted };
                    self.attempt(|aim| {
                        aim.make_number(own, want) && aim.scanner.holds(wire) == wanted
                    })
                }),
            _ => false,
        }
    }

    pub(crate) fn make_number(&mut self, wire: Wire, want: Want) -> bool {
        let value = self.scanner.value(wire);
        if self.circuit.is_boolean[wire] {
            return [value, value ^ 1]
                .into_iter()
                .any(|value| want.accepts(value) && self.make(wire, value != 0));
        }
        let turn = |aim: &mut Self| match aim.circuit.gates[wire] {
            Gate::Site(a) | Gate::Next(a, _) | Gate::Output(a, _) => aim.make_number(a, want),
            Gate::Choose(condition, a, b) => aim.choose([condition, a, b], want),
            _ => (0..3).any(|_| {
                aim.attempt(|aim| aim.tune(wire, want) && want.accepts(aim.scanner.value(wire)))
            }),
        };
        let is_made = want.accepts(value)
            || self.may_change(wire)
                && self.attempt(|aim| turn(aim) && want.accepts(aim.scanner.value(wire)));
        // Other values would do as well, and whoever asked pins the comparison.
        is_made.then(|| (!self.circuit.facts[wire].varies).then(|| self.pin(wire))).is_some()
    }

    fn choose(&mut self, [condition, a, b]: [Wire; 3], want: Want) -> bool {
        self.shuffled([(a, true), (b, false)]).into_iter().any(|(branch, level)| {
            !self.is_stuck_at(condition, !level)
                && self.attempt(|aim| aim.make_number(branch, want) && aim.make(condition, level))
        })
    }

    /// Changes one thing that a computed number is made of.
    fn tune(&mut self, number: Wire, want: Want) -> bool {
        let mut wire = number;
        loop {
            wire = match self.circuit.gates[wire] {
                _ if self.circuit.is_boolean[wire] => {
                    return self.make(wire, !self.scanner.holds(wire));
                }
                Gate::Input(_) | Gate::Now => return self.solve(number, wire, want),
                gate => {
                    let mut operands: Vec<Wire> = gate.operands().collect();
                    if let Gate::Choose(condition, ..) = gate {
                        operands.remove(1 + usize::from(self.scanner.holds(condition)));
                    }
                    operands.retain(|&operand| !self.is_fixed(operand));
                    let Some(&operand) = operands.get(self.rng.below(operands.len())) else {
                        return false;
                    };
                    operand
                }
            };
        }
    }

    /// Finds a value for an input or the time: by choice one at which the number just will do.
    fn solve(&mut self, number: Wire, source: Wire, want: Want) -> bool {
        let (own, gate) = (self.scanner.value(source), self.circuit.gates[source]);
        let (first, last) = match gate {
            Gate::Input(input) => self.notes.ranges[input as usize],
            _ => (own, self.began + LONGEST_WAIT),
        };
        let result = |value| self.scanner.supposing(number, (source, value));
        let mut values = Vec::new();
        for end in [first, last] {
            let next =
                |&from: &i64| Scanner::first_other(from, end, |value| want.order(result(value)));
            let crossings = std::iter::successors(Some(own), next).skip(1).take(2);
            values.extend(crossings.filter(|&value| want.accepts(result(value))).take(1));
        }
        if let Gate::Input(input) = gate {
            if values.is_empty() || want.only_excludes() && self.one_in(2) {
                let flipped = (0..31)
                    .map(|bit| own ^ 1 << bit)
                    .filter(|value| (first..=last).contains(value));
                values = flipped.chain([first, last]).collect();
                values.extend([(); 8].map(|()| self.any_value(input as usize)));
                values
                    .retain(|&value| want.accepts(self.scanner.supposing(number, (source, value))));
            }
            let found = &mut self.notes.values[input as usize];
            found.extend(values.first().filter(|value| !found.contains(value)).copied());
            found.drain(..found.len().saturating_sub(32));
        }
        let turn = self.rng.below(values.len());
        values
            .iter()
            .cycle()
            .skip(turn)
            .take(values.len().min(3))
            .any(|&value| self.set(source, value))
    }

    /// For a number: an end of its range, a value that has mattered, or one of any size.
    pub(crate) fn any_value(&mut self, input: usize) -> i64 {
        let ((first, last), found) = (self.notes.ranges[input], &self.notes.values[input]);
        let value = match self.rng.below(8) {
            0 => [first, last][self.rng.below(2)],
            1..=3 if !found.is_empty() => {
                found[self.rng.below(found.len())] + self.rng.below(3) as i64 - 1
            }
            kind if kind < 7 => {
                let most = 2 << self.rng.below(16);
                self.rng.below(most) as i64 * [1, 1, 1, -1][self.rng.below(4)]
            }
            _ => first + self.rng.below((last - first + 1) as usize) as i64,
        };
        value.clamp(first, last)
    }

    /// What another wire must be for `reader` to pass `wire` on.
    pub(crate) fn gate_of(&self, reader: Wire, wire: Wire) -> Option<(Wire, bool)> {
        match self.circuit.gates[reader] {
            Gate::And(a, b) => Some((if a == wire { b } else { a }, true)),
            Gate::Or(a, b) => Some((if a == wire { b } else { a }, false)),
            Gate::Choose(condition, a, _) if condition != wire => Some((condition, a == wire)),
            _ => None,
        }
    }

    fn may_pass(&mut self, reader: Wire, wire: Wire) -> bool {
        let is_shut = match (self.gate_of(reader, wire), self.circuit.gates[reader]) {
            (Some((side, wanted)), _) => self.is_stuck_at(side, !wanted),
            (None, Gate::Choose(_, a, b)) => self.are_stuck_alike(a, b),
            _ => false,
        };
        !is_shut && self.is_open(reader)
    }

    /// Whether the registers leave a way from it to an output, or to a register that bears on one.
    fn is_open(&mut self, wire: Wire) -> bool {
        if let Some(known) = self.notes.of(wire).is_open {
            return known;
        }
        let circuit = self.circuit;
        self.scanner.spend(2);
        let is_open = circuit.bears(wire)
            && (matches!(circuit.gates[wire], Gate::Next(..) | Gate::Output(..))
                || circuit.readers(wire).iter().any(|&reader| self.may_pass(reader, wire)));
        self.notes.of(wire).is_open = Some(is_open);
        is_open
    }

    /// Opens a way from a wire to an output, or to a register that is not `astray` yet.
    pub(crate) fn pass_on(&mut self, wire: Wire, astray: &Difference) -> bool {
        let circuit = self.circuit;
        match circuit.gates[wire] {
            Gate::Output(..) => return true,
            Gate::Next(_, number) => {
                return astray.iter().all(|it| it.0 != circuit.registers[number as usize].wire);
            }
            _ => {}
        }
        let readers = circuit.readers(wire).iter().copied();
        let mut readers: Vec<(usize, Wire)> =
            readers.filter(|&reader| self.may_pass(reader, wire)).map(|it| (0, it)).collect();
        for (order, reader) in &mut readers {
            *order = circuit.facts[*reader].distance.unwrap_or(0) as usize + self.rng.below(24);
        }
        readers.sort_unstable();
        self.scanner.spend(5 + readers.len());
        readers.into_iter().any(|(_, reader)| {
            // A long way costs nothing as long as it need not be left.
            let is_done = self.fuel > 0
                && self.attempt(|aim| aim.open(reader, wire) && aim.pass_on(reader, astray));
            self.fuel = self.fuel.saturating_sub(u32::from(!is_done));
            is_done
        })
    }

    fn open(&mut self, reader: Wire, wire: Wire) -> bool {
        match (self.gate_of(reader, wire), self.circuit.gates[reader]) {
            (Some((side, wanted)), _) => self.make(side, wanted),
            (None, Gate::Choose(_, a, b)) => {
                self.shuffled([(a, b), (b, a)]).into_iter().any(|(own, other)| {
                    let want = Want::unequal(self.scanner.value(other));
                    self.make_number(own, want).then(|| self.pin(other)).is_some()
                })
            }
            _ => true,
        }
    }

    /// Makes a goal's fault strike where that has an effect.
    pub(crate) fn strike(&mut self, goal: &Goal) -> bool {
        let (is_sight, turn) = (goal.weight == Weight::Sight, self.rng.below(goal.changes.len()));
        self.scanner.spend(2);
        goal.changes.iter().cycle().skip(turn).take(goal.changes.len().min(8)).any(|change| {
            !self.is_stuck_at(change.strikes, false)
                && (is_sight || self.is_open(change.site))
                && self.wish(|aim| {
                    aim.make(change.strikes, true)
                        && (is_sight || aim.pass_on(change.site, &Vec::new()))
                })
        })
    }

    /// The values that a register may take in this scan, other than its own.
    pub(crate) fn prospects(&mut self, next: Wire, own: i64) -> Vec<i64> {
        let (mut found, mut waiting, mut fuel) = (Vec::new(), vec![next], FUEL);
        while let Some(wire) = waiting.pop().filter(|_| fuel > 0) {
            fuel -= 1;
            match self.circuit.gates[wire] {
                _ if self.circuit.is_boolean[wire] && !self.is_fixed(wire) => found.extend([0, 1]),
                Gate::Site(a) | Gate::Next(a, _) => waiting.push(a),
                Gate::Choose(condition, a, b) if !self.is_fixed(wire) => {
                    let branches = [(a, true), (b, false)].into_iter();
                    waiting.extend(
                        branches.filter(|it| !self.is_stuck_at(condition, !it.1)).map(|it| it.0),
                    );
                }
                _ => found.push(self.scanner.value(wire)),
            }
        }
        found.retain(|&value| value != own);
        found
    }
}
