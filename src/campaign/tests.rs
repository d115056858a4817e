use super::*;
use crate::bench::{Mode, Setup};
use crate::plan::Options;
use crate::spec::Semantics;
use crate::spec::testing::random_models;

async fn passes(model: &std::sync::Arc<crate::spec::Model>, mode: Mode) {
    let plan = Plan::new(model, &Options::default()).unwrap();
    let setup = Setup { mode, ..Setup::default() };
    let mut benches = [Bench::built_in(model, plan.automaton.as_deref(), &setup).unwrap()];
    let plan = prepare(plan, &mut benches).unwrap();
    let settings = Settings { wait: Duration::from_secs(20) };
    let outcome = run(&plan, &mut benches, &settings, Outcome::default()).await.unwrap();
    assert_eq!(outcome.verdict(), Verdict::Pass, "{outcome:?}\n{}", model.to_yaml());
    assert_eq!(&Count::from(outcome.tally.covered) + &plan.out_of_reach, plan.cases);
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
