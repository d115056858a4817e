//! A specification as its file has it, and the questions that it can answer without running.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use oracle::Expiry;
use signals::{Interface, Number, Semantics};
use text::names::{fold, suggest};
use text::{Error, Result, Source, show_time};

use crate::guard_parser::spelled;
use crate::{
    Comparison, Feature, Guard, Machine, Memory, Rule, State, StateId, Term, Timer, Transition,
    TransitionId, sorted,
};

#[derive(Debug, Clone)]
pub struct Spec {
    pub interface: Interface,
    /// The user's own, and then one for each of `remembered`.
    pub machines: Vec<Machine>,
    pub remembered: Vec<Memory>,
    pub plant: Vec<Feature>,
    /// The features that are in force. With none, any vector may come. Those with memory count as
    /// machines, numbered after the logic's own.
    pub confined_to: Vec<usize>,
    /// The file that the spans point into.
    pub source: Arc<Source>,
}

impl Deref for Spec {
    type Target = Interface;
    #[inline]
    fn deref(&self) -> &Interface {
        &self.interface
    }
}

impl DerefMut for Spec {
    fn deref_mut(&mut self) -> &mut Interface {
        &mut self.interface
    }
}

impl Spec {
    /// For a reader to fill in.
    pub fn empty(name: &str, semantics: Semantics) -> Self {
        let (machines, remembered, plant, confined_to, source) = Default::default();
        Self {
            interface: Interface::new(name, semantics),
            machines,
            remembered,
            plant,
            confined_to,
            source,
        }
    }

    /// With these signals, and no machines.
    pub fn of_signals(interface: &Interface) -> Self {
        Self { interface: interface.clone(), ..Self::empty("", interface.semantics) }
    }

    /// What is left of a guard while the test signals are at rest.
    pub fn at_rest(&self, guard: &Guard) -> Guard {
        let guards = self.dtt.guards();
        guard.assuming(&|term| match term {
            Term::Input(input) if guards.contains(input) => Some(self.dtt.t_guards.contains(input)),
            _ => None,
        })
    }

    #[inline]
    pub fn state(&self, id: StateId) -> &State {
        &self.machine(id.machine).states[id.state]
    }

    #[inline]
    pub fn transition(&self, id: TransitionId) -> &Transition {
        &self.state(id.from).transitions[id.rank]
    }

    #[inline]
    pub fn target(&self, id: TransitionId) -> StateId {
        StateId { machine: id.from.machine, state: self.transition(id).to }
    }

    pub fn states(&self) -> impl Iterator<Item = StateId> {
        self.machines.iter().enumerate().flat_map(|(machine, found)| {
            (0..found.states.len()).map(move |state| StateId { machine, state })
        })
    }

    /// The transitions out of `from`, first in priority first.
    #[inline]
    pub fn exits(&self, from: StateId) -> impl Iterator<Item = TransitionId> + use<> {
        (0..self.state(from).transitions.len()).map(move |rank| TransitionId { from, rank })
    }

    pub fn transitions(&self) -> impl Iterator<Item = TransitionId> {
        self.states().flat_map(|from| self.exits(from))
    }

    /// How many machines the user wrote.
    pub fn own_machines(&self) -> usize {
        self.machines.len() - self.remembered.len()
    }

    pub fn own_states(&self) -> impl Iterator<Item = StateId> {
        self.states().take_while(|id| id.machine < self.own_machines())
    }

    pub fn memory_of(&self, machine: usize) -> Option<Memory> {
        self.remembered.get(machine.checked_sub(self.own_machines())?).copied()
    }

    /// Whether a location is more than the states of the user's machines and the plant's.
    pub fn remembers(&self) -> bool {
        self.is_timed || !self.remembered.is_empty()
    }

    /// The one machine that gives an output its values.
    pub fn setter_of(&self, output: &Number) -> Option<usize> {
        self.states().find(|&id| self.state(id).decides(output)).map(|id| id.machine)
    }

