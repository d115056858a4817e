//! The bench: its file, its wiring to an interface, and keeping in step with the PLC.
//!
//! It must never know of plans, findings or verdicts, nor what kind of oracle it serves.

mod analog;
mod arrival;
mod burst;
mod command;
mod file;
mod free_running;
pub mod gaps;
mod handshake;
mod incident;
pub mod interrupt;
mod link;
mod lock;
pub mod miswiring;
mod own_plc;
mod pacer;
pub mod probe;
mod rack;
mod safe_state;
mod tolerance;
mod wiring;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use oracle::{Gap, Oracle};
use signals::harness::{Control, Mode};
use signals::{Number, Outputs, Semantics, Stimulus, Vector};
use text::names::listed;
use text::{Error, Result};
use tokio::time::Instant;

use crate::arrival::{check_arrival, check_read_back};
use burst::{Burst, Call};
use free_running::{Heartbeat, read_still};
use handshake::Handshake;
use link::Reading;
use lock::Lock;
use pacer::pause;
use rack::Rack;

pub use file::BenchFile;
pub use incident::{Incident, Trouble};
pub use own_plc::{BUILT_IN, OwnPlc, SPARE_CALLS, Setup};
pub use safe_state::SafeState;
pub use tolerance::Tolerance;

/// How long a PLC may stay unreachable after the reset command and its `wait`.
const BOOTING: Duration = Duration::from_secs(30);

enum Pace {
    Handshake(Handshake),
    Heartbeat(Heartbeat),
    Timed,
    Burst(Box<Burst>),
}

/// A PLC, as a campaign sees it: something to reset and to apply vectors to.
///
/// After an [`Incident`] its location is unknown: connect and reset before the next step.
pub struct Bench {
    /// Its file, or the like, for messages.
    pub name: String,
    /// The soft PLC that it owns, if it is the built-in bench.
    built_in: Option<Box<dyn OwnPlc>>,
    oracle: Arc<dyn Oracle>,
    rack: Rack,
    pace: Pace,
    file: BenchFile,
    real_time: bool,
    /// What the last call of a handshake showed.
    last_reading: Reading,
    last_echo: Option<u16>,
    has_called: bool,
    /// Each step waits this much longer than the bench file says.
    slowed_by: Duration,
    /// The calls in each step of a handshake, and those that would do for any logic.
    calls: usize,
    enough_calls: usize,
    safe: Stimulus,
    /// What the outputs should be before the present call, and after it.
    expected: [Outputs; 2],
    locks: Vec<Lock>,
}

impl Bench {
    /// Checks the whole bench against the specification. Touches no device.
    /// A step may take `settling` scans in which something moves.
    pub fn new(file: &BenchFile, oracle: &Arc<dyn Oracle>, settling: usize) -> Result<Self> {
        let pace = match file.sync.mode {
            Mode::Handshake => Pace::Handshake(Handshake::new(&file.sync)),
            // One scan more, for outputs that are set before the transitions or inputs that come late.
            Mode::Heartbeat => Pace::Heartbeat(Heartbeat::new(&file.sync, settling + 1)),
            Mode::Timed => Pace::Timed,
            Mode::Burst => Pace::Burst(Burst::new(&file.sync, oracle).into()),
        };
        let has_echo = file.sync.mode == Mode::Handshake && file.maps(Control::Echo);
        Ok(Self {
            name: file.name.clone(),
            built_in: None,
            oracle: Arc::clone(oracle),
            rack: Rack::new(wiring::wire(file, oracle)?, !has_echo),
            pace,
            file: file.clone(),
            last_reading: Reading::default(),
            last_echo: None,
            has_called: false,
            slowed_by: Duration::ZERO,
            calls: file.sync.scans.unwrap_or(1),
            enough_calls: settling + SPARE_CALLS,
            real_time: oracle.is_timed && file.keeps_real_time(),
            expected: Default::default(),
            safe: wiring::safe_state(file, oracle)?.into(),
            locks: Vec::new(),
        })
    }

    pub fn owning(self, plc: Box<dyn OwnPlc>) -> Self {
        Self { built_in: Some(plc), ..self }
    }

    /// Why the PLC stopped, where that is known.
    pub fn fault(&self) -> Option<Error> {
        self.built_in.as_ref()?.fault()
    }

