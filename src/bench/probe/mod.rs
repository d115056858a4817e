//! Checks a bench before a campaign: reads every signal and, on request, toggles the inputs.

mod evidence;
mod remedies;
mod survey;
mod toggle;

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

pub(crate) use survey::{DeviceState, SignalState};
pub(crate) use toggle::Toggled;

use super::miswiring::Miswiring;
use super::{Bench, BenchFile, SafeState, wiring};
use crate::compose::Automaton;
use crate::error::{Error, Result};
use crate::spec::Model;

/// Which inputs to raise, and for how long each.
pub(crate) struct Toggle {
    pub(crate) inputs: Vec<usize>,
    pub(crate) hold: Duration,
}

/// What a probe found. Its fields are promised as JSON: add to them, and rename none.
#[derive(Debug, Default, Serialize)]
pub(crate) struct Report {
    pub(crate) devices: Vec<DeviceState>,
    /// From `bench.scans`.
    pub(crate) scan_seconds: Option<f64>,
    /// From one request to the next: a scan, unless the link is the slower.
    pub(crate) handshake_seconds: Option<f64>,
    pub(crate) toggles: Vec<Toggled>,
    /// The mistakes that would each explain all that toggling showed.
    pub(crate) fits: Vec<Miswiring>,
    pub(crate) notes: Vec<String>,
    pub(crate) safe_state: SafeState,
    /// What would keep a campaign from passing.
    #[serde(skip)]
    pub(crate) problems: Vec<Error>,
}

/// Only reads. An error is a mistake in the files; trouble on the bench is in the report.
pub(crate) async fn look(file: &BenchFile, model: Option<&Arc<Model>>) -> Result<Report> {
    match model {
        Some(model) => drop(Bench::new(file, model, None)?),
        None => wiring::check_controls(file)?,
    }
    survey::survey(file, model.map(|model| &**model)).await
}

/// Looks first, and writes only to a bench on which nothing is wrong so far.
pub(crate) async fn look_and_toggle(
    file: &BenchFile,
    model: &Arc<Model>,
    toggle: &Toggle,
) -> Result<Report> {
    let automaton = Automaton::compose_if_possible(model)?;
    let mut bench = Bench::new(file, model, automaton.as_ref())?;
    bench.lock()?;
    let mut report = survey::survey(file, Some(model)).await?;
    if report.problems.is_empty() {
        toggle::run(&mut bench, file, automaton.as_ref(), toggle, &mut report).await;
    } else {
        report.notes.push("no input was toggled: mend the errors first".to_owned());
    }
    Ok(report)
}
