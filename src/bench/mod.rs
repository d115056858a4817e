//! The bench: its file, its wiring to a specification, and keeping in step with the PLC.

mod analog;
mod builtin;
pub(crate) mod burst;
mod command;
mod file;
mod free_running;
mod handshake;
mod incident;
mod link;
mod lock;
mod pacer;
pub(crate) mod probe;
mod rack;
#[cfg(test)]
mod tests;
mod time;
mod wiring;

use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use builtin::{Setup, binding, compile, program_error, timing};
pub(crate) use file::{BenchFile, Mode, UNSET};
pub(crate) use incident::{Incident, Trouble};
pub(crate) use time::Tolerance;
pub(crate) use wiring::{Control, check_semantics};

use crate::compose::Automaton;
use crate::error::{Error, Result};
use crate::spec::{MAX_SCANS, Model, Number, Outputs, Semantics, Vector};
use crate::text::names::listed;
use builtin::BuiltIn;
use burst::{Burst, Entry};
use command::ResetCommand;
use file::Sync;
use free_running::{Heartbeat, pause, read_still};
use handshake::Handshake;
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
    sync: Sync,
    reset_signal: bool,
    real_time: bool,
    reset_command: Option<ResetCommand>,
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
        Ok(Self {
            name: file.name.clone(),
            built_in: None,
            model: Arc::clone(model),
            rack: Rack::new(wiring::wire(file, model)?),
            pace,
            sync: file.sync.clone(),
            reset_signal: file.maps(Control::Reset) || file.sync.mode == Mode::Burst,
            real_time: model.is_timed
                && match file.sync.mode {
                    Mode::Handshake => !file.maps(Control::Elapsed),
                    mode => mode.runs_freely(),
                },
            reset_command: file.reset.clone(),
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

    pub(crate) fn mode(&self) -> Mode {
        self.sync.mode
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
        self.sync.races()
    }

    pub(crate) fn runs_freely(&self) -> bool {
        self.sync.mode.runs_freely()
    }

    /// Whether a step is one call of the logic.
    pub(crate) fn calls_once(&self) -> bool {
        !self.runs_freely() && self.sync.scans.is_none_or(|scans| scans == 1)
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
        self.reset_signal || self.reset_command.is_some()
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
                "load the program that was generated from this specification, and put the PLC in RUN",
            ));
        }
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
        if let Some(command) = self.reset_command.clone() {
            self.rack.write(&rest, false, None).await?;
            self.rack.close().await;
            command.run().await?;
            pause(command.wait).await;
            self.await_boot().await?;
        }
        if self.reset_signal {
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
                Err(incident)
                    if incident.trouble.tries().is_none() && began.elapsed() < BOOTING =>
                {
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
        for (after_reset, vector) in
            steps.take_while(|step| !step.0 || self.reset_command.is_none())
        {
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
            Pace::Handshake(handshake) => {
                let held = self.model.without_wait(*vector);
                handshake.step(&mut self.rack, [vector, &held], reset).await
            }
            Pace::Heartbeat(heartbeat) => {
                self.rack.write(vector, reset, None).await?;
                Ok(heartbeat.wait(&mut self.rack).await?.outputs)
            }
            Pace::Timed => {
                self.rack.write(vector, reset, None).await?;
                self.let_settle().await?;
                let outputs = self.still_outputs().await?;
                // Nothing else shows that a black box got what was written.
                self.check_stimuli(vector).await?;
                Ok(outputs)
            }
        }
    }

    async fn still_outputs(&mut self) -> Result<Outputs, Incident> {
        read_still(&mut self.rack, &self.sync).await?.map(|sample| sample.outputs).map_err(|restless| {
            let names: Vec<&str> = self.model.differing(&restless, &Outputs::default()).ones().map(|output| &self.model.outputs[output]).collect();
            Incident::new(
                Trouble::Restless,
                format!("the outputs never hold still: {} kept changing", listed(&names)),
                "look for a blinking output, transitions that chase each other, or a loose wire",
            )
        })
    }

    async fn check_stimuli(&mut self, vector: &Vector) -> Result<(), Incident> {
        let (held, model) = (self.rack.read_back(vector).await?, &self.model);
        let wrong = (0..model.inputs.len())
            .filter(|&input| model.input_value(&held, input) != model.input_value(vector, input));
        let Some(first) = wrong.clone().next() else { return Ok(()) };
        let names: Vec<&str> = wrong.map(|input| &self.model.inputs[input]).collect();
        Err(Incident::new(
            Trouble::Stimulus,
            format!(
                "{} does not read back as written ({})",
                listed(&names),
                model.input_value(vector, first)
            ),
            "the program or an HMI may own that input, or its card restarted; map it to a place that only the bench writes",
        ))
    }

    /// A second, slower look at a step that seemed to fail: were the inputs as written, and what
    /// do the outputs show by now?
    pub(crate) async fn look_again(&mut self, vector: &Vector) -> Result<Outputs, Incident> {
        let vector = &self.with_margins(*vector);
        match &mut self.pace {
            // The checksum has vouched for both the vector and the outputs.
            Pace::Burst(burst) => return Ok(burst.last),
            Pace::Handshake(_) => pause(self.sync.settle * 4).await,
            Pace::Heartbeat(heartbeat) => {
                for _ in 0..4 {
                    heartbeat.wait(&mut self.rack).await?;
                }
            }
            Pace::Timed => pause(self.sync.settle * 8).await,
        }
        self.check_stimuli(vector).await?;
        match &self.pace {
            Pace::Handshake(handshake) => handshake.read_again(&mut self.rack).await,
            _ => self.still_outputs().await,
        }
    }

    /// The inputs and outputs as they stand, with nothing written.
    pub(crate) async fn observe(&mut self) -> Result<(Vector, Outputs), Incident> {
        Ok((self.rack.read_back(&self.model.rest()).await?, self.rack.read().await?.outputs))
    }

    /// Trouble that the devices got over by themselves.
    pub(crate) fn take_mended(&mut self) -> Vec<Incident> {
        self.rack.take_mended()
    }

    /// Puts the inputs in their safe state, if any was ever written, and lets go of the devices.
    /// Tells whether there was anything to do.
    pub(crate) async fn leave_safe(&mut self) -> Result<bool> {
        // A soft PLC that has stopped drives nothing, and goes away with this bench.
        if self.fault().is_some() {
            return Ok(false);
        }
        let (touched, failures) = self.rack.make_safe(&self.safe).await;
        // Under a handshake the logic sees its inputs only on a request. It may be past answering one.
        if touched && failures.is_empty() && !self.runs_freely() && self.connect().await.is_ok() {
            let safe = self.safe;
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
            self.model.show_vector(&self.safe)
        )))
    }
}
