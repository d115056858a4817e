//! Actions: their qualifiers, and the order in which each runtime runs them.

use rustc_hash::FxHashMap;

use super::branches::Branches;
use super::sfc::Sfc;
use super::{Pou, Runtime, structured_text};
use crate::import::chart::syntax::Statement;
use crate::import::chart::{ALWAYS, and, is_in, not};
use crate::import::xml::Element;
use crate::spec::{Guard, StateId, Term, milliseconds};
use crate::text::names::fold;

/// How the GUIDs begin under which CODESYS gives a step's exit, entry and active actions.
const ATTACHED: [&str; 3] = ["a2621e18", "a6b08bd8", "700a583f"];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Qualifier {
    While,
    Set,
    Reset,
    /// In the step's first scan; `P1` is the same with no final scan.
    Pulse,
    PulseOnEntry,
    PulseOnExit,
    Delayed(u32),
    Limited(u32),
}

struct Action {
    name: String,
    /// `None` for a Boolean variable.
    code: Option<Vec<Statement>>,
    uses: Vec<(usize, Qualifier)>,
    line: usize,
    /// Some action's code writes that variable too.
    is_assigned: bool,
}

pub(super) struct Actions {
    /// In the order that Beremiz declares them.
    controlled: Vec<Action>,
    /// By kind, as in [`ATTACHED`], each with its step.
    attached: [Vec<(usize, Vec<Statement>)>; 3],
}

/// A step, at the point of the scan where actions run.
struct Phase {
    state: StateId,
    active: Guard,
    /// Whether it was active when actions ran before.
    was: Guard,
    /// Whether its time still counts from the same entry.
    stays: Guard,
}

impl Phase {
    fn term(&self, qualifier: Qualifier) -> Guard {
        let lasted = |delay| {
            if delay == 0 {
                self.active.clone()
            } else {
                and(&Guard::Term(Term::Lasted(self.state, delay)), &self.stays)
            }
        };
        match qualifier {
            Qualifier::While | Qualifier::Set | Qualifier::Reset => self.active.clone(),
            Qualifier::Pulse | Qualifier::PulseOnEntry => and(&self.active, &not(&self.was)),
            Qualifier::PulseOnExit => and(&self.was, &not(&self.active)),
            Qualifier::Delayed(delay) => lasted(delay),
            Qualifier::Limited(delay) => and(&self.active, &not(&lasted(delay))),
        }
    }
}

impl Action {
    /// Whether a step calls for it, sets it, and resets it.
    fn terms(&self, phases: &[Phase]) -> [Guard; 3] {
        let any = |kind: Option<Qualifier>| {
            let is_it = |qualifier| {
                Some(qualifier).filter(|found| matches!(found, Qualifier::Set | Qualifier::Reset))
                    == kind
            };
            Guard::any(
                self.uses
                    .iter()
                    .filter(|found| is_it(found.1))
                    .map(|&(step, qualifier)| phases[step].term(qualifier)),
            )
        };
        [None, Some(Qualifier::Set), Some(Qualifier::Reset)].map(any)
    }

    /// The output of the standard's action control.
    fn control(&self, pou: &mut Pou<'_, '_>, phases: &[Phase]) -> Guard {
        let ([called, set, reset], mut stored) = (self.terms(phases), Guard::Const(false));
        if set != stored {
            let flag = pou.scan.add_flag(&format!("{}_stored", self.name));
            stored = and(&Guard::any([is_in(flag), set]), &not(&reset));
            pou.scan.set_flag(flag, &ALWAYS, &stored);
        }
        Guard::any([
            if pou.runtime == Runtime::Beremiz { called } else { and(&called, &not(&reset)) },
            stored,
        ])
    }

    fn switch(&self, pou: &mut Pou<'_, '_>, phases: &[Phase]) {
        let [called, set, reset] = self.terms(phases);
        let only_stores =
            self.uses.iter().all(|found| matches!(found.1, Qualifier::Set | Qualifier::Reset));

        if self.is_assigned && pou.runtime == Runtime::Codesys {
            return pou.scan.remarks.refuse(
                self.line,
                format!(
                    "`{}` is both an action and assigned, and the runtime does not say which wins",
                    self.name
                ),
            );
        }
        let passing =
            self.uses.iter().filter(|found| !matches!(found.1, Qualifier::Set | Qualifier::Reset));
        if pou.runtime == Runtime::Beremiz && passing.count() > 1 {
            let note = format!(
                "any step that calls for `{}` switches it on; this runtime lets the steps write it in turn, and the last may switch it off",
                self.name
            );
            pou.scan.remarks.note(self.line, note);
        }
        let assignments = if only_stores || self.is_assigned || pou.runtime == Runtime::Beremiz {
            // The variable is written only when a step has something to say.
            let clears = self.uses.iter().map(|&(step, qualifier)| match qualifier {
                Qualifier::Set | Qualifier::Reset => Guard::Const(false),
                Qualifier::Pulse | Qualifier::PulseOnEntry | Qualifier::PulseOnExit => ALWAYS,
                Qualifier::Limited(_) => {
                    Guard::any([phases[step].was.clone(), phases[step].active.clone()])
                }
                Qualifier::While | Qualifier::Delayed(_) => {
                    phases[step].term(Qualifier::PulseOnExit)
                }
            });
            vec![
                (Guard::Const(false), Guard::any(clears)),
                (ALWAYS, Guard::any([called, set])),
                (Guard::Const(false), reset),
            ]
        } else {
            vec![(self.control(pou, phases), ALWAYS)]
        };
        let done = assignments
            .iter()
            .try_for_each(|(value, condition)| pou.scan.assign_truth(&self.name, value, condition));
        done.unwrap_or_else(|why| pou.scan.remarks.refuse(self.line, why));
    }
}