    /// The soft PLC that it owns, if it is the built-in bench.
    pub fn own_plc(&mut self) -> Option<&mut Box<dyn OwnPlc>> {
        self.built_in.as_mut()
    }

    pub fn is_built_in(&self) -> bool {
        self.built_in.is_some()
    }

    pub fn file(&self) -> &BenchFile {
        &self.file
    }

    pub fn mode(&self) -> Mode {
        self.file.sync.mode
    }

    pub fn devices(&self) -> Vec<String> {
        self.rack.identities().into_values().collect()
    }

    pub fn shares_a_device_with(&self, other: &Self) -> bool {
        self.rack.identities().keys().any(|identity| other.rack.identities().contains_key(identity))
    }

    /// Keeps other campaigns off this bench's devices for as long as it lives.
    pub fn lock(&mut self) -> Result<()> {
        if self.built_in.is_some() {
            return Ok(());
        }
        self.rack.warnings().for_each(|warning| tracing::warn!("{warning}"));
        self.locks = self
            .rack
            .identities()
            .iter()
            .map(|(identity, name)| Lock::take(identity, name))
            .collect::<Result<_>>()?;
        Ok(())
    }

    /// Whether the PLC may read inputs that change together in different scans.
    pub fn races(&self) -> bool {
        self.file.sync.races()
    }

    pub fn runs_freely(&self) -> bool {
        self.file.sync.mode.runs_freely()
    }

    /// Whether a step is one call of the logic.
    pub fn calls_once(&self) -> bool {
        !self.runs_freely() && self.calls == 1
    }

    /// `vector` with each number as far from the boundaries of its class as this bench needs.
    pub fn with_margins(&self, stimulus: &Stimulus) -> Stimulus {
        let mut stimulus = stimulus.clone();
        self.rack.input_codings().for_each(|coding| coding.keep_margin(&mut stimulus));
        stimulus
    }

    /// The inputs that the PLC may read on their way from one value to another.
    pub fn slewing(&self) -> impl Iterator<Item = &Number> {
        let codings =
            self.rack.input_codings().filter(|coding| coding.slews() && self.runs_freely());
        codings.filter_map(|coding| coding.number.as_ref())
    }

    pub fn can_reset(&self) -> bool {
        self.file.can_reset()
    }

    /// Opens every device and reads every wire, so that a wrong one shows before anything is written.
    pub async fn connect(&mut self) -> Result<(), Incident> {
        self.built_in.iter_mut().for_each(|plc| plc.serve());
        let reading = self.rack.read_all().await?;
        let expected = self.oracle.fingerprint();
        if let Some(found) =
            reading.control(Control::Fingerprint).filter(|&found| found != expected)
        {
            return Err(Incident::new(
                if found == 0 { Trouble::NoScan } else { Trouble::Refused },
                format!(
                    "the PLC shows fingerprint {found}, but this specification's is {expected}"
                ),
                match found.swap_bytes() == expected {
                    true => "its two bytes are swapped: set `byte-order: swapped` for that device",
                    false => {
                        "load the program that was generated from this specification, and put the PLC in RUN"
                    }
                },
            ));
        }
        self.last_echo = reading.control(Control::Echo);
        match &mut self.pace {
            Pace::Handshake(handshake) => handshake.begin(&reading),
            Pace::Heartbeat(heartbeat) => heartbeat.begin(),
            Pace::Timed => {}
            Pace::Burst(burst) => {
                burst.forget();
                burst.handshake.begin(&reading);
            }
        }
        Ok(())
    }

    /// Takes the PLC to the start. Gives the outputs there, where the semantics defines them.
    pub async fn reset(&mut self) -> Result<Option<Outputs>, Incident> {
        let rest = self.with_margins(&self.oracle.rest().into());
        if let Some(command) = self.file.reset.clone() {
            self.rack.write(&rest, false, None).await?;
            self.rack.close().await;
            command.run().await?;
            pause(command.wait).await;
            self.await_boot().await?;
        }
        if self.file.has_reset_signal() {
            self.drive(&rest, true).await?;
        }
        match self.oracle.semantics {
            Semantics::Stable => self.apply(&rest).await.map(Some),
            Semantics::Scan | Semantics::ScanDelayed => Ok(None),
        }
    }

    async fn await_boot(&mut self) -> Result<(), Incident> {
        let began = Instant::now();
        loop {
            match self.connect().await {
                // Also a refusal: a server may be up before its nodes are.
                Err(_) if began.elapsed() < BOOTING => {
                    tokio::time::sleep(began.elapsed() / 4).await;
                }
                result => return result,
            }
        }
    }

