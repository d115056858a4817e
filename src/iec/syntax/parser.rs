//! The cursor over the tokens that the three parts of the grammar share.

use super::ast::Name;
use super::lexer::{Tok, Token};
use crate::error::{Error, Result, Span};

const MAX_NESTING: usize = 200;
/// Whoever follows a fragment does so on an ordinary stack.
const MAX_FRAGMENT_NESTING: usize = 48;

/// Only words that the grammar could not tell from a name: `step` and `on` are good names.
const RESERVED: &str = "AND AND_THEN ARRAY AT BY CASE CONFIGURATION CONSTANT CONTINUE DO ELSE \
    ELSIF END_CASE END_CONFIGURATION END_FOR END_FUNCTION END_FUNCTION_BLOCK END_IF END_PROGRAM \
    END_REPEAT END_RESOURCE END_STRUCT END_TYPE END_VAR END_WHILE EXIT FALSE FOR FUNCTION \
    FUNCTION_BLOCK IF MOD NOT OF OR OR_ELSE PROGRAM REPEAT RETAIN RETURN STRUCT THEN TO TRUE TYPE \
    UNTIL VAR VAR_EXTERNAL VAR_GLOBAL VAR_INPUT VAR_IN_OUT VAR_OUTPUT VAR_TEMP WHILE XOR";

/// Words that, followed by another word, begin something that is not supported.
const UNSUPPORTED: [(&str, &str); 6] = [
    ("INITIAL_STEP STEP TRANSITION", "SFC steps and transitions that are written as text"),
    ("CLASS EXTENDS", "inheritance"),
    ("USING", "namespaces"),
    ("VAR_STAT VAR_INST VAR_ACCESS VAR_CONFIG", "this kind of variable section"),
    ("LD LDN CAL", "Instruction List"),
    ("JMP GOTO", "jumps"),
];

pub(super) fn listed(list: &str, word: &str) -> bool {
    list.split(' ').any(|entry| entry == word)
}

pub(super) fn reserved(word: &str) -> bool {
    static WORDS: std::sync::LazyLock<std::collections::HashSet<&str>> =
        std::sync::LazyLock::new(|| RESERVED.split(' ').collect());
    WORDS.contains(word)
}

