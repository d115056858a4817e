//! Findings: one for each fault, with a short trace that replays.

use std::io::Write;
use std::process::Stdio;

use serde_json::Value;

use crate::support::{FAULTS, Folder, Run, example, motor, text_of};

/// Generates faulty/program.st from a specification with these edits.
fn plant(folder: &Folder, spec: &str, edits: &[(&str, &str)]) {
    folder.write("faulty.yaml", text_of(spec));
    edits.iter().for_each(|(old, new)| folder.edit("faulty.yaml", old, new));
    folder.run(&["codegen", "faulty.yaml", "-o", "faulty", "--force"]).exits(0);
}

fn failures(result: &Value) -> &Vec<Value> {
    result["failures"].as_array().unwrap()
}

#[test]
fn three_separate_faults_are_three_findings() {
    let line4 = [
        ("part1 and not done1", "part1"),
        ("done3 and part3 and not S4.Push", "done3 and part3 and not S4.Push and not done1"),
        ("[push4]", "[push4, work2]"),
    ];
    let motor_faults = [
        ("Con and not Coff", "Con"),
        ("[ACT, DriveOn]", "[ACT]"),
        ("CACK and not chkbOn", "not chkbOn"),
    ];
    let named = [
        ["S1.Idle -> Work", "S3.Work -> Push", "`work2` is 1 in S4.Push"],
        ["Stopped -> Starting", "`DriveOn` is", "Error -> Stopped"],
    ];
    for ((spec, edits), named) in
        [(example("line4/line4.yaml"), line4), (motor(), motor_faults)].into_iter().zip(named)
    {
        let folder = Folder::new();
        plant(&folder, &spec, &edits);
        for seed in ["0", "1", "2"] {
            let result = folder.json(
                1,
                &[
                    "run",
                    &spec,
                    "--program",
                    "faulty/program.st",
                    "--scans",
                    "1",
                    "--keep-going",
                    "--seed",
                    seed,
                ],
            );
            let suspects: Vec<&str> = failures(&result)
                .iter()
                .map(|found| found["suspects"][0].as_str().unwrap())
                .collect();
            assert!(
                suspects.len() == 3
                    && named.iter().all(|name| suspects.iter().any(|text| text.contains(name))),
                "{suspects:#?}"
            );
            assert!(
                failures(&result).iter().all(|found| found["mismatches"].as_u64().unwrap() > 1)
            );
            assert_eq!(
                result["covered"].as_u64().unwrap() + result["blocked"].as_u64().unwrap(),
                result["cases"]
            );
        }
    }
}

#[test]
fn each_faulty_motor_is_one_finding_whose_trace_replays() {
    for (fault, steps) in FAULTS.into_iter().zip([1, 1, 2, 3, 2]) {
        let (folder, program) = (Folder::new(), example(&format!("motor/faulty/{fault}.st")));
        let result = folder.json(1, &["run", &motor(), "--program", &program, "--keep-going"]);
        let [found] = &failures(&result)[..] else { panic!("{fault}: {result:#}") };
        assert_eq!(found["trace_steps"], steps, "{fault}");
        let trace = found["trace"].as_str().unwrap();
        folder.run(&["replay", trace, "--program", &program]).exits(1).says("DIFFERS");
        folder.run(&["replay", trace, "--program", &example("motor/motor.st")]).exits(0);
    }
}

#[test]
fn a_missing_transition_blocks_what_lies_behind_it() {
    let (folder, spec) = (Folder::new(), example("batch/batch.yaml"));
    plant(&folder, &spec, &[("hot and not full", "hot and not hot")]);
    let result = folder.json(1, &["run", &spec, "--program", "faulty/program.st", "--keep-going"]);
    assert_eq!([&result["covered"], &result["blocked"]], [32, 8]);
}

