//! Goals that every circuit with clocks has: moments in which faults of timers show.

use crate::{Binary, Builder, Clock, Gate, Goal, Wire};

/// Each clock is paired with so many of those after it.
pub const NEIGHBOURS: usize = 4;

/// For each pair of clocks: both run, one runs out while the other has yet to, and the other way
/// round. What a program does at such a moment is seldom thought of.
pub(crate) fn add_overlaps(parts: &mut Builder) {
    let phases: Vec<[Wire; 2]> =
        parts.clocks.clone().into_iter().filter_map(|clock| phases(parts, clock)).collect();
    for (number, &[running, ended]) in phases.iter().enumerate() {
        for &[other_running, other_ended] in phases.iter().skip(number + 1).take(NEIGHBOURS) {
            for sight in [
                parts.and(running, other_running),
                parts.and(ended, other_running),
                parts.and(running, other_ended),
            ] {
                parts.goals.push(Goal::sight(sight));
            }
        }
    }
}

/// Where a clock is running, and where it has run out.
fn phases(parts: &mut Builder, Clock { comparison, runs }: Clock) -> Option<[Wire; 2]> {
    let Gate::Binary(binary, ..) = parts.gates[comparison] else { return None };
    let opposite = parts.not(comparison);
    let is_true_at_first = matches!(binary, Binary::Lt(_) | Binary::Le(_) | Binary::Ne(_));
    let sides = if is_true_at_first { [comparison, opposite] } else { [opposite, comparison] };
    Some(sides.map(|side| parts.and(runs, side)))
}

/// For each clock: it is stopped after a third of its time, and then runs for most of it, and for all.
pub(crate) fn add_interruptions(parts: &mut Builder, moves_with_time: impl Fn(Wire) -> bool) {
    let (times, at_least) = (Binary::Mul(crate::Num::Signed), Binary::Ge(crate::Num::Signed));
    for clock in
        parts.clocks.clone().into_iter().filter(|_| parts.wants_interruptions).collect::<Vec<_>>()
    {
        let (Gate::Binary(_, a, b), Some([running, ended])) =
            (parts.gates[clock.comparison], phases(parts, clock))
        else {
            continue;
        };
        let [passed, delay] = if moves_with_time(a) { [a, b] } else { [b, a] };
        let mut has_run_for = |share: i64, of: i64| {
            let [passed, delay] =
                [(passed, of), (delay, share)].map(|(side, by)| parts.with(times, side, by));
            let has = parts.binary(at_least, passed, delay);
            parts.and(running, has)
        };
        let (is_under_way, is_nearly_over) = (has_run_for(1, 3), has_run_for(3, 4));
        let [was_under_way, was_stopped] = [(); 2].map(|()| parts.aside(true, 0));
        let stands = parts.not(clock.runs);
        let stops = parts.and(was_under_way, stands);
        let goes_on = parts.not(ended);
        let stays = parts.and(was_stopped, goes_on);
        let next = parts.or(stays, stops);
        parts.set_next(was_under_way, is_under_way);
        parts.set_next(was_stopped, next);
        for phase in [is_nearly_over, ended] {
            let sight = parts.and(was_stopped, phase);
            parts.goals.push(Goal::sight(sight));
        }
    }
}
