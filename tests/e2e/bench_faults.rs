//! Benches that misbehave, over real sockets. None makes a correct program fail, or covers a case
//! that the PLC never met.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

use crate::support::{Folder, Server, example, gaps, motor, text_of};

const RUN: [&str; 2] = ["--bench", "bench.yaml"];

fn run(folder: &Folder, spec: &str) -> crate::support::Run {
    folder.run(&[&["run", spec], &RUN[..]].concat())
}

fn frame(socket: &mut TcpStream) -> Option<Vec<u8>> {
    let mut frame = vec![0; 6];
    socket.read_exact(&mut frame).ok()?;
    frame.resize(6 + usize::from(frame[5]), 0);
    socket.read_exact(&mut frame[6..]).ok().map(|()| frame)
}

/// Puts a gateway before the PLC of bench.yaml. `relay` gets each request, and a way to ask the PLC.
fn gateway(
    folder: &Folder,
    plc: &Server,
    mut relay: impl FnMut(Vec<u8>, &mut dyn FnMut(&[u8]) -> Vec<u8>) -> Vec<u8> + Send + 'static,
) {
    let (listener, port) = (TcpListener::bind("127.0.0.1:0").unwrap(), plc.port);
    folder.edit(
        "bench.yaml",
        &format!(":{port}"),
        &format!(":{}", listener.local_addr().unwrap().port()),
    );
    folder.edit("bench.yaml", "unit: 1", "missing-functions: 23");
    let mut behind = TcpStream::connect(("127.0.0.1", port)).unwrap();
    std::thread::spawn(move || {
        let mut ask = |request: &[u8]| {
            behind.write_all(request).unwrap();
            frame(&mut behind).unwrap()
        };
        for mut client in listener.incoming().flatten() {
            while let Some(request) = frame(&mut client) {
                _ = client.write_all(&relay(request, &mut ask));
            }
        }
    });
}

/// `idle` never bears on an output, so only a check of the inputs shows that it was lost.
const LAMP: &str = "inputs: [idle, a, b, c]\noutputs: [lamp]\nmachines:\n  m:\n    states:\n      \
    Dark: {transitions: [{to: Lit, when: a}]}\n      Lit: {outputs: [lamp], transitions: [{to: Dark, when: not a}]}\n";

#[test]
fn a_second_writer_never_makes_a_case_count_that_the_plc_did_not_meet() {
    for (has_echo, reads_back) in [(true, true), (true, false), (false, true), (false, false)] {
        let folder = Folder::new();
        folder.write("lamp.yaml", LAMP);
        folder.run(&["codegen", "lamp.yaml", "-o", "plc"]).exits(0);
        let sim = folder.bound("plc/program.st", "lamp.yaml", &["--record", "record"]);
        folder.one_call_a_step("bench.yaml");
        // It clears `idle` between the write and the scan, every fifth time that it is set.
        let mut writes = 0;
        gateway(&folder, &sim, move |mut request, ask| {
            if request[7] == 16 && request[14] & 1 == 1 {
                writes += 1;
                request[14] &= !u8::from(writes % 5 == 0);
            }
            ask(&request)
        });
        folder.edit("bench.yaml", "bench.echo", if has_echo { "bench.echo" } else { "# echo" });
        folder.edit("bench.yaml", "signals:", &format!("read-back: {reads_back}\n    signals:"));
        let result = folder.json(0, &[&["run", "lamp.yaml"], &RUN[..]].concat());
        let met = folder.read("record").lines().count();
        if has_echo || reads_back {
            assert!(met == 32 && gaps(&result).is_empty(), "{met}: {result}");
            assert!(result["incidents_by_kind"]["stimulus"].is_number(), "{result}");
        } else {
            assert!(met < 32 && gaps(&result) == ["inputs_unverified"], "{met}: {result}");
        }
    }
}

#[test]
fn inputs_are_read_back_with_the_ack_where_they_fit_in_one_request() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    folder.edit("bench.yaml", "bench.echo", "unused");
    let reads = |last_input: &str| {
        let sim = folder.sim("program.st", &["--period", "0ms"]);
        folder.aim("bench.yaml", &sim);
        let log = folder.run(&["run", &motor(), "--bench", "aimed.yaml", "-vv"]).exits(0).stderr;
        log.matches(&format!("request=ReadHoldingRegisters({last_input},")).count()
    };
    assert!(reads("1024") > 98);
    folder.edit("program.st", "%MW0", "%QW5");
    folder.write("bench.yaml", folder.read("bench.yaml").replace("holding 1024.", "holding 5."));
    assert!(reads("5") < 10);
}

