//! The timing diagram of a finding: inputs, then each output expected above observed.

use maud::{Markup, html};
use oracle::Oracle;
use spec::Model;
use text::count::counted;

use super::svg::{LETTER, canvas, fitted, letters};
use crate::waveform::{Column, Waveform};

const MOST_INPUTS: usize = 20;
const MOST_OUTPUTS: usize = 12;
const NAME: usize = 22;
const WIDTH: usize = 840;
const WIDEST_STEP: usize = 150;
/// The height of a row, and of the wave in it.
const ROW: usize = 20;
const HIGH: usize = 12;

struct Row<'m> {
    name: &'m str,
    /// `input`, `expected` or `observed`.
    kind: &'static str,
    values: Vec<Option<i32>>,
    is_number: bool,
    wrong: bool,
    /// Where its wave is low.
    y: usize,
}

/// At most `most` of `count` signals, in their own order: the wrong, the changing, the true.
fn chosen(
    count: usize,
    most: usize,
    is_wrong: impl Fn(usize) -> bool,
    values: impl Fn(usize) -> Vec<Option<i32>>,
) -> Vec<usize> {
    let mut signals: Vec<usize> = (0..count).collect();
    signals.sort_by_cached_key(|&signal| {
        let [low, high] = [false, true]
            .map(|high| values(signal).iter().flatten().any(|&value| (value != 0) == high));
        (!is_wrong(signal), !high, !low)
    });
    signals.truncate(most);
    signals.sort_unstable();
    signals
}

fn rows<'m>(oracle: &'m dyn Oracle, columns: &[Column], top: usize) -> Vec<Row<'m>> {
    let differing = columns.last().map(|column| column.differing(oracle)).unwrap_or_default();
    let input = |input| {
        columns.iter().map(|column| Some(oracle.inputs.value(&column.stimulus, input))).collect()
    };
    let output = |output, side: usize| {
        columns
            .iter()
            .map(|column| {
                column.outputs.as_ref().map(|both| oracle.outputs.value(&both[side], output))
            })
            .collect()
    };
    let (mut rows, mut y) = (Vec::new(), top);
    for signal in chosen(oracle.inputs.len(), MOST_INPUTS, |_| false, input) {
        y += ROW;
        let name = &oracle.inputs[signal];
        rows.push(Row {
            name,
            kind: "input",
            values: input(signal),
            is_number: oracle.inputs.number(signal).is_some(),
            wrong: false,
            y,
        });
    }
    if oracle.is_timed {
        y += ROW;
        let values = columns.iter().map(|column| Some(column.stimulus.wait as i32)).collect();
        rows.push(Row {
            name: "held for ms",
            kind: "wait",
            values,
            is_number: true,
            wrong: false,
            y,
        });
    }
    let is_wrong = |signal| differing.contains(signal);
    for signal in chosen(oracle.outputs.len(), MOST_OUTPUTS, is_wrong, |signal| output(signal, 0)) {
        y += 9;
        for (side, kind) in ["expected", "observed"].into_iter().enumerate() {
            y += ROW - 2;
            let (name, values) = (&oracle.outputs[signal], output(signal, side));
            rows.push(Row {
                name,
                kind,
                values,
                is_number: oracle.outputs.number(signal).is_some(),
                wrong: is_wrong(signal),
                y,
            });
        }
    }
    rows
}

/// A box for each stretch of steps with one value. A value that does not fit shows on hovering.
fn numbers(row: &Row<'_>, mut x: usize, step: usize) -> Markup {
    let stretches =
        row.values.chunk_by(|one, other| one == other && row.kind != "wait").map(|run| {
            x += run.len() * step;
            (x - run.len() * step, run.len() * step, run[0])
        });
    html! {
        @for (x, width, value) in stretches {
            @if let Some(value) = value.filter(|&value| value != 0 || row.kind != "wait") {
                g {
                    title { (value) }
                    path class={ "wave " (row.kind) } d=(format!("M{x} {}h{width}v{}h-{width}z", row.y - HIGH - 1, HIGH + 2)) {}
                    text.middle x=(x + width / 2) y=(row.y - 2) { (fitted(&value.to_string(), (width / LETTER).max(1))) }
                }
            }
        }
    }
}

