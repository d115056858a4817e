//! Checks that the test signals work before anything depends on them.
//!
//! A dead wire and a wrong transition can look the same in one step. So each signal is tried in
//! several places, and is called dead only where all of them say so and none says otherwise.

use oracle::{Aim, LocationGraph, Oracle, Stuck, Trace};
use signals::{Outputs, Semantics, Stimulus};
use text::{Error, Result};

use crate::trial::trial;
use crate::worker::Worker;

const PLACES: usize = 4;
/// What the last of `vectors` would show, from a reset.
fn prediction(stuck: Stuck, oracle: &dyn Oracle, stimuli: &[Stimulus]) -> Option<Outputs> {
    let rest = (oracle.semantics == Semantics::Stable).then(|| oracle.rest().into());
    let (mut from, mut at) = (oracle.initial(), oracle.initial());
    for stimulus in rest.iter().chain(stimuli) {
        (from, at) = (at.clone(), oracle.try_step(&at, &stuck.seen(stimulus))?);
    }
    Some(stuck.shown(oracle.shown(&from, &at)))
}

fn does_not_work(stuck: Stuck, oracle: &dyn Oracle) -> Error {
    let (kind, name, level) = match stuck {
        Stuck::Input(input, level) if oracle.dtt.t_guards.contains(input) => {
            ("T-guard", &oracle.inputs[input], level)
        }
        Stuck::Input(input, level) => ("C-guard", &oracle.inputs[input], level),
        Stuck::Output(output, level) => ("O-action", &oracle.outputs[output], level),
    };
    Error::bench(format!(
        "the {kind} `{name}` does not work: the PLC behaves as if it were always {level}"
    ))
    .help("check its wire and its address, and that the PLC runs the instrumented program")
}

pub(crate) async fn check_test_signals(worker: &mut Worker<'_>) -> Result<()> {
    let (oracle, Some(graph)) = (worker.session.oracle, worker.session.plan.graph()) else {
        return Ok(());
    };
    let inputs = oracle
        .dtt
        .guards()
        .iter()
        .flat_map(|input| [false, true].map(|level| Stuck::Input(input, level)));
    let outputs = oracle
        .dtt
        .o_actions
        .iter()
        .flat_map(|output| [false, true].map(|level| Stuck::Output(output, level)));
    let mut suspects: Vec<Stuck> = inputs.chain(outputs).collect();
    // A C-guard that is always true holds everything still, the T-guards' transitions too.
    suspects.sort_by_key(
        |stuck| !matches!(*stuck, Stuck::Input(input, true) if oracle.dtt.c_guards.contains(input)),
    );
    worker.session.examining = true;
    for stuck in suspects {
        if is_stuck(worker, graph, stuck).await? {
            worker.session.unexamined = None;
            return Err(does_not_work(stuck, oracle));
        }
    }
    worker.set_aside("it was seen while the test signals were checked");
    (worker.session.examining, worker.session.begun) = (false, false);
    worker.session.at = worker.session.at.take().filter(|_| !worker.session.bench.can_reset());
    Ok(())
}

async fn is_stuck(
    worker: &mut Worker<'_>,
    graph: &dyn LocationGraph,
    stuck: Stuck,
) -> Result<bool> {
    let (oracle, mut signs) = (worker.session.oracle, 0);
    for (location, stimulus) in graph.exposing(stuck, 4 * PLACES)? {
        let Some(mut route) = worker.session.navigator.route(
            &oracle.start_position(),
            &location,
            &stimulus,
            &|_, _| false,
        )?
        else {
            continue;
        };
        route.extend((oracle.semantics == Semantics::ScanDelayed).then_some(stimulus));
        let Some(trace) = trial(worker, &route).await? else { return Ok(false) };
        if prediction(stuck, oracle, &trace.stimuli).as_ref() != Some(&trace.mismatch.observed)
            || is_elsewhere(worker, graph, stuck, &trace).await?
        {
            return Ok(false);
        }
        signs += 1;
        if signs == PLACES {
            break;
        }
    }
    Ok(signs > 0)
}

/// Whether an O-action that seems stuck is telling the truth: it names another location, and
/// the PLC goes on as from there. The PLC must still be where the trace left it.
async fn is_elsewhere(
    worker: &mut Worker<'_>,
    graph: &dyn LocationGraph,
    stuck: Stuck,
    trace: &Trace,
) -> Result<bool> {
    let (oracle, mismatch) = (worker.session.oracle, &trace.mismatch);
    let (Stuck::Output(..), Some(named)) = (stuck, graph.showing(&mismatch.observed)) else {
        return Ok(false);
    };
    let mut at = oracle.step(&mismatch.from, &mismatch.stimulus)?;
    let held = worker.session.bench.races().then_some(&mismatch.stimulus.vector);
    let sequence = graph.settle([at.clone(), named], held, Aim::TellApartWithoutOActions)?;
    let Some(sequence) = sequence else { return Ok(true) };
    for stimulus in sequence {
        let from = at;
        at = oracle.step(&from, &stimulus)?;
        match worker.session.bench.apply(&stimulus).await {
            Ok(shown) if shown == stuck.shown(oracle.shown(&from, &at)) => {}
            Ok(_) => return Ok(true),
            Err(incident) => return worker.endure(incident).await.map(|()| true),
        }
    }
    Ok(false)
}
