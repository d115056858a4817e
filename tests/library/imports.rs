use std::fmt::Write;
use std::sync::Arc;

use analysis::compose::Automaton;
use import::{Options, Outcome, Product, Remark, Vendor, aut, import_text};
use oracle::Oracle;
use signals::Semantics;
use signals::seed::Rng;
use spec::{Model, Spec};
use text::{Result, Source};

use crate::support::Written;

const MIXER: &str = include_str!("../../tests/e2e/fixtures/import/mixer.xml");
const GATE: &str = include_str!("../../tests/e2e/fixtures/import/gate.xml");
const OVEN: &str = include_str!("../../tests/e2e/fixtures/import/oven.xml");
const TOGGLE: &str = "des (0, 6, 4)\n(0, \"?a-0\", 2)\n(0, \"?a-1\", 3)\n(1, \"?a-0\", 3)\n\
    (1, \"?a-1\", 2)\n(2, \"!q-0\", 0)\n(3, \"!q-1\", 1)\n";
const TAGS: &str =
    "Name,Data Type,Logical Address\nStart,Bool,%I1.2\nLevel,Int,%IW4\nLamp,Bool,00017\n";

fn outcome(text: &str, options: &Options) -> Result<Outcome> {
    let source = Source::new("f", text);
    if !text.contains("<chart>") {
        return import_text(&source, options);
    }
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let mut archive = zip::ZipWriter::new(&mut file);
    archive
        .start_file("simulink/stateflow/chart_1.xml", zip::write::SimpleFileOptions::default())
        .unwrap();
    std::io::Write::write_all(&mut archive, text.as_bytes()).unwrap();
    archive.finish().unwrap();
    import::import(file.path(), options)
}

#[track_caller]
fn spec(text: &str) -> Spec {
    match outcome(text, &Options::default()).unwrap() {
        Outcome::Imported(Product::Specification(spec), _) => *spec,
        other => panic!("{other:?}"),
    }
}

#[track_caller]
fn signals(text: &str, vendor: Option<Vendor>) -> Vec<String> {
    match outcome(text, &Options { vendor, ..Options::default() }).unwrap() {
        Outcome::Imported(Product::Bench(text, ..), _) => {
            let lines = text.split_once("signals:\n").unwrap().1.lines();
            lines.map(|line| line.split("  # ").next().unwrap().trim().to_owned()).collect()
        }
        other => panic!("{other:?}"),
    }
}

/// With all the changes made at once, each is refused in its own line and with its own words.
#[track_caller]
fn refuses(text: &str, changes: &[(&str, &str, &str)]) {
    let changed =
        changes.iter().fold(text.to_owned(), |text, (old, new, _)| text.replacen(old, new, 1));
    let Outcome::Refused(problems) = outcome(&changed, &Options::default()).unwrap() else {
        panic!("imported")
    };
    for (old, _, words) in changes {
        let line = Source::new("", text).line_of(text.find(old).unwrap());
        let is_it = |problem: &Remark| problem.line == line && problem.message.contains(words);
        assert!(problems.iter().any(is_it), "no `{words}` in line {line}: {problems:#?}");
    }
}

#[test]
fn all_that_a_chart_cannot_say_is_listed_at_once() {
    refuses(
        MIXER,
        &[
            ("speed := 900;", "speed := speed + 1;", "no whole constant"),
            ("speed := 0;", "level := 0;", "assigns its input `level`"),
            ("qualifier=\"D\"", "qualifier=\"SD\"", "qualifier SD"),
            ("T#500ms", "later", "no constant duration"),
            ("level &gt;= 80", "level &gt;= speed", "only with constants"),
            ("Mix.T &gt;= T#10s", "Fill.T &gt;= T#10s", "`Fill.T` is read elsewhere"),
            ("<xhtml:p>abort<", "<xhtml:p>abrot<", "`abrot` is not declared"),
            ("targetName=\"Idle\"", "targetName=\"Idel\"", "`Idel`, which is no step"),
            ("<inVariable localId=\"3\">", "<macroStep/><inVariable localId=\"3\">", "macro step"),
        ],
    );
    refuses(
        GATE,
        &[
            (">LampOn<", ">Lost<", "`Lost` is not in the file"),
            ("lamp := FALSE;", "FOR i := 1 TO 2 DO END_FOR;", "FOR"),
        ],
    );
    refuses(
        OVEN,
        &[
            ("[temp &lt; 180]", "tick", "event `tick`"),
            ("after(5, sec)", "after(5, tick)", "only `after` with a constant"),
            ("entry: fan = 2;", "on go: fan = 2;", "`on go` actions"),
            ("[temp &gt;= 200]", "[temp * 2 &gt;= 200]", "no arithmetic"),
        ],
    );
    refuses(TOGGLE, &[("(1, \"?a-1\", 2)", "(1, \"?a-0\", 2)", "not deterministic")]);
    refuses(TOGGLE, &[("!q-1", "tau", "neither `?`"), ("(0, 6, 4)", "(0, 7, 4)", "the header")]);
    refuses(TAGS, &[("Lamp", "START", "in line 2 already")]);
}

