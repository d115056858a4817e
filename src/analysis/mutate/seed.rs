//! Makes the mutants of a specification.

use signals::{Mask, Number};
use spec::{Guard, Spec, StateId, Term, Transition, TransitionId};

use super::{Change, Kind, Mutant, Subject};

/// Past about this many mutants, a specification gets an even sample of them.
const MOST_MUTANTS: usize = 400_000;
/// So many of a number's other values are tried in each state.
const WRONG_VALUES: usize = 8;

/// How far from the specification the faults of a state go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// With only what the state mentions already.
    Near,
    /// With another input in a guard.
    OtherInputs,
    /// With a transition that is not there.
    NewTransitions,
}

/// `guard` with its term number `position`, and a `not` before it, replaced by what `with` makes
/// of that literal; or dropped where that is `None`.
pub(super) fn replaced(
    guard: &Guard,
    position: &mut usize,
    with: &impl Fn(&Guard) -> Option<Guard>,
) -> Option<Guard> {
    let is_literal = matches!(guard, Guard::Term(_))
        || matches!(guard, Guard::Not(inner) if matches!(**inner, Guard::Term(_)));
    if is_literal {
        let here = *position == 0;
        *position = position.wrapping_sub(1);
        return if here { with(guard) } else { Some(guard.clone()) };
    }
    let mut operands: Vec<Guard> =
        guard.operands().iter().filter_map(|operand| replaced(operand, position, with)).collect();
    match (guard, operands.len()) {
        (Guard::Const(_), _) => Some(guard.clone()),
        (Guard::Not(_), _) => operands.pop().map(Guard::negated),
        (_, 0 | 1) => operands.pop(),
        (Guard::And(_), _) => Some(Guard::And(operands)),
        (Guard::Xor(_), _) => Some(Guard::Xor(operands)),
        (Guard::Or(_), _) => Some(Guard::Or(operands)),
        _ => operands.try_into().ok().map(|pair| Guard::Implies(Box::new(pair))),
    }
}

fn opposite(literal: &Guard) -> Guard {
    if let Guard::Not(inner) = literal { (**inner).clone() } else { literal.clone().negated() }
}

fn literals(input: usize) -> [Guard; 2] {
    let term = Guard::Term(Term::Input(input));
    [term.clone(), term.negated()]
}

struct Seeder<'s> {
    spec: &'s Spec,
    site: StateId,
    /// One in this many of the other inputs and targets is tried.
    thinning: usize,
    /// Whether the signals that exist only for testing get faults too.
    test_signals: bool,
    mutants: Vec<Mutant>,
}

/// One in how many faults [`Mutant::seeded`] takes; 1 unless the specification is very large.
pub fn thinning(spec: &Spec) -> usize {
    mutant_weight(spec).div_ceil(MOST_MUTANTS).max(1)
}

/// About how many single faults a specification has, with the large ones counted for more.
pub(crate) fn mutant_weight(spec: &Spec) -> usize {
    let weight = |site: StateId| {
        let terms: usize = spec.exits(site).map(|id| spec.transition(id).guard.terms().len()).sum();
        let (exits, states) = (spec.exits(site).count(), spec.machines[site.machine].states.len());
        let mutants = spec.inputs.len() * (2 * states + 4 * exits + terms) + exits * states;
        // Each mutant holds a copy of its state's transitions.
        mutants * (1 + (exits + terms) / 16)
    };
    spec.states().map(weight).sum()
}

