//! What each ladder instruction does, and what it does once before the first scan.

use text::xml::Element;

use super::tags::Tags;
use crate::lowered::{Lowered, quoted};

/// In this code `P` is the rung's condition, and `$0` the first operand.
const INSTRUCTIONS: [(&str, &str, &str); 44] = [
    ("XIC", "P := P AND $0;", ""),
    ("XIO", "P := P AND NOT $0;", ""),
    ("OTE", "$0 := P;", "$0 := FALSE;"),
    ("OTL", "IF P THEN $0 := TRUE; END_IF;", ""),
    ("OTU", "IF P THEN $0 := FALSE; END_IF;", ""),
    ("ONS", "IF P THEN P := NOT $0; $0 := TRUE; ELSE $0 := FALSE; END_IF;", "$0 := TRUE;"),
    ("OSR", "$1 := P AND NOT $0; $0 := P;", "$0 := TRUE; $1 := FALSE;"),
    ("OSF", "$1 := NOT P AND $0; $0 := P;", "$0 := FALSE; $1 := FALSE;"),
    ("AFI", "P := FALSE;", ""),
    ("NOP LBL", "", ""),
    ("RET", "IF P THEN RETURN; END_IF;", ""),
    ("TON", "`rung TON`(P, $0);", "`rung TON`(FALSE, $0);"),
    ("RTO", "`rung RTO`(P, $0);", "`rung RTO`(FALSE, $0);"),
    ("TOF", "`rung TOF`(P, $0);", "$0.EN := $0.TT := $0.DN := FALSE; $0.ACC := $0.PRE;"),
    ("CTU", "`rung CTU`(P, $0);", "$0.CU := TRUE;"),
    ("CTD", "`rung CTD`(P, $0);", "$0.CD := TRUE;"),
    ("RES-TIMER", "IF P THEN $0.ACC := 0; $0.EN := $0.TT := $0.DN := FALSE; END_IF;", ""),
    (
        "RES-COUNTER",
        "IF P THEN $0.ACC := 0; $0.CU := $0.CD := $0.DN := $0.OV := $0.UN := FALSE; END_IF;",
        "",
    ),
    ("EQU EQ", "P := P AND_THEN ($0) = ($1);", ""),
    ("NEQ NE", "P := P AND_THEN ($0) <> ($1);", ""),
    ("GRT GT", "P := P AND_THEN ($0) > ($1);", ""),
    ("GEQ GE", "P := P AND_THEN ($0) >= ($1);", ""),
    ("LES LT", "P := P AND_THEN ($0) < ($1);", ""),
    ("LEQ LE", "P := P AND_THEN ($0) <= ($1);", ""),
    (
        "LIM LIMIT",
        "P := P AND_THEN SEL($0 <= $2, $1 >= $0 OR $1 <= $2, $1 >= $0 AND $1 <= $2);",
        "",
    ),
    ("MEQ", "P := P AND_THEN ($0 AND $1) = ($2 AND $1);", ""),
    ("CMP", "P := P AND_THEN ($0);", ""),
    ("MOV MOVE", "IF P THEN $1 := $0; END_IF;", ""),
    ("MVM", "IF P THEN $2 := $2 AND NOT $1 OR $0 AND $1; END_IF;", ""),
    ("CLR", "IF P THEN $0 := 0; END_IF;", ""),
    ("CPT", "IF P THEN $0 := $1; END_IF;", ""),
    ("ADD", "IF P THEN $2 := $0 + $1; END_IF;", ""),
    ("SUB", "IF P THEN $2 := $0 - $1; END_IF;", ""),
    ("MUL", "IF P THEN $2 := $0 * $1; END_IF;", ""),
    ("DIV", "IF P THEN $2 := $0 / $1; END_IF;", ""),
    ("MOD", "IF P THEN $2 := $0 MOD $1; END_IF;", ""),
    ("NEG", "IF P THEN $1 := -$0; END_IF;", ""),
    ("ABS", "IF P THEN $1 := ABS($0); END_IF;", ""),
    ("SQR SQRT", "IF P THEN $1 := SQRT(ABS($0)); END_IF;", ""),
    ("TRN TRUNC", "IF P THEN $1 := TRUNC($0); END_IF;", ""),
    ("AND", "IF P THEN $2 := $0 AND $1; END_IF;", ""),
    ("OR", "IF P THEN $2 := $0 OR $1; END_IF;", ""),
    ("XOR", "IF P THEN $2 := $0 XOR $1; END_IF;", ""),
    ("NOT", "IF P THEN $1 := NOT $0; END_IF;", ""),
];

pub(super) struct Instruction<'a> {
    pub name: &'a str,
    pub operands: Vec<&'a str>,
    /// The variable that holds the rung's condition.
    pub power: &'a str,
    pub labels: &'a [String],
    pub jump: &'a str,
}

