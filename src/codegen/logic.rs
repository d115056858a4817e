//! The function block that does what the specification says.

use signals::{Semantics, Values};
use spec::{Guard, MAX_SCANS, Machine, Spec, State, StateId, Term};

use crate::identifiers::{ELAPSED, RESET, SCAN};
use crate::{Code, Identifiers, comment};

pub(crate) fn write(code: &mut Code, spec: &Spec, names: &Identifiers) {
    let logic = Logic { spec, names };
    code.line(comment(&format!(
        "The logic of {}. {}",
        spec.name,
        match spec.semantics {
            Semantics::Stable => "A call scans until no machine moves.",
            Semantics::Scan => "A call is one scan.",
            Semantics::ScanDelayed => "A call is one scan, and shows the outputs from before it.",
        }
    )));
    code.block(format!("FUNCTION_BLOCK {}", names.block), "END_FUNCTION_BLOCK", |code| {
        logic.declarations(code);
        code.line("");
        code.block(format!("IF {RESET} THEN"), "END_IF;", |code| {
            for (machine, state) in spec.machines.iter().zip(&names.states) {
                code.line(format!(
                    "{state} := {}; {}",
                    machine.initial,
                    state_comment(machine, machine.initial)
                ));
            }
            logic.clocks().for_each(|(_, clock, _)| code.line(format!("{clock} := 0;")));
        });
        if spec.semantics == Semantics::ScanDelayed {
            logic.outputs(code);
        }
        code.line("");
        code.block(format!("IF NOT {RESET} THEN"), "END_IF;", |code| {
            for (_, clock, longest) in logic.clocks() {
                code.line(format!("{clock} := {clock} + {ELAPSED};"));
                code.line(format!("IF {clock} > {longest} THEN {clock} := {longest}; END_IF;"));
            }
            match spec.semantics {
                Semantics::Stable => {
                    code.block(format!("FOR {SCAN} := 1 TO {MAX_SCANS} DO"), "END_FOR;", |code| {
                        logic.scan(code)
                    });
                }
                Semantics::Scan | Semantics::ScanDelayed => logic.scan(code),
            }
        });
        if spec.semantics != Semantics::ScanDelayed {
            logic.outputs(code);
        }
    });
}

fn state_comment(machine: &Machine, state: usize) -> String {
    comment(&machine.states[state].name)
}

struct Logic<'a> {
    spec: &'a Spec,
    names: &'a Identifiers,
}

