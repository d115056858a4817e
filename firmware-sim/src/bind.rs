//! What the built-in harness is to be put around.

use iec::bind::Wanted;
use iec::compile::Unit;
use iec::error::{Error, Result};

use crate::harness::{Harness, MAX_SIGNALS, Pacing};

/// The signals to find in a program. Each is a list of accepted spellings, the first being the
/// one to show. Letter case is ignored.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Binding {
    /// What the harness writes before it calls the logic.
    pub inputs: Vec<Vec<String>>,
    /// What the harness reads afterwards.
    pub outputs: Vec<Vec<String>>,
    /// When the logic runs.
    pub pacing: Pacing,
    /// What the harness shows as `bench.fingerprint`.
    pub fingerprint: u16,
    /// Which of the inputs, and which of the outputs, are numbers. Any numeric type will do.
    pub numbers: [Vec<usize>; 2],
    /// Timers run only by the milliseconds that the client sends with each call.
    pub client_clock: bool,
}

pub(crate) fn bind(unit: &Unit, binding: &Binding) -> Result<Harness> {
    if binding.inputs.len().max(binding.outputs.len()) > MAX_SIGNALS {
        let help = format!("the harness takes {MAX_SIGNALS} inputs and as many outputs");
        return Err(Error::new("there are too many signals to bind", help));
    }
    let mut signals = Vec::new();
    for (side, numbers) in [&binding.inputs, &binding.outputs].into_iter().zip(&binding.numbers) {
        signals.extend(
            side.iter().enumerate().map(|(index, spellings)| Wanted {
                spellings,
                is_number: numbers.contains(&index),
            }),
        );
    }
    let Binding { pacing, fingerprint, client_clock, .. } = *binding;
    let bound = iec::bind::bind(unit, &signals, binding.inputs.len())?;
    Ok(Harness { pacing, fingerprint, client_clock, bound })
}
