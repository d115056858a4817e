//! The faults that a plan should expose in machines: each term and each priority deciding, each
//! threshold and timer off by one, each timer started at the wrong time.

use std::collections::BTreeSet;

use circuit::{Binary, Change, Goal, Num, Origin, Weight, Wire};
use signals::Semantics;
use spec::{Comparison, Guard, StateId, Term};
use text::{Span, show_time};

use super::{Exit, Lowering};

/// Each transition is tried against so many of those after it, and so many other targets.
const RIVALS: usize = 4;
/// A timer is left running while each input changes. Beyond so many inputs, only those that its
/// machine reads are made sure of.
const MOST_INPUTS: usize = 32;
/// Beyond so many, only those that its state reads are reported.
const FEW_INPUTS: usize = 8;

impl Lowering<'_> {
    fn seed(&mut self, change: Change, span: &Span, message: String) {
        let source = &self.model.source;
        let origin = Origin {
            file: source.path.display().to_string(),
            line: self.lines.partition_point(|&at| at < span.start) + 1,
            message,
        };
        self.out.goals.push(Goal { changes: vec![change], weight: Weight::Counted, origin });
    }

    fn is_for_tests(&self, term: Term) -> bool {
        term.input().is_some_and(|input| {
            self.model.dtt.t_guards.contains(input) || self.model.dtt.c_guards.contains(input)
        })
    }

    /// `stays` is the site of the state that follows where no guard holds.
    pub(super) fn seed_state(&mut self, state: StateId, exits: &[Exit], stays: Wire) {
        let (model, mut has_its_turn) = (self.model, self.is_in(state));
        for (rank, exit) in exits.iter().enumerate() {
            let guard = &model.transition(exit.id).guard;
            if !guard.terms().into_iter().any(|term| self.is_for_tests(term))
                || model.at_rest(guard) != Guard::Const(false)
            {
                self.seed_exit(exit, &exits[rank + 1..], has_its_turn);
            }
            let passes = self.out.not(exit.guard);
            has_its_turn = self.out.and(has_its_turn, passes);
        }
        let count = model.machines[state.machine].states.len();
        let other = self.out.constant(((state.state + 1) % count) as i64);
        let leaves = self.out.change(stays, other, has_its_turn);
        self.out.goals.push(Goal::extra(leaves));
    }

    fn seed_exit(&mut self, exit: &Exit, later: &[Exit], has_its_turn: Wire) {
        let (model, transition) = (self.model, self.model.transition(exit.id));
        let name = format!(
            "{} -> {}",
            model.show_state(exit.id.from),
            model.state(model.target(exit.id)).name
        );
        let seed = |this: &mut Self, site, faulty, fault: String| {
            let change = this.out.change(site, faulty, has_its_turn);
            this.seed(change, &transition.span, format!("{name} {fault}"));
        };
        seed(self, exit.guard, Wire::FALSE, "never fires".to_owned());
        for &(term, site) in
            exit.terms.iter().filter(|it| !self.is_for_tests(it.0)).collect::<Vec<_>>()
        {
            let shown = model.show_guard(&Guard::Term(term));
            [(Wire::FALSE, "false"), (Wire::TRUE, "true")].into_iter().for_each(|(value, word)| {
                seed(self, site, value, format!("takes `{shown}` as always {word}"))
            });
            for other in beside(term) {
                let faulty = self.term(other, &[]);
                seed(
                    self,
                    site,
                    faulty,
                    format!("has `{}` for `{shown}`", model.show_guard(&Guard::Term(other))),
                );
            }
        }
        // Inputs do not change at the very moment that a timer runs out, unless a step is one scan.
        let is_timed = |exit: &Exit| {
            model.semantics == Semantics::Stable
                && exit.terms.iter().any(|it| matches!(it.0, Term::After { .. } | Term::Lasted(..)))
        };
        let is_rival = |rival: &&Exit| {
            model.target(rival.id) != model.target(exit.id)
                && model.at_rest(&model.transition(rival.id).guard) != Guard::Const(false)
        };
        for rival in later.iter().filter(is_rival).take(RIVALS) {
            let circuit::Gate::Site(own) = self.out.gates[exit.guard] else { continue };
            let yields = self.out.not(rival.guard);
            let faulty = self.out.and(own, yields);
            if is_timed(exit) || is_timed(rival) {
                let change = self.out.change(exit.guard, faulty, has_its_turn);
                self.out.goals.push(Goal::extra(change));
            } else {
                seed(
                    self,
                    exit.guard,
                    faulty,
                    format!(
                        "gives way to the transition to {}",
                        model.state(model.target(rival.id)).name
                    ),
                );
            }
        }
        // Any other wrong target shows at once.
        let (states, fires) =
            (&model.machines[exit.id.from.machine].states, self.out.and(has_its_turn, exit.guard));
        let looks_alike = |&state: &usize| {
            state != transition.to && states[state].outputs == states[transition.to].outputs
        };
        for target in (0..states.len())
            .map(|step| (transition.to + step) % states.len())
            .take(64)
            .filter(looks_alike)
            .take(RIVALS)
        {
            let faulty = self.out.constant(target as i64);
            let change = self.out.change(exit.target, faulty, fires);
            self.out.goals.push(Goal::extra(change));
        }
    }

    /// `site` passes on `began`, the time at which the machine entered the state `next`.
    pub(super) fn seed_timer(
        &mut self,
        (state, delay): (StateId, u32),
        [next, began, site]: [Wire; 3],
    ) {
        let (model, span) = (self.model, &self.model.state(state).span);
        let name = format!("the timer of {} in {}", show_time(delay), model.show_state(state));
        let (is_in, will_be) = (self.is_in(state), self.out.equals(next, state.state as i64));
        // Less than a quarter of the delay would not show in real time.
        let (quarter, is_late) =
            (delay.div_ceil(4), self.has_lasted(state.machine, delay - delay / 2));
        let [has_run, is_early, is_out, will_be_out] = [
            self.has_lasted(state.machine, quarter),
            self.out.not(is_late),
            self.out.not(is_in),
            self.out.not(will_be),
        ];
        let (leaves, enters) = (self.out.and(is_in, will_be_out), self.out.and(is_out, will_be));
        let had_run = self.out.aside(true, 0);
        let remembered = self.out.choose(leaves, has_run, had_run);
        self.out.set_next(had_run, remembered);
        let (goes_on, sooner) = (
            self.out.and(enters, had_run),
            self.out.with(Binary::Sub(Num::Signed), Wire::NOW, quarter.into()),
        );
        let faulty = self.out.choose(goes_on, sooner, began);
        self.seed(
            Change { site, faulty, strikes: goes_on },
            span,
            format!("{name} is not restarted when its state is entered again"),
        );

        let own =
            model.states().filter(|id| id.machine == state.machine).flat_map(|id| model.exits(id));
        let read = own.flat_map(|id| model.transition(id).guard.terms()).filter_map(Term::input);
        let inputs: BTreeSet<usize> = read
            .chain((0..model.inputs.len()).filter(|_| model.inputs.len() <= MOST_INPUTS))
            .collect();
        let is_read_here = |input| {
            model
                .exits(state)
                .flat_map(|id| model.transition(id).guard.terms())
                .any(|term| term.input() == Some(input))
        };
        let is_running = self.out.all(&[is_in, will_be, has_run, is_early]);
        for input in inputs
            .into_iter()
            .filter(|&input| !self.is_for_tests(Term::Input(input)))
            .collect::<Vec<_>>()
        {
            let marks =
                model.inputs.number(input).map(|number| number.marks.iter().skip(1).take(RIVALS));
            let at_least = |&constant| {
                Term::InputIs(Comparison {
                    signal: input,
                    relation: spec::Relation::AtLeast,
                    constant,
                })
            };
            for term in
                marks.map_or(vec![Term::Input(input)], |marks| marks.map(at_least).collect())
            {
                let (now, before) = (self.term(term, &[]), self.before(term));
                // An input on which the state is left cannot change while it stays.
                let stays_with = |value| {
                    model.semantics != Semantics::Stable
                        || !model.exits(state).take_while(|&id| model.moves(id)).any(|id| {
                            model
                                .at_rest(&model.transition(id).guard)
                                .assuming(&|other| (other == term).then_some(value))
                                == Guard::Const(true)
                        })
                };
                for (high, low, word) in [(now, before, "rises"), (before, now, "falls")]
                    .into_iter()
                    .filter(|_| stays_with(true) && stays_with(false))
                {
                    let is_low = self.out.not(low);
                    let strikes = self.out.all(&[is_running, high, is_low]);
                    let faulty = self.out.choose(strikes, Wire::NOW, began);
                    let message = format!(
                        "{name} starts again when `{}` {word}",
                        model.show_guard(&Guard::Term(term))
                    );
                    let change = Change { site, faulty, strikes };
                    match model.inputs.len() <= FEW_INPUTS || is_read_here(input) {
                        true => self.seed(change, span, message),
                        false => self.out.goals.push(Goal::extra(change)),
                    }
                }
            }
        }
    }

    /// A term as the scan before had it.
    fn before(&mut self, term: Term) -> Wire {
        if let Some(&known) = self.earlier.get(&term) {
            return known;
        }
        let at_rest = self.model.value(term, &oracle::Location::default(), &self.model.rest());
        let (now, before) = (self.term(term, &[]), self.out.aside(true, at_rest.into()));
        self.out.set_next(before, now);
        *self.earlier.entry(term).or_insert(before)
    }

    pub(super) fn seed_range_ends(&mut self) {
        for number in &self.model.inputs.numbers {
            for end in [*number.range.start(), *number.range.end()] {
                let is_there = self.out.equals(self.out.inputs[number.signal], end.into());
                self.out.goals.push(Goal::sight(is_there));
            }
        }
    }
}

/// A term with its threshold or its delay off by one, either way.
fn beside(term: Term) -> impl Iterator<Item = Term> {
    [-1, 1].into_iter().filter_map(move |by: i32| {
        Some(match term {
            Term::InputIs(is) => {
                Term::InputIs(Comparison { constant: is.constant.checked_add(by)?, ..is })
            }
            Term::After { machine, delay } => {
                Term::After { machine, delay: delay.checked_add_signed(by)? }
            }
            Term::Lasted(state, delay) => Term::Lasted(state, delay.checked_add_signed(by)?),
            _ => return None,
        })
    })
}
