//! Campaigns over serial lines, with the example bench files.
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
fn a_normally_closed_contact_that_is_not_inverted_is_named() {
    let peer = pymodbus("rtu", &[]);
    let folder = bench("rtu", &peer);
    folder.edit("bench.yaml", "invert: true", "invert: false");
    folder.run(&["run", &motor(), "--bench", "bench.yaml"]).exits(3).says("is inverted");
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

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_free_running_plc_behind_standard_firmata_passes_and_faulty_programs_fail() {
    for (fault, code) in [("", 0), (FAULTS[0], 1), (FAULTS[1], 1)] {
        let image = repo("target/peers/StandardFirmata.hex");
        let peer = Server::peer("firmata-motor", &[image.as_str(), fault]);
        let covered = covered(&bench("firmata", &peer), code);
        assert!(code == 1 || covered == 74, "{covered}");
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_mega_is_left_in_peace_until_its_bootloader_has_given_way() {
    let [image, bootloader] = ["StandardFirmata-mega", "mega-bootloader"]
        .map(|name| repo(&format!("target/peers/{name}.hex")));
    let rack = Folder::new();
    let modules = rack.path("modules").display().to_string();
    let peer = Server::peer("firmata-motor", &[image.as_str(), "", &modules, &bootloader]);
    let folder = bench("firmata", &peer);
    folder.edit("bench.yaml", "pin 14", "pin 13");
    // This image is Firmata 2.3, which shows the pins that it drives but reports no input on request.
    let report = folder.json(3, &["probe", "bench.yaml", "--spec", &motor()]);
    assert_eq!(report["devices"][0]["signals"][0]["value"], 0, "{report}");
    assert!(report["problems"][0]["help"].to_string().contains("2.4 or later"));
    assert!(report["notes"][0].as_str().unwrap().contains("at pin 13 blinks"));

    // So the outputs are read from another card.
    let folder = bench("firmata", &peer);
    let text = folder.read("bench.yaml");
    let stimuli = text.split("      ACT:").next().unwrap();
    folder.write("bench.yaml", format!("{stimuli}{}", input_module(&modules)));
    assert_eq!(covered(&folder, 0), 74);
}

fn input_module(line: &str) -> String {
    format!(
        "  reader:\n    protocol: dcon\n    address: {line}\n    timeout: 30s\n    signals: \
         {{ACT: di 0, DriveOn: di 1, DriveOff: {{at: di 2, invert: true}}, ERR: di 3}}\n"
    )
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn an_adam_4056s_drives_a_campaign_with_the_layout_that_the_probe_names() {
    let (folder, image) = (Folder::new(), repo("target/peers/StandardFirmata.hex"));
    let line = folder.path("modules").display().to_string();
    let _peer = Server::peer("firmata-motor", &[image.as_str(), "", &line]);
    let writer = format!(
        "  writer:\n    protocol: dcon\n    address: {line}\n    unit: 2\n    timeout: 30s\n    \
         signals: {{Con: do 1, Coff: do 2, CACK: do 3, chkbOn: do 4, bench.reset: do 0}}\n"
    );
    let sync = "sync: {mode: timed, settle: 50ms, timeout: 30s}";
    folder.write("bench.yaml", format!("{sync}\ndevices:\n{writer}{}", input_module(&line)));
    let report = folder.json(3, &["probe", "bench.yaml", "--spec", &motor()]);
    let layout = report["devices"][0]["settings"][0].as_str().unwrap();
    folder.edit("bench.yaml", "unit: 2", &format!("unit: 2\n    {layout}"));
    let low = "do 1, Coff: do 2, CACK: do 3, chkbOn: do 4";
    folder.edit("bench.yaml", low, "do 8, Coff: do 9, CACK: do 10, chkbOn: do 11");
    assert_eq!(covered(&folder, 0), 74);
}

#[test]
fn the_dcon_example_drives_the_simulated_card() {
    let rack = Folder::new();
    let options =
        ["--spec", &motor(), "--sync", "timed", "--period", "0s", "--card", "dcon,link=port"];
    let mut sim = rack.sim(&example("motor/motor.st"), &options);
    sim.address = rack.path("port").display().to_string();
    let folder = bench("dcon", &sim);
    folder.edit("bench.yaml", "settle: 50ms", "settle: 1ms");
    assert_eq!(covered(&folder, 0), 74);
}
