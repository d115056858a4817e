//! Hands the plan's steps out to the benches, a chunk at a time.

use std::collections::VecDeque;
use std::iter::Peekable;

use super::ranges::Ranges;
use crate::error::Result;
use crate::plan::{Order, Plan, Step, Walk};

/// Consecutive steps of the plan.
#[derive(Debug, Default)]
pub(super) struct Chunk {
    /// The number of the first, counted from 0.
    first: u64,
    steps: Vec<Step>,
    /// How many are dealt with.
    done: usize,
    /// Whether the bench that holds it has dealt with any.
    touched: bool,
}

impl Chunk {
    /// The next step to deal with, and its number.
    pub(super) fn next(&self) -> Option<(u64, Step)> {
        self.steps.get(self.done).map(|step| (self.first + self.done as u64, *step))
    }

    pub(super) fn advance(&mut self) {
        (self.done, self.touched) = (self.done + 1, true);
    }

    pub(super) fn is_untouched(&self) -> bool {
        !self.touched
    }

    /// The steps between the last reset and the next step.
    pub(super) fn lead_in(&self) -> &[Step] {
        let reset = self.steps[..=self.done].iter().rposition(|step| step.reset);
        &self.steps[reset.unwrap_or(0)..self.done]
    }
}

pub(super) struct Feed {
    walk: Peekable<Walk>,
    /// The number of the walk's next step.
    position: u64,
    /// Chunks are cut only at resets.
    strict: bool,
    /// What earlier sittings have dealt with.
    done: Ranges,
    given_back: VecDeque<Chunk>,
    /// Chunks that benches hold.
    out: usize,
}

impl Feed {
    pub(super) fn new(plan: &Plan, done: Ranges) -> Result<Self> {
        let (walk, strict) = (plan.walk()?.peekable(), plan.order() == Order::Strict);
        Ok(Self { walk, position: 0, strict, done, given_back: VecDeque::new(), out: 0 })
    }

    /// Up to about `size` steps; `None` where there are none to be had just now.
    pub(super) fn take(&mut self, size: usize) -> Result<Option<Chunk>> {
        let chunk = match self.given_back.pop_front() {
            Some(chunk) => Some(chunk),
            None => self.cut(size)?,
        };
        self.out += usize::from(chunk.is_some());
        Ok(chunk)
    }

    fn cut(&mut self, size: usize) -> Result<Option<Chunk>> {
        let mut chunk = Chunk { first: self.position, ..Chunk::default() };
        while let Some(step) = self.walk.peek().cloned().transpose()? {
            let (wanted, open) =
                (!self.done.contains(self.position), chunk.steps.len() - chunk.done);
            let may_cut = !self.strict || step.reset;
            if open > 0 && (!wanted || open >= size && may_cut) {
                break;
            }
            // Steps that are dealt with stay only as the lead-in to one that is not.
            if open == 0 && may_cut {
                (chunk.first, chunk.done) = (self.position, 0);
                chunk.steps.clear();
            }
            chunk.steps.push(step);
            chunk.done += usize::from(!wanted);
            self.walk.next();
            self.position += 1;
        }
        Ok(chunk.next().is_some().then_some(chunk))
    }

    /// Takes a chunk back; what is left of it goes to the next bench that asks.
    pub(super) fn give_back(&mut self, chunk: Chunk) {
        self.out -= 1;
        if chunk.next().is_some() {
            self.given_back.push_front(Chunk { touched: false, ..chunk });
        }
    }

    pub(super) fn is_finished(&mut self) -> bool {
        self.out == 0 && self.given_back.is_empty() && self.walk.peek().is_none()
    }

    /// How many steps the walk has given.
    pub(super) fn position(&self) -> u64 {
        self.position
    }
}
