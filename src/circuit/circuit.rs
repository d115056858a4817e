//! A finished circuit, with what its structure tells of each wire.

use std::collections::VecDeque;
use std::ops::Deref;

use crate::sights::{add_interruptions, add_overlaps};
use crate::{Builder, Clock, Gate, Goal, Register, Wire};

#[derive(Debug, Clone, Copy, Default)]
pub struct Facts {
    /// A scanner keeps its value. The others are worked out when they are asked for.
    pub is_kept: bool,
    /// The fewest gates from here to an output, if it bears on any.
    pub distance: Option<u32>,
    /// An input or the time may change it within a scan.
    pub is_free: bool,
    /// It is a number that is computed, within a scan, from an input or the time.
    pub varies: bool,
    /// It is a number that is computed from the time: in this scan, or in any.
    pub moves_with_time: bool,
    pub is_a_time: bool,
    /// It is a number that is not just one of a few constants.
    pub counts: bool,
}

#[derive(Debug)]
pub struct Circuit {
    parts: Builder,
    pub facts: Vec<Facts>,
    /// The kept gates that read each wire.
    readers: Vec<Wire>,
    first_reader: Vec<u32>,
    /// The registers that are kept.
    pub live: Vec<Register>,
}

impl Deref for Circuit {
    type Target = Builder;

    #[inline]
    fn deref(&self) -> &Builder {
        &self.parts
    }
}

/// What passing a register adds to the distance from an output.
const A_SCAN: u32 = 16;

impl Circuit {
    /// Of the clocks, only those stay that compare a time and bear on an output.
    pub fn new(mut parts: Builder) -> Self {
        let mut facts = vec![Facts::default(); parts.gates.len()];
        measure_distances(&parts, &mut facts);
        while spread(&parts, &mut facts) {}
        let is_of_a_time = |clock: &Clock| {
            facts[clock.comparison].distance.is_some()
                && parts.gates[clock.comparison].operands().any(|wire| facts[wire].is_a_time)
        };
        let mut clocks: Vec<Clock> = parts.clocks.iter().copied().filter(is_of_a_time).collect();
        clocks.sort_unstable();
        clocks.dedup();
        parts.clocks = clocks;
        add_overlaps(&mut parts);
        add_interruptions(&mut parts, |wire| facts[wire].moves_with_time);
        parts.goals.extend((parts.stops != Wire::FALSE).then(|| Goal::sight(parts.stops)));
        facts.resize(parts.gates.len(), Facts::default());
        spread(&parts, &mut facts);
        parts
            .registers
            .iter_mut()
            .for_each(|register| register.counts = facts[register.wire].counts);
        parts.goals.iter_mut().for_each(|goal| goal.changes.sort_by_key(|change| change.site));

        let asides = parts.registers.iter().filter(|register| register.is_aside).map(|it| it.wire);
        let clocks = parts.clocks.iter().map(|clock| clock.runs);
        let roots = parts
            .outputs
            .iter()
            .copied()
            .chain([parts.stops, parts.allowed])
            .chain(asides)
            .chain(clocks);
        let kept = parts.behind(roots);
        facts.iter_mut().zip(&kept).for_each(|(facts, &is_kept)| facts.is_kept = is_kept);
        let mut reads: Vec<(Wire, Wire)> = (parts.wires().filter(|&wire| kept[wire]))
            .flat_map(|wire| parts.gates[wire].operands().map(move |operand| (operand, wire)))
            .collect();
        reads.sort_unstable();
        reads.dedup();
        let first = |wire| reads.partition_point(|read| read.0.0 < wire) as u32;
        Self {
            first_reader: (0..=parts.gates.len() as u32).map(first).collect(),
            readers: reads.iter().map(|read| read.1).collect(),
            live: parts.registers.iter().copied().filter(|register| kept[register.wire]).collect(),
            parts,
            facts,
        }
    }

    #[inline]
    pub fn readers(&self, wire: Wire) -> &[Wire] {
        let at = wire.0 as usize;
        &self.readers[self.first_reader[at] as usize..self.first_reader[at + 1] as usize]
    }

    /// Whether it can change an output, in this scan or a later one.
    #[inline]
    pub fn bears(&self, wire: Wire) -> bool {
        self.facts[wire].distance.is_some()
    }

    /// The register whose value a wire is, before the scan or after it.
    #[inline]
    pub fn register_at(&self, wire: Wire) -> Option<&Register> {
        let (Gate::Register(number) | Gate::Next(_, number)) = self.gates[wire] else {
            return None;
        };
        Some(&self.registers[number as usize])
    }
}

impl Builder {
    pub fn wires(&self) -> impl DoubleEndedIterator<Item = Wire> + use<> {
        (0..self.gates.len() as u32).map(Wire)
    }

    /// What decides a wire: its operands, or for a register the scan before.
    fn causes(&self, wire: Wire) -> impl Iterator<Item = (Wire, u32)> {
        let gate = self.gates[wire];
        let before = if let Gate::Register(number) = gate {
            Some(self.registers[number as usize].next)
        } else {
            None
        };
        gate.operands().map(|operand| (operand, 1)).chain(before.map(|next| (next, A_SCAN)))
    }

    /// For each wire, whether any of `roots` depends on it.
    pub fn behind(&self, roots: impl Iterator<Item = Wire>) -> Vec<bool> {
        let (mut found, mut waiting) = (vec![false; self.gates.len()], Vec::from_iter(roots));
        while let Some(wire) = waiting.pop() {
            if !std::mem::replace(&mut found[wire], true) {
                waiting.extend(self.causes(wire).map(|cause| cause.0));
            }
        }
        found
    }
}

fn measure_distances(parts: &Builder, facts: &mut [Facts]) {
    let mut waiting: VecDeque<(Wire, u32)> = parts.outputs.iter().map(|&wire| (wire, 0)).collect();
    while let Some((wire, distance)) = waiting.pop_front() {
        if facts[wire].distance.is_none_or(|known| distance < known) {
            facts[wire].distance = Some(distance);
            waiting.extend(parts.causes(wire).map(|(cause, more)| (cause, distance + more)));
        }
    }
}

/// Passes the facts from operands to gates, and tells whether a register has gained one.
fn spread(parts: &Builder, facts: &mut [Facts]) -> bool {
    let mut has_grown = false;
    for wire in parts.wires() {
        let (gate, is_number) = (parts.gates[wire], !parts.is_boolean[wire]);
        let any = |fact: fn(&Facts) -> bool| {
            is_number && gate.ingredients().any(|wire| fact(&facts[wire]))
        };
        let is_given = matches!(gate, Gate::Input(_) | Gate::Now);
        let computes = matches!(gate, Gate::Binary(..)) && parts.known[wire].is_none();
        let mut new = Facts {
            is_free: is_given || gate.operands().any(|wire| facts[wire].is_free),
            varies: is_number && is_given || any(|facts| facts.varies),
            moves_with_time: gate == Gate::Now || any(|facts| facts.moves_with_time),
            is_a_time: gate == Gate::Now || any(|facts| facts.is_a_time),
            counts: is_number && (is_given || computes) || any(|facts| facts.counts),
            ..facts[wire]
        };
        if let Gate::Register(number) = gate {
            let Facts { is_a_time, counts, .. } = facts[parts.registers[number as usize].next];
            new = Facts { is_a_time, counts, ..new };
        } else if let Gate::Next(..) = gate {
            has_grown |= (new.is_a_time, new.counts) != (facts[wire].is_a_time, facts[wire].counts);
        }
        facts[wire] = new;
    }
    has_grown
}
