//! Numbers and timers, against programs that use TON and were written apart from the generator.

use serde_json::{Value, json};

use crate::support::{Folder, Server, example, text_of};

/// An example, a change to its program, and what the finding must say.
const FAULTS: [(&str, &str, &str, &str); 11] = [
    ("tank", "level < 200", "level < 199", "threshold off by one: `level < 199`"),
    ("tank", "level >= 800", "level > 800", "has `>` for `>=`"),
    ("tank", "level >= 800", "level >= 850", "threshold off by 50"),
    ("tank", "IF pressed.Q", "IF acknowledge", "fires on `acknowledge` instead"),
    ("tank", "IF feedback.Q", "IF feedback.IN", "is missing: the transition fires at once"),
    ("tank", "T#400ms", "T#150ms", "after 400ms fires early"),
    ("tank", "T#400ms", "T#900ms", "after 400ms fires late"),
    ("tank", "IF feedback.Q", "IF FALSE", "is missing: it had not fired after 1s 600ms"),
    (
        "tank",
        "IN := demand AND NOT running",
        "IN := (demand OR feedback.IN) AND NOT alarm",
        "is not restarted",
    ),
    ("traffic-light", "T#800ms", "T#799ms", "after 800ms fires early, after about 799ms"),
    (
        "traffic-light",
        "IN := phase = 3",
        "IN := (phase = 3) OR t_green.IN",
        "after 800ms is not restarted",
    ),
];

fn files(name: &str) -> (String, String) {
    (example(&format!("{name}/{name}.yaml")), example(&format!("{name}/{name}.st")))
}

fn faulty(folder: &Folder, (name, old, new, _): (&str, &str, &str, &str)) -> String {
    let (spec, program) = files(name);
    folder.write("faulty.st", text_of(&program));
    folder.edit("faulty.st", old, new);
    spec
}

fn suspect(result: &Value) -> &str {
    result["failures"][0]["suspects"][0].as_str().unwrap()
}

#[test]
fn the_examples_pass_every_suite_on_the_runners_clock() {
    let folder = Folder::new();
    for (name, cases) in [("tank", 96), ("traffic-light", 10)] {
        let (spec, program) = files(name);
        assert_eq!(folder.json(0, &["check", &spec])["cases"], cases);
        for suite in ["complete", "evolutions", "boundary", "wp", "random"] {
            for own in
                [&["--program", &program][..], &["--program", &program, "--sync", "burst"], &[]]
            {
                let steps: &[&str] = if suite == "random" { &["--steps", "300"] } else { &[] };
                let result =
                    folder.json(0, &[&["run", &spec, "--suite", suite], own, steps].concat());
                assert_eq!(result["covered"], result["cases"]);
                for timer in result["timers"].as_array().unwrap() {
                    assert_eq!(
                        timer["measured_ms"]["shortest"], timer["after_ms"],
                        "{suite}: {timer}"
                    );
                }
            }
        }
    }
}

#[test]
fn each_fault_is_named_and_its_trace_replays() {
    for fault in FAULTS {
        for sync in ["handshake", "burst"] {
            let folder = Folder::new();
            let spec = faulty(&folder, fault);
            let result = folder.json(1, &["run", &spec, "--program", "faulty.st", "--sync", sync]);
            assert!(suspect(&result).contains(fault.3), "{fault:?}: {}", suspect(&result));
            let trace = result["failures"][0]["trace"].as_str().unwrap();
            folder.json(1, &["replay", trace, "--program", "faulty.st"]);
            folder.json(0, &["replay", trace, "--program", &files(fault.0).1]);
        }
    }
}

/// A loaded machine may leave these in doubt, but must never turn them round. The exact verdicts and
/// the faults' names are tested on a paused clock, with the adversary.
#[test]
fn real_time_gives_the_right_verdict_or_names_its_doubt() {
    let real_time = |(options, fault): (&[&str], Option<usize>)| {
        let (folder, (spec, correct)) = (Folder::new(), files("tank"));
        fault.into_iter().for_each(|fault| _ = faulty(&folder, FAULTS[fault]));
        let program = if fault.is_some() { "faulty.st" } else { &correct };
        let run = ["run", &spec, "--program", program, "--steps", "30", "--json"];
        let result = folder.run(&[&run, options].concat()).json();
        let is_doubt = result["verdict"] == "inconclusive" && result["causes"][0].is_object();
        assert!(
            is_doubt || result["verdict"] == ["pass", "fail"][usize::from(fault.is_some())],
            "{result}"
        );
        assert!(result["gaps"].to_string().contains("Timers ran in real time"), "{result}");
    };
    let heartbeat: &[&str] = &["--sync", "heartbeat", "--period", "5ms"];
    let (timed, handshake): (&[&str], &[&str]) =
        (&["--sync", "timed"], &["--clock", "plc", "--period", "2ms"]);
    let runs = [
        (heartbeat, None),
        (timed, None),
        (handshake, None),
        (timed, Some(5)),
        (handshake, Some(6)),
        (heartbeat, Some(7)),
        (heartbeat, Some(8)),
    ];
    std::thread::scope(|scope| {
        runs.into_iter().for_each(|run| _ = scope.spawn(move || real_time(run)))
    });
}

