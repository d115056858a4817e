//! All the devices of a bench, written and read by signal.

use std::collections::BTreeMap;
use std::time::Duration;

use adapters::{Point, Typed};
use futures_util::future::join_all;
use signals::harness::Control;
use signals::{Outputs, Stimulus, Vector};
use tokio::time::Instant;

use crate::analog::Coding;
use crate::link::{Link, Reading, Wires};
use crate::pacer::pause;
use crate::wiring::{Signal, Wired};
use crate::{Incident, SafeState};

pub(crate) struct Rack {
    /// The device that shows the PLC's pace comes first.
    links: Vec<Link>,
    /// The outputs as last read, and since when.
    shown: Option<(Outputs, Instant)>,
    /// The inputs as last written.
    written: Vector,
    /// Polls read the inputs back too, where that takes no further request.
    polls_inputs: bool,
}

impl Rack {
    pub(crate) fn new(devices: Vec<Wired>, polls_inputs: bool) -> Self {
        let mut links: Vec<Link> = devices.into_iter().map(Link::new).collect();
        links.sort_by_key(|link| !link.read.wires.iter().any(|wire| wire.signal.shows_pace()));
        Self { links, shown: None, written: Vector::default(), polls_inputs }
    }

    /// Each device's identity, and its name for messages.
    pub(crate) fn identities(&self) -> BTreeMap<String, String> {
        self.links
            .iter()
            .map(|link| (link.wired.driver.identity(), link.wired.driver.describe()))
            .collect()
    }

    /// Each device's name in the bench file, and in messages.
    pub(crate) fn names(&self) -> impl Iterator<Item = (&str, String)> {
        self.links.iter().map(|link| (&*link.wired.name, link.wired.driver.describe()))
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.links.iter().flat_map(|link| link.wired.driver.warnings())
    }

    /// Writes every input, to all devices at once.
    pub(crate) async fn write(
        &mut self,
        stimulus: &Stimulus,
        reset: bool,
        request: Option<(u16, Duration)>,
    ) -> Result<(), Incident> {
        let (number, settle) = request.unzip();
        self.written.clone_from(stimulus);
        if let [only] = &mut self.links[..]
            && settle.is_none_or(|settle| settle.is_zero())
        {
            return only.write(stimulus, reset, number).await;
        }
        // The request goes out only once every other input has had `settle` to reach the PLC.
        let early = |link: &&mut Link| !link.holds_request || settle != Some(Duration::ZERO);
        let writes =
            self.links.iter_mut().filter(early).map(|link| link.write(stimulus, reset, None));
        join_all(writes).await.into_iter().collect::<Result<(), _>>()?;
        if let Some((settle, link)) =
            settle.zip(self.links.iter_mut().find(|link| link.holds_request))
        {
            pause(settle).await;
            link.write(stimulus, reset, number).await?;
        }
        Ok(())
    }

    /// How each input that is a number travels.
    pub(crate) fn input_codings(&self) -> impl Iterator<Item = &Coding> {
        self.links
            .iter()
            .flat_map(|link| &link.written.wires)
            .filter_map(|wire| wire.coding.as_deref())
    }

    pub(crate) fn output_codings(&self) -> impl Iterator<Item = &Coding> {
        let wires = self.links.iter().flat_map(|link| &link.read.wires);
        wires.filter_map(|wire| wire.coding.as_deref())
    }

    pub(crate) fn last_change(&self) -> Option<Instant> {
        self.shown.as_ref().map(|shown| shown.1)
    }

    /// Takes note of a reading that has all the outputs.
    fn seen(&mut self, reading: Reading) -> Reading {
        if self.shown.as_ref().is_none_or(|shown| shown.0 != reading.outputs) {
            self.shown = Some((reading.outputs.clone(), Instant::now()));
        }
        reading
    }

    pub(crate) fn is_one_device(&self) -> bool {
        self.links.len() == 1
    }

    /// Writes and polls the one device, in one request if it can.
    pub(crate) async fn exchange(
        &mut self,
        stimulus: &Stimulus,
        reset: bool,
        request: u16,
    ) -> Result<Reading, Incident> {
        self.written.clone_from(stimulus);
        let ((wires, mut reading), link) = (self.blank_poll(), &mut self.links[0]);
        let (values, last) = link.values(stimulus, reset, Some(request));
        let mut device = link.open().await?;
        link.touched = true;
        let result = device.exchange_typed(&values, last, &link.group(wires).points).await;
        let values = link.put_back(device, result).await?;
        reading.take(&link.group(wires).wires, values);
        Ok(reading)
    }

    /// What a poll reads, and the reading to read it into.
    fn blank_poll(&self) -> (Wires, Reading) {
        let wires = self.links.first().map_or(Wires::Read, |link| link.polled(self.polls_inputs));
        let has_inputs = wires == Wires::ReadAndInputs;
        (wires, Reading { inputs: self.written.clone(), has_inputs, ..Reading::default() })
    }

    /// Writes a burst's count and calls, its vectors, and last its request. A burst has one device.
    pub(crate) async fn write_burst(
        &mut self,
        [count, calls]: [u16; 2],
        words: &[u16],
        request: u16,
    ) -> Result<(), Incident> {
        let link = &mut self.links[0];
        let one = |control, value: u16| {
            link.points(|signal| signal == Signal::Control(control))
                .next()
                .map(|point| (point, Typed::from(value)))
        };
        let buffer = link
            .points(|signal| matches!(signal, Signal::Buffer(Control::Vectors, _)))
            .zip(words.iter().copied().map(Typed::from));
        let values: Vec<_> = one(Control::Count, count)
            .into_iter()
            .chain(one(Control::Calls, calls))
            .chain(buffer)
            .collect();
        let last = one(Control::Request, request);
        link.send(&values, last).await
    }

