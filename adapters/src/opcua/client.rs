//! Reads and writes wires through a session, in the order that the device traits promise.
//!
//! The standard lets a server take the items of one call in any order, so order is made by
//! separate calls unless `ordered-calls` vouches for the server.

use std::collections::HashMap;
use std::sync::Arc;

use async_trait::async_trait;
use opcua::types::{DataValue, ReadValueId, StatusCode, WriteValue};
use tracing::trace;

use super::explain::{self, bare};
use super::nodes::Nodes;
use super::place::Placed;
use super::scalar::{self, Scalar};
use super::session::Session;
use super::setup::Setup;
use super::{arrays, elements};
use crate::{Device, Error, Fault, Kind, Point, Typed, Value};

pub(super) struct Client {
    setup: Arc<Setup>,
    session: Session,
    nodes: Nodes,
    /// The node that the latest read began with, and the bits that it showed.
    led: Option<(usize, u64)>,
}

/// New values for some bits of a node.
struct Change {
    node: usize,
    /// The wire to name in messages.
    point: Point,
    mask: u64,
    bits: u64,
}

impl Client {
    pub(super) fn new(setup: Arc<Setup>, session: Session, nodes: Nodes) -> Self {
        Self { setup, session, nodes, led: None }
    }

    fn wire(&self, point: Point) -> Result<(&Placed, usize), Error> {
        let wire = self.setup.wires.get(point.0);
        let wire = wire.ok_or_else(|| Error::misuse(format!("there is no wire {}", point.0)))?;
        Ok((wire, self.nodes.of_wire[point.0]))
    }

    /// The bits of each of `nodes`, in no certain order of time.
    async fn fetch(&mut self, nodes: &[usize]) -> Result<Vec<u64>, Error> {
        let item = |&node: &usize| self.nodes.all[node].item();
        let items: Vec<_> = nodes.iter().map(item).collect();
        let values = self.session.read(&items).await.map_err(|trouble| trouble.explain("read"))?;
        let unpack = |(&node, value): (&usize, DataValue)| {
            let node = &self.nodes.all[node];
            let wire = &self.setup.wires[node.wire];
            trace!(node = %node.id, value = ?value.value, status = %value.status(), "read");
            if !value.status().is_good() {
                return Err(explain::item("read", wire, value.status()));
            }
            let own = |whole| node.element.map_or(Some(whole), |element| element.of(whole));
            match value.value.as_ref().and_then(own).and_then(Scalar::unpack) {
                Some((scalar, bits)) if scalar == node.scalar => Ok(bits),
                _ => Err(Error::new(
                    Fault::BadReply,
                    format!("{wire} now holds {}", scalar::describe(value.value.as_ref())),
                    "check whether another program was loaded into the PLC",
                )),
            }
        };
        nodes.iter().zip(values).map(unpack).collect()
    }

    /// As [`Self::fetch`], with no node read earlier than the first.
    async fn fetch_in_order(&mut self, nodes: &[usize], counter: bool) -> Result<Vec<u64>, Error> {
        if self.setup.options.ordered_calls || nodes.len() < 2 {
            return self.fetch(nodes).await;
        }
        // A counter that still shows what the read before saw has shown it all along, so a poll
        // takes one call until the counter moves. A bit could have moved and come back.
        let before = self.led.take().filter(|led| counter && led.0 == nodes[0]);
        let mut bits = self.fetch(if before.is_some() { nodes } else { &nodes[..1] }).await?;
        let led = Some((nodes[0], bits[0]));
        if led != before {
            bits.truncate(1);
            bits.extend(self.fetch(&nodes[1..]).await?);
        }
        self.led = led;
        Ok(bits)
    }

