//! Stateflow's two action languages, MATLAB and C, as the tokens of Structured Text.

use iec::error::Span;
use iec::syntax::lexer::{Tok, Token};

const COMMENTS: [(&str, &str); 4] = [("/*", "*/"), ("//", ""), ("%", ""), ("...", "\n")];
const SAME: [&str; 14] = ["<=", ">=", "<>", "<", ">", "(", ")", ",", ";", "+", "-", "*", "/", "."];
const OTHER: [(&str, &str); 11] = [
    ("==", "="),
    ("!=", "<>"),
    ("~=", "<>"),
    ("&&", "AND"),
    ("||", "OR"),
    ("&", "AND"),
    ("|", "OR"),
    ("!", "NOT"),
    ("~", "NOT"),
    ("=", ":="),
    ("\n", ";"),
];

/// A condition may run over several lines.
pub(super) fn condition(text: &str) -> Vec<Token> {
    actions(text).into_iter().filter(|token| token.tok != Tok::Symbol(";")).collect()
}

pub(super) fn actions(text: &str) -> Vec<Token> {
    let (mut tokens, mut at, mut depth) = (Vec::new(), 0, 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        if let Some(length) = blank(rest, first) {
            at += length;
            continue;
        }
        let (tok, length) = token(rest, first);
        let span = Span::new(at, at + length);
        depth += i32::from(first == '(') - i32::from(first == ')');
        let tok = match tok {
            // A comma parts two actions, too.
            Some(Tok::Symbol(",")) if depth == 0 => Tok::Symbol(";"),
            Some(tok) => tok,
            None => {
                let message = format!("`{}` is not understood", &rest[..length]);
                Tok::Bad(Box::new(span.error(message, "")))
            }
        };
        tokens.push(Token { tok, span });
        at += length;
    }
    tokens.push(Token { tok: Tok::End, span: Span::new(at, at) });
    tokens
}

/// The length of the space or the comment that `rest` begins with.
fn blank(rest: &str, first: char) -> Option<usize> {
    Some(match COMMENTS.iter().find(|comment| rest.starts_with(comment.0)) {
        Some((_, "")) => rest.find('\n').unwrap_or(rest.len()),
        Some((open, close)) => {
            rest[open.len()..].find(close).map_or(rest.len(), |at| open.len() + at + close.len())
        }
        None if first.is_whitespace() && first != '\n' => first.len_utf8(),
        None => return None,
    })
}

fn token(rest: &str, first: char) -> (Option<Tok>, usize) {
    let is_number =
        rest.strip_prefix('.').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit());
    let mut signs = OTHER.into_iter().chain(SAME.map(|sign| (sign, sign)));
    if let Some((written, sign)) = signs.find(|sign| rest.starts_with(sign.0) && !is_number) {
        return (Some(Tok::Symbol(sign)), written.len());
    }
    let mut before = ' ';
    let ends = |c: char| {
        let in_number = c == '.' || "+-".contains(c) && "eE".contains(before);
        before = c;
        !(c.is_alphanumeric() || c == '_' || is_number && in_number)
    };
    let length = rest.find(ends).unwrap_or(rest.len());
    let word = rest[..length].to_lowercase();
    let tok = match word.strip_prefix("0x") {
        _ if word.is_empty() => return (None, first.len_utf8()),
        Some(digits) => u64::from_str_radix(digits, 16).ok().map(Tok::Int),
        None if is_number => word.parse().ok().map(Tok::Real),
        None if word == "true" || word == "false" => Some(Tok::Word(word.to_uppercase())),
        // In lower case, no name is taken for a keyword of Structured Text.
        None => Some(Tok::Word(word)),
    };
    (tok, length)
}
