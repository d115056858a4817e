//! One campaign, or the shards of one, added up: what every report shows.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use bench::Trouble;
use campaign::store::UnderTest;
use campaign::{
    BenchInfo, Decision, Finding, Outcome, Part, Scope, Sitting, Status, Tally, Verdict, decide,
};
use oracle::{Gap, Oracle, Plan};
use reference::Program;
use signals::Outputs;
use spec::Model;
use text::count::{Count, counted};

use crate::exercised::Exercised;
use crate::timers::{self, Timer};

/// A finding, with those of other benches and shards that have the same cause.
#[derive(Debug)]
pub struct Grouped<'a> {
    pub finding: &'a Finding,
    pub trace: Option<PathBuf>,
    pub benches: BTreeSet<&'a str>,
    pub mismatches: u64,
}

pub struct Summary<'a> {
    pub plan: &'a dyn Plan,
    pub oracle: Arc<dyn Oracle>,
    /// To draw, where the oracle has any.
    pub machines: Option<&'a Model>,
    /// Of the reference, and of the program under test.
    pub coverage: Vec<Exercised>,
    pub parts: &'a [Part],
    pub under_test: &'a UnderTest,
    pub benches: Vec<&'a BenchInfo>,
    pub decision: Decision,
    pub gaps: Vec<Gap>,
    pub tally: Tally,
    pub out_of_reach: Count,
    pub failures: Vec<Grouped<'a>>,
    /// Mismatches that could not be laid at the PLC's door, nor at the bench's.
    pub doubts: Vec<Grouped<'a>>,
    pub incidents: BTreeMap<Trouble, u64>,
    /// The longest that any part ran.
    pub seconds: f64,
}

impl<'a> Summary<'a> {
    pub fn new(scope: &Scope<'a>, machines: Option<&'a Model>) -> Self {
        let Scope { plan, parts, under_test, .. } = *scope;
        let (tally, mut incidents, mut entries) = (scope.tally(), BTreeMap::new(), Vec::new());
        for part in parts {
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
        // It was left unexamined, and has since been met again.
        doubts.retain(|Grouped { finding, .. }| {
            let is_it =
                |failure: &Grouped<'_>| finding.aside || failure.finding.first == finding.first;
            finding.status != Status::Unconfirmed || !failures.iter().any(is_it)
        });
        let gaps = scope.gaps();
        Self {
            plan,
            oracle: plan.oracle(),
            machines,
            coverage: Vec::new(),
            parts,
            under_test,
            benches: scope.benches(),
            decision: decide(parts, &scope.promise(), &gaps),
            gaps,
            tally,
            out_of_reach: &plan.out_of_reach() + &tally.out_of_reach.into(),
            failures,
            doubts,
            incidents,
            seconds: parts.iter().map(|part| part.outcome.seconds()).fold(0.0, f64::max),
        }
    }

    /// Adds what the campaign exercised of these two.
    pub fn with_coverage(self, reference: Option<&Program>, program: Option<&Program>) -> Self {
        let met = |marks: fn(&Outcome) -> &BTreeSet<usize>| {
            self.parts.iter().flat_map(|part| marks(&part.outcome)).copied().collect()
        };
        let both = [
            ("reference", reference, met(|it| &it.goals_met)),
            ("program", program, met(|it| &it.exercised)),
        ];
        // A campaign of an earlier release has noted nothing.
        let exercised = |(role, program, met): (_, Option<&Program>, BTreeSet<usize>)| {
            Some(Exercised::new(role, program.filter(|_| !met.is_empty())?, &met))
        };
        Self { coverage: both.into_iter().filter_map(exercised).collect(), ..self }
    }

    pub fn sittings(&self) -> impl Iterator<Item = &'a Sitting> + use<'a> {
        self.parts.iter().flat_map(|part| &part.outcome.sittings)
    }

    /// What else is worth knowing beside the verdict and its gaps, a sentence or two each.
    pub fn remarks(&self) -> Vec<String> {
        let (plan, decision, mut remarks) = (self.plan, &self.decision, Vec::new());
        let is_whole = plan.limit().is_none() && Count::from(self.tally.covered) == *plan.cases();
        if decision.verdict == Verdict::Pass && is_whole {
            remarks.extend(plan.guarantees());
        }
        remarks
            .extend(timers::measured(&*self.oracle, self.parts).iter().filter_map(Timer::remark));
        remarks.extend(self.coverage.iter().filter(|_| decision.finished).map(Exercised::remark));
        if self.tally.blocked > 0 {
            remarks.push(format!(
                "Blocked: {}, since the way there goes through a mismatch.",
                counted(self.tally.blocked, "case")
            ));
        }
        if !decision.finished && decision.causes.is_empty() && decision.verdict == Verdict::Fail {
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

fn add_entry<'a>(entries: &mut Vec<Grouped<'a>>, part: &'a Part, finding: &'a Finding) {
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
            entries.push(Grouped {
                finding,
                trace,
                benches: BTreeSet::from([finding.bench.as_str()]),
                mismatches,
            });
        }
    }
}

/// Where the PLC is, if O-actions show that.
pub(crate) fn really_in(plan: &dyn Plan, observed: &Outputs) -> Option<String> {
    let oracle = plan.oracle();
    let graph = plan.graph().filter(|_| !oracle.dtt.o_actions.is_empty())?;
    Some(oracle.show_location(&graph.showing(observed)?))
}
