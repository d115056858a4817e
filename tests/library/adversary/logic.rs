//! Random specifications, programs with and without a fault, and what brute force knows of them.

use std::collections::VecDeque;

use analysis::mutate::Mutant;
use rustc_hash::FxHashSet;
use signals::seed::Rng;
use signals::{Outputs, Semantics, Vector};
use spec::{Model, Spec, StateId, Term};

use crate::support::random_guard;

/// Brute force gives up past this many pairs of states.
const MOST_PAIRS: usize = 800;

/// Up to two machines over up to four inputs. It may never settle.
pub(super) fn random_spec(rng: &mut Rng, may_step_scans: bool) -> String {
    let mut inputs: Vec<String> = (0..=rng.below(3)).map(|input| format!("i{input}")).collect();
    let mut terms = [&inputs[..], &inputs[..]].concat();
    if rng.below(4) == 0 {
        terms.push(format!("{}(i0)", ["rising", "falling"][rng.below(2)]));
    }
    if rng.below(4) == 0 {
        inputs.push("{name: n, range: [0, 9]}".to_owned());
        terms.extend([format!("n >= {}", 1 + rng.below(4)), format!("n < {}", 5 + rng.below(4))]);
    }
    let (is_timed, is_latched) = (rng.below(2) == 0, rng.below(6) == 0);
    let sizes: Vec<usize> = (0..=rng.below(3) / 2).map(|_| 2 + rng.below(3)).collect();
    let semantics = ["scan", "scan-delayed"].get(rng.below(10)).filter(|_| may_step_scans);
    let mut text = format!(
        "semantics: {}\ninputs: [{}]\noutputs: [o0, o1, o2, o3]\nmachines:\n",
        semantics.unwrap_or(&"stable"),
        inputs.join(", ")
    );
    for (machine, &size) in sizes.iter().enumerate() {
        text += &format!("  m{machine}:\n    states:\n");
        for state in 0..size {
            let exit = |rank: usize| {
                let (other, delay) = (rng.below(sizes.len()), 2 + 2 * rng.below(3));
                let read = format!("m{other}.s{}", rng.below(sizes[other]));
                let depth = rng.below(3);
                let when =
                    random_guard(rng, &[&terms[..], std::slice::from_ref(&read)].concat(), depth);
                let to = if rank == 0 { (state + 1) % size } else { rng.below(size) };
                match rng.below(10) {
                    0 | 1 if is_timed => format!("{{to: s{to}, after: {delay}s}}"),
                    2 if is_timed => format!("{{to: s{to}, after: {delay}s, when: {when}}}"),
                    3 if is_timed => {
                        format!("{{to: s{to}, when: '{when} and after({read}, {delay}s)'}}")
                    }
                    4 if is_timed => {
                        format!(
                            "{{to: s{to}, when: '{when} and not after(m{machine}.s{state}, {delay}s)'}}"
                        )
                    }
                    _ => format!("{{to: s{to}, when: {when}}}"),
                }
            };
            let exits: Vec<String> = (0..=(state + machine + size) % 2).map(exit).collect();
            let outputs: Vec<String> =
                (0..3).filter(|_| rng.below(5) < 2).map(|one| format!("o{one}")).collect();
            let stores =
                ["set: o3, ", "reset: o3, ", ""][if is_latched { state.min(2) } else { 2 }];
            text += &format!(
                "      s{state}: {{{stores}outputs: [{}], transitions: [{}]}}\n",
                outputs.join(", "),
                exits.join(", ")
            );
        }
    }
    text
}

/// What is wrong with a program beyond what its specification can say.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quirk {
    None,
    /// A state's clock starts again when an input takes a level while it runs.
    Restarts(StateId, usize, bool),
    /// A state's clock goes on from where it stood when the state was left.
    Resumes(StateId),
    /// An output is wrong in one call of the logic, once.
    Glitches {
        call: u64,
    },
    /// An output blinks from one call until the next reset, once.
    Chatters {
        call: u64,
    },
}

