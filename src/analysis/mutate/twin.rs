//! Decides exactly whether any sequence tells a mutant from its specification.
//!
//! The twin is one model with the machines of both side by side, so the ordinary splitter explores
//! it. Only the machines that the fault can disturb are there twice.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use oracle::{Location, Oracle};
use rustc_hash::FxHashSet;
use signals::{Mask, Outputs, Semantics, Stimulus, Vector};
use spec::{Model, Spec, StateId, Term};
use text::ErrorKind;

use super::{Chase, Chased, Faulty, Mutant};
use crate::compose::{Space, Splitter, Waiter};

const MAX_PAIRS: usize = 500_000;
/// Where timers overlap the search can prove nothing, so it only looks nearby.
const MAX_PAIRS_IN_TIME: usize = 300;
/// The most pairs that are looked at for a fault that no twin can have.
const CHASED: usize = 5000;
/// What making a twin costs, in the unit of effort: one way through one step.
const SETTING_UP: usize = 300;

#[derive(Debug)]
pub enum Search {
    /// After these vectors from the start, the outputs differ.
    Shown(Vec<Stimulus>),
    /// After these, the mutant has a case that never settles.
    Unsettled(Vec<Stimulus>),
    Equivalent,
    /// The effort ran out, or the twin is past a limit.
    Abandoned,
}

struct Twin<'a> {
    faulty: Faulty<'a>,
    both: Model,
    /// For each machine, its number in the mutant's half of `both`.
    copies: Vec<usize>,
}

impl Mutant {
    /// Uses up `effort`. Every case of `model` must settle.
    pub fn search(&self, model: &Model, effort: &mut usize) -> Search {
        let faulty = Faulty { model, faults: &[self] };
        if faulty.start().is_none() {
            return Search::Unsettled(Vec::new());
        }
        if !self.can_be_specified() {
            let (space, nodes) = (Space::new(model), (*effort / SETTING_UP).min(CHASED));
            let at_once =
                |_: &Location, _: &Vector, stimulus: &Stimulus| Ok(Some(vec![stimulus.clone()]));
            return match Chase::new(model, &space).find(
                self,
                &[Vec::new()],
                (at_once, false),
                nodes,
            ) {
                Ok(Chased::Shown(stimuli)) => Search::Shown(stimuli),
                Ok(Chased::NeverStrikes) => Search::Equivalent,
                Ok(Chased::NotShown) | Err(_) => Search::Abandoned,
            };
        }
        *effort = effort.saturating_sub(SETTING_UP);
        let (spec, copies) = side_by_side(model, self);
        Model::new(spec)
            .map_or(Search::Abandoned, |both| Twin { faulty, both, copies }.search(effort))
    }
}

