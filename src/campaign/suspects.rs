//! Explains mismatches by mutants, so that those with one cause become one finding.
//!
//! A suspect is a mutant that shows what the PLC showed, in the steps that failed and in those that
//! passed. A fault that depends on history has none; its finding goes by the last step alone.

use std::collections::{BTreeSet, VecDeque};

use super::session::Mismatch;
use crate::mutate::{Faulty, Kind, Mutant, Reach, Subject};
use crate::plan::CaseSet;
use crate::spec::{Location, Model, Number, Outputs, Semantics, StateId, Vector};

const MOST_SUSPECTS: usize = 64;
/// The far-fetched kinds are left out where there would be more of them than this.
const MOST_CANDIDATES: usize = 60_000;
/// A fault is looked for in this many steps before its mismatch.
pub(super) const STEPS_BACK: usize = 32;
const RECENT_PASSES: usize = 2048;

/// The last steps before a mismatch, that one included.
#[derive(Debug, Clone)]
pub(super) struct Run {
    /// Where they began; `None` for a reset, which a fault may lead elsewhere.
    pub(super) from: Option<Location>,
    pub(super) vectors: Vec<Vector>,
    pub(super) mismatch: Mismatch,
}

impl Run {
    /// Whether a PLC with these faults would have shown the same: right until the last step, and
    /// then just as wrong. The outputs in `ignored` are known to be wrong already.
    fn fits(&self, faulty: Faulty<'_>, ignored: &Outputs) -> bool {
        let model = faulty.model;
        let same =
            |one: Outputs, other: Outputs| model.differing(&one, &other) | *ignored == *ignored;
        let Some(mut actual) = self.from.or_else(|| faulty.start()) else { return false };
        let (mut at, mut shown) = (self.from.unwrap_or(model.start()), faulty.outputs_of(&actual));
        let mut expected = model.outputs_of(&at);
        for (number, vector) in self.vectors.iter().enumerate() {
            let (Some(to), Some(step)) =
                (model.try_step(&at, vector), faulty.step(&actual, vector))
            else {
                return false;
            };
            // Under `stable` the outputs after the reset were judged too.
            let was_judged =
                number > 0 || self.from.is_none() && model.semantics == Semantics::Stable;
            if was_judged && !same(shown, expected) {
                return false;
            }
            (expected, at, (actual, shown)) = (model.shown(&at, &to), to, step);
        }
        shown == self.mismatch.observed
            || same(shown, self.mismatch.observed) && !same(shown, expected)
    }

    fn last_step(&self) -> Self {
        Self {
            from: Some(self.mismatch.from),
            vectors: vec![self.mismatch.vector],
            mismatch: self.mismatch,
        }
    }

    /// Every state that the specification has active on the way.
    fn states(&self, model: &Model) -> BTreeSet<StateId> {
        let rest =
            self.from.is_none().then(|| model.rest()).filter(|_| model.start() != model.initial());
        let (mut at, mut states) = (self.from.unwrap_or(model.initial()), BTreeSet::new());
        for vector in rest.iter().chain(&self.vectors) {
            states.extend(
                model.scans(&at, vector).into_iter().flat_map(|scan| model.active_states(scan.0)),
            );
            at = model.try_step(&at, vector).unwrap_or(at);
        }
        states.extend(model.active_states(at));
        states
    }
}

