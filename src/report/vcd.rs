//! A trace as a Value Change Dump, for waveform viewers. One unit of time is one step.

use std::collections::BTreeSet;
use std::io;

use oracle::Oracle;
use signals::Signals;
use vcd::{TimescaleUnit, Value, VarType, Writer};

use crate::waveform::{Column, Waveform};

/// Of a longer trace, the file holds the end.
pub(crate) const STEPS: usize = 10_000;

pub(crate) fn render(oracle: &dyn Oracle, waveform: &Waveform) -> String {
    let mut bytes = Vec::new();
    // Writing to memory cannot fail.
    let _ = write(oracle, waveform, &mut Writer::new(&mut bytes));
    String::from_utf8_lossy(&bytes).into_owned()
}

fn write(
    oracle: &dyn Oracle,
    waveform: &Waveform,
    out: &mut Writer<&mut Vec<u8>>,
) -> io::Result<()> {
    out.version(concat!("scanbench ", env!("CARGO_PKG_VERSION")))?;
    out.comment("One unit of time is one step. Step 0 is the start.")?;
    out.timescale(1, TimescaleUnit::S)?;
    let widths = |signals: &Signals| {
        let width = |signal| if signals.number(signal).is_some() { 32 } else { 1 };
        references(signals.names.iter()).into_iter().zip((0..).map(width)).collect::<Vec<_>>()
    };
    let scopes = [
        ("inputs", widths(&oracle.inputs)),
        ("expected", widths(&oracle.outputs)),
        ("observed", widths(&oracle.outputs)),
        ("verdict", vec![("mismatch".to_owned(), 1)]),
    ];
    let mut wires = Vec::new();
    for (scope, names) in scopes
        .into_iter()
        .chain(oracle.is_timed.then(|| ("time", vec![("wait_ms".to_owned(), 32)])))
    {
        out.add_module(scope)?;
        for (name, width) in names {
            let kind = if width == 1 { VarType::Wire } else { VarType::Integer };
            wires.push((out.add_var(kind, width, &name, None)?, width, None));
        }
        out.upscope()?;
    }
    out.enddefinitions()?;
    for (step, column) in (waveform.first..).zip(&waveform.columns) {
        out.timestamp(step as u64)?;
        for ((wire, width, before), value) in wires.iter_mut().zip(values(oracle, column)) {
            if before.replace(value) != Some(value) {
                let bit = |bit: u32| value.map_or(Value::X, |value| (value >> bit & 1 == 1).into());
                match width {
                    1 => out.change_scalar(*wire, bit(0))?,
                    _ => out.change_vector(*wire, (0..32).rev().map(bit))?,
                }
            }
        }
    }
    // Gives the last step its width.
    out.timestamp((waveform.first + waveform.columns.len()) as u64)
}

/// In the order of the wires.
fn values(oracle: &dyn Oracle, column: &Column) -> impl Iterator<Item = Option<i32>> {
    let outputs = move |side: usize| {
        (0..oracle.outputs.len())
            .map(move |output| Some(oracle.outputs.value(&column.outputs.as_ref()?[side], output)))
    };
    let inputs = (0..oracle.inputs.len())
        .map(move |input| Some(oracle.inputs.value(&column.stimulus, input)));
    let mismatch = column.differing(oracle).iter().next().is_some();
    let last = [mismatch.into(), column.stimulus.wait as i32];
    inputs.chain(outputs(0)).chain(outputs(1)).chain(last.map(Some))
}

/// The format has no quoting, so what it would take for syntax becomes `_`. Names stay distinct.
fn references<'n>(names: impl Iterator<Item = &'n str>) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let reference = |name: &str| {
        let mut name = name.replace(|c: char| c.is_whitespace() || "$[]\\.".contains(c), "_");
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        name
    };
    names.map(reference).collect()
}
