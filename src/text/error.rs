//! The one error type: what is wrong, where, and what to try.

use std::fmt;
use std::ops::Range;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Whose trouble an error is. It decides the exit code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    /// A file or an option is wrong.
    Input,
    /// The specification is valid, but past a limit of what was asked.
    TooLarge,
    /// The bench or the host let us down.
    Bench,
}

/// The line of a file that an error points at.
#[derive(Debug, Clone)]
pub struct Excerpt {
    pub file: String,
    pub line: usize,
    pub text: String,
    /// Bytes of `text`.
    pub span: Range<usize>,
}

#[derive(Debug, Clone)]
pub struct Error {
    pub kind: ErrorKind,
    pub message: String,
    pub help: Vec<String>,
    pub excerpt: Option<Box<Excerpt>>,
}

impl Error {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, message, help: Vec::new(), excerpt: None }
    }

    pub fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message.into())
    }

    pub fn too_large(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::TooLarge, message.into())
    }

    pub fn bench(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Bench, message.into())
    }

    /// A file that could not be read or written; `verb` says which.
    pub fn file(verb: &str, path: &Path, cause: &std::io::Error) -> Self {
        let help = match cause.kind() {
            std::io::ErrorKind::StorageFull => "free some disk space",
            std::io::ErrorKind::PermissionDenied => "check who may use that file and its folder",
            _ => "check the path",
        };
        Self::input(format!("cannot {verb} {}: {cause}", path.display())).help(help)
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help.extend(Some(help.into()).filter(|help| !help.is_empty()));
        self
    }

    pub fn at(mut self, mut excerpt: Excerpt) -> Self {
        crate::secrets::hide(&mut excerpt.text, &mut excerpt.span);
        self.excerpt = Some(Box::new(excerpt));
        self
    }

    /// Its place, its message and its help.
    pub fn in_a_line(&self) -> String {
        let at = self.excerpt.as_ref().map(|at| format!("{}:{}: ", at.file, at.line));
        at.unwrap_or_default()
            + &[std::slice::from_ref(&self.message), &self.help].concat().join("; ")
    }

    /// With colours; the output stream drops them where they are not wanted.
    pub fn render(&self) -> String {
        self.render_as(Level::ERROR, &Renderer::styled())
    }

    pub fn render_as_warning(&self) -> String {
        self.render_as(Level::WARNING, &Renderer::styled())
    }

    fn render_as(&self, level: Level<'_>, renderer: &Renderer) -> String {
        let mut group = Group::with_title(level.primary_title(&self.message));
        if let Some(at) = &self.excerpt {
            let snippet = Snippet::source(&at.text).line_start(at.line).path(&at.file);
            group =
                group.element(snippet.annotation(AnnotationKind::Primary.span(at.span.clone())));
        }
        renderer.render(&[group.elements(self.help.iter().map(|help| Level::HELP.message(help)))])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.render_as(Level::ERROR, &Renderer::plain()))
    }
}

impl std::error::Error for Error {}
