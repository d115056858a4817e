//! Writes a specification as a file that reads back the same.

use std::fmt::Write;

use super::load::VERSION;
use super::{Guard, Machine, Rule, Spec, Term, TestSignals};
use crate::text::yaml::{indented, list, quoted};

impl Spec {
    pub(crate) fn to_yaml(&self) -> String {
        let mut out = format!("version: {VERSION}\nname: {}\n", quoted(&self.name));
        let _ = writeln!(out, "semantics: {}", self.semantics.word());
        let _ = writeln!(out, "inputs: {}", list(self.inputs.iter()));
        let _ = writeln!(out, "outputs: {}", list(self.outputs.iter()));
        if self.dtt != TestSignals::default() {
            let TestSignals { t_guards, c_guards, o_actions } = self.dtt;
            let _ = writeln!(
                out,
                "dtt:\n  t-guards: {}\n  c-guards: {}\n  o-actions: {}",
                list(t_guards.ones().map(|input| &self.inputs[input])),
                list(c_guards.ones().map(|input| &self.inputs[input])),
                list(o_actions.ones().map(|output| &self.outputs[output])),
            );
        }
        out += "machines:\n";
        for machine in &self.machines {
            out += &indented(&self.machine_yaml(machine, &[]));
        }
        if !self.plant.is_empty() {
            out += "plant:\n";
        }
        for feature in &self.plant {
            let name = quoted(&feature.name);
            out += &indented(&match &feature.rule {
                Rule::Exclusive(terms) => {
                    let names = terms.iter().filter_map(|term| match *term {
                        Term::Input(input) => Some(&self.inputs[input]),
                        Term::Output(output) => Some(&self.outputs[output]),
                        Term::State(_) => None,
                    });
                    format!("{name}: {{exclusive: {}}}", list(names))
                }
                Rule::Always(guard) => format!("{name}: {{always: {}}}", self.guard_yaml(guard)),
                Rule::Memory(machine, allows) => self.machine_yaml(machine, allows),
            });
        }
        out
    }

    fn guard_yaml(&self, guard: &Guard) -> String {
        quoted(&self.show_guard(guard))
    }

    fn machine_yaml(&self, machine: &Machine, allows: &[Guard]) -> String {
        let state_name = |state: usize| quoted(&machine.states[state].name);
        let (name, initial) = (quoted(&machine.name), state_name(machine.initial));
        let mut out = format!("{name}:\n  initial: {initial}\n  states:\n");
        for (number, state) in machine.states.iter().enumerate() {
            let mut body = String::new();
            if state.outputs.ones().next().is_some() {
                let outputs = list(state.outputs.ones().map(|output| &self.outputs[output]));
                let _ = writeln!(body, "      outputs: {outputs}");
            }
            if let Some(guard) = allows.get(number) {
                let _ = writeln!(body, "      allows: {}", self.guard_yaml(guard));
            }
            if !state.transitions.is_empty() {
                body += "      transitions:\n";
            }
            for transition in &state.transitions {
                let when = match &transition.guard {
                    Guard::Const(true) => String::new(),
                    guard => format!(", when: {}", self.guard_yaml(guard)),
                };
                let _ = writeln!(body, "        - {{to: {}{when}}}", state_name(transition.to));
            }
            let empty = if body.is_empty() { " {}" } else { "" };
            let _ = write!(out, "    {}:{empty}\n{body}", state_name(number));
        }
        out
    }
}
