//! `scanbench check`.

use std::path::PathBuf;

use super::{Exit, Output, load_model};
use crate::compose::Automaton;
use crate::count::{Count, counted};
use crate::error::Result;
use crate::progress::note;
use crate::report::json::Problem;
use crate::report::plant::Nominal;
use crate::report::terminal::table;
use crate::report::testability::Testability;

const WARNINGS_SHOWN: usize = 20;

/// Validate a specification, compose it and report its size and testability
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench check motor.yaml")]
pub(super) struct Args {
    /// The specification
    spec: PathBuf,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    name: &'a str,
    locations: usize,
    evolutions: usize,
    cases: Count,
    /// Missing where it is too much work to count.
    sic_cases: Option<Count>,
    ambiguous_locations: usize,
    max_distance: Option<usize>,
    longest_settling: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    nominal: Option<Nominal>,
    warnings: Vec<Problem<'a>>,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let model = load_model(&args.spec)?;
    let (automaton, findings) = Automaton::compose_and_lint(&model)?;
    let mut warnings = findings.warnings;
    let nominal = (!model.plant.is_empty())
        .then(|| Nominal::new(&model, |state| findings.entered.contains(&state), &mut warnings))
        .transpose()?;
    let automaton = std::sync::Arc::new(automaton);
    warnings
        .iter()
        .take(WARNINGS_SHOWN)
        .for_each(|warning| note(&format!("{}\n", warning.render_as_warning())));
    if warnings.len() > WARNINGS_SHOWN {
        note(&format!(
            "and {} more warnings; `--json` lists them all\n",
            warnings.len() - WARNINGS_SHOWN
        ));
    }
    let testability = Testability::new(&automaton);
    let json = Json {
        name: &model.name,
        locations: automaton.locations.len(),
        evolutions: automaton.graph.arcs(),
        cases: automaton.cases(),
        sic_cases: testability.sic_cases,
        ambiguous_locations: testability.ambiguous_locations,
        max_distance: testability.max_distance,
        longest_settling: automaton.longest_settling,
        nominal,
        warnings: warnings.iter().map(Problem::from).collect(),
    };
    let mut rows = vec![
        ("locations", Count::from(json.locations).to_string()),
        ("evolutions", Count::from(json.evolutions).to_string()),
        ("cases", json.cases.to_string()),
    ];
    rows.extend(json.nominal.iter().flat_map(Nominal::rows));
    rows.extend(testability.rows);
    rows.extend(
        testability
            .is_hard
            .then(|| ("to mend", format!("scanbench instrument {} -o OUT", args.spec.display()))),
    );
    let heading = format!(
        "{}: {}, {}, {}, {} semantics",
        model.name,
        counted(model.machines.len(), "machine"),
        counted(model.inputs.len(), "input"),
        counted(model.outputs.len(), "output"),
        model.semantics.word()
    );
    output.print(&json, &format!("{heading}\n{}", table(&rows)));
    Ok(Exit::Done)
}
