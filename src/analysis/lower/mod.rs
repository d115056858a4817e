//! Turns machines into a circuit, to plan on without composing them.

mod goals;

use std::sync::Arc;

use circuit::{Binary, Bounds, Builder, Circuit, Clock, Num, Wire};
use rustc_hash::FxHashMap;
use signals::Semantics;
use spec::{Comparison, Guard, Model, Relation, StateId, Term, TransitionId};

/// A transition as gates.
struct Exit {
    id: TransitionId,
    /// The site of its whole guard, and that of its target.
    guard: Wire,
    target: Wire,
    /// Each term of the guard, with its site.
    terms: Vec<(Term, Wire)>,
}

struct Lowering<'m> {
    model: &'m Model,
    out: Builder,
    /// For each machine, the plant's too: its state, and when it entered that if a guard asks.
    states: Vec<Wire>,
    entered: Vec<Option<Wire>>,
    /// The registers that hold terms as the scan before had them.
    earlier: FxHashMap<Term, Wire>,
    /// Where the lines of the file end.
    lines: Vec<usize>,
}

pub(crate) fn circuit_of(model: &Model) -> Arc<Circuit> {
    let (mut out, logic) = (Builder::default(), model.machines.len());
    (0..model.inputs.len()).for_each(|input| _ = out.input(model.inputs.number(input).is_none()));
    let state = |machine: usize| {
        let initial = model.machine(machine).initial as i64;
        if machine < logic { out.register(initial, false) } else { out.aside(false, initial) }
    };
    let states = (0..model.machine_count()).map(state).collect();
    let (mut entered, delays) = (vec![None; logic], model.delays());
    delays.iter().for_each(|(site, _)| {
        _ = entered[site.machine].get_or_insert_with(|| out.register(0, false))
    });
    let lines = model.source.text.match_indices('\n').map(|found| found.0).collect();
    let mut lowering =
        Lowering { model, out, states, entered, earlier: FxHashMap::default(), lines };
    for &(site, delay) in &delays {
        let (runs, comparison) = (lowering.is_in(site), lowering.has_lasted(site.machine, delay));
        lowering.out.clocks.push(Clock { comparison, runs });
    }
    let next: Vec<Wire> = (0..logic).map(|machine| lowering.machine(machine, &delays)).collect();
    let [before, after] =
        [lowering.states[..logic].to_vec(), next.clone()].map(|states| lowering.outputs(&states));
    let shown = if model.semantics == Semantics::ScanDelayed { &before } else { &after };
    shown.iter().for_each(|&output| lowering.out.output(output));
    lowering.plant(&next, [&before, &after]);
    lowering.seed_range_ends();
    Circuit::new(lowering.out).into()
}

fn operator(relation: Relation) -> Binary {
    let operators = [Binary::Eq, Binary::Ne, Binary::Lt, Binary::Le, Binary::Gt, Binary::Ge];
    operators[relation as usize](Num::Signed)
}

