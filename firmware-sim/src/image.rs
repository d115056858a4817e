//! The process image: all that the program and the servers share.

use crate::address::{Address, CELLS};

/// One cell for each address. Bits above an address's size mean nothing.
pub(crate) struct Image {
    cells: Vec<i64>,
}

impl Image {
    pub(crate) fn new() -> Self {
        Self { cells: vec![0; CELLS] }
    }

    pub(crate) fn get(&self, address: Address) -> u64 {
        self.cells[address.cell()] as u64 & (u64::MAX >> (64 - address.size.bits()))
    }

    pub(crate) fn set(&mut self, address: Address, value: u64) {
        self.cells[address.cell()] = value as i64;
    }

    /// The `len` cells from `first` on, for the scan to copy.
    pub(crate) fn run(&mut self, first: Address, len: usize) -> &mut [i64] {
        &mut self.cells[first.cell()..][..len]
    }
}