/// The line of a signal, and the area under it.
fn wave(row: &Row<'_>, left: usize, step: usize) -> Markup {
    if row.is_number {
        return numbers(row, left, step);
    }
    let (mut line, mut area) = (String::new(), String::new());
    for (column, value) in row.values.iter().enumerate() {
        let Some(high) = value.map(|value| value != 0) else { continue };
        let (x, y) = (left + column * step, row.y - usize::from(high) * HIGH);
        line += &if line.is_empty() { format!("M{x} {y}h{step}") } else { format!("V{y}h{step}") };
        area.extend(high.then(|| format!("M{x} {y}h{step}v{HIGH}H{x}z")));
    }
    html! { path.high d=(area) {} path class={ "wave " (row.kind) } d=(line) {} }
}

pub(super) fn figure(
    oracle: &dyn Oracle,
    machines: Option<&Model>,
    waveform: &Waveform,
    caption: &str,
) -> Markup {
    let Waveform { first, columns } = waveform;
    let longest = oracle.inputs.iter().chain(oracle.outputs.iter()).map(letters).max().unwrap_or(0);
    let left = (longest.clamp(if oracle.is_timed { 11 } else { 4 }, NAME) + 11) * LETTER;
    let step = ((WIDTH - left - 90) / columns.len()).min(WIDEST_STEP);
    let (right, last) = (left + step * columns.len(), first + columns.len() - 1);
    let lone_machine = machines.filter(|model| model.own_machines() == 1 && step >= 8 * LETTER);
    let with_states = lone_machine.is_some();
    let top = if with_states { 2 * ROW } else { ROW };
    let rows = rows(oracle, columns, top);
    let bottom = rows.last().map_or(top, |row| row.y) + 8;
    let shown = rows.iter().filter(|row| !["observed", "wait"].contains(&row.kind)).count();
    let left_out = oracle.inputs.len() + oracle.outputs.len() - shown;
    let every = ((last.to_string().len().max(3) + 1) * LETTER).div_ceil(step);
    let content = html! {
        rect.failing x=(right - step) y="0" width=(step) height=(bottom) {}
        text.quiet x="0" y="14" { "trace step" }
        @if with_states { text.quiet x="0" y="32" { "expected state" } }
        @for (index, column) in columns.iter().enumerate() {
            @let x = left + index * step;
            path.grid d=(format!("M{x} {ROW}V{bottom}")) {}
            @if (last - first - index).is_multiple_of(every) {
                text.middle x=(x + step / 2) y="14" {
                    @if first + index == 0 && every == 1 { "start" } @else { (first + index) }
                }
            }
            @if let Some(model) = lone_machine {
                @let state = model.state(model.active(&column.location, 0));
                text.middle x=(x + step / 2) y="32" { (fitted(&state.name, step / LETTER - 1)) }
            }
        }
        @for row in &rows {
            @if row.kind != "observed" {
                text.wrong[row.wrong] x="0" y=(row.y - 2) { (fitted(row.name, NAME)) }
            }
            text.quiet.end x=(left - 8) y=(row.y - 2) { (row.kind) }
            (wave(row, left, step))
            @if row.wrong && row.kind == "observed" {
                rect.mismatch x=(right - step) y=(row.y - ROW - HIGH - 3) width=(step) height=(ROW + HIGH + 8) {}
                text.wrong x=(right + 8) y=(row.y - HIGH + 1) { "◄ mismatch" }
            }
        }
    };
    html! {
        figure {
            (canvas("Timing diagram", [0, 0, right as i64 + 90, bottom as i64], &content))
            figcaption {
                (caption)
                @if left_out > 0 { " Left out: " (counted(left_out, "signal")) "." }
            }
        }
    }
}
