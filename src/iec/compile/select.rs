//! Finds a member or an element by its written name, such as `Hmi.Auto` or `valve[2]`.

use super::Unit;
use super::types::{Storage, Type, Types, Var, Vars};
use crate::error::{Span, fold};
use crate::syntax::ast::{Name, Section};
use crate::vm::number::Int;

impl Unit {
    /// The one variable of this name that has an address, whichever POU declares it; or an address
    /// that the code uses by itself, such as `%IX0.0`.
    pub fn located_variable(&self, key: &str) -> Option<Var> {
        let mut found = self.located.iter().filter(|var| fold(&var.name) == key && var.len == 1);
        let located =
            found.next().filter(|first| found.all(|other| other.address == first.address))?;
        let storage = Storage::Fixed(located.address.cell());
        let mut declared = self.types.records.iter().filter_map(|record| record.vars.get(key));
        let bits = located.address.size.bits();
        let ty = if bits == 1 { Type::Bool } else { Type::Int(Int::bit_string(bits)) };
        let ty = declared.find(|var| var.storage == storage).map_or(ty, |var| var.ty);
        let name = Name::new(&located.name, located.span);
        Some(Var {
            name,
            ty,
            section: Section::Global,
            storage,
            constant: false,
            value: None,
            unset: None,
        })
    }
}

impl Vars {
    /// As a variable of its own, with that whole name. `key` is folded.
    pub fn select(&self, key: &str, types: &Types) -> Option<Var> {
        self.select_with_offset(key, types).map(|found| found.0)
    }

    /// A part of a VAR_IN_OUT has the storage of the whole, so its offset in that is given too.
    pub fn select_with_offset(&self, key: &str, types: &Types) -> Option<(Var, usize)> {
        if let Some(whole) = self.get(key) {
            return Some((whole.clone(), 0));
        }
        let mut roots = key.match_indices(['.', '[']).map(|(at, _)| key.split_at(at));
        let (root, rest) = roots.find_map(|(root, rest)| Some((self.get(root)?, rest)))?;
        let (mut ty, mut storage, mut offset) = (root.ty, root.storage, 0);
        for part in rest.split(['.', '[', ']', ',']).map(str::trim).filter(|part| !part.is_empty())
        {
            let within;
            (ty, within) = match ty {
                Type::Record(id) => {
                    types.records[id].vars.get(part).map(|var| (var.ty, var.storage))?
                }
                Type::Array(id) => {
                    let array = types.arrays[id];
                    let index = part
                        .parse()
                        .ok()
                        .filter(|index| (array.low..=array.high).contains(index))?;
                    (
                        array.element,
                        Storage::Field((index - array.low) as usize * types.size(array.element)),
                    )
                }
                _ => return None,
            };
            storage = match (storage, within) {
                (Storage::Field(outer), Storage::Field(inner)) => Storage::Field(outer + inner),
                (Storage::Fixed(outer), Storage::Field(inner)) => Storage::Fixed(outer + inner),
                (Storage::Reference(_), Storage::Field(inner)) if root.unset.is_none() => {
                    offset += inner;
                    storage
                }
                (_, Storage::Fixed(_)) => within,
                _ => return None,
            };
        }
        let name = Name::new(format!("{}{rest}", root.name.text), Span::default());
        let section =
            if root.section == Section::External { Section::Global } else { root.section };
        Some((Var { name, ty, storage, section, ..root.clone() }, offset))
    }
}
