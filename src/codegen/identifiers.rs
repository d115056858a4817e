//! Turns users' names into identifiers that every Structured Text compiler takes.

use rustc_hash::FxHashSet;
use signals::Number;
use signals::harness::Control;
use spec::{Spec, Term};

/// Keywords, types, standard functions and blocks, and names that OpenPLC's build uses.
const RESERVED: &str = include_str!("reserved.txt");
/// Names that only some compilers refuse. A block of the user's own may have them.
const AVOIDED: &str = "R S ADR BITADR INDEXOF SIZEOF PARAMS F_OK R_OK W_OK X_OK F_LOCK F_TLOCK \
                       F_ULOCK F_TEST SM_HOME";
const MAX_LENGTH: usize = 60;
/// The function block's input that puts it in its initial states.
pub(crate) const RESET: &str = "bench_reset";
/// The one that moves its clock.
pub(crate) const ELAPSED: &str = "bench_elapsed";
pub(crate) const SCAN: &str = "bench_scan";

pub struct Identifiers {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    /// For each machine, its active state and the one it is about to enter.
    pub(crate) states: Vec<String>,
    pub(crate) next_states: Vec<String>,
    pub(crate) clocks: Vec<String>,
    /// The type of each number among the inputs, and among the outputs.
    pub(crate) types: [Vec<&'static str>; 2],
    /// Whether the function block has the input [`ELAPSED`].
    pub(crate) takes_time: bool,
    pub(crate) block: String,
    pub(crate) program: String,
}

impl Identifiers {
    pub fn new(spec: &Spec) -> Self {
        Self::avoiding(spec, AVOIDED)
    }

    /// With the names that only some compilers refuse left as they are.
    pub fn lenient(spec: &Spec) -> Self {
        Self::avoiding(spec, "")
    }

    fn avoiding(spec: &Spec, avoided: &str) -> Self {
        let words = RESERVED.split_whitespace().chain(avoided.split_whitespace());
        let mut taken = Taken(words.map(str::to_ascii_lowercase).collect());
        // Names that are fine as they stand go first, so that none is displaced by a mended one.
        let signals = || spec.inputs.iter().chain(spec.outputs.iter());
        let kept: Vec<bool> =
            signals().map(|name| portable(name) == name && taken.claim(name)).collect();
        let mended =
            |(name, kept): (&str, bool)| if kept { name.to_owned() } else { taken.fresh(name) };
        let mut inputs: Vec<String> = signals().zip(kept).map(mended).collect();
        let outputs = inputs.split_off(spec.inputs.len());
        let mut for_machines = |suffix: &str| -> Vec<String> {
            spec.machines
                .iter()
                .map(|machine| taken.fresh(&format!("{}_{suffix}", machine.name)))
                .collect()
        };
        let (states, next_states) = (for_machines("state"), for_machines("next"));
        let clocks = if spec.is_timed { for_machines("ms") } else { Vec::new() };
        let terms = || spec.transitions().flat_map(|id| spec.transition(id).guard.terms());
        let kind = |number: &Number| {
            let constants = terms().filter_map(|term| {
                if let Term::InputIs(is) = term { Some(is.constant) } else { None }
            });
            let mut values = constants.chain([*number.range.start(), *number.range.end()]);
            if values.all(|value| value.unsigned_abs() <= i16::MAX as u32) { "INT" } else { "DINT" }
        };
        let types = [&spec.inputs.numbers, &spec.outputs.numbers]
            .map(|numbers| numbers.iter().map(kind).collect());
        let block = taken.fresh(&format!("{}_logic", spec.name));
        let program = taken.fresh(&format!("{}_harness", spec.name));
        Self {
            inputs,
            outputs,
            states,
            next_states,
            clocks,
            types,
            takes_time: spec.is_timed,
            block,
            program,
        }
    }
}

struct Taken(FxHashSet<String>);

impl Taken {
    fn claim(&mut self, name: &str) -> bool {
        let name = name.to_ascii_lowercase();
        // Typed functions, such as `INT_TO_BOOL` and `MAX_TIME`, are too many to list.
        let reserved =
            |word: &str| RESERVED.split_whitespace().any(|known| known.eq_ignore_ascii_case(word));
        let typed = name.contains('_') && name.split('_').all(reserved);
        !typed && self.0.insert(name)
    }

    fn fresh(&mut self, name: &str) -> String {
        let stem = portable(name);
        let (mut name, mut number) = (stem.clone(), 0);
        while !self.claim(&name) {
            number += 1;
            name = format!("{stem}_{number}");
        }
        name
    }
}

/// ASCII letters and digits with single underscores between them, beginning with a letter.
fn portable(name: &str) -> String {
    let ascii = deunicode::deunicode(name);
    let words: Vec<&str> =
        ascii.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let mut name = words.join("_");
    // Generated variables all begin with `bench_`.
    if !name.starts_with(|c: char| c.is_ascii_alphabetic())
        || name.to_ascii_lowercase().starts_with("bench_")
    {
        name.insert(0, 'x');
    }
    name.truncate(MAX_LENGTH);
    name.trim_end_matches('_').to_owned()
}

pub(crate) fn variable(control: Control) -> String {
    match control {
        Control::Reset => "bench_reset_line".to_owned(),
        other => other.word().replace('.', "_"),
    }
}
