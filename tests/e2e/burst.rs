//! Burst mode: many steps in one scan, each judged as ever.

use std::collections::BTreeSet;

use crate::support::{FAULTS, Folder, Server, example, motor, text_of};

#[test]
fn correct_programs_pass_under_every_semantics_and_with_resets() {
    let folder = Folder::new();
    folder.write("delayed.yaml", text_of(&motor()).replace("stable", "scan-delayed"));
    folder.run(&["instrument", &example("batch/batch.yaml"), "-o", "dtt.yaml"]).exits(0);
    let specs = ["motor/motor_scan", "batch/batch", "line4/line4"]
        .map(|name| example(&format!("{name}.yaml")));
    for spec in specs.iter().map(String::as_str).chain(["delayed.yaml", "dtt.yaml"]) {
        for suite in ["complete", "wp"] {
            let plan = folder.json(0, &["plan", spec, "-o", "plan", "--suite", suite]);
            let result = folder.json(0, &["run", "plan", "--sync", "burst"]);
            assert_eq!(
                [&result["covered"], &result["steps"], &result["resets"], &result["incidents"]],
                [&plan["cases"], &plan["steps"], &plan["resets"], &0.into()]
            );
        }
    }
    folder.run(&["run", &motor(), "--sync", "burst"]).exits(0).says("not the I/O terminals");
}

#[test]
fn a_users_own_program_gives_the_same_findings_as_under_a_handshake() {
    let folder = Folder::new();
    folder.json(0, &["run", &motor(), "--sync", "burst", "--program", &example("motor/motor.st")]);
    for fault in FAULTS {
        let program = example(&format!("motor/faulty/{fault}.st"));
        let [burst, handshake] = ["burst", "handshake"].map(|mode| {
            folder
                .json(1, &["run", &motor(), "--sync", mode, "--program", &program, "--keep-going"])
        });
        assert_eq!(burst["failures"].as_array().unwrap().len(), 1);
        for key in ["step", "trace_steps", "suspects"] {
            assert_eq!(burst["failures"][0][key], handshake["failures"][0][key], "{fault}");
        }
    }
}

/// Carries one client's RTU frames to a Modbus TCP server, and gives its own port.
fn rtu_gateway(server: u16) -> u16 {
    use std::io::{Read, Write};
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        let (mut client, mut plc) = (
            listener.accept().unwrap().0,
            std::net::TcpStream::connect(("127.0.0.1", server)).unwrap(),
        );
        let mut frame = [0; 300];
        while let Ok(length @ 4..) = client.read(&mut frame) {
            // So slow that the end of a campaign falls in the midst of setting the safe state,
            // which must keep this one connection.
            std::thread::sleep(std::time::Duration::from_millis(20));
            plc.write_all(&[&[0, 1, 0, 0, 0, length as u8 - 2], &frame[..length - 2]].concat())
                .unwrap();
            let length = plc.read(&mut frame).unwrap();
            let step = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xA001 } else { crc >> 1 };
            let crc = frame[6..length]
                .iter()
                .fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), step));
            client.write_all(&[&frame[6..length], &crc.to_le_bytes()].concat()).unwrap();
        }
    });
    port
}

#[test]
fn bursts_pass_and_fail_over_each_protocol() {
    for protocol in ["modbus-tcp", "modbus-rtu-over-tcp", "opcua"] {
        for (program, code) in [("motor/motor.st", 0), ("motor/faulty/stop-skips-stopping.st", 1)] {
            let folder = Folder::new();
            let options: &[&str] =
                if protocol == "opcua" { &["--opcua", "127.0.0.1:0"] } else { &[] };
            let sim = folder.bound(
                &example(program),
                &motor(),
                &[&["--sync", "burst"], options].concat(),
            );
            folder.edit("bench.yaml", "sync: {", "sync: {calls: 37, ");
            if protocol.contains("rtu") {
                folder.edit("bench.yaml", "modbus-tcp", protocol);
                folder.edit(
                    "bench.yaml",
                    &format!(":{}", sim.port),
                    &format!(":{}", rtu_gateway(sim.port)),
                );
            }
            folder.json(code, &["run", &motor(), "--bench", "bench.yaml"]);
        }
    }
}

#[test]
fn link_faults_and_a_resume_leave_no_case_out() {
    let (folder, spec) = (Folder::new(), example("line4/line4.yaml"));
    folder.run(&["codegen", &spec, "-o", "plc"]).exits(0);
    let faults = [
        "--sync",
        "burst",
        "--corrupt",
        "0.01",
        "--disconnect",
        "0.01",
        "--restart",
        "0.01",
        "--record",
        "record",
        "--period",
        "2ms",
    ];
    let _sim = folder.bound("plc/program.st", &spec, &faults);
    folder.one_call_a_step("bench.yaml");
    folder.hurry("bench.yaml");
    folder.edit("bench.yaml", "buffer: 1020", "buffer: 100");
    folder.json(3, &["run", &spec, "--bench", "bench.yaml", "-o", "night", "--budget", "300ms"]);
    let result = folder.json(0, &["resume", "night"]);
    assert!(result["covered"] == 20_736 && result["incidents"].as_u64().unwrap() > 10, "{result}");
    assert_eq!(folder.read("record").lines().collect::<BTreeSet<_>>().len(), 20_736);
}

#[test]
fn a_torn_or_stale_buffer_is_never_judged() {
    let stale = (
        "bench_results[bench_done * 1 + 0] := bench_outputs_0;",
        "IF bench_done <> 3 THEN bench_results[bench_done] := bench_outputs_0; END_IF;",
    );
    let torn = ("bench_done := 0;", "bench_done := 0; bench_vectors[3] := WORD#16#0007;");
    for (old, new) in [stale, torn] {
        let folder = Folder::new();
        folder.run(&["codegen", &motor(), "-o", ".", "--sync", "burst"]).exits(0);
        folder.edit("program.st", old, new);
        let sim = folder.sim("program.st", &["--period", "0ms"]);
        folder.aim("bench.yaml", &sim);
        folder
            .run(&["run", &motor(), "--bench", "aimed.yaml", "--wait", "100ms"])
            .exits(3)
            .says("torn or stale");
    }
}

#[test]
fn calls_a_scan_keep_the_watchdog_quiet() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", ".", "--sync", "burst"]).exits(0);
    for (calls, code) in [(10, 0), (1000, 3)] {
        let sim = folder.sim("program.st", &["--period", "1ms", "--watchdog", "100"]);
        folder.aim("bench.yaml", &sim);
        folder.edit("aimed.yaml", "sync: {", &format!("sync: {{calls: {calls}, "));
        folder.run(&["run", &motor(), "--bench", "aimed.yaml", "--wait", "100ms"]).exits(code);
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn the_generated_burst_program_passes_on_the_third_party_vm() {
    let (folder, spec) = (Folder::new(), example("cell18/cell18.yaml"));
    folder
        .run(&[
            "codegen", &spec, "-o", ".", "--sync", "burst", "--target", "openplc", "--buffer", "60",
        ])
        .exits(0);
    for code in [0, 1] {
        let peer = Server::peer("st-vm", &[folder.path("program.st")]);
        folder.aim("bench.yaml", &peer);
        folder.run(&["run", &spec, "--bench", "aimed.yaml", "--steps", "100000"]).exits(code);
        folder.edit(
            "program.st",
            "Body_in AND NOT Body_out",
            "Body_in AND NOT Body_out AND NOT Away_F1",
        );
    }
}