    async fn read_points(&mut self, points: &[Point]) -> Result<Vec<Typed>, Error> {
        let Some(&first) = points.first() else { return Ok(Vec::new()) };
        let (mut nodes, mut slots, mut arrays) = (Vec::new(), HashMap::new(), Vec::new());
        for &point in points {
            let (wire, node) = self.wire(point)?;
            if matches!(wire.wire.kind, Kind::Element(_)) {
                arrays.extend((arrays.last() != Some(&node)).then_some(node));
                continue;
            }
            slots.entry(node).or_insert_with_key(|&node| {
                nodes.push(node);
                nodes.len() - 1
            });
        }
        let counter = self.wire(first)?.0.wire.kind == Kind::Word;
        let bits = self.fetch_in_order(&nodes, counter).await?;
        for node in arrays {
            let node = &mut self.nodes.all[node];
            arrays::read(&mut self.session, node, &self.setup.wires[node.wire]).await?;
        }
        let value = |&point: &Point| {
            let (wire, node) = self.wire(point)?;
            let bits = match wire.wire.kind {
                Kind::Element(index) => self.nodes.all[node].elements[usize::from(index)],
                _ => bits[slots[&node]],
            };
            Ok(match (wire.wire.kind, wire.place.bit) {
                (Kind::Word | Kind::Element(_), _) => Typed::from(bits as u16),
                (Kind::Number, _) => Typed::Real(self.nodes.all[node].scalar.number(bits)),
                (Kind::Bit, Some(bit)) => Typed::from(bits >> bit & 1 == 1),
                (Kind::Bit, None) => Typed::from(bits != 0),
            })
        };
        points.iter().map(value).collect()
    }

    fn change(&self, (point, value): (Point, Typed)) -> Result<Change, Error> {
        let (wire, node) = self.wire(point)?;
        if wire.is_written() && wire.wire.kind == Kind::Number {
            let (scalar, number) = (self.nodes.all[node].scalar, value.number());
            let bits = scalar.bits_of(number).ok_or_else(|| { let help = "check the node's type against the signal's `range`, `type`, `scale` and `offset`";
   explain::refused(format!("{wire} is of type {scalar:?}, which cannot hold {number}"), help) })?;
            return Ok(Change { node, point, mask: scalar.mask(), bits });
        }
        let value = value.value();
        let most = if wire.wire.kind == Kind::Bit { 1 } else { u16::MAX.into() };
        if !wire.is_written() || !(0..=most).contains(&value) {
            return Err(Error::misuse(format!("{value} may not be written to {wire}")));
        }
        let (mask, shift) = match wire.place.bit {
            Some(bit) => (1 << bit, bit),
            None => (self.nodes.all[node].scalar.mask(), 0),
        };
        Ok(Change { node, point, mask, bits: (value as u64) << shift })
    }

    /// Writes each node once, and the last change's node last.
    async fn apply(&mut self, changes: Vec<Change>) -> Result<(), Error> {
        let (mut merged, mut slots) = (Vec::<Change>::new(), HashMap::new());
        for change in changes.into_iter().rev() {
            let slot = *slots.entry(change.node).or_insert(merged.len());
            match merged.get_mut(slot) {
                Some(later) => {
                    later.bits |= change.bits & !later.mask;
                    later.mask |= change.mask;
                }
                None => merged.push(change),
            }
        }
        merged.reverse();

        if let Some(change) = merged.iter().find(|change| self.is_blind_to_the_rest(change)) {
            let message = format!(
                "writing {} would change the rest of its node, since `read-back` is false",
                self.wire(change.point)?.0
            );
            return Err(explain::refused(
                message,
                "remove `read-back`, or give the signal a node of its own",
            ));
        }
        let is_partial =
            |change: &&mut Change| change.mask != self.nodes.all[change.node].scalar.mask();
        let partial: Vec<_> = merged.iter_mut().filter(is_partial).collect();
        let nodes: Vec<_> = partial.iter().map(|change| change.node).collect();
        for (change, present) in partial.into_iter().zip(self.fetch(&nodes).await?) {
            change.bits |= present & !change.mask;
        }

        let mut items: Vec<(Point, WriteValue)> = Vec::new();
        for change in &merged {
            let item = self.item(change, &mut items).await?;
            items.push((change.point, item));
        }
        let (points, items): (Vec<_>, Vec<_>) = items.into_iter().unzip();
        let results = self.session.write(&items).await.map_err(|it| it.explain("write"))?;
        // Other good statuses say that the PLC has another value, or none yet.
        match points.into_iter().zip(results).find(|(_, status)| bare(*status) != StatusCode::Good)
        {
            Some((point, status)) => Err(explain::item("write", self.wire(point)?.0, status)),
            None => Ok(()),
        }
    }

