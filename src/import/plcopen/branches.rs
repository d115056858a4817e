//! Shares the steps out among machines: one for each branch that can be active beside another.

use std::collections::BTreeSet;

use spec::{Guard, StateId};
use text::names::fold;

use super::sfc::Sfc;
use crate::chart::Scan;

const MAX_MARKINGS: usize = 200_000;

pub(super) struct Branches {
    /// For each step.
    pub(super) states: Vec<StateId>,
    /// For each machine: its state while its branch is not active, if it needs one.
    idle: Vec<Option<StateId>>,
}

/// The branch of each step, and the step that each branch begins with.
fn share_out(sfc: &Sfc<'_>) -> (Vec<usize>, Vec<usize>) {
    let mut firsts: Vec<usize> =
        (0..sfc.steps.len()).filter(|&step| sfc.steps[step].is_initial).collect();
    let mut branch = vec![None; sfc.steps.len()];
    firsts.iter().enumerate().for_each(|(number, &step)| branch[step] = Some(number));
    let mut waiting: Vec<_> = sfc.transitions.iter().collect();
    while let Some(next) =
        waiting.iter().position(|found| found.from.iter().all(|&step| branch[step].is_some()))
    {
        let transition = waiting.remove(next);
        let mut freed: BTreeSet<usize> =
            transition.from.iter().filter_map(|&step| branch[step]).collect();
        transition
            .to
            .iter()
            .filter_map(|&step| branch[step])
            .for_each(|taken| _ = freed.remove(&taken));
        for &step in &transition.to {
            branch[step].get_or_insert_with(|| {
                freed.pop_first().unwrap_or_else(|| {
                    firsts.push(step);
                    firsts.len() - 1
                })
            });
        }
    }
    (branch.into_iter().map(Option::unwrap_or_default).collect(), firsts)
}

/// A transition that could activate a step while another of its branch is active, whatever the conditions.
fn unsafe_transition(sfc: &Sfc<'_>, branch: &[usize]) -> Option<(usize, String)> {
    let start: BTreeSet<usize> =
        (0..sfc.steps.len()).filter(|&step| sfc.steps[step].is_initial).collect();
    let (mut seen, mut waiting) = (BTreeSet::from([start.clone()]), vec![start]);
    while let Some(active) = waiting.pop() {
        for transition in sfc.transitions.iter().filter(|found| found.from.is_subset(&active)) {
            let mut next = &active - &transition.from;
            for &step in &transition.to {
                if let Some(&other) = next.iter().find(|&&other| branch[other] == branch[step]) {
                    let [new, old] = [step, other].map(|step| sfc.steps[step].name);
                    let why = format!(
                        "`{new}` could be activated while `{old}` is still active, which would put two tokens in one branch"
                    );
                    return Some((transition.line, why));
                }
                next.insert(step);
            }
            if seen.len() > MAX_MARKINGS {
                return Some((
                    transition.line,
                    format!(
                        "the steps can be active in more than the limit of {MAX_MARKINGS} ways"
                    ),
                ));
            }
            waiting.extend(seen.insert(next.clone()).then_some(next));
        }
    }
    None
}

impl Branches {
    pub(super) fn lay_out(sfc: &Sfc<'_>, name: &str, line: usize, scan: &mut Scan<'_>) -> Self {
        let (branch, firsts) = share_out(sfc);
        if firsts.is_empty() {
            scan.remarks.refuse(line, "the chart has no initial step");
        } else if let Some((line, why)) = unsafe_transition(sfc, &branch) {
            scan.remarks.refuse(line, why);
        }
        let names = firsts.iter().skip(1).map(|&step| format!("{}_branch", sfc.steps[step].name));
        let machines: Vec<usize> = std::iter::once(name.to_owned())
            .chain(names)
            .map(|name| scan.add_machine(&name))
            .collect();
        let mut states = Vec::new();
        for (step, &branch) in sfc.steps.iter().zip(&branch) {
            let state = scan.add_state(machines[branch], step.name);
            scan.steps.insert(fold(step.name), state);
            step.is_initial.then(|| scan.begin_in(state));
            states.push(state);
        }
        let idle = |(number, &machine): (usize, &usize)| {
            let has = |steps: &mut dyn Iterator<Item = &usize>| {
                steps.map(|&step| branch[step]).any(|found| found == number)
            };
            let ends = sfc
                .transitions
                .iter()
                .any(|found| has(&mut found.from.iter()) && !has(&mut found.to.iter()));
            let waits = firsts.get(number).is_none_or(|&first| !sfc.steps[first].is_initial);
            let idle = (ends || waits).then(|| scan.add_state(machine, "idle"))?;
            waits.then(|| scan.begin_in(idle));
            Some(idle)
        };
        let idle = machines.iter().enumerate().map(idle).collect();
        Self { states, idle }
    }

    pub(super) fn move_on(&self, sfc: &Sfc<'_>, firing: &[Guard], scan: &mut Scan<'_>) {
        for (transition, fires) in sfc.transitions.iter().zip(firing) {
            let entered = || transition.to.iter().map(|&step| self.states[step]);
            let left = transition.from.iter().map(|&step| self.states[step].machine);
            let ended = left
                .filter(|&machine| entered().all(|state| state.machine != machine))
                .filter_map(|machine| self.idle[machine]);
            ended.chain(entered()).for_each(|state| scan.enter(state, fires.clone()));
        }
    }
}
