//! Figures, held against those of an independent implementation in bench-configs/expected.json.

use serde_json::Value;

use crate::support::{Folder, example, motor, repo, ring, text_of};

#[test]
fn figures_and_tours_match_the_reference() {
    match_the_reference(&["motor", "motor_scan", "batch", "line4", "cell18", "cell34"]);
}

#[test]
#[ignore = "takes a while: run tests/run"]
fn line9_matches_the_reference() {
    match_the_reference(&["line9"]);
}

fn match_the_reference(names: &[&str]) {
    let reference: Value = serde_json::from_str(&text_of(&example("expected.json"))).unwrap();
    let folder = Folder::new();
    for &name in names {
        let spec = example(&format!("{}/{name}.yaml", name.trim_end_matches("_scan")));
        let (found, expected) = (folder.json(0, &["check", &spec]), &reference[name]);
        for key in ["locations", "evolutions", "cases", "ambiguous_locations", "max_distance"] {
            assert_eq!(found[key], expected[key], "{name}: {key}");
        }
        if let Some(sic_cases) = expected.get("sic_cases") {
            assert_eq!(found["sic_cases"], *sic_cases, "{name}");
        }
        let plan = folder.json(0, &["plan", &spec, "-o", "plan"]);
        assert_eq!(plan["cases"], expected["cases"]);
        if let Some(nominal) = expected.get("nominal") {
            for key in ["locations", "evolutions", "cases"] {
                assert_eq!(found["nominal"][key], nominal[key], "{name}: nominal {key}");
            }
            assert_eq!(
                folder.json(0, &["plan", &spec, "-o", "plan", "--suite", "nominal"])["steps"],
                nominal["shortest_tour"]
            );
        }
        match expected.get("shortest_tour") {
            Some(shortest) => {
                assert_eq!((&plan["steps"], &plan["resets"]), (shortest, &0.into()), "{name}")
            }
            None => assert_ne!(plan["resets"], 0),
        }
    }
}

#[test]
fn three_hundred_inputs_and_outputs_are_counted_exactly_and_run() {
    let folder = Folder::new();
    folder.write("ring.yaml", ring(300));
    let cases = (dashu_int::UBig::from(300_u16) << 300).to_string();
    folder.run(&["check", "ring.yaml", "--json"]).exits(0).says(&format!("\"cases\": {cases},"));
    let result = folder.json(0, &["run", "ring.yaml", "--steps", "3000"]);
    assert_eq!((&result["steps"], &result["covered"]), (&3000.into(), &3000.into()));
    let csv = folder.run(&["export", "ring.yaml", "--limit", "3000"]).exits(0).stdout;
    for column in 1..=600 {
        assert!(
            csv.lines().any(|row| row.split(',').nth(column) == Some("1")),
            "column {column} is never 1"
        );
    }
}

#[test]
fn a_plan_file_runs_alone_and_refuses_edits() {
    let folder = Folder::new();
    folder.run(&["plan", &motor(), "-o", "plan", "--seed", "3"]).exits(0);
    assert_eq!(folder.json(0, &["run", "plan"])["covered"], 80);
    assert_eq!(
        folder.run(&["export", "plan"]).stdout,
        folder.run(&["export", &motor(), "--seed", "3"]).stdout
    );
    folder.run(&["run", "plan", "--seed", "4"]).exits(2).says("its options are fixed");
    folder.edit("plan", "seed: 3", "seed: 4");
    folder.run(&["run", "plan"]).exits(2).says("does not match");
}

/// A plan file holds the recipe, not the steps, so a planner may never change its walk.
#[test]
fn stored_plans_still_give_the_same_walk() {
    let stored: Vec<_> = std::fs::read_dir(repo("tests/e2e/fixtures/plans")).unwrap().collect();
    assert!(!stored.is_empty());
    for entry in stored {
        let path = entry.unwrap().path();
        Folder::new().run(&["export", path.to_str().unwrap(), "--limit", "1"]).exits(0);
    }
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "takes a while: run tests/run"]
fn exporting_21_million_steps_stays_under_100_mb() {
    use std::io::BufRead;
    let folder = Folder::new();
    let mut command = folder.command(&["export", &example("cell18/cell18.yaml")]);
    let mut child = command.stdout(std::process::Stdio::piped()).spawn().unwrap();
    let mut out = std::io::BufReader::with_capacity(1 << 16, child.stdout.take().unwrap());
    let (mut rows, mut peak_kb) = (0, None::<u64>);
    while out.skip_until(b'\n').unwrap() > 0 {
        rows += 1;
        // Near the end, while the process still waits for this reader.
        if rows == 21_070_000 {
            let status = text_of(&format!("/proc/{}/status", child.id()));
            peak_kb = status
                .split_whitespace()
                .skip_while(|word| *word != "VmHWM:")
                .nth(1)
                .and_then(|kb| kb.parse().ok());
        }
    }
    assert!(child.wait().unwrap().success());
    assert_eq!(rows, 1 + 21_081_286);
    assert!(peak_kb.unwrap() < 100_000, "{peak_kb:?}");
}
