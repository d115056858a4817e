//! Finds the tags in rows of cells, whichever tool wrote them and in whichever language.

use text::csv::Rows;
use text::names::{fold, truth};
use text::{Result, Source};

use super::address::looks_like_an_address;

/// A line's number, and its cells.
pub(super) type Row = (usize, Vec<String>);

/// Titles and notes may fill this many rows above the header.
const ROWS_ABOVE_HEADER: usize = 100;

/// The headings of each column, the most telling first, with only their letters.
const NAME: &str = "nickname mappedvariable tagname variablename signalname symbolname name tag variable signal symbol identifier bezeichner nom nombre nome naam имя 名称 名前";
const ADDRESS: &str = "modbusaddress modbusstartaddress nodeid logicaladdress iecaddress plcaddress ioaddress address addr location register logischeadresse adresse adresselogique dirección direcciónlógica direccion indirizzo indirizzologico endereço adres адрес 地址 アドレス";
const KIND: &str = "datatype type datentyp typ typededonnées tipodedatos tipodidati tipo тип";
const COMMENT: &str = "comment addresscomment description kommentar beschreibung commentaire comentario commento комментарий";
/// Columns that change a place or its meaning, each with the value that changes nothing.
const OTHERS: [(&str, &str); 4] = [
    (
        "unitid slaveid slaveaddress deviceid serverid node slave station scale gain factor multiplier divisor divider resolution",
        "1",
    ),
    ("invert inverted activelow negate negated offset decimals decimalplaces", "0"),
    ("bit bitnumber bitno bitoffset bitposition bitindex bitmask mask polarity nonc", ""),
    ("wordorder byteorder swap wordswap byteswap endian endianness base addressbase zerobased", ""),
];
const HOST: &str = "ipaddress ip host hostname";
const TABLE: &str = "registertype objecttype modbustype modbustable table area";
const FUNCTION: &str =
    "functioncode functioncodes modbusfunction funktionscode fc func readfc writefc";
/// Productivity Suite's own columns.
const END: &str = "modbusendaddress";
const SYSTEM_ID: &str = "systemid";

#[derive(Debug, Clone, Default)]
pub(super) struct Tag {
    pub(super) line: usize,
    pub(super) name: String,
    pub(super) address: String,
    pub(super) kind: String,
    pub(super) comment: String,
    /// Modbus function codes, such as `3`, or CLICK's `FC=01,05,15`.
    pub(super) functions: String,
    /// Productivity Suite's last address of the tag.
    pub(super) end: String,
    /// The Modbus table, where a column names it.
    pub(super) table: String,
    /// What other columns say of the place, which only the user can carry over.
    pub(super) others: String,
}

pub(super) fn rows(source: &Source, delimiter: u8) -> Result<Vec<Row>> {
    let (mut reader, mut rows, mut cells) = (Rows::of(source), Vec::new(), Vec::new());
    while reader.advance()? {
        reader.split(delimiter, &mut cells);
        rows.push((
            reader.line,
            cells.iter().take(256).map(|span| reader.cell(span).into_owned()).collect(),
        ));
        super::check_length(&rows, &source.path)?;
    }
    Ok(rows)
}

fn letters(cell: &str) -> String {
    fold(cell).chars().filter(|c| c.is_alphabetic()).collect()
}

fn is_among(headings: &str, heading: &str) -> bool {
    headings.split(' ').any(|known| known == letters(heading))
}

/// `hosts` is the column that names a device, if its rows do not all name the same.
fn others(header: &[String], cells: &[String], hosts: Option<&String>) -> String {
    let matters = |(heading, cell): &(&String, &String)| {
        let is_neutral = |usual: &str| {
            cell.is_empty() || *cell == usual || usual == "0" && truth(cell) == Some(false)
        };
        hosts == Some(heading)
            || OTHERS.iter().any(|(known, usual)| is_among(known, heading) && !is_neutral(usual))
    };
    header
        .iter()
        .zip(cells)
        .filter(matters)
        .map(|(heading, cell)| format!("{heading} {cell}"))
        .collect::<Vec<_>>()
        .join(", ")
}

/// A row with an address and no name gives a tag with no name.
pub(super) fn tags(rows: &[Row]) -> Vec<Tag> {
    let header = |(number, (_, cells)): (usize, &Row)| {
        let letters: Vec<String> = cells.iter().map(|cell| letters(cell)).collect();
        let column = |headings: &str| {
            headings.split(' ').find_map(|heading| letters.iter().position(|cell| cell == heading))
        };
        let columns = [NAME, ADDRESS, KIND, COMMENT, FUNCTION, TABLE, END, SYSTEM_ID].map(column);
        (columns[0].is_some() && columns[1].is_some()).then_some((number + 1, columns))
    };
    // TIA Portal's .sdf has no header: the name, the address, the type, three flags and the comment.
    let bare = || {
        let (top, address) =
            (|| rows.iter().take(ROWS_ABOVE_HEADER), |row: &Row| row.1.get(1).cloned());
        top().filter_map(address).find(|cell| looks_like_an_address(cell))?;
        // Above the first address there may be headings that are not known here.
        let has_digits = |cell: String| cell.contains(|c: char| c.is_ascii_digit());
        let first = top().position(|row| {
            address(row).is_some_and(|cell| looks_like_an_address(&cell) || has_digits(cell))
        })?;
        Some((first, [Some(0), Some(1), Some(2), Some(6), None, None, None, None]))
    };
    let Some((first, columns)) =
        rows.iter().take(ROWS_ABOVE_HEADER).enumerate().find_map(header).or_else(bare)
    else {
        return Vec::new();
    };
    let header = first.checked_sub(1).map_or(&[][..], |header| &rows[header].1);
    let hosts = header.iter().enumerate().find(|(column, heading)| {
        let named = || {
            rows[first..].iter().filter_map(|row| row.1.get(*column)).filter(|it| !it.is_empty())
        };
        is_among(HOST, heading) && named().min() != named().max()
    });
    // It may say that the numbers are offsets, or hexadecimal.
    let unknown = columns[1]
        .and_then(|column| header.get(column))
        .filter(|heading| !heading.is_empty() && !is_among(ADDRESS, heading));
    let tag = |(line, cells): &Row| {
        let cell = |column: Option<usize>| {
            column
                .and_then(|column| cells.get(column))
                .map_or(String::new(), |cell| cell.trim().to_owned())
        };
        let [name, address, kind, comment, functions, table, end, id] = columns.map(cell);
        // Productivity Suite's id begins with the type, as in `F32-000003`.
        let kind =
            if kind.is_empty() { id.split('-').next().unwrap_or_default().into() } else { kind };
        let is_note = cells.first().is_some_and(|cell| {
            cell.starts_with("//") || cell.starts_with('#') && address.is_empty()
        });
        let is_header = first > 0 && *cells == rows[first - 1].1;
        let others = match unknown.filter(|_| address.starts_with(|c: char| c.is_ascii_digit())) {
            Some(heading) => format!("under the heading {heading}"),
            None => others(header, cells, hosts.map(|hosts| hosts.1)),
        };
        let is_tag = (!name.is_empty() || !address.is_empty()) && !is_note && !is_header;
        is_tag.then_some(Tag {
            line: *line,
            name,
            address,
            kind,
            comment,
            functions,
            end,
            table,
            others,
        })
    };
    rows[first..].iter().filter_map(tag).collect()
}
