//! Campaigns over OPC UA, against asyncua and the soft PLC.

mod field;
mod relay;
mod security;
mod sessions;

use std::process::Command;

use crate::support::{FAULTS, Folder, Run, Server, example, motor, repo, text_of};

const NAMESPACE: &str = "nsu=urn:scanbench:sim:program";
const PASSWORD: &str = "c0rrect h0rse";

/// A working folder with the example bench file, aimed at an asyncua peer.
struct Site {
    folder: Folder,
    /// The peer's files and the user's data folder.
    elsewhere: Folder,
    peer: Server,
}

impl Site {
    fn new(options: &[&str]) -> Self {
        let (folder, elsewhere) = (Folder::new(), Folder::new());
        let mut command = Command::new(repo("target/peers/venv/bin/python"));
        command.args(["-B", &repo("tests/peers/asyncua_motor.py")]).args(options);
        command.args(["--log", "log", "--certificate", "plc.der"]).current_dir(elsewhere.path(""));
        elsewhere.write("log", "");
        let site = Self { folder, elsewhere, peer: Server::start(command) };
        site.bench(&[]);
        site
    }

    fn bench(&self, settings: &[&str]) {
        write_bench(&self.folder, self.peer.port, settings);
    }

    fn run_with(&self, password: &str, options: &[&str]) -> Run {
        let mut command = self.folder.command(&["run", &motor(), "--bench", "bench.yaml"]);
        command.args(options).env("PLC_PASSWORD", password);
        Run::from(command.env("SCANBENCH_DATA_DIR", self.elsewhere.path("data")).output().unwrap())
    }

    fn run(&self) -> Run {
        self.run_with(PASSWORD, &[])
    }

    #[track_caller]
    fn passes(&self) {
        assert_eq!(self.run_with(PASSWORD, &["--json"]).exits(0).json()["covered"], 80);
    }

    /// How many lines of the peer's log begin with `event`.
    fn count(&self, event: &str) -> usize {
        self.elsewhere.read("log").lines().filter(|line| line.starts_with(event)).count()
    }
}

/// The example, for a peer whose logic settles in one call.
fn write_bench(folder: &Folder, port: u16, settings: &[&str]) {
    let settings = [&["timeout: 20s"], settings].concat().join("\n    ");
    let bench = text_of(&example("motor/bench-opcua.yaml"))
        .replace(":4840", &format!(":{port}"))
        .replace("scans: 5", "scans: 1, timeout: 20s");
    folder.write("bench.yaml", bench.replace("timeout: 5s", &settings));
}

#[test]
fn the_example_passes_on_the_soft_plc_and_a_faulty_program_fails() {
    let folder = Folder::new();
    for (program, code) in [("motor.st", 0), ("faulty/stop-skips-stopping.st", 1)] {
        let program = example(&format!("motor/{program}"));
        let options = ["--spec", &motor(), "--period", "1ms", "--opcua", "127.0.0.1:0"];
        let _sim = folder.sim(&program, &[&options[..], &["--write-bench", "sim.yaml"]].concat());
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
        let written = folder.read("sim.yaml");
        let port = written.split("opc.tcp://127.0.0.1:").nth(1).unwrap();
        let port = port.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap();
        let user = Folder::new();
        write_bench(&user, port, &[]);
        user.edit("bench.yaml", "scans: 1", "scans: 5");
        user.write("sim.yaml", written.replace("sync: {", "sync: {timeout: 20s, "));
        for bench in ["bench.yaml", "sim.yaml"] {
            let result = user.json(code, &["run", &motor(), "--bench", bench]);
            assert!(code == 1 || result["covered"] == 80);
        }
    }
}

/// The peer also advertises another host and port, refuses timestamps, and has an Int16 request
/// and a UInt32 ack.
#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_plc_on_asyncua_passes_in_one_session_and_its_faults_fail() {
    let site = Site::new(&[]);
    site.passes();
    assert_eq!((site.count("open"), site.count("close")), (1, 1));
    assert!(!site.elsewhere.path("data").exists() && !site.folder.path("pki").exists());
    for fault in FAULTS {
        let site = Site::new(&["--fault", fault]);
        site.run().exits(1);
        assert_eq!(site.count("open"), site.count("close"));
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_server_that_scans_within_a_call_misleads_only_if_it_is_vouched_for() {
    for calls in ["reads", "writes"] {
        let site = Site::new(&["--disorder", calls]);
        site.passes();
        site.bench(&["ordered-calls: true"]);
        assert!(matches!(site.run().code, Some(1 | 3)), "{calls}");
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn calls_are_split_by_the_limit_whether_the_server_states_it_or_not() {
    let site = Site::new(&["--max-nodes", "2"]);
    site.passes();
    let log = site.elsewhere.read("log");
    let sizes = log.lines().filter_map(|line| line.split_once(' ')?.1.parse::<usize>().ok());
    assert_eq!(sizes.max(), Some(2));
    Site::new(&["--max-nodes", "1", "--hide-limits"]).passes();
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn siemens_ids_keep_their_quotes() {
    let site = Site::new(&["--siemens"]);
    let line = |line: &str| match line.split_once(&format!("{NAMESPACE};s=")) {
        Some((signal, name)) => format!("{signal}ns=2;s=\"Data\".\"{name}\"\n"),
        None => format!("{line}\n"),
    };
    let bench: String = site.folder.read("bench.yaml").lines().map(line).collect();
    site.folder.write("bench.yaml", bench);
    site.passes();
    site.folder.edit("bench.yaml", "\"Data\".\"Con\"", "Data.Con");
    site.run().exits(3).says("`Con` at ns=2;s=Data.Con").says("double quotes");
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_wrong_node_is_explained_before_anything_is_written() {
    let site = Site::new(&[]);
    for (signal, place, says) in [
        ("Con", "ns=1;s=Con", "ns=2 is nsu=urn:scanbench:sim:program"),
        ("Con", "nsu=urn:other;s=Con", "ns=2 is nsu=urn:scanbench:sim:program"),
        ("Con", "ns=2;s=UInt16.3", "bit 3 of"),
        ("Con", "ns=2;s=Real", "type Float"),
        ("Con", "ns=2;s=Array", "an array"),
        ("Con", "i=85", "not of a folder"),
        ("Con", "bit 8 of ns=2;s=Byte", "has a bit 8"),
        ("Con", "ns=2;s=Coff", "overlaps"),
        ("Con", "i=2267", "read-only"),
        ("bench.request", "ns=2;s=Byte", "at least 16 bits"),
    ] {
        site.bench(&[]);
        site.folder.edit("bench.yaml", &format!("{NAMESPACE};s={signal}"), place);
        site.run().exits(3).says(&format!("`{signal}` at {place}")).says(says);
    }
    assert_eq!(site.count("write"), 0);
    assert_eq!(site.count("open"), site.count("close"));
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_bad_status_of_one_item_names_its_signal_and_is_never_judged() {
    Site::new(&["--locked", "CACK"]).run().exits(3).says("write `CACK`").says("BadNotWritable");
    Site::new(&["--uncertain", "ACT"]).run().exits(3).says("read `ACT`").says("Uncertain");
}