/// A program. It shares no step with the model: it knows only guards.
#[derive(Debug, Clone)]
pub(super) struct Program {
    pub(super) spec: Spec,
    pub(super) quirk: Quirk,
    /// What is wrong with it, if anything.
    pub(super) fault: Option<String>,
    pub(super) is_of_timing: bool,
    /// A delay is off by far more than real time forgives.
    pub(super) is_far_off: bool,
    /// For each machine and state, where its clock stops.
    longest: Vec<Vec<u32>>,
    delays: Vec<(StateId, u32)>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct Memory {
    pub(super) states: Vec<usize>,
    pub(super) clocks: Vec<u32>,
    kept_time: u32,
    last_level: bool,
}

impl Program {
    pub(super) fn new(spec: Spec, quirk: Quirk, fault: Option<String>) -> Self {
        let mut longest: Vec<Vec<u32>> =
            spec.machines.iter().map(|machine| vec![0; machine.states.len()]).collect();
        spec.delays()
            .into_iter()
            .for_each(|(site, delay)| longest[site.machine][site.state] = delay);
        let is_of_timing = matches!(quirk, Quirk::Restarts(..) | Quirk::Resumes(_));
        Self {
            delays: spec.delays(),
            spec,
            quirk,
            fault,
            is_of_timing,
            is_far_off: is_of_timing,
            longest,
        }
    }

    pub(super) fn correct(spec: &Spec) -> Self {
        Self::new(spec.clone(), Quirk::None, None)
    }

    pub(super) fn faulty(spec: &Spec, rng: &mut Rng) -> Self {
        let timers: Vec<_> = spec.delay_terms().map(|found| found.0).collect();
        let timer = timers.get(rng.below(timers.len())).copied();
        let quirky = |quirk| Self::new(spec.clone(), quirk, Some(format!("{quirk:?}")));
        match (rng.below(12), timer) {
            (0, _) => quirky(Quirk::Glitches { call: rng.below(40) as u64 }),
            (1, _) => quirky(Quirk::Chatters { call: rng.below(200) as u64 }),
            (2 | 3, Some(timer)) => quirky(Quirk::Restarts(
                timer.site,
                rng.below(spec.switches().count()),
                rng.below(2) == 0,
            )),
            (4, Some(timer)) => quirky(Quirk::Resumes(timer.site)),
            (5..=7, Some(timer)) => {
                let (mut spec, delay) = (spec.clone(), timer.delay);
                let wrong = [delay - 1, delay + 1, delay / 3, delay * 2][rng.below(4)];
                let text = format!("{} has {wrong} ms", spec.show_transition(timer.id));
                let state = &mut spec.machines[timer.id.from.machine].states[timer.id.from.state];
                state.transitions[timer.id.rank].guard.edit_terms(&|term| {
                    if let Term::After { delay, .. } | Term::Lasted(_, delay) = term {
                        *delay = wrong;
                    }
                });
                let is_far_off = wrong.abs_diff(delay) > 1;
                Self { is_of_timing: true, is_far_off, ..Self::new(spec, Quirk::None, Some(text)) }
            }
            _ => {
                let mut mutants = Mutant::seeded(spec);
                mutants.retain(|mutant| !mutant.kind.is_of_a_delay());
                let mutant = &mutants[rng.below(mutants.len())];
                Self::new(mutant.to_spec(spec), Quirk::None, Some(mutant.text.clone()))
            }
        }
    }

    pub(super) fn initial(&self) -> Memory {
        let states: Vec<usize> = self.spec.machines.iter().map(|machine| machine.initial).collect();
        Memory { clocks: vec![0; states.len()], states, kept_time: 0, last_level: false }
    }

    pub(super) fn outputs(&self, memory: &Memory) -> Outputs {
        let states = || {
            self.spec
                .machines
                .iter()
                .zip(&memory.states)
                .map(|(machine, &state)| &machine.states[state])
        };
        let mut outputs = Outputs::default();
        states().for_each(|state| outputs.add(&state.outputs));
        states().for_each(|state| outputs.clear(&state.clears));
        outputs
    }

    pub(super) fn let_pass(&self, memory: &mut Memory, elapsed: u32) {
        for (machine, clock) in memory.clocks.iter_mut().enumerate() {
            *clock = (*clock + elapsed).min(self.longest[machine][memory.states[machine]]);
        }
    }

