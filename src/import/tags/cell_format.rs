//! How a workbook shows a number, which for an address matters: `40001.10` is not `40001.1`.

use text::Result;
use text::archive::Archive;
use text::xml::Xml;

const STYLES: &str = "xl/styles.xml";
const GENERAL: &str = "General";

/// The number format of each cell style.
pub(super) fn formats(archive: &mut Archive) -> Result<Vec<String>> {
    if !archive.has(STYLES) {
        return Ok(Vec::new());
    }
    let source = archive.read(STYLES)?;
    let styles = Xml::parse(&source)?;
    let own: rustc_hash::FxHashMap<&str, &str> = styles
        .root()
        .within("numFmts")
        .map(|it| (it.get("numFmtId"), it.get("formatCode")))
        .collect();
    let code = |id: &str| match (own.get(id), id) {
        (Some(code), _) => code.chars().take(64).collect(),
        // A thousands separator changes no digit.
        (None, "" | "0" | "3" | "49") => GENERAL.to_owned(),
        (None, "1") => "0".to_owned(),
        (None, "2") => "0.00".to_owned(),
        (None, other) => format!("number {other}"),
    };
    Ok(styles.root().within("cellXfs").map(|style| code(style.get("numFmtId"))).collect())
}

/// A number as its cell shows it. Where that is in doubt, the text says so, and is no address.
pub(super) fn shown(stored: String, format: Option<&str>) -> String {
    let Ok(number) = stored.parse::<f64>() else { return stored };
    let text = number.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let format = format.unwrap_or(GENERAL);
    if format.eq_ignore_ascii_case(GENERAL) || format == "@" {
        // Typing `40001.10` gives the same cell.
        return if fraction == "1" { format!("{text} or {text}0") } else { text };
    }
    let padded = split(format).and_then(|(prefix, digits)| {
        let (before, after) = digits.split_once('.').unwrap_or((digits, ""));
        let is_plain = before.chars().chain(after.chars()).all(|digit| digit == '0');
        let (width, decimals) = (before.len(), after.len());
        let point = if decimals > 0 { "." } else { "" };
        (is_plain && width > 0 && fraction.len() <= decimals)
            .then(|| format!("{prefix}{whole:0>width$}{point}{fraction:0<decimals$}"))
    });
    padded.unwrap_or_else(|| format!("{text} in the format {format}"))
}

/// The text that a format puts before the number, as in `"%MW"0`, and the rest.
fn split(format: &str) -> Option<(String, &str)> {
    let (mut prefix, mut rest) = (String::new(), format);
    loop {
        let (text, after) = match rest.chars().next()? {
            '"' => rest[1..].split_once('"')?,
            '\\' => rest[1..].split_at_checked(1)?,
            '1'..='9' => rest.split_at(1),
            _ => return Some((prefix, rest)),
        };
        prefix += text;
        rest = after;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_what_its_cell_shows_or_no_address() {
        for (stored, format, text) in [
            ("40001.1", "0.00", "40001.10"),
            ("40001.089999999997", "0.00", "40001.09"),
            ("17", "00000", "00017"),
            ("17", "\\40000", "40017"),
            ("17", "\"%MW\"0", "%MW17"),
            ("40001.2", "General", "40001.2"),
            ("40001.1", "General", "40001.1 or 40001.10"),
            ("40001.12", "0.0", "40001.12 in the format 0.0"),
            ("40001", "d-mmm", "40001 in the format d-mmm"),
        ] {
            assert_eq!(shown(stored.to_owned(), Some(format)), text);
        }
    }
}
