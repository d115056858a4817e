//! Writes a specification as a file that reads back the same.

use std::fmt::Write;

use signals::TestSignals;
use text::show_time;
use text::yaml::{indented, list, quoted};

use crate::{FORMAT_VERSION, Guard, Machine, Rule, Spec, Term};

pub fn to_yaml(spec: &Spec) -> String {
    let mut out = format!("version: {FORMAT_VERSION}\nname: {}\n", quoted(&spec.name));
    let _ = writeln!(out, "semantics: {}", spec.semantics.word());
    let _ = writeln!(out, "inputs: {}", spec.inputs.declarations());
    let _ = writeln!(out, "outputs: {}", spec.outputs.declarations());
    if spec.dtt != TestSignals::default() {
        let TestSignals { t_guards, c_guards, o_actions } = &spec.dtt;
        let _ = writeln!(
            out,
            "dtt:\n  t-guards: {}\n  c-guards: {}\n  o-actions: {}",
            list(t_guards.iter().map(|input| &spec.inputs[input])),
            list(c_guards.iter().map(|input| &spec.inputs[input])),
            list(o_actions.iter().map(|output| &spec.outputs[output])),
        );
    }
    out += "machines:\n";
    for machine in &spec.machines[..spec.own_machines()] {
        out += &indented(&machine_yaml(spec, machine, &[]));
    }
    if !spec.plant.is_empty() {
        out += "plant:\n";
    }
    for feature in &spec.plant {
        let name = quoted(&feature.name);
        out += &indented(&match &feature.rule {
            Rule::Exclusive(terms) => {
                let names = terms.iter().filter_map(|term| match *term {
                    Term::Input(input) => Some(&spec.inputs[input]),
                    Term::Output(output) => Some(&spec.outputs[output]),
                    _ => None,
                });
                format!("{name}: {{exclusive: {}}}", list(names))
            }
            Rule::Always(guard) => format!("{name}: {{always: {}}}", guard_yaml(spec, guard)),
            Rule::Memory(machine, allows) => machine_yaml(spec, machine, allows),
        });
    }
    out
}

fn guard_yaml(spec: &Spec, guard: &Guard) -> String {
    quoted(&spec.show_guard(guard))
}

fn machine_yaml(spec: &Spec, machine: &Machine, allows: &[Guard]) -> String {
    let state_name = |state: usize| quoted(&machine.states[state].name);
    let (name, initial) = (quoted(&machine.name), state_name(machine.initial));
    let mut out = format!("{name}:\n  initial: {initial}\n  states:\n");
    for (number, state) in machine.states.iter().enumerate() {
        let mut body = String::new();
        let outputs = &spec.outputs;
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
            let _ = writeln!(body, "      allows: {}", guard_yaml(spec, guard));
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
                guard => format!(", when: {}", guard_yaml(spec, &guard)),
            };
            let _ = writeln!(body, "        - {{to: {}{after}{when}}}", state_name(transition.to));
        }
        let empty = if body.is_empty() { " {}" } else { "" };
        let _ = write!(out, "    {}:{empty}\n{body}", state_name(number));
    }
    out
}
