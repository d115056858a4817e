use super::*;
use crate::bench::{Mode, Setup};
use crate::plan::Options;
use crate::report::{Part, Summary, Verdict};
use crate::spec::Semantics;
use crate::spec::testing::random_models;

async fn passes(model: &std::sync::Arc<crate::spec::Model>, mode: Mode) {
    let plan = Plan::new(model, &Options::default()).unwrap();
    let setup = Setup { mode, ..Setup::default() };
    let mut benches = [Bench::built_in(model, plan.automaton.as_deref(), &setup).unwrap()];
    let plan = if benches[0].races() { plan.for_races().unwrap() } else { plan };
    let settings =
        Settings { keep_going: false, wait: Duration::from_secs(20), shard: None, deadline: None };
    let folder = tempfile::tempdir().unwrap();
    let outcome = run(&plan, &mut benches, &settings, folder.path()).await.unwrap();
    let parts = [Part { folder: Some(folder.path().into()), shard: None, running: false, outcome }];
    let summary = Summary::new(&plan, &parts, true);
    assert_eq!(summary.verdict, Verdict::Pass, "{:?}\n{}", parts[0].outcome, model.to_yaml());
    assert_eq!(&crate::count::Count::from(summary.tally.covered) + &plan.out_of_reach, plan.cases);
}

#[tokio::test]
async fn generated_programs_pass_on_the_soft_plc() {
    for (model, _) in random_models(120) {
        passes(&model, Mode::Handshake).await;
    }
}

#[tokio::test]
async fn generated_programs_pass_when_they_run_freely() {
    let small = random_models(200)
        .filter(|(model, table)| model.semantics == Semantics::Stable && table.vectors.len() <= 8);
    for (model, _) in small.take(10) {
        passes(&model, Mode::Heartbeat).await;
    }
}
