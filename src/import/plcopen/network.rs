//! Ladder and function block diagrams, as expressions and the statements that they need first.

use rustc_hash::FxHashMap;
use text::names::fold;
use text::xml::Element;

use super::{Pou, Runtime, structured_text};
use crate::chart::syntax::{Expr, Statement};
use crate::chart::{Role, Type, Variable};

/// The most elements in a row, and the most wires followed in one diagram.
const MAX_DEPTH: usize = 200;
const MAX_WIRES: usize = 20_000;

pub(super) struct Network<'x> {
    body: Element<'x>,
    by_id: FxHashMap<&'x str, Element<'x>>,
    is_condition: bool,
    /// What the blocks that have run give, and the edges that have been tested, by their place.
    done: FxHashMap<(&'x str, &'x str), Expr>,
    pub(super) code: Vec<Statement>,
    /// The conditions that transitions have named, by folded name.
    pub(super) named: FxHashMap<String, Expr>,
    depth: usize,
    wires: usize,
}

impl<'x> Network<'x> {
    pub(super) fn new(body: Element<'x>, is_condition: bool) -> Self {
        let by_id = body.children().map(|element| (element.get("localId"), element)).collect();
        Self {
            body,
            by_id,
            is_condition,
            done: FxHashMap::default(),
            code: Vec::new(),
            named: FxHashMap::default(),
            depth: 0,
            wires: 0,
        }
    }

    /// The elements that lead into `element`, each with the name of its output.
    pub(super) fn sources(
        &self,
        pou: &mut Pou<'_, '_>,
        element: Element<'x>,
    ) -> Vec<(Element<'x>, &'x str)> {
        if element.name() == "continuation" {
            let connectors = self
                .body
                .all("connector")
                .filter(|other| fold(other.get("name")) == fold(element.get("name")));
            return connectors.map(|connector| (connector, "")).collect();
        }
        let mut sources = Vec::new();
        for wire in element.all("connectionPointIn").flat_map(|point| point.all("connection")) {
            match self.by_id.get(wire.get("refLocalId")) {
                Some(&source) => sources.push((source, wire.get("formalParameter"))),
                None => pou.refuse(wire, "a connection comes from an element that is not there"),
            }
        }
        sources
    }

    /// What flows into `element`: several wires are joined by OR.
    pub(super) fn input(&mut self, pou: &mut Pou<'_, '_>, element: Element<'x>) -> Expr {
        self.wires += 1;
        if self.depth >= MAX_DEPTH || self.wires > MAX_WIRES {
            pou.refuse(self.body, format!("a diagram runs in a circle, or past the limits of {MAX_DEPTH} elements in a row and {MAX_WIRES} wires"));
            self.wires = MAX_WIRES;
            return Expr::Unknown;
        }
        self.depth += 1;
        let sources = self.sources(pou, element);
        let mut flows: Vec<Expr> =
            sources.into_iter().map(|(source, output)| self.output(pou, source, output)).collect();
        self.depth -= 1;
        match flows.len() {
            0 => {
                pou.refuse(element, format!("nothing is connected to this {}", element.name()));
                Expr::Unknown
            }
            1 => flows.remove(0),
            _ => Expr::call("OR", flows),
        }
    }

    fn output(&mut self, pou: &mut Pou<'_, '_>, element: Element<'x>, output: &str) -> Expr {
        let mut operand = |path| {
            structured_text(&element.text_of(path), element.line()).expression(pou.scan.remarks)
        };
        match element.name() {
            "leftPowerRail" => Expr::Bool(true),
            "coil" | "connector" | "continuation" => self.input(pou, element),
            "inOutVariable" if element.is("negatedOut") => operand("expression").negated(),
            "inVariable" | "inOutVariable" => {
                let value = operand("expression");
                self.modified(pou, element, element, value)
            }
            "contact" => {
                let value = operand("variable");
                Expr::call(
                    "AND",
                    vec![self.input(pou, element), self.modified(pou, element, element, value)],
                )
            }
            "block" => {
                let pin = element
                    .within("outputVariables")
                    .find(|pin| fold(pin.get("formalParameter")) == fold(output));
                let value = match (self.block(pou, element), fold(output).as_str()) {
                    (_, "eno") => Expr::Bool(true),
                    (Expr::Name(instance), _) if !element.get("instanceName").is_empty() => {
                        Expr::Name(format!(
                            "{instance}.{}",
                            if output.is_empty() { "Q" } else { output }
                        ))
                    }
                    (value, _) => value,
                };
                pin.map_or(value.clone(), |pin| self.modified(pou, element, pin, value))
            }
            other => {
                pou.refuse(element, format!("a {other} cannot give a value"));
                Expr::Unknown
            }
        }
    }

    /// With the negation or the edge that `pin` of `element` has.
    fn modified(
        &mut self,
        pou: &mut Pou<'_, '_>,
        element: Element<'x>,
        pin: Element<'x>,
        value: Expr,
    ) -> Expr {
        let kind = match pin.get("edge") {
            "rising" => "R_TRIG",
            "falling" => "F_TRIG",
            _ => return if pin.is("negated") { value.negated() } else { value },
        };
        let edge = self
            .done
            .entry((element.get("localId"), pin.get("formalParameter")))
            .or_insert_with(|| {
                let name = pou.add_local(
                    &format!("{kind}{}", element.get("localId")),
                    Type::Other(kind.into()),
                    pin,
                );
                self.code.push(Statement::Call(
                    pin.line(),
                    name.clone(),
                    vec![("clk".into(), value)],
                ));
                Expr::Name(format!("{name}.Q"))
            });
        edge.clone()
    }

