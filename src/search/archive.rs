//! The moments in which a run did something new, each with a way there from the reset.

use circuit::{Circuit, Wire};
use rustc_hash::FxHashSet;
use signals::Stimulus;
use signals::seed::{Rng, mix};

use crate::runner::Moment;

/// The register values that all moments together may hold.
const MOST_VALUES: usize = 3_000_000;
const MOST_MOMENTS: usize = 20_000;
/// Each register is paired with so many others, in telling what is new.
const PARTNERS: u64 = 12;

pub(crate) struct Entry {
    pub moment: Moment,
    before: Option<usize>,
    /// From the entry before, so many times over.
    steps: Vec<Stimulus>,
    times: usize,
    /// The steps from the reset.
    pub depth: usize,
    visits: u32,
}

pub(crate) struct Archive {
    pub entries: Vec<Entry>,
    /// Those that gave one register a new value, not just a pair of them.
    firsts: Vec<usize>,
    seen: FxHashSet<u64>,
    values: usize,
}

/// The registers that differ between two moments, each with its value before and after.
pub(crate) fn changes(circuit: &Circuit, from: &Moment, to: &Moment) -> Vec<(Wire, [i64; 2])> {
    let mut wires: Vec<Wire> = from.registers.iter().chain(&to.registers).map(|it| it.0).collect();
    wires.sort_unstable();
    wires.dedup();
    let both = |wire| (wire, [from, to].map(|moment| value(circuit, moment, wire)));
    wires
        .into_iter()
        .map(both)
        .filter(|(wire, [a, b])| a != b && !circuit.facts[*wire].is_a_time)
        .collect()
}

fn value(circuit: &Circuit, moment: &Moment, wire: Wire) -> i64 {
    match moment.registers.binary_search_by_key(&wire, |it| it.0) {
        Ok(place) => moment.registers[place].1,
        Err(_) => circuit.register_at(wire).map_or(0, |register| register.initial),
    }
}

/// A register with its value. Counts that are large go by their size.
fn feature(circuit: &Circuit, wire: Wire, value: i64) -> u64 {
    let facts = circuit.facts[wire];
    let is_large = facts.counts && value.unsigned_abs() > 16;
    let value = if is_large {
        value.signum() * i64::from(32 + value.unsigned_abs().ilog2())
    } else {
        value
    };
    mix(mix(wire.0.into()) ^ if facts.is_a_time { 0 } else { value as u64 })
}

impl Archive {
    pub(crate) fn new(start: Moment) -> Self {
        let first =
            Entry { moment: start, before: None, steps: Vec::new(), times: 0, depth: 0, visits: 0 };
        Self { entries: vec![first], firsts: vec![0], seen: FxHashSet::default(), values: 0 }
    }

    /// `None` where these changes led to nothing new. Otherwise, whether a register alone is new.
    pub(crate) fn news(
        &mut self,
        circuit: &Circuit,
        changes: &[(Wire, [i64; 2])],
        to: &Moment,
    ) -> Option<bool> {
        let (mut alone, mut paired, live) = (false, false, circuit.live.len() as u64);
        for &(wire, [_, new]) in changes {
            let own = feature(circuit, wire, new);
            alone |= self.seen.insert(own);
            for partner in 0..if self.has_room() { PARTNERS.min(live) } else { 0 } {
                let other = circuit.live
                    [signals::seed::permute(partner, live, mix(wire.0.into())) as usize]
                    .wire;
                paired |=
                    self.seen.insert(mix(own) ^ feature(circuit, other, value(circuit, to, other)));
            }
        }
        (alone && self.values < 2 * MOST_VALUES || paired).then_some(alone)
    }

    pub(crate) fn firsts(&self) -> usize {
        self.firsts.len()
    }

    fn has_room(&self) -> bool {
        self.values < MOST_VALUES && self.entries.len() < MOST_MOMENTS
    }

    pub(crate) fn add(
        &mut self,
        before: usize,
        (steps, times): (Vec<Stimulus>, usize),
        moment: Moment,
        is_first: bool,
    ) -> usize {
        self.values += moment.registers.len() + 4 * steps.len();
        self.firsts.extend(is_first.then_some(self.entries.len()));
        let depth = self.entries[before].depth + steps.len() * times;
        self.entries.push(Entry { moment, before: Some(before), steps, times, depth, visits: 0 });
        self.entries.len() - 1
    }

    /// One to go on from: of a few, that which has been chosen least.
    pub(crate) fn choose(&mut self, rng: &mut Rng) -> usize {
        let among_all = rng.below(2) == 0;
        let mut any = |()| {
            if among_all {
                rng.below(self.entries.len())
            } else {
                self.firsts[rng.below(self.firsts.len())]
            }
        };
        let [one, other] = [(); 2].map(&mut any);
        let chosen = std::cmp::min_by_key(one, other, |&entry| self.entries[entry].visits);
        self.entries[chosen].visits += 1;
        chosen
    }

    pub(crate) fn way_to(&self, entry: usize) -> Vec<Stimulus> {
        let back: Vec<&Entry> =
            std::iter::successors(Some(&self.entries[entry]), |it| Some(&self.entries[it.before?]))
                .collect();
        back.iter()
            .rev()
            .flat_map(|it| it.steps.iter().cycle().take(it.steps.len() * it.times))
            .cloned()
            .collect()
    }
}
