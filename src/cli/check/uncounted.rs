//! `check` for what cannot be composed: machines that are too many, and programs.

use std::sync::Arc;

use analysis::compose::{Automaton, Part, unless_too_large};
use oracle::{Gap, GapKind};
use reference::Reference;
use report::json::Problem;
use report::terminal::table;
use signals::{Semantics, SignalSet, Signals};
use spec::Model;
use text::Result;
use text::count::{Count, counted};
use text::names::listed;

use super::{Exit, Json, Output, heading, warn};

const PARTS_SHOWN: usize = 8;

/// Each independent part is composed alone.
pub(super) fn machines(model: &Arc<Model>, output: Output) -> Result<Exit> {
    let (parts, mut warnings, mut lines, mut left) =
        (Part::all_of(model), Vec::new(), Vec::new(), Vec::new());
    let (mut sizes, mut longest_settling) = ([Count::ONE, Count::ONE], 0);
    let (mut read, mut vectors, mut are_apart) = (
        SignalSet::default(),
        Count::ZERO,
        model.semantics == Semantics::Stable && !model.is_timed,
    );
    for part in &parts {
        are_apart &= (read.clone() & &part.inputs).is_empty();
        part.inputs.iter().for_each(|input| read.insert(input));
        let composed = (parts.len() > 1)
            .then(|| Automaton::compose_and_lint(&Model::new(part.alone_in(model))?.into()));
        let Some((automaton, findings)) = composed.map(unless_too_large).transpose()?.flatten()
        else {
            left.extend(part.names(model));
            continue;
        };
        let figures = automaton.figures();
        lines.push(format!(
            "{}: {}, {}\n",
            listed(&part.names(model)),
            counted(figures.locations, "location"),
            counted(figures.evolutions, "evolution")
        ));
        sizes = [&sizes[0] * &figures.locations.into(), &sizes[1] * &figures.evolutions.into()];
        (vectors, longest_settling) =
            (automaton.vectors(), longest_settling.max(automaton.longest_settling));
        warnings.extend(
            findings
                .warnings
                .into_iter()
                .zip(findings.machines)
                .filter(|it| part.machines.contains(&it.1))
                .map(|it| it.0),
        );
    }
    warn(&warnings);
    let [locations, evolutions] =
        sizes.map(|size| Some(size).filter(|_| are_apart && left.is_empty()));
    let uncounted = if locations.is_some() {
        "its races, look-alikes and longest way"
    } else {
        "its locations, cases, races, look-alikes and longest way"
    };
    let whole = format!(
        "The whole is too large to compose, so {uncounted} are not counted. `run` tests it with the `boundary` suite."
    );
    let left = (!left.is_empty()).then(|| format!("Not searched for states that are never reached or steps that never settle: {}. `scanbench plan` lists the goals that it cannot reach.", listed(&left)));
    let json = Json {
        name: &model.name,
        cases: locations.as_ref().map(|locations| locations * &vectors),
        longest_settling: Some(longest_settling).filter(|_| left.is_none()),
        locations,
        evolutions,
        gaps: [Some(whole), left]
            .into_iter()
            .flatten()
            .map(|text| Gap::new(GapKind::SearchBounded, text))
            .collect(),
        warnings: warnings.iter().map(Problem::from).collect(),
        ..Json::default()
    };
    let more = lines
        .len()
        .checked_sub(PARTS_SHOWN)
        .filter(|&more| more > 0)
        .map(|more| format!("and {more} more"));
    let shown =
        |count: &Option<Count>| count.as_ref().map_or("not counted".to_owned(), Count::to_string);
    let rows = [
        ("locations", shown(&json.locations)),
        ("evolutions", shown(&json.evolutions)),
        ("cases", shown(&json.cases)),
        ("parts", lines.into_iter().take(PARTS_SHOWN).chain(more).collect()),
        ("gap", json.gaps.iter().map(|gap| format!("{}\n", gap.message)).collect()),
    ];
    output.print(&json, &format!("{}\n{}", heading(model), table(&rows)));
    Ok(Exit::Done)
}

pub(super) fn program(reference: &Reference, output: Output) -> Result<Exit> {
    let names = |signals: &Signals| {
        let shown = |(signal, name): (usize, &str)| match signals.number(signal) {
            Some(number) => format!("{name}: {} to {}\n", number.range.start(), number.range.end()),
            None => format!("{name}\n"),
        };
        signals.iter().enumerate().map(shown).collect::<String>()
    };
    let uncounted = Gap::new(
        GapKind::SearchBounded,
        "A program's locations and cases are not counted. `scanbench plan` tells what a plan reaches.",
    );
    let json = Json {
        name: &reference.name,
        gaps: [vec![uncounted], reference.gaps()].concat(),
        ..Json::default()
    };
    let rows = [
        ("inputs", names(&reference.inputs)),
        ("outputs", names(&reference.outputs)),
        ("gap", json.gaps.iter().map(|gap| format!("{}\n", gap.message)).collect()),
    ];
    let [inputs, outputs] =
        [counted(reference.inputs.len(), "input"), counted(reference.outputs.len(), "output")];
    output.print(
        &json,
        &format!(
            "{}: a program, {inputs}, {outputs}, {} semantics\n{}",
            reference.name,
            reference.semantics.word(),
            table(&rows)
        ),
    );
    Ok(Exit::Done)
}
