//! Explains mismatches by mutants, so that those with one cause become one finding.
//!
//! A suspect is a mutant that shows what the PLC showed, in the steps that failed and in those that
//! passed. A fault that depends on history has none; its finding goes by the last step alone.

use std::collections::{BTreeSet, VecDeque};

use oracle::{Approach, Explanation, Location, Mismatch, Oracle, Suspects, TimerSuspect, Trace};
use signals::{Number, Outputs, Semantics, SignalSet, Stimulus};
use spec::{Model, StateId};

use crate::mutate::{Faulty, Kind, Mutant, Reach, Subject};
use crate::plan::CaseSet;

const MOST_SUSPECTS: usize = 64;
/// The far-fetched kinds are left out where there would be more of them than this.
const MOST_CANDIDATES: usize = 60_000;
const RECENT_PASSES: usize = 2048;

/// Whether a PLC with these faults would have shown the same: right until the last step, and
/// then just as wrong. The outputs in `ignored` are known to be wrong already.
fn explains(run: &Approach, faulty: Faulty<'_>, ignored: &SignalSet) -> bool {
    let model = faulty.model;
    let same =
        |one: &Outputs, other: &Outputs| (model.outputs.differing(one, other) - ignored).is_empty();
    let Some(mut actual) = run.from.clone().or_else(|| faulty.start()) else { return false };
    let (mut at, mut shown) =
        (run.from.clone().unwrap_or(model.start()), faulty.outputs_of(&actual));
    let mut expected = model.outputs_of(&at);
    for (number, stimulus) in run.stimuli.iter().enumerate() {
        let (Some(to), Some(step)) =
            (model.try_step(&at, stimulus), faulty.step(&actual, stimulus))
        else {
            return false;
        };
        // Under `stable` the outputs after the reset were judged too.
        let was_judged = number > 0 || run.from.is_none() && model.semantics == Semantics::Stable;
        if was_judged && !same(&shown, &expected) {
            return false;
        }
        (expected, at, (actual, shown)) = (model.shown(&at, &to), to, step);
    }
    shown == run.mismatch.observed
        || same(&shown, &run.mismatch.observed) && !same(&shown, &expected)
}

fn last_step(run: &Approach) -> Approach {
    Approach {
        from: Some(run.mismatch.from.clone()),
        stimuli: vec![run.mismatch.stimulus.clone()],
        mismatch: run.mismatch.clone(),
    }
}

/// Every state that the specification has active on the way.
fn states(run: &Approach, model: &Model) -> BTreeSet<StateId> {
    let rest = run
        .from
        .is_none()
        .then(|| model.rest().at_once())
        .filter(|_| model.start() != model.initial());
    let (mut at, mut states) = (run.from.clone().unwrap_or(model.initial()), BTreeSet::new());
    for stimulus in rest.iter().chain(&run.stimuli) {
        states.extend(
            model
                .scans(&at, stimulus)
                .into_iter()
                .flat_map(|scan| model.active_states(&scan.0).collect::<Vec<_>>()),
        );
        at = model.after(&at, stimulus);
    }
    states.extend(model.active_states(&at));
    states
}

fn alone<T>(model: &Model, mutant: &Mutant, test: impl FnOnce(Faulty<'_>) -> T) -> T {
    test(Faulty { model, faults: &[mutant] })
}

/// The explanations of one finding.
#[derive(Debug, Clone)]
struct Cause {
    /// Plainest first.
    suspects: Vec<Mutant>,
    /// No mutant fits all that was seen, so the suspects fit only the failing step.
    loose: bool,
    mismatch: Mismatch,
}

impl Cause {
    fn fits(&self, model: &Model, run: &Approach, ignored: &SignalSet) -> bool {
        let judged = if self.loose { &last_step(run) } else { run };
        let by_suspect = self
            .suspects
            .iter()
            .any(|suspect| alone(model, suspect, |faulty| explains(judged, faulty, ignored)));
        by_suspect || self.suspects.is_empty() && self.mismatch.looks_like(&run.mismatch, model)
    }

    fn in_words(&self, model: &Model) -> Explanation {
        let is_first = |kind| self.suspects.first().is_some_and(|best| best.kind == kind);
        let is_suspect =
            |id| self.suspects.iter().take(3).any(|one| one.subject == Subject::Transition(id));
        let goals = model.transitions().enumerate().filter(|found| is_suspect(found.1));
        Explanation {
            suspects: self.suspects.iter().map(|suspect| suspect.text.clone()).collect(),
            goals: goals.map(|found| found.0).collect(),
            depends_on_history: self.loose,
            is_of_a_restart: !self.loose && is_first(Kind::TimerRestarted),
            is_of_a_threshold: is_first(Kind::WrongThreshold),
        }
    }

    fn has_the_subject_of(&self, other: &Self) -> bool {
        let suspected =
            |suspect: &Mutant| self.suspects.iter().any(|own| own.subject == suspect.subject);
        other
            .suspects
            .first()
            .is_some_and(|best| !matches!(best.subject, Subject::Output(_)) && suspected(best))
    }

    /// The output that is wrong, if the PLC's location is right all the same.
    fn only_output(&self) -> Option<usize> {
        let Subject::Output(output) = self.suspects.first()?.subject else { return None };
        self.suspects
            .iter()
            .all(|suspect| suspect.subject == Subject::Output(output))
            .then_some(output)
    }
}

/// What one bench's PLC is known to do wrong, and some of what it does right.
pub(super) struct Mutants<'m> {
    model: &'m Model,
    /// What was not composed may be too large to search.
    may_search: bool,
    last_explained: Option<Cause>,
    findings: Vec<(usize, Cause)>,
    /// The outputs that findings are about, where the location is right.
    ignored: SignalSet,
    bad: CaseSet,
    passes: VecDeque<(Location, Stimulus)>,
}

