//! Drops the steps of a sequence that it does not need.

use signals::Stimulus;

use crate::runner::Runner;

/// `without` some steps. Their changes are left out of the later steps too where `undoes` says so.
fn without(
    runner: &Runner<'_>,
    first: &Stimulus,
    steps: &[Stimulus],
    gap: std::ops::Range<usize>,
    undoes: bool,
) -> Vec<Stimulus> {
    let (inputs, mut kept) = (&runner.task.interface.inputs, steps[..gap.start].to_vec());
    for (before, step) in steps[gap.end - 1..].iter().zip(&steps[gap.end..]) {
        let mut next = step.clone();
        if undoes {
            next.vector = kept.last().unwrap_or(first).vector.clone();
            inputs
                .differing(before, step)
                .iter()
                .for_each(|input| inputs.set(&mut next, input, inputs.value(step, input)));
        }
        kept.push(next);
    }
    kept
}

/// `first` is the vector that is held before them. `will_do` takes a candidate, and tells its cost
/// if it serves as well.
pub(crate) fn shorten<'t>(
    runner: &mut Runner<'t>,
    (first, mut steps): (&Stimulus, Vec<Stimulus>),
    mut will_do: impl FnMut(&mut Runner<'t>, &[Stimulus]) -> Option<u64>,
) -> Vec<Stimulus> {
    const MOST_STEPS_TRIED: usize = 6000;
    let Some(mut cost) = will_do(runner, &steps) else { return steps };
    let (mut length, mut tried) = (steps.len() / 2, 0);
    while length > 0 {
        let mut end = steps.len();
        while end >= length && steps.len() > length && tried < MOST_STEPS_TRIED {
            let ways = [true, false]
                .into_iter()
                .take(2 - usize::from(runner.task.settings.single_changes));
            let shorter = ways.into_iter().find_map(|undoes| {
                let candidate = without(runner, first, &steps, end - length..end, undoes);
                tried += candidate.len();
                will_do(runner, &candidate).filter(|&new| new <= cost).map(|new| (candidate, new))
            });
            end -= if shorter.is_some() || length > 4 { length } else { 1 };
            (steps, cost) = shorter.unwrap_or((steps, cost));
        }
        length = if length > 4 { length / 2 } else { length - 1 };
    }
    steps
}
