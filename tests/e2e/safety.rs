//! The rack is left safe, and never shared or mistaken for another.

use std::process::{Child, Stdio};

use crate::support::{Folder, Run, Server, example, modbus, motor, wait_until};

/// The soft PLC's `%MW` word.
fn memory(server: &Server, word: u8) -> u16 {
    modbus(server.port, [3, 4, word, 0, 1], 4)
}

/// A long campaign on cell18, under way. Its safe state is the first and third input true.
fn long_campaign(folder: &Folder, extra: &[&str]) -> (Server, Child) {
    let spec = example("cell18/cell18.yaml");
    folder.run(&["codegen", &spec, "-o", "."]).exits(0);
    folder.edit("bench.yaml", "devices:", "safe: {Body_in: true, J1_R1_done: 1}\ndevices:");
    let sim = folder.sim("program.st", &["--period", "1ms"]);
    folder.aim("bench.yaml", &sim);
    let mut command =
        folder.command(&[&["run", &spec, "--bench", "aimed.yaml", "--json"], extra].concat());
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until(|| memory(&sim, 3) > 20);
    (sim, child)
}

#[cfg(unix)]
#[test]
fn signals_leave_the_safe_state_on_the_device() {
    for signal in ["INT", "TERM", "HUP", "USR1"] {
        let folder = Folder::new();
        let (sim, child) = long_campaign(&folder, &[]);
        crate::support::signal(&child, signal);
        let result =
            Run::from(child.wait_with_output().unwrap()).exits(3).says("interrupted").json();
        assert_eq!(result["safe_state"], "reached");
        assert_eq!([0, 1, 2].map(|word| memory(&sim, word)), [0b101, 0, 0]);
    }
}

#[cfg(unix)]
#[test]
fn a_hang_up_is_ignored_under_nohup() {
    let (folder, spec) = (Folder::new(), motor());
    let sim = folder.bound_motor(&["--period", "5ms"]);
    let mut command = std::process::Command::new("nohup");
    command.args([env!("CARGO_BIN_EXE_scanbench"), "run", &spec, "--bench", "bench.yaml"]);
    let child = command.current_dir(folder.path(".")).stdout(Stdio::piped()).spawn().unwrap();
    wait_until(|| memory(&sim, 2) > 5);
    crate::support::signal(&child, "HUP");
    Run::from(child.wait_with_output().unwrap()).exits(0);
}

#[test]
fn a_killed_campaign_is_made_safe_by_resume() {
    let folder = Folder::new();
    let (sim, mut child) = long_campaign(&folder, &["-o", "night"]);
    child.kill().unwrap();
    child.wait().unwrap();
    folder.run(&["report", "night"]).exits(3).says("THE RACK MAY NOT BE SAFE");
    assert_eq!(folder.json(3, &["resume", "night", "--budget", "0ms"])["safe_state"], "reached");
    assert_eq!([0, 1, 2].map(|word| memory(&sim, word)), [0b101, 0, 0]);
}

#[test]
fn an_error_in_mid_run_leaves_the_safe_state_on_the_device() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    folder.edit(
        "program.st",
        "IF bench_pending <> bench_ack THEN",
        "IF bench_pending <> bench_ack AND bench_counter < 30 THEN",
    );
    let sim = folder.sim("program.st", &["--period", "0ms"]);
    folder.aim("bench.yaml", &sim);
    folder.edit("aimed.yaml", "sync: {timeout: 20s", "safe: {Coff: on}\nsync: {timeout: 100ms");
    folder
        .run(&["run", &motor(), "--bench", "aimed.yaml", "--wait", "1ms"])
        .exits(3)
        .says("did not acknowledge");
    assert_eq!([0, 1].map(|word| memory(&sim, word)), [0b10, 0]);
}

#[test]
fn a_safe_state_that_cannot_be_set_is_reported_loudly() {
    let folder = Folder::new();
    let (sim, child) = long_campaign(&folder, &["--wait", "100ms"]);
    drop(sim);
    let run = Run::from(child.wait_with_output().unwrap()).exits(3);
    assert!(run.stderr.contains("THE RACK MAY NOT BE SAFE"), "{}", run.stderr);
    assert_eq!(run.json()["safe_state"], "failed");
}

#[test]
fn a_second_campaign_is_kept_off_until_the_first_dies() {
    let folder = Folder::new();
    let (_sim, mut first) = long_campaign(&folder, &[]);
    let second = ["run", &example("cell18/cell18.yaml"), "--bench", "aimed.yaml", "--steps", "5"];
    folder.run(&second).exits(3).says("another campaign is using it");
    first.kill().unwrap();
    first.wait().unwrap();
    folder.run(&second).exits(0);
}

#[test]
fn the_other_bits_of_a_shared_register_are_left_alone() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    folder.edit("bench.yaml", "    own-registers: true\n", "");
    let sim = folder.sim("program.st", &["--period", "0ms"]);
    folder.aim("bench.yaml", &sim);
    modbus(sim.port, [6, 4, 0, 0xA5, 0xA0], 5);
    folder.run(&["run", &motor(), "--bench", "aimed.yaml"]).exits(0);
    assert_eq!(memory(&sim, 0), 0xA5A0);
}

#[test]
fn a_plc_with_another_specification_is_refused_untouched() {
    let folder = Folder::new();
    folder.run(&["codegen", &example("motor/motor_scan.yaml"), "-o", "."]).exits(0);
    let sim = folder.sim("program.st", &["--period", "0ms"]);
    folder.aim("bench.yaml", &sim);
    let run = folder
        .run(&["run", &motor(), "--bench", "aimed.yaml", "--json"])
        .exits(3)
        .says("fingerprint");
    assert_eq!((&run.json()["safe_state"], memory(&sim, 2)), (&"untouched".into(), 0));
}

#[cfg(unix)]
#[test]
fn a_reset_command_gets_its_arguments_as_they_are() {
    let (folder, spec) = (Folder::new(), example("batch/batch.yaml"));
    folder.run(&["codegen", &spec, "-o", "."]).exits(0);
    let sim = folder.sim("program.st", &["--period", "0ms"]);
    folder.aim("bench.yaml", &sim);
    // The power switch is a second bench file: a campaign of one step at rest leaves the PLC at the start.
    folder.write("switch.yaml", folder.read("aimed.yaml").replace("unit: 1", "unit: 2"));
    folder.write("rest; $HOME.csv", "start,full,hot\n0,0,0\n");
    let words = [
        env!("CARGO_BIN_EXE_scanbench"),
        "run",
        &spec,
        "--bench",
        "switch.yaml",
        "--sequence",
        "rest; $HOME.csv",
    ];
    folder.edit("aimed.yaml", "devices:", &format!("reset: {{command: {words:?}}}\ndevices:"));
    folder.edit("aimed.yaml", "bench.reset", "unused");
    let result = folder.json(0, &["run", &spec, "--bench", "aimed.yaml"]);
    assert_eq!([&result["covered"], &result["resets"]], [40, 6]);
    folder.edit("aimed.yaml", "switch.yaml", "missing.yaml");
    folder.run(&["run", &spec, "--bench", "aimed.yaml"]).exits(3).says("the reset command");
}