impl<'m> Mutants<'m> {
    pub(super) fn new(model: &'m Model, may_search: bool) -> Self {
        let (last_explained, findings, ignored, passes) = Default::default();
        Self {
            model,
            may_search,
            last_explained,
            findings,
            ignored,
            bad: CaseSet::new(model),
            passes,
        }
    }

    fn agrees_with_passes(&self, faulty: Faulty<'_>) -> bool {
        let model = faulty.model;
        self.passes.iter().rev().all(|(from, stimulus)| {
            let expected = model.try_step(from, stimulus).map(|to| model.shown(from, &to));
            faulty.step(from, stimulus).map(|step| step.1) == expected
        })
    }

    /// Explains the first of `runs`; the others are mismatches that probably have the same cause.
    /// `is_wanted` may rule out suspects.
    fn find_cause(&self, runs: &[Approach], is_wanted: impl Fn(&Mutant) -> bool) -> Cause {
        let (model, run) = (self.model, &runs[0]);
        let (states, last) = (states(run, model), last_step(run));
        let per_state = |state: &StateId| {
            model.inputs.len()
                * (model.machines[state.machine].states.len() * 2 + 8 * model.exits(*state).count())
        };
        let few = states.iter().map(per_state).sum::<usize>() <= MOST_CANDIDATES;
        let fits = |mutant: &Mutant, run: &Approach| {
            alone(model, mutant, |faulty| explains(run, faulty, &self.ignored))
        };
        let mut suspects: Vec<Mutant> =
            [Mutant::stuck_outputs(model), Mutant::stuck_inputs(model), Mutant::of_timing(model)]
                .concat();
        let mut loose = Vec::new();
        let value =
            |run: &Approach, number: &Number| (number.signal, number.get(&run.mismatch.stimulus));
        let values: Vec<_> = runs
            .iter()
            .flat_map(|run| model.inputs.numbers.iter().map(move |number| value(run, number)))
            .collect();
        for reach in [Reach::Near, Reach::OtherInputs, Reach::NewTransitions]
            .into_iter()
            .filter(|&reach| few || reach == Reach::Near)
        {
            let candidates = states
                .iter()
                .flat_map(|&state| Mutant::of_state(model, state, reach))
                .filter(&is_wanted);
            let moved = states
                .iter()
                .filter(|_| reach == Reach::Near && !values.is_empty())
                .flat_map(|&state| model.exits(state));
            for mutant in
                candidates.chain(moved.flat_map(|id| Mutant::of_thresholds(model, id, &values)))
            {
                if reach == Reach::Near && fits(&mutant, &last) {
                    loose.push(mutant.clone());
                }
                suspects.extend(fits(&mutant, run).then_some(mutant));
            }
        }
        suspects.retain(|mutant| {
            is_wanted(mutant)
                && fits(mutant, run)
                && alone(model, mutant, |faulty| self.agrees_with_passes(faulty))
        });
        let is_loose = suspects.is_empty();
        if is_loose {
            suspects = loose;
        }
        suspects.sort_by_cached_key(|mutant| {
            (runs.iter().filter(|run| !fits(mutant, run)).count(), mutant.kind)
        });
        // The runs have measured where a threshold is.
        let fits_all = |mutant: &Mutant| runs.iter().all(|run| fits(mutant, run));
        if suspects.first().is_some_and(fits_all) {
            suspects.retain(|mutant| mutant.kind != Kind::WrongThreshold || fits_all(mutant));
        }
        // A wrong value in one output says less about the location than a whole other state's outputs.
        if is_loose && suspects.iter().any(|mutant| mutant.kind != Kind::WrongOutput) {
            suspects.sort_by_key(|mutant| mutant.kind == Kind::WrongOutput);
        }
        suspects.truncate(MOST_SUSPECTS);
        Cause { suspects, loose: is_loose, mismatch: run.mismatch.clone() }
    }
}

