//! The Structured Text that readers write, and the user's own place for each piece of it.

use iec::Dialect;
use iec::syntax::fragment;
use iec::syntax::lexer::{Tok, Token, tokens_in};
use text::xml::Element;
use text::{Error, Source};

pub(crate) use crate::origins::Text;
use crate::origins::{Mark, Origins};

#[derive(Default)]
pub(crate) struct Lowered {
    pub dialect: Dialect,
    pub file: usize,
    line: usize,
    place: String,
    text: Text,
    /// Declarations that the code of the POU at hand turns out to need.
    needed: Vec<String>,
    /// The programs that tasks run.
    pub programs: Vec<String>,
    errors: Vec<(Mark, Error)>,
    notes: Vec<(Mark, Error)>,
}

/// Any text as one name.
pub(crate) fn quoted(name: &str) -> String {
    format!("`{}`", name.replace(|c: char| c == '`' || c.is_control(), "'"))
}

/// Any text as names with dots between.
pub(crate) fn dotted(path: &str) -> String {
    Vec::from_iter(path.split('.').map(quoted)).join(".")
}

impl Lowered {
    pub(crate) fn new(dialect: Dialect) -> Self {
        Self { dialect, ..Self::default() }
    }

    /// What follows comes from there.
    pub(crate) fn go_to(&mut self, line: usize, place: &str) {
        self.line = line;
        place.clone_into(&mut self.place);
    }

    fn mark(&self, is_verbatim: bool) -> Mark {
        let (file, line, place) = (self.file, self.line, self.place.clone());
        Mark { from: self.text.code.len(), file, line, place, is_verbatim }
    }

    fn push(&mut self, code: &str, is_verbatim: bool) {
        self.text.marks.push(self.mark(is_verbatim));
        self.text.code.extend([code, "\n"]);
    }

    pub(crate) fn line(&mut self, code: impl AsRef<str>) {
        self.push(code.as_ref(), false);
    }

    pub(crate) fn refuse(&mut self, message: impl Into<String>, help: &str) {
        self.errors.push((self.mark(false), Error::input(message).help(help)));
    }

    pub(crate) fn unsupported(&mut self, what: &str) {
        let help =
            "rewrite this part without it, or test the program on its own PLC through a bench";
        self.refuse(format!("the soft PLC does not support {what}"), help);
    }

    pub(crate) fn note(&mut self, message: impl Into<String>, help: &str) {
        self.notes.push((self.mark(false), Error::input(message).help(help)));
    }

    fn tokens(&self, code: &str) -> Vec<Token> {
        tokens_in(code, self.dialect, self.dialect != Dialect::OpenPlc)
    }

    fn refuse_in(&mut self, code: &str, error: iec::error::Error) {
        let span = error.span.unwrap_or(0..0);
        let mut found = Source::new("", code).error(&span, error.message).help(error.help);
        found.excerpt.iter_mut().for_each(|at| at.line += self.line - 1);
        self.errors.push((self.mark(true), found));
    }

    /// The user's declarations, or a whole file. If more follows, no comment may stay open.
    pub(crate) fn whole_text(&mut self, code: &str, is_followed: bool) {
        let is_open = |token: Token| match token.tok {
            Tok::Bad(error) if error.message == "this is never closed" => Some(*error),
            _ => None,
        };
        match is_followed.then(|| self.tokens(code).into_iter().find_map(is_open)).flatten() {
            Some(error) => self.refuse_in(code, error),
            None => self.push(code, true),
        }
    }

    /// The user's statements. They are parsed alone first, so that they cannot reach past their end.
    pub(crate) fn statements(&mut self, code: &str) {
        let (_, errors) = fragment::statements(code, self.tokens(code));
        if errors.is_empty() {
            self.push(code, true);
            self.line(";");
        }
        errors.into_iter().for_each(|error| self.refuse_in(code, error));
    }

    pub(crate) fn statements_of(&mut self, element: Element<'_>, place: &str) {
        self.go_to(element.line_of_text(), place);
        self.statements(&element.text());
    }

    /// The user's expression, likewise.
    pub(crate) fn expression(&mut self, code: &str) -> Option<String> {
        self.parsed(code, self.tokens(code))
    }

    pub(crate) fn condition(&mut self, code: &str) -> Option<String> {
        self.parsed(code, fragment::without_target(self.tokens(code)))
    }

    fn parsed(&mut self, code: &str, tokens: Vec<Token>) -> Option<String> {
        let parsed = fragment::expression(code, tokens);
        parsed
            .map(|it| code[it.span.range()].to_owned())
            .map_err(|error| self.refuse_in(code, error))
            .ok()
    }

    /// A new variable of the POU at hand.
    pub(crate) fn variable(&mut self, kind: &str) -> String {
        let name = format!("`wire {}`", self.needed.len());
        self.declare(&name, kind);
        name
    }

    pub(crate) fn declare(&mut self, name: &str, kind: &str) {
        self.needed.push(format!("{name} : {kind};"));
    }

    /// Writes a POU's code, after a section with the variables that it needs.
    pub(crate) fn with_variables(&mut self, write: impl FnOnce(&mut Self)) {
        let (outer, line, place) =
            (std::mem::take(&mut self.needed), self.line, self.place.clone());
        let mut code = Text::default();
        self.aside(&mut code, write);
        let needed = std::mem::replace(&mut self.needed, outer);
        self.go_to(line, &place);
        self.line(format!("VAR {} END_VAR", needed.join(" ")));
        self.append(code);
    }

    /// What `write` writes goes to the end of `text`, to be appended later.
    pub(crate) fn aside<T>(&mut self, text: &mut Text, write: impl FnOnce(&mut Self) -> T) -> T {
        std::mem::swap(&mut self.text, text);
        let result = write(self);
        std::mem::swap(&mut self.text, text);
        result
    }

    pub(crate) fn append(&mut self, text: Text) {
        let shift = self.text.code.len();
        self.text
            .marks
            .extend(text.marks.into_iter().map(|mark| Mark { from: mark.from + shift, ..mark }));
        self.text.code += &text.code;
    }

    /// Also gives the errors and the notes.
    pub(crate) fn finish(mut self, files: Vec<Source>) -> (Origins, Vec<Error>, Vec<Error>) {
        if !self.programs.is_empty() {
            let runs = self.programs.iter().map(|name| format!("PROGRAM `it` : {};", quoted(name)));
            let runs = String::from_iter(runs);
            self.go_to(1, "the tasks");
            self.line(format!("CONFIGURATION `tasks` {runs} END_CONFIGURATION"));
        }
        let origins = Origins { text: self.text, files };
        let [errors, notes] = [self.errors, self.notes]
            .map(|all| all.into_iter().map(|(mark, error)| origins.at(&mark, error)).collect());
        (origins, errors, notes)
    }
}
