//! Decides whose fault a mismatch is: look again, make it come again, then clear the bench.

use tokio::time::Instant;

use super::clearing::Clearance;
use super::history::History;
use super::noise::{bounce_fits, skew_fits};
use super::record::{Finding, Observation, Record, Status, now};
use super::session::Mismatch;
use super::shared::Stop;
use super::trial::{SecondLook, Trace};
use super::worker::{Fate, Worker};
use crate::bench::Trouble;
use crate::count::counted;
use crate::error::{Error, Result};
use crate::plan::{Position, Step};
use crate::spec::{Model, Outputs, Vector};

/// A mismatch is the PLC's fault once it has come again, and then this often in a row; more often
/// where a bouncing contact or another writer would explain it.
const REPRODUCTIONS: u32 = 2;
const REPRODUCTIONS_IF_BOUNCE_FITS: u32 = 10;
/// No longer stretch of history is begun after this long.
const EFFORT: std::time::Duration = std::time::Duration::from_secs(600);
/// A step is left out once this many mismatches were examined on the way to it.
const MISMATCHES_A_STEP: u32 = 4;
/// With this many, the bench or the PLC is too unsteady, or too wrong, to go on.
const MOST_INTERMITTENT: usize = 20;
const MOST_FAILURES: usize = 100;

