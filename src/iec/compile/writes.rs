//! Which statements write which variables, so that binding can refuse an overwritten input.

use std::collections::HashSet;

use super::types::{Storage, Var};
use crate::error::Span;

/// What tells one variable from another, in whichever instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Identity {
    /// Variables at one address are one variable.
    Cell(usize),
    /// Where its name is declared.
    Declared(usize),
}

impl Identity {
    pub fn of(var: &Var) -> Self {
        match var.storage {
            Storage::Fixed(cell) => Self::Cell(cell),
            Storage::Field(_) | Storage::Reference(_) => {
                Self::Declared(var.name.span.range().start)
            }
        }
    }
}

#[derive(Debug)]
pub struct Write {
    /// The POU that holds the statement.
    pub pou: Option<usize>,
    pub target: Identity,
    /// The VAR_IN_OUT that the target is only handed to.
    pub through: Option<Identity>,
    pub span: Span,
}

/// Those of `writes` that can change their target.
pub fn effective(mut writes: Vec<&Write>) -> Vec<&Write> {
    let (mut found, mut written) = (Vec::new(), HashSet::new());
    loop {
        let before = found.len();
        let changes = |write: &mut &Write| write.through.is_none_or(|var| written.contains(&var));
        found.extend(writes.extract_if(.., changes));
        if found.len() == before {
            return found;
        }
        written.extend(found[before..].iter().map(|write| write.target));
    }
}
