//! Ladder and function block diagrams.
//!
//! Beremiz works back from each coil and reads its contacts anew, so a coil sees what the coil
//! above it has just written. CODESYS works forward through a network and reads each contact once.

use std::collections::{HashMap, HashSet};

use text::names::fold;
use text::xml::Element;

use super::wiring::{Wiring, id, links, operand, pins};
use crate::lowered::{Lowered, Text, dotted, quoted};

const MAX_ELEMENTS: usize = 20_000;
/// Of elements in a row.
const MAX_DEPTH: usize = 200;

pub(super) struct Diagram<'x> {
    pub wiring: Wiring<'x>,
    place: &'x str,
    /// For each block that has run, what stands for each of its outputs.
    outputs: HashMap<&'x str, Vec<(String, String)>>,
    /// For CODESYS, the power that leaves each contact and coil.
    power: HashMap<&'x str, String>,
    depth: usize,
}

/// What is known while one input is worked out.
#[derive(Default)]
struct Walk<'x> {
    done: HashMap<&'x str, String>,
    open: HashSet<&'x str>,
    /// Contacts are read only once the blocks before them have run.
    reads: Vec<(Element<'x>, String)>,
    /// The input is that of a block with a number, which runs no other ahead of its turn.
    is_numbered: bool,
}

impl<'x> Diagram<'x> {
    pub(super) fn new(body: Element<'x>, place: &'x str) -> Self {
        Self {
            wiring: Wiring::new(body),
            place,
            outputs: HashMap::new(),
            power: HashMap::new(),
            depth: 0,
        }
    }

    pub(super) fn go_to(&self, element: Element<'_>, out: &mut Lowered) {
        let label = operand(element) + element.get("typeName") + element.get("name");
        let label = if label.is_empty() {
            format!("number {}", id(element))
        } else {
            format!("`{label:.40}`")
        };
        out.go_to(element.line(), &format!("{}, {} {label}", self.place, element.name()));
    }

    pub(super) fn write(mut self, out: &mut Lowered) {
        const KNOWN: &str = "leftPowerRail rightPowerRail contact coil block inVariable outVariable inOutVariable connector continuation comment error";
        if self.wiring.all.len() > MAX_ELEMENTS {
            return out.refuse(
                format!("the diagram has more than the limit of {MAX_ELEMENTS} elements"),
                "split it",
            );
        }
        for &element in &self.wiring.all {
            if element.is("negatedIn") || element.is("negatedOut") {
                self.go_to(element, out);
                out.unsupported("a negated in-out variable");
            }
            let is_title = element.below("ElementType").any(|kind| kind.text() == "networktitle");
            if !is_title && !KNOWN.split(' ').any(|known| known == element.name()) {
                self.go_to(element, out);
                out.unsupported(&format!("a diagram's `{}`", element.name()));
            }
        }
        if out.dialect.is_codesys() {
            return self.wiring.all.clone().into_iter().for_each(|element| self.run(element, out));
        }
        if let Some(element) = self.wiring.depending_on_order() {
            self.go_to(element, out);
            let help = "some versions of Beremiz and OpenPLC Editor follow the file instead; compare the Structured Text that yours generates";
            out.note("rungs run from the top down here, but the file has them in another order, and that changes when this is written", help);
        }
        self.wiring.in_order(true).into_iter().for_each(|element| self.run(element, out));
    }

    fn run(&mut self, element: Element<'x>, out: &mut Lowered) {
        match element.name() {
            "block" => self.call(element, out),
            "contact" => _ = self.value(element, None, &mut Walk::default(), out),
            "coil" | "outVariable" | "inOutVariable" => self.store(element, out),
            _ => {}
        }
    }

    fn store(&mut self, element: Element<'x>, out: &mut Lowered) {
        let value = self.input(element, false, out);
        self.go_to(element, out);
        let Some(mut value) = value else {
            if element.name() != "inOutVariable" {
                out.note("nothing is connected to it, so it is never written", "");
            }
            return;
        };
        let Some(target) = out.expression(&operand(element)) else { return };
        if element.name() == "coil" && out.dialect.is_codesys() {
            let kept = out.variable("BOOL");
            out.line(format!("{kept} := {value};"));
            value = self.power.entry(id(element)).insert_entry(kept).get().clone();
        }
        let assignment = match element.get("storage") {
            "set" if !element.is("negated") => format!("IF {value} THEN {target} := TRUE; END_IF;"),
            "reset" if !element.is("negated") => {
                format!("IF {value} THEN {target} := FALSE; END_IF;")
            }
            _ => format!("{target} := {};", modified(element, value, out)),
        };
        match self.enabling(element).filter(|_| element.name() != "coil") {
            Some(ran) => out.line(format!("IF {ran} THEN {assignment} END_IF;")),
            None => out.line(assignment),
        }
    }