    pub async fn apply(&mut self, stimulus: &Stimulus) -> Result<Outputs, Incident> {
        self.drive(stimulus, false).await.map(|outputs| self.rounded(outputs))
    }

    /// An output that may have any value passes for an expected one within its tolerance.
    pub fn expect(&mut self, outputs: impl FnOnce() -> [Outputs; 2]) {
        if self.rack.output_codings().any(|coding| coding.leeway() > 0)
            || self.tolerant_in_bursts().next().is_some()
        {
            self.expected = outputs();
        }
    }

    /// A burst's numbers come in its buffer, and so have no coding.
    fn tolerant_in_bursts(&self) -> impl Iterator<Item = &signals::Number> {
        let is_a_burst = matches!(self.pace, Pace::Burst(_));
        self.oracle
            .outputs
            .numbers
            .iter()
            .filter(move |number| is_a_burst && number.marks.is_empty() && number.tolerance > 0)
    }

    fn rounded(&self, mut outputs: Outputs) -> Outputs {
        self.tolerant_in_bursts().for_each(|number| {
            analog::round(number, number.tolerance, &mut outputs, &self.expected)
        });
        self.rack.output_codings().for_each(|coding| coding.round(&mut outputs, &self.expected));
        outputs
    }

    /// The steps that fill one burst; 1 in every other mode.
    pub fn capacity(&self) -> usize {
        if let Pace::Burst(burst) = &self.pace { burst.capacity() } else { 1 }
    }

    /// Whether it would gain from being told the next steps.
    pub fn wants_notice(&self) -> bool {
        matches!(&self.pace, Pace::Burst(burst) if !burst.is_ahead())
    }

    /// Runs steps that are about to be asked for, as many as one burst takes. Each says whether a reset comes first.
    pub async fn run_ahead(&mut self, steps: impl Iterator<Item = Call>) -> Result<(), Incident> {
        let Pace::Burst(burst) = &mut self.pace else { return Ok(()) };
        let (rest, mut entries) = (self.oracle.rest().at_once(), Vec::new());
        let reset = &[(true, rest.clone()), (false, rest)]
            [..if self.oracle.semantics == Semantics::Stable { 2 } else { 1 }];
        for (after_reset, stimulus) in steps.take_while(|step| !step.0 || self.file.reset.is_none())
        {
            let first = if after_reset { reset } else { &[] };
            if entries.len() + first.len() >= burst.capacity() {
                break;
            }
            entries.extend(first.iter().cloned().chain([(false, stimulus)]));
        }
        burst.run(&mut self.rack, &entries).await
    }

    /// The steps that were run ahead will not be asked for after all.
    pub fn forget_ahead(&mut self) {
        if let Pace::Burst(burst) = &mut self.pace {
            burst.forget();
        }
    }

    async fn drive(&mut self, stimulus: &Stimulus, reset: bool) -> Result<Outputs, Incident> {
        match &mut self.pace {
            Pace::Burst(burst) => burst.step(&mut self.rack, (reset, stimulus.clone())).await,
            Pace::Handshake(_) => {
                let mut outputs = self.call(stimulus, reset).await?;
                // Time passes only before the first call.
                let held = stimulus.at_once();
                for _ in 1..if reset { 1 } else { self.calls } {
                    outputs = self.call(&held, false).await?;
                }
                Ok(outputs)
            }
            Pace::Heartbeat(heartbeat) => {
                self.rack.write(stimulus, reset, None).await?;
                pause(self.slowed_by).await;
                let reading = heartbeat.wait(&mut self.rack).await?;
                check_read_back(self, stimulus, &reading).await.map(|()| reading.outputs)
            }
            Pace::Timed => {
                self.rack.write(stimulus, reset, None).await?;
                self.let_settle().await?;
                let outputs = self.still_outputs().await?;
                check_read_back(self, stimulus, &Reading::default()).await.map(|()| outputs)
            }
        }
    }

    /// One request of a handshake.
    async fn call(&mut self, stimulus: &Stimulus, reset: bool) -> Result<Outputs, Incident> {
        if let Pace::Handshake(handshake) = &mut self.pace {
            self.last_reading =
                handshake.request(&mut self.rack, (stimulus, reset), self.slowed_by).await?;
        }
        check_arrival(self, (stimulus, reset), &self.last_reading.clone()).await?;
        self.has_called = true;
        Ok(self.last_reading.outputs.clone())
    }

