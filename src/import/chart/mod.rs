//! What the charts of all tools come down to: one scan, worked out with symbols.
//!
//! Whatever a chart remembers is a register: a branch's active step, a variable, a timer. A reader
//! runs through its tool's order of execution once, and each assignment adds a case to a register.
//! Each register then becomes a machine, unless the steps alone tell its value.

mod assign;
mod blocks;
mod cover;
mod emit;
mod evaluate;
mod simplify;
pub(super) mod syntax;
mod tidy;

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;
use spec::{Guard, StateId, Term};
use text::names::fold;

use super::Remarks;
use syntax::{Expr, Statement};

pub(super) use emit::make_distinct;
pub(super) use simplify::is_never;

pub(super) const ALWAYS: Guard = Guard::Const(true);
const MAX_TERMS: usize = 20_000;

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Type {
    Bool,
    /// With its range, if that is known.
    Whole(Option<RangeInclusive<i32>>),
    Real(Option<RangeInclusive<i32>>),
    Time,
    /// The file does not say, so its use decides.
    Inferred,
    /// A function block, or what is not understood, by the name of its type.
    Other(String),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Input,
    Output,
    /// Others see it, and may write it.
    Shared,
    Local,
    /// Nothing outside the chart can write it.
    Private,
    Constant,
}

#[derive(Debug, Clone)]
pub(super) struct Variable {
    pub(super) name: String,
    pub(super) kind: Type,
    pub(super) role: Role,
    pub(super) initial: Option<Expr>,
    pub(super) line: usize,
}

impl Variable {
    /// Whether it keeps its initial value, unless the chart assigns it. A bench may set a local
    /// variable that begins at 0, as it does an input.
    fn is_setting(&self) -> bool {
        let is_at_rest =
            self.initial.as_ref().is_none_or(|initial| evaluate::whole(initial) == Some(0));
        self.role == Role::Private || self.role == Role::Local && !is_at_rest
    }
}

#[derive(Debug, Clone, Default)]
struct Usage {
    is_read: bool,
    is_written: bool,
    /// The constants that are assigned to it, or that it is compared with.
    values: BTreeSet<i32>,
    /// Its own; a function block has several.
    registers: Vec<usize>,
    /// The line that calls it.
    call: Option<usize>,
}

#[derive(Debug, Clone, Default)]
struct Register {
    name: String,
    states: Vec<String>,
    initial: usize,
    /// A part of the chart itself, which stays whether or not anything reads it.
    is_drawn: bool,
    /// When it takes which state. A later one overrides an earlier.
    cases: Vec<(Guard, usize)>,
}

pub(super) struct Scan<'r> {
    pub(super) remarks: &'r mut Remarks,
    variables: Vec<(Variable, Usage)>,
    names: FxHashMap<String, usize>,
    registers: Vec<Register>,
    /// By folded name.
    pub(super) steps: FxHashMap<String, StateId>,
    /// The states that are surely active where a condition is evaluated, so that their time is known.
    pub(super) active: Vec<StateId>,

    /// Stateflow takes any number but 0 for true. Elsewhere AND, OR and NOT work on its bits.
    pub(super) numbers_are_truths: bool,
    /// A state that is never active, and that the user did not draw.
    dropped: Option<StateId>,
}

pub(super) fn is_in(state: StateId) -> Guard {
    Guard::Term(Term::State(state))
}

pub(super) fn not(guard: &Guard) -> Guard {
    match guard {
        Guard::Const(value) => Guard::Const(!value),
        Guard::Not(inner) => (**inner).clone(),
        other => other.clone().negated(),
    }
}

pub(super) fn and(one: &Guard, other: &Guard) -> Guard {
    Guard::all([one.clone(), other.clone()])
}

/// Whether a register that has `state` if `before` holds has it after these cases.
fn after_cases(before: Guard, state: usize, cases: &[(Guard, usize)]) -> Guard {
    let (mut ways, mut spared) = (Vec::new(), Vec::new());
    for (condition, to) in cases.iter().rev() {
        match *to == state {
            true => {
                ways.push(Guard::all([condition.clone()].into_iter().chain(spared.iter().cloned())))
            }
            false => spared.push(not(condition)),
        }
    }
    ways.reverse();
    Guard::any(ways.into_iter().chain([Guard::all([before].into_iter().chain(spared))]))
}

impl<'r> Scan<'r> {
    pub(super) fn new(remarks: &'r mut Remarks) -> Self {
        let (variables, names, registers, steps, active) = Default::default();
        Self {
            remarks,
            variables,
            names,
            registers,
            steps,
            active,
            numbers_are_truths: false,
            dropped: None,
        }
    }

    /// Of two with one name the first counts, as a local variable hides a global one.
    pub(super) fn declare(&mut self, variable: Variable) {
        self.names.entry(fold(&variable.name)).or_insert_with(|| {
            self.variables.push((variable, Usage::default()));
            self.variables.len() - 1
        });
    }

    /// Makes `name` another name for a variable.
    pub(super) fn alias(&mut self, name: &str, variable: &str) {
        self.find(variable)
            .into_iter()
            .for_each(|found| _ = self.names.entry(fold(name)).or_insert(found));
    }

