//! Boolean expressions over signals and states.

use super::StateId;

/// What a guard can ask about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Term {
    Input(usize),
    /// Only in plant features.
    Output(usize),
    State(StateId),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Guard {
    Const(bool),
    Term(Term),
    Not(Box<Guard>),
    And(Vec<Guard>),
    Xor(Vec<Guard>),
    Or(Vec<Guard>),
    Implies(Box<[Guard; 2]>),
}

impl Guard {
    pub(crate) fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    pub(crate) fn operands(&self) -> &[Self] {
        match self {
            Self::Const(_) | Self::Term(_) => &[],
            Self::Not(inner) => std::slice::from_ref(inner),
            Self::And(all) | Self::Xor(all) | Self::Or(all) => all,
            Self::Implies(pair) => &pair[..],
        }
    }

    pub(crate) fn holds(&self, value: &impl Fn(Term) -> bool) -> bool {
        match self {
            Self::Const(constant) => *constant,
            Self::Term(term) => value(*term),
            Self::Not(inner) => !inner.holds(value),
            Self::And(all) => all.iter().all(|guard| guard.holds(value)),
            Self::Xor(all) => all.iter().fold(false, |odd, guard| odd ^ guard.holds(value)),
            Self::Or(all) => all.iter().any(|guard| guard.holds(value)),
            Self::Implies(pair) => !pair[0].holds(value) || pair[1].holds(value),
        }
    }

    /// Every term, in reading order, repeats included.
    pub(crate) fn terms(&self) -> Vec<Term> {
        let mut terms = Vec::new();
        let mut pending = vec![self];
        while let Some(guard) = pending.pop() {
            if let Self::Term(term) = guard {
                terms.push(*term);
            }
            pending.extend(guard.operands().iter().rev());
        }
        terms
    }

    /// How tightly the outermost operator binds; higher is tighter.
    pub(crate) fn precedence(&self) -> u8 {
        match self {
            Self::Implies(_) => 0,
            Self::Or(_) => 1,
            Self::Xor(_) => 2,
            Self::And(_) => 3,
            Self::Not(_) => 4,
            Self::Const(_) | Self::Term(_) => 5,
        }
    }
}
