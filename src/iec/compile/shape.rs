//! Type expressions and initial values.

use std::collections::HashMap;

use super::types::{Array, Enum, Shape, Storage, Type};
use super::{Compiler, duplicate};
use crate::Dialect;
use crate::error::{Result, Span};
use crate::syntax::ast::{Expr, Initial, Kind, Name, Spec, TypeExpr};
use crate::vm::number::Int;

const DINT: Type = Type::Int(Int::signed(32));

impl Compiler<'_> {
    /// A type that has no name of its own goes by that of its `owner`.
    pub(super) fn shape(&mut self, spec: &Spec, owner: &Name) -> Result<Shape> {
        let mut shape = self.type_expr(&spec.ty, owner, spec.span)?;
        if let Some(initial) = &spec.initial {
            self.initialise(shape.ty, &mut shape.cells, initial)?;
        }
        Ok(shape)
    }

    pub(super) fn type_expr(&mut self, ty: &TypeExpr, owner: &Name, span: Span) -> Result<Shape> {
        self.deeper(2, span, |c| match ty {
            TypeExpr::Named(name) => c.named_shape(name),
            TypeExpr::Struct(fields) => c.record(owner, Kind::Struct, false, fields, None),
            TypeExpr::Reference(_) => {
                Err(span.unsupported("a REFERENCE here; it can be a variable or an input of a POU"))
            }
            TypeExpr::From(name, low) => {
                let ty = c.named_shape(name)?.ty;
                Ok(Shape { ty, cells: vec![c.constant(low, ty)?] })
            }
            TypeExpr::Text(length) => {
                let usual = if c.dialect == Dialect::Siemens {
                    254
                } else if c.dialect == Dialect::OpenPlc {
                    126
                } else {
                    80
                };
                let length =
                    length.as_ref().map_or(Ok(usual), |length| c.constant(length, DINT))?;
                Ok(Shape { ty: Type::Text(length.max(0) as usize), cells: vec![0] })
            }
            TypeExpr::Enum(values, base) => c.enumeration(owner, values, base.as_ref()),
            TypeExpr::Array(parts) => {
                let element = c.type_expr(&parts.2, owner, span)?;
                c.array(&parts.0, &parts.1, &element)
            }
        })
    }

    fn array(&mut self, first: &Expr, last: &Expr, element: &Shape) -> Result<Shape> {
        let (low, high) = self.constant_range(first, last, DINT)?;
        let count = usize::try_from(high - low + 1).unwrap_or(usize::MAX);
        let size = count.saturating_mul(element.cells.len());
        self.spend(size, first.span.to(last.span))?;
        // Arrays with the same bounds and elements are one type.
        let array = Array { low, high, element: element.ty, size };
        let id = *self.arrays.entry(array).or_insert_with(|| {
            self.unit.types.arrays.push(array);
            self.unit.types.arrays.len() - 1
        });
        Ok(Shape { ty: Type::Array(id), cells: element.cells.repeat(count) })
    }

    pub(super) fn constant_range(
        &mut self,
        first: &Expr,
        last: &Expr,
        ty: Type,
    ) -> Result<(i64, i64)> {
        let (low, high) = (self.constant(first, ty)?, self.constant(last, ty)?);
        if low > high {
            let span = first.span.to(last.span);
            return Err(
                span.error(format!("the range {low}..{high} is empty"), "put the lower end first")
            );
        }
        Ok((low, high))
    }

    fn enumeration(
        &mut self,
        owner: &Name,
        values: &[(Name, Option<Expr>)],
        base: Option<&Name>,
    ) -> Result<Shape> {
        let base = match base {
            None => Int::signed(16),
            Some(name) => match self.named_shape(name)?.ty {
                Type::Int(int) => int,
                _ => {
                    return Err(name.span.error("an enumeration needs an integer type", "use INT"));
                }
            },
        };
        let id = self.unit.types.enums.len();
        self.unit.types.enums.push(Enum { name: owner.text.clone(), base, values: HashMap::new() });
        let (mut first, mut next) = (None, 0);
        for (name, given) in values {
            let value = match given {
                Some(given) => self.constant(given, Type::Int(base))?,
                None if base.holds(next) => next,
                None => {
                    return Err(name
                        .span
                        .error(format!("the value {next} is too large"), "use a wider type"));
                }
            };
            if self.unit.types.enums[id]
                .values
                .insert(name.key.clone(), (name.clone(), value))
                .is_some()
            {
                return Err(duplicate(name));
            }
            self.enum_values.entry(name.key.clone()).or_default().push(id);
            first.get_or_insert(value);
            next = value.wrapping_add(1);
        }
        Ok(Shape { ty: Type::Enum(id), cells: vec![first.unwrap_or(0)] })
    }

    fn initialise(&mut self, ty: Type, cells: &mut [i64], initial: &Initial) -> Result<()> {
        let span = match initial {
            Initial::Value(expr) => expr.span,
            Initial::List(_, span) | Initial::Fields(_, span) => *span,
        };
        self.deeper(2, span, |c| match (initial, ty) {
            (Initial::Value(expr), _) if ty.is_scalar() => {
                cells[0] = c.constant(expr, ty)?;
                Ok(())
            }
            (Initial::List(elements, _), Type::Array(id)) => {
                c.initialise_elements(c.unit.types.arrays[id].element, cells, elements, span)
            }
            (Initial::Fields(fields, _), Type::Record(id)) => {
                fields.iter().try_for_each(|(name, initial)| {
                    let field = c.member(id, name)?;
                    let Storage::Field(offset) = field.storage else {
                        let message = format!("`{}` cannot be given a value here", name.text);
                        return Err(name.span.error(message, "it is not stored in the instance"));
                    };
                    let size = c.unit.types.size(field.ty);
                    c.initialise(field.ty, &mut cells[offset..][..size], initial)
                })
            }
            _ => Err(span.error(
                format!("this is not an initial value for {}", c.type_name(ty)),
                "write [1, 2, 3] for an array, and (name := value) for a structure or an instance",
            )),
        })
    }

    fn initialise_elements(
        &mut self,
        element: Type,
        mut cells: &mut [i64],
        elements: &[(u64, Initial)],
        span: Span,
    ) -> Result<()> {
        let leaf = self.unit.types.leaf(element);
        for (count, initial) in elements {
            // One flat list may fill several dimensions.
            let ty = if matches!(initial, Initial::List(..)) { element } else { leaf };
            let size = self.unit.types.size(ty);
            let len = usize::try_from(*count).unwrap_or(usize::MAX).saturating_mul(size);
            let Some((run, rest)) = cells.split_at_mut_checked(len) else {
                return Err(
                    span.error("there are more values than the array has elements", "remove some")
                );
            };
            if len > 0 {
                self.initialise(ty, &mut run[..size], initial)?;
                (size..len).step_by(size).for_each(|at| run.copy_within(..size, at));
            }
            cells = rest;
        }
        Ok(())
    }
}
