//! How the benches did: step times and incidents as the campaign went on.

use std::collections::BTreeMap;

use campaign::Pace;
use maud::{Markup, html};
use text::count::{Count, counted};
use text::progress::spoken;

use super::svg::canvas;
use super::utc;
use crate::Summary;

const MOST_CHARTS: usize = 16;
const MOST_MESSAGES: usize = 100;
const MOST_BARS: u64 = 120;
/// A bar stands for at least this many milliseconds, which is longer than between two records.
const SHORTEST_BAR: u64 = 600;
/// The edges of the plot.
const LEFT: u64 = 64;
const RIGHT: u64 = 832;
const TOP: f64 = 22.0;
const BOTTOM: f64 = 122.0;

/// Samples added up. Times are in microseconds.
#[derive(Debug, Clone, Copy, Default)]
struct Total {
    steps: u64,
    busy: u64,
    slowest: u64,
    incidents: u64,
}

impl Total {
    fn with(self, sample: &Pace) -> Self {
        Self {
            steps: self.steps + sample.steps,
            busy: self.busy + sample.busy,
            slowest: self.slowest.max(sample.slowest),
            incidents: self.incidents + sample.incidents,
        }
    }

    fn mean(&self) -> f64 {
        self.busy as f64 / self.steps.max(1) as f64
    }
}

pub(super) fn section(summary: &Summary<'_>) -> Markup {
    let mut benches = BTreeMap::<&str, Vec<&Pace>>::new();
    for sample in summary.parts.iter().flat_map(|part| &part.outcome.timeline) {
        benches.entry(&sample.bench).or_default().push(sample);
    }
    let began = summary.sittings().map(|sitting| sitting.began).min().unwrap_or(0);
    let until = summary.sittings().map(|sitting| sitting.until).max().unwrap_or(0);
    html! {
        h2 { "Step times and incidents" }
        @if !benches.is_empty() {
            table {
                thead { tr { th { "Bench" } th { "Steps" } th { "Mean step" } th { "Slowest step" } th { "Incidents" } } }
                tbody { @for (name, samples) in &benches { (bench_row(name, samples)) } }
            }
        }
        @for (name, samples) in benches.iter().take(MOST_CHARTS) {
            @if let Some(chart) = chart(name, samples, began, until) { (chart) }
        }
        @if benches.len() > MOST_CHARTS { p.quiet { "Only the first " (MOST_CHARTS) " benches are charted." } }
        (incidents(summary))
    }
}

fn bench_row(name: &str, samples: &[&Pace]) -> Markup {
    let total = samples.iter().copied().fold(Total::default(), Total::with);
    let time =
        |micros: f64| if total.steps == 0 { "none".to_owned() } else { spoken(micros / 1e6) };
    html! {
        tr {
            td { (name) }
            td { (Count::from(total.steps).to_string()) }
            td { (time(total.mean())) }
            td { (time(total.slowest as f64)) }
            td { (Count::from(total.incidents).to_string()) }
        }
    }
}

/// `None` where the campaign was too short to have a course.
fn chart(name: &str, samples: &[&Pace], began: u64, until: u64) -> Option<Markup> {
    let span = until.saturating_sub(began);
    let count = Some((span / SHORTEST_BAR).min(MOST_BARS)).filter(|&count| count >= 2)?;
    let mut bars = vec![Total::default(); count as usize];
    for sample in samples {
        let bar = (sample.at.saturating_sub(began) * count / span).min(count - 1) as usize;
        bars[bar] = bars[bar].with(sample);
    }
    // The scale is logarithmic, over whole powers of ten of microseconds.
    let timed = || bars.iter().filter(|bar| bar.steps > 0);
    let low = timed().map(|bar| (bar.mean() as u64 / 2).max(1).ilog10()).min().unwrap_or(0);
    let high = timed().map(|bar| bar.slowest.max(1).ilog10()).max().unwrap_or(0).max(low) + 1;
    let y = |micros: f64| {
        let part = (micros.max(1.0).log10() - f64::from(low)) / f64::from(high - low);
        (BOTTOM - part * (BOTTOM - TOP)).round()
    };
    let edge = |bar: u64| LEFT + bar * (RIGHT - LEFT) / count;
    let content = html! {
        @for power in low..=high {
            @let micros = 10_f64.powf(power.into());
            path.grid d=(format!("M{LEFT} {}H{RIGHT}", y(micros))) {}
            text.quiet.end x=(LEFT - 6) y=(y(micros) + 4.0) { (spoken(micros / 1e6)) }
        }
        @for (number, bar) in (0..).zip(&bars) {
            @let (x, width) = (edge(number), edge(number + 1) - edge(number) - 1);
            @if bar.steps > 0 {
                @for (class, top) in [("slowest", y(bar.slowest as f64)), ("mean", y(bar.mean()))] {
                    path class=(class) d=(format!("M{x} {top}h{width}V{BOTTOM}H{x}z")) {}
                }
            }
            @if bar.incidents > 0 {
                path.incident d=(format!("M{} 16l-4 -9h8z", x + width / 2)) {
                    title { (counted(bar.incidents, "incident")) }
                }
            }
        }
        text.quiet x=(LEFT) y=(BOTTOM + 16.0) { (utc(began)) }
        text.quiet.end x=(RIGHT) y=(BOTTOM + 16.0) { (utc(until)) " UTC" }
    };
    Some(html! {
        figure {
            (canvas("Step times", [0, 0, RIGHT as i64 + 8, BOTTOM as i64 + 22], &content))
            figcaption {
                (name) ": the mean step (dark) and the slowest (light) in each "
                (spoken(span as f64 / 1e3 / count as f64)) ". ▼ marks incidents."
            }
        }
    })
}

fn incidents(summary: &Summary<'_>) -> Markup {
    let mut noted: Vec<_> = summary.parts.iter().flat_map(|part| &part.outcome.noted).collect();
    noted.sort_by_key(|incident| incident.at);
    noted.truncate(MOST_MESSAGES);
    let all: u64 = summary.incidents.values().sum();
    html! {
        @if all == 0 && noted.is_empty() { p { "There was no incident on the bench." } } @else {
            p {
                "An incident is trouble on the bench, and is never held against the PLC."
                @if all > noted.len() as u64 {
                    " These are " (noted.len()) " of " (Count::from(all).to_string()) ", the first of each kind."
                }
            }
            table {
                thead { tr { th { "Time, UTC" } th { "Bench" } th { "Kind" } th { "What happened" } } }
                tbody {
                    @for incident in noted {
                        tr {
                            td.tight { (utc(incident.at)) }
                            td { (incident.bench) }
                            td.tight { (incident.trouble.word()) }
                            td { (incident.message) }
                        }
                    }
                }
            }
        }
    }
}
