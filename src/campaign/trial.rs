//! Applies vectors from the start, outside the plan, to learn more of a PLC.

use tokio::time::Instant;

use super::session::{Mismatch, Upset};
use super::suspects::{Run, STEPS_BACK};
use super::worker::{DOUBTS, Worker};
use crate::bench::Trouble;
use crate::error::Result;
use crate::spec::{Location, Model, Outputs, Vector};

/// Vectors from the start, the last of which fails.
#[derive(Debug, Clone)]
pub(super) struct Trace {
    pub(super) vectors: Vec<Vector>,
    pub(super) mismatch: Mismatch,
}

impl Trace {
    /// The last of `vectors` may have been cut short, or kept a margin.
    pub(super) fn new(vectors: &[Vector], mismatch: Mismatch) -> Self {
        let mut vectors = vectors.to_vec();
        vectors.last_mut().into_iter().for_each(|last| *last = mismatch.vector);
        Self { vectors, mismatch }
    }

    pub(super) fn run(&self, model: &Model) -> Run {
        let (before, last) = self.vectors.split_at(self.vectors.len().saturating_sub(STEPS_BACK));
        let step = |at: Location, vector| model.try_step(&at, vector).unwrap_or(at);
        let from = (!before.is_empty()).then(|| before.iter().fold(model.start(), step));
        Run { from, vectors: last.to_vec(), mismatch: self.mismatch }
    }
}

/// What a second look at a mismatch shows.
pub(super) enum SecondLook {
    Same,
    /// The outputs have changed since.
    Changed(Outputs),
    /// There was an incident.
    Upset(Trouble),
}

/// What came of a trial.
pub(super) enum Tried {
    Passed,
    /// The outputs were wrong at first, and right at a second look.
    Late,
    /// A timer kept it from being judged.
    InDoubt,
    Failed(Box<Trace>),
}

impl Worker<'_> {
    /// `patiently` waits for a gateway's cache to catch up.
    pub(super) async fn second_look(
        &mut self,
        mismatch: &Mismatch,
        patiently: bool,
    ) -> Result<SecondLook> {
        let look = self.session.bench.look_again(&mismatch.vector, patiently).await;
        // By now a timer may have changed them.
        let is_too_late = self.session.undisturbed.is_some_and(|until| Instant::now() >= until);
        Ok(match look {
            Ok(outputs) if outputs == mismatch.observed || is_too_late => SecondLook::Same,
            Ok(outputs) => SecondLook::Changed(outputs),
            Err(incident) => {
                let trouble = incident.trouble;
                self.endure(incident).await?;
                SecondLook::Upset(trouble)
            }
        })
    }

    /// Whether the bench may have caused a mismatch, so that it is worth beginning again. Unless
    /// that is shown, the mismatch is kept.
    pub(super) fn is_worth_repeating(&mut self, mismatch: &Mismatch, look: &SecondLook) -> bool {
        if !matches!(look, SecondLook::Upset(Trouble::Restart)) {
            self.session.unexamined.get_or_insert(*mismatch);
        }
        matches!(look, SecondLook::Upset(Trouble::Restart | Trouble::Stimulus | Trouble::Restless))
    }

    /// The trace, if a vector fails and stays failed.
    pub(super) async fn trial(&mut self, vectors: &[Vector]) -> Result<Option<Trace>> {
        Ok(if let Tried::Failed(trace) = self.attempt(vectors).await? {
            Some(*trace)
        } else {
            None
        })
    }

    /// Applies vectors from the start until one fails. Trouble on the link means beginning again.
    pub(super) async fn attempt(&mut self, vectors: &[Vector]) -> Result<Tried> {
        let mut doubts = 0..DOUBTS;
        loop {
            let result = match self.session.restart().await {
                Ok(start) => self.session.follow(start.location, vectors).await,
                Err(upset) => Err(upset),
            };
            let tried = match result {
                Ok(()) => Tried::Passed,
                Err(Upset::Fatal(error)) => return Err(error),
                Err(Upset::Doubt(_)) if doubts.next().is_some() => continue,
                Err(Upset::Doubt(_)) => Tried::InDoubt,
                Err(Upset::Incident(incident)) => {
                    self.endure(incident).await?;
                    continue;
                }
                Err(Upset::Mismatch(mismatch)) => {
                    let applied = self.session.history.len().min(vectors.len());
                    match self.second_look(&mismatch, false).await? {
                        look if self.is_worth_repeating(&mismatch, &look) => continue,
                        SecondLook::Changed(outputs)
                            if outputs == mismatch.expected(self.session.model) =>
                        {
                            Tried::Late
                        }
                        _ => Tried::Failed(Trace::new(&vectors[..applied], *mismatch).into()),
                    }
                }
            };
            self.patience.progress();
            return Ok(tried);
        }
    }
}
