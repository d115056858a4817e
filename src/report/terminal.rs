//! The result as text.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};

use super::diagnosis;
use crate::campaign::{Finding, Outcome, Status, Verdict};
use crate::count::{Count, counted};
use crate::error::Error;
use crate::plan::Plan;
use crate::progress::spoken;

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
        outcome.findings.values().map(|found| finding(plan, found) + "\n").collect();
    for cause in outcome.end().iter().flat_map(|end| &end.causes) {
        let error = cause.help.iter().fold(Error::bench(&cause.message), Error::help);
        out += &format!("{}\n\n", error.render());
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
        Count::from(outcome.tally.covered),
        plan.cases,
        counted(outcome.tally.steps, "step"),
        counted(outcome.tally.resets, "reset"),
        spoken(outcome.seconds()),
    );
    out + &remarks(plan, outcome).iter().map(|remark| format!("  {remark}\n")).collect::<String>()
}

/// What the verdict does not cover, and why.
pub(super) fn remarks(plan: &Plan, outcome: &Outcome) -> Vec<String> {
    let mut remarks = Vec::new();
    let out_of_reach = &plan.out_of_reach + &outcome.tally.out_of_reach.into();
    if !out_of_reach.is_zero() {
        remarks.push(format!(
            "Out of reach: {}. Only changing several inputs at once leads there, and a free-running PLC may \
             read those in different scans. T-guards (`scanbench instrument`) or a handshake would reach them.",
            counted(out_of_reach, "case")
        ));
    }
    if outcome.verdict() == Verdict::Pass
        && outcome.tally.out_of_reach == 0
        && plan.options.steps.is_none()
    {
        remarks.extend(plan.remarks());
    }
    if outcome.tally.blocked > 0 {
        remarks.push(format!(
            "Blocked: {}, since the way there goes through a mismatch.",
            counted(outcome.tally.blocked, "case")
        ));
    }
    if !outcome.incidents.is_empty() {
        let kinds: Vec<String> = outcome
            .incidents
            .iter()
            .map(|(trouble, &count)| counted(count, trouble.word()))
            .collect();
        remarks.push(format!("Incidents on the bench, none of them judged: {}.", kinds.join(", ")));
    }
    remarks
}

fn finding(plan: &Plan, finding: &Finding) -> String {
    let model = &plan.model;
    let (step, observed, number) =
        (&finding.last.step(model), &finding.last.observed, &finding.step);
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
        (
            "O-actions",
            diagnosis::really_in(plan, observed)
                .map(|at| format!("the PLC is in {at}"))
                .unwrap_or_default(),
        ),
        ("hint", diagnosis::hint(model, step, observed)),
        ("came again", format!("{} of {} times", finding.reproduced[0], finding.reproduced[1])),
        ("note", finding.notes.join("\n")),
    ];
    let what = match finding.status {
        Status::Failure => "Failure",
        Status::Intermittent => "Intermittent mismatch",
        Status::Unconfirmed => "Unconfirmed mismatch",
    };
    format!("{what} {when}: {}\n{}", differing.collect::<Vec<_>>().join("; "), table(&rows))
}
