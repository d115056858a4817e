//! Turns the registers into the machines of a specification.

use std::collections::BTreeSet;

use signals::{MAX_BOOLEANS, MAX_NUMBERS, Number, Semantics, Signals};
use spec::{Guard, Machine, Spec, State, StateId, Term, Transition};
use text::names::fold;

use super::simplify::{is_never, positive, simplified, while_in};
use super::tidy::{Output, Shown, exits_mut, keep_needed, prune, terms, tidy};
use super::{ALWAYS, Register, Role, Scan, Type, after_cases, and, is_in, not, unique};

fn transitions(register: &Register, own: StateId) -> Vec<Transition> {
    let cases = register.cases.iter().map(|(condition, to)| (while_in(own, condition), *to));
    let cases: Vec<_> = cases.filter(|case| case.0 != Guard::Const(false)).collect();
    let (mut exits, mut open, mut seen) = (Vec::new(), ALWAYS, BTreeSet::new());
    for &(_, to) in cases.iter().filter(|case| seen.insert(case.1)) {
        // One to its own state stays for now: it may start a timer afresh.
        let guard = after_cases(Guard::Const(false), to, &cases);
        if !is_never(&and(&open, &guard)) {
            let guard = simplified(guard, &open);
            open = and(&open, &not(&guard));
            exits.push(Transition { to, guard, span: 0..0 });
        }
    }
    exits
}

/// Takes away the first state of a machine, which nothing leads to.
fn drop_state(machines: &mut [Machine], dropped: StateId) {
    let machine = &mut machines[dropped.machine];
    machine.states.remove(0);
    machine.initial -= 1;
    exits_mut(std::slice::from_mut(machine)).for_each(|exit| exit.to -= 1);
    let renumbered = |mut term| {
        if let Term::State(read) | Term::Lasted(read, _) = &mut term
            && read.machine == dropped.machine
        {
            let Some(state) = read.state.checked_sub(1) else { return Guard::Const(false) };
            read.state = state;
        }
        Guard::Term(term)
    };
    exits_mut(machines).for_each(|exit| exit.guard = exit.guard.substituted(&renumbered));
}

/// In a specification a transition to its own source restarts no timer. So a timed state that has
/// one gets a twin to go to and fro with; any other loses it, as far as the order allows.
fn settle_loops(machines: &mut [Machine]) {
    let timed: BTreeSet<StateId> = terms(machines)
        .filter_map(|term| if let Term::Lasted(state, _) = term { Some(state) } else { None })
        .collect();
    for id in timed {
        let states = &mut machines[id.machine].states;
        let (twin, mut copy) = (StateId { state: states.len(), ..id }, states[id.state].clone());
        let Some(back) = states[id.state].transitions.iter_mut().find(|exit| exit.to == id.state)
        else {
            continue;
        };
        back.to = twin.state;
        copy.name += "_again";
        states.push(copy);
        let either = |term| match term {
            Term::State(state) if state == id => Guard::any([id, twin].map(is_in)),
            Term::Lasted(state, delay) if state == id => {
                Guard::any([id, twin].map(|state| Guard::Term(Term::Lasted(state, delay))))
            }
            other => Guard::Term(other),
        };
        exits_mut(machines).for_each(|exit| exit.guard = exit.guard.substituted(&either));
    }
    for (machine, found) in machines.iter_mut().enumerate() {
        for (state, found) in found.states.iter_mut().enumerate() {
            let (own, mut held_back) = (StateId { machine, state }, ALWAYS);
            for Transition { to, guard, .. } in std::mem::take(&mut found.transitions) {
                let guard = while_in(own, &guard);
                match to == state {
                    true => held_back = and(&held_back, &not(&guard)),
                    false => found.transitions.extend(with_delays(
                        own,
                        to,
                        simplified(and(&guard, &held_back), &ALWAYS),
                    )),
                }
            }
        }
    }
}

/// A state's own time is written as `after`, with a transition for each alternative that has one.
fn with_delays(own: StateId, to: usize, guard: Guard) -> Vec<Transition> {
    let delay = |guard: &Guard| match guard {
        Guard::Term(Term::Lasted(state, delay)) if *state == own => Some(*delay),
        _ => None,
    };
    let split = |guard: Guard| {
        let parts = if let Guard::And(parts) = guard { parts } else { vec![guard] };
        (
            parts.iter().filter_map(delay).max(),
            Guard::all(parts.into_iter().filter(|part| delay(part).is_none())),
        )
    };
    let is_timed = |guard: &Guard| split(guard.clone()).0.is_some();
    let alternatives = match guard {
        Guard::Or(alternatives) if alternatives.iter().any(is_timed) => alternatives,
        whole => vec![whole],
    };
    let transition = |(delay, rest): (Option<u32>, Guard)| Transition {
        to,
        guard: rest.after(own.machine, delay),
        span: 0..0,
    };
    alternatives.into_iter().map(split).map(transition).collect()
}

