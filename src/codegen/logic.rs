//! The function block that does what the specification says.

use super::identifiers::{RESET, SCAN};
use super::{Code, Identifiers, comment};
use crate::error::Result;
use crate::spec::{Guard, MAX_SCANS, Machine, Semantics, Spec, State, StateId, Term};
use crate::text::Source;

pub(super) fn write(code: &mut Code, spec: &Spec, names: &Identifiers) {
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
        });
        if spec.semantics == Semantics::ScanDelayed {
            logic.outputs(code);
        }
        code.line("");
        code.block(format!("IF NOT {RESET} THEN"), "END_IF;", |code| match spec.semantics {
            Semantics::Stable => {
                code.block(format!("FOR {SCAN} := 1 TO {MAX_SCANS} DO"), "END_FOR;", |code| {
                    logic.scan(code)
                });
            }
            Semantics::Scan | Semantics::ScanDelayed => logic.scan(code),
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
    fn declarations(&self, code: &mut Code) {
        let Self { spec, names } = self;
        let signal = |(identifier, name): (&String, &str)| match identifier == name {
            true => format!("{identifier} : BOOL;"),
            false => format!("{identifier} : BOOL; {}", comment(name)),
        };
        let reset = format!("{RESET} : BOOL; {}", comment("back to the initial states"));
        code.declare(
            "VAR_INPUT",
            std::iter::once(reset).chain(names.inputs.iter().zip(spec.inputs.iter()).map(signal)),
        );
        code.declare("VAR_OUTPUT", names.outputs.iter().zip(spec.outputs.iter()).map(signal));
        let machines = spec.machines.iter().enumerate().flat_map(|(number, machine)| {
            let kind = if machine.states.len() > i16::MAX as usize { "DINT" } else { "INT" };
            let (state, next) = (&names.states[number], &names.next_states[number]);
            [format!("{state} : {kind} := {};", machine.initial), format!("{next} : {kind};")]
        });
        let counter = (spec.semantics == Semantics::Stable).then(|| format!("{SCAN} : INT;"));
        code.declare("VAR", machines.chain(counter));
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
            let setting = self.spec.states().filter(|&id| self.spec.state(id).outputs.get(output));
            let mut terms: Vec<String> = setting.map(|id| self.active(id)).collect();
            terms.extend(terms.is_empty().then(|| "FALSE".to_owned()));
            wrapped(code, &format!("{identifier} := "), &terms, "OR", ";");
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

/// The name of the function block in `source` that the harness can call.
///
/// The file may use a vendor's own syntax, so it is only searched for words, not compiled.
pub(super) fn own_block(source: &Source, names: &Identifiers) -> Result<String> {
    let code = without_comments(&source.text);
    let words: Vec<&str> = code
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let needed = || names.inputs.iter().chain(&names.outputs).map(String::as_str).chain([RESET]);
    let blocks = words.split(|word| word.eq_ignore_ascii_case("FUNCTION_BLOCK")).skip(1);
    let lacking = blocks.filter_map(|block| {
        let body = block.split(|word| word.eq_ignore_ascii_case("END_FUNCTION_BLOCK")).next()?;
        let missing =
            needed().filter(|name| !body.iter().any(|word| word.eq_ignore_ascii_case(name)));
        Some((*body.first()?, missing.collect::<Vec<_>>()))
    });
    // Of equals the last, since a block is declared after those that it uses.
    match lacking.max_by_key(|found| std::cmp::Reverse(found.1.len())) {
        Some((block, missing)) if missing.is_empty() => Ok(block.to_owned()),
        Some((block, missing)) => {
            let at = block.as_ptr().addr() - code.as_ptr().addr();
            let message =
                format!("`{block}` does not declare {}", crate::text::names::listed(&missing));
            Err(source.error(&(at..at + block.len()), message).help(format!(
                "the harness needs each signal as a BOOL in VAR_INPUT or VAR_OUTPUT, \
                 and an input `{RESET}` that puts the logic in its initial states"
            )))
        }
        None => Err(source
            .error(&(0..0), "there is no FUNCTION_BLOCK in this file")
            .help("put the logic in one")),
    }
}

/// `text` with its comments blanked, so that offsets stay the same.
fn without_comments(text: &str) -> String {
    let (mut code, mut rest) = (String::new(), text);
    let kinds = [("(*", "*)"), ("/*", "*/"), ("//", "\n")];
    while let Some(first) = rest.chars().next() {
        let length = match kinds.iter().find(|kind| rest.starts_with(kind.0)) {
            Some((_, close)) => {
                let length = rest[2..].find(close).map_or(rest.len(), |at| 2 + at + close.len());
                code += &" ".repeat(length);
                length
            }
            None => {
                code.push(first);
                first.len_utf8()
            }
        };
        rest = &rest[length..];
    }
    code
}
