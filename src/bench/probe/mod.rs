//! Checks a bench before a campaign: reads every signal and, on request, toggles the inputs.

mod evidence;
mod remedies;
mod survey;
mod toggle;

use std::sync::Arc;
use std::time::Duration;

use oracle::Oracle;
use serde::Serialize;
use text::{Error, Result};

use super::miswiring::Miswiring;
use super::{Bench, BenchFile, SafeState, wiring};

pub use survey::{DeviceState, SignalState};
pub use toggle::Toggled;

/// Which inputs to raise, and for how long each.
pub struct Toggle {
    pub inputs: Vec<usize>,
    pub hold: Duration,
}

/// What a probe found. Its fields are promised as JSON: add to them, and rename none.
#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub devices: Vec<DeviceState>,
    /// From `bench.scans`.
    pub scan_seconds: Option<f64>,
    /// From one request to the next: a scan, unless the link is the slower.
    pub handshake_seconds: Option<f64>,
    pub toggles: Vec<Toggled>,
    /// The mistakes that would each explain all that toggling showed.
    pub fits: Vec<Miswiring>,
    pub notes: Vec<String>,
    pub safe_state: SafeState,
    /// What would keep a campaign from passing.
    #[serde(skip)]
    pub problems: Vec<Error>,
}

/// Only reads. An error is a mistake in the files; trouble on the bench is in the report.
pub async fn look(file: &BenchFile, oracle: Option<&Arc<dyn Oracle>>) -> Result<Report> {
    match oracle {
        Some(oracle) => drop(Bench::new(file, oracle, 0)?),
        None => wiring::check_controls(file)?,
    }
    survey::survey(file, oracle.map(|oracle| &**oracle)).await
}

/// Looks first, and writes only to a bench on which nothing is wrong so far.
pub async fn look_and_toggle(
    file: &BenchFile,
    oracle: &Arc<dyn Oracle>,
    settling: usize,
    locations: &[oracle::Location],
    toggle: &Toggle,
) -> Result<Report> {
    let mut bench = Bench::new(file, oracle, settling)?;
    bench.lock()?;
    let mut report = survey::survey(file, Some(&**oracle)).await?;
    if report.problems.is_empty() {
        toggle::run(&mut bench, file, locations, toggle, &mut report).await;
    } else {
        report.notes.push("no input was toggled: mend the errors first".to_owned());
    }
    Ok(report)
}
