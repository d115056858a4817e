//! From source text to a syntax tree. Names and types are not looked at here.

pub mod ast;
mod declaration;
mod expression;
pub mod fragment;
pub mod lexer;
mod literal;
mod parser;
mod statement;
mod unit;

use crate::Dialect;
use crate::error::{Error, Result, Span};

/// Parses the user's source. Tools differ on whether comments nest, so the other way is tried too.
pub fn parse(source: &str, dialect: Dialect, notes: &mut Vec<Error>) -> Result<ast::File> {
    let parse = |nest| parser::Parser::new(source, lexer::tokens_in(source, dialect, nest)).file();
    if dialect == Dialect::OpenPlc {
        return parse(false);
    }
    parse(true).or_else(|error| {
        let file = parse(false).map_err(|_| error)?;
        notes
            .push(Error::new("each comment was taken to end at its first `*)`, as in OpenPLC", ""));
        Ok(file)
    })
}

/// Parses source that is built in, so that no error can point into it.
pub(crate) fn parse_built_in(source: &str) -> Result<ast::File> {
    let mut tokens = lexer::tokens(source);
    tokens.iter_mut().for_each(|token| token.span = Span::default());
    parser::Parser::new(source, tokens).file()
}
