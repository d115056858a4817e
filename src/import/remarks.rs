//! What an import has to say, each with its place in the file.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use crate::{Outcome, Product};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub struct Remark {
    pub file: String,
    pub line: usize,
    pub message: String,
}

impl fmt::Display for Remark {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}: {}", self.file, self.line, self.message)
    }
}

pub(crate) struct Remarks {
    /// In an archive, with the name of the part.
    pub(crate) file: String,
    refusals: BTreeSet<Remark>,
    notes: BTreeSet<Remark>,
}

impl Remarks {
    pub(crate) fn new(path: &Path) -> Self {
        Self { file: path.display().to_string(), refusals: BTreeSet::new(), notes: BTreeSet::new() }
    }

    fn remark(&self, line: usize, message: &str) -> Remark {
        let message =
            message.chars().take(400).map(|c| if c.is_control() { ' ' } else { c }).collect();
        Remark { file: self.file.clone(), line, message }
    }

    pub(crate) fn refuse(&mut self, line: usize, message: impl AsRef<str>) {
        self.refusals.insert(self.remark(line, message.as_ref()));
    }

    pub(crate) fn note(&mut self, line: usize, message: impl AsRef<str>) {
        self.notes.insert(self.remark(line, message.as_ref()));
    }

    pub(crate) fn is_refused(&self) -> bool {
        !self.refusals.is_empty()
    }

    pub(crate) fn outcome(self, product: Option<Product>) -> Outcome {
        match product.filter(|_| !self.is_refused()) {
            Some(product) => Outcome::Imported(product, self.notes.into_iter().collect()),
            None => Outcome::Refused(self.refusals.into_iter().collect()),
        }
    }
}
