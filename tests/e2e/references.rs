//! A program as the specification.

use signals::seed::Rng;

use crate::support::{Folder, example, gaps, text_of};

const DOOR: &str = "PROGRAM Door
VAR
  open AT %IX0.0 : BOOL; blocked AT %IX0.1 : BOOL;
  motor AT %QX0.0 : BOOL; alarm AT %QX0.1 : BOOL;
END_VAR
VAR late : TON; END_VAR
late(IN := open AND blocked, PT := T#800ms);
IF late.Q THEN alarm := TRUE; ELSIF NOT open THEN alarm := FALSE; END_IF;
motor := open AND NOT blocked AND NOT alarm;
END_PROGRAM
";

/// It runs on after an alarm.
fn faulty_door() -> String {
    DOOR.replace("AND NOT alarm;", ";")
}

#[test]
fn a_rewrite_of_a_ladder_is_wrong_at_the_fortieth_box() {
    let (folder, ladder) = (Folder::new(), example("packer/packer.L5X"));
    folder.write("new.st", text_of(&example("packer/rewrite.st")));
    let result = folder.json(1, &["run", &ladder, "--program", "new.st", "-o", "night"]);
    let failure = &result["failures"][0];
    assert!(
        failure["trace_steps"] == 80 && failure["differing"].to_string().contains("Full"),
        "{failure}"
    );
    assert!(failure["lines"].to_string().contains("new.st:9"), "{failure}");
    assert_eq!(folder.json(1, &["report", "night"])["failures"], result["failures"]);

    folder.edit("new.st", "> 40", ">= 40");
    folder.json(1, &["replay", "night"]);
    folder.json(0, &["replay", "night/traces/finding-1.yaml", "--program", "new.st"]);
    let passed = folder.json(0, &["run", &ladder, "--program", "new.st", "-o", "mended"]);
    assert!(gaps(&passed).contains(&"sample"), "{passed}");
    for coverage in passed["coverage"].as_array().unwrap() {
        assert_eq!(coverage["lines_run"], coverage["lines"]);
    }
    assert!(folder.read("mended/program.lcov").contains("DA:9,1\n"));
    assert!(folder.read("mended/report.html").contains("Boxes &gt;= 40"));
}

#[test]
fn a_hundred_hours_are_reached_and_their_trace_replays() {
    let folder = Folder::new();
    let meter = "PROGRAM Meter VAR_INPUT run : BOOL; END_VAR VAR_OUTPUT due : BOOL; END_VAR
        VAR tick : TON; quarters, hours : INT; END_VAR
        tick(IN := run AND NOT tick.Q, PT := T#15m);
        IF tick.Q THEN quarters := quarters + 1; END_IF;
        IF quarters >= 4 THEN quarters := 0; hours := hours + 1; END_IF;
        due := hours >= 100; END_PROGRAM";
    folder.write("old.st", meter);
    folder.write("new.st", meter.replace(">= 100", "> 100"));
    let result = folder.json(1, &["run", "old.st", "--program", "new.st", "-o", "night"]);
    assert!(result["failures"][0]["trace_steps"].as_u64() > Some(1150), "{result}");
    assert!(folder.read("night/traces/finding-1.yaml").contains("{repeat: "));
    folder.json(1, &["replay", "night"]);
    folder.json(0, &["replay", "night", "--program", "old.st"]);
}

#[test]
fn what_only_the_rewrite_has_a_line_for_is_sought_too() {
    let folder = Folder::new();
    let old = "PROGRAM P VAR_INPUT level : INT; END_VAR VAR_OUTPUT high : BOOL; END_VAR high := level > 100; END_PROGRAM";
    folder.write("old.st", old);
    folder.write("new.st", old.replace("> 100", "> 100 AND level <> 12345"));
    assert_eq!(
        folder.json(1, &["run", "old.st", "--program", "new.st"])["failures"][0]["values"]["level"],
        12345
    );
}

fn block(declarations: &str, body: &str) -> String {
    format!(
        "TYPE Drive : STRUCT spare, cmd, run : BOOL; END_STRUCT END_TYPE\nFUNCTION_BLOCK P {declarations} VAR_OUTPUT y : BOOL; END_VAR\n{body}\nEND_FUNCTION_BLOCK"
    )
}

#[test]
fn everyday_slips_fail_also_where_each_step_takes_real_time() {
    let (two, real_time) =
        ("VAR_INPUT a, b : BOOL; END_VAR", ["--sync", "heartbeat", "--period", "1ms"]);
    let timed = "VAR_INPUT a : BOOL; END_VAR VAR t : TON; on : BOOL; END_VAR";
    let slips: [(&str, &str, [&str; 2], &[&str]); 5] = [
        (
            "VAR cmd : BOOL; END_VAR",
            "IF cmd THEN y := TRUE; cmd := FALSE; END_IF;",
            ["y := TRUE", "y := FALSE"],
            &[],
        ),
        ("VAR_IN_OUT m : Drive; END_VAR", "m.run := m.cmd;", [":= m.cmd", ":= FALSE"], &[]),
        ("VAR_INPUT x : DINT; END_VAR", "y := x > 100;", ["DINT", "INT"], &[]),
        (two, "y := (y OR a) AND NOT b;", ["(y OR a) AND", "a OR y AND"], &real_time),
        (
            timed,
            "on := a; t(IN := on, PT := T#900ms); y := a AND t.Q;",
            ["on := a;", "on := a OR on AND NOT t.Q;"],
            &real_time,
        ),
    ];
    for (declarations, body, [right, wrong], options) in slips {
        let (folder, old) = (Folder::new(), block(declarations, body));
        folder.write("old.st", &old);
        folder.write("new.st", old.replace(right, wrong));
        let run =
            folder.run(&[&["run", "old.st", "--program", "new.st", "--json"], options].concat());
        assert!(
            run.code == Some(1) || run.code == Some(3) && run.json()["untimely"] != 0,
            "{body}: {}{}",
            run.stdout,
            run.stderr
        );
    }
}

#[test]
fn a_pass_names_what_was_not_compared_and_keeps_to_tolerances() {
    let folder = Folder::new();
    let old = "PROGRAM P VAR a AT %IX0.0 : BOOL; y AT %QX0.0 : BOOL; status AT %MW1 : INT; END_VAR
        VAR_OUTPUT speed : INT; END_VAR y := a; status := 1; speed := SEL(a, 0, 20); END_PROGRAM";
    folder.write("old.st", old);
    folder.write(
        "new.st",
        old.replace("QX0.0 : BOOL;", "QX0.1 : BOOL; bypass : BOOL;")
            .replace("y := a", "y := a OR bypass")
            .replace("20", "21"),
    );
    folder.write("old.yaml", "reference: old.st\noutputs: [y, {name: speed, tolerance: 1}]");
    for sync in ["burst", "handshake"] {
        let gaps =
            folder.json(0, &["run", "old.yaml", "--program", "new.st", "--sync", sync])["gaps"]
                .to_string();
        for named in [
            "does not judge: `status`",
            "does not drive them: `bypass`",
            "addresses than in the reference: `y`",
        ] {
            assert!(gaps.contains(named), "{gaps}");
        }
    }
    folder.edit("new.st", "21", "22");
    folder.json(1, &["run", "old.yaml", "--program", "new.st"]);
}

#[test]
fn a_step_with_no_sure_result_is_avoided_and_named() {
    let folder = Folder::new();
    let old = "\nPROGRAM P VAR_INPUT parts : INT; END_VAR VAR_OUTPUT share : INT; END_VAR share := 1000 / parts; END_PROGRAM";
    folder.write("old.st", old);
    folder.write(
        "new.st",
        old.replace("share := 1000 / parts;", "IF parts <> 0 THEN share := 1000 / parts; END_IF;"),
    );
    let result = folder.json(0, &["run", "old.st", "--program", "new.st", "-o", "night"]);
    assert!(result["gaps"].to_string().contains("Some steps were avoided"), "{result}");
    folder.json(0, &["report", "night"]);
}

#[test]
fn shards_and_sittings_add_up_without_the_programs_files() {
    let folder = Folder::new();
    folder.write("door.st", DOOR);
    folder.run(&["plan", "door.st", "-o", "door.plan"]).exits(0);
    std::fs::remove_file(folder.path("door.st")).unwrap();
    folder.json(0, &["run", "door.plan", "--shard", "1/2", "-o", "one"]);
    folder.json(
        3,
        &["run", "door.plan", "--shard", "2/2", "-o", "two", "--budget", "1ms", "--period", "1ms"],
    );
    folder.json(3, &["report", "one", "two"]);
    folder.json(0, &["resume", "two"]);
    let whole = folder.json(0, &["report", "one", "two"]);
    assert_eq!(whole["covered"], whole["cases"]);
}

#[test]
fn a_wrapped_program_is_tested_on_a_served_plc_in_each_mode() {
    for sync in ["handshake", "heartbeat", "timed"] {
        let folder = Folder::new();
        folder.write("door.st", DOOR);
        folder.write("faulty.st", faulty_door());
        for (program, code) in [("door.st", 0), ("faulty.st", 1)] {
            folder.run(&["codegen", program, "-o", "plc", "--sync", sync, "--force"]).exits(0);
            let server = folder.sim("plc/program.st", &["--period", "2ms"]);
            folder.aim("plc/bench.yaml", &server);
            let bench = folder.read("aimed.yaml");
            let without_fingerprint =
                bench.lines().filter(|line| code == 0 || !line.contains("bench.fingerprint"));
            folder.write(
                "bench.yaml",
                without_fingerprint.collect::<Vec<_>>().join("\n") + "\nwiring-checked: true\n",
            );
            let run =
                folder.run(&["run", "door.st", "--bench", "bench.yaml", "--steps", "25", "--json"]);
            // A host that stalls leaves a step in doubt, which must never become the other verdict.
            assert!(
                run.code == Some(code) || run.code == Some(3) && run.json()["untimely"] != 0,
                "{sync}: {}{}",
                run.stdout,
                run.stderr
            );
        }
    }
}

#[test]
fn import_writes_the_signals_and_their_places() {
    let folder = Folder::new();
    folder.write("door.st", DOOR);
    std::fs::create_dir(folder.path("tests")).unwrap();
    assert_eq!(
        folder.json(0, &["import", "door.st", "-o", "tests/door.yaml"])["kind"],
        "reference"
    );
    folder.edit("tests/door.yaml", "- blocked", "- {name: blocked, rest: true}");
    assert!(folder.json(0, &["check", "tests/door.yaml"])["locations"].is_null());
    folder.write("faulty.st", faulty_door());
    folder.json(1, &["run", "tests/door.yaml", "--program", "faulty.st"]);
    folder.json(0, &["run", "tests/door.yaml", "--program", "door.st"]);

    let written = folder.json(0, &["import", "door.st", "--vendor", "openplc", "-o", "rack.yaml"]);
    assert!(
        written["kind"] == "bench" && folder.read("rack.yaml").contains("alarm: coil 1"),
        "{}",
        folder.read("rack.yaml")
    );

    folder.edit("tests/door.yaml", "- motor", "- moter");
    folder.run(&["check", "tests/door.yaml"]).exits(2).says("door.yaml:").says("`motor`");
}

/// Latches, a counter and a timer, wired at random.
fn random_program(rng: &mut Rng) -> String {
    fn condition(rng: &mut Rng, depth: usize) -> String {
        let leaves = ["a", "b", "c", "x", "y", "m", "t.Q", "n > 2", "n = 5", "level >= 700"];
        match rng.below(if depth == 0 { 2 } else { 6 }) {
            0 => leaves[rng.below(leaves.len())].to_owned(),
            1 => format!("NOT ({})", leaves[rng.below(leaves.len())]),
            kind => format!(
                "({} {} {})",
                condition(rng, depth - 1),
                ["AND", "OR"][kind % 2],
                condition(rng, depth - 1)
            ),
        }
    }
    let statements = [
        "x := #;",
        "IF # THEN y := TRUE; ELSIF # THEN y := FALSE; END_IF;",
        "m := #;",
        "t(IN := #, PT := T#2s);",
        "IF # AND n < 9 THEN n := n + 1; ELSIF # THEN n := 0; END_IF;",
    ];
    let body: String = statements
        .join("\n")
        .replace("T#", "T@")
        .split('#')
        .map(str::to_owned)
        .reduce(|text, rest| text + &condition(rng, 2) + &rest)
        .unwrap();
    format!(
        "PROGRAM P VAR_INPUT a, b, c : BOOL; level : INT; END_VAR VAR_OUTPUT x, y : BOOL; END_VAR\nVAR m : BOOL; n : INT; t : TON; END_VAR\n{}\nEND_PROGRAM",
        body.replace("T@", "T#")
    )
}

/// The faults run on the VM, which shares nothing with the search.
#[test]
fn plans_show_the_faults_of_random_programs() {
    let (folder, mut rng, mut killed, mut missed) = (Folder::new(), Rng::new(17), 0, 0);
    for _ in 0..8 {
        folder.write("p.st", random_program(&mut rng));
        let plan = folder.json(0, &["plan", "p.st", "-o", "p.plan"]);
        assert!(!plan["gaps"].to_string().contains("cut short"), "{}", folder.read("p.st"));
        let score = folder.json(0, &["score", "p.plan"]);
        let count = |field: &str| score[field].as_u64().unwrap();
        (killed, missed) =
            (killed + count("killed"), missed + count("survived") - count("undecided"));
    }
    assert!(killed > 300 && missed * 50 <= killed, "{killed} killed, {missed} missed");
}
