//! TwinCAT's files: each holds one POU, list of globals, type or task.

use iec::syntax::lexer::{Tok, tokens};
use text::xml::Element;

use crate::lowered::{Lowered, quoted};

pub(crate) fn lower(root: Element<'_>, out: &mut Lowered) {
    for item in root.children() {
        let name = item.get("Name");
        out.go_to(item.line(), name);
        match item.name() {
            "POU" => pou(item, out),
            "DUT" => declaration(item, name, out),
            "GVL" => {
                out.line(format!("NAMESPACE {}", quoted(name)));
                declaration(item, name, out);
                out.line("END_NAMESPACE");
            }
            "Task" => out.programs.extend(item.all("PouCall").map(|call| call.text_of("Name"))),
            other => out.unsupported(&format!("TwinCAT objects of the kind {other}")),
        }
    }
}

fn declaration(item: Element<'_>, place: &str, out: &mut Lowered) {
    if let Some(element) = item.child("Declaration") {
        out.go_to(element.line_of_text(), place);
        out.whole_text(&element.text(), true);
    }
}

fn code(item: Element<'_>, place: &str, out: &mut Lowered) {
    declaration(item, place, out);
    for body in item.within("Implementation") {
        if body.name() == "ST" {
            out.statements_of(body, place);
        } else {
            out.go_to(body.line(), place);
            out.refuse(
                "a diagram in a .TcPOU file cannot be loaded",
                "export the project as PLCopenXML, whose diagrams can",
            );
        }
    }
}

fn pou(item: Element<'_>, out: &mut Lowered) {
    let name = item.get("Name");
    code(item, name, out);
    for member in item.children() {
        let place = format!("{name}.{}", member.get("Name"));
        out.go_to(member.line(), &place);
        match member.name() {
            "Action" => {
                out.line(format!("ACTION {}:", quoted(member.get("Name"))));
                code(member, &place, out);
            }
            "Method" if member.get("Name").eq_ignore_ascii_case("FB_init") => {
                out.unsupported("the method FB_init");
                continue;
            }
            "Method" => code(member, &place, out),
            "Property" => {
                declaration(member, &place, out);
                for way in member.all("Get").chain(member.all("Set")) {
                    out.line(way.name());
                    code(way, &place, out);
                    out.line(format!("END_{}", way.name()));
                }
            }
            _ => continue,
        }
        out.line(format!("END_{}", member.name()));
    }
    if let Tok::Word(kind) = &tokens(&item.text_of("Declaration"))[0].tok {
        out.line(format!("END_{kind}"));
    }
}