#[test]
fn what_would_be_misread_as_something_plainer_is_refused() {
    for (condition, words) in [
        ("(level AND 4) = 4", "no bit masks"),
        ("NOT level = 0", "no bit masks"),
        ("level.3", "single bits"),
    ] {
        refuses(MIXER, &[("level &gt;= 80", condition, words)]);
    }
    refuses(
        MIXER,
        &[
            ("speed := 900;", "speed := 40000;", "cannot hold"),
            ("speed := 0;", "{IF defined(X)} speed := 0; {END_IF}", "pragma"),
        ],
    );
    refuses(
        &OVEN.replace("<chart>", "<chart><P Name=\"enableBitOps\">1</P>"),
        &[("[temp &lt; 180]", "[temp &amp; 4]", "no bit masks")],
    );
    refuses(OVEN, &[("[temp &lt; 180]", "[temp = 5]", "found `=`")]);
    refuses(
        OVEN,
        &[(
            "<data name=\"fan\">",
            "<data name=\"fan\"><P Name=\"initFromWorkspace\">1</P>",
            "workspace",
        )],
    );
}

#[test]
fn a_setting_and_a_second_name_for_an_address_stand_for_what_they_are() {
    let added = "<localVars><variable name=\"full\"><type><INT/></type><initialValue><simpleValue value=\"80\"/></initialValue></variable>\
        <variable name=\"again\" address=\"%IX0.0\"><type><BOOL/></type></variable>";
    let text = MIXER
        .replace("<localVars>", added)
        .replace("&gt;= 80", "&gt;= full")
        .replace("\"hot\"", "\"hot\" address=\"%IX0.0\"")
        .replace(">hot<", ">again<");
    assert_eq!(spec(&text).to_yaml(), spec(MIXER).to_yaml());
}

#[test]
fn a_place_that_another_column_bears_on_is_left_to_the_user() {
    let table = "Name,Type,Address,Unit ID,Invert\na,Coil,10001,1,\nb,Holding Register,40002,1,no\nc,Bool,coil 1,2,\nd,Bool,coil 2,1,yes\n";
    assert_eq!(signals(table, None), ["a: TODO", "b: '40002'", "c: TODO", "d: TODO"]);
}

#[test]
fn a_plain_chart_becomes_one_machine_with_the_semantics_of_its_runtime() {
    let plain = GATE.replace("700a583f", "0").replace("a6b08bd8", "0").replace("a2621e18", "0");
    for (tool, semantics) in [
        ("CODESYS", Semantics::ScanDelayed),
        ("TwinCAT", Semantics::ScanDelayed),
        ("Beremiz", Semantics::Scan),
    ] {
        let spec = spec(&plain.replace("CODESYS", tool));
        assert_eq!((spec.semantics, spec.machines.len()), (semantics, 1));
        let lowering = "Lowering:\n        outputs: [down]\n        transitions:\n          \
            - {to: Raising, when: blocked}\n          - {to: Shut, when: closed}\n";
        assert!(spec.to_yaml().ends_with(lowering), "{}", spec.to_yaml());
    }
}

#[test]
fn a_wire_may_lead_back_to_a_timer() {
    let back = "refLocalId=\"26\" formalParameter=\"Q\"";
    let wired =
        MIXER.replace("refLocalId=\"24\"/>", &format!("refLocalId=\"24\"/><connection {back}/>"));
    let named = MIXER.replace("Drain.X AND level &lt; 5", "Drain.X AND level &lt; 5 OR steady.Q");
    assert_eq!(spec(&wired).to_yaml(), spec(&named).to_yaml());
    assert_ne!(spec(&wired).to_yaml(), spec(MIXER).to_yaml());
}

#[test]
fn an_exported_specification_comes_back_with_the_same_outputs() {
    for seed in 0..40 {
        let (mut rng, mut text) =
            (Rng::new(seed), "inputs: [a, 'b,-1']\noutputs: [p, q_1]\n".to_owned());
        let _ = writeln!(
            text,
            "semantics: {}\nmachines:\n  m:\n    states:",
            ["scan", "scan-delayed"][rng.below(2)]
        );
        for state in 0..4 {
            let mut exit = || {
                format!(
                    "{{to: s{}, when: '{}'}}",
                    rng.below(4),
                    ["a", "not a", "\"b,-1\"", "a xor \"b,-1\""][rng.below(4)]
                )
            };
            let exits = [exit(), exit()].join(", ");
            let _ = writeln!(
                text,
                "      s{state}: {{outputs: [{}], transitions: [{exits}]}}",
                ["", "p", "q_1"][rng.below(3)]
            );
        }
        let (model, mut file) =
            (Arc::new(Model::new(crate::support::parse(&text).unwrap()).unwrap()), Vec::new());
        aut::export(&Automaton::compose(&model).unwrap(), &mut file).unwrap().unwrap();
        let models =
            [model, Arc::new(Model::new(spec(&String::from_utf8(file).unwrap())).unwrap())];
        let mut at = models.each_ref().map(|model| {
            Automaton::compose(model).unwrap().locations[analysis::compose::NodeId::START].clone()
        });
        for _ in 0..60 {
            let vector = (0..2).fold(models[0].rest(), |vector, input| {
                models[0].inputs.with(&vector, input, rng.below(2) as i32)
            });
            let [shown, again] = [0, 1].map(|side| {
                let next = models[side].try_step(&at[side], &vector.at_once()).unwrap();
                models[side].shown(&std::mem::replace(&mut at[side], next.clone()), &next)
            });
            assert_eq!(shown, again, "{text}");
        }
    }
}

