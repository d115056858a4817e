//! Campaigns through the soft PLC's cards, and the rest of `sim`.

use std::collections::BTreeSet;

use crate::support::{Folder, Server, example, motor, signal, text_of};

const CORRECT: &str = "motor/motor.st";
const FAULTY: &str = "motor/faulty/start-ignores-off-command.st";

/// Serves a program bound to the motor, with a bench file that is patient with a loaded machine.
fn rack(folder: &Folder, program: &str, options: &str) -> Server {
    let options: Vec<_> = ["--record", "record"].into_iter().chain(options.split(' ')).collect();
    let server = folder.bound(&example(program), &motor(), &options);
    if options.contains(&"timed") {
        let bench = folder.read("bench.yaml");
        let sync = bench.lines().find(|line| line.starts_with("sync:")).unwrap();
        folder.edit(
            "bench.yaml",
            sync,
            "sync: {mode: timed, settle: 150ms, hold: 20ms, timeout: 20s}",
        );
    }
    server
}

fn campaign(folder: &Folder, code: i32) -> serde_json::Value {
    folder.json(code, &["run", &motor(), "--bench", "bench.yaml"])
}

/// The motor's outputs tell its locations apart, so each pair in the record is one case.
fn cases_met(folder: &Folder) -> usize {
    folder.read("record").lines().collect::<BTreeSet<_>>().len()
}

/// The motor passes and a faulty one fails. Gives the bench file.
fn judges_truly(options: &str, covered: usize) -> String {
    let folder = Folder::new();
    let _server = rack(&folder, CORRECT, options);
    let result = campaign(&folder, 0);
    assert_eq!((&result["verdict"], &result["covered"]), (&"pass".into(), &covered.into()));
    assert!(cases_met(&folder) >= covered);

    let faulty = Folder::new();
    let _server = rack(&faulty, FAULTY, options);
    assert_eq!(campaign(&faulty, 1)["verdict"], "fail");
    folder.read("bench.yaml")
}

#[test]
fn a_bound_program_is_judged_over_modbus_tcp_and_its_record_shows_every_case() {
    let bench = judges_truly("--sync handshake", 80);
    assert!(bench.contains("bench.fingerprint") && bench.contains("bench.served"));
}

#[test]
fn each_card_alone_judges_a_free_running_plc() {
    let cards = ["rtu", "rtu,channels=3,echo", "rtu-over-tcp", "firmata", "dcon", "dcon,checksum"];
    // Side by side, since they spend their time waiting.
    std::thread::scope(|scope| {
        for card in cards {
            let thread = std::thread::Builder::new().name(card.into());
            let judge = move || {
                let bench = judges_truly(&format!("--sync timed --card {card}"), 74);
                assert!(!bench.contains("protocol: modbus-tcp"), "{bench}");
            };
            thread.spawn_scoped(scope, judge).unwrap();
        }
    });
}

#[test]
fn a_mixed_bench_has_its_stimuli_on_a_card_and_its_outputs_on_modbus_tcp() {
    let bench = judges_truly("--sync heartbeat --card firmata,only=inputs", 74);
    assert!(bench.contains("Con: pin 2") && bench.contains("ACT: holding 1.0"), "{bench}");
}

#[test]
fn a_stuck_wire_is_not_blamed_on_a_correct_program_and_is_in_the_log() {
    let folder = Folder::new();
    let _server = rack(&folder, CORRECT, "--stuck err=0 --log-faults log");
    campaign(&folder, 3);
    assert!(folder.read("log").starts_with("stuck err\n"));
}

#[test]
fn sim_ends_cleanly_on_a_signal_and_takes_its_link_away() {
    for name in ["INT", "TERM"] {
        let folder = Folder::new();
        let mut server = rack(&folder, CORRECT, "--card dcon,link=port");
        assert!(folder.path("port").exists());
        signal(&server.child, name);
        assert_eq!(server.child.wait().unwrap().code(), Some(0));
        assert!(!folder.path("port").is_symlink());
    }
}

#[test]
fn mistakes_in_the_options_are_explained_and_no_file_is_harmed() {
    let folder = Folder::new();
    let program = text_of(&example(CORRECT));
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
        ("copy.st", "copy.st:21"),
    ] {
        let spec = motor();
        let common = ["sim", "--listen", "127.0.0.1:0", "--spec", &spec];
        let arguments: Vec<_> = common.into_iter().chain(arguments.split(' ')).collect();
        folder.run(&arguments).exits(2).says(says);
    }
    assert_eq!((folder.read("motor.st"), folder.read("notes")), (program, "mine".into()));
}
