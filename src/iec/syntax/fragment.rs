//! Pieces of code with no declarations around them: a chart's conditions and actions.
//!
//! They come as tokens, so that another notation needs only a lexer of its own.

use super::ast::{Expr, Statement};
use super::lexer::Token;
use super::parser::Parser;
use crate::error::{Error, Result};

/// One expression, which may be assigned to a name or to nothing.
pub fn expression(source: &str, tokens: Vec<Token>) -> Result<Expr> {
    let mut parser = Parser::of_fragment(source, tokens);
    if parser.text(1) == ":=" {
        parser.advance();
    }
    parser.eat(":=");
    let expression = parser.expression()?;
    parser.eat(";");
    if parser.is_at_end() { Ok(expression) } else { Err(parser.expected("the end")) }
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