    /// Whether a change would have to read what cannot be read, to write it back.
    fn is_blind_to_the_rest(&self, change: &Change) -> bool {
        let node = &self.nodes.all[change.node];
        let is_part =
            change.mask != node.scalar.mask() || node.element.is_some_and(|it| !it.is_ranged);
        is_part && !self.setup.options.reads_back
    }

    /// The write of a change. Where that takes a whole array, it takes over from an `earlier` one.
    async fn item(
        &mut self,
        change: &Change,
        earlier: &mut Vec<(Point, WriteValue)>,
    ) -> Result<WriteValue, Error> {
        let node = &self.nodes.all[change.node];
        let own = node.scalar.pack(change.bits);
        trace!(node = %node.id, value = ?own, "write");
        let value = match node.element {
            None => own,
            Some(element) if element.is_ranged => elements::alone(own),
            Some(element) => {
                let whole = match earlier.iter().position(|item| item.1.node_id == node.id) {
                    Some(place) => Some(earlier.remove(place).1.value),
                    None => {
                        let values = self.session.read(&[node.item()]).await;
                        values.map_err(|trouble| trouble.explain("read"))?.pop()
                    }
                };
                let DataValue { value, status, .. } = whole.unwrap_or_default();
                let (mut whole, status) = (value.unwrap_or_default(), status.unwrap_or_default());
                if !status.is_good() || element.set(&mut whole, own).is_none() {
                    let status =
                        if status.is_good() { StatusCode::BadTypeMismatch } else { status };
                    return Err(explain::item("read", &self.setup.wires[node.wire], status));
                }
                whole
            }
        };
        let ReadValueId { node_id, attribute_id, index_range, .. } = node.item();
        // Many PLCs refuse a value that comes with a status or a timestamp.
        let value = DataValue { value: Some(value), ..DataValue::null() };
        Ok(WriteValue { node_id, attribute_id, index_range, value })
    }

    async fn write_points(
        &mut self,
        values: &[(Point, Typed)],
        last: Option<(Point, Typed)>,
    ) -> Result<(), Error> {
        let (mut changes, mut arrays) = (Vec::new(), Vec::new());
        for &value in values {
            let change = self.change(value)?;
            let Kind::Element(index) = self.wire(change.point)?.0.wire.kind else {
                changes.push(change);
                continue;
            };
            self.nodes.all[change.node].elements[usize::from(index)] = change.bits;
            arrays.extend((arrays.last() != Some(&change.node)).then_some(change.node));
        }
        for node in arrays.into_iter().map(|node| &self.nodes.all[node]) {
            arrays::write(&mut self.session, node, &self.setup.wires[node.wire]).await?;
        }
        let last = last.map(|last| self.change(last)).transpose()?;
        if !self.setup.options.ordered_calls {
            self.apply(std::mem::take(&mut changes)).await?;
        }
        changes.extend(last);
        self.apply(changes).await
    }
}

#[async_trait]
impl Device for Client {
    async fn write(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error> {
        let whole = |(point, value)| (point, Typed::Whole(value));
        let values: Vec<_> = values.iter().copied().map(whole).collect();
        self.write_typed(&values, last.map(whole)).await
    }

    async fn read(&mut self, points: &[Point]) -> Result<Vec<Value>, Error> {
        Ok(self.read_typed(points).await?.into_iter().map(Typed::value).collect())
    }

    async fn write_typed(
        &mut self,
        values: &[(Point, Typed)],
        last: Option<(Point, Typed)>,
    ) -> Result<(), Error> {
        self.write_points(values, last).await.map_err(|error| self.setup.name_in(error))
    }

    async fn read_typed(&mut self, points: &[Point]) -> Result<Vec<Typed>, Error> {
        self.read_points(points).await.map_err(|error| self.setup.name_in(error))
    }

    async fn exchange_typed(
        &mut self,
        values: &[(Point, Typed)],
        last: Option<(Point, Typed)>,
        points: &[Point],
    ) -> Result<Vec<Typed>, Error> {
        self.write_typed(values, last).await?;
        self.read_typed(points).await
    }

    fn reads_along(&self, points: &[Point], _: &[Point]) -> bool {
        points.len() > 1 || self.setup.options.ordered_calls
    }

    async fn close(&mut self) {
        self.session.close().await;
    }
}
