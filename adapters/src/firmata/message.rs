//! Firmata's messages, to the board and from it. Does no I/O.

const PORT: u8 = 0x90;
const REPORT_PORT: u8 = 0xD0;
const ANALOG: u8 = 0xE0;
const SYSEX: u8 = 0xF0;
const SET_MODE: u8 = 0xF4;
const END_SYSEX: u8 = 0xF7;
const VERSION: u8 = 0xF9;
const CAPABILITIES: u8 = 0x6C;
const PIN_STATE: u8 = 0x6E;

pub(super) const ASK_VERSION: [u8; 1] = [VERSION];
pub(super) const ASK_CAPABILITIES: [u8; 3] = [SYSEX, 0x6B, END_SYSEX];

pub(super) const INPUT: u8 = 0;
pub(super) const OUTPUT: u8 = 1;
pub(super) const PULL_UP: u8 = 11;

pub(super) fn ask_state(pin: u8) -> [u8; 4] {
    [SYSEX, 0x6D, pin, END_SYSEX]
}

pub(super) fn set_mode(pin: u8, mode: u8) -> [u8; 3] {
    [SET_MODE, pin, mode]
}

/// Sets all the eight pins of a port.
pub(super) fn set_port(port: u8, levels: u8) -> [u8; 3] {
    [PORT | port, levels & 0x7F, levels >> 7]
}

/// Switching reports on makes the board send one at once.
pub(super) fn report(port: u8, on: bool) -> [u8; 2] {
    [REPORT_PORT | port, on.into()]
}

/// What the board has been told about a pin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct State {
    pub(super) mode: u8,
    /// An output's level, or whether an input is pulled up.
    pub(super) high: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Message {
    /// A port and the levels of its inputs.
    Report(u8, u8),
    /// A pin and, if the board has it, its state.
    State(u8, Option<State>),
    Version,
    /// The modes of each pin.
    Capabilities(Vec<Vec<u8>>),
    /// Valid, and of no use here.
    Other,
    /// So many bytes of no whole message.
    Stray(usize),
}

impl Message {
    /// Takes the first message out of `bytes`, unless more of it is to come.
    pub(super) fn take(bytes: &mut Vec<u8>) -> Option<Self> {
        let (&lead, rest) = bytes.split_first()?;
        // Only the first byte of a message, and the last of a sysex, has its top bit set.
        let (data, next) = rest.split_at(rest.iter().take_while(|byte| byte.is_ascii()).count());
        let is_short = lead == VERSION || [PORT, ANALOG].contains(&(lead & 0xF0));
        let (message, length) = match (lead, data, next.first()) {
            (VERSION, [_, _, ..], _) => (Self::Version, 3),
            (ANALOG..SYSEX, [_, _, ..], _) => (Self::Other, 3),
            (PORT..0xA0, &[low, high @ ..=1, ..], _) => {
                (Self::Report(lead & 15, low | high << 7), 3)
            }
            (SYSEX, _, Some(&END_SYSEX)) => (Self::sysex(data), data.len() + 2),
            (_, _, None) if lead == SYSEX || is_short && data.len() < 2 => return None,
            _ => (Self::Stray(data.len() + 1), data.len() + 1),
        };
        bytes.drain(..length);
        Some(message)
    }

    fn sysex(data: &[u8]) -> Self {
        match *data {
            [PIN_STATE, pin] => Self::State(pin, None),
            [PIN_STATE, pin, mode, level, ..] => {
                Self::State(pin, Some(State { mode, high: level != 0 }))
            }
            [CAPABILITIES, ref pins @ .., 0x7F] => {
                let modes = |pairs: &[u8]| pairs.iter().step_by(2).copied().collect();
                Self::Capabilities(pins.split(|&byte| byte == 0x7F).map(modes).collect())
            }
            _ => Self::Other,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn message() -> impl Strategy<Value = (Vec<u8>, Message)> {
        let report =
            |(port, levels)| (set_port(port, levels).into(), Message::Report(port, levels));
        let state = |(pin, mode, high): (u8, u8, bool)| {
            let bytes = vec![SYSEX, PIN_STATE, pin, mode, high.into(), END_SYSEX];
            (bytes, Message::State(pin, Some(State { mode, high })))
        };
        prop_oneof![
            (0..16_u8, any::<u8>()).prop_map(report),
            (0..128_u8, 0..128_u8, any::<bool>()).prop_map(state),
            Just((vec![VERSION, 2, 5], Message::Version)),
        ]
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn messages_are_found_after_any_noise_however_they_are_split(
            noise in vec(any::<u8>(), 0..40),
            sent in vec(message(), 1..8),
            size in 1..9_usize,
        ) {
            let (frames, sent): (Vec<_>, Vec<_>) = sent.into_iter().unzip();
            let (mut bytes, mut found) = (Vec::new(), Vec::new());
            for part in [noise, frames.concat()].concat().chunks(size) {
                bytes.extend(part);
                found.extend(std::iter::from_fn(|| Message::take(&mut bytes)));
            }
            prop_assert!(found.ends_with(&sent) && bytes.is_empty());
        }
    }
}
