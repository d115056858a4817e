//! Edges and latches. Each is a small machine that follows the user's own.

use signals::Outputs;

use crate::{Guard, Machine, Memory, Spec, State, StateId, Term, Transition, sorted};

/// The term that a file's `previous(input)` is until [`add_memory`] has run.
pub(crate) fn previous_to_be(own_machines: usize, input: usize) -> Term {
    Term::State(StateId { machine: own_machines + input, state: 1 })
}

/// Adds the machines that the guards and states just read call for.
pub(crate) fn add_memory(spec: &mut Spec) {
    let own = spec.machines.len();
    let terms = spec.transitions().flat_map(|id| spec.transition(id).guard.terms());
    let read = terms.filter_map(|term| match term {
        Term::State(id) => id.machine.checked_sub(own).map(Memory::Previous),
        _ => None,
    });
    let stored = spec.states().flat_map(|id| &spec.state(id).stores);
    let remembered = sorted(read.chain(stored.map(|store| Memory::Latch(store.0))));
    let renumber = |term: &mut Term| {
        if let Term::State(StateId { machine, .. }) = term
            && let Some(input) = machine.checked_sub(own)
        {
            *machine = own + remembered.partition_point(|&kept| kept < Memory::Previous(input));
        }
    };
    let states = spec.machines.iter_mut().flat_map(|machine| &mut machine.states);
    states
        .flat_map(|state| &mut state.transitions)
        .for_each(|exit| exit.guard.edit_terms(&renumber));
    spec.machines.extend(memory_machines(spec, &remembered));
    spec.remembered = remembered;
}

/// For when the T-guards have changed.
pub fn renew_memory(spec: &mut Spec) {
    spec.machines.truncate(spec.own_machines());
    let remembered = std::mem::take(&mut spec.remembered);
    spec.machines.extend(memory_machines(spec, &remembered));
    spec.remembered = remembered;
}

fn memory_machines(spec: &Spec, remembered: &[Memory]) -> Vec<Machine> {
    let machine = |memory: &Memory| match *memory {
        Memory::Previous(input) => previous(spec, input),
        Memory::Latch(output) => latch(spec, output),
    };
    remembered.iter().map(machine).collect()
}

/// A T-guard holds an edge back, so that it comes together with the other changes.
fn previous(spec: &Spec, input: usize) -> Machine {
    let is = |input| Guard::Term(Term::Input(input));
    let state = |value: usize, guard: Guard| {
        let guard = Guard::all([guard].into_iter().chain(spec.dtt.t_guards.iter().map(is)));
        let transitions = vec![Transition { to: 1 - value, guard, span: 0..0 }];
        State { name: value.to_string(), transitions, ..State::default() }
    };
    let states = vec![state(0, is(input)), state(1, is(input).negated())];
    Machine { name: format!("previous {}", &spec.inputs[input]), initial: 0, states }
}

/// Where one state sets a Boolean while another resets it, the reset wins.
fn latch(spec: &Spec, output: usize) -> Machine {
    let rest = spec.outputs.value(&Outputs::default(), output);
    let stores =
        spec.states().flat_map(|id| &spec.state(id).stores).filter(|store| store.0 == output);
    let values = sorted(stores.map(|store| store.1).chain([rest]));
    let storing = |value| {
        let states = spec.states().filter(|&id| spec.state(id).stores.contains(&(output, value)));
        Guard::any(states.map(|id| Guard::Term(Term::State(id))))
    };
    let unless = |value| match spec.outputs.number(output) {
        None if value == 1 => storing(0).negated(),
        _ => Guard::Const(true),
    };
    let guards: Vec<Guard> =
        values.iter().map(|&value| Guard::all([storing(value), unless(value)])).collect();
    let state = |(own, &value): (usize, &i32)| {
        let others = guards.iter().cloned().enumerate();
        let others = others.filter(|(to, guard)| *to != own && *guard != Guard::Const(false));
        State {
            name: value.to_string(),
            outputs: spec.outputs.with(&Outputs::default(), output, value),
            transitions: others.map(|(to, guard)| Transition { to, guard, span: 0..0 }).collect(),
            ..State::default()
        }
    };
    Machine {
        name: format!("latched {}", &spec.outputs[output]),
        initial: values.partition_point(|&value| value < rest),
        states: values.iter().enumerate().map(state).collect(),
    }
}
