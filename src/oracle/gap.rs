//! Gaps: what a verdict does not speak for. Every limit of the method reaches the user as one.

use serde::{Deserialize, Serialize};

/// The names are promised, in JSON and in journals.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum GapKind {
    /// The program is the one that scanbench made from the specification.
    GeneratedProgram,
    /// Something was assumed in loading the program into the built-in PLC.
    ProgramAssumed,
    /// Not every case of the specification was meant to be applied.
    Sample,
    StateUntested,
    /// Cases that a free-running PLC cannot surely be given.
    OutOfReach,
    TimerUntested,
    /// A timer ran out under only some of the vectors that can be held then.
    ExpirySampled,
    /// The search through overlapping timers may have missed a location.
    SearchBounded,
    /// Thresholds, outputs or delays were judged only to within so much.
    Margin,
    /// Nothing showed that some inputs reached the PLC.
    InputsUnverified,
    /// Nothing showed that the PLC scanned in every step.
    ScansUnverified,
    /// A wrong location may show the right outputs.
    HiddenState,
    /// A number took only some of the values of each class.
    ValuesUntested,
    TerminalsUntested,
    /// Each case met only one of several PLCs.
    SeveralBenches,
    ColumnsIgnored,
    /// A failure was not checked for faults of the bench.
    BenchUnchecked,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Gap {
    pub kind: GapKind,
    /// One or more whole sentences.
    pub message: String,
}

impl Gap {
    pub fn new(kind: GapKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }
}

impl std::fmt::Display for Gap {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "Gap: {}", self.message)
    }
}
