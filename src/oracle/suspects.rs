//! Mismatches, and the ability to tell which fault would explain them.

use signals::{Mask, Outputs, Stimulus};

use crate::{Expiry, Location, Oracle};

/// A fault is looked for in this many steps before its mismatch.
pub const STEPS_BACK: usize = 32;

/// Outputs that differ from the specification's.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Mismatch {
    pub from: Location,
    pub stimulus: Stimulus,
    pub observed: Outputs,
}

impl Mismatch {
    pub fn expected(&self, oracle: &dyn Oracle) -> Outputs {
        oracle.shown(&self.from, &oracle.after(&self.from, &self.stimulus))
    }

    /// Whether the same outputs are wrong in both, and the Booleans among them the same way.
    pub fn looks_like(&self, other: &Self, oracle: &dyn Oracle) -> bool {
        let symptom = |mismatch: &Self| {
            let wrong = oracle.outputs.differing(&mismatch.expected(oracle), &mismatch.observed);
            (mismatch.observed.true_signals() & &wrong, wrong)
        };
        symptom(self) == symptom(other)
    }
}

/// Stimuli from the start, the last of which fails.
#[derive(Debug, Clone)]
pub struct Trace {
    pub stimuli: Vec<Stimulus>,
    pub mismatch: Mismatch,
}

impl Trace {
    /// The last of `stimuli` may have been cut short, or kept a margin.
    pub fn new(stimuli: &[Stimulus], mismatch: Mismatch) -> Self {
        let mut stimuli = stimuli.to_vec();
        stimuli.last_mut().into_iter().for_each(|last| last.clone_from(&mismatch.stimulus));
        Self { stimuli, mismatch }
    }

    pub fn approach(&self, oracle: &dyn Oracle) -> Approach {
        let (before, last) = self.stimuli.split_at(self.stimuli.len().saturating_sub(STEPS_BACK));
        let step = |at: Location, stimulus| oracle.after(&at, stimulus);
        let from = (!before.is_empty()).then(|| before.iter().fold(oracle.start(), step));
        Approach { from, stimuli: last.to_vec(), mismatch: self.mismatch.clone() }
    }
}

/// The last steps before a mismatch, that one included.
#[derive(Debug, Clone)]
pub struct Approach {
    /// Where they began; `None` for a reset, which a fault may lead elsewhere.
    pub from: Option<Location>,
    pub stimuli: Vec<Stimulus>,
    pub mismatch: Mismatch,
}

/// What is thought to cause a finding.
#[derive(Debug, Clone, Default)]
pub struct Explanation {
    /// Faults that would behave the same, in words, the plainest first.
    pub suspects: Vec<String>,
    /// The goals that the first few are in.
    pub goals: Vec<usize>,
    /// No one small fault fits all that was seen, so the suspects fit only the failing step.
    pub depends_on_history: bool,
    /// It is a timer that an input starts again, which timing it would only call late.
    pub is_of_a_restart: bool,
    pub is_of_a_threshold: bool,
}

/// A timer that alone explains a failing step.
pub struct TimerSuspect {
    pub timer: Expiry,
    pub name: String,
    /// The stimuli from the start to before the failing leg, where they lead, and its clock there.
    pub lead: Vec<Stimulus>,
    pub at: Location,
    pub elapsed: u32,
    /// What changes when it fires.
    pub changes: Mask,
    /// The way to its first expiry, if the trace has stopped it before.
    pub first_time: Option<Vec<Stimulus>>,
}

/// What one PLC is known to do wrong. It gathers the mismatches that have one cause into one finding.
pub trait Suspects {
    /// Explains the first of `seen`; the others probably have the same cause. `among` are the
    /// suspects that an earlier sitting had left.
    fn explain(&mut self, seen: &[Approach], among: Option<&Explanation>) -> Explanation;

    /// Makes what was last explained a finding, unless it is an earlier one, whose id it then gives.
    fn keep(&mut self, id: usize) -> Option<usize>;

    /// The finding that a mismatch belongs to. With `surely`, only one that fits all that was seen.
    fn cause_of(&self, seen: &Approach, surely: bool) -> Option<usize>;

    fn mark_bad(&mut self, mismatch: &Mismatch);

    /// Whether a step is known to lose track of the PLC.
    fn avoids(&self, from: &Location, stimulus: &Stimulus) -> bool;

    /// Notes a step that passed, which clears the suspects that would have failed it.
    fn passed(&mut self, _from: &Location, _stimulus: &Stimulus, _shown: &Outputs) {}

    /// The finding of a mismatch that leaves no doubt about the PLC's location.
    fn tolerates(&self, _mismatch: &Mismatch) -> Option<usize> {
        None
    }

    /// Of each finding, as the passing steps since have narrowed it down.
    fn explanations(&self) -> Vec<(usize, Explanation)> {
        Vec::new()
    }

    /// Sequences from the start that may show the same fault sooner.
    fn shorter_ways(&self, _seen: &Approach) -> Vec<Vec<Stimulus>> {
        Vec::new()
    }

    /// A timer that runs during the failing leg; or with `just_begun`, one that begins in it.
    fn timer(&self, _trace: &Trace, _just_begun: bool) -> Option<TimerSuspect> {
        None
    }
}