/// Gives its code for the prescan, if it has any.
pub(super) fn lower(
    instruction: &Instruction<'_>,
    tags: &Tags<'_>,
    out: &mut Lowered,
) -> Option<String> {
    let Instruction { operands, power, jump, .. } = instruction;
    let (mut name, first) =
        (instruction.name.to_uppercase(), operands.first().copied().unwrap_or(""));
    let operand = |text: &str, out: &mut Lowered| out.expression(&tags.rewritten(text, true));
    for text in operands {
        if let Some(alias) = tags.alias_within(text) {
            out.unsupported(&format!(
                "`{text}` as a whole beside `{alias}`, an alias of a part of it"
            ));
        } else if text
            .replace("S:FS", "")
            .split(|c: char| !c.is_alphanumeric() && !"_:".contains(c))
            .any(|word| word.starts_with("S:"))
        {
            out.unsupported("status flags other than S:FS");
        }
    }
    match name.as_str() {
        "RES" => name += &format!("-{}", tags.path(first, 0).1),
        "JSR" | "RET"
            if operands
                .iter()
                .skip(usize::from(name == "JSR"))
                .any(|it| *it != "0" || name == "RET") =>
        {
            name += " with parameters"
        }
        "JSR" => {
            out.line(format!("IF {power} THEN {}(); END_IF;", quoted(&format!("routine {first}"))));
            return None;
        }
        "JMP"
            if let Some(label) =
                instruction.labels.iter().position(|it| it.eq_ignore_ascii_case(first)) =>
        {
            out.line(format!("IF {power} THEN {jump} := {}; END_IF;", label + 1));
            return None;
        }
        _ if let Some(definition) = tags.add_on(&name) => {
            let all: Option<Vec<_>> = operands.iter().map(|it| operand(it, out)).collect();
            call(definition, &all?, power, out);
            return None;
        }
        _ => {}
    }
    let Some((_, code, prescan)) =
        INSTRUCTIONS.iter().find(|known| known.0.split(' ').any(|it| it == name))
    else {
        out.unsupported(&format!(
            "the instruction {}",
            name.trim_end_matches('-').replace('-', " on a ")
        ));
        return None;
    };
    let needed = (0..3).filter(|number| code.contains(&format!("${number}"))).count();
    if operands.len() < needed {
        out.refuse(format!("{name} needs {needed} operands"), "verify the rung in Studio 5000");
        return None;
    }
    let values: Vec<_> =
        operands[..needed].iter().map(|it| operand(it, out)).collect::<Option<_>>()?;
    out.line(filled(code, power, &values));
    // An index that is a variable may be out of range before the first scan.
    let is_fixed = operands.iter().all(|it| {
        it.split('[').skip(1).all(|index| index.starts_with(|c: char| c.is_ascii_digit()))
    });
    // An export has `?` for a preset and a count; where it has numbers, an import stores them.
    let given =
        ["PRE", "ACC"].iter().zip(&operands[needed..]).filter(|it| it.1.parse::<i32>().is_ok());
    let given = given
        .filter(|_| code.starts_with("`rung"))
        .map(|(member, value)| format!("$0.{member} := {value}; "));
    Some(filled(&(String::from_iter(given) + prescan), power, &values))
        .filter(|code| !code.is_empty() && is_fixed)
}

fn filled(code: &str, power: &str, operands: &[String]) -> String {
    let (mut filled, mut chars) = (String::new(), code.char_indices());
    while let Some((at, c)) = chars.next() {
        let is_letter = |c: char| c.is_alphabetic();
        match c {
            '$' => filled.extend(
                chars
                    .next()
                    .and_then(|(_, digit)| operands.get(digit.to_digit(10)? as usize))
                    .cloned(),
            ),
            'P' if !code[..at].ends_with(is_letter) && !code[at + 1..].starts_with(is_letter) => {
                filled += power
            }
            _ => filled.push(c),
        }
    }
    filled
}

/// An add-on instruction takes its instance, and then its required parameters in their order.
fn call(definition: Element<'_>, operands: &[String], power: &str, out: &mut Lowered) {
    let required: Vec<_> = definition.within("Parameters").filter(|it| it.is("Required")).collect();
    let Some((instance, values)) = operands.split_first().filter(|it| it.1.len() == required.len())
    else {
        return out.refuse(
            format!("{} needs {} operands", definition.get("Name"), required.len() + 1),
            "verify the rung in Studio 5000",
        );
    };
    let argument = |(parameter, value): (&Element<'_>, &String)| {
        let sign = if parameter.get("Usage") == "Output" { "=>" } else { ":=" };
        format!(", {} {sign} {value}", quoted(parameter.get("Name")))
    };
    let arguments = String::from_iter(required.iter().zip(values).map(argument));
    out.line(format!("{instance}(EnableIn := {power}{arguments}, EnableOut => {power});"));
}
