//! `probe`: it writes only when asked, and names the mistake that a bench really has.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::mpsc::{Receiver, channel};

use serde_json::{Value, json};

use crate::support::{Folder, Run, Server, example, motor, text_of};

/// Each output shows its input, so every wire can be told from every other.
const LAMPS: &str = "inputs: [a, b, c]\noutputs: [x, y, z]\nmachines:
  p: {states: {Off: {transitions: [{to: On, when: a}]}, On: {outputs: [x], transitions: [{to: Off, when: not a}]}}}
  q: {states: {Off: {transitions: [{to: On, when: b}]}, On: {outputs: [y], transitions: [{to: Off, when: not b}]}}}
  r: {states: {Off: {transitions: [{to: On, when: c}]}, On: {outputs: [z], transitions: [{to: Off, when: not c}]}}}\n";

fn probe(folder: &Folder, code: i32, options: &[&str]) -> Value {
    folder.json(code, &[&["probe", "bench.yaml"], options].concat())
}

fn toggle(folder: &Folder, code: i32) -> Value {
    probe(folder, code, &["--spec", &motor(), "--toggle"])
}

fn value_of<'r>(report: &'r Value, name: &str) -> &'r Value {
    let devices = report["devices"].as_array().unwrap().iter();
    let mut signals = devices.flat_map(|device| device["signals"].as_array().unwrap());
    &signals.find(|signal| signal["name"] == name).unwrap()["value"]
}

#[track_caller]
fn assert_says(part: &Value, text: &str) {
    assert!(part.to_string().contains(text), "no `{text}` in {part:#}");
}

/// Gives the named signals other places.
fn remap(folder: &Folder, places: &[(&str, &str)]) {
    for (name, place) in places {
        let (bench, key) = (folder.read("bench.yaml"), format!("      {name}: "));
        let line = bench.lines().find(|line| line.starts_with(&key)).unwrap();
        folder.edit("bench.yaml", line, &format!("{key}{place}"));
    }
}

/// Puts a relay between the bench file and the PLC, which tells each request's function code and
/// leaves unanswered those that `ignores` picks.
fn tap(folder: &Folder, sim: &Server, ignores: fn(&[u8]) -> bool) -> Receiver<u8> {
    let (listener, port) = (TcpListener::bind("127.0.0.1:0").unwrap(), sim.port);
    folder.edit(
        "bench.yaml",
        &format!("127.0.0.1:{port}"),
        &listener.local_addr().unwrap().to_string(),
    );
    let (tell, functions) = channel();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let Ok(mut plc) = TcpStream::connect(("127.0.0.1", port)) else { return };
            let (mut replies, mut back) = (plc.try_clone().unwrap(), client.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut replies, &mut back));
            let mut frame = [0; 6 + 256];
            while client.read_exact(&mut frame[..6]).is_ok() {
                let end = 6 + usize::from(frame[5]);
                client.read_exact(&mut frame[6..end]).unwrap();
                let _ = tell.send(frame[7]);
                if !ignores(&frame[6..end]) {
                    plc.write_all(&frame[..end]).unwrap();
                }
            }
            let _ = plc.shutdown(Shutdown::Both);
        }
    });
    functions
}

#[test]
fn every_signal_is_shown_and_only_toggling_writes() {
    let folder = Folder::new();
    let sim = folder.bound_motor(&["--sync", "heartbeat", "--period", "2ms"]);
    let functions = tap(&folder, &sim, |_| false);
    remap(&folder, &[("ERR", "{at: holding 1.3, invert: true}")]);
    for options in [&[][..], &["--spec", &motor()]] {
        let report = probe(&folder, 0, options);
        assert_eq!(["ACT", "DriveOff", "ERR"].map(|name| value_of(&report, name)), [0, 1, 1]);
        assert!(report["devices"][0]["round_trip_seconds"].as_f64().unwrap() > 0.0);
        // A loaded host drops scans, but adds none.
        assert!(report["scan_seconds"].as_f64().unwrap() > 0.001, "{report}");
    }
    folder
        .run(&["probe", "bench.yaml"])
        .says("holding 1.3, inverted  1")
        .says("nothing was written");
    assert_eq!(functions.try_iter().max(), Some(3));
    assert_says(&toggle(&folder, 3)["fits"], "output `ERR` is inverted");
    assert!(functions.try_iter().max().unwrap() > 4);
}

