//! A PLC and its link on the runtime's clock, so that a test with that clock paused takes no time.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use adapters::{
    Config, ConfigError, Device, Driver, Error, Fault, Kind, Point, Value, async_trait,
};
use analysis::plan::CaseSet;
use rustc_hash::FxHashMap;
use signals::harness::{Mode, Shape};
use signals::seed::Rng;
use signals::{Outputs, Vector};
use spec::Model;
use tokio::time::Instant;

use super::logic::{Memory, Program, Quirk};

/// What is wrong with a bench.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Flaw {
    None,
    /// Requests are lost before or after they take effect, and the PLC restarts.
    BadLink,
    /// Inputs that change together reach the logic in different scans.
    Skew,
    /// Something else clears the first input this often.
    SecondWriter {
        every_ms: u64,
    },
    /// Outputs are answered from a cache that is refreshed this often.
    Cache {
        every_ms: u64,
    },
    /// The CPU stops after so many requests, and still answers them.
    Stops {
        after: u64,
        for_ms: u64,
    },
    SlowScan {
        every_ms: u64,
    },
    /// The link goes for good after so many requests.
    Dies {
        after: u64,
    },
    WrongFile(Slip),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Slip {
    SwappedInputs,
    SwappedOutputs,
    ShiftedInputs,
    ShiftedOutputs,
    InvertedInput,
    InvertedOutput,
    StrayInput,
    StrayOutput,
}

/// A bench, as its file and its hardware are.
#[derive(Debug, Clone, Copy)]
pub(super) struct Rig {
    pub(super) mode: Mode,
    pub(super) flaw: Flaw,
    pub(super) has_echo: bool,
    pub(super) has_reset: bool,
    pub(super) lends_clock: bool,
    pub(super) is_atomic: bool,
    pub(super) reads_back: bool,
    pub(super) is_wiring_checked: bool,
}

impl Rig {
    pub(super) fn sound(mode: Mode) -> Self {
        Self {
            mode,
            flaw: Flaw::None,
            has_echo: true,
            has_reset: true,
            lends_clock: true,
            is_atomic: false,
            reads_back: true,
            is_wiring_checked: false,
        }
    }

    pub(super) fn bench_file(&self, model: &Model) -> String {
        let slip = if let Flaw::WrongFile(slip) = self.flaw { Some(slip) } else { None };
        let place = |side: &str, signal: usize, [swapped, shifted, inverted, stray]: [Slip; 4]| {
            let at = match slip {
                Some(slip) if slip == swapped && signal < 2 => 1 - signal,
                Some(slip) if slip == shifted => signal + 1,
                Some(slip) if slip == stray && signal == 0 => 20,
                _ => signal,
            };
            format!("{{at: {side} {at}, invert: {}}}", slip == Some(inverted) && signal == 0)
        };
        let mut signals = Vec::new();
        let mut map = |name: &str, place: String| signals.push(format!("{name}: {place}"));
        for (input, name) in model.inputs.iter().enumerate().filter(|_| self.mode != Mode::Burst) {
            let slips =
                [Slip::SwappedInputs, Slip::ShiftedInputs, Slip::InvertedInput, Slip::StrayInput];
            map(
                name,
                if model.inputs.number(input).is_some() {
                    "number".into()
                } else {
                    place("in", input, slips)
                },
            );
        }
        for (output, name) in model.outputs.iter().enumerate().filter(|_| self.mode != Mode::Burst)
        {
            map(
                name,
                place(
                    "out",
                    output,
                    [
                        Slip::SwappedOutputs,
                        Slip::ShiftedOutputs,
                        Slip::InvertedOutput,
                        Slip::StrayOutput,
                    ],
                ),
            );
        }
        let controls: &[&str] = match self.mode {
            Mode::Handshake => &["request", "ack", "served"],
            Mode::Heartbeat => &["scans"],
            Mode::Timed => &[],
            Mode::Burst => &["request", "ack", "count", "calls", "check", "vectors", "results"],
        };
        let optional =
            [("echo", self.has_echo), ("reset", self.has_reset), ("elapsed", self.lends_clock)];
        for control in controls
            .iter()
            .copied()
            .chain(optional.into_iter().filter(|one| one.1).map(|one| one.0))
        {
            map(&format!("bench.{control}"), control.to_owned());
        }
        format!(
            "sync: {{mode: {}, atomic: {}{}}}\nwiring-checked: {}\ndevices:\n  plc:\n    protocol: virtual\n    \
             read-back: {}\n    signals: {{{}}}\n",
            self.mode.word(),
            self.is_atomic,
            if self.mode == Mode::Burst { ", buffer: 16" } else { "" },
            self.is_wiring_checked,
            self.reads_back,
            signals.join(", ")
        )
    }
}

