//! The grammar of a file: POUs with their methods, types, data blocks and the configuration.

use super::ast::{
    Expr, ExprKind, File, Initial, Kind, Name, Pou, Section, Selector, Spec, Statement, TypeDecl,
    VarDecl,
};
use super::lexer::Tok;
use super::parser::{Parser, listed};
use crate::error::Result;

const SECTIONS: [(&str, Section); 7] = [
    ("VAR", Section::Plain),
    ("VAR_INPUT", Section::Input),
    ("VAR_OUTPUT", Section::Output),
    ("VAR_IN_OUT", Section::InOut),
    ("VAR_TEMP", Section::Temp),
    ("VAR_EXTERNAL", Section::External),
    ("VAR_GLOBAL", Section::Global),
];

fn variable(name: &Name, section: Section, spec: Spec) -> VarDecl {
    VarDecl { names: vec![name.clone()], section, constant: false, at: None, spec }
}

impl Parser<'_> {
    pub(super) fn file(mut self) -> Result<File> {
        let mut file = File::default();
        while *self.peek(0) != Tok::End {
            self.refuse_unsupported()?;
            match self.text(0) {
                "PROGRAM" | "ORGANIZATION_BLOCK" => self.pou(Kind::Program, &mut file)?,
                "FUNCTION_BLOCK" => self.pou(Kind::Block, &mut file)?,
                "FUNCTION" => self.pou(Kind::Function, &mut file)?,
                "TYPE" => self.types(&mut file)?,
                "VAR_GLOBAL" => file.globals.extend(self.section(Section::Global)?),
                "NAMESPACE" => self.list_of_globals(&mut file)?,
                "DATA_BLOCK" => file.globals.push(self.data_block()?),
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

    /// Takes the keyword, any words on who may use it, and the name. Gives the keyword that ends it.
    fn heading(&mut self) -> Result<(Name, String)> {
        let end = format!("END_{}", self.text(0));
        self.advance();
        while listed("PUBLIC PRIVATE PROTECTED INTERNAL FINAL", self.text(0)) && self.is_name(1) {
            self.advance();
        }
        Ok((self.name()?, end))
    }

    fn result(&mut self, name: &Name) -> Result<Vec<VarDecl>> {
        if !self.eat(":") || self.eat("VOID") {
            return Ok(Vec::new());
        }
        Ok(vec![variable(name, Section::Result, self.spec()?)])
    }

    fn pou(&mut self, kind: Kind, file: &mut File) -> Result<()> {
        let (name, end) = self.heading()?;
        let vars = if kind == Kind::Function { self.result(&name)? } else { Vec::new() };
        // An interface only promises methods, which the block must have anyway.
        self.after("IMPLEMENTS", |p| p.list(Self::name))?;
        let mut pou = self.code(kind, name, vars, file)?;
        while listed("ACTION METHOD PROPERTY", self.text(0)) {
            pou.methods.extend(self.methods(file)?);
            pou.body.extend(self.statements()?);
        }
        file.pous.push(pou);
        self.expect(&end)
    }

    /// Sections of variables, and then statements.
    fn code(
        &mut self,
        kind: Kind,
        name: Name,
        mut vars: Vec<VarDecl>,
        file: &mut File,
    ) -> Result<Pou> {
        loop {
            while self.eat(";") {}
            match SECTIONS.iter().find(|section| self.is(section.0)) {
                Some((_, Section::Global)) => file.globals.extend(self.section(Section::Global)?),
                Some(&(_, section)) => vars.extend(self.section(section)?),
                None => break,
            }
        }
        if !listed(":= ( . [", self.text(1)) {
            self.eat("BEGIN");
        }
        Ok(Pou { kind, name, vars, body: self.statements()?, methods: Vec::new() })
    }

    fn methods(&mut self, file: &mut File) -> Result<Vec<Pou>> {
        let ((name, end), mut methods) = (self.heading()?, Vec::new());
        if end == "END_PROPERTY" {
            self.expect(":")?;
            let spec = self.spec()?;
            self.eat(";");
            while listed("GET SET", self.text(0)) {
                let way = self.word().key;
                let section = if way == "GET" { Section::Result } else { Section::Input };
                let accessor =
                    Name::new(format!("{} {}", way.to_lowercase(), name.text), name.span);
                let vars = vec![variable(&name, section, spec.clone())];
                methods.push(self.code(Kind::Function, accessor, vars, file)?);
                self.expect(&format!("END_{way}"))?;
            }
        } else {
            let is_action = end == "END_ACTION";
            let vars = if is_action && self.eat(":") { Vec::new() } else { self.result(&name)? };
            methods.push(self.code(Kind::Function, name, vars, file)?);
        }
        self.expect(&end).map(|()| methods)
    }

    fn types(&mut self, file: &mut File) -> Result<()> {
        self.advance();
        while self.is_name(0) {
            let name = self.name()?;
            self.refuse_unsupported()?;
            if !self.is("STRUCT") {
                self.expect(":")?;
            }
            file.types.push(TypeDecl { name, spec: self.spec()? });
            self.eat(";");
        }
        self.expect("END_TYPE")
    }

    fn list_of_globals(&mut self, file: &mut File) -> Result<()> {
        let (list, end) = self.heading()?;
        while self.is("VAR_GLOBAL") {
            for mut decl in self.section(Section::Global)? {
                for name in &mut decl.names {
                    let full = Name::new(format!("{}.{}", list.text, name.text), name.span);
                    file.listed.push((std::mem::replace(name, full.clone()), full));
                }
                file.globals.push(decl);
            }
        }
        if self.eat(&end) {
            Ok(())
        } else {
            Err(list.span.unsupported("namespaces that hold more than VAR_GLOBAL"))
        }
    }

    /// Siemens's: a global structure or instance, and assignments that give its initial values.
    fn data_block(&mut self) -> Result<VarDecl> {
        let (name, end) = self.heading()?;
        self.qualifiers();
        let mut fields = Vec::new();
        while self.is("VAR") {
            fields.extend(self.section(Section::Plain)?);
        }
        let mut spec = match fields.is_empty() {
            true => self.spec()?,
            false => {
                Spec { ty: super::ast::TypeExpr::Struct(fields), initial: None, span: name.span }
            }
        };
        self.eat(";");
        self.expect("BEGIN")?;
        let mut values = Vec::new();
        for statement in self.statements()? {
            let refused =
                || name.span.unsupported("start values of array elements in a DATA_BLOCK");
            let Statement::Assign(Expr { kind: ExprKind::Path(path), span }, value) = statement
            else {
                return Err(refused());
            };
            let wrap = |inner, selector| match selector {
                Selector::Field(field) => Ok(Initial::Fields(vec![(field, inner)], span)),
                _ => Err(refused()),
            };
            values.push((
                path.root,
                path.selectors.into_iter().rev().try_fold(Initial::Value(value), wrap)?,
            ));
        }
        spec.initial = Some(Initial::Fields(values, name.span));
        self.expect(&end).map(|()| variable(&name, Section::Global, spec))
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
}