    /// Whether a step rests on a guess of how long the PLC or a card takes.
    pub fn may_be_hurried(&self) -> bool {
        match (&self.built_in, self.mode()) {
            (Some(built_in), mode) => mode == Mode::Timed && built_in.has_given_settle(),
            (None, Mode::Burst) => false,
            (None, Mode::Handshake) => !self.rack.is_one_device() && !self.proves_inputs(),
            (None, Mode::Heartbeat | Mode::Timed) => true,
        }
    }

    /// The calls that logic which takes one transition in each would need, where the bench file
    /// leaves them out. A number that it gives is a demand on the program.
    pub fn lacking_calls(&self) -> Option<usize> {
        let may_lack = self.mode() == Mode::Handshake && self.oracle.semantics == Semantics::Stable;
        Some(self.enough_calls)
            .filter(|&enough| may_lack && self.file.sync.scans.is_none() && self.calls < enough)
    }

    /// Gives the number that it replaces.
    pub fn set_calls(&mut self, calls: usize) -> usize {
        std::mem::replace(&mut self.calls, calls)
    }

    pub fn slow_down(&mut self, by: Duration) {
        self.slowed_by = by;
    }

    /// Holds `bench.reset` true for so long, so that even a slow PLC cannot miss it.
    pub async fn hold_reset(&mut self, time: Duration) -> Result<(), Incident> {
        if self.runs_freely() && self.file.has_reset_signal() {
            self.rack.write(&self.with_margins(&self.oracle.rest().into()), true, None).await?;
            pause(time).await;
        }
        Ok(())
    }

    async fn still_outputs(&mut self) -> Result<Outputs, Incident> {
        read_still(&mut self.rack, &self.file.sync, &self.oracle.outputs).await?.map(|reading| reading.outputs).map_err(|restless| {
            let names: Vec<&str> = self.oracle.outputs.names_in(&restless);
            Incident::new(
                Trouble::Restless,
                format!("the outputs never hold still: {} kept changing", listed(&names)),
                "look for a blinking output, transitions that chase each other, or a loose wire",
            )
        })
    }

    /// A second, slower look at a step that seemed to fail: what do the outputs show by now?
    /// With `patiently`, a handshake waits long enough for a gateway's cache to catch up.
    pub async fn look_again(
        &mut self,
        stimulus: &Stimulus,
        patiently: bool,
    ) -> Result<Outputs, Incident> {
        self.read_again(stimulus, patiently).await.map(|outputs| self.rounded(outputs))
    }

    async fn read_again(
        &mut self,
        stimulus: &Stimulus,
        patiently: bool,
    ) -> Result<Outputs, Incident> {
        let (settle, patiently) = (self.file.sync.settle, patiently && !self.is_built_in());
        match &mut self.pace {
            // The checksum has vouched for both the vector and the outputs.
            Pace::Burst(burst) => return Ok(burst.last.clone()),
            Pace::Handshake(handshake) => {
                let time = if patiently { handshake.catching_up() } else { settle * 4 };
                handshake.watch(&mut self.rack, &self.last_reading, time).await?;
                return Ok(self.last_reading.outputs.clone());
            }
            Pace::Heartbeat(heartbeat) => {
                for _ in 0..4 {
                    heartbeat.wait(&mut self.rack).await?;
                }
            }
            Pace::Timed => pause(settle * 8).await,
        }
        pause(self.slowed_by * 2).await;
        check_read_back(self, &self.with_margins(stimulus), &Reading::default()).await?;
        self.still_outputs().await
    }

    /// The inputs and outputs as they stand, with nothing written.
    pub async fn observe(&mut self) -> Result<(Vector, Outputs), Incident> {
        Ok((self.rack.read_back(&self.oracle.rest()).await?, self.rack.read().await?.outputs))
    }

    /// Whether the PLC's timers run on its own clock. If not, it is told how much time has passed.
    pub fn keeps_real_time(&self) -> bool {
        self.real_time
    }

    pub fn tolerance(&self) -> Option<Tolerance> {
        self.file.sync.tolerance
    }

    /// When the outputs were first read as they were read last.
    pub fn last_change(&self) -> Option<Instant> {
        self.rack.last_change()
    }

