//! One bench's share of a campaign: what becomes of each step, and what is written down.

use std::time::Duration;

use bench::{Incident, Trouble};
use oracle::{Mismatch, Order, Position, Purpose, Step};
use text::{Error, Result};
use tokio::time::Instant;

use crate::feed::Chunk;
use crate::forecast::Measured;
use crate::patience::Patience;
use crate::record::{Finding, Noted, Observation, Progress, Record, Status, now};
use crate::session::Session;
use crate::shared::Campaign;
use crate::step_error::StepError;

/// At most this much work is lost in a crash.
pub(crate) const BETWEEN_RECORDS: Duration = Duration::from_millis(500);
/// A chunk is about this much work. Each begins with a few steps of travel.
const CHUNK: Duration = Duration::from_secs(2);
const CHUNK_STEPS: std::ops::RangeInclusive<usize> = 8..=4096;
/// The messages of this many incidents of each kind are kept.
const NOTED: usize = 10;
/// A step is given up when its outcome was in doubt this often in a row.
pub(crate) const DOUBTS: u32 = 6;
/// And when this many mismatches, of whatever cause, have kept the PLC from it.
const SETBACKS: u32 = 16;

/// What became of one step of the plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    Applied,
    /// It was applied, and is a finding or belongs to one.
    Failed,
    /// It was only travel, and the PLC is elsewhere.
    Needless,
    OutOfReach,
    Blocked,
    Untimely,
}

pub(crate) struct Worker<'c> {
    pub(crate) campaign: &'c Campaign<'c>,
    pub(crate) session: Session<'c>,
    pub(crate) patience: Patience,
    pub(crate) chunk: Option<Chunk>,
    pub(crate) measured: Measured,
    pub(crate) recorded: Instant,
    /// The time that a step takes, as far as that is known.
    pace: Option<Duration>,
    /// Mismatches on the way to the present step: those that were examined, and all.
    pub(crate) mismatches: u32,
    setbacks: u32,
    doubts: u32,
    /// A step since the last reset was given up, so those that build on it are too.
    broken_off: Option<Fate>,
    /// Why the bench dropped out, and how it was left.
    pub(crate) causes: Vec<Error>,
}

