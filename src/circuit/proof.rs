//! Shows that a fault is none: whatever the registers hold, it changes no output and no register.
//!
//! The question goes to a SAT solver. Arithmetic is left opaque, which can only cost a proof.

use std::collections::BTreeMap;

use batsat::{BasicSolver, Lit, SolverInterface, lbool};
use iec::vm::number::{Binary, Num};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Bounds, Circuit, Gate, Goal, Wire};

/// A question that needs more variables than this is not asked.
const MOST_VARIABLES: u32 = 6000;
const MOST_REACHED: usize = 1500;
const MOST_CONFLICT_CHECKS: u32 = 20_000;

/// A wire with the fault, or without.
type Side = (Wire, bool);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Term {
    Const(i64),
    Of(Side),
}

struct Question<'c> {
    circuit: &'c Circuit,
    bounds: &'c Bounds,
    goal: &'c Goal,
    /// The gates that the fault can change in one scan.
    reached: FxHashSet<Wire>,
    solver: BasicSolver,
    truth: Lit,
    booleans: FxHashMap<Side, Lit>,
    comparisons: FxHashMap<(Binary, Term, Term), Lit>,
    /// For each number, the constants that it has been compared with, and whether it is at least each.
    thresholds: BTreeMap<Side, BTreeMap<i64, Lit>>,
}

/// `effort` grows by the work done.
pub fn is_harmless(circuit: &Circuit, bounds: &Bounds, goal: &Goal, effort: &mut u64) -> bool {
    let (mut reached, mut waiting) =
        (FxHashSet::default(), Vec::from_iter(goal.changes.iter().map(|it| it.site)));
    let mut ends = Vec::new();
    if !circuit.is_whole {
        return false;
    }
    while let Some(wire) = waiting.pop() {
        if circuit.bears(wire) && reached.insert(wire) {
            waiting.extend(circuit.readers(wire));
            ends.extend(
                matches!(circuit.gates[wire], Gate::Next(..) | Gate::Output(..)).then_some(wire),
            );
        }
    }
    // Whether it strikes at all is the smaller question, and is often enough.
    [false, true]
        .into_iter()
        .filter(|&is_whole| {
            !is_whole || goal.weight != crate::Weight::Sight && reached.len() < MOST_REACHED
        })
        .any(|is_whole| {
            let mut question = Question::new(circuit, bounds, goal, reached.clone());
            let strikes = goal
                .changes
                .iter()
                .map(|change| question.boolean((change.strikes, false)))
                .collect();
            question.require(strikes);
            if is_whole {
                let differ = |&end: &Wire| {
                    question.compare(
                        Binary::Ne(Num::Signed),
                        Term::Of((end, false)),
                        Term::Of((end, true)),
                    )
                };
                let differences = ends.iter().map(differ).collect();
                question.require(differences);
            }
            *effort += 1000 + 100 * u64::from(question.solver.num_vars());
            question.has_no_answer()
        })
}

