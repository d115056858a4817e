//! Tells what a campaign found, to people and to scripts.
//!
//! It must never decide a verdict or touch a device. Only the drawings, and what `check` prints,
//! know of machines.

mod exercised;
mod html;
pub mod json;
mod junit;
pub mod plant;
mod summary;
pub mod terminal;
pub mod testability;
pub mod timers;
mod vcd;
mod waveform;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use campaign::Part;
use campaign::store::TraceFile;
use text::{Result, save};

use waveform::Waveform;

pub use html::sheet::machines as draw_machines;
pub use summary::Summary;

/// One report reads traces of this many steps in all, the shortest first.
const STEPS_READ: usize = 1_100_000;

/// Writes the reports that are files into `folder`, and gives the one to open first.
pub fn write_files(summary: &Summary<'_>, folder: &Path) -> Result<PathBuf> {
    let json = serde_json::to_string_pretty(&json::Results::new(summary)).unwrap_or_default();
    save(&folder.join("result.json"), &(json + "\n"))?;
    save(&folder.join("junit.xml"), &junit::render(summary))?;
    summary
        .coverage
        .iter()
        .try_for_each(|it| save(&folder.join(format!("{}.lcov", it.of)), &it.lcov()))?;
    let page = folder.join("report.html");
    save(&page, &html::render(summary, &write_waveforms(summary)))?;
    Ok(page)
}

/// Writes a VCD file beside each trace, and gives the end of each for the page to draw.
fn write_waveforms(summary: &Summary<'_>) -> BTreeMap<PathBuf, Waveform> {
    let (oracle, mut traces) = (&*summary.oracle, Vec::new());
    for Part { folder, outcome, .. } in summary.parts {
        traces.extend(outcome.findings.values().filter_map(|finding| {
            Some((finding.trace_steps, folder.as_ref()?.join(finding.trace.as_ref()?)))
        }));
    }
    traces.sort();
    let (mut ends, mut read) = (BTreeMap::new(), 0);
    for (steps, path) in traces {
        read += steps;
        let trace =
            (read <= STEPS_READ).then(|| TraceFile::load_for(&path, &*summary.oracle)).flatten();
        let Some(waveform) = trace.and_then(|trace| Waveform::of_trace(oracle, &trace, vcd::STEPS))
        else {
            tracing::warn!("{} is missing, changed or too long, so it gets no VCD", path.display());
            continue;
        };
        if let Err(error) = save(&path.with_extension("vcd"), &vcd::render(oracle, &waveform)) {
            text::progress::note(&error.render_as_warning());
        }
        ends.insert(path, waveform.end(html::STEPS));
    }
    ends
}
