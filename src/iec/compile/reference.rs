//! `REFERENCE TO`: a variable that holds another's address, as a VAR_IN_OUT does, or nothing yet.

use super::place::{Cell, Place};
use super::types::{Storage, Var};
use super::{Compiler, allocate, duplicate};
use crate::error::Result;
use crate::syntax::ast::{Expr, ExprKind, Name, Section, TypeExpr};
use crate::vm::code::Op;

const NOTHING: i64 = -1;

impl Compiler<'_> {
    pub(super) fn declare_reference(
        &mut self,
        id: usize,
        name: &Name,
        section: Section,
        to: &TypeExpr,
    ) -> Result<()> {
        let (ty, unset) = (self.type_expr(to, name, name.span)?.ty, Some(self.site(name.span)));
        let record = &mut self.unit.types.records[id];
        if record.vars.get(&name.key).is_some() {
            return Err(duplicate(name));
        }
        let storage = Storage::Reference(allocate(&mut record.cells, &[NOTHING], name.span)?);
        record.vars.push(Var {
            name: name.clone(),
            ty,
            section,
            storage,
            constant: false,
            value: None,
            unset,
        });
        Ok(())
    }

    pub(super) fn refer(&mut self, target: &Expr, value: &Expr) -> Result<Vec<Op>> {
        let own = match &target.kind {
            ExprKind::Path(path) if path.selectors.is_empty() => self.local(&path.root),
            _ => None,
        };
        let Some((id, var @ Var { storage: Storage::Reference(offset), unset: Some(_), .. })) =
            own.map(|(id, var)| (id, var.clone()))
        else {
            return Err(target.span.error(
                "`REF=` sets only a REFERENCE of this POU",
                "declare it as REFERENCE TO a type",
            ));
        };
        if let ExprKind::Path(path) = &value.kind
            && let Some((home, Var { storage: Storage::Field(_), .. })) = self.local(&path.root)
            && home != id
            && Some(home) == self.scope
        {
            return Err(value.span.error(
                "this variable ends with its method, and the reference would outlive it",
                "refer to a variable of the block",
            ));
        }
        let holder = if Some(id) == self.scope {
            Place::new(var.ty, Cell::Local(0), target.span)
        } else {
            self.this(target.span)
        };
        Ok([self.referent(value, &var)?, self.store(holder.reference(offset))].concat())
    }
}
