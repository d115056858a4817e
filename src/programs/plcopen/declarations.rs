//! Variables, types and initial values.

use iec::syntax::lexer::{Tok, tokens};
use text::xml::Element;

use crate::lowered::{Lowered, quoted};

const SECTIONS: [(&str, &str); 7] = [
    ("localVars", "VAR"),
    ("inputVars", "VAR_INPUT"),
    ("outputVars", "VAR_OUTPUT"),
    ("inOutVars", "VAR_IN_OUT"),
    ("tempVars", "VAR_TEMP"),
    ("externalVars", "VAR_EXTERNAL"),
    ("globalVars", "VAR_GLOBAL"),
];

/// Writes nothing for an element that is no list of variables.
pub(super) fn section(list: Element<'_>, place: &str, out: &mut Lowered) {
    let Some((_, word)) = SECTIONS.iter().find(|known| known.0 == list.name()) else { return };
    out.line(format!("{word}{}", if list.is("constant") { " CONSTANT" } else { "" }));
    for item in list.all("variable") {
        out.go_to(item.line(), place);
        let declared = variable(item, out);
        out.line(declared);
    }
    out.line("END_VAR");
}

fn variable(item: Element<'_>, out: &mut Lowered) -> String {
    let address = item.get("address");
    let at = match &tokens(address)[..] {
        [_] => String::new(),
        [first, _] if matches!(first.tok, Tok::Address(_)) => {
            format!(" AT {}", &address[first.span.range()])
        }
        _ => {
            let help = "write a bit as %IX0.0 to %IX0.7, and a word as %IW0, %QW0 or %MW0";
            out.refuse(format!("`{address}` is not an address"), help);
            String::new()
        }
    };
    format!("{}{at} : {};", quoted(item.get("name")), specification(item, "type", out))
}

/// The type under the child `tag`, with the item's initial value.
pub(super) fn specification(item: Element<'_>, tag: &str, out: &mut Lowered) -> String {
    let kind = item.within(tag).next().map(|kind| type_of(kind, out));
    // Only a subrange may leave its type out.
    let kind = kind.unwrap_or_else(|| {
        if item.name().starts_with("subrange") { "INT" } else { "`nothing`" }.to_owned()
    });
    let initial =
        item.within("initialValue").next().and_then(|initial| match initial.get("value") {
            // Beremiz supplies the quotes.
            bare if kind.starts_with("STRING") && !bare.starts_with('\'') => {
                Some(format!("'{}'", bare.replace('$', "$$").replace('\'', "$'")))
            }
            _ => value(initial, out),
        });
    kind + &initial.map(|initial| format!(" := {initial}")).unwrap_or_default()
}

fn range(range: Element<'_>, out: &mut Lowered) -> String {
    ["lower", "upper"].map(|end| out.expression(range.get(end)).unwrap_or("0".into())).join("..")
}

fn type_of(kind: Element<'_>, out: &mut Lowered) -> String {
    match kind.name() {
        "derived" if let Some(to) = kind.get("name").strip_prefix("REFERENCE TO ") => {
            format!("REFERENCE TO {}", quoted(to))
        }
        "derived" if kind.get("name").contains(' ') => {
            out.unsupported(&format!("the type {}", kind.get("name")));
            "BOOL".to_owned()
        }
        "derived" => quoted(kind.get("name").trim_start_matches("Standard.")),
        "string" if kind.get("length").is_empty() => "STRING".to_owned(),
        "string" => {
            format!("STRING({})", out.expression(kind.get("length")).unwrap_or("80".into()))
        }
        "array" => {
            let ranges: Vec<_> = kind.all("dimension").map(|it| range(it, out)).collect();
            format!("ARRAY[{}] OF {}", ranges.join(", "), specification(kind, "baseType", out))
        }
        "struct" => {
            format!(
                "STRUCT {} END_STRUCT",
                String::from_iter(kind.all("variable").map(|it| variable(it, out)))
            )
        }
        "enum" => {
            let one = |value: Element<'_>| {
                let given = Some(value.get("value"))
                    .filter(|it| !it.is_empty())
                    .and_then(|it| out.expression(it));
                quoted(value.get("name")) + &given.map(|it| format!(" := {it}")).unwrap_or_default()
            };
            let values = Vec::from_iter(kind.within("values").map(one)).join(", ");
            format!(
                "({values}) {}",
                kind.within("baseType").next().map_or("".into(), |it| quoted(it.name()))
            )
        }
        "subrangeSigned" | "subrangeUnsigned" => {
            let bounds: String = kind.child("range").map(|it| range(it, out)).unwrap_or_default();
            format!("{}({bounds})", specification(kind, "baseType", out))
        }
        "pointer" | "wstring" | "DATE" | "DT" | "TOD" => {
            out.unsupported(&format!("the type {}", kind.name().to_uppercase()));
            "BOOL".to_owned()
        }
        elementary => quoted(elementary),
    }
}

fn value(initial: Element<'_>, out: &mut Lowered) -> Option<String> {
    let mut parts = |join: fn(Element<'_>, String) -> String| {
        let part = |it: Element<'_>| Some(join(it, value(it.children().next()?, out)?));
        Some(Vec::from_iter(initial.all("value").filter_map(part)).join(", "))
            .filter(|all| !all.is_empty())
    };
    match initial.name() {
        "arrayValue" => {
            let repeated = |it: Element<'_>, value| {
                format!("{}({value})", it.get("repetitionValue").parse().unwrap_or(1_u32))
            };
            Some(format!("[{}]", parts(repeated)?))
        }
        "structValue" => Some(format!(
            "({})",
            parts(|it, value| format!("{} := {value}", quoted(it.get("member"))))?
        )),
        _ => out.expression(Some(initial.get("value")).filter(|it| !it.is_empty())?),
    }
}
