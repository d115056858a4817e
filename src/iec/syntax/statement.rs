//! The grammar of statements.

use super::ast::{Arm, Expr, ExprKind, For, OPERATORS, Statement};
use super::lexer::Tok;
use super::parser::{Parser, listed};
use crate::error::Result;

impl Parser<'_> {
    /// Statements up to whatever cannot begin one; the caller expects its own end.
    pub(super) fn statements(&mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        loop {
            while self.eat(";") {}
            match self.statement() {
                Ok(Some(statement)) => statements.push(statement),
                Ok(None) => return Ok(statements),
                Err(error) => self.pass(error)?,
            }
        }
    }

    fn statement(&mut self) -> Result<Option<Statement>> {
        self.refuse_unsupported()?;
        if self.ends_code() {
            return Ok(None);
        }
        let compound = match self.text(0) {
            "IF" => Self::if_statement,
            "CASE" => Self::case_statement,
            "FOR" => Self::for_statement,
            "WHILE" => Self::while_statement,
            "REPEAT" => Self::repeat_statement,
            _ if self.begins_simple_statement() => {
                let statement = self.simple_statement()?;
                // Editors let a fragment's last statement go without its `;`.
                let is_last = self.is_at_end() || listed("ELSIF ELSE END_IF", self.text(0));
                if !(is_last && self.passed.is_some()) {
                    self.expect(";")?;
                }
                return Ok(Some(statement));
            }
            _ => return Ok(None),
        };
        self.advance();
        self.nested(compound).map(Some)
    }

    fn begins_simple_statement(&self) -> bool {
        listed("EXIT CONTINUE RETURN", self.text(0))
            || matches!(self.peek(0), Tok::Address(_))
            || (self.is_name(0) && !self.begins_label())
    }

    fn begins_label(&self) -> bool {
        let in_label = |&ahead: &usize| {
            self.is_name(ahead)
                || matches!(self.peek(ahead), Tok::Int(_))
                || listed(", . .. # + - * / ( ) TRUE FALSE", self.text(ahead))
        };
        (0..).find(|ahead| !in_label(ahead)).is_some_and(|end| end > 0 && self.text(end) == ":")
    }

    fn simple_statement(&mut self) -> Result<Statement> {
        if self.eat("EXIT") {
            return Ok(Statement::Exit(self.last()));
        } else if self.eat("CONTINUE") {
            return Ok(Statement::Continue(self.last()));
        } else if self.eat("RETURN") {
            return Ok(Statement::Return(self.last()));
        }
        if listed("ELSEIF ELIF ENDIF ENDCASE ENDFOR ENDWHILE", self.text(0))
            && !listed(":= . [", self.text(1))
        {
            let word = self.word();
            let right =
                word.key.strip_prefix("END").map_or("ELSIF".into(), |end| format!("END_{end}"));
            return Err(word
                .span
                .error(format!("`{}` is not a keyword", word.text), format!("write {right}")));
        }
        let target = self.primary()?;
        if let ExprKind::Call(call) = target.kind {
            return Ok(Statement::Call(*call));
        }
        if listed("S R", self.text(0)) && self.text(1) == "=" {
            let level = Expr { kind: ExprKind::Bool(self.is("S")), span: self.advance() };
            self.advance();
            let latch = vec![Statement::Assign(target, level)];
            return Ok(Statement::If(vec![(self.expression()?, latch)], Vec::new()));
        }
        if self.is("=") {
            return Err(self.span().error("`=` compares and does not assign", "write `:=`"));
        }
        if self.eat("REF") {
            self.expect("=")?;
            return Ok(Statement::Refer(target, self.expression()?));
        }
        let changes = OPERATORS.iter().find(|it| listed("+ - * /", it.0) && self.is(it.0));
        if let Some(&(_, operator, _)) = changes.filter(|_| self.text(1) == "=") {
            self.advance();
            self.advance();
            let kind = ExprKind::Chain(target.clone().into(), vec![(operator, self.expression()?)]);
            return Ok(Statement::Assign(target.clone(), Expr { kind, ..target }));
        }
        self.expect(":=")?;
        let (mut targets, mut value) = (vec![target], self.expression()?);
        while self.eat(":=") {
            targets.push(std::mem::replace(&mut value, self.expression()?));
        }
        // In `a := b := c`, `a` takes what `b` has taken.
        let assign =
            |target: Expr| Statement::Assign(target.clone(), std::mem::replace(&mut value, target));
        let mut all: Vec<_> = targets.into_iter().rev().map(assign).collect();
        let always = Expr { kind: ExprKind::Bool(true), span: self.last() };
        Ok(if all.len() == 1 {
            all.remove(0)
        } else {
            Statement::If(vec![(always, all)], Vec::new())
        })
    }

    fn block(&mut self, end: &str) -> Result<Vec<Statement>> {
        let body = self.statements()?;
        self.expect(end)?;
        Ok(body)
    }

    fn expression_then(&mut self, keyword: &str) -> Result<Expr> {
        let expression = self.expression()?;
        self.expect(keyword)?;
        Ok(expression)
    }

    fn if_statement(&mut self) -> Result<Statement> {
        let mut branches = Vec::new();
        while branches.is_empty() || self.eat("ELSIF") {
            branches.push((self.expression_then("THEN")?, self.statements()?));
        }
        let otherwise = self.after("ELSE", Self::statements)?.unwrap_or_default();
        self.expect("END_IF")?;
        Ok(Statement::If(branches, otherwise))
    }

    fn case_statement(&mut self) -> Result<Statement> {
        let selector = self.expression_then("OF")?;
        let mut arms = Vec::new();
        while self.begins_label() {
            let labels = self.list(|p| Ok((p.expression()?, p.after("..", Self::expression)?)))?;
            self.expect(":")?;
            arms.push(Arm { labels, body: self.statements()? });
        }
        let otherwise = self.after("ELSE", |p| {
            p.eat(":");
            p.statements()
        })?;
        self.expect("END_CASE")?;
        Ok(Statement::Case(selector, arms, otherwise.unwrap_or_default()))
    }

    fn for_statement(&mut self) -> Result<Statement> {
        let start = self.last();
        let counter = self.expression_then(":=")?;
        let from = self.expression_then("TO")?;
        let to = self.expression()?;
        let by = self.after("BY", Self::expression)?;
        let span = start.to(self.last());
        self.expect("DO")?;
        let body = self.block("END_FOR")?;
        Ok(Statement::For(Box::new(For { span, counter, from, to, by, body })))
    }

    fn while_statement(&mut self) -> Result<Statement> {
        let start = self.last();
        let condition = self.expression_then("DO")?;
        Ok(Statement::While(start.to(condition.span), condition, self.block("END_WHILE")?))
    }

    fn repeat_statement(&mut self) -> Result<Statement> {
        let span = self.last();
        let body = self.block("UNTIL")?;
        let condition = self.expression()?;
        self.eat(";");
        self.expect("END_REPEAT")?;
        Ok(Statement::Repeat(span, body, condition))
    }
}
