//! Programs in each format and dialect, stepped on the VM.

use std::path::Path;

use iec::Dialect;
use iec::compile::types::{Storage, Type};
use iec::vm::Vm;
use programs::{Loaded, Wanted};
use signals::seed::Rng;
use text::Source;

use crate::support::{damaged, rounds};

const FANS: [&str; 4] = ["ladder.xml", "rungs.L5X", "block.TcPOU", "source.scl"];

fn file(name: &str) -> String {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/library/programs");
    std::fs::read_to_string(folder.join(name)).unwrap()
}

fn load(files: &[(&str, &str)], dialect: Option<Dialect>) -> text::Result<Loaded> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    let path = folder.path().join(if let [(only, _)] = files { only } else { "" });
    programs::load(&programs::read(&path, &Wanted { dialect, pou: None })?)
}

fn refusal(text: &str) -> String {
    load(&[("it", text)], None).err().unwrap().to_string()
}

struct Plc {
    loaded: Loaded,
    vm: Vm,
    now: i64,
}

impl Plc {
    fn of(files: &[(&str, &str)], dialect: Option<Dialect>) -> Self {
        let loaded = load(files, dialect).unwrap_or_else(|error| panic!("{error}"));
        Self { vm: Vm::new(loaded.unit.memory.clone(), 100_000), loaded, now: 0 }
    }

    fn new(text: &str) -> Self {
        Self::of(&[("it", text)], None)
    }

    fn cell(&self, name: &str) -> (usize, Type) {
        let (unit, key) = (&self.loaded.unit, name.to_uppercase());
        let own = unit.types.records[unit.entries[0].body].vars.select(&key, &unit.types);
        let var = own.or_else(|| unit.globals.select(&key, &unit.types)).expect(name);
        match var.storage {
            Storage::Field(offset) => (unit.entries[0].base + offset, var.ty),
            Storage::Fixed(cell) | Storage::Reference(cell) => (cell, var.ty),
        }
    }

    fn set(&mut self, name: &str, value: impl Into<f64>) -> &mut Self {
        let (cell, ty) = self.cell(name);
        self.vm.memory[cell] = ty.num().encode(value.into());
        self
    }

    fn scan(&mut self, after_ms: i64) -> &mut Self {
        self.now += after_ms;
        let unit = &self.loaded.unit;
        self.vm.run(&unit.code, &unit.entries, self.now * 1_000_000).unwrap();
        self
    }

    fn get(&self, name: &str) -> f64 {
        let (cell, ty) = self.cell(name);
        ty.num().decode(self.vm.memory[cell])
    }

    fn all<const N: usize>(&self, names: [&str; N]) -> [i64; N] {
        names.map(|name| self.get(name) as i64)
    }

    fn notes(&self) -> String {
        self.loaded.notes.iter().map(ToString::to_string).collect()
    }

    fn fan(&mut self) -> [i64; 5] {
        [(0, 0), (1, 0), (0, 0), (1, 1), (0, 0)]
            .map(|(on, off)| self.set("fan_on", on).set("fan_off", off).scan(10).all(["fan"])[0])
    }
}

/// Whether the program gives the outputs that OpenPLC gave.
fn follows(program: &str, recorded: &str) -> bool {
    let (mut plc, mut rows) =
        (Plc::of(&[("it", program)], Some(Dialect::OpenPlc)), recorded.lines());
    let (inputs, outputs) = rows.next().unwrap().split_once(",,").unwrap();
    rows.all(|row| {
        let numbers =
            |cells: &str| Vec::from_iter(cells.split(',').map(|it| it.parse::<f64>().unwrap()));
        let (given, shown) =
            row.split_once(",,").map(|(one, other)| (numbers(one), numbers(other))).unwrap();
        inputs.split(',').zip(&given).skip(1).for_each(|(name, &value)| _ = plc.set(name, value));
        plc.scan(given[0] as i64 - plc.now);
        outputs
            .split(',')
            .zip(shown)
            .all(|(name, value)| (plc.get(name) - value).abs() <= value.abs() / 1e4)
    })
}