    /// The specification confined to its plant, less the features named in `without`.
    pub fn confined(&self, without: &[String]) -> Result<Self> {
        let names = || self.plant.iter().map(|feature| feature.name.as_str());
        if self.plant.is_empty() {
            return Err(Error::input(format!(
                "{} has no plant features",
                self.source.path.display()
            ))
            .help(
                "describe what the real plant never does under `plant:`, or choose another suite",
            ));
        }
        if let Some(unknown) =
            without.iter().find(|name| names().all(|known| fold(known) != fold(name)))
        {
            return Err(Error::input(format!("unknown plant feature `{unknown}`"))
                .help(suggest(unknown, names())));
        }
        let kept = names()
            .enumerate()
            .filter(|(_, name)| without.iter().all(|dropped| fold(dropped) != fold(name)));
        Ok(Self { confined_to: kept.map(|found| found.0).collect(), ..self.clone() })
    }

    #[inline]
    pub fn is_confined(&self) -> bool {
        !self.confined_to.is_empty()
    }

    /// The features in force that have memory.
    pub(crate) fn memories(&self) -> impl Iterator<Item = &Machine> {
        self.confined_to.iter().filter_map(|&feature| match &self.plant[feature].rule {
            Rule::Memory(machine, _) => Some(machine),
            Rule::Exclusive(_) | Rule::Always(_) => None,
        })
    }

    /// A machine of the logic, or past those, of the plant.
    #[inline]
    pub fn machine(&self, number: usize) -> &Machine {
        let memory = || self.memories().nth(number - self.machines.len());
        self.machines.get(number).or_else(memory).unwrap_or(&self.machines[0])
    }

    /// The states of the logic, then those of the plant.
    pub fn all_states(&self) -> impl Iterator<Item = StateId> {
        let machines = self.machines.iter().chain(self.memories()).enumerate();
        machines.flat_map(|(machine, found)| {
            (0..found.states.len()).map(move |state| StateId { machine, state })
        })
    }

    /// The states whose time some transitions of `site` read, each with the delay.
    pub fn delays_in(site: StateId, exits: &[Transition]) -> impl Iterator<Item = (StateId, u32)> {
        exits.iter().flat_map(|exit| exit.guard.terms()).filter_map(move |term| match term {
            Term::After { delay, .. } => Some((site, delay)),
            Term::Lasted(state, delay) => Some((state, delay)),
            _ => None,
        })
    }

    /// The same for all transitions, in order.
    pub fn delays(&self) -> Vec<(StateId, u32)> {
        sorted(self.states().flat_map(|site| Self::delays_in(site, &self.state(site).transitions)))
    }

    pub fn longest_delay(&self, machine: usize) -> Option<u32> {
        let delays = self.is_timed.then(|| self.delays()).into_iter().flatten();
        delays.filter(|delay| delay.0.machine == machine).map(|delay| delay.1).max()
    }

    /// The timer that sets a transition off: the first one in its guard, unless that only holds it back.
    pub fn timer(&self, id: TransitionId) -> Option<Timer> {
        let exit = self.transition(id);
        let (site, delay) = Self::delays_in(id.from, std::slice::from_ref(exit)).next()?;
        let holds_back = |guard: &Guard| matches!(guard, Guard::Not(inner) if **inner == Guard::Term(Term::Lasted(site, delay)));
        let is_trigger = !holds_back(&exit.guard) && !exit.guard.operands().iter().any(holds_back);
        (is_trigger && self.target(id) != id.from).then_some(Timer { id, site, delay })
    }

    /// Every delay that a guard reads, negated or not, each with its place among that guard's terms.
    pub fn delay_terms(&self) -> impl Iterator<Item = (Timer, usize)> {
        self.transitions().filter(|_| self.is_timed).flat_map(|id| {
            let terms = self.transition(id).guard.terms().into_iter().enumerate();
            terms.filter_map(move |(position, term)| match term {
                Term::After { delay, .. } => Some((Timer { id, site: id.from, delay }, position)),
                Term::Lasted(site, delay) => Some((Timer { id, site, delay }, position)),
                _ => None,
            })
        })
    }

    /// Its place among all transitions.
    pub fn goal(&self, id: TransitionId) -> usize {
        self.transitions().take_while(|&other| other != id).count()
    }

    pub fn expiry(&self, timer: Timer) -> Expiry {
        Expiry { goal: self.goal(timer.id), clock: timer.site.machine, delay: timer.delay }
    }

