//! One campaign, or the shards of one, added up: what every report shows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use serde::Serialize;

use super::timers::Timer;
use crate::bench::{Mode, Trouble};
use crate::campaign::{
    Cause, Finding, Outcome, SafeState, Shard, Sitting, Status, Tally, UNTIMELY,
};
use crate::count::{Count, counted};
use crate::plan::Plan;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Pass,
    Inconclusive,
    Fail,
}

/// One campaign folder.
#[derive(Debug)]
pub(crate) struct Part {
    /// A replay has none.
    pub(crate) folder: Option<PathBuf>,
    pub(crate) shard: Option<Shard>,
    pub(crate) running: bool,
    pub(crate) outcome: Outcome,
}

/// A finding, with those of other benches and shards that have the same cause.
#[derive(Debug)]
pub(crate) struct Entry<'a> {
    pub(crate) finding: &'a Finding,
    pub(crate) trace: Option<PathBuf>,
    pub(crate) benches: BTreeSet<&'a str>,
    pub(crate) mismatches: u64,
}

#[derive(Debug)]
pub(crate) struct Summary<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) parts: &'a [Part],
    pub(crate) verdict: Verdict,
    pub(crate) tally: Tally,
    pub(crate) out_of_reach: Count,
    pub(crate) failures: Vec<Entry<'a>>,
    /// Mismatches that could not be laid at the PLC's door, nor at the bench's.
    pub(crate) doubts: Vec<Entry<'a>>,
    pub(crate) incidents: BTreeMap<Trouble, u64>,
    /// Why it stopped early, and what became of benches that dropped out.
    pub(crate) causes: Vec<Cause>,
    pub(crate) missing_shards: Vec<u64>,
    /// Every step of the plan is dealt with, or of the one shard that was asked about.
    pub(crate) finished: bool,
    /// Missing while it runs, and where it was killed.
    pub(crate) safe_state: Option<SafeState>,
    /// The longest that any part ran.
    pub(crate) seconds: f64,
}

fn cause(message: impl Into<String>, help: impl Into<String>) -> Cause {
    Cause { message: message.into(), help: vec![help.into()] }
}

impl Part {
    fn causes(&self) -> Vec<Cause> {
        let folder = self.folder.as_ref().map(|folder| folder.display().to_string());
        let resume =
            folder.as_ref().map(|folder| format!("go on with `scanbench resume {folder}`"));
        match self.outcome.end() {
            _ if self.running => vec![cause(
                format!("{} is still running", folder.unwrap_or_default()),
                "report again later",
            )],
            None => vec![cause(
                "the campaign was cut off, so its inputs were not put in their safe state",
                resume.unwrap_or_default(),
            )],
            Some(end) => {
                let mut causes = end.causes.clone();
                causes
                    .last_mut()
                    .into_iter()
                    .for_each(|last| last.help.extend(resume.clone().filter(|_| !end.finished)));
                causes
            }
        }
    }

    fn is_finished(&self) -> bool {
        self.outcome.end().is_some_and(|end| end.finished)
    }
}

