//! All the devices of a bench, written and read by signal.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use adapters::{Device, Direction, Point, Value};
use futures_util::future::join_all;

use super::analog::Coding;
use super::free_running::pause;
use super::wiring::{Control, Signal, Wire, Wired, beside};
use super::{Incident, Trouble};
use crate::spec::{Outputs, Vector};

type Assignment = (Point, Value);

/// What the devices showed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Sample {
    pub(super) outputs: Outputs,
    inputs: Vector,
    controls: [Option<u16>; Control::WORDS.len()],
}

impl Sample {
    pub(super) fn control(&self, control: Control) -> Option<u16> {
        self.controls[control as usize]
    }

    fn take(&mut self, wires: &[Wire], values: Vec<Value>) {
        for (wire, values) in beside(wires, &values) {
            if let Some(coding) = &wire.coding {
                match (wire.signal, &coding.number) {
                    (Signal::Output(_), Some(number)) => {
                        number.set(&mut self.outputs.0, coding.judged(coding.decode(values)))
                    }
                    // Rounding may keep what was written from reading back as the same value.
                    (_, Some(number))
                        if !coding.encode(number.get(&self.inputs.0)).starts_with(values) =>
                    {
                        number.set(&mut self.inputs.0, coding.decode(values));
                    }
                    _ => {}
                }
                continue;
            }
            let value = values[0];
            let bit = (value != 0) != wire.invert;
            match wire.signal {
                Signal::Input(input) => self.inputs.set(input, bit),
                Signal::Output(output) => self.outputs.set(output, bit),
                Signal::Control(Control::Reset) | Signal::Buffer(..) => {}
                Signal::Control(control) => self.controls[control as usize] = Some(value as u16),
            }
        }
    }
}

/// Wires that are read or written together.
struct Group {
    wires: Vec<Wire>,
    points: Vec<Point>,
}

impl Group {
    fn of(wires: &[Wire], direction: Direction) -> Self {
        let mut wires = wires.to_vec();
        wires.retain(|wire| {
            wire.signal.direction() == direction && !matches!(wire.signal, Signal::Buffer(..))
        });
        // Outputs count only when read no earlier than the word that shows the PLC's pace.
        wires.sort_by_key(|wire| !wire.signal.shows_pace());
        Self { points: wires.iter().flat_map(Wire::points).collect(), wires }
    }
}

struct Link {
    wired: Wired,
    /// Out of here during a call, so that one that fails or is cancelled leaves no device behind.
    device: Option<Box<dyn Device>>,
    written: Group,
    read: Group,
    holds_request: bool,
    touched: bool,

    mended: Vec<Incident>,
}

impl Link {
    async fn open(&mut self) -> Result<Box<dyn Device>, Incident> {
        match self.device.take() {
            Some(device) => Ok(device),
            None => self
                .wired
                .driver
                .connect()
                .await
                .map_err(|error| Incident::on_device(&self.wired.name, error)),
        }
    }

    async fn put_back<T>(
        &mut self,
        mut device: Box<dyn Device>,
        result: Result<T, adapters::Error>,
    ) -> Result<T, Incident> {
        let incident = |error| Incident::on_device(&self.wired.name, error);
        self.mended.extend(device.take_mended().into_iter().map(incident));
        match result {
            Ok(_) => self.device = Some(device),
            Err(_) => device.close().await,
        }
        result.map_err(incident)
    }

    /// What to write to the device, and the request, which goes last.
    fn values(
        &self,
        vector: &Vector,
        reset: bool,
        request: Option<u16>,
    ) -> (Vec<Assignment>, Option<Assignment>) {
        let (mut values, mut last) = (Vec::with_capacity(self.written.wires.len()), None);
        for wire in &self.written.wires {
            match wire.signal {
                _ if let Some(coding) = &wire.coding => {
                    let value = coding
                        .number
                        .as_ref()
                        .map_or(vector.wait() as i32, |number| number.get(&vector.0));
                    values.extend(wire.points().zip(coding.encode(value)));
                }
                Signal::Input(input) => {
                    values.push((wire.point, Value::from(vector.get(input) != wire.invert)))
                }
                Signal::Control(Control::Reset) => {
                    values.push((wire.point, Value::from(reset != wire.invert)))
                }
                Signal::Control(Control::Request) => {
                    last = request.map(|request| (wire.point, request.into()))
                }
                _ => {}
            }
        }
        (values, last)
    }

    async fn write(
        &mut self,
        vector: &Vector,
        reset: bool,
        request: Option<u16>,
    ) -> Result<(), Incident> {
        let (values, last) = self.values(vector, reset, request);
        if values.is_empty() && last.is_none() { Ok(()) } else { self.send(&values, last).await }
    }

    fn points(&self, is_it: impl Fn(Signal) -> bool) -> impl Iterator<Item = Point> {
        self.wired.wires.iter().filter(move |wire| is_it(wire.signal)).map(|wire| wire.point)
    }

