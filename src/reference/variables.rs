//! The variables of a program, down to single values, by their names and by their cells.

use std::collections::BTreeMap;

use iec::address::Area;
use iec::bind::Bound;
use iec::compile::Unit;
use iec::compile::types::{Storage, Type, Var};
use iec::syntax::ast::{Kind, Section};
use iec::vm::Instance;

/// A variable, a member or an element.
#[derive(Debug, Clone)]
pub(crate) struct Variable {
    pub name: String,
    pub cell: usize,
    pub ty: Type,
    /// That of the variable that it is a part of.
    pub section: Section,
    pub area: Option<Area>,
    /// A binding finds it by its name: it is global, or belongs to the POU that has the signals.
    pub is_in_sight: bool,
    /// It lies within an instance of a block.
    pub is_inner: bool,
    /// It belongs to a built-in block, or a reader has added it.
    pub is_built_in: bool,
}

pub(crate) struct Variables<'u> {
    unit: &'u Unit,
    /// In the order of their declarations.
    pub whole: Vec<Variable>,
    by_cell: BTreeMap<usize, usize>,
}

impl<'u> Variables<'u> {
    pub(crate) fn new(unit: &'u Unit, Bound { pou, entries, memory, .. }: &Bound) -> Self {
        let instances = [&[*pou], &entries[..]].concat();
        let records = unit.types.records.iter().enumerate().filter(|it| it.1.kind == Kind::Program);
        let programs =
            records.filter_map(|(body, record)| Some(Instance { body, base: record.home? }));
        let mut variables = Self { unit, whole: Vec::new(), by_cell: BTreeMap::new() };
        for (number, Instance { body, base }) in
            instances.iter().copied().chain(programs).enumerate()
        {
            let record = &unit.types.records[body];
            for var in record.vars.list.iter().filter(|var| var.section != Section::External) {
                let cell = match var.storage {
                    Storage::Field(offset) => base + offset,
                    Storage::Fixed(cell) => cell,
                    Storage::Reference(offset)
                        if var.unset.is_none() && number < instances.len() =>
                    {
                        memory[base + offset] as usize
                    }
                    Storage::Reference(_) => continue,
                };
                let is_located = matches!(var.storage, Storage::Fixed(_))
                    && unit.is_a_project
                    && var.ty.is_scalar();
                let owner = if number == 0 || is_located { "" } else { &record.name.text };
                variables.add(var, cell, owner);
            }
        }
        for var in &unit.globals.list {
            if let Storage::Fixed(cell) = var.storage {
                variables.add(var, cell, "");
            }
        }
        for located in
            unit.located.iter().filter(|it| it.name.starts_with('%') || unit.is_a_project)
        {
            let var = unit.located_variable(&iec::error::fold(&located.name));
            var.iter().for_each(|var| variables.add(var, located.address.cell(), ""));
        }
        variables
    }

    fn add(&mut self, var: &Var, cell: usize, owner: &str) {
        if var.value.is_some()
            || self.by_cell.contains_key(&cell)
            || self.unit.types.size(var.ty) == 0
        {
            return;
        }
        let name = &var.name.text;
        self.by_cell.insert(cell, self.whole.len());
        self.whole.push(Variable {
            name: if owner.is_empty() { name.clone() } else { format!("{owner}.{name}") },
            cell,
            ty: var.ty,
            section: var.section,
            area: self
                .unit
                .located
                .iter()
                .find(|it| it.address.cell() == cell)
                .map(|it| it.address.area),
            is_in_sight: owner.is_empty(),
            is_inner: false,
            is_built_in: name.starts_with("wire ") || name == "first scan",
        });
    }

    /// The single value that a cell holds, unless only the compiler knows of it.
    pub(crate) fn at(&self, cell: usize) -> Option<Variable> {
        let types = &self.unit.types;
        let mut found = self.whole[*self.by_cell.range(..=cell).next_back()?.1].clone();
        while cell < found.cell + types.size(found.ty) {
            match found.ty {
                Type::Array(id) => {
                    let (array, size) = (types.arrays[id], types.size(types.arrays[id].element));
                    let index = (cell - found.cell) / size;
                    found.name += &format!("[{}]", array.low + index as i64);
                    (found.cell, found.ty) = (found.cell + index * size, array.element);
                }
                Type::Record(id) => {
                    let record = &types.records[id];
                    let fields = record.vars.list.iter().chain(&record.eno).filter_map(|var| {
                        match var.storage {
                            Storage::Field(offset) if found.cell + offset <= cell => {
                                Some((offset, var))
                            }
                            _ => None,
                        }
                    });
                    let (offset, var) = fields.max_by_key(|field| field.0)?;
                    // A chart's steps and Logix's timers are plain structures.
                    let is_ours =
                        ["_X", "LAST CALL"].iter().any(|key| record.vars.get(key).is_some());
                    found.name += &format!(".{}", var.name.text);
                    (found.cell, found.ty) = (found.cell + offset, var.ty);
                    found.is_inner |= record.kind != Kind::Struct;
                    found.is_built_in |= record.standard
                        || is_ours
                        || record.name.text == "COUNTER"
                            && record.vars.get(&iec::error::fold("UN")).is_some()
                        || var.name.text.starts_with("wire ");
                }
                _ => return Some(found),
            }
        }
        None
    }

    /// The single values of one that is whole, apart from those within instances.
    pub(crate) fn parts(&self, whole: &Variable) -> impl Iterator<Item = Variable> {
        let types = &self.unit.types;
        let is_instance =
            types.record_in(whole.ty).is_some_and(|id| types.records[id].kind != Kind::Struct);
        let cells = whole.cell..whole.cell + if is_instance { 0 } else { types.size(whole.ty) };
        cells.filter_map(|cell| self.at(cell)).filter(|part| !part.is_inner && !part.is_built_in)
    }
}
