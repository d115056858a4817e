//! Variables, their elements and their bits: finding them, reading them and writing them.

use super::types::{Storage, Type, Var};
use super::value::Value;
use super::writes::{Identity, Write};
use super::{Compiler, LocatedVar};
use crate::Dialect;
use crate::address::{Address, CELLS, Size};
use crate::error::{Error, Result, Span, suggest};
use crate::syntax::ast::{Expr, ExprKind, Kind, Name, Path, Section, Selector};
use crate::vm::code::{Bounds, Op};
use crate::vm::number::{Binary, Int, Num};

#[derive(Clone)]
pub(super) enum Cell {
    Local(usize),
    Global(usize),
    /// Code that gives the address.
    Computed(Vec<Op>),
}

#[derive(Clone)]
pub(super) struct Place {
    pub ty: Type,
    pub cell: Cell,
    pub span: Span,
    bit: Option<(u8, Int)>,
    /// It may lie in the process image, whose cells are not kept in the range of any one type.
    raw: bool,
    /// Why it cannot be written.
    read_only: Option<&'static str>,
    value: Option<i64>,
    /// The variable that it is, or is a part of.
    var: Option<Identity>,
}

impl Place {
    pub(super) fn new(ty: Type, cell: Cell, span: Span) -> Self {
        Self { ty, cell, span, bit: None, raw: false, read_only: None, value: None, var: None }
    }

    pub(super) fn address(self) -> Vec<Op> {
        match self.cell {
            Cell::Local(cell) => vec![Op::LocalAddress(cell as u32)],
            Cell::Global(cell) => vec![Op::Const(cell as i64)],
            Cell::Computed(code) => code,
        }
    }

    fn identity(&self) -> Option<Identity> {
        match self.cell {
            Cell::Global(cell) if cell < CELLS => Some(Identity::Cell(cell)),
            _ => self.var,
        }
    }

    pub(super) fn is_bit(&self) -> bool {
        self.bit.is_some()
    }

    fn offset(mut self, by: usize) -> Self {
        match &mut self.cell {
            Cell::Local(cell) | Cell::Global(cell) => *cell += by,
            Cell::Computed(_) if by == 0 => {}
            Cell::Computed(code) => code.push(Op::BinaryConst(Binary::Add(Num::Signed), by as i64)),
        }
        self
    }

    /// The variable `var` of the instance at this place.
    pub(super) fn field(self, var: &Var) -> Self {
        let place = match var.storage {
            Storage::Field(offset) => self.offset(offset),
            Storage::Fixed(cell) => Place { cell: Cell::Global(cell), raw: cell < CELLS, ..self },
            Storage::Reference(offset) => {
                let span = self.span;
                let check = var.unset.map(Op::CheckReference);
                let address = self.offset(offset).fetch().into_iter().chain(check).collect();
                Place { raw: true, ..Place::new(var.ty, Cell::Computed(address), span) }
            }
        };
        let read_only = if var.constant { Some("it is CONSTANT") } else { place.read_only };
        Place { ty: var.ty, value: var.value, read_only, var: Some(Identity::of(var)), ..place }
    }

    /// The cell of this instance that holds the address of a VAR_IN_OUT.
    pub(super) fn reference(self, offset: usize) -> Self {
        Place { ty: Type::AnyInt, ..self.offset(offset) }
    }

    fn fetch(self) -> Vec<Op> {
        match self.cell {
            Cell::Local(cell) => vec![Op::Local(cell as u32)],
            Cell::Global(cell) => vec![Op::Global(cell as u32)],
            Cell::Computed(mut code) => {
                code.push(Op::LoadAt);
                code
            }
        }
    }
}

