//! The text of a workbook's cells. Formulas count as what they last gave.

use text::Result;
use text::archive::Archive;
use text::xml::{Element, Xml};

use super::cell_format::{formats, shown};
use super::table::Row;

/// No tag table is wider.
const MOST_COLUMNS: usize = 256;

/// Without the phonetic hints that Japanese text may carry.
fn text(string: Element<'_>) -> String {
    string
        .children()
        .filter(|part| part.name() != "rPh")
        .flat_map(|part| part.below("t"))
        .map(Element::text)
        .collect()
}

/// Each sheet's name and rows.
pub(super) fn sheets(archive: &mut Archive) -> Result<Vec<(String, Vec<Row>)>> {
    let mut shared = Vec::new();
    if archive.has("xl/sharedStrings.xml") {
        shared
            .extend(Xml::parse(&archive.read("xl/sharedStrings.xml")?)?.root().all("si").map(text));
    }
    let formats = formats(archive)?;
    let (workbook, links) =
        (archive.read("xl/workbook.xml")?, archive.read("xl/_rels/workbook.xml.rels")?);
    let (workbook, links, mut sheets) = (Xml::parse(&workbook)?, Xml::parse(&links)?, Vec::new());
    for sheet in workbook.root().within("sheets") {
        let target = links
            .root()
            .children()
            .find(|link| link.get("Id") == sheet.get("id"))
            .map_or("", |link| link.get("Target"));
        let source = archive
            .read(&target.strip_prefix('/').map_or(format!("xl/{target}"), str::to_owned))?;
        let mut rows: Vec<Row> = Vec::new();
        for row in Xml::parse(&source)?.root().within("sheetData") {
            rows.push((
                row.get("r").parse().unwrap_or(rows.len() + 1),
                cells(row, &shared, &formats),
            ));
            super::check_length(&rows, &source.path)?;
        }
        sheets.push((sheet.get("name").to_owned(), rows));
    }
    Ok(sheets)
}

fn cells(row: Element<'_>, shared: &[String], formats: &[String]) -> Vec<String> {
    let mut cells = Vec::new();
    for cell in row.all("c") {
        let letters = cell.get("r").bytes().take_while(u8::is_ascii_uppercase).take(3);
        let column = letters
            .fold(0, |column, letter| column * 26 + usize::from(letter - b'A') + 1)
            .checked_sub(1)
            .unwrap_or(cells.len());
        if (cells.len()..MOST_COLUMNS).contains(&column) {
            let value = match (cell.get("t"), cell.text_of("v")) {
                // A long text that every cell shares would be copied for each.
                ("s", index) => index
                    .parse()
                    .ok()
                    .and_then(|index: usize| shared.get(index))
                    .map_or(String::new(), |text| text.chars().take(256).collect()),
                ("inlineStr", _) => cell.child("is").map(text).unwrap_or_default(),
                ("" | "n", value) => {
                    let format = formats.get(cell.get("s").parse().unwrap_or(0));
                    shown(value, format.map(String::as_str))
                }
                (_, value) => value,
            };
            cells.resize(column, String::new());
            cells.push(value.replace(text::NO_BREAK_SPACES, " "));
        }
    }
    cells
}
