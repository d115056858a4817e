//! Moves toward a goal that no one scan can meet, by working back through the registers.
//!
//! The goal needs some registers to have other values. Those that cannot get them now need others
//! in turn, and so on, breadth first: the first that can be changed lies on a shortest way.

use circuit::{Gate, Wire};
use rustc_hash::FxHashSet;
use signals::seed::mix;

use crate::aim::Aim;
use crate::want::Want;

const MOST_LOOKS: usize = 20_000;

/// What is wanted of the register with this wire.
type Need = (Wire, Want);

struct Needs<'n, 'a> {
    aim: &'n mut Aim<'a>,
    found: Vec<Need>,
    seen: FxHashSet<(Wire, Want)>,
    /// The register whose next value is looked at. To keep its own gets it nowhere.
    changing: Option<Wire>,
}

impl Needs<'_, '_> {
    fn of(&mut self, wire: Wire, wanted: bool) {
        self.of_number(wire, Want::equal(wanted.into()));
    }

    /// Tells whether the wire might ever be as wanted.
    fn of_number(&mut self, wire: Wire, want: Want) -> bool {
        let (circuit, value) = (self.aim.circuit, self.aim.scanner.value(wire));
        let (gate, is_boolean) = (circuit.gates[wire], circuit.is_boolean[wire]);
        match (circuit.known[wire], [0, 1].map(|value| want.accepts(value))) {
            (Some(value), _) => return want.accepts(value),
            (_, [low, high]) if is_boolean && low == high => return low,
            _ if self.changing == Some(wire) => return false,
            _ => {}
        }
        let wanted = want.accepts(1);
        let want = if is_boolean { Want::equal(wanted.into()) } else { want };
        self.aim.scanner.spend(14);
        if self.seen.len() > MOST_LOOKS || !self.seen.insert((wire, want)) {
            return true;
        }
        match gate {
            Gate::Register(_) => self.found.push((wire, want)),
            Gate::Not(a) => self.of(a, !wanted),
            Gate::Site(a) | Gate::Next(a, _) | Gate::Output(a, _) => {
                return self.of_number(a, want);
            }
            Gate::And(a, b) | Gate::Or(a, b) => {
                let mut operands = vec![a, b];
                if matches!(gate, Gate::Or(..)) == wanted {
                    // One will do, and one that may be had now needs least.
                    let near: Vec<Wire> = [a, b]
                        .into_iter()
                        .filter(|&it| !self.aim.is_stuck_at(it, !wanted))
                        .collect();
                    operands = if near.is_empty() { operands } else { near };
                }
                operands.into_iter().for_each(|operand| self.of(operand, wanted));
            }
            Gate::Choose(condition, a, b) => {
                let mut may = false;
                for (branch, level) in [(a, true), (b, false)] {
                    if self.of_number(branch, want) {
                        self.of(condition, level);
                        may = true;
                    }
                }
                return may;
            }
            Gate::Binary(test, a, b) if is_boolean => {
                for (own, other, is_left) in [(a, b, true), (b, a, false)] {
                    let other = self.aim.scanner.value(other);
                    self.of_number(own, Want { test, other, is_left, holds: wanted });
                }
            }
            _ if want.accepts(value) => {}
            // Most sums rise with their first term.
            _ => gate.operands().enumerate().for_each(|(place, operand)| {
                let (own, toward) = (self.aim.scanner.value(operand), want.toward(value));
                let is_whole = toward.test.compares() == Some(circuit::Num::Signed);
                let want = if place == 0 && is_whole {
                    Want { other: own, ..toward }
                } else {
                    Want::unequal(own)
                };
                self.of_number(operand, want);
            }),
        }
        true
    }
}

impl Aim<'_> {
    /// What other wires must be on one way from a wire to an output or a register. One `seed`
    /// gives one way.
    pub(crate) fn way_out(&self, mut wire: Wire, seed: u64) -> Vec<(Wire, Want)> {
        let (circuit, mut sides) = (self.circuit, Vec::new());
        let spread = [1, 8, 40][seed as usize % 3];
        let length = |reader: &&Wire| {
            circuit.facts[**reader]
                .distance
                .map_or(u64::MAX, |it| u64::from(it) + mix(seed ^ u64::from(reader.0)) % spread)
        };
        while let Some(&reader) = circuit.readers(wire).iter().min_by_key(length) {
            match (self.gate_of(reader, wire), circuit.gates[reader]) {
                (Some((side, wanted)), _) => sides.push((side, Want::equal(wanted.into()))),
                (None, Gate::Choose(_, a, b)) if self.scanner.value(a) == self.scanner.value(b) => {
                    sides.extend([a, b].map(|it| (it, Want::unequal(self.scanner.value(a)))));
                }
                _ => {}
            }
            wire = reader;
        }
        sides
    }

    /// Changes registers so that these wires come nearer to being as wanted. Tells whether it did.
    pub(crate) fn approach(&mut self, wanted: &[(Wire, Want)]) -> bool {
        let is_thorough = self.one_in(3);
        let mut needs =
            Needs { aim: self, found: Vec::new(), seen: FxHashSet::default(), changing: None };
        wanted.iter().for_each(|&(wire, want)| _ = needs.of_number(wire, want));
        needs.keep_those_met();
        let (mut pinned_down, mut moved) = (FxHashSet::default(), FxHashSet::default());
        while !needs.found.is_empty() && (moved.is_empty() || is_thorough) {
            let mut level = std::mem::take(&mut needs.found);
            level.sort_by_cached_key(|need| (need.1.only_excludes(), needs.aim.rng.next_word()));
            for (wire, want) in level {
                // To leave a state is no aim where there is one to go to.
                let is_vague = want.only_excludes() && pinned_down.contains(&wire);
                pinned_down.extend((!want.only_excludes()).then_some(wire));
                if !is_vague && !moved.contains(&wire) && needs.meet(wire, want) {
                    moved.insert(wire);
                }
            }
        }
        !moved.is_empty()
    }
}

impl Needs<'_, '_> {
    /// Most of the time, keeps the registers as they are of which nothing else is wanted.
    fn keep_those_met(&mut self) {
        let is_met = |need: &Need| need.1.accepts(self.aim.scanner.value(need.0));
        let unmet: FxHashSet<Wire> =
            self.found.iter().filter(|need| !is_met(need)).map(|need| need.0).collect();
        let keeps = !self.aim.one_in(4);
        for &(wire, want) in self.found.iter().filter(|need| keeps && !unmet.contains(&need.0)) {
            if let Some(register) =
                self.aim.circuit.register_at(wire).filter(|_| !want.only_excludes())
            {
                self.aim.wish(|aim| aim.make_number(register.next, want));
            }
        }
    }

    /// Changes the register in this scan, or notes what that needs first.
    fn meet(&mut self, wire: Wire, want: Want) -> bool {
        let value = self.aim.scanner.value(wire);
        let Some(register) = self.aim.circuit.register_at(wire).filter(|_| !want.accepts(value))
        else {
            return false;
        };
        let nearer = if register.counts { want.toward(value) } else { want };
        let mut wants = [want].into_iter().chain(register.counts.then_some(nearer));
        if wants.any(|want| {
            self.aim.wish(|aim| {
                aim.make_number(register.next, want).then(|| aim.pin(register.next)).is_some()
            })
        }) {
            return true;
        }
        self.changing = Some(wire);
        self.of_number(register.next, nearer);
        false
    }
}
