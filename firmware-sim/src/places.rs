//! Which Modbus place shows which address of the process image.

use iec::address::Area::{Input, Memory, Output};
use iec::address::Size::{Bit, Byte, Double, Long, Word};
use iec::address::{Address, Area, Size};

use crate::image::{self, Image};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Table {
    Coil,
    Discrete,
    Holding,
    InputRegister,
}

/// Where each table of the image begins. Writable places come first, for `place` to find.
const MAP: [(Table, usize, Area, Size); 17] = [
    (Table::Holding, 0, Output, Word),
    (Table::Holding, 1024, Memory, Word),
    (Table::Coil, 0, Output, Bit),
    (Table::Coil, 8192, Input, Bit),
    (Table::Coil, 16384, Memory, Bit),
    (Table::Holding, 16384, Input, Word),
    (Table::Holding, 20480, Memory, Double),
    (Table::Holding, 22528, Output, Double),
    (Table::Holding, 24576, Input, Double),
    (Table::Holding, 28672, Memory, Long),
    (Table::Holding, 32768, Output, Long),
    (Table::Holding, 36864, Input, Long),
    (Table::Holding, 40960, Memory, Byte),
    (Table::Holding, 41984, Output, Byte),
    (Table::Holding, 43008, Input, Byte),
    (Table::Discrete, 0, Input, Bit),
    (Table::InputRegister, 0, Input, Word),
];

/// How many places one address takes.
fn width(size: Size) -> usize {
    usize::from(size.bits()).div_ceil(16)
}

/// The writable place of `address`, as a bench file spells it.
pub(crate) fn place(address: Address) -> String {
    let row = MAP.iter().find(|row| (row.2, row.3) == (address.area, address.size));
    let &(table, start, ..) = row.expect("every table of the image is mapped");
    let table = if table == Table::Coil { "coil" } else { "holding" };
    format!("{table} {}", start + address.index * width(address.size))
}

/// The bit, or the 16 bits, of the image that one place shows.
#[derive(Clone, Copy)]
pub(crate) struct Slot {
    address: Address,
    shift: usize,
    mask: u16,
}

impl From<image::Bit> for Slot {
    fn from(bit: image::Bit) -> Self {
        Self { address: bit.address, shift: bit.shift, mask: 1 }
    }
}

impl Slot {
    pub(crate) fn find(table: Table, place: usize) -> Option<Slot> {
        MAP.iter().filter(|row| row.0 == table).find_map(|&(_, start, area, size)| {
            let (offset, width) = (place.checked_sub(start)?, width(size));
            let address = Address::new(area, size, offset / width);
            // The high word comes first.
            let shift = 16 * (width - 1 - offset % width);
            (address.index < address.table_len()).then_some(Slot { address, shift, mask: 0xFFFF })
        })
    }

    pub(crate) fn get(self, image: &Image) -> u16 {
        (image.get(self.address) >> self.shift) as u16 & self.mask
    }

    pub(crate) fn set(self, image: &mut Image, value: u16) {
        let others = image.get(self.address) & !(u64::from(self.mask) << self.shift);
        image.set(self.address, others | u64::from(value) << self.shift);
    }
}
