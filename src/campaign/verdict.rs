//! The one place where a verdict is decided: from the records and the gaps, and nothing else.

use bench::{SafeState, Trouble};
use oracle::{Gap, GapKind};
use text::count::{Count, counted};
use text::names::listed;

use crate::record::Cause;
use crate::{Outcome, Shard, UNTIMELY};

/// The worst is the greatest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Pass,
    Inconclusive,
    Fail,
}

/// The records of one campaign folder, or of one replay.
#[derive(Debug, Default)]
pub struct Part {
    /// A replay has none.
    pub folder: Option<std::path::PathBuf>,
    pub shard: Option<Shard>,
    pub running: bool,
    pub outcome: Outcome,
}

/// What the parts are held to.
#[derive(Debug, Clone, Default)]
pub struct Promise {
    /// Shards that are not among the parts are missed. Otherwise a shard stands for itself.
    pub every_shard: bool,
    /// What the whole plan holds, where that is known.
    pub steps: Option<Count>,
    pub cases: Option<Count>,
    /// The suite is meant to enter every state, and the user has neither limited it nor allowed gaps.
    pub every_state: bool,
}

#[derive(Debug, Clone)]
pub struct Decision {
    pub verdict: Verdict,
    /// Why it is no pass, and what became of benches that dropped out. An inconclusive one has some.
    pub causes: Vec<Cause>,
    pub missing_shards: Vec<u64>,
    /// Every step of the plan is dealt with, or of the one shard that was asked about.
    pub finished: bool,
    /// Missing while it runs, and where it was killed.
    pub safe_state: Option<SafeState>,
    pub unsafe_devices: Vec<String>,
}

pub fn decide(parts: &[Part], promise: &Promise, gaps: &[Gap]) -> Decision {
    let missing_shards = missing_shards(parts, promise);
    let ended = missing_shards.is_empty() && parts.iter().all(Part::is_finished);
    let falls_short = ended && falls_short(parts, promise);
    let failed = parts.iter().any(|part| part.outcome.failures().next().is_some());
    let unsafe_devices: Vec<String> = parts.iter().flat_map(Part::unsafe_devices).collect();

    // Each of these stands in the way of a pass.
    let mut objections: Vec<Cause> = parts.iter().filter_map(Part::left_unsafe).collect();
    if !missing_shards.is_empty() {
        let numbers: Vec<String> = missing_shards.iter().map(u64::to_string).collect();
        let message = format!("missing shards: {}", numbers.join(", "));
        objections.push(Cause::new(message, "give `report` the folder of every shard"));
    }
    if falls_short {
        objections.push(Cause::new(
            "the plan ended before all its steps were taken",
            "if it is a sequence file, leave it unchanged during the run; otherwise please report this",
        ));
    }
    objections.extend(untimely(parts));
    if !failed {
        objections.extend(unexplained(parts));
        objections.extend(nothing_judged(parts).filter(|_| ended));
        objections.extend(untested_states(gaps).filter(|_| ended && promise.every_state));
    }
    let is_safe = unsafe_devices.is_empty();
    let verdict = match failed {
        true => Verdict::Fail,
        false if ended && is_safe && objections.is_empty() => Verdict::Pass,
        false => Verdict::Inconclusive,
    };
    let mut causes: Vec<Cause> = parts.iter().flat_map(Part::causes).chain(objections).collect();
    if verdict == Verdict::Inconclusive && causes.is_empty() {
        causes.push(Cause::new(
            "the campaign ended before its plan did",
            "go on with `scanbench resume`",
        ));
    }
    let worst = parts.iter().try_fold(SafeState::Untouched, |worst, part| {
        Some(worst.max(part.outcome.end()?.safe_state))
    });
    Decision {
        verdict,
        causes,
        missing_shards,
        finished: ended && !falls_short,
        safe_state: worst.map(|worst| if is_safe { worst } else { SafeState::Failed }),
        unsafe_devices,
    }
}

impl Part {
    fn is_finished(&self) -> bool {
        !self.running && self.outcome.end().is_some_and(|end| end.finished)
    }

    fn resume(&self) -> Option<String> {
        Some(format!("scanbench resume {}", self.folder.as_ref()?.display()))
    }

    /// How its last sitting ended.
    fn causes(&self) -> Vec<Cause> {
        let resume = self.resume().map(|command| format!("go on with `{command}`"));
        match (self.outcome.end(), &self.folder) {
            (_, Some(folder)) if self.running => {
                vec![Cause::new(
                    format!("{} is still running", folder.display()),
                    "report again later",
                )]
            }
            (None, _) => vec![Cause::new(
                "the campaign was cut off, so its inputs were not put in their safe state",
                resume.unwrap_or_default(),
            )],
            (Some(end), _) => {
                let mut causes = end.causes.clone();
                // A mismatch that is left unexplained outlasts any further sitting.
                let can_pass = unexplained(std::slice::from_ref(self)).is_empty();
                let goes_on =
                    !end.finished && (can_pass || self.outcome.failures().next().is_some());
                if let Some(last) = causes.last_mut().filter(|_| goes_on) {
                    last.help.extend(resume);
                }
                causes
            }
        }
    }