    async fn send(
        &mut self,
        values: &[Assignment],
        last: Option<Assignment>,
    ) -> Result<(), Incident> {
        let mut device = self.open().await?;
        self.touched = true;
        let result = device.write(values, last).await;
        self.put_back(device, result).await
    }

    fn group(&self, direction: Direction) -> &Group {
        if direction == Direction::Read { &self.read } else { &self.written }
    }

    async fn read(&mut self, direction: Direction, sample: &mut Sample) -> Result<(), Incident> {
        if self.group(direction).points.is_empty() {
            return Ok(());
        }
        let mut device = self.open().await?;
        let result = device.read(&self.group(direction).points).await;
        let values = self.put_back(device, result).await?;
        sample.take(&self.group(direction).wires, values);
        Ok(())
    }

    async fn read_back(&mut self, sample: &mut Sample) -> Result<(), Incident> {
        if self.wired.write_only { Ok(()) } else { self.read(Direction::Write, sample).await }
    }

    async fn set_and_check(&mut self, safe: &Vector) -> Result<(), Incident> {
        self.write(safe, false, None).await?;
        let mut sample = Sample { inputs: *safe, ..Sample::default() };
        self.read_back(&mut sample).await?;
        if sample.inputs == *safe {
            return Ok(());
        }
        Err(Incident::new(
            Trouble::Stimulus,
            format!("device `{}` does not keep what is written", self.wired.name),
            "",
        ))
    }

    async fn make_safe(&mut self, safe: &Vector) -> Result<(), Incident> {
        const PAUSES_MS: [u64; 5] = [10, 40, 150, 400, 900];
        const ENOUGH: Duration = Duration::from_secs(5);
        let began = Instant::now();
        let mut result = self.set_and_check(safe).await;
        for (tried, wait) in PAUSES_MS.into_iter().enumerate() {
            if result.is_ok() || tried > 0 && began.elapsed() > ENOUGH {
                break;
            }
            pause(Duration::from_millis(wait)).await;
            result = self.set_and_check(safe).await;
        }
        result
    }
}

pub(super) struct Rack {
    /// The device that shows the PLC's pace comes first.
    links: Vec<Link>,
    /// The outputs as last read, and since when.
    shown: Option<(Outputs, Instant)>,
}

impl Rack {
    pub(super) fn new(devices: Vec<Wired>) -> Self {
        let link = |wired: Wired| Link {
            written: Group::of(&wired.wires, Direction::Write),
            read: Group::of(&wired.wires, Direction::Read),
            holds_request: wired
                .wires
                .iter()
                .any(|wire| wire.signal == Signal::Control(Control::Request)),
            device: None,
            touched: false,

            mended: Vec::new(),
            wired,
        };
        let mut links: Vec<Link> = devices.into_iter().map(link).collect();
        links.sort_by_key(|link| !link.read.wires.iter().any(|wire| wire.signal.shows_pace()));
        Self { links, shown: None }
    }

    /// Each device's identity, and its name for messages.
    pub(super) fn identities(&self) -> BTreeMap<String, String> {
        self.links
            .iter()
            .map(|link| (link.wired.driver.identity(), link.wired.driver.describe()))
            .collect()
    }

    /// Writes every input, to all devices at once.
    pub(super) async fn write(
        &mut self,
        vector: &Vector,
        reset: bool,
        request: Option<(u16, Duration)>,
    ) -> Result<(), Incident> {
        let (number, settle) = request.unzip();
        if let [only] = &mut self.links[..]
            && settle.is_none_or(|settle| settle.is_zero())
        {
            return only.write(vector, reset, number).await;
        }
        // The request goes out only once every other input has had `settle` to reach the PLC.
        let early = |link: &&mut Link| !link.holds_request || settle != Some(Duration::ZERO);
        let writes =
            self.links.iter_mut().filter(early).map(|link| link.write(vector, reset, None));
        join_all(writes).await.into_iter().collect::<Result<(), _>>()?;
        if let Some((settle, link)) =
            settle.zip(self.links.iter_mut().find(|link| link.holds_request))
        {
            pause(settle).await;
            link.write(vector, reset, number).await?;
        }
        Ok(())
    }

    /// How each input that is a number travels.
    pub(super) fn input_codings(&self) -> impl Iterator<Item = &Coding> {
        self.links
            .iter()
            .flat_map(|link| &link.written.wires)
            .filter_map(|wire| wire.coding.as_deref())
    }

    pub(super) fn last_change(&self) -> Option<Instant> {
        self.shown.map(|shown| shown.1)
    }

    /// Takes note of a sample that has all the outputs.
    fn seen(&mut self, sample: Sample) -> Sample {
        if self.shown.is_none_or(|shown| shown.0 != sample.outputs) {
            self.shown = Some((sample.outputs, Instant::now()));
        }
        sample
    }

