//! Campaigns on programs in the formats that tools export.

use crate::support::{Folder, fixture, repo, text_of};

const FAN: &str = "semantics: scan\ninputs: [fan_on, fan_off]\noutputs: [fan]\nmachines:\n  m:\n    states:\n      \
    still: {transitions: [{to: blowing, when: fan_on and not fan_off}]}\n      \
    blowing: {outputs: [fan], transitions: [{to: still, when: fan_off}]}\n";

fn program(name: &str) -> String {
    text_of(&repo(&format!("tests/library/programs/{name}")))
}

#[test]
fn each_format_passes_and_its_faulty_twin_fails() {
    let folder = Folder::new();
    folder.write("fan.yaml", FAN);
    for (name, right, wrong) in [
        ("ladder.xml", " negated=\"true\"", ""),
        ("rungs.L5X", "OTE(fan)", "OTL(fan)"),
        ("block.TcPOU", " OR fan)", ")"),
        ("source.scl", "AND NOT", "OR NOT"),
    ] {
        let text = program(&format!("fan/{name}"));
        let utf16 =
            "\u{feff}".chars().chain(text.replace('\n', "\r\n").chars()).collect::<String>();
        folder.write(name, Vec::from_iter(utf16.encode_utf16().flat_map(u16::to_le_bytes)));
        assert_eq!(folder.json(0, &["run", "fan.yaml", "--program", name])["covered"], 8);
        folder.write(name, text.replace(right, wrong));
        folder.run(&["run", "fan.yaml", "--program", name]).exits(1);
    }
}

#[test]
fn a_chart_behaves_as_the_machines_that_are_imported_from_it() {
    let folder = Folder::new();
    for (chart, runtime) in [("import/gate.xml", "codesys"), ("import/mixer.xml", "openplc")] {
        let chart = fixture(chart);
        folder
            .run(&["import", &chart, "-o", "chart.yaml", "--force", "--runtime", runtime])
            .exits(0);
        folder.run(&["run", "chart.yaml", "--program", &chart]).exits(0);
    }
}

#[test]
fn a_campaign_keeps_a_folder_with_its_unit_and_its_dialect() {
    let folder = Folder::new();
    folder.write(
        "fan.yaml",
        FAN.replace("fan_on", "'Hmi.On'")
            .replace("when: 'Hmi.On' and not fan_off", "when: '\"Hmi.On\" and not fan_off'"),
    );
    std::fs::create_dir(folder.path("plc")).unwrap();
    folder.write("plc/panel.st", "TYPE Panel : STRUCT On : BOOL; END_STRUCT END_TYPE");
    // The pulse of no length lasts one scan on OpenPLC, and none in the plain dialect.
    let block = "FUNCTION_BLOCK Old VAR Hmi : Panel; fan_off, fan : BOOL; t : TP; END_VAR\n\
        t(IN := Hmi.On); fan := (Hmi.On OR fan) AND NOT fan_off AND NOT t.Q; END_FUNCTION_BLOCK";
    folder.write("plc/old.st", block);
    folder.write("plc/new.st", block.replace("Old", "New").replace("AND NOT fan_off", ""));
    let run =
        |more: &[&str]| folder.run(&[&["run", "fan.yaml", "--program", "plc"], more].concat());
    run(&[]).exits(2).says("`--pou`").says("old.st:1");
    run(&["--pou", "old"]).exits(0);
    run(&["--pou", "new"]).exits(1);
    run(&["--pou", "old", "--dialect", "OpenPLC", "--out", "night"]).exits(1);
    std::fs::remove_dir_all(folder.path("plc")).unwrap();
    folder.run(&["replay", "night"]).exits(1);
}

#[test]
fn a_closed_format_is_named_with_the_way_out() {
    let folder = Folder::new();
    folder.write("line.ACD", [0, 1, 2]);
    folder.run(&["sim", "line.ACD"]).exits(2).says("Studio 5000").says("L5X");
}

#[test]
fn every_program_of_a_project_runs_beside_the_one_with_the_signals() {
    let folder = Folder::new();
    folder.write("fan.yaml", FAN);
    let project = "VAR_GLOBAL ready : BOOL; END_VAR PROGRAM Safety ready := TRUE; END_PROGRAM\n\
        PROGRAM Hood VAR fan_on, fan_off, fan : BOOL; END_VAR\n\
        fan := (fan_on OR fan) AND NOT fan_off AND ready; fan_on := FALSE; END_PROGRAM\n\
        CONFIGURATION Site PROGRAM one : Safety; PROGRAM two : Hood; END_CONFIGURATION";
    for (level, code) in [("TRUE", 0), ("FALSE", 1)] {
        folder.write("plc.st", project.replace("TRUE", level));
        folder.run(&["run", "fan.yaml", "--program", "plc.st", "--dialect", "codesys"]).exits(code);
    }
    let alone = folder.json(1, &["run", "fan.yaml", "--program", "plc.st"]);
    assert_eq!(crate::support::gaps(&alone), ["program_assumed"]);
    assert!(alone["gaps"][0]["message"].as_str().unwrap().contains("without `Safety`"));
}
