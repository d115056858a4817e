//! Plans the requests that write a list of wires. Does no I/O.

use std::collections::BTreeMap;

use super::abilities::{Abilities, Function};
use super::place::{Cell, Span, Table};
use super::wiring::{Placed, Wiring};

/// One write request.
#[derive(Debug, Clone, Copy)]
pub(super) struct Write {
    pub(super) function: Function,
    pub(super) span: Span,
    /// Where the span's values begin in the plan's cells.
    pub(super) index: usize,
    /// The bits of a lone register that must stay as they are. Unless `function` masks, they are
    /// read first.
    pub(super) keep: u16,
}

impl Write {
    pub(super) fn reads_first(&self) -> bool {
        self.keep != 0 && self.function != Function::Mask
    }
}

/// Where a wire's value goes in the plan's cells.
#[derive(Debug)]
pub(super) struct Target {
    pub(super) index: usize,
    pub(super) mask: u16,
}

#[derive(Debug)]
pub(super) struct WritePlan {
    pub(super) requests: Vec<Write>,
    /// One for each wire, in order.
    pub(super) targets: Vec<Target>,
    pub(super) cell_count: usize,
}

/// Neighbouring cells that are written whole, or one register that is not.
struct Stretch {
    start: Cell,
    index: usize,
    count: usize,
    keep: u16,
}

impl WritePlan {
    /// With `ordered`, the last wire is the highest address of the last request, so that it takes
    /// effect last even on a device that scans while it applies a request.
    pub(super) fn new(
        wires: &[&Placed],
        ordered: bool,
        wiring: &Wiring,
        abilities: &Abilities,
    ) -> Self {
        let mut masks: BTreeMap<Cell, u16> = BTreeMap::new();
        for wire in wires {
            *masks.entry(wire.place.cell).or_default() |= wire.place.mask();
        }
        let cells: Vec<Cell> = masks.keys().copied().collect();
        let index_of = |wire: &Placed| cells.partition_point(|&cell| cell < wire.place.cell);
        let last = wires.last().filter(|_| ordered).map(|wire| index_of(wire));
        let ends_with_last = |run: &Stretch| Some(run.index + run.count - 1) == last;

        let mut runs: Vec<Stretch> = Vec::new();
        for (index, (&cell, &mask)) in masks.iter().enumerate() {
            let address = cell.address + abilities.read_back_offset.unwrap_or(0);
            let mapped = wiring.mapped_bits(Cell { address, ..cell });
            let owned = if abilities.own_registers { mapped } else { u16::MAX };
            let keep = owned & !mask;
            match runs.last_mut() {
                Some(run) if keep == 0 && run.goes_on_at(cell) && !ends_with_last(run) => {
                    run.count += 1;
                }
                _ => runs.push(Stretch { start: cell, index, count: 1, keep }),
            }
        }
        runs.sort_by_key(ends_with_last);

        let mut requests = Vec::new();
        for run in &runs {
            run.split(abilities, &mut requests);
        }
        let target = |wire: &&Placed| Target { index: index_of(wire), mask: wire.place.mask() };
        Self { requests, targets: wires.iter().map(target).collect(), cell_count: cells.len() }
    }
}

impl Stretch {
    fn goes_on_at(&self, cell: Cell) -> bool {
        self.keep == 0
            && cell.table == self.start.table
            && usize::from(cell.address) == usize::from(self.start.address) + self.count
    }

    /// Cuts the run into requests that the device takes, from the lowest address up.
    fn split(&self, abilities: &Abilities, requests: &mut Vec<Write>) {
        let table = self.start.table;
        let (single, multiple) = match table {
            Table::Coil => (Function::Coil, Function::Coils),
            _ => (Function::Register, Function::Registers),
        };
        let size = if abilities.has(multiple) { abilities.writes.of(table).into() } else { 1 };
        // OpenPLC's function 15 also writes the padding of its last byte, so send whole bytes.
        // A device without function 5 leaves no choice.
        let whole_bytes =
            table == Table::Coil && !abilities.exact_coil_writes && abilities.has(single);
        let mut done = 0;
        while done < self.count {
            let mut count = (self.count - done).min(size);
            if whole_bytes && count >= 8 {
                count -= count % 8;
            } else if whole_bytes && count > 1 && self.count.min(size) >= 8 {
                // Writing some coils twice makes one byte of the rest.
                (done, count) = (self.count - 8, 8);
            } else if whole_bytes {
                count = 1;
            }
            let function = match count {
                1 if self.keep != 0 && abilities.has(Function::Mask) => Function::Mask,
                1 if abilities.has(single) => single,
                _ => multiple,
            };
            let start = Cell { table, address: self.start.address + done as u16 };
            let span = Span { start, count: count as u16 };
            requests.push(Write { function, span, index: self.index + done, keep: self.keep });
            done += count;
        }
    }
}
