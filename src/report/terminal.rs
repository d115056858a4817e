//! The result as text.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};

use super::diagnosis;
use super::summary::{Entry, Summary};
use crate::campaign::{Row, Status, Verdict};
use crate::count::{Count, counted};
use crate::error::Error;
use crate::gap::Gap;
use crate::plan::Plan;
use crate::progress::spoken;
use crate::spec::Model;

/// Labels and their texts in two columns. A row with no text is left out.
pub(crate) fn table(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|row| row.0.len()).max().unwrap_or(0);
    let mut out = String::new();
    for (label, text) in rows {
        for (number, line) in text.lines().enumerate() {
            let _ = writeln!(out, "  {:width$}  {line}", if number == 0 { label } else { "" });
        }
    }
    out
}

pub(crate) fn verdict(verdict: Verdict) -> String {
    let (word, colour) = match verdict {
        Verdict::Pass => ("PASS", AnsiColor::Green),
        Verdict::Fail => ("FAIL", AnsiColor::Red),
        Verdict::Inconclusive => ("INCONCLUSIVE", AnsiColor::Yellow),
    };
    let style = Style::new().bold().fg_color(Some(colour.into()));
    format!("{style}{word}{style:#}")
}

pub(crate) fn render(summary: &Summary<'_>) -> String {
    let Summary { plan, tally, .. } = summary;
    let mut out: String = summary
        .failures
        .iter()
        .chain(&summary.doubts)
        .map(|entry| finding(plan, entry) + "\n")
        .collect();
    for cause in &summary.decision.causes {
        let _ = writeln!(
            out,
            "{}\n",
            cause.help.iter().fold(Error::bench(&cause.message), Error::help).render()
        );
    }
    let _ = writeln!(
        out,
        "{}  {}: {} of {} cases covered in {}, {}, {}{}",
        verdict(summary.decision.verdict),
        plan.model.name,
        Count::from(tally.covered),
        plan.cases,
        counted(tally.steps, "step"),
        counted(tally.resets, "reset"),
        spoken(summary.seconds),
        if summary.gaps.is_empty() {
            String::new()
        } else {
            format!("; {}", counted(summary.gaps.len(), "gap"))
        },
    );
    let lines = summary.gaps.iter().map(Gap::to_string).chain(summary.remarks());
    out + &lines.map(|line| format!("  {line}\n")).collect::<String>()
}

/// A finding's heading, and its details by label.
pub(super) fn describe(plan: &Plan, entry: &Entry<'_>) -> (String, Vec<(&'static str, String)>) {
    let (model, finding) = (&plan.model, entry.finding);
    let (step, observed) = (&finding.last.step(model), &finding.last.observed);
    let what = match finding.status {
        Status::Failure => "Failure",
        Status::Intermittent => "Intermittent mismatch",
        Status::Unconfirmed => "Unconfirmed mismatch",
    };
    let when = if finding.aside {
        "outside the plan".to_owned()
    } else if finding.step == 0 {
        "after a reset".to_owned()
    } else {
        format!("at step {}", Count::from(finding.step))
    };
    let should_fire =
        Some(diagnosis::should_fire(model, step).join("\n")).filter(|text| !text.is_empty());
    let suspects = finding
        .suspects
        .iter()
        .take(3)
        .enumerate()
        .map(|(rank, text)| format!("{}{text}", if rank == 0 { "" } else { "or " }));
    let history = finding.depends_on_history.then(|| {
        "but only sometimes: it depends on earlier steps, or on more than one term".to_owned()
    });
    let trace = entry.trace.as_ref().map(|path| {
        let shortest = if finding.shortest { ", the fewest that fail" } else { "" };
        format!("{} ({}{shortest})", path.display(), counted(finding.trace_steps, "step"))
    });
    let [again, tried] = finding.reproduced;
    let rows = vec![
        ("location", model.show_location(&step.from)),
        ("vector", model.show_vector(&step.vector)),
        ("should fire", should_fire.unwrap_or("nothing".to_owned())),
        ("should reach", model.show_location(&step.to)),
        ("expected", model.show_outputs(&model.shown(&step.from, &step.to))),
        ("observed", model.show_outputs(observed)),
        (
            "O-actions",
            diagnosis::really_in(plan, observed)
                .map(|at| format!("the PLC is in {at}"))
                .unwrap_or_default(),
        ),
        (
            "as if",
            suspects
                .chain(history.filter(|_| !finding.suspects.is_empty()))
                .collect::<Vec<_>>()
                .join("\n"),
        ),
        (
            "hint",
            // Where the bench is under suspicion, a hint at the program would mislead.
            if finding.suspects.is_empty() && finding.status != Status::Unconfirmed {
                diagnosis::hint(model, step, observed)
            } else {
                String::new()
            },
        ),
        ("bench", entry.benches.iter().copied().collect::<Vec<_>>().join(", ")),
        (
            "seen",
            counted(entry.mismatches, "time")
                + &if tried == 0 {
                    String::new()
                } else {
                    format!("; it failed {again} of {tried} times when repeated")
                },
        ),
        ("note", finding.notes.join("\n")),
        ("trace", trace.unwrap_or_default()),
    ];
    (format!("{what} {when}: {}", finding.symptom(model)), rows)
}

fn finding(plan: &Plan, entry: &Entry<'_>) -> String {
    let (heading, rows) = describe(plan, entry);
    format!("{heading}\n{}", table(&rows))
}

/// One step of a replay: expected beside observed.
pub(crate) fn replay_row(model: &Model, Row { number, step, observed }: &Row) -> String {
    let expected =
        if *number == 0 { model.outputs_of(&step.to) } else { model.shown(&step.from, &step.to) };
    let wrong: Vec<&str> =
        model.differing(&expected, observed).ones().map(|output| &model.outputs[output]).collect();
    let red = Style::new().bold().fg_color(Some(AnsiColor::Red.into()));
    let mark = if wrong.is_empty() {
        "ok".to_owned()
    } else {
        format!("{red}DIFFERS in {}{red:#}", wrong.join(", "))
    };
    let heading = if *number == 0 {
        "reset".to_owned()
    } else {
        format!("step {number}: {}", model.show_vector(&step.vector))
    };
    let rows = [
        (
            "expected",
            format!("{}  in {}", model.show_outputs(&expected), model.show_location(&step.to)),
        ),
        ("observed", format!("{}  {mark}", model.show_outputs(observed))),
    ];
    format!("{heading}\n{}", table(&rows))
}