const ONE_TIMER: &str = "inputs: [go]\noutputs: [done]\nmachines:\n  m:\n    states:\n      \
    Idle: {transitions: [{to: Busy, when: go}]}\n      \
    Busy: {transitions: [{to: Idle, when: not go}, {to: Done, after: 1h}]}\n      \
    Done: {outputs: [done], transitions: [{to: Idle, when: not go}]}\n";

fn on_delay(time: &str) -> String {
    format!(
        "PROGRAM P VAR go, done : BOOL; t : TON; END_VAR t(IN := go, PT := T#{time}); done := t.Q; END_PROGRAM"
    )
}

#[test]
fn an_hour_is_timed_to_the_millisecond() {
    let folder = Folder::new();
    folder.write("hour.yaml", ONE_TIMER);
    for (time, code) in [("1h", 0), ("59m59s999ms", 1), ("1h1ms", 1)] {
        folder.write("hour.st", on_delay(time));
        assert!(
            folder.json(code, &["run", "hour.yaml", "--program", "hour.st"])["steps"]
                .as_u64()
                .unwrap()
                < 30
        );
    }
}

#[test]
fn a_timer_too_short_for_the_bench_is_inconclusive_with_its_cause() {
    let folder = Folder::new();
    folder.write("short.yaml", ONE_TIMER.replace("1h", "10ms"));
    folder.write("short.st", on_delay("10ms"));
    let result = folder.json(3, &["run", "short.yaml", "--program", "short.st", "--sync", "timed"]);
    assert_eq!((&result["failures"], &result["intermittent"]), (&json!([]), &json!([])));
    assert!(
        result["causes"][0]["message"].as_str().unwrap().contains("the timer of 10ms in m.Busy"),
        "{result}"
    );
}

#[test]
fn a_location_that_needs_one_timer_to_start_late_is_reached() {
    let folder = Folder::new();
    // The short timer runs while the long one runs out only if it starts in the long one's last second.
    folder.write(
        "two.yaml",
        "inputs: [go]\noutputs: [late, busy, both]\nmachines:\n  long:\n    states:\n      \
         A: {transitions: [{to: B, after: 1m}]}\n      B: {outputs: [late]}\n  short:\n    states:\n      \
         Idle: {transitions: [{to: Busy, when: go and long.A}]}\n      \
         Busy: {outputs: [busy], transitions: [{to: Both, when: long.B}, {to: Over, after: 1s}]}\n      \
         Both: {outputs: [both]}\n      Over: {}\n",
    );
    let checked = folder.json(0, &["check", "two.yaml"]);
    assert_eq!((&checked["locations"], &checked["warnings"]), (&json!(6), &json!([])));
    assert_eq!(folder.json(0, &["run", "two.yaml"])["covered"], 12);
}

#[test]
fn a_sequence_with_numbers_and_waits_reads_back() {
    let (folder, (spec, program)) = (Folder::new(), files("tank"));
    folder.write("all.csv", folder.run(&["export", &spec]).exits(0).stdout);
    assert_eq!(
        folder.json(0, &["run", &spec, "--sequence", "all.csv", "--program", &program])["covered"],
        96
    );
    folder.write(
        "own.csv",
        "level;running;acknowledge;speed;wait_ms\n137,0;0;0;603;399\n137;0;0;0;1\n",
    );
    assert_eq!(folder.json(0, &["run", &spec, "--sequence", "own.csv"])["steps"], 2);
    folder.edit("own.csv", "137;", "1001;");
    folder
        .run(&["run", &spec, "--sequence", "own.csv"])
        .exits(2)
        .says("own.csv:3")
        .says("from 0 to 1000");
}

#[test]
fn instrumenting_and_scoring_take_numbers_and_timers() {
    let (folder, (spec, _)) = (Folder::new(), files("tank"));
    folder.json(0, &["instrument", &spec, "-o", "dtt.yaml"]);
    let checked = folder.json(0, &["check", "dtt.yaml"]);
    assert_eq!((&checked["cases"], &checked["sic_cases"]), (&json!(96), &json!(96)));
    assert_eq!(folder.json(0, &["run", "dtt.yaml", "--single-change"])["covered"], 96);
    for suite in ["complete", "boundary"] {
        let score = folder.json(0, &["score", &spec, "--suite", suite]);
        assert_eq!(score["survived"], 0, "{score}");
        for kind in [
            "early timer",
            "late timer",
            "missing timer",
            "timer not restarted",
            "timer restarted",
            "wrong threshold",
        ] {
            assert!(score["kinds"][kind]["killed"].as_u64().unwrap() > 0, "{kind}");
        }
    }
}

