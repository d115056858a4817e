//! Campaigns that are killed, resumed, and shared among benches and hosts.

use std::collections::BTreeSet;
use std::process::Stdio;
use std::time::Duration;

use crate::support::{Folder, Run, Server, example, motor, wait_until};

fn line4() -> String {
    example("line4/line4.yaml")
}

/// line4 on a soft PLC that records every case it meets, with its bench in NAME.yaml.
fn recording(folder: &Folder, name: &str, period: &str) -> Server {
    folder.run(&["codegen", &line4(), "-o", "plc"]).exits(0);
    let sim = folder.bound(
        "plc/program.st",
        &line4(),
        &["--period", period, "--record", &format!("{name}.record")],
    );
    folder.one_call_a_step("bench.yaml");
    folder.write(&format!("{name}.yaml"), folder.read("bench.yaml"));
    sim
}

fn recorded(folder: &Folder, names: &[&str]) -> usize {
    let records: Vec<String> =
        names.iter().map(|name| folder.read(&format!("{name}.record"))).collect();
    records.iter().flat_map(|record| record.lines()).collect::<BTreeSet<_>>().len()
}

#[test]
fn a_campaign_killed_at_fifty_random_moments_applies_every_case() {
    let folder = Folder::new();
    let _sim = recording(&folder, "rack", "700us");
    folder
        .run(&["run", &line4(), "--bench", "rack.yaml", "-o", "night", "--budget", "1ms"])
        .exits(3)
        .says("resume night");
    let mut moment = 1_u64;
    for _ in 0..50 {
        let mut child = folder
            .command(&["resume", "night"])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        moment = moment.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        std::thread::sleep(Duration::from_millis((moment >> 33) % 800));
        assert!(child.try_wait().unwrap().is_none(), "it ended before it could be killed");
        child.kill().unwrap();
        child.wait().unwrap();
    }
    let cut_off = folder.json(3, &["report", "night"]);
    assert!(cut_off["covered"].as_u64().unwrap() as usize <= recorded(&folder, &["rack"]));
    let _faster = recording(&folder, "spare", "0ms");
    // The spare finishes the plan, but the first rack is still as the last kill left it.
    let elsewhere = folder.json(3, &["resume", "night", "--bench", "spare.yaml"]);
    assert!(elsewhere["finished"] == true && elsewhere["safe_state"] == "failed", "{elsewhere}");
    assert_eq!(folder.json(0, &["resume", "night"])["covered"], 20_736);
    assert_eq!(recorded(&folder, &["rack", "spare"]), 20_736);
}

#[test]
fn a_campaign_folder_stands_alone_and_is_never_overwritten() {
    let folder = Folder::new();
    folder.write("own.st", crate::support::text_of(&example("motor/motor.st")));
    folder.write("steps.csv", folder.run(&["export", &motor()]).stdout);
    let run = [
        "run",
        &motor(),
        "--program",
        "own.st",
        "--sequence",
        "steps.csv",
        "-o",
        "first",
        "--period",
        "2ms",
        "--budget",
        "100ms",
    ];
    assert!(folder.json(3, &run)["covered"].as_u64().unwrap() < 80);
    folder.run(&run).exits(2).says("never overwrites");
    let elsewhere = Folder::new();
    std::fs::rename(folder.path("first"), elsewhere.path("moved")).unwrap();
    drop(folder);
    for command in ["resume", "resume", "report"] {
        assert_eq!(elsewhere.json(0, &[command, "moved"])["covered"], 80);
    }
}

#[test]
fn a_truncated_journal_is_made_good() {
    let folder = Folder::new();
    let program = example("motor/faulty/stop-skips-stopping.st");
    let whole =
        folder.json(1, &["run", &motor(), "--program", &program, "--keep-going", "-o", "night"]);
    let journal = folder.read("night/journal.log");
    for eighths in 0..8 {
        folder.write("night/journal.log", &journal[..journal.len() * eighths / 8 + 7]);
        assert_ne!(folder.run(&["report", "night"]).code, Some(0));
        let again = folder.json(1, &["resume", "night"]);
        assert_eq!([&again["covered"], &again["blocked"]], [&whole["covered"], &whole["blocked"]]);
        assert_eq!(again["failures"].as_array().unwrap().len(), 1, "{again:#}");
        assert_eq!(again["failures"][0]["trace_steps"], whole["failures"][0]["trace_steps"]);
    }
}

