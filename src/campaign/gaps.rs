//! Gathers the gaps of a campaign: its plan's, its benches', and what its records leave out.

use std::collections::BTreeSet;

use super::record::BenchInfo;
use super::store::UnderTest;
use super::verdict::{Part, Promise};
use super::{Shard, Tally};
use crate::bench::Mode;
use crate::count::counted;
use crate::gap::{Gap, GapKind};
use crate::plan::Plan;
use crate::text::names::listed;

/// One campaign, or the shards of one, or one replay.
pub(crate) struct Scope<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) parts: &'a [Part],
    pub(crate) under_test: &'a UnderTest,
    /// Shards that are not among `parts` are missed. Otherwise a shard stands for itself.
    pub(crate) every_shard: bool,
    pub(crate) allow_gaps: bool,
}

impl<'a> Scope<'a> {
    fn lone_shard(&self) -> Option<Shard> {
        self.parts[0].shard.filter(|shard| !self.every_shard && shard.of > 1)
    }

    pub(crate) fn promise(&self) -> Promise {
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

    pub(crate) fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        self.parts.iter().for_each(|part| tally += part.outcome.tally);
        tally
    }

    /// Each bench on which something was judged, once.
    pub(crate) fn benches(&self) -> Vec<&'a BenchInfo> {
        let mut seen = BTreeSet::new();
        let all = self.parts.iter().flat_map(|part| part.outcome.benches_tested());
        all.filter(|bench| seen.insert((&bench.name, &bench.mode, bench.real_devices()))).collect()
    }

    /// The gravest first.
    pub(crate) fn gaps(&self) -> Vec<Gap> {
        let tally = self.tally();
        let mut gaps = self.plan.gaps(tally.out_of_reach);
        gaps.extend(
            self.parts.iter().flat_map(|part| part.outcome.benches_tested()).flat_map(of_bench),
        );
        let generated = (*self.under_test == UnderTest::Generated).then(|| {
            "This tested only the program that scanbench generates from the specification. \
             To test yours, give `--program` or `--bench`."
                .to_owned()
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
            if self.plan.model.is_timed { GapKind::TimerUntested } else { GapKind::OutOfReach };
        let own = [
            (GapKind::GeneratedProgram, generated),
            (GapKind::Sample, shard),
            (GapKind::StateUntested, self.untested_states()),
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

    /// The states that a step can end in, and that no passing step entered or left.
    fn untested_states(&self) -> Option<String> {
        let model = &self.plan.model;
        let fired: BTreeSet<usize> =
            self.parts.iter().flat_map(|part| part.outcome.fired.iter().copied()).collect();
        let fired = model.transitions().enumerate().filter(|found| fired.contains(&found.0));
        let entered: BTreeSet<_> = fired
            .flat_map(|(_, id)| [id.from, model.target(id)])
            .chain(model.active_states(model.start()))
            .collect();
        let states: BTreeSet<_> = match &self.plan.automaton {
            Some(automaton) => {
                automaton.locations.iter().flat_map(|at| model.own_active(*at)).collect()
            }
            None => model.own_states().collect(),
        };
        let names: Vec<String> =
            states.difference(&entered).map(|&id| model.show_state(id)).collect();
        // After a failure that is no news, and a trace is known to be short.
        let is_news = self
            .parts
            .iter()
            .all(|part| part.folder.is_some() && part.outcome.failures().next().is_none());
        (is_news && !names.is_empty()).then(|| {
            format!(
                "The PLC was never seen in {}: {}.",
                counted(names.len(), "state"),
                listed(&names)
            )
        })
    }
}

fn of_bench(bench: &BenchInfo) -> Vec<Gap> {
    bench.gaps.clone().unwrap_or_else(|| {
        let mode = Mode::WORDS.iter().find(|mode| mode.0 == bench.mode).map(|mode| mode.1);
        let unread = matches!(mode, Some(Mode::Handshake | Mode::Heartbeat))
            && !bench.real_devices().is_empty();
        let message = "Some steps were taken by a version of scanbench that did not check that their inputs arrived.";
        let unread = unread.then(|| Gap::new(GapKind::InputsUnverified, message));
        mode.and_then(Mode::gap).into_iter().chain(unread).collect()
    })
}