impl Logic<'_> {
    /// Each machine with a timer, its clock, and its longest delay.
    fn clocks(&self) -> impl Iterator<Item = (usize, &str, u32)> {
        let clocks = self.names.clocks.iter().enumerate();
        clocks.filter_map(|(machine, clock)| {
            Some((machine, clock.as_str(), self.spec.longest_delay(machine)?))
        })
    }

    fn declarations(&self, code: &mut Code) {
        let Self { spec, names } = self;
        let declared = |side: usize| {
            let signals = [spec.inputs.clone(), spec.outputs.clone()][side].clone();
            [&names.inputs, &names.outputs][side].iter().enumerate().map(
                move |(signal, identifier)| {
                    let number = signals.numbers.iter().position(|number| number.signal == signal);
                    let kind = number.map_or("BOOL", |number| names.types[side][number]);
                    match &signals.names[signal] {
                        name if name == identifier => format!("{identifier} : {kind};"),
                        name => format!("{identifier} : {kind}; {}", comment(name)),
                    }
                },
            )
        };
        let reset = format!("{RESET} : BOOL; {}", comment("back to the initial states"));
        let elapsed = spec.is_timed.then(|| {
            format!("{ELAPSED} : DINT; {}", comment("milliseconds since the call before"))
        });
        code.declare("VAR_INPUT", std::iter::once(reset).chain(elapsed).chain(declared(0)));
        code.declare("VAR_OUTPUT", declared(1));
        let machines = spec.machines.iter().enumerate().flat_map(|(number, machine)| {
            let kind = if machine.states.len() > i16::MAX as usize { "DINT" } else { "INT" };
            let (state, next) = (&names.states[number], &names.next_states[number]);
            [format!("{state} : {kind} := {};", machine.initial), format!("{next} : {kind};")]
        });
        let counter = (spec.semantics == Semantics::Stable).then(|| format!("{SCAN} : INT;"));
        code.declare(
            "VAR",
            machines
                .chain(self.clocks().map(|(_, clock, _)| format!("{clock} : DINT;")))
                .chain(counter),
        );
    }

    /// Every machine chooses from the same location; then all move together.
    fn scan(&self, code: &mut Code) {
        let pairs = || self.names.states.iter().zip(&self.names.next_states);
        for (machine, (state, next)) in self.spec.machines.iter().zip(pairs()) {
            code.line(format!("{next} := {state};"));
            if machine.states.iter().any(|state| !state.transitions.is_empty()) {
                code.block(format!("CASE {state} OF"), "END_CASE;", |code| {
                    let states = machine.states.iter().enumerate();
                    for (number, state) in states.filter(|found| !found.1.transitions.is_empty()) {
                        let label = format!("{number}: {}", comment(&state.name));
                        code.branch(label, |code| self.choice(code, machine, state, next));
                    }
                });
            }
            code.line("");
        }
        if self.spec.semantics == Semantics::Stable {
            let still: Vec<String> =
                pairs().map(|(state, next)| format!("({next} = {state})")).collect();
            wrapped(code, "IF ", &still, "AND", " THEN");
            code.line("  EXIT;");
            code.line("END_IF;");
        }
        for (machine, clock, _) in self.clocks() {
            let (state, next) = (&self.names.states[machine], &self.names.next_states[machine]);
            code.line(format!("IF {next} <> {state} THEN {clock} := 0; END_IF;"));
        }
        pairs().for_each(|(state, next)| code.line(format!("{state} := {next};")));
    }

    fn choice(&self, code: &mut Code, machine: &Machine, state: &State, next: &str) {
        for (rank, transition) in state.transitions.iter().enumerate() {
            let keyword = if rank == 0 { "IF" } else { "ELSIF" };
            code.branch(format!("{keyword} {} THEN", self.expression(&transition.guard)), |code| {
                code.line(format!(
                    "{next} := {}; {}",
                    transition.to,
                    state_comment(machine, transition.to)
                ));
            });
        }
        code.line("END_IF;");
    }

    fn outputs(&self, code: &mut Code) {
        code.line("");
        for (output, identifier) in self.names.outputs.iter().enumerate() {
            if let Some(number) = self.spec.outputs.number(output) {
                code.line(format!("{identifier} := {};", number.rest()));
                // A latch comes last among the machines, and an active state overrides it.
                for id in self.spec.states().collect::<Vec<_>>().into_iter().rev() {
                    let mut given = self.spec.state(id).gives(&self.spec.outputs);
                    given.retain(|given| given.0 == output);
                    given.iter().for_each(|(_, value)| {
                        code.line(format!(
                            "IF {} THEN {identifier} := {value}; END_IF;",
                            self.active(id)
                        ))
                    });
                }
                continue;
            }
            let states = |bits: fn(&State) -> &Values| {
                let states = self.spec.states().filter(|&id| bits(self.spec.state(id)).get(output));
                states.map(|id| self.active(id)).collect::<Vec<_>>()
            };
            let (mut setting, resetting) =
                (states(|state| &state.outputs), states(|state| &state.clears));
            setting.extend(setting.is_empty().then(|| "FALSE".to_owned()));
            wrapped(code, &format!("{identifier} := "), &setting, "OR", ";");
            if !resetting.is_empty() {
                wrapped(
                    code,
                    "IF ",
                    &resetting,
                    "OR",
                    &format!(" THEN {identifier} := FALSE; END_IF;"),
                );
            }
        }
    }

    fn active(&self, id: StateId) -> String {
        let name = state_comment(&self.spec.machines[id.machine], id.state);
        format!("({} = {} {name})", self.names.states[id.machine], id.state)
    }

    /// Mixed operators are always bracketed: not every reader knows where `XOR` ranks.
    fn expression(&self, guard: &Guard) -> String {
        let operand = |operand: &Guard| match (guard, operand) {
            (Guard::Not(_) | Guard::Implies(_), Guard::Not(_)) => {
                format!("({})", self.expression(operand))
            }
            (_, Guard::Const(_) | Guard::Term(_) | Guard::Not(_)) => self.expression(operand),
            _ => format!("({})", self.expression(operand)),
        };
        let joined =
            |word: &str| guard.operands().iter().map(operand).collect::<Vec<_>>().join(word);
        match guard {
            Guard::Const(value) => value.to_string().to_uppercase(),
            Guard::Term(Term::Input(input)) => self.names.inputs[*input].clone(),
            Guard::Term(Term::Output(output)) => self.names.outputs[*output].clone(),
            Guard::Term(Term::State(id)) => self.active(*id),
            Guard::Term(Term::InputIs(is)) => {
                format!("({} {} {})", self.names.inputs[is.signal], is.relation.sign(), is.constant)
            }
            Guard::Term(Term::OutputIs(is)) => format!(
                "({} {} {})",
                self.names.outputs[is.signal],
                is.relation.sign(),
                is.constant
            ),
            Guard::Term(Term::Lasted(id, delay)) => format!(
                "({} AND ({} >= {}))",
                self.active(*id),
                self.names.clocks[id.machine],
                delay
            ),
            Guard::Term(Term::After { machine, delay }) => {
                format!("({} >= {delay})", self.names.clocks[*machine])
            }
            Guard::Not(_) | Guard::Implies(_) => format!("NOT {}", joined(" OR ")),
            Guard::And(_) => joined(" AND "),
            Guard::Xor(_) => joined(" XOR "),
            Guard::Or(_) => joined(" OR "),
        }
    }
}

/// Terms joined by `operator`: on one line if they fit, else on one each.
fn wrapped(code: &mut Code, before: &str, terms: &[String], operator: &str, after: &str) {
    let fits = before.len() + terms.iter().map(|term| term.len() + 4).sum::<usize>() < 100;
    let gap = if fits { " ".to_owned() } else { format!("\n{:1$}", "", 2 * code.depth + 4) };
    code.line(format!("{before}{}{after}", terms.join(&format!("{gap}{operator} "))));
}
