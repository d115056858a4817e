//! Whatever bears on an address in a tag table is honoured or marked.

use crate::import::zipped;
use crate::support::Folder;

/// Each signal's line in the bench file, without its comment.
fn places(folder: &Folder, table: &str, options: &[&str]) -> Vec<String> {
    folder.run(&[&["import", table, "-o", "bench.yaml", "--force"], options].concat()).exits(0);
    let bench = folder.read("bench.yaml");
    let lines = bench.split_once("signals:\n").unwrap().1.lines();
    lines.map(|line| line.split("  #").next().unwrap().trim().replace('\'', "")).collect()
}

#[test]
fn a_function_code_names_the_table() {
    let folder = Folder::new();
    folder.write(
        "tags.csv",
        "Name,Address,Function Code\na,00001,5\nb,10001,2\nc,30001,FC04\nd,40001.3,3/16\n\
         offset,7,3\ncontrary,40001,4\nmixed,00002,1/2\n",
    );
    let expected = [
        "a: coil 0",
        "b: discrete 0",
        "c: input 0",
        "d: holding 0.3",
        "offset: TODO",
        "contrary: TODO",
        "mixed: TODO",
    ];
    assert_eq!(places(&folder, "tags.csv", &[]), expected);
}

#[test]
fn a_cell_is_read_as_it_is_shown() {
    let text = |text: &str| format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>");
    let row = |(name, style, value)| {
        format!("<row>{}<c s=\"{style}\"><v>{value}</v></c></row>", text(name))
    };
    let rows =
        [("ten", 1, "40001.1"), ("either", 0, "40001.1"), ("coil", 2, "17")].map(row).concat();
    let sheet = format!(
        "<w><sheetData><row>{}{}</row>{rows}</sheetData></w>",
        text("Name"),
        text("Address")
    );
    let styles = "<s><numFmts><numFmt numFmtId=\"164\" formatCode=\"00000\"/></numFmts><cellXfs>\
        <xf numFmtId=\"0\"/><xf numFmtId=\"2\"/><xf numFmtId=\"164\"/></cellXfs></s>";
    let folder = Folder::new();
    folder.write(
        "tags.xlsx",
        zipped(&[
            ("xl/workbook.xml", "<w><sheets><sheet name=\"Tags\" id=\"a\"/></sheets></w>"),
            ("xl/_rels/workbook.xml.rels", "<all><link Id=\"a\" Target=\"one.xml\"/></all>"),
            ("xl/one.xml", &sheet),
            ("xl/styles.xml", styles),
        ]),
    );
    assert_eq!(places(&folder, "tags.xlsx", &[]), ["ten: 40001.10", "either: TODO", "coil: 00017"]);
}

#[test]
fn productivity_suites_export_is_taken() {
    let folder = Folder::new();
    folder.write(
        "tags.csv",
        "## System ID,Tag Name,MODBUS Start Address,MODBUS End Address,Comment,\n## 2.0,,,,,\n\
         DO-0.1.2.4,horn,4,4,,\nC-000001,start,000012,000012,,\nDI-0.1.1.1,door,100001,100001,,\n\
         F32-000001,level,400003,400004,,\nSTR-000001,batch,400010,400011,,\nC-000002,spare,,,,\n",
    );
    let expected = [
        "horn: coil 3",
        "start: coil 11",
        "door: discrete 0",
        "level: {at: holding 2, type: float32, word-order: low-first}",
        "batch: TODO",
        "spare: TODO",
    ];
    assert_eq!(places(&folder, "tags.csv", &[]), expected);
}

#[test]
fn an_input_on_a_place_that_cannot_be_written_is_named() {
    let folder = Folder::new();
    folder.write("tags.csv", "Name,Address\nstart,%IX0.0\nrun,%QX0.0\n");
    let import = ["import", "tags.csv", "-o", "bench.yaml", "--vendor", "openplc"];
    let note = &folder.json(0, &import)["notes"][0]["message"];
    assert!(
        note.as_str()
            .is_some_and(|note| note.contains("cannot write") && note.ends_with("`start`"))
    );
}

#[test]
fn a_misplaced_option_is_refused_before_the_file_is_worked_through() {
    let folder = Folder::new();
    folder.write("broken.aut", "des (0, 1, 1)\n(");
    let import = ["import", "broken.aut", "-o", "out.yaml", "--vendor", "openplc"];
    folder.run(&import).exits(2).says("`--vendor` does not apply");
}

#[test]
fn headings_and_types_that_are_not_understood_are_marked() {
    let folder = Folder::new();
    let tables: [(&str, &[&str]); 5] = [
        ("Name,Holding Register\na,100\nb,12288\n", &["a: TODO", "b: TODO"]),
        ("Name,Address (hex)\na,0001A\nb,00020\n", &["a: TODO", "b: TODO"]),
        (
            "Name,Address,IP Address\na,00001,192.0.2.1\nb,00001,192.0.2.2\n",
            &["a: TODO", "b: TODO"],
        ),
        (
            "Name,Address,Active Low,Decimals,Host\na,00001,Yes,,plc\nb,40001,,1,plc\nc,00002,No,0,plc\n",
            &["a: TODO", "b: TODO", "c: 00002"],
        ),
        (
            "Name,Address,Type\na,40001,U32\nb,40003,Float Swapped\nc,40005,BCD\nd,40006,LREAL\n",
            &["a: {at: 40001, type: uint32}", "b: TODO", "c: TODO", "d: TODO"],
        ),
    ];
    for (table, expected) in tables {
        folder.write("tags.csv", table);
        assert_eq!(places(&folder, "tags.csv", &[]), expected, "{table}");
    }
}
