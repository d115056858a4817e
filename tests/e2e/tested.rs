//! A result is of the program and the rack that it names, and of no other.

use std::process::Stdio;

use crate::support::{Folder, Run, example, gaps, motor, text_of};

fn faulty() -> String {
    example("motor/faulty/stop-skips-stopping.st")
}

#[test]
fn the_result_names_the_program_by_the_digest_of_its_file() {
    let folder = Folder::new();
    folder.write("own.st", text_of(&example("motor/motor.st")).replace('\n', "\r\n"));
    let sum = std::process::Command::new("sha256sum").arg(folder.path("own.st")).output().unwrap();
    let program = serde_json::json!({"file": "own.st", "sha256": &Run::from(sum).stdout[..64]});
    for args in [&["run", &motor(), "--program", "own.st", "-o", "night"][..], &["report", "night"]]
    {
        let tested = &folder.json(0, args)["tested"];
        assert_eq!(
            (&tested["program"], &tested["benches"][0]["name"]),
            (&program, &"the built-in PLC".into())
        );
    }
    assert!(folder.read("night/report.html").contains(program["sha256"].as_str().unwrap()));
    folder.write("night/program.st", text_of(&faulty()));
    folder.run(&["resume", "night"]).exits(2).says("no longer the program");
}

#[test]
fn a_campaign_folder_is_replayed_on_its_own_program() {
    let folder = Folder::new();
    folder.run(&["run", &motor(), "--program", &faulty(), "-o", "night"]).exits(1);
    for path in ["night", "night/traces"] {
        folder.run(&["replay", path]).exits(1);
        folder.run(&["replay", path, "--sync", "burst"]).exits(1);
    }
    folder.run(&["replay", "night", "--program", &example("motor/motor.st")]).exits(0);
    assert!(
        gaps(&folder.json(0, &["replay", "night/traces/finding-1.yaml"]))
            .contains(&"generated_program")
    );

    let _sim = folder.bound(&faulty(), &motor(), &[]);
    folder.run(&["run", &motor(), "--bench", "bench.yaml", "-o", "rack"]).exits(1);
    folder.run(&["replay", "rack"]).exits(2).says("add `--bench bench.yaml`");
    folder.run(&["replay", "rack", "--bench", "bench.yaml"]).exits(1);
}

#[test]
fn an_old_pass_is_not_given_for_another_bench() {
    let folder = Folder::new();
    let _first = folder.bound_motor(&[]);
    folder.run(&["run", &motor(), "--bench", "bench.yaml", "-o", "night"]).exits(0);
    folder.run(&["resume", "night", "--bench", "bench.yaml"]).exits(0).says("no step is taken now");
    let _other = folder.bound(&faulty(), &motor(), &[]);
    folder.run(&["resume", "night", "--bench", "bench.yaml"]).exits(2).says("none of it ran on");
    folder
        .run(&["run", &motor(), "--budget", "0ms", "--period", "10ms", "-o", "built-in"])
        .exits(3);
    folder.run(&["resume", "built-in", "--bench", "bench.yaml"]).exits(2).says("the built-in PLC");
}

#[test]
fn shards_of_different_programs_and_a_strange_journal_are_refused() {
    let (folder, correct) = (Folder::new(), example("motor/motor.st"));
    folder.write("other.st", text_of(&correct).replace("State", "Phase"));
    let shards = [
        ("1", "a", &["--program", &correct][..]),
        ("2", "b", &["--program", "other.st"]),
        ("2", "c", &[]),
    ];
    for (shard, out, program) in shards {
        folder
            .run(
                &[&["run", &motor(), "--shard", &format!("{shard}/2"), "-o", out], program]
                    .concat(),
            )
            .exits(0);
    }
    for other in ["b", "c"] {
        folder.run(&["report", "a", other]).exits(2).says("tested different programs");
    }
    folder.write("b/journal.log", folder.read("c/journal.log"));
    for command in ["report", "resume"] {
        folder.run(&[command, "b"]).exits(2).says("belongs to another campaign");
    }
}

#[test]
fn an_empty_shard_says_why_it_is_no_pass() {
    let run = ["run", &motor(), "--steps", "2", "--shard", "9/9"];
    Folder::new().run(&run).exits(3).says("shard 9 of 9 holds no step");
}

#[test]
fn a_folder_left_by_a_kill_during_start_up_is_taken_again() {
    let folder = Folder::new();
    let run = ["run", &motor(), "-o", "night"];
    std::fs::create_dir_all(folder.path("night/traces")).unwrap();
    for name in ["specification.yaml", "program.st", "plan.yaml.77.part", "notes.txt"] {
        folder.write(&format!("night/{name}"), "half");
    }
    folder.run(&run).exits(2).says("never overwrites");
    std::fs::remove_file(folder.path("night/notes.txt")).unwrap();
    folder.run(&["resume", "night"]).exits(2).says("run it again");
    folder.run(&run).exits(0);
    assert!(!folder.path("night/program.st").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn a_result_that_cannot_be_printed_is_not_exit_0() {
    let folder = Folder::new();
    for (args, code) in
        [(&["run", &motor()][..], 3), (&["run", &motor(), "--program", &faulty()], 1)]
    {
        let mut command = folder.command(&[args, &["--json"]].concat());
        command.stdout(std::fs::File::create("/dev/full").unwrap()).stderr(Stdio::piped());
        Run::from(command.output().unwrap()).exits(code).says("cannot write the result");
    }
}