    /// The timers that set a transition off.
    pub fn triggers(&self) -> impl Iterator<Item = Timer> {
        self.transitions().filter(|_| self.is_timed).filter_map(|id| self.timer(id))
    }

    pub fn show_state(&self, id: StateId) -> String {
        match self.memory_of(id.machine) {
            Some(Memory::Previous(input)) => {
                format!("{}previous({})", ["not ", ""][id.state], spelled(&self.inputs[input]))
            }
            Some(Memory::Latch(output)) => {
                format!("{} kept at {}", &self.outputs[output], self.state(id).name)
            }
            None => format!(
                "{}.{}",
                spelled(&self.machine(id.machine).name),
                spelled(&self.state(id).name)
            ),
        }
    }

    pub(crate) fn show_states(&self, states: impl Iterator<Item = StateId>) -> String {
        bracketed(&states.map(|id| self.show_state(id)).collect::<Vec<_>>())
    }

    pub fn show_transition(&self, id: TransitionId) -> String {
        let (from, to) = (self.show_state(id.from), spelled(&self.state(self.target(id)).name));
        let (delay, guard) = self.transition(id).timing();
        let after = delay.map(|delay| format!(" after {}", show_time(delay))).unwrap_or_default();
        match guard {
            Guard::Const(true) => format!("{from} -> {to}{after}"),
            guard => format!("{from} -> {to}{after} when {}", self.show_guard(&guard)),
        }
    }

    /// The guard as a file spells it.
    pub fn show_guard(&self, guard: &Guard) -> String {
        let edge = |guard: &Guard| {
            self.show_edge(guard.operands()).filter(|_| matches!(guard, Guard::And(_)))
        };
        if let Some(edge) = edge(guard) {
            return edge;
        }
        let operands = guard.operands().iter().map(|operand| {
            let text = self.show_guard(operand);
            let is_comparison =
                matches!(operand, Guard::Term(Term::InputIs(_) | Term::OutputIs(_)));
            let is_loose = operand.precedence() <= guard.precedence() && edge(operand).is_none();
            if is_loose || is_comparison && matches!(guard, Guard::Not(_)) {
                format!("({text})")
            } else {
                text
            }
        });
        let compared = |name: &str, is: &Comparison| {
            format!("{} {} {}", spelled(name), is.relation.sign(), is.constant)
        };
        let joined = |word: &str| operands.collect::<Vec<_>>().join(word);
        match guard {
            Guard::Const(value) => value.to_string(),
            Guard::Term(Term::Input(input)) => spelled(&self.inputs[*input]),
            Guard::Term(Term::Output(output)) => spelled(&self.outputs[*output]),
            Guard::Term(Term::State(id)) => self.show_state(*id),
            Guard::Term(Term::InputIs(is)) => compared(&self.inputs[is.signal], is),
            Guard::Term(Term::OutputIs(is)) => compared(&self.outputs[is.signal], is),
            Guard::Term(Term::Lasted(id, delay)) => {
                format!("after({}, {})", self.show_state(*id), show_time(*delay))
            }
            Guard::Term(Term::After { delay, .. }) => format!("after {}", show_time(*delay)),
            Guard::Not(inner) if matches!(**inner, Guard::Not(_)) => {
                format!("not {}", self.show_guard(inner))
            }
            Guard::Not(_) => format!("not {}", joined("")),
            Guard::And(_) => joined(" and "),
            Guard::Xor(_) => joined(" xor "),
            Guard::Or(_) => joined(" or "),
            Guard::Implies(_) => joined(" implies "),
        }
    }

    /// `rising(x)` or `falling(x)`, if that is what these two say together.
    fn show_edge(&self, pair: &[Guard]) -> Option<String> {
        let (word, now, before) = match pair {
            [now, Guard::Not(before)] => ("rising", now, &**before),
            [Guard::Not(now), before] => ("falling", &**now, before),
            _ => return None,
        };
        let (&Guard::Term(Term::Input(input)), Guard::Term(Term::State(id))) = (now, before) else {
            return None;
        };
        (self.memory_of(id.machine) == Some(Memory::Previous(input)))
            .then(|| format!("{word}({})", spelled(&self.inputs[input])))
    }
}

pub(crate) fn bracketed(parts: &[String]) -> String {
    if let [one] = parts { one.clone() } else { format!("({})", parts.join(", ")) }
}