#[test]
fn only_a_named_vendor_maps_a_located_address() {
    assert_eq!(signals(TAGS, None), ["Start: TODO", "Level: TODO", "Lamp: '00017'"]);
    assert_eq!(
        signals(TAGS, Some(Vendor::SiemensModbus))[..2],
        ["Start: discrete 10", "Level: {at: input 2, type: int16}"]
    );
    assert_eq!(signals(TAGS, Some(Vendor::Openplc))[1], "Level: {at: input 4, type: int16}");
    assert_eq!(signals(TAGS, Some(Vendor::Schneider))[0], "Start: TODO");
    assert_eq!(signals(TAGS, Some(Vendor::SiemensOpcua))[0], "Start: 'ns=3;s=\"Start\"'");
}

#[test]
fn tables_of_each_tool_are_understood() {
    let sdf = "\"Pumpe\",\"%Q0.1\",\"Bool\",\"True\",\"True\",\"False\",\"ein, aus\"\n";
    assert_eq!(signals(sdf, Some(Vendor::SiemensModbus)), ["Pumpe: coil 1"]);
    let codesys = "//Export\n//Mapped variable;//Parameter name;//Unit;//Description;//IEC address\n;Bit0;;;%IX0.0\nxGo;Bit1;;;%IX0.1\n";
    assert_eq!(signals(codesys, None), ["xGo: TODO"]);
    let click = "Address,Data Type,MODBUS Address,Function Code,Nickname\nY001,BIT,8193,\"FC=01,05,15\",Lamp\nDF1,FLOAT,428673,\"FC=03,06,16\",Flow\n";
    assert_eq!(
        signals(click, None),
        ["Lamp: coil 8192", "Flow: {at: holding 28672, type: float32, word-order: low-first}"]
    );
    assert_eq!(signals("Rack 3\n\nИМЯ\tАДРЕС\n\nПуск\tcoil 2\n", None), ["Пуск: coil 2"]);
}

#[test]
fn input_past_a_limit_is_refused() {
    let message = |text: &str| match outcome(text, &Options::default()) {
        Err(error) => error.message,
        Ok(outcome) => format!("{outcome:?}"),
    };
    assert!(message(&"<a>".repeat(100_000)).contains("limit of 200"));
    assert!(message("<!DOCTYPE a [<!ENTITY b \"c\">]><a>&b;</a>").contains("DOCTYPE"));
    assert!(
        message(&MIXER.replace("<xhtml:p>abort", &format!("<xhtml:p>{}", "(".repeat(100_000))))
            .contains("limit of 48")
    );
    assert!(message(&"a,b\n".repeat(100_001)).contains("limit of 100,000 rows"));
    assert!(
        message(&MIXER.replace("<SFC>", &format!("<SFC>{}", "<step/>".repeat(2001))))
            .contains("limit of 2000")
    );
}

/// Words of a file take each other's places, so that most of what is made still parses as XML.
#[test]
fn a_damaged_file_is_imported_or_refused_with_no_panic() {
    const ODD: [&str; 10] = ["", "0", "-1", "99999999999", "é", "(", "NOT ", ";", "T#", "true"];
    let rounds = crate::support::rounds(150);
    for text in [MIXER, GATE, OVEN, TOGGLE, TAGS] {
        let pieces: Vec<&str> = text.split_inclusive(|c: char| !c.is_alphanumeric()).collect();
        let is_value = |at: &usize| {
            !text.starts_with('<') || pieces[at - 1].ends_with(['"', '>']) && pieces[*at].len() > 1
        };
        let (values, mut counts): (Vec<usize>, _) =
            ((1..pieces.len()).filter(is_value).collect(), [0; 2]);
        for seed in 0..rounds {
            let (mut rng, mut changed) =
                (Rng::new(seed), pieces.iter().map(|&piece| piece.to_owned()).collect::<Vec<_>>());
            for _ in 0..=rng.below(3) {
                let [at, other] = [0; 2].map(|_| values[rng.below(values.len())]);
                let word = if rng.below(3) == 0 {
                    ODD[rng.below(ODD.len())]
                } else {
                    &pieces[other][..pieces[other].len() - 1]
                };
                changed[at] = format!("{word}{}", &pieces[at][pieces[at].len() - 1..]);
            }
            let found = outcome(&changed.concat(), &Options::default());
            assert!(
                !matches!(&found, Ok(Outcome::Refused(problems)) if problems.is_empty()),
                "seed {seed}"
            );
            counts[usize::from(matches!(found, Ok(Outcome::Imported(..))))] += 1;
        }
        assert!(counts.iter().all(|&count| count > 0), "{counts:?} of {}", &text[..60]);
    }
}
