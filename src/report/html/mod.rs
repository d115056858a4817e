//! The result as one page that needs no other file and no script. `html!` escapes all text.

mod coverage;
mod machine;
mod night;
pub(crate) mod sheet;
mod source;
mod svg;
mod timing;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::{Duration, UNIX_EPOCH};

use bench::SafeState;
use campaign::store::UnderTest;
use campaign::{Part, Sitting, Verdict};
use maud::{DOCTYPE, Markup, PreEscaped, html};
use oracle::GapKind;
use text::count::{Count, counted};
use text::hex;
use text::progress::spoken;

use super::summary::{Grouped, Summary};
use super::terminal::describe;
use super::waveform::Waveform;

/// A timing diagram shows the last so many steps.
pub(super) const STEPS: usize = 32;

pub(super) fn render(summary: &Summary<'_>, waveforms: &BTreeMap<PathBuf, Waveform>) -> String {
    let name = &*summary.oracle.name;
    let (class, word) = match summary.decision.verdict {
        Verdict::Pass => ("pass", "PASS"),
        Verdict::Fail => ("fail", "FAIL"),
        Verdict::Inconclusive => ("inconclusive", "INCONCLUSIVE"),
    };
    let entries: Vec<&Grouped<'_>> = summary.failures.iter().chain(&summary.doubts).collect();
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (word) " " (name) " · scanbench" }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body {
                header {
                    div { p.quiet { "PLC conformance test report" } h1 { (name) } }
                    p id="verdict" class=(class) { (word) }
                }
                (scope(summary))
                @if !entries.is_empty() {
                    h2 { "Findings" }
                    @for (number, entry) in (1..).zip(entries) {
                        (finding(summary, number, entry, waveforms))
                    }
                }
                @if let Some(model) = summary.machines { (coverage::section(summary, model)) }
                @for exercised in &summary.coverage { (source::section(exercised)) }
                (night::section(summary))
                (record(summary))
                footer { "Written by scanbench " (env!("CARGO_PKG_VERSION")) " from the campaign's journal." }
            }
        }
    };
    page.into_string() + "\n"
}

/// The verdict in words, and exactly what it covers.
fn scope(summary: &Summary<'_>) -> Markup {
    let Summary { plan, tally, .. } = summary;
    let covered = Count::from(tally.covered);
    let is_sample = summary.gaps.iter().any(|gap| gap.kind == GapKind::Sample);
    let statement = match summary.decision.verdict {
        Verdict::Pass if covered == *plan.cases() && !is_sample => {
            "The PLC behaved as specified in every case of the suite.".to_owned()
        }
        Verdict::Pass => "The PLC behaved as specified in the cases that were covered. \
                          This says nothing of the others."
            .to_owned(),
        Verdict::Fail => format!(
            "The PLC does not conform to the specification: {}.",
            counted(summary.failures.len(), "confirmed failure")
        ),
        Verdict::Inconclusive => {
            "No failure was confirmed, but the campaign does not show that the PLC conforms."
                .to_owned()
        }
    };
    let figures = [
        ("cases covered", format!("{covered} of {}", plan.cases())),
        ("out of reach", summary.out_of_reach.to_string()),
        ("blocked", Count::from(tally.blocked).to_string()),
        ("steps", Count::from(tally.steps).to_string()),
        ("resets", Count::from(tally.resets).to_string()),
        ("duration", spoken(summary.seconds)),
    ];
    let is_safe =
        matches!(summary.decision.safe_state, Some(SafeState::Reached | SafeState::Untouched));
    html! {
        p.statement { (statement) }
        dl.figures { @for (label, value) in figures { div { dt { (label) } dd { (value) } } } }
        @for cause in &summary.decision.causes {
            div.cause { strong { (cause.message) } @for help in &cause.help { p { (prose(help)) } } }
        }
        @if !summary.gaps.is_empty() {
            div.cause id="gaps" {
                strong { "What this verdict does not speak for" }
                @for gap in &summary.gaps { p { (prose(&gap.message)) } }
            }
        }
        ul.remarks {
            @if !summary.doubts.is_empty() {
                li { "Mismatches that were not confirmed: " (summary.doubts.len()) "." }
            }
            @for remark in summary.remarks() { li { (prose(&remark)) } }
            li.alarm[!is_safe] { (safe_state(summary)) }
        }
    }
}

