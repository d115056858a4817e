//! Plant features, and suites that fit one night.

use crate::support::{Folder, example, motor, text_of};

const PLANT: &str = "plant:\n  one_button: {exclusive: [Con, Coff]}\n";

#[test]
fn a_program_that_is_wrong_only_under_a_sensor_fault_fails_with_that_feature_dropped() {
    let (folder, program) = (Folder::new(), example("motor/faulty/start-ignores-off-command.st"));
    folder.write("motor.yaml", text_of(&motor()) + PLANT);
    let nominal = ["run", "motor.yaml", "--suite", "nominal", "--program", &program];
    assert_eq!(folder.json(0, &nominal)["covered"], 60);
    folder.json(0, &[&nominal[..], &["--sync", "heartbeat"]].concat());
    folder.json(1, &[&nominal[..], &["--without", "ONE_BUTTON"]].concat());
    folder
        .run(&[&nominal[..], &["--without", "one_buton"]].concat())
        .exits(2)
        .says("did you mean `one_button`?");
    folder.run(&["run", &motor(), "--suite", "nominal"]).exits(2).says("no plant features");
}

#[test]
fn the_plant_and_t_guards_together_reach_every_nominal_case_on_a_plc_with_skew() {
    let folder = Folder::new();
    folder.write("motor.yaml", text_of(&motor()) + PLANT);
    folder.run(&["instrument", "motor.yaml", "-o", "dtt.yaml"]).exits(0);
    folder.run(&["codegen", "dtt.yaml", "-o", "plc"]).exits(0);
    let _sim =
        folder.bound("plc/program.st", "dtt.yaml", &["--sync", "heartbeat", "--skew", "0.5"]);
    assert_eq!(
        folder.json(0, &["run", "dtt.yaml", "--suite", "nominal", "--bench", "bench.yaml"])["covered"],
        60
    );
}

#[test]
fn check_shows_what_each_feature_saves_and_what_looks_wrong() {
    let folder = Folder::new();
    let wrong = "  no_feedback: {always: not chkbOn}\n  feedback: {always: ACT implies chkbOn}\n";
    folder.write("motor.yaml", text_of(&motor()) + PLANT);
    assert_eq!(folder.json(0, &["check", "motor.yaml"])["nominal"]["features"][0]["saves"], 20);
    folder.write("motor.yaml", text_of(&motor()) + PLANT + wrong);
    let run = folder.run(&["check", "motor.yaml"]).exits(0);
    run.says("in motor.Starting, `no_feedback`, `feedback` allow no vector")
        .says("make state motor.Running unreachable");
}

#[test]
fn every_suite_passes_a_correct_program_and_catches_a_faulty_one_on_either_kind_of_bench() {
    let (folder, faulty) =
        (Folder::new(), example("motor/faulty/drive-off-unassigned-in-error.st"));
    for suite in ["evolutions", "boundary", "random"] {
        for options in [&[][..], &["--single-change"], &["--sync", "heartbeat"]] {
            let run = [&["run", "--suite", suite, "--steps", "300"], options].concat();
            folder.json(0, &[&run[..], &[&motor()]].concat());
            folder.json(1, &[&run[..], &[&motor(), "--program", &faulty]].concat());
        }
    }
}

#[test]
fn what_is_too_large_to_compose_gets_boundary_or_random() {
    let folder = Folder::new();
    let list =
        |prefix: &str| (0..100).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>().join(", ");
    let machine = |n| {
        format!(
            "  m{n}: {{states: {{P: {{transitions: [{{to: Q, when: a{n} and b{n} and c{n}}}]}}, Q: {{outputs: [o{n}], transitions: [{{to: P, when: not a{n}}}]}}}}}}\n"
        )
    };
    let machines: String = (0..100).map(machine).collect();
    folder.write(
        "wide.yaml",
        format!(
            "inputs: [{}, {}, {}]\noutputs: [{}]\nmachines:\n{machines}",
            list("a"),
            list("b"),
            list("c"),
            list("o")
        ),
    );
    folder.run(&["run", "wide.yaml", "--suite", "complete"]).exits(2).says("--suite boundary");
    assert_eq!(folder.json(0, &["run", "wide.yaml"])["suite"], "boundary");
    folder.write("faulty.yaml", folder.read("wide.yaml").replace("b77 and c77", "b77"));
    folder.run(&["codegen", "faulty.yaml", "-o", "plc"]).exits(0);
    let random = ["run", "wide.yaml", "--suite", "random", "--steps", "300"];
    assert_eq!(folder.json(0, &random)["covered"], 300);
    let result =
        folder.json(1, &[&random[..], &["--program", "plc/program.st", "--scans", "1"]].concat());
    assert_eq!(result["failures"][0]["vector"], serde_json::json!(["a77", "b77"]));
}

#[test]
fn a_suite_that_cannot_finish_is_refused_with_its_figures() {
    let run = Folder::new().run(&["run", &example("cell34/cell34.yaml")]).exits(2);
    run.says("31,398,660,334,518 steps").says("years").says("--suite boundary");
}

#[test]
fn with_a_budget_the_most_telling_cases_go_first() {
    let (folder, spec) = (Folder::new(), example("line4/line4.yaml"));
    assert_eq!(folder.json(0, &["run", &spec, "--budget", "1h", "-o", "night"])["covered"], 20_736);
    let boundary = folder.run(&["export", &spec, "--suite", "boundary"]).exits(0).stdout;
    assert!(folder.run(&["export", "night/plan.yaml"]).exits(0).stdout.starts_with(&boundary));
}

#[test]
fn a_plant_with_memory_confines_campaigns_and_scores() {
    let (folder, spec) = (Folder::new(), example("logistics-portal/logistics-portal.yaml"));
    let nominal = &folder.json(0, &["check", &spec])["nominal"];
    assert_eq!(
        folder.json(0, &["plan", &spec, "-o", "plan", "--suite", "nominal"])["cases"],
        nominal["cases"]
    );
    let result = folder.json(0, &["run", &spec, "--suite", "boundary", "--plant"]);
    assert_eq!(result["covered"], result["cases"]);
    let score = folder.json(0, &["score", &spec, "--suite", "boundary", "--plant"]);
    assert!(score["killed"].as_u64().unwrap() > score["survived"].as_u64().unwrap(), "{score}");
}
