//! Reaches high counts, by repeating the steps that made a counter go on.

use circuit::{Circuit, Gate, Scanner, Wire};
use rustc_hash::FxHashMap;
use signals::Stimulus;

use crate::MOST_STEPS;
use crate::archive::Archive;
use crate::moves::changes_to;
use crate::runner::{Pack, Runner};
use crate::shorten::shorten;

/// A cycle is looked for in the last so many steps.
const LONGEST_CYCLE: usize = 200;
/// Where the counter starts over, another may count its rounds, and is given this many steps to show that.
const PATIENCE: usize = 25_000;
const TRIES: u8 = 3;

/// How near the two sides of a comparison have been.
#[derive(Clone, Copy)]
struct Nearness {
    comparison: Wire,
    distance: f64,
    /// The steps into the present run at which that was.
    step: usize,
    /// A bit each for below, equal and above.
    orders: u8,
}

pub(crate) struct Pump {
    comparisons: Vec<Nearness>,
    /// For each counter, and whether it rises.
    tries: FxHashMap<(Wire, bool), u8>,
}

/// The left side less the right.
fn lead(scanner: &Scanner, comparison: Wire) -> f64 {
    let Gate::Binary(binary, a, b) = scanner.circuit.gates[comparison] else { return 0.0 };
    binary.compares().map_or(0.0, |num| num.decode(scanner.value(a)) - num.decode(scanner.value(b)))
}

impl Pump {
    pub(crate) fn new(circuit: &Circuit) -> Self {
        let is_of_a_count = |&wire: &Wire| {
            let (gate, facts) = (circuit.gates[wire], &circuit.facts);
            matches!(gate, Gate::Binary(binary, ..) if binary.compares().is_some())
                && circuit.bears(wire)
                && gate.operands().any(|it| facts[it].counts)
                && gate.operands().all(|it| !facts[it].moves_with_time)
        };
        let unseen = |comparison| Nearness { comparison, distance: f64::MAX, step: 0, orders: 0 };
        Self {
            comparisons: circuit.wires().filter(is_of_a_count).map(unseen).collect(),
            tries: FxHashMap::default(),
        }
    }

    /// Tries to take on a counter that has just moved at that entry. Gives the farthest entry that
    /// it adds.
    pub(crate) fn run(
        &mut self,
        runner: &mut Runner<'_>,
        archive: &mut Archive,
        entry: usize,
        counter: (Wire, bool),
    ) -> Option<usize> {
        let tries = self.tries.entry(counter).or_default();
        if *tries >= TRIES
            || self.comparisons.is_empty()
            || archive.entries[entry].depth > 5 * LONGEST_CYCLE
        {
            return None;
        }
        let cycle = cycle(runner, archive, entry, counter)?;
        *tries += 1;
        self.comparisons.iter_mut().for_each(|it| it.distance = f64::MAX);
        runner.restore(&archive.entries[entry].moment);
        let (mut last, mut earlier) = ((entry, 0), std::collections::VecDeque::new());
        let (mut hoped, mut wraps) = (0, false);
        for round in 1.. {
            let (before, steps) = (runner.scanner.value(counter.0), round * cycle.len());
            let mut is_new = false;
            for stimulus in &cycle {
                if runner.step(stimulus, &mut Pack::default()).is_none() {
                    return Some(last.0).filter(|&found| found != entry);
                }
                is_new |= self.note_orders(&runner.scanner);
            }
            if self.comes_nearer(&runner.scanner, steps) {
                hoped = steps;
            }
            let after = runner.scanner.value(counter.0);
            wraps |= after != before && (after > before) != counter.1;
            earlier.push_back((round, runner.save()));
            earlier.drain(..earlier.len().saturating_sub(3));
            // Just short of a threshold is a place to go on from too.
            for (round, moment) in earlier.drain(..if is_new { earlier.len() } else { 0 }) {
                last = (archive.add(last.0, (cycle.clone(), round - last.1), moment, true), round);
            }
            let patience = if wraps && after != before { PATIENCE } else { 4 * cycle.len() };
            if steps > hoped + patience || steps + 5 * LONGEST_CYCLE > MOST_STEPS / 2 {
                break;
            }
        }
        Some(last.0).filter(|&found| found != entry)
    }

    /// Tells whether a comparison's sides are in an order in which they have not been.
    fn note_orders(&mut self, scanner: &Scanner) -> bool {
        scanner.spend(self.comparisons.len());
        self.comparisons.iter_mut().fold(false, |is_new, it| {
            let lead = lead(scanner, it.comparison);
            let order = 1 << (usize::from(lead >= 0.0) + usize::from(lead > 0.0));
            let was_seen = it.orders & order != 0;
            it.orders |= order;
            is_new || !was_seen
        })
    }

    /// Whether the sides of some comparison will meet in good time, at this rate.
    fn comes_nearer(&mut self, scanner: &Scanner, step: usize) -> bool {
        let mut does = false;
        for it in self.comparisons.iter_mut().filter(|it| it.orders & 0b101 != 0b101) {
            let distance = lead(scanner, it.comparison).abs();
            if distance < it.distance {
                let needed =
                    distance / (it.distance - distance) * step.saturating_sub(it.step) as f64;
                does |= needed + (step as f64) < (MOST_STEPS / 2) as f64;
                (it.distance, it.step) = (distance, step);
            }
        }
        does
    }
}

/// The fewest steps that move the counter once more each time, from that entry on.
fn cycle(
    runner: &mut Runner<'_>,
    archive: &Archive,
    entry: usize,
    (counter, rises): (Wire, bool),
) -> Option<Vec<Stimulus>> {
    let (way, moment, none) =
        (archive.way_to(entry), &archive.entries[entry].moment, &mut Pack::default());
    let moves = |runner: &mut Runner<'_>, steps: &[Stimulus]| {
        let before = runner.scanner.value(counter);
        runner.follow(steps, &mut Pack::default())?;
        Some(runner.scanner.value(counter))
            .map(|after| after != before && (after > before) == rises)
    };
    runner.reset(none)?;
    let counted: Vec<usize> =
        (0..way.len()).filter(|&step| moves(runner, &way[step..=step]) == Some(true)).collect();
    let closed = |runner: &mut Runner<'_>, steps: &[Stimulus]| {
        runner.restore(moment);
        runner.follow(steps, &mut Pack::default())?;
        // Under single changes, each round must end with the vector that it began under.
        let is_open = runner.task.settings.single_changes && runner.held != moment.held;
        Some(
            [steps.to_vec(), if is_open { changes_to(runner, &moment.held) } else { Vec::new() }]
                .concat(),
        )
    };
    let will_do = |runner: &mut Runner<'_>, steps: &[Stimulus]| {
        let steps = closed(runner, steps)?;
        runner.restore(moment);
        (0..3).all(|_| moves(runner, &steps) == Some(true)).then(|| runner.cost - moment.cost)
    };
    let beginnings = counted
        .iter()
        .rev()
        .skip(1)
        .take(3)
        .map(|step| step + 1)
        .filter(|first| way.len() - first <= LONGEST_CYCLE);
    let first = beginnings.into_iter().find(|&first| will_do(runner, &way[first..]).is_some())?;
    let steps = shorten(runner, (&moment.held.at_once(), way[first..].to_vec()), will_do);
    closed(runner, &steps)
}
