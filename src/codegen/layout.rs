//! Where the harness keeps each signal, and the bench file that says so.
//!
//! A client can write `%MW` and read `%QW` on most PLCs. The request is the last word written and
//! the ack the first one read, so a step takes one write and one read.

use std::fmt::Write;

use crate::bench::{Control, Mode};
use crate::spec::Spec;
use crate::text::yaml::quoted;

/// The holding register that is `%MW0`, on OpenPLC and on the soft PLC.
const MEMORY_BASE: usize = 1024;

#[derive(Debug, Clone)]
pub(crate) struct Layout {
    pub(super) mode: Mode,
    pub(super) input_words: usize,
    pub(super) output_words: usize,
    /// Whether the harness shows a fingerprint and counts the requests served.
    pub(crate) self_checks: bool,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Word {
    Memory(usize),
    Output(usize),
}

impl Word {
    pub(super) fn iec(self) -> String {
        match self {
            Self::Memory(index) => format!("%MW{index}"),
            Self::Output(index) => format!("%QW{index}"),
        }
    }

    fn modbus(self) -> String {
        match self {
            Self::Memory(index) => format!("holding {}", MEMORY_BASE + index),
            Self::Output(index) => format!("holding {index}"),
        }
    }
}

impl Layout {
    pub(crate) fn new(spec: &Spec, mode: Mode) -> Self {
        let (input_words, output_words) =
            (spec.inputs.len().div_ceil(16), spec.outputs.len().div_ceil(16));
        Self { mode, input_words, output_words, self_checks: true }
    }

    pub(super) fn inputs(word: usize) -> Word {
        Word::Memory(word)
    }

    pub(super) fn outputs(word: usize) -> Word {
        Word::Output(1 + word)
    }

    pub(super) fn controls(&self) -> Vec<(Control, Word)> {
        let mut controls = vec![
            (Control::Reset, Word::Memory(self.input_words)),
            (Control::Request, Word::Memory(self.input_words + 1)),
            (Control::Ack, Word::Output(0)),
        ];
        if self.self_checks {
            controls.push((Control::Fingerprint, Self::outputs(self.output_words)));
            controls.push((Control::Served, Self::outputs(self.output_words + 1)));
        }
        controls
    }
}

pub(crate) fn bench_file(
    spec: &Spec,
    layout: &Layout,
    address: &str,
    scans: Option<usize>,
) -> String {
    let scans = scans.map(|scans| format!(", scans: {scans}")).unwrap_or_default();
    let mut out = format!(
        "version: 1\n\
         sync: {{mode: {}{scans}}}\n\
         devices:\n  plc:\n    protocol: modbus-tcp\n    address: {address}\n    unit: 1\n    timeout: 1s\n    \
         own-registers: true\n    signals:\n",
        layout.mode.word(),
    );
    for (names, word) in
        [(&spec.inputs, Layout::inputs as fn(_) -> _), (&spec.outputs, Layout::outputs)]
    {
        for (bit, name) in names.iter().enumerate() {
            let _ =
                writeln!(out, "      {}: {}.{}", quoted(name), word(bit / 16).modbus(), bit % 16);
        }
    }
    for (control, word) in layout.controls() {
        let bit = if control == Control::Reset { ".0" } else { "" };
        let _ = writeln!(out, "      {}: {}{bit}", control.word(), word.modbus());
    }
    out
}
