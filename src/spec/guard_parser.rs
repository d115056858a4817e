//! Reads the text of a guard.

use text::names::{fold, integer};
use text::yaml::Node;
use text::{Error, Result, Span};

use crate::{Guard, Relation, Term};

const MAX_DEPTH: usize = 64;

/// A name in a guard, and its place in the file's node.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Name {
    pub(crate) text: String,
    pub(crate) span: Span,
}

/// What a guard may say of names.
pub(crate) enum Mention<'n> {
    Signal(&'n Name),
    State(&'n Name, &'n Name),
    Compared(&'n Name, Relation, i32),
    /// An input as the scan before read it.
    Previous(&'n Name),
    /// A machine, its state, and how long that has been active.
    Lasted(&'n Name, &'n Name, u32),
}

pub(crate) type Resolve<'r> = &'r dyn Fn(Mention<'_>) -> Result<Term>;

const RELATIONS: [(&str, Relation); 12] = [
    ("<=", Relation::AtMost),
    (">=", Relation::AtLeast),
    ("<>", Relation::Unequal),
    ("!=", Relation::Unequal),
    ("==", Relation::Equal),
    ("=", Relation::Equal),
    ("<", Relation::Less),
    (">", Relation::Greater),
    ("\u{2264}", Relation::AtMost),
    ("\u{2265}", Relation::AtLeast),
    ("\u{2260}", Relation::Unequal),
    ("~=", Relation::Unequal),
];

#[derive(Debug, Clone, PartialEq, Eq)]
enum Token {
    Name(String),
    Const(bool),
    Relation(Relation),
    Not,
    And,
    Xor,
    Or,
    Implies,
    Dot,
    Comma,
    Open,
    Close,
    End,
}

fn keyword(word: &str) -> Option<Token> {
    Some(match fold(word).as_str() {
        "true" => Token::Const(true),
        "false" => Token::Const(false),
        "not" => Token::Not,
        "and" => Token::And,
        "xor" => Token::Xor,
        "or" => Token::Or,
        "implies" => Token::Implies,
        _ => return None,
    })
}

/// The length of the bare name that `text` begins with.
fn name_length(text: &str) -> usize {
    let in_name = |c: char| c.is_alphanumeric() || unicode_ident::is_xid_continue(c);
    if !text.starts_with(in_name) {
        return 0;
    }
    let end = text.find(|c| !in_name(c) && c != '-').unwrap_or(text.len());
    text[..end].trim_end_matches('-').len()
}

/// `name` as a guard must spell it.
pub(crate) fn spelled(name: &str) -> String {
    if name_length(name) == name.len() && keyword(name).is_none() {
        name.to_owned()
    } else {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

pub(crate) fn parse(node: &Node<'_>, resolve: Resolve<'_>) -> Result<Guard> {
    if node.is_empty() {
        return Err(node.error("the guard is empty").help("write a condition, or `true`"));
    }
    let text = node.text()?;
    let mut parser = Parser { node, text, resolve, token: Token::End, span: 0..0 };
    parser.advance()?;
    let guard = parser.implication(0)?;
    match parser.token {
        Token::End => Ok(guard),
        Token::Close => Err(parser.error("this `)` closes nothing", "remove it, or add its `(`")),
        _ => Err(parser.error(
            &format!("expected an operator before `{}`", &text[parser.span.clone()]),
            "join terms with `and`, `or`, `xor` or `implies`; put a name with spaces in double quotes",
        )),
    }
}

struct Parser<'p, 's> {
    node: &'p Node<'s>,
    text: &'p str,
    resolve: Resolve<'p>,
    token: Token,
    span: Span,
}

impl Parser<'_, '_> {
    fn error(&self, message: &str, help: &str) -> Error {
        self.node.source.error(&self.node.span_of(&self.span), message).help(help)
    }

    fn advance(&mut self) -> Result<()> {
        let rest = self.text[self.span.end..].trim_start();
        let start = self.text.len() - rest.len();
        let doubled = |sign: &str| if rest.starts_with(sign) { 2 } else { 1 };
        let relation = RELATIONS.iter().find(|relation| rest.starts_with(relation.0));
        let (token, length) = match rest.chars().next() {
            None => (Token::End, 0),
            Some(_) if let Some(&(sign, relation)) = relation => {
                (Token::Relation(relation), sign.len())
            }
            Some('-' | '+') if rest[1..].starts_with(|c: char| c.is_ascii_digit()) => {
                let length = 1 + name_length(&rest[1..]);
                (Token::Name(rest[..length].to_owned()), length)
            }
            Some('(') => (Token::Open, 1),
            Some(')') => (Token::Close, 1),
            Some('.') => (Token::Dot, 1),
            Some(',') => (Token::Comma, 1),
            Some('!') => (Token::Not, 1),
            Some('^') => (Token::Xor, 1),
            Some('&') => (Token::And, doubled("&&")),
            Some('|') => (Token::Or, doubled("||")),
            Some('"') => self.quoted_name(start)?,
            Some(other) => match name_length(rest) {
                0 => {
                    self.span = start..start + other.len_utf8();
                    let help = "guards take `not`, `and`, `xor`, `or` and `implies`; \
                                put a name that holds other signs in straight double quotes";
                    return Err(self.error(&format!("unexpected `{other}` in a guard"), help));
                }
                mut length => {
                    // A literal such as `16#FF`.
                    while rest[length..].starts_with('#') && name_length(&rest[length + 1..]) > 0 {
                        length += 1 + name_length(&rest[length + 1..]);
                    }
                    let word = &rest[..length];
                    let after_dot = self.token == Token::Dot;
                    let keyword = keyword(word).filter(|_| !after_dot);
                    (keyword.unwrap_or_else(|| Token::Name(word.to_owned())), length)
                }
            },
        };
        (self.token, self.span) = (token, start..start + length);
        Ok(())
    }

    /// Two double quotes inside a name stand for one.
    fn quoted_name(&mut self, start: usize) -> Result<(Token, usize)> {
        let mut end = start + 1;
        while let Some(at) = self.text[end..].find('"') {
            end += at + 1;
            if !self.text[end..].starts_with('"') {
                let name = self.text[start + 1..end - 1].replace("\"\"", "\"");
                return Ok((Token::Name(name), end - start));
            }
            end += 1;
        }
        self.span = start..start + 1;
        Err(self.error("this quote is never closed", "end the name with a double quote"))
    }

    fn take(&mut self, token: &Token) -> Result<bool> {
        let found = self.token == *token;
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn implication(&mut self, depth: usize) -> Result<Guard> {
        let left = self.chain(0, depth)?;
        if !self.take(&Token::Implies)? {
            return Ok(left);
        }
        Ok(Guard::Implies(Box::new([left, self.implication(depth + 1)?])))
    }

    /// Operands joined by the operator of one level, loosest level first.
    fn chain(&mut self, level: usize, depth: usize) -> Result<Guard> {
        let (operator, join): (Token, fn(Vec<Guard>) -> Guard) = match level {
            0 => (Token::Or, Guard::Or),
            1 => (Token::Xor, Guard::Xor),
            2 => (Token::And, Guard::And),
            _ => return self.operand(depth),
        };
        let mut operands = vec![self.chain(level + 1, depth)?];
        while self.take(&operator)? {
            operands.push(self.chain(level + 1, depth)?);
        }
        Ok(if operands.len() == 1 { operands.remove(0) } else { join(operands) })
    }

    fn operand(&mut self, depth: usize) -> Result<Guard> {
        if depth > MAX_DEPTH {
            let message =
                format!("the guard is nested deeper than the limit of {MAX_DEPTH} levels");
            return Err(self.error(&message, "remove parentheses that are not needed"));
        }
        if self.take(&Token::Not)? {
            return Ok(self.operand(depth + 1)?.negated());
        }
        if let Token::Const(value) = self.token {
            self.advance()?;
            return Ok(Guard::Const(value));
        }
        let opening = self.span.clone();
        if self.take(&Token::Open)? {
            let inner = self.implication(depth + 1)?;
            if !self.take(&Token::Close)? {
                self.span = opening;
                return Err(self.error("this `(` is never closed", "add its `)`"));
            }
            return Ok(inner);
        }
        self.mention()
    }

    fn mention(&mut self) -> Result<Guard> {
        let first = self.name()?;
        let term = match self.token {
            Token::Open if fold(&first.text) == "after" => self.lasted()?,
            Token::Open => return self.edge(&first),
            Token::Dot => {
                self.advance()?;
                (self.resolve)(Mention::State(&first, &self.name()?))?
            }
            Token::Relation(relation) if !self.compares_with_truth() => {
                self.advance()?;
                let second = self.name()?;
                let mention = match (integer(&first.text), integer(&second.text)) {
                    (_, Some(constant)) if self.token != Token::Dot => {
                        Mention::Compared(&first, relation, constant)
                    }
                    (Some(constant), None) => {
                        Mention::Compared(&second, relation.mirrored(), constant)
                    }
                    _ => {
                        self.span = second.span;
                        let help = "compare with a constant that fits 32 bits; for fractions, count in a smaller unit";
                        return Err(self.error("expected a whole number", help));
                    }
                };
                (self.resolve)(mention)?
            }
            _ => (self.resolve)(Mention::Signal(&first))?,
        };
        let guard = Guard::Term(term);
        match self.token {
            Token::Relation(relation @ (Relation::Equal | Relation::Unequal))
                if self.compares_with_truth() =>
            {
                self.advance()?;
                let is_plain = self.token == Token::Const(relation == Relation::Equal);
                self.advance()?;
                Ok(if is_plain { guard } else { guard.negated() })
            }
            Token::Relation(_) => Err(self
                .error("only a number can be compared", "write `a > 1 and a < 5` for a stretch")),
            _ => Ok(guard),
        }
    }

    /// Whether `TRUE` or `FALSE` follows the present token.
    fn compares_with_truth(&self) -> bool {
        let rest = self.text[self.span.end..].trim_start();
        matches!(keyword(&rest[..name_length(rest)]), Some(Token::Const(_)))
    }

    fn lasted(&mut self) -> Result<Term> {
        let form = "write `after(machine.state, 3s)`";
        self.advance()?;
        let machine = self.name()?;
        let state = if self.take(&Token::Dot)? { Some(self.name()?) } else { None };
        let (Some(state), Token::Comma, Some(length)) =
            (state, &self.token, self.text[self.span.end..].find(')'))
        else {
            return Err(self.error("expected a state and a time", form));
        };
        self.span = self.span.end..self.span.end + length;
        let delay = text::milliseconds(&self.text[self.span.clone()])
            .map_err(|help| self.error("expected a time", &help))?;
        self.span.end += 1;
        self.advance()?;
        (self.resolve)(if delay == 0 {
            Mention::State(&machine, &state)
        } else {
            Mention::Lasted(&machine, &state, delay)
        })
    }

    fn edge(&mut self, function: &Name) -> Result<Guard> {
        let word = fold(&function.text);
        if !["rising", "falling", "previous"].contains(&word.as_str()) {
            self.span = function.span.clone();
            let help = "guards have `rising(input)`, `falling(input)`, `previous(input)` and `after(machine.state, 3s)`";
            return Err(self.error(&format!("unknown function `{}`", function.text), help));
        }
        self.advance()?;
        let input = self.name()?;
        if !self.take(&Token::Close)? {
            return Err(self.error("expected `)`", &format!("`{word}` takes one Boolean input")));
        }
        let before = Guard::Term((self.resolve)(Mention::Previous(&input))?);
        let now = Guard::Term((self.resolve)(Mention::Signal(&input))?);
        Ok(match word.as_str() {
            "rising" => Guard::And(vec![now, before.negated()]),
            "falling" => Guard::And(vec![now.negated(), before]),
            _ => before,
        })
    }

    fn name(&mut self) -> Result<Name> {
        let Token::Name(text) = self.token.clone() else {
            let message = match self.token {
                Token::End => "the guard ends where a name should follow".to_owned(),
                _ => format!("expected a name, found `{}`", &self.text[self.span.clone()]),
            };
            return Err(self.error(&message, "write an input, `machine.state`, `true` or `false`"));
        };
        let span = self.span.clone();
        self.advance()?;
        Ok(Name { text, span })
    }
}
