//! Reads a specification file, and refuses whatever is wrong in it.

use std::path::Path;
use std::sync::Arc;

use signals::{
    Mask, Number, Outputs, Semantics, SignalSet, Signals, TestSignals, checked_name as name,
};
use text::names::{Names, suggest};
use text::yaml::{self, Node};
use text::{Error, Result, Source};

use crate::guard_parser::{self, Mention, Name};
use crate::marks::mark_numbers;
use crate::{
    Comparison, FORMAT_VERSION, Feature, Guard, Machine, Rule, Spec, State, StateId, Term,
    Transition, memory,
};

const MAX_VALUES: usize = 256;
const MAX_STATES: usize = 65_536;
const KEYS: [&str; 8] =
    ["version", "name", "semantics", "inputs", "outputs", "machines", "plant", "dtt"];

pub fn load(path: &Path) -> Result<Spec> {
    parse(&Source::read(path)?)
}

pub fn parse(source: &Source) -> Result<Spec> {
    read(&yaml::parse(source)?)
}

pub fn read(root: &Node<'_>) -> Result<Spec> {
    root.entries()?;
    root.check_version("version", FORMAT_VERSION)?;
    if root.get("devices").is_some() && root.get("machines").is_none() {
        let error = root.error("this is a bench file, not a specification");
        return Err(error.help("give the specification first, and this file to `--bench`"));
    }
    root.keys("a specification", &KEYS)?;
    let machines = root.require("machines", "machines: {motor: {states: {Stopped: {}}}}")?;
    let scope = Scope::declare(root, machines)?;
    let stem = root.source.path.file_stem().unwrap_or_default().to_string_lossy();
    let semantics = |node: &Node<'_>| node.choice("semantics", &Semantics::WORDS);
    let features = root.optional("plant", Node::entries)?.unwrap_or_default();
    let title = root.optional("name", name)?.unwrap_or(&stem);
    let semantics = root.optional("semantics", semantics)?.unwrap_or(Semantics::Stable);
    let mut spec = Spec {
        machines: (machines.entries()?.iter().zip(&scope.states))
            .map(|((key, body), states)| scope.machine(key, body, states, Side::Logic))
            .collect::<Result<_>>()?,
        plant: features
            .iter()
            .map(|(key, body)| scope.feature(key, body))
            .collect::<Result<_>>()?,
        source: Arc::new(root.source.clone()),
        ..Spec::empty(title, semantics)
    };
    spec.dtt = root.optional("dtt", |node| scope.test_signals(node))?.unwrap_or_default();
    (spec.inputs, spec.outputs) = (scope.inputs, scope.outputs);
    spec.is_timed = !spec.delays().is_empty();
    mark_numbers(&mut spec);
    spec.outputs.numbers.iter().try_for_each(|number| check_output(&spec, number))?;
    memory::add_memory(&mut spec);
    Ok(spec)
}

fn check_output(spec: &Spec, number: &Number) -> Result<()> {
    let name = &spec.outputs[number.signal];
    let setting: Vec<StateId> =
        spec.states().filter(|&id| spec.state(id).decides(number)).collect();
    let error = |id: StateId, message: String| spec.source.error(&spec.state(id).span, message);
    if let Some(&other) = setting.iter().find(|id| id.machine != setting[0].machine) {
        let message = format!(
            "both {} give `{name}` a value",
            spec.show_states([setting[0], other].into_iter())
        );
        return Err(error(other, message)
            .help("let one machine set each number, so that it never has two values"));
    }
    if let Some([one, other]) = number.too_close(0) {
        let message = format!("the tolerance of `{name}` cannot tell {one} from {other}");
        return Err(error(setting[0], message).help("make it less than half their distance"));
    }
    if number.marks.len() > MAX_VALUES {
        let message = format!("`{name}` has more than the limit of {MAX_VALUES} values");
        return Err(error(setting[0], message).help("split it into several outputs"));
    }
    Ok(())
}

