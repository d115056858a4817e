//! The vectors applied since the last reset, for faults that depend on what came before.

use std::collections::VecDeque;

use oracle::{Approach, Location, Mismatch, Oracle, STEPS_BACK};
use signals::Stimulus;

/// Older steps are forgotten, so that memory stays flat: 32 MB.
const MAX_WORDS: usize = 1 << 22;

#[derive(Debug, Clone)]
pub(crate) struct History {
    /// Where the oldest step that is still known began.
    base: Location,
    words: VecDeque<u64>,
    /// Words to a stimulus.
    width: usize,
    complete: bool,
    /// Where the last few steps began.
    recent: VecDeque<Location>,
}

impl History {
    pub(crate) fn new(oracle: &dyn Oracle) -> Self {
        let width = oracle.packed_length();
        Self {
            base: oracle.start(),
            words: VecDeque::new(),
            width,
            complete: true,
            recent: VecDeque::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.words.len() / self.width
    }

    /// Whether it still goes back to the reset.
    pub(crate) fn is_complete(&self) -> bool {
        self.complete
    }

    fn get(&self, oracle: &dyn Oracle, step: usize) -> Stimulus {
        oracle.unpack(self.words.range(step * self.width..).copied())
    }

    pub(crate) fn push(&mut self, oracle: &dyn Oracle, from: &Location, stimulus: &Stimulus) {
        if self.recent.len() == STEPS_BACK {
            self.recent.pop_front();
        }
        self.recent.push_back(from.clone());
        if self.words.len() + self.width > MAX_WORDS {
            self.base = oracle.after(&self.base, &self.get(oracle, 0));
            self.words.drain(..self.width);
            self.complete = false;
        }
        oracle.pack(stimulus, &mut self.words);
    }

    /// The last steps, of which `mismatch` is the very last.
    pub(crate) fn approach(&self, oracle: &dyn Oracle, mismatch: &Mismatch) -> Approach {
        let first = self.len().saturating_sub(STEPS_BACK);
        let from = (first > 0).then(|| self.recent[0].clone());
        Approach {
            from,
            stimuli: (first..self.len()).map(|number| self.get(oracle, number)).collect(),
            mismatch: mismatch.clone(),
        }
    }

    /// The last `steps` vectors, and the location in which they began.
    pub(crate) fn tail(&self, oracle: &dyn Oracle, steps: usize) -> (Location, Vec<Stimulus>) {
        let first = self.len().saturating_sub(steps);
        let step = |at: Location, number| oracle.after(&at, &self.get(oracle, number));
        (
            (0..first).fold(self.base.clone(), step),
            (first..self.len()).map(|number| self.get(oracle, number)).collect(),
        )
    }
}
