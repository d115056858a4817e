//! How files keep steps that go round and round, as they do to reach a high count.

use std::ops::Range;

use signals::Stimulus;
use text::Result;
use text::yaml::Node;

/// In a plan that is stored step by step, or a trace.
pub const MOST_STEPS: usize = 3_000_000;
/// The longest run of steps that is written once for many times.
const LONGEST_PERIOD: usize = 256;
const FEWEST_REPEATED: usize = 64;

/// Splits steps into runs, each with how many more steps go on repeating its last `period` ones.
pub fn repeats(steps: &[Stimulus]) -> Vec<(Range<usize>, usize, usize)> {
    let (mut runs, mut first, mut at) = (Vec::new(), 0, 1);
    while at < steps.len() {
        let more = |period: usize| {
            steps[at..].iter().zip(&steps[at - period..]).take_while(|(a, b)| a == b).count()
        };
        let mut periods = (1..=LONGEST_PERIOD.min(at - first)).map(|period| (period, more(period)));
        match periods.find(|&(period, more)| more >= FEWEST_REPEATED.max(period)) {
            Some((period, more)) => {
                runs.push((first..at, period, more));
                (first, at) = (at + more, at + more + 1);
            }
            None => at += 1,
        }
    }
    runs.extend((first < steps.len()).then_some((first..steps.len(), 0, 0)));
    runs
}

/// Adds the steps that `{repeat: 2, for: 5000}` stands for.
pub fn read_repeat(node: &Node<'_>, steps: &mut Vec<Stimulus>, room: usize) -> Result<()> {
    node.keys("a repeat", &["repeat", "for"])?;
    let period = node.require("repeat", "repeat: 2")?.number(1..=steps.len() as u64)? as usize;
    let more = node.require("for", "for: 100")?.number(0..=room as u64)?;
    (0..more).for_each(|_| steps.push(steps[steps.len() - period].clone()));
    Ok(())
}