#[cfg(unix)]
#[test]
fn a_journal_that_cannot_grow_stops_the_run_safely_and_loses_nothing() {
    let folder = Folder::new();
    let _sim = recording(&folder, "rack", "1ms");
    folder
        .run(&["run", &line4(), "--bench", "rack.yaml", "-o", "night", "--budget", "1ms"])
        .exits(3);
    // The limit is in blocks of 512 bytes; to the journal it is a disk that has filled up.
    let limited =
        format!("ulimit -f 3; exec '{}' resume night --json", env!("CARGO_BIN_EXE_scanbench"));
    let output = std::process::Command::new("sh")
        .args(["-c", &limited])
        .current_dir(folder.path("."))
        .output()
        .unwrap();
    let stopped = Run::from(output).exits(3).says("cannot be written").json();
    assert_eq!(stopped["safe_state"], "reached");
    assert_eq!(folder.json(3, &["report", "night"])["covered"], stopped["covered"]);
    let _faster = recording(&folder, "spare", "0ms");
    // The journal could not take the end of that sitting, so only the user knows that the rack is safe.
    let resume = ["resume", "night", "--bench", "spare.yaml", "--made-safe"];
    assert_eq!(folder.json(0, &resume)["covered"], 20_736);
}

#[test]
fn a_bench_that_goes_away_is_waited_for_and_a_running_campaign_can_be_reported() {
    let folder = Folder::new();
    let sim = folder.bound_motor(&["--period", "10ms"]);
    let mut command = folder.command(&[
        "run",
        &motor(),
        "--bench",
        "bench.yaml",
        "-o",
        "night",
        "--wait",
        "1m",
        "--json",
    ]);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until(|| {
        std::fs::read_to_string(folder.path("night/journal.log"))
            .is_ok_and(|journal| journal.contains("progress"))
    });
    let address = format!("127.0.0.1:{}", sim.port);
    drop(sim);
    folder.run(&["report", "night"]).exits(3).says("still running");
    folder.run(&["resume", "night"]).exits(2).says("still running");
    let _back = Server::start(folder.command(&[
        "sim",
        &example("motor/motor.st"),
        "--spec",
        &motor(),
        "--period",
        "0ms",
        "--listen",
        &address,
    ]));
    let result = Run::from(child.wait_with_output().unwrap()).exits(0).json();
    assert!(result["covered"] == 80 && result["incidents"].as_u64().unwrap() > 0, "{result}");
}

#[test]
fn the_work_of_a_slow_or_dead_bench_goes_to_the_others() {
    let folder = Folder::new();
    let _sims = [recording(&folder, "fast", "0ms"), recording(&folder, "slow", "20ms")];
    drop(recording(&folder, "dead", "0ms"));
    let benches = ["--bench", "dead.yaml", "--bench", "slow.yaml", "--bench", "fast.yaml"];
    assert_eq!(folder.json(0, &[&["run", &line4()], &benches[..]].concat())["covered"], 20_736);
    assert_eq!(recorded(&folder, &["fast", "slow"]), 20_736);
    assert!((1..5000).contains(&recorded(&folder, &["slow"])));
    folder
        .run(&["run", &line4(), "--bench", "fast.yaml", "--bench", "./fast.yaml"])
        .exits(2)
        .says("the same device");
}

#[test]
fn a_finding_names_its_bench() {
    let folder = Folder::new();
    let mut sims = Vec::new();
    for (name, program) in
        [("good", "motor.st"), ("bad", "faulty/drive-off-unassigned-in-error.st")]
    {
        sims.push(folder.bound(
            &example(&format!("motor/{program}")),
            &motor(),
            &["--period", "1ms"],
        ));
        folder.write(&format!("{name}.yaml"), folder.read("bench.yaml"));
    }
    let result = folder.json(1, &["run", &motor(), "--bench", "bad.yaml", "--bench", "good.yaml"]);
    assert_eq!(result["failures"][0]["benches"], serde_json::json!(["bad.yaml"]));
}

