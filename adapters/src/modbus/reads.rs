//! Plans the requests that read a list of wires. Does no I/O.

use std::collections::{BTreeMap, BTreeSet};

use super::abilities::Abilities;
use super::place::{Cell, Span};
use super::wiring::Placed;
use crate::{Kind, Value};

/// One read request.
#[derive(Debug)]
pub(super) struct Read {
    pub(super) span: Span,
    /// It takes in cells that nobody asked for, which the device may not have.
    pub(super) bridges_gap: bool,
    /// The settings prescribe the span, so a refusal leaves nothing else to try.
    pub(super) is_block: bool,
}

/// Where a wire's value lies among the cells of all the replies, laid end to end.
#[derive(Debug)]
struct Source {
    index: usize,
    mask: u16,
    kind: Kind,
}

#[derive(Debug)]
pub(super) struct ReadPlan {
    pub(super) requests: Vec<Read>,
    sources: Vec<Source>,
}

impl ReadPlan {
    /// No wire is read earlier than the first, even on a device that scans while it fills a reply
    /// from the lowest address up.
    pub(super) fn new(wires: &[&Placed], abilities: &Abilities) -> Self {
        let mut wanted: BTreeSet<Cell> = wires.iter().map(|wire| wire.read_at).collect();
        let mut indexes = BTreeMap::new();
        let mut requests = Vec::new();
        let mut length = 0;
        let mut next = wires.first().map(|wire| wire.read_at);
        while let Some(lowest) = next {
            let read = request_from(lowest, &wanted, abilities);
            // In the first request, the cells below `lowest` of a block come too early to count.
            let inside = |&cell| Some((cell, read.span.offset(cell)?));
            for (cell, offset) in wanted.range(lowest..).map_while(inside).collect::<Vec<_>>() {
                wanted.remove(&cell);
                indexes.insert(cell, length + usize::from(offset));
            }
            length += usize::from(read.span.count);
            requests.push(read);
            next = wanted.first().copied();
        }
        let source = |wire: &&Placed| Source {
            index: indexes[&wire.read_at],
            mask: wire.place.mask(),
            kind: wire.kind,
        };
        Self { requests, sources: wires.iter().map(source).collect() }
    }

    /// The wires' values, given the cells of all the replies.
    pub(super) fn values(&self, cells: &[u16]) -> Vec<Value> {
        let value = |source: &Source| match source.kind {
            Kind::Bit => Value::from(cells[source.index] & source.mask != 0),
            _ => Value::from(cells[source.index]),
        };
        self.sources.iter().map(value).collect()
    }
}

/// The request that reads `start` and as many wanted cells above it as it can.
fn request_from(start: Cell, wanted: &BTreeSet<Cell>, abilities: &Abilities) -> Read {
    let blocks = &abilities.read_blocks;
    if let Some(&span) = blocks.iter().find(|block| block.offset(start).is_some()) {
        return Read { span, bridges_gap: false, is_block: true };
    }
    let largest = Span { start, count: abilities.reads.of(start.table) };
    let size = blocks.iter().filter_map(|b| largest.offset(b.start)).fold(largest.count, u16::min);
    let reach = Span { start, count: size };
    let (mut count, mut bridges_gap) = (0, false);
    for offset in wanted.range(start..).map_while(|&cell| reach.offset(cell)) {
        if offset - count > abilities.read_gap {
            break;
        }
        bridges_gap |= offset > count;
        count = offset + 1;
    }
    Read { span: Span { start, count }, bridges_gap, is_block: false }
}
