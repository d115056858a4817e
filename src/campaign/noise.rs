//! Whether the bench's own noise could have made a correct PLC show what was seen.

use super::session::Mismatch;
use super::trial::Trace;
use crate::spec::{Location, Model, Vector};

/// The vector that the PLC held before the failing one.
fn held_before(model: &Model, trace: &Trace) -> Vector {
    model.without_wait(trace.vectors.iter().rev().nth(1).copied().unwrap_or(model.rest()))
}

/// Whether the PLC would show what it did if it first met `vectors`, for a scan each or until it settled.
fn fits(model: &Model, mismatch: &Mismatch, vectors: &[Vector]) -> bool {
    [true, false].into_iter().any(|settles| {
        let step = |at: Location, vector: &Vector| {
            if settles { model.try_step(&at, vector) } else { Some(model.scan(&at, vector)) }
        };
        let end = vectors
            .iter()
            .try_fold(mismatch.from, step)
            .and_then(|at| model.try_step(&at, &mismatch.vector));
        end.is_some_and(|end| model.outputs_of(&end) == mismatch.observed)
    })
}

pub(super) fn bounce_fits(model: &Model, trace: &Trace) -> bool {
    let (before, after) = (held_before(model, trace), model.without_wait(trace.mismatch.vector));
    let chatter = [after, before].repeat(3);
    before != after
        && [2, 4, 6].into_iter().any(|length| fits(model, &trace.mismatch, &chatter[..length]))
}

pub(super) fn skew_fits(model: &Model, trace: &Trace) -> bool {
    let (before, after) = (held_before(model, trace), model.without_wait(trace.mismatch.vector));
    let mut half_way = model.changes(&before, &after).ones().flat_map(|input| {
        [model.taking(before, input, &after), model.taking(after, input, &before)]
    });
    half_way.any(|vector| fits(model, &trace.mismatch, &[vector]))
}
