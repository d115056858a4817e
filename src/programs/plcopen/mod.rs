//! PLCopen XML: a project's types, POUs, globals and tasks.

mod chart;
mod declarations;
mod diagram;
mod qualifiers;
mod steps;
mod wiring;

use std::collections::HashSet;

use text::names::fold;
use text::xml::Element;

use crate::lowered::{Lowered, quoted};
use declarations::{section, specification};

pub(crate) fn lower(root: Element<'_>, out: &mut Lowered) {
    for item in root.below("dataType") {
        out.go_to(item.line(), item.get("name"));
        let kind = specification(item, "baseType", out);
        out.line(format!("TYPE {} : {kind}; END_TYPE", quoted(item.get("name"))));
    }
    let is_in_a_pou = |list: &Element<'_>| list.parent().is_some_and(|it| it.name() == "interface");
    for list in root.below("globalVars").filter(|list| !is_in_a_pou(list)) {
        let name = list.get("name");
        out.go_to(list.line(), name);
        if !name.is_empty() {
            out.line(format!("NAMESPACE {}", quoted(name)));
        }
        section(list, name, out);
        if !name.is_empty() {
            out.line("END_NAMESPACE");
        }
    }
    root.below("pou").for_each(|item| pou(item, out));
    for instance in root.below("pouInstance") {
        let name = Some(instance.get("typeName")).filter(|name| !name.is_empty());
        let name = name.unwrap_or(instance.get("name"));
        out.go_to(instance.line(), "the tasks");
        if instance.parent().is_some_and(|task| !task.get("single").is_empty()) {
            out.unsupported("tasks started by an event (SINGLE)");
        } else if name.contains('.') {
            out.note(format!("`{name}` is a library's program, and is not run"), "");
        } else {
            out.programs.push(name.to_owned());
        }
    }
}

fn pou(item: Element<'_>, out: &mut Lowered) {
    let name = item.get("name");
    let kind = match item.get("pouType") {
        "program" => "PROGRAM",
        "function" => "FUNCTION",
        _ => "FUNCTION_BLOCK",
    };
    heading(item, kind, name, out);
    if item.below("Extends").next().is_some() {
        out.unsupported("inheritance (EXTENDS)");
    }
    out.go_to(item.line(), name);
    out.with_variables(|out| {
        declare_missing_instances(item, out);
        item.all("body").for_each(|it| body(it, item, name, out));
        let within = |member: Element<'_>| format!("{name}.{}", member.get("name"));
        for action in item.within("actions") {
            out.go_to(action.line(), &within(action));
            out.line(format!("ACTION {}:", quoted(action.get("name"))));
            action.all("body").for_each(|it| body(it, item, &within(action), out));
            out.line("END_ACTION");
        }
        for method in item.below("Method") {
            heading(method, "METHOD", &within(method), out);
            if method.get("name").eq_ignore_ascii_case("FB_init") {
                out.unsupported("the method FB_init");
            }
            method.all("body").for_each(|it| body(it, item, &within(method), out));
            out.line("END_METHOD");
        }
        for property in item.below("Property") {
            heading(property, "PROPERTY", &within(property), out);
            for (tag, way) in [("GetAccessor", "GET"), ("SetAccessor", "SET")] {
                let Some(accessor) = property.child(tag) else { continue };
                out.line(way);
                accessor.within("interface").for_each(|list| section(list, &within(property), out));
                accessor.all("body").for_each(|it| body(it, item, &within(property), out));
                out.line(format!("END_{way}"));
            }
            out.line("END_PROPERTY");
        }
    });
    out.line(format!("END_{kind}"));
}

fn heading(item: Element<'_>, kind: &str, place: &str, out: &mut Lowered) {
    out.go_to(item.line(), place);
    let interface = item.child("interface").filter(|it| it.child("returnType").is_some());
    let result = interface.map(|it| format!(" : {}", specification(it, "returnType", out)));
    out.line(format!("{kind} {}{}", quoted(item.get("name")), result.unwrap_or_default()));
    item.within("interface").for_each(|list| section(list, place, out));
}

fn body(body: Element<'_>, pou: Element<'_>, place: &str, out: &mut Lowered) {
    for code in body.children() {
        out.go_to(code.line(), place);
        match code.name() {
            "ST" if body.below("CFC").next().is_some() => out.unsupported("CFC"),
            "ST" => out.statements_of(code, place),
            "LD" | "FBD" => diagram::Diagram::new(code, place).write(out),
            "SFC" => chart::write(
                code,
                pou,
                place,
                &|inner, out| self::body(inner, pou, place, out),
                out,
            ),
            "IL" => out.unsupported("Instruction List"),
            "addData" | "documentation" => {}
            other => out.unsupported(&format!("the language {other}")),
        }
    }
}

/// A block shows its instance's type, so the declaration may be missing.
fn declare_missing_instances(pou: Element<'_>, out: &mut Lowered) {
    let root = pou.root();
    let lists = root.below("globalVars").chain(pou.below("interface"));
    let mut known: HashSet<_> =
        lists.flat_map(|it| it.below("variable")).map(|it| fold(it.get("name"))).collect();
    for block in pou.below("block") {
        let (name, kind) = (block.get("instanceName"), block.get("typeName"));
        if !name.is_empty() && !name.contains(['.', '[']) && known.insert(fold(name)) {
            out.go_to(block.line(), pou.get("name"));
            out.note(
                format!("`{name}` is not declared, and is taken for an instance of {kind}"),
                "",
            );
            out.declare(&quoted(name), &quoted(kind));
        }
    }
}
