//! The process image: all that the program and the servers share.

use iec::address::{Address, CELLS};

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

/// One bit of the image: a bit address, or a bit of a wider one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bit {
    pub address: Address,
    pub shift: usize,
}

impl Bit {
    pub(crate) fn get(self, image: &Image) -> bool {
        image.get(self.address) >> self.shift & 1 == 1
    }

    pub(crate) fn set(self, image: &mut Image, level: bool) {
        let others = image.get(self.address) & !(1 << self.shift);
        image.set(self.address, others | u64::from(level) << self.shift);
    }
}
