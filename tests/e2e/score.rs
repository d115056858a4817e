//! The `boundary` suite, and `score` held against brute force and real campaigns.

mod brute;

use serde_json::Value;

use crate::support::{FAULTS, Folder, example, motor, text_of};
use brute::{Brute, random_spec};

fn figure(result: &Value, key: &str) -> u64 {
    result[key].as_u64().unwrap_or_else(|| panic!("no {key} in {result}"))
}

/// The paths of the written mutants whose names begin so, in order.
fn written(folder: &Folder, beginning: &str) -> Vec<String> {
    let entries = folder.path("mutants").read_dir().unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut paths: Vec<String> = names
        .filter(|name| name.starts_with(beginning))
        .map(|name| format!("mutants/{name}"))
        .collect();
    paths.sort();
    paths
}

#[test]
fn boundary_kills_99_percent_in_a_tenth_of_the_complete_tour() {
    let folder = Folder::new();
    for name in ["line4", "cell18", "wind-turbine", "manufacturing-line", "logistics-portal"] {
        let spec = example(&format!("{name}/{name}.yaml"));
        let tour = figure(&folder.json(0, &["plan", &spec, "-o", "tour.plan"]), "steps");
        let score = folder.json(0, &["score", &spec, "--suite", "boundary"]);
        let (steps, rate) = (figure(&score, "steps"), score["kill_rate"].as_f64().unwrap());
        assert!(steps <= tour / 10 && rate >= 0.99, "{name}: {rate} in {steps} of {tour} steps");
        assert!(name != "line4" || steps <= 2700);
        assert_eq!(score["undecided"], 0);
    }
}

#[test]
fn boundary_kills_faults_that_it_was_not_built_from() {
    let spec = example("line4/line4.yaml");
    let score =
        Folder::new().json(0, &["score", &spec, "--suite", "boundary", "--faults", "unseen"]);
    assert!(
        figure(&score, "killed") > 1000 && score["kill_rate"].as_f64().unwrap() > 0.99,
        "{score}"
    );
}

#[test]
fn boundary_passes_the_motor_and_fails_each_faulty_program() {
    let folder = Folder::new();
    let plan = folder.json(0, &["plan", &motor(), "--suite", "boundary", "-o", "motor.plan"]);
    let result = folder.json(0, &["run", "motor.plan", "--program", &example("motor/motor.st")]);
    assert_eq!((&result["covered"], &result["steps"]), (&plan["cases"], &plan["steps"]));
    for fault in FAULTS {
        let program = example(&format!("motor/faulty/{fault}.st"));
        folder.run(&["run", "motor.plan", "--program", &program, "--out", fault]).exits(1);
    }
}

#[test]
fn a_seed_decides_the_boundary_plan() {
    let (folder, spec) = (Folder::new(), example("line4/line4.yaml"));
    let steps = |seed| {
        folder.run(&["export", &spec, "--suite", "boundary", "--seed", seed]).exits(0).stdout
    };
    assert_eq!(steps("1"), steps("1"));
    assert_ne!(steps("1"), steps("2"));
}

#[test]
fn campaigns_on_the_soft_plc_confirm_kills_and_survivors() {
    for (name, steps) in [("line4", "8"), ("batch", "5")] {
        let (folder, spec) = (Folder::new(), example(&format!("{name}/{name}.yaml")));
        folder
            .json(0, &["plan", &spec, "--suite", "boundary", "--steps", steps, "-o", "short.plan"]);
        folder.json(0, &["score", "short.plan", "--write-mutants", "mutants"]);
        for (fate, code) in [("killed", 1), ("survived", 0)] {
            let (mutants, mut confirmed) = (written(&folder, fate), 0);
            for mutant in mutants.iter().step_by(mutants.len().div_ceil(12)) {
                // No program is generated for a mutant that never settles, wherever that is.
                let generated = folder.run(&["codegen", mutant, "-o", "plc"]);
                if generated.code != Some(0) {
                    generated.says("never settles");
                    continue;
                }
                let out = format!("{fate}{confirmed}");
                let run = folder.run(&[
                    "run",
                    "short.plan",
                    "--program",
                    "plc/program.st",
                    "--out",
                    &out,
                ]);
                assert_eq!(run.code, Some(code), "{}{}", folder.read(mutant), run.stderr);
                confirmed += 1;
            }
            assert!(confirmed >= 3, "{name}: only {confirmed} {fate}");
        }
    }
}

