//! One device of a bench, written and read by signal.

use std::time::Duration;

use adapters::{Device, Direction, Point, Value};
use tokio::time::Instant;

use super::free_running::pause;
use super::wiring::{Control, Signal, Wire, Wired, beside};
use super::{Incident, SafeState, Trouble};
use crate::spec::{Outputs, Vector};

pub(super) type Assignment = (Point, Value);

/// What the devices showed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Sample {
    pub(super) outputs: Outputs,
    pub(super) inputs: Vector,
    /// The inputs of the device that shows the PLC's pace were read with it.
    pub(super) has_inputs: bool,
    pub(super) controls: [Option<u16>; Control::WORDS.len()],
}

impl Sample {
    pub(super) fn control(&self, control: Control) -> Option<u16> {
        self.controls[control as usize]
    }

    pub(super) fn take(&mut self, wires: &[Wire], values: Vec<Value>) {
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
pub(super) struct Group {
    pub(super) wires: Vec<Wire>,
    pub(super) points: Vec<Point>,
}

impl Group {
    fn of(wires: &[Wire], is_in: impl Fn(Signal) -> bool) -> Self {
        let mut wires = wires.to_vec();
        wires.retain(|wire| is_in(wire.signal) && !matches!(wire.signal, Signal::Buffer(..)));
        // Outputs count only when read no earlier than the word that shows the PLC's pace.
        wires.sort_by_key(|wire| !wire.signal.shows_pace());
        Self { points: wires.iter().flat_map(Wire::points).collect(), wires }
    }
}

/// Which wires of a device to read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Wires {
    /// Those that the PLC sets.
    Read,
    /// Those that the runner sets.
    Written,
    /// Only the specification's inputs.
    Inputs,
    ReadAndInputs,
}

pub(super) struct Link {
    pub(super) wired: Wired,
    /// Out of here during a call, so that one that fails or is cancelled leaves no device behind.
    pub(super) device: Option<Box<dyn Device>>,
    pub(super) written: Group,
    pub(super) read: Group,
    inputs: Group,
    read_and_inputs: Group,
    /// Whether reading the inputs along with the rest takes no further request.
    inputs_fit: bool,
    pub(super) holds_request: bool,
    pub(super) touched: bool,
    pub(super) left: SafeState,
    pub(super) mended: Vec<Incident>,
}

impl Link {
    pub(super) fn new(wired: Wired) -> Self {
        let is_read = |signal: Signal| signal.direction() == Direction::Read;
        let is_input = |signal| matches!(signal, Signal::Input(_)) && !wired.write_only;
        Self {
            written: Group::of(&wired.wires, |signal| !is_read(signal)),
            read: Group::of(&wired.wires, is_read),
            inputs: Group::of(&wired.wires, is_input),
            read_and_inputs: Group::of(&wired.wires, |signal| is_read(signal) || is_input(signal)),
            inputs_fit: false,
            left: SafeState::Untouched,
            holds_request: wired
                .wires
                .iter()
                .any(|wire| wire.signal == Signal::Control(Control::Request)),
            device: None,
            touched: false,
            mended: Vec::new(),
            wired,
        }
    }

    pub(super) async fn open(&mut self) -> Result<Box<dyn Device>, Incident> {
        if let Some(device) = self.device.take() {
            return Ok(device);
        }
        let device = self.wired.driver.connect().await;
        let device = device.map_err(|error| Incident::on_device(&self.wired.name, error))?;
        self.inputs_fit = device.reads_along(&self.read.points, &self.inputs.points);
        Ok(device)
    }

    /// What a poll reads. Inputs that would cost a request are read once, after the last poll.
    pub(super) fn polled(&self, with_inputs: bool) -> Wires {
        if with_inputs && self.inputs_fit { Wires::ReadAndInputs } else { Wires::Read }
    }

    pub(super) async fn put_back<T>(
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
    pub(super) fn values(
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

    pub(super) async fn write(
        &mut self,
        vector: &Vector,
        reset: bool,
        request: Option<u16>,
    ) -> Result<(), Incident> {
        let (values, last) = self.values(vector, reset, request);
        if values.is_empty() && last.is_none() { Ok(()) } else { self.send(&values, last).await }
    }

    pub(super) fn points(&self, is_it: impl Fn(Signal) -> bool) -> impl Iterator<Item = Point> {
        self.wired.wires.iter().filter(move |wire| is_it(wire.signal)).map(|wire| wire.point)
    }

    pub(super) async fn send(
        &mut self,
        values: &[Assignment],
        last: Option<Assignment>,
    ) -> Result<(), Incident> {
        let mut device = self.open().await?;
        self.touched = true;
        let result = device.write(values, last).await;
        self.put_back(device, result).await
    }

    pub(super) fn group(&self, wires: Wires) -> &Group {
        match wires {
            Wires::Read => &self.read,
            Wires::Written => &self.written,
            Wires::Inputs => &self.inputs,
            Wires::ReadAndInputs => &self.read_and_inputs,
        }
    }

    pub(super) async fn read(&mut self, wires: Wires, sample: &mut Sample) -> Result<(), Incident> {
        if self.group(wires).points.is_empty() || wires == Wires::Written && self.wired.write_only {
            return Ok(());
        }
        let mut device = self.open().await?;
        let result = device.read(&self.group(wires).points).await;
        let values = self.put_back(device, result).await?;
        sample.take(&self.group(wires).wires, values);
        Ok(())
    }

    async fn set_and_check(&mut self, safe: &Vector) -> Result<(), Incident> {
        self.write(safe, false, None).await?;
        let mut sample = Sample { inputs: *safe, ..Sample::default() };
        self.read(Wires::Written, &mut sample).await?;
        if sample.inputs == *safe {
            return Ok(());
        }
        Err(Incident::new(
            Trouble::Stimulus,
            format!("device `{}` does not keep what is written", self.wired.name),
            "",
        ))
    }

    pub(super) async fn make_safe(&mut self, safe: &Vector) -> Result<(), Incident> {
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
        self.left = if result.is_ok() { SafeState::Reached } else { SafeState::Failed };
        result
    }
}
