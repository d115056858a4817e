//! Types, and the layout of variables in cells. Every scalar takes one cell.

use std::collections::{BTreeSet, HashMap};

use crate::syntax::ast::{Kind, Name, Section};
use crate::vm::code::MILLISECOND;
use crate::vm::number::{Int, Num};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    Int(Int),
    Real,
    LReal,
    Time,
    /// Literals, which take the type of what they meet.
    AnyInt,
    AnyReal,
    /// A STRING of up to so many characters. Its cell holds the number of a literal.
    Text(usize),
    /// A diagram's wire, until the first assignment gives it a type.
    Open,
    Enum(usize),
    Array(usize),
    Record(usize),
}

pub(super) const ELEMENTARY: [(&str, Type); 18] = [
    ("BOOL", Type::Bool),
    ("SINT", Type::Int(Int::signed(8))),
    ("INT", Type::Int(Int::signed(16))),
    ("DINT", Type::Int(Int::signed(32))),
    ("LINT", Type::Int(Int::signed(64))),
    ("USINT", Type::Int(Int::unsigned(8))),
    ("UINT", Type::Int(Int::unsigned(16))),
    ("UDINT", Type::Int(Int::unsigned(32))),
    ("ULINT", Type::Int(Int::unsigned(64))),
    ("BYTE", Type::Int(Int::bit_string(8))),
    ("WORD", Type::Int(Int::bit_string(16))),
    ("DWORD", Type::Int(Int::bit_string(32))),
    ("LWORD", Type::Int(Int::bit_string(64))),
    ("REAL", Type::Real),
    ("LREAL", Type::LReal),
    ("TIME", Type::Time),
    ("LTIME", Type::Time),
    ("BIT", Type::Bool),
];

impl Type {
    pub(super) fn elementary(key: &str) -> Option<Type> {
        ELEMENTARY.iter().find(|entry| entry.0 == key).map(|entry| entry.1)
    }

    pub fn num(self) -> Num {
        match self {
            Type::Int(Int { bits: 64, signed: false, .. }) => Num::Unsigned,
            Type::Real => Num::Real,
            Type::LReal | Type::AnyReal => Num::LReal,
            _ => Num::Signed,
        }
    }

    /// Whether a signal that is a number can have this type.
    pub fn carries_a_number(self) -> bool {
        matches!(self, Type::Int(_) | Type::Enum(_) | Type::Real | Type::LReal | Type::Time)
    }

    /// A signal's value as a cell. A TIME counts in milliseconds.
    #[inline]
    pub fn cell_of(self, value: i32) -> i64 {
        match self {
            Type::Int(int) => int.wrap(value.into()),
            Type::Time => i64::from(value) * MILLISECOND,
            _ => self.num().encode(value.into()),
        }
    }

    /// The other way: rounded, and held within 32 bits. Those of a DWORD or a UDINT are all kept.
    #[inline]
    pub fn signal_of(self, cell: i64) -> i32 {
        match self {
            Type::Bool | Type::Enum(_) | Type::Int(Int { bits: ..=32, .. }) => cell as i32,
            Type::Time => (cell / MILLISECOND).clamp(i32::MIN.into(), i32::MAX.into()) as i32,
            _ => self.num().decode(cell).round() as i32,
        }
    }

    pub(super) fn is_integer(self) -> bool {
        matches!(self, Type::Int(_) | Type::AnyInt | Type::Enum(_))
    }

    pub(super) fn is_real(self) -> bool {
        self.num().is_real()
    }

    pub(super) fn is_number(self) -> bool {
        self.is_integer() || self.is_real()
    }

    pub fn is_scalar(self) -> bool {
        !matches!(self, Type::Array(_) | Type::Record(_))
    }
}

/// A type and the cells of its initial value.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    pub ty: Type,
    pub cells: Vec<i64>,
}

#[derive(Debug)]
pub struct Enum {
    pub name: String,
    pub base: Int,
    pub values: HashMap<String, (Name, i64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Array {
    pub low: i64,
    pub high: i64,
    pub element: Type,
    pub size: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Storage {
    /// At this offset in each instance.
    Field(usize),
    /// The field at this offset holds the variable's address.
    Reference(usize),
    /// At this address: a global or located variable.
    Fixed(usize),
}

#[derive(Clone, Debug)]
pub struct Var {
    pub name: Name,
    pub ty: Type,
    pub section: Section,
    pub storage: Storage,
    pub constant: bool,
    /// The value of a scalar constant.
    pub value: Option<i64>,
    /// For a REFERENCE, the site of the fault if it is used unset.
    pub unset: Option<u32>,
}

/// Variables in the order of their declaration, found by folded name.
#[derive(Debug, Default)]
pub struct Vars {
    pub list: Vec<Var>,
    pub index: HashMap<String, usize>,
}

impl Vars {
    pub fn get(&self, key: &str) -> Option<&Var> {
        self.index.get(key).map(|&index| &self.list[index])
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.list.iter().map(|var| var.name.text.as_str())
    }

    pub(super) fn push(&mut self, var: Var) {
        self.index.insert(var.name.key.clone(), self.list.len());
        self.list.push(var);
    }
}

/// The variables of a POU, or the fields of a STRUCT.
#[derive(Debug)]
pub struct Record {
    pub name: Name,
    pub kind: Kind,
    pub standard: bool,
    pub vars: Vars,
    /// The initial value of an instance.
    pub cells: Vec<i64>,
    /// The address of a program's own instance, or of a function's frame.
    pub home: Option<usize>,
    /// The block that a method or an action belongs to. The frame's first cell holds its instance.
    pub owner: Option<usize>,
    /// A function block's `ENO`, unless it declares one.
    pub eno: Option<Var>,
    /// The records that it calls.
    pub calls: BTreeSet<usize>,
}

#[derive(Debug, Default)]
pub struct Types {
    pub enums: Vec<Enum>,
    pub arrays: Vec<Array>,
    pub records: Vec<Record>,
}

impl Types {
    pub fn size(&self, ty: Type) -> usize {
        match ty {
            Type::Array(id) => self.arrays[id].size,
            Type::Record(id) => self.records[id].cells.len(),
            _ => 1,
        }
    }

    /// The type that is left when all arrays are indexed.
    pub fn leaf(&self, mut ty: Type) -> Type {
        while let Type::Array(id) = ty {
            ty = self.arrays[id].element;
        }
        ty
    }

    /// The record that a variable is an instance of, or an array of.
    pub fn record_in(&self, ty: Type) -> Option<usize> {
        if let Type::Record(id) = self.leaf(ty) { Some(id) } else { None }
    }

    /// An enumeration's integer type; any other type itself.
    pub fn base(&self, ty: Type) -> Type {
        if let Type::Enum(id) = ty { Type::Int(self.enums[id].base) } else { ty }
    }

    pub fn name(&self, mut ty: Type) -> String {
        let mut name = String::new();
        while let Type::Array(id) = ty {
            let array = self.arrays[id];
            name += &format!("ARRAY[{}..{}] OF ", array.low, array.high);
            ty = array.element;
        }
        name + match ty {
            Type::AnyInt => "an integer",
            Type::AnyReal => "a real number",
            Type::Text(_) => "STRING",
            Type::Open => "a wire that has no value yet",
            Type::Enum(id) => &self.enums[id].name,
            Type::Record(id) => &self.records[id].name.text,
            _ => ELEMENTARY.iter().find(|entry| entry.1 == ty).map_or("", |entry| entry.0),
        }
    }
}
