//! Runs a trace again, and shows each step.

use super::UNTIMELY;
use super::clearing::Clearance;
use super::record::{Record, Status};
use super::session::{Mismatch, Upset};
use super::shared::Stop;
use super::trial::{SecondLook, Trace};
use super::worker::{DOUBTS, Worker};
use crate::error::{Error, Result};
use crate::plan::Step;
use crate::spec::{Outputs, Vector};

/// One step of a replay, as it went.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row {
    /// Counted from 1; 0 is the start.
    pub(crate) number: usize,
    pub(crate) step: Step,
    pub(crate) observed: Outputs,
}

pub(crate) struct Replay<'r> {
    pub(crate) vectors: &'r [Vector],
    pub(crate) repeat: u32,
    /// Waits for the user before each step.
    pub(crate) by_key: bool,
    /// Shown each step of the first run.
    pub(crate) show: &'r dyn Fn(&Row),
}

impl Worker<'_> {
    pub(super) async fn replay(&mut self, replay: &Replay<'_>) -> Result<()> {
        let model = self.session.model;
        let Some(vectors) = self.session.without_races(replay.vectors)? else {
            return Err(Error::bench(
                "this trace changes inputs together in a way that a free-running PLC may misread",
            )
            .help("replay it on a `handshake` bench, or add T-guards and find it again"));
        };
        self.check_test_signals().await?;
        let (mut first, mut failed) = (None, 0);
        for round in 0..replay.repeat {
            let mut doubts = 0..DOUBTS;
            let trace = loop {
                match self.replay_once(&vectors, Some(replay).filter(|_| round == 0)).await {
                    Ok(trace) => break trace,
                    Err(Upset::Incident(incident)) => self.endure(incident).await?,
                    Err(Upset::Fatal(error)) => return Err(error),
                    Err(Upset::Doubt(why)) if doubts.next().is_none() => {
                        return Err(Error::bench(format!("the trace cannot be judged: {why}"))
                            .help(UNTIMELY));
                    }
                    Err(Upset::Mismatch(_) | Upset::Doubt(_)) => {}
                }
            };
            self.patience.progress();
            failed += u32::from(trace.is_some());
            if let Some(trace) = trace.filter(|_| first.is_none()) {
                let finding = self.new_finding(trace.vectors.len() as u64, &trace.mismatch);
                self.campaign.record(Record::Finding(finding.clone().into()));
                first = Some((finding, trace));
            }
        }
        self.session.examining = true;
        if let Some((mut finding, trace)) = first {
            finding.reproduced = [failed, replay.repeat];
            // Someone with a meter has seen it already, and wants no relays clicking afterwards.
            let once = replay.repeat == 1 && !replay.by_key;
            let steady = failed == replay.repeat
                && (!once || self.comes_again(&trace, &mut finding).await?);
            finding.bench_unchecked = replay.by_key && !self.session.bench.is_built_in();
            if steady
                && !replay.by_key
                && let Clearance::Stopped(error) | Clearance::Suspect(error) =
                    self.clear_bench(&trace, None).await?
            {
                finding.note(&error.message);
                self.campaign.record(Record::Finding(finding.into()));
                return Err(error);
            }
            finding.status = if steady { Status::Failure } else { Status::Intermittent };
            let explanation = self.session.known.explain(model, &[trace.run(model)], |_| true);
            finding.name(model, &explanation);
            if steady
                && once
                && !explanation.is_of_a_restart()
                && let Some(fault) = self.timer_fault(&trace).await?
            {
                finding.name_timer(model, fault);
            }
            self.campaign.record(Record::Finding(finding.into()));
        }
        self.set_aside(
            "the bench then had an incident, and the trace passed when it was begun again",
        );
        self.session.tally().covered = self.session.plan.cases.saturating();
        self.campaign.stop(Stop::Replayed);
        Ok(())
    }

    /// Goes on past a mismatch, since what follows helps to understand it. Gives the first.
    async fn replay_once(
        &mut self,
        vectors: &[Vector],
        shown: Option<&Replay<'_>>,
    ) -> Result<Option<Trace>, Upset> {
        let (model, mut first) = (self.session.model, None);
        let mut from = model.initial();
        for number in 0..=vectors.len() {
            let mut vector = number.checked_sub(1).map_or(model.rest(), |step| vectors[step]);
            let mut to = if number == 0 { model.start() } else { model.step(&from, &vector)? };
            if number > 0 && shown.is_some_and(|replay| replay.by_key) {
                await_key(&format!("Press Enter to apply {}", model.show_vector(&vector))).await;
            }
            let result = if number == 0 {
                self.session.restart().await.map(drop)
            } else {
                self.session.step_to(&from, &vector, &to).await
            };
            let mut observed =
                if number == 0 { model.outputs_of(&to) } else { model.shown(&from, &to) };
            match result {
                Err(Upset::Mismatch(mismatch)) => {
                    (observed, vector) = (mismatch.observed, mismatch.vector);
                    if number > 0 {
                        to = model.step(&from, &vector)?;
                    }
                    if first.is_none() {
                        first = Some(self.checked(*mismatch, &vectors[..number]).await?);
                    }
                }
                other => other?,
            }
            // Under `scan` semantics the start shows nothing.
            if let Some(replay) =
                shown.filter(|_| number > 0 || model.semantics == crate::spec::Semantics::Stable)
            {
                (replay.show)(&Row { number, step: Step::travel(from, vector, to), observed });
            }
            // After a mismatch nothing is known of the PLC's timers.
            if first.is_some() && model.is_timed {
                break;
            }
            from = to;
        }
        if shown.is_some_and(|replay| replay.by_key) {
            await_key("Press Enter to end, with the inputs in their safe state").await;
        }
        Ok(first)
    }

    /// An error where the bench is at fault, so that the run begins again.
    async fn checked(&mut self, mismatch: Mismatch, vectors: &[Vector]) -> Result<Trace, Upset> {
        let is_first = self.campaign.outcome.borrow().findings.is_empty();
        let mut look = self.second_look(&mismatch, false).await?;
        if !self.session.bench.runs_freely() && matches!(look, SecondLook::Same) && is_first {
            look = self.second_look(&mismatch, true).await?;
        }
        if self.is_worth_repeating(&mismatch, &look) {
            return Err(Upset::Mismatch(mismatch.into()));
        }
        // It is a finding now.
        self.session.unexamined = None;
        Ok(Trace::new(vectors, mismatch))
    }
}

/// On a thread of its own, which Ctrl-C need not wait for.
async fn await_key(prompt: &str) {
    crate::progress::note(prompt);
    let (pressed, heard) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || {
        pressed.send(std::io::stdin().read_line(&mut String::new())).is_ok()
    });
    let _ = heard.await;
}