impl<'a> Summary<'a> {
    /// With `whole`, shards that are not among `parts` are missed; without, a shard stands for itself.
    pub(crate) fn new(plan: &'a Plan, parts: &'a [Part], whole: bool) -> Self {
        let (mut tally, mut incidents, mut entries) =
            (Tally::default(), BTreeMap::new(), Vec::new());
        for part in parts {
            tally += part.outcome.tally;
            part.outcome
                .incidents
                .iter()
                .for_each(|(trouble, count)| *incidents.entry(*trouble).or_default() += count);
            part.outcome
                .findings
                .values()
                .for_each(|finding| add_entry(&mut entries, part, finding));
        }
        let (failures, mut doubts): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|entry| entry.finding.status == Status::Failure);
        // A sitting that was cut off left it unexamined, and a later one has met it again.
        doubts.retain(|doubt| {
            doubt.finding.status != Status::Unconfirmed
                || !failures.iter().any(|failure| failure.finding.first == doubt.finding.first)
        });
        let shards = parts.iter().filter_map(|part| part.shard);
        let all = 1..=shards.clone().next().filter(|_| whole).map_or(0, |shard| shard.of);
        let missing_shards: Vec<u64> =
            all.filter(|&number| shards.clone().all(|shard| shard.number != number)).collect();
        let mut causes: Vec<Cause> = parts.iter().flat_map(Part::causes).collect();
        if !missing_shards.is_empty() {
            let numbers: Vec<String> = missing_shards.iter().map(u64::to_string).collect();
            causes.push(cause(
                format!("missing shards: {}", numbers.join(", ")),
                "give `report` the folder of every shard",
            ));
        }
        if let Some(why) = parts.iter().find_map(|part| part.outcome.given_up.as_ref()) {
            causes.push(cause(
                format!("{} could not be judged: {why}", counted(tally.untimely, "step")),
                UNTIMELY,
            ));
        }
        let mut finished = missing_shards.is_empty() && parts.iter().all(Part::is_finished);
        if finished
            && (whole || shards.count() == 0)
            && parts[0].folder.is_some()
            && falls_short(plan, parts, &tally)
        {
            finished = false;
            let help = "if it is a sequence file, leave it unchanged during the run; otherwise please report this";
            causes.push(cause("the plan ended before all its steps were taken", help));
        }
        let safe_state = parts
            .iter()
            .map(|part| part.outcome.end().map(|end| end.safe_state))
            .try_fold(SafeState::Untouched, |worst, one| Some(worst.max(one?)));
        // A bench that died cannot be made safe, and is reported so; what the others found still stands.
        let alone = parts
            .iter()
            .any(|part| part.outcome.sittings.last().is_some_and(|last| last.benches.len() == 1));
        let clean = finished
            && doubts.is_empty()
            && tally.blocked == 0
            && tally.untimely == 0
            && !(alone && safe_state == Some(SafeState::Failed));
        let verdict =
            match (failures.is_empty(), clean && (tally.steps > 0 || parts[0].folder.is_none())) {
                (false, _) => Verdict::Fail,
                (true, true) => Verdict::Pass,
                (true, false) => Verdict::Inconclusive,
            };
        let seconds = parts.iter().map(|part| part.outcome.seconds()).fold(0.0, f64::max);
        let out_of_reach = &plan.out_of_reach + &tally.out_of_reach.into();
        Self {
            plan,
            parts,
            verdict,
            tally,
            out_of_reach,
            failures,
            doubts,
            incidents,
            causes,
            missing_shards,
            finished,
            safe_state,
            seconds,
        }
    }

    pub(crate) fn sittings(&self) -> impl Iterator<Item = &'a Sitting> + use<'a> {
        self.parts.iter().flat_map(|part| &part.outcome.sittings)
    }

    /// What the verdict covers and what it does not, a sentence or two each.
    pub(crate) fn remarks(&self) -> Vec<String> {
        let (plan, mut remarks) = (self.plan, Vec::new());
        if let ([Part { shard: Some(Shard { number, of }), .. }], true) =
            (self.parts, self.missing_shards.is_empty())
        {
            remarks.push(format!(
                "This is shard {number} of {of}; `scanbench report` adds the shards up."
            ));
        }
        if let Some(steps) =
            plan.options.steps.filter(|_| Count::from(self.tally.covered) < plan.cases)
        {
            remarks.push(format!("The plan was limited to {}.", counted(steps, "step")));
        }
        if !self.out_of_reach.is_zero() {
            remarks.push(format!(
                "Out of reach: {}. Only changing several inputs at once leads there, and a free-running PLC may \
                 read those in different scans. T-guards (`scanbench instrument`) or a handshake would reach them.",
                counted(self.out_of_reach.clone(), "case")
            ));
        }
        if plan.options.plant
            || self.verdict == Verdict::Pass
                && self.tally.out_of_reach == 0
                && plan.options.steps.is_none()
        {
            remarks.extend(plan.remarks());
        }
        if self
            .sittings()
            .flat_map(|sitting| &sitting.benches)
            .any(|bench| bench.mode == Mode::Burst.word())
        {
            remarks.push("Burst mode tests the logic on the PLC's own CPU, but not the I/O terminals or their wiring.".to_owned());
        }
        remarks.extend(self.timers().iter().filter_map(Timer::remark));
        if self.tally.checks_missed > 0 {
            remarks.push(format!(
                "Not applied: {} that test a boundary or a timer.",
                counted(self.tally.checks_missed, "step")
            ));
        }
        if self.tally.blocked > 0 {
            remarks.push(format!(
                "Blocked: {}, since the way there goes through a mismatch.",
                counted(self.tally.blocked, "case")
            ));
        }
        if !self.finished && self.causes.is_empty() && self.verdict == Verdict::Fail {
            remarks
                .push("It stopped at the first failure; `--keep-going` looks for more.".to_owned());
        }
        if !self.incidents.is_empty() {
            let kinds: Vec<String> = self
                .incidents
                .iter()
                .map(|(trouble, &count)| counted(count, trouble.word()))
                .collect();
            remarks.push(format!(
                "Incidents on the bench, none of them judged: {}.",
                kinds.join(", ")
            ));
        }
        remarks
    }
}

fn add_entry<'a>(entries: &mut Vec<Entry<'a>>, part: &'a Part, finding: &'a Finding) {
    let mismatches = 1 + part.outcome.repeats.get(&finding.id).unwrap_or(&0);
    let same_cause = |other: &Finding| {
        other.last == finding.last
            || other.suspects.first().is_some_and(|best| finding.suspects.first() == Some(best))
    };
    match entries
        .iter_mut()
        .find(|entry| entry.finding.status == finding.status && same_cause(entry.finding))
    {
        Some(entry) => {
            entry.benches.insert(&finding.bench);
            entry.mismatches += mismatches;
        }
        None => {
            let trace = finding
                .trace
                .as_ref()
                .map(|name| part.folder.clone().unwrap_or_default().join(name));
            entries.push(Entry {
                finding,
                trace,
                benches: BTreeSet::from([finding.bench.as_str()]),
                mismatches,
            });
        }
    }
}

/// A check on the planner: a finished plan must have dealt with all that it promised.
fn falls_short(plan: &Plan, parts: &[Part], tally: &Tally) -> bool {
    let steps: u64 = parts.iter().map(|part| part.outcome.done.count()).sum();
    plan.known_length().is_some_and(|length| length.steps != steps.into())
        || plan.promised_cases().is_some_and(|promised| {
            tally.untimely == 0
                && promised != (tally.covered + tally.out_of_reach + tally.blocked).into()
        })
}
