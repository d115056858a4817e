//! Writes a long guard afresh from its meaning, as Minato and Morreale's irredundant cover.

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};
use spec::{Guard, Term};

use super::{and, not};

const MOST_VARIABLES: usize = 64;
const MOST_NODES: usize = 5000;

struct Cover {
    terms: Vec<Term>,
    variables: BddVariableSet,
    /// The splits that may still be made.
    fuel: usize,
}

/// A guard that is the same wherever `care` holds. `None` where that is too much work.
pub(super) fn rewritten(guard: &Guard, care: &Guard) -> Option<Guard> {
    let mut terms = Vec::new();
    for term in guard.terms().into_iter().chain(care.terms()) {
        terms.extend((terms.len() <= MOST_VARIABLES && !terms.contains(&term)).then_some(term));
    }
    // The chart's own states come first, so the guard reads as a list of cases for them.
    terms.sort_by_key(|term| match term {
        Term::State(state) => (0, state.machine, state.state),
        Term::Lasted(state, _) => (0, state.machine, usize::MAX),
        _ => (1, 0, 0),
    });
    let variables = (terms.len() <= MOST_VARIABLES)
        .then(|| BddVariableSet::new_anonymous(terms.len() as u16))?;
    let mut cover = Cover { terms, variables, fuel: guard.terms().len() };
    let (meaning, mut care) = (cover.diagram(guard)?, cover.diagram(care)?);
    for (one, &term) in cover.terms.iter().enumerate() {
        for (other, &implies) in cover.terms.iter().enumerate() {
            if let Some(value) = implied(term, true, implies).filter(|_| one != other) {
                let follows = cover.literal(one, true).imp(&cover.literal(other, value));
                care = Bdd::binary_op_with_limit(MOST_NODES, &care, &follows, op_function::and)?;
            }
        }
    }
    Some(cover.between(&meaning.and(&care), &meaning.or(&care.not()))?.0)
}

impl Cover {
    fn literal(&self, term: usize, value: bool) -> Bdd {
        self.variables.mk_literal(BddVariable::from_index(term), value)
    }

    fn diagram(&self, guard: &Guard) -> Option<Bdd> {
        let joined = |first: Bdd, operator: fn(Option<bool>, Option<bool>) -> Option<bool>| {
            guard.operands().iter().try_fold(first, |all, operand| {
                Bdd::binary_op_with_limit(MOST_NODES, &all, &self.diagram(operand)?, operator)
            })
        };
        match guard {
            Guard::Const(true) | Guard::And(_) => {
                joined(self.variables.mk_true(), op_function::and)
            }
            Guard::Const(false) | Guard::Or(_) => {
                joined(self.variables.mk_false(), op_function::or)
            }
            Guard::Xor(_) => joined(self.variables.mk_false(), op_function::xor),
            Guard::Not(inner) => Some(self.diagram(inner)?.not()),
            Guard::Term(term) => {
                Some(self.literal(self.terms.iter().position(|known| known == term)?, true))
            }
            Guard::Implies(_) => None,
        }
    }

    /// A guard that holds wherever `must` does and only where `may` does, and its diagram.
    fn between(&mut self, must: &Bdd, may: &Bdd) -> Option<(Guard, Bdd)> {
        if must.is_false() || may.is_true() {
            return Some((
                Guard::Const(!must.is_false()),
                if must.is_false() { must } else { may }.clone(),
            ));
        }
        self.fuel = self.fuel.checked_sub(1)?;
        let top = must.var_of(must.root_pointer()).min(may.var_of(may.root_pointer()));
        let [[must_0, must_1], [may_0, may_1]] =
            [must, may].map(|all| [false, true].map(|value| all.var_restrict(top, value)));
        let (if_1, done_1) = self.between(&must_1.and_not(&may_0), &may_1)?;
        let (if_0, done_0) = self.between(&must_0.and_not(&may_1), &may_0)?;
        let rest = must_0.and_not(&done_0).or(&must_1.and_not(&done_1));
        let (either, done) = self.between(&rest, &may_0.and(&may_1))?;
        let term = Guard::Term(self.terms[top.to_index()]);
        let done =
            Bdd::if_then_else(&self.literal(top.to_index(), true), &done_1, &done_0).or(&done);
        Some((Guard::any([and(&term, &if_1), and(&not(&term), &if_0), either]), done))
    }
}

/// What is known of `other` once `term` has `value`.
pub(super) fn implied(term: Term, value: bool, other: Term) -> Option<bool> {
    let timed = |term| match term {
        Term::State(state) => Some((state, 0)),
        Term::Lasted(state, delay) => Some((state, delay)),
        _ => None,
    };
    match (timed(term), timed(other)) {
        _ if term == other => Some(value),
        (Some((state, delay)), Some((same, asked))) if state == same => {
            (value == (asked <= delay)).then_some(value)
        }
        (Some((state, _)), Some((sibling, _))) if value && state.machine == sibling.machine => {
            Some(false)
        }
        _ => None,
    }
}