impl Lowering<'_> {
    fn is_in(&mut self, id: StateId) -> Wire {
        self.out.equals(self.states[id.machine], id.state as i64)
    }

    fn time_in_state(&mut self, machine: usize) -> Wire {
        self.out.binary(
            Binary::Sub(Num::Signed),
            Wire::NOW,
            self.entered[machine].unwrap_or(Wire::NOW),
        )
    }

    fn has_lasted(&mut self, machine: usize, delay: u32) -> Wire {
        let time = self.time_in_state(machine);
        self.out.with(Binary::Ge(Num::Signed), time, delay.into())
    }

    fn compare(&mut self, number: Wire, is: Comparison) -> Wire {
        self.out.with(operator(is.relation), number, is.constant.into())
    }

    /// Only the plant reads `outputs`.
    fn term(&mut self, term: Term, outputs: &[Wire]) -> Wire {
        match term {
            Term::Input(input) => self.out.inputs[input],
            Term::Output(output) => outputs[output],
            Term::InputIs(is) => self.compare(self.out.inputs[is.signal], is),
            Term::OutputIs(is) => self.compare(outputs[is.signal], is),
            Term::State(id) => self.is_in(id),
            Term::After { machine, delay } => self.has_lasted(machine, delay),
            Term::Lasted(id, delay) => {
                let (is_in, has_lasted) = (self.is_in(id), self.has_lasted(id.machine, delay));
                self.out.and(is_in, has_lasted)
            }
        }
    }

    fn guard(&mut self, guard: &Guard, term: &mut impl FnMut(&mut Self, Term) -> Wire) -> Wire {
        let operands: Vec<Wire> =
            guard.operands().iter().map(|operand| self.guard(operand, term)).collect();
        match guard {
            Guard::Const(value) => self.out.constant((*value).into()),
            Guard::Term(own) => term(self, *own),
            Guard::Not(_) => self.out.not(operands[0]),
            Guard::And(_) => self.out.all(&operands),
            Guard::Or(_) => self.out.any(&operands),
            Guard::Xor(_) => operands
                .into_iter()
                .fold(Wire::FALSE, |odd, next| self.out.binary(Binary::Xor, next, odd)),
            Guard::Implies(_) => self.out.choose(operands[0], operands[1], Wire::TRUE),
        }
    }

    fn exit(&mut self, id: TransitionId) -> Exit {
        let (transition, mut terms) = (self.model.transition(id), Vec::new());
        let guard = self.guard(&transition.guard, &mut |this, term| {
            let value = this.term(term, &[]);
            terms.push_mut((term, this.out.site(value))).1
        });
        let target = self.out.constant(transition.to as i64);
        Exit { id, guard: self.out.site(guard), target: self.out.site(target), terms }
    }

    /// Gives its next state.
    fn machine(&mut self, machine: usize, delays: &[(StateId, u32)]) -> Wire {
        let (model, own) = (self.model, self.states[machine]);
        let mut choices = Vec::new();
        for state in
            (0..model.machines[machine].states.len()).map(|state| StateId { machine, state })
        {
            let exits: Vec<Exit> = model.exits(state).map(|id| self.exit(id)).collect();
            let stays = self.out.constant(state.state as i64);
            let stays = self.out.site(stays);
            if machine < model.own_machines() {
                self.seed_state(state, &exits, stays);
            }
            choices.push(
                exits
                    .iter()
                    .rfold(stays, |rest, exit| self.out.choose(exit.guard, exit.target, rest)),
            );
        }
        let next = self.by_state(own, &choices, 0);
        self.out.set_next(own, next);
        if let Some(entered) = self.entered[machine] {
            let moves = self.out.binary(Binary::Ne(Num::Signed), next, own);
            let began = self.out.choose(moves, Wire::NOW, entered);
            let site = self.out.site(began);
            self.out.set_next(entered, site);
            let first = delays.partition_point(|delay| delay.0.machine < machine);
            let own_delays = delays[first..].iter().take_while(|delay| delay.0.machine == machine);
            own_delays.for_each(|&delay| self.seed_timer(delay, [next, began, site]));
        }
        next
    }

    /// The one of `choices` that a state names, counting from `first`. By halves, for long charts.
    fn by_state(&mut self, state: Wire, choices: &[Wire], first: usize) -> Wire {
        const IN_A_ROW: usize = 32;
        if choices.len() > IN_A_ROW {
            let half = choices.len() / 2;
            let [low, high] = [(&choices[..half], first), (&choices[half..], first + half)]
                .map(|it| self.by_state(state, it.0, it.1));
            let is_low = self.out.with(Binary::Lt(Num::Signed), state, (first + half) as i64);
            return self.out.choose(is_low, low, high);
        }
        choices.iter().enumerate().rfold(choices[choices.len() - 1], |rest, (number, &choice)| {
            let is_in = self.out.equals(state, (first + number) as i64);
            self.out.choose(is_in, choice, rest)
        })
    }

    /// Their values in these states of the logic's machines.
    fn outputs(&mut self, states: &[Wire]) -> Vec<Wire> {
        let (model, mut givers) = (self.model, vec![Vec::new(); self.model.outputs.len()]);
        for id in model.states() {
            let state = model.state(id);
            let booleans = (state.outputs.true_signals() | &state.clears.true_signals()).iter();
            for output in booleans.chain(
                model.outputs.numbers.iter().filter(|it| state.decides(it)).map(|it| it.signal),
            ) {
                let is_in = self.out.equals(states[id.machine], id.state as i64);
                givers[output].push((is_in, model.outputs.value(&state.outputs, output)));
            }
        }
        let output =
            |(output, givers): (usize, Vec<(Wire, i32)>)| match model.outputs.number(output) {
                // A latch comes last, and gives way to the state that sets it.
                Some(number) => givers.iter().rfold(
                    self.out.constant(number.rest().into()),
                    |rest, &(is_in, value)| {
                        let value = self.out.constant(value.into());
                        self.out.choose(is_in, value, rest)
                    },
                ),
                None => {
                    let [clears, sets] = [0, 1].map(|value| {
                        self.out.any(&Vec::from_iter(
                            givers.iter().filter(|it| it.1 == value).map(|it| it.0),
                        ))
                    });
                    let keeps = self.out.not(clears);
                    self.out.and(sets, keeps)
                }
            };
        givers.into_iter().enumerate().map(output).collect()
    }

    /// The plant sees the outputs before a step, and moves once the logic has settled.
    fn plant(&mut self, next: &[Wire], [before, after]: [&[Wire]; 2]) {
        let (model, mut rules) = (self.model, Vec::new());
        for constraint in model.constraints() {
            let holds = self.guard(&constraint.guard, &mut |this, term| this.term(term, before));
            let applies = constraint.only_in.map_or(Wire::TRUE, |state| self.is_in(state));
            rules.push(self.out.choose(applies, holds, Wire::TRUE));
        }
        self.out.allowed = self.out.all(&rules);
        for machine in next.len()..model.machine_count() {
            let is_still = |(own, next): (usize, &Wire)| {
                self.out.binary(Binary::Eq(Num::Signed), *next, self.states[own])
            };
            let still: Vec<Wire> = next
                .iter()
                .enumerate()
                .filter(|_| model.semantics == Semantics::Stable)
                .map(is_still)
                .collect();
            let (is_still, own, states) =
                (self.out.all(&still), self.states[machine], &model.machine(machine).states);
            let mut choices = Vec::new();
            for (number, state) in states.iter().enumerate() {
                choices.push(state.transitions.iter().rfold(
                    self.out.constant(number as i64),
                    |rest, exit| {
                        let (guard, to) = (
                            self.guard(&exit.guard, &mut |this, term| this.term(term, after)),
                            self.out.constant(exit.to as i64),
                        );
                        self.out.choose(guard, to, rest)
                    },
                ));
            }
            let settled =
                (0..states.len().min(64)).fold(own, |state, _| self.by_state(state, &choices, 0));
            let next = self.out.choose(is_still, settled, own);
            self.out.set_next(own, next);
        }
    }
}

/// The user's states, less those that are plainly never entered but by a C-guard.
pub(crate) fn possible_states(model: &Model) -> Vec<StateId> {
    let (circuit, guards) = (circuit_of(model), model.dtt.guards());
    let range = |input| match model.inputs.number(input) {
        Some(number) => ((*number.range.start()).into(), (*number.range.end()).into()),
        None if guards.contains(input) => [i64::from(model.dtt.t_guards.contains(input)); 2].into(),
        None => (0, 1),
    };
    let bounds = Bounds::always(&circuit, &Vec::from_iter((0..model.inputs.len()).map(range)));
    model
        .own_states()
        .filter(|id| bounds.0[circuit.registers[id.machine].wire].contains(id.state as i64))
        .collect()
}
