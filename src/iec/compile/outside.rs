//! Variables that get their type from their use: a diagram's wires, and tags from outside the file.

use std::borrow::Cow;

use super::Compiler;
use super::place::Place;
use super::types::{Storage, Type, Types, Var};
use crate::Dialect;
use crate::error::{Error, Result};
use crate::syntax::ast::{Expr, ExprKind, Name, Path, Section, Selector};
use crate::vm::number::Int;

const MAX_PASSES: usize = 12;

#[derive(Default)]
pub(super) struct Tags {
    found: Vec<(Name, Type)>,
    /// How many were known when this pass began.
    known: usize,
    passes: usize,
    /// A literal shows little, so it decides only once nothing else does.
    trusts_literals: bool,
}

impl Tags {
    /// `None` where another would find nothing new.
    pub(super) fn for_another_pass(self) -> Option<Self> {
        let is_stuck = self.found.len() == self.known;
        (self.passes < MAX_PASSES && !(is_stuck && self.trusts_literals)).then(|| Self {
            known: self.found.len(),
            passes: self.passes + 1,
            trusts_literals: self.trusts_literals || is_stuck,
            found: self.found,
        })
    }

    pub(super) fn notes(&self, types: &Types) -> Vec<Error> {
        let all: Vec<_> = self
            .found
            .iter()
            .map(|(name, ty)| format!("{} ({})", name.text, types.name(*ty)))
            .collect();
        let message = format!(
            "these are not declared, and get their types from their use: {}",
            all.join(", ")
        );
        let help = "each starts at 0, and can be a signal; to use the real declarations, give the project's folder";
        self.found.first().map(|(name, _)| name.span.error(message, help)).into_iter().collect()
    }
}

/// `a`, `a.b`, `a.b[2]` and so on, for as long as the selectors are constant.
fn spellings(path: &Path) -> impl Iterator<Item = Name> {
    let longer = path.selectors.iter().scan(path.root.text.clone(), |text, selector| {
        *text += &match selector {
            Selector::Field(name) => format!(".{}", name.text),
            Selector::Bit(bit, _) => format!(".{bit}"),
            Selector::Index(Expr { kind: ExprKind::Int(index), .. }) => format!("[{index}]"),
            Selector::Index(_) => return None,
        };
        Some(Name { is_global: true, ..Name::new(text.clone(), path.span) })
    });
    [path.root.clone()].into_iter().chain(longer)
}

impl Compiler<'_> {
    /// The same path, beginning with a global whose name has several parts, if it names one.
    pub(super) fn with_full_root<'p>(&mut self, path: &'p Path) -> Result<Cow<'p, Path>> {
        if !path.selectors.is_empty() && self.variable(&path.root)?.is_none() {
            for (taken, root) in spellings(path).enumerate().skip(1) {
                if self.global(&root)?.is_some() || self.broken.contains(&root.key) {
                    let selectors = path.selectors[taken..].to_vec();
                    return Ok(Cow::Owned(Path { root, selectors, span: path.span }));
                }
            }
        }
        Ok(Cow::Borrowed(path))
    }

    /// The name of the tag that `expr` is, if nothing declares it.
    fn undeclared(&mut self, expr: &Expr) -> Option<Name> {
        let ExprKind::Path(path) = &expr.kind else { return None };
        let path = Some(path).filter(|_| self.dialect != Dialect::Plain)?;
        let root = &self.with_full_root(path).ok()?.root.clone();
        let key = root.key.as_str();
        let is_known = self.variable(root).ok()?.is_some()
            || self.items.contains_key(key)
            || self.enum_values.contains_key(key)
            || self.broken.contains(key)
            || key == "THIS"
            || self.methods.keys().any(|(_, name)| name.rsplit(' ').next() == Some(key));
        spellings(path).nth(path.selectors.len()).filter(|_| !is_known)
    }

    /// The record that holds the wire that `expr` is, if it has no type yet, and its place there.
    fn open_wire(&self, expr: &Expr) -> Option<(usize, usize)> {
        let ExprKind::Path(path) = &expr.kind else { return None };
        let (id, _) = self.local(&path.root).filter(|found| found.1.ty == Type::Open)?;
        Some((id, self.unit.types.records[id].vars.index[&path.root.key]))
    }

    pub(super) fn lacks_a_type(&mut self, expr: &Expr) -> bool {
        self.open_wire(expr).is_some() || self.undeclared(expr).is_some()
    }

    /// As [`Self::target`], for a value of this type.
    pub(super) fn target_for(&mut self, expr: &Expr, ty: Type) -> Result<Place> {
        match self.open_wire(expr) {
            Some((id, index)) if ty.is_scalar() => {
                self.unit.types.records[id].vars.list[index].ty = ty
            }
            Some(_) => {
                return Err(expr
                    .span
                    .unsupported("a structure or an array on a wire out of a function"));
            }
            None => self.infer(expr, Some(ty))?,
        }
        self.target(expr)
    }

    /// Declares `expr` with the type that is wanted of it, if it is a tag from outside.
    pub(super) fn infer(&mut self, expr: &Expr, wanted: Option<Type>) -> Result<()> {
        let ty = match wanted {
            Some(Type::AnyInt) if self.outside.trusts_literals => Type::Int(Int::signed(32)),
            Some(Type::AnyReal) => Type::Real,
            Some(ty @ (Type::Bool | Type::Int(_) | Type::Real | Type::LReal | Type::Time)) => ty,
            _ => return Ok(()),
        };
        if let Some((id, index)) = self.open_wire(expr) {
            // A wire that leads back is read before it is written.
            self.unit.types.records[id].vars.list[index].ty = ty;
        }
        let Some(name) = self.undeclared(expr) else { return Ok(()) };
        let holds = |part: &&Var| {
            part.name.key.strip_prefix(&name.key).is_some_and(|rest| rest.starts_with(['.', '[']))
        };
        if let Some(part) = self.unit.globals.list.iter().find(holds) {
            let message = format!(
                "`{}` is not declared, and is used both whole and as `{}`",
                name.text, part.name.text
            );
            return Err(expr
                .span
                .error(message, "give the folder that also holds its declaration"));
        }
        self.add_outside_tag(name, ty)
    }

    pub(super) fn add_outside_tag(&mut self, name: Name, ty: Type) -> Result<()> {
        self.outside.found.push((name.clone(), ty));
        self.declare_tag(name, ty)
    }

    pub(super) fn declare_outside_tags(&mut self) -> Result<()> {
        self.outside.found.clone().into_iter().try_for_each(|(name, ty)| self.declare_tag(name, ty))
    }

    fn declare_tag(&mut self, name: Name, ty: Type) -> Result<()> {
        let storage = Storage::Fixed(self.temporary(1, name.span)?);
        self.unit.globals.push(Var {
            name,
            ty,
            section: Section::Global,
            storage,
            constant: false,
            value: None,
            unset: None,
        });
        Ok(())
    }
}
