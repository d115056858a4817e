//! Campaigns over serial lines, with the example bench files, against other people's software.
#![cfg(target_os = "linux")]

use crate::support::{Folder, Server, example, motor, repo, text_of};

const FAULTS: [&str; 2] = ["start-ignores-off-command", "stop-skips-stopping"];

/// A folder with an example bench that is pointed at `peer`, and patient with a loaded machine.
fn bench(name: &str, peer: &Server) -> Folder {
    let folder = Folder::new();
    let text = text_of(&example(&format!("motor/bench-{name}.yaml")))
        .replace("/dev/ttyUSB0", &peer.address)
        .replace("/dev/ttyACM0", &peer.address)
        .replace(":4001", &format!(":{}", peer.address))
        .replace("timeout: 1s", "timeout: 30s")
        .replace("boot-time: 5s", "boot-time: 2m")
        .replace("sync: {", "sync: {timeout: 30s, ");
    folder.write("bench.yaml", text);
    folder
}

/// Runs a campaign that must exit with `code`, and gives the number of cases covered.
#[track_caller]
fn covered(folder: &Folder, code: i32) -> u64 {
    folder.json(code, &["run", &motor(), "--bench", "bench.yaml"])["covered"].as_u64().unwrap()
}

fn pymodbus(transport: &str, options: &[&str]) -> Server {
    let (script, protocol) = (repo("tests/peers/pymodbus_motor.py"), format!("modbus-{transport}"));
    Server::peer("venv/bin/python", &[&[&script, "--protocol", &protocol], options].concat())
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn two_rtu_units_on_one_line_pass_and_faulty_programs_fail() {
    for transport in ["rtu", "rtu-over-tcp"] {
        assert_eq!(covered(&bench(transport, &pymodbus(transport, &[])), 0), 80);
        for fault in FAULTS {
            covered(&bench(transport, &pymodbus(transport, &["--fault", fault])), 1);
        }
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_normally_closed_contact_fails_unless_it_is_inverted() {
    let peer = pymodbus("rtu", &[]);
    let folder = bench("rtu", &peer);
    folder.edit("bench.yaml", "invert: true", "invert: false");
    covered(&folder, 1);
}

#[test]
fn two_speeds_on_one_port_are_bad_input() {
    let folder = Folder::new();
    let text = text_of(&example("motor/bench-rtu.yaml"));
    folder.write("bench.yaml", text.replace("/dev/ttyUSB0", "no-port"));
    folder.edit("bench.yaml", "baud: 19200", "baud: 9600");
    let run = folder.run(&["run", &motor(), "--bench", "bench.yaml"]).exits(2);
    run.says("`baud` is 19200 here, but 9600 for another device").says("bench.yaml:23");
}
