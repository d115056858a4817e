//! Campaigns through the soft PLC's cards, and the rest of `sim`.

use std::collections::BTreeSet;
use std::process::Command;

use crate::support::{Folder, Server, example, motor};

const CORRECT: &str = "motor/motor.st";
const FAULTY: &str = "motor/faulty/start-ignores-off-command.st";

/// Serves a program bound to the motor, with a bench file that is patient with a loaded machine.
fn rack(folder: &Folder, program: &str, options: &str) -> Server {
    let spec = motor();
    let common = ["--spec", &spec, "--write-bench", "bench.yaml", "--record", "record"];
    let options: Vec<_> = common.into_iter().chain(options.split(' ')).collect();
    let server = folder.sim(&example(program), &options);
    let bench = folder.read("bench.yaml").replace("timeout: 1s", "timeout: 20s");
    folder.write("bench.yaml", bench.replace("sync: {", "sync: {timeout: 20s, "));
    server
}

fn campaign(folder: &Folder, code: i32) -> serde_json::Value {
    folder.json(code, &["run", &motor(), "--bench", "bench.yaml"])
}

/// The motor's outputs tell its locations apart, so each pair in the record is one case. The
/// outputs are also all false before the first call, which at rest adds no pair of its own.
fn cases_met(folder: &Folder) -> usize {
    folder.read("record").lines().collect::<BTreeSet<_>>().len()
}

/// With no scan delay, a scan follows each write at once, however loaded the machine.
fn judges_truly(options: &str, covered: usize) -> String {
    let options = format!("--period 0s {options}");
    let folder = Folder::new();
    let _server = rack(&folder, CORRECT, &options);
    let result = campaign(&folder, 0);
    assert_eq!((&result["verdict"], &result["covered"]), (&"pass".into(), &covered.into()));
    assert!(cases_met(&folder) >= covered);

    let faulty = Folder::new();
    let _server = rack(&faulty, FAULTY, &options);
    assert_eq!(campaign(&faulty, 1)["verdict"], "fail");
    folder.read("bench.yaml")
}

#[test]
fn a_bound_program_is_judged_over_modbus_tcp_and_its_record_shows_every_case() {
    let bench = judges_truly("--sync handshake", 80);
    assert!(bench.contains("bench.fingerprint") && bench.contains("bench.served"));
}

#[test]
fn a_stuck_wire_fails_a_correct_program_and_is_in_the_log() {
    let folder = Folder::new();
    let _server = rack(&folder, CORRECT, "--period 0s --stuck err=0 --log-faults log");
    campaign(&folder, 1);
    assert!(folder.read("log").starts_with("stuck err\n"));
}

#[test]
fn sim_ends_cleanly_on_a_signal_and_takes_its_link_away() {
    for signal in ["-INT", "-TERM"] {
        let folder = Folder::new();
        let mut server = rack(&folder, CORRECT, "--card dcon,link=port");
        assert!(folder.path("port").exists());
        let pid = server.child.id().to_string();
        assert!(
            Command::new("sh").args(["-c", "kill $0 $1", signal, &pid]).status().unwrap().success()
        );
        assert_eq!(server.child.wait().unwrap().code(), Some(0));
        assert!(!folder.path("port").is_symlink());
    }
}

#[test]
fn mistakes_in_the_options_are_explained_and_no_file_is_harmed() {
    let folder = Folder::new();
    let program = crate::support::text_of(&example(CORRECT));
    folder.write("motor.st", &program);
    folder.write("notes", "mine");
    folder.write("copy.st", program.replace("(* Transitions *)", "Con := %IX0.0;"));
    for (arguments, says) in [
        ("motor.st --card firmatta", "`firmata`"),
        ("motor.st --card firmata,echo", "firmata has no option `echo`"),
        ("motor.st --card rtu,units=0", "from 1 to 247"),
        ("motor.st --card rtu,link=notes", "must be a new name"),
        ("motor.st --card rtu,link=port --card dcon,link=port", "port would be overwritten"),
        ("motor.st --card rtu,units=1,channels=4 --write-bench b", "left for `bench.reset`"),
        ("motor.st --lost 5", "from 0 to 1"),
        ("motor.st --stuck Conn=1", "did you mean `Con`?"),
        ("motor.st --record motor.st", "would be overwritten"),
        ("motor.st --record no/folder", "cannot write no/folder"),
        ("copy.st", "copy.st:20"),
    ] {
        let spec = motor();
        let common = ["sim", "--listen", "127.0.0.1:0", "--spec", &spec];
        let arguments: Vec<_> = common.into_iter().chain(arguments.split(' ')).collect();
        folder.run(&arguments).exits(2).says(says);
    }
    assert_eq!((folder.read("motor.st"), folder.read("notes")), (program, "mine".into()));
}
