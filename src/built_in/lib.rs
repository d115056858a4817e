//! The built-in bench: the soft PLC in this process, reached over a real loopback socket.
//!
//! It must never know of plans or campaigns, so that they cannot tell it from a rack.

mod program;

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use bench::{BUILT_IN, Bench, BenchFile, OwnPlc, SPARE_CALLS, Setup};
use codegen::{self, Io, Layout, Target, Timing};
use firmware_sim::Plc;
use oracle::{Gap, GapKind, Oracle};
use programs::Origins;
use reference::{Marker, Program, Reference};
use signals::harness::{Mode, Shape};
use signals::{Interface, Outputs, Semantics, SignalSet, Stimulus};
use spec::Spec;
use text::{Error, Result, Source};

pub use program::{Prepared, as_reference, binding, prepare};

/// What the PLC runs where the user gives no program.
#[derive(Clone, Copy)]
pub enum Logic<'l> {
    GeneratedFrom(&'l Spec),
    Reference(&'l Source),
}

struct BuiltIn {
    plc: Plc,
    origins: Origins,
    notes: Vec<String>,
    /// Until the first connection, when there is a runtime to serve it on.
    listener: Option<TcpListener>,
    has_given_settle: bool,
    oracle: Arc<dyn Oracle>,
    /// The user's own program, and once it is wanted, what tells its coverage.
    own: Option<Source>,
    marker: Option<Marker>,
}

/// The bench file of a built-in PLC at this address, where a step may take `settling` scans.
pub fn bench_file(
    interface: &Interface,
    settling: usize,
    setup: &Setup,
    address: &str,
) -> Result<BenchFile> {
    setup.mode.check(interface)?;
    let layout = Layout::new(interface, setup.mode, Io::Words, None, setup.clock)?;
    let timing = timing(interface, settling, setup.mode, setup.period, setup.program.is_some());
    let timing = Timing {
        scans: setup.scans.or(timing.scans),
        settle: setup.settle.or(timing.settle),
        ..timing
    };
    BenchFile::parse(&Source::new(
        BUILT_IN,
        &codegen::bench_file(interface, &layout, address, timing),
    ))
}

pub fn bench(
    oracle: &Arc<dyn Oracle>,
    logic: Logic<'_>,
    settling: usize,
    setup: &Setup,
) -> Result<Bench> {
    let listen = || {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        Ok((listener.local_addr()?, listener))
    };
    let (address, listener) = listen().map_err(|cause: std::io::Error| {
        Error::bench(format!("the built-in PLC cannot listen on loopback: {cause}"))
            .help("check that a firewall or a sandbox allows connections to 127.0.0.1")
    })?;
    let binding = binding(&**oracle, setup.mode, setup.clock);
    let (Prepared { program, origins, mut notes }, runs) = match (&setup.program, logic) {
        (None, Logic::GeneratedFrom(spec)) => {
            let layout = Layout::new(spec, setup.mode, Io::Words, None, setup.clock)?;
            let generated = codegen::program(spec, &layout, Target::Generic, None)?;
            (prepare(&Source::new("program.st", &generated), None, false)?, None)
        }
        (Some(source), _) | (None, Logic::Reference(source)) => {
            (prepare(source, Some(&binding), setup.program.is_some())?, Some(source.clone()))
        }
    };
    let file = bench_file(
        oracle,
        settling,
        &Setup { program: runs, ..setup.clone() },
        &address.to_string(),
    )?;
    if let (Some(own), Logic::Reference(original)) = (&setup.program, logic)
        && own.text != original.text
        && let [Ok(own), Ok(original)] = [own, original].map(|source| as_reference(source, oracle))
    {
        notes.extend(own.departures_from(&original));
    }
    let mut options = firmware_sim::Options::default();
    options.period = setup.period;
    let plc = BuiltIn {
        plc: Plc::start(program, options).map_err(|error| origins.explain(error))?,
        origins,
        notes,
        listener: Some(listener),
        has_given_settle: setup.settle.is_some(),
        oracle: oracle.clone(),
        own: setup.program.clone(),
        marker: None,
    };
    Ok(Bench::new(&file, oracle, settling)?.owning(Box::new(plc)))
}

impl OwnPlc for BuiltIn {
    fn has_given_settle(&self) -> bool {
        self.has_given_settle
    }

    fn gaps(&self) -> Vec<Gap> {
        self.notes
            .iter()
            .map(|note| Gap::new(GapKind::ProgramAssumed, format!("{note}.")))
            .collect()
    }

    fn take_exercised(&mut self) -> Vec<usize> {
        if self.marker.is_none() {
            let program = self.own.as_ref().and_then(|source| Program::load(source).ok());
            self.marker = program.map(|program| Marker::new(&program, &Default::default()));
        }
        let mut new = Vec::new();
        self.marker.iter_mut().for_each(|marker| marker.add_new(&self.plc.seen(), &mut new));
        new
    }

    /// The steps are taken once more, apart from the PLC. That must end as it did there.
    fn lines_behind(
        &self,
        stimuli: &[Stimulus],
        observed: &Outputs,
        wrong: &SignalSet,
    ) -> Vec<String> {
        let lines = |program: Reference| {
            let steps = [
                &[program.rest().into()][..usize::from(program.semantics == Semantics::Stable)],
                stimuli,
            ]
            .concat();
            let (outputs, lines) = program.lines_behind(&program.initial(), &steps, wrong)?;
            (program.outputs.differing(&outputs, observed) & wrong).is_empty().then_some(lines)
        };
        self.own
            .as_ref()
            .and_then(|source| lines(as_reference(source, &self.oracle).ok()?))
            .unwrap_or_default()
    }

    fn serve(&mut self) {
        if let Some(listener) = self.listener.take() {
            tokio::spawn(self.plc.serve_modbus_tcp_in_task(listener));
        }
    }

    fn fault(&self) -> Option<Error> {
        let mut error = self.origins.explain(self.plc.fault()?);
        error.message = format!("the built-in PLC stopped: {}", error.message);
        Some(error)
    }
}

/// How long a step needs on a PLC with this scan period. A user's `own_logic` may take only one
/// transition a call; generated logic settles in one.
pub fn timing(
    interface: &Interface,
    settling: usize,
    mode: Mode,
    period: Duration,
    own_logic: bool,
) -> Timing {
    const SPARE_TIME: Duration = Duration::from_millis(30);
    let scans =
        (own_logic && interface.semantics == Semantics::Stable).then_some(settling + SPARE_CALLS);
    let settle =
        period.max(Duration::from_millis(1)) * (scans.unwrap_or(1) as u32 + 1) + SPARE_TIME;
    Timing {
        scans,
        settle: (mode == Mode::Timed).then_some(settle),
        buffer: (mode == Mode::Burst).then(|| Shape::of(interface).largest_buffer()),
    }
}