#[test]
fn shards_add_up_and_what_is_missing_or_mixed_is_said() {
    for (spec, suite, cases) in [(example("batch/batch.yaml"), "complete", 40), (motor(), "wp", 80)]
    {
        let folder = Folder::new();
        for shard in ["1", "2", "3"] {
            let result = folder.json(
                0,
                &["run", &spec, "--suite", suite, "--shard", &format!("{shard}/3"), "-o", shard],
            );
            assert!(result["covered"].as_u64().unwrap() < cases);
        }
        assert_eq!(folder.json(0, &["report", "3", "1", "2"])["covered"], cases);
        assert_eq!(folder.json(3, &["report", "1", "3"])["missing_shards"], serde_json::json!([2]));
        folder.run(&["report", "1", "1"]).exits(2).says("the same part");
        folder.run(&["run", &spec, "--steps", "20", "--shard", "2/3", "-o", "other"]).exits(0);
        folder.run(&["report", "1", "other", "3"]).exits(2).says("different plans");
    }
}

#[test]
fn a_bench_that_dies_in_mid_run_is_reported_and_the_other_finishes() {
    let folder = Folder::new();
    let (_steady, doomed) =
        (recording(&folder, "steady", "1ms"), recording(&folder, "doomed", "1ms"));
    let mut command = folder.command(&[
        "run",
        &line4(),
        "--bench",
        "steady.yaml",
        "--bench",
        "doomed.yaml",
        "--steps",
        "3000",
        "--json",
    ]);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_until(|| recorded(&folder, &["doomed"]) > 10);
    drop(doomed);
    let result = Run::from(child.wait_with_output().unwrap())
        .exits(3)
        .says("THE RACK MAY NOT BE SAFE")
        .json();
    assert!(result["finished"] == true && result["unsafe_devices"].as_array().unwrap().len() == 1);
    let night = result["folders"][0].as_str().unwrap();
    folder.run(&["resume", night]).exits(3).says("THE RACK MAY NOT BE SAFE");
    folder.run(&["resume", night, "--made-safe"]).exits(0);
    folder.run(&["report", night]).exits(0);
    assert!(
        result["covered"].as_u64().unwrap() as usize <= recorded(&folder, &["steady", "doomed"])
    );
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat_through_a_short_soak_with_link_faults() {
    let (folder, spec) = (Folder::new(), example("cell18/cell18.yaml"));
    folder.run(&["codegen", &spec, "-o", ".", "--sync", "burst"]).exits(0);
    let sim = folder
        .sim("program.st", &["--period", "0ms", "--disconnect", "0.003", "--restart", "0.003"]);
    folder.aim("bench.yaml", &sim);
    let mut command = folder.command(&[
        "run",
        &spec,
        "--bench",
        "aimed.yaml",
        "--steps",
        "1500000",
        "-o",
        "night",
        "--json",
    ]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let (status, mut resident_kb) = (format!("/proc/{}/status", child.id()), Vec::new());
    while child.try_wait().unwrap().is_none() {
        let text = std::fs::read_to_string(&status).unwrap_or_default();
        let words = text.split_whitespace().skip_while(|word| *word != "RssAnon:");
        resident_kb.extend(words.skip(1).take(1).filter_map(|kb| kb.parse::<u64>().ok()));
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(
        Run::from(child.wait_with_output().unwrap()).exits(0).json()["incidents"].as_u64().unwrap()
            > 100
    );
    let at = |tenths: usize| resident_kb[resident_kb.len() * tenths / 10];
    // A word kept for each step would be 7 MB.
    assert!(at(9) < at(3) + 3000, "{resident_kb:?}");
    assert!(folder.path("night/journal.log").metadata().unwrap().len() < 1 << 20);
}
