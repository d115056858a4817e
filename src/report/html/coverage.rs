//! The machines, with the transitions that fired and those under suspicion.

use std::collections::{BTreeMap, BTreeSet};

use maud::{Markup, html};
use spec::{Model, TransitionId};
use text::count::counted;

use super::machine::{self, MOST_STATES, MOST_TRANSITIONS, Mark};
use crate::Summary;

const MOST_DRAWINGS: usize = 40;
/// Of one machine's table.
const MOST_ROWS: usize = 200;

pub(super) fn section(summary: &Summary<'_>, model: &Model) -> Markup {
    let fired: BTreeSet<&usize> =
        summary.parts.iter().flat_map(|part| &part.outcome.goals_met).collect();
    let suspects: BTreeSet<&usize> =
        summary.failures.iter().flat_map(|entry| &entry.finding.suspect_goals).collect();
    let mark = |(place, id)| {
        let fired = model.moves(id).then(|| fired.contains(&place));
        (id, Mark { fired, suspect: suspects.contains(&place) })
    };
    let marks: BTreeMap<TransitionId, Mark> = model.transitions().enumerate().map(mark).collect();
    html! {
        h2 { "Machines" }
        p.quiet.legend {
            "A solid arrow fired in a passing step, and a dashed one did not. A thick one is a \
             suspect. A double border marks the initial state. Transitions from a state to itself \
             are not tracked."
        }
        @for number in 0..model.own_machines() { (one(model, number, &marks)) }
    }
}

fn one(model: &Model, number: usize, marks: &BTreeMap<TransitionId, Mark>) -> Markup {
    let mut rows: Vec<(usize, TransitionId)> =
        (1..).zip(machine::transitions(model, number)).collect();
    let count = |fired| rows.iter().filter(|row| marks[&row.1].fired == Some(fired)).count();
    let (fired, tracked) = (count(true), count(true) + count(false));
    let left_out = rows.len().saturating_sub(MOST_ROWS);
    rows.sort_by_key(|row| (!marks[&row.1].suspect, marks[&row.1].fired != Some(false)));
    rows.truncate(MOST_ROWS);
    rows.sort_unstable();
    let drawing =
        (number < MOST_DRAWINGS).then(|| machine::draw(model, number, |id| marks[&id])).flatten();
    html! {
        section.machine {
            h3 {
                (model.machines[number].name) " "
                span.quiet { (fired) " of " (counted(tracked, "transition")) " fired" }
            }
            div.beside {
                @if let Some(drawing) = drawing { figure { (drawing) } } @else {
                    p.quiet {
                        "Not drawn: the limits are " (MOST_STATES) " states, " (MOST_TRANSITIONS)
                        " transitions and " (MOST_DRAWINGS) " machines."
                    }
                }
                @if !rows.is_empty() { (table(model, &rows, marks)) }
            }
            @if left_out > 0 {
                p.quiet {
                    "Left out: " (counted(left_out, "transition"))
                    ". Suspects, and those that did not fire, are kept first."
                }
            }
        }
    }
}

fn table(
    model: &Model,
    rows: &[(usize, TransitionId)],
    marks: &BTreeMap<TransitionId, Mark>,
) -> Markup {
    html! {
        table {
            thead { tr { th { "No." } th { "Transition" } th { "When" } th { "Fired" } } }
            tbody {
                @for &(number, id) in rows {
                    @let Mark { fired, suspect } = marks[&id];
                    tr.suspect[suspect] {
                        td.tight { (number) }
                        td { (model.state(id.from).name) " → " (model.state(model.target(id)).name) }
                        td { code { (model.show_guard(&model.transition(id).guard)) } }
                        td.tight {
                            @match fired {
                                Some(true) => { "yes" }
                                Some(false) => { strong { "no" } }
                                None => { "not tracked" }
                            }
                            @if suspect { ", suspect" }
                        }
                    }
                }
            }
        }
    }
}