#[test]
fn each_language_agrees_with_openplc_scan_by_scan() {
    for (name, right, wrong) in [
        ("ladder.xml", "edge=\"falling\"", "edge=\"rising\""),
        ("blocks.xml", "executionOrderId=\"1\"", "executionOrderId=\"3\""),
        ("chart.xml", "qualifier=\"SL\"", "qualifier=\"L\""),
        ("text.st", "EN := b, IN := a", "IN := a"),
    ] {
        let (program, recorded) =
            (file(name), file(&format!("{}.csv", name.split('.').next().unwrap())));
        assert!(follows(&program, &recorded), "{name}");
        assert!(!follows(&program.replace(right, wrong), &recorded), "{name}");
    }
}

#[test]
fn each_dialect_keeps_its_own_corners() {
    for (name, plain, openplc) in [
        ("CTU_past_pv", 5, 3),
        ("TON_pt0", 12221121, 11221111),
        ("TP_pt0", 11111111, 12111121),
        ("int_scale_percent", -30, 97),
        ("int_avg_intermediate", -1, 32767),
        ("real_to_int_2_5", 3, 2),
        ("time_to_dint", 1500, 1),
        ("for_end_changes", 5, 2),
        ("gt_chain", 212, 212),
        ("en_ton", 0, 0),
    ] {
        let results = [Dialect::Plain, Dialect::OpenPlc].map(|dialect| {
            let mut plc = Plc::of(&[("it", &file(&format!("dialect/{name}.st")))], Some(dialect));
            let result = plc.loaded.unit.located.iter().find(|it| it.address.to_string() == "%MD0");
            let result = result.unwrap().name.clone();
            plc.scan(0).all([&result])[0]
        });
        assert_eq!(results, [plain, openplc], "{name}");
    }
}

#[test]
fn one_fan_runs_alike_in_every_format() {
    for name in FANS {
        assert_eq!(Plc::new(&file(&format!("fan/{name}"))).fan(), [0, 1, 1, 0, 0], "{name}");
    }
    let mut chart = Plc::new(&file("fan/chart.xml"));
    assert_eq!(chart.fan(), [0, 0, 1, 1, 0]);
    assert_eq!(chart.set("fan_on", 1).scan(10).scan(10).all(["fan"]), [1]);
    assert_eq!(chart.set("SFCReset", 1).scan(10).all(["fan", "Still.X"]), [0, 1]);
    assert!(refusal(&file("fan/simatic.xml")).contains("is SimaticML"));
}

#[test]
fn the_order_of_rungs_is_mentioned_only_where_it_matters() {
    assert!(
        Plc::new(&file("ladder.xml")).notes().contains("coil `belt`: rungs run from the top down")
    );
    assert_eq!(
        Plc::new(
            &file("ladder.xml")
                .replace(">belt</variable></contact>", ">start</variable></contact>")
        )
        .notes(),
        ""
    );
}

fn logix(tags: &str, rungs: &[&str]) -> String {
    let tag = |tag: &str| match tag.split(':').collect::<Vec<_>>()[..] {
        [name, kind] => format!("<Tag Name='{name}' DataType='{kind}'/>"),
        [name, "=", ref target @ ..] => {
            format!("<Tag Name='{name}' AliasFor='{}'/>", target.join(":"))
        }
        [name, kind, preset] => format!(
            "<Tag Name='{name}' DataType='{kind}'><Data Format='Decorated'><Structure DataType='{kind}'>\
             <DataValueMember Name='PRE' DataType='DINT' Value='{preset}'/></Structure></Data></Tag>"
        ),
        _ => unreachable!(),
    };
    let rung = |(number, text)| {
        format!("\n<Rung Number='{number}' Type='N'><Text><![CDATA[{text};]]></Text></Rung>")
    };
    format!(
        "<RSLogix5000Content><Controller><DataTypes><DataType Name='Faults'><Members>\
         <Member Name='All' DataType='SINT'/><Member Name='Hot' DataType='BIT' Target='All' BitNumber='2'/>\
         </Members></DataType></DataTypes><AddOnInstructionDefinitions><AddOnInstructionDefinition Name='Twice'><Parameters>\
         <Parameter Name='EnableIn' DataType='BOOL' Usage='Input'/><Parameter Name='EnableOut' DataType='BOOL' Usage='Output'/>\
         <Parameter Name='Out' DataType='DINT' Usage='Output' Required='true'/><Parameter Name='In' DataType='DINT' Usage='Input' Required='true'/>\
         </Parameters><Routines><Routine Name='Logic' Type='ST'><STContent><Line>Out := In * 2;</Line></STContent></Routine></Routines>\
         </AddOnInstructionDefinition></AddOnInstructionDefinitions><Tags>{}</Tags>\
         <Programs><Program Name='Main' MainRoutineName='Run'><Routines><Routine Name='Run' Type='RLL'><RLLContent>{}\
         </RLLContent></Routine></Routines></Program></Programs></Controller></RSLogix5000Content>",
        String::from_iter(tags.split(' ').map(tag)),
        String::from_iter(rungs.iter().enumerate().map(rung)),
    )
}

