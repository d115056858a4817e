//! DCON frames: commands with their checksum, and replies told apart by shape. Does no I/O.

const END: u8 = b'\r';

/// The kind of reply that a command is due.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Due {
    /// To `$AA6`.
    Status,
    /// To `#AABBDD`.
    Written,
    /// To `$AA2`. It names its module, and so serves as the fence.
    Configuration,
    /// To `~AA1`.
    Cleared,
    /// To `$AAM`. A module's name may look like any other reply, or like a damaged one.
    Name,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Reply {
    /// The two data bytes, the first one high.
    Status(u16),
    Written,
    /// The watchdog has tripped.
    Ignored,
    Configuration(u8),
    Cleared(u8),
    Refused(Option<u8>),
    /// The name of that module.
    Adam4056S,
    /// A command, handed back by the adapter.
    Echo,
    Damaged,
}

impl Reply {
    /// Takes one line out of `bytes`; gives its meaning and the number of stray bytes before it.
    pub(super) fn take(bytes: &mut Vec<u8>, checksum: bool) -> Option<(Self, usize)> {
        let end = bytes.iter().position(|&byte| byte == END)?;
        let line: Vec<u8> = bytes.drain(..=end).take(end).collect();
        let start = line.iter().position(|byte| b"!>?$#~".contains(byte)).unwrap_or(0);
        Some((Self::parse(&line[start..], checksum).unwrap_or(Self::Damaged), start))
    }

    fn parse(mut line: &[u8], checksum: bool) -> Option<Self> {
        if checksum {
            let (text, digits) = line.split_last_chunk::<2>()?;
            line = (hex(digits)? == [sum(text)]).then_some(text)?;
        }
        let (&lead, digits) = line.split_first()?;
        if b"$#~".contains(&lead) {
            return Some(Self::Echo);
        }
        if digits.get(2..).is_some_and(|name| name.starts_with(b"4056S")) {
            return Some(Self::Adam4056S);
        }
        Some(match (lead, &hex(digits)?[..]) {
            (b'>', []) => Self::Written,
            (b'!', []) => Self::Ignored,
            (b'!', &[unit]) => Self::Cleared(unit),
            (b'!', &[first, second, 0]) => Self::Status(u16::from_be_bytes([first, second])),
            (b'!', &[unit, _, _, _]) => Self::Configuration(unit),
            (b'?', []) => Self::Refused(None),
            (b'?', &[unit]) => Self::Refused(Some(unit)),
            _ => return None,
        })
    }
}

pub(super) fn encode(command: &str, checksum: bool) -> Vec<u8> {
    let digits = if checksum { format!("{:02X}", sum(command.as_bytes())) } else { String::new() };
    [command.as_bytes(), digits.as_bytes(), &[END]].concat()
}

fn sum(text: &[u8]) -> u8 {
    text.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

fn hex(digits: &[u8]) -> Option<Vec<u8>> {
    let digit = |digit: &u8| char::from(*digit).to_digit(16).map(|value| value as u8);
    digits.chunks(2).map(|pair| Some(digit(&pair[0])? << 4 | digit(pair.get(1)?)?)).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::Index;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_status_is_found_once_its_last_byte_has_come(
            status: u16,
            checksum: bool,
            stray in 0..3_usize,
        ) {
            let mut bytes = vec![0xFF; stray];
            for byte in encode(&format!("!{status:04X}00"), checksum) {
                prop_assert_eq!(Reply::take(&mut bytes, checksum), None);
                bytes.push(byte);
            }
            prop_assert_eq!(Reply::take(&mut bytes, checksum), Some((Reply::Status(status), stray)));
        }

        #[test]
        fn with_a_checksum_a_damaged_byte_gives_no_other_status(
            status: u16,
            at: Index,
            damage in 1..=u8::MAX,
        ) {
            let mut bytes = encode(&format!("!{status:04X}00"), true);
            *at.get_mut(&mut bytes) ^= damage;
            while let Some((reply, _)) = Reply::take(&mut bytes, true) {
                prop_assert!([Reply::Damaged, Reply::Status(status)].contains(&reply));
            }
        }
    }
}