/// What a state does to the outputs.
fn read_state(outputs: &Signals, body: &Node<'_>) -> Result<State> {
    let read = |key| Ok(body.optional(key, |list| outputs.read(list, true))?.unwrap_or_default());
    let (mut state, listed) =
        (State { stores: read("set")?, ..State::default() }, read("outputs")?);
    for item in body.get("reset").map_or(&[][..], Node::items) {
        let output = outputs.named_by(item)?;
        state.stores.push((output, outputs.number(output).map_or(0, Number::rest)));
    }
    let listed = listed.iter().filter(|given| given.1 != 0 || outputs.number(given.0).is_some());
    let mut seen = SignalSet::default();
    for &(output, value) in listed.chain(&state.stores) {
        if seen.contains(output) {
            let error = body.error(format!("this state gives `{}` two values", &outputs[output]));
            return Err(error.help("keep it in one of `outputs`, `set` and `reset`"));
        }
        seen.insert(output);
        match outputs.number(output) {
            Some(number) => {
                number.set(&mut state.outputs, value);
                state.clears.add(&Mask::between(
                    &number.bits(),
                    &outputs.with(&Outputs::default(), output, value),
                ));
            }
            None if value == 0 => state.clears.set(output, true),
            None => state.outputs.set(output, true),
        }
    }
    state.stores.sort_unstable();
    Ok(state)
}

fn keys_of(map: &Node<'_>) -> Result<Names> {
    let mut names = Names::default();
    for (key, _) in map.entries()? {
        names.add(name(key)?).map_err(|_| key.duplicate(&map.span))?;
    }
    Ok(names)
}

fn state_names(key: &Node<'_>, body: &Node<'_>) -> Result<Names> {
    body.keys("a machine", &["initial", "states"])?;
    let states = body.optional("states", keys_of)?.unwrap_or_default();
    if !(1..=MAX_STATES).contains(&states.len()) {
        let message = format!("machine `{}` has {} states", key.text()?, states.len());
        return Err(key.error(message).help("list 1 to 65,536 under `states:`"));
    }
    Ok(states)
}

/// Whose guard is being read: the two see different things.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    /// Inputs and states.
    Logic,
    /// Inputs and outputs.
    Plant,
}

/// Every name that the file declares.
struct Scope {
    inputs: Signals,
    outputs: Signals,
    machines: Names,
    states: Vec<Names>,
}

