//! Why a step did not pass.

use bench::Incident;
use oracle::Mismatch;
use text::Error;

/// After any of the first three, the PLC's location is unknown.
#[derive(Debug)]
pub(crate) enum StepError {
    Incident(Incident),
    Mismatch(Box<Mismatch>),
    /// Nothing is wrong with the bench, but what the PLC should show is not certain; and why.
    Doubt(String),
    /// Nothing more can be done on this bench.
    Fatal(Error),
}

impl From<Incident> for StepError {
    fn from(incident: Incident) -> Self {
        Self::Incident(incident)
    }
}

impl From<Error> for StepError {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}
