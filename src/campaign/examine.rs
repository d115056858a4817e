//! Decides whose fault a mismatch is: look again, read the stimuli back, then make it come again.

use std::time::{Duration, Instant};

use super::Stop;
use super::history::History;
use super::record::{Finding, Observation, Record, Status, now};
use super::session::{Mismatch, Upset};
use super::worker::{Fate, Worker};
use crate::bench::{Incident, Trouble};
use crate::error::{Error, Result};
use crate::plan::{Position, Step};
use crate::spec::{Location, Model, Outputs, Vector};

/// A mismatch is the PLC's fault once it has come again this often in a row; more often where a
/// bouncing contact would explain it.
const REPRODUCTIONS: u32 = 2;
const REPRODUCTIONS_IF_BOUNCE_FITS: u32 = 10;
/// No new try at reproducing begins after this long.
const EFFORT: Duration = Duration::from_secs(600);
/// A step that leads to this many intermittent mismatches is left out.
const MISMATCHES_A_STEP: u32 = 3;
/// With this many, the bench or the PLC is too unsteady for a verdict.
const MOST_INTERMITTENT: usize = 20;

/// Vectors from the start, the last of which fails.
#[derive(Debug, Clone)]
pub(super) struct Trace {
    pub(super) vectors: Vec<Vector>,
    pub(super) mismatch: Mismatch,
}

/// What a second look at a mismatch shows.
enum SecondLook {
    Same,
    /// The outputs have changed since.
    Changed(Outputs),
    BenchAtFault,
}

impl Worker<'_> {
    /// Examines a mismatch on the way to the plan's step `number`. Gives that step's fate, unless
    /// it is to be tried again.
    pub(super) async fn examine(
        &mut self,
        number: u64,
        step: &Step,
        mismatch: &Mismatch,
    ) -> Result<Option<Fate>> {
        let (model, history) = (self.session.model, self.session.history.clone());
        let at_start = history.len() == 0;
        let observation = Observation::new(model, mismatch);
        let mut finding = Finding {
            id: self.campaign.next_finding(),
            status: Status::Unconfirmed,
            at: now(),
            bench: self.session.bench.name.clone(),
            step: if at_start { 0 } else { number + 1 },
            first: observation.clone(),
            last: observation,
            reproduced: [0, 0],
            notes: Vec::new(),
        };
        // Written down first, so that neither a retry nor a crash can hide it.
        self.campaign.record(Record::Finding(finding.clone().into()));
        let look = self.session.bench.look_again(&mismatch.vector).await;
        if look.as_ref().is_err_and(explains_a_mismatch) {
            self.campaign.record(Record::Withdrawn { id: finding.id });
        }
        match self.weigh(mismatch, look).await? {
            SecondLook::BenchAtFault => return Ok(None),
            SecondLook::Changed(outputs) => {
                finding.notes.push(changed_note(model, mismatch, &outputs))
            }
            SecondLook::Same => {}
        }
        self.session.examining = true;
        let trace = self.reproduce(&history, &mut finding).await?;
        self.session.examining = false;
        finding.status = if trace.is_some() { Status::Failure } else { Status::Intermittent };
        self.campaign.record(Record::Finding(finding.into()));
        self.session.at = None;
        self.mismatches += 1;
        if trace.is_some() {
            self.campaign.stop(Stop::Failure);
            let is_the_step =
                !at_start && (mismatch.from, mismatch.vector) == (step.from, step.vector);
            return Ok(is_the_step.then_some(Fate::Applied));
        }
        if at_start && self.mismatches >= MISMATCHES_A_STEP
            || self.campaign.outcome.borrow().doubts().count() >= MOST_INTERMITTENT
        {
            return Err(Error::bench(
                "too many mismatches come and go for the campaign to tell anything",
            )
            .help("check the wiring, and that `sync` gives the PLC time enough"));
        }
        Ok((self.mismatches >= MISMATCHES_A_STEP).then_some(Fate::Blocked))
    }

    async fn second_look(&mut self, mismatch: &Mismatch) -> Result<SecondLook> {
        let look = self.session.bench.look_again(&mismatch.vector).await;
        self.weigh(mismatch, look).await
    }

    async fn weigh(
        &mut self,
        mismatch: &Mismatch,
        look: Result<Outputs, Incident>,
    ) -> Result<SecondLook> {
        match look {
            Ok(outputs) if outputs == mismatch.observed => Ok(SecondLook::Same),
            Ok(outputs) => Ok(SecondLook::Changed(outputs)),
            Err(incident) => {
                let explains = explains_a_mismatch(&incident);
                self.endure(incident).await?;
                Ok(if explains { SecondLook::BenchAtFault } else { SecondLook::Same })
            }
        }
    }

    /// Looks for vectors that fail every time: the shortest way to the case first, then ever more
    /// of what came before it.
    async fn reproduce(
        &mut self,
        history: &History,
        finding: &mut Finding,
    ) -> Result<Option<Trace>> {
        let (model, campaign, began) = (self.session.model, self.campaign, Instant::now());
        let mut steps = 1;
        let trace = loop {
            let (location, tail) = history.tail(model, steps);
            let whole = steps >= history.len();
            let vectors = match tail.split_first().filter(|_| !(whole && history.is_complete())) {
                None => Some(tail.clone()),
                Some((first, rest)) => {
                    let avoid =
                        |location: &Location, vector: &Vector| campaign.avoids(location, vector);
                    let route = self.session.navigator.route(
                        &Position::start(model),
                        &location,
                        first,
                        &avoid,
                    )?;
                    route.map(|route| [&route[..], rest].concat())
                }
            };
            if let Some(vectors) = vectors {
                finding.reproduced[1] += 1;
                if let Some(trace) = self.trial(&vectors).await? {
                    break trace;
                }
            }
            if whole || began.elapsed() > EFFORT {
                finding.notes.push(format!(
                    "it did not come again, though the last {} before it were repeated",
                    crate::count::counted(steps.min(history.len()), "step")
                ));
                return Ok(None);
            }
            steps *= if steps < 4 { 2 } else { 4 };
        };
        let bounce_fits = self.session.bench.runs_freely() && bounce_fits(model, &trace);
        let wanted = if bounce_fits { REPRODUCTIONS_IF_BOUNCE_FITS } else { REPRODUCTIONS };
        finding.last = Observation::new(model, &trace.mismatch);
        finding.reproduced = [1, 1];
        while finding.reproduced[1] <= wanted {
            let again = self
                .trial(&trace.vectors)
                .await?
                .is_some_and(|again| again.vectors.len() == trace.vectors.len());
            finding.reproduced =
                [finding.reproduced[0] + u32::from(again), finding.reproduced[1] + 1];
        }
        let steady = finding.reproduced[0] == finding.reproduced[1];
        if bounce_fits && !steady {
            finding.notes.push("a contact that bounces would explain it: check the card, or the PLC's input filter".to_owned());
        }
        if self.session.bench.runs_freely()
            && !self.session.bench.races()
            && skew_fits(model, &trace)
        {
            finding.notes.push("inputs read in different scans would explain it: is `sync.atomic` true of this bench?".to_owned());
        }
        Ok(steady.then_some(trace))
    }

    /// Applies vectors from the start until one fails and stays failed. Trouble on the link means
    /// beginning again.
    pub(super) async fn trial(&mut self, vectors: &[Vector]) -> Result<Option<Trace>> {
        loop {
            let result = match self.session.restart().await {
                Ok(start) => self.session.follow(start.location, vectors).await,
                Err(upset) => Err(upset),
            };
            let mismatch = match result {
                Ok(()) => None,
                Err(Upset::Fatal(error)) => return Err(error),
                Err(Upset::Incident(incident)) => {
                    self.endure(incident).await?;
                    continue;
                }
                Err(Upset::Mismatch(mismatch)) => match self.second_look(&mismatch).await? {
                    SecondLook::BenchAtFault => continue,
                    SecondLook::Changed(outputs)
                        if outputs == expected(self.session.model, &mismatch) =>
                    {
                        None
                    }
                    SecondLook::Changed(_) | SecondLook::Same => Some(*mismatch),
                },
            };
            self.patience.progress();
            let applied = self.session.history.len().min(vectors.len());
            return Ok(
                mismatch.map(|mismatch| Trace { vectors: vectors[..applied].to_vec(), mismatch })
            );
        }
    }
}

