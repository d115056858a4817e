//! One device of a bench, written and read by signal.

use std::time::Duration;

use adapters::{Device, Direction, Point, Typed};
use signals::harness::Control;
use signals::{Outputs, Stimulus, Vector};
use tokio::time::Instant;

use crate::pacer::pause;
use crate::wiring::{Signal, Wire, Wired, beside};
use crate::{Incident, SafeState, Trouble};

pub(crate) type Assignment = (Point, Typed);

/// What the devices showed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Reading {
    pub(crate) outputs: Outputs,
    pub(crate) inputs: Vector,
    /// The inputs of the device that shows the PLC's pace were read with it.
    pub(crate) has_inputs: bool,
    pub(crate) controls: [Option<u16>; Control::WORDS.len()],
}

impl Reading {
    pub(crate) fn control(&self, control: Control) -> Option<u16> {
        self.controls[control as usize]
    }

    pub(crate) fn take(&mut self, wires: &[Wire], values: Vec<Typed>) {
        for (wire, values) in beside(wires, &values) {
            if let Some(coding) = &wire.coding {
                match (wire.signal, &coding.number) {
                    (Signal::Output(_), Some(number)) => {
                        number.set(&mut self.outputs, coding.judged(coding.decode(values)))
                    }
                    // Rounding may keep what was written from reading back as the same value.
                    (_, Some(number))
                        if !coding.encode(number.get(&self.inputs)).starts_with(values) =>
                    {
                        number.set(&mut self.inputs, coding.decode(values));
                    }
                    _ => {}
                }
                continue;
            }
            let value = values[0].value();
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
pub(crate) struct Group {
    pub(crate) wires: Vec<Wire>,
    pub(crate) points: Vec<Point>,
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
pub(crate) enum Wires {
    /// Those that the PLC sets.
    Read,
    /// Those that the runner sets.
    Written,
    /// Only the specification's inputs.
    Inputs,
    ReadAndInputs,
}

pub(crate) struct Link {
    pub(crate) wired: Wired,
    /// Out of here during a call, so that one that fails or is cancelled leaves no device behind.
    pub(crate) device: Option<Box<dyn Device>>,
    pub(crate) written: Group,
    pub(crate) read: Group,
    inputs: Group,
    read_and_inputs: Group,
    /// Whether reading the inputs along with the rest takes no further request.
    inputs_fit: bool,
    pub(crate) holds_request: bool,
    pub(crate) touched: bool,
    pub(crate) left: SafeState,
    pub(crate) mended: Vec<Incident>,
}

impl Link {
    pub(crate) fn new(wired: Wired) -> Self {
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

    pub(crate) async fn open(&mut self) -> Result<Box<dyn Device>, Incident> {
        if let Some(device) = self.device.take() {
            return Ok(device);
        }
        let device = self.wired.driver.connect().await;
        let device = device.map_err(|error| Incident::on_device(&self.wired.name, error))?;
        self.inputs_fit = device.reads_along(&self.read.points, &self.inputs.points);
        Ok(device)
    }

    /// What a poll reads. Inputs that would cost a request are read once, after the last poll.
    pub(crate) fn polled(&self, with_inputs: bool) -> Wires {
        if with_inputs && self.inputs_fit { Wires::ReadAndInputs } else { Wires::Read }
    }

    pub(crate) async fn put_back<T>(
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
    pub(crate) fn values(
        &self,
        stimulus: &Stimulus,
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
                        .map_or(stimulus.wait as i32, |number| number.get(stimulus));
                    values.extend(wire.points().zip(coding.encode(value)));
                }
                Signal::Input(input) => {
                    values.push((wire.point, Typed::from(stimulus.get(input) != wire.invert)))
                }
                Signal::Control(Control::Reset) => {
                    values.push((wire.point, Typed::from(reset != wire.invert)))
                }
                Signal::Control(Control::Request) => {
                    last = request.map(|request| (wire.point, request.into()))
                }
                _ => {}
            }
        }
        (values, last)
    }

    pub(crate) async fn write(
        &mut self,
        stimulus: &Stimulus,
        reset: bool,
        request: Option<u16>,
    ) -> Result<(), Incident> {
        let (values, last) = self.values(stimulus, reset, request);
        if values.is_empty() && last.is_none() { Ok(()) } else { self.send(&values, last).await }
    }

    pub(crate) fn points(&self, is_it: impl Fn(Signal) -> bool) -> impl Iterator<Item = Point> {
        self.wired.wires.iter().filter(move |wire| is_it(wire.signal)).map(|wire| wire.point)
    }

    pub(crate) async fn send(
        &mut self,
        values: &[Assignment],
        last: Option<Assignment>,
    ) -> Result<(), Incident> {
        let mut device = self.open().await?;
        self.touched = true;
        let result = device.write_typed(values, last).await;
        self.put_back(device, result).await
    }

    pub(crate) fn group(&self, wires: Wires) -> &Group {
        match wires {
            Wires::Read => &self.read,
            Wires::Written => &self.written,
            Wires::Inputs => &self.inputs,
            Wires::ReadAndInputs => &self.read_and_inputs,
        }
    }

    pub(crate) async fn read(
        &mut self,
        wires: Wires,
        reading: &mut Reading,
    ) -> Result<(), Incident> {
        if self.group(wires).points.is_empty() || wires == Wires::Written && self.wired.write_only {
            return Ok(());
        }
        let mut device = self.open().await?;
        let result = device.read_typed(&self.group(wires).points).await;
        let values = self.put_back(device, result).await?;
        reading.take(&self.group(wires).wires, values);
        Ok(())
    }

    async fn set_and_check(&mut self, safe: &Stimulus) -> Result<(), Incident> {
        self.write(safe, false, None).await?;
        let mut reading = Reading { inputs: safe.vector.clone(), ..Reading::default() };
        self.read(Wires::Written, &mut reading).await?;
        if reading.inputs == safe.vector {
            return Ok(());
        }
        Err(Incident::new(
            Trouble::Stimulus,
            format!("device `{}` does not keep what is written", self.wired.name),
            "",
        ))
    }

    pub(crate) async fn make_safe(&mut self, safe: &Stimulus) -> Result<(), Incident> {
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
