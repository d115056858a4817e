//! Works through the plan on one bench, whatever the link does.

use std::time::Duration;

use tokio::time::Instant;

use super::feed::Chunk;
use super::forecast::Measured;
use super::patience::Patience;
use super::record::{Noted, Progress, Record, now};
use super::session::{Session, Upset};
use super::shared::Campaign;
use crate::bench::{Incident, Trouble};
use crate::error::{Error, Result};
use crate::plan::{Duty, Order, Position, Step};

/// At most this much work is lost in a crash.
const BETWEEN_RECORDS: Duration = Duration::from_millis(500);
/// A chunk is about this much work. Each begins with a few steps of travel.
const CHUNK: Duration = Duration::from_secs(2);
const CHUNK_STEPS: std::ops::RangeInclusive<usize> = 8..=4096;
/// The messages of this many incidents of each kind are kept.
const NOTED: usize = 10;
/// A step is given up when its outcome was in doubt this often in a row.
pub(super) const DOUBTS: u32 = 6;
/// And when this many mismatches, of whatever cause, have kept the PLC from it.
const SETBACKS: u32 = 16;

/// What became of one step of the plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    Applied,
    /// It was applied, and is a finding or belongs to one.
    Failed,
    /// It was only travel, and the PLC is elsewhere.
    Needless,
    OutOfReach,
    Blocked,
    Untimely,
}

pub(super) struct Worker<'c> {
    pub(super) campaign: &'c Campaign<'c>,
    pub(super) session: Session<'c>,
    pub(super) patience: Patience,
    chunk: Option<Chunk>,
    measured: Measured,
    recorded: Instant,
    /// The time that a step takes, as far as that is known.
    pace: Option<Duration>,
    /// Mismatches on the way to the present step: those that were examined, and all.
    pub(super) mismatches: u32,
    setbacks: u32,
    doubts: u32,
    /// A step since the last reset was given up, so those that build on it are too.
    broken_off: Option<Fate>,
    /// Why the bench dropped out, and how it was left.
    pub(super) causes: Vec<Error>,
}

impl<'c> Worker<'c> {
    pub(super) fn new(campaign: &'c Campaign<'c>, session: Session<'c>) -> Self {
        let patience = Patience::new(campaign.settings.wait);
        Self {
            campaign,
            measured: Measured::default(),
            session,
            patience,
            chunk: None,
            recorded: Instant::now(),
            pace: None,
            mismatches: 0,
            setbacks: 0,
            doubts: 0,
            broken_off: None,
            causes: Vec::new(),
        }
    }

    /// Ends when the plan is finished, or with the reason why this bench cannot go on.
    pub(super) async fn work(&mut self) -> Result<()> {
        self.check_it_can_react()?;
        self.check_test_signals().await?;
        self.take_up().await?;
        let mut without_pause = 0_u32;
        while !self.campaign.is_over() {
            // Steps that are passed over wait for nothing, but signals and other benches must be heard.
            without_pause += 1;
            if without_pause.is_multiple_of(1024) {
                tokio::task::yield_now().await;
            }
            let (began, is_under_way) = (Instant::now(), self.session.begun);
            if self.chunk.is_none() {
                let size = self.chunk_size();
                self.chunk = self.campaign.feed.borrow_mut().take(size)?;
            }
            let Some((number, step)) = self.chunk.as_ref().and_then(Chunk::next) else {
                // Another bench holds the rest, and may yet give it back.
                tokio::time::sleep(Duration::from_millis(10)).await;
                continue;
            };
            match self.deal_with(&step).await {
                Ok(fate) => {
                    if is_under_way || !self.session.bench.can_reset() {
                        let waited = self.session.real_wait(&step);
                        self.measured.add(&step, began.elapsed(), waited);
                    }
                    self.settle(&step, fate)
                }
                Err(Upset::Fatal(error)) => return Err(error),
                Err(Upset::Incident(incident)) => self.recover(incident).await?,
                Err(Upset::Doubt(why)) => self.doubt(&step, why),
                Err(Upset::Mismatch(mismatch)) => {
                    let fate = self.examine(Some((number, &step)), &mismatch).await?;
                    self.set_back(&step, fate)?;
                }
            }
            if self.recorded.elapsed() > BETWEEN_RECORDS {
                self.record_progress();
            }
        }
        Ok(())
    }

    /// Settles a step after a mismatch, or leaves it to be tried again, but not for ever.
    fn set_back(&mut self, step: &Step, fate: Option<Fate>) -> Result<()> {
        self.setbacks += 1;
        let has_failed = self.campaign.outcome.borrow().failures().next().is_some();
        match fate {
            Some(fate) => self.settle(step, fate),
            None if self.setbacks < SETBACKS => {}
            None if has_failed => self.settle(step, Fate::Blocked),
            None => {
                let message = format!("the bench upset one step {SETBACKS} times in a row");
                return Err(Error::bench(message).help("check the PLC's power and diagnostics"));
            }
        }
        Ok(())
    }

