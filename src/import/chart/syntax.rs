//! Conditions and actions, as far as a specification could follow them.

use iec::error::{Error, Span};
use iec::syntax::ast::{self, ExprKind, Operator, Selector};
use iec::syntax::fragment;
use iec::syntax::lexer::Token;
use spec::Relation;
use text::names::fold;

use crate::Remarks;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Expr {
    Bool(bool),
    Number(f64),
    Time(u32),
    Name(String),
    Compare(Relation, Box<[Expr; 2]>),
    /// Of a function, or of an operator by its name or sign.
    Call(String, Vec<Expr>),
    /// It has been refused already.
    Unknown,
}

/// Each with its line.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Statement {
    Assign(usize, String, Expr),
    If(usize, Vec<(Expr, Vec<Statement>)>),
    /// Of a function block, with its inputs by name.
    Call(usize, String, Vec<(String, Expr)>),
}

const RELATIONS: [Relation; 6] = [
    Relation::Equal,
    Relation::Unequal,
    Relation::Less,
    Relation::AtMost,
    Relation::Greater,
    Relation::AtLeast,
];

impl Expr {
    pub(crate) fn negated(self) -> Self {
        Self::Call("NOT".into(), vec![self])
    }

    /// The standard's comparing functions become comparisons.
    pub(crate) fn call(function: &str, arguments: Vec<Self>) -> Self {
        let relation =
            ["eq", "ne", "lt", "le", "gt", "ge"].iter().position(|name| *name == fold(function));
        match (relation, <[Self; 2]>::try_from(arguments)) {
            (Some(relation), Ok(pair)) => Self::Compare(RELATIONS[relation], pair.into()),
            (_, arguments) => {
                Self::Call(function.to_owned(), arguments.map_or_else(|all| all, Vec::from))
            }
        }
    }
}

/// Text of a chart, the line of the file that it begins in, and the lexer of its notation.
#[derive(Clone, Copy)]
pub(crate) struct Code<'t> {
    pub text: &'t str,
    pub line: usize,
    pub lexer: fn(&str) -> Vec<Token>,
}

