//! An open Modbus device: runs planned requests over a link, and plans anew when one is refused.

use std::borrow::Cow;
use std::sync::Arc;

use async_trait::async_trait;
use tokio_modbus::{ExceptionCode, Request, Response};
use tracing::debug;

use super::abilities::{Abilities, Function};
use super::coupler;
use super::explain::{Mishap, cannot_keep_bits};
use super::keep_alive::KeptAlive;
use super::link::Link;
use super::place::Table;
use super::reads::{Read, ReadPlan};
use super::site::{Site, Transport};
use super::unit::Unit;
use super::wiring::{Placed, Wiring};
use super::writes::{Write, WritePlan};
use crate::{Device, Direction, Error, Kind, Point, Value};

/// A campaign asks for the same few lists of points over and over.
const PLANS_KEPT: usize = 16;

/// Plans by the list of points that they serve.
struct Plans<P>(Vec<(Vec<Point>, P)>);

impl<P> Plans<P> {
    fn get(
        &mut self,
        points: &[Point],
        plan: impl FnOnce() -> Result<P, Error>,
    ) -> Result<&P, Error> {
        if let Some(index) = self.0.iter().position(|(known, _)| known == points) {
            self.0.swap(0, index);
            return Ok(&self.0[0].1);
        }
        self.0.truncate(PLANS_KEPT - 1);
        self.0.insert(0, (points.to_vec(), plan()?));
        Ok(&self.0[0].1)
    }

    /// What [`Self::get`] gave last.
    fn latest(&self) -> &P {
        &self.0[0].1
    }
}

pub(super) struct Client<T: Transport> {
    unit: Unit<KeptAlive<T::Link>>,
    site: Arc<Site<T>>,
    /// As the device's refusals have narrowed them.
    abilities: Abilities,
    reads: Plans<ReadPlan>,
    /// Without a `last` wire, and with one.
    writes: [Plans<WritePlan>; 2],
    // Kept between calls to spare allocations.
    points: Vec<Point>,
    cells: Vec<u16>,
}

impl<T: Transport> Client<T> {
    pub(super) fn new(link: KeptAlive<T::Link>, site: Arc<Site<T>>) -> Self {
        Self {
            unit: Unit::new(link, site.describe(), site.abilities.swaps_bytes),
            abilities: site.abilities.clone(),
            site,
            reads: Plans(Vec::new()),
            writes: [Plans(Vec::new()), Plans(Vec::new())],
            points: Vec::new(),
            cells: Vec::new(),
        }
    }

    /// Makes a write's plan the latest, and puts its values in `cells`.
    fn lay_out(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error> {
        self.points.clear();
        for &(point, value) in values.iter().chain(&last) {
            check_write(wire(&self.site.wiring, point)?, value)?;
            self.points.push(point);
        }
        let plan = self.writes[usize::from(last.is_some())].get(&self.points, || {
            let wires = wires(&self.site.wiring, &self.points)?;
            let plan = WritePlan::new(&wires, last.is_some(), &self.site.wiring, &self.abilities);
            debug!(device = self.unit.name, requests = ?plan.requests, "planned a write");
            Ok(plan)
        })?;
        self.cells.clear();
        self.cells.resize(plan.cell_count, 0);
        for (target, &(_, value)) in plan.targets.iter().zip(values.iter().chain(&last)) {
            let cell = &mut self.cells[target.index];
            *cell = *cell & !target.mask | (value as u16) << target.mask.trailing_zeros();
        }
        Ok(())
    }

    /// Makes a read's plan the latest.
    fn plan_read(&mut self, points: &[Point]) -> Result<(), Error> {
        let plan = || {
            let plan = ReadPlan::new(&wires(&self.site.wiring, points)?, &self.abilities);
            debug!(device = self.unit.name, requests = ?plan.requests, "planned a read");
            Ok(plan)
        };
        self.reads.get(points, plan).map(drop)
    }

    /// Forgets the plans if the mishap taught something new about the device, else gives up.
    fn retry(&mut self, learned: bool, mishap: &Mishap) -> Result<(), Error> {
        let error = mishap.explain(&self.unit.name, &self.site.wiring, &self.abilities);
        if !learned {
            return Err(error);
        }
        debug!("{error}; trying other requests");
        self.reads.0.clear();
        self.writes.iter_mut().for_each(|plans| plans.0.clear());
        Ok(())
    }
}

#[async_trait]
impl<T: Transport> Device for Client<T> {
    async fn write(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error> {
        // Starting over is harmless: the same values are written, and `last` still comes last.
        'plan: loop {
            self.lay_out(values, last)?;
            let plan = self.writes[usize::from(last.is_some())].latest();
            if let Some(write) = plan.requests.iter().find(|write| write.reads_first()) {
                let reads_back = self.abilities.read_back_offset.is_some();
                if !reads_back || coupler::recognise(&self.site).await? {
                    let (name, wiring) = (&self.unit.name, &self.site.wiring);
                    return Err(cannot_keep_bits(name, wiring, write.span, reads_back));
                }
            }
            for write in &plan.requests {
                if let Err(mishap) = self.unit.write(write, &self.cells, &self.abilities).await {
                    let learned = learn_from_write(&mut self.abilities, write, &mishap);
                    self.retry(learned, &mishap)?;
                    continue 'plan;
                }
            }
            return Ok(());
        }
    }

