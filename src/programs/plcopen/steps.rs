//! The structure of a sequential function chart: which transitions lead from which steps to which.

use std::collections::HashSet;

use text::names::fold;
use text::xml::Element;

use super::wiring::{Wiring, id, position};
use crate::lowered::Lowered;

pub(super) struct Transition<'x> {
    pub element: Element<'x>,
    pub from: Vec<usize>,
    pub to: Vec<usize>,
}

pub(super) struct Steps<'x> {
    /// As the chart is walked from its initial steps, which is the order that Beremiz writes them in.
    pub steps: Vec<Element<'x>>,
    pub transitions: Vec<Transition<'x>>,
}

fn is_branching(element: &Element<'_>) -> bool {
    element.name().ends_with("vergence")
}

/// The nearest steps or transitions before it, through any branchings.
fn nearest_before<'x>(wiring: &Wiring<'x>, element: Element<'x>) -> Vec<Element<'x>> {
    let (mut found, mut waiting, mut seen) = (Vec::new(), wiring.before(element), HashSet::new());
    while let Some(next) = waiting.pop() {
        if is_branching(&next) && seen.insert(id(next)) {
            waiting.extend(wiring.before(next));
        } else if !is_branching(&next) {
            found.push(next);
        }
    }
    found
}

impl<'x> Steps<'x> {
    pub(super) fn read(wiring: &Wiring<'x>, place: &str, out: &mut Lowered) -> Self {
        let of =
            |kind: &'static str| wiring.all.iter().copied().filter(move |it| it.name() == kind);
        let steps: Vec<_> = of("step").collect();
        let named = |name: &str| steps.iter().position(|step| fold(step.get("name")) == fold(name));
        let mut transitions: Vec<_> = of("transition")
            .map(|element| {
                let from = nearest_before(wiring, element)
                    .into_iter()
                    .filter_map(|it| named(it.get("name")));
                Transition { element, from: from.collect(), to: Vec::new() }
            })
            .collect();
        for target in of("step").chain(of("jumpStep")) {
            let Some(step) = named(&[target.get("name"), target.get("targetName")].concat()) else {
                out.go_to(target.line(), place);
                out.refuse(
                    format!("there is no step `{}` to jump to", target.get("targetName")),
                    "",
                );
                continue;
            };
            let before: Vec<_> = nearest_before(wiring, target).into_iter().map(id).collect();
            transitions
                .iter_mut()
                .filter(|it| before.contains(&id(it.element)))
                .for_each(|it| it.to.push(step));
        }
        for element in of("macroStep") {
            out.go_to(element.line(), place);
            out.unsupported("macro steps");
        }
        for loose in transitions.iter().filter(|it| it.from.is_empty() || it.to.is_empty()) {
            out.go_to(loose.element.line(), place);
            out.refuse("a transition lacks a step before or after it", "connect it, or remove it");
        }
        if out.dialect.is_codesys() {
            transitions.sort_by_key(|it| position(it.element)[0]);
            return Self { steps, transitions };
        }
        Self { steps, transitions }.walked()
    }

    /// Depth first. What no walk reaches comes last.
    fn walked(self) -> Self {
        let (mut steps, mut moves) = (Vec::new(), Vec::new());
        let initial =
            (0..self.steps.len()).rev().filter(|&step| self.steps[step].is("initialStep"));
        let mut waiting: Vec<(bool, usize)> =
            (0..self.steps.len()).rev().chain(initial).map(|step| (true, step)).collect();
        while let Some((is_step, next)) = waiting.pop() {
            if is_step && !steps.contains(&next) {
                steps.push(next);
                let out_of = (0..self.transitions.len())
                    .rev()
                    .filter(|&it| self.transitions[it].from.contains(&next));
                waiting.extend(out_of.map(|it| (false, it)));
            } else if !is_step && !moves.contains(&next) {
                moves.push(next);
                waiting.extend(self.transitions[next].to.iter().rev().map(|&step| (true, step)));
            }
        }
        let renumbered = |old: &[usize]| {
            old.iter().filter_map(|old| steps.iter().position(|it| it == old)).collect()
        };
        let moved = |&old: &usize| {
            let Transition { element, from, to } = &self.transitions[old];
            Transition { element: *element, from: renumbered(from), to: renumbered(to) }
        };
        Self {
            transitions: moves.iter().map(moved).collect(),
            steps: steps.iter().map(|&old| self.steps[old]).collect(),
        }
    }
}
