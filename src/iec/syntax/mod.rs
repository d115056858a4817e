//! From source text to a syntax tree. Names and types are not looked at here.

pub mod ast;
mod declaration;
mod expression;
pub mod fragment;
pub mod lexer;
mod literal;
mod parser;
mod statement;

use crate::error::{Result, Span};

/// Parses the user's source.
pub fn parse(source: &str) -> Result<ast::File> {
    parser::Parser::new(source, lexer::tokens(source)).file()
}

/// Parses source that is built in, so that no error can point into it.
pub(crate) fn parse_built_in(source: &str) -> Result<ast::File> {
    let mut tokens = lexer::tokens(source);
    tokens.iter_mut().for_each(|token| token.span = Span::default());
    parser::Parser::new(source, tokens).file()
}