    /// Tries the step again from a reset, which starts every timer afresh.
    fn doubt(&mut self, step: &Step, why: String) {
        (self.session.at, self.doubts) = (None, self.doubts + 1);
        // One doubt is usual: a state's timer runs out before all its cases are applied.
        if self.doubts > 1 {
            self.count(&Incident::new(Trouble::Untimely, &why, ""));
        }
        if self.doubts >= DOUBTS {
            self.session.progress.given_up.get_or_insert(why);
            self.settle(step, Fate::Untimely);
        }
    }

    fn order_of(&self, step: &Step) -> Order {
        if step.duty == Duty::Trial { Order::Strict } else { self.session.plan.order() }
    }

    fn is_needed(&self, step: &Step) -> bool {
        step.new_case || step.duty != Duty::None || self.session.plan.order() != Order::Free
    }

    fn chunk_size(&self) -> usize {
        let fitting = self.pace.map_or(0, |pace| CHUNK.div_duration_f64(pace) as usize);
        fitting
            .min(self.campaign.fair_share())
            .clamp(*CHUNK_STEPS.start(), *CHUNK_STEPS.end())
            .next_multiple_of(self.session.bench.capacity())
    }

    async fn deal_with(&mut self, step: &Step) -> Result<Fate, Upset> {
        let (order, needed) = (self.order_of(step), self.is_needed(step));
        if let Some(fate) = self.broken_off.filter(|_| order == Order::Strict && !step.reset) {
            return Ok(fate);
        }
        let mut at = match self.session.at {
            Some(at)
                if !step.reset && !self.chunk_begins_a_piece(order)
                    || self.session.history.len() == 0 =>
            {
                at
            }
            _ if !needed && !step.reset => return Ok(Fate::Needless),
            _ => self.session.restart().await?,
        };
        if order == Order::Strict && self.session.history.len() == 0 {
            for earlier in self.chunk.as_ref().map(Chunk::lead_in).unwrap_or_default() {
                if self.session.avoids(&earlier.from, &earlier.vector) {
                    return Ok(Fate::Blocked);
                }
                self.reach(at, &earlier).await?;
                at = self.session.at.unwrap_or(at);
            }
        }
        let in_place =
            at.location == step.from && self.session.navigator.is_direct(&at, &step.vector);
        if !needed && (!in_place || self.session.avoids(&step.from, &step.vector)) {
            return Ok(Fate::Needless);
        }
        if in_place {
            if self.session.bench.wants_notice() {
                self.give_notice(step).await?;
            }
            self.session.step_to(&step.from, &step.vector, &step.to).await?;
            return Ok(Fate::Applied);
        }
        self.reach(at, step).await
    }

    /// Tells the bench the steps that will be applied as they stand, from the next one on.
    async fn give_notice(&mut self, next: &Step) -> Result<(), Upset> {
        let (session, mut at) = (&self.session, None);
        let follows = |step: &&Step| {
            let continues = at.replace(step.to).is_none_or(|at| step.reset || at == step.from);
            continues && (self.is_needed(step) || !session.avoids(&step.from, &step.vector))
        };
        let steps = self
            .chunk
            .iter()
            .flat_map(Chunk::rest)
            .take(session.bench.capacity())
            .take_while(follows);
        let steps: Vec<_> = steps
            .enumerate()
            .map(|(number, step)| (number > 0 && step.reset, step.vector))
            .collect();
        self.session.run_ahead(next.from, steps.into_iter()).await
    }

    /// Whether the next step is the first of a piece that must be applied from a reset, and this
    /// bench has not applied what comes before it.
    fn chunk_begins_a_piece(&self, order: Order) -> bool {
        order == Order::Strict && self.chunk.as_ref().is_some_and(Chunk::is_untouched)
    }

    /// Applies a step's case by whatever way leads to it.
    async fn reach(&mut self, at: Position, step: &Step) -> Result<Fate, Upset> {
        if let Some((from, route)) = self.session.approach(at, &step.from, &step.vector).await? {
            self.session.follow(from, &route).await?;
            return Ok(Fate::Applied);
        }
        let start = Position::start(self.session.model);
        let but_for_faults =
            self.session.navigator.route(&start, &step.from, &step.vector, &|_, _| false)?;
        Ok(if but_for_faults.is_none() && self.session.bench.races() {
            Fate::OutOfReach
        } else {
            Fate::Blocked
        })
    }