impl<'c> Worker<'c> {
    pub(crate) fn new(campaign: &'c Campaign<'c>, session: Session<'c>) -> Self {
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

    /// Settles a step after a mismatch, or leaves it to be tried again, but not for ever.
    pub(crate) fn set_back(&mut self, step: &Step, fate: Option<Fate>) -> Result<()> {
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
    pub(crate) fn doubt(&mut self, step: &Step, why: String) {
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
        if step.purpose == Purpose::TimerTrial { Order::Strict } else { self.session.plan.order() }
    }

    fn is_needed(&self, step: &Step) -> bool {
        step.new_case || step.purpose != Purpose::Travel || self.session.plan.order() != Order::Free
    }

    pub(crate) fn chunk_size(&self) -> usize {
        let fitting = self.pace.map_or(0, |pace| CHUNK.div_duration_f64(pace) as usize);
        fitting
            .min(self.campaign.fair_share())
            .clamp(*CHUNK_STEPS.start(), *CHUNK_STEPS.end())
            .next_multiple_of(self.session.bench.capacity())
    }

    pub(crate) async fn deal_with(&mut self, step: &Step) -> Result<Fate, StepError> {
        let (order, needed) = (self.order_of(step), self.is_needed(step));
        if let Some(fate) = self.broken_off.filter(|_| order == Order::Strict && !step.reset) {
            return Ok(fate);
        }
        let mut at = match self.session.at.clone() {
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
                if self.session.avoids(&earlier.from, &earlier.stimulus) {
                    return Ok(Fate::Blocked);
                }
                self.reach(at.clone(), &earlier).await?;
                at = self.session.at.clone().unwrap_or(at);
            }
        }
        let in_place =
            at.location == step.from && self.session.navigator.is_direct(&at, &step.stimulus);
        if !needed && (!in_place || self.session.avoids(&step.from, &step.stimulus)) {
            return Ok(Fate::Needless);
        }
        if in_place {
            if self.session.bench.wants_notice() {
                self.give_notice(step).await?;
            }
            self.session.step_to(&step.from, &step.stimulus, &step.to).await?;
            return Ok(Fate::Applied);
        }
        self.reach(at, step).await
    }

    /// Tells the bench the steps that will be applied as they stand, from the next one on.
    async fn give_notice(&mut self, next: &Step) -> Result<(), StepError> {
        let (session, mut at) = (&self.session, None);
        let follows = |step: &&Step| {
            let continues =
                at.replace(step.to.clone()).is_none_or(|at| step.reset || at == step.from);
            continues && (self.is_needed(step) || !session.avoids(&step.from, &step.stimulus))
        };
        let steps = self
            .chunk
            .iter()
            .flat_map(Chunk::rest)
            .take(session.bench.capacity())
            .take_while(follows);
        let steps: Vec<_> = steps
            .enumerate()
            .map(|(number, step)| (number > 0 && step.reset, step.stimulus.clone()))
            .collect();
        self.session.run_ahead(next.from.clone(), steps.into_iter()).await
    }

    /// Whether the next step is the first of a piece that must be applied from a reset, and this
    /// bench has not applied what comes before it.
    fn chunk_begins_a_piece(&self, order: Order) -> bool {
        order == Order::Strict && self.chunk.as_ref().is_some_and(Chunk::is_untouched)
    }

    /// Applies a step's case by whatever way leads to it.
    async fn reach(&mut self, at: Position, step: &Step) -> Result<Fate, StepError> {
        if let Some((from, route)) = self.session.approach(at, &step.from, &step.stimulus).await? {
            self.session.follow(from, &route).await?;
            return Ok(Fate::Applied);
        }
        let start = self.session.oracle.start_position();
        let but_for_faults =
            self.session.navigator.route(&start, &step.from, &step.stimulus, &|_, _| false)?;
        Ok(if but_for_faults.is_none() && self.session.bench.races() {
            Fate::OutOfReach
        } else {
            Fate::Blocked
        })
    }

    pub(crate) fn settle(&mut self, step: &Step, fate: Fate) {
        // In a sequence, a step that applies a case once more is no loss.
        let is_travel =
            step.purpose == Purpose::Travel && self.session.oracle.is_case(&step.stimulus);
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
        self.broken_off = Some(fate)
            .filter(|_| fate == Fate::Untimely || is_missed && step.purpose == Purpose::TimerTrial);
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
    pub(crate) fn release(&mut self) {
        if let Some(chunk) = self.chunk.take() {
            self.campaign.feed.borrow_mut().give_back(chunk);
        }
        let Progress { busy, tally, .. } = &self.session.progress;
        if let Some(micros) = busy.checked_div(tally.steps) {
            self.pace = Some(Duration::from_micros(micros.max(1)));
        }
    }

    /// Counts an incident, and pauses before the next try or gives up.
    pub(crate) async fn endure(&mut self, incident: Incident) -> Result<()> {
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

    pub(crate) fn count(&mut self, incident: &Incident) {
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

    pub(crate) fn record_progress(&mut self) {
        self.session.bench.take_mended().iter().for_each(|incident| self.count(incident));
        // Before the progress that it casts doubt on.
        if !self.session.examining {
            self.set_aside("it was seen on the way back to the start, on a bench with no reset");
        }
        self.recorded = Instant::now();
        self.campaign.forecast.borrow_mut().update(&self.session.bench.name, self.measured);
        self.session
            .progress
            .exercised
            .extend(self.session.bench.own_plc().into_iter().flat_map(|plc| plc.take_exercised()));
        let progress = std::mem::take(&mut self.session.progress);
        if progress != Progress::default() {
            self.campaign.record(Record::Progress(Progress {
                at: now(),
                bench: self.session.bench.name.clone(),
                ..progress
            }));
        }
    }

    pub(crate) fn new_finding(&self, step: u64, mismatch: &Mismatch) -> Finding {
        let (bench, observation) =
            (self.session.bench.name.clone(), Observation::new(self.session.oracle, mismatch));
        Finding::new(self.campaign.next_finding(), now(), bench, step, observation)
    }

    /// Records a mismatch that no finding has, so that the campaign cannot pass over it.
    pub(crate) fn set_aside(&mut self, note: &str) {
        let Some(mismatch) = self.session.unexamined.take() else { return };
        // Any finding keeps it from passing just as well.
        let is_needless = self.campaign.outcome.borrow().findings.values().any(|found| {
            found.aside || found.status == Status::Failure || found.bench == self.session.bench.name
        });
        if !is_needless {
            let finding = Finding {
                aside: true,
                notes: vec![note.to_owned()],
                ..self.new_finding(0, &mismatch)
            };
            self.campaign.record(Record::Finding(finding.into()));
        }
    }

    /// Writes down what was done, wherever the work was cut off, and what has been learnt of each finding.
    pub(crate) fn wind_up(&mut self) {
        self.set_aside("the campaign ended before it was examined");
        self.record_progress();
        for (id, explanation) in self.session.suspects.explanations() {
            let Some(old) = self.campaign.outcome.borrow().findings.get(&id).cloned() else {
                continue;
            };
            let mut new = old.clone();
            new.name(&explanation);
            if new != old {
                self.campaign.record(Record::Finding(new.into()));
            }
        }
    }
}
