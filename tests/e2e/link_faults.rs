//! Trouble on the link is survived, counted, and never blamed on the PLC.

use std::collections::BTreeSet;

use crate::support::{Folder, example, motor, text_of};

const FAULTS: [&str; 14] = [
    "--late",
    "0.009",
    "--late-by",
    "90ms",
    "--lost",
    "0.005",
    "--corrupt",
    "0.009",
    "--disconnect",
    "0.009",
    "--restart",
    "0.009",
    "--log-faults",
    "faults",
];

#[test]
fn a_thousand_link_faults_cause_no_false_failure_and_no_false_coverage() {
    let (folder, spec) = (Folder::new(), example("line4/line4.yaml"));
    folder.run(&["codegen", &spec, "-o", "plc"]).exits(0);

    let _sim =
        folder.bound("plc/program.st", &spec, &[&FAULTS[..], &["--record", "record"]].concat());
    folder.hurry("bench.yaml");
    folder.one_call_a_step("bench.yaml");
    let result = folder.json(0, &["run", &spec, "--bench", "bench.yaml"]);
    assert_eq!(result["covered"], 20_736);
    assert_eq!(folder.read("record").lines().collect::<BTreeSet<_>>().len(), 20_736);
    let faults = folder.read("faults");
    let kinds: BTreeSet<_> = faults.lines().filter_map(|line| line.split(' ').next()).collect();
    assert!(
        faults.lines().count() > 1000 && kinds.len() >= 5,
        "{} of {kinds:?}",
        faults.lines().count()
    );
    assert!(result["incidents"].as_u64().unwrap() > 800, "{result}");
}

#[test]
fn a_faulty_program_still_fails_through_a_bad_link() {
    let folder = Folder::new();
    let faults = FAULTS.map(|word| if word == "0.004" { "0.01" } else { word });
    let _sim = folder.bound(&example("motor/faulty/stop-skips-stopping.st"), &motor(), &faults);
    folder.hurry("bench.yaml");
    folder.json(1, &["run", &motor(), "--bench", "bench.yaml"]);
}

#[test]
fn a_free_running_plc_that_restarts_is_not_blamed() {
    let folder = Folder::new();
    let _sim =
        folder.bound_motor(&["--sync", "heartbeat", "--restart", "0.01", "--corrupt", "0.01"]);
    folder.hurry("bench.yaml");
    let result = folder.run(&["run", &motor(), "--bench", "bench.yaml", "--json"]).json();
    assert_eq!(result["failures"], serde_json::json!([]));
    assert_eq!(result["covered"], 74);
    assert!(result["incidents_by_kind"]["restart"].is_number(), "{result}");
}

#[test]
fn an_input_that_something_else_owns_is_named() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--owned", "chkbOn"]);
    folder
        .run(&["run", &motor(), "--bench", "bench.yaml"])
        .exits(3)
        .says("`chkbOn` does not read back");
}

#[test]
fn a_mismatch_that_does_not_come_again_is_intermittent_and_no_pass() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    let glitch = "IF bench_counter = 40 THEN bench_packed := bench_packed XOR WORD#16#0001; END_IF;\nbench_outputs_0 :=";
    folder.edit("program.st", "bench_outputs_0 :=", glitch);
    let sim = folder.sim("program.st", &["--period", "0ms"]);
    folder.aim("bench.yaml", &sim);
    let result = folder.json(3, &["run", &motor(), "--bench", "aimed.yaml"]);
    assert_eq!([&result["covered"], &result["intermittent"][0]["step"]], [80, 39]);
    assert_eq!(result["failures"], serde_json::json!([]));
}

#[test]
fn a_fault_that_needs_its_history_is_confirmed_with_it() {
    let folder = Folder::new();
    let tired =
        "IF CACK THEN Count := Count + 1; END_IF; ERR := ERR OR Count > 100;\nEND_FUNCTION_BLOCK";
    folder.write(
        "tired.st",
        text_of(&example("motor/motor.st")).replace("END_FUNCTION_BLOCK", tired),
    );
    folder.edit("tired.st", "State : INT := 0;", "State : INT := 0; Count : INT;");
    folder.run(&["run", &motor(), "--program", "tired.st"]).exits(1);
}
