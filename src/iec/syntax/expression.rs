//! The grammar of expressions and calls.

use super::ast::{Argument, Call, Expr, ExprKind, Name, OPERATORS, Operator, Path, Selector};
use super::lexer::Tok;
use super::parser::{Parser, listed};
use crate::error::Result;

/// How tightly `**` binds: the one operator that binds tighter than a minus sign.
const POWER: u8 = 8;

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.nested(|p| p.chain(0))
    }

    fn operator(&self, weakest: u8) -> Option<(Operator, u8)> {
        let text = self.text(0);
        let entry = OPERATORS.iter().find(|entry| entry.2 >= weakest && entry.0 == text)?;
        Some((entry.1, entry.2))
    }

    /// Operands joined by operators that bind at least as tightly as `weakest`.
    fn chain(&mut self, weakest: u8) -> Result<Expr> {
        let first = self.unary()?;
        let mut rest = Vec::new();
        while let Some((operator, binding)) = self.operator(weakest) {
            self.advance();
            rest.push((operator, self.chain(binding + 1)?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(Expr { span: first.span.to(self.last()), kind: ExprKind::Chain(Box::new(first), rest) })
    }

    fn unary(&mut self) -> Result<Expr> {
        let start = self.span();
        let kind = if self.eat("NOT") {
            ExprKind::Not(Box::new(self.nested(Self::unary)?))
        } else if self.eat("-") {
            let operand = self.nested(|p| p.chain(POWER))?;
            match operand.kind {
                ExprKind::Int(value) => ExprKind::Int(-value),
                _ => ExprKind::Negate(Box::new(operand)),
            }
        } else if self.eat("+") {
            return self.nested(Self::unary);
        } else {
            return self.primary();
        };
        Ok(Expr { kind, span: start.to(self.last()) })
    }

    pub(super) fn primary(&mut self) -> Result<Expr> {
        let start = self.span();
        let kind = if let Some(literal) = self.literal() {
            self.advance();
            literal
        } else if self.eat("(") {
            let inner = self.expression()?;
            self.expect(")")?;
            inner.kind
        } else if self.is_name(0) || (listed("AND OR XOR MOD", self.text(0)) && self.text(1) == "(")
        {
            self.named()?
        } else {
            return Err(self.expected("a value"));
        };
        Ok(Expr { kind, span: start.to(self.last()) })
    }

    fn literal(&self) -> Option<ExprKind> {
        Some(match *self.peek(0) {
            Tok::Int(value) => ExprKind::Int(value.into()),
            Tok::Real(value) => ExprKind::Real(value),
            Tok::Time(value) => ExprKind::Time(value),
            Tok::Text(ref text) => ExprKind::Text(text.clone()),
            Tok::Address(Some(address)) => ExprKind::Address(address),
            _ if self.is("TRUE") || self.is("FALSE") => ExprKind::Bool(self.is("TRUE")),
            _ => return None,
        })
    }

    /// A typed literal, a variable or a call.
    fn named(&mut self) -> Result<ExprKind> {
        let root = self.word();
        if self.eat("#") {
            if listed("D DATE TOD TIME_OF_DAY DT DATE_AND_TIME", &root.key) && !self.is_name(0) {
                return Err(root.span.unsupported("DATE and TIME_OF_DAY literals"));
            }
            return Ok(ExprKind::Typed(root, Box::new(self.nested(Self::unary)?)));
        }
        let path = self.path(root)?;
        if !self.eat("(") {
            return Ok(ExprKind::Path(path));
        }
        let arguments = self.arguments()?;
        let span = path.span.to(self.last());
        Ok(ExprKind::Call(Box::new(Call { callee: path, arguments, span })))
    }

    fn path(&mut self, root: Name) -> Result<Path> {
        let mut selectors = Vec::new();
        loop {
            if self.eat("[") {
                selectors.extend(self.list(Self::expression)?.into_iter().map(Selector::Index));
                self.expect("]")?;
            } else if !self.eat(".") {
                return Ok(Path { span: root.span.to(self.last()), root, selectors });
            } else if let Tok::Int(bit) = *self.peek(0) {
                selectors.push(Selector::Bit(bit, self.advance()));
            } else {
                let is_word = matches!(self.peek(0), Tok::Word(_));
                selectors.push(Selector::Field(if is_word { self.word() } else { self.name()? }));
            }
        }
    }

    /// The arguments after `(`, and the closing `)`.
    pub(super) fn arguments(&mut self) -> Result<Vec<Argument>> {
        let arguments = self.list(Self::argument)?;
        self.expect(")")?;
        Ok(arguments.into_iter().flatten().collect())
    }

    /// Editors fill in calls as `t(IN := , Q => )`: a blank argument is none.
    fn argument(&mut self) -> Result<Option<Argument>> {
        let negated = self.text(2) == "=>" && self.eat("NOT");
        let output = self.text(1) == "=>";
        let mut name = None;
        if output || self.text(1) == ":=" {
            name = Some(self.name()?);
            self.advance();
        }
        if self.is(")") || (name.is_some() && self.is(",")) {
            return Ok(None);
        }
        Ok(Some(Argument { name, output, negated, value: self.expression()? }))
    }
}
