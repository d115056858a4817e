//! The steps and transitions of a chart, with its divergences, convergences and jumps resolved.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use text::names::fold;
use text::xml::Element;

use super::network::Network;
use super::{Pou, Runtime};
use crate::chart::syntax::Expr;

const MAX_ELEMENTS: usize = 2000;

pub(super) struct Step<'x> {
    pub(super) element: Element<'x>,
    pub(super) name: &'x str,
    pub(super) is_initial: bool,
    pub(super) action_blocks: Vec<Element<'x>>,
}

pub(super) struct Transition {
    pub(super) from: BTreeSet<usize>,
    pub(super) to: Vec<usize>,
    pub(super) condition: Expr,
    pub(super) line: usize,
    /// Its place among those of the file.
    pub(super) drawn: usize,
}

pub(super) struct Sfc<'x> {
    pub(super) steps: Vec<Step<'x>>,
    /// First in priority first.
    pub(super) transitions: Vec<Transition>,
}

/// The elements of kind `wanted` that lead to `element` through nothing but `links`.
fn before<'x>(
    pou: &mut Pou<'x, '_>,
    network: &Network<'x>,
    element: Element<'x>,
    wanted: &str,
    links: [&str; 2],
) -> Vec<Element<'x>> {
    let (mut found, mut waiting, mut seen) = (Vec::new(), vec![element], BTreeSet::new());
    while let Some(next) = waiting.pop() {
        for (source, _) in network
            .sources(pou, next)
            .into_iter()
            .filter(|source| seen.insert(source.0.get("localId")))
        {
            match source.name() {
                kind if kind == wanted => found.push(source),
                kind if links.contains(&kind) || ["connector", "continuation"].contains(&kind) => {
                    waiting.push(source)
                }
                // CODESYS draws on from a jump to where its branch would have joined.
                "jumpStep" => {}
                kind => pou.refuse(
                    next,
                    format!("a {kind} leads to this {}, where a {wanted} should", element.name()),
                ),
            }
        }
    }
    found
}

impl<'x> Sfc<'x> {
    pub(super) fn read(
        pou: &mut Pou<'x, '_>,
        network: &mut Network<'x>,
        body: Element<'x>,
    ) -> Self {
        let mut sfc = Self { steps: Vec::new(), transitions: Vec::new() };
        if body.all("step").count().max(body.all("transition").count()) > MAX_ELEMENTS {
            pou.refuse(
                body,
                format!("the chart has more than the limit of {MAX_ELEMENTS} steps or transitions"),
            );
            return sfc;
        }
        let (mut by_name, mut by_id) = (FxHashMap::default(), FxHashMap::default());
        for (number, element) in body.all("step").enumerate() {
            let name = element.get("name");
            if by_name.insert(fold(name), number).is_some()
                || by_id.insert(element.get("localId"), number).is_some()
            {
                pou.refuse(element, format!("two steps have the name `{name}`, or its id"));
            }
            element
                .is("negated")
                .then(|| pou.refuse(element, format!("the step `{name}` is negated")));
            sfc.steps.push(Step {
                element,
                name,
                is_initial: element.is("initialStep"),
                action_blocks: Vec::new(),
            });
        }
        let mut targets: FxHashMap<&str, Vec<usize>> = FxHashMap::default();
        for element in body.children() {
            let name = element.get(if element.name() == "step" { "name" } else { "targetName" });
            match (element.name(), by_name.get(&fold(name))) {
                ("step" | "jumpStep", Some(&step)) => {
                    for transition in before(
                        pou,
                        network,
                        element,
                        "transition",
                        ["selectionConvergence", "simultaneousDivergence"],
                    ) {
                        let targets = targets.entry(transition.get("localId")).or_default();
                        targets.extend((!targets.contains(&step)).then_some(step));
                    }
                }
                ("jumpStep", None) => {
                    pou.refuse(element, format!("a jump leads to `{name}`, which is no step"))
                }
                ("actionBlock", _) => match network
                    .sources(pou, element)
                    .first()
                    .and_then(|source| by_id.get(source.0.get("localId")))
                {
                    Some(&step) => sfc.steps[step].action_blocks.push(element),
                    None => pou.refuse(element, "an action block is connected to no step"),
                },
                ("macroStep", _) => pou.refuse(element, "a macro step cannot be imported"),
                (kind @ ("coil" | "outVariable" | "inOutVariable"), _) => {
                    pou.refuse(element, format!("a {kind} stands in the chart, outside any action"))
                }
                _ => {}
            }
        }
        let mut ranked = Vec::new();
        for (drawn, element) in body.all("transition").enumerate() {
            let from = before(
                pou,
                network,
                element,
                "step",
                ["selectionDivergence", "simultaneousConvergence"],
            );
            let from: BTreeSet<usize> =
                from.iter().filter_map(|step| by_id.get(step.get("localId")).copied()).collect();
            let to = targets.remove(element.get("localId")).unwrap_or_default();
            if from.is_empty() || to.is_empty() {
                pou.refuse(element, "a transition has no step before it, or none after it");
            }
            let left = element
                .child("position")
                .and_then(|at| at.get("x").parse::<f64>().ok())
                .unwrap_or(0.0) as i64;
            let rank = (
                element
                    .get("priority")
                    .parse()
                    .ok()
                    .filter(|&given: &u64| given > 0 || pou.runtime != Runtime::Codesys),
                left,
            );
            let (condition, line) = pou.condition(network, element);
            ranked.push((
                (rank.0.unwrap_or(u64::MAX), rank.1),
                Transition { from, to, condition, line, drawn },
            ));
        }
        ranked.sort_by_key(|found| found.0);
        let mut unranked = BTreeSet::new();
        for (_, transition) in
            ranked.iter().filter(|found| found.0.0 == u64::MAX && pou.runtime == Runtime::Beremiz)
        {
            for &step in transition.from.iter().filter(|&&step| !unranked.insert(step)) {
                let Step { element, name, .. } = sfc.steps[step];
                let note = format!(
                    "the transitions out of `{name}` have no priorities, so the leftmost wins; this runtime would take all that are true at once"
                );
                pou.scan.remarks.note(element.line(), note);
            }
        }
        sfc.transitions = ranked.into_iter().map(|found| found.1).collect();
        sfc
    }