impl Code<'_> {
    pub(crate) fn expression(self, remarks: &mut Remarks) -> Expr {
        let parsed = fragment::expression(self.text, (self.lexer)(self.text));
        parsed.and_then(|parsed| self.value(&parsed)).unwrap_or_else(|error| {
            let shown: String = self.text.trim().chars().take(80).collect();
            remarks.refuse(self.line_of_error(&error), format!("in `{shown}`, {}", why(&error)));
            Expr::Unknown
        })
    }

    pub(crate) fn statements(self, remarks: &mut Remarks) -> Vec<Statement> {
        let (parsed, mut errors) = fragment::statements(self.text, (self.lexer)(self.text));
        let statements = self.block(&parsed, &mut errors);
        errors.iter().for_each(|error| remarks.refuse(self.line_of_error(error), why(error)));
        statements
    }

    fn line_at(self, offset: usize) -> usize {
        self.line + self.text[..offset].matches('\n').count()
    }

    fn line_of_error(self, error: &Error) -> usize {
        self.line_at(error.span.as_ref().map_or(0, |span| span.start))
    }

    fn block(self, parsed: &[ast::Statement], errors: &mut Vec<Error>) -> Vec<Statement> {
        let follow =
            |parsed| self.statement(parsed, errors).map_err(|error| errors.push(error)).ok();
        parsed.iter().filter_map(follow).collect()
    }

    fn statement(
        self,
        parsed: &ast::Statement,
        errors: &mut Vec<Error>,
    ) -> Result<Statement, Error> {
        let line = |span: Span| self.line_at(span.range().start);
        let (span, word) = match parsed {
            ast::Statement::Assign(target, value) => match self.value(target)? {
                Expr::Name(name) => {
                    return Ok(Statement::Assign(line(target.span), name, self.value(value)?));
                }
                _ => return Err(target.span.error("only a variable can be assigned", "")),
            },
            ast::Statement::Call(call) => {
                return Ok(Statement::Call(
                    line(call.span),
                    name(&call.callee)?,
                    self.arguments(call)?,
                ));
            }
            ast::Statement::If(parsed, otherwise) => {
                let mut branches = Vec::new();
                for (condition, body) in parsed {
                    branches.push((self.value(condition)?, self.block(body, errors)));
                }
                if !otherwise.is_empty() {
                    branches.push((Expr::Bool(true), self.block(otherwise, errors)));
                }
                return Ok(Statement::If(line(parsed[0].0.span), branches));
            }
            ast::Statement::Refer(target, _) => (target.span, "REF="),
            ast::Statement::Case(selector, ..) => (selector.span, "CASE"),
            ast::Statement::For(repeated) => (repeated.span, "FOR"),
            ast::Statement::While(span, ..) => (*span, "WHILE"),
            ast::Statement::Repeat(span, ..) => (*span, "REPEAT"),
            ast::Statement::Exit(span) => (*span, "EXIT"),
            ast::Statement::Continue(span) => (*span, "CONTINUE"),
            ast::Statement::Return(span) => (*span, "RETURN"),
        };
        Err(span.error(format!("the statement that begins with `{word}` is no assignment, IF or call of a timer or an edge"), ""))
    }

    /// One that goes by its place has no name.
    fn arguments(self, call: &ast::Call) -> Result<Vec<(String, Expr)>, Error> {
        let follow = |argument: &ast::Argument| match &argument.name {
            Some(name) if argument.output => {
                Err(name.span.error("`=>` cannot be imported", "read the output after the call"))
            }
            name => Ok((
                name.as_ref().map(|name| fold(&name.text)).unwrap_or_default(),
                self.value(&argument.value)?,
            )),
        };
        call.arguments.iter().map(follow).collect()
    }

    fn value(self, parsed: &ast::Expr) -> Result<Expr, Error> {
        let refuse = |why: &str| parsed.span.error(why, "");
        let written = &self.text[parsed.span.range()];
        Ok(match &parsed.kind {
            ExprKind::Bool(level) => Expr::Bool(*level),
            ExprKind::Int(number) => Expr::Number(*number as f64),
            ExprKind::Real(number) => Expr::Number(*number),
            ExprKind::Time(time) => {
                Expr::Time(text::milliseconds(&format!("{time}ns")).map_err(|_| {
                    refuse(&format!("`{written}` is no time in whole milliseconds up to 10 days"))
                })?)
            }
            ExprKind::Typed(_, value) => match self.value(value)? {
                Expr::Name(_) => return Err(refuse(&format!("`{written}` is no number"))),
                constant => constant,
            },
            ExprKind::Text(_) => return Err(refuse("a STRING cannot be imported")),
            ExprKind::Address(address) => Expr::Name(address.to_string()),
            ExprKind::Path(path) => Expr::Name(name(path)?),
            ExprKind::Call(call) => {
                let values = self.arguments(call)?.into_iter().map(|argument| argument.1);
                Expr::call(&name(&call.callee)?, values.collect())
            }
            ExprKind::Not(operand) => self.value(operand)?.negated(),
            ExprKind::Negate(operand) => match self.value(operand)? {
                Expr::Number(number) => Expr::Number(-number),
                other => Expr::Call("-".into(), vec![other]),
            },
            ExprKind::Chain(first, rest) => {
                let join = |left, (operator, right): &(Operator, _)| {
                    Ok(joined(left, *operator, self.value(right)?))
                };
                let level = |link: &(Operator, _)| {
                    relation(link.0).map(|_| matches!(link.0, Operator::Eq | Operator::Ne))
                };
                if rest
                    .windows(2)
                    .any(|pair| level(&pair[0]).is_some() && level(&pair[0]) == level(&pair[1]))
                {
                    return Err(refuse("comparisons are chained"));
                }
                rest.iter().try_fold(self.value(first)?, join)?
            }
        })
    }
}

fn why(error: &Error) -> String {
    let message = error.message.replace("the soft PLC does not", "the importer does not");
    if error.help.starts_with("write") || error.help.starts_with("read") {
        format!("{message}; {}", error.help)
    } else {
        message
    }
}

fn name(path: &ast::Path) -> Result<String, Error> {
    path.selectors.iter().try_fold(path.root.text.clone(), |name, selector| match selector {
        Selector::Field(field) => Ok(format!("{name}.{}", field.text)),
        Selector::Bit(bit, _) => Ok(format!("{name}.{bit}")),
        Selector::Index(_) => {
            Err(path.span.error(format!("`{name}[…]`: arrays cannot be imported"), ""))
        }
    })
}

fn relation(operator: Operator) -> Option<Relation> {
    RELATIONS.into_iter().find(|relation| relation.sign() == operator.spelling())
}

/// A run of one operator stays flat, however long it is.
fn joined(left: Expr, operator: Operator, right: Expr) -> Expr {
    let sign = match operator {
        Operator::Or | Operator::OrElse => "OR",
        Operator::And | Operator::AndThen => "AND",
        Operator::Xor => "XOR",
        _ if let Some(relation) = relation(operator) => {
            return Expr::Compare(relation, Box::new([left, right]));
        }
        // Arithmetic is refused whatever its operands.
        _ => return Expr::Call(operator.spelling().to_owned(), Vec::new()),
    };
    match left {
        Expr::Call(same, mut operands) if same == sign => {
            operands.push(right);
            Expr::Call(same, operands)
        }
        left => Expr::Call(sign.to_owned(), vec![left, right]),
    }
}
