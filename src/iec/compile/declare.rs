//! Declarations: resolves named types, POUs and globals on demand, and lays out their variables.

use super::types::{ELEMENTARY, Record, Shape, Storage, Type, Var};
use super::{Compiler, Item, LocatedVar, allocate, duplicate};
use crate::Dialect;
use crate::address::Address;
use crate::error::{Error, Result, suggest};
use crate::syntax::ast::{Kind, Name, Section, TypeExpr, VarDecl};

/// What one declaration that leads to another counts towards the compiler's depth.
const LEVELS: usize = 10;

/// CODESYS's names for inputs of the standard blocks.
const ALIASES: [(&str, &str); 5] =
    [("S1", "SET1"), ("S", "SET"), ("R1", "RESET1"), ("R", "RESET"), ("LD", "LOAD")];

fn circular(name: &Name) -> Error {
    name.span.error(format!("`{}` is defined in terms of itself", name.text), "break the circle")
}

impl Compiler<'_> {
    /// The type that `name` names, if any.
    pub(super) fn resolve(&mut self, name: &Name) -> Result<Option<Type>> {
        if let Some(ty) = Type::elementary(&name.key) {
            return Ok(Some(ty));
        }
        if name.key == "A WIRE" {
            return Ok(Some(Type::Open));
        }
        let Some((declared, item)) = self.items.get_mut(name.key.as_str()) else { return Ok(None) };
        if let Item::Resolved(shape) = item {
            return Ok(Some(shape.ty));
        }
        let (declared, item) = (*declared, std::mem::replace(item, Item::Resolving));
        let shape = self.apart(name, |c| match item {
            Item::Type(decl) => c.shape(&decl.spec, &decl.name),
            Item::Pou { pou, standard } => c.record(&pou.name, pou.kind, standard, &pou.vars, None),
            Item::Resolving | Item::Resolved(_) => Err(circular(name)),
        })?;
        let ty = shape.ty;
        self.items.insert(&declared.key, (declared, Item::Resolved(shape)));
        Ok(Some(ty))
    }

    /// Resolves another declaration, which must not see the variables of this one.
    fn apart<T>(&mut self, name: &Name, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = self.scope.take();
        let result = self.deeper(LEVELS, name.span, work);
        self.scope = outer;
        result
    }

    /// The record that `name` names, if any.
    pub(super) fn pou(&mut self, name: &Name) -> Result<Option<usize>> {
        Ok(if let Some(Type::Record(id)) = self.resolve(name)? { Some(id) } else { None })
    }

    /// A type that variables can have, with its initial value.
    pub(super) fn named_shape(&mut self, name: &Name) -> Result<Shape> {
        let Some(ty) = self.resolve(name)? else {
            let declared = self.items.values().map(|(name, _)| name.text.as_str());
            let known = declared.chain(ELEMENTARY.iter().map(|entry| entry.0));
            let help = suggest(&name.text, known, super::library::NONE);
            return Err(name.span.error(format!("unknown type `{}`", name.text), help));
        };
        if matches!(ty, Type::Record(id) if self.unit.types.records[id].home.is_some()) {
            let help =
                "only a FUNCTION_BLOCK has instances; call a FUNCTION or PROGRAM by its name";
            return Err(name.span.error(format!("`{}` is not a type", name.text), help));
        }
        self.spend(self.unit.types.size(ty), name.span)?;
        Ok(match self.items.get(name.key.as_str()) {
            Some((_, Item::Resolved(shape))) => shape.clone(),
            _ => Shape { ty, cells: vec![0] },
        })
    }

    /// The global variable called `name`, if any.
    pub(super) fn global(&mut self, name: &Name) -> Result<Option<Var>> {
        let key = name.key.as_str();
        match self.listed.get(key).filter(|_| !self.globals.contains_key(key)).map(Vec::as_slice) {
            Some(&[full]) => return self.global(full),
            Some([one, other, ..]) => {
                let help = format!("write `{}` or `{}`", one.text, other.text);
                return Err(name.span.error(format!("several lists have a `{}`", name.text), help));
            }
            _ if self.broken.contains(key) => return Ok(self.unit.globals.get(key).cloned()),
            _ => {}
        }
        if self.unit.globals.get(&name.key).is_none()
            && let Some((_, pending)) = self.globals.get_mut(name.key.as_str())
        {
            let decl = pending.take().ok_or_else(|| circular(name))?;
            self.apart(name, |c| c.declare_or_pass(decl))?;
        }
        Ok(self.unit.globals.get(&name.key).cloned())
    }

    pub(super) fn record(
        &mut self,
        name: &Name,
        kind: Kind,
        standard: bool,
        decls: &[VarDecl],
        owner: Option<usize>,
    ) -> Result<Shape> {
        let id = self.unit.types.records.len();
        self.unit.types.records.push(Record {
            name: name.clone(),
            kind,
            standard,
            vars: Default::default(),
            cells: owner.iter().map(|_| 0).collect(),
            home: None,
            owner,
            eno: None,
            calls: Default::default(),
        });
        let outer = self.scope.replace(id);
        // Constants go first, since array bounds may use those of a later section.
        let (constants, others): (Vec<_>, Vec<_>) = decls.iter().partition(|decl| is_fixed(decl));
        for decl in constants.into_iter().chain(others) {
            self.declare_or_pass(decl)?;
        }
        self.scope = outer;
        let record = &mut self.unit.types.records[id];
        if matches!(kind, Kind::Program | Kind::Function) {
            record.home = Some(allocate(&mut self.unit.memory, &record.cells, name.span)?);
        }
        if kind == Kind::Block && record.vars.get("ENO").is_none() {
            let storage = Storage::Field(allocate(&mut record.cells, &[1], name.span)?);
            let (name, section) = (Name::new("ENO", name.span), Section::Output);
            record.eno = Some(Var {
                name,
                ty: Type::Bool,
                section,
                storage,
                constant: false,
                value: None,
                unset: None,
            });
        }
        for (key, alias) in ALIASES {
            if standard && let Some(&index) = record.vars.index.get(key) {
                record.vars.index.insert(alias.into(), index);
            }
        }
        Ok(Shape { ty: Type::Record(id), cells: record.cells.clone() })
    }

    fn declare_or_pass(&mut self, decl: &VarDecl) -> Result<()> {
        let declared = self.declare(decl);
        self.broken
            .extend(decl.names.iter().filter(|_| declared.is_err()).map(|name| name.key.clone()));
        self.pass(declared)
    }

    /// Adds variables to the record in scope, or to the globals.
    fn declare(&mut self, decl: &VarDecl) -> Result<()> {
        let pou = self.scope.filter(|&id| self.unit.types.records[id].kind != Kind::Struct);
        if let (TypeExpr::Reference(to), Some(id), Section::Plain | Section::Input, None) =
            (&decl.spec.ty, pou, decl.section, &decl.spec.initial)
        {
            return decl
                .names
                .iter()
                .try_for_each(|name| self.declare_reference(id, name, decl.section, to));
        }
        let Shape { ty, cells } = self.shape(&decl.spec, &decl.names[0])?;
        for name in &decl.names {
            self.spend(cells.len(), name.span)?;
            let var = if decl.section == Section::External {
                self.external(name, ty, decl.constant)?
            } else {
                Var {
                    name: name.clone(),
                    ty,
                    section: decl.section,
                    storage: self.store_initial(name, decl, ty, &cells)?,
                    constant: decl.constant,
                    value: (is_fixed(decl) && ty.is_scalar() && decl.at.is_none())
                        .then(|| cells[0]),
                    unset: None,
                }
            };
            let vars = match self.scope {
                Some(id) => &mut self.unit.types.records[id].vars,
                None => &mut self.unit.globals,
            };
            if vars.get(&name.key).is_some() {
                return Err(duplicate(name));
            }
            vars.push(var);
        }
        Ok(())
    }

    fn store_initial(
        &mut self,
        name: &Name,
        decl: &VarDecl,
        ty: Type,
        cells: &[i64],
    ) -> Result<Storage> {
        if let Some(address) = decl.at {
            self.locate(name, decl, address, ty)?;
            // Another variable at the same address may have given it a value.
            if decl.spec.initial.is_some() || cells.iter().any(|&cell| cell != 0) {
                self.unit.memory[address.cell()..][..cells.len()].copy_from_slice(cells);
            }
            return Ok(Storage::Fixed(address.cell()));
        }
        let Some(id) = self.scope else {
            return allocate(&mut self.unit.memory, cells, name.span).map(Storage::Fixed);
        };
        let instance = &mut self.unit.types.records[id].cells;
        match decl.section {
            Section::InOut => allocate(instance, &[0], name.span).map(Storage::Reference),
            _ => allocate(instance, cells, name.span).map(Storage::Field),
        }
    }

    fn locate(&mut self, name: &Name, decl: &VarDecl, address: Address, ty: Type) -> Result<()> {
        let types = &self.unit.types;
        let kind = self.scope.map(|id| types.records[id].kind);
        if matches!(kind, Some(Kind::Struct | Kind::Function))
            || matches!(decl.section, Section::InOut | Section::Temp)
        {
            let help = "locate it in VAR of a PROGRAM, or in VAR_GLOBAL";
            return Err(name
                .span
                .error(format!("`{}` cannot have an address here", name.text), help));
        }
        let bits = match types.base(types.leaf(ty)) {
            Type::Bool => 1,
            Type::Int(int) => int.bits,
            Type::Real => 32,
            Type::LReal => 64,
            _ => 0,
        };
        if bits != address.size.bits() {
            return Err(decl.spec.span.error(
                format!("{} does not fit the address {address}", types.name(ty)),
                "X takes a BOOL, and B, W, D and L take numbers of 8, 16, 32 and 64 bits",
            ));
        }
        let len = types.size(ty);
        address.check_room(len, name.span)?;
        self.unit.located.push(LocatedVar {
            name: name.text.clone(),
            address,
            len,
            span: name.span,
        });
        Ok(())
    }

    fn external(&mut self, name: &Name, ty: Type, constant: bool) -> Result<Var> {
        if self.dialect != Dialect::Plain && ty.is_scalar() && self.global(name)?.is_none() {
            self.add_outside_tag(name.clone(), ty)?;
        }
        let Some(global) = self.global(name)? else {
            let help = suggest(&name.text, self.unit.globals.names(), "declare it in VAR_GLOBAL");
            return Err(name
                .span
                .error(format!("there is no global variable `{}`", name.text), help));
        };
        if global.ty != ty {
            let (here, there) = (self.type_name(ty), self.type_name(global.ty));
            let message = format!("`{}` is {here} here, but {there} in VAR_GLOBAL", name.text);
            return Err(name.span.error(message, "give both the same type"));
        }
        Ok(Var { constant: constant || global.constant, ..global })
    }
}

/// Whether the value never changes. A CONSTANT parameter is only read-only.
fn is_fixed(decl: &VarDecl) -> bool {
    decl.constant && !matches!(decl.section, Section::Input | Section::InOut)
}