fn safe_state(summary: &Summary<'_>) -> &'static str {
    match summary.decision.safe_state {
        Some(SafeState::Reached) => "The inputs were left in their safe state.",
        Some(SafeState::Untouched) => "The last sitting left no input to put in its safe state.",
        Some(SafeState::Failed) => "The safe state could not be set: the rack may not be safe.",
        None => "The safe state has not been set: the inputs may still be driven.",
    }
}

fn finding(
    summary: &Summary<'_>,
    number: usize,
    entry: &Grouped<'_>,
    waveforms: &BTreeMap<PathBuf, Waveform>,
) -> Markup {
    let oracle = &*summary.oracle;
    let (heading, mut rows) = describe(summary.plan, entry);
    rows.push(("first met", utc(entry.finding.at) + " UTC"));
    let waveform = entry.trace.as_ref().and_then(|path| waveforms.get(path));
    let alone = Waveform::of_last_step(oracle, entry.finding);
    let caption = match waveform.map(|waveform| waveform.first) {
        None => "The failing step alone: its trace is missing, changed or too long to read.",
        Some(0) => "The trace, from the start. The steps before the last are drawn as expected.",
        Some(_) => "The end of the trace. The steps before the last are drawn as expected.",
    };
    html! {
        section.finding {
            h3 { (number) ". " (heading) }
            (timing::figure(oracle, summary.machines, waveform.unwrap_or(&alone), caption))
            (facts(&rows))
        }
    }
}

/// What was tested, with what, and when.
fn record(summary: &Summary<'_>) -> Markup {
    let (plan, oracle) = (summary.plan, &*summary.oracle);
    let mut size =
        vec![counted(oracle.inputs.len(), "input"), counted(oracle.outputs.len(), "output")];
    size.extend(summary.machines.map(|model| counted(model.own_machines(), "machine")));
    let program = match summary.under_test {
        UnderTest::Benches => "the one on the PLC, which scanbench has not read".to_owned(),
        UnderTest::Generated if oracle.is_a_program() => "the reference itself".to_owned(),
        UnderTest::Generated => {
            "the one that scanbench generates from the specification".to_owned()
        }
        UnderTest::Program(program) => format!("{}\nSHA-256 {}", program.file, program.sha256),
    };
    let rows = [
        ("program", program),
        ("specification", format!("{}: {}", oracle.name, size.join(", "))),
        ("semantics", oracle.semantics.word().to_owned()),
        ("fingerprint", format!("{0} (16#{0:04X})", oracle.fingerprint())),
        ("digest", hex(&oracle.digest())),
        ("suite", plan.kind().to_owned()),
        ("seed", plan.seed().to_string()),
    ];
    html! {
        section.whole { h2 { "What was run" } (facts(&rows)) }
        table {
            thead { tr { th { "Sitting, UTC" } th { "scanbench" } th { "Benches" } th { "End" } } }
            tbody {
                @for part in summary.parts {
                    @for (number, sitting) in (1..).zip(&part.outcome.sittings) {
                        (sitting_row(part, sitting, number == part.outcome.sittings.len()))
                    }
                }
            }
        }
    }
}

fn sitting_row(part: &Part, sitting: &Sitting, is_last: bool) -> Markup {
    let end = match &sitting.end {
        None if is_last && part.running => "still running",
        None => "cut off",
        Some(end) if end.finished => "finished",
        Some(end) => end.causes.first().map_or("stopped at a failure", |cause| &cause.message),
    };
    html! {
        tr {
            td.tight {
                @if let Some(shard) = part.shard { p { "shard " (shard.number) " of " (shard.of) } }
                p { (utc(sitting.began)) " to" }
                p { (utc(sitting.until)) }
            }
            td.tight { (sitting.version) }
            td {
                @for bench in &sitting.benches {
                    p { (bench.name) ", " (bench.mode) @if bench.races { ", inputs may race" } }
                    @for device in &bench.devices { p.quiet { (device) } }
                }
            }
            td { (end) }
        }
    }
}

/// Labels and their texts. A row with no text is left out.
fn facts(rows: &[(&str, String)]) -> Markup {
    html! {
        dl.facts {
            @for (label, text) in rows.iter().filter(|row| !row.1.is_empty()) {
                dt { (label) }
                dd { (text) }
            }
        }
    }
}

/// A sentence whose commands are in backticks.
fn prose(text: &str) -> Markup {
    html! {
        @for (number, piece) in text.split('`').enumerate() {
            @if number % 2 == 1 { code { (piece) } } @else { (piece) }
        }
    }
}

/// Milliseconds since 1970 as `2030-01-31 22:05:00`.
fn utc(at: u64) -> String {
    const END_OF_9999: u64 = 253_402_300_799_000;
    let time = UNIX_EPOCH + Duration::from_millis(at.min(END_OF_9999));
    humantime::format_rfc3339_seconds(time).to_string().replace('T', " ").replace('Z', "")
}
