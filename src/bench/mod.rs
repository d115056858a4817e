//! The bench: its file, its wiring to a specification, and keeping in step with the PLC.

mod analog;
mod arrival;
mod builtin;
pub(crate) mod burst;
mod command;
mod file;
mod free_running;
mod gaps;
mod handshake;
mod incident;
mod link;
mod lock;
pub(crate) mod miswiring;
mod pacer;
pub(crate) mod probe;
mod rack;
mod safe;
#[cfg(test)]
mod tests;
mod time;
mod wiring;

use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

pub(crate) use builtin::{NAME as BUILT_IN, Setup, binding, compile, program_error, timing};
pub(crate) use file::{BenchFile, Mode, UNSET};
pub(crate) use incident::{Incident, Trouble};
pub(crate) use safe::SafeState;
pub(crate) use time::Tolerance;
pub(crate) use wiring::{Control, check_semantics};

use crate::compose::Automaton;
use crate::error::{Error, Result};
use crate::spec::{MAX_SCANS, Model, Number, Outputs, Semantics, Vector};
use crate::text::names::listed;
use builtin::{BuiltIn, SPARE_CALLS};
use burst::{Burst, Entry};
use free_running::{Heartbeat, pause, read_still};
use handshake::Handshake;
use link::Sample;
use lock::Lock;
use rack::Rack;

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
pub(crate) struct Bench {
    /// Its file, or the like, for messages.
    pub(crate) name: String,
    /// The soft PLC that it owns, if it is the built-in bench.
    built_in: Option<BuiltIn>,
    model: Arc<Model>,
    rack: Rack,
    pace: Pace,
    file: BenchFile,
    real_time: bool,
    /// What the last call of a handshake showed.
    last_sample: Sample,
    last_echo: Option<u16>,
    has_called: bool,
    /// Each step waits this much longer than the bench file says.
    slowed_by: Duration,
    /// The calls in each step of a handshake, and those that would do for any logic.
    calls: usize,
    enough_calls: usize,
    safe: Vector,
    locks: Vec<Lock>,
}

/// The most scans in which something moves during one step, or a guess where that is not known.
fn settling(model: &Model, automaton: Option<&Automaton>) -> usize {
    automaton.map_or(model.states().count().min(MAX_SCANS), |found| found.longest_settling)
}

impl Bench {
    /// Checks the whole bench against the specification. Touches no device.
    pub(crate) fn new(
        file: &BenchFile,
        model: &Arc<Model>,
        automaton: Option<&Automaton>,
    ) -> Result<Self> {
        let pace = match file.sync.mode {
            Mode::Handshake => Pace::Handshake(Handshake::new(&file.sync)),
            // One scan more, for outputs that are set before the transitions or inputs that come late.
            Mode::Heartbeat => {
                Pace::Heartbeat(Heartbeat::new(&file.sync, settling(model, automaton) + 1))
            }
            Mode::Timed => Pace::Timed,
            Mode::Burst => Pace::Burst(Burst::new(&file.sync, model).into()),
        };
        let has_echo = file.sync.mode == Mode::Handshake && file.maps(Control::Echo);
        Ok(Self {
            name: file.name.clone(),
            built_in: None,
            model: Arc::clone(model),
            rack: Rack::new(wiring::wire(file, model)?, !has_echo),
            pace,
            file: file.clone(),
            last_sample: Sample::default(),
            last_echo: None,
            has_called: false,
            slowed_by: Duration::ZERO,
            calls: file.sync.scans.unwrap_or(1),
            enough_calls: settling(model, automaton) + SPARE_CALLS,
            real_time: model.is_timed
                && match file.sync.mode {
                    Mode::Handshake => !file.maps(Control::Elapsed),
                    mode => mode.runs_freely(),
                },
            safe: wiring::safe_state(file, model)?,
            locks: Vec::new(),
        })
    }

    pub(crate) fn built_in(
        model: &Arc<Model>,
        automaton: Option<&Automaton>,
        setup: &Setup,
    ) -> Result<Self> {
        check_semantics(model, setup.mode)?;
        let (plc, file) = BuiltIn::start(model, automaton, setup)?;
        let bench = Self::new(&file, model, automaton)?;
        Ok(Self { built_in: Some(plc), ..bench })
    }

    /// Why the PLC stopped, where that is known.
    pub(crate) fn fault(&self) -> Option<Error> {
        self.built_in.as_ref()?.fault()
    }

    pub(crate) fn is_built_in(&self) -> bool {
        self.built_in.is_some()
    }

    pub(crate) fn file(&self) -> &BenchFile {
        &self.file
    }

    pub(crate) fn mode(&self) -> Mode {
        self.file.sync.mode
    }

