//! Design-to-test: adds the signals that make a specification easy to test, and as few as will do.
//!
//! Nothing is taken on trust: the result is read back from its text, composed, and each property
//! is checked on that automaton.

mod apart;
mod c_guards;
mod o_actions;
mod t_guards;

use std::sync::Arc;

use oracle::Oracle;
use signals::{MAX_BOOLEANS, Semantics, SignalSet, Signals};
use spec::{Model, Spec};
use text::{Error, Result, Source};

use crate::compose::{Automaton, Limits, Outline, Part, farthest, look_alikes, sic_cases};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Means {
    /// Hold transitions while inputs change, so that there are no races
    TGuards,
    /// Give every location outputs of its own
    OActions,
    /// Add shortcuts, so that every location is near every other
    CGuards,
}

const NEAR: &str = "keep every location near";

#[derive(Debug, Clone, Default)]
pub struct Added {
    /// Inputs and outputs.
    pub t_guards: usize,
    pub o_actions: usize,
    pub c_guards: usize,
    pub guarded_transitions: usize,
    /// No smaller set of guarded transitions exists.
    pub guarded_transitions_minimal: bool,
    /// Fewer O-actions cannot tell apart the largest group of look-alike locations.
    pub o_actions_lower_bound: usize,
    /// The locations that C-guards lead to.
    pub shortcuts: usize,
    /// They are needed, but would not do.
    pub c_guards_fail: bool,
}

pub struct Instrumented {
    pub text: String,
    pub model: Arc<Model>,
    pub added: Added,
    pub gaps: Vec<oracle::Gap>,
    /// Its independent parts were verified, and not the whole.
    pub is_apart: bool,
}

/// The whole if it can be composed, and else its parts.
pub fn instrument_model(
    model: &Arc<Model>,
    means: &[Means],
    max_distance: Option<usize>,
) -> Result<Instrumented> {
    let limits = if Part::all_of(model).len() > 1 { Limits::USUAL } else { Limits::WHOLE };
    match Automaton::compose_within(model, limits)
        .and_then(|whole| instrument(&whole.into(), means, max_distance))
    {
        Err(error) if error.kind == text::ErrorKind::TooLarge => {
            apart::instrument_apart(model, means, max_distance, error)
        }
        done => done,
    }
}

/// With no `max_distance`, C-guards only make every location reachable from every other.
pub fn instrument(
    original: &Arc<Automaton>,
    means: &[Means],
    max_distance: Option<usize>,
) -> Result<Instrumented> {
    let (mut spec, mut added) = (
        Spec::clone(&original.model),
        Added { guarded_transitions_minimal: true, ..Added::default() },
    );
    // A bench that steps scans has no races, and `scan` semantics needs one.
    let guards_races = means.contains(&Means::TGuards) && spec.semantics == Semantics::Stable;
    if guards_races {
        t_guards::add(original, &mut spec, &mut added)?;
    }
    if means.contains(&Means::OActions) {
        o_actions::add(original, &mut spec, &mut added)?;
    }
    if means.contains(&Means::CGuards) {
        c_guards::add(original, max_distance, &mut spec, &mut added)?;
    }
    let text = spec::to_yaml(&spec);
    let model = Model::new(spec::parse(&Source::new("the instrumented specification", &text))?)?;
    let automaton = Arc::new(Automaton::compose(&Arc::new(model))?);
    let near = || {
        farthest(&Outline::of(&automaton).ways)
            .steps
            .is_some_and(|steps| max_distance.is_none_or(|most| steps <= most))
    };
    let checks = [
        (is_neutral(original, &automaton), "behave as the original"),
        (!guards_races || sic_cases(&automaton)? == automaton.cases(), "be free of races"),
        (
            !means.contains(&Means::OActions) || look_alikes(&automaton).is_empty(),
            "show every location",
        ),
        (!means.contains(&Means::CGuards) || near(), NEAR),
    ];
    match checks.into_iter().find(|check| !check.0) {
        Some((_, NEAR)) if spec.remembers() => {
            let why = "a C-guard sets only states, and here the way back needs a latch or a timer set too";
            if max_distance.is_some() {
                return Err(Error::input(why)
                    .help("leave out `--max-distance`; a reset leads back to the start"));
            }
            tracing::warn!("no C-guard is added: {why}");
            let others: Vec<Means> =
                means.iter().copied().filter(|&means| means != Means::CGuards).collect();
            instrument(original, &others, None).map(|result| Instrumented {
                added: Added { c_guards_fail: true, ..result.added },
                ..result
            })
        }
        Some((_, property)) => Err(Error::input(format!(
            "the instrumented specification would not {property}, so it is not written"
        ))
        .help(
            "if it has test signals already, instrument the original; otherwise please report this",
        )),
        None => Ok(Instrumented {
            text,
            model: automaton.model.clone(),
            added,
            gaps: automaton.gap().into_iter().collect(),
            is_apart: false,
        }),
    }
}

/// The same locations with the same outputs, and as many cases on the same evolutions.
fn is_neutral(original: &Automaton, result: &Automaton) -> bool {
    let added: SignalSet = (original.model.outputs.len()..result.model.outputs.len()).collect();
    let same = |id| {
        let location = &original.locations[id];
        let Some(twin) = result.id(location) else { return false };
        let mut row: Vec<_> = result
            .graph
            .successors(twin)
            .iter()
            .map(|&to| original.id(&result.locations[to]))
            .collect();
        row.sort_unstable();
        row.into_iter().eq(original.graph.successors(id).iter().copied().map(Some))
            && result.arrivals[twin] == original.arrivals[id]
            && (original.model.outputs.differing(
                &result.model.outputs_of(location),
                &original.model.outputs_of(location),
            ) - &added)
                .is_empty()
    };
    result.model.start() == original.model.start() && original.graph.nodes().all(same)
}

/// `stem`, or `stem` and a number where that is taken or `numbered` asks for one.
fn free_name(spec: &Spec, stem: &str, numbered: bool) -> String {
    let names = (usize::from(numbered)..)
        .map(|number| if number == 0 { stem.to_owned() } else { format!("{stem}{number}") });
    names
        .into_iter()
        .find(|name| spec.inputs.find(name).is_none() && spec.outputs.find(name).is_none())
        .unwrap_or_default()
}

fn add_signal(signals: &mut Signals, name: &str) -> Result<usize> {
    signals.names.add(name).ok().filter(|_| signals.is_within_limits()).ok_or_else(too_many_signals)
}

fn too_many_signals() -> Error {
    Error::too_large(format!(
        "the test signals would pass the limit of {MAX_BOOLEANS} Booleans on each side"
    ))
    .help("split the specification into parts that are tested alone")
}