    /// A name that no variable has yet.
    pub(super) fn fresh_name(&self, stem: &str) -> String {
        unique(stem, |name| self.variable(name).is_some())
    }

    pub(super) fn variable(&self, name: &str) -> Option<&Variable> {
        Some(&self.variables[self.find(name)?].0)
    }

    /// A global may be written with the name of its list before it.
    fn find(&self, name: &str) -> Option<usize> {
        let global = || {
            self.names.get(&fold(name.split_once('.')?.1)).filter(|&&found| {
                !matches!(self.variables[found].0.role, Role::Local | Role::Private)
            })
        };
        self.names.get(&fold(name)).or_else(global).copied()
    }

    pub(super) fn is_written(&self, name: &str) -> bool {
        self.find(name).is_some_and(|found| self.variables[found].1.is_written)
    }

    pub(super) fn will_write(&mut self, name: &str) {
        self.find(name).into_iter().for_each(|found| self.variables[found].1.is_written = true);
    }

    /// Takes note of what `code` assigns. All code passes here before any is run.
    pub(super) fn foresee(&mut self, code: &[Statement]) {
        for statement in code {
            match statement {
                Statement::Assign(_, name, value) => {
                    let (Some(found), constant) = (self.find(name), self.constant(value, 0)) else {
                        continue;
                    };
                    let (variable, usage) = &mut self.variables[found];
                    usage.is_written = true;
                    if variable.kind == Type::Inferred {
                        variable.kind = if matches!(value, Expr::Number(_)) {
                            Type::Whole(None)
                        } else {
                            Type::Bool
                        };
                    }
                    usage.values.extend(constant.as_ref().and_then(evaluate::whole));
                }
                Statement::If(_, branches) => {
                    branches.iter().for_each(|branch| self.foresee(&branch.1))
                }
                Statement::Call(..) => {}
            }
        }
    }

    fn add_register(&mut self, name: &str, states: Vec<String>, initial: usize) -> usize {
        self.registers.push(Register {
            name: name.to_owned(),
            states,
            initial,
            ..Register::default()
        });
        self.registers.len() - 1
    }

    /// A machine of the chart, with no state yet.
    pub(super) fn add_machine(&mut self, name: &str) -> usize {
        let machine = self.add_register(name, Vec::new(), 0);
        self.registers[machine].is_drawn = true;
        machine
    }

    pub(super) fn add_state(&mut self, machine: usize, name: &str) -> StateId {
        let states = &mut self.registers[machine].states;
        states.push(name.to_owned());
        StateId { machine, state: states.len() - 1 }
    }

    pub(super) fn begin_in(&mut self, state: StateId) {
        self.registers[state.machine].initial = state.state;
    }

    /// Takes what has run so far as done before the first scan, with every input at 0. It has led
    /// out of `asleep`, the first state of its machine, for good.
    pub(super) fn begin_after_this(&mut self, asleep: StateId) {
        let first: Vec<usize> = self.registers.iter().map(|register| register.initial).collect();
        let value = |term| match term {
            Term::State(id) => first[id.machine] == id.state,
            Term::InputIs(is) => is.holds(0),
            _ => false,
        };
        for register in &mut self.registers {
            let taken =
                std::mem::take(&mut register.cases).into_iter().rfind(|case| case.0.holds(&value));
            register.initial = taken.map_or(register.initial, |case| case.1);
        }
        self.dropped =
            Some(asleep).filter(|_| self.registers[asleep.machine].initial != asleep.state);
    }

    /// A register that is off at first. Gives the state in which it is on.
    pub(super) fn add_flag(&mut self, name: &str) -> StateId {
        StateId { machine: self.add_register(name, vec!["off".into(), "on".into()], 0), state: 1 }
    }

    /// Entering a state that is active starts its time afresh.
    pub(super) fn enter(&mut self, state: StateId, condition: Guard) {
        if condition != Guard::Const(false) {
            self.registers[state.machine].cases.push((condition, state.state));
        }
    }

    pub(super) fn set_flag(&mut self, on: StateId, condition: &Guard, value: &Guard) {
        self.enter(StateId { state: 0, ..on }, and(condition, &not(value)));
        self.enter(on, and(condition, value));
    }

    /// Whether a register has this state at the point that the scan has come to.
    pub(super) fn now(&mut self, state: StateId, line: usize) -> Guard {
        let cases = &self.registers[state.machine].cases;
        let terms = cases.iter().map(|case| case.0.terms().len() + 1).sum::<usize>();
        if terms * (1 + cases.iter().filter(|case| case.1 == state.state).count()) > MAX_TERMS {
            let name = &self.registers[state.machine].name;
            self.remarks.refuse(
                line,
                format!(
                    "the value of `{name}` here takes more than the limit of {MAX_TERMS} terms"
                ),
            );
            return is_in(state);
        }
        simplify::simplified(after_cases(is_in(state), state.state, cases), &ALWAYS)
    }
}

/// `stem`, or that with a number where it is taken.
pub(super) fn unique(stem: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let names =
        (1..).map(|number| if number == 1 { stem.to_owned() } else { format!("{stem}_{number}") });
    names.into_iter().find(|name| !is_taken(name)).unwrap_or_default()
}
