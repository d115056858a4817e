//! Generated programs and bench files.

use crate::support::{Folder, example, motor, repo, text_of};

#[test]
fn awkward_names_stay_names() {
    let (folder, spec) = (Folder::new(), repo("tests/e2e/fixtures/awkward-names.yaml"));
    folder.run(&["run", &spec]).exits(0);
    folder.run(&["codegen", &spec, "-o", "."]).exits(0);
    assert!(folder.read("program.st").is_ascii());
    folder.run(&["run", &spec, "--program", "program.st"]).exits(0);
    let csv = folder.run(&["export", &spec]).exits(0).says(",\"'=cmd|").stdout;
    folder.write("steps.csv", csv);
    let result = folder.json(0, &["run", &spec, "--sequence", "steps.csv"]);
    assert_eq!(result["covered"], result["cases"]);
}

#[test]
fn a_users_own_block_goes_behind_the_harness() {
    let folder = Folder::new();
    let logic =
        |spec: &str, program: &str| folder.run(&["codegen", spec, "-o", ".", "--logic", program]);
    let campaign = |spec: &str, code| {
        let sim = folder.sim("program.st", &["--period", "0ms"]);
        folder.aim("bench.yaml", &sim);
        folder.run(&["run", spec, "--bench", "aimed.yaml"]).exits(code);
    };
    let faulty = example("motor/faulty/stop-skips-stopping.st");
    logic(&motor(), &faulty).exits(2).says("bench_reset");
    folder.write("own.st", text_of(&faulty));
    folder.edit("own.st", "VAR_INPUT", "VAR_INPUT\n  bench_reset : BOOL;");
    folder.edit("own.st", "CASE ", "IF bench_reset THEN state := 0; END_IF;\nCASE ");
    for (program, code) in [(example("motor/motor.st"), 0), ("own.st".to_owned(), 1)] {
        logic(&motor(), &program).exits(0);
        campaign(&motor(), code);
    }
    // These keep real time, which a busy host can leave in doubt. So the soft PLC lends them its clock.
    for name in ["tank/tank", "traffic-light/traffic-light"] {
        let spec = example(&format!("{name}.yaml"));
        logic(&spec, &example(&format!("{name}.st"))).exits(0);
        folder.sim("program.st", &[]);
        folder.run(&["run", &spec, "--program", "program.st"]).exits(0);
    }
}

#[test]
fn a_layout_in_memory_writes_no_output() {
    let folder = Folder::new();
    folder.run(&["codegen", &motor(), "-o", "."]).exits(0).says("wired to real outputs");
    for (spec, sync) in
        [("tank/tank", "handshake"), ("tank/tank", "burst"), ("motor/motor", "heartbeat")]
    {
        for (layout, stride) in [("memory", 1), ("memory-bytes", 2)] {
            let spec = example(&format!("{spec}.yaml"));
            let made = folder.run(&[
                "codegen", &spec, "-o", "plc", "--force", "--sync", sync, "--layout", layout,
            ]);
            let program = folder.read("plc/program.st");
            assert!(made.exits(0).stderr.is_empty() && !program.contains("%Q"));
            // The soft PLC counts words, and serves its %QW from holding 0.
            let counted_in_words = |part: &str| {
                let (number, rest) = part.split_once(' ').unwrap();
                let number: usize = number.parse().unwrap();
                assert_eq!(number % stride, 0);
                format!("%{}W{} {rest}", if stride == 1 { 'M' } else { 'Q' }, number / stride)
            };
            let mut parts = program.split("%MW");
            folder.write(
                "served.st",
                parts.next().unwrap().to_owned() + &parts.map(counted_in_words).collect::<String>(),
            );
            let sim = folder.sim("served.st", &["--period", "0ms"]);
            folder.aim("plc/bench.yaml", &sim);
            folder.run(&["run", &spec, "--bench", "aimed.yaml"]).exits(0);
        }
    }
}

#[test]
fn a_harness_passes_whether_a_conversion_takes_the_lowest_bit_or_any() {
    let (folder, spec) = (Folder::new(), example("line4/line4.yaml"));
    for sync in ["handshake", "burst"] {
        for meaning in ["(w AND WORD#1) <> WORD#0", "w <> WORD#0"] {
            folder.run(&["codegen", &spec, "-o", ".", "--sync", sync]).exits(0);
            let function = format!(
                "FUNCTION truth : BOOL VAR_INPUT w : WORD; END_VAR truth := {meaning}; END_FUNCTION\n"
            );
            folder.write(
                "served.st",
                function + &folder.read("program.st").replace("WORD_TO_BOOL", "truth"),
            );
            let sim = folder.sim("served.st", &["--period", "0ms"]);
            folder.aim("bench.yaml", &sim);
            folder.run(&["run", &spec, "--bench", "aimed.yaml", "--suite", "boundary"]).exits(0);
        }
    }
}

#[test]
fn names_that_some_compilers_reserve_are_avoided_unless_the_users_block_has_them() {
    let folder = Folder::new();
    folder.write(
        "latch.yaml",
        "inputs: [S, R]\noutputs: [F_OK]\nmachines:\n  m:\n    states:\n      \
         Low: {transitions: [{to: High, when: S and not R}]}\n      High: {outputs: [F_OK], transitions: [{to: Low, when: R}]}\n",
    );
    folder.run(&["codegen", "latch.yaml", "-o", "."]).exits(0);
    assert!(
        ["S_1 : BOOL", "R_1 : BOOL", "F_OK_1 : BOOL"]
            .iter()
            .all(|it| folder.read("program.st").contains(it))
    );
    folder.write(
        "own.st",
        "FUNCTION_BLOCK latch VAR_INPUT S, R, bench_reset : BOOL; END_VAR VAR_OUTPUT F_OK : BOOL; END_VAR \
         F_OK := (S OR F_OK) AND NOT R AND NOT bench_reset; END_FUNCTION_BLOCK",
    );
    folder.run(&["codegen", "latch.yaml", "-o", ".", "--logic", "own.st"]).exits(0);
    let sim = folder.sim("program.st", &["--period", "0ms"]);
    folder.aim("bench.yaml", &sim);
    folder.run(&["run", "latch.yaml", "--bench", "aimed.yaml"]).exits(0);
}

#[test]
fn an_edited_file_is_not_overwritten() {
    let folder = Folder::new();
    for _ in 0..2 {
        folder.run(&["codegen", &motor(), "-o", "."]).exits(0);
    }
    folder.edit("bench.yaml", "unit: 1", "unit: 7");
    folder.run(&["codegen", &motor(), "-o", "."]).exits(2).says("would be lost");
    assert!(folder.read("bench.yaml").contains("unit: 7"));
    folder.write("motor.yaml", text_of(&motor()));
    folder.run(&["plan", "motor.yaml", "-o", "./motor.yaml"]).exits(2).says("would be overwritten");
}
