//! A trace as signals over steps, for the timing diagram and the VCD file.

use campaign::Finding;
use campaign::store::TraceFile;
use oracle::{Location, Oracle};
use signals::{Outputs, Semantics, SignalSet, Stimulus};

/// The signals during one step.
#[derive(Debug, Clone)]
pub(crate) struct Column {
    pub(crate) stimulus: Stimulus,
    /// Where the specification is after the step.
    pub(crate) location: Location,
    /// Expected and observed. Under `scan` semantics the start shows nothing.
    pub(crate) outputs: Option<[Outputs; 2]>,
}

impl Column {
    pub(crate) fn differing(&self, oracle: &dyn Oracle) -> SignalSet {
        self.outputs
            .as_ref()
            .map(|[expected, observed]| oracle.outputs.differing(expected, observed))
            .unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Waveform {
    /// The number of the first column's step; 0 is the start.
    pub(crate) first: usize,
    pub(crate) columns: Vec<Column>,
}

impl Waveform {
    /// The last `most` steps. A trace keeps only its last observation: the steps before it passed.
    pub(crate) fn of_trace(oracle: &dyn Oracle, trace: &TraceFile, most: usize) -> Option<Self> {
        let first = (trace.stimuli.len() + 1).saturating_sub(most);
        let (mut columns, mut from) = (Vec::new(), oracle.start());
        if first == 0 {
            let judged = oracle.semantics == Semantics::Stable || trace.stimuli.is_empty();
            let outputs = judged.then(|| [(); 2].map(|()| oracle.outputs_of(&from)));
            columns.push(Column {
                stimulus: oracle.rest().at_once(),
                location: from.clone(),
                outputs,
            });
        }
        for (number, stimulus) in (1..).zip(&trace.stimuli) {
            let location = oracle.try_step(&from, stimulus)?;
            if number >= first {
                let outputs = Some([(); 2].map(|()| oracle.shown(&from, &location)));
                columns.push(Column {
                    stimulus: stimulus.clone(),
                    location: location.clone(),
                    outputs,
                });
            }
            from = location;
        }
        columns.last_mut()?.outputs.as_mut()?[1] = trace.observed.clone()?;
        Some(Self { first, columns })
    }

    /// The failing step alone, which the journal holds even where there is no trace.
    pub(crate) fn of_last_step(oracle: &dyn Oracle, finding: &Finding) -> Self {
        let (step, observed) = finding.last.step(oracle);
        let outputs = Some([oracle.shown(&step.from, &step.to), observed]);
        let first =
            if finding.trace.is_some() { finding.trace_steps } else { finding.step as usize };
        Self {
            first,
            columns: vec![Column { stimulus: step.stimulus, location: step.to, outputs }],
        }
    }

    /// The last `most` columns.
    pub(crate) fn end(&self, most: usize) -> Self {
        let cut = self.columns.len().saturating_sub(most);
        Self { first: self.first + cut, columns: self.columns[cut..].to_vec() }
    }
}
