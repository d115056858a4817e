//! The grammar of declarations: POUs, types, variables and the configuration.

use super::ast::{File, Initial, Kind, Pou, Section, Spec, TypeDecl, TypeExpr, VarDecl};
use super::lexer::Tok;
use super::parser::{Parser, listed};
use crate::address::Address;
use crate::error::Result;

impl Parser<'_> {
    pub(super) fn file(mut self) -> Result<File> {
        let mut file = File::default();
        while *self.peek(0) != Tok::End {
            self.refuse_unsupported()?;
            match self.text(0) {
                "PROGRAM" => self.pou(Kind::Program, "END_PROGRAM", &mut file)?,
                "FUNCTION_BLOCK" => self.pou(Kind::Block, "END_FUNCTION_BLOCK", &mut file)?,
                "FUNCTION" => self.pou(Kind::Function, "END_FUNCTION", &mut file)?,
                "TYPE" => self.types(&mut file)?,
                "VAR_GLOBAL" => file.globals.extend(self.section(Section::Global)?),
                "CONFIGURATION" => self.configuration(&mut file)?,
                ";" => _ = self.advance(),
                _ => {
                    let starts =
                        "PROGRAM, FUNCTION_BLOCK, FUNCTION, TYPE, VAR_GLOBAL or CONFIGURATION";
                    return Err(self.expected(starts));
                }
            }
        }
        Ok(file)
    }

    fn pou(&mut self, kind: Kind, end: &str, file: &mut File) -> Result<()> {
        self.advance();
        if listed("PUBLIC INTERNAL FINAL", self.text(0)) && self.is_name(1) {
            self.advance();
        }
        let name = self.name()?;
        let mut vars = Vec::new();
        if kind == Kind::Function && self.eat(":") {
            let (names, spec) = (vec![name.clone()], self.spec()?);
            vars.push(VarDecl { names, section: Section::Result, constant: false, at: None, spec });
        }
        loop {
            while self.eat(";") {}
            match self.text(0) {
                "VAR" => vars.extend(self.section(Section::Plain)?),
                "VAR_INPUT" => vars.extend(self.section(Section::Input)?),
                "VAR_OUTPUT" => vars.extend(self.section(Section::Output)?),
                "VAR_IN_OUT" => vars.extend(self.section(Section::InOut)?),
                "VAR_TEMP" => vars.extend(self.section(Section::Temp)?),
                "VAR_EXTERNAL" => vars.extend(self.section(Section::External)?),
                "VAR_GLOBAL" => file.globals.extend(self.section(Section::Global)?),
                _ => break,
            }
        }
        let body = self.statements()?;
        self.expect(end)?;
        file.pous.push(Pou { kind, name, vars, body });
        Ok(())
    }

    fn types(&mut self, file: &mut File) -> Result<()> {
        self.advance();
        while self.is_name(0) {
            let name = self.name()?;
            self.refuse_unsupported()?;
            self.expect(":")?;
            file.types.push(TypeDecl { name, spec: self.spec()? });
            self.eat(";");
        }
        self.expect("END_TYPE")
    }

    /// Tasks are read and dropped: there is one cycle, and its period is an option.
    fn configuration(&mut self, file: &mut File) -> Result<()> {
        self.advance();
        self.name()?;
        loop {
            self.refuse_unsupported()?;
            if self.is("VAR_GLOBAL") {
                file.globals.extend(self.section(Section::Global)?);
            } else if self.eat("RESOURCE") {
                self.name()?;
                self.after("ON", Self::name)?;
            } else if self.eat("TASK") {
                self.name()?;
                self.expect("(")?;
                let settings = self.arguments()?;
                let mut names = settings.iter().filter_map(|setting| setting.name.as_ref());
                if let Some(single) = names.find(|name| name.key == "SINGLE") {
                    return Err(single.span.unsupported("tasks started by an event (SINGLE)"));
                }
            } else if self.eat("PROGRAM") {
                self.qualifiers();
                self.name()?;
                self.after("WITH", Self::name)?;
                self.expect(":")?;
                file.configured.push(self.name()?);
                if self.is("(") {
                    return Err(self
                        .span()
                        .unsupported("connections in a configuration's PROGRAM"));
                }
            } else if !self.eat(";") && !self.eat("END_RESOURCE") {
                return self.expect("END_CONFIGURATION");
            }
        }
    }

    /// Whether CONSTANT is among them. The others make no difference without a power cut.
    fn qualifiers(&mut self) -> bool {
        let mut constant = false;
        while listed("CONSTANT RETAIN NON_RETAIN PERSISTENT", self.text(0)) {
            constant |= self.is("CONSTANT");
            self.advance();
        }
        constant
    }

    fn section(&mut self, section: Section) -> Result<Vec<VarDecl>> {
        self.advance();
        let constant = self.qualifiers();
        self.variables(section, constant, "END_VAR")
    }

    fn variables(&mut self, section: Section, constant: bool, end: &str) -> Result<Vec<VarDecl>> {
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

    fn spec(&mut self) -> Result<Spec> {
        let start = self.span();
        let ty = self.type_expr()?;
        let span = start.to(self.last());
        Ok(Spec { ty, initial: self.after(":=", Self::initial)?, span })
    }

    fn type_expr(&mut self) -> Result<TypeExpr> {
        const UNSUPPORTED: &str = "STRING WSTRING CHAR WCHAR POINTER REFERENCE REF_TO UNION DATE \
            LDATE TIME_OF_DAY TOD LTOD DATE_AND_TIME DT LDT ANY";
        if listed(UNSUPPORTED, self.text(0)) {
            return Err(self.span().unsupported(&format!("the type {}", self.text(0))));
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
                return Err(name.span.to(self.span()).unsupported("subrange types"));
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

    fn initial(&mut self) -> Result<Initial> {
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
