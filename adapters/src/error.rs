//! What can go wrong while talking to a device.

/// The kind of trouble, for counting and for deciding whether to try again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// The device cannot be reached, or the connection broke.
    Disconnected,
    /// No reply came in time.
    Timeout,
    /// A reply was damaged, or did not answer the request.
    BadReply,
    /// The device is there but cannot serve the request just now.
    Busy,
    /// The device rebooted or its watchdog tripped, so what was written to it is gone.
    Restarted,
    /// The device turned the request down, and will do so again.
    Refused,
}

/// A line for a device in a bench file: its key and its value.
pub type Setting = (&'static str, String);

/// Trouble with a device. Never a conformance failure.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// The kind of trouble.
    pub fault: Fault,
    /// What happened and where, naming the signal and its address if one is to blame.
    pub message: String,
    /// What to try.
    pub help: String,
    /// Settings that may each mend it, the likeliest first. `scanbench probe` tries them.
    pub remedies: Vec<Setting>,
}

impl Error {
    /// An error that says what happened and what to try.
    pub fn new(fault: Fault, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { fault, message: message.into(), help: help.into(), remedies: Vec::new() }
    }

    /// Adds a setting that may mend it, with each of these values.
    pub fn or_set(mut self, key: &'static str, values: &[impl ToString]) -> Self {
        self.remedies.extend(values.iter().map(|value| (key, value.to_string())));
        self
    }

    pub(crate) fn misuse(message: String) -> Self {
        Self::new(
            Fault::Refused,
            message,
            "this is a bug in the adapter's caller; please report it",
        )
    }

    /// Says first where it happened.
    pub(crate) fn at(self, place: impl std::fmt::Display) -> Self {
        Self { message: format!("{place}: {}", self.message), ..self }
    }

    /// As one sentence of a diagnosis.
    pub(crate) fn finding(&self) -> String {
        format!("{}; {}", self.message, self.help)
    }
}
