//! The elements of a diagram, what leads to each, and the order in which a tool runs them.

use std::collections::{BTreeSet, HashMap};

use text::names::fold;
use text::xml::Element;

pub(super) struct Wiring<'x> {
    pub all: Vec<Element<'x>>,
    by_id: HashMap<&'x str, Element<'x>>,
}

pub(super) fn id<'x>(element: Element<'x>) -> &'x str {
    element.get("localId")
}

/// The connections into an element or a pin.
pub(super) fn links(into: Element<'_>) -> impl Iterator<Item = Element<'_>> {
    into.all("connectionPointIn").flat_map(|point| point.all("connection"))
}

pub(super) fn pins<'x>(
    block: Element<'x>,
    side: &'static str,
) -> impl Iterator<Item = Element<'x>> {
    block
        .within(side)
        .chain(block.within("inOutVariables").filter(move |_| side == "inputVariables"))
}

pub(super) fn position(element: Element<'_>) -> [i64; 2] {
    let along = |axis| element.child("position")?.get(axis).parse::<f64>().ok();
    ["x", "y"].map(|axis| along(axis).unwrap_or(0.0) as i32 as i64)
}

/// The variable or the expression that it shows.
pub(super) fn operand(element: Element<'_>) -> String {
    element.text_of("variable") + &element.text_of("expression")
}

impl<'x> Wiring<'x> {
    pub(super) fn new(body: Element<'x>) -> Self {
        let all: Vec<_> = body.children().collect();
        Self { by_id: all.iter().map(|&it| (id(it), it)).collect(), all }
    }

    pub(super) fn source(&self, link: Element<'_>) -> Option<Element<'x>> {
        self.by_id.get(link.get("refLocalId")).copied()
    }

    /// What leads straight to it. A continuation comes from the connector of its name.
    pub(super) fn before(&self, element: Element<'x>) -> Vec<Element<'x>> {
        if element.name() == "continuation" {
            let is_its = |it: &Element<'_>| {
                it.name() == "connector" && fold(it.get("name")) == fold(element.get("name"))
            };
            return self.all.iter().copied().filter(is_its).collect();
        }
        let inlets = [element].into_iter().chain(pins(element, "inputVariables"));
        inlets.flat_map(links).filter_map(|link| self.source(link)).collect()
    }

    /// Beremiz's: what is numbered; then coils and variables; then blocks that lead to none.
    /// Those of one kind go from the top down, or else as the file has them.
    pub(super) fn in_order(&self, by_position: bool) -> Vec<Element<'x>> {
        let number = |it: &Element<'_>| {
            it.get("executionOrderId").parse().ok().filter(|&n: &u64| n > 0 && it.name() != "coil")
        };
        let of = |kinds: &'static str| {
            self.all
                .iter()
                .copied()
                .filter(move |it| kinds.split(' ').any(|kind| kind == it.name()))
        };
        let mut order: Vec<_> =
            of("outVariable inOutVariable block").filter(|it| number(it).is_some()).collect();
        order.sort_by_key(number);
        for kinds in ["coil outVariable inOutVariable", "block"] {
            let mut placed: Vec<([i64; 2], Element<'x>)> = Vec::new();
            for element in of(kinds).filter(|it| number(it).is_none()) {
                let [x, y] = position(element);
                // Less than 10 apart is one row.
                let comes_after = |([left, top], _): &([i64; 2], _)| {
                    !by_position || if (y - top).abs() < 10 { x >= *left } else { y > *top }
                };
                placed.insert(
                    placed.iter().rposition(comes_after).map_or(0, |at| at + 1),
                    ([x, y], element),
                );
            }
            order.extend(placed.into_iter().map(|it| it.1));
        }
        order
    }

    /// The variables that are read on the way to it.
    fn read_for(&self, element: Element<'x>) -> BTreeSet<String> {
        let (mut seen, mut waiting, mut read) =
            (BTreeSet::new(), self.before(element), BTreeSet::new());
        while let Some(next) = waiting.pop() {
            if seen.insert(id(next)) {
                read.extend((next.name() != "coil").then(|| fold(&operand(next))));
                waiting.extend(self.before(next));
            }
        }
        read
    }

    /// An element that writes a variable which another uses, where the two orders disagree on them.
    pub(super) fn depending_on_order(&self) -> Option<Element<'x>> {
        let in_file: HashMap<_, _> = self.in_order(false).into_iter().map(id).zip(0..).collect();
        let drawn = self.in_order(true).into_iter().filter(|it| it.name() != "block");
        let drawn: Vec<_> =
            drawn.map(|it| (it, in_file[id(it)], fold(&operand(it)), self.read_for(it))).collect();
        let mut pairs = drawn
            .iter()
            .enumerate()
            .flat_map(|(at, one)| drawn[at + 1..].iter().map(move |other| (one, other)));
        pairs.find_map(|(one, other)| match one.1 > other.1 {
            true if one.2 == other.2 || other.3.contains(&one.2) => Some(one.0),
            true if one.3.contains(&other.2) => Some(other.0),
            _ => None,
        })
    }
}