impl Scope {
    fn declare(root: &Node<'_>, machines: &Node<'_>) -> Result<Self> {
        let mut declared: (Names, Vec<&Node<'_>>) = Default::default();
        let mut signals = |side, example: &str| {
            let mut signals = Signals::new(side);
            for item in root.require(&format!("{side}s"), example)?.items() {
                let item = signals.declare(item)?;
                let added = declared.0.add(item.text()?);
                added.map_err(|earlier| item.duplicate(&declared.1[earlier].span))?;
                declared.1.push(item);
            }
            Ok::<_, Error>(signals)
        };
        let inputs = signals("input", "inputs: [start, stop]")?;
        let outputs = signals("output", "outputs: [lamp]")?;
        if machines.entries()?.is_empty() {
            return Err(machines.error("there is no machine").help("list one under `machines:`"));
        }
        let states = machines.entries()?.iter().map(|(key, body)| state_names(key, body));
        Ok(Self {
            inputs,
            outputs,
            machines: keys_of(machines)?,
            states: states.collect::<Result<_>>()?,
        })
    }

    fn machine(
        &self,
        key: &Node<'_>,
        body: &Node<'_>,
        states: &Names,
        side: Side,
    ) -> Result<Machine> {
        let machine = name(key)?;
        let find_state = |node: &Node<'_>| {
            let text = node.text()?;
            states.find(text).ok_or_else(|| {
                let message = format!("unknown state `{text}` in machine `{machine}`");
                node.error(message).help(suggest(text, states.iter()))
            })
        };
        let transition = |node: &Node<'_>| {
            node.keys("a transition", &["to", "when", "after"])?;
            let mut guard =
                node.optional("when", |when| self.guard(when, side))?.unwrap_or(Guard::Const(true));
            if let Some(after) = node.get("after") {
                let (Side::Logic, Some(machine)) = (side, self.machines.find(machine)) else {
                    return Err(after
                        .error("a plant feature has no timers")
                        .help("remove `after`"));
                };
                guard = guard.after(machine, Some(after.milliseconds()?));
            }
            Ok(Transition {
                to: find_state(node.require("to", "{to: Running, when: start}")?)?,
                guard,
                span: node.get("when").or(node.get("to")).unwrap_or(node).span.clone(),
            })
        };
        let state = |(key, body): &(Node<'_>, Node<'_>)| {
            let keys: &[&str] = match side {
                Side::Logic => &["outputs", "set", "reset", "transitions"],
                Side::Plant => &["allows", "transitions"],
            };
            body.keys("a state", keys)?;
            let mut listed = body.get("outputs").map_or(&[][..], Node::items).iter();
            if let Some(input) =
                listed.find(|item| item.text().is_ok_and(|text| self.inputs.find(text).is_some()))
            {
                let error = input.error(format!("`{}` is not an output", input.text()?));
                return Err(error.help(suggest(input.text()?, self.outputs.iter())));
            }
            let transitions = body.get("transitions").map_or(&[][..], Node::items);
            Ok(State {
                name: name(key)?.to_owned(),

                transitions: transitions.iter().map(transition).collect::<Result<_>>()?,
                span: key.span.clone(),
                ..read_state(&self.outputs, body)?
            })
        };
        let listed = body.optional("states", Node::entries)?.unwrap_or_default();
        Ok(Machine {
            name: machine.to_owned(),
            initial: body.optional("initial", find_state)?.unwrap_or(0),
            states: listed.iter().map(state).collect::<Result<_>>()?,
        })
    }

    fn signals(&self, list: Option<&Node<'_>>, names: &Signals) -> Result<SignalSet> {
        let what = names.side;
        let items = list.map_or(&[][..], Node::items);
        let mut found = Vec::new();
        for item in items {
            let text = item.text()?;
            let Some(bit) = names.find(text) else {
                let error = match self.signal(text) {
                    Some(_) => item.error(format!("`{text}` is not an {what}")),
                    None => item.error(format!("unknown {what} `{text}`")),
                };
                return Err(error.help(suggest(text, names.iter())));
            };
            if self.signal(text).is_some_and(|term| self.is_number(term)) {
                return Err(item
                    .error(format!("`{text}` is a number"))
                    .help("test signals are Boolean"));
            }
            if let Some(earlier) = found.iter().position(|&other| other == bit) {
                return Err(item.duplicate(&items[earlier].span));
            }
            found.push(bit);
        }
        Ok(found.into_iter().collect())
    }

    fn signal(&self, name: &str) -> Option<Term> {
        self.inputs.find(name).map(Term::Input).or(self.outputs.find(name).map(Term::Output))
    }

    fn is_number(&self, term: Term) -> bool {
        match term {
            Term::Input(input) => self.inputs.number(input).is_some(),
            Term::Output(output) => self.outputs.number(output).is_some(),
            _ => false,
        }
    }

    fn resolve_boolean(&self, name: &str, side: Side) -> Result<Term, (String, String)> {
        match self.resolve_signal(name, side)? {
            term if self.is_number(term) => Err((
                format!("`{name}` is a number"),
                format!("compare it with a constant, as in `{} > 0`", guard_parser::spelled(name)),
            )),
            term => Ok(term),
        }
    }

    fn guard(&self, node: &Node<'_>, side: Side) -> Result<Guard> {
        let error =
            |name: &Name, message: String| node.source.error(&node.span_of(&name.span), message);
        let explain =
            |name: &Name, (message, help): (String, String)| error(name, message).help(help);
        guard_parser::parse(node, &|mention| match mention {
            Mention::Signal(name) => {
                self.resolve_boolean(&name.text, side).map_err(|why| explain(name, why))
            }
            Mention::Previous(name) => match self.resolve_boolean(&name.text, side) {
                Ok(Term::Input(input)) if side == Side::Logic => {
                    Ok(memory::previous_to_be(self.machines.len(), input))
                }
                Ok(_) => Err(error(name, "a plant feature has no edges".to_owned())
                    .help("give it `states` that remember the signal")),
                Err(why) => Err(explain(name, why)),
            },
            Mention::Compared(name, relation, constant) => {
                match self.resolve_signal(&name.text, side).map_err(|why| explain(name, why))? {
                    term @ Term::Input(signal) if self.is_number(term) => Ok(Term::InputIs(Comparison { signal, relation, constant })),
                    term @ Term::Output(signal) if self.is_number(term) => Ok(Term::OutputIs(Comparison { signal, relation, constant })),
                    _ => Err(error(name, format!("`{}` is Boolean, and only a number can be compared", name.text))
                        .help("write its name alone or after `not`; a number is declared as `{name: level, range: [0, 1000]}`")),
                }
            }
            Mention::State(first, second) | Mention::Lasted(first, second, _)
                if side == Side::Plant =>
            {
                let message =
                    format!("a plant cannot see the state `{}.{}`", first.text, second.text);
                Err(error(first, message).help("plant features use inputs and outputs"))
            }
            Mention::State(first, second) | Mention::Lasted(first, second, _) => {
                let Some(machine) = self.machines.find(&first.text) else {
                    let whole = format!("{}.{}", first.text, second.text);
                    let help = match self.inputs.find(&whole) {
                        Some(_) => {
                            format!("to name that input, write \"{whole}\" in double quotes")
                        }
                        None => suggest(&first.text, self.machines.iter()),
                    };
                    return Err(
                        error(first, format!("unknown machine `{}`", first.text)).help(help)
                    );
                };
                let state = self.states[machine].find(&second.text).ok_or_else(|| {
                    let message =
                        format!("unknown state `{}` in machine `{}`", second.text, first.text);
                    error(second, message).help(suggest(&second.text, self.states[machine].iter()))
                })?;
                let id = StateId { machine, state };
                Ok(if let Mention::Lasted(.., delay) = mention {
                    Term::Lasted(id, delay)
                } else {
                    Term::State(id)
                })
            }
        })
    }

    /// An error is a message and what to try.
    fn resolve_signal(&self, name: &str, side: Side) -> Result<Term, (String, String)> {
        match (self.signal(name), side) {
            (Some(Term::Output(_)), Side::Logic) => Err((
                format!("`{name}` is an output, and guards cannot read outputs"),
                "name the state that sets it, as `machine.state`".to_owned(),
            )),
            (Some(term), _) => Ok(term),
            (None, Side::Plant) => Err((
                format!("unknown signal `{name}`"),
                suggest(name, self.inputs.iter().chain(self.outputs.iter())),
            )),
            (None, Side::Logic) => {
                let help = match self.states.iter().position(|states| states.find(name).is_some()) {
                    Some(machine) => format!("did you mean `{}.{name}`?", &self.machines[machine]),
                    None if name == "1" || name == "0" => "write `true` or `false`".to_owned(),
                    None => suggest(name, self.inputs.iter()),
                };
                Err((format!("unknown input `{name}`"), help))
            }
        }
    }

    fn feature(&self, key: &Node<'_>, body: &Node<'_>) -> Result<Feature> {
        body.keys("a plant feature", &["exclusive", "always", "initial", "states"])?;
        let rule = match (body.get("exclusive"), body.get("always"), body.entries()?.len()) {
            (Some(list), None, 1) => {
                let mut terms = Vec::new();
                for item in list.items() {
                    let term = self.resolve_boolean(item.text()?, Side::Plant);
                    let term = term.map_err(|(message, help)| item.error(message).help(help))?;
                    if let Some(earlier) = terms.iter().position(|&other| other == term) {
                        return Err(item.duplicate(&list.items()[earlier].span));
                    }
                    terms.push(term);
                }
                Rule::Exclusive(terms)
            }
            (None, Some(guard), 1) => Rule::Always(self.guard(guard, Side::Plant)?),
            (None, None, 1..) => {
                let machine = self.machine(key, body, &state_names(key, body)?, Side::Plant)?;
                let allows = |(_, state): &(Node<'_>, Node<'_>)| {
                    let guard = state.optional("allows", |node| self.guard(node, Side::Plant))?;
                    Ok(guard.unwrap_or(Guard::Const(true)))
                };
                let states = body.optional("states", Node::entries)?.unwrap_or_default();
                Rule::Memory(machine, states.iter().map(allows).collect::<Result<_>>()?)
            }
            _ => {
                let error = key.error("a plant feature has exactly one rule");
                return Err(error.help("give it one of `exclusive`, `always` and `states`"));
            }
        };
        Ok(Feature { name: name(key)?.to_owned(), rule, span: key.span.clone() })
    }

    fn test_signals(&self, node: &Node<'_>) -> Result<TestSignals> {
        node.keys("`dtt`", &["t-guards", "c-guards", "o-actions"])?;
        let signals = TestSignals {
            t_guards: self.signals(node.get("t-guards"), &self.inputs)?,
            c_guards: self.signals(node.get("c-guards"), &self.inputs)?,
            o_actions: self.signals(node.get("o-actions"), &self.outputs)?,
        };
        if let Some(both) = (signals.t_guards.clone() & &signals.c_guards).iter().next() {
            let message = format!("`{}` is both a T-guard and a C-guard", &self.inputs[both]);
            return Err(node.error(message).help("list it once"));
        }
        Ok(signals)
    }
}
