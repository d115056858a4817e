//! Where the harness keeps each signal, and the bench file that says so.
//!
//! A client can write `%MW` and read `%QW` on most PLCs. The request is the last word written and
//! the ack the first one read, so a step takes one write and one read.

use std::fmt::Write;
use std::time::Duration;

use signals::Interface;
use signals::harness::{Clock, Control, Mode, Shape};
use text::yaml::quoted;
use text::{Error, Result};

/// The holding register that is `%MW0`, on OpenPLC and on the soft PLC.
const MEMORY_BASE: usize = 1024;
/// OpenPLC has no more `%MW` than this.
const MEMORY_WORDS: usize = 1024;
/// The words before a burst's buffers: those that the runner writes, and those that the PLC does.
const BURST_CONTROLS: [usize; 2] = [3, 4];

pub const OUTPUTS_WARNING: &str = "The harness writes %QW, which on many PLCs is wired to real \
    outputs. Unless you know that these are not, use `--layout memory` or `--layout memory-bytes`.";

/// Where the harness's words lie in the PLC.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Areas {
    /// What the runner writes in %MW, and what it reads in %QW
    #[default]
    Split,
    /// All in %MW0, %MW1 and so on
    Memory,
    /// All in %MW0, %MW2 and so on, for PLCs whose addresses count bytes
    MemoryBytes,
}

/// How the signals reach the logic.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Io {
    /// Packed in words, over Modbus TCP
    #[default]
    Words,
    /// On the PLC's own terminals, wired to an I/O card
    Terminals,
}

#[derive(Debug, Clone)]
pub struct Layout {
    pub(crate) mode: Mode,
    pub(crate) io: Io,
    areas: Areas,
    /// The runner writes the time that passes, as the last number among the inputs.
    pub(crate) is_told_time: bool,
    /// The words that hold the inputs' bits, and the outputs'. Two for each number follow.
    pub(crate) bit_words: [usize; 2],
    pub(crate) input_words: usize,
    pub(crate) output_words: usize,
    /// For `burst`: the vectors in a buffer.
    pub buffer: usize,
}

/// What a bench file says beside the mode.
#[derive(Debug, Clone, Copy, Default)]
pub struct Timing {
    pub scans: Option<usize>,
    pub settle: Option<Duration>,
    pub buffer: Option<usize>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Word {
    Memory(usize),
    Output(usize),
}

impl Word {
    pub(crate) fn after(self, words: usize) -> Self {
        match self {
            Self::Memory(index) => Self::Memory(index + words),
            Self::Output(index) => Self::Output(index + words),
        }
    }
}

impl Layout {
    pub fn new(
        spec: &Interface,
        mode: Mode,
        io: Io,
        buffer: Option<usize>,
        clock: Clock,
    ) -> Result<Self> {
        clock.check(spec, mode)?;
        let is_told_time = spec.is_timed && clock == Clock::Runner && !mode.runs_freely();
        if mode == Mode::Burst {
            let shape @ Shape { bit_words, input_words, output_words, .. } = Shape::of(spec);
            let buffer = buffer.unwrap_or(shape.largest_buffer());
            return Ok(Self {
                mode,
                io,
                areas: Areas::Split,
                is_told_time,
                bit_words,
                input_words,
                output_words,
                buffer,
            });
        }
        if io == Io::Terminals && spec.inputs.numbers.len() + spec.outputs.numbers.len() > 0 {
            let error = Error::input("a generated harness has no analog terminals");
            return Err(error.help(
                "leave out `--io terminals`, or map your own program's registers in a bench file",
            ));
        }
        let words = |signals: usize| if io == Io::Words { signals.div_ceil(16) } else { 0 };
        let bit_words = [words(spec.inputs.len()), words(spec.outputs.len())];
        let input_words =
            bit_words[0] + 2 * (spec.inputs.numbers.len() + usize::from(is_told_time));
        let output_words = bit_words[1] + 2 * spec.outputs.numbers.len();
        let areas = Areas::Split;
        Ok(Self { mode, io, areas, is_told_time, bit_words, input_words, output_words, buffer: 0 })
    }

    /// The same in other areas. In one area, a burst's two buffers share the room.
    pub fn placed_in(self, areas: Areas) -> Self {
        let room = MEMORY_WORDS - BURST_CONTROLS.iter().sum::<usize>();
        let most = room / (self.input_words + self.output_words).max(1);
        let buffer = if areas == Areas::Split { self.buffer } else { self.buffer.min(most) };
        Self { areas, buffer, ..self }
    }

    pub fn writes_outputs(&self) -> bool {
        self.areas == Areas::Split && !self.controls().is_empty()
    }

    /// The word where it really lies: in one area, those that are read follow those that are written.
    fn placed(&self, word: Word) -> Word {
        let written = match self.mode {
            Mode::Burst => BURST_CONTROLS[0] + self.buffer * self.input_words,
            _ => self.input_words + 2,
        };
        match word {
            Word::Output(index) if self.areas != Areas::Split => Word::Memory(written + index),
            other => other,
        }
    }

    pub(crate) fn iec(&self, word: Word) -> String {
        match self.placed(word) {
            Word::Memory(index) if self.areas == Areas::MemoryBytes => format!("%MW{}", 2 * index),
            Word::Memory(index) => format!("%MW{index}"),
            Word::Output(index) => format!("%QW{index}"),
        }
    }

