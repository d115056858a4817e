//! The built-in bench: firmware-sim in this process, reached over a real loopback socket.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use firmware_sim::{Binding, Pacing, Plc, Program};

use super::{BenchFile, Mode};
use crate::codegen::{self, Identifiers, Layout, Target};
use crate::compose::Automaton;
use crate::error::{Error, Result};
use crate::spec::{MAX_SCANS, Model, Semantics};
use crate::text::Source;

/// A user's program may set outputs a call late and pass through states of its own.
const SPARE_CALLS: usize = 2;

#[derive(Debug, Clone, Default)]
pub(crate) struct Setup {
    /// The user's own program; without one, the generated program runs.
    pub(crate) program: Option<PathBuf>,
    pub(crate) mode: Mode,
    pub(crate) scans: Option<usize>,
    pub(crate) period: Duration,
}

pub(crate) struct BuiltIn {
    plc: Plc,
    source: Source,
    pub(crate) file: BenchFile,
}

impl BuiltIn {
    pub(crate) fn start(
        model: &Model,
        automaton: Option<&Automaton>,
        setup: &Setup,
    ) -> Result<Self> {
        let mut layout = Layout::new(model, setup.mode);
        let mut scans = setup.scans;
        let (source, program) = match &setup.program {
            None => {
                let source = Source::new(
                    "program.st",
                    &codegen::program(model, &layout, Target::Generic, None)?,
                );
                let program = compile(&source)?;
                (source, program)
            }
            Some(path) => {
                layout.self_checks = false;
                scans = scans.or(calls_for_own_logic(model, automaton));
                let source = Source::read(path)?;
                let bound = compile(&source)?.bind(&binding(model));
                let program = bound.map_err(|error| program_error(&source, error))?;
                (source, program)
            }
        };
        let mut options = firmware_sim::Options::default();
        options.period = setup.period;
        let plc = Plc::start(program, options).map_err(|error| program_error(&source, error))?;
        let address =
            plc.serve_modbus_tcp(SocketAddr::from((Ipv4Addr::LOCALHOST, 0))).map_err(|cause| {
                Error::bench(format!("the built-in PLC cannot listen on loopback: {cause}"))
                    .help("check that a firewall or a sandbox allows connections to 127.0.0.1")
            })?;
        let text = codegen::bench_file(model, &layout, &address.to_string(), scans);
        Ok(Self { plc, source, file: BenchFile::parse(&Source::new("built-in bench", &text))? })
    }

    /// Why the PLC stopped, if it did.
    pub(crate) fn fault(&self) -> Option<Error> {
        let mut error = program_error(&self.source, self.plc.fault()?);
        error.message = format!("the built-in PLC stopped: {}", error.message);
        Some(error)
    }
}

/// How often to call logic that may take only one transition a call, for a step to settle.
pub(crate) fn calls_for_own_logic(model: &Model, automaton: Option<&Automaton>) -> Option<usize> {
    let settling =
        automaton.map_or(model.states().count().min(MAX_SCANS), |found| found.longest_settling);
    (model.semantics == Semantics::Stable).then_some(settling + SPARE_CALLS)
}

/// Each signal goes by its own name, or by the one that generated code gives it.
pub(crate) fn binding(model: &Model) -> Binding {
    let names = Identifiers::new(model);
    let spellings = |(name, identifier): (&str, String)| vec![name.to_owned(), identifier];
    Binding {
        inputs: model.inputs.iter().zip(names.inputs).map(spellings).collect(),
        outputs: model.outputs.iter().zip(names.outputs).map(spellings).collect(),
        pacing: Pacing::Handshake,
        fingerprint: model.fingerprint(),
    }
}

pub(crate) fn compile(source: &Source) -> Result<Program> {
    Program::compile(&source.text).map_err(|error| program_error(source, error))
}

pub(crate) fn program_error(source: &Source, error: firmware_sim::Error) -> Error {
    source.error(&error.span.unwrap_or(0..0), error.message).help(error.help)
}