    /// The steps from the initial ones on, depth first, and then those that nothing leads to.
    pub(super) fn in_order(&self) -> Vec<usize> {
        let mut drawn: Vec<&Transition> = self.transitions.iter().collect();
        drawn.sort_by_key(|transition| transition.drawn);
        let mut waiting: Vec<usize> = (0..self.steps.len()).rev().collect();
        waiting.sort_by_key(|&step| self.steps[step].is_initial);
        let (mut order, mut seen) = (Vec::new(), BTreeSet::new());
        while let Some(step) = waiting.pop() {
            if seen.insert(step) {
                order.push(step);
                waiting.extend(
                    drawn
                        .iter()
                        .filter(|found| found.from.contains(&step))
                        .flat_map(|found| &found.to)
                        .rev(),
                );
            }
        }
        order
    }
}

impl<'x> Pou<'x, '_> {
    /// A transition's condition, and the line that it stands in.
    fn condition(&mut self, network: &mut Network<'x>, transition: Element<'x>) -> (Expr, usize) {
        let Some(given) = transition.child("condition") else {
            self.refuse(transition, "a transition has no condition");
            return (Expr::Unknown, transition.line());
        };
        let (mut line, blocks) = (given.line(), network.code.len());
        let mut condition = match (given.child("inline"), given.child("reference")) {
            (Some(inline), _) => self.condition_in(inline, "", &mut network.code),
            (_, Some(reference)) => Expr::Name(reference.get("name").to_owned()),
            _ => network.input(self, given),
        };
        if let Expr::Name(name) = &condition
            && let Some(body) =
                self.named("transitions", name).and_then(|named| named.child("body"))
        {
            // Its blocks run once a scan, however many transitions name it.
            let known = network.named.get(&fold(name)).cloned();
            let value = known.unwrap_or_else(|| self.condition_in(body, name, &mut network.code));
            network.named.insert(fold(name), value.clone());
            (condition, line) = (value, body.line());
        }
        let only_active = self
            .element
            .below("CalcActiveTransOnly")
            .any(|setting| setting.text().trim() == "true");
        if only_active && network.code.len() > blocks {
            self.refuse(
                given,
                "a condition has a function block, and is calculated only while its step is active",
            );
        }
        (if given.is("negated") { condition.negated() } else { condition }, line)
    }
}