    pub(crate) fn devices(&self) -> Vec<String> {
        self.rack.identities().into_values().collect()
    }

    pub(crate) fn shares_a_device_with(&self, other: &Self) -> bool {
        self.rack.identities().keys().any(|identity| other.rack.identities().contains_key(identity))
    }

    /// Keeps other campaigns off this bench's devices for as long as it lives.
    pub(crate) fn lock(&mut self) -> Result<()> {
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
    pub(crate) fn races(&self) -> bool {
        self.file.sync.races()
    }

    pub(crate) fn runs_freely(&self) -> bool {
        self.file.sync.mode.runs_freely()
    }

    /// Whether a step is one call of the logic.
    pub(crate) fn calls_once(&self) -> bool {
        !self.runs_freely() && self.calls == 1
    }

    /// `vector` with each number as far from the boundaries of its class as this bench needs.
    pub(crate) fn with_margins(&self, mut vector: Vector) -> Vector {
        self.rack.input_codings().for_each(|coding| coding.keep_margin(&mut vector.0));
        vector
    }

    /// The inputs that the PLC may read on their way from one value to another.
    pub(crate) fn slewing(&self) -> impl Iterator<Item = &Number> {
        let codings =
            self.rack.input_codings().filter(|coding| coding.slews() && self.runs_freely());
        codings.filter_map(|coding| coding.number.as_ref())
    }

    pub(crate) fn can_reset(&self) -> bool {
        self.file.can_reset()
    }

    /// Opens every device and reads every wire, so that a wrong one shows before anything is written.
    pub(crate) async fn connect(&mut self) -> Result<(), Incident> {
        self.built_in.iter_mut().for_each(BuiltIn::serve);
        let sample = self.rack.read_all().await?;
        let expected = self.model.fingerprint();
        if let Some(found) = sample.control(Control::Fingerprint).filter(|&found| found != expected)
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
        self.last_echo = sample.control(Control::Echo);
        match &mut self.pace {
            Pace::Handshake(handshake) => handshake.begin(&sample),
            Pace::Heartbeat(heartbeat) => heartbeat.begin(),
            Pace::Timed => {}
            Pace::Burst(burst) => {
                burst.forget();
                burst.handshake.begin(&sample);
            }
        }
        Ok(())
    }

    /// Takes the PLC to the start. Gives the outputs there, where the semantics defines them.
    pub(crate) async fn reset(&mut self) -> Result<Option<Outputs>, Incident> {
        let rest = self.with_margins(self.model.rest());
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
        match self.model.semantics {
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

    pub(crate) async fn apply(&mut self, vector: &Vector) -> Result<Outputs, Incident> {
        self.drive(vector, false).await
    }

    /// The steps that fill one burst; 1 in every other mode.
    pub(crate) fn capacity(&self) -> usize {
        if let Pace::Burst(burst) = &self.pace { burst.capacity() } else { 1 }
    }

    /// Whether it would gain from being told the next steps.
    pub(crate) fn wants_notice(&self) -> bool {
        matches!(&self.pace, Pace::Burst(burst) if !burst.is_ahead())
    }

    /// Runs steps that are about to be asked for, as many as one burst takes. Each says whether a reset comes first.
    pub(crate) async fn run_ahead(
        &mut self,
        steps: impl Iterator<Item = Entry>,
    ) -> Result<(), Incident> {
        let Pace::Burst(burst) = &mut self.pace else { return Ok(()) };
        let (rest, mut entries) = (self.model.rest(), Vec::new());
        let reset = &[(true, rest), (false, rest)]
            [..if self.model.semantics == Semantics::Stable { 2 } else { 1 }];
        for (after_reset, vector) in steps.take_while(|step| !step.0 || self.file.reset.is_none()) {
            let first = if after_reset { reset } else { &[] };
            if entries.len() + first.len() >= burst.capacity() {
                break;
            }
            entries.extend(first.iter().copied().chain([(false, vector)]));
        }
        burst.run(&mut self.rack, &entries).await
    }

    /// The steps that were run ahead will not be asked for after all.
    pub(crate) fn forget_ahead(&mut self) {
        if let Pace::Burst(burst) = &mut self.pace {
            burst.forget();
        }
    }

    async fn drive(&mut self, vector: &Vector, reset: bool) -> Result<Outputs, Incident> {
        match &mut self.pace {
            Pace::Burst(burst) => burst.step(&mut self.rack, (reset, *vector)).await,
            Pace::Handshake(_) => {
                let mut outputs = self.call(vector, reset).await?;
                // Time passes only before the first call.
                let held = self.model.without_wait(*vector);
                for _ in 1..if reset { 1 } else { self.calls } {
                    outputs = self.call(&held, false).await?;
                }
                Ok(outputs)
            }
            Pace::Heartbeat(heartbeat) => {
                self.rack.write(vector, reset, None).await?;
                pause(self.slowed_by).await;
                let sample = heartbeat.wait(&mut self.rack).await?;
                self.check_read_back(vector, sample).await.map(|()| sample.outputs)
            }
            Pace::Timed => {
                self.rack.write(vector, reset, None).await?;
                self.let_settle().await?;
                let outputs = self.still_outputs().await?;
                self.check_read_back(vector, Sample::default()).await.map(|()| outputs)
            }
        }
    }

    /// One request of a handshake.
    async fn call(&mut self, vector: &Vector, reset: bool) -> Result<Outputs, Incident> {
        if let Pace::Handshake(handshake) = &mut self.pace {
            self.last_sample =
                handshake.request(&mut self.rack, (vector, reset), self.slowed_by).await?;
        }
        self.check_arrival((vector, reset), self.last_sample).await?;
        self.has_called = true;
        Ok(self.last_sample.outputs)
    }

    /// Whether a step rests on a guess of how long the PLC or a card takes.
    pub(crate) fn may_be_hurried(&self) -> bool {
        match (&self.built_in, self.mode()) {
            (Some(built_in), mode) => mode == Mode::Timed && built_in.has_given_settle,
            (None, Mode::Burst) => false,
            (None, Mode::Handshake) => !self.rack.is_one_device() && !self.proves_inputs(),
            (None, Mode::Heartbeat | Mode::Timed) => true,
        }
    }

    /// The calls that logic which takes one transition in each would need, where the bench file
    /// leaves them out. A number that it gives is a demand on the program.
    pub(crate) fn lacking_calls(&self) -> Option<usize> {
        let may_lack = self.mode() == Mode::Handshake && self.model.semantics == Semantics::Stable;
        Some(self.enough_calls)
            .filter(|&enough| may_lack && self.file.sync.scans.is_none() && self.calls < enough)
    }

    /// Gives the number that it replaces.
    pub(crate) fn set_calls(&mut self, calls: usize) -> usize {
        std::mem::replace(&mut self.calls, calls)
    }

    pub(crate) fn slow_down(&mut self, by: Duration) {
        self.slowed_by = by;
    }

    /// Holds `bench.reset` true for so long, so that even a slow PLC cannot miss it.
    pub(crate) async fn hold_reset(&mut self, time: Duration) -> Result<(), Incident> {
        if self.runs_freely() && self.file.has_reset_signal() {
            self.rack.write(&self.with_margins(self.model.rest()), true, None).await?;
            pause(time).await;
        }
        Ok(())
    }

    async fn still_outputs(&mut self) -> Result<Outputs, Incident> {
        read_still(&mut self.rack, &self.file.sync).await?.map(|sample| sample.outputs).map_err(|restless| {
            let names: Vec<&str> = self.model.differing(&restless, &Outputs::default()).ones().map(|output| &self.model.outputs[output]).collect();
            Incident::new(
                Trouble::Restless,
                format!("the outputs never hold still: {} kept changing", listed(&names)),
                "look for a blinking output, transitions that chase each other, or a loose wire",
            )
        })
    }

    /// A second, slower look at a step that seemed to fail: what do the outputs show by now?
    /// With `patiently`, a handshake waits long enough for a gateway's cache to catch up.
    pub(crate) async fn look_again(
        &mut self,
        vector: &Vector,
        patiently: bool,
    ) -> Result<Outputs, Incident> {
        let (settle, patiently) = (self.file.sync.settle, patiently && !self.is_built_in());
        match &mut self.pace {
            // The checksum has vouched for both the vector and the outputs.
            Pace::Burst(burst) => return Ok(burst.last),
            Pace::Handshake(handshake) => {
                let time = if patiently { handshake.catching_up() } else { settle * 4 };
                handshake.watch(&mut self.rack, &self.last_sample, time).await?;
                return Ok(self.last_sample.outputs);
            }
            Pace::Heartbeat(heartbeat) => {
                for _ in 0..4 {
                    heartbeat.wait(&mut self.rack).await?;
                }
            }
            Pace::Timed => pause(settle * 8).await,
        }
        pause(self.slowed_by * 2).await;
        self.check_read_back(&self.with_margins(*vector), Sample::default()).await?;
        self.still_outputs().await
    }

    /// The inputs and outputs as they stand, with nothing written.
    pub(crate) async fn observe(&mut self) -> Result<(Vector, Outputs), Incident> {
        Ok((self.rack.read_back(&self.model.rest()).await?, self.rack.read().await?.outputs))
    }

    /// Trouble that the devices got over by themselves.
    pub(crate) fn take_mended(&mut self) -> Vec<Incident> {
        self.rack.take_mended()
    }
}