    fn unsafe_devices(&self) -> impl Iterator<Item = String> {
        self.outcome.unsafe_devices().into_iter().filter(|_| !self.running).map(str::to_owned)
    }

    fn left_unsafe(&self) -> Option<Cause> {
        let devices: Vec<String> = self.unsafe_devices().collect();
        let help = self.resume().map(|command| {
            format!(
                "`{command}` with the bench file that drove them sets the safe state; if you have made it safe by hand, \
                 add `--made-safe`"
            )
        });
        let message = format!(
            "THE RACK MAY NOT BE SAFE: the inputs of {} may still be driven",
            listed(&devices)
        );
        (!devices.is_empty()).then(|| Cause::new(message, help.unwrap_or_default()))
    }
}

fn missing_shards(parts: &[Part], promise: &Promise) -> Vec<u64> {
    let shards = || parts.iter().filter_map(|part| part.shard);
    let count = shards().next().filter(|_| promise.every_shard).map_or(0, |shard| shard.of);
    (1..=count).filter(|&number| shards().all(|shard| shard.number != number)).collect()
}

fn sum(parts: &[Part], count: impl Fn(&Outcome) -> u64) -> u64 {
    parts.iter().map(|part| count(&part.outcome)).sum()
}

/// A check on the planner: a finished plan must have dealt with all that it promised.
fn falls_short(parts: &[Part], promise: &Promise) -> bool {
    let cases =
        sum(parts, |Outcome { tally, .. }| tally.covered + tally.out_of_reach + tally.blocked);
    let is_timely = sum(parts, |outcome| outcome.tally.untimely) == 0;
    promise.steps.as_ref().is_some_and(|steps| *steps != sum(parts, |one| one.done.count()).into())
        || promise.cases.as_ref().is_some_and(|promised| is_timely && *promised != cases.into())
}

fn untimely(parts: &[Part]) -> Option<Cause> {
    let steps = sum(parts, |outcome| outcome.tally.untimely);
    let why = parts.iter().find_map(|part| part.outcome.given_up.as_deref()).unwrap_or_default();
    let message = format!("{} could not be judged: {why}", counted(steps, "step"));
    (steps > 0).then(|| Cause::new(message, UNTIMELY))
}

/// Wrong outputs that were seen, and were shown to be neither the program's fault nor harmless.
fn unexplained(parts: &[Part]) -> Vec<Cause> {
    let incidents =
        |trouble| sum(parts, |outcome| outcome.incidents.get(&trouble).copied().unwrap_or(0));
    let doubts = sum(parts, |outcome| outcome.doubts().count() as u64);
    let (blocked, restless) =
        (sum(parts, |outcome| outcome.tally.blocked), incidents(Trouble::Restless));
    let causes = [
        (
            doubts,
            format!(
                "wrong outputs were seen {}, and not confirmed as the program's fault",
                counted(doubts, "time")
            ),
            "see the notes on each mismatch; mend what they name, and run a new campaign",
        ),
        (
            blocked,
            format!(
                "{} could not be applied, since no way there was left",
                counted(blocked, "case")
            ),
            "run a new campaign once the bench is steady",
        ),
        (
            restless,
            format!(
                "outputs kept changing while the inputs stood still, {}",
                counted(restless, "time")
            ),
            "look for a blinking output, transitions that chase each other, or a loose wire",
        ),
        (
            incidents(Trouble::Stale),
            "readings lagged behind the PLC, so the steps that passed are in doubt too".to_owned(),
            "mend the bench, and run a new campaign",
        ),
    ];
    causes
        .into_iter()
        .filter(|cause| cause.0 > 0)
        .map(|cause| Cause::new(cause.1, cause.2))
        .collect()
}

fn nothing_judged(parts: &[Part]) -> Option<Cause> {
    // A trace may hold no step: then the start is what it tests.
    let is_replay = parts.iter().all(|part| part.folder.is_none());
    if is_replay || sum(parts, |outcome| outcome.tally.steps) > 0 {
        return None;
    }
    Some(match parts {
        [Part { shard: Some(Shard { number, of }), outcome, .. }] if outcome.done.count() == 0 => {
            Cause::new(
                format!("shard {number} of {of} holds no step of the plan, so it tested nothing"),
                "use fewer shards; `scanbench report` adds this one up with the others all the same",
            )
        }
        _ => Cause::new(
            "no step of the plan could be applied on this bench",
            "use a `handshake` bench, or add T-guards with `scanbench instrument`",
        ),
    })
}

fn untested_states(gaps: &[Gap]) -> Option<Cause> {
    gaps.iter().any(|gap| gap.kind == GapKind::StateUntested).then(|| {
        Cause::new(
            "the suite is meant to test the whole specification, but some states were never entered",
            "use a `handshake` bench, or add T-guards with `scanbench instrument`; \
             `--allow-gaps` accepts the result as it is",
        )
    })
}