    /// A variable right behind a block with `EN` is written only when the block has run.
    fn enabling(&self, element: Element<'x>) -> Option<String> {
        let [link] = Vec::from_iter(links(element))[..] else { return None };
        let block =
            self.wiring.source(link).filter(|_| fold(link.get("formalParameter")) != "eno")?;
        pins(block, "inputVariables")
            .find(|pin| name_of(*pin) == "EN" && links(*pin).next().is_some())?;
        Some(self.outputs.get(id(block))?.iter().find(|output| output.0 == "ENO")?.1.clone())
    }

    /// What arrives at an element or a pin, if anything is connected.
    fn input(&mut self, into: Element<'x>, is_numbered: bool, out: &mut Lowered) -> Option<String> {
        let mut walk = Walk { is_numbered, ..Walk::default() };
        let value = self.joined(into, &mut walk, out);
        self.read_contacts(walk, out);
        value
    }

    /// The same for a transition. Beremiz runs its blocks apart, so their code goes to `blocks`.
    pub(super) fn condition(
        &mut self,
        into: Element<'x>,
        blocks: &mut Text,
        out: &mut Lowered,
    ) -> Option<String> {
        if out.dialect.is_codesys() {
            return self.input(into, false, out);
        }
        let mut walk = Walk::default();
        let value = out.aside(blocks, |out| self.joined(into, &mut walk, out));
        self.read_contacts(walk, out);
        value
    }

    fn read_contacts(&self, walk: Walk<'x>, out: &mut Lowered) {
        for (contact, statement) in walk.reads {
            self.go_to(contact, out);
            out.line(statement);
        }
    }

    fn joined(
        &mut self,
        into: Element<'x>,
        walk: &mut Walk<'x>,
        out: &mut Lowered,
    ) -> Option<String> {
        let mut values = Vec::new();
        for link in links(into) {
            match self.wiring.source(link) {
                Some(source) => values.extend(self.value(source, Some(link), walk, out)),
                None => {
                    out.go_to(link.line(), self.place);
                    out.refuse("a wire comes from an element that is not there", "draw it again");
                }
            }
        }
        (values.len() > 1).then(|| format!("({})", values.join(" OR "))).or(values.pop())
    }

    fn value(
        &mut self,
        element: Element<'x>,
        link: Option<Element<'x>>,
        walk: &mut Walk<'x>,
        out: &mut Lowered,
    ) -> Option<String> {
        if let Some(known) = self.power.get(id(element)).or(walk.done.get(id(element))) {
            return Some(known.clone());
        }
        self.go_to(element, out);
        if self.depth == MAX_DEPTH || !walk.open.insert(id(element)) {
            out.refuse(
                format!("its wires form a loop, or a row longer than the limit of {MAX_DEPTH}"),
                "put a variable in between",
            );
            return Some(walk.done.entry(id(element)).or_insert("FALSE".to_owned()).clone());
        }
        self.depth += 1;
        let value = match element.name() {
            "leftPowerRail" => Some("TRUE".to_owned()),
            "inVariable" | "inOutVariable" => {
                let shown =
                    Some(operand(element)).filter(|it| !it.is_empty() || !out.dialect.is_codesys());
                shown
                    .and_then(|it| out.expression(&it))
                    .map(|it| modified(element, format!("({it})"), out))
            }
            "block" => self.output(element, link, walk.is_numbered, out),
            "contact" => self.contact(element, walk, out),
            "continuation" => match self.wiring.before(element)[..] {
                [connector] => self.value(connector, None, walk, out),
                _ => {
                    out.refuse("it needs exactly one connector of its name", "");
                    None
                }
            },
            _ => self.joined(element, walk, out),
        };
        self.depth -= 1;
        walk.open.remove(id(element));
        value.inspect(|value| {
            if element.name() != "block" {
                walk.done.insert(id(element), value.clone());
            }
        })
    }

    fn contact(
        &mut self,
        element: Element<'x>,
        walk: &mut Walk<'x>,
        out: &mut Lowered,
    ) -> Option<String> {
        let level = out.expression(&operand(element)).unwrap_or("FALSE".into());
        let level = modified(element, format!("({level})"), out);
        let before = self.joined(element, walk, out);
        self.go_to(element, out);
        if before.is_none() {
            out.refuse("nothing is connected to its left", "connect it, or remove it");
        }
        let after = out.variable("BOOL");
        let statement = format!("{after} := {} AND {level};", before.unwrap_or("FALSE".into()));
        if out.dialect.is_codesys() {
            out.line(statement);
            self.power.insert(id(element), after.clone());
        } else {
            walk.reads.push((element, statement));
        }
        Some(after)
    }