fn explains_a_mismatch(incident: &Incident) -> bool {
    matches!(incident.trouble, Trouble::Restart | Trouble::Stimulus | Trouble::Restless)
}

fn expected(model: &Model, mismatch: &Mismatch) -> Outputs {
    model.shown(
        &mismatch.from,
        &model.try_step(&mismatch.from, &mismatch.vector).unwrap_or(mismatch.from),
    )
}

fn changed_note(model: &Model, mismatch: &Mismatch, outputs: &Outputs) -> String {
    if *outputs == expected(model, mismatch) {
        "the outputs were right when read again: the PLC may need longer, so raise `sync.settle` or `sync.scans`".to_owned()
    } else {
        format!("read again, the outputs were {}", model.show_outputs(outputs))
    }
}

/// The vector that the PLC held before the failing one.
fn held_before(model: &Model, trace: &Trace) -> Vector {
    trace.vectors.iter().rev().nth(1).copied().unwrap_or(model.rest())
}

/// Whether the PLC would show what it did if it met `vectors`, scan by scan or settling between.
fn fits(model: &Model, mismatch: &Mismatch, vectors: &[Vector]) -> bool {
    [true, false].into_iter().any(|settles| {
        let step = |at: Location, vector: &Vector| {
            if settles { model.try_step(&at, vector) } else { Some(model.scan(&at, vector)) }
        };
        let end = vectors
            .iter()
            .try_fold(mismatch.from, step)
            .and_then(|at| model.try_step(&at, &mismatch.vector));
        end.is_some_and(|end| model.outputs_of(&end) == mismatch.observed)
    })
}

fn bounce_fits(model: &Model, trace: &Trace) -> bool {
    let chatter = [trace.mismatch.vector, held_before(model, trace)].repeat(3);
    [2, 4, 6].into_iter().any(|length| fits(model, &trace.mismatch, &chatter[..length]))
}

fn skew_fits(model: &Model, trace: &Trace) -> bool {
    let (before, after) = (held_before(model, trace), trace.mismatch.vector);
    let mut half_way =
        (before ^ after).ones().flat_map(|input| [before.flipped(input), after.flipped(input)]);
    half_way.any(|vector| fits(model, &trace.mismatch, &[vector]))
}
