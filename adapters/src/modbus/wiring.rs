//! A device's wires at their places, checked against the tables and against each other.

use std::collections::HashMap;

use super::abilities::Abilities;
use super::place::{Cell, Place, Span, Table};
use crate::{ConfigError, Culprit, Direction, Kind, Point, Wire};

/// A wire whose place is valid.
#[derive(Debug)]
pub(super) struct Placed {
    pub(super) name: String,
    pub(super) place: Place,
    /// Where it is read, which on some couplers is not where it is written.
    pub(super) read_at: Cell,
    pub(super) kind: Kind,
    pub(super) direction: Direction,
}

#[derive(Debug)]
pub(super) struct Wiring {
    wires: Vec<Placed>,
    /// The indexes of the wires that are read in each cell.
    cells: HashMap<Cell, Vec<usize>>,
}

impl Wiring {
    pub(super) fn new(wires: &[Wire], abilities: &Abilities) -> Result<Self, ConfigError> {
        let mut wiring = Self { wires: Vec::new(), cells: HashMap::new() };
        for (index, wire) in wires.iter().enumerate() {
            wiring.add(wire, abilities).map_err(|(message, help)| {
                ConfigError::new(Culprit::Wire(Point(index)), message, help)
            })?;
        }
        Ok(wiring)
    }

    /// Fails with a message and what to try.
    fn add(&mut self, wire: &Wire, abilities: &Abilities) -> Result<(), (String, String)> {
        let Wire { name, at, kind, direction } = wire;
        let mut place = Place::parse(at).map_err(|mistake| {
            (format!("`{at}`, the place of `{name}`, {}", mistake.what), mistake.help)
        })?;
        let kind = &match *kind {
            Kind::Element(index) => {
                let too_long = || {
                    (
                        format!("`{name}` at `{at}` runs past the last address"),
                        "move it, or make it shorter".to_owned(),
                    )
                };
                place.cell.address = place.cell.address.checked_add(index).ok_or_else(too_long)?;
                Kind::Word
            }
            other => other,
        };
        let table = place.cell.table;
        let written = *direction == Direction::Write;
        let refuse = |message, help: &str| Err((message, help.to_owned()));
        if written && !table.is_writable() {
            return refuse(
                format!("`{name}` must be written, but {place} is read-only"),
                "a client can write only `coil N` and `holding N`, also for the PLC's inputs",
            );
        }
        if *kind == Kind::Word && (table.holds_bits() || place.bit.is_some()) {
            return refuse(
                format!("`{name}` takes 16 bits, but {place} is one bit"),
                "give it a whole register, such as `holding 0`",
            );
        }
        if written && !abilities.can_write(table) {
            let functions = if table == Table::Coil { "5 and 15" } else { "6 and 16" };
            return refuse(
                format!("`{name}` must be written, but functions {functions} are both missing"),
                "take one of them out of `missing-functions`, or use another table",
            );
        }
        let offset = abilities.read_back_offset.filter(|_| written).unwrap_or(0);
        let Some(address) = place.cell.address.checked_add(offset) else {
            let message = format!("`{name}` at {place} would be read back past the last address");
            return refuse(message, "check `read-back-offset`");
        };
        let read_at = Cell { table, address };
        let clash = self.in_cell(read_at).find(|other| other.place.mask() & place.mask() != 0);
        if let Some(other) = clash {
            return refuse(
                format!("`{name}` at {place} overlaps `{}` at {}", other.name, other.place),
                "each signal needs a place of its own: move one of the two",
            );
        }
        self.cells.entry(read_at).or_default().push(self.wires.len());
        let (name, kind, direction) = (name.clone(), *kind, *direction);
        self.wires.push(Placed { name, place, read_at, kind, direction });
        Ok(())
    }

    pub(super) fn get(&self, point: Point) -> Option<&Placed> {
        self.wires.get(point.0)
    }

    fn in_cell(&self, cell: Cell) -> impl Iterator<Item = &Placed> {
        self.cells.get(&cell).into_iter().flatten().map(|&index| &self.wires[index])
    }

    /// The cells of `table` that are read, from the lowest up.
    pub(super) fn cells_in(&self, table: Table) -> Vec<Cell> {
        let mut cells: Vec<Cell> =
            self.cells.keys().copied().filter(|c| c.table == table).collect();
        cells.sort_unstable();
        cells
    }

    /// The lowest written cell; where no wire is written, the lowest that could be.
    pub(super) fn first_written(&self) -> Option<Cell> {
        let writable = self.wires.iter().filter(|wire| wire.place.cell.table.is_writable());
        let first =
            writable.min_by_key(|wire| (wire.direction == Direction::Read, wire.place.cell));
        first.map(|wire| wire.place.cell)
    }

    /// The bits of the cell read at `cell` that some wire takes up.
    pub(super) fn mapped_bits(&self, cell: Cell) -> u16 {
        self.in_cell(cell).fold(0, |mask, wire| mask | wire.place.mask())
    }

    /// Names the first few wires in `span`, for messages.
    pub(super) fn name_wires_in(&self, span: Span) -> String {
        const NAMED: usize = 3;
        let is_in =
            |wire: &&Placed| span.offset(wire.place.cell).or(span.offset(wire.read_at)).is_some();
        let mut wires = self.wires.iter().filter(is_in);
        let named = wires.by_ref().take(NAMED).map(|w| format!("`{}` at {}", w.name, w.place));
        let names = named.collect::<Vec<_>>().join(", ");
        match wires.count() {
            0 => names,
            more => format!("{names} and {more} more"),
        }
    }
}
