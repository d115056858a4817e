//! Edges and latches. Each is a small machine that follows the user's own.

use super::numbers::sorted;
use super::{Guard, Machine, Outputs, Spec, State, StateId, Term, Transition};

/// What such a machine remembers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Memory {
    /// An input as the scan before read it: false in state 0, true in state 1.
    Previous(usize),
    /// The value that a state last gave an output.
    Latch(usize),
}

impl Spec {
    /// How many machines the user wrote.
    pub(crate) fn own_machines(&self) -> usize {
        self.machines.len() - self.remembered.len()
    }

    pub(crate) fn own_states(&self) -> impl Iterator<Item = StateId> {
        self.states().take_while(|id| id.machine < self.own_machines())
    }

    pub(crate) fn memory_of(&self, machine: usize) -> Option<Memory> {
        self.remembered.get(machine.checked_sub(self.own_machines())?).copied()
    }

    /// Whether a location is more than the states of the user's machines and the plant's.
    pub(crate) fn remembers(&self) -> bool {
        self.is_timed || !self.remembered.is_empty()
    }

    /// The term that a file's `previous(input)` is until [`Self::add_memory`] has run.
    pub(super) fn previous_to_be(own_machines: usize, input: usize) -> Term {
        Term::State(StateId { machine: own_machines + input, state: 1 })
    }

    /// Adds the machines that the guards and states just read call for.
    pub(super) fn add_memory(&mut self) {
        let own = self.machines.len();
        let terms = self.transitions().flat_map(|id| self.transition(id).guard.terms());
        let read = terms.filter_map(|term| match term {
            Term::State(id) => id.machine.checked_sub(own).map(Memory::Previous),
            _ => None,
        });
        let stored = self.states().flat_map(|id| &self.state(id).stores);
        let remembered = sorted(read.chain(stored.map(|store| Memory::Latch(store.0))));
        let renumber = |term: &mut Term| {
            if let Term::State(StateId { machine, .. }) = term
                && let Some(input) = machine.checked_sub(own)
            {
                *machine = own + remembered.partition_point(|&kept| kept < Memory::Previous(input));
            }
        };
        let states = self.machines.iter_mut().flat_map(|machine| &mut machine.states);
        states
            .flat_map(|state| &mut state.transitions)
            .for_each(|exit| exit.guard.edit_terms(&renumber));
        self.machines.extend(self.memory_machines(&remembered));
        self.remembered = remembered;
    }

    /// For when the T-guards have changed.
    pub(crate) fn renew_memory(&mut self) {
        self.machines.truncate(self.own_machines());
        let remembered = std::mem::take(&mut self.remembered);
        self.machines.extend(self.memory_machines(&remembered));
        self.remembered = remembered;
    }

    fn memory_machines(&self, remembered: &[Memory]) -> Vec<Machine> {
        let machine = |memory: &Memory| match *memory {
            Memory::Previous(input) => self.previous(input),
            Memory::Latch(output) => self.latch(output),
        };
        remembered.iter().map(machine).collect()
    }

    /// A T-guard holds an edge back, so that it comes together with the other changes.
    fn previous(&self, input: usize) -> Machine {
        let is = |input| Guard::Term(Term::Input(input));
        let state = |value: usize, guard: Guard| {
            let guard = Guard::all([guard].into_iter().chain(self.dtt.t_guards.ones().map(is)));
            let transitions = vec![Transition { to: 1 - value, guard, span: 0..0 }];
            State { name: value.to_string(), transitions, ..State::default() }
        };
        let states = vec![state(0, is(input)), state(1, is(input).negated())];
        Machine { name: format!("previous {}", &self.inputs[input]), initial: 0, states }
    }

    /// Where one state sets a Boolean while another resets it, the reset wins.
    fn latch(&self, output: usize) -> Machine {
        let rest = self.output_value(&Outputs::default(), output);
        let stores =
            self.states().flat_map(|id| &self.state(id).stores).filter(|store| store.0 == output);
        let values = sorted(stores.map(|store| store.1).chain([rest]));
        let storing = |value| {
            let states =
                self.states().filter(|&id| self.state(id).stores.contains(&(output, value)));
            Guard::any(states.map(|id| Guard::Term(Term::State(id))))
        };
        let unless = |value| match self.output_number(output) {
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
                outputs: self.with_output(Outputs::default(), output, value),
                transitions: others
                    .map(|(to, guard)| Transition { to, guard, span: 0..0 })
                    .collect(),
                ..State::default()
            }
        };
        Machine {
            name: format!("latched {}", &self.outputs[output]),
            initial: values.partition_point(|&value| value < rest),
            states: values.iter().enumerate().map(state).collect(),
        }
    }
}
