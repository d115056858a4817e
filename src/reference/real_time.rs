//! A program's timers, for a PLC that keeps real time.
//!
//! There a step takes time, and in the reference it takes none. That makes no difference only where
//! the program uses time just to compare how long something has lasted with a preset.

use circuit::{Binary, Circuit, Gate, Stopwatches, Unary, Wire};
use iec::vm::code::MILLISECOND;
use oracle::{Location, Oracle, Running, Timers};
use signals::Stimulus;
use text::{Error, Result};

use crate::Reference;
use crate::lower::Lowered;

/// Whether a gate takes a time, and may give something that does not just rise or fall with it.
fn bends_time(circuit: &Circuit, wire: Wire) -> bool {
    let gate = circuit.gates[wire];
    let keeps_order = match gate {
        Gate::Binary(binary, ..) => {
            use Binary::{Add, Div, Max, Min, Mul, Sub};
            let moves = || gate.operands().any(|it| circuit.facts[it].moves_with_time);
            matches!(binary, Add(_) | Sub(_) | Mul(_) | Div(_) | Min(_) | Max(_))
                || binary.compares().is_some() && moves()
        }
        Gate::Unary(Unary::Wrap(int) | Unary::WrapInDoubt(int), _) => int.bits >= 32,
        Gate::Unary(unary, _) => matches!(unary, Unary::Cast(..) | Unary::RoundToEven(_)),
        _ => true,
    };
    !keeps_order && circuit.bears(wire) && gate.operands().any(|it| circuit.facts[it].is_a_time)
}

impl Reference {
    /// The same reference, able to judge a PLC on its own clock.
    pub fn in_real_time(&self) -> Result<Self> {
        let why = match &*self.lowered {
            Ok(lowered) => self.use_of_time(lowered),
            Err(why) => Some((*why).to_owned()),
        };
        match why.filter(|_| self.is_timed) {
            Some(why) => Err(Error::input(format!("{} cannot be judged on a PLC that keeps real time: {why}", self.program.source.path.display()))
                .help("use a bench that tells the PLC the time, as the built-in one does under `handshake`; or list only outputs that do not depend on it")),
            None => Self { is_for_real_time: true, ..self.clone() }.started(),
        }
    }

    fn use_of_time(&self, Lowered { circuit, remembered, probes, .. }: &Lowered) -> Option<String> {
        let is_a_time = |wire: Wire| circuit.facts[wire].is_a_time && circuit.bears(wire);
        if let Some(output) = circuit.outputs.iter().position(|&wire| is_a_time(wire)) {
            return Some(format!(
                "the output `{}` is computed from the time",
                &self.outputs[output]
            ));
        }
        let mut times = remembered.iter().filter(|it| is_a_time(it.1));
        let own = times.find_map(|time| {
            self.layout.named.iter().find(|it| it.cell == time.0 && !it.is_built_in)
        });
        if let Some(variable) = own {
            return Some(format!("it keeps a time of its own in `{}`", variable.name));
        } else if self.program.origins.text().contains("`rung RTO`(") {
            return Some("it has a retentive timer".to_owned());
        }
        let bent = circuit.wires().find(|&wire| bends_time(circuit, wire))?;
        let place =
            probes.get(&bent).and_then(|&probe| self.program.places[probe as usize].as_ref());
        let place = place.map(|it| format!(", near {}:{}", self.program.file_of(it), it.line));
        Some(format!(
            "it computes with a time, or reads one from the scan before{}",
            place.unwrap_or_default()
        ))
    }

    fn watches(&self, at: &Location) -> Stopwatches {
        self.layout.watches(at, self.clocks())
    }

    /// The clocks that a leg starts, and whether each starts at 0.
    fn started_in(&self, from: &Location, leg: &Stimulus) -> Vec<(usize, bool)> {
        let (before, after) = (self.watches(from), self.watches(&self.after(from, leg)));
        after
            .running()
            .filter(|it| it.1.start > before.starts)
            .map(|it| (it.0, it.1.is_fresh))
            .collect()
    }
}

/// A clock is a comparison of a time.
impl Timers for Reference {
    fn clocks(&self) -> usize {
        Self::clocks(self)
    }

    fn shortest_delay(&self) -> Option<u32> {
        let circuit = self.circuit().ok()?;
        let presets =
            circuit.clocks.iter().flat_map(|clock| circuit.gates[clock.comparison].operands());
        // Logix counts in milliseconds.
        let delay = |preset: i64| {
            u32::try_from(if preset % MILLISECOND == 0 { preset / MILLISECOND } else { preset })
                .ok()
        };
        presets.filter_map(|wire| delay(circuit.known[wire]?)).filter(|&delay| delay > 0).min()
    }

    fn running(&self, at: &Location) -> Vec<Running> {
        let (now, watches) = (self.layout.times(at)[0], self.watches(at));
        let ahead = watches.running().filter(|it| it.1.deadline > now);
        ahead
            .map(|(clock, it)| Running { clock, delay: it.delay, left: (it.deadline - now) as u32 })
            .collect()
    }

    fn advanced(&self, at: &Location, by: u32) -> Location {
        self.layout.later(at, by)
    }

    fn restarted_in(&self, from: &Location, leg: &Stimulus) -> Vec<usize> {
        self.started_in(from, leg).into_iter().map(|it| it.0).collect()
    }

    /// Timers that began together, and are as long, end in one scan.
    fn any_order_will_do(&self, from: &Location, leg: &Stimulus) -> bool {
        let (end, watches) = (self.layout.times(from)[0] + i64::from(leg.wait), self.watches(from));
        let due = || {
            watches
                .running()
                .filter(|it| it.1.deadline <= end)
                .map(|it| (it.1.start, it.1.deadline))
        };
        due().min() == due().max()
    }

    fn doubt_in(&self, from: &Location, leg: &Stimulus) -> Option<String> {
        let (clock, _) = self.started_in(from, leg).into_iter().find(|it| !it.1)?;
        Some(format!(
            "the timer in {} goes on from a time that real time has blurred",
            self.show_clock(from, clock)
        ))
    }

    fn show_clock(&self, _at: &Location, clock: usize) -> String {
        let place = (*self.lowered).as_ref().ok().and_then(|lowered| {
            let probe = lowered.probes.get(&lowered.circuit.clocks.get(clock)?.comparison)?;
            self.program.places[*probe as usize].as_ref()
        });
        place.map_or("the program".to_owned(), |it| {
            format!("`{}`, at {}:{},", it.shown(), self.program.file_of(it), it.line)
        })
    }
}
