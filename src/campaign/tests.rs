use super::*;
use crate::bench::{BuiltIn, Setup};
use crate::plan::Options;
use crate::spec::testing::random_models;

#[tokio::test]
async fn generated_programs_pass_on_the_soft_plc() {
    for (model, _) in random_models(120) {
        let plan = Plan::new(&model, &Options::default()).unwrap();
        let plc = BuiltIn::start(&model, None, &Setup::default()).unwrap();
        let outcome = run(&plan, &mut Bench::new(&plc.file, &model).unwrap()).await;
        assert_eq!(outcome.verdict(), Verdict::Pass, "{outcome:?}\n{}", model.to_yaml());
        assert_eq!(Count::from(outcome.covered), plan.cases);
    }
}