    fn modbus(&self, word: Word) -> String {
        match self.placed(word) {
            Word::Memory(index) if self.areas != Areas::MemoryBytes => {
                format!("holding {}", MEMORY_BASE + index)
            }
            Word::Memory(index) | Word::Output(index) => format!("holding {index}"),
        }
    }

    pub(crate) fn inputs(word: usize) -> Word {
        Word::Memory(word)
    }

    /// The variable from which the logic gets a word of its inputs.
    pub(crate) fn taken(&self, word: usize) -> String {
        format!("bench_{}_{word}", if self.mode == Mode::Handshake { "taken" } else { "inputs" })
    }

    pub(crate) fn outputs(word: usize) -> Word {
        Word::Output(1 + word)
    }

    /// The control signals that are words. On terminals, the reset follows the last input.
    pub(crate) fn controls(&self) -> Vec<(Control, Word)> {
        if self.mode == Mode::Burst {
            let written = [Control::Count, Control::Calls, Control::Request, Control::Vectors]
                .into_iter()
                .zip((0..).map(Word::Memory));
            let read = [
                Control::Ack,
                Control::Check,
                Control::Fingerprint,
                Control::Served,
                Control::Results,
            ]
            .into_iter()
            .zip((0..).map(Word::Output));
            return written.chain(read).collect();
        }
        let in_words = self.io == Io::Words;
        let (handshake, heartbeat) = (self.mode == Mode::Handshake, self.mode == Mode::Heartbeat);
        let all = [
            (in_words, Control::Reset, Word::Memory(self.input_words)),
            (handshake, Control::Request, Word::Memory(self.input_words + 1)),
            (handshake, Control::Ack, Word::Output(0)),
            (heartbeat, Control::Scans, Word::Output(0)),
            (
                in_words || handshake || heartbeat,
                Control::Fingerprint,
                Self::outputs(self.output_words),
            ),
            (handshake, Control::Served, Self::outputs(self.output_words + 1)),
            (handshake, Control::Echo, Self::outputs(self.output_words + 2)),
        ];
        all.into_iter().filter(|control| control.0).map(|control| (control.1, control.2)).collect()
    }
}

impl Timing {
    /// The value of `sync` in a bench file.
    pub fn yaml(&self, mode: Mode) -> String {
        let scans =
            self.scans.filter(|_| mode != Mode::Timed).map(|scans| format!(", scans: {scans}"));
        let settle =
            self.settle.map(|settle| format!(", settle: {}", humantime::format_duration(settle)));
        let buffer = self.buffer.map(|buffer| format!(", buffer: {buffer}"));
        format!(
            "{{mode: {}{}}}",
            mode.word(),
            [scans, settle, buffer].into_iter().flatten().collect::<String>()
        )
    }
}

pub fn bench_file(spec: &Interface, layout: &Layout, address: &str, timing: Timing) -> String {
    let mut out = format!("version: 1\nsync: {}\ndevices:\n", timing.yaml(layout.mode));
    let signal = |out: &mut String, name: &str, place: String| {
        _ = writeln!(out, "      {}: {place}", quoted(name))
    };
    let number = |word: Word| format!("{{at: {}, type: int32}}", layout.modbus(word));
    if layout.io == Io::Terminals {
        out += "  card:\n    protocol: modbus-rtu\n    address: /dev/ttyUSB0\n    baud: 9600\n    parity: none\n    \
                unit: 1\n    timeout: 1s\n    signals:\n";
        let driven = spec.inputs.iter().chain([Control::Reset.word()]);
        driven
            .enumerate()
            .for_each(|(number, name)| signal(&mut out, name, format!("coil {number}")));
        spec.outputs
            .iter()
            .enumerate()
            .for_each(|(number, name)| signal(&mut out, name, format!("discrete {number}")));
    }
    if layout.controls().is_empty() {
        return out;
    }
    let _ = writeln!(
        out,
        "  plc:\n    protocol: modbus-tcp\n    address: {}\n    unit: 1\n    timeout: 1s\n    own-registers: true\n    signals:",
        if address.starts_with('[') { quoted(address) } else { address.to_owned() }
    );
    if layout.io == Io::Words && layout.mode != Mode::Burst {
        let sides = [
            (spec.inputs.clone(), Layout::inputs as fn(_) -> _),
            (spec.outputs.clone(), Layout::outputs),
        ];
        for ((signals, word), bit_words) in sides.into_iter().zip(layout.bit_words) {
            for (bit, name) in signals.names.iter().enumerate() {
                let place = match signals.numbers.iter().position(|number| number.signal == bit) {
                    Some(earlier) => number(word(bit_words + 2 * earlier)),
                    None => format!("{}.{}", layout.modbus(word(bit / 16)), bit % 16),
                };
                signal(&mut out, name, place);
            }
        }
    }
    if layout.is_told_time && layout.mode != Mode::Burst {
        signal(&mut out, Control::Elapsed.word(), number(Layout::inputs(layout.input_words - 2)));
    }
    for (control, word) in layout.controls() {
        let bit = if control == Control::Reset { ".0" } else { "" };
        signal(&mut out, control.word(), format!("{}{bit}", layout.modbus(word)));
    }
    out
}