    pub(crate) async fn read_results(&mut self, words: usize) -> Result<Vec<u16>, Incident> {
        let link = &mut self.links[0];
        let points: Vec<Point> = link
            .points(|signal| matches!(signal, Signal::Buffer(Control::Results, _)))
            .take(words)
            .collect();
        let mut device = link.open().await?;
        let result = device.read(&points).await;
        Ok(link.put_back(device, result).await?.into_iter().map(|word| word as u16).collect())
    }

    /// Reads the one device that shows the PLC's pace.
    pub(crate) async fn poll(&mut self) -> Result<Reading, Incident> {
        let (wires, mut reading) = self.blank_poll();
        if let Some(link) = self.links.first_mut() {
            link.read(wires, &mut reading).await?;
        }
        Ok(if self.is_one_device() { self.seen(reading) } else { reading })
    }

    /// Adds the other devices to what [`Self::poll`] gave, once the outputs have had `settle` to reach them.
    pub(crate) async fn complete(
        &mut self,
        reading: Reading,
        settle: Duration,
    ) -> Result<Reading, Incident> {
        let others = self.links.get_mut(1..).unwrap_or_default();
        if others.iter().all(|link| link.read.points.is_empty()) {
            return Ok(self.seen(reading));
        }
        pause(settle).await;
        read_together(others, reading).await.map(|reading| self.seen(reading))
    }

    pub(crate) async fn read(&mut self) -> Result<Reading, Incident> {
        read_together(&mut self.links, Reading::default()).await.map(|reading| self.seen(reading))
    }

    /// The inputs as the devices hold them; as `written` where a device cannot tell.
    pub(crate) async fn read_back(&mut self, written: &Vector) -> Result<Vector, Incident> {
        self.read_back_rest(Reading { inputs: written.clone(), ..Reading::default() }).await
    }

    /// The same, given a poll that may have some of them already.
    pub(crate) async fn read_back_rest(
        &mut self,
        mut reading: Reading,
    ) -> Result<Vector, Incident> {
        for link in self.links.iter_mut().skip(reading.has_inputs.into()) {
            link.read(Wires::Inputs, &mut reading).await?;
        }
        Ok(reading.inputs)
    }

    /// The inputs that cannot be read back.
    pub(crate) fn write_only_inputs(&self) -> Vec<usize> {
        let links = self.links.iter().filter(|link| link.wired.write_only);
        let signals = links.flat_map(|link| &link.written.wires).map(|wire| wire.signal);
        signals
            .filter_map(|signal| if let Signal::Input(input) = signal { Some(input) } else { None })
            .collect()
    }

    /// Opens every device and reads every wire that can be read.
    pub(crate) async fn read_all(&mut self) -> Result<Reading, Incident> {
        let mut reading = Reading::default();
        for link in &mut self.links {
            link.device = Some(link.open().await?);
            link.read(Wires::Written, &mut reading).await?;
            link.read(Wires::Read, &mut reading).await?;
        }
        Ok(reading)
    }

    pub(crate) fn take_mended(&mut self) -> Vec<Incident> {
        self.links.iter_mut().flat_map(|link| link.mended.drain(..)).collect()
    }

    /// Sets every device that was ever written, each whatever becomes of the others. Tells
    /// whether there was one, and what went wrong.
    pub(crate) async fn make_safe(&mut self, safe: &Stimulus) -> (bool, Vec<Incident>) {
        let touched = self.links.iter_mut().filter(|link| link.touched);
        let results = join_all(touched.map(|link| link.make_safe(safe))).await;
        (!results.is_empty(), results.into_iter().filter_map(Result::err).collect())
    }

    /// Has [`Self::make_safe`] set every device, as if all had been written.
    pub(crate) fn touch_all(&mut self) {
        self.links.iter_mut().for_each(|link| link.touched = true);
    }

    /// How [`Self::make_safe`] left each device. One that is only read drives nothing.
    pub(crate) fn safe_states(&self) -> BTreeMap<String, SafeState> {
        let (mut states, any_touched) =
            (BTreeMap::new(), self.links.iter().any(|link| link.touched));
        for link in &self.links {
            let only_read = link.written.points.is_empty();
            let left = if only_read && any_touched { SafeState::Reached } else { link.left };
            let state: &mut SafeState = states.entry(link.wired.driver.describe()).or_default();
            *state = left.max(*state);
        }
        states
    }

    pub(crate) async fn close(&mut self) {
        for link in self.links.iter_mut().rev() {
            if let Some(mut device) = link.device.take() {
                device.close().await;
            }
        }
    }
}

async fn read_together(links: &mut [Link], mut all: Reading) -> Result<Reading, Incident> {
    let read = async |link: &mut Link| {
        let mut reading = Reading::default();
        link.read(Wires::Read, &mut reading).await.map(|()| reading)
    };
    for reading in join_all(links.iter_mut().map(read)).await {
        let reading = reading?;
        all.outputs.add(&reading.outputs);
        all.controls.iter_mut().zip(reading.controls).for_each(|(all, one)| *all = all.or(one));
    }
    Ok(all)
}
