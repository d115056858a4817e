use std::time::Duration;

use analysis::plan::{MachinePlan, Options};
use bench::{SafeState, Setup};
use campaign::{Part, Replay, Row, Scope, Settings, Verdict, replay, run, store};
use oracle::{Oracle, Plan};
use report::Summary;
use signals::Semantics;
use signals::harness::Mode;

use crate::support::random_models;

async fn passes(model: &std::sync::Arc<spec::Model>, mode: Mode) {
    let plan = MachinePlan::new(model, &Options::default()).unwrap();
    let setup = Setup { mode, ..Setup::default() };
    let mut benches = [built_in::bench(
        &plan.oracle(),
        built_in::Logic::GeneratedFrom(model),
        plan.settling(),
        &setup,
    )
    .unwrap()];
    let plan = if benches[0].races() { plan.for_races().unwrap() } else { plan };
    let settings = Settings { wait: Duration::from_secs(20), ..Settings::default() };
    let folder = tempfile::tempdir().unwrap();
    let outcome = run(&plan, &mut benches, &settings, folder.path()).await.unwrap();
    let parts = [Part { folder: Some(folder.path().into()), shard: None, running: false, outcome }];
    let under_test = &store::UnderTest::Generated;
    let scope =
        Scope { plan: &plan, parts: &parts, under_test, every_shard: true, allow_gaps: true };
    let summary = Summary::new(&scope, None);
    assert_eq!(
        summary.decision.verdict,
        Verdict::Pass,
        "{:?}\n{}",
        parts[0].outcome,
        model.to_yaml()
    );
    assert_eq!(&text::count::Count::from(summary.tally.covered) + &plan.out_of_reach, plan.cases);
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

#[tokio::test]
async fn a_panic_leaves_the_rack_safe() {
    let model = crate::support::example("motor/motor");
    let stimuli = [crate::support::raised([0]).into()];
    let plan = MachinePlan::of_trace(&model, &stimuli).unwrap();
    let mut bench = built_in::bench(
        &(model.clone() as _),
        built_in::Logic::GeneratedFrom(&model),
        1,
        &Setup::default(),
    )
    .unwrap();
    let settings = Settings { wait: Duration::from_secs(20), ..Settings::default() };
    let show = |row: &Row| assert_eq!(row.number, 0, "a panic on purpose");
    let outcome = replay(
        &plan,
        &mut bench,
        &settings,
        &Replay { stimuli: &stimuli, repeat: 1, by_key: false, show: &show },
    )
    .await
    .unwrap();
    assert!(outcome.end().is_some_and(|end| !end.finished && end.safe_state == SafeState::Reached));
    assert_eq!(bench.observe().await.unwrap().0, model.rest());
}
