//! Whether the bench's own noise could have made a correct PLC show what was seen.

use oracle::{Location, Mismatch, Oracle, Trace};
use signals::Stimulus;

/// The vector that the PLC held before the failing one.
fn held_before(oracle: &dyn Oracle, trace: &Trace) -> Stimulus {
    trace.stimuli.iter().rev().nth(1).map_or(oracle.rest().into(), |before| before.at_once())
}

/// Whether the PLC would show what it did if it first met `vectors`, for a scan each or until it settled.
fn fits(oracle: &dyn Oracle, mismatch: &Mismatch, stimuli: &[Stimulus]) -> bool {
    [true, false].into_iter().any(|settles| {
        let step = |at: Location, stimulus: &Stimulus| {
            if settles { oracle.try_step(&at, stimulus) } else { Some(oracle.scan(&at, stimulus)) }
        };
        let end = stimuli
            .iter()
            .try_fold(mismatch.from.clone(), step)
            .and_then(|at| oracle.try_step(&at, &mismatch.stimulus));
        end.is_some_and(|end| oracle.outputs_of(&end) == mismatch.observed)
    })
}

pub(crate) fn bounce_fits(oracle: &dyn Oracle, trace: &Trace) -> bool {
    let (before, after) = (held_before(oracle, trace), trace.mismatch.stimulus.at_once());
    let chatter: Vec<Stimulus> = [&after, &before].into_iter().cycle().take(6).cloned().collect();
    before != after
        && [2, 4, 6].into_iter().any(|length| fits(oracle, &trace.mismatch, &chatter[..length]))
}

pub(crate) fn skew_fits(oracle: &dyn Oracle, trace: &Trace) -> bool {
    let (before, after) = (held_before(oracle, trace), trace.mismatch.stimulus.at_once());
    let mut half_way = oracle.changes(&before, &after).iter().flat_map(|input| {
        [oracle.taking(&before, input, &after), oracle.taking(&after, input, &before)]
    });
    half_way.any(|stimulus| fits(oracle, &trace.mismatch, &[stimulus]))
}
