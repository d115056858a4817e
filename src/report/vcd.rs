//! A trace as a Value Change Dump, for waveform viewers. One unit of time is one step.

use std::collections::BTreeSet;
use std::io;

use vcd::{TimescaleUnit, Value, Writer};

use super::waveform::{Column, Waveform};
use crate::spec::Model;

/// Of a longer trace, the file holds the end.
pub(super) const STEPS: usize = 10_000;

pub(super) fn render(model: &Model, waveform: &Waveform) -> String {
    let mut bytes = Vec::new();
    // Writing to memory cannot fail.
    let _ = write(model, waveform, &mut Writer::new(&mut bytes));
    String::from_utf8_lossy(&bytes).into_owned()
}

fn write(model: &Model, waveform: &Waveform, out: &mut Writer<&mut Vec<u8>>) -> io::Result<()> {
    out.version(concat!("scanbench ", env!("CARGO_PKG_VERSION")))?;
    out.comment("One unit of time is one step. Step 0 is the start.")?;
    out.timescale(1, TimescaleUnit::S)?;
    let outputs = references(model.outputs.iter());
    let scopes = [
        ("inputs", &references(model.inputs.iter())[..]),
        ("expected", &outputs),
        ("observed", &outputs),
        ("verdict", &["mismatch".to_owned()]),
    ];
    let mut wires = Vec::new();
    for (scope, names) in scopes {
        out.add_module(scope)?;
        for name in names {
            wires.push((out.add_wire(1, name)?, None));
        }
        out.upscope()?;
    }
    out.enddefinitions()?;
    for (step, column) in (waveform.first..).zip(&waveform.columns) {
        out.timestamp(step as u64)?;
        for ((wire, before), value) in wires.iter_mut().zip(values(model, column)) {
            if before.replace(value) != Some(value) {
                out.change_scalar(*wire, value)?;
            }
        }
    }
    // Gives the last step its width.
    out.timestamp((waveform.first + waveform.columns.len()) as u64)
}

/// In the order of the wires.
fn values(model: &Model, column: &Column) -> impl Iterator<Item = Value> {
    let outputs = move |side: usize| {
        (0..model.outputs.len()).map(move |output| {
            column.outputs.as_ref().map_or(Value::X, |both| both[side].get(output).into())
        })
    };
    let inputs = (0..model.inputs.len()).map(move |input| Value::from(column.vector.get(input)));
    let mismatch = column.differing().ones().next().is_some();
    inputs.chain(outputs(0)).chain(outputs(1)).chain([mismatch.into()])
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
