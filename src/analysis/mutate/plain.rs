//! The equivalences that need no search.

use oracle::Oracle;
use signals::Semantics;
use spec::{Guard, Model, StateId, Term, Transition, TransitionId};

use super::{Change, Faulty, Mutant};
use crate::compose::{Automaton, NodeId};

/// The most cases that one comparison of two states' transitions looks at.
const FUEL: usize = 4096;

/// Guards and their targets, first in priority first.
type Choices = Vec<(Guard, usize)>;

impl Mutant {
    /// Whether the fault never changes a move, or an output that is shown. For a fault in the
    /// outputs and with an automaton, `false` is certain too.
    pub(crate) fn is_plainly_equivalent(
        &self,
        model: &Model,
        automaton: Option<&Automaton>,
    ) -> bool {
        match &self.change {
            Change::Exits(site, exits) => {
                let choices = |exits: &[Transition]| -> Choices {
                    exits.iter().map(|exit| (model.at_rest(&exit.guard), exit.to)).collect()
                };
                let both = [choices(&model.state(*site).transitions), choices(exits)];
                choose_alike(&both, *site, (Term::State(*site), true), &mut { FUEL })
            }
            Change::StuckInput(..) => false,
            Change::Unrestarted(site, _, exit) => {
                let left = exit.map(|rank| model.target(TransitionId { from: *site, rank }));
                !leads_to(model, left.unwrap_or(*site), *site)
            }
            Change::Restarted(restart) => restart.cannot_strike(model, automaton),
            Change::Listed(..) | Change::StuckOutput(..) => {
                automaton.is_some_and(|automaton| !self.shows_in(automaton))
            }
        }
    }

    fn shows_in(&self, automaton: &Automaton) -> bool {
        let Automaton { model, graph, locations, .. } = automaton;
        let faulty = Faulty { model, faults: &[self] };
        // Under `scan`, the outputs of the start are shown only by a step that leads there.
        let is_shown = |node| {
            node != NodeId::START
                || model.semantics != Semantics::Scan
                || graph.nodes().any(|from| graph.successors(from).contains(&node))
        };
        graph.nodes().any(|node| {
            let at = &locations[node];
            self.site().is_none_or(|site| model.is_active(at, site))
                && faulty.outputs_of(at) != model.outputs_of(at)
                && is_shown(node)
        })
    }
}

/// Whether both lists lead the same way from `site` whenever `term` has `value`.
fn choose_alike(
    both: &[Choices; 2],
    site: StateId,
    (term, value): (Term, bool),
    fuel: &mut usize,
) -> bool {
    let known = |other| match (term, other) {
        _ if other == term => Some(value),
        (Term::State(one), Term::State(other)) if value && one.machine == other.machine => {
            Some(false)
        }
        _ => None,
    };
    let both = both.each_ref().map(|choices| narrowed(choices, site, &known));
    if both[0] == both[1] {
        return true;
    }
    *fuel = fuel.saturating_sub(1);
    let open = both.iter().flatten().find_map(|choice| choice.0.terms().first().copied());
    open.filter(|_| *fuel > 0).is_some_and(|term| {
        [true, false].into_iter().all(|value| choose_alike(&both, site, (term, value), fuel))
    })
}

/// What is left to choose once some terms are known.
fn narrowed(choices: &Choices, site: StateId, known: &impl Fn(Term) -> Option<bool>) -> Choices {
    let mut left = Choices::new();
    for (guard, to) in choices {
        match guard.assuming(known) {
            Guard::Const(false) => {}
            Guard::Const(true) => {
                left.push((Guard::Const(true), *to));
                break;
            }
            guard => left.push((guard, *to)),
        }
    }
    while left.pop_if(|last| last.1 == site.state).is_some() {}
    left
}

/// Whether transitions lead from one state to another, or back to it, whatever their guards.
fn leads_to(model: &Model, from: StateId, site: StateId) -> bool {
    let (mut seen, mut waiting) = (std::collections::BTreeSet::new(), vec![from]);
    while let Some(from) = waiting.pop() {
        let targets = model.exits(from).filter(|&id| model.moves(id)).map(|id| model.target(id));
        waiting.extend(targets.filter(|&to| seen.insert(to)));
    }
    seen.contains(&site)
}
