//! One step of a chart, in Stateflow's order: outer transitions first, and parallel states in turn.

use spec::Guard;

use super::chart::{Chart, End, Transition};
use crate::chart::{ALWAYS, Scan, and, is_in, is_never, not};

/// The most ways through the junctions from one state.
const MAX_PATHS: usize = 256;

/// Transitions from a state, through junctions, to a state.
type Path<'c> = (Vec<&'c Transition>, usize);

struct Step<'c, 's, 'r> {
    chart: &'c Chart,
    scan: &'s mut Scan<'r>,
    /// For each state, the transitions of this step that have left it so far.
    left: Vec<Vec<Guard>>,
}

pub(super) fn run(chart: &Chart, scan: &mut Scan<'_>) {
    for label in chart.states.iter().map(|state| &state.label) {
        [&label.entry, &label.during, &label.exit].into_iter().for_each(|code| scan.foresee(code));
    }
    for label in chart.leaving.values().flatten().map(|transition| &transition.label) {
        [&label.condition_action, &label.action].into_iter().for_each(|code| scan.foresee(code));
    }
    let mut step = Step { chart, scan, left: vec![Vec::new(); chart.states.len()] };
    // The first step only enters the chart, unless that was done before it.
    let asleep = is_in(chart.asleep);
    if chart.states[0].is_parallel {
        step.scan.enter(chart.states[0].id, asleep.clone());
    }
    step.enter_children(0, &asleep, &[]);
    if chart.enters_at_once {
        step.scan.begin_after_this(chart.asleep);
    }
    step.run_children(0, &if chart.states[0].is_parallel { not(&asleep) } else { ALWAYS });
}

impl<'c> Step<'c, '_, '_> {
    fn paths(&mut self, from: End) -> Vec<Path<'c>> {
        let leaving = |end| self.chart.leaving.get(&end).map_or(&[][..], Vec::as_slice);
        let (mut paths, mut waiting): (Vec<Path<'c>>, Vec<_>) =
            (Vec::new(), leaving(from).iter().rev().map(|first| vec![first]).collect());
        for tried in 0.. {
            let Some(path) = waiting.pop() else { break };
            let last = path[path.len() - 1];
            match last.to {
                End::State(to) => paths.push((path, to)),
                _ if tried > 4 * MAX_PATHS || paths.len() > MAX_PATHS => {
                    self.scan.remarks.refuse(last.line, format!("junctions run in a circle, or make more than the limit of {MAX_PATHS} ways"));
                    return Vec::new();
                }
                _ if leaving(last.to).is_empty() => self
                    .scan
                    .remarks
                    .refuse(last.line, "a transition ends at a junction, as in a flow chart"),
                _ if !last.label.condition_action.is_empty() => {
                    self.scan.remarks.refuse(
                        last.line,
                        "a condition action before a junction runs even if no way leads on",
                    );
                }
                junction => waiting.extend(
                    leaving(junction).iter().rev().map(|next| [&path[..], &[next]].concat()),
                ),
            }
        }
        paths
    }

