//! A user's program, loaded and bound to a specification's signals.

use codegen::Identifiers;
use firmware_sim::{Binding, Pacing, Program};
use oracle::Oracle;
use programs::{Loaded, Origins};
use reference::Reference;
use signals::Interface;
use signals::harness::{Clock, Mode};
use spec::Spec;
use text::{Error, Result, Source};

/// For the inputs and for the outputs: each goes by its own name, or by the one that generated code gives it.
fn spellings(interface: &Interface) -> [Vec<Vec<String>>; 2] {
    let spec = Spec::of_signals(interface);
    let (names, lenient) = (Identifiers::new(&spec), Identifiers::lenient(&spec));
    let sides = [
        (&interface.inputs, names.inputs, lenient.inputs),
        (&interface.outputs, names.outputs, lenient.outputs),
    ];
    sides.map(|(signals, names, lenient)| {
        let spellings = |(name, (identifier, lenient)): (&str, (String, String))| {
            let mut spellings = vec![name.to_owned(), identifier, lenient];
            spellings.dedup();
            spellings
        };
        signals.iter().zip(names.into_iter().zip(lenient)).map(spellings).collect()
    })
}

pub fn binding(oracle: &dyn Oracle, mode: Mode, clock: Clock) -> Binding {
    let [inputs, outputs] = spellings(oracle.interface());
    Binding {
        inputs,
        outputs,
        pacing: match mode {
            Mode::Handshake => Pacing::Handshake,
            Mode::Heartbeat | Mode::Timed => Pacing::Free,
            Mode::Burst => Pacing::Burst,
        },
        fingerprint: oracle.fingerprint(),
        numbers: [&oracle.inputs.numbers, &oracle.outputs.numbers]
            .map(|numbers| numbers.iter().map(|number| number.signal).collect()),
        client_clock: oracle.is_timed && clock == Clock::Runner && !mode.runs_freely(),
    }
}

/// The program under test, for a look at its code.
pub fn as_reference(source: &Source, interface: &Interface) -> Result<Reference> {
    Reference::new(
        &reference::Program::load(source)?.into(),
        interface.clone(),
        Some(&spellings(interface).concat()),
    )
}

pub struct Prepared {
    pub program: Program,
    pub origins: Origins,
    /// What the user should know of how it was read, a line each.
    pub notes: Vec<String>,
}

/// With `probes`, the PLC notes which of its code has run.
pub fn prepare(source: &Source, binding: Option<&Binding>, probes: bool) -> Result<Prepared> {
    let Loaded { mut unit, origins, mut notes } = programs::load_with(source, probes)?;
    if probes {
        iec::vm::fuse(&mut unit.code);
    }
    let mut program = Program::of(unit);
    if let Some(binding) = binding {
        program = program.bind(binding).map_err(|error| origins.explain(error))?;
        notes.extend(program.notes().iter().map(|note| origins.explain(note.clone())));
    }
    Ok(Prepared { program, origins, notes: notes.iter().map(Error::in_a_line).collect() })
}