impl Worker<'_> {
    /// Examines a mismatch on the way to a step, which comes with its number in the plan. Gives that
    /// step's fate, unless it is to be tried again.
    pub(super) async fn examine(
        &mut self,
        step: Option<(u64, &Step)>,
        mismatch: &Mismatch,
    ) -> Result<Option<Fate>> {
        let model = self.session.model;
        let at_start = self.session.history.len() == 0;
        let step = step.filter(|_| !at_start);
        let is_the_step = step.is_some_and(|(_, step)| {
            mismatch.from == step.from
                && model.changes(&mismatch.vector, &step.vector) == Vector::default()
        });
        let run = self.session.history.run(mismatch);
        let mut cause = self.session.known.cause_of(model, &run, false);
        if cause.is_none() {
            let Some((id, status)) =
                self.investigate(step.map_or(0, |step| step.0 + 1), mismatch).await?
            else {
                return Ok(None);
            };
            self.mismatches += 1;
            cause = (status == Status::Failure).then_some(id);
        } else if let Some(id) = cause {
            self.session.count_repeat(id);
        }
        self.session.at = None;
        let (failures, doubts) = {
            let outcome = self.campaign.outcome.borrow();
            (outcome.failures().count(), outcome.doubts().count())
        };
        if cause.is_some() && !self.campaign.settings.keep_going {
            self.campaign.stop(Stop::Failure);
        } else if at_start
            && cause.is_some()
            && self.session.known.tolerates(model, mismatch).is_none()
        {
            return Err(Error::bench(
                "nothing more can be tested, since the PLC is wrong right after a reset",
            )
            .help("mend that first"));
        } else if failures >= MOST_FAILURES {
            return Err(Error::bench(format!("stopped after {MOST_FAILURES} findings"))
                .help("check that this is the right program, and its wiring"));
        } else if doubts >= MOST_INTERMITTENT || at_start && self.mismatches >= MISMATCHES_A_STEP {
            return Err(Error::bench(
                "too many mismatches come and go for the campaign to tell anything",
            )
            .help("check the wiring, and that `sync` gives the PLC time enough"));
        }
        // A mismatch that comes of earlier steps would otherwise have a good case avoided for ever,
        // but one that is not avoided might be met for ever.
        if cause.is_some() {
            self.session.known.mark_bad(mismatch);
        }
        Ok(match (is_the_step && cause.is_some(), self.mismatches >= MISMATCHES_A_STEP) {
            (true, _) => Some(Fate::Failed),
            (false, true) => Some(Fate::Blocked),
            (false, false) => None,
        })
    }

    /// Gives the finding that the mismatch belongs to; `None` where the bench was shown to be at fault.
    async fn investigate(
        &mut self,
        step: u64,
        mismatch: &Mismatch,
    ) -> Result<Option<(usize, Status)>> {
        let (model, history) = (self.session.model, self.session.history.clone());
        let mut finding = self.new_finding(step, mismatch);
        let id = finding.id;
        // Written down first, so that neither a retry nor a crash can hide it.
        self.campaign.record(Record::Finding(finding.clone().into()));
        let seen = history
            .is_complete()
            .then(|| Trace::new(&history.tail(model, usize::MAX).1, *mismatch));
        let mut look = self.second_look(mismatch, false).await;
        // A restart that shows only later came too late to be the cause.
        let restarted = matches!(look, Ok(SecondLook::Upset(Trouble::Restart)));
        if !self.session.bench.runs_freely() && matches!(look, Ok(SecondLook::Same)) {
            look = self.second_look(mismatch, true).await;
        }
        match look? {
            SecondLook::Upset(Trouble::Restless) => {
                finding.note("the outputs then kept changing, while the inputs stood still");
                return Ok(Some(self.leave_in_doubt(finding, Status::Intermittent, seen.as_ref())));
            }
            SecondLook::Changed(outputs) => finding.note(&changed_note(model, mismatch, &outputs)),
            SecondLook::Same | SecondLook::Upset(_) => {}
        }
        self.session.examining = true;
        let result = match self.reproduce(&history, &mut finding).await? {
            None if restarted && finding.reproduced[0] == 0 => {
                self.campaign.record(Record::Withdrawn { id });
                None
            }
            None => Some(self.leave_in_doubt(finding, Status::Intermittent, seen.as_ref())),
            Some(trace) => match self.clear_bench(&trace, seen.as_ref()).await? {
                Clearance::Cleared => Some(self.explain(trace, finding).await?),
                Clearance::Suspect(error) => {
                    finding.note(&error.message);
                    self.leave_in_doubt(finding, Status::Unconfirmed, Some(&trace));
                    return Err(error);
                }
                Clearance::Stopped(error) => {
                    finding.note(&error.message);
                    let result = self.leave_in_doubt(finding, Status::Unconfirmed, seen.as_ref());
                    self.await_reaction(error).await?;
                    Some(result)
                }
            },
        };
        // What the trials have shown is this finding's.
        (self.session.examining, self.session.unexamined) = (false, None);
        Ok(result)
    }

    pub(super) fn new_finding(&self, step: u64, mismatch: &Mismatch) -> Finding {
        let (bench, observation) =
            (self.session.bench.name.clone(), Observation::new(self.session.model, mismatch));
        Finding::new(self.campaign.next_finding(), now(), bench, step, observation)
    }

    fn leave_in_doubt(
        &self,
        finding: Finding,
        status: Status,
        trace: Option<&Trace>,
    ) -> (usize, Status) {
        let id = finding.id;
        self.campaign.record_finding(Finding { status, ..finding }, trace);
        (id, status)
    }

    /// Records a mismatch that no finding has, so that the campaign cannot pass over it.
    pub(super) fn set_aside(&mut self, note: &str) {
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

    /// Looks for vectors that fail every time: the shortest way to the case first, then ever more
    /// of what came before it.
    async fn reproduce(
        &mut self,
        history: &History,
        finding: &mut Finding,
    ) -> Result<Option<Trace>> {
        let (model, began) = (self.session.model, Instant::now());
        let mut steps = 1;
        loop {
            let (location, tail) = history.tail(model, steps);
            let whole = steps >= history.len();
            let vectors = match tail.split_first().filter(|_| !(whole && history.is_complete())) {
                None => Some(tail.clone()),
                Some((first, rest)) => self
                    .session
                    .route(&Position::start(model), &location, first)?
                    .map(|route| [&route[..], rest].concat()),
            };
            if let Some(vectors) = vectors {
                finding.reproduced[1] += 1;
                if let Some(trace) = self.trial(&vectors).await? {
                    return Ok(self.comes_again(&trace, finding).await?.then_some(trace));
                }
            }
            if whole || began.elapsed() > EFFORT {
                let repeated = counted(steps.min(history.len()), "step");
                finding.notes.push(format!(
                    "it did not come again, even with the {repeated} before it repeated"
                ));
                return Ok(None);
            }
            steps *= if steps < 4 { 2 } else { 4 };
        }
    }

    /// Whether a trace that has just failed does so every time.
    pub(super) async fn comes_again(
        &mut self,
        trace: &Trace,
        finding: &mut Finding,
    ) -> Result<bool> {
        let (model, runs_freely) = (self.session.model, self.session.bench.runs_freely());
        let bounce_fits = runs_freely && bounce_fits(model, trace);
        // Another writer may strike where no reading back can see it.
        let is_disturbed = self
            .campaign
            .outcome
            .borrow()
            .noted
            .iter()
            .any(|noted| noted.trouble == Trouble::Stimulus)
            && !self.session.bench.proves_inputs();
        let wanted =
            if bounce_fits || is_disturbed { REPRODUCTIONS_IF_BOUNCE_FITS } else { REPRODUCTIONS };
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
            finding.note("a contact that bounces would explain it: check the card, or the PLC's input filter");
        }
        if runs_freely && !self.session.bench.races() && skew_fits(model, trace) {
            finding.note("inputs read in different scans would explain it: is `sync.atomic` true of this bench?");
        }
        Ok(steady)
    }
}

fn changed_note(model: &Model, mismatch: &Mismatch, outputs: &Outputs) -> String {
    if *outputs == mismatch.expected(model) {
        "the outputs were right when read again: the PLC may need longer, so raise `sync.settle` or `sync.scans`".to_owned()
    } else {
        format!("read again, the outputs were {}", model.show_outputs(outputs))
    }
}