/// A place, and the word of it.
type Cell = (&'static str, usize);

pub(super) struct Plc {
    model: Arc<Model>,
    program: Program,
    rig: Rig,
    rng: Rng,
    memory: Memory,
    cells: FxHashMap<Cell, Value>,
    cached: FxHashMap<Cell, Value>,
    /// The inputs as the logic last met them.
    latched: Vector,
    began: Instant,
    /// In milliseconds since then: the time caught up with, and that of the last call.
    now: u64,
    called: u64,
    stopped: Option<u64>,
    requests: u64,
    calls: u64,
    is_quirky: bool,
    /// The PLC's own record of the cases that its logic has met.
    pub(super) met: CaseSet,
    /// How often the runner has read outputs that a quirk had made wrong, and how often it has written since.
    pub(super) quirks_read: u64,
    pub(super) writes_since: u64,
}

thread_local! {
    static PLUGGED_IN: RefCell<Option<Arc<Mutex<Plc>>>> = const { RefCell::new(None) };
}

impl Plc {
    /// Makes a PLC, and has this thread's bench files reach it.
    pub(super) fn plug_in(
        model: &Arc<Model>,
        program: &Program,
        rig: Rig,
        seed: u64,
    ) -> Arc<Mutex<Self>> {
        static REGISTERED: std::sync::Once = std::sync::Once::new();
        REGISTERED.call_once(|| adapters::register("virtual", configure));
        let plc = Arc::new(Mutex::new(Self {
            model: Arc::clone(model),
            program: program.clone(),
            rig,
            rng: Rng::new(seed),
            memory: program.initial(),
            cells: FxHashMap::default(),
            cached: FxHashMap::default(),
            latched: Vector::default(),
            began: Instant::now(),
            now: 0,
            called: 0,
            stopped: None,
            requests: 0,
            calls: 0,
            is_quirky: false,
            met: CaseSet::new(model),
            quirks_read: 0,
            writes_since: 0,
        }));
        PLUGGED_IN.set(Some(Arc::clone(&plc)));
        plc
    }

    fn get(&self, place: &'static str, word: usize) -> Value {
        self.cells.get(&(place, word)).copied().unwrap_or(0)
    }

    /// Whether any input is off its rest, or the reset is held.
    pub(super) fn is_driven(&self) -> bool {
        self.inputs() != self.model.rest() || self.get("reset", 0) != 0
    }

    fn inputs(&self) -> Vector {
        (0..self.model.inputs.len()).fold(Vector::default(), |vector, input| {
            let value = if self.model.inputs.number(input).is_some() {
                self.get("number", 0)
            } else {
                self.get("in", input)
            };
            self.model.inputs.with(&vector, input, value as i32)
        })
    }

    fn catch_up(&mut self) {
        let period = if let Flaw::SlowScan { every_ms } = self.rig.flaw { every_ms } else { 5 };
        while self.now < self.began.elapsed().as_millis() as u64 {
            self.now += 1;
            match self.rig.flaw {
                Flaw::SecondWriter { every_ms } if self.now.is_multiple_of(every_ms) => {
                    _ = self.cells.insert(("in", 0), 0)
                }
                Flaw::Cache { every_ms } if self.now.is_multiple_of(every_ms) => {
                    self.cached = self.cells.clone()
                }
                _ => {}
            }
            if self.now.is_multiple_of(period) && self.stopped.is_none_or(|until| self.now > until)
            {
                self.scan();
            }
        }
    }

    fn scan(&mut self) {
        let (mode, request) = (self.rig.mode, self.get("request", 0));
        if !mode.runs_freely() && request == self.get("ack", 0) {
            return;
        }
        if mode == Mode::Burst {
            self.burst(request);
        } else {
            let (mut inputs, reset) = (self.inputs(), self.get("reset", 0) != 0);
            // Each is at most one scan late.
            if self.rig.flaw == Flaw::Skew && self.now.is_multiple_of(2) {
                for input in self.model.switches().collect::<Vec<_>>() {
                    let is_late = self.rng.below(2) == 0;
                    let level = if is_late { &self.latched } else { &inputs }.get(input);
                    inputs.set(input, level);
                }
            }
            let told = (self.get("elapsed", 0) << 16 | self.get("elapsed", 1)) as u32;
            let is_told = mode == Mode::Handshake && self.rig.lends_clock;
            let outputs = self.call(
                inputs.clone(),
                reset,
                if is_told { told } else { (self.now - self.called) as u32 },
            );
            (0..self.model.outputs.len()).for_each(|output| {
                _ = self.cells.insert(("out", output), outputs.get(output).into())
            });
            let bits = inputs.register(0).into();
            let number =
                self.model.inputs.numbers.iter().flat_map(|number| [0, number.get(&inputs).into()]);
            let words = [told >> 16, told & 0xFFFF]
                .map(Value::from)
                .into_iter()
                .chain(number)
                .chain([bits, reset.into(), request]);
            self.cells.insert(("echo", 0), words.fold(0, sum) + 1);
        }
        for counter in ["served", "scans"] {
            self.cells.insert((counter, 0), (self.get(counter, 0) + 1) % 65_536);
        }
        self.cells.insert(("ack", 0), request);
    }

    fn burst(&mut self, request: Value) {
        let (model, shape, mut check) = (Arc::clone(&self.model), Shape::of(&self.model), request);
        for entry in 0..self.get("count", 0) as usize {
            let words: Vec<Value> = (0..shape.input_words)
                .map(|word| self.get("vectors", entry * shape.input_words + word))
                .collect();
            let mut vector =
                crate::support::raised((0..shape.reset_bit).filter(|bit| words[0] >> bit & 1 == 1));
            model.inputs.numbers.iter().for_each(|number| number.set(&mut vector, words[2] as i32));
            let elapsed = if model.is_timed {
                words[words.len() - 2] << 16 | words[words.len() - 1]
            } else {
                0
            };
            let outputs = self
                .call(vector, words[0] >> shape.reset_bit & 1 == 1, elapsed as u32)
                .register(0)
                .into();
            self.cells.insert(("results", entry), outputs);
            check = words.into_iter().chain([outputs]).fold(check, sum);
        }
        self.cells.insert(("check", 0), check);
    }

    fn call(&mut self, inputs: Vector, reset: bool, elapsed: u32) -> Outputs {
        (self.called, self.latched) = (self.now, inputs.clone());
        if reset {
            (self.memory, self.is_quirky) = (self.program.initial(), false);
            return self.program.outputs(&self.memory);
        }
        self.program.let_pass(&mut self.memory, elapsed);
        let mut at = self.model.location_of(&self.memory.states);
        self.memory
            .clocks
            .iter()
            .enumerate()
            .for_each(|(machine, &now)| self.model.set_clock(&mut at, machine, now));
        self.met.insert(&at, &inputs.at_once());
        let outputs = self.program.call(&mut self.memory, &inputs).unwrap_or_default();
        self.is_quirky = match self.program.quirk {
            Quirk::Glitches { call } => self.calls == call,
            Quirk::Chatters { call } => self.is_quirky || self.calls == call,
            _ => false,
        };
        self.calls += 1;
        let is_flipped = self.is_quirky
            && (matches!(self.program.quirk, Quirk::Glitches { .. }) || self.rng.below(2) == 0);
        self.cells.insert(("flipped", 0), is_flipped.into());
        if is_flipped {
            (0..=self.rng.below(3)).fold(outputs, |outputs, output| outputs.flipped(output))
        } else {
            outputs
        }
    }

    /// Gives whether the reply is lost.
    fn take_request(&mut self) -> Result<bool, Error> {
        self.catch_up();
        self.requests += 1;
        match self.rig.flaw {
            Flaw::Stops { after, for_ms } if self.requests == after => {
                self.stopped = Some(self.now + for_ms)
            }
            Flaw::Dies { after } if self.requests >= after => return Err(lost()),
            Flaw::BadLink => match self.rng.below(300) {
                0 | 1 => return Err(lost()),
                2 | 3 => return Ok(true),
                4 => (self.cells, self.memory) = (FxHashMap::default(), self.program.initial()),
                _ => {}
            },
            _ => {}
        }
        Ok(false)
    }

    fn read(&mut self, cell: Cell) -> Value {
        let is_cached = matches!(self.rig.flaw, Flaw::Cache { .. }) && cell.0 == "out";
        if cell == ("out", 0) && self.get("flipped", 0) == 1 && self.is_quirky {
            (self.quirks_read, self.writes_since) = (self.quirks_read + 1, 0);
        }
        if is_cached { &self.cached } else { &self.cells }.get(&cell).copied().unwrap_or(0)
    }
}

fn sum(sum: Value, word: Value) -> Value {
    (sum * 31 + word) % 65_521
}

fn lost() -> Error {
    Error::new(Fault::Timeout, "no reply", "")
}

#[derive(Clone)]
struct Link {
    plc: Arc<Mutex<Plc>>,
    cells: Vec<Cell>,
}

fn configure(config: &Config) -> Result<Box<dyn Driver>, ConfigError> {
    const PLACES: &str = "in out number reset request ack served scans echo elapsed count calls check vectors results";
    let cell = |wire: &adapters::Wire| {
        let (place, number) = wire.at.split_once(' ').unwrap_or((&wire.at, "0"));
        let word =
            if let Kind::Element(word) = wire.kind { word.into() } else { number.parse().unwrap() };
        (PLACES.split(' ').find(|known| *known == place).unwrap(), word)
    };
    let plc = PLUGGED_IN.with_borrow(Clone::clone).unwrap();
    Ok(Box::new(Link { plc, cells: config.wires.iter().map(cell).collect() }))
}

impl Link {
    async fn request<T>(&self, serve: impl FnOnce(&mut Plc) -> T) -> Result<T, Error> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        let mut plc = self.plc.lock().unwrap();
        let is_lost = plc.take_request()?;
        Some(serve(&mut plc)).filter(|_| !is_lost).ok_or_else(lost)
    }
}

#[async_trait]
impl Driver for Link {
    fn describe(&self) -> String {
        "the virtual PLC".to_owned()
    }

    async fn connect(&self) -> Result<Box<dyn Device>, Error> {
        Ok(Box::new(self.clone()))
    }
}

#[async_trait]
impl Device for Link {
    async fn write(
        &mut self,
        values: &[(Point, Value)],
        last: Option<(Point, Value)>,
    ) -> Result<(), Error> {
        self.request(|plc| {
            plc.writes_since += 1;
            plc.cells.extend(
                values.iter().chain(&last).map(|(point, value)| (self.cells[point.0], *value)),
            );
        })
        .await
    }

    async fn read(&mut self, points: &[Point]) -> Result<Vec<Value>, Error> {
        self.request(|plc| points.iter().map(|point| plc.read(self.cells[point.0])).collect()).await
    }

    fn reads_along(&self, points: &[Point], _: &[Point]) -> bool {
        points.len().is_multiple_of(2)
    }
}