#[test]
fn a_bad_address_hides_no_other_signal_and_keeps_the_inputs_untouched() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--sync", "heartbeat"]);
    remap(&folder, &[("ACT", "input 30001")]);
    let report = toggle(&folder, 3);
    assert_eq!(
        ["ACT", "DriveOff", "Con"].map(|name| value_of(&report, name)),
        [&Value::Null, &json!(1), &json!(0)]
    );
    assert_eq!(
        (report["problems"].as_array().unwrap().len(), &report["safe_state"]),
        (1, &json!("untouched"))
    );
    folder.run(&["probe", "bench.yaml"]).exits(3).says("bench.yaml:").says("Modicon reference");
}

#[test]
fn an_unknown_opc_ua_node_hides_no_other() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--opcua", "127.0.0.1:0"]);
    assert_eq!(toggle(&folder, 0)["toggles"][0]["changed"][0], "+ACT");
    remap(&folder, &[("ACT", "ns=2;s=Missing")]);
    let report = probe(&folder, 3, &[]);
    assert_eq!([value_of(&report, "ACT"), value_of(&report, "Con")], [&Value::Null, &json!(0)]);
    assert_says(&report["problems"], "Missing");
}

#[test]
fn addresses_that_count_from_one_are_diagnosed() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&[]);
    remap(&folder, &[("ERR", "input 1024")]);
    assert_says(&probe(&folder, 3, &[])["devices"][0]["findings"], "lowered by one");
}

#[test]
fn silence_is_laid_on_the_unit_id_or_on_the_one_address() {
    let folder = Folder::new();
    let sim = folder.bound_motor(&[]);
    let _functions = tap(&folder, &sim, |request| request[0] != 1 || request[1] == 1);
    folder.write("bench.yaml", folder.read("bench.yaml").replace("timeout: 20s", "timeout: 1s"));
    folder.edit("bench.yaml", "unit: 1", "unit: 7");
    assert_says(&probe(&folder, 3, &[])["devices"][0]["findings"], "try `unit: 1`");
    folder.edit("bench.yaml", "unit: 7", "unit: 1");
    remap(&folder, &[("Con", "coil 0")]);
    let report = probe(&folder, 3, &[]);
    assert_eq!([value_of(&report, "Con"), value_of(&report, "Coff")], [&Value::Null, &json!(0)]);
}

#[test]
fn a_plc_that_is_gone_stopped_or_another_is_named() {
    let folder = Folder::new();
    let sim = folder.bound_motor(&[]);
    folder.write("other.yaml", text_of(&motor()).replace("Con and not Coff", "Con"));
    let report = probe(&folder, 3, &["--spec", "other.yaml", "--toggle"]);
    assert_says(&report["problems"], "but this specification's is");
    assert_eq!(report["safe_state"], "untouched");
    folder.edit("bench.yaml", "sync: {timeout: 20s", "sync: {timeout: 50ms");
    remap(&folder, &[("bench.ack", "holding 2"), ("bench.fingerprint", "holding 9")]);
    let run = folder.run(&["probe", "bench.yaml"]).exits(3);
    run.says("has not followed `bench.request`").says("`bench.fingerprint` is 0");
    folder.edit("bench.yaml", "mode: handshake", "mode: heartbeat");
    folder.edit("bench.yaml", "bench.ack", "bench.scans");
    assert_says(&probe(&folder, 3, &[])["problems"], "`bench.scans` stood still");
    drop(sim);
    assert_eq!(probe(&folder, 3, &[])["problems"].as_array().unwrap().len(), 1);
}