#[test]
fn logix_timers_and_counters_begin_from_their_prescan() {
    let rungs = [
        "XIC(go)[TON(on,?,?),TOF(off,?,?),RTO(kept,?,?),CTU(parts,?,?),ONS(once)ADD(edges,1,edges)]",
        "XIC(clear)RES(kept)RES(parts)",
    ];
    let mut plc = Plc::new(&logix(
        "go:BOOL clear:BOOL once:BOOL edges:DINT on:TIMER:100 off:TIMER:50 kept:TIMER:150 parts:COUNTER:1",
        &rungs,
    ));
    let shown = ["on.DN", "off.DN", "kept.DN", "kept.ACC", "parts.ACC", "edges"];
    // A condition that is true from the start is no edge.
    assert_eq!(plc.set("go", 1).scan(10).scan(99).all(shown), [0, 1, 0, 99, 0, 0]);
    assert_eq!(plc.scan(1).all(shown), [1, 1, 0, 100, 0, 0]);
    assert_eq!(plc.set("go", 0).scan(10).scan(49).all(shown), [0, 1, 0, 100, 0, 0]);
    assert_eq!(plc.scan(1).all(shown), [0, 0, 0, 100, 0, 0]);
    assert_eq!(plc.set("go", 1).scan(10).scan(50).all(shown), [0, 1, 1, 150, 1, 1]);
    assert_eq!(plc.set("clear", 1).scan(10).all(["kept.DN", "kept.ACC", "parts.DN"]), [0; 3]);
}

#[test]
fn logix_computes_jumps_calls_and_follows_aliases() {
    let rungs = [
        "DIV(7,n,whole)DIV(7,n,part)MOV(2.5,even)MOV(16#04,f.All)",
        "XIC(f.Hot)XIC(Exit)LIM(9,n,3)OTE(third)",
        "XIC(Local:1:I.Data.0)JMP(over)",
        "Twice(double,word,n)",
        "LBL(over)XIC(word.2)OTE(lamp)",
    ];
    let tags = "n:DINT whole:DINT part:REAL even:DINT f:Faults word:DINT bits:INT third:=:bits.3 Exit:=:Local:1:I.Data.0 double:Twice lamp:BOOL";
    let mut plc = Plc::new(&logix(tags, &rungs));
    assert_eq!(
        plc.set("n", 2).set("Exit", 1).scan(10).all(["whole", "even", "bits", "word"]),
        [3, 2, 8, 0]
    );
    assert_eq!(plc.get("part"), 3.5);
    assert_eq!(plc.set("Exit", 0).scan(10).all(["bits", "word", "lamp"]), [0, 4, 1]);
    assert_eq!(plc.notes(), "");
}

#[test]
fn all_that_cannot_run_is_listed_with_its_place() {
    let said = refusal(&logix(
        "a:BOOL n:DINT",
        &["XIC(a)MSG(m)", "NOP()", "XIC(n)OTE(a)", "[XIC(a)", "OTE(a; n := 1)"],
    ));
    for expected in [
        "it:2:1",
        "rung 0: the soft PLC does not support the instruction MSG",
        "it:4: in Main, routine Run, rung 2: `AND` cannot combine BOOL and DINT",
        "it:5: in Main, routine Run, rung 3: the rung cannot be read",
        "it:6: in Main, routine Run, rung 4",
    ] {
        assert!(said.contains(expected), "{expected}: {said}");
    }
    let ladder = file("fan/ladder.xml");
    assert!(
        refusal(&ladder.replace(">fan_off<", ">fan_off) OR (TRUE<")).contains("in Hood, contact")
    );
    assert!(
        refusal(&ladder.replace("refLocalId=\"2\"", "refLocalId=\"4\"")).contains("form a loop")
    );
    assert!(refusal(&file("fan/block.TcPOU").replace("fan :=", "(* fan :=")).contains("it:10:1"));
}

