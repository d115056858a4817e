//! Makes a failing sequence as short and as plain as it can be. Every candidate runs on the PLC.

use std::time::Duration;

use rustc_hash::FxHashSet;
use tokio::time::Instant;

use super::trial::Trace;
use super::worker::Worker;
use crate::error::Result;
use crate::plan::Position;
use crate::spec::{Location, Model, Vector};

/// Shrinking ends with the best so far after this long, or this many steps.
const TIME: Duration = Duration::from_secs(600);
const STEPS: usize = 1_000_000;
/// In real time every candidate takes its timers' time.
const REAL_TIME: Duration = Duration::from_secs(20);
/// Every shorter sequence is tried where there are at most this many, and they take about this long.
const EXHAUSTIVE: usize = 5000;
const EXHAUSTIVE_TIME: Duration = Duration::from_secs(10);
/// Stretches up to this long are tried against the shortest way between their ends.
const WINDOW: usize = 12;
const SUSPECTS_TRIED: usize = 8;
const SEARCH_EFFORT: usize = 20_000;

pub(super) struct Shrinker<'w, 'c> {
    worker: &'w mut Worker<'c>,
    model: &'c Model,
    pub(super) best: Trace,
    /// No shorter sequence fails: all were tried.
    pub(super) shortest: bool,
    passed: FxHashSet<u64>,
    began: Instant,
    steps: usize,
}

impl<'w, 'c> Shrinker<'w, 'c> {
    pub(super) fn new(worker: &'w mut Worker<'c>, best: Trace) -> Self {
        let model = worker.session.model;
        Self {
            worker,
            model,
            best,
            shortest: false,
            passed: FxHashSet::default(),
            began: Instant::now(),
            steps: 0,
        }
    }

    fn size(&self, vectors: &[Vector]) -> (usize, usize) {
        (
            vectors.len(),
            vectors
                .iter()
                .map(|vector| self.model.changes(vector, &self.model.rest()).ones().count())
                .sum(),
        )
    }

    fn is_spent(&self) -> bool {
        self.steps > STEPS
            || self.began.elapsed()
                > if self.worker.session.bench.keeps_real_time() { REAL_TIME } else { TIME }
    }

    /// Runs a candidate, and takes it if it fails and is smaller.
    async fn attempt(&mut self, candidate: Vec<Vector>) -> Result<bool> {
        use std::hash::BuildHasher;
        if self.is_spent() {
            return Ok(false);
        }
        let Some(vectors) = self.worker.session.without_races(&candidate)? else {
            return Ok(false);
        };
        let key = rustc_hash::FxBuildHasher.hash_one(&vectors);
        if self.size(&vectors) >= self.size(&self.best.vectors) || !self.passed.insert(key) {
            return Ok(false);
        }
        self.steps += vectors.len() + 2;
        let Some(trace) = self.worker.trial(&vectors).await? else { return Ok(false) };
        // Sliding into a fault that is known already would lose this one.
        if self.worker.session.known.cause_of(self.model, &trace.run(self.model), true).is_some() {
            return Ok(false);
        }
        self.best = trace;
        Ok(true)
    }

    pub(super) async fn shrink(&mut self) -> Result<()> {
        loop {
            let before = self.size(&self.best.vectors);
            self.follow_suspects().await?;
            self.drop_stretches().await?;
            self.take_short_cuts().await?;
            self.clear_inputs().await?;
            if self.size(&self.best.vectors) == before && !self.try_all_shorter().await? {
                return Ok(());
            }
        }
    }

    /// Where the specification is before each step, and after the last.
    fn locations(&self) -> Vec<Location> {
        let step = |at: &mut Location, vector| {
            *at = self.model.try_step(at, vector)?;
            Some(*at)
        };
        std::iter::once(self.model.start())
            .chain(self.best.vectors.iter().scan(self.model.start(), step))
            .collect()
    }

    fn spliced(&self, stretch: std::ops::Range<usize>, with: &[Vector]) -> Vec<Vector> {
        [&self.best.vectors[..stretch.start], with, &self.best.vectors[stretch.end..]].concat()
    }

    /// The shortest sequence for a suspect may go a different way altogether.
    async fn follow_suspects(&mut self) -> Result<()> {
        // What was not composed may be too large to search.
        if self.worker.session.plan.automaton.is_none() {
            return Ok(());
        }
        let explanation =
            self.worker.session.known.explain(self.model, &[self.best.run(self.model)], |_| true);
        for suspect in explanation.suspects.iter().take(SUSPECTS_TRIED) {
            if let Ok(Some(vectors)) = suspect.shortest_kill(self.model, SEARCH_EFFORT) {
                self.attempt(vectors).await?;
            }
        }
        Ok(())
    }

