//! One scan of a sequential function chart, in the order of its runtime.

use text::names::fold;
use text::xml::Element;

use super::diagram::Diagram;
use super::qualifiers::{Control, Phase};
use super::steps::{Steps, Transition};
use super::wiring::{id, operand};
use crate::lowered::{Lowered, Text, dotted, quoted};

/// How the GUIDs begin under which CODESYS gives a step's exit, entry and active actions.
const ATTACHED: [&str; 3] = ["a2621e18", "a6b08bd8", "700a583f"];
/// CODESYS's flags that are not followed here.
const OTHER_FLAGS: &str =
    "SFCTip SFCTipMode SFCTrans SFCCurrentStep SFCError SFCErrorStep SFCErrorPOU";
const MAX_STEPS: usize = 2000;

/// Writes the code of a body in any language.
pub(super) type Body<'a> = &'a dyn Fn(Element<'_>, &mut Lowered);

struct Chart<'x> {
    pou: Element<'x>,
    place: &'x str,
    diagram: Diagram<'x>,
    steps: Vec<Element<'x>>,
    /// The variable of each step.
    names: Vec<String>,
    transitions: Vec<Transition<'x>>,
    actions: Vec<Control<'x>>,
    /// Each entry of an action block: its step, its action, and itself.
    uses: Vec<(usize, usize, Element<'x>)>,
    /// The time since the scan before.
    elapsed: String,
    /// The calls of the blocks in transitions.
    blocks: Text,
    body: Body<'x>,
}

pub(super) fn write<'x>(
    code: Element<'x>,
    pou: Element<'x>,
    place: &'x str,
    body: Body<'x>,
    out: &mut Lowered,
) {
    let diagram = Diagram::new(code, place);
    if diagram.wiring.all.len() > 5 * MAX_STEPS {
        return out.refuse(
            format!("the chart has more than the limit of {} elements", 5 * MAX_STEPS),
            "split it",
        );
    }
    let Steps { steps, transitions } = Steps::read(&diagram.wiring, place, out);
    let all: Vec<_> = pou.below("step").map(|step| fold(step.get("name"))).collect();
    // A name that two of a POU's charts share is left to neither.
    let name =
        |step: &Element<'_>| match all.iter().filter(|it| **it == fold(step.get("name"))).count() {
            1 => quoted(step.get("name")),
            _ => quoted(&format!("{} of {place}", step.get("name"))),
        };
    let names: Vec<_> = steps.iter().map(name).collect();
    for (step, name) in steps.iter().zip(&names) {
        let first = if step.is("initialStep") { "TRUE" } else { "FALSE" };
        let fields = format!("X, `_X` : BOOL := {first}; `was`, `again` : BOOL; T : TIME;");
        out.declare(name, &format!("STRUCT {fields} END_STRUCT"));
    }
    let [elapsed, last, has_run] = ["TIME", "TIME", "BOOL"].map(|kind| out.variable(kind));
    out.go_to(code.line(), place);
    out.line(format!("{elapsed} := SEL({has_run}, T#0s, TIME() - {last});"));
    out.line(format!("{last} := TIME(); {has_run} := TRUE;"));
    let mut chart = Chart {
        pou,
        place,
        diagram,
        steps,
        names,
        transitions,
        actions: Vec::new(),
        uses: Vec::new(),
        elapsed,
        blocks: Text::default(),
        body,
    };
    chart.read_actions(out);
    if out.dialect.is_codesys() { chart.as_codesys(out) } else { chart.as_openplc(out) }
}

