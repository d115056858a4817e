//! Finds a member or an element by its written name, such as `Hmi.Auto` or `valve[2]`.

use super::types::{Storage, Type, Types, Var, Vars};
use crate::error::Span;
use crate::syntax::ast::{Name, Section};

impl Vars {
    /// As a variable of its own, with that whole name. `key` is folded.
    pub fn select(&self, key: &str, types: &Types) -> Option<Var> {
        if let Some(whole) = self.get(key) {
            return Some(whole.clone());
        }
        let mut roots = key.match_indices(['.', '[']).map(|(at, _)| key.split_at(at));
        let (root, rest) = roots.find_map(|(root, rest)| Some((self.get(root)?, rest)))?;
        let (mut ty, mut storage) = (root.ty, root.storage);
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
                (_, Storage::Fixed(_)) => within,
                _ => return None,
            };
        }
        let name = Name::new(format!("{}{rest}", root.name.text), Span::default());
        let section =
            if root.section == Section::External { Section::Global } else { root.section };
        Some(Var { name, ty, storage, section, ..root.clone() })
    }
}
