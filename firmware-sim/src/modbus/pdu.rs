//! Answers one Modbus request, whatever carried it. A refused request writes nothing.

use crate::image::Image;
use crate::places::{Slot, Table};
use crate::shared::Core;

#[derive(Clone, Copy)]
enum Exception {
    Function = 1,
    Address = 2,
    Value = 3,
    DeviceFailure = 4,
}

type Result<T> = std::result::Result<T, Exception>;

/// The slot behind each place that a server has.
type Map<'a> = &'a dyn Fn(Table, usize) -> Option<Slot>;

/// Appends to `reply` the answer to the request with this function code and data.
pub(crate) fn answer(core: &Core, map: Map, function: u8, data: &[u8], reply: &mut Vec<u8>) {
    let start = reply.len();
    reply.push(function);
    let mut outcome = Err(Exception::DeviceFailure);
    core.serve(|image| {
        outcome = execute(image, map, function, data, reply);
        outcome.is_ok() && function > 4
    });
    // With no scan delay, the scan that follows a write comes before function 23's read too.
    if function == 23 && outcome.is_ok() && core.answers_at_once() {
        reply.truncate(start + 1);
        outcome = Err(Exception::DeviceFailure);
        core.serve(|image| {
            outcome = execute(image, map, 3, &data[..4], reply);
            false
        });
    }
    if let Err(exception) = outcome {
        reply.truncate(start);
        reply.extend([function | 0x80, exception as u8]);
    }
}

fn execute(
    image: &mut Image,
    map: Map,
    function: u8,
    data: &[u8],
    reply: &mut Vec<u8>,
) -> Result<()> {
    let slot = |table, place| map(table, place).ok_or(Exception::Address);
    let slots = |table, start: u16, count: u16| -> Result<Vec<Slot>> {
        (usize::from(start)..).take(count.into()).map(|place| slot(table, place)).collect()
    };
    match function {
        1 | 2 => {
            let [start, count] = exactly(data)?;
            let table = if function == 1 { Table::Coil } else { Table::Discrete };
            let slots = slots(table, start, within(count, 2000)?)?;
            reply.push(count.div_ceil(8) as u8);
            let pack = |bits: &[Slot]| {
                bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit.get(image) as u8)
            };
            reply.extend(slots.chunks(8).map(pack));
        }
        3 | 4 => {
            let [start, count] = exactly(data)?;
            let table = if function == 3 { Table::Holding } else { Table::InputRegister };
            read_registers(image, &slots(table, start, within(count, 125)?)?, reply);
        }
        5 => {
            let [place, level @ (0 | 0xFF00)] = exactly(data)? else {
                return Err(Exception::Value);
            };
            slot(Table::Coil, place.into())?.set(image, (level != 0).into());
            reply.extend(data);
        }
        6 => {
            let [place, value] = exactly(data)?;
            slot(Table::Holding, place.into())?.set(image, value);
            reply.extend(data);
        }
        15 => {
            let ([start, count], rest) = leading(data)?;
            let bytes = counted(rest, within(count, 1968)?.div_ceil(8))?;
            for (index, slot) in slots(Table::Coil, start, count)?.into_iter().enumerate() {
                slot.set(image, (bytes[index / 8] >> (index % 8) & 1).into());
            }
            reply.extend(&data[..4]);
        }
        16 => {
            let ([start, count], rest) = leading(data)?;
            let bytes = counted(rest, 2 * within(count, 123)?)?;
            write_registers(image, &slots(Table::Holding, start, count)?, bytes);
            reply.extend(&data[..4]);
        }
        22 => {
            let [place, and, or] = exactly(data)?;
            let slot = slot(Table::Holding, place.into())?;
            slot.set(image, slot.get(image) & and | or & !and);
            reply.extend(data);
        }
        23 => {
            let ([read_start, read_count, start, count], rest) = leading(data)?;
            let bytes = counted(rest, 2 * within(count, 121)?)?;
            let read = slots(Table::Holding, read_start, within(read_count, 125)?)?;
            write_registers(image, &slots(Table::Holding, start, count)?, bytes);
            read_registers(image, &read, reply);
        }
        _ => return Err(Exception::Function),
    }
    Ok(())
}

/// The first `N` words of `data`, and the rest.
fn leading<const N: usize>(data: &[u8]) -> Result<([u16; N], &[u8])> {
    let (head, rest) = data.split_at_checked(2 * N).ok_or(Exception::Value)?;
    Ok((std::array::from_fn(|i| u16::from_be_bytes([head[2 * i], head[2 * i + 1]])), rest))
}

fn exactly<const N: usize>(data: &[u8]) -> Result<[u16; N]> {
    let (words, []) = leading(data)? else { return Err(Exception::Value) };
    Ok(words)
}

/// The bytes after a byte count, when both agree with `len`.
fn counted(data: &[u8], len: u16) -> Result<&[u8]> {
    match data {
        [count, bytes @ ..] if u16::from(*count) == len && bytes.len() == len.into() => Ok(bytes),
        _ => Err(Exception::Value),
    }
}

fn within(count: u16, most: u16) -> Result<u16> {
    if (1..=most).contains(&count) { Ok(count) } else { Err(Exception::Value) }
}

fn read_registers(image: &Image, slots: &[Slot], reply: &mut Vec<u8>) {
    reply.push(2 * slots.len() as u8);
    reply.extend(slots.iter().flat_map(|slot| slot.get(image).to_be_bytes()));
}

fn write_registers(image: &mut Image, slots: &[Slot], bytes: &[u8]) {
    for (slot, &word) in slots.iter().zip(bytes.as_chunks().0) {
        slot.set(image, u16::from_be_bytes(word));
    }
}