    /// Tells whether anything moved.
    fn scan(&self, memory: &mut Memory, vector: &Vector) -> bool {
        if let Quirk::Restarts(site, input, level) = self.quirk {
            let has_changed =
                std::mem::replace(&mut memory.last_level, vector.get(input)) != vector.get(input);
            if has_changed
                && vector.get(input) == level
                && memory.states[site.machine] == site.state
                && memory.clocks[site.machine] < self.longest[site.machine][site.state]
            {
                memory.clocks[site.machine] = 0;
            }
        }
        let before = memory.clone();
        let is_in = |id: StateId| before.states[id.machine] == id.state;
        let value = |term| match term {
            Term::Input(input) => vector.get(input),
            Term::InputIs(is) => is.holds(self.spec.inputs.value(vector, is.signal)),
            Term::State(id) => is_in(id),
            Term::After { machine, delay } => before.clocks[machine] >= delay,
            Term::Lasted(id, delay) => is_in(id) && before.clocks[id.machine] >= delay,
            Term::Output(_) | Term::OutputIs(_) => unreachable!("only a plant reads outputs"),
        };
        for (machine, &state) in before.states.iter().enumerate() {
            let exits = &self.spec.machines[machine].states[state].transitions;
            let Some(exit) =
                exits.iter().find(|exit| exit.guard.holds(&value)).filter(|exit| exit.to != state)
            else {
                continue;
            };
            (memory.states[machine], memory.clocks[machine]) = (exit.to, 0);
            if self.quirk == Quirk::Resumes(StateId { machine, state }) {
                memory.kept_time = before.clocks[machine];
            } else if self.quirk == Quirk::Resumes(StateId { machine, state: exit.to }) {
                memory.clocks[machine] = before.kept_time;
            }
        }
        *memory != before
    }

    /// One call of the logic. `None` where it never settles.
    pub(super) fn call(&self, memory: &mut Memory, vector: &Vector) -> Option<Outputs> {
        let before = self.outputs(memory);
        match self.spec.semantics {
            Semantics::Stable => {
                (0..50).any(|_| !self.scan(memory, vector)).then(|| self.outputs(memory))
            }
            semantics => {
                self.scan(memory, vector);
                Some(if semantics == Semantics::Scan { self.outputs(memory) } else { before })
            }
        }
    }

    fn next_expiry(&self, memory: &Memory) -> Option<u32> {
        let delays =
            self.delays.iter().filter(|(site, _)| memory.states[site.machine] == site.state);
        delays
            .filter_map(|(site, delay)| delay.checked_sub(memory.clocks[site.machine]))
            .filter(|&left| left > 0)
            .min()
    }
}

/// What trying every vector and many waits shows of a fault.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Truth {
    /// Some steps show wrong outputs.
    pub(super) shows: bool,
    /// Some lead to a wrong state with the right outputs.
    pub(super) can_hide: bool,
}

/// `None` for a program that can fail to settle, which no PLC would run as this one does.
pub(super) fn brute_force(model: &Model, program: &Program) -> Option<Truth> {
    if program.fault.is_none() {
        return Some(Truth::default());
    }
    let programs = [&Program::correct(model), program];
    let mut vectors = vec![model.rest()];
    for input in 0..model.inputs.len() {
        let values = model.inputs.number(input).map_or(0..=1, |number| number.range.clone());
        vectors = values
            .flat_map(|value| {
                vectors.iter().map(move |vector| model.inputs.with(vector, input, value))
            })
            .collect();
    }
    let is_stable = model.semantics == Semantics::Stable;
    let mut truth = Truth::default();
    let mut step = |pair: &[Memory; 2], vector: &Vector, elapsed: u32| {
        let (mut pair, mut shown) = (pair.clone(), Vec::new());
        for (program, memory) in programs.iter().zip(&mut pair) {
            program.let_pass(memory, elapsed);
            shown.push(program.call(memory, vector)?);
        }
        truth.shows |= shown[0] != shown[1];
        let has_parted = pair[0].states != pair[1].states || pair[0].clocks != pair[1].clocks;
        truth.can_hide |= shown[0] == shown[1] && has_parted;
        Some(pair)
    };
    let first = programs.map(Program::initial);
    let first = if is_stable { step(&first, &model.rest(), 0)? } else { first };
    let (mut seen, mut queue) = (FxHashSet::from_iter([first.clone()]), VecDeque::from([first]));
    while let Some(pair) = queue.pop_front().filter(|_| seen.len() < MOST_PAIRS) {
        for vector in &vectors {
            let applied = step(&pair, vector, 0)?;
            let from = if is_stable { &applied } else { &pair };
            let left = programs
                .iter()
                .zip(from)
                .filter_map(|(program, memory)| program.next_expiry(memory))
                .min();
            let waits = left.into_iter().flat_map(|left| [left, left.min(1000)]);
            let waited: Vec<_> =
                waits.map(|wait| step(from, vector, wait)).collect::<Option<_>>()?;
            queue.extend(
                waited.into_iter().chain([applied]).filter(|next| seen.insert(next.clone())),
            );
        }
    }
    truth.can_hide |= seen.len() >= MOST_PAIRS;
    Some(truth)
}
