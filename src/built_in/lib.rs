//! The built-in bench: the soft PLC in this process, reached over a real loopback socket.
//!
//! It must never know of plans or campaigns, so that they cannot tell it from a rack.

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use bench::{BUILT_IN, Bench, BenchFile, OwnPlc, SPARE_CALLS, Setup, settling};
use codegen::{self, Identifiers, Io, Layout, Target, Timing};
use firmware_sim::{Binding, Pacing, Plc, Program};
use oracle::{Gap, GapKind, LocationGraph, Oracle};
use programs::{Loaded, Origins};
use signals::Semantics;
use signals::harness::{Clock, Mode, Shape};
use spec::Model;
use text::{Error, Result, Source};

struct BuiltIn {
    plc: Plc,
    origins: Origins,
    notes: Vec<String>,
    /// Until the first connection, when there is a runtime to serve it on.
    listener: Option<TcpListener>,
    has_given_settle: bool,
}

pub fn bench(
    model: &Arc<Model>,
    graph: Option<&dyn LocationGraph>,
    setup: &Setup,
) -> Result<Bench> {
    setup.mode.check(model)?;
    let layout = Layout::new(model, setup.mode, Io::Words, None, setup.clock)?;
    let timing = timing(&**model, graph, setup.mode, setup.period, setup.program.is_some());
    let timing = Timing {
        scans: setup.scans.or(timing.scans),
        settle: setup.settle.or(timing.settle),
        ..timing
    };
    let Prepared { program, origins, notes } = match &setup.program {
        None => {
            let generated = codegen::program(model, &layout, Target::Generic, None)?;
            prepare(&Source::new("program.st", &generated), None)?
        }
        Some(source) => prepare(source, Some(&binding(model, setup.mode, setup.clock)))?,
    };
    let mut options = firmware_sim::Options::default();
    options.period = setup.period;
    let plc = Plc::start(program, options).map_err(|error| origins.explain(error))?;
    let listen = || {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        Ok((listener.local_addr()?, listener))
    };
    let (address, listener) = listen().map_err(|cause: std::io::Error| {
        Error::bench(format!("the built-in PLC cannot listen on loopback: {cause}"))
            .help("check that a firewall or a sandbox allows connections to 127.0.0.1")
    })?;
    let text = codegen::bench_file(model, &layout, &address.to_string(), timing);
    let file = BenchFile::parse(&Source::new(BUILT_IN, &text))?;
    let plc = BuiltIn {
        plc,
        origins,
        notes,
        listener: Some(listener),
        has_given_settle: setup.settle.is_some(),
    };
    Ok(Bench::new(&file, &(model.clone() as Arc<dyn Oracle>), graph)?.owning(Box::new(plc)))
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
    model: &dyn Oracle,
    graph: Option<&dyn LocationGraph>,
    mode: Mode,
    period: Duration,
    own_logic: bool,
) -> Timing {
    const SPARE_TIME: Duration = Duration::from_millis(30);
    let scans = (own_logic && model.semantics == Semantics::Stable)
        .then(|| settling(model, graph) + SPARE_CALLS);
    let settle =
        period.max(Duration::from_millis(1)) * (scans.unwrap_or(1) as u32 + 1) + SPARE_TIME;
    Timing {
        scans,
        settle: (mode == Mode::Timed).then_some(settle),
        buffer: (mode == Mode::Burst).then(|| Shape::of(model).largest_buffer()),
    }
}

/// Each signal goes by its own name, or by the one that generated code gives it.
pub fn binding(model: &Model, mode: Mode, clock: Clock) -> Binding {
    let (names, lenient) = (Identifiers::new(model), Identifiers::lenient(model));
    let spellings = |(name, (identifier, lenient)): (&str, (String, String))| {
        let mut spellings = vec![name.to_owned(), identifier, lenient];
        spellings.dedup();
        spellings
    };
    Binding {
        inputs: model
            .inputs
            .iter()
            .zip(names.inputs.into_iter().zip(lenient.inputs))
            .map(spellings)
            .collect(),
        outputs: model
            .outputs
            .iter()
            .zip(names.outputs.into_iter().zip(lenient.outputs))
            .map(spellings)
            .collect(),
        pacing: match mode {
            Mode::Handshake => Pacing::Handshake,
            Mode::Heartbeat | Mode::Timed => Pacing::Free,
            Mode::Burst => Pacing::Burst,
        },
        fingerprint: model.fingerprint(),
        numbers: [&model.inputs.numbers, &model.outputs.numbers]
            .map(|numbers| numbers.iter().map(|number| number.signal).collect()),
        client_clock: model.is_timed && clock == Clock::Runner && !mode.runs_freely(),
    }
}

/// A user's program, loaded and perhaps bound.
pub struct Prepared {
    pub program: Program,
    pub origins: Origins,
    /// What the user should know of how, a line each.
    pub notes: Vec<String>,
}

pub fn prepare(source: &Source, binding: Option<&Binding>) -> Result<Prepared> {
    let Loaded { unit, origins, mut notes } = programs::load(source)?;
    let mut program = Program::of(unit);
    if let Some(binding) = binding {
        program = program.bind(binding).map_err(|error| origins.explain(error))?;
        notes.extend(program.notes().iter().map(|note| origins.explain(note.clone())));
    }
    let line = |Error { message, help, excerpt, .. }| {
        let at = excerpt.map(|at| format!("{}:{}: ", at.file, at.line)).unwrap_or_default();
        at + &[&[message][..], &help].concat().join("; ")
    };
    Ok(Prepared { program, origins, notes: notes.into_iter().map(line).collect() })
}
