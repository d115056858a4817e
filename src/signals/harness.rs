//! What a runner and the harness on a PLC agree on: the modes, the control signals, and the buffers.

use serde::{Deserialize, Serialize};
use text::{Error, Result};

use crate::{Interface, Semantics};

/// The checksum is taken modulo this prime, so that it fits a word and a `DINT` can compute it.
pub const MODULUS: u32 = 65_521;
pub const FACTOR: u32 = 31;
/// OpenPLC has 1,024 words in each direction, and the control words take a few.
const BUFFER_WORDS: usize = 1020;
/// Stands for a place that the user has yet to fill in.
pub const UNSET: &str = "TODO";

/// How the runner keeps in step with the PLC.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// The PLC calls the logic once for each request
    #[default]
    Handshake,
    /// The PLC runs freely and counts its scans
    Heartbeat,
    /// The PLC runs freely and unchanged
    Timed,
    /// The PLC calls the logic once for each vector of a buffer
    Burst,
}

impl Mode {
    pub const WORDS: [(&str, Self); 4] = [
        ("handshake", Self::Handshake),
        ("heartbeat", Self::Heartbeat),
        ("timed", Self::Timed),
        ("burst", Self::Burst),
    ];

    pub fn runs_freely(self) -> bool {
        matches!(self, Self::Heartbeat | Self::Timed)
    }

    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }

    pub fn check(self, interface: &Interface) -> Result<()> {
        if interface.semantics == Semantics::Stable || !self.runs_freely() {
            return Ok(());
        }
        let message = format!(
            "`semantics: {}` needs a bench that steps scans, and `{}` runs freely",
            interface.semantics.word(),
            self.word()
        );
        Err(Error::input(message).help("use `handshake`, or `semantics: stable`"))
    }
}

/// Whose clock the timers run on.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Clock {
    /// The runner says how much time has passed, so that no delay is waited for
    #[default]
    Runner,
    /// The PLC keeps real time
    Plc,
}

impl Clock {
    pub fn check(self, interface: &Interface, mode: Mode) -> Result<()> {
        if interface.is_timed && self == Self::Plc && mode == Mode::Burst {
            return Err(Error::input("`burst` cannot wait for the PLC's own clock")
                .help("use `--sync handshake`"));
        }
        Ok(())
    }
}

/// The signals by which the runner and the PLC keep in step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Control {
    Reset,
    Request,
    Ack,
    Scans,
    /// Counts the requests that the PLC has answered; a gap shows a restart.
    Served,
    Fingerprint,
    /// For `burst`: the vectors in the buffer, the most calls in one scan, the checksum, and the two buffers.
    Count,
    Calls,
    Check,
    Vectors,
    Results,
    /// The milliseconds by which the logic's clock moves on before this call.
    Elapsed,
    /// A digest of the inputs that the logic was called with.
    Echo,
}

impl Control {
    pub const WORDS: [(&str, Self); 13] = [
        ("bench.reset", Self::Reset),
        ("bench.request", Self::Request),
        ("bench.ack", Self::Ack),
        ("bench.scans", Self::Scans),
        ("bench.served", Self::Served),
        ("bench.fingerprint", Self::Fingerprint),
        ("bench.count", Self::Count),
        ("bench.calls", Self::Calls),
        ("bench.check", Self::Check),
        ("bench.vectors", Self::Vectors),
        ("bench.results", Self::Results),
        ("bench.elapsed", Self::Elapsed),
        ("bench.echo", Self::Echo),
    ];

    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }

    /// The signals that a mode cannot do without.
    pub fn needed(mode: Mode) -> &'static [Self] {
        match mode {
            Mode::Handshake => &[Self::Request, Self::Ack],
            Mode::Heartbeat => &[Self::Scans],
            Mode::Timed => &[],
            Mode::Burst => &[
                Self::Request,
                Self::Ack,
                Self::Count,
                Self::Calls,
                Self::Check,
                Self::Vectors,
                Self::Results,
            ],
        }
    }

    pub fn is_used(self, mode: Mode, interface: &Interface) -> bool {
        match self {
            Self::Elapsed => mode == Mode::Handshake && interface.is_timed,
            Self::Echo => mode == Mode::Handshake,
            Self::Fingerprint => true,
            Self::Reset => mode != Mode::Burst,
            Self::Served => !mode.runs_freely(),
            _ => Self::needed(mode).contains(&self),
        }
    }
}

/// How a specification's signals fill the buffers: first a bit for each, then two words for each
/// number, the high one first. With timers, the milliseconds that pass are the last number.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    /// The reset is the bit after the last input.
    pub reset_bit: usize,
    /// The words of the inputs' bits, and of the outputs'.
    pub bit_words: [usize; 2],
    pub input_words: usize,
    pub output_words: usize,
}

impl Shape {
    pub fn of(interface: &Interface) -> Self {
        let reset_bit = interface.inputs.len();
        let bit_words = [reset_bit / 16 + 1, interface.outputs.len().div_ceil(16).max(1)];
        Self {
            reset_bit,
            bit_words,
            input_words: bit_words[0]
                + 2 * (interface.inputs.numbers.len() + usize::from(interface.is_timed)),
            output_words: bit_words[1] + 2 * interface.outputs.numbers.len(),
        }
    }

    /// The most vectors that a generated harness takes.
    pub fn largest_buffer(self) -> usize {
        BUFFER_WORDS / self.input_words.max(self.output_words)
    }
}

/// One word of a specification's digest, for a PLC to show. Never 0, which an unused register holds.
pub fn fingerprint(digest: &[u8; 32]) -> u16 {
    u16::from_be_bytes([digest[0], digest[1]]).max(1)
}
