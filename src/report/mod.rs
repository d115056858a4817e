//! Tells what a campaign found, to people and to scripts.

mod diagnosis;
mod html;
pub(crate) mod json;
mod junit;
pub(crate) mod plant;
mod summary;
pub(crate) mod terminal;
pub(crate) mod testability;
pub(crate) mod timers;
mod vcd;
mod waveform;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub(crate) use html::sheet::machines as draw_machines;
pub(crate) use summary::Summary;

use crate::campaign::Part;
use crate::campaign::store::TraceFile;
use crate::error::Result;
use crate::text::save;
use waveform::Waveform;

/// One report reads traces of this many steps in all, the shortest first.
const STEPS_READ: usize = 1_100_000;

/// Writes the reports that are files into `folder`, and gives the one to open first.
pub(crate) fn write_files(summary: &Summary<'_>, folder: &Path) -> Result<PathBuf> {
    let json = serde_json::to_string_pretty(&json::Run::new(summary)).unwrap_or_default();
    save(&folder.join("result.json"), &(json + "\n"))?;
    save(&folder.join("junit.xml"), &junit::render(summary))?;
    let page = folder.join("report.html");
    save(&page, &html::render(summary, &write_waveforms(summary)))?;
    Ok(page)
}

/// Writes a VCD file beside each trace, and gives the end of each for the page to draw.
fn write_waveforms(summary: &Summary<'_>) -> BTreeMap<PathBuf, Waveform> {
    let (model, mut traces) = (&summary.plan.model, Vec::new());
    for Part { folder, outcome, .. } in summary.parts {
        traces.extend(outcome.findings.values().filter_map(|finding| {
            Some((finding.trace_steps, folder.as_ref()?.join(finding.trace.as_ref()?)))
        }));
    }
    traces.sort();
    let (mut ends, mut read) = (BTreeMap::new(), 0);
    for (steps, path) in traces {
        read += steps;
        let trace = (read <= STEPS_READ).then(|| TraceFile::load(&path).ok()).flatten();
        let trace =
            trace.filter(|trace| trace.model.behaviour_digest() == model.behaviour_digest());
        let Some(waveform) = trace.and_then(|trace| Waveform::of_trace(model, &trace, vcd::STEPS))
        else {
            tracing::warn!("{} is missing, changed or too long, so it gets no VCD", path.display());
            continue;
        };
        if let Err(error) = save(&path.with_extension("vcd"), &vcd::render(model, &waveform)) {
            crate::progress::note(&error.render_as_warning());
        }
        ends.insert(path, waveform.end(html::STEPS));
    }
    ends
}
