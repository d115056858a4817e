//! Programs that once got a wrong verdict, and the gaps that come with a right one.

use crate::support::{Folder, example, fixture, gaps, motor};

fn file(name: &str) -> String {
    fixture(&format!("verdicts/{name}"))
}

fn run(folder: &Folder, code: i32, [spec, program]: [&str; 2], more: &[&str]) -> serde_json::Value {
    folder.json(code, &[&["run", &file(spec), "--program", &file(program)], more].concat())
}

#[test]
fn a_timer_that_only_holds_a_transition_back_is_tried() {
    let folder = Folder::new();
    for suite in ["complete", "boundary", "evolutions", "wp"] {
        run(&folder, 1, ["lockout.yaml", "lockout-10ms.st"], &["--suite", suite]);
        run(&folder, 0, ["lockout.yaml", "lockout-10s.st"], &["--suite", suite]);
    }
    for wrong in ["T#9s999ms", "T#10s1ms"] {
        folder.write(
            "off.st",
            crate::support::text_of(&file("lockout-10s.st")).replace("T#10s", wrong),
        );
        folder.json(1, &["run", &file("lockout.yaml"), "--program", "off.st"]);
    }
    let score = folder.json(0, &["score", &file("lockout.yaml")]);
    for kind in ["early timer", "late timer", "missing timer", "timer not restarted"] {
        assert_eq!(
            [&score["kinds"][kind]["killed"], &score["kinds"][kind]["survived"]],
            [1, 0],
            "{kind}"
        );
    }
}

#[test]
fn a_timer_that_another_input_restarts_fails() {
    let result = run(&Folder::new(), 1, ["retrigger.yaml", "retrigger.st"], &[]);
    let suspect = result["failures"][0]["suspects"][0].as_str().unwrap();
    assert!(suspect.ends_with("starts again when `other` rises"), "{suspect}");
}

#[test]
fn a_search_that_may_have_missed_a_location_says_so_everywhere() {
    let (folder, spec) = (Folder::new(), file("burner.yaml"));
    let ran = run(&folder, 0, ["burner.yaml", "burner-ok.st"], &["-o", "night"]);
    let others: [&[&str]; 5] = [
        &["check", &spec],
        &["plan", &spec, "-o", "plan"],
        &["score", &spec],
        &["instrument", &spec, "-o", "dtt.yaml"],
        &["report", "night"],
    ];
    for args in others {
        assert!(gaps(&folder.json(0, args)).contains(&"search_bounded"), "{args:?}");
        folder.run(args).says("not every way for them to overlap");
    }
    assert!(gaps(&ran).contains(&"search_bounded"));
    for report in ["night/report.html", "night/junit.xml"] {
        assert!(folder.read(report).contains("not every way for them to overlap"), "{report}");
    }
    let faulty = folder.run(&["run", &spec, "--program", &file("burner.st"), "--json"]).json();
    assert!(faulty["verdict"] == "fail" || gaps(&faulty).contains(&"search_bounded"));
}

#[test]
fn outputs_that_chatter_until_the_next_reset_are_no_pass() {
    let options = ["--program", &file("chatter.st"), "--sync", "heartbeat", "--period", "1ms"];
    let result = Folder::new().run(&[&["run", &motor(), "--json"], &options[..]].concat()).json();
    assert!(result["intermittent"][0].is_object() || result["failures"][0].is_object(), "{result}");
    assert_ne!(result["verdict"], "pass");
}

#[test]
fn states_that_a_suite_never_enters_make_it_inconclusive() {
    let (folder, files) = (Folder::new(), ["twohand.yaml", "twohand.st"]);
    let result = run(&folder, 3, files, &["--sync", "heartbeat", "-o", "night"]);
    assert_eq!(gaps(&result), ["state_untested", "out_of_reach"]);
    folder.run(&["report", "night"]).exits(3).says("`m.Press`, `m.Ram`, `m.Hold`, `m.Eject`");
    folder.run(&["report", "night", "--allow-gaps"]).exits(0).says("`m.Press`");
    run(&folder, 0, files, &["--sync", "heartbeat", "--allow-gaps", "-o", "allowed"]);
    folder.run(&["report", "allowed"]).exits(0);
    run(&folder, 0, files, &["--sync", "heartbeat", "--steps", "10"]);
    // A limit that cuts nothing off limits nothing.
    run(&folder, 3, files, &["--sync", "heartbeat", "--steps", "100000"]);
    run(&folder, 1, files, &[]);
}

#[test]
fn keeping_going_comes_to_an_end() {
    let result = run(&Folder::new(), 1, ["station.yaml", "station.st"], &["--keep-going"]);
    assert_eq!(result["finished"], true);
}

#[test]
fn a_column_of_waits_is_taken_or_refused_but_never_ignored() {
    let (folder, spec, program) = (Folder::new(), example("tank/tank.yaml"), file("tank-late.st"));
    folder.write("steps.csv", crate::support::text_of(&file("wait-column.csv")));
    let run = ["run", &spec, "--program", &program, "--sequence", "steps.csv"];
    folder.run(&run).exits(1);
    folder.edit("steps.csv", "Wait (ms)", "Delay");
    folder.run(&run).exits(2).says("steps.csv:1").says("call it `wait (ms)`");
    folder.edit("steps.csv", "Delay", "Remark");
    assert!(gaps(&folder.json(0, &run)).contains(&"columns_ignored"));
}