    pub(super) fn is_one_device(&self) -> bool {
        self.links.len() == 1
    }

    /// Writes and polls the one device, in one request if it can.
    pub(super) async fn exchange(
        &mut self,
        vector: &Vector,
        reset: bool,
        request: u16,
    ) -> Result<Sample, Incident> {
        let (link, mut sample) = (&mut self.links[0], Sample::default());
        let (values, last) = link.values(vector, reset, Some(request));
        let mut device = link.open().await?;
        link.touched = true;
        let result = device.exchange(&values, last, &link.read.points).await;
        let values = link.put_back(device, result).await?;
        sample.take(&link.read.wires, values);
        Ok(sample)
    }

    /// Writes a burst's count and calls, its vectors, and last its request. A burst has one device.
    pub(super) async fn write_burst(
        &mut self,
        [count, calls]: [u16; 2],
        words: &[u16],
        request: u16,
    ) -> Result<(), Incident> {
        let link = &mut self.links[0];
        let one = |control, value: u16| {
            link.points(|signal| signal == Signal::Control(control))
                .next()
                .map(|point| (point, Value::from(value)))
        };
        let buffer = link
            .points(|signal| matches!(signal, Signal::Buffer(Control::Vectors, _)))
            .zip(words.iter().copied().map(Value::from));
        let values: Vec<_> = one(Control::Count, count)
            .into_iter()
            .chain(one(Control::Calls, calls))
            .chain(buffer)
            .collect();
        let last = one(Control::Request, request);
        link.send(&values, last).await
    }

    pub(super) async fn read_results(&mut self, words: usize) -> Result<Vec<u16>, Incident> {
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
    pub(super) async fn poll(&mut self) -> Result<Sample, Incident> {
        let mut sample = Sample::default();
        if let Some(link) = self.links.first_mut() {
            link.read(Direction::Read, &mut sample).await?;
        }
        Ok(if self.is_one_device() { self.seen(sample) } else { sample })
    }

    /// Adds the other devices to what [`Self::poll`] gave, once the outputs have had `settle` to reach them.
    pub(super) async fn complete(
        &mut self,
        sample: Sample,
        settle: Duration,
    ) -> Result<Sample, Incident> {
        let others = self.links.get_mut(1..).unwrap_or_default();
        if others.iter().all(|link| link.read.points.is_empty()) {
            return Ok(self.seen(sample));
        }
        pause(settle).await;
        read_together(others, sample).await.map(|sample| self.seen(sample))
    }

    pub(super) async fn read(&mut self) -> Result<Sample, Incident> {
        read_together(&mut self.links, Sample::default()).await.map(|sample| self.seen(sample))
    }

    /// The inputs as the devices hold them; as `written` where a device cannot tell.
    pub(super) async fn read_back(&mut self, written: &Vector) -> Result<Vector, Incident> {
        let mut sample = Sample { inputs: *written, ..Sample::default() };
        for link in &mut self.links {
            link.read_back(&mut sample).await?;
        }
        Ok(sample.inputs)
    }

    /// Opens every device and reads every wire that can be read.
    pub(super) async fn read_all(&mut self) -> Result<Sample, Incident> {
        let mut sample = Sample::default();
        for link in &mut self.links {
            link.device = Some(link.open().await?);
            link.read_back(&mut sample).await?;
            link.read(Direction::Read, &mut sample).await?;
        }
        Ok(sample)
    }

    pub(super) fn take_mended(&mut self) -> Vec<Incident> {
        self.links.iter_mut().flat_map(|link| link.mended.drain(..)).collect()
    }

    /// Sets every device that was ever written, each whatever becomes of the others. Tells
    /// whether there was one, and what went wrong.
    pub(super) async fn make_safe(&mut self, safe: &Vector) -> (bool, Vec<Incident>) {
        let touched = self.links.iter_mut().filter(|link| link.touched);
        let results = join_all(touched.map(|link| link.make_safe(safe))).await;
        (!results.is_empty(), results.into_iter().filter_map(Result::err).collect())
    }

    pub(super) async fn close(&mut self) {
        for link in self.links.iter_mut().rev() {
            if let Some(mut device) = link.device.take() {
                device.close().await;
            }
        }
    }
}

async fn read_together(links: &mut [Link], mut all: Sample) -> Result<Sample, Incident> {
    let read = async |link: &mut Link| {
        let mut sample = Sample::default();
        link.read(Direction::Read, &mut sample).await.map(|()| sample)
    };
    for sample in join_all(links.iter_mut().map(read)).await {
        let sample = sample?;
        all.outputs = all.outputs | sample.outputs;
        all.controls.iter_mut().zip(sample.controls).for_each(|(all, one)| *all = all.or(one));
    }
    Ok(all)
}