    fn settle(&mut self, step: &Step, fate: Fate) {
        // In a sequence, a step that applies a case once more is no loss.
        let is_travel = step.duty == Duty::None && self.session.model.is_case(&step.vector);
        let (tally, cases) = (self.session.tally(), u64::from(step.new_case));
        match fate {
            Fate::Applied | Fate::Failed => tally.covered += cases,
            Fate::OutOfReach => tally.out_of_reach += cases,
            Fate::Blocked => tally.blocked += cases,
            Fate::Untimely => tally.untimely += 1,
            Fate::Needless => {}
        }
        let is_missed = matches!(fate, Fate::OutOfReach | Fate::Blocked);
        tally.checks_missed += u64::from(is_missed && !step.new_case && !is_travel);
        self.broken_off =
            Some(fate).filter(|_| fate == Fate::Untimely || is_missed && step.duty == Duty::Trial);
        if matches!(fate, Fate::Applied | Fate::Failed) {
            self.patience.progress();
        }
        (self.mismatches, self.setbacks, self.doubts) = (0, 0, 0);
        self.chunk.iter_mut().for_each(|chunk| self.session.progress.mark_done(chunk.advance()));
        if self.chunk.as_ref().and_then(Chunk::next).is_none() {
            self.release();
        }
    }

    /// Lets go of the present chunk, so that other benches can have what is left of it.
    pub(super) fn release(&mut self) {
        if let Some(chunk) = self.chunk.take() {
            self.campaign.feed.borrow_mut().give_back(chunk);
        }
        let Progress { busy, tally, .. } = &self.session.progress;
        if let Some(micros) = busy.checked_div(tally.steps) {
            self.pace = Some(Duration::from_micros(micros.max(1)));
        }
    }

    /// Tries until the PLC is at the start again. Meanwhile the others take this bench's work.
    async fn recover(&mut self, mut incident: Incident) -> Result<()> {
        self.release();
        loop {
            self.endure(incident).await?;
            match self.session.restart().await {
                Err(Upset::Incident(next)) if !self.campaign.is_over() => incident = next,
                Err(Upset::Fatal(error)) => return Err(error),
                Err(Upset::Mismatch(mismatch)) => {
                    return self.examine(None, &mismatch).await.map(drop);
                }
                _ => return Ok(()),
            }
        }
    }

    /// Counts an incident, and pauses before the next try or gives up.
    pub(super) async fn endure(&mut self, incident: Incident) -> Result<()> {
        self.session.lose_track();
        self.count(&incident);
        if self.recorded.elapsed() > BETWEEN_RECORDS {
            self.record_progress();
        }
        if let Some(error) = self.session.bench.fault() {
            return Err(error);
        }
        self.campaign.tell_waiting(&self.session.bench.name, &incident, self.patience.waited());
        self.patience.endure(incident).await
    }

    pub(super) fn count(&mut self, incident: &Incident) {
        let Incident { trouble, error } = incident;
        tracing::debug!("{}: {}", self.session.bench.name, error.message);
        *self.session.progress.incidents.entry(*trouble).or_default() += 1;
        if self
            .campaign
            .outcome
            .borrow()
            .noted
            .iter()
            .filter(|noted| noted.trouble == *trouble)
            .count()
            < NOTED
        {
            let (bench, message) = (self.session.bench.name.clone(), error.message.clone());
            self.campaign.record(Record::Incident(Noted {
                at: now(),
                bench,
                trouble: *trouble,
                message,
            }));
        }
    }

    pub(super) fn record_progress(&mut self) {
        self.session.bench.take_mended().iter().for_each(|incident| self.count(incident));
        // Before the progress that it casts doubt on.
        if !self.session.examining {
            self.set_aside("it was seen on the way back to the start, on a bench with no reset");
        }
        self.recorded = Instant::now();
        self.campaign.forecast.borrow_mut().update(&self.session.bench.name, self.measured);
        let progress = std::mem::take(&mut self.session.progress);
        if progress != Progress::default() {
            self.campaign.record(Record::Progress(Progress {
                at: now(),
                bench: self.session.bench.name.clone(),
                ..progress
            }));
        }
    }

    /// Writes down what was done, wherever the work was cut off, and what has been learnt of each finding.
    pub(super) fn wind_up(&mut self) {
        self.set_aside("the campaign ended before it was examined");
        self.record_progress();
        for (id, explanation) in self.session.known.explanations() {
            let Some(old) = self.campaign.outcome.borrow().findings.get(id).cloned() else {
                continue;
            };
            let mut new = old.clone();
            new.name(self.session.model, explanation);
            if new != old {
                self.campaign.record(Record::Finding(new.into()));
            }
        }
    }
}
