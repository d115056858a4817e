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
    folder
        .run(&["codegen", &motor(), "-o", ".", "--logic", &example("motor/motor.st")])
        .exits(2)
        .says("bench_reset");
    for (program, code) in [("motor.st", 0), ("faulty/stop-skips-stopping.st", 1)] {
        folder.write("own.st", text_of(&example(&format!("motor/{program}"))));
        folder.edit("own.st", "VAR_INPUT", "VAR_INPUT\n  bench_reset : BOOL;");
        folder.edit("own.st", "CASE ", "IF bench_reset THEN state := 0; END_IF;\nCASE ");
        folder.run(&["codegen", &motor(), "-o", ".", "--logic", "own.st"]).exits(0);
        let sim = folder.sim("program.st", &["--period", "0ms"]);
        folder.aim("bench.yaml", &sim);
        folder.run(&["run", &motor(), "--bench", "aimed.yaml"]).exits(code);
    }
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