#[test]
fn a_fault_met_after_ten_thousand_steps_shrinks_to_the_shortest_sequence() {
    let (folder, spec) = (Folder::new(), example("line4/line4.yaml"));
    let rare = "not part1 and (not part2 or done2 or not part3 or not done3 or part4 or not done4 or done1 or not S2.Work or not S3.Push or not S4.Idle)";
    plant(&folder, &spec, &[("when: not part1}", &format!("when: {rare}}}"))]);
    let late = folder.json(1, &["run", &spec, "--program", "faulty/program.st", "--scans", "1"]);
    assert!(late["failures"][0]["step"].as_u64().unwrap() > 10_000);
    // Two steps take a station to Push, and a third must then leave it there.
    assert_eq!(late["failures"][0]["trace_steps"], 3);
    let trace = late["failures"][0]["trace"].as_str().unwrap();
    folder.run(&["replay", trace, "--program", "faulty/program.st"]).exits(1);
    folder.run(&["replay", trace]).exits(0);
}

#[test]
fn a_fault_that_counts_what_the_specification_does_not_shrinks_too() {
    let folder = Folder::new();
    let third = "IF State = 90 AND Before <> 90 THEN Count := Count + 1; END_IF; Before := State;\nERR := ERR AND Count < 3;\nEND_FUNCTION_BLOCK";
    folder.write(
        "third.st",
        text_of(&example("motor/motor.st")).replace("END_FUNCTION_BLOCK", third),
    );
    folder.edit("third.st", "State : INT := 0;", "State : INT := 0; Before : INT; Count : INT;");
    let result = folder.json(1, &["run", &motor(), "--program", "third.st", "--keep-going"]);
    let [found] = &failures(&result)[..] else { panic!("{result:#}") };
    let trace = text_of(found["trace"].as_str().unwrap());
    let inputs: Vec<&str> = trace
        .lines()
        .filter_map(|line| line.split_once("{inputs: [")?.1.split(']').next())
        .collect();
    assert_eq!(inputs, ["chkbOn", "CACK", "chkbOn", "CACK", "chkbOn"]);
}

#[test]
fn a_stuck_wire_is_among_the_suspects() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--stuck", "CACK=0"]);
    let result = folder.run(&["run", &motor(), "--bench", "bench.yaml", "--json"]);
    assert!(result.stdout.contains("`CACK`"), "{}", result.stdout);
}

#[test]
fn replay_takes_a_folder_repeats_and_waits_for_a_key() {
    let (folder, program) =
        (Folder::new(), example("motor/faulty/error-clears-without-acknowledge.st"));
    std::fs::create_dir(folder.path("suite")).unwrap();
    for fault in FAULTS {
        folder
            .run(&[
                "run",
                &motor(),
                "--program",
                &example(&format!("motor/faulty/{fault}.st")),
                "-o",
                fault,
            ])
            .exits(1);
        folder.write(
            &format!("suite/{fault}.yaml"),
            folder.read(&format!("{fault}/traces/finding-1.yaml")),
        );
    }
    folder.run(&["replay", "suite"]).exits(0).says("5 of 5 traces pass");
    folder.run(&["replay", "suite", "--program", &program]).exits(1).says("3 of 5 traces pass");
    folder
        .run(&["replay", "suite", "--sync", "heartbeat", "--program", &program])
        .says("FAIL  suite");
    let trace = "suite/error-clears-without-acknowledge.yaml";
    folder
        .run(&["replay", trace, "--program", &program, "--repeat", "7"])
        .exits(1)
        .says("7 of 7 times");

    let mut command = folder.command(&["replay", trace, "--step"]);
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.as_mut().unwrap().write_all(b"\n\n").unwrap();
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert!(child.try_wait().unwrap().is_none(), "it must wait for the last key");
    Run::from(child.wait_with_output().unwrap()).exits(0).says("Press Enter to apply");

    folder.edit(trace, "expected: [ERR]", "expected: [ACT]");
    folder.run(&["replay", "suite"]).exits(2).says("the specification gives");
}
