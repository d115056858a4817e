//! Makes one clock run out while another is running, by waiting earlier on.

use std::collections::BTreeMap;

use circuit::NEIGHBOURS;
use signals::Stimulus;
use signals::seed::Rng;

use crate::runner::{Pack, Runner};

/// The places that are tried for the wait, for each pair of clocks.
const TRIES: usize = 6;
const MOST_PAIRS: usize = 60;
const MOST_SPLIT: usize = 200;

/// Steps from a reset that are like these, but in which the slower of two clocks ends first.
pub(crate) fn aligned(
    runner: &mut Runner<'_>,
    rng: &mut Rng,
    steps: &[Stimulus],
) -> Vec<Vec<Stimulus>> {
    // After so many steps, two clocks have this long left.
    let (mut pairs, none, mut split) =
        (BTreeMap::new(), &mut Pack::default(), Vec::<Stimulus>::new());
    runner.reset(none);
    // Where the wait follows the change, it is taken one clock at a time.
    let mut waiting: Vec<Stimulus> = steps.iter().rev().cloned().collect();
    while let Some(mut step) =
        waiting.pop().filter(|_| pairs.len() < MOST_PAIRS && split.len() < MOST_SPLIT)
    {
        let first =
            if step.vector == runner.held { runner.scanner.next_deadline() } else { Some(0) };
        if let Some(first) = first.filter(|&first| runner.is_stable() && first < step.wait) {
            waiting.push(step.vector.held_for(step.wait - first));
            step.wait = first;
        }
        if runner.step(&step, none).is_none() {
            break;
        }
        split.push(step);
        let clocks = runner.task.circuit.clocks.iter().enumerate();
        let running: Vec<(usize, u32)> = clocks
            .filter_map(|(number, &clock)| Some((number, runner.scanner.time_left(clock)?)))
            .collect();
        for (place, one) in running.iter().enumerate() {
            for other in running[place + 1..]
                .iter()
                .filter(|other| other.0 - one.0 <= NEIGHBOURS && other.1 != one.1)
            {
                pairs.entry((one.0, other.0)).or_insert((
                    split.len(),
                    one.1.max(other.1),
                    one.1.min(other.1),
                ));
            }
        }
    }
    let steps = &split;
    let rest = runner.task.interface.rest();
    let held = |place: usize| place.checked_sub(1).map_or(&rest, |last| &steps[last].vector);
    let candidate = |(attempt, (taken, slow, fast)): (usize, (usize, u32, u32))| {
        let (place, last) = (if attempt == 0 { 0 } else { rng.below(taken) }, fast.div_ceil(2));
        [
            &steps[..place],
            &[held(place).held_for(slow - last)],
            &steps[place..taken],
            &[held(taken).held_for(last)],
        ]
        .concat()
    };
    pairs
        .into_values()
        .flat_map(|pair| (0..TRIES).map(move |attempt| (attempt, pair)))
        .map(candidate)
        .collect()
}
