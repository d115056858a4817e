//! A trace as signals over steps, for the timing diagram and the VCD file.

use crate::campaign::Finding;
use crate::campaign::store::TraceFile;
use crate::spec::{Location, Model, Outputs, Semantics, Vector};

/// The signals during one step.
#[derive(Debug, Clone, Copy)]
pub(super) struct Column {
    pub(super) vector: Vector,
    /// Where the specification is after the step.
    pub(super) location: Location,
    /// Expected and observed. Under `scan` semantics the start shows nothing.
    pub(super) outputs: Option<[Outputs; 2]>,
}

impl Column {
    pub(super) fn differing(&self, model: &Model) -> Outputs {
        self.outputs
            .map(|[expected, observed]| model.differing(&expected, &observed))
            .unwrap_or_default()
    }
}

#[derive(Debug, Clone)]
pub(super) struct Waveform {
    /// The number of the first column's step; 0 is the start.
    pub(super) first: usize,
    pub(super) columns: Vec<Column>,
}

impl Waveform {
    /// The last `most` steps. A trace keeps only its last observation: the steps before it passed.
    pub(super) fn of_trace(model: &Model, trace: &TraceFile, most: usize) -> Option<Self> {
        let first = (trace.vectors.len() + 1).saturating_sub(most);
        let (mut columns, mut from) = (Vec::new(), model.start());
        if first == 0 {
            let judged = model.semantics == Semantics::Stable || trace.vectors.is_empty();
            let outputs = judged.then(|| [model.outputs_of(&from); 2]);
            columns.push(Column { vector: model.rest(), location: from, outputs });
        }
        for (number, &vector) in (1..).zip(&trace.vectors) {
            let location = model.try_step(&from, &vector)?;
            if number >= first {
                let outputs = Some([model.shown(&from, &location); 2]);
                columns.push(Column { vector, location, outputs });
            }
            from = location;
        }
        columns.last_mut()?.outputs.as_mut()?[1] = trace.observed?;
        Some(Self { first, columns })
    }

    /// The failing step alone, which the journal holds even where there is no trace.
    pub(super) fn of_last_step(model: &Model, finding: &Finding) -> Self {
        let step = finding.last.step(model);
        let outputs = Some([model.shown(&step.from, &step.to), finding.last.observed]);
        let first =
            if finding.trace.is_some() { finding.trace_steps } else { finding.step as usize };
        Self { first, columns: vec![Column { vector: step.vector, location: step.to, outputs }] }
    }

    /// The last `most` columns.
    pub(super) fn end(&self, most: usize) -> Self {
        let cut = self.columns.len().saturating_sub(most);
        Self { first: self.first + cut, columns: self.columns[cut..].to_vec() }
    }
}
