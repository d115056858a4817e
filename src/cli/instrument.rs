//! `scanbench instrument`.

use std::path::PathBuf;

use analysis::instrument::{Added, Means, instrument_model};
use codegen::logic_lines;
use oracle::Gap;
use report::terminal::table;
use text::count::counted;
use text::{Error, Result, save};

use super::program_options::ProgramOptions;
use super::{Exit, Output, check_distinct};

/// Add T-guards, O-actions and C-guards, so that a specification is easy to test
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  scanbench instrument cell.yaml -o cell-dtt.yaml --max-distance 3"
)]
pub(super) struct Args {
    /// The specification
    spec: PathBuf,
    /// The instrumented specification to write
    #[arg(short, long, value_name = "OUT")]
    out: PathBuf,
    /// The most steps from one location to another [default: any, as long as there is a way]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_distance: Option<u32>,
    /// Add only these
    #[arg(long, value_name = "MEANS", value_delimiter = ',', ignore_case = true)]
    #[arg(default_value = "t-guards,o-actions,c-guards", hide_default_value = true)]
    only: Vec<Means>,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    guarded_transitions: usize,
    guarded_transitions_minimal: bool,
    t_guards: usize,
    o_actions: usize,
    o_actions_lower_bound: usize,
    c_guards: usize,
    shortcuts: usize,
    added_inputs: Vec<&'a str>,
    added_outputs: Vec<&'a str>,
    lines_before: usize,
    lines_after: usize,
    gaps: Vec<Gap>,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    check_distinct(&args.spec, &args.out)?;
    if args.max_distance.is_some() && !args.only.contains(&Means::CGuards) {
        return Err(
            Error::input("`--max-distance` needs C-guards").help("add `c-guards` to `--only`")
        );
    }
    let specification = ProgramOptions::default().specification(&args.spec)?;
    let before = specification.machines("`instrument`")?;
    let result = instrument_model(before, &args.only, args.max_distance.map(|most| most as usize))?;
    let heading = "# Instrumented by scanbench. In production, hold the T-guards true and the C-guards false.\n";
    save(&args.out, &format!("{heading}{}", result.text))?;
    let after = &result.model;
    let Added {
        t_guards,
        o_actions,
        c_guards,
        guarded_transitions,
        guarded_transitions_minimal,
        o_actions_lower_bound,
        shortcuts,
        c_guards_fail,
    } = result.added;
    let json = Json {
        guarded_transitions,
        guarded_transitions_minimal,
        t_guards,
        o_actions,
        o_actions_lower_bound,
        c_guards,
        shortcuts,
        added_inputs: after.inputs.iter().skip(before.inputs.len()).collect(),
        added_outputs: after.outputs.iter().skip(before.outputs.len()).collect(),
        lines_before: logic_lines(before),
        lines_after: logic_lines(after),
        gaps: result.gaps,
    };
    let row = |means: Means, needed: usize, text: String| match (args.only.contains(&means), needed)
    {
        (false, _) => "not asked for".to_owned(),
        (true, 0) if means == Means::CGuards && c_guards_fail => "none would do".to_owned(),
        (true, 0) => "none needed".to_owned(),
        (true, _) => text,
    };
    let fewest = if guarded_transitions_minimal { ", the fewest possible" } else { "" };
    let transitions =
        counted(before.own_states().flat_map(|state| before.exits(state)).count(), "transition");
    let cost = format!(
        "{}, {}, {} more than the {} of the logic",
        counted(json.added_inputs.len(), "PLC input"),
        counted(o_actions, "PLC output"),
        counted(json.lines_after - json.lines_before, "line"),
        json.lines_before
    );
    let rows = [
        (
            "T-guards",
            row(
                Means::TGuards,
                guarded_transitions,
                format!("on {guarded_transitions} of {transitions}{fewest}"),
            ),
        ),
        (
            "O-actions",
            row(
                Means::OActions,
                o_actions,
                format!("{o_actions}; the lower bound is {o_actions_lower_bound}"),
            ),
        ),
        (
            "C-guards",
            row(
                Means::CGuards,
                c_guards,
                format!("{c_guards}, leading to {}", counted(shortcuts, "location")),
            ),
        ),
        ("cost", cost),
        ("gap", json.gaps.iter().map(|gap| format!("{}\n", gap.message)).collect()),
    ];
    output.print(
        &json,
        &format!(
            "wrote {}, verified on {}\n{}",
            args.out.display(),
            if result.is_apart { "each independent part" } else { "its composition" },
            table(&rows)
        ),
    );
    Ok(Exit::Done)
}
