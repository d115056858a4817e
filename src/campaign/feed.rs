//! Hands the plan's steps out to the benches, a chunk at a time.

use std::collections::VecDeque;
use std::iter::Peekable;
use std::time::Duration;

use oracle::{Order, Plan, Purpose, Step};
use serde::{Deserialize, Serialize};
use text::Result;

use crate::ranges::Ranges;

/// Shards take turns with stretches of at most this many steps. Changing it would mix up the
/// shards of stored campaigns.
const STRETCH: u64 = 4096;

/// One of several parts of a plan, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard {
    pub number: u64,
    pub of: u64,
}

/// A step, and its number in the whole plan, counted from 0.
type Numbered = (u64, Step);

/// Consecutive steps of the campaign's share of the plan.
#[derive(Debug, Default)]
pub(crate) struct Chunk {
    /// The place of the first in that share.
    first: u64,
    steps: Vec<Numbered>,
    /// How many are dealt with.
    done: usize,
    /// Whether the bench that holds it has dealt with any.
    touched: bool,
}

impl Chunk {
    /// The next step to deal with.
    pub(crate) fn next(&self) -> Option<&Numbered> {
        self.steps.get(self.done)
    }

    /// The next step and those after it.
    pub(crate) fn rest(&self) -> impl Iterator<Item = &Step> {
        self.steps[self.done..].iter().map(|step| &step.1)
    }

    /// Moves on, and gives the place of the step that was next.
    pub(crate) fn advance(&mut self) -> u64 {
        (self.done, self.touched) = (self.done + 1, true);
        self.first + self.done as u64 - 1
    }

    pub(crate) fn is_untouched(&self) -> bool {
        !self.touched
    }

    /// The steps between the last reset and the next step.
    pub(crate) fn lead_in(&self) -> Vec<Step> {
        let reset = self.steps[..=self.done].iter().rposition(|step| step.1.reset);
        self.steps[reset.unwrap_or(0)..self.done].iter().map(|step| step.1.clone()).collect()
    }
}

pub(crate) struct Feed {
    share: Peekable<Box<dyn Iterator<Item = Result<Numbered>>>>,
    /// The place of the next step in the share.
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
    pub(crate) fn new(plan: &dyn Plan, shard: Option<Shard>, done: Ranges) -> Result<Self> {
        let strict = plan.order() == Order::Strict;
        let Shard { number, of } = shard.unwrap_or(Shard { number: 1, of: 1 });
        let size = plan.cases().saturating().min(plan.limit().unwrap_or(u64::MAX));
        let (stretch, mut resets) = ((size / (4 * of)).clamp(1, STRETCH), 0);
        let is_ours = move |found: &Result<Numbered>| {
            let Ok((place, step)) = found else { return true };
            resets += u64::from(step.reset);
            of == 1
                || (if strict || step.purpose == Purpose::TimerTrial {
                    resets
                } else {
                    place / stretch
                }) % of
                    == number - 1
        };
        let share: Box<dyn Iterator<Item = _>> = Box::new(
            (0..).zip(plan.walk()?).map(|(place, step)| Ok((place, step?))).filter(is_ours),
        );
        Ok(Self {
            share: share.peekable(),
            position: 0,
            strict,
            done,
            given_back: VecDeque::new(),
            out: 0,
        })
    }

    /// Up to about `size` steps; `None` where there are none to be had just now.
    pub(crate) fn take(&mut self, size: usize) -> Result<Option<Chunk>> {
        let chunk = match self.given_back.pop_front() {
            Some(chunk) => Some(chunk),
            None => self.cut(size)?,
        };
        self.out += usize::from(chunk.is_some());
        Ok(chunk)
    }

    fn cut(&mut self, size: usize) -> Result<Option<Chunk>> {
        let mut chunk = Chunk { first: self.position, ..Chunk::default() };
        while let Some(next) = self.share.peek() {
            let next = next.as_ref().map_err(Clone::clone)?;
            let (wanted, open) =
                (!self.done.contains(self.position), chunk.steps.len() - chunk.done);
            let may_cut = !self.strict && next.1.purpose != Purpose::TimerTrial || next.1.reset;
            if open > 0 && (!wanted || open >= size && may_cut) {
                break;
            }
            // Steps that are dealt with stay only as the lead-in to one that is not.
            if open == 0 && may_cut {
                (chunk.first, chunk.done) = (self.position, 0);
                chunk.steps.clear();
            }
            chunk.steps.push(next.clone());
            chunk.done += usize::from(!wanted);
            self.share.next();
            self.position += 1;
        }
        Ok(chunk.next().is_some().then_some(chunk))
    }

    /// Takes a chunk back; what is left of it goes to the next bench that asks.
    pub(crate) fn give_back(&mut self, chunk: Chunk) {
        self.out -= 1;
        if chunk.next().is_some() {
            self.given_back.push_front(Chunk { touched: false, ..chunk });
        }
    }

    /// The waits of the steps that are still to do, as far as those can be looked at quickly.
    pub(crate) fn waits(self) -> Result<Duration> {
        const LOOKED_AT: u64 = 200_000;
        let steps = (0..LOOKED_AT).zip(self.share).filter(|step| !self.done.contains(step.0));
        steps.map(|(_, step)| Ok(Duration::from_millis(step?.1.stimulus.wait.into()))).sum()
    }

    pub(crate) fn is_finished(&mut self) -> bool {
        self.out == 0 && self.given_back.is_empty() && self.share.peek().is_none()
    }

    /// How many steps have been handed out, or passed over as done.
    pub(crate) fn position(&self) -> u64 {
        self.position
    }
}