    /// The outputs under the vector that is held, with no time to settle. A PLC that scans only on
    /// request gets one.
    pub async fn glance(&mut self, held: &Vector) -> Result<Outputs, Incident> {
        let reading = match &mut self.pace {
            Pace::Handshake(_) => {
                return self
                    .call(&held.at_once(), false)
                    .await
                    .map(|outputs| self.rounded(outputs));
            }
            Pace::Heartbeat(heartbeat) => heartbeat.glance(&mut self.rack).await?,
            Pace::Timed | Pace::Burst(_) => self.rack.read().await?,
        };
        // The next write would cover up an input that was overwritten during a wait.
        check_read_back(self, held, &reading).await.map(|()| self.rounded(reading.outputs))
    }

    /// Under `timed`. A timer begins when its state does, so with timers the outputs are watched for that.
    async fn let_settle(&mut self) -> Result<(), Incident> {
        let end = Instant::now() + self.file.sync.settle + self.slowed_by;
        while self.real_time && Instant::now() < end {
            self.rack.read().await?;
            pause(Duration::from_millis(1)).await;
        }
        pause(end.saturating_duration_since(Instant::now())).await;
        Ok(())
    }

    /// Has [`Self::leave_safe`] set every device, since an earlier run may have left them driven.
    /// A PLC that cannot be reached, or now runs another program, is not written to.
    pub async fn take_over_safe_state(&mut self) -> Result<()> {
        const TRIES: u32 = 3;
        let mut result = self.connect().await;
        for _ in 1..TRIES {
            if result.is_err() {
                result = self.connect().await;
            }
        }
        result.map(|()| self.rack.touch_all()).map_err(|incident| incident.error)
    }

    /// Puts the inputs in their safe state, if any was ever written, and lets go of the devices.
    /// Tells whether there was anything to do.
    pub async fn leave_safe(&mut self) -> Result<bool> {
        // A soft PLC that has stopped drives nothing, and goes away with this bench.
        if self.fault().is_some() {
            return Ok(false);
        }
        self.slowed_by = std::time::Duration::ZERO;
        let (touched, failures) = self.rack.make_safe(&self.safe).await;
        // Under a handshake the logic sees its inputs only on a request. It may be past answering one.
        if touched && failures.is_empty() && !self.runs_freely() && self.connect().await.is_ok() {
            let safe = self.safe.clone();
            let _ = self.apply(&safe).await;
        }
        self.rack.close().await;
        if failures.is_empty() {
            return Ok(touched);
        }
        let causes: Vec<String> =
            failures.into_iter().map(|incident| incident.error.message).collect();
        Err(Error::bench(format!(
            "THE RACK MAY NOT BE SAFE: the safe state could not be set ({})",
            causes.join("; ")
        ))
        .help(format!(
            "its inputs may still be driven; set them by hand to {}",
            self.oracle.show_stimulus(&self.safe)
        )))
    }

    /// The places of each of [`Self::devices`] that [`Self::leave_safe`] sets.
    pub fn written_places(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut places = BTreeMap::<_, BTreeSet<_>>::new();
        for (name, device) in self.rack.names() {
            let entries = self.file.devices.iter().filter(|entry| entry.name.text == name);
            let inputs = entries.flat_map(|entry| &entry.signals).filter(|mapping| {
                mapping.control == Some(Control::Reset)
                    || self.oracle.inputs.find(&mapping.name.text).is_some()
            });
            places.entry(device).or_default().extend(inputs.map(|it| it.at.text.replace(' ', "")));
        }
        places
    }

    /// How [`Self::leave_safe`] left each of [`Self::devices`].
    pub fn safe_states(&self) -> BTreeMap<String, SafeState> {
        self.rack.safe_states()
    }

    /// Whether the PLC itself vouches for every input that its logic meets.
    pub fn proves_inputs(&self) -> bool {
        self.last_echo.is_some_and(|echo| echo != 0) || matches!(self.pace, Pace::Burst(_))
    }

    pub fn gaps(&self) -> Vec<Gap> {
        let own = self.built_in.iter().flat_map(|plc| plc.gaps());
        own.chain(gaps::of_bench(self)).collect()
    }

    /// Trouble that the devices got over by themselves.
    pub fn take_mended(&mut self) -> Vec<Incident> {
        self.rack.take_mended()
    }
}