#[test]
fn mistakes_in_the_files_and_options_are_bad_input() {
    let (folder, spec) = (Folder::new(), motor());
    folder.run(&["codegen", &spec, "-o", "."]).exits(0);
    let refused = |options: &[&str], says: &str| {
        folder.run(&[&["probe", "bench.yaml"], options].concat()).exits(2).says(says);
    };
    refused(&["--toggle"], "--spec");
    refused(&["--spec", &spec, "--toggle", "Con,Cof"], "did you mean `Co");
    folder.edit("bench.yaml", "chkbOn", "chkOn");
    refused(&["--spec", &spec], "did you mean `chkbOn`");
    remap(&folder, &[("ACT", "coyl 3")]);
    refused(&[], "`coyl 3`");
    folder.edit("bench.yaml", "bench.ack", "ack");
    refused(&[], "needs `bench.ack`");
}

#[test]
fn a_sound_bench_toggles_as_specified_in_every_mode() {
    for mode in ["handshake", "heartbeat", "timed"] {
        let folder = Folder::new();
        let _sim = folder.bound_motor(&["--sync", mode]);
        let report = toggle(&folder, 0);
        let changes = json!(["+ACT", "-DriveOff"]);
        let first = json!({"input": "Con", "read_back": true, "changed": changes, "should_change": changes, "differing": []});
        assert_eq!((&report["toggles"][0], &report["safe_state"]), (&first, &json!("reached")));
        assert_says(&report["notes"], "no output should answer `Coff`, `CACK`");
        assert_says(&report["notes"], "no toggle should move `DriveOn`");
    }
}

#[test]
fn a_generated_program_toggles_under_each_semantics_and_its_scan_is_timed() {
    for semantics in ["stable", "scan", "scan-delayed"] {
        let folder = Folder::new();
        folder.write("lamps.yaml", format!("semantics: {semantics}\n{LAMPS}"));
        folder.run(&["codegen", "lamps.yaml", "-o", "."]).exits(0);
        let sim = folder.sim("program.st", &["--period", "10ms"]);
        folder.aim("bench.yaml", &sim);
        let report =
            folder.json(0, &["probe", "aimed.yaml", "--spec", "lamps.yaml", "--toggle", "C,a"]);
        assert_eq!([0, 1].map(|n| &report["toggles"][n]["changed"][0]), ["+z", "+x"]);
        assert!(report["toggles"][2].is_null());
        assert!(report["handshake_seconds"].as_f64().unwrap() > 0.005, "{report}");
    }
}

#[test]
fn each_wiring_mistake_is_among_those_that_fit() {
    let (inputs, outputs) =
        (["Con", "Coff", "CACK", "chkbOn"], ["ACT", "DriveOn", "DriveOff", "ERR"]);
    let cases = [
        (
            outputs,
            "1",
            ["1", "2", "3", "4"],
            "outputs of device `plc` are off by one place; each is one lower",
        ),
        (
            inputs,
            "1024",
            ["1", "2", "3", "4"],
            "inputs of device `plc` are off by one place; each is one lower",
        ),
        (outputs, "1", ["3", "1", "2", "0"], "outputs `ACT` and `ERR` are swapped"),
        (inputs, "1024", ["1", "0", "2", "3"], "inputs `Con` and `Coff` are swapped"),
        (inputs, "1024", ["0", "1", "2", "3, invert: true"], "input `chkbOn` is inverted"),
        (outputs, "1", ["0", "1", "9", "3"], "output `DriveOff` is stuck at 0"),
    ];
    for (names, word, bits, says) in cases {
        let folder = Folder::new();
        let _sim = folder.bound_motor(&[]);
        for (name, bit) in names.into_iter().zip(bits) {
            remap(&folder, &[(name, &format!("{{at: holding {word}.{bit}}}"))]);
        }
        let fits = &toggle(&folder, 3)["fits"];
        assert_says(fits, says);
        assert!(fits[2].is_null(), "{fits:#}");
    }
}

#[test]
fn stuck_and_owned_wires_are_told_apart_and_a_faulty_program_fits_none() {
    for (options, read_back) in [(["--stuck", "Con=0"], true), (["--owned", "Con"], false)] {
        let folder = Folder::new();
        let _sim = folder.bound_motor(&[&options[..], &["--sync", "timed"]].concat());
        let report = toggle(&folder, 3);
        assert_says(&report["fits"], "input `Con` is stuck at 0");
        assert_eq!([0, 3].map(|n| &report["toggles"][n]["read_back"]), [read_back, true]);
    }
    let folder = Folder::new();
    folder.write("odd.st", text_of(&example("motor/motor.st")));
    folder.edit("odd.st", "State := 90;", "State := 30;");
    folder.edit("odd.st", "State := 10;", "State := 20;");
    let _sim = folder.bound("odd.st", &motor(), &[]);
    assert_says(&toggle(&folder, 3)["problems"], "no single wiring mistake fits");
}

