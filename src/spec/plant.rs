//! What plant features ask of the next vector.

use crate::{Guard, Rule, Spec, StateId, Term};

/// A condition on the next vector.
#[derive(Debug, Clone)]
pub struct Constraint {
    pub feature: usize,
    /// For a feature with memory, the state in which it holds.
    pub only_in: Option<StateId>,
    pub guard: Guard,
}

/// By halves, since one clause for each pair would be too many for a long list.
fn at_most_one(terms: &[Term]) -> Guard {
    if terms.len() < 2 {
        return Guard::Const(true);
    }
    let (left, right) = terms.split_at(terms.len() / 2);
    let any = |terms: &[Term]| Guard::any(terms.iter().copied().map(Guard::Term));
    Guard::all([
        at_most_one(left),
        at_most_one(right),
        Guard::all([any(left), any(right)]).negated(),
    ])
}

pub(crate) fn constraints(spec: &Spec) -> Vec<Constraint> {
    let (mut constraints, mut machine) = (Vec::new(), spec.machines.len());
    for &feature in &spec.confined_to {
        let mut add = |only_in, guard| constraints.push(Constraint { feature, only_in, guard });
        match &spec.plant[feature].rule {
            Rule::Exclusive(terms) => add(None, at_most_one(terms)),
            Rule::Always(guard) => add(None, guard.clone()),
            Rule::Memory(_, allows) => {
                allows.iter().enumerate().for_each(|(state, guard)| {
                    add(Some(StateId { machine, state }), guard.clone())
                });
                machine += 1;
            }
        }
    }
    constraints
}
