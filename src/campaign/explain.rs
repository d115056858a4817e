//! Shrinks a failure and finds out what it is like, with further steps on the PLC.

use super::record::{Finding, Record, Status};
use super::session::Mismatch;
use super::shared::Stop;
use super::shrink::Shrinker;
use super::suspects::Run;
use super::trial::Trace;
use super::worker::Worker;
use crate::bench::Mode;
use crate::error::Result;
use crate::spec::{Number, Vector};

/// So many inputs of the failing vector are changed, one at a time, to narrow down the suspects.
const PROBES: usize = 40;

impl Worker<'_> {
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

    /// Shrinks a confirmed failure and names its suspects.
    pub(super) async fn explain(
        &mut self,
        mut trace: Trace,
        mut finding: Finding,
    ) -> Result<(usize, Status)> {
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
            if !explanation.is_of_a_restart()
                && let Some(fault) = self.timer_fault(&trace).await?
            {
                finding.name_timer(model, fault);
            }
            let bench = &self.session.bench;
            let is_trusted =
                bench.is_built_in() || bench.file().wiring_checked || bench.mode() == Mode::Burst;
            if !is_trusted && explanation.may_be_of_a_number(model) {
                finding.note(
                    "a wrong place, `type`, `word-order`, `scale` or `offset` in the bench file could look the same",
                );
            }
            let is_told_time = model.is_timed && !bench.keeps_real_time() && !bench.proves_inputs();
            if !is_trusted
                && is_told_time
                && trace.vectors.iter().any(|vector| model.wait_of(vector) > 0)
            {
                finding.note(
                    "a wrong place, `type` or `word-order` of `bench.elapsed` could look the same",
                );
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
}
