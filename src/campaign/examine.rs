//! Decides whose fault a mismatch is: look again, read the stimuli back, then make it come again.
//! What is the PLC's fault is shrunk and explained.

use super::history::History;
use super::noise::{bounce_fits, skew_fits};
use super::record::{Finding, Observation, Record, Status, now};
use super::session::{Mismatch, Upset};
use super::shared::Stop;
use super::shrink::Shrinker;
use super::suspects::{Run, STEPS_BACK};
use super::worker::{DOUBTS, Fate, Worker};
use crate::bench::{Incident, Trouble};
use crate::count::counted;
use crate::error::{Error, Result};
use crate::plan::{Position, Step};
use crate::spec::{Location, Model, Number, Outputs, Vector};

/// A mismatch is the PLC's fault once it has come again, and then this often in a row; more often
/// where a bouncing contact would explain it.
const REPRODUCTIONS: u32 = 2;
const REPRODUCTIONS_IF_BOUNCE_FITS: u32 = 10;
/// No longer stretch of history is begun after this long.
const EFFORT: std::time::Duration = std::time::Duration::from_secs(600);
/// A step is left out once this many mismatches were examined on the way to it.
const MISMATCHES_A_STEP: u32 = 4;
/// With this many, the bench or the PLC is too unsteady, or too wrong, to go on.
const MOST_INTERMITTENT: usize = 20;
const MOST_FAILURES: usize = 100;
/// So many inputs of the failing vector are changed, one at a time, to narrow down the suspects.
const PROBES: usize = 40;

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
        let model = self.session.model;
        let at_start = self.session.history.len() == 0;
        let is_the_step = !at_start
            && mismatch.from == step.from
            && model.changes(&mismatch.vector, &step.vector) == Vector::default();
        let run = self.session.history.run(mismatch);
        let mut cause = self.session.known.cause_of(model, &run, false);
        if cause.is_none() {
            let Some((id, status)) =
                self.investigate(if at_start { 0 } else { number + 1 }, mismatch).await?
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

    /// Takes up where an earlier sitting left this bench.
    pub(super) async fn take_up(&mut self) -> Result<()> {
        let (model, campaign) = (self.session.model, self.campaign);
        let earlier: Vec<Finding> = campaign
            .outcome
            .borrow()
            .failures()
            .filter(|found| found.bench == self.session.bench.name)
            .cloned()
            .collect();
        self.session.examining = true;
        // Once written to, the inputs are left in their safe state, even if nothing else is to do.
        if campaign.was_left_unsafe {
            self.trial(&[]).await?;
        }
        for finding in earlier {
            let (Some(stored), step) = (campaign.stored_trace(&finding), finding.last.step(model))
            else {
                continue;
            };
            let trace = Trace {
                vectors: stored.vectors,
                mismatch: Mismatch {
                    from: step.from,
                    vector: step.vector,
                    observed: finding.last.observed,
                },
            };
            if finding.explained {
                let mut explanation =
                    self.session.known.explain(model, &[trace.run(model)], |mutant| {
                        finding.suspects.contains(&mutant.text)
                    });
                explanation.loose |= finding.depends_on_history;
                self.session.known.add(finding.id, explanation);
            } else {
                self.explain(trace, finding).await?;
            }
        }
        if !campaign.settings.keep_going
            && campaign.outcome.borrow().failures().any(|found| found.explained)
        {
            campaign.stop(Stop::Failure);
        }
        self.session.examining = false;
        Ok(())
    }

    /// Gives the finding that the mismatch belongs to; `None` where it was the bench's fault.
    async fn investigate(
        &mut self,
        step: u64,
        mismatch: &Mismatch,
    ) -> Result<Option<(usize, Status)>> {
        let (model, history) = (self.session.model, self.session.history.clone());
        let observation = Observation::new(model, mismatch);
        let id = self.campaign.next_finding();
        let mut finding =
            Finding::new(id, now(), self.session.bench.name.clone(), step, observation);
        // Written down first, so that neither a retry nor a crash can hide it.
        self.campaign.record(Record::Finding(finding.clone().into()));
        let look = self.session.bench.look_again(&mismatch.vector).await;
        if look.as_ref().is_err_and(explains_a_mismatch) {
            self.campaign.record(Record::Withdrawn { id });
        }
        match self.weigh(mismatch, look).await? {
            SecondLook::BenchAtFault => return Ok(None),
            SecondLook::Changed(outputs) => {
                finding.notes.push(changed_note(model, mismatch, &outputs))
            }
            SecondLook::Same => {}
        }
        self.session.examining = true;
        let result = match self.reproduce(&history, &mut finding).await? {
            Some(trace) => self.explain(trace, finding).await?,
            None => {
                finding.status = Status::Intermittent;
                let (_, vectors) = history.tail(model, usize::MAX);
                let trace = history.is_complete().then_some(Trace { vectors, mismatch: *mismatch });
                self.campaign.record_finding(finding, trace.as_ref());
                (id, Status::Intermittent)
            }
        };
        self.session.examining = false;
        Ok(Some(result))
    }

    /// Shrinks a confirmed failure and names its suspects.
    async fn explain(&mut self, mut trace: Trace, mut finding: Finding) -> Result<(usize, Status)> {
        let model = self.session.model;
        finding.status = Status::Failure;
        self.campaign.record_finding(finding.clone(), Some(&trace));
        let mut shrinker = Shrinker::new(self, trace.clone());
        shrinker.shrink().await?;
        let (shrunk, shortest) = (shrinker.best, shrinker.shortest);
        let mut again = finding.clone();
        if shrunk.vectors == trace.vectors || self.comes_again(&shrunk, &mut again).await? {
            (trace, finding) = (shrunk, Finding { shortest, ..again });
        }
        let mut runs = vec![trace.run(model)];
        let mut cause = self.session.known.cause_of(model, &runs[0], false);
        if cause.is_none() {
            runs.extend(self.probe(&trace).await?);
            let explanation = self.session.known.explain(model, &runs, |_| true);
            finding.name(model, &explanation);
            if let Some(fault) = self.timer_fault(&trace).await? {
                finding.name_timer(model, fault);
            }
            cause = self.session.known.add(finding.id, explanation);
        }
        let id = finding.id;
        match cause {
            Some(earlier) => {
                self.campaign.record(Record::Withdrawn { id });
                self.session.count_repeat(earlier);
            }
            None => {
                let headline = finding.suspects.first().cloned();
                self.campaign.record_finding(finding, Some(&trace));
                self.campaign.tell_found(&self.session.bench.name, headline);
            }
        }
        Ok((cause.unwrap_or(id), Status::Failure))
    }

    /// Tries the failing step with each input the other way. What passes is remembered by the session.
    async fn probe(&mut self, trace: &Trace) -> Result<Vec<Run>> {
        let (model, mut runs) = (self.session.model, Vec::new());
        let Some((last, before)) =
            trace.vectors.split_last().filter(|_| trace.vectors.len() <= 1000)
        else {
            return Ok(runs);
        };
        for number in &model.input_numbers {
            runs.extend(self.find_threshold(before, last, number).await?);
        }
        for input in model.switches().take(PROBES).filter(|_| model.wait_of(last) == 0) {
            if let Some(vectors) =
                self.session.without_races(&[before, &[last.flipped(input)]].concat())?
            {
                runs.extend(self.trial(&vectors).await?.map(|trace| trace.run(model)));
            }
        }
        Ok(runs)
    }

    /// Halves the way from a failing value to each end of its class, to see how far the fault goes.
    async fn find_threshold(
        &mut self,
        before: &[Vector],
        last: &Vector,
        number: &Number,
    ) -> Result<Vec<Run>> {
        let (model, value, mut runs) = (self.session.model, number.get(&last.0), Vec::new());
        let (first, end) = number.class(number.class_of(value)).into_inner();
        for end in [first, end].into_iter().filter(|&end| end != value) {
            let (mut failing, mut passing, mut tried) = (value, end, end);
            while tried != failing {
                match self
                    .trial(&[before, &[model.with_input(*last, number.signal, tried)]].concat())
                    .await?
                {
                    Some(trace) => {
                        runs.push(trace.run(model));
                        failing = tried;
                    }
                    None => passing = tried,
                }
                // Right beside the value first, since most such faults are off by one.
                let half = (i64::from(passing) - i64::from(failing)) / 2;
                tried = failing + if failing == value { half.signum() } else { half } as i32;
            }
        }
        Ok(runs)
    }

    pub(super) async fn second_look(&mut self, mismatch: &Mismatch) -> Result<SecondLook> {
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
            // By now a timer may have changed them.
            Ok(_)
                if self
                    .session
                    .undisturbed
                    .is_some_and(|until| std::time::Instant::now() >= until) =>
            {
                Ok(SecondLook::Same)
            }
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
        let (model, began) = (self.session.model, std::time::Instant::now());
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
            finding.note("a contact that bounces would explain it: check the card, or the PLC's input filter");
        }
        if runs_freely && !self.session.bench.races() && skew_fits(model, trace) {
            finding.note("inputs read in different scans would explain it: is `sync.atomic` true of this bench?");
        }
        Ok(steady)
    }

    /// Applies vectors from the start until one fails and stays failed. Trouble on the link means
    /// beginning again.
    pub(super) async fn trial(&mut self, vectors: &[Vector]) -> Result<Option<Trace>> {
        let mut doubts = 0..DOUBTS;
        loop {
            let result = match self.session.restart().await {
                Ok(start) => self.session.follow(start.location, vectors).await,
                Err(upset) => Err(upset),
            };
            let mismatch = match result {
                Ok(()) => None,
                Err(Upset::Fatal(error)) => return Err(error),
                Err(Upset::Doubt(_)) if doubts.next().is_some() => continue,
                Err(Upset::Doubt(_)) => None,
                Err(Upset::Incident(incident)) => {
                    self.endure(incident).await?;
                    continue;
                }
                Err(Upset::Mismatch(mismatch)) => match self.second_look(&mismatch).await? {
                    SecondLook::BenchAtFault => continue,
                    SecondLook::Changed(outputs)
                        if outputs == mismatch.expected(self.session.model) =>
                    {
                        None
                    }
                    SecondLook::Changed(_) | SecondLook::Same => Some(*mismatch),
                },
            };
            self.patience.progress();
            let applied = self.session.history.len().min(vectors.len());
            return Ok(mismatch.map(|mismatch| Trace::new(&vectors[..applied], mismatch)));
        }
    }
}

fn explains_a_mismatch(incident: &Incident) -> bool {
    matches!(incident.trouble, Trouble::Restart | Trouble::Stimulus | Trouble::Restless)
}

fn changed_note(model: &Model, mismatch: &Mismatch, outputs: &Outputs) -> String {
    if *outputs == mismatch.expected(model) {
        "the outputs were right when read again: the PLC may need longer, so raise `sync.settle` or `sync.scans`".to_owned()
    } else {
        format!("read again, the outputs were {}", model.show_outputs(outputs))
    }
}