impl Actions {
    pub(super) fn read<'x>(pou: &mut Pou<'x, '_>, sfc: &Sfc<'x>) -> Self {
        let (mut all, mut places) =
            (Self { controlled: Vec::new(), attached: Default::default() }, FxHashMap::default());
        let mut uses = Vec::new();
        for step in sfc.in_order() {
            for block in &sfc.steps[step].action_blocks {
                block.is("negated").then(|| pou.refuse(*block, "an action block is negated"));
                for element in block.all("action") {
                    let named = element.child("reference").map(|reference| reference.get("name"));
                    let name = named
                        .map_or_else(|| format!("{}_action", sfc.steps[step].name), str::to_owned);
                    let known = named.and_then(|name| places.get(&fold(name)).copied());
                    let place = known.unwrap_or_else(|| {
                        let body = element
                            .child("inline")
                            .or_else(|| pou.named("actions", named?)?.child("body"));
                        let code = body.map(|body| pou.statements(body, &name));
                        all.controlled.push(Action {
                            name,
                            code,
                            uses: Vec::new(),
                            line: element.line(),
                            is_assigned: false,
                        });
                        all.controlled.len() - 1
                    });
                    places.extend(named.map(|name| (fold(name), place)));
                    uses.push((place, step, element));
                }
            }
        }
        (0..sfc.steps.len()).for_each(|step| all.read_attached(pou, step, sfc.steps[step].element));
        let attached = all.attached.iter().flatten().map(|found| &found.1);
        all.controlled
            .iter()
            .filter_map(|action| action.code.as_ref())
            .chain(attached)
            .for_each(|code| pou.scan.foresee(code));
        for (place, step, element) in uses {
            all.controlled[place]
                .uses
                .extend(pou.qualifier(element).map(|qualifier| (step, qualifier)));
        }
        for action in all.controlled.iter_mut().filter(|action| action.code.is_none()) {
            action.is_assigned = pou.scan.is_written(&action.name);
            pou.scan.will_write(&action.name);
        }
        all
    }

    fn read_attached<'x>(&mut self, pou: &mut Pou<'x, '_>, step: usize, element: Element<'x>) {
        for attribute in element.below("attribute") {
            let (guid, text) = (fold(attribute.get("guid")), attribute.text().trim().to_owned());
            match (
                ATTACHED.iter().position(|known| guid.starts_with(known)),
                pou.named("actions", &text).and_then(|found| found.child("body")),
            ) {
                (Some(kind), Some(body)) => {
                    self.attached[kind].push((step, pou.statements(body, &text)))
                }
                (Some(_), None) if !text.is_empty() => {
                    pou.refuse(attribute, format!("the step's action `{text}` is not in the file"))
                }
                (None, _) if ["t#", "time#"].iter().any(|mark| fold(&text).starts_with(mark)) => {
                    pou.refuse(attribute, format!("the step has a minimal or maximal time of {text}; write it into a transition"));
                }
                _ => {}
            }
        }
    }

    /// Beremiz runs the blocks of all conditions in one more action, which the first initial step sets.
    pub(super) fn add_blocks(&mut self, sfc: &Sfc<'_>, blocks: &[Statement]) {
        if let Some(first) =
            sfc.steps.iter().position(|step| step.is_initial).filter(|_| !blocks.is_empty())
        {
            let place = self
                .controlled
                .iter()
                .take_while(|action| action.uses.first().is_some_and(|found| found.0 == first))
                .count();
            let (name, uses) = ("condition_blocks".to_owned(), vec![(first, Qualifier::Set)]);
            self.controlled.insert(
                place,
                Action {
                    name,
                    code: Some(blocks.to_vec()),
                    uses,
                    line: sfc.steps[first].element.line(),
                    is_assigned: false,
                },
            );
        }
    }

    fn run_attached(&self, pou: &mut Pou<'_, '_>, phases: &[Phase]) {
        for (attached, qualifier) in
            self.attached.iter().zip([Qualifier::PulseOnExit, Qualifier::Pulse, Qualifier::While])
        {
            attached
                .iter()
                .for_each(|(step, code)| pou.scan.run(code, &phases[*step].term(qualifier)));
        }
    }

    fn switch_variables(&self, pou: &mut Pou<'_, '_>, phases: &[Phase]) {
        for action in self.controlled.iter().filter(|action| action.code.is_none()) {
            match action.name.is_empty() {
                true => pou.scan.remarks.refuse(action.line, "an action names nothing"),
                false => action.switch(pou, phases),
            }
        }
    }

    pub(super) fn run_after_transitions(
        &self,
        pou: &mut Pou<'_, '_>,
        sfc: &Sfc<'_>,
        branches: &Branches,
        firing: &[Guard],
    ) {
        let phase = |(step, &state): (usize, &StateId)| {
            let moves = || sfc.transitions.iter().zip(firing);
            let stays = Guard::all(
                moves().filter(|found| found.0.from.contains(&step)).map(|found| not(found.1)),
            );
            let entering =
                moves().filter(|found| found.0.to.contains(&step)).map(|found| found.1.clone());
            Phase {
                state,
                active: Guard::any(entering.chain([and(&is_in(state), &stays)])),
                was: is_in(state),
                stays,
            }
        };
        let phases: Vec<Phase> = branches.states.iter().enumerate().map(phase).collect();
        self.run_attached(pou, &phases);
        self.switch_variables(pou, &phases);
        for action in &self.controlled {
            if let Some(code) = &action.code {
                let runs = action.control(pou, &phases);
                pou.scan.run(code, &runs);
            }
        }
    }

    /// CODESYS runs the attached actions; then, each in alphabetical order, the others that have
    /// just ended, once more, and those that are active.
    pub(super) fn run_before_transitions(
        &mut self,
        pou: &mut Pou<'_, '_>,
        sfc: &Sfc<'_>,
        branches: &Branches,
    ) {
        let mut remember = |name: &str, value: &Guard| {
            let flag = pou.scan.add_flag(&format!("{name}_before"));
            pou.scan.set_flag(flag, &ALWAYS, value);
            is_in(flag)
        };
        let phase = |(step, &state): (&super::sfc::Step<'_>, _)| Phase {
            state,
            active: is_in(state),
            was: remember(step.name, &is_in(state)),
            stays: ALWAYS,
        };
        let phases: Vec<Phase> = sfc.steps.iter().zip(&branches.states).map(phase).collect();
        for transition in &sfc.transitions {
            let is_timed = |qualifier| {
                !matches!(qualifier, Qualifier::While | Qualifier::Set | Qualifier::Reset)
            };
            let uses = self
                .controlled
                .iter()
                .flat_map(|action| &action.uses)
                .filter(|found| is_timed(found.1))
                .map(|found| found.0);
            let mut edgy = uses.chain(self.attached[..2].iter().flatten().map(|found| found.0));
            if edgy.any(|step| transition.from.contains(&step) && transition.to.contains(&step)) {
                let why = "a step with a pulse, a timed, an entry or an exit action leads back to itself, and the runtime does not say whether those begin again";
                pou.scan.remarks.refuse(transition.line, why);
            }
        }
        self.run_attached(pou, &phases);
        self.switch_variables(pou, &phases);
        self.controlled.sort_by_cached_key(|action| fold(&action.name));
        let coded =
            self.controlled.iter().filter_map(|action| Some((action, action.code.as_ref()?)));
        let coded: Vec<_> =
            coded.map(|(action, code)| (action, code, action.control(pou, &phases))).collect();
        for (action, code, runs) in &coded {
            if action
                .uses
                .iter()
                .any(|found| !matches!(found.1, Qualifier::PulseOnEntry | Qualifier::PulseOnExit))
            {
                let ran = pou.scan.add_flag(&format!("{}_ran", action.name));
                pou.scan.set_flag(ran, &ALWAYS, runs);
                pou.scan.run(code, &and(&is_in(ran), &not(runs)));
            }
        }
        coded.iter().for_each(|(_, code, runs)| pou.scan.run(code, runs));
    }
}

