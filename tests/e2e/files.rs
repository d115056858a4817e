//! Files in the encodings that editors and spreadsheets save.

use crate::support::Folder;

const SPEC: &str = "inputs: [Tür]\noutputs: [Licht]\nmachines:\n  m:\n    states:\n      Aus: {transitions: [{to: An, when: Tür}]}\n      \
                    An: {outputs: [Licht], transitions: [{to: Aus, when: not TÜR}]}\n";
const PROGRAM: &str =
    "PROGRAM P\nVAR Tür, Licht : BOOL; END_VAR\nLicht := Tür; (* schön *)\nEND_PROGRAM\n";

#[test]
fn every_encoding_gives_the_same_campaign() {
    type Encode = fn(&str) -> Vec<u8>;
    let encodings: [Encode; 6] = [
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| text.replace('\n', "\r\n").into_bytes(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.chars().map(|c| c as u8).collect(),
    ];
    let folder = Folder::new();
    for encode in encodings {
        for encoded in 0..3 {
            let files =
                [("spec.yaml", SPEC), ("own.st", PROGRAM), ("steps.csv", "Tür,Licht\n1,1\n0,0\n")];
            for (number, (name, text)) in files.into_iter().enumerate() {
                folder.write(name, if number == encoded { encode(text) } else { text.into() });
            }
            let result = folder
                .json(0, &["run", "spec.yaml", "--program", "own.st", "--sequence", "steps.csv"]);
            assert_eq!(result["covered"], 2);
        }
    }
}

#[test]
fn text_pasted_from_a_web_page_gives_the_same_campaign() {
    let pasted =
        |kind: &str, text: &str| format!("\n```{kind}\n{}```\n", text.replace(' ', "\u{a0}"));
    let folder = Folder::new();
    folder.write("spec.yaml", pasted("yaml", SPEC));
    folder.write("own.st", pasted("", PROGRAM));
    folder.write("steps.csv", pasted("csv", "Tür, Licht\n1, 1\n0, 0\n"));
    let run = ["run", "spec.yaml", "--program", "own.st", "--sequence", "steps.csv"];
    assert_eq!(folder.json(0, &run)["covered"], 2);
    folder.edit("spec.yaml", "outputs", "outptus");
    assert_eq!(folder.json(2, &run)["error"]["line"], 4);
}

#[test]
fn what_is_not_a_specification_is_named_as_such() {
    let folder = Folder::new();
    folder.write("sheet.xlsx", b"PK\x03\x04\x14\0\0\0\x08\0\0\0\x21\0\xb5\x55\x30\x23");
    folder.write("empty.yaml", "# nothing yet\n");
    folder.write("huge.yaml", "#".repeat(17 << 20));
    let cases = [
        ("sheet.xlsx", "not a text file"),
        ("empty.yaml", "empty"),
        ("huge.yaml", "16 MB"),
        ("gone.yaml", "cannot read"),
    ];
    for (file, says) in cases {
        let error = &folder.json(2, &["check", file])["error"];
        assert!(error["message"].as_str().unwrap().contains(says), "{error}");
    }
}

#[test]
fn times_numbers_and_truth_values_are_taken_as_people_type_them() {
    let folder = Folder::new();
    let spec = |transition: &str| {
        let text = format!(
            "inputs: [run, {{name: level, range: [0, 1000]}}]\noutputs: [q]\nmachines:\n  m:\n    states:\n      \
             A:\n        transitions:\n          {}\n      B: {{outputs: [q]}}\n",
            transition.replace('\n', "\n            ")
        );
        folder.write("spec.yaml", text);
        folder.run(&["codegen", "spec.yaml", "-o", "plc", "--json"])
    };
    let fingerprint = |transition: &str| spec(transition).exits(0).json()["fingerprint"].clone();
    for (typed, plain) in [
        ("after: 1,5s", "after: 1500ms"),
        ("after: TIME#1m_30s", "after: 90s"),
        ("when: run = TRUE", "when: run"),
        ("when: run <> true or m.B == FALSE", "when: not run or not m.B"),
        ("when: level < 16#FF and level > INT#2#1_01", "when: level < 255 and level > 5"),
    ] {
        assert_eq!(
            fingerprint(&format!("- to: B\n{typed}")),
            fingerprint(&format!("- to: B\n{plain}"))
        );
    }
    for (typed, cause) in [
        ("- {to: B, after: 1,5s}", "decimal comma"),
        ("- to: B\nafter: 1,500s", "decimals or thousands"),
        ("\u{2013} {to: B, when: run}", "not a hyphen"),
        ("\u{2013} to: B\nwhen: run", "not a hyphen"),
    ] {
        spec(typed).exits(2).says(cause);
    }
}