impl<'x> Chart<'x> {
    fn named(&self, list: &str, name: &str) -> Option<Element<'x>> {
        self.pou.within(list).find(|it| fold(it.get("name")) == fold(name))
    }

    /// Whether a name is that of an action, of this POU or of an instance as in `Valve.Open`.
    fn is_code(&self, name: &str) -> bool {
        let Some((_, last)) = name.rsplit_once('.') else {
            return self.named("actions", name).is_some();
        };
        self.pou
            .root()
            .below("actions")
            .flat_map(Element::children)
            .any(|it| fold(it.get("name")) == fold(last))
    }

    fn step(&self, step: usize) -> String {
        self.names[step].clone()
    }

    fn read_actions(&mut self, out: &mut Lowered) {
        let (wiring, mut names) = (&self.diagram.wiring, Vec::new());
        let blocks = wiring.all.iter().filter(|it| it.name() == "actionBlock");
        let blocks: Vec<_> = blocks
            .flat_map(|&it| wiring.before(it).into_iter().map(move |step| (id(step), it)))
            .collect();
        for (step, element) in self.steps.clone().iter().enumerate() {
            for action in
                blocks.iter().filter(|it| it.0 == id(*element)).flat_map(|it| it.1.all("action"))
            {
                let name = action.child("reference").map_or("", |it| it.get("name"));
                out.go_to(
                    action.line(),
                    &format!("{}, step `{}`", self.place, element.get("name")),
                );
                let known = names.iter().position(|known| *known == fold(name) && !name.is_empty());
                let number = known.unwrap_or_else(|| {
                    let inline = action.child("inline");
                    let is_variable = inline.is_none() && !self.is_code(name);
                    self.actions.push(Control::new(name, inline, is_variable, out));
                    names.push(fold(name));
                    names.len() - 1
                });
                self.uses.push((step, number, action));
            }
        }
    }

    fn phase(&self, step: usize) -> Phase {
        let step = self.step(step);
        Phase {
            active: format!("{step}.X"),
            entered: format!("({step}.X AND (NOT {step}.`was` OR {step}.`again`))"),
            left: format!("({step}.`was` AND NOT {step}.X)"),
            time: format!("{step}.T"),
        }
    }

    fn control_actions(&self, out: &mut Lowered) {
        self.actions.iter().for_each(|action| action.begin_scan(&self.elapsed, out));
        for &(step, action, element) in &self.uses {
            out.go_to(element.line(), &format!("{}, step {}", self.place, self.step(step)));
            self.actions[action].associate(element, &self.phase(step), out);
        }
        for (number, action) in self.actions.iter().enumerate() {
            self.go_to_action(number, out);
            action.settle(out);
        }
    }

    fn go_to_action(&self, action: usize, out: &mut Lowered) {
        if let Some(&(step, _, element)) = self.uses.iter().find(|it| it.1 == action) {
            out.go_to(element.line(), &format!("{}, step {}", self.place, self.step(step)));
        }
    }

    fn run_action(&self, number: usize, condition: &str, out: &mut Lowered) {
        let action = &self.actions[number];
        self.go_to_action(number, out);
        out.line(format!("IF {condition} THEN"));
        match action.inline {
            Some(inline) => (self.body)(inline, out),
            None => out.line(format!("{}();", action.name)),
        }
        out.line("END_IF;");
    }

    fn condition(&mut self, element: Element<'x>, out: &mut Lowered) -> Option<String> {
        let condition = element.child("condition")?;
        let reference = condition.child("reference").map(|it| it.get("name").to_owned());
        // CODESYS shows a named transition as a variable before it.
        let shown = || self.diagram.wiring.before(condition).into_iter().next().map(operand);
        let named =
            reference.clone().or_else(shown).and_then(|name| self.named("transitions", &name));
        let code = named.and_then(|it| it.child("body")).or(condition.child("inline"));
        let value = match code.and_then(|it| it.children().next()) {
            Some(text) if text.name() == "ST" => {
                out.go_to(text.line_of_text(), &format!("{}, a transition", self.place));
                out.condition(&text.text())?
            }
            Some(drawn) if drawn.name() == "IL" => return None,
            Some(drawn) => {
                let mut diagram = Diagram::new(drawn, self.place);
                let is_result = |it: &Element<'_>| ["coil", "outVariable"].contains(&it.name());
                let result = diagram.wiring.all.iter().copied().find(is_result)?;
                let value = diagram.condition(result, &mut self.blocks, out)?;
                if result.is("negated") { format!("NOT {value}") } else { value }
            }
            None if let Some(name) = reference => out.expression(&name)?,
            None => self.diagram.condition(condition, &mut self.blocks, out)?,
        };
        Some(format!("{}({value})", if condition.is("negated") { "NOT " } else { "" }))
    }

    /// Decides which transitions fire. Gives a variable for each.
    fn test(
        &mut self,
        order: &[usize],
        is_exclusive: impl Fn(Element<'_>) -> bool,
        out: &mut Lowered,
    ) -> Vec<String> {
        let fires: Vec<_> = order.iter().map(|_| out.variable("BOOL")).collect();
        for &number in order {
            let (element, fire) = (self.transitions[number].element, &fires[number]);
            let from: Vec<_> =
                self.transitions[number].from.iter().map(|&it| self.step(it)).collect();
            let place = format!("{}, the transition after {}", self.place, from.join(" and "));
            out.go_to(element.line(), &place);
            let condition = self.condition(element, out);
            out.go_to(element.line(), &place);
            if condition.is_none() {
                out.refuse("it has no condition that can run", "give it one in ST, LD or FBD");
            }
            let ready =
                String::from_iter(from.iter().map(|step| format!("{step}.X AND {step}.`_X` AND ")));
            out.line(format!(
                "{fire} := {ready}TRUE AND_THEN {};",
                condition.unwrap_or("FALSE".into())
            ));
            if is_exclusive(element) {
                from.iter().for_each(|step| {
                    out.line(format!("IF {fire} THEN {step}.`_X` := FALSE; END_IF;"))
                });
            }
        }
        fires
    }

    /// Sets `_X`, which is what each step will be.
    fn fire(&self, fires: &[String], on_entry: &str, out: &mut Lowered) {
        for is_entering in [false, true] {
            for (transition, fire) in self.transitions.iter().zip(fires) {
                for &step in if is_entering { &transition.to } else { &transition.from } {
                    let step = self.step(step);
                    let also =
                        if is_entering { format!("{step}.{on_entry};") } else { String::new() };
                    out.line(format!(
                        "IF {fire} THEN {step}.`_X` := {is_entering}; {also} END_IF;"
                    ));
                }
            }
        }
    }

    fn each_step(&self, code: impl Fn(&str) -> String, out: &mut Lowered) {
        (0..self.steps.len()).for_each(|step| out.line(code(&self.step(step))));
    }

    /// Transitions, then the actions of the steps reached. Only a priority makes a choice exclusive.
    fn as_openplc(&mut self, out: &mut Lowered) {
        let priority =
            |it: Element<'_>| it.get("priority").parse::<u32>().ok().filter(|&rank| rank > 0);
        self.each_step(
            |it| {
                format!(
                    "{it}.`was` := {it}.X; IF {it}.X THEN {it}.T := {it}.T + {}; END_IF;",
                    self.elapsed
                )
            },
            out,
        );
        let mut order = Vec::<usize>::new();
        for (number, transition) in self.transitions.iter().enumerate() {
            let rank = priority(transition.element);
            let is_later =
                |&other: &usize| rank.is_some() && priority(self.transitions[other].element) > rank;
            order.insert(order.iter().position(is_later).unwrap_or(order.len()), number);
        }
        let fires = self.test(&order, |it| priority(it).is_some(), out);
        self.fire(&fires, "T := T#0s", out);
        self.each_step(|it| format!("{it}.X := {it}.`_X`;"), out);
        self.control_actions(out);
        // The transitions' blocks are one more action, which the first step sets after its own.
        let early = self.uses.iter().filter(|it| it.0 == 0).map(|it| it.1 + 1).max().unwrap_or(0);
        let (blocks, is_set) = (std::mem::take(&mut self.blocks), out.variable("BOOL"));
        let run = |numbers: std::ops::Range<usize>, out: &mut Lowered| {
            let coded = numbers.filter(|&it| !self.actions[it].is_variable);
            coded.for_each(|it| self.run_action(it, &self.actions[it].on, out));
        };
        run(0..early, out);
        let first = self.names.first().map_or("FALSE".to_owned(), |step| format!("{step}.X"));
        out.line(format!("{is_set} := {is_set} OR {first}; IF {is_set} THEN"));
        out.append(blocks);
        out.line("END_IF;");
        run(early..self.actions.len(), out);
    }

    /// The flag's variable if the POU declares it, and otherwise FALSE.
    fn flag(&self, name: &'static str) -> &'static str {
        let mut declared = self.pou.within("interface").flat_map(|list| list.all("variable"));
        if declared.any(|it| it.get("name").eq_ignore_ascii_case(name)) { name } else { "FALSE" }
    }

    /// Exit, entry and active actions; the others in alphabetical order, those that have just ended
    /// first; then transitions, which take effect in the next scan.
    fn as_codesys(&mut self, out: &mut Lowered) {
        for flag in OTHER_FLAGS.split(' ').filter(|flag| self.flag(flag) != "FALSE") {
            out.unsupported(&format!("the flag {flag}"));
        }
        let [init, reset, pause] = ["SFCInit", "SFCReset", "SFCPause"].map(|name| self.flag(name));
        out.line(format!("IF {init} OR {reset} THEN"));
        for (step, element) in self.steps.iter().enumerate() {
            let (step, is_initial) = (self.step(step), element.is("initialStep"));
            out.line(format!(
                "{step}.`was` := {step}.X := {step}.`again` := FALSE; {step}.`_X` := {is_initial};"
            ));
        }
        self.actions.iter().for_each(|action| out.line(action.forget()));
        out.line(format!("END_IF; IF NOT {init} AND NOT {pause} THEN"));
        self.each_step(|it| {
            format!("{it}.X := {it}.`_X`; IF {it}.X THEN {it}.T := SEL({it}.`was` AND NOT {it}.`again`, T#0s, {it}.T + {}); END_IF;", self.elapsed)
        }, out);
        self.run_attached(out);
        self.control_actions(out);
        let mut coded: Vec<_> =
            self.actions.iter().enumerate().filter(|it| !it.1.is_variable).collect();
        coded.sort_by_key(|it| fold(&it.1.name));
        for &(number, Control { on, was, .. }) in &coded {
            let is_once = |it: &(usize, usize, Element<'_>)| {
                it.1 != number || ["P0", "P1"].contains(&it.2.get("qualifier"))
            };
            if !self.uses.iter().all(is_once) {
                self.run_action(number, &format!("{was} AND NOT {on}"), out);
            }
        }
        coded.iter().for_each(|(number, action)| self.run_action(*number, &action.on, out));
        self.each_step(|it| format!("{it}.`was` := {it}.X; {it}.`again` := FALSE;"), out);
        let fires = self.test(&Vec::from_iter(0..self.transitions.len()), |_| true, out);
        self.fire(&fires, "`again` := TRUE", out);
        out.line("END_IF;");
    }

    fn run_attached(&self, out: &mut Lowered) {
        for (kind, guid) in ATTACHED.into_iter().enumerate() {
            for (step, element) in self.steps.iter().enumerate() {
                let (Phase { active, entered, .. }, name) = (self.phase(step), self.step(step));
                let left = format!("{name}.`was` AND (NOT {active} OR {name}.`again`)");
                for attribute in element.below("attribute") {
                    let text = attribute.text();
                    out.go_to(attribute.line(), &format!("{}, step {name}", self.place));
                    if fold(attribute.get("guid")).starts_with(guid) && !text.trim().is_empty() {
                        out.line(format!(
                            "IF {} THEN {}(); END_IF;",
                            [&left, &entered, &active][kind],
                            dotted(text.trim())
                        ));
                    } else if kind == 0
                        && ["t#", "time#"].iter().any(|mark| fold(&text).starts_with(mark))
                    {
                        out.unsupported("a step's minimal or maximal time");
                    }
                }
            }
        }
    }
}
