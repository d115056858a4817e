//! The grammar of variables, their types and their initial values.

use super::ast::{Initial, Section, Spec, TypeExpr, VarDecl};
use super::lexer::Tok;
use super::parser::{Parser, listed};
use crate::address::Address;
use crate::error::Result;

impl Parser<'_> {
    /// Whether CONSTANT is among them. The others make no difference without a power cut.
    pub(super) fn qualifiers(&mut self) -> bool {
        let mut constant = false;
        while listed("CONSTANT RETAIN NON_RETAIN PERSISTENT DB_SPECIFIC", self.text(0)) {
            constant |= self.is("CONSTANT");
            self.advance();
        }
        constant
    }

    pub(super) fn section(&mut self, section: Section) -> Result<Vec<VarDecl>> {
        self.advance();
        let constant = self.qualifiers();
        self.variables(section, constant, "END_VAR")
    }

    pub(super) fn variables(
        &mut self,
        section: Section,
        constant: bool,
        end: &str,
    ) -> Result<Vec<VarDecl>> {
        let mut vars = Vec::new();
        while self.is_name(0) || listed(": , AT", self.text(1)) {
            let names = self.list(Self::name)?;
            let at = self.after("AT", Self::location)?.flatten();
            if at.is_some() && names.len() > 1 {
                let help = "declare each located variable on its own";
                return Err(self.last().error("several variables are given one address", help));
            }
            self.expect(":")?;
            let spec = self.spec()?;
            if listed("R_EDGE F_EDGE", self.text(0)) {
                return Err(self.span().unsupported("R_EDGE and F_EDGE inputs"));
            }
            self.expect(";")?;
            while self.eat(";") {}
            vars.push(VarDecl { names, section, constant, at, spec });
        }
        self.expect(end)?;
        Ok(vars)
    }

    fn location(&mut self) -> Result<Option<Address>> {
        let Tok::Address(address) = *self.peek(0) else {
            return Err(self.expected("an address such as %IX0.0"));
        };
        self.advance();
        Ok(address)
    }

    pub(super) fn spec(&mut self) -> Result<Spec> {
        let start = self.span();
        let ty = self.type_expr()?;
        let span = start.to(self.last());
        Ok(Spec { ty, initial: self.after(":=", Self::initial)?, span })
    }

    fn type_expr(&mut self) -> Result<TypeExpr> {
        const UNSUPPORTED: &str = "WSTRING CHAR WCHAR POINTER REF_TO UNION DATE \
            LDATE TIME_OF_DAY TOD LTOD DATE_AND_TIME DT LDT ANY";
        if listed(UNSUPPORTED, self.text(0)) {
            return Err(self.span().unsupported(&format!("the type {}", self.text(0))));
        }
        if self.eat("STRING") {
            let close = [("(", ")"), ("[", "]")].into_iter().find(|pair| self.eat(pair.0));
            let length = close.map(|(_, close)| {
                let length = self.expression()?;
                self.expect(close).map(|()| Box::new(length))
            });
            return Ok(TypeExpr::Text(length.transpose()?));
        }
        if self.eat("REFERENCE") {
            self.expect("TO")?;
            return Ok(TypeExpr::Reference(self.nested(Self::type_expr)?.into()));
        }
        if self.eat("ARRAY") {
            self.expect("[")?;
            return self.nested(Self::dimension);
        }
        if self.eat("STRUCT") {
            let fields = self.nested(|p| p.variables(Section::Plain, false, "END_STRUCT"))?;
            return Ok(TypeExpr::Struct(fields));
        }
        let mut base = None;
        if !self.is("(") {
            let name = self.name()?;
            if !self.is("(") {
                return Ok(TypeExpr::Named(name));
            }
            if !self.is_name(1) || self.text(2) == ".." {
                // A subrange: as on most PLCs, its bounds are not checked while the program runs.
                self.advance();
                let low = self.expression()?;
                self.expect("..")?;
                self.expression()?;
                self.expect(")")?;
                return Ok(TypeExpr::From(name, low.into()));
            }
            base = Some(name);
        }
        self.advance();
        let values = self.list(|p| Ok((p.name()?, p.after(":=", Self::expression)?)))?;
        self.expect(")")?;
        if self.is_name(0) && self.text(1) != ":" {
            base = Some(self.name()?);
        }
        Ok(TypeExpr::Enum(values, base))
    }

    fn dimension(&mut self) -> Result<TypeExpr> {
        if self.is("*") {
            return Err(self.span().unsupported("arrays of variable length"));
        }
        let low = self.expression()?;
        self.expect("..")?;
        let high = self.expression()?;
        let element = if self.eat(",") {
            self.nested(Self::dimension)?
        } else {
            self.expect("]")?;
            self.expect("OF")?;
            self.type_expr()?
        };
        Ok(TypeExpr::Array(Box::new((low, high, element))))
    }

    pub(super) fn initial(&mut self) -> Result<Initial> {
        let start = self.span();
        if self.eat("[") {
            let elements = self.nested(|p| p.list(Self::initial_element))?;
            self.expect("]")?;
            return Ok(Initial::List(elements, start.to(self.last())));
        }
        if self.is("(") && self.text(2) == ":=" {
            self.advance();
            let fields = self.list(|p| {
                let name = p.name()?;
                p.expect(":=")?;
                Ok((name, p.nested(Self::initial)?))
            })?;
            self.expect(")")?;
            return Ok(Initial::Fields(fields, start.to(self.last())));
        }
        self.expression().map(Initial::Value)
    }

    fn initial_element(&mut self) -> Result<(u64, Initial)> {
        let (&Tok::Int(count), "(") = (self.peek(0), self.text(1)) else {
            return Ok((1, self.initial()?));
        };
        self.advance();
        self.advance();
        let value = self.initial()?;
        self.expect(")")?;
        Ok((count, value))
    }
}