#[test]
fn a_gateway_that_answers_from_a_cache_is_named_and_can_be_waited_for() {
    const REFRESH: Duration = Duration::from_millis(100);
    let folder = Folder::new();
    let sim = folder.bound_motor(&[]);
    // The word of the outputs is as it was before the last write, until the cache has caught up.
    let (mut written, mut outputs) = (Instant::now(), [0; 2]);
    gateway(&folder, &sim, move |request, ask| {
        let mut reply = ask(&request);
        match (request[7], &request[8..10]) {
            (3, [0, 0]) if written.elapsed() < REFRESH => reply[11..13].copy_from_slice(&outputs),
            (3, [0, 0]) => outputs.copy_from_slice(&reply[11..13]),
            (3, _) => {}
            _ => written = Instant::now(),
        }
        reply
    });
    run(&folder, &motor()).exits(3).says("answers from a cache").says("`sync.hold`");
    folder.edit("bench.yaml", "sync: {", "sync: {hold: 110ms, ");
    folder.run(&[&["run", &motor(), "--steps", "10"], &RUN[..]].concat()).exits(0);
}

#[test]
fn a_plc_that_stops_and_still_answers_is_not_blamed() {
    let folder = Folder::new();
    let sim = folder.bound_motor(&["--sync", "timed"]);
    // From its twentieth write on, the outputs stay as they are.
    let (mut writes, mut frozen) = (0, Vec::new());
    gateway(&folder, &sim, move |request, ask| {
        let mut reply = ask(&request);
        match (request[7], request[8]) {
            (3, 0) if writes < 20 => frozen = reply[9..].to_vec(),
            (3, 0) => reply[9..].copy_from_slice(&frozen),
            (function, _) => writes += usize::from(function != 3),
        }
        reply
    });
    let stopped = folder.run(&[&["run", &motor(), "--wait", "1ms"], &RUN[..]].concat());
    stopped.exits(3).says("no longer reacts").says("check that it is in RUN");
    run(&folder, &motor()).exits(3).says("has ever been seen to change");
}

#[test]
fn a_scan_slower_than_settle_is_not_blamed() {
    let slow = ["run", &motor(), "--sync", "timed", "--period", "300ms", "--settle", "2ms"];
    Folder::new().run(&slow).exits(3).says("raise `sync.settle`");
}

#[test]
fn a_wrong_bench_file_is_named_or_refused() {
    let folder = Folder::new();
    let _sim = folder.bound(&example("motor/motor.st"), &motor(), &[]);
    let right = folder.read("bench.yaml");
    let shifted = (0..4).rev().fold(right.clone(), |text, bit| {
        text.replace(&format!("holding 1.{bit}"), &format!("holding 1.{}", bit + 1))
    });
    let swapped =
        right.replace("1024.1", "1024.x").replace("1024.2", "1024.1").replace("1024.x", "1024.2");
    let wrong = [
        (shifted, 3, "the outputs of device `plc` are off by one place"),
        (swapped.clone(), 3, "`bench.echo` shows that the logic met `Coff` as"),
        (swapped.replace("bench.echo", "unused"), 3, "inputs `Coff` and `CACK` are swapped"),
        (right.replace("holding 1.3", "holding 1.9"), 3, "output `ERR` is stuck at 0"),
        (right.replace("holding 1.3", "holding 1.2"), 2, "a place of its own"),
    ];
    for (text, code, says) in wrong {
        folder.write("bench.yaml", text);
        run(&folder, &motor()).exits(code).says(says);
    }
}

#[test]
fn the_probe_takes_a_burst_bench_and_is_not_content_with_nothing_moving() {
    let folder = Folder::new();
    let probe = |toggle: &[&str]| {
        folder.run(&[&["probe", "bench.yaml", "--spec", &motor(), "--toggle"], toggle].concat())
    };
    let _burst = folder.bound_motor(&["--sync", "burst"]);
    probe(&[]).exits(0);
    probe(&["CACK"]).exits(3).says("no output moved");
    // With no reset, it could be in a state where nothing should move, and no output is on.
    folder.write("dead.st", text_of(&example("motor/motor.st")).replace(":= TRUE", ":= FALSE"));
    let _dead = folder.bound("dead.st", &motor(), &["--sync", "timed"]);
    folder.edit("bench.yaml", "bench.reset", "unused");
    probe(&["Con,Coff"]).exits(3).says("NOT OK");
}

#[test]
fn too_few_calls_and_a_clock_that_stands_still_are_not_blamed_on_the_program() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&[]);
    folder.one_call_a_step("bench.yaml");
    run(&folder, &motor()).exits(1);
    folder.edit("bench.yaml", ", scans: 1", "");
    run(&folder, &motor()).exits(3).says("`sync.scans`");

    let tank = example("tank/tank.yaml");
    let _sim = folder.bound(&example("tank/tank.st"), &tank, &[]);
    folder.edit("bench.yaml", "bench.elapsed", "# elapsed");
    run(&folder, &tank).exits(3).says("`bench.elapsed`");
}
