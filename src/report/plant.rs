//! What the plant features save, and where they look wrong.

use std::sync::Arc;

use analysis::compose::{Automaton, Figures, NodeId};
use oracle::Oracle;
use serde::Serialize;
use spec::{Model, StateId};
use text::count::{Count, counted};
use text::names::listed;
use text::{Error, Result};

#[derive(Serialize)]
pub struct Nominal {
    locations: usize,
    evolutions: usize,
    cases: Count,
    features: Vec<Saving>,
}

#[derive(Serialize)]
struct Saving {
    name: String,
    /// The cases that this feature alone rules out, in the locations that the plant reaches.
    saves: Count,
}

impl Nominal {
    /// `reached` has the states that can be entered without the plant.
    pub fn new(
        model: &Model,
        reached: impl Fn(StateId) -> bool,
        warnings: &mut Vec<Error>,
    ) -> Result<Self> {
        let model = Arc::new(Model::new(model.confined(&[])?)?);
        let (automaton, findings) = Automaton::compose_and_lint(&model)?;
        warnings.extend(contradiction(&automaton)?);
        for state in
            model.states().filter(|&state| reached(state) && !findings.entered.contains(&state))
        {
            let message =
                format!("the plant features make state {} unreachable", model.show_state(state));
            warnings.push(model.source.error(&model.state(state).span, message).help(
                "`nominal` never tests it; check that the features say no more than is true",
            ));
        }
        let saving = |(number, feature): (usize, &spec::Feature)| {
            let without = automaton.count_cases(|id| {
                automaton.space.allowed(&model, &automaton.locations[id], |other| other != number)
            })?;
            Ok(Saving { name: feature.name.clone(), saves: &without - &automaton.cases() })
        };
        let Figures { locations, evolutions, cases } = automaton.figures();
        Ok(Self {
            locations,
            evolutions,
            cases,
            features: model.plant.iter().enumerate().map(saving).collect::<Result<_>>()?,
        })
    }

    pub fn rows(&self) -> [(&'static str, String); 2] {
        let (locations, evolutions, cases) = (self.locations, self.evolutions, self.cases.clone());
        let width =
            self.features.iter().map(|feature| feature.name.chars().count()).max().unwrap_or(0);
        let savings = self.features.iter().map(|feature| {
            format!("{:width$}  {}\n", feature.name, counted(feature.saves.clone(), "case"))
        });
        [
            (
                "nominal",
                format!(
                    "{}, {}, {}",
                    counted(locations, "location"),
                    counted(evolutions, "evolution"),
                    counted(cases, "case")
                ),
            ),
            ("saved by", savings.collect()),
        ]
    }
}

/// The first location in which no vector is allowed, with the fewest features that make it so.
fn contradiction(automaton: &Automaton) -> Result<Option<Error>> {
    let Some(id): Option<NodeId> =
        automaton.graph.nodes().find(|&id| automaton.departures[id].is_zero())
    else {
        return Ok(None);
    };
    let (model, location) = (&automaton.model, &automaton.locations[id]);
    let mut culprits = model.confined_to.clone();
    for spared in model.confined_to.iter().copied() {
        if automaton
            .space
            .allowed(model, location, |feature| feature != spared && culprits.contains(&feature))?
            .is_empty()
        {
            culprits.retain(|&feature| feature != spared);
        }
    }
    let names: Vec<&str> =
        culprits.iter().map(|&feature| model.plant[feature].name.as_str()).collect();
    let message = format!(
        "plant features contradict each other: in {}, {} allow no vector",
        model.show_location(location),
        listed(&names)
    );
    let span = culprits.first().map_or(0..0, |&feature| model.plant[feature].span.clone());
    Ok(Some(
        model
            .source
            .error(&span, message)
            .help("`nominal` can go no further from there; weaken one of them"),
    ))
}
