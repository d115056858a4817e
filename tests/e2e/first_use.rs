//! What a newcomer meets first, and the library's example.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Command;

use crate::support::{Folder, Run, example, repo};

#[test]
fn the_starter_project_passes_built_in_and_over_modbus() {
    let folder = Folder::new();
    folder.json(0, &["init"]);
    assert_eq!(folder.json(0, &["check", "pump.yaml"])["warnings"], serde_json::json!([]));
    assert_eq!(folder.json(0, &["run", "pump.yaml", "--program", "pump.st"])["covered"], 24);
    let sim = folder.sim("pump.st", &["--spec", "pump.yaml"]);
    folder.aim("bench.yaml", &sim);
    assert_eq!(folder.json(0, &["run", "pump.yaml", "--bench", "aimed.yaml"])["covered"], 24);
    folder.edit("pump.st", "(dry OR NOT stop)", "NOT stop");
    folder.json(2, &["init"]);
    folder.json(1, &["run", "pump.yaml", "--program", "pump.st"]);
}

#[test]
fn a_drawing_is_xml_in_which_names_stay_text() {
    let folder = Folder::new();
    folder.json(0, &["init"]);
    folder.write("pump.yaml", folder.read("pump.yaml").replace("Tripped", "'<b>&Trip'"));
    folder.json(0, &["check", "pump.yaml", "--svg", "pump.svg"]);
    let svg = folder.read("pump.svg");
    let drawing = roxmltree::Document::parse(&svg).unwrap();
    for wanted in [
        "Idle",
        "<b>&Trip",
        "2: dry",
        "1: pump.Idle -> Running when start and not stop and not dry",
    ] {
        assert!(drawing.descendants().any(|node| node.text() == Some(wanted)), "{wanted} in {svg}");
    }
}

#[test]
fn completions_and_man_pages_know_the_options() {
    let folder = Folder::new();
    assert!(folder.run(&["completions", "bash"]).exits(0).stdout.contains("--keep-going"));
    folder.run(&["man", "-o", "man"]).exits(0);
    assert!(folder.read("man/scanbench-run.1").contains("keep\\-going"));
}

#[test]
#[ignore = "needs the peers that tests/run installs"]
fn the_schemas_take_every_example_and_no_misspelt_key() {
    let folder = Folder::new();
    folder.json(0, &["init"]);
    folder.json(0, &["instrument", &example("line4/line4.yaml"), "-o", "easy.yaml"]);
    folder.json(0, &["codegen", &example("tank/tank.yaml"), "-o", "words"]);
    folder.json(0, &["codegen", "pump.yaml", "-o", "burst", "--sync", "burst"]);
    let mut files =
        ["pump.yaml", "easy.yaml", "bench.yaml", "words/bench.yaml", "burst/bench.yaml"]
            .map(|name| folder.path(name))
            .to_vec();
    let examples = std::fs::read_dir(example(""))
        .unwrap()
        .flat_map(|found| std::fs::read_dir(found.unwrap().path()))
        .flatten();
    files.extend(
        examples
            .map(|found| found.unwrap().path())
            .filter(|path| path.extension().is_some_and(|end| end == "yaml")),
    );
    let (benches, specifications) = files.into_iter().partition::<Vec<_>, _>(|path| {
        path.file_name().unwrap().to_string_lossy().starts_with("bench")
    });
    for (schema, files, key) in
        [("specification", specifications, "when:"), ("bench", benches, "address:")]
    {
        let check = || {
            let mut command = Command::new(repo("target/peers/venv/bin/check-jsonschema"));
            Run::from(
                command
                    .arg("--schemafile")
                    .arg(folder.path(&format!("schemas/{schema}.json")))
                    .args(&files)
                    .output()
                    .unwrap(),
            )
        };
        check().exits(0);
        folder.edit(files[0].to_str().unwrap(), key, "wen:");
        check().exits(1);
    }
}

#[test]
#[ignore = "needs the example that tests/run builds"]
fn an_adapter_of_ones_own_gives_true_verdicts() {
    let folder = Folder::new();
    folder.write("lamp.yaml", "inputs: [a]\noutputs: [q]\nmachines: {m: {states: {\n  \
        Dark: {transitions: [{to: Lit, when: a}]},\n  Lit: {outputs: [q], transitions: [{to: Dark, when: not a}]}}}}\n");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let mut cells = HashMap::new();
            for line in BufReader::new(stream.try_clone().unwrap()).lines().map_while(Result::ok) {
                let reply = match line.split(' ').collect::<Vec<_>>()[..] {
                    ["SET", place, value] => {
                        (cells.insert(place.to_owned(), value.to_owned()), "OK").1
                    }
                    [_, place] => cells.get(place).map_or("0", String::as_str),
                    _ => "?",
                };
                _ = stream.write_all(format!("{reply}\n").as_bytes());
            }
        }
    });
    // A wire from the input to the output is a correct lamp; a loose one is no pass.
    for (output, code) in [("x", 0), ("loose", 3)] {
        let signals = format!("{{a: x, q: {output}, bench.reset: r}}");
        folder.write("bench.yaml", format!("sync: {{mode: timed, settle: 2ms}}\ndevices: {{d: {{protocol: lines, address: '{address}', signals: {signals}}}}}\n"));
        let binary = std::path::Path::new(env!("CARGO_BIN_EXE_scanbench"))
            .with_file_name("examples/adapter");
        let run = Command::new(binary)
            .args(["run", "lamp.yaml", "--bench", "bench.yaml"])
            .current_dir(folder.path(""))
            .output();
        Run::from(run.unwrap()).exits(code);
    }
}