impl Scan<'_> {
    /// `None` where anything was refused. With `actions_first`, the runtime runs the actions of a
    /// scan before its transitions.
    pub(crate) fn finish(mut self, name: &str, line: usize, actions_first: bool) -> Option<Spec> {
        let mut spec = Spec::empty(name, Semantics::Scan);
        let (inputs, outputs) = self.declare_signals(&mut spec, line)?;
        let machine = |(machine, register): (usize, &Register)| {
            let state = |(state, name): (usize, &String)| State {
                name: name.clone(),
                transitions: transitions(register, StateId { machine, state }),
                ..State::default()
            };
            Machine {
                name: register.name.clone(),
                initial: register.initial,
                states: register.states.iter().enumerate().map(state).collect(),
            }
        };
        spec.machines = self.registers.iter().enumerate().map(machine).collect();
        let renumber = |term: &mut Term| {
            if let Term::Input(signal) | Term::InputIs(spec::Comparison { signal, .. }) = term {
                *signal = inputs.partition_point(|input| input < signal);
            }
        };
        exits_mut(&mut spec.machines).for_each(|exit| exit.guard.edit_terms(&renumber));
        let mut kept: Vec<usize> = (0..self.registers.len())
            .filter(|&register| self.registers[register].is_drawn)
            .collect();
        let shown = tidy(&spec, &kept, &outputs, actions_first);
        if actions_first && shown.iter().all(Option::is_some) {
            spec.semantics = Semantics::ScanDelayed;
        }
        for (number, (Output { register, values }, shown)) in outputs.iter().zip(shown).enumerate()
        {
            let Shown { is_kept, states } = shown
                .filter(|_| actions_first == (spec.semantics == Semantics::ScanDelayed))
                .unwrap_or_else(|| {
                    kept.push(*register);
                    let states = values
                        .iter()
                        .enumerate()
                        .map(|(state, &value)| (StateId { machine: *register, state }, value));
                    Shown { is_kept: false, states: states.collect() }
                });
            for (id, value) in states {
                let outputs = spec.outputs.with(&spec.state(id).outputs, number, value);
                let state = &mut spec.machines[id.machine].states[id.state];
                if is_kept { state.stores.push((number, value)) } else { state.outputs = outputs }
            }
        }
        self.dropped.into_iter().for_each(|state| drop_state(&mut spec.machines, state));
        _ = keep_needed(&mut spec.machines, kept);
        prune(&mut spec);
        settle_loops(&mut spec.machines);
        exits_mut(&mut spec.machines).for_each(|exit| exit.guard = positive(&exit.guard, false));
        make_distinct(spec.machines.iter_mut().map(|machine| &mut machine.name));
        for machine in &mut spec.machines {
            make_distinct(machine.states.iter_mut().map(|state| &mut state.name));
        }
        crate::read_back(&spec, line, self.remarks)
    }

    /// Gives the variables that are inputs, and the outputs.
    fn declare_signals(
        &mut self,
        spec: &mut Spec,
        line: usize,
    ) -> Option<(Vec<usize>, Vec<Output>)> {
        let (mut inputs, mut outputs) = (Vec::new(), Vec::new());
        for found in 0..self.variables.len() {
            let (variable, usage) = self.variables[found].clone();
            let (name, is_number) =
                (&variable.name, matches!(variable.kind, Type::Whole(_) | Type::Real(_)));
            let is_output = variable.role == Role::Output
                || usage.is_written && (variable.role == Role::Shared || !usage.is_read);
            let is_input =
                !is_output && !usage.is_written && (variable.role == Role::Input || usage.is_read);
            if matches!(variable.kind, Type::Time | Type::Other(_))
                || variable.role == Role::Constant
            {
                if matches!(variable.role, Role::Input | Role::Output) {
                    self.remarks.note(variable.line, format!("`{name}` is left out: the chart does not use it, and it is no Boolean or number"));
                }
            } else if variable.role == Role::Local && variable.is_setting() && !usage.is_written {
                self.remarks.note(variable.line, format!("nothing assigns `{name}`, so it is taken for a constant; if it is set from outside, declare it as an input"));
            } else if is_output {
                let register = self.register_of(found);
                let values: Vec<i32> = self.variables[found].1.values.iter().copied().collect();
                let range = values[0].min(0)..=values[values.len() - 1].max(0);
                add(&mut spec.outputs, name, is_number.then_some(range));
                outputs.push(Output { register, values });
            } else if is_input {
                let range = match &variable.kind {
                    Type::Whole(None) | Type::Real(None) => {
                        let values = || usage.values.iter().copied();
                        let first = values()
                            .map(|value| value.saturating_sub(1))
                            .fold(i16::MIN.into(), i32::min);
                        let last = values()
                            .map(|value| value.saturating_add(1))
                            .fold(i16::MAX.into(), i32::max);
                        self.remarks.note(variable.line, format!("the file gives `{name}` no range, so it gets whole numbers from {first} to {last}; put in its own"));
                        Some(first..=last)
                    }
                    Type::Whole(range) | Type::Real(range) => range.clone(),
                    _ => None,
                };
                add(&mut spec.inputs, name, range);
                inputs.push(found);
            }
        }
        if !spec.inputs.is_within_limits() || !spec.outputs.is_within_limits() {
            self.remarks.refuse(
                line,
                format!("the chart has more signals than the limit of {MAX_BOOLEANS} Booleans and {MAX_NUMBERS} numbers"),
            );
        }
        if outputs.is_empty() {
            self.remarks.note(line, "the chart sets no output, so a campaign sees nothing of it until `scanbench instrument` adds O-actions");
        }
        (!self.remarks.is_refused()).then_some((inputs, outputs))
    }
}

fn add(
    Signals { names, numbers, .. }: &mut Signals,
    name: &str,
    range: Option<std::ops::RangeInclusive<i32>>,
) {
    numbers.extend(range.map(|range| Number::new(names.len(), numbers.len(), range)));
    _ = names.add(name);
}

pub(crate) fn make_distinct<'n>(names: impl Iterator<Item = &'n mut String>) {
    let mut taken = BTreeSet::new();
    for name in names {
        *name = unique(name, |name| taken.contains(&fold(name)));
        taken.insert(fold(name));
    }
}