    /// Ever smaller stretches. One that ends where it began leaves the rest of the way as it was,
    /// so it is tried first.
    async fn drop_stretches(&mut self) -> Result<()> {
        let mut length = self.best.vectors.len().div_ceil(2);
        while length > 0 {
            let (mut from, mut locations) = (0, self.locations());
            while from + 1 < self.best.vectors.len() && !self.is_spent() {
                let to = (from + length).min(self.best.vectors.len() - 1);
                let round_trip =
                    (from + 1..to).rev().find(|&end| locations[end] == locations[from]);
                let round_trip = round_trip.filter(|_| locations[to] != locations[from]);
                let mut dropped = false;
                for end in round_trip.into_iter().chain([to]) {
                    dropped = dropped || self.attempt(self.spliced(from..end, &[])).await?;
                }
                if dropped { locations = self.locations() } else { from += length }
            }
            length /= 2;
        }
        Ok(())
    }

    /// Two steps as one, and a stretch as the shortest way to its last case.
    async fn take_short_cuts(&mut self) -> Result<()> {
        let mut from = 0;
        'stretches: while from + 1 < self.best.vectors.len() && !self.is_spent() {
            let (locations, vectors) = (self.locations(), self.best.vectors.clone());
            let held = from.checked_sub(1).map_or(self.model.rest(), |before| vectors[before]);
            let at = Position { location: locations[from], vector: held };
            let switches: Vector = (0..self.model.inputs.len()).collect();
            let together =
                self.spliced(from..from + 2, &[vectors[from] & switches | vectors[from + 1]]);
            if self.attempt(together).await? {
                continue;
            }
            for last in (from + 1..vectors.len().min(from + WINDOW)).rev() {
                if let Some(route) =
                    self.worker.session.route(&at, &locations[last], &vectors[last])?
                    && self.attempt(self.spliced(from..last + 1, &route)).await?
                {
                    continue 'stretches;
                }
            }
            from += 1;
        }
        Ok(())
    }

    /// Each input through the whole sequence, then each in each step.
    async fn clear_inputs(&mut self) -> Result<()> {
        let (model, rest) = (self.model, self.model.rest());
        let everywhere = (0..self.model.inputs.len()).map(|input| (input, 0..usize::MAX));
        let steps = self.best.vectors.clone().into_iter().enumerate();
        let singly = steps.flat_map(|(step, vector)| {
            model.changes(&vector, &rest).ones().map(move |input| (input, step..step + 1))
        });
        for (input, steps) in everywhere.chain(singly) {
            if self.is_spent() {
                break;
            }
            let mut candidate = self.best.vectors.clone();
            candidate
                .iter_mut()
                .take(steps.end)
                .skip(steps.start)
                .for_each(|vector| *vector = model.taking(*vector, input, &rest));
            self.attempt(candidate).await?;
        }
        Ok(())
    }

    /// Tells whether one of them failed.
    async fn try_all_shorter(&mut self) -> Result<bool> {
        if !self.model.has_plain_vectors() {
            return Ok(false);
        }
        let inputs: Vec<usize> = self.model.case_inputs().ones().collect();
        let length = self.best.vectors.len().saturating_sub(1);
        let count = 1_usize
            .checked_shl((inputs.len() * length).min(64) as u32)
            .filter(|&count| count <= EXHAUSTIVE);
        let a_step = self.began.elapsed() / self.steps.max(1) as u32;
        let Some(count) = count.filter(|&count| {
            length == 0 || a_step * (count * (length + 2)) as u32 <= EXHAUSTIVE_TIME
        }) else {
            return Ok(false);
        };
        for number in (0..count).filter(|_| length > 0) {
            let vector = |step: usize| {
                let ones = inputs
                    .iter()
                    .enumerate()
                    .filter(|(bit, _)| number >> (step * inputs.len() + bit) & 1 == 1);
                ones.map(|found| *found.1).collect::<Vector>() | self.model.rest()
            };
            if self.attempt((0..length).map(vector).collect()).await? {
                return Ok(true);
            }
        }
        self.shortest = !self.is_spent() && !self.worker.session.bench.races();
        Ok(false)
    }
}
