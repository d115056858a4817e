//! Methods, actions and properties: functions that are also given an instance.

use super::place::{Cell, Place};
use super::types::Type;
use super::{Compiler, duplicate};
use crate::error::{Result, Span};
use crate::syntax::ast::{Argument, Call, Expr, ExprKind, Name, Path, Pou, Selector};
use crate::vm::code::Op;

impl Compiler<'_> {
    pub(super) fn declare_method(&mut self, owner: usize, method: &Pou) -> Result<usize> {
        let id = self.unit.types.records.len();
        self.record(&method.name, method.kind, false, &method.vars, Some(owner))?;
        match self.methods.insert((owner, method.name.key.clone()), id) {
            Some(_) => Err(duplicate(&method.name)),
            None => Ok(id),
        }
    }

    /// The POU whose code this is, be it in its body or in a method.
    pub(super) fn owner(&self) -> Option<usize> {
        self.scope.map(|id| self.unit.types.records[id].owner.unwrap_or(id))
    }

    /// The instance that the code runs on.
    pub(super) fn this(&self, span: Span) -> Place {
        let cell = if self.owner() == self.scope {
            Cell::Local(0)
        } else {
            Cell::Computed(vec![Op::Local(0)])
        };
        Place::new(Type::Record(self.owner().unwrap_or(0)), cell, span)
    }

    /// The method that `path` names once `prefix` stands before its last name, and its instance.
    pub(super) fn method(&mut self, path: &Path, prefix: &str) -> Option<(usize, Place)> {
        let key = |name: &Name| format!("{prefix}{}", name.key);
        let (instance, key) = match path.selectors.split_last() {
            _ if self.methods.is_empty() => return None,
            // Within a property, its name is its value.
            None if !prefix.is_empty() && self.local(&path.root).is_some() => return None,
            None => (self.this(path.span), key(&path.root)),
            Some((Selector::Field(name), rest))
                if self.methods.keys().any(|it| it.1 == key(name)) =>
            {
                let holder =
                    Path { root: path.root.clone(), selectors: rest.to_vec(), span: path.span };
                (self.place(&holder).ok()?, key(name))
            }
            Some(_) => return None,
        };
        let Type::Record(owner) = instance.ty else { return None };
        Some((*self.methods.get(&(owner, key))?, instance))
    }

    /// An action has no parameters of its own, so its arguments go to its block's inputs.
    pub(super) fn call_method(
        &mut self,
        id: usize,
        instance: Place,
        call: &Call,
    ) -> Result<(Vec<Op>, Option<Type>)> {
        let (frame, mut call) =
            (self.home(id, call.span).expect("a method has a frame"), call.clone());
        let (record, mut code) = (&self.unit.types.records[id], Vec::new());
        if let Some(owner) = record.owner.filter(|_| record.vars.list.is_empty()) {
            for argument in call.arguments.extract_if(.., |it| !it.output && it.name.is_some()) {
                let input = self
                    .member(owner, argument.name.as_ref().expect("it was picked for its name"))?;
                let value = self.expression(&argument.value, Some(input.ty))?;
                code.extend(self.assign(instance.clone().field(&input), value)?);
            }
        }
        let (run, ty) = self.invoke(id, frame, &call, Some(instance))?;
        Ok(([code, run].concat(), ty))
    }

    /// The call that reads a property, or with a `value` writes it, if `path` names one.
    pub(super) fn accessor(&mut self, path: &Path, value: Option<&Expr>) -> Option<Call> {
        let (id, _) = self.method(path, if value.is_some() { "SET " } else { "GET " })?;
        let (mut callee, name) = (path.clone(), self.unit.types.records[id].name.clone());
        match callee.selectors.last_mut() {
            Some(last) => *last = Selector::Field(name),
            None => callee.root = name,
        }
        let argument = |value: &Expr| Argument {
            name: None,
            output: false,
            negated: false,
            value: value.clone(),
        };
        Some(Call { callee, arguments: value.map(argument).into_iter().collect(), span: path.span })
    }

    pub(super) fn setter(&mut self, target: &Expr, value: &Expr) -> Option<Call> {
        if let ExprKind::Path(path) = &target.kind {
            self.accessor(path, Some(value))
        } else {
            None
        }
    }
}
