//! Instrumented specifications, and the `wp` suite for PLCs that cannot be instrumented.

use crate::support::{Folder, example, motor, text_of};

/// Instruments a specification as dtt.yaml, and generates its program in plc/.
fn instrumented(spec: &str) -> Folder {
    let folder = Folder::new();
    folder.run(&["instrument", spec, "-o", "dtt.yaml"]).exits(0);
    folder.run(&["codegen", "dtt.yaml", "-o", "plc"]).exits(0);
    folder
}

#[test]
fn check_shows_what_is_hard_and_instrument_mends_it() {
    let (folder, spec) = (Folder::new(), example("batch/batch.yaml"));
    folder
        .run(&["check", &spec])
        .exits(0)
        .says("reach 38 cases and miss 2")
        .says("tank.Done")
        .says("only a reset leads");
    let added = folder.json(0, &["instrument", &spec, "-o", "dtt.yaml", "--max-distance", "2"]);
    assert_eq!([&added["t_guards"], &added["o_actions"], &added["c_guards"]], [1, 1, 1]);
    let after = folder.json(0, &["check", "dtt.yaml"]);
    assert_eq!(
        [
            &after["cases"],
            &after["sic_cases"],
            &after["ambiguous_locations"],
            &after["max_distance"]
        ],
        [40, 40, 0, 2]
    );
    assert_eq!(after["warnings"], folder.json(0, &["check", &spec])["warnings"]);
}

#[test]
fn with_t_guards_a_plc_with_skew_is_tested_completely() {
    for through in [&["--sync", "heartbeat"][..], &["--sync", "heartbeat", "--card", "rtu"]] {
        if cfg!(not(unix)) && through.contains(&"--card") {
            continue;
        }
        let folder = instrumented(&motor());
        let _sim = folder.bound(
            "plc/program.st",
            "dtt.yaml",
            &[through, &["--skew", "0.5", "--record", "record"]].concat(),
        );
        let result = folder.json(0, &["run", "dtt.yaml", "--bench", "bench.yaml"]);
        assert_eq!([&result["covered"], &result["cases"], &result["out_of_reach"]], [80, 80, 0]);
        assert_eq!(folder.read("record").lines().filter(|line| line.ends_with('1')).count(), 80);
    }
}

#[test]
fn batch_is_tested_completely_with_no_reset() {
    for mode in ["handshake", "heartbeat"] {
        let folder = instrumented(&example("batch/batch.yaml"));
        let _sim = folder.bound("plc/program.st", "dtt.yaml", &["--sync", mode]);
        folder.edit("bench.yaml", "bench.reset", "unused");
        for _ in 0..2 {
            let result = folder.json(0, &["run", "dtt.yaml", "--bench", "bench.yaml"]);
            assert_eq!([&result["covered"], &result["resets"]], [40, 0]);
        }
    }
}

#[test]
fn a_dead_test_signal_is_named_and_is_no_failure() {
    let folder = instrumented(&example("batch/batch.yaml"));
    let wires = [("T_guard", "T-guard"), ("C_guard", "C-guard"), ("O_action1", "O-action")];
    for ((name, kind), (level, word)) in
        wires.into_iter().flat_map(|wire| [(wire, (0, false)), (wire, (1, true))])
    {
        let _sim =
            folder.bound("plc/program.st", "dtt.yaml", &["--stuck", &format!("{name}={level}")]);
        let says = format!(
            "the {kind} `{name}` does not work: the PLC behaves as if it were always {word}"
        );
        let run = || folder.run(&["run", "dtt.yaml", "--bench", "bench.yaml"]).exits(3);
        run().says(&if kind == "O-action" {
            says.clone()
        } else {
            format!("met `{name}` as {level}")
        });
        folder.edit("bench.yaml", "bench.echo", "unused");
        run().says(&says);
    }
}

/// After the one case that goes wrong, half of all vectors lead both states to the same place.
#[test]
fn a_fault_that_leads_to_a_look_alike_state_is_caught_by_o_actions_and_by_wp() {
    let spec = "inputs: [a, b, c, d]\noutputs: [lamp]\nmachines:\n  m:\n    states:\n      \
                Idle: {transitions: [{to: Lit, when: a}, {to: Armed, when: b and not c}]}\n      \
                Armed: {transitions: [{to: Lit, when: a or c and not b}]}\n      \
                Lit:\n        outputs: [lamp]\n        transitions:\n          - {to: Idle, when: not a and not c}\n";
    let folder = Folder::new();
    let run_faulty = |name: &str, options: &[&str]| {
        let fault = "- {to: Armed, when: d and not a and not c}\n          - {to: Idle";
        folder.write("faulty.yaml", folder.read(name).replace("- {to: Idle", fault));
        folder.run(&["codegen", "faulty.yaml", "-o", "plc"]).exits(0);
        folder.run(&[&["run", name, "--program", "plc/program.st"], options].concat())
    };
    folder.write("plain.yaml", spec);
    let unlucky = ["--seed", "0"];
    run_faulty("plain.yaml", &unlucky).exits(0).says("the same outputs as another");
    run_faulty("plain.yaml", &["--suite", "wp"]).exits(1);
    folder.run(&["instrument", "plain.yaml", "-o", "dtt.yaml", "--only", "o-actions"]).exits(0);
    run_faulty("dtt.yaml", &unlucky).exits(1).says("the PLC is in m.Armed");
}

#[test]
fn an_o_action_that_never_rises_because_the_plc_goes_elsewhere_is_a_failure() {
    let folder = instrumented(&example("batch/batch.yaml"));
    folder.write("faulty.yaml", folder.read("dtt.yaml").replace("to: Done", "to: Ready"));
    folder.run(&["codegen", "faulty.yaml", "-o", "faulty"]).exits(0);
    folder.run(&["run", "dtt.yaml", "--program", "faulty/program.st"]).exits(1);
}

#[test]
fn wp_states_its_guarantee_and_what_it_cannot_tell_apart() {
    let folder = Folder::new();
    folder.write(
        "twins.yaml",
        text_of(&example("batch/batch.yaml")).replace("        outputs: [alarm]\n", ""),
    );
    let plan = folder
        .run(&["plan", "twins.yaml", "-o", "plan", "--suite", "wp", "--extra-states", "1"])
        .exits(0);
    plan.says("at most 5 states").says("`tank.Spoilt`").says("`tank.Done`");
    assert_eq!(folder.json(0, &["run", "plan"])["covered"], 40);
}
