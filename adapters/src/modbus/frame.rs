//! RTU frames: made from requests, and found among received bytes by length and CRC. Does no I/O.

use crc::{CRC_16_MODBUS, Crc};
use tokio_modbus::bytes::Bytes;
use tokio_modbus::{ExceptionCode, Request, Response};

use super::link::Trouble;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const EXCEPTION: u8 = 0x80;

pub(super) fn encode(unit: u8, request: &Request) -> Vec<u8> {
    use Request as Q;
    let bytes = |words: &[u16]| words.iter().flat_map(|word| word.to_be_bytes()).collect();
    let counted = |address: u16, count: usize, data: Vec<u8>| {
        [bytes(&[address, count as u16]), vec![data.len() as u8], data].concat()
    };
    let body: Vec<u8> = match request {
        Q::ReadCoils(address, word)
        | Q::ReadDiscreteInputs(address, word)
        | Q::ReadHoldingRegisters(address, word)
        | Q::ReadInputRegisters(address, word)
        | Q::WriteSingleRegister(address, word) => bytes(&[*address, *word]),
        Q::WriteSingleCoil(address, bit) => bytes(&[*address, if *bit { 0xFF00 } else { 0 }]),
        Q::MaskWriteRegister(address, and, or) => bytes(&[*address, *and, *or]),
        Q::WriteMultipleCoils(address, bits) => {
            let pack = |bits: &[bool]| bits.iter().rfold(0, |byte, &bit| byte << 1 | u8::from(bit));
            counted(*address, bits.len(), bits.chunks(8).map(pack).collect())
        }
        Q::WriteMultipleRegisters(address, words) => counted(*address, words.len(), bytes(words)),
        other => unreachable!("{other:?} is never planned"),
    };
    let mut frame = [&[unit, request.function_code().value()], &body[..]].concat();
    frame.extend(CRC.checksum(&frame).to_le_bytes());
    frame
}

/// A reply whose CRC is right.
#[derive(Debug)]
pub(super) struct Frame(Vec<u8>);

impl Frame {
    /// Takes the first frame of a unit and function that are `expected` out of `bytes`, and adds
    /// the bytes skipped before it to `skipped`. Leaves what may be the beginning of one.
    pub(super) fn take(
        bytes: &mut Vec<u8>,
        expected: impl Fn(u8, u8) -> bool,
        skipped: &mut usize,
    ) -> Option<Self> {
        while let [unit, function, count, ..] = bytes[..] {
            if expected(unit, function & !EXCEPTION) {
                let length = match function {
                    EXCEPTION.. => 5,
                    ..=4 => 5 + usize::from(count),
                    22 => 10,
                    _ => 8,
                };
                // The CRC of a frame with its own CRC is 0.
                if CRC.checksum(bytes.get(..length)?) == 0 {
                    return Some(Self(bytes.drain(..length).collect()));
                }
            }
            bytes.remove(0);
            *skipped += 1;
        }
        None
    }

    pub(super) fn unit(&self) -> u8 {
        self.0[0]
    }

    pub(super) fn function(&self) -> u8 {
        self.0[1] & !EXCEPTION
    }

    pub(super) fn decode(&self) -> Result<Response, Trouble> {
        let pdu = &self.0[1..self.0.len() - 2];
        if pdu[0] >= EXCEPTION {
            return Err(Trouble::Exception(ExceptionCode::new(pdu[1])));
        }
        Response::try_from(Bytes::copy_from_slice(pdu))
            .map_err(|_| Trouble::Garbled("the reply is not a valid Modbus frame".into()))
    }
}