#[test]
fn the_report_shows_values_and_waits() {
    let folder = Folder::new();
    let spec = faulty(&folder, FAULTS[6]);
    let result = folder.json(1, &["run", &spec, "--program", "faulty.st", "-o", "night"]);
    let found = &result["failures"][0];
    assert_eq!((&found["wait_ms"], &found["observed_values"]["speed"]), (&json!(400), &json!(600)));
    assert!(folder.read("night/report.html").contains("<title>600</title>"));
    assert!(folder.read("night/traces/finding-1.vcd").contains("$var integer 32"));
}

const DIAL: &str = "inputs: [{name: t, range: [-40, 120]}]\noutputs: [{name: valve, range: [-100, 100], tolerance: 1}]\n\
    machines:\n  m:\n    states:\n      \
    Cold: {outputs: [valve: -75], transitions: [{to: Hot, when: t > 60}]}\n      \
    Hot: {outputs: [valve: 40], transitions: [{to: Cold, when: t < -5}]}\n";

/// Serves logic that decodes `t` and encodes `out` by itself, and writes a bench with these options.
fn dial(folder: &Folder, decode: &str, encode: &str, [input, output]: [&str; 2]) -> Server {
    folder.write("dial.yaml", DIAL);
    folder.write(
        "dial.st",
        format!(
            "PROGRAM P VAR w0 AT %MW0 : WORD; w1 AT %MW1 : WORD; reset AT %MW2 : WORD; request AT %MW3 : WORD;
             ack AT %QW0 : WORD; q0 AT %QW1 : WORD; q1 AT %QW2 : WORD; END_VAR VAR t : REAL; hot : BOOL; out : DINT; END_VAR
             t := {decode}; hot := (hot OR t > 60) AND NOT (t < -5) AND reset = 0; out := SEL(hot, -75, 40);
             {encode} ack := request; END_PROGRAM"
        ),
    );
    let sim = folder.sim("dial.st", &["--period", "0ms"]);
    let bench = format!(
        "sync: {{mode: handshake, timeout: 20s}}\ndevices:\n  plc:\n    protocol: modbus-tcp\n    address: 127.0.0.1:{}\n    \
         timeout: 20s\n    signals:\n      t: {{at: holding 1024, {input}}}\n      valve: {{at: holding 1, {output}}}\n      \
         bench.reset: holding 1026.0\n      bench.request: holding 1027\n      bench.ack: holding 0\n",
        sim.port
    );
    folder.write("bench.yaml", bench);
    sim
}

#[test]
fn numbers_travel_in_each_type_order_and_scale() {
    let int32 = "TO_DINT(SHL(TO_DWORD(w1), 16) OR w0)";
    // The bits of -75.0 and 40.0.
    let float = "q0 := SEL(hot, WORD#16#C296, WORD#16#4220); q1 := 0;";
    let benches = [
        ("TO_INT(w0)", "q0 := TO_WORD(out + 1);", ["type: int16", "type: int"]),
        (
            "TO_REAL(w0) / 172.8 - 40",
            "q0 := TO_WORD(out * 300 + 32768);",
            ["scale: 27648/160, offset: 6912", "scale: 300, offset: 32768"],
        ),
        (
            &format!("TO_REAL({int32} / 100000)"),
            float,
            ["type: int32, word-order: low-first, scale: 100000", "type: float32"],
        ),
        // A card that reads 2 too high.
        (
            "TO_INT(w0) + 2",
            "q0 := TO_WORD(SHR(TO_DWORD(out), 16)); q1 := TO_WORD(out);",
            ["margin: 2", "type: int32"],
        ),
    ];
    let run = ["run", "dial.yaml", "--bench", "bench.yaml"];
    // Where the wrong type leaves the number standing still, the bench file is suspected.
    for ((decode, encode, options), when_wrong) in benches.into_iter().zip([1, 1, 3, 1]) {
        let folder = Folder::new();
        let _sim = dial(&folder, decode, encode, options);
        assert_eq!(folder.json(0, &run)["covered"], 6, "{options:?}");
        folder
            .run(&["probe", "bench.yaml", "--spec", "dial.yaml", "--toggle"])
            .exits(0)
            .says("valve");
        folder.edit("bench.yaml", options[0], "type: int16, offset: 1");
        folder.run(&run).exits(when_wrong).says("the bench file");
    }
    let folder = Folder::new();
    let _sim = dial(&folder, "TO_INT(w0)", "q0 := TO_WORD(out + 2);", ["margin: 0", "type: int16"]);
    folder.run(&run).exits(1).says("valve is -73, should be -75");
    let bench = folder.read("bench.yaml");
    for (option, message) in [
        ("margin: 40", "cannot be set surely"),
        ("type: uint16", "cannot hold"),
        ("invert: true", "cannot be inverted"),
        ("scale: 0", "cannot be 0"),
    ] {
        folder.write("bench.yaml", bench.replace("margin: 0", option));
        folder.run(&run).exits(2).says(message).says("bench.yaml:8");
    }
}