impl<'c> Question<'c> {
    fn new(
        circuit: &'c Circuit,
        bounds: &'c Bounds,
        goal: &'c Goal,
        reached: FxHashSet<Wire>,
    ) -> Self {
        let mut solver = BasicSolver::default();
        let truth = Lit::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![truth]);
        let (booleans, comparisons, thresholds) = Default::default();
        Self { circuit, bounds, goal, reached, solver, truth, booleans, comparisons, thresholds }
    }

    fn require(&mut self, mut any: Vec<Lit>) {
        self.solver.add_clause_reuse(&mut any);
    }

    fn fresh(&mut self) -> Lit {
        Lit::new(self.solver.new_var_default(), true)
    }

    fn is_too_large(&self) -> bool {
        self.solver.num_vars() > MOST_VARIABLES
    }

    fn constant(&self, value: bool) -> Lit {
        if value { self.truth } else { !self.truth }
    }

    fn choose(&mut self, condition: Lit, a: Lit, b: Lit) -> Lit {
        if a == b || condition == self.truth {
            return a;
        } else if condition == !self.truth {
            return b;
        }
        let result = self.fresh();
        for (when, value) in [(condition, a), (!condition, b)] {
            self.require(vec![!when, !value, result]);
            self.require(vec![!when, value, !result]);
        }
        result
    }

    /// Looks through what only passes a value on.
    fn resolved(&self, term: Term) -> Term {
        let Term::Of((wire, is_faulty)) = term else { return term };
        let is_faulty =
            is_faulty && (self.reached.contains(&wire) || !self.circuit.facts[wire].is_kept);
        let change = self.goal.changes.iter().find(|change| is_faulty && change.site == wire);
        match (change, self.circuit.gates[wire]) {
            // A later site of the same fault may be given a value that an earlier one has changed.
            (Some(change), _) => {
                self.resolved(Term::Of((change.faulty, self.goal.changes[0].site != wire)))
            }
            (_, Gate::Site(a) | Gate::Next(a, _) | Gate::Output(a, _)) => {
                self.resolved(Term::Of((a, is_faulty)))
            }
            (_, gate) => {
                let is_faulty = is_faulty && gate.operands().next().is_some();
                let only = self.bounds.0[wire].only().filter(|_| !is_faulty);
                only.map_or(Term::Of((wire, is_faulty)), Term::Const)
            }
        }
    }

    fn boolean(&mut self, side: Side) -> Lit {
        let side @ (wire, is_faulty) = match self.resolved(Term::Of(side)) {
            Term::Const(value) => return self.constant(value != 0),
            Term::Of(side) => side,
        };
        if let Some(&known) = self.booleans.get(&side) {
            return known;
        }
        let literal = match self.circuit.gates[wire] {
            _ if self.is_too_large() => self.fresh(),
            Gate::Not(a) => !self.boolean((a, is_faulty)),
            Gate::And(a, b) => self.chosen([a, b, Wire::FALSE], is_faulty),
            Gate::Or(a, b) => self.chosen([a, Wire::TRUE, b], is_faulty),
            Gate::Choose(condition, a, b) => self.chosen([condition, a, b], is_faulty),
            Gate::Binary(binary, a, b) if binary.compares().is_some() => {
                self.compare(binary, Term::Of((a, is_faulty)), Term::Of((b, is_faulty)))
            }
            _ => self.fresh(),
        };
        self.booleans.insert(side, literal);
        literal
    }

    fn chosen(&mut self, wires: [Wire; 3], is_faulty: bool) -> Lit {
        let [condition, a, b] = wires.map(|wire| self.boolean((wire, is_faulty)));
        self.choose(condition, a, b)
    }

    /// A term as a condition and the two that it chooses between. A Boolean chooses between 1 and 0.
    fn branches(&mut self, term: Term) -> Option<(Lit, [Term; 2])> {
        let Term::Of(side @ (wire, is_faulty)) = term else { return None };
        match self.circuit.gates[wire] {
            _ if self.circuit.is_boolean[wire] => {
                Some((self.boolean(side), [1, 0].map(Term::Const)))
            }
            Gate::Choose(condition, a, b) => Some((
                self.boolean((condition, is_faulty)),
                [a, b].map(|it| Term::Of((it, is_faulty))),
            )),
            _ => None,
        }
    }

    fn compare(&mut self, binary: Binary, a: Term, b: Term) -> Lit {
        let (a, b, is_signed) =
            (self.resolved(a), self.resolved(b), binary.compares() == Some(Num::Signed));
        if let Some(&known) = self.comparisons.get(&(binary, a, b)) {
            return known;
        }
        let literal = match (a, b) {
            (Term::Const(a), Term::Const(b)) => self.constant(binary.apply(a, b) != 0),
            _ if a == b && is_signed => self.constant(binary.apply(0, 0) != 0),
            _ if self.is_too_large() || self.comparisons.len() > 10 * MOST_VARIABLES as usize => {
                self.fresh()
            }
            _ if let Some((condition, terms)) = self.branches(a) => {
                let [one, other] = terms.map(|a| self.compare(binary, a, b));
                self.choose(condition, one, other)
            }
            _ if let Some((condition, terms)) = self.branches(b) => {
                let [one, other] = terms.map(|b| self.compare(binary, a, b));
                self.choose(condition, one, other)
            }
            (Term::Of(number), Term::Const(constant)) if is_signed => {
                self.beside(number, constant, |a| binary.apply(a, 0))
            }
            (Term::Const(constant), Term::Of(number)) if is_signed => {
                self.beside(number, constant, |b| binary.apply(0, b))
            }
            _ => self.fresh(),
        };
        self.comparisons.insert((binary, a, b), literal);
        literal
    }

    /// `result` is given -1, 0 or 1 for a number below the constant, at it, or above it.
    fn beside(&mut self, number: Side, constant: i64, result: impl Fn(i64) -> i64) -> Lit {
        let [below, at, above] = [-1, 0, 1].map(|order| self.constant(result(order) != 0));
        let reaches = self.at_least(number, constant);
        let passes =
            constant.checked_add(1).map_or(!self.truth, |next| self.at_least(number, next));
        let rest = self.choose(passes, above, at);
        self.choose(reaches, rest, below)
    }

    fn at_least(&mut self, number: Side, constant: i64) -> Lit {
        let values = Some(&self.bounds.0[number.0]).filter(|_| !number.1);
        // Between two values that it can have, every threshold is the same one.
        let listed = values.and_then(|values| values.listed()).unwrap_or_default();
        let constant = listed.into_iter().find(|&value| value >= constant).unwrap_or(constant);
        match values.map(|values| values.ends()) {
            Some((first, last)) if constant <= first || constant > last => {
                self.constant(constant <= first)
            }
            _ => {
                let fresh = self.fresh();
                *self.thresholds.entry(number).or_default().entry(constant).or_insert(fresh)
            }
        }
    }

    fn has_no_answer(mut self) -> bool {
        for thresholds in std::mem::take(&mut self.thresholds).into_values() {
            let rising: Vec<Lit> = thresholds.into_values().collect();
            rising.array_windows().for_each(|&[lower, higher]| self.require(vec![lower, !higher]));
        }
        let checks = std::cell::Cell::new(0);
        self.solver
            .cb_mut()
            .set_stop(move || checks.replace(checks.get() + 1) > MOST_CONFLICT_CHECKS);
        self.solver.solve_limited(&[]) == lbool::FALSE
    }
}
