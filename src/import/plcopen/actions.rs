//! Actions, and the order in which each runtime runs them.

use rustc_hash::FxHashMap;
use spec::{Guard, StateId};
use text::names::fold;
use text::xml::Element;

use super::Pou;
use super::branches::Branches;
use super::qualifiers::{Action, Phase, Qualifier};
use super::sfc::Sfc;
use crate::chart::syntax::Statement;
use crate::chart::{ALWAYS, and, is_in, not};

/// How the GUIDs begin under which CODESYS gives a step's exit, entry and active actions.
const ATTACHED: [&str; 3] = ["a2621e18", "a6b08bd8", "700a583f"];

pub(super) struct Actions {
    /// In the order that Beremiz declares them.
    controlled: Vec<Action>,
    /// By kind, as in [`ATTACHED`], each with its step.
    attached: [Vec<(usize, Vec<Statement>)>; 3],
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