    async fn read(&mut self, points: &[Point]) -> Result<Vec<Value>, Error> {
        'plan: loop {
            self.plan_read(points)?;
            let plan = self.reads.latest();
            self.cells.clear();
            for read in &plan.requests {
                if let Err(mishap) = self.unit.read(read.span, &mut self.cells).await {
                    let learned = learn_from_read(&mut self.abilities, read, &mishap);
                    self.retry(learned, &mishap)?;
                    continue 'plan;
                }
            }
            return Ok(plan.values(&self.cells));
        }
    }

    fn reads_along(&self, points: &[Point], more: &[Point]) -> bool {
        let requests = |points: &[Point]| {
            Some(
                ReadPlan::new(&wires(&self.site.wiring, points).ok()?, &self.abilities)
                    .requests
                    .len(),
            )
        };
        requests(&[points, more].concat()) == requests(points)
    }

    async fn exchange(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
        points: &[Point],
    ) -> Result<Vec<Value>, Error> {
        /// Function 23 writes fewer registers than function 16.
        const MOST: u16 = 121;
        self.lay_out(values, last)?;
        self.plan_read(points)?;
        let (writes, reads) =
            (self.writes[usize::from(last.is_some())].latest(), self.reads.latest());
        if let (
            [Write { function: Function::Registers, span: to, index, keep: 0 }],
            [Read { span: from, .. }],
        ) = (&writes.requests[..], &reads.requests[..])
            && self.abilities.has(Function::Exchange)
            && from.start.table == Table::Holding
            && to.count <= MOST
        {
            let words = Cow::Borrowed(&self.cells[*index..][..to.count.into()]);
            match self
                .unit
                .call(
                    Request::ReadWriteMultipleRegisters(
                        from.start.address,
                        from.count,
                        to.start.address,
                        words,
                    ),
                    *to,
                )
                .await
            {
                Ok(Response::ReadWriteMultipleRegisters(cells)) => return Ok(reads.values(&cells)),
                Err(mishap) if mishap.exception().is_none() => {
                    return Err(mishap.explain(
                        &self.unit.name,
                        &self.site.wiring,
                        &self.abilities,
                    ));
                }
                // Whatever the refusal, separate requests either work or say why not.
                _ => self.abilities.missing.push(Function::Exchange),
            }
        }
        self.write(values, last).await?;
        self.read(points).await
    }

    fn take_mended(&mut self) -> Vec<Error> {
        self.unit.link.take_mended()
    }

    async fn close(&mut self) {
        self.unit.link.close().await;
    }
}

fn wire(wiring: &Wiring, point: Point) -> Result<&Placed, Error> {
    wiring.get(point).ok_or_else(|| Error::misuse(format!("the device has no wire {}", point.0)))
}

fn wires<'a>(wiring: &'a Wiring, points: &[Point]) -> Result<Vec<&'a Placed>, Error> {
    points.iter().map(|&point| wire(wiring, point)).collect()
}

fn check_write(wire: &Placed, value: Value) -> Result<(), Error> {
    let largest = match wire.kind {
        Kind::Bit => 1,
        _ => u16::MAX.into(),
    };
    if wire.direction == Direction::Write && (0..=largest).contains(&value) {
        return Ok(());
    }
    Err(Error::misuse(format!("`{}` at {} may not be set to {value}", wire.name, wire.place)))
}

/// Devices refuse a request that is too large with either of these. Where an address really is
/// missing, ever smaller requests end at the one signal to blame.
fn may_be_too_large(code: ExceptionCode) -> bool {
    matches!(code, ExceptionCode::IllegalDataAddress | ExceptionCode::IllegalDataValue)
}

/// True if `abilities` shrank, which they can do only so often.
fn learn_from_write(abilities: &mut Abilities, write: &Write, mishap: &Mishap) -> bool {
    match mishap.exception() {
        // The request may have been the read of a read-modify-write.
        _ if mishap.function != write.function as u8 => false,
        Some(ExceptionCode::IllegalFunction) if abilities.has(write.function) => {
            abilities.missing.push(write.function);
            abilities.can_write(write.span.start.table)
        }
        Some(code) => may_be_too_large(code) && abilities.writes.shrink_below(write.span),
        None => false,
    }
}

fn learn_from_read(abilities: &mut Abilities, read: &Read, mishap: &Mishap) -> bool {
    let Some(code) = mishap.exception().filter(|_| !read.is_block) else { return false };
    if read.bridges_gap && (may_be_too_large(code) || code == ExceptionCode::ServerDeviceFailure) {
        abilities.read_gap = 0;
        return true;
    }
    may_be_too_large(code) && abilities.reads.shrink_below(read.span)
}