#[test]
fn replay_names_only_suspects_that_fit_the_whole_trace() {
    let program = example("motor/faulty/start-ignores-off-command.st");
    let result =
        Folder::new().json(1, &["replay", &file("replay-trace.yaml"), "--program", &program]);
    let suspects = result["failures"][0]["suspects"].as_array().unwrap();
    assert!(suspects[0].as_str().unwrap().ends_with("fires on `Con` instead"), "{suspects:?}");
    assert!(!result["failures"][0]["suspects"].to_string().contains("on `not Coff`"));
}

#[test]
fn a_sample_never_stands_alone() {
    let (folder, program) = (Folder::new(), example("motor/motor.st"));
    let run = |more: &[&str]| {
        folder.run(&[&["run", &motor(), "--program", &program], more].concat()).exits(0)
    };
    assert_eq!(gaps(&run(&["--json"]).json()), [""; 0]);
    for options in [["--suite", "boundary"], ["--suite", "evolutions"], ["--steps", "5"]] {
        run(&options).says("Gap: This is a sample").says("The specification has 80 cases");
    }
    run(&["--suite", "random", "--steps", "50"]).says("Gap: This is a sample");
    assert_eq!(gaps(&run(&["--sync", "burst", "--json"]).json()), ["terminals_untested"]);
    assert_eq!(gaps(&folder.json(0, &["run", &motor()])), ["generated_program"]);
}

const FAN: &str = "inputs: [start, cool, light]\noutputs: [fan]\nmachines:\n  m:\n    states:\n      \
    Idle: {transitions: [{to: Running, when: start and not cool}]}\n      \
    Running: {outputs: [fan], transitions: [{to: Idle, after: 30s}, {to: Idle, when: cool, after: 10s}]}\n";
const FAN_LOGIC: &str =
    "PROGRAM P VAR start, cool, light, fan, before : BOOL; least, most : TON; END_VAR
    (* fault *) before := light;
    least(IN := fan, PT := T#10s); most(IN := fan, PT := T#30s);
    IF most.Q OR cool AND least.Q THEN fan := FALSE; least(IN := FALSE); most(IN := FALSE); END_IF;
    IF start AND NOT cool AND NOT fan THEN fan := TRUE; least(IN := TRUE); most(IN := TRUE); END_IF;
    END_PROGRAM";

#[test]
fn each_of_two_timers_in_a_state_is_tried_alone() {
    let folder = Folder::new();
    folder.write("fan.yaml", FAN);
    let run = |program: String| {
        folder.write("fan.st", program);
        folder.run(&["run", "fan.yaml", "--program", "fan.st"])
    };
    run(FAN_LOGIC.to_owned()).exits(0).says("only some combinations");
    for timer in ["least", "most"] {
        for edge in ["light AND NOT before", "before AND NOT light"] {
            let fault = format!("IF {edge} AND NOT {timer}.Q THEN {timer}(IN := FALSE); END_IF;");
            run(FAN_LOGIC.replace("(* fault *)", &fault)).exits(1);
        }
    }
    for term in ["light", "NOT light", "start", "NOT start"] {
        run(FAN_LOGIC.replace("IF most.Q", &format!("IF most.Q AND {term}"))).exits(1);
    }
}

#[test]
fn a_timer_that_only_closes_a_window_must_run_on_too() {
    let folder = Folder::new();
    folder.write(
        "window.yaml",
        "inputs: [go, light]\noutputs: [done]\nmachines:\n  m:\n    states:\n      \
         Open: {transitions: [{to: Done, when: 'go and not after(m.Open, 3s)'}]}\n      Done: {outputs: [done]}\n",
    );
    for (edge, code) in [("FALSE", 0), ("light AND NOT before", 1), ("before AND NOT light", 1)] {
        let program = format!(
            "PROGRAM P VAR go, light, done, before : BOOL; t : TON; END_VAR
             IF {edge} AND NOT t.Q THEN t(IN := FALSE); END_IF; before := light;
             t(IN := TRUE, PT := T#3s); done := done OR go AND NOT t.Q; END_PROGRAM"
        );
        folder.write("window.st", program);
        folder.run(&["run", "window.yaml", "--program", "window.st"]).exits(code);
    }
}

#[test]
fn a_timer_must_start_afresh_whichever_way_its_state_was_left() {
    let program = "FUNCTION_BLOCK Logic
        VAR_INPUT go, trip, stop : BOOL; END_VAR
        VAR_OUTPUT busy, done : BOOL; END_VAR
        VAR delay : TON; running : BOOL; END_VAR
        delay(IN := running, PT := T#2s);
        IF done THEN done := NOT stop;
        ELSIF NOT busy THEN busy := go AND NOT stop AND NOT trip; running := running OR busy;
        ELSIF stop OR trip THEN busy := FALSE; running := LEFT_RUNNING;
        ELSIF delay.Q THEN busy := FALSE; done := TRUE; running := FALSE;
        END_IF;
        delay(IN := running, PT := T#2s);
        END_FUNCTION_BLOCK";
    let (folder, spec) = (Folder::new(), fixture("verdicts/two-exits.yaml"));
    for (left_running, code) in [("FALSE", 0), ("stop", 1), ("NOT stop", 1)] {
        folder.write("logic.st", program.replace("LEFT_RUNNING", left_running));
        folder.run(&["run", &spec, "--program", "logic.st"]).exits(code);
    }
}
