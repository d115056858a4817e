//! Trouble on the bench. It is never a conformance failure.

use crate::error::Error;

#[derive(Debug, Clone)]
pub(crate) struct Incident {
    pub(crate) error: Error,
}

impl Incident {
    pub(super) fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { error: Error::bench(message).help(help) }
    }

    pub(super) fn on_device(name: &str, error: adapters::Error) -> Self {
        Self::new(format!("device `{name}`: {}", error.message), error.help)
    }
}
