//! PLCs that scan on their own: `heartbeat`, `timed`, races, and benches with no reset signal.

use crate::support::{Folder, example, motor, text_of};

#[test]
fn free_running_motors_pass_what_single_changes_reach_and_faulty_ones_fail() {
    let (folder, faulty) =
        (Folder::new(), example("motor/faulty/error-clears-without-acknowledge.st"));
    for mode in ["heartbeat", "timed"] {
        let run = folder.run(&["run", &motor(), "--sync", mode]).exits(0);
        run.says("74 of 80 cases").says("Out of reach: 6 cases");
        folder.run(&["run", &motor(), "--sync", mode, "--program", &faulty]).exits(1);
    }
}

#[test]
fn skew_does_not_mislead_a_bench_that_keeps_clear_of_races() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--sync", "heartbeat", "--skew", "0.5", "--record", "record"]);
    let guarded = folder.json(0, &["run", &motor(), "--bench", "bench.yaml"]);
    assert_eq!([&guarded["covered"], &guarded["out_of_reach"], &guarded["incidents"]], [74, 6, 0]);
    assert!(folder.read("record").lines().count() >= 74);
}

#[test]
fn a_sequence_with_several_changes_at_once_is_applied_without_a_race() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--sync", "heartbeat", "--skew", "0.5"]);
    folder.write("steps.csv", folder.run(&["export", &motor()]).stdout);
    let result =
        folder.json(0, &["run", &motor(), "--bench", "bench.yaml", "--sequence", "steps.csv"]);
    assert_eq!([&result["covered"], &result["out_of_reach"]], [74, 6]);
}

#[test]
fn bouncing_contacts_never_fail_a_correct_program() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--sync", "heartbeat", "--bounce", "0.3"]);
    folder.edit("bench.yaml", "scans: ", "scans: 1");
    let result = folder.run(&["run", &motor(), "--bench", "bench.yaml", "--json"]).json();
    assert_ne!(result["verdict"], "fail", "{result}");
    assert!(result["intermittent"].to_string().contains("a contact that bounces"), "{result}");
}

#[test]
fn outputs_that_never_hold_still_are_named() {
    let folder = Folder::new();
    let counting = "Beat := Beat + 1; ACT := Beat.0; DriveOn := Beat.1; DriveOff := Beat.2; ERR := Beat.3;\nEND_FUNCTION_BLOCK";
    folder.write(
        "blink.st",
        text_of(&example("motor/motor.st")).replace("END_FUNCTION_BLOCK", counting),
    );
    folder.edit("blink.st", "State : INT := 0;", "State : INT := 0; Beat : UINT;");
    let _sim = folder.bound("blink.st", &motor(), &["--sync", "timed", "--period", "1ms"]);
    folder.edit("bench.yaml", "sync: {timeout: 20s", "sync: {hold: 100ms, timeout: 200ms");
    let result = folder.run(&["run", &motor(), "--bench", "bench.yaml"]).exits(3);
    result.says("never hold still").says("kept changing");
}

#[test]
fn scan_semantics_is_refused_on_a_free_running_bench() {
    let spec = example("motor/motor_scan.yaml");
    for command in [&["run", &spec][..], &["codegen", &spec, "-o", "."]] {
        Folder::new().run(&[command, &["--sync", "timed"]].concat()).exits(2).says("steps scans");
    }
}

#[test]
fn a_bench_with_no_reset_finds_out_where_the_plc_is() {
    for (mode, covered) in [("handshake", 80), ("heartbeat", 74)] {
        let folder = Folder::new();
        let _sim = folder.bound_motor(&["--sync", mode]);
        folder.write("start.csv", "Con,Coff,CACK,chkbOn\n1,0,0,0\n");
        folder.run(&["run", &motor(), "--bench", "bench.yaml", "--sequence", "start.csv"]).exits(0);
        folder.edit("bench.yaml", "bench.reset", "unused");
        let result = folder.json(0, &["run", &motor(), "--bench", "bench.yaml"]);
        assert_eq!([&result["covered"], &result["resets"]], [covered, 0]);
    }
}

#[test]
fn a_plan_that_needs_resets_is_refused_on_a_bench_without_one() {
    let (folder, spec) = (Folder::new(), example("batch/batch.yaml"));
    folder.run(&["codegen", &spec, "-o", "."]).exits(0);
    folder.edit("bench.yaml", "bench.reset", "unused");
    folder.run(&["run", &spec, "--bench", "bench.yaml"]).exits(2).says("the plan needs resets");
}