    /// Runs a block once. Gives a function's value, or the name of an instance.
    fn block(&mut self, pou: &mut Pou<'_, '_>, block: Element<'x>) -> Expr {
        let (id, kind, instance) =
            (block.get("localId"), block.get("typeName"), block.get("instanceName"));
        if let Some(value) = self.done.get(&(id, "")) {
            return value.clone();
        }
        // A wire that leads back to an instance gives what that put out in the scan before.
        if !instance.is_empty() {
            self.done.insert((id, ""), Expr::Name(instance.to_owned()));
        }
        let mut inputs = Vec::new();
        for pin in block
            .within("inputVariables")
            .filter(|pin| pin.child("connectionPointIn/connection").is_some())
        {
            let value = self.input(pou, pin);
            match (fold(pin.get("formalParameter")), self.modified(pou, block, pin, value)) {
                (name, Expr::Bool(true)) if name == "en" => {}
                (name, _) if name == "en" && kind != "EXECUTE" => {
                    pou.refuse(pin, format!("the block {kind} runs only while its EN is true"))
                }
                input => inputs.push(input),
            }
        }
        let mut value = Expr::Name(instance.to_owned());
        if let Some(code) = block.below("STCode").next() {
            let body = structured_text(&code.text(), code.line()).statements(pou.scan.remarks);
            self.code.push(Statement::If(
                block.line(),
                vec![(inputs.pop().map_or(Expr::Bool(true), |input| input.1), body)],
            ));
            value = Expr::Bool(true);
        } else if instance.is_empty() {
            value = Expr::call(kind, inputs.into_iter().map(|input| input.1).collect());
            // There even a function's result waits in a variable until the next scan's transitions.
            if self.is_condition && pou.runtime == Runtime::Beremiz {
                let name = pou.add_local(&format!("{kind}{id}_OUT"), Type::Bool, block);
                self.code.push(Statement::Assign(
                    block.line(),
                    name.clone(),
                    std::mem::replace(&mut value, Expr::Name(name)),
                ));
            }
        } else {
            self.code.push(Statement::Call(block.line(), instance.to_owned(), inputs));
        }
        if matches!(value, Expr::Name(_) | Expr::Bool(_)) {
            self.done.insert((id, ""), value.clone());
        }
        value
    }

    /// The value of a condition that is drawn apart, and written to `name`.
    pub(super) fn result(&mut self, pou: &mut Pou<'_, '_>, name: &str) -> Expr {
        let sinks: Vec<_> = self
            .body
            .children()
            .filter(|element| ["coil", "outVariable"].contains(&element.name()))
            .collect();
        match sinks[..] {
            [only] if name.is_empty() || fold(&written(only)) == fold(name) => {
                let value = self.input(pou, only);
                self.modified(pou, only, only, value)
            }
            _ => {
                pou.refuse(
                    self.body,
                    format!("the condition `{name}` must have one coil or output, of its own name"),
                );
                Expr::Unknown
            }
        }
    }

    /// A whole diagram, in the order that it runs.
    pub(super) fn statements(mut self, pou: &mut Pou<'_, '_>) -> Vec<Statement> {
        let mut elements: Vec<_> = self.body.children().collect();
        elements.sort_by_cached_key(|element| {
            let place = |axis| {
                element
                    .child("position")
                    .and_then(|at| at.get(axis).parse::<f64>().ok())
                    .unwrap_or(0.0) as i64
            };
            let order =
                element.get("executionOrderId").parse().ok().filter(|&order: &u64| order > 0);
            (
                order.unwrap_or(u64::MAX),
                element.name() == "block" && pou.runtime != Runtime::Codesys,
                place("y") / 10,
                place("x"),
            )
        });
        for element in elements {
            match element.name() {
                "coil" | "outVariable" | "inOutVariable" => {
                    let (value, line) = (self.input(pou, element), element.line());
                    let value = if element.is("negatedIn") {
                        value.negated()
                    } else {
                        self.modified(pou, element, element, value)
                    };
                    let assign = |value| Statement::Assign(line, written(element), value);
                    self.code.push(match element.get("storage") {
                        storage @ ("set" | "reset") => Statement::If(
                            line,
                            vec![(value, vec![assign(Expr::Bool(storage == "set"))])],
                        ),
                        _ => assign(value),
                    });
                }
                "block" => _ = self.block(pou, element),
                kind @ ("jump" | "label" | "return") => {
                    pou.refuse(element, format!("a diagram with a {kind} cannot be imported"))
                }
                _ => {}
            }
        }
        self.code
    }
}

fn written(sink: Element<'_>) -> String {
    sink.text_of(if sink.name() == "coil" { "variable" } else { "expression" })
}

impl Pou<'_, '_> {
    /// A variable that the diagram implies.
    fn add_local(&mut self, stem: &str, kind: Type, at: Element<'_>) -> String {
        let name = self.scan.fresh_name(stem);
        self.scan.declare(Variable {
            name: name.clone(),
            kind,
            role: Role::Local,
            initial: None,
            line: at.line(),
        });
        name
    }
}