pub(super) struct Parser<'a> {
    source: &'a str,
    tokens: Vec<Token>,
    at: usize,
    depth: usize,
    /// In a fragment, the errors that reading went on after.
    pub(super) passed: Option<Vec<Error>>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(source: &'a str, tokens: Vec<Token>) -> Self {
        Self { source, tokens, at: 0, depth: 0, passed: None }
    }

    pub(super) fn of_fragment(source: &'a str, tokens: Vec<Token>) -> Self {
        Self { passed: Some(Vec::new()), ..Self::new(source, tokens) }
    }

    fn token(&self, index: usize) -> &Token {
        &self.tokens[index.min(self.tokens.len() - 1)]
    }

    pub(super) fn peek(&self, ahead: usize) -> &Tok {
        &self.token(self.at + ahead).tok
    }

    /// The word or symbol that many tokens ahead, else nothing.
    pub(super) fn text(&self, ahead: usize) -> &str {
        match self.peek(ahead) {
            Tok::Word(word) => word,
            Tok::Symbol(symbol) => symbol,
            _ => "",
        }
    }

    pub(super) fn span(&self) -> Span {
        self.token(self.at).span
    }

    /// The span of the token last taken.
    pub(super) fn last(&self) -> Span {
        self.token(self.at.saturating_sub(1)).span
    }

    pub(super) fn advance(&mut self) -> Span {
        self.at += 1;
        self.last()
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.at >= self.tokens.len() || *self.peek(0) == Tok::End
    }

    /// In a fragment, notes the error and skips the rest of its statement.
    pub(super) fn pass(&mut self, error: Error) -> Result<()> {
        let Some(passed) = &mut self.passed else { return Err(error) };
        passed.push(error);
        while !self.is_at_end() && !self.eat(";") {
            self.advance();
        }
        Ok(())
    }

    pub(super) fn is(&self, text: &str) -> bool {
        self.text(0) == text
    }

    pub(super) fn is_name(&self, ahead: usize) -> bool {
        match self.peek(ahead) {
            Tok::Word(word) => !reserved(word),
            other => matches!(other, Tok::Quoted(..)),
        }
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        let found = self.is(text);
        self.at += usize::from(found);
        found
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) {
            return Ok(());
        }
        let mut error = self.expected(&format!("`{text}`"));
        if !matches!(self.peek(0), Tok::Bad(_)) {
            error.help = format!("add `{text}`, or look for a mistake just before this");
            if text == ";" {
                error = self.last().error(error.message, "add `;` after this");
            }
        }
        Err(error)
    }

    pub(super) fn name(&mut self) -> Result<Name> {
        if self.is_name(0) {
            return Ok(self.word());
        }
        let mut error = self.expected("a name");
        if reserved(self.text(0)) {
            error.help = format!("{} is a keyword, so it cannot be a name", self.text(0));
        }
        Err(error)
    }

    /// Takes the next token as a name, even if it is a keyword.
    pub(super) fn word(&mut self) -> Name {
        if let Tok::Quoted(text, is_global) = self.peek(0).clone() {
            return Name { is_global, ..Name::new(text, self.advance()) };
        }
        let key = self.text(0).to_owned();
        let span = self.advance();
        let written = &self.source[span.range()];
        Name {
            key: key.clone(),
            ..Name::new(if written.is_empty() { &key } else { written }, span)
        }
    }

    /// Whether a method, an action or a property begins here, or something that holds code ends.
    /// None of these words is reserved.
    pub(super) fn ends_code(&self) -> bool {
        const ENDS: &str =
            "END_ACTION END_METHOD END_GET END_SET END_ORGANIZATION_BLOCK END_DATA_BLOCK";
        let is_used = listed(":= ( . [", self.text(1)) || self.text(2) == "=";
        !is_used && (listed(ENDS, self.text(0)) || listed("ACTION METHOD PROPERTY", self.text(0)))
    }

    pub(super) fn expected(&self, what: &str) -> Error {
        let found = match self.peek(0) {
            Tok::Bad(error) => return (**error).clone(),
            Tok::End => "the end of the file".into(),
            _ => format!("`{}`", &self.source[self.span().range()]),
        };
        self.span().error(
            format!("expected {what}, found {found}"),
            "check the syntax here and just before",
        )
    }

    /// Names the construct that begins here, if it is one that is known and not supported.
    pub(super) fn refuse_unsupported(&self) -> Result<()> {
        let (word, next) = (self.text(0), self.text(1));
        let set_or_reset = matches!(next, "S" | "R") && self.text(2) == "=";
        if !matches!(self.peek(1), Tok::Word(_)) || next == "AT" || set_or_reset {
            return Ok(());
        }
        match UNSUPPORTED.iter().find(|(words, _)| listed(words, word)) {
            Some((_, what)) => Err(self.span().unsupported(&format!("{what} ({word})"))),
            None => Ok(()),
        }
    }

    /// Runs `parse` one level deeper. All recursion of the grammar passes through here.
    pub(super) fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let limit = if self.passed.is_some() { MAX_FRAGMENT_NESTING } else { MAX_NESTING };
        if self.depth == limit {
            return Err(self.span().error(
                format!("this is nested more than the limit of {limit} levels deep"),
                "move the inner part into a variable or a function",
            ));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    /// One or more items with commas between.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// What `parse` reads, if `lead` comes first.
    pub(super) fn after<T>(
        &mut self,
        lead: &str,
        parse: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        if self.eat(lead) { parse(self).map(Some) } else { Ok(None) }
    }
}
