//! The result as text.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};

use super::diagnosis;
use crate::campaign::{Failure, Outcome, Verdict};
use crate::count::{Count, counted};
use crate::plan::Plan;
use crate::progress::spoken;
use crate::spec::Model;

/// Labels and their texts in two columns.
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

pub(crate) fn render(plan: &Plan, outcome: &Outcome) -> String {
    let mut out: String =
        outcome.failures.iter().map(|found| failure(&plan.model, found) + "\n").collect();
    if let Some(cause) = &outcome.cause {
        out += &format!("{}\n\n", cause.render());
    }
    let (word, colour) = match outcome.verdict() {
        Verdict::Pass => ("PASS", AnsiColor::Green),
        Verdict::Fail => ("FAIL", AnsiColor::Red),
        Verdict::Inconclusive => ("INCONCLUSIVE", AnsiColor::Yellow),
    };
    let style = Style::new().bold().fg_color(Some(colour.into()));
    let _ = writeln!(
        out,
        "{style}{word}{style:#}  {}: {} of {} cases covered in {}, {}, {}",
        plan.model.name,
        Count::from(outcome.covered),
        plan.cases,
        counted(outcome.steps, "step"),
        counted(outcome.resets, "reset"),
        spoken(outcome.elapsed.as_secs_f64()),
    );
    out
}

fn failure(model: &Model, Failure { number, step, observed }: &Failure) -> String {
    let differing = diagnosis::differing(model, step, observed).into_iter();
    let differing = differing.map(|(name, expected)| {
        format!("{name} is {}, should be {}", u8::from(!expected), u8::from(expected))
    });
    let mut should_fire = diagnosis::should_fire(model, step).join("\n");
    if should_fire.is_empty() {
        should_fire += "nothing";
    }
    let when = if *number == 0 {
        "after a reset".to_owned()
    } else {
        format!("at step {}", Count::from(*number))
    };
    let rows = [
        ("location", model.show_location(&step.from)),
        ("vector", model.show_vector(&step.vector)),
        ("should fire", should_fire),
        ("should reach", model.show_location(&step.to)),
        ("expected", model.show_outputs(&model.shown(&step.from, &step.to))),
        ("observed", model.show_outputs(observed)),
        ("hint", diagnosis::hint(model, step, observed)),
    ];
    format!("Failure {when}: {}\n{}", differing.collect::<Vec<_>>().join("; "), table(&rows))
}
