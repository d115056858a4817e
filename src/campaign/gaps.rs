//! Gathers the gaps of a campaign: its plan's, its benches', and what its records leave out.

use std::collections::BTreeSet;

use oracle::{Gap, GapKind, Plan};
use signals::harness::Mode;
use text::count::counted;

use crate::record::BenchInfo;
use crate::store::UnderTest;
use crate::verdict::{Part, Promise};
use crate::{Shard, Tally};

/// One campaign, or the shards of one, or one replay.
pub struct Scope<'a> {
    pub plan: &'a dyn Plan,
    pub parts: &'a [Part],
    pub under_test: &'a UnderTest,
    /// Shards that are not among `parts` are missed. Otherwise a shard stands for itself.
    pub every_shard: bool,
    pub allow_gaps: bool,
}

impl<'a> Scope<'a> {
    fn lone_shard(&self) -> Option<Shard> {
        self.parts[0].shard.filter(|shard| !self.every_shard && shard.of > 1)
    }

    pub fn promise(&self) -> Promise {
        let is_whole = self.lone_shard().is_none() && self.parts[0].folder.is_some();
        let allowed = |part: &Part| part.outcome.sittings.iter().any(|sitting| sitting.allow_gaps);
        let allow_gaps = self.allow_gaps || self.parts.iter().all(allowed);
        Promise {
            every_shard: self.every_shard,
            steps: self.plan.known_length().filter(|_| is_whole).map(|length| length.steps.clone()),
            cases: self.plan.promised_cases().filter(|_| is_whole),
            every_state: is_whole && self.plan.tests_everything() && !allow_gaps,
        }
    }

    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.parts.iter().for_each(|part| tally += part.outcome.tally);
        tally
    }

    /// Each bench on which something was judged, once.
    pub fn benches(&self) -> Vec<&'a BenchInfo> {
        let mut seen = BTreeSet::new();
        let all = self.parts.iter().flat_map(|part| part.outcome.benches_tested());
        all.filter(|bench| seen.insert((&bench.name, &bench.mode, bench.real_devices()))).collect()
    }

    /// The gravest first.
    pub fn gaps(&self) -> Vec<Gap> {
        let tally = self.tally();
        let met =
            self.parts.iter().flat_map(|part| part.outcome.goals_met.iter().copied()).collect();
        // After a failure, what was left untested is no news, and a trace is known to be short.
        let is_whole =
            |part: &Part| part.folder.is_some() && part.outcome.failures().next().is_none();
        let mut gaps =
            self.plan.gaps(self.parts.iter().all(is_whole).then_some(&met), tally.out_of_reach);
        gaps.extend(
            self.parts.iter().flat_map(|part| part.outcome.benches_tested()).flat_map(of_bench),
        );
        let generated = (*self.under_test == UnderTest::Generated).then(|| {
            let what = match self.plan.oracle().is_a_program() {
                true => "compared the program only with itself. To test another",
                false => "tested only the program that scanbench generates from the specification. To test yours",
            };
            format!("This {what}, give `--program` or `--bench`.")
        });
        let shard = self.lone_shard().map(|Shard { number, of }| {
            format!("This is shard {number} of {of}; `scanbench report` adds the shards up.")
        });
        let missed = (tally.checks_missed > 0).then(|| {
            format!(
                "{} for a timer, a boundary or a sequence could not be applied on this bench.",
                counted(tally.checks_missed, "step")
            )
        });
        let racks: BTreeSet<_> = self.benches().iter().map(|bench| bench.real_devices()).collect();
        let shared = (racks.len() > 1).then(|| {
            format!("{} benches shared the steps, so no one PLC was given them all.", racks.len())
        });
        let mut findings = self.parts.iter().flat_map(|part| part.outcome.failures());
        let unchecked = findings.any(|finding| finding.bench_unchecked).then(|| {
            "With `--step` the bench is not checked, so the mismatch may be its fault.".to_owned()
        });
        let missed_kind =
            if self.plan.oracle().is_timed { GapKind::TimerUntested } else { GapKind::OutOfReach };
        let own = [
            (GapKind::GeneratedProgram, generated),
            (GapKind::Sample, shard),
            (missed_kind, missed),
            (GapKind::SeveralBenches, shared),
            (GapKind::BenchUnchecked, unchecked),
        ];
        gaps.extend(own.into_iter().filter_map(|(kind, message)| Some(Gap::new(kind, message?))));
        let mut seen = BTreeSet::new();
        gaps.retain(|gap| seen.insert(gap.clone()));
        gaps.sort_by_key(|gap| gap.kind);
        gaps
    }
}

fn of_bench(bench: &BenchInfo) -> Vec<Gap> {
    bench.gaps.clone().unwrap_or_else(|| {
        let mode = Mode::WORDS.iter().find(|mode| mode.0 == bench.mode).map(|mode| mode.1);
        let unread = matches!(mode, Some(Mode::Handshake | Mode::Heartbeat))
            && !bench.real_devices().is_empty();
        let message = "Some steps were taken by a version of scanbench that did not check that their inputs arrived.";
        let unread = unread.then(|| Gap::new(GapKind::InputsUnverified, message));
        mode.and_then(bench::gaps::of_mode).into_iter().chain(unread).collect()
    })
}
