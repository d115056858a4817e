//! What a campaign's records add up to.

use std::collections::{BTreeMap, BTreeSet};

use bench::{SafeState, Trouble};

use crate::ranges::Ranges;
use crate::record::{BenchInfo, Delays, End, Finding, Noted, Progress, Record, Status, Tally};

/// One unbroken stretch of a campaign.
#[derive(Debug, Clone)]
pub struct Sitting {
    pub began: u64,
    /// The last sign of life.
    pub until: u64,
    pub version: String,
    pub benches: Vec<BenchInfo>,
    /// The names of those on which something was judged.
    worked: BTreeSet<String>,
    pub(crate) campaign: Option<String>,
    pub(crate) allow_gaps: bool,
    /// Missing while it runs, and where it was killed.
    pub end: Option<End>,
}

/// How one bench was doing in the time up to `at`.
#[derive(Debug, Clone)]
pub struct Pace {
    pub at: u64,
    pub bench: String,
    pub steps: u64,
    /// The time of all those steps, and of the slowest, in microseconds.
    pub busy: u64,
    pub slowest: u64,
    pub incidents: u64,
}

#[derive(Debug, Clone, Default)]
pub struct Outcome {
    pub timeline: Vec<Pace>,
    /// The highest id that a finding has had.
    pub(crate) last_id: usize,
    pub sittings: Vec<Sitting>,
    pub tally: Tally,
    pub done: Ranges,
    pub incidents: BTreeMap<Trouble, u64>,
    pub noted: Vec<Noted>,
    pub findings: BTreeMap<usize, Finding>,
    /// Further mismatches of each finding.
    pub repeats: BTreeMap<usize, u64>,
    pub goals_met: BTreeSet<usize>,
    pub exercised: BTreeSet<usize>,
    pub delays: BTreeMap<usize, Delays>,
    pub given_up: Option<String>,
}

impl Outcome {
    pub fn of(records: Vec<Record>) -> Self {
        let mut outcome = Self::default();
        records.into_iter().for_each(|record| outcome.apply(record));
        outcome
    }
    pub fn apply(&mut self, record: Record) {
        let at = match record {
            Record::Begin { at, version, benches, campaign, allow_gaps } => {
                let (worked, end) = Default::default();
                let (began, until) = (at, at);
                self.sittings.push(Sitting {
                    began,
                    until,
                    version,
                    benches,
                    worked,
                    campaign,
                    allow_gaps,
                    end,
                });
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
                self.last_id = self.last_id.max(finding.id);
                self.note_work(&finding.bench);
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

    fn note_work(&mut self, bench: &str) {
        if let Some(sitting) = self.sittings.last_mut() {
            sitting.worked.insert(bench.to_owned());
        }
    }

    fn add(&mut self, progress: &Progress) {
        if progress.tally.steps > 0 {
            self.note_work(&progress.bench);
        }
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
        self.goals_met.extend(&progress.goals_met);
        self.exercised.extend(&progress.exercised);
        progress
            .delays
            .iter()
            .for_each(|(place, delays)| self.delays.entry(*place).or_default().absorb(*delays));
        self.given_up = self.given_up.take().or_else(|| progress.given_up.clone());
        let Progress { at, busy, slowest, .. } = *progress;
        let (bench, incidents) = (progress.bench.clone(), progress.incidents.values().sum());
        self.timeline.push(Pace {
            at,
            bench,
            steps: progress.tally.steps,
            busy,
            slowest,
            incidents,
        });
    }

    /// How the last sitting ended, if it did.
    pub fn end(&self) -> Option<&End> {
        self.sittings.last()?.end.as_ref()
    }

    pub fn seconds(&self) -> f64 {
        self.sittings.iter().map(|sitting| sitting.until - sitting.began).sum::<u64>() as f64
            / 1000.0
    }

    pub fn failures(&self) -> impl Iterator<Item = &Finding> {
        self.findings.values().filter(|finding| finding.status == Status::Failure)
    }

    /// Mismatches that could not be laid at the PLC's door, nor at the bench's.
    pub fn doubts(&self) -> impl Iterator<Item = &Finding> {
        self.findings.values().filter(|finding| finding.status != Status::Failure)
    }

    /// The benches on which something was judged, once for each sitting.
    pub(crate) fn benches_tested(&self) -> impl Iterator<Item = &BenchInfo> {
        self.sittings.iter().flat_map(|sitting| {
            sitting.benches.iter().filter(|bench| sitting.worked.contains(&bench.name))
        })
    }

    /// The devices that some sitting may have left driven, and that none has made safe since.
    pub fn unsafe_devices(&self) -> BTreeSet<&str> {
        // By place, since another bench file may set other places of the same device.
        let mut left = BTreeMap::<&str, BTreeSet<&String>>::new();
        for Sitting { benches, end, .. } in &self.sittings {
            end.iter().flat_map(|end| &end.made_safe).for_each(|device| _ = left.remove(&**device));
            for bench in benches {
                for device in bench.real_devices() {
                    let state =
                        |end: &End| end.devices.get(device).copied().unwrap_or(end.safe_state);
                    let places = bench.written.get(device).into_iter().flatten();
                    match (end.as_ref().map_or(SafeState::Failed, state), left.get_mut(&**device)) {
                        (SafeState::Failed, _) => left.entry(device).or_default().extend(places),
                        (SafeState::Reached, Some(driven)) => {
                            places.for_each(|place| _ = driven.remove(place));
                            if driven.is_empty() {
                                left.remove(&**device);
                            }
                        }
                        _ => {}
                    }
                }
            }
        }
        left.into_keys().collect()
    }

    /// Whether no step is left for another sitting to take.
    pub fn is_done(&self, keep_going: bool) -> bool {
        let stopped_by_failure = !keep_going && self.failures().any(|finding| finding.explained);
        self.end().is_some_and(|end| end.finished || stopped_by_failure)
    }
}
