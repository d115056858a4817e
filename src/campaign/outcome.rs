//! What a campaign's records add up to.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::ranges::Ranges;
use super::record::{End, Finding, Noted, Progress, Record, SafeState, Status, Tally};
use crate::bench::Trouble;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Pass,
    Fail,
    Inconclusive,
}

/// One unbroken stretch of a campaign.
#[derive(Debug, Clone)]
pub(crate) struct Sitting {
    pub(crate) began: u64,
    /// The last sign of life.
    pub(crate) until: u64,

    /// Missing while it runs, and where it was killed.
    pub(crate) end: Option<End>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Outcome {
    pub(crate) sittings: Vec<Sitting>,
    pub(crate) tally: Tally,
    pub(crate) done: Ranges,
    pub(crate) incidents: BTreeMap<Trouble, u64>,
    pub(crate) noted: Vec<Noted>,
    pub(crate) findings: BTreeMap<usize, Finding>,
    /// Further mismatches of each finding.
    pub(crate) repeats: BTreeMap<usize, u64>,
    pub(crate) fired: BTreeSet<usize>,
}

impl Outcome {
    pub(crate) fn apply(&mut self, record: Record) {
        let at = match record {
            Record::Begin { at, .. } => {
                self.sittings.push(Sitting { began: at, until: at, end: None });
                at
            }
            Record::Progress(progress) => {
                self.add(&progress);
                progress.at
            }
            Record::Incident(noted) => {
                self.noted.push(noted);
                0
            }
            Record::Finding(finding) => {
                self.findings.insert(finding.id, *finding);
                0
            }
            Record::Withdrawn { id } => {
                self.findings.remove(&id);
                0
            }
            Record::End(end) => {
                self.sittings.last_mut().map_or(0, |sitting| sitting.end.insert(end).at)
            }
        };
        if let Some(sitting) = self.sittings.last_mut() {
            sitting.until = sitting.until.max(at);
        }
    }

    fn add(&mut self, progress: &Progress) {
        self.tally += progress.tally;
        progress.done.iter().for_each(|&[from, to]| self.done.insert(from..to));
        progress
            .incidents
            .iter()
            .for_each(|(trouble, count)| *self.incidents.entry(*trouble).or_default() += count);
        progress
            .repeats
            .iter()
            .for_each(|(id, count)| *self.repeats.entry(*id).or_default() += count);
        self.fired.extend(&progress.fired);
    }

    /// How the last sitting ended, if it did.
    pub(crate) fn end(&self) -> Option<&End> {
        self.sittings.last()?.end.as_ref()
    }

    pub(crate) fn seconds(&self) -> f64 {
        self.sittings.iter().map(|sitting| sitting.until - sitting.began).sum::<u64>() as f64
            / 1000.0
    }

    pub(crate) fn failures(&self) -> impl Iterator<Item = &Finding> {
        self.findings.values().filter(|finding| finding.status == Status::Failure)
    }

    /// Mismatches that could not be laid at the PLC's door, nor at the bench's.
    pub(crate) fn doubts(&self) -> impl Iterator<Item = &Finding> {
        self.findings.values().filter(|finding| finding.status != Status::Failure)
    }

    pub(crate) fn verdict(&self) -> Verdict {
        let ended_well =
            self.end().is_some_and(|end| end.finished && end.safe_state != SafeState::Failed);
        if self.failures().next().is_some() {
            Verdict::Fail
        } else if ended_well
            && self.findings.is_empty()
            && self.tally.blocked == 0
            && self.tally.steps > 0
        {
            Verdict::Pass
        } else {
            Verdict::Inconclusive
        }
    }
}