impl Pou<'_, '_> {
    fn qualifier(&mut self, action: Element<'_>) -> Option<Qualifier> {
        let word = action.get("qualifier").to_uppercase();
        let mut timed = |with: fn(u32) -> Qualifier| {
            let (text, line) = (action.get("duration"), action.line());
            let named = || {
                structured_text(text, line)
                    .expression(&mut crate::import::Remarks::new("".as_ref()))
            };
            let time = milliseconds(text).ok().or_else(|| self.scan.time(&named()));
            time.is_none().then(|| {
                self.refuse(action, format!("the qualifier {word} has no constant duration"))
            });
            Some(with(time.unwrap_or(1)))
        };
        match word.as_str() {
            "" | "N" => Some(Qualifier::While),
            "S" => Some(Qualifier::Set),
            "R" => Some(Qualifier::Reset),
            "P" => Some(Qualifier::Pulse),
            "P1" => Some(Qualifier::PulseOnEntry),
            "P0" => Some(Qualifier::PulseOnExit),
            "D" => timed(Qualifier::Delayed),
            "L" => timed(Qualifier::Limited),
            _ => {
                self.refuse(
                    action,
                    format!(
                        "the qualifier {word} cannot be imported; N, S, R, P, P0, P1, D and L can"
                    ),
                );
                None
            }
        }
    }
}
