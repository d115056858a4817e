//! One way through the code: when it is taken, and what memory holds on it.

use std::rc::Rc;

use circuit::{Builder, Gate, Wire};
use iec::compile::types::Type;

use super::{Lowering, Unfit};

/// Paths share the pages of memory that neither has written since they parted.
const PAGE: usize = 256;
type Page = Option<Rc<[Option<Wire>; PAGE]>>;

#[derive(Clone)]
pub(super) struct Path {
    /// Each condition on the way, with the conjunction of all so far.
    pub conditions: Vec<(Wire, Wire)>,
    pub accumulator: Wire,
    pub stack: Vec<Wire>,
    pages: Vec<Page>,
}

impl Path {
    pub(super) fn new(cells: usize) -> Self {
        let pages = vec![None; cells.div_ceil(PAGE)];
        Self { conditions: Vec::new(), accumulator: Wire::FALSE, stack: Vec::new(), pages }
    }

    /// `None` for a cell that has not been written.
    pub(super) fn get(&self, cell: usize) -> Option<Wire> {
        self.pages.get(cell / PAGE)?.as_ref()?[cell % PAGE]
    }

    fn set(&mut self, cell: usize, wire: Wire) {
        let page = self.pages[cell / PAGE].get_or_insert_with(|| Rc::new([None; PAGE]));
        Rc::make_mut(page)[cell % PAGE] = Some(wire);
    }

    /// True where it is taken.
    pub(super) fn is_taken(&self) -> Wire {
        self.conditions.last().map_or(Wire::TRUE, |last| last.1)
    }

    /// The same, going only by its conditions from that one on.
    pub(super) fn taken_since(&self, first: usize, out: &mut Builder) -> Wire {
        out.all(&Vec::from_iter(self.conditions.iter().skip(first).map(|it| it.0)))
    }

    pub(super) fn narrow(&mut self, condition: Wire, out: &mut Builder) {
        if condition != Wire::TRUE {
            self.conditions.push((condition, out.and(self.is_taken(), condition)));
        }
    }

    pub(super) fn pop(&mut self) -> Wire {
        self.stack.pop().expect("the compiler balances the stack")
    }
}

impl Lowering<'_> {
    /// Gives the part of a path on which a condition holds, and leaves it the rest.
    pub(super) fn split(&mut self, path: &mut Path, condition: Wire) -> Path {
        let (mut part, otherwise) = (path.clone(), self.out.not(condition));
        self.instructions += path.pages.len() / 64;
        part.narrow(condition, &mut self.out);
        path.narrow(otherwise, &mut self.out);
        part
    }

    /// `first` is the one that parted sooner.
    pub(super) fn join(&mut self, first: &Path, mut second: Path) -> Path {
        let shared =
            first.conditions.iter().zip(&second.conditions).take_while(|(a, b)| a == b).count();
        let [one, other] = [first, &second].map(|path| path.taken_since(shared, &mut self.out));
        second.conditions.truncate(shared);
        second.narrow(self.out.or(one, other), &mut self.out);
        second.accumulator = self.out.choose(one, first.accumulator, second.accumulator);
        for (own, &firsts) in second.stack.iter_mut().zip(&first.stack) {
            *own = self.out.choose(one, firsts, *own);
        }
        let address = |page: &Page| page.as_ref().map(Rc::as_ptr);
        for page in 0..first.pages.len() {
            if address(&first.pages[page]) == address(&second.pages[page]) {
                continue;
            }
            self.instructions += 4;
            for cell in page * PAGE..(page + 1) * PAGE {
                if first.get(cell) != second.get(cell) {
                    let [a, b] = [first, &second].map(|path| self.peek(path, cell));
                    second.set(cell, self.out.choose(one, a, b));
                }
            }
        }
        second
    }

    /// What a cell holds. That alone is no reading by the program.
    pub(super) fn peek(&mut self, path: &Path, cell: usize) -> Wire {
        if let Some(wire) = path.get(cell).or(self.at_first.get(&cell).copied()) {
            return wire;
        }
        let initial = self.bound.memory.get(cell).copied().unwrap_or(0);
        let is_boolean =
            || self.variables.at(cell).is_some_and(|variable| variable.ty == Type::Bool);
        let wire = if self.changing.contains(&cell) {
            self.out.register(initial, is_boolean())
        } else {
            self.out.constant(initial)
        };
        *self.at_first.entry(cell).or_insert(wire)
    }

    pub(super) fn load(&mut self, path: &Path, cell: usize) -> Wire {
        if path.get(cell).is_none_or(|wire| self.out.known[wire].is_none()) {
            self.usage.read.insert(cell);
        }
        self.peek(path, cell)
    }

    pub(super) fn store(&mut self, path: &mut Path, cell: usize, value: Wire) {
        // Only code that never runs has an address beyond the memory.
        if cell < self.bound.memory.len() {
            self.usage.written.insert(cell);
            self.usage.raised.extend((self.out.known[value] != Some(0)).then_some(cell));
            path.set(cell, value);
        }
    }

    /// The cells that an address may be, each with when it is. An unset reference is none.
    pub(super) fn cells_at(&mut self, address: Wire) -> Result<Vec<(Wire, usize)>, Unfit> {
        if let Some(cell) = self.steer_by(address) {
            return Ok(Vec::from_iter(usize::try_from(cell).ok().map(|cell| (Wire::TRUE, cell))));
        }
        let cells = match (self.addresses.get(&address), self.out.gates[address]) {
            (Some(cells), _) => cells.clone(),
            (_, Gate::Binary(circuit::Binary::Add(_), base, offset))
                if let Some(offset) = self.out.known[offset] =>
            {
                self.cells_at(base)?
                    .into_iter()
                    .map(|(when, cell)| (when, cell + offset as usize))
                    .collect()
            }
            (_, Gate::Choose(condition, a, b)) => {
                let mut cells = Vec::new();
                for (side, level) in [(a, condition), (b, self.out.not(condition))] {
                    cells.extend(
                        self.cells_at(side)?
                            .into_iter()
                            .map(|(when, cell)| (self.out.and(level, when), cell)),
                    );
                }
                cells
            }
            _ => return Err("it keeps a REFERENCE from one scan to the next"),
        };
        self.spend(cells.len())?;
        Ok(cells)
    }

    pub(super) fn load_at(&mut self, path: &Path, cells: &[(Wire, usize)], offset: usize) -> Wire {
        let values: Vec<(Wire, Wire)> =
            cells.iter().map(|&(when, cell)| (when, self.load(path, cell + offset))).collect();
        let chosen = values
            .into_iter()
            .reduce(|rest, (when, value)| (when, self.out.choose(when, value, rest.1)));
        chosen.map_or(Wire::FALSE, |chosen| chosen.1)
    }

    pub(super) fn store_at(
        &mut self,
        path: &mut Path,
        cells: &[(Wire, usize)],
        offset: usize,
        value: Wire,
    ) {
        for &(when, cell) in cells {
            let old = if when == Wire::TRUE { value } else { self.peek(path, cell + offset) };
            let value = self.out.choose(when, value, old);
            self.store(path, cell + offset, value);
        }
    }
}