    /// When each way from `from` is taken, and when none is.
    fn choose(&mut self, from: End, mut open: Guard) -> (Vec<(Path<'c>, Guard)>, Guard) {
        let mut taken = Vec::new();
        for path in self.paths(from) {
            self.scan.active = if let End::State(state) = from {
                vec![self.chart.states[state].id]
            } else {
                Vec::new()
            };
            let parts: Vec<Guard> = path
                .0
                .iter()
                .map(|part| self.scan.condition(&part.label.condition, part.line))
                .collect();
            let holds = Guard::all(parts);
            taken.push((path, and(&open, &holds)));
            open = and(&open, &not(&holds));
        }
        self.scan.active.clear();
        (taken, open)
    }

    /// `state` and what it lies in, from the outermost down.
    fn lineage(&self, state: usize) -> Vec<usize> {
        let up = std::iter::successors(Some(state), |&at| {
            (at != 0).then(|| self.chart.states[at].parent)
        });
        up.collect::<Vec<_>>().into_iter().rev().collect()
    }

    fn run_children(&mut self, state: usize, condition: &Guard) {
        let parent = &self.chart.states[state];
        for &child in &parent.children {
            let is_due = match parent.is_parallel {
                true => Guard::all(self.left[state].iter().map(not)),
                false => is_in(self.chart.states[child].id),
            };
            self.run_state(child, &and(condition, &is_due));
        }
    }

    fn run_state(&mut self, state: usize, condition: &Guard) {
        let (taken, stays) = self.choose(End::State(state), condition.clone());
        for ((path, to), fires) in taken {
            let (out, into) = (self.lineage(state), self.lineage(to));
            let shared = out.iter().zip(&into).take_while(|pair| pair.0 == pair.1).count()
                - usize::from(state == to);
            if shared == out.len().min(into.len()) || self.chart.states[out[shared - 1]].is_parallel
            {
                self.scan.remarks.refuse(
                    path[0].line,
                    "a transition links a state with one that it lies in, or with a parallel one",
                );
                continue;
            }
            path.iter().for_each(|part| self.scan.run(&part.label.condition_action, &fires));
            self.exit(out[shared], &fires);
            out[shared..].iter().for_each(|&left| self.left[left].push(fires.clone()));
            path.iter().for_each(|part| self.scan.run(&part.label.action, &fires));
            self.enter(into[shared], &fires, &into[shared + 1..]);
        }
        self.scan.run(&self.chart.states[state].label.during, &stays);
        self.run_children(state, &stays);
    }

    fn has_exit_actions(&self, state: usize) -> bool {
        let found = &self.chart.states[state];
        !found.label.exit.is_empty()
            || found.children.iter().any(|&child| self.has_exit_actions(child))
    }

    fn exit(&mut self, state: usize, condition: &Guard) {
        let found = &self.chart.states[state];
        for &child in found.children.iter().rev() {
            let matters = !found.is_parallel && self.has_exit_actions(child);
            let is_active = if matters {
                self.scan.now(self.chart.states[child].id, found.line)
            } else {
                ALWAYS
            };
            self.exit(child, &and(condition, &is_active));
        }
        found
            .inactive
            .into_iter()
            .for_each(|inactive| self.scan.enter(inactive, condition.clone()));
        self.scan.run(&found.label.exit, condition);
    }

    /// `onward` are the states within it that the transition leads to.
    fn enter(&mut self, state: usize, condition: &Guard, onward: &[usize]) {
        let found = &self.chart.states[state];
        if !self.chart.states[found.parent].is_parallel {
            self.scan.enter(found.id, condition.clone());
        }
        self.scan.run(&found.label.entry, condition);
        self.enter_children(state, condition, onward);
    }

    fn enter_children(&mut self, state: usize, condition: &Guard, onward: &[usize]) {
        let found = &self.chart.states[state];
        if found.is_parallel || !onward.is_empty() {
            for &child in found
                .children
                .iter()
                .filter(|child| found.is_parallel || onward.first() == Some(child))
            {
                self.enter(child, condition, onward.strip_prefix(&[child]).unwrap_or_default());
            }
            return;
        }
        let (taken, open) = self.choose(End::Default(state), ALWAYS);
        match found.children[..] {
            [only] if taken.is_empty() => self.enter(only, condition, &[]),
            [_, ..] if !is_never(&open) => self.scan.remarks.refuse(
                found.line,
                format!(
                    "`{}` has no default transition that is sure to be taken",
                    found.label.name
                ),
            ),
            _ => {}
        }
        for ((path, to), holds) in taken {
            let (into, fires) = (self.lineage(to), and(condition, &holds));
            let Some([_, first, onward @ ..]) =
                into.iter().position(|&outer| outer == state).map(|at| &into[at..])
            else {
                self.scan
                    .remarks
                    .refuse(path[0].line, "a default transition leads out of its state");
                continue;
            };
            path.iter().for_each(|part| self.scan.run(&part.label.condition_action, &fires));
            path.iter().for_each(|part| self.scan.run(&part.label.action, &fires));
            self.enter(*first, &fires, onward);
        }
    }
}