impl Seeder<'_> {
    /// The choice turns with the state, so that a sample leaves out no input and no target.
    fn sample(&self, all: impl Iterator<Item = usize>, turn: usize) -> Vec<usize> {
        let turn = turn + self.site.machine + self.site.state;
        all.filter(|number| (number + turn).is_multiple_of(self.thinning)).collect()
    }

    fn spares(&self, term: Term) -> bool {
        !self.test_signals
            && matches!(term, Term::Input(input) if !self.spec.case_inputs().contains(input))
    }

    fn transitions(&self) -> Vec<TransitionId> {
        let spec = self.spec;
        let is_for_tests = |id| {
            let guard = &spec.transition(id).guard;
            guard.terms().into_iter().any(|term| self.spares(term))
                && spec.at_rest(guard) == Guard::Const(false)
        };
        spec.exits(self.site).filter(|&id| !is_for_tests(id)).collect()
    }

    /// The places in a guard where a term may be at fault.
    fn positions(&self, guard: &Guard) -> Vec<usize> {
        let terms = guard.terms();
        (0..terms.len()).filter(|&position| !self.spares(terms[position])).collect()
    }

    fn seed(mut self, reach: Reach) -> Vec<Mutant> {
        if self.spec.memory_of(self.site.machine).is_some() {
            return if reach == Reach::Near {
                Mutant::of_latch(self.spec, self.site)
            } else {
                Vec::new()
            };
        }
        match reach {
            Reach::Near => {
                self.transitions().into_iter().for_each(|id| self.near(id));
                self.outputs();
            }
            Reach::OtherInputs => {
                self.transitions().into_iter().for_each(|id| self.other_inputs(id));
            }
            Reach::NewTransitions => self.new_transitions(),
        }
        self.mutants
    }

    fn exits(
        &mut self,
        kind: Kind,
        subject: Subject,
        text: String,
        edit: impl FnOnce(&mut Vec<Transition>),
    ) {
        let mut exits = self.spec.state(self.site).transitions.clone();
        edit(&mut exits);
        self.mutants.push(Mutant { kind, subject, text, change: Change::Exits(self.site, exits) });
    }

    fn transition(
        &mut self,
        kind: Kind,
        id: TransitionId,
        fault: &str,
        edit: impl FnOnce(&mut Vec<Transition>),
    ) {
        self.exits(
            kind,
            Subject::Transition(id),
            format!("{} {fault}", self.spec.show_transition(id)),
            edit,
        );
    }

    fn guard(&mut self, kind: Kind, id: TransitionId, guard: Option<Guard>) {
        let (guard, delay) =
            (guard.unwrap_or(Guard::Const(true)), self.spec.transition(id).delay());
        let fault = match &guard {
            Guard::Const(true) if delay.is_some() => "fires on its timer alone".to_owned(),
            Guard::Const(true) => "fires unguarded".to_owned(),
            guard => format!("fires on `{}` instead", self.spec.show_guard(guard)),
        };
        self.transition(kind, id, &fault, |exits| {
            exits[id.rank].guard = guard.after(id.from.machine, delay)
        });
    }

    fn state_name(&self, state: usize) -> &str {
        &self.spec.state(StateId { state, ..self.site }).name
    }

    fn near(&mut self, id: TransitionId) {
        let spec = self.spec;
        let (guard, to) = (&spec.transition(id).timing().1, &spec.transition(id).to);
        self.mutants.extend(Mutant::of_timer(spec, id).into_iter().chain(Mutant::of_thresholds(
            spec,
            id,
            &[],
        )));
        for position in self.positions(guard) {
            self.guard(Kind::MissingTerm, id, replaced(guard, &mut position.clone(), &|_| None));
            self.guard(
                Kind::WrongTerm,
                id,
                replaced(guard, &mut position.clone(), &|literal| Some(opposite(literal))),
            );
        }
        if let Some(next) = self.transitions().into_iter().find(|next| next.rank > id.rank) {
            let fault = format!("gives way to {}", spec.show_transition(next));
            self.transition(Kind::SwappedPriority, id, &fault, |exits| {
                exits.swap(id.rank, next.rank)
            });
        }
        self.transition(Kind::MissingTransition, id, "never fires", |exits| {
            _ = exits.remove(id.rank)
        });
        let targets =
            (0..spec.machines[self.site.machine].states.len()).filter(|other| other != to);
        for target in self.sample(targets, id.rank) {
            let fault = format!("leads to {} instead", self.state_name(target));
            self.transition(Kind::WrongTarget, id, &fault, |exits| exits[id.rank].to = target);
        }
    }

    fn other_inputs(&mut self, id: TransitionId) {
        let guard = &self.spec.transition(id).timing().1;
        let terms = guard.terms();
        let inputs = self.spec.switches();
        let others = inputs.filter(|&input| !terms.contains(&Term::Input(input)));
        for input in self.sample(others, id.rank) {
            let [plain, negated] = literals(input);
            for position in self.positions(guard) {
                let same_sign = |old: &Guard| {
                    Some(if matches!(old, Guard::Not(_)) { negated.clone() } else { plain.clone() })
                };
                self.guard(Kind::WrongTerm, id, replaced(guard, &mut position.clone(), &same_sign));
            }
            for literal in [plain, negated] {
                self.guard(Kind::ExtraTerm, id, Some(Guard::all([guard.clone(), literal.clone()])));
                if *guard != Guard::Const(true) {
                    self.guard(Kind::ExtraTerm, id, Some(Guard::any([guard.clone(), literal])));
                }
            }
        }
    }

    /// Last in priority: ahead of the others, it would mostly be a wrong guard or target over again.
    fn new_transitions(&mut self) {
        let (spec, site) = (self.spec, self.site);
        for to in (0..spec.machines[site.machine].states.len()).filter(|&to| to != site.state) {
            for guard in self.sample(spec.switches(), to).into_iter().flat_map(literals) {
                let text = format!(
                    "{} also goes to {} when {}",
                    spec.show_state(site),
                    self.state_name(to),
                    spec.show_guard(&guard)
                );
                let span = spec.state(site).span.clone();
                self.exits(Kind::ExtraTransition, Subject::State(site), text, |exits| {
                    exits.push(Transition { to, guard, span })
                });
            }
        }
    }

    fn outputs(&mut self) {
        let (spec, site) = (self.spec, self.site);
        for (output, name) in spec.outputs.iter().enumerate() {
            let is_foreign = |number: &Number| {
                spec.setter_of(number).is_some_and(|setter| setter != site.machine)
            };
            if !self.test_signals && spec.dtt.o_actions.contains(output)
                || spec.outputs.number(output).is_some_and(is_foreign)
            {
                continue;
            }
            let own = &spec.state(site).outputs;
            let value = spec.outputs.value(own, output);
            let marks = spec.outputs.number(output).map_or(&[0, 1][..], |number| &number.marks);
            for wrong in marks.iter().copied().filter(|&wrong| wrong != value).take(WRONG_VALUES) {
                self.mutants.push(Mutant {
                    kind: Kind::WrongOutput,
                    subject: Subject::Output(output),
                    text: format!("`{name}` is {wrong} in {}", spec.show_state(site)),
                    change: Change::Listed(
                        site,
                        Mask::between(own, &spec.outputs.with(own, output, wrong)),
                    ),
                });
            }
        }
    }
}

