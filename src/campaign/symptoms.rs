//! Gathers mismatches into findings by their wrong outputs alone, for a plan that has no suspects.

use oracle::{Approach, Explanation, Location, Mismatch, Oracle, Suspects};
use rustc_hash::FxHashSet;
use signals::Stimulus;

pub(crate) struct Symptoms<'o> {
    oracle: &'o dyn Oracle,
    last_explained: Option<Mismatch>,
    findings: Vec<(usize, Mismatch)>,
    bad: FxHashSet<(Location, Stimulus)>,
}

impl<'o> Symptoms<'o> {
    pub(crate) fn new(oracle: &'o dyn Oracle) -> Self {
        Self { oracle, last_explained: None, findings: Vec::new(), bad: FxHashSet::default() }
    }
}

impl Suspects for Symptoms<'_> {
    fn explain(&mut self, seen: &[Approach], _among: Option<&Explanation>) -> Explanation {
        self.last_explained = Some(seen[0].mismatch.clone());
        Explanation::default()
    }

    fn keep(&mut self, id: usize) -> Option<usize> {
        self.findings.push((id, self.last_explained.take()?));
        None
    }

    fn cause_of(&self, seen: &Approach, _surely: bool) -> Option<usize> {
        let mut alike =
            self.findings.iter().filter(|found| found.1.looks_like(&seen.mismatch, self.oracle));
        alike.next().map(|found| found.0)
    }

    fn mark_bad(&mut self, mismatch: &Mismatch) {
        self.bad.insert((mismatch.from.clone(), mismatch.stimulus.clone()));
    }

    fn avoids(&self, from: &Location, stimulus: &Stimulus) -> bool {
        self.bad.contains(&(from.clone(), stimulus.clone()))
    }
}
