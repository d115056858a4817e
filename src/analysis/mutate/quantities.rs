//! Faults in thresholds, timers and latches.

use spec::{Comparison, Guard, Memory, Relation, Spec, StateId, Term, TransitionId};

use super::seed::replaced;
use super::{Kind, Mutant, Subject};

impl Mutant {
    pub(super) fn of_guard(
        spec: &Spec,
        id: TransitionId,
        kind: Kind,
        text: String,
        guard: Guard,
    ) -> Self {
        let mutant =
            Self::with_exits(spec, id.from, kind, "", |exits| exits[id.rank].guard = guard);
        Self { subject: Subject::Transition(id), text, ..mutant }
    }

    pub(super) fn of_timer(spec: &Spec, id: TransitionId) -> Vec<Self> {
        let (Some(delay), rest) = spec.transition(id).timing() else { return Vec::new() };
        let timer = format!("the timer of {}", spec.show_transition(id));
        let with = |kind, fault: &str, delay| {
            Self::of_guard(
                spec,
                id,
                kind,
                format!("{timer} {fault}"),
                rest.clone().after(id.from.machine, delay),
            )
        };
        vec![
            with(Kind::EarlyTimer, "fires early", Some(delay - 1)),
            with(Kind::LateTimer, "fires late", Some(delay + 1)),
            with(Kind::MissingTimer, "is missing: the transition fires at once", None),
            Self::unrestarted(id, id.from, &timer),
        ]
    }

    /// Each constant off by one; or, with `seen`, moved to just beside each of those values.
    pub(crate) fn of_thresholds(spec: &Spec, id: TransitionId, seen: &[(usize, i32)]) -> Vec<Self> {
        let (guard, mut mutants) = (&spec.transition(id).guard, Vec::new());
        for (position, term) in guard.terms().into_iter().enumerate() {
            let Term::InputIs(right) = term else { continue };
            let values = seen.iter().filter(|value| value.0 == right.signal).map(|value| value.1);
            let around = values.chain(seen.is_empty().then_some(right.constant));
            let mut constants: Vec<i32> =
                around.flat_map(|value| [-1, 0, 1].map(|by| value.saturating_add(by))).collect();
            constants
                .sort_unstable_by_key(|&constant| (constant.abs_diff(right.constant), constant));
            constants.dedup();
            for constant in constants {
                if constant.abs_diff(right.constant) <= u32::from(!seen.is_empty()) {
                    continue;
                }
                let wrong = Comparison { constant, ..right };
                let moved = |literal: &Guard| {
                    let mut literal = literal.clone();
                    literal.edit_terms(&|term| *term = Term::InputIs(wrong));
                    Some(literal)
                };
                let text =
                    format!("{} {}", spec.show_transition(id), threshold_fault(spec, right, wrong));
                let guard = replaced(guard, &mut position.clone(), &moved);
                mutants.extend(
                    guard.map(|guard| Self::of_guard(spec, id, Kind::WrongThreshold, text, guard)),
                );
            }
        }
        mutants
    }

    /// A latch that keeps its value when it should take another.
    pub(super) fn of_latch(spec: &Spec, site: StateId) -> Vec<Self> {
        let Some(Memory::Latch(output)) = spec.memory_of(site.machine) else { return Vec::new() };
        let stuck = |id: TransitionId| {
            let (name, from, to) =
                (&spec.outputs[output], &spec.state(site).name, &spec.state(spec.target(id)).name);
            let text = format!("`{name}` does not keep the value {to}, and goes back to {from}");
            let mutant =
                Self::of_guard(spec, id, Kind::MissingTransition, text, Guard::Const(false));
            Self { subject: Subject::State(site), ..mutant }
        };
        spec.exits(site).map(stuck).collect()
    }
}

fn threshold_fault(spec: &Spec, right: Comparison, wrong: Comparison) -> String {
    let show = |is| spec.show_guard(&Guard::Term(Term::InputIs(is)));
    let off = i64::from(wrong.constant) - i64::from(right.constant);
    let mistyped = match (right.relation, off) {
        (Relation::AtLeast, 1) => Relation::Greater,
        (Relation::Greater, -1) => Relation::AtLeast,
        (Relation::AtMost, -1) => Relation::Less,
        (Relation::Less, 1) => Relation::AtMost,
        (_, -1 | 1) => return format!("has its threshold off by one: `{}`", show(wrong)),
        _ => return format!("has its threshold off by {}: `{}`", off.abs(), show(wrong)),
    };
    format!(
        "has `{}` for `{}`, or its threshold off by one: `{}`",
        mistyped.sign(),
        right.relation.sign(),
        show(wrong)
    )
}
