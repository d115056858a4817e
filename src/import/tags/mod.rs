//! Tag tables, as the signals of a bench file.

mod address;
mod cell_format;
mod table;
mod vendor;
mod xlsx;

use std::fmt::Write;

use signals::harness::UNSET;
use text::archive::Archive;
use text::names::{Names, fold, listed};
use text::yaml::quoted;
use text::{Error, Result, Source};

use super::{Options, Product, Remarks};
use table::{Row, Tag};

pub use vendor::Vendor;

const MAX_ROWS: usize = 100_000;

pub(super) fn from_text(
    source: &Source,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Option<Product>> {
    let tables =
        b",;\t|".iter().map(|&delimiter| Ok(table::tags(&table::rows(source, delimiter)?)));
    let tables: Vec<Vec<Tag>> = tables.collect::<Result<_>>()?;
    bench(tables.into_iter().rev().max_by_key(Vec::len).unwrap_or_default(), options, remarks)
}

pub(super) fn from_workbook(
    archive: &mut Archive,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Option<Product>> {
    let mut sheets = Vec::new();
    for (name, rows) in xlsx::sheets(archive)? {
        sheets.extend(Some((name, table::tags(&rows))).filter(|sheet| !sheet.1.is_empty()));
    }
    let words = ["sheet with a column of names and one of addresses", "--sheet"];
    let (name, tags) = super::choose(&remarks.file, sheets, options.part.as_deref(), words)?;
    remarks.file += &format!(" ({name})");
    bench(tags, options, remarks)
}

fn check_length(rows: &[Row], file: &std::path::Path) -> Result<()> {
    if rows.len() <= MAX_ROWS {
        return Ok(());
    }
    Err(Error::input(format!("{} has more than the limit of 100,000 rows", file.display()))
        .help("export only the tags that the bench needs"))
}

fn bench(mut tags: Vec<Tag>, options: &Options, remarks: &mut Remarks) -> Result<Option<Product>> {
    let nameless: Vec<Tag> = tags.extract_if(.., |tag| tag.name.is_empty()).collect();
    if let Some(first) = nameless.first() {
        let addresses: Vec<_> = nameless.iter().map(|tag| &tag.address).collect();
        remarks
            .note(first.line, format!("left out, since they have no name: {}", listed(&addresses)));
    }
    if tags.is_empty() {
        let message = format!(
            "{}:1: this is no PLCopen XML, .slx or .aut file, and no table with a column of names and one of addresses",
            remarks.file
        );
        return Err(
            Error::input(message).help("head the two columns of a tag table `Name` and `Address`")
        );
    }
    let (mut names, mut lines) = (Names::default(), Vec::new());
    for tag in &tags {
        match names.add(&tag.name) {
            Ok(_) => lines.push(tag.line),
            Err(earlier) => remarks.refuse(
                tag.line,
                format!(
                    "`{}` is in line {} already, whatever its letter case",
                    tag.name, lines[earlier]
                ),
            ),
        }
    }
    if let Some(spec) = &options.spec {
        let signals = || spec.inputs.iter().chain(spec.outputs.iter());
        let is_signal = |tag: &Tag| {
            signals().any(|name| fold(name) == fold(&tag.name))
                || fold(&tag.name).starts_with("bench.")
        };
        let (first, spare) = (
            tags[0].line,
            tags.extract_if(.., |tag| !is_signal(tag)).map(|tag| tag.name).collect::<Vec<_>>(),
        );
        (!spare.is_empty()).then(|| {
            remarks.note(
                first,
                format!("left out, since the specification does not have them: {}", listed(&spare)),
            )
        });
        let missing = signals().filter(|name| names.find(name).is_none());
        tags.extend(missing.map(|name| Tag {
            name: name.to_owned(),
            comment: "not in the table".into(),
            line: first,
            ..Tag::default()
        }));
    }
    let is_opcua = options.vendor == Some(Vendor::SiemensOpcua)
        || tags.iter().any(|tag| address::is_node(&tag.address));
    let (mut signals, mut unset, mut read_only) = (String::new(), Vec::new(), Vec::new());
    for tag in &tags {
        let place = vendor::place(tag, options.vendor)
            .filter(|place| address::is_node(&place.at) == is_opcua);
        let value = match &place {
            Some(vendor::Place { at, format: Some(format) }) => {
                format!("{{at: {}, {format}}}", quoted(at))
            }
            Some(place) => quoted(&place.at),
            None => UNSET.to_owned(),
        };
        let is_input = match &options.spec {
            Some(spec) => spec.inputs.find(&tag.name).is_some(),
            None => {
                fold(&tag.address).trim_start_matches('%').starts_with(['i', 'e'])
                    && options.vendor.is_some()
            }
        };
        read_only.extend(
            place.iter().filter(|place| is_input && vendor::is_read_only(&place.at)).map(|_| tag),
        );
        unset.extend(place.is_none().then(|| tag.name.clone()));
        let functions =
            Some(&tag.functions).filter(|_| place.is_none()).cloned().unwrap_or_default();
        let facts = [&tag.table, &tag.address, &functions, &tag.kind, &tag.others, &tag.comment]
            .map(|fact| fact.replace(char::is_control, " "));
        let facts: Vec<_> = facts
            .iter()
            .map(|fact| fact.trim())
            .filter(|fact| !fact.is_empty() && *fact != value)
            .collect();
        let comment =
            if facts.is_empty() { String::new() } else { format!("  # {}", facts.join(", ")) };
        let _ = writeln!(signals, "      {}: {value}{comment}", quoted(&tag.name));
    }
    if let Some(first) = read_only.first() {
        let names: Vec<_> = read_only.iter().map(|tag| &tag.name).collect();
        let advice = "drive their terminals through an I/O card, or move them to coils";
        remarks.note(
            first.line,
            format!(
                "Modbus cannot write the places of these inputs, so {advice}: {}",
                listed(&names)
            ),
        );
    }
    if let Some(first) = tags.iter().find(|tag| !tag.end.is_empty() && tag.end != tag.address) {
        let message = "numbers of 32 bits are taken to have their low word first; compare the project's word swap";
        remarks.note(first.line, message);
    }
    let (protocol, address) = if is_opcua {
        ("opcua", "opc.tcp://127.0.0.1:4840")
    } else {
        ("modbus-tcp", "127.0.0.1:502")
    };
    let address =
        options.address.as_deref().map_or(format!("{address}  # put in the PLC's own"), quoted);
    let text = format!(
        "version: 1\nsync: {{mode: timed, settle: 50ms}}  # for a program that is left as it is\n\
         devices:\n  plc:\n    protocol: {protocol}\n    address: {address}\n    signals:\n{signals}"
    );
    Ok(Some(Product::Bench(text, tags.len(), unset)))
}