#[test]
fn a_folder_has_methods_properties_actions_and_lists_of_globals() {
    let valve = "FUNCTION_BLOCK Valve VAR opened : INT(1..9); END_VAR
        METHOD PUBLIC Open : BOOL VAR_INPUT times : INT; END_VAR opened += times; Nudge(); Open := Twice > 20; END_METHOD
        ACTION Nudge: THIS^.opened := opened + 1; END_ACTION
        PROPERTY Twice : INT GET Twice := opened * 2; END_GET SET opened := Twice / 2; END_SET END_PROPERTY
        END_FUNCTION_BLOCK";
    let main = "PROGRAM Main VAR v : ARRAY[1..2] OF Valve; level, seen : INT; wide : BOOL; s : STRING(2); END_VAR
        v[1].Twice := 8; wide := v[2].Open(Plant.level); seen := level := v[1].Twice + v[2].Twice;
        s := 'abc'; IF s = 'ab' THEN other := 1; END_IF END_PROGRAM";
    let files = [
        ("Valve.st", valve),
        ("Main.st", main),
        ("Plant.st", "VAR_GLOBAL level, other : INT; END_VAR"),
    ];
    let mut plc = Plc::of(&files, None);
    assert_eq!(plc.set("Plant.level", 3).scan(0).all(["seen", "wide", "other"]), [18, 0, 1]);
    assert_eq!(plc.scan(0).scan(0).all(["v[2].opened", "wide"]), [13, 1]);
}

#[test]
fn siemens_tags_are_told_from_locals_and_typed_by_their_use() {
    let source = "FUNCTION_BLOCK \"Lift\"\nVERSION : 0.1\nVAR run : Bool; n : Int; w : Word; END_VAR\nBEGIN\n\
        \"DB 2\".limit := 7;\n#run := \"run\" AND #n < \"DB 2\".limit AND \"Set\".on;\n#n := 2.5 + \"Set\".more;\n#w.%X1 := #run;\n\
        END_FUNCTION_BLOCK\nDATA_BLOCK \"Set\"\nNON_RETAIN\nVAR on : Bool; more : Int; END_VAR\nBEGIN\non := TRUE;\nEND_DATA_BLOCK\n";
    let mut plc = Plc::new(source);
    assert!(plc.notes().contains("DB 2.limit (INT), run (BOOL)"), "{}", plc.notes());
    assert_eq!(plc.scan(0).all(["run", "n"]), [0, 2]);
    let tag = plc.loaded.unit.globals.get("RUN").unwrap().storage;
    let Storage::Fixed(cell) = tag else { panic!() };
    plc.vm.memory[cell] = 1;
    assert_eq!(plc.scan(0).all(["run", "w"]), [1, 2]);
    assert!(
        refusal(&source.replace("#w.%X1 := #run", "#w := \"DB 2\"")).contains("both whole and as")
    );
}

#[test]
fn damaged_programs_are_refused_or_run() {
    let rungs = logix(
        "a:BOOL t:TIMER:5 b:=:a f:Faults",
        &["[XIC(b),XIO(f.Hot)]TON(t,?,?)CPT(f.All,(t.ACC+1)*2)"],
    );
    let fans = FANS.iter().chain(&["chart.xml"]).map(|name| file(&format!("fan/{name}")));
    let others = ["ladder.xml", "blocks.xml", "chart.xml", "text.st", "members.st"].map(file);
    for (number, text) in (0..).zip(fans.chain(others).chain([rungs])) {
        let (rng, mut refused) = (&mut Rng::new(number), 0);
        for _ in 0..rounds(60) {
            match programs::load(&Source::new("it", &damaged(text.clone(), rng))) {
                Ok(Loaded { unit, origins, .. }) => {
                    let ran = Vm::new(unit.memory.clone(), 1000).run(&unit.code, &unit.entries, 0);
                    assert!(ran.err().is_none_or(|fault| origins.explain(fault).excerpt.is_some()));
                }
                Err(error) => refused += usize::from(error.to_string().contains("it")),
            }
        }
        assert!(refused > 10, "{number}: {refused}");
    }
}

#[test]
fn a_charts_time_begins_with_its_first_scan() {
    let mut plc = Plc::new(&file("chart.xml"));
    assert_eq!(plc.scan(60_000).scan(30).all(["Rest.T"]), [30_000_000]);
}

