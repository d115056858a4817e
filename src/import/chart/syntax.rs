//! Conditions and actions, as far as a specification could follow them.

pub(crate) use super::lexer::Dialect;
use super::lexer::{Token, tokens};
use crate::import::Remarks;
use crate::spec::Relation;
use crate::text::names::fold;

const MAX_DEPTH: usize = 48;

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

/// Text of a chart, and the line of the file that it begins in.
#[derive(Clone, Copy)]
pub(crate) struct Code<'t> {
    pub(crate) text: &'t str,
    pub(crate) line: usize,
    pub(crate) dialect: Dialect,
}

impl Code<'_> {
    /// A condition may stand alone, or be assigned to its transition or to nothing.
    pub(crate) fn expression(self, remarks: &mut Remarks) -> Expr {
        let mut parser = Parser::new(self);
        if self.dialect == Dialect::Stateflow {
            parser.tokens.retain(|token| token.0 != Token::Sign(";"));
        } else if let Some(at) =
            parser.tokens.iter().take(2).position(|token| token.0 == Token::Sign(":="))
        {
            parser.at = at + 1;
        }
        let whole = parser.expression(0, 0).and_then(|found| {
            parser.take(";");
            if *parser.peek() == Token::End { Ok(found) } else { Err(parser.unexpected()) }
        });
        whole.unwrap_or_else(|why| {
            remarks.refuse(
                parser.line(),
                format!("in `{}`, {why}", self.text.trim().chars().take(80).collect::<String>()),
            );
            Expr::Unknown
        })
    }

    pub(crate) fn statements(self, remarks: &mut Remarks) -> Vec<Statement> {
        Parser::new(self).statements(0, remarks)
    }
}

struct Parser {
    tokens: Vec<(Token, usize)>,
    at: usize,
    first_line: usize,
    dialect: Dialect,
}

type Parsed<T> = Result<T, String>;

impl Parser {
    fn new(Code { text, line, dialect }: Code<'_>) -> Self {
        Self { tokens: tokens(text, dialect), at: 0, first_line: line, dialect }
    }

    fn peek(&self) -> &Token {
        &self.tokens[self.at].0
    }

    fn line(&self) -> usize {
        self.first_line + self.tokens[self.at].1
    }

    fn advance(&mut self) {
        self.at += usize::from(*self.peek() != Token::End);
    }

