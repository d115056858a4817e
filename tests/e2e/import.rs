//! From another tool's files to a verdict.

use std::io::Write;

use crate::support::{Folder, example, motor, repo, text_of};

fn fixture(name: &str) -> String {
    repo(&format!("tests/e2e/fixtures/import/{name}"))
}

pub(crate) fn zipped(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, text) in parts {
        zip.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// The program was written from the chart, not from what the import made of it.
fn conforms(folder: &Folder, chart: &str, program: &str, faults: &[(&str, &str)]) {
    folder.json(0, &["import", chart, "-o", "spec.yaml"]);
    let result = folder.json(0, &["run", "spec.yaml", "--program", &fixture(program)]);
    assert_eq!(result["covered"], result["cases"]);
    for (old, new) in faults {
        folder.write("faulty.st", text_of(&fixture(program)));
        folder.edit("faulty.st", old, new);
        folder.json(1, &["run", "spec.yaml", "--program", "faulty.st"]);
    }
}

#[test]
fn an_sfc_with_branches_qualifiers_and_blocks_tests_its_program() {
    let faults = [
        ("IF pressed.Q", "IF start"),
        ("T#500ms", "T#600ms"),
        ("level < 80", "level <= 80"),
        ("NOT valve AND NOT heater", "NOT valve OR NOT heater"),
        ("horn := FALSE;", "horn := horn AND valve;"),
    ];
    conforms(&Folder::new(), &fixture("mixer.xml"), "mixer.st", &faults);
}

#[test]
fn a_codesys_sfc_with_attached_actions_tests_its_program() {
    let faults =
        [("IF blocked THEN", "IF blocked AND NOT closed THEN"), ("phase <> 0", "up OR down")];
    conforms(&Folder::new(), &fixture("gate.xml"), "gate.st", &faults);
}

#[test]
fn a_stateflow_chart_with_parallel_states_tests_its_program() {
    let folder = Folder::new();
    folder.write(
        "oven.slx",
        zipped(&[("simulink/stateflow/chart_7.xml", &text_of(&fixture("oven.xml")))]),
    );
    conforms(
        &folder,
        "oven.slx",
        "oven.st",
        &[("temp < 180", "temp < 181"), ("ELSIF fast.Q", "ELSIF heater")],
    );
}

#[test]
fn an_aldebaran_file_carries_the_motor_there_and_back() {
    let folder = Folder::new();
    let scan = example("motor/motor_scan.yaml");
    folder.write("motor.aut", folder.run(&["export", &scan, "--format", "aut"]).exits(0).stdout);
    assert!(
        folder
            .read("motor.aut")
            .starts_with("des (0, 85, 10)\n(0, \"?Con-0,Coff-0,CACK-0,chkbOn-0\", ")
    );
    folder.json(0, &["import", "motor.aut", "-o", "back.yaml"]);
    assert_eq!(
        folder.json(0, &["run", "back.yaml", "--program", &example("motor/motor.st")])["covered"],
        80
    );
    folder.json(
        1,
        &["run", "back.yaml", "--program", &example("motor/faulty/stop-skips-stopping.st")],
    );
}

#[test]
fn a_chart_is_the_same_in_every_encoding() {
    let (folder, text) =
        (Folder::new(), text_of(&fixture("gate.xml")).replace("Störung", "Авария"));
    let windows = |text: &str| encoding_rs::WINDOWS_1251.encode(text).0.into_owned();
    let wide = format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let forms = [
        (text.clone().into_bytes(), &[][..]),
        (wide, &[]),
        (windows(&text.replace("utf-8", "windows-1251")), &[]),
        (windows(&text), &["--encoding", "1251"]),
    ];
    for (bytes, options) in forms {
        folder.write("gate.xml", bytes);
        // Another result than the first would not be written over it.
        folder.json(0, &[&["import", "gate.xml", "-o", "gate.yaml"], options].concat());
    }
    assert!(folder.read("gate.yaml").contains("lamp, Авария]"));
}

#[test]
fn a_refusal_lists_its_reasons_and_nothing_is_written_or_lost() {
    let folder = Folder::new();
    folder.write(
        "bad.xml",
        text_of(&fixture("mixer.xml")).replace("qualifier=\"P\"", "qualifier=\"SL\""),
    );
    let problems = &folder.json(2, &["import", "bad.xml", "-o", "out.yaml"])["problems"];
    assert_eq!(problems.as_array().unwrap().len(), 2);
    assert!(!folder.path("out.yaml").exists());
    folder.write("out.yaml", "mine");
    folder.json(2, &["import", &fixture("gate.xml"), "-o", "out.yaml"]);
    assert_eq!(folder.read("out.yaml"), "mine");
    folder.write("bomb.slx", zipped(&[("simulink/stateflow.xml", &" ".repeat(65 << 20))]));
    let error = &folder.json(2, &["import", "bomb.slx", "-o", "new.yaml"])["error"];
    assert!(error["message"].as_str().unwrap().contains("limit of 64 MB"));
}

#[test]
fn a_workbook_becomes_a_bench_that_runs_once_its_places_are_known() {
    let folder = Folder::new();
    let sim = folder.bound_motor(&[]);
    let served = folder.read("bench.yaml");
    let places = served
        .split_once("signals:\n")
        .unwrap()
        .1
        .lines()
        .map(|line| line.trim().split_once(": ").unwrap());
    let cell = |text: &str| format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>");
    let rows = [("Name", "Address")].into_iter().chain(places).map(|(name, place)| {
        format!("<row>{}{}</row>", cell(name), cell(if name == "ERR" { "%Q0.3" } else { place }))
    });
    let workbook = zipped(&[
        (
            "xl/workbook.xml",
            "<workbook><sheets><sheet name=\"Tags\" id=\"a\"/></sheets></workbook>",
        ),
        ("xl/_rels/workbook.xml.rels", "<all><link Id=\"a\" Target=\"one.xml\"/></all>"),
        (
            "xl/one.xml",
            &format!("<worksheet><sheetData>{}</sheetData></worksheet>", rows.collect::<String>()),
        ),
    ]);
    folder.write("tags.xlsx", workbook);
    let address = format!("127.0.0.1:{}", sim.port);
    let imported =
        folder.json(0, &["import", "tags.xlsx", "-o", "tags.yaml", "--address", &address]);
    assert_eq!(imported["unmapped"], serde_json::json!(["ERR"]));
    let error = &folder.json(2, &["run", &motor(), "--bench", "tags.yaml"])["error"];
    assert_eq!(error["message"], "no place is given yet for `ERR`");
    folder.edit("tags.yaml", "TODO", "holding 1.3");
    folder.edit(
        "tags.yaml",
        "mode: timed, settle: 50ms",
        "mode: handshake, scans: 4, timeout: 20s",
    );
    assert_eq!(folder.json(0, &["run", &motor(), "--bench", "tags.yaml"])["covered"], 80);
}