impl Mutant {
    /// The faults in one state's transitions and outputs.
    pub(crate) fn of_state(spec: &Spec, site: StateId, reach: Reach) -> Vec<Self> {
        Seeder { spec, site, thinning: 1, test_signals: true, mutants: Vec::new() }.seed(reach)
    }

    /// Likewise, but a sample, and with none in a test signal.
    pub(super) fn of_logic(spec: &Spec, site: StateId, reach: Reach, thinning: usize) -> Vec<Self> {
        Seeder { spec, site, thinning, test_signals: false, mutants: Vec::new() }.seed(reach)
    }

    /// The single faults in the logic that a suite is measured by.
    pub fn seeded(spec: &Spec) -> Vec<Self> {
        let thinning = thinning(spec);
        let mut mutants = Self::stuck_outputs(spec);
        mutants.retain(|mutant| {
            !matches!(mutant.subject, Subject::Output(output) if spec.dtt.o_actions.contains(output))
        });
        for reach in [Reach::Near, Reach::OtherInputs, Reach::NewTransitions] {
            mutants
                .extend(spec.states().flat_map(|site| Self::of_logic(spec, site, reach, thinning)));
        }
        mutants.extend(Self::of_timing(spec));
        mutants
    }

    pub(crate) fn stuck_outputs(spec: &Spec) -> Vec<Self> {
        let stuck = |output, level: bool| Self {
            kind: Kind::StuckOutput,
            subject: Subject::Output(output),
            text: format!(
                "`{}` is stuck at {}, in the program or on its wire",
                &spec.outputs[output],
                u8::from(level)
            ),
            change: Change::StuckOutput(output, level),
        };
        (0..spec.outputs.len())
            .filter(|&output| spec.outputs.number(output).is_none())
            .flat_map(|output| [stuck(output, false), stuck(output, true)])
            .collect()
    }

    pub(crate) fn stuck_inputs(spec: &Spec) -> Vec<Self> {
        let stuck = |input, level: bool| Self {
            kind: Kind::StuckInput,
            subject: Subject::Input(input),
            text: format!(
                "the PLC always sees `{}` as {}: check its wire",
                &spec.inputs[input],
                u8::from(level)
            ),
            change: Change::StuckInput(input, level),
        };
        (0..spec.inputs.len())
            .filter(|&input| spec.inputs.number(input).is_none())
            .flat_map(|input| [stuck(input, false), stuck(input, true)])
            .collect()
    }
}