    fn output(
        &mut self,
        block: Element<'x>,
        link: Option<Element<'x>>,
        is_numbered: bool,
        out: &mut Lowered,
    ) -> Option<String> {
        let wanted = link.map(name_of).unwrap_or_default();
        if !is_numbered {
            self.call(block, out);
        }
        // What goes into an in-out pin comes out of it again.
        if let Some(through) = pins(block, "inputVariables").find(|pin| name_of(*pin) == wanted) {
            return self.input(through, is_numbered, out);
        }
        let pin =
            pins(block, "outputVariables").find(|pin| wanted.is_empty() || name_of(*pin) == wanted);
        // CODESYS may name the wire after the coil that it leads to.
        let pin =
            pin.or(pins(block, "outputVariables").next().filter(|_| out.dialect.is_codesys()));
        if let Some(instance) = instance(block, out).filter(|_| pin.is_none() && !wanted.is_empty())
        {
            return Some(format!("{instance}.{}", quoted(&wanted)));
        }
        let value = pin.and_then(|pin| match self.outputs.get(id(block)) {
            Some(outputs) => Some(outputs.iter().find(|it| it.0 == name_of(pin))?.1.clone()),
            None => Some(format!("{}.{}", instance(block, out)?, quoted(&name_of(pin)))),
        });
        self.go_to(block, out);
        if value.is_none() {
            out.refuse(
                format!("it gives no `{wanted}` by the time that is read"),
                "draw the wire again, or renumber the blocks",
            );
        }
        Some(modified(pin?, value?, out))
    }

    fn call(&mut self, block: Element<'x>, out: &mut Lowered) {
        if self.outputs.contains_key(id(block)) {
            return;
        }
        self.go_to(block, out);
        let (instance, is_codesys) = (instance(block, out), out.dialect.is_codesys());
        let has_enable = pins(block, "inputVariables").any(|pin| name_of(pin) == "EN");
        let mut names: Vec<_> =
            pins(block, "outputVariables").map(name_of).filter(|name| name != "ENO").collect();
        names.retain(|name| pins(block, "inputVariables").all(|pin| name_of(pin) != *name));
        let holder = |name: String| match &instance {
            Some(instance) => (name.clone(), format!("{instance}.{}", quoted(&name))),
            None => (name, out.variable("`a wire`")),
        };
        let outputs: Vec<_> = names.into_iter().map(holder).collect();
        let ran = if has_enable { out.variable("BOOL") } else { "TRUE".to_owned() };
        self.outputs.insert(id(block), [&outputs[..], &[("ENO".to_owned(), ran.clone())]].concat());

        let is_numbered =
            !is_codesys && block.get("executionOrderId").parse().is_ok_and(|n: u64| n > 0);
        let (mut arguments, mut enable) = (Vec::new(), "TRUE".to_owned());
        for pin in pins(block, "inputVariables") {
            let Some(value) = self.input(pin, is_numbered, out) else { continue };
            self.go_to(block, out);
            let (name, value) = (name_of(pin), modified(pin, value, out));
            match name.as_str() {
                "EN" => enable = value,
                // CODESYS numbers the pins of its operators in a way of its own.
                _ if is_codesys && instance.is_none() => arguments.push(value),
                _ => arguments.push(format!("{} := {value}", quoted(&name))),
            }
        }
        self.go_to(block, out);
        let mut result = String::new();
        if let Some(((_, first), others)) = outputs.split_first().filter(|_| instance.is_none()) {
            result = format!("{first} := ");
            arguments
                .extend(others.iter().map(|(name, wire)| format!("{} => {wire}", quoted(name))));
        }
        if has_enable && is_codesys {
            out.line(format!("{ran} := {enable}; IF {ran} THEN"));
        } else if has_enable {
            arguments.push(format!("EN := {enable}, ENO => {ran}"));
        }
        match block.below("STCode").next() {
            Some(code) => out.statements_of(code, self.place),
            None => {
                let callee = instance.unwrap_or_else(|| dotted(block.get("typeName")));
                out.line(format!("{result}{callee}({});", arguments.join(", ")));
            }
        }
        for pin in pins(block, "outputVariables") {
            let target = Some(pin.text_of("connectionPointOut/expression"))
                .filter(|it| is_codesys && !it.is_empty());
            let value = outputs
                .iter()
                .find(|output| output.0 == name_of(pin))
                .map_or(&ran, |output| &output.1);
            if let Some(target) = target.and_then(|it| out.expression(&it)) {
                let value = modified(pin, value.clone(), out);
                out.line(format!("{target} := {value};"));
            }
        }
        if has_enable && is_codesys {
            out.line("END_IF;");
        }
    }
}

fn name_of(pin: Element<'_>) -> String {
    pin.get("formalParameter").to_uppercase()
}

fn instance(block: Element<'_>, out: &mut Lowered) -> Option<String> {
    out.expression(Some(block.get("instanceName")).filter(|name| !name.is_empty())?)
}

/// A value as a circle or an edge mark on its pin changes it.
fn modified(element: Element<'_>, value: String, out: &mut Lowered) -> String {
    let trigger = match element.get("edge") {
        _ if element.is("negated") => return format!("(NOT {value})"),
        "rising" => out.variable("R_TRIG"),
        "falling" => out.variable("F_TRIG"),
        _ => return value,
    };
    out.line(format!("{trigger}(CLK := {value});"));
    format!("{trigger}.Q")
}
