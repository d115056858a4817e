//! The result as text.

use std::fmt::Write;

use anstyle::{AnsiColor, Style};
use campaign::record::Reproduced;
use campaign::{Row, Status, Verdict};
use oracle::{Gap, Oracle, Plan};
use text::Error;
use text::count::{Count, counted};
use text::progress::spoken;

use crate::summary::{Grouped, Summary, really_in};

/// Labels and their texts in two columns. A row with no text is left out.
pub fn table(rows: &[(&str, String)]) -> String {
    let width = rows.iter().map(|row| row.0.len()).max().unwrap_or(0);
    let mut out = String::new();
    for (label, text) in rows {
        for (number, line) in text.lines().enumerate() {
            let _ = writeln!(out, "  {:width$}  {line}", if number == 0 { label } else { "" });
        }
    }
    out
}

pub fn verdict(verdict: Verdict) -> String {
    let (word, colour) = match verdict {
        Verdict::Pass => ("PASS", AnsiColor::Green),
        Verdict::Fail => ("FAIL", AnsiColor::Red),
        Verdict::Inconclusive => ("INCONCLUSIVE", AnsiColor::Yellow),
    };
    let style = Style::new().bold().fg_color(Some(colour.into()));
    format!("{style}{word}{style:#}")
}

pub fn render(summary: &Summary<'_>) -> String {
    let Summary { plan, tally, .. } = summary;
    let mut out: String = summary
        .failures
        .iter()
        .chain(&summary.doubts)
        .map(|entry| finding(*plan, entry) + "\n")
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
        plan.oracle().name,
        Count::from(tally.covered),
        plan.cases(),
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
pub(crate) fn describe(
    plan: &dyn Plan,
    entry: &Grouped<'_>,
) -> (String, Vec<(&'static str, String)>) {
    let (oracle, finding) = (&*plan.oracle(), entry.finding);
    let (step, observed) = &finding.last.step(oracle);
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
    let should_fire = Some(oracle.show_moves(step).join("\n")).filter(|text| !text.is_empty());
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
    let Reproduced { times: again, tries: tried } = finding.reproduced;
    let rows = vec![
        ("location", oracle.show_location(&step.from)),
        ("vector", oracle.show_stimulus(&step.stimulus)),
        (
            "should fire",
            should_fire.unwrap_or(if oracle.is_a_program() { "" } else { "nothing" }.to_owned()),
        ),
        ("should reach", oracle.show_location(&step.to)),
        ("expected", oracle.outputs.show(&oracle.shown(&step.from, &step.to))),
        ("observed", oracle.outputs.show(observed)),
        (
            "O-actions",
            really_in(plan, observed).map(|at| format!("the PLC is in {at}")).unwrap_or_default(),
        ),
        (
            "as if",
            suspects
                .chain(history.filter(|_| !finding.suspects.is_empty()))
                .collect::<Vec<_>>()
                .join("\n"),
        ),
        ("decided by", finding.lines.join("\n")),
        (
            "hint",
            // Where the bench is under suspicion, a hint at the program would mislead.
            if finding.suspects.is_empty() && finding.status != Status::Unconfirmed {
                oracle.hint(step, observed)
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
    (format!("{what} {when}: {}", finding.symptom(oracle)), rows)
}

fn finding(plan: &dyn Plan, entry: &Grouped<'_>) -> String {
    let (heading, rows) = describe(plan, entry);
    format!("{heading}\n{}", table(&rows))
}

/// One step of a replay: expected beside observed.
pub fn replay_row(oracle: &dyn Oracle, Row { number, step, observed }: &Row) -> String {
    let expected =
        if *number == 0 { oracle.outputs_of(&step.to) } else { oracle.shown(&step.from, &step.to) };
    let wrong: Vec<&str> = oracle.outputs.names_in(&oracle.outputs.differing(&expected, observed));
    let red = Style::new().bold().fg_color(Some(AnsiColor::Red.into()));
    let mark = if wrong.is_empty() {
        "ok".to_owned()
    } else {
        format!("{red}DIFFERS in {}{red:#}", wrong.join(", "))
    };
    let heading = if *number == 0 {
        "reset".to_owned()
    } else {
        format!("step {number}: {}", oracle.show_stimulus(&step.stimulus))
    };
    let rows = [
        (
            "expected",
            format!("{}  in {}", oracle.outputs.show(&expected), oracle.show_location(&step.to)),
        ),
        ("observed", format!("{}  {mark}", oracle.outputs.show(observed))),
    ];
    format!("{heading}\n{}", table(&rows))
}
