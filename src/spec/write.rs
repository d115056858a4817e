//! Writes a specification as a file that reads back the same.

use std::fmt::Write;

use super::load::VERSION;
use super::{Guard, Machine, Rule, Signals, Spec, Term, TestSignals, show_time};
use crate::text::yaml::{indented, list, quoted};

impl Spec {
    pub(crate) fn to_yaml(&self) -> String {
        let mut out = format!("version: {VERSION}\nname: {}\n", quoted(&self.name));
        let _ = writeln!(out, "semantics: {}", self.semantics.word());
        let _ = writeln!(out, "inputs: {}", declared(self.input_signals()));
        let _ = writeln!(out, "outputs: {}", declared(self.output_signals()));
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
        for machine in &self.machines[..self.own_machines()] {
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
                        _ => None,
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
            let outputs = self.output_signals();
            let mut listed = state.gives(outputs);
            listed.retain(|given| !state.stores.contains(given));
            let (reset, set): (Vec<_>, Vec<_>) = state
                .stores
                .iter()
                .partition(|store| store.1 == 0 && outputs.number(store.0).is_none());
            let reset = reset.into_iter().map(|(output, _)| (output, 1)).collect();
            for (key, values) in [("outputs", listed), ("set", set), ("reset", reset)] {
                if !values.is_empty() {
                    let _ = writeln!(body, "      {key}: {}", outputs.list(values));
                }
            }
            if let Some(guard) = allows.get(number) {
                let _ = writeln!(body, "      allows: {}", self.guard_yaml(guard));
            }
            if !state.transitions.is_empty() {
                body += "      transitions:\n";
            }
            for transition in &state.transitions {
                let (delay, guard) = transition.timing();
                let after =
                    delay.map(|delay| format!(", after: {}", show_time(delay))).unwrap_or_default();
                let when = match guard {
                    Guard::Const(true) => String::new(),
                    guard => format!(", when: {}", self.guard_yaml(&guard)),
                };
                let _ =
                    writeln!(body, "        - {{to: {}{after}{when}}}", state_name(transition.to));
            }
            let empty = if body.is_empty() { " {}" } else { "" };
            let _ = write!(out, "    {}:{empty}\n{body}", state_name(number));
        }
        out
    }
}

fn declared(signals: Signals<'_>) -> String {
    let entry = |(signal, name)| match signals.number(signal) {
        None => quoted(name),
        Some(number) => {
            let (first, last) = number.range.clone().into_inner();
            let tolerance =
                (number.tolerance > 0).then(|| format!(", tolerance: {}", number.tolerance));
            format!(
                "{{name: {}, range: [{first}, {last}]{}}}",
                quoted(name),
                tolerance.unwrap_or_default()
            )
        }
    };
    format!("[{}]", signals.names.iter().enumerate().map(entry).collect::<Vec<_>>().join(", "))
}
