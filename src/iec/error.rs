//! The one error type, places in the source, and "did you mean" suggestions.

use std::ops::Range;

/// Why a program was refused, or why the PLC stopped.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// What is wrong.
    pub message: String,
    /// What to try.
    pub help: String,
    /// Where, as byte offsets into the source.
    pub span: Option<Range<usize>>,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into(), span: None }
    }

    pub fn no_thread(cause: &std::io::Error) -> Self {
        Self::new(format!("cannot start a thread: {cause}"), "free some memory and try again")
    }
}

/// Byte offsets into the source. The default stands for text that the user did not write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub fn to(self, last: Span) -> Self {
        Self { start: self.start, end: last.end.max(self.end) }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn error(self, message: impl Into<String>, help: impl Into<String>) -> Error {
        let span = (self != Span::default()).then(|| self.range());
        Error { span, ..Error::new(message, help) }
    }

    pub(crate) fn unsupported(self, what: &str) -> Error {
        self.error(
            format!("the soft PLC does not support {what}"),
            "rewrite this part without it, or test the program on its own PLC through a bench",
        )
    }
}

/// The form in which names are compared.
pub fn fold(name: &str) -> String {
    name.to_uppercase()
}

/// The known name most like `name`, if any is like it at all.
pub fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = fold(name);
    let likeness = |other: &str| {
        let other = fold(other);
        let affixed = name.len().min(other.len()) >= 3
            && (other.contains(name.as_str()) || name.contains(other.as_str()));
        let edits = strsim::osa_distance(&name, &other) as f64;
        let likeness = 1.0 - edits / name.chars().count().max(other.chars().count()) as f64;
        if affixed { likeness.max(0.5) } else { likeness }
    };
    known
        .map(|other| (likeness(other), other))
        .filter(|(likeness, _)| *likeness >= 0.5)
        .max_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(a.1)))
        .map(|(_, other)| other)
}

/// A help text that offers the nearest name, or else says `otherwise`.
pub fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a str>, otherwise: &str) -> String {
    nearest(name, known).map_or_else(|| otherwise.into(), |near| format!("did you mean `{near}`?"))
}
