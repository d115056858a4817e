//! The `random` suite of a program: each vector is as likely as any other.
//!
//! Stored plans make it again from its seed, so its steps must never change.

use std::sync::Arc;

use oracle::{Oracle, Position, Step};
use signals::seed::Rng;
use signals::{SignalSet, Stimulus, Vector};
use text::Result;

/// A reset comes after so many steps, or when so many tries find none with a sure result.
const PIECE: usize = 500;
const TRIES: usize = 100;

pub(super) struct UniformWalk {
    oracle: Arc<dyn Oracle>,
    switches: SignalSet,
    rng: Rng,
    single_changes: bool,
    waits: bool,
    at: Position,
    since_reset: usize,
}

impl UniformWalk {
    pub(super) fn new(oracle: Arc<dyn Oracle>, seed: u64, single_changes: bool) -> Self {
        let (at, waits, switches) =
            (oracle.start_position(), oracle.is_timed, oracle.switches().collect());
        Self { oracle, switches, rng: Rng::new(seed), single_changes, waits, at, since_reset: 0 }
    }

    pub(super) fn without_waits(self) -> Self {
        Self { waits: false, ..self }
    }

    fn stimulus(&mut self) -> Stimulus {
        let (inputs, rng) = (&self.oracle.inputs, &mut self.rng);
        let bits = (0..inputs.len().div_ceil(64)).map(|_| rng.next_word()).collect();
        let mut vector = Vector::from(
            signals::Values { bits, ..Default::default() }.true_signals() & &self.switches,
        );
        for number in &inputs.numbers {
            let (first, last) = number.range.clone().into_inner();
            number.set(
                &mut vector,
                first.wrapping_add_unsigned(rng.below(last.abs_diff(first) as usize + 1) as u32),
            );
        }
        if self.single_changes && !inputs.is_empty() {
            let input = rng.below(inputs.len());
            vector = if self.switches.contains(input) {
                self.at.vector.flipped(input)
            } else {
                self.oracle.taking(&self.at.vector, input, &vector)
            };
        }
        // Half of the steps wait: up to a minute, and as often for milliseconds as for seconds.
        let longest = if self.waits && rng.below(2) == 0 { 2 << rng.below(16) } else { 0 };
        Stimulus { vector, wait: rng.below(longest) as u32 }
    }
}

impl Iterator for UniformWalk {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        let mut reset = false;
        for tries in 1.. {
            if self.since_reset == PIECE || tries == TRIES && self.since_reset > 0 {
                (self.at, self.since_reset, reset) = (self.oracle.start_position(), 0, true);
            }
            let stimulus = self.stimulus();
            match self.oracle.try_step(&self.at.location, &stimulus) {
                Some(location) => {
                    let to = location.clone();
                    let from = std::mem::replace(
                        &mut self.at,
                        Position { location, vector: stimulus.vector.clone() },
                    );
                    self.since_reset += 1;
                    return Some(Ok(Step {
                        reset,
                        new_case: true,
                        ..Step::travel(from.location, stimulus, to)
                    }));
                }
                None if tries > 2 * TRIES => {
                    return Some(Err(self.oracle.why_no_step(&self.at.location, &stimulus)));
                }
                None => {}
            }
        }
        None
    }
}