impl Suspects for Mutants<'_> {
    fn explain(&mut self, seen: &[Approach], among: Option<&Explanation>) -> Explanation {
        let mut cause = self.find_cause(seen, |mutant| {
            among.is_none_or(|left| left.suspects.contains(&mutant.text))
        });
        cause.loose |= among.is_some_and(|earlier| earlier.depends_on_history);
        self.last_explained.insert(cause).in_words(self.model)
    }

    fn passed(&mut self, from: &Location, stimulus: &Stimulus, shown: &Outputs) {
        let model = self.model;
        if self.passes.len() == RECENT_PASSES {
            self.passes.pop_front();
        }
        self.passes.push_back((from.clone(), stimulus.clone()));
        for (_, cause) in self.findings.iter_mut().filter(|found| !found.1.loose) {
            let agrees = |suspect: &Mutant| {
                alone(model, suspect, |faulty| {
                    faulty.step(from, stimulus).is_some_and(|step| step.1 == *shown)
                })
            };
            cause.loose = !cause.suspects.iter().any(agrees);
            if !cause.loose {
                cause.suspects.retain(agrees);
            }
        }
    }

    fn cause_of(&self, run: &Approach, surely: bool) -> Option<usize> {
        let model = self.model;
        let findings = || self.findings.iter().filter(|found| !surely || !found.1.loose);
        if let Some((id, _)) = findings().find(|found| found.1.fits(model, run, &self.ignored)) {
            return Some(*id);
        }
        // Two faults may strike in one step.
        let sure = || self.findings.iter().filter(|found| !found.1.loose);
        let faults: Vec<&Mutant> = sure().filter_map(|found| found.1.suspects.first()).collect();
        let strikes = |found: &&(usize, Cause)| {
            alone(model, &found.1.suspects[0], |faulty| {
                faulty
                    .step(&run.mismatch.from, &run.mismatch.stimulus)
                    .is_none_or(|step| step.1 != run.mismatch.expected(model))
            })
        };
        (faults.len() > 1 && explains(run, Faulty { model, faults: &faults }, &self.ignored))
            .then(|| sure().find(strikes).or(sure().next()))?
            .map(|found| found.0)
    }

    fn tolerates(&self, mismatch: &Mismatch) -> Option<usize> {
        let model = self.model;
        let differing = model.outputs.differing(&mismatch.expected(model), &mismatch.observed);
        let mut ids = Vec::new();
        for output in differing.iter() {
            let shows = |suspect: &Mutant| {
                alone(model, suspect, |faulty| {
                    faulty.step(&mismatch.from, &mismatch.stimulus).is_some_and(|step| {
                        model.outputs.value(&step.1, output)
                            == model.outputs.value(&mismatch.observed, output)
                    })
                })
            };
            ids.push(
                self.findings
                    .iter()
                    .find(|found| {
                        found.1.only_output() == Some(output) && found.1.suspects.iter().any(shows)
                    })?
                    .0,
            );
        }
        ids.first().copied()
    }

    fn keep(&mut self, id: usize) -> Option<usize> {
        let cause = self.last_explained.take()?;
        let twin =
            |known: &Cause| known.has_the_subject_of(&cause) && cause.has_the_subject_of(known);
        if let Some((earlier, known)) = self.findings.iter_mut().find(|found| twin(&found.1)) {
            known.suspects.extend(cause.suspects);
            known.suspects.truncate(4 * MOST_SUSPECTS);
            return Some(*earlier);
        }
        cause.only_output().into_iter().for_each(|output| self.ignored.insert(output));
        self.findings.push((id, cause));
        None
    }

    fn mark_bad(&mut self, mismatch: &Mismatch) {
        self.bad.insert(&mismatch.from, &mismatch.stimulus);
    }

    fn avoids(&self, from: &Location, stimulus: &Stimulus) -> bool {
        let model = self.model;
        let goes_astray = |suspect: &Mutant| {
            alone(model, suspect, |faulty| {
                faulty.step(from, stimulus).map(|step| model.logic(&step.0))
                    != model.try_step(from, stimulus).map(|to| model.logic(&to))
            })
        };
        self.bad.contains(from, stimulus)
            || self
                .findings
                .iter()
                .any(|(_, known)| !known.loose && known.suspects.iter().all(goes_astray))
    }

    fn explanations(&self) -> Vec<(usize, Explanation)> {
        self.findings.iter().map(|(id, cause)| (*id, cause.in_words(self.model))).collect()
    }

    fn shorter_ways(&self, seen: &Approach) -> Vec<Vec<Stimulus>> {
        const SUSPECTS_TRIED: usize = 8;
        const EFFORT: usize = 20_000;
        let cause = self.may_search.then(|| self.find_cause(std::slice::from_ref(seen), |_| true));
        let suspects = cause.iter().flat_map(|cause| &cause.suspects).take(SUSPECTS_TRIED);
        suspects.filter_map(|suspect| suspect.shortest_kill(self.model, EFFORT).ok()?).collect()
    }

    fn timer(&self, trace: &Trace, just_begun: bool) -> Option<TimerSuspect> {
        super::timer_suspect::find(self.model, trace, just_begun)
    }
}
