//! Boolean expressions over signals and states.

use crate::Comparison;

/// A state of one machine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StateId {
    pub machine: usize,
    pub state: usize,
}

/// What a guard can ask about.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Term {
    Input(usize),
    /// Only in plant features.
    Output(usize),
    State(StateId),
    InputIs(Comparison),
    /// Only in plant features.
    OutputIs(Comparison),
    /// A machine has been in its state for this many milliseconds.
    After {
        machine: usize,
        delay: u32,
    },
    /// The same for one state, which any machine may ask about.
    Lasted(StateId, u32),
}

impl Term {
    /// The input that it reads.
    pub fn input(self) -> Option<usize> {
        match self {
            Self::Input(input) | Self::InputIs(Comparison { signal: input, .. }) => Some(input),
            _ => None,
        }
    }

    pub fn delay(self) -> Option<u32> {
        if let Self::After { delay, .. } = self { Some(delay) } else { None }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Guard {
    Const(bool),
    Term(Term),
    Not(Box<Guard>),
    And(Vec<Guard>),
    Xor(Vec<Guard>),
    Or(Vec<Guard>),
    Implies(Box<[Guard; 2]>),
}

impl Guard {
    /// The guard of a transition with this delay. It stays in one piece, as a file has it.
    pub fn after(self, machine: usize, delay: Option<u32>) -> Self {
        match (delay, self) {
            (None | Some(0), guard) => guard,
            (Some(delay), Self::Const(true)) => Self::Term(Term::After { machine, delay }),
            (Some(delay), guard) => {
                Self::And(vec![Self::Term(Term::After { machine, delay }), guard])
            }
        }
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// The conjunction, flattened and without constants.
    pub fn all(guards: impl IntoIterator<Item = Self>) -> Self {
        let parts = |guard| if let Self::And(parts) = guard { parts } else { vec![guard] };
        Self::And(guards.into_iter().flat_map(parts).collect()).assuming(&|_| None)
    }

    /// The disjunction, likewise.
    pub fn any(guards: impl IntoIterator<Item = Self>) -> Self {
        let parts = |guard| if let Self::Or(parts) = guard { parts } else { vec![guard] };
        Self::Or(guards.into_iter().flat_map(parts).collect()).assuming(&|_| None)
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Const(_) | Self::Term(_) => &[],
            Self::Not(inner) => std::slice::from_ref(inner),
            Self::And(all) | Self::Xor(all) | Self::Or(all) => all,
            Self::Implies(pair) => &pair[..],
        }
    }

    pub fn edit_terms(&mut self, edit: &impl Fn(&mut Term)) {
        let operands = match self {
            Self::Term(term) => return edit(term),
            Self::Const(_) => return,
            Self::Not(inner) => std::slice::from_mut(&mut **inner),
            Self::And(all) | Self::Xor(all) | Self::Or(all) => &mut all[..],
            Self::Implies(pair) => &mut pair[..],
        };
        operands.iter_mut().for_each(|operand| operand.edit_terms(edit));
    }

    /// The guard with another in place of each term.
    pub fn substituted(&self, with: &impl Fn(Term) -> Self) -> Self {
        let operands = || self.operands().iter().map(|operand| operand.substituted(with));
        match self {
            Self::Const(_) => self.clone(),
            Self::Term(term) => with(*term),
            Self::Not(inner) => inner.substituted(with).negated(),
            Self::And(_) => Self::all(operands()),
            Self::Or(_) => Self::any(operands()),
            Self::Xor(_) => Self::Xor(operands().collect()),
            Self::Implies(pair) => {
                Self::Implies(pair.clone().map(|side| side.substituted(with)).into())
            }
        }
    }

    pub fn holds(&self, value: &impl Fn(Term) -> bool) -> bool {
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

    /// The guard with the terms that `known` gives a value put in, and folded away.
    pub fn assuming(&self, known: &impl Fn(Term) -> Option<bool>) -> Self {
        let not = |guard| {
            if let Self::Const(value) = guard { Self::Const(!value) } else { guard.negated() }
        };
        let mut operands: Vec<Self> =
            self.operands().iter().map(|operand| operand.assuming(known)).collect();
        let count =
            |value| operands.iter().filter(|&operand| *operand == Self::Const(value)).count();
        let (trues, falses) = (count(true), count(false));
        let joined = |mut operands: Vec<Self>, join: fn(Vec<Self>) -> Self, neutral| {
            operands.retain(|operand| !matches!(operand, Self::Const(_)));
            if operands.len() > 1 {
                join(operands)
            } else {
                operands.pop().unwrap_or(Self::Const(neutral))
            }
        };
        match self {
            Self::Const(_) => self.clone(),
            Self::Term(term) => known(*term).map_or(self.clone(), Self::Const),
            Self::Not(_) => not(operands.remove(0)),
            Self::And(_) if falses > 0 => Self::Const(false),
            Self::And(_) => joined(operands, Self::And, true),
            Self::Or(_) if trues > 0 => Self::Const(true),
            Self::Or(_) => joined(operands, Self::Or, false),
            Self::Xor(_) if trues % 2 == 1 => not(joined(operands, Self::Xor, false)),
            Self::Xor(_) => joined(operands, Self::Xor, false),
            Self::Implies(_) => match (operands.remove(0), operands.remove(0)) {
                (Self::Const(false), _) | (_, Self::Const(true)) => Self::Const(true),
                (Self::Const(true), then) => then,
                (given, Self::Const(false)) => not(given),
                (given, then) => Self::Implies(Box::new([given, then])),
            },
        }
    }

    /// Every term, in reading order, repeats included.
    pub fn terms(&self) -> Vec<Term> {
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
