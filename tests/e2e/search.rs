//! Whole machines: plans by search, and `check` and `instrument` on independent parts.

use crate::support::{Folder, example, fixture, gaps};

/// Pumps that have nothing to do with each other.
fn pumps(count: usize) -> String {
    let names = |pattern: &str| {
        (0..count).map(|n| pattern.replace('#', &n.to_string())).collect::<Vec<_>>()
    };
    let machine = "  p#:\n    states:\n      Off: {transitions: [{to: On, when: go# and not trip#}]}\n      \
        On: {outputs: [run#], transitions: [{to: Tripped, when: trip#}, {to: Off, when: not go#}]}\n      \
        Tripped: {transitions: [{to: Off, when: not go# and not trip#}]}\n";
    format!(
        "name: pumps\ninputs: [{}]\noutputs: [{}]\nmachines:\n{}",
        names("go#, trip#").join(", "),
        names("run#").join(", "),
        names(machine).concat()
    )
}

#[test]
fn what_cannot_be_composed_is_planned_stored_run_and_its_fault_found() {
    let folder = Folder::new();
    folder.write("pumps.yaml", pumps(14));
    let plan = folder.json(0, &["plan", "pumps.yaml", "--suite", "boundary", "-o", "a.plan"]);
    let goals = &plan["goals"];
    assert!(
        goals["total"].as_u64() > Some(200)
            && goals["open"] == 0
            && plan["open_goals"] == serde_json::json!([]),
        "{plan}"
    );
    folder.run(&["plan", "pumps.yaml", "--suite", "boundary", "-o", "b.plan"]).exits(0);
    assert_eq!(folder.read("a.plan"), folder.read("b.plan"));
    assert_eq!(folder.json(0, &["run", "a.plan", "-o", "good"])["steps"], plan["steps"]);
    let told = folder.run(&["report", "good", "-v"]).exits(0);
    assert!(!told.stderr.contains("planning"), "{}", told.stderr);

    folder.write(
        "faulty.yaml",
        pumps(14)
            .replace("go11 and not trip11}]}\n      On", "go11}]}\n      On")
            .replace("{to: Tripped, when: trip11}", "{to: Tripped, when: trip11 and go3}"),
    );
    folder.run(&["codegen", "faulty.yaml", "-o", "plc"]).exits(0);
    let result = folder.json(1, &["run", "a.plan", "--program", "plc/program.st", "-o", "bad"]);
    assert_eq!(result["failures"][0]["differing"][0], "run11");
    assert!(result["failures"][0]["trace_steps"].as_u64() <= Some(3), "{result}");
}

#[test]
fn a_search_catches_faults_that_it_was_not_built_from() {
    let score = Folder::new().json(
        0,
        &["score", &example("line40/line40.yaml"), "--suite", "boundary", "--faults", "unseen"],
    );
    assert!(
        score["kill_rate"].as_f64() >= Some(0.99) && score["steps"].as_u64() <= Some(5000),
        "{}",
        score["kill_rate"]
    );
}

#[test]
fn independent_parts_are_checked_and_instrumented_apart() {
    let folder = Folder::new();
    folder.write("pumps.yaml", pumps(14) + "      Lost: {}\n");
    let check = folder.json(0, &["check", "pumps.yaml"]);
    assert!(check["locations"] == 3_u64.pow(14) && check["max_distance"].is_null(), "{check}");
    let warnings = check["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["message"].as_str().unwrap());
    assert_eq!(
        Vec::from_iter(warnings.filter(|it| !it.starts_with("guards overlap"))),
        ["state p13.Lost is unreachable"]
    );
    assert_eq!(gaps(&check), ["search_bounded"]);
    // With an input in common, the parts' locations no longer simply multiply.
    folder.write("shared.yaml", pumps(14).replace("when: trip13}", "when: trip13 or trip0}"));
    assert!(folder.json(0, &["check", "shared.yaml"])["locations"].is_null());

    folder.write("pumps.yaml", pumps(14));
    let added = folder.json(0, &["instrument", "pumps.yaml", "-o", "dtt.yaml"]);
    assert!(added["o_actions"] == 14 && gaps(&added) == ["search_bounded"], "{added}");
    folder.json(0, &["run", "dtt.yaml", "--suite", "boundary"]);
}

#[test]
fn inputs_that_must_agree_in_pairs_get_a_t_guard() {
    let (folder, pairs) = (Folder::new(), 0..12);
    let differ = pairs.clone().map(|n| format!("(a{n} xor b{n})")).collect::<Vec<_>>().join(" or ");
    let inputs: String = pairs.map(|n| format!("a{n}, b{n}, ")).collect();
    let states = format!(
        "{{Ok: {{transitions: [{{to: Bad, when: {differ}}}]}}, Bad: {{outputs: [fault], transitions: [{{to: Ok, when: ack and not ({differ})}}]}}}}"
    );
    folder.write(
        "pairs.yaml",
        format!("inputs: [{inputs}ack]\noutputs: [fault]\nmachines: {{m: {{states: {states}}}}}"),
    );
    assert_eq!(folder.json(0, &["instrument", "pairs.yaml", "-o", "dtt.yaml"])["t_guards"], 1);
    let check = folder.json(0, &["check", "dtt.yaml"]);
    assert_eq!(check["sic_cases"], check["cases"]);
}

#[test]
fn a_fault_at_a_rare_overlap_of_timers_is_found_with_any_seed() {
    let (folder, spec) = (Folder::new(), fixture("verdicts/burner.yaml"));
    for (seed, suite) in (0..8).zip(["complete", "boundary"].into_iter().cycle()) {
        let options = ["--suite", suite, "--seed", &seed.to_string()].map(str::to_owned);
        for (program, code) in [("burner.st", 1), ("burner-ok.st", 0)] {
            let program = fixture(&format!("verdicts/{program}"));
            let options = options.iter().map(String::as_str);
            folder.json(
                code,
                &["run", &spec, "--program", &program]
                    .into_iter()
                    .chain(options)
                    .collect::<Vec<_>>(),
            );
        }
    }
}