    fn take(&mut self, sign: &'static str) -> bool {
        let found = *self.peek() == Token::Sign(sign);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, sign: &'static str) -> Parsed<()> {
        if self.take(sign) { Ok(()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> String {
        match self.peek() {
            Token::Name(text) => format!("`{text}` is not understood here"),
            Token::Sign(sign) => format!("`{sign}` is not understood here"),
            Token::Wrong(why) => why.clone(),
            Token::Number(_) | Token::Time(_) => "a constant is not understood here".to_owned(),
            Token::End => "something is missing at the end".to_owned(),
        }
    }

    /// Up to the end of the text, or at `depth` within an IF, of its branch.
    fn statements(&mut self, depth: usize, remarks: &mut Remarks) -> Vec<Statement> {
        let mut all = Vec::new();
        loop {
            match self.peek() {
                Token::End => return all,
                Token::Sign("ELSIF" | "ELSE" | "END_IF") if depth > 0 => return all,
                Token::Sign(";" | ",") => self.advance(),
                _ => match (self.line(), self.statement(depth, remarks)) {
                    (_, Ok(statement)) => all.push(statement),
                    (line, Err(why)) => {
                        remarks.refuse(line, why);
                        while !self.take(";") && *self.peek() != Token::End {
                            self.advance();
                        }
                    }
                },
            }
        }
    }

    fn statement(&mut self, depth: usize, remarks: &mut Remarks) -> Parsed<Statement> {
        let line = self.line();
        if depth < MAX_DEPTH && self.take("IF") {
            let mut branches = Vec::new();
            while branches.is_empty() || self.take("ELSIF") {
                let condition = self.expression(0, 0)?;
                self.expect("THEN")?;
                branches.push((condition, self.statements(depth + 1, remarks)));
            }
            if self.take("ELSE") {
                branches.push((Expr::Bool(true), self.statements(depth + 1, remarks)));
            }
            return self.expect("END_IF").map(|()| Statement::If(line, branches));
        }
        let Token::Name(name) = self.peek().clone() else { return Err(self.unexpected()) };
        self.advance();
        let statement = if self.take(":=") {
            Statement::Assign(line, name, self.expression(0, 0)?)
        } else if self.take("(") {
            Statement::Call(line, name, self.arguments(0)?)
        } else if matches!(self.peek(), Token::Name(word) if ["s", "r"].contains(&fold(word).as_str()))
        {
            return Err(format!("`S=` and `R=` cannot be imported; assign `{name}` under an IF"));
        } else {
            return Err(format!(
                "the statement that begins with `{name}` is no assignment, IF or call of a timer or an edge"
            ));
        };
        match self.peek() {
            Token::End | Token::Sign(";" | "," | "ELSIF" | "ELSE" | "END_IF") => Ok(statement),
            _ => Err(self.unexpected()),
        }
    }

    /// After the opening parenthesis. One that goes by its place has no name.
    fn arguments(&mut self, depth: usize) -> Parsed<Vec<(String, Expr)>> {
        let mut arguments = Vec::new();
        while !self.take(")") {
            let mut name = String::new();
            if let [(Token::Name(given), _), (Token::Sign(":="), _), ..] = &self.tokens[self.at..] {
                (name, self.at) = (fold(given), self.at + 2);
            }
            arguments.push((name, self.expression(0, depth + 1)?));
            if *self.peek() != Token::Sign(")") {
                self.expect(",")?;
            }
        }
        Ok(arguments)
    }

    /// Operands joined by the operators of one level, loosest level first.
    fn expression(&mut self, level: usize, depth: usize) -> Parsed<Expr> {
        const LEVELS: [&[&str]; 6] = [
            &["OR"],
            &["XOR"],
            &["AND"],
            &["=", "<>"],
            &["<", "<=", ">", ">="],
            &["+", "-", "*", "/"],
        ];
        let Some(signs) = LEVELS.get(level) else { return self.operand(depth) };
        let (mut operands, mut sign) = (vec![self.expression(level + 1, depth)?], None);
        while let Some(&next) = signs.iter().find(|sign| self.take(sign)) {
            sign = Some(next);
            operands.push(self.expression(level + 1, depth)?);
        }
        let Some(sign) = sign else { return Ok(operands.remove(0)) };
        match RELATIONS.into_iter().find(|relation| relation.sign() == sign) {
            Some(relation) => Ok(Expr::Compare(
                relation,
                Box::new(operands.try_into().map_err(|_| "comparisons are chained")?),
            )),
            None => Ok(Expr::Call(sign.to_owned(), operands)),
        }
    }

    fn operand(&mut self, depth: usize) -> Parsed<Expr> {
        if depth > MAX_DEPTH {
            return Err(format!("the nesting is deeper than the limit of {MAX_DEPTH} levels"));
        }
        let (token, unexpected) = (self.peek().clone(), self.unexpected());
        if !matches!(token, Token::Sign(";")) {
            self.advance();
        }
        let function = match token {
            Token::Number(number) => return Ok(Expr::Number(number)),
            Token::Time(time) => return Ok(Expr::Time(time)),
            Token::Sign("NOT") => return Ok(self.operand(depth + 1)?.negated()),
            Token::Sign("-") => {
                return Ok(match self.operand(depth + 1)? {
                    Expr::Number(number) => Expr::Number(-number),
                    other => Expr::Call("-".into(), vec![other]),
                });
            }
            Token::Sign("(") => {
                return self
                    .expression(0, depth + 1)
                    .and_then(|inner| self.expect(")").map(|()| inner));
            }
            Token::Sign(name @ ("AND" | "OR" | "XOR"))
                if self.dialect == Dialect::StructuredText && self.take("(") =>
            {
                name.to_owned()
            }
            Token::Name(name) if self.take("(") => name,
            Token::Name(name) if ["true", "false"].contains(&fold(&name).as_str()) => {
                return Ok(Expr::Bool(fold(&name) == "true"));
            }
            Token::Name(name) => return Ok(Expr::Name(name)),
            _ => return Err(unexpected),
        };
        Ok(Expr::call(
            &function,
            self.arguments(depth)?.into_iter().map(|argument| argument.1).collect(),
        ))
    }
}