#[test]
fn a_bench_with_no_reset_is_toggled_from_wherever_it_is() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--sync", "heartbeat"]);
    folder.edit("bench.yaml", "bench.reset", "unused");
    assert_says(&toggle(&folder, 0)["notes"], "begun in motor.Stopped");
    assert_says(&toggle(&folder, 0)["notes"], "begun in motor.Error");
}

#[cfg(unix)]
#[test]
fn a_relay_card_is_caught_off_by_one_or_active_low_with_its_reset_line() {
    let lines = ["Con", "Coff", "CACK", "chkbOn", "bench.reset"];
    type Place = fn(usize) -> String;
    let cases: [(Place, &str); 2] = [
        (|n| format!("coil {}", n + 1), "off by one place; each is one lower"),
        (|n| format!("{{at: coil {n}, invert: true}}"), "every input of device"),
    ];
    for (place, says) in cases {
        let folder = Folder::new();
        let _sim = folder.bound_motor(&["--sync", "timed", "--card", "rtu"]);
        lines.iter().enumerate().for_each(|(n, name)| remap(&folder, &[(name, &place(n))]));
        assert_says(&toggle(&folder, 3)["fits"], says);
    }
}

#[cfg(unix)]
#[test]
fn an_echo_and_a_missing_checksum_are_diagnosed() {
    for (card, setting) in [("rtu,echo", "echo: true"), ("dcon,checksum", "checksum: true")] {
        let folder = Folder::new();
        let _sim = folder.bound_motor(&["--sync", "timed", "--card", card]);
        assert_eq!(value_of(&probe(&folder, 0, &[]), "DriveOff"), 1);
        folder.edit("bench.yaml", setting, "");
        folder.write(
            "bench.yaml",
            folder.read("bench.yaml").replace("timeout: 20s", "timeout: 500ms"),
        );
        folder.run(&["probe", "bench.yaml"]).exits(3).says(setting);
    }
}

#[cfg(unix)]
#[test]
fn a_firmata_board_keeps_driving_its_pins_while_it_is_probed() {
    let (folder, spec) = (Folder::new(), motor());
    let _sim = folder.bound_motor(&["--sync", "timed", "--card", "firmata"]);
    folder.edit("bench.yaml", "devices:", "safe: {Coff: true}\ndevices:");
    probe(&folder, 0, &["--spec", &spec, "--toggle", "Con"]);
    folder.run(&["probe", "bench.yaml"]).exits(0).says("needs `--spec`");
    assert_eq!(value_of(&probe(&folder, 0, &["--spec", &spec]), "Coff"), 1);
}

#[cfg(unix)]
#[test]
fn a_held_input_keeps_campaigns_off_and_a_signal_leaves_the_safe_state() {
    for signal in ["INT", "TERM"] {
        let (folder, spec) = (Folder::new(), motor());
        let _sim = folder.bound_motor(&[]);
        folder.edit("bench.yaml", "devices:", "safe: {Coff: true}\ndevices:");
        let hold = ["probe", "bench.yaml", "--spec", &spec, "--toggle", "Con", "--hold", "60s"];
        let mut command = folder.command(&hold);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut line = String::new();
        BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
        let held = probe(&folder, 0, &[]);
        let campaign = folder.run(&["run", &spec, "--bench", "bench.yaml"]);
        crate::support::signal(&child, signal);
        Run::from(child.wait_with_output().unwrap()).exits(3).says("interrupted");
        assert_eq!(line, "holding `Con` at 1\n");
        campaign.exits(3).says("is locked");
        let left = probe(&folder, 0, &[]);
        let levels =
            [&held, &left].map(|report| ["Con", "Coff"].map(|name| value_of(report, name)));
        assert_eq!(levels, [[1, 0], [0, 1]]);
    }
}
