//! A program's lines, marked by what the campaign did with each.

use maud::{Markup, html};
use reference::{FileCoverage, Line};
use text::count::counted;

use crate::exercised::Exercised;

/// Of one program. Past this, only the lines that lack something are shown, and no more of those.
const MOST_ROWS: usize = 3000;

pub(super) fn section(exercised: &Exercised) -> Markup {
    let files = &exercised.coverage.files;
    let is_long = files.iter().map(|file| rows(file, false).len()).sum::<usize>() > MOST_ROWS;
    let mut room = MOST_ROWS;
    html! {
        h2 { "Lines of the " (exercised.of) }
        p.quiet.legend { (exercised.remark()) @if is_long { " Only the lines that lack something are shown." } }
        @for file in files {
            @let mut rows = rows(file, is_long);
            @let left_out = rows.split_off(rows.len().min(room)).len();
            @let () = room -= rows.len();
            h3 { (file.source.path.display()) }
            table.source { tbody { @for (number, text, line) in rows { (row(number, text, line)) } } }
            @if left_out > 0 { p.quiet { "Left out: " (counted(left_out, "line")) ". " (exercised.of) ".lcov has them all." } }
        }
    }
}

/// All the lines of a text; of an XML file, the elements and the code in it.
fn rows(file: &FileCoverage, only_lacking: bool) -> Vec<(usize, &str, Option<&Line>)> {
    let (text, mut rows): (Vec<&str>, _) = (file.source.text.lines().collect(), Vec::new());
    let mut next =
        if only_lacking || file.source.text.trim_start().starts_with('<') { usize::MAX } else { 1 };
    for ((number, part), line) in file.lines.iter().filter(|it| !only_lacking || !it.1.is_covered())
    {
        rows.extend((next..*number).filter_map(|plain| Some((plain, *text.get(plain - 1)?, None))));
        next = next.max(number + 1);
        let own = text.get(number.saturating_sub(1)).copied().unwrap_or_default();
        let code = own
            .split_once("<![CDATA[")
            .map_or(own, |it| it.1.split("]]>").next().unwrap_or_default());
        let is_markup = code.trim().is_empty() || code.trim_start().starts_with('<');
        rows.push((*number, if is_markup && !part.is_empty() { part } else { code }, Some(line)));
    }
    rows.extend((next..=text.len()).map(|plain| (plain, text[plain - 1], None)));
    rows
}

fn row(number: usize, text: &str, line: Option<&Line>) -> Markup {
    let class = line.map(|line| {
        if !line.has_run {
            "unrun"
        } else if line.is_covered() {
            "covered"
        } else {
            "partly"
        }
    });
    let conditions = line.iter().filter(|line| line.has_run).flat_map(|line| &line.conditions);
    html! {
        tr class=[class] {
            td.tight { (number) }
            td { code { (text.chars().take(400).collect::<String>()) } }
            td {
                @if class == Some("unrun") { "never ran" }
                @for condition in conditions.filter(|it| it.was != [true; 2]) {
                    p { code { (condition.code) } " was never " (["read", "false", "true"][usize::from(condition.was[1]) + 2 * usize::from(condition.was[0])]) }
                }
            }
        }
    }
}
