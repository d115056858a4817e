//! Pieces of code with no declarations around them: a chart's conditions and actions.
//!
//! They come as tokens, so that another notation needs only a lexer of its own.

use super::ast::{Expr, Statement};
use super::lexer::{Tok, Token};
use super::parser::Parser;
use crate::error::{Error, Result};

/// One expression, and perhaps a `;`.
pub fn expression(source: &str, tokens: Vec<Token>) -> Result<Expr> {
    let mut parser = Parser::of_fragment(source, tokens);
    let expression = parser.expression()?;
    parser.eat(";");
    if parser.is_at_end() { Ok(expression) } else { Err(parser.expected("the end")) }
}

/// A transition's condition may be assigned to the transition, or to nothing. Drops that part.
pub fn without_target(mut tokens: Vec<Token>) -> Vec<Token> {
    let sign = tokens.iter().take(2).position(|token| token.tok == Tok::Symbol(":="));
    tokens.drain(..sign.map_or(0, |at| at + 1));
    tokens
}

/// The statements that can be read, and an error for each that cannot.
pub fn statements(source: &str, tokens: Vec<Token>) -> (Vec<Statement>, Vec<Error>) {
    let (mut parser, mut statements) = (Parser::of_fragment(source, tokens), Vec::new());
    loop {
        // A fragment's errors are in `passed`.
        statements.extend(parser.statements().unwrap_or_default());
        if parser.is_at_end() || parser.pass(parser.expected("a statement")).is_err() {
            return (statements, parser.passed.unwrap_or_default());
        }
    }
}