#[test]
fn numbers_and_the_clock_travel_over_opc_ua() {
    let (folder, (spec, program)) = (Folder::new(), files("tank"));
    let _sim = folder.bound(&program, &spec, &["--opcua", "127.0.0.1:0"]);
    assert_eq!(
        folder.json(0, &["run", &spec, "--bench", "bench.yaml", "--suite", "boundary"])["timers"]
            [0]["measured_ms"]["longest"],
        400
    );
}

#[test]
fn a_users_own_block_gets_its_numbers_in_its_own_types() {
    let folder = Folder::new();
    folder.write("dial.yaml", DIAL);
    folder.write(
        "own.st",
        "FUNCTION_BLOCK Dial VAR_INPUT bench_reset : BOOL; t : REAL; END_VAR VAR_OUTPUT valve : SINT; END_VAR\n\
         IF bench_reset OR t < -5.0 THEN valve := -75; ELSIF t > 60.0 THEN valve := 40; END_IF; END_FUNCTION_BLOCK",
    );
    folder.json(0, &["codegen", "dial.yaml", "-o", "plc", "--logic", "own.st", "--sync", "burst"]);
    let sim = folder.sim("plc/program.st", &["--period", "0ms"]);
    folder.aim("plc/bench.yaml", &sim);
    assert_eq!(folder.json(0, &["run", "dial.yaml", "--bench", "aimed.yaml"])["covered"], 6);
}

#[test]
#[ignore = "needs tests/peers/install"]
fn generated_numbers_and_timers_pass_on_the_third_party_vm() {
    let folder = Folder::new();
    folder.write("dial.yaml", DIAL);
    for (spec, sync) in [
        (files("tank").0, "burst"),
        (files("traffic-light").0, "handshake"),
        ("dial.yaml".to_owned(), "handshake"),
    ] {
        let buffer: &[&str] = if sync == "burst" { &["--buffer", "20"] } else { &[] };
        folder.json(
            0,
            &[&["codegen", &spec, "-o", "plc", "--sync", sync, "--target", "openplc"], buffer]
                .concat(),
        );
        let vm = Server::peer("st-vm", &[folder.path("plc/program.st")]);
        folder.aim("plc/bench.yaml", &vm);
        let result = folder.json(0, &["run", &spec, "--bench", "aimed.yaml"]);
        assert_eq!(result["covered"], result["cases"]);
    }
}

#[test]
fn the_widest_interface_is_tested_to_its_last_signal() {
    let side = |bit: &str, number: &str| {
        let numbers = (0..256).map(|n| format!("{{name: {number}{n}, range: [0, 100]}}"));
        Vec::from_iter((0..2048).map(|n| format!("{bit}{n}")).chain(numbers)).join(", ")
    };
    let spec = format!(
        "inputs: [{}]\noutputs: [{}]\nmachines:\n  m:\n    states:\n      \
         idle: {{transitions: [{{to: busy, when: i2047 and level255 > 50}}]}}\n      \
         busy: {{outputs: [o2047, speed255: 70], transitions: [{{to: idle, when: not i2047}}]}}\n",
        side("i", "level"),
        side("o", "speed")
    );
    let folder = Folder::new();
    folder.write("wide.yaml", &spec);
    let suite = ["--suite", "random", "--steps", "60"];
    let run = |code, more: &[&str]| {
        folder.json(code, &[&["run", "wide.yaml"], &suite[..], more].concat())
    };
    assert_eq!(run(0, &[])["verdict"], "pass");

    folder.write("other.yaml", spec.replace("speed255: 70", "speed255: 71"));
    folder.run(&["codegen", "other.yaml", "-o", "other"]).exits(0);
    assert_eq!(run(1, &["--program", "other/program.st", "--out", "night"])["verdict"], "fail");
    folder.run(&["replay", "night"]).exits(1).says("speed255");
    folder.run(&["report", "night"]).exits(1).says("speed255");
}
