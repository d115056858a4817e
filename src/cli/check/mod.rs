//! `scanbench check`.

mod uncounted;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use analysis::compose::{Automaton, unless_too_large};
use analysis::plan::{Changes, Edition, Shown, Specification, Trials};
use oracle::Gap;
use report::json::Problem;
use report::plant::Nominal;
use report::terminal::table;
use report::testability::Testability;
use signals::Number;
use spec::Spec;
use text::count::{Count, counted};
use text::names::listed;
use text::progress::note;
use text::{Result, save};

use super::program_options::ProgramOptions;
use super::{Exit, Output, check_distinct};

const WARNINGS_SHOWN: usize = 20;

/// Validate a specification, compose it and report its size and testability
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench check motor.yaml --svg motor.svg")]
pub(super) struct Args {
    /// The specification, or a program that serves as one
    spec: PathBuf,
    /// Also draw the machines into this file
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    reading: ProgramOptions,
}

/// What could not be counted is missing.
#[derive(Default, serde::Serialize)]
struct Json<'a> {
    name: &'a str,
    locations: Option<Count>,
    evolutions: Option<Count>,
    cases: Option<Count>,
    sic_cases: Option<Count>,
    ambiguous_locations: Option<usize>,
    max_distance: Option<usize>,
    longest_settling: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nominal: Option<Nominal>,
    /// The first and the last value of each class of each number.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    classes: BTreeMap<&'a str, Vec<(i32, i32)>>,
    #[serde(skip_serializing_if = "<[Shown]>::is_empty")]
    timers: &'a [Shown],
    gaps: Vec<Gap>,
    warnings: Vec<Problem<'a>>,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let specification = args.reading.specification(&args.spec)?;
    if let (Specification::Program(reference), None) = (&specification, &args.svg) {
        return uncounted::program(reference, output);
    }
    let model = specification.machines("`--svg`")?.clone();
    // First, since a drawing helps most where the specification does not settle.
    args.svg.iter().try_for_each(|path| draw(&model, &args.spec, path))?;
    let Some((automaton, findings)) = unless_too_large(Automaton::compose_and_lint(&model))? else {
        return uncounted::machines(&model, output);
    };
    let mut warnings = findings.warnings;
    let nominal = (!model.plant.is_empty())
        .then(|| Nominal::new(&model, |state| findings.entered.contains(&state), &mut warnings))
        .transpose()?;
    let automaton = std::sync::Arc::new(automaton);
    warn(&warnings);
    let testability = Testability::new(&automaton);
    let (figures, timers) =
        (automaton.figures(), Trials::new(&automaton, Changes::Any, Edition::default())?.timers);
    let classes = |number: &Number| {
        (&model.inputs[number.signal], number.classes().map(|class| class.into_inner()).collect())
    };
    let json = Json {
        name: &model.name,
        classes: model.inputs.numbers.iter().map(classes).collect(),
        timers: &timers,
        locations: Some(figures.locations.into()),
        evolutions: Some(figures.evolutions.into()),
        cases: Some(automaton.cases()),
        sic_cases: testability.sic_cases,
        ambiguous_locations: Some(testability.ambiguous_locations),
        max_distance: testability.max_distance,
        longest_settling: Some(automaton.longest_settling),
        nominal,
        gaps: timers.iter().filter_map(Shown::gap).chain(automaton.gap()).collect(),
        warnings: warnings.iter().map(Problem::from).collect(),
    };
    let mut rows = vec![
        ("locations", Count::from(figures.locations).to_string()),
        ("evolutions", Count::from(figures.evolutions).to_string()),
        ("cases", automaton.cases().to_string()),
    ];
    let classes = json.classes.iter().map(|(name, classes)| {
        let class = |&(first, last): &(i32, i32)| {
            if first == last { first.to_string() } else { format!("{first} to {last}") }
        };
        format!("{name}: {}\n", classes.iter().map(class).collect::<Vec<_>>().join(", "))
    });
    rows.push(("classes", classes.collect()));
    let shown = timers.iter().filter(|timer| timer.gap().is_none()).count();
    let heading = (!timers.is_empty()).then(|| {
        format!("{shown} of {} can be shown to fire on time and to start afresh", timers.len())
    });
    rows.push((
        "timers",
        heading
            .into_iter()
            .chain(json.gaps.iter().map(|gap| gap.message.clone()))
            .collect::<Vec<_>>()
            .join("\n"),
    ));
    rows.extend(json.nominal.iter().flat_map(Nominal::rows));
    rows.extend(testability.rows);
    rows.extend(
        testability
            .is_hard
            .then(|| ("to mend", format!("scanbench instrument {} -o OUT", args.spec.display()))),
    );
    let heading = self::heading(&model);
    output.print(&json, &format!("{heading}\n{}", table(&rows)));
    Ok(Exit::Done)
}

fn warn(warnings: &[text::Error]) {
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
}

fn heading(model: &Spec) -> String {
    format!(
        "{}: {}, {}, {}, {} semantics",
        model.name,
        counted(model.own_machines(), "machine"),
        counted(model.inputs.len(), "input"),
        counted(model.outputs.len(), "output"),
        model.semantics.word()
    )
}

fn draw(spec: &Spec, source: &Path, path: &Path) -> Result<()> {
    check_distinct(source, path)?;
    let (text, too_large) = report::draw_machines(spec);
    if !too_large.is_empty() {
        note(&format!("note: too large to draw: {}", listed(&too_large)));
    }
    save(path, &text)
}
