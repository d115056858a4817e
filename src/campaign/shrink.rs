//! Makes a failing sequence as short and as plain as it can be. Every candidate runs on the PLC.

use std::time::Duration;

use oracle::{Location, Oracle, Position, Trace};
use rustc_hash::FxHashSet;
use signals::{SignalSet, Stimulus, Vector};
use text::Result;
use tokio::time::Instant;

use crate::trial::trial;
use crate::worker::Worker;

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
pub(crate) struct Shrinker<'w, 'c> {
    worker: &'w mut Worker<'c>,
    oracle: &'c dyn Oracle,
    pub(crate) best: Trace,
    /// No shorter sequence fails: all were tried.
    pub(crate) shortest: bool,
    passed: FxHashSet<u64>,
    began: Instant,
    steps: usize,
}

impl<'w, 'c> Shrinker<'w, 'c> {
    pub(crate) fn new(worker: &'w mut Worker<'c>, best: Trace) -> Self {
        let oracle = worker.session.oracle;
        Self {
            worker,
            oracle,
            best,
            shortest: false,
            passed: FxHashSet::default(),
            began: Instant::now(),
            steps: 0,
        }
    }

    fn size(&self, stimuli: &[Stimulus]) -> (usize, usize) {
        (
            stimuli.len(),
            stimuli
                .iter()
                .map(|stimulus| self.oracle.changes(stimulus, &self.oracle.rest()).len())
                .sum(),
        )
    }

    fn is_spent(&self) -> bool {
        self.steps > STEPS
            || self.began.elapsed()
                > if self.worker.session.bench.keeps_real_time() { REAL_TIME } else { TIME }
    }

    /// Runs a candidate, and takes it if it fails and is smaller.
    async fn attempt(&mut self, candidate: Vec<Stimulus>) -> Result<bool> {
        use std::hash::BuildHasher;
        if self.is_spent() {
            return Ok(false);
        }
        let Some(stimuli) = self.worker.session.without_races(&candidate)? else {
            return Ok(false);
        };
        let key = rustc_hash::FxBuildHasher.hash_one(&stimuli);
        if self.size(&stimuli) >= self.size(&self.best.stimuli) || !self.passed.insert(key) {
            return Ok(false);
        }
        self.steps += stimuli.len() + 2;
        let Some(trace) = trial(self.worker, &stimuli).await? else { return Ok(false) };
        // Sliding into a fault that is known already would lose this one.
        if self.worker.session.suspects.cause_of(&trace.approach(self.oracle), true).is_some() {
            return Ok(false);
        }
        self.best = trace;
        Ok(true)
    }

    pub(crate) async fn shrink(&mut self) -> Result<()> {
        loop {
            let before = self.size(&self.best.stimuli);
            self.follow_suspects().await?;
            self.drop_stretches().await?;
            self.take_short_cuts().await?;
            self.clear_inputs().await?;
            if self.size(&self.best.stimuli) == before && !self.try_all_shorter().await? {
                return Ok(());
            }
        }
    }

    /// Where the specification is before each step, and after the last.
    fn locations(&self) -> Vec<Location> {
        let step = |at: &mut Location, stimulus| {
            *at = self.oracle.try_step(at, stimulus)?;
            Some(at.clone())
        };
        std::iter::once(self.oracle.start())
            .chain(self.best.stimuli.iter().scan(self.oracle.start(), step))
            .collect()
    }

    fn spliced(&self, stretch: std::ops::Range<usize>, with: &[Stimulus]) -> Vec<Stimulus> {
        [&self.best.stimuli[..stretch.start], with, &self.best.stimuli[stretch.end..]].concat()
    }

    /// The shortest sequence for a suspect may go a different way altogether.
    async fn follow_suspects(&mut self) -> Result<()> {
        for stimuli in self.worker.session.suspects.shorter_ways(&self.best.approach(self.oracle)) {
            self.attempt(stimuli).await?;
        }
        Ok(())
    }

    /// Ever smaller stretches. One that ends where it began leaves the rest of the way as it was,
    /// so it is tried first.
    async fn drop_stretches(&mut self) -> Result<()> {
        let mut length = self.best.stimuli.len().div_ceil(2);
        while length > 0 {
            let (mut from, mut locations) = (0, self.locations());
            while from + 1 < self.best.stimuli.len() && !self.is_spent() {
                let to = (from + length).min(self.best.stimuli.len() - 1);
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
        'stretches: while from + 1 < self.best.stimuli.len() && !self.is_spent() {
            let (locations, stimuli) = (self.locations(), self.best.stimuli.clone());
            let held = from
                .checked_sub(1)
                .map_or(self.oracle.rest(), |before| stimuli[before].vector.clone());
            let at = Position { location: locations[from].clone(), vector: held };
            let mut both = stimuli[from + 1].clone();
            both.bits.join(&stimuli[from].bits, |second, first| second | first);
            let together = self.spliced(from..from + 2, &[both]);
            if self.attempt(together).await? {
                continue;
            }
            for last in (from + 1..stimuli.len().min(from + WINDOW)).rev() {
                if let Some(route) =
                    self.worker.session.route(&at, &locations[last], &stimuli[last])?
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
        let (oracle, rest) = (self.oracle, self.oracle.rest());
        let everywhere = (0..self.oracle.inputs.len()).map(|input| (input, 0..usize::MAX));
        let steps = self.best.stimuli.clone().into_iter().enumerate();
        let singly = steps.flat_map(|(step, stimulus)| {
            oracle.changes(&stimulus, &rest).iter().map(move |input| (input, step..step + 1))
        });
        for (input, steps) in everywhere.chain(singly) {
            if self.is_spent() {
                break;
            }
            let mut candidate = self.best.stimuli.clone();
            candidate
                .iter_mut()
                .take(steps.end)
                .skip(steps.start)
                .for_each(|stimulus| *stimulus = oracle.taking(stimulus, input, &rest));
            self.attempt(candidate).await?;
        }
        Ok(())
    }

    /// Tells whether one of them failed.
    async fn try_all_shorter(&mut self) -> Result<bool> {
        if !self.oracle.has_plain_vectors() {
            return Ok(false);
        }
        let inputs: Vec<usize> = self.oracle.case_inputs().iter().collect();
        let length = self.best.stimuli.len().saturating_sub(1);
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
            let stimulus = |step: usize| {
                let ones = inputs
                    .iter()
                    .enumerate()
                    .filter(|(bit, _)| number >> (step * inputs.len() + bit) & 1 == 1);
                Vector::from(
                    SignalSet::from_iter(ones.map(|found| *found.1)) | &self.oracle.dtt.t_guards,
                )
                .into()
            };
            if self.attempt((0..length).map(stimulus).collect()).await? {
                return Ok(true);
            }
        }
        self.shortest = !self.is_spent() && !self.worker.session.bench.races();
        Ok(false)
    }
}
