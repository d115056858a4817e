//! Makes guards plain again, by dropping every part that decides nothing.

use spec::{Comparison, Guard, StateId, Term};

use super::cover::implied;

/// A shorter guard keeps the form that the user gave it.
const FEW_TERMS: usize = 12;
/// A longer one is not searched for parts to drop.
const MOST_TERMS: usize = 48;

/// The most cases that one question looks at.
const FUEL: usize = 300;

pub(super) fn while_in(state: StateId, guard: &Guard) -> Guard {
    guard.assuming(&|term| implied(Term::State(state), true, term))
}

/// `false` also where that is too hard to tell.
pub(crate) fn is_never(guard: &Guard) -> bool {
    fn never(guard: &Guard, fuel: &mut usize) -> bool {
        let terms = guard.terms();
        let Some(&term) =
            terms.iter().find(|term| matches!(term, Term::State(_))).or(terms.first())
        else {
            return !guard.holds(&|_| false);
        };
        *fuel = fuel.saturating_sub(1);
        *fuel > 0
            && [true, false]
                .into_iter()
                .all(|value| never(&guard.assuming(&|other| implied(term, value, other)), fuel))
    }
    never(guard, &mut { FUEL })
}

/// `guard` with its part number `place`, counted from the outside in, replaced.
fn with_part(guard: &Guard, place: &mut isize, value: bool) -> Guard {
    *place -= 1;
    if *place == -1 {
        return Guard::Const(value);
    }
    let mut operands =
        guard.operands().iter().map(|operand| with_part(operand, place, value)).collect::<Vec<_>>();
    match guard {
        Guard::Not(_) => super::not(&operands.remove(0)),
        Guard::And(_) => Guard::all(operands),
        Guard::Or(_) => Guard::any(operands),
        Guard::Xor(_) => Guard::Xor(operands).assuming(&|_| None),
        Guard::Const(_) | Guard::Term(_) | Guard::Implies(_) => guard.clone(),
    }
}

/// A guard that is the same wherever `care` holds.
pub(super) fn simplified(mut guard: Guard, care: &Guard) -> Guard {
    guard = with_part(&guard, &mut -1, true);
    if guard.terms().len() > FEW_TERMS {
        let shorter = super::cover::rewritten(&guard, care)
            .filter(|new| new.terms().len() < guard.terms().len());
        guard = shorter.unwrap_or(guard);
    }
    let mut place = 0;
    while (1..=MOST_TERMS).contains(&guard.terms().len()) && care.terms().len() <= 4 * MOST_TERMS {
        let mut passed = place;
        let [low, high] =
            [with_part(&guard, &mut passed, false), with_part(&guard, &mut place.clone(), true)];
        if passed >= 0 {
            break;
        }
        let is_same = |other: &Guard| {
            is_never(&Guard::And(vec![
                care.clone(),
                Guard::Xor(vec![guard.clone(), other.clone()]),
            ]))
        };
        match [low, high].into_iter().find(is_same) {
            Some(plainer) => guard = plainer,
            None => place += 1,
        }
    }
    guard
}

/// `guard`, or with `negate` its opposite, with no `not` before a comparison or another `not`.
pub(super) fn positive(guard: &Guard, negate: bool) -> Guard {
    let operands = |negate| guard.operands().iter().map(move |operand| positive(operand, negate));
    let absorbs =
        |operand: &Guard| matches!(operand, Guard::Not(_) | Guard::Term(Term::InputIs(_)));
    match guard {
        Guard::Not(inner) => positive(inner, !negate),
        Guard::And(_) if !negate => Guard::all(operands(false)),
        Guard::Or(_) if !negate => Guard::any(operands(false)),
        _ if !negate => guard.clone(),
        Guard::And(parts) if parts.iter().any(absorbs) => Guard::any(operands(true)),
        Guard::Or(parts) if parts.iter().any(absorbs) => Guard::all(operands(true)),
        Guard::Term(Term::InputIs(is)) => {
            Guard::Term(Term::InputIs(Comparison { relation: is.relation.opposite(), ..*is }))
        }
        _ => super::not(&positive(guard, false)),
    }
}
