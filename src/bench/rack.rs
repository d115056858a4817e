//! All the devices of a bench, written and read by signal.

use adapters::{Device, Direction, Point, Value};

use super::Incident;
use super::wiring::{Control, Signal, Wire, Wired};
use crate::spec::{Outputs, Vector};

/// What the devices showed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Sample {
    pub(super) outputs: Outputs,
    pub(super) inputs: Vector,
    controls: [Option<u16>; Control::WORDS.len()],
}

impl Sample {
    pub(super) fn control(&self, control: Control) -> Option<u16> {
        self.controls[control as usize]
    }
}

/// Wires that are read or written together.
#[derive(Default)]
struct Group {
    wires: Vec<Wire>,
    points: Vec<Point>,
}

impl Group {
    fn of(wires: &[Wire], direction: Direction) -> Self {
        let mut wires = wires.to_vec();
        wires.retain(|wire| wire.signal.direction() == direction);
        // Outputs count only when read no earlier than the ack.
        wires.sort_by_key(|wire| wire.signal != Signal::Control(Control::Ack));
        Self { points: wires.iter().map(|wire| wire.point).collect(), wires }
    }

    fn has(&self, control: Control) -> bool {
        self.wires.iter().any(|wire| wire.signal == Signal::Control(control))
    }
}

struct Link {
    wired: Wired,
    device: Option<Box<dyn Device>>,
    written: Group,
    read: Group,
}

impl Link {
    async fn device(&mut self) -> Result<&mut Box<dyn Device>, Incident> {
        let device = match self.device.take() {
            Some(device) => device,
            None => {
                let opened = self.wired.driver.connect().await;
                opened.map_err(|error| Incident::on_device(&self.wired.name, error))?
            }
        };
        Ok(self.device.insert(device))
    }

    /// A device that has failed once cannot be trusted to be in step, so it is closed.
    async fn check<T>(&mut self, result: Result<T, adapters::Error>) -> Result<T, Incident> {
        if result.is_err() {
            self.close().await;
        }
        result.map_err(|error| Incident::on_device(&self.wired.name, error))
    }

    async fn write(
        &mut self,
        vector: &Vector,
        reset: bool,
        request: Option<u16>,
    ) -> Result<(), Incident> {
        let mut values = Vec::with_capacity(self.written.wires.len());
        let mut last = None;
        for wire in &self.written.wires {
            match wire.signal {
                Signal::Input(input) => {
                    values.push((wire.point, Value::from(vector.get(input) != wire.invert)))
                }
                Signal::Control(Control::Reset) => {
                    values.push((wire.point, Value::from(reset != wire.invert)))
                }
                _ => last = request.map(|request| (wire.point, request.into())),
            }
        }
        if values.is_empty() && last.is_none() {
            return Ok(());
        }
        let result = self.device().await?.write(&values, last).await;
        self.check(result).await
    }

    async fn read(&mut self, direction: Direction, sample: &mut Sample) -> Result<(), Incident> {
        self.device().await?;
        let group = if direction == Direction::Read { &self.read } else { &self.written };
        let Some(device) = self.device.as_mut().filter(|_| !group.points.is_empty()) else {
            return Ok(());
        };
        let result = device.read(&group.points).await.map(|values| {
            for (wire, value) in group.wires.iter().zip(values) {
                let bit = (value != 0) != wire.invert;
                match wire.signal {
                    Signal::Input(input) => sample.inputs.set(input, bit),
                    Signal::Output(output) => sample.outputs.set(output, bit),
                    Signal::Control(Control::Reset) => {
                        sample.controls[Control::Reset as usize] = Some(bit.into())
                    }
                    Signal::Control(control) => {
                        sample.controls[control as usize] = Some(value as u16)
                    }
                }
            }
        });
        self.check(result).await
    }

    async fn close(&mut self) {
        if let Some(mut device) = self.device.take() {
            device.close().await;
        }
    }
}

pub(super) struct Rack {
    /// The device that shows the PLC's pace comes first.
    links: Vec<Link>,
}

impl Rack {
    pub(super) fn new(devices: Vec<Wired>) -> Self {
        let link = |wired: Wired| Link {
            written: Group::of(&wired.wires, Direction::Write),
            read: Group::of(&wired.wires, Direction::Read),
            device: None,
            wired,
        };
        let mut links: Vec<Link> = devices.into_iter().map(link).collect();
        links.sort_by_key(|link| !link.read.has(Control::Ack));
        Self { links }
    }

    pub(super) async fn connect(&mut self) -> Result<(), Incident> {
        for link in &mut self.links {
            link.device().await?;
        }
        Ok(())
    }

    /// Writes every input; the request, if there is one, takes effect last.
    pub(super) async fn write(
        &mut self,
        vector: &Vector,
        reset: bool,
        request: Option<u16>,
    ) -> Result<(), Incident> {
        for holds_request in [false, true] {
            for link in self
                .links
                .iter_mut()
                .filter(|link| link.written.has(Control::Request) == holds_request)
            {
                link.write(vector, reset, request).await?;
            }
        }
        Ok(())
    }

    /// Reads the one device that shows the PLC's pace.
    pub(super) async fn poll(&mut self) -> Result<Sample, Incident> {
        let mut sample = Sample::default();
        if let Some(link) = self.links.first_mut() {
            link.read(Direction::Read, &mut sample).await?;
        }
        Ok(sample)
    }

    /// Adds the other devices to what [`Self::poll`] gave.
    pub(super) async fn complete(&mut self, mut sample: Sample) -> Result<Sample, Incident> {
        for link in self.links.iter_mut().skip(1) {
            link.read(Direction::Read, &mut sample).await?;
        }
        Ok(sample)
    }

    /// Reads every wire, the written ones too.
    pub(super) async fn read_all(&mut self) -> Result<Sample, Incident> {
        let mut sample = Sample::default();
        for link in &mut self.links {
            link.read(Direction::Read, &mut sample).await?;
            link.read(Direction::Write, &mut sample).await?;
        }
        Ok(sample)
    }

    pub(super) async fn close(&mut self) {
        for link in self.links.iter_mut().rev() {
            link.close().await;
        }
    }
}