fn alone<T>(model: &Model, mutant: &Mutant, test: impl FnOnce(Faulty<'_>) -> T) -> T {
    test(Faulty { model, faults: &[mutant] })
}

/// The explanations of one finding.
#[derive(Debug, Clone)]
pub(super) struct Explanation {
    /// Plainest first.
    pub(super) suspects: Vec<Mutant>,
    /// No mutant fits all that was seen, so the suspects fit only the failing step.
    pub(super) loose: bool,
    /// The outputs that were wrong, and their wrong values.
    wrong: (Outputs, Outputs),
}

impl Explanation {
    fn fits(&self, model: &Model, run: &Run, ignored: &Outputs) -> bool {
        let judged = if self.loose { &run.last_step() } else { run };
        let by_suspect = self
            .suspects
            .iter()
            .any(|suspect| alone(model, suspect, |faulty| judged.fits(faulty, ignored)));
        by_suspect || self.suspects.is_empty() && self.wrong == wrong_outputs(model, &run.mismatch)
    }

    /// Whether it is a timer that an input starts again, which timing it would only call late.
    pub(super) fn is_of_a_restart(&self) -> bool {
        !self.loose && self.suspects.first().is_some_and(|best| best.kind == Kind::TimerRestarted)
    }

    /// Whether a threshold, or the value of a numeric output, may be all that is wrong.
    pub(super) fn may_be_of_a_number(&self, model: &Model) -> bool {
        self.suspects.first().is_some_and(|best| best.kind == Kind::WrongThreshold)
            || self.wrong.0.ones().all(|output| model.output_number(output).is_some())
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

fn wrong_outputs(model: &Model, mismatch: &Mismatch) -> (Outputs, Outputs) {
    let differing = model.differing(&mismatch.expected(model), &mismatch.observed);
    (differing, differing & mismatch.observed)
}

/// What one bench's PLC is known to do wrong, and some of what it does right.
pub(super) struct Known {
    findings: Vec<(usize, Explanation)>,
    /// The outputs that findings are about, where the location is right.
    ignored: Outputs,
    bad: CaseSet,
    passes: VecDeque<(Location, Vector)>,
}

impl Known {
    pub(super) fn new(model: &Model) -> Self {
        Self {
            findings: Vec::new(),
            ignored: Outputs::default(),
            bad: CaseSet::new(model),
            passes: VecDeque::new(),
        }
    }

    /// Notes a step that passed. It clears the suspects that would have failed it.
    pub(super) fn passed(
        &mut self,
        model: &Model,
        from: &Location,
        vector: &Vector,
        shown: &Outputs,
    ) {
        if self.passes.len() == RECENT_PASSES {
            self.passes.pop_front();
        }
        self.passes.push_back((*from, *vector));
        for (_, explanation) in self.findings.iter_mut().filter(|found| !found.1.loose) {
            let agrees = |suspect: &Mutant| {
                alone(model, suspect, |faulty| {
                    faulty.step(from, vector).is_some_and(|step| step.1 == *shown)
                })
            };
            explanation.loose = !explanation.suspects.iter().any(agrees);
            if !explanation.loose {
                explanation.suspects.retain(agrees);
            }
        }
    }

    fn agrees_with_passes(&self, faulty: Faulty<'_>) -> bool {
        let model = faulty.model;
        self.passes.iter().rev().all(|(from, vector)| {
            let expected = model.try_step(from, vector).map(|to| model.shown(from, &to));
            faulty.step(from, vector).map(|step| step.1) == expected
        })
    }

    /// Explains the first of `runs`; the others are mismatches that probably have the same cause.
    /// `is_wanted` may rule out suspects.
    pub(super) fn explain(
        &self,
        model: &Model,
        runs: &[Run],
        is_wanted: impl Fn(&Mutant) -> bool,
    ) -> Explanation {
        let (run, wrong) = (&runs[0], wrong_outputs(model, &runs[0].mismatch));
        let (states, last) = (run.states(model), run.last_step());
        let per_state = |state: &StateId| {
            model.inputs.len()
                * (model.machines[state.machine].states.len() * 2 + 8 * model.exits(*state).count())
        };
        let few = states.iter().map(per_state).sum::<usize>() <= MOST_CANDIDATES;
        let fits = |mutant: &Mutant, run: &Run| {
            alone(model, mutant, |faulty| run.fits(faulty, &self.ignored))
        };
        let mut suspects: Vec<Mutant> =
            [Mutant::stuck_outputs(model), Mutant::stuck_inputs(model), Mutant::of_timing(model)]
                .concat();
        let mut loose = Vec::new();
        let value =
            |run: &Run, number: &Number| (number.signal, number.get(&run.mismatch.vector.0));
        let values: Vec<_> = runs
            .iter()
            .flat_map(|run| model.input_numbers.iter().map(move |number| value(run, number)))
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
        Explanation { suspects, loose: is_loose, wrong }
    }

    /// The finding that a mismatch belongs to. With `surely`, only one whose suspects fit all that was seen.
    pub(super) fn cause_of(&self, model: &Model, run: &Run, surely: bool) -> Option<usize> {
        let findings = || self.findings.iter().filter(|found| !surely || !found.1.loose);
        if let Some((id, _)) = findings().find(|found| found.1.fits(model, run, &self.ignored)) {
            return Some(*id);
        }
        // Two faults may strike in one step.
        let sure = || self.findings.iter().filter(|found| !found.1.loose);
        let faults: Vec<&Mutant> = sure().filter_map(|found| found.1.suspects.first()).collect();
        let strikes = |found: &&(usize, Explanation)| {
            alone(model, &found.1.suspects[0], |faulty| {
                faulty
                    .step(&run.mismatch.from, &run.mismatch.vector)
                    .is_none_or(|step| step.1 != run.mismatch.expected(model))
            })
        };
        (faults.len() > 1 && run.fits(Faulty { model, faults: &faults }, &self.ignored))
            .then(|| sure().find(strikes).or(sure().next()))?
            .map(|found| found.0)
    }

    /// The finding of a mismatch that leaves no doubt about the PLC's location.
    pub(super) fn tolerates(&self, model: &Model, mismatch: &Mismatch) -> Option<usize> {
        let (differing, mut ids) = (wrong_outputs(model, mismatch).0, Vec::new());
        for output in differing.ones() {
            let shows = |suspect: &Mutant| {
                alone(model, suspect, |faulty| {
                    faulty.step(&mismatch.from, &mismatch.vector).is_some_and(|step| {
                        model.output_value(&step.1, output)
                            == model.output_value(&mismatch.observed, output)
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

    /// Adds a finding, unless it is about the same transition as an earlier one, whose id it then gives.
    pub(super) fn add(&mut self, id: usize, explanation: Explanation) -> Option<usize> {
        let twin = |known: &Explanation| {
            known.has_the_subject_of(&explanation) && explanation.has_the_subject_of(known)
        };
        if let Some((earlier, known)) = self.findings.iter_mut().find(|found| twin(&found.1)) {
            known.suspects.extend(explanation.suspects);
            known.suspects.truncate(4 * MOST_SUSPECTS);
            return Some(*earlier);
        }
        explanation.only_output().into_iter().for_each(|output| self.ignored.set(output, true));
        self.findings.push((id, explanation));
        None
    }

    pub(super) fn explanations(&self) -> impl Iterator<Item = &(usize, Explanation)> {
        self.findings.iter()
    }

    pub(super) fn mark_bad(&mut self, mismatch: &Mismatch) {
        self.bad.insert(&mismatch.from, &mismatch.vector);
    }

    /// Whether a step is known to lose track of the PLC.
    pub(super) fn avoids(&self, model: &Model, from: &Location, vector: &Vector) -> bool {
        let goes_astray = |suspect: &Mutant| {
            alone(model, suspect, |faulty| {
                faulty.step(from, vector).map(|step| model.logic(&step.0))
                    != model.try_step(from, vector).map(|to| model.logic(&to))
            })
        };
        self.bad.contains(from, vector)
            || self
                .findings
                .iter()
                .any(|(_, known)| !known.loose && known.suspects.iter().all(goes_astray))
    }
}
