//! Finds the wiring mistakes that explain a toggle test, by running the specification through each.

use oracle::{Location, Oracle};
use signals::{Mask, Outputs, Semantics, SignalSet, Stimulus};

use crate::BenchFile;
use crate::miswiring::{Mistakes, Miswiring, Side};

/// One input raised alone.
#[derive(Debug, Clone)]
pub(super) struct Trial {
    pub(super) input: usize,
    pub(super) read_back: bool,
    /// The outputs at rest, and with the input raised.
    pub(super) observed: [Outputs; 2],
}

impl Trial {
    pub(super) fn is_still(&self) -> bool {
        self.observed[0] == self.observed[1]
    }

    pub(super) fn differing(&self, expected: &[Outputs; 2]) -> SignalSet {
        flipped(&self.observed[0], &expected[0]) | &flipped(&self.observed[1], &expected[1])
    }
}

/// The Booleans that differ: toggling is about single wires.
pub(super) fn flipped(one: &Outputs, other: &Outputs) -> SignalSet {
    Mask::between(one, other).true_signals()
}

pub(super) struct Evidence<'e> {
    oracle: &'e dyn Oracle,
    file: &'e BenchFile,
    trials: &'e [Trial],
    /// Where the PLC was before the first trial.
    origin: Location,
}

impl<'e> Evidence<'e> {
    /// A PLC that cannot be reset is taken to begin in whichever of `locations` fits best.
    pub(super) fn new(
        oracle: &'e dyn Oracle,
        file: &'e BenchFile,
        trials: &'e [Trial],
        locations: &[Location],
    ) -> Self {
        let from = |origin| Self { oracle, file, trials, origin };
        let fresh = from(oracle.initial());
        if file.can_reset() || fresh.wrong_trials().is_empty() {
            return fresh;
        }
        let origins = std::iter::once(oracle.initial()).chain(locations.iter().cloned());
        origins.map(from).min_by_key(|evidence| evidence.wrong_trials().len()).unwrap_or(fresh)
    }

    pub(super) fn assumption(&self) -> Option<String> {
        (!self.file.can_reset()).then(|| {
            format!(
                "the bench has no reset, so each toggle goes on from the last; the PLC is taken to \
                 have begun in {}",
                self.oracle.show_location(&self.origin)
            )
        })
    }

    /// What each trial should show on a sound bench.
    pub(super) fn expected(&self) -> Vec<[Outputs; 2]> {
        let sound = Miswiring::default();
        self.simulate(&sound).map(|pair| pair.map(Option::unwrap_or_default)).collect()
    }

    fn wrong_trials(&self) -> Vec<(usize, SignalSet)> {
        let differing =
            self.trials.iter().zip(self.expected()).map(|(one, due)| one.differing(&due));
        differing.enumerate().filter(|found| !found.1.is_empty()).collect()
    }

    /// The logic's outputs in each trial; `None` while it is held in reset.
    fn simulate(&self, mistake: &Miswiring) -> impl Iterator<Item = [Option<Outputs>; 2]> {
        let (oracle, rest, mut at) =
            (self.oracle, self.oracle.rest().at_once(), self.origin.clone());
        let step = move |at: &mut Location, written: &Stimulus, reset| {
            Some(mistake.step(oracle, at, written, reset)?.true_signals().into())
        };
        self.trials.iter().map(move |trial| {
            if self.file.reset.is_some() {
                at = oracle.initial();
            }
            if self.file.has_reset_signal() {
                step(&mut at, &rest, true);
            }
            let before = step(&mut at, &rest, false);
            if oracle.semantics == Semantics::ScanDelayed {
                step(&mut at, &rest.flipped(trial.input), false);
            }
            [before, step(&mut at, &rest.flipped(trial.input), false)]
        })
    }

    fn explains(&self, mistake: &Miswiring) -> bool {
        let steady = self.trials.first().map(|trial| trial.observed[0].clone()).unwrap_or_default();
        let agrees = |(set, observed)| mistake.shows(self.oracle, set, &observed, &steady);
        let mut trials = self.simulate(mistake).zip(self.trials);
        trials.all(|(set, trial)| set.into_iter().zip(trial.observed.clone()).all(agrees))
    }

    /// Every single mistake under which the specification gives just what was observed.
    pub(super) fn fits(&self) -> Vec<Miswiring> {
        let wrong = self.wrong_trials();
        let Some(&(first, _)) = wrong.first() else { return Vec::new() };
        // A swap shows no earlier than one of its two inputs is raised.
        let since = if self.file.can_reset() { first } else { 0 };
        let raised: Vec<usize> = self.trials[since..=first].iter().map(|one| one.input).collect();
        let mistakes = Mistakes { oracle: self.oracle, file: self.file };
        let outputs = wrong.iter().fold(SignalSet::default(), |all, found| all | &found.1);
        let outputs: Vec<usize> = outputs.iter().collect();
        let mut all = mistakes.of_devices();
        all.extend(mistakes.of_wires(Side::Outputs, &outputs, &outputs));
        all.extend(mistakes.of_wires(Side::Inputs, &mistakes.input_lines(), &raised));
        all.retain(|mistake| self.explains(mistake));
        all
    }
}