#[test]
fn the_equivalent_mutants_are_those_that_brute_force_finds() {
    let settles = |text: &String| Brute::read(text).is_like(&Brute::read(text));
    let mut seen = [0, 0];
    for (number, text) in (0..).map(random_spec).filter(settles).take(16).enumerate() {
        let (folder, spec) = (Folder::new(), Brute::read(&text));
        folder.write("spec.yaml", &text);
        let faults = ["single", "single", "unseen"][number % 3];
        folder.json(
            0,
            &[
                "score",
                "spec.yaml",
                "--steps",
                "6",
                "--faults",
                faults,
                "--write-mutants",
                "mutants",
            ],
        );
        for path in written(&folder, "") {
            let (mutant, equivalent) = (folder.read(&path), path.contains("equivalent"));
            assert_eq!(spec.is_like(&Brute::read(&mutant)), equivalent, "{path}\n{mutant}\n{text}");
            seen[usize::from(equivalent)] += 1;
        }
        let score = folder.json(0, &["score", "spec.yaml", "--suite", "boundary"]);
        assert_eq!(score["survivors"], Value::Array(Vec::new()), "{text}");
    }
    assert!(seen.iter().all(|&count| count > 200), "{seen:?}");
}

#[test]
fn a_fault_that_shows_only_outside_the_plant_is_not_equivalent() {
    let folder = Folder::new();
    let lamp = "inputs: [a, b]\noutputs: [lamp]\nmachines:\n  m:\n    states:\n      \
        Dark: {transitions: [{to: Lit, when: a and not b}]}\n      \
        Lit: {outputs: [lamp], transitions: [{to: Dark, when: not a}]}\n";
    folder.write("free.yaml", lamp);
    folder.write("plant.yaml", format!("{lamp}plant:\n  one: {{exclusive: [a, b]}}\n"));
    let free = folder.json(0, &["score", "free.yaml"]);
    for suite in ["nominal", "boundary"] {
        let score = folder.json(0, &["score", "plant.yaml", "--suite", suite, "--plant"]);
        assert_eq!(score["equivalent"], free["equivalent"]);
        // Only `a` and `b` together show that `not b` is missing.
        assert_eq!(score["kinds"]["missing term"]["survived"], 1, "{score}");
    }
}

#[test]
fn survivors_are_listed_with_their_lines() {
    let folder = Folder::new();
    let score = folder.json(0, &["score", &motor(), "--steps", "1"]);
    let survivors = score["survivors"].as_array().unwrap();
    assert_eq!(survivors.len() as u64, figure(&score, "survived"));
    let parts = ["equivalent", "killed", "survived"].map(|key| figure(&score, key));
    assert_eq!(parts.iter().sum::<u64>(), figure(&score, "mutants"));
    let missing = survivors.iter().find(|found| found["kind"] == "missing transition").unwrap();
    let guard = missing["fault"].as_str().unwrap().split(" when ").nth(1).unwrap();
    let line =
        text_of(&motor()).lines().nth(figure(missing, "line") as usize - 1).unwrap().to_owned();
    assert!(line.contains(guard.trim_end_matches(" never fires")), "{missing} is not in {line}");
    folder.run(&["score", &motor(), "--steps", "1"]).exits(0).says("motor.yaml:").says("kill rate");
}

#[test]
fn test_signals_get_no_faults() {
    let (folder, spec) = (Folder::new(), example("batch/batch.yaml"));
    folder.json(0, &["instrument", &spec, "-o", "more.yaml"]);
    let [plain, more] =
        [&spec, "more.yaml"].map(|spec| folder.json(0, &["score", spec, "--suite", "boundary"]));
    assert_eq!((&plain["mutants"], figure(&more, "survived")), (&more["mutants"], 0));
}

#[test]
fn an_endless_plan_and_a_used_folder_are_refused() {
    let folder = Folder::new();
    folder.write("ring.yaml", crate::support::ring(30));
    folder.run(&["score", "ring.yaml"]).exits(2).says("--steps");
    folder.run(&["score", &motor(), "--write-mutants", "."]).exits(2).says("is not empty");
}