impl Twin<'_> {
    fn halves(&self, pair: &Location) -> [Location; 2] {
        let states: Vec<usize> = self.both.active_states(pair).map(|id| id.state).collect();
        let copied: Vec<usize> = self.copies.iter().map(|&machine| states[machine]).collect();
        [&states, &copied].map(|states| self.faulty.model.location_of(states))
    }

    fn differ(&self, [right, wrong]: &[Location; 2]) -> bool {
        self.faulty.model.outputs_of(right) != self.faulty.outputs_of(wrong)
    }

    fn search(&self, effort: &mut usize) -> Search {
        let (model, start) = (self.faulty.model, self.both.start());
        let space = Space::new(&self.both);
        let mut splitter = Splitter::new(&self.both, &space);
        let (mut waiter, mut overlap) =
            (model.is_timed.then(|| Waiter::new(&self.both, &space)), false);
        // Each pair, with the one before it and the vector between them.
        let mut pairs: Vec<(Location, Option<(usize, Stimulus)>)> = vec![(start, None)];
        // The start is not among them: it has yet to be judged as the end of a step.
        let mut seen = FxHashSet::default();
        // The most promising first: halves that have parted, then those at the fault's site.
        let mut waiting = [VecDeque::from([0]), VecDeque::new(), VecDeque::new()];
        while let Some(from) = waiting.iter_mut().find_map(VecDeque::pop_front) {
            let (at, mut shown) = (pairs[from].0.clone(), false);
            let delayed = model.semantics == Semantics::ScanDelayed;
            let shows_now = delayed && self.differ(&self.halves(&at));
            let mut visit = |to: Location, stimulus: &dyn Fn() -> Stimulus| {
                *effort = effort.saturating_sub(1);
                if seen.insert(to.clone()) || shows_now {
                    let halves = self.halves(&to);
                    shown = shows_now || !delayed && self.differ(&halves);
                    let site = self.faulty.faults[0].site();
                    let at_site = site.is_some_and(|site| model.is_active(&halves[0], site));
                    let rank = if halves[0] == halves[1] { 2 - usize::from(at_site) } else { 0 };
                    waiting[rank].push_back(pairs.len());
                    pairs.push((to, Some((from, stimulus()))));
                }
                let ends = shown || *effort == 0 || pairs.len() > MAX_PAIRS;
                if ends { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            let mut flow = ControlFlow::Continue(());
            let mut split = splitter.split(&at, |part| {
                flow = visit(part.to.clone(), &|| part.witness().into());
                Ok(flow)
            });
            if let (Some(waiter), Ok(()), ControlFlow::Continue(())) = (&mut waiter, &split, flow) {
                overlap |= self.overlap(&at);
                split = waiter.whole(&at, &model.rest(), false).map(|waits| {
                    _ = waits
                        .iter()
                        .try_for_each(|wait| visit(self.both.after(&at, wait), &|| wait.clone()));
                });
            }
            let way_to = |pair: usize| {
                let back =
                    std::iter::successors(pairs[pair].1.as_ref(), |step| pairs[step.0].1.as_ref());
                let mut stimuli: Vec<Stimulus> = back.map(|step| step.1.clone()).collect();
                stimuli.reverse();
                stimuli
            };
            match split {
                Ok(()) if shown => return Search::Shown(way_to(pairs.len() - 1)),
                Ok(())
                    if *effort > 0
                        && pairs.len() <= if overlap { MAX_PAIRS_IN_TIME } else { MAX_PAIRS } => {}
                Err(error) if error.kind == ErrorKind::Input => {
                    return Search::Unsettled(way_to(from));
                }
                _ => return Search::Abandoned,
            }
        }
        if overlap { Search::Abandoned } else { Search::Equivalent }
    }

    /// Whether timers run that need not have started together, so that whole waits may miss something.
    fn overlap(&self, pair: &Location) -> bool {
        let original =
            |machine| self.copies.iter().position(|&copy| copy == machine).unwrap_or(machine);
        let begun = |machine| (original(machine), self.both.active(pair, machine).state);
        let running = || self.both.clocks.running(pair).map(|timer| begun(timer.clock));
        running().min() != running().max()
    }
}

/// The twin's specification, and where each of the mutant's machines is in it.
fn side_by_side(spec: &Spec, mutant: &Mutant) -> (Spec, Vec<usize>) {
    let (faulty, count) = (mutant.to_spec(spec), spec.machines.len());
    // Who reads whose state, and what each machine can set, in either half.
    let (mut reads, mut sets) = (Vec::new(), vec![Mask::default(); count]);
    for half in [spec, &faulty] {
        for id in half.transitions() {
            for term in half.transition(id).guard.terms() {
                if let Term::State(read) | Term::Lasted(read, _) = term {
                    reads.push((id.from.machine, read.machine));
                }
            }
        }
        for id in half.states() {
            sets[id.machine].add(&half.state(id).outputs);
            sets[id.machine].add(&half.state(id).clears);
        }
    }
    let at_fault = |machine| mutant.site().is_none_or(|site| site.machine == machine);
    let read_by = reads.iter().map(|&(reader, read)| (read, reader)).collect::<Vec<_>>();
    let disturbed = spread((0..count).map(at_fault).collect(), &read_by);
    let mut twin = Spec { remembered: Vec::new(), ..spec.clone() };
    // A plant may tie any machine to any other. Without one, those that can neither feed the
    // disturbed ones nor hide their outputs are left standing.
    if !spec.is_confined() {
        let mut at_stake = Mask::default();
        (0..count)
            .filter(|&machine| disturbed[machine])
            .for_each(|machine| at_stake.add(&sets[machine]));
        let matters = |machine: usize| disturbed[machine] || sets[machine].overlaps(&at_stake);
        let needed = spread((0..count).map(matters).collect(), &reads);
        for (machine, _) in twin.machines.iter_mut().zip(needed).filter(|entry| !entry.1) {
            machine.states.iter_mut().for_each(|state| state.transitions.clear());
        }
    }
    let mut copies: Vec<usize> = (0..count).collect();
    for (machine, copy) in
        faulty.machines.into_iter().enumerate().filter(|entry| disturbed[entry.0])
    {
        copies[machine] = twin.machines.len();
        twin.machines.push(copy);
    }
    let redirect = |term: &mut Term| {
        if let Term::State(StateId { machine, .. })
        | Term::Lasted(StateId { machine, .. }, _)
        | Term::After { machine, .. } = term
        {
            *machine = copies[*machine];
        }
    };
    for state in twin.machines[count..].iter_mut().flat_map(|machine| &mut machine.states) {
        state.outputs = Outputs::default();
        state.transitions.iter_mut().for_each(|exit| exit.guard.edit_terms(&redirect));
    }
    (twin, copies)
}

/// Marks whatever `arcs` lead to from something marked.
fn spread(mut marked: Vec<bool>, arcs: &[(usize, usize)]) -> Vec<bool> {
    while let Some(&(_, to)) = arcs.iter().find(|&&(from, to)| marked[from] && !marked[to]) {
        marked[to] = true;
    }
    marked
}