impl Compiler<'_> {
    pub(super) fn load(&mut self, place: Place) -> Value {
        self.read.extend(place.identity());
        let Place { ty, span, bit, raw, value, .. } = place;
        let code = match value {
            Some(cell) => vec![Op::Const(cell)],
            None if ty.is_scalar() => place.fetch(),
            None => place.address(),
        };
        let value = Value { ty, code, span };
        match bit {
            Some((bit, _)) => value.with(Binary::Shr(64), bit.into()).with(Binary::And, 1),
            None if raw => value.typed(self.unit.types.base(ty)).wrapped().typed(ty),
            None => value,
        }
    }

    /// Code that stores the accumulator, which already has the type of `place`.
    pub(super) fn store(&mut self, place: Place) -> Vec<Op> {
        let last = match (&place.cell, place.bit) {
            (_, Some((bit, int))) => Op::StoreBit(bit, int),
            _ if !place.ty.is_scalar() => {
                Op::Copy { len: self.unit.types.size(place.ty) as u32, site: self.site(place.span) }
            }
            (&Cell::Local(cell), _) => return vec![Op::StoreLocal(cell as u32)],
            (&Cell::Global(cell), _) => return vec![Op::StoreGlobal(cell as u32)],
            (Cell::Computed(_), _) => Op::StoreAt,
        };
        [vec![Op::Push], place.address(), vec![last]].concat()
    }

    pub(super) fn assign(&mut self, place: Place, value: Value) -> Result<Vec<Op>> {
        let mut code = self.coerce(value, place.ty)?.code;
        self.note_write(&place, None);
        code.extend(self.store(place));
        Ok(code)
    }

    /// Notes that `place` is assigned, or handed to the VAR_IN_OUT `through`, before any code reads it.
    pub(super) fn note_write(&mut self, place: &Place, through: Option<&Var>) {
        let target = place.identity().filter(|target| !self.read.contains(target));
        let (pou, through, span) = (self.scope, through.map(Identity::of), place.span);
        self.unit.writes.extend(target.map(|target| Write { pou, target, through, span }));
    }

    /// The place that `expr` names, which must be one that may be written.
    pub(super) fn target(&mut self, expr: &Expr) -> Result<Place> {
        let place = match &expr.kind {
            ExprKind::Path(path) => self.place(path)?,
            ExprKind::Address(address) => self.direct(*address, expr.span),
            _ => return Err(expr.span.error("this is not a variable", "name a variable here")),
        };
        match place.read_only {
            Some(reason) => Err(expr.span.error("this variable cannot be written", reason)),
            None => Ok(place),
        }
    }

    /// An address that is used without a variable.
    pub(super) fn direct(&mut self, address: Address, span: Span) -> Place {
        self.unit.located.push(LocatedVar { name: address.to_string(), address, len: 1, span });
        let ty = match address.size {
            Size::Bit => Type::Bool,
            size => Type::Int(Int::bit_string(size.bits())),
        };
        Place { raw: true, ..Place::new(ty, Cell::Global(address.cell()), span) }
    }

    /// The variable called `name` here: a local one, one of a method's owner, or else a global.
    pub(super) fn variable(&mut self, name: &Name) -> Result<Option<Var>> {
        match self.local(name) {
            Some((_, var)) => Ok(Some(var.clone())),
            None => self.global(name),
        }
    }

    /// With the record that declares it.
    pub(super) fn local(&self, name: &Name) -> Option<(usize, &Var)> {
        let records = &self.unit.types.records;
        let mut scopes = std::iter::successors(self.scope, |&id| records[id].owner);
        scopes
            .find_map(|id| Some((id, records[id].vars.get(&name.key)?)))
            .filter(|_| !name.is_global)
    }

    /// The one instance of a program, or the frame of a function.
    pub(super) fn home(&self, id: usize, span: Span) -> Option<Place> {
        let home = self.unit.types.records[id].home?;
        Some(Place::new(Type::Record(id), Cell::Global(home), span))
    }

    pub(super) fn place(&mut self, path: &Path) -> Result<Place> {
        let path = &*self.with_full_root(path)?;
        let mut place = match self.variable(&path.root)? {
            Some(var) => match self.local(&path.root).filter(|found| Some(found.0) != self.scope) {
                Some(_) => self.this(path.span).field(&var),
                None => Place::new(var.ty, Cell::Local(0), path.span).field(&var),
            },
            None if path.root.key == "THIS" && self.scope.is_some() => self.this(path.span),
            None => {
                let pou = self.pou(&path.root)?;
                let program = pou.filter(|&id| self.unit.types.records[id].kind == Kind::Program);
                let home = program.and_then(|id| self.home(id, path.span));
                home.ok_or_else(|| self.unknown(&path.root, pou))?
            }
        };
        for selector in &path.selectors {
            place = match selector {
                Selector::Field(name) => self.select_field(place, name)?,
                Selector::Index(index) => self.select_element(place, index)?,
                Selector::Bit(bit, span) => self.select_bit(place, *bit, *span)?,
            };
        }
        Ok(place)
    }

    fn unknown(&self, name: &Name, pou: Option<usize>) -> Error {
        let types = &self.unit.types;
        let text = &name.text;
        if self.broken.contains(&name.key) {
            return Error::new("", "");
        }
        let help = match pou.map(|id| types.records[id].kind) {
            Some(Kind::Function) => format!("call it as {text}(...)"),
            Some(_) => format!("it is a type: declare a variable such as `my{text} : {text};`"),
            None if self.enum_values.contains_key(&name.key) => {
                "it is a value of an enumeration".into()
            }
            None => {
                let locals = self.scope.iter().flat_map(|&id| types.records[id].vars.names());
                let values =
                    types.enums.iter().flat_map(|e| e.values.values().map(|v| v.0.text.as_str()));
                let known =
                    locals.chain(self.unit.globals.names()).chain(values).chain(["TRUE", "FALSE"]);
                let otherwise = if self.dialect == Dialect::Plain {
                    "declare it in a VAR section"
                } else {
                    "nothing here shows its type: give the folder that also holds its declaration"
                };
                suggest(text, known, otherwise)
            }
        };
        name.span.error(format!("unknown variable `{text}`"), help)
    }

    pub(super) fn member(&self, id: usize, name: &Name) -> Result<Var> {
        let record = &self.unit.types.records[id];
        record
            .vars
            .get(&name.key)
            .or(record.eno.as_ref().filter(|_| name.key == "ENO"))
            .cloned()
            .ok_or_else(|| {
                let open = record
                    .vars
                    .list
                    .iter()
                    .filter(|var| !record.standard || var.section != Section::Plain);
                let names: Vec<_> = open.map(|var| var.name.text.as_str()).collect();
                let some =
                    format!("its variables include {}", names[..names.len().min(8)].join(", "));
                let message = format!("`{}` has no `{}`", record.name.text, name.text);
                let message = if self.broken.contains(&name.key) { String::new() } else { message };
                name.span.error(message, suggest(&name.text, names.into_iter(), &some))
            })
    }

    fn select_field(&mut self, place: Place, name: &Name) -> Result<Place> {
        let Type::Record(id) = place.ty else {
            // `word.READY` names a bit by a constant.
            if let Some(Var { value: Some(bit), ty: Type::Int(_), .. }) = self.variable(name)? {
                return self.select_bit(place, bit as u64, name.span);
            }
            let message = format!("{} has no field `{}`", self.type_name(place.ty), name.text);
            return Err(name.span.error(message, "only structures and instances have fields"));
        };
        let var = self.member(id, name)?;
        if matches!(var.section, Section::InOut | Section::Temp) {
            let message = format!("`{}` exists only while its block runs", name.text);
            return Err(name.span.error(message, "use a VAR_OUTPUT"));
        }
        let mut place = place.field(&var);
        if self.unit.types.records[id].kind == Kind::Block
            && var.section != Section::Input
            && !self.dialect.opens_blocks()
            && self.owner() != Some(id)
        {
            place.read_only =
                Some("only the inputs of a function block can be written from outside");
        }
        Ok(place)
    }

    fn select_element(&mut self, place: Place, index: &Expr) -> Result<Place> {
        let Type::Array(id) = place.ty else {
            let message = format!("{} is not an array", self.type_name(place.ty));
            return Err(index.span.error(message, "remove this index"));
        };
        let array = self.unit.types.arrays[id];
        let (low, high, stride) = (array.low, array.high, self.unit.types.size(array.element));
        let index = self.integer(index)?;
        let place = Place { ty: array.element, ..place };
        match index.known() {
            Some(at) if (low..=high).contains(&at) => {
                Ok(place.offset((at - low) as usize * stride))
            }
            Some(at) => Err(index.span.error(
                format!("index {at} is out of the range {low}..{high}"),
                "change the index or the array's bounds",
            )),
            None => {
                let bounds = self.unit.code.bounds.len() as u32;
                self.unit.code.bounds.push(Bounds { low, high, stride: stride as i64 });
                let select = Op::Index { bounds, site: self.site(place.span) };
                let code =
                    [place.clone().address(), vec![Op::Push], index.code, vec![select]].concat();
                Ok(Place { cell: Cell::Computed(code), ..place })
            }
        }
    }

    fn select_bit(&self, place: Place, bit: u64, span: Span) -> Result<Place> {
        match place.ty {
            Type::Int(int) if bit < int.bits.into() => {
                Ok(Place { ty: Type::Bool, bit: Some((bit as u8, int)), ..place })
            }
            ty => Err(span.error(
                format!("{} has no bit {bit}", self.type_name(ty)),
                "the bits of an integer count from 0: a WORD has 0 to 15",
            )),
        }
    }
}
