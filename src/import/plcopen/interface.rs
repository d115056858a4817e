//! The variables that a POU sees.

use rustc_hash::FxHashMap;
use text::names::{fold, integer};
use text::xml::Element;

use super::{Pou, Runtime, structured_text};
use crate::chart::syntax::Expr;
use crate::chart::{Role, Type, Variable};

/// CODESYS lets variables of these names steer a chart.
const FLAGS: [&str; 6] = ["Init", "Reset", "Pause", "Tip", "TipMode", "QuitError"];

fn kind(declared: Option<Element<'_>>) -> Type {
    let Some(declared) = declared else { return Type::Other("unknown".into()) };
    let whole = |first: i32, last: i32| Type::Whole(Some(first..=last));
    let name = if declared.name() == "derived" { declared.get("name") } else { declared.name() };
    match fold(name).as_str() {
        "bool" | "bit" => Type::Bool,
        "sint" => whole(i8::MIN.into(), i8::MAX.into()),
        "usint" | "byte" => whole(0, u8::MAX.into()),
        "int" => whole(i16::MIN.into(), i16::MAX.into()),
        "uint" | "word" => whole(0, u16::MAX.into()),
        "dint" | "lint" => whole(i32::MIN, i32::MAX),
        "udint" | "ulint" | "dword" | "lword" => whole(0, i32::MAX),
        "real" | "lreal" => Type::Real(None),
        "time" | "ltime" => Type::Time,
        "subrangesigned" | "subrangeunsigned" => {
            let range = declared.child("range").and_then(|range| {
                Some(integer(range.get("lower"))?..=integer(range.get("upper"))?)
            });
            Type::Whole(range.filter(|range| !range.is_empty()))
        }
        _ => Type::Other(name.to_owned()),
    }
}

impl Pou<'_, '_> {
    pub(super) fn declare(&mut self, root: Element<'_>) {
        let globals: Vec<_> = root
            .below("globalVars")
            .flat_map(|list| list.all("variable").map(move |found| (list, found)))
            .collect();
        // One with an initial value of its own is left unresolved, and so refused where it is used.
        let aliases = root.below("dataType").filter(|found| found.child("initialValue").is_none());
        let aliases: FxHashMap<_, _> = aliases
            .filter_map(|found| Some((fold(found.get("name")), found.within("baseType").next()?)))
            .collect();
        let mut places = FxHashMap::default();
        let own = self
            .element
            .within("interface")
            .flat_map(|list| list.all("variable").map(move |found| (list, found)));
        for (list, variable) in own.chain(globals.iter().copied()) {
            let name = variable.get("name");
            let global = globals.iter().find(|global| {
                list.name() == "externalVars" && fold(global.1.get("name")) == fold(name)
            });
            let (origin, defined) = global.copied().unwrap_or((list, variable));
            let is_own = !["globalVars", "externalVars"].contains(&list.name());
            let role = match (list.name(), defined.get("address").to_uppercase().get(..2)) {
                _ if list.is("constant") || origin.is("constant") => Role::Constant,
                ("inputVars", _) => Role::Input,
                ("outputVars", _) => Role::Output,
                (_, Some("%I")) if is_own => Role::Input,
                ("localVars" | "tempVars", None) => Role::Local,
                _ => Role::Shared,
            };
            let kind = match list.name() {
                "tempVars" => Type::Other("VAR_TEMP".into()),
                _ => {
                    let declared = variable.within("type").next();
                    let alias =
                        declared.and_then(|declared| aliases.get(&fold(declared.get("name"))));
                    match kind(alias.copied()) {
                        Type::Other(_) => kind(declared),
                        plain => plain,
                    }
                }
            };
            let address = defined.get("address").to_uppercase();
            if !address.is_empty() && !address.contains('*') {
                self.scan.alias(name, places.entry(address).or_insert(name));
            }
            // A value that is not understood matters only if it is used.
            let initial =
                defined.child("initialValue").map(|given| match given.child("simpleValue") {
                    Some(value) => structured_text(value.get("value"), 0)
                        .expression(&mut crate::Remarks::new("".as_ref())),
                    None => Expr::Unknown,
                });
            self.scan.declare(Variable {
                name: name.to_owned(),
                kind,
                role,
                initial,
                line: variable.line(),
            });
        }
    }

    /// Once it is known what the chart assigns.
    pub(super) fn refuse_flags(&mut self) {
        let settings =
            self.element.child("addData").and_then(|data| data.below("SFCSettings").next());
        for flag in FLAGS.into_iter().filter(|_| self.runtime == Runtime::Codesys) {
            let name = format!("SFC{flag}");
            let is_used = settings
                .and_then(|settings| settings.child("Flags")?.child(flag))
                .filter(|flag| flag.is("Use"));
            let is_driven = self
                .scan
                .variable(&name)
                .filter(|found| found.role != Role::Local || self.scan.is_written(&name));
            if let Some(line) = is_driven.map(|found| found.line).or(is_used.map(Element::line)) {
                self.scan.remarks.refuse(
                    line,
                    format!("`{name}` steers the whole chart from outside its transitions"),
                );
            }
        }
    }
}