#[test]
fn what_would_run_differently_on_the_real_plc_is_refused() {
    let rungs = |rung| logix("q:=:Local:2:O.Data.0 n:DINT", &[rung]);
    let stored = "<Tag Name='n' DataType='DINT'><Data Format='L5K'>5</Data></Tag>";
    for (text, expected) in [
        (rungs("OTE(q)CLR(Local:2:O.Data)"), "an alias of a part"),
        (rungs("XIC(S:V)OTE(q)"), "status flags"),
        (["Main", "Startup"].map(|it| format!("ORGANIZATION_BLOCK \"{it}\" BEGIN END_ORGANIZATION_BLOCK\n")).concat(), "no task says"),
        ("FUNCTION_BLOCK B VAR r : REFERENCE TO INT; END_VAR METHOD M VAR i : INT; END_VAR r REF= i; END_METHOD END_FUNCTION_BLOCK".into(), "outlive"),
        (
            rungs("OTE(q)").replace("Name='Main'", "Name='Main' Disabled='true'"),
            "no program would run",
        ),
        (
            rungs("OTE(q)").replace("</Programs>", "</Programs><Tasks><Task/></Tasks>"),
            "no program would run",
        ),
        (rungs("OTE(q)").replace("<Tag Name='n' DataType='DINT'/>", stored), "stored value of `n`"),
        (file("fan/source.scl").replace("BEGIN", "BEGIN %M1.7 := %MW0 = 1;"), "%MW0 and %MX1.7"),
    ] {
        assert!(refusal(&text).contains(expected), "{expected}");
    }
    let mixed = load(&[("main.st", "PROGRAM P END_PROGRAM"), ("old.L5X", &rungs("OTE(q)"))], None);
    assert!(mixed.err().unwrap().message.contains("more than one project"));
    assert_eq!(
        Plc::new(&logix("t:TIMER", &["TON(t,1000,0)"])).scan(0).all(["t.PRE", "t.DN"]),
        [1000, 0]
    );
}

fn fault(plc: &mut Plc) -> String {
    let unit = &plc.loaded.unit;
    plc.vm.run(&unit.code, &unit.entries, 0).unwrap_err().message
}

#[test]
fn an_overflow_that_runtimes_differ_on_stops_the_scan() {
    let source = "PROGRAM P VAR a, sum, mean : DINT; END_VAR sum := a + a; mean := (a + a + 2) / 2; END_PROGRAM";
    let [mut plain, mut codesys] =
        [None, Some(Dialect::Codesys)].map(|dialect| Plc::of(&[("it", source)], dialect));
    assert_eq!(plain.set("a", 1 << 30).scan(0).all(["mean"]), [1 - (1 << 30)]);
    assert_eq!(codesys.set("a", 7).scan(0).all(["mean"]), [8]);
    assert!(fault(codesys.set("a", 1 << 30)).contains("depends on the runtime"));
    assert_eq!(codesys.all(["sum"]), [-1 << 31]);
    for body in ["a := MAX(a + a, 0);", "CASE a + a OF 0: ; END_CASE", "t := t - T#1s;"] {
        let source = format!("PROGRAM P VAR a : DINT; t : TIME; END_VAR {body} END_PROGRAM");
        let mut plc = Plc::of(&[("it", &source)], Some(Dialect::Codesys));
        assert!(fault(plc.set("a", 1 << 30)).contains("depends on the runtime"), "{body}");
    }
}

#[test]
fn a_reference_follows_what_it_was_last_set_to() {
    let mut plc = Plc::new(
        "FUNCTION_BLOCK Bump VAR_INPUT it : REFERENCE TO INT; END_VAR it := it + 1; END_FUNCTION_BLOCK
        PROGRAM P VAR a, b, pick : INT; r : REFERENCE TO INT; bump : Bump; END_VAR
        IF pick = 1 THEN r REF= a; ELSIF pick = 2 THEN r REF= b; END_IF bump(it := r); END_PROGRAM",
    );
    assert!(fault(&mut plc).contains("before it was set"));
    assert_eq!(
        plc.set("pick", 1).scan(0).set("pick", 2).scan(0).set("pick", 0).scan(0).all(["a", "b"]),
        [1, 2]
    );
}
