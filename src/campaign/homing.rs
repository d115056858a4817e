//! Finds out where a PLC is that cannot be reset.

use bench::{Bench, Incident, Trouble};
use oracle::{Aim, Location, LocationGraph, Oracle, Plan, Position};
use signals::{Semantics, Stimulus};
use tokio::time::Instant;

use crate::step_error::StepError;
use crate::stopwatch::time;

/// Where the PLC is cannot be found out while timers run, nor without a graph.
pub(crate) fn needs_a_way_home(plan: &dyn Plan, bench: &Bench) -> bool {
    !bench.can_reset() && (plan.oracle().is_timed || plan.graph().is_none())
}

/// Applies steps that lead to the start from anywhere. What they show on the way is not known.
pub(crate) async fn go_home(
    bench: &mut Bench,
    oracle: &dyn Oracle,
    way: &[Stimulus],
) -> Result<(), StepError> {
    let (start, mut shown) = (oracle.outputs_of(&oracle.start()), None);
    bench.expect(|| [start.clone(), start.clone()]);
    for stimulus in way {
        if bench.keeps_real_time() {
            let end = Instant::now() + time(stimulus.wait);
            while Instant::now() < end {
                bench.apply(&stimulus.at_once()).await?;
            }
        }
        shown = Some(
            bench
                .apply(&if bench.keeps_real_time() { stimulus.at_once() } else { stimulus.clone() })
                .await?,
        );
    }
    match shown.filter(|shown| oracle.semantics == Semantics::Stable && *shown != start) {
        Some(shown) => Err(no_reset(format!(
            "the PLC was led to the start, but shows {}",
            oracle.outputs.show(&shown)
        ))),
        None => Ok(()),
    }
}

pub(crate) async fn find_the_plc(
    bench: &mut Bench,
    oracle: &dyn Oracle,
    graph: Option<&dyn LocationGraph>,
) -> Result<Position, StepError> {
    for aim in [Aim::Home, Aim::Synchronize] {
        if let Some(graph) = graph
            && let Some(at) = narrow_down(bench, oracle, graph, aim).await?
        {
            return Ok(at);
        }
    }
    Err(no_reset(
        "no synchronizing or homing sequence was found to tell where the PLC is".to_owned(),
    ))
}

/// Every location is a candidate at first, and each sequence leaves at least one fewer.
async fn narrow_down(
    bench: &mut Bench,
    oracle: &dyn Oracle,
    graph: &dyn LocationGraph,
    aim: Aim,
) -> Result<Option<Position>, StepError> {
    let trusts_outputs = aim == Aim::Home;
    let mut candidates = [graph.locations(), &[oracle.initial()]].concat();
    let (mut held, shown) = bench.observe().await?;
    if bench.runs_freely() {
        candidates =
            candidates.iter().filter_map(|from| oracle.try_step(from, &held.at_once())).collect();
        candidates.retain(|at| !trusts_outputs || oracle.outputs_of(at) == shown);
    }
    loop {
        candidates.sort_unstable();
        candidates.dedup();
        let Some(pair) = candidates.first_chunk().cloned() else {
            return Ok(candidates.pop().map(|location| Position { location, vector: held }));
        };
        let Some(sequence) = graph.settle(pair, bench.races().then_some(&held), aim)? else {
            return Ok(None);
        };
        for stimulus in sequence {
            let shown = bench.apply(&stimulus).await?;
            let fits = |from: &Location| {
                oracle
                    .try_step(from, &stimulus)
                    .filter(|to| !trusts_outputs || oracle.shown(from, to) == shown)
            };
            candidates = candidates.iter().filter_map(fits).collect();
            held = stimulus.vector;
        }
    }
}

pub(crate) fn no_reset(problem: String) -> StepError {
    let help =
        "map `bench.reset`, give a `reset` command, or add C-guards with `scanbench instrument`";
    Incident::new(Trouble::Reset, format!("the bench has no reset, and {problem}"), help).into()
}
