//! The vectors applied since the last reset, for faults that depend on what came before.

use std::collections::VecDeque;

use super::session::Mismatch;
use super::suspects::{Run, STEPS_BACK};
use crate::spec::{Location, Model, Vector};

/// Older steps are forgotten, so that memory stays flat: 8 MB.
const MAX_WORDS: usize = 1 << 20;

#[derive(Debug, Clone)]
pub(super) struct History {
    /// Where the oldest step that is still known began.
    base: Location,
    words: VecDeque<u64>,
    /// Words to a vector.
    width: usize,
    complete: bool,
    /// Where the last few steps began.
    recent: VecDeque<Location>,
}

impl History {
    pub(super) fn new(model: &Model) -> Self {
        let width = model.vector_words();
        Self {
            base: model.start(),
            words: VecDeque::new(),
            width,
            complete: true,
            recent: VecDeque::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.words.len() / self.width
    }

    /// Whether it still goes back to the reset.
    pub(super) fn is_complete(&self) -> bool {
        self.complete
    }

    fn get(&self, step: usize) -> Vector {
        Vector::from_words(self.words.range(step * self.width..).take(self.width).copied())
    }

    pub(super) fn push(&mut self, model: &Model, from: &Location, vector: &Vector) {
        if self.recent.len() == STEPS_BACK {
            self.recent.pop_front();
        }
        self.recent.push_back(*from);
        if self.words.len() + self.width > MAX_WORDS {
            self.base = model.try_step(&self.base, &self.get(0)).unwrap_or(self.base);
            self.words.drain(..self.width);
            self.complete = false;
        }
        self.words.extend(&vector.0[..self.width]);
    }

    /// The last steps, of which `mismatch` is the very last.
    pub(super) fn run(&self, mismatch: &Mismatch) -> Run {
        let first = self.len().saturating_sub(STEPS_BACK);
        let from = (first > 0).then(|| self.recent[0]);
        Run {
            from,
            vectors: (first..self.len()).map(|number| self.get(number)).collect(),
            mismatch: *mismatch,
        }
    }

    /// The last `steps` vectors, and the location in which they began.
    pub(super) fn tail(&self, model: &Model, steps: usize) -> (Location, Vec<Vector>) {
        let first = self.len().saturating_sub(steps);
        let step = |at: Location, number| model.try_step(&at, &self.get(number)).unwrap_or(at);
        (
            (0..first).fold(self.base, step),
            (first..self.len()).map(|number| self.get(number)).collect(),
        )
    }
}
