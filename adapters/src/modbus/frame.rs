//! Frames: made from requests, and for RTU found among received bytes by length and CRC. Does no I/O.

use crc::{CRC_16_MODBUS, Crc};
use tokio_modbus::bytes::Bytes;
use tokio_modbus::{ExceptionCode, Request, Response};

use super::link::Trouble;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
pub(super) const EXCEPTION: u8 = 0x80;

pub(super) fn encode(unit: u8, request: &Request) -> Vec<u8> {
    let mut frame = unit_and_pdu(unit, request);
    frame.extend(CRC.checksum(&frame).to_le_bytes());
    frame
}

/// What every transport sends alike.
pub(super) fn unit_and_pdu(unit: u8, request: &Request) -> Vec<u8> {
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
        Q::ReadWriteMultipleRegisters(from, count, address, words) => {
            [bytes(&[*from, *count]), counted(*address, words.len(), bytes(words))].concat()
        }
        other => unreachable!("{other:?} is never planned"),
    };
    [&[unit, request.function_code().value()], &body[..]].concat()
}

pub(super) fn decode_pdu(pdu: &[u8]) -> Result<Response, Trouble> {
    match *pdu {
        [EXCEPTION..=u8::MAX, code] => Err(Trouble::Exception(ExceptionCode::new(code))),
        _ => Response::try_from(Bytes::copy_from_slice(pdu)).map_err(|_| invalid()),
    }
}

pub(super) fn invalid() -> Trouble {
    Trouble::Garbled("the reply is not a valid Modbus frame".into())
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
                    ..=4 | 23 => 5 + usize::from(count),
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
        decode_pdu(&self.0[1..self.0.len() - 2])
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::{Index, select};

    use super::*;

    fn reply(unit: u8, words: &[u16]) -> Vec<u8> {
        let mut frame = vec![unit, 3, words.len() as u8 * 2];
        frame.extend(words.iter().flat_map(|word| word.to_be_bytes()));
        frame.extend(CRC.checksum(&frame).to_le_bytes());
        frame
    }

    #[test]
    fn a_request_ends_with_its_crc_low_byte_first() {
        let frame = encode(1, &Request::ReadHoldingRegisters(0, 10));
        assert_eq!(frame, [1, 3, 0, 0, 0, 10, 0xC5, 0xCD]);
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_reply_is_found_after_stray_bytes_however_it_is_split(
            unit in prop_oneof![Just(3), Just(0xFF), 1..=u8::MAX],
            words in vec(any::<u16>(), 1..=125),
            stray in vec(select(&[0x00, 0xFF][..]), 0..4),
            size in 1..20_usize,
        ) {
            let (mut bytes, mut skipped, mut found) = (Vec::new(), 0, Vec::new());
            for part in [&stray[..], &reply(unit, &words)].concat().chunks(size) {
                bytes.extend(part);
                found.extend(Frame::take(&mut bytes, |u, f| (u, f) == (unit, 3), &mut skipped));
            }
            prop_assert_eq!((found.len(), skipped), (1, stray.len()));
            prop_assert_eq!(found[0].decode().unwrap(), Response::ReadHoldingRegisters(words));
        }

        #[test]
        fn a_reply_with_a_damaged_byte_is_not_found(
            words in vec(any::<u16>(), 1..10),
            at in any::<Index>(),
            damage in 1..=u8::MAX,
        ) {
            let mut bytes = reply(1, &words);
            *at.get_mut(&mut bytes) ^= damage;
            prop_assert!(Frame::take(&mut bytes, |u, f| (u, f) == (1, 3), &mut 0).is_none());
        }
    }
}
