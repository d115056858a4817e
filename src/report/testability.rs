//! What makes a specification hard to test, with an example of each.

use std::sync::Arc;

use analysis::compose::{Automaton, NodeId, Outline, Regions, farthest, look_alikes, sic_cases};
use oracle::Oracle;
use signals::Semantics;
use text::Result;
use text::count::{Count, counted};

pub struct Testability {
    /// Missing where it is too much work to count.
    pub sic_cases: Option<Count>,
    pub ambiguous_locations: usize,
    pub max_distance: Option<usize>,
    pub rows: Vec<(&'static str, String)>,
    /// Whether `instrument` has something to mend.
    pub is_hard: bool,
}

impl Testability {
    pub fn new(automaton: &Arc<Automaton>) -> Self {
        let show = |id: NodeId| automaton.model.show_location(&automaton.locations[id]);
        let (sic_cases, race) =
            races(automaton).map_or((None, None), |(cases, example)| (Some(cases), example));
        let races = match (&sic_cases, &race) {
            _ if automaton.model.semantics != Semantics::Stable => {
                "none, since the bench steps each scan".to_owned()
            }
            (None, _) => "too many ways to count".to_owned(),
            (Some(reached), None) if *reached < automaton.cases() => {
                format!(
                    "single input changes reach {reached} cases and miss {}",
                    &automaton.cases() - reached
                )
            }
            (Some(_), None) => "none: single input changes reach every case".to_owned(),
            (Some(reached), Some(example)) => format!(
                "single input changes reach {reached} cases and miss {}\nsuch as {example}",
                &automaton.cases() - reached
            ),
        };
        let groups = look_alikes(automaton);
        let ambiguous_locations = groups.iter().map(Vec::len).sum();
        let alike = groups.first().map_or(
            "none: every location has outputs of its own".to_owned(),
            |group| {
                format!(
                    "{} have the outputs of another\nsuch as {}\n    and {}",
                    counted(ambiguous_locations, "location"),
                    show(group[0]),
                    show(group[1])
                )
            },
        );
        let outline = Outline::of(automaton);
        let distance = farthest(&outline.ways);
        let show = |id: NodeId| automaton.model.show_location(&outline.locations[id.index()]);
        let ends = format!("from {}\n  to {}", show(distance.from), show(distance.to));
        let way = match distance.steps {
            Some(0) => "0 steps".to_owned(),
            Some(steps) => format!("{}\n{ends}", counted(steps, "step")),
            None => format!("only a reset leads\n{ends}"),
        };
        Self {
            is_hard: automaton.model.semantics == Semantics::Stable
                && sic_cases.as_ref().is_some_and(|reached| *reached < automaton.cases())
                || !groups.is_empty()
                || distance.steps.is_none(),
            sic_cases,
            ambiguous_locations,
            max_distance: distance.steps,
            rows: vec![("races", races), ("look-alikes", alike), ("longest way", way)],
        }
    }
}

/// The cases that single changes reach, and one that they miss on a bench that could race.
fn races(automaton: &Arc<Automaton>) -> Result<(Count, Option<String>)> {
    let model = &automaton.model;
    if model.semantics != Semantics::Stable || model.is_timed {
        return Ok((sic_cases(automaton)?, None));
    }
    let Ok(regions) = Regions::new(automaton) else { return Ok((sic_cases(automaton)?, None)) };
    let (mut reached, mut example) = (Count::ZERO, None);
    for id in automaton.graph.nodes() {
        let cases = regions.cases_in(id)?;
        let count = automaton.space.count(&cases);
        if example.is_none() && count != automaton.vectors() {
            let vector = automaton.space.closest(&cases.complement(), &model.rest());
            example = Some(format!(
                "{} with {}",
                model.show_location(&automaton.locations[id]),
                model.show_stimulus(&vector.at_once())
            ));
        }
        reached += &count;
    }
    Ok((reached, example))
}
