//! Searches for steps that show a fault of timing, by running the mutant beside its specification.
//!
//! Unlike a twin, it needs no specification with the fault in it, and it also stops waits part-way.
//! Stored plans depend on the order in which it tries things.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::ControlFlow;
use std::rc::Rc;

use oracle::{Location, Oracle};
use rustc_hash::{FxHashMap, FxHashSet};
use signals::{Semantics, Stimulus, Vector};
use spec::{Guard, Model, Spec, StateId};
use text::Result;

use super::{Change, Faulty, Kind, Mutant};
use crate::compose::{Set, Space, Splitter};

/// Past so many ways out of a location, only single transitions are aimed at.
const MOST_PARTS: usize = 32;

pub enum Chased {
    /// By these vectors from the start.
    Shown(Vec<Stimulus>),
    /// Wherever the search went, and it went everywhere, the mutant kept to the specification.
    NeverStrikes,
    NotShown,
}

/// The specification, the mutant, and the vector that both hold.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Pair {
    right: Location,
    wrong: Location,
    held: Vector,
}

impl Faulty<'_> {
    fn first_pair(&self) -> Option<Pair> {
        Some(Pair { right: self.model.start(), wrong: self.start()?, held: self.model.rest() })
    }

    /// A restarted timer may be late by any time. Only what shows before more time has passed since
    /// it was due is the same for all of them.
    fn must_show_now(&self, pair: &Pair) -> bool {
        self.faults.iter().any(|fault| fault.kind == Kind::TimerRestarted) && self.is_astray(pair)
    }

    fn is_astray(&self, pair: &Pair) -> bool {
        // A mutant's clock may run a millisecond past the last delay.
        let (logic, wrong) = (self.model.logic_mask(), self.model.clocks.advanced(&pair.wrong, 0));
        pair.right.masked(&logic) != wrong.masked(&logic)
    }

    /// `Break` tells whether the outputs differed; if not, these steps lead nowhere.
    fn follow(&self, mut pair: Pair, stimuli: &[Stimulus]) -> ControlFlow<bool, Pair> {
        let model = self.model;
        for stimulus in stimuli {
            for leg in model.legs(&pair.right, stimulus) {
                let is_too_late = leg.wait > 0 && self.must_show_now(&pair);
                let Some(right) = model.try_step(&pair.right, &leg).filter(|_| !is_too_late) else {
                    return ControlFlow::Break(false);
                };
                match self.step(&pair.wrong, &leg) {
                    Some((wrong, shown)) if shown == model.shown(&pair.right, &right) => {
                        pair = Pair { right, wrong, held: leg.vector.clone() };
                    }
                    _ => return ControlFlow::Break(true),
                }
            }
        }
        ControlFlow::Continue(pair)
    }
}

impl Mutant {
    /// Whether these vectors from the start show it.
    pub(crate) fn is_shown_by(&self, model: &Model, stimuli: &[Stimulus]) -> bool {
        let faulty = Faulty { model, faults: &[self] };
        faulty
            .first_pair()
            .is_none_or(|first| faulty.follow(first, stimuli).break_value() == Some(true))
    }

    /// The states whose clocks the fault is about.
    fn timed_sites(&self) -> Vec<StateId> {
        match &self.change {
            Change::Exits(site, exits) => {
                Spec::delays_in(*site, exits).map(|delay| delay.0).collect()
            }
            _ => self.site().into_iter().collect(),
        }
    }
}

/// The vectors of one location: those under which nothing moves, and some sets that each do one thing.
struct Choices {
    still: Set,
    aims: Vec<Set>,
}

pub struct Chase<'m> {
    model: &'m Model,
    space: &'m Space,
    splitter: Splitter<'m>,
    choices: FxHashMap<Location, Rc<Choices>>,
}

impl<'m> Chase<'m> {
    pub fn new(model: &'m Model, space: &'m Space) -> Self {
        Self { model, space, splitter: Splitter::new(model, space), choices: FxHashMap::default() }
    }

    /// Goes on from each of `leads`, for up to `effort` pairs. `way` gives the steps by which a vector
    /// is applied in a location, after the one held there; with `minds_held`, that one matters to it.
    pub fn find(
        &mut self,
        mutant: &Mutant,
        leads: &[Vec<Stimulus>],
        (way, minds_held): (
            impl Fn(&Location, &Vector, &Stimulus) -> Result<Option<Vec<Stimulus>>>,
            bool,
        ),
        effort: usize,
    ) -> Result<Chased> {
        let (model, faulty) = (self.model, Faulty { model: self.model, faults: &[mutant] });
        let Some(first) = faulty.first_pair() else { return Ok(Chased::Shown(Vec::new())) };
        let sites = mutant.timed_sites();
        // Each pair, with the one before it and the steps between them.
        let mut pairs: Vec<(Pair, Option<usize>, Vec<Stimulus>)> = Vec::new();
        let (mut seen, mut queue, mut has_struck) =
            (FxHashSet::default(), BinaryHeap::new(), false);
        let mut next: Vec<Vec<Stimulus>> = leads.to_vec();
        let (mut from, mut depth, mut spent) = (None::<usize>, 0, 0);
        loop {
            for steps in next.drain(..) {
                match faulty.follow(from.map_or(&first, |from| &pairs[from].0).clone(), &steps) {
                    ControlFlow::Break(true) => {
                        let back = std::iter::successors(from, |&pair| pairs[pair].1);
                        let mut pieces: Vec<&[Stimulus]> =
                            back.map(|pair| &pairs[pair].2[..]).collect();
                        pieces.reverse();
                        return Ok(Chased::Shown([pieces.concat(), steps].concat()));
                    }
                    ControlFlow::Continue(pair)
                        if seen.insert(Pair {
                            held: if minds_held { &pair } else { &first }.held.clone(),
                            ..pair.clone()
                        }) =>
                    {
                        let is_astray = faulty.is_astray(&pair);
                        let is_near = sites.iter().any(|&site| model.is_active(&pair.right, site));
                        let delay = if is_astray {
                            0
                        } else if is_near {
                            1
                        } else {
                            3
                        };
                        has_struck |= is_astray;
                        queue.push(Reverse((depth + delay, pairs.len(), depth + 1)));
                        pairs.push((pair, from, steps));
                    }
                    _ => {}
                }
            }
            let Some(Reverse((_, number, then))) = queue.pop() else {
                return Ok(if has_struck { Chased::NotShown } else { Chased::NeverStrikes });
            };
            (from, depth, spent) = (Some(number), then, spent + 1);
            if spent > effort {
                return Ok(Chased::NotShown);
            }
            let pair = pairs[number].0.clone();
            for stimulus in self.moves(mutant, &sites, &pair)? {
                if model.allows_after(&pair.right, &pair.held, &stimulus) {
                    next.extend(way(&pair.right, &pair.held, &stimulus)?);
                }
            }
        }
    }

    fn moves(&mut self, mutant: &Mutant, sites: &[StateId], pair: &Pair) -> Result<Vec<Stimulus>> {
        let (model, space, Pair { right, wrong, held }) = (self.model, self.space, pair.clone());
        let times = self.times(mutant, sites, &right);
        let later = times.iter().map(|&time| model.clocks.advanced(&right, time));
        let (here, mut aims) = (self.choices(&right)?, Vec::new());
        // A timer that is late does what the specification did a millisecond ago.
        let earlier = sites.iter().filter(|&&site| model.is_active(&right, site)).map(|site| {
            let mut at = right.clone();
            model.set_clock(
                &mut at,
                site.machine,
                model.clock(&right, site.machine).saturating_sub(1),
            );
            at
        });
        for at in [right.clone(), wrong].into_iter().chain(later).chain(earlier) {
            let choices = self.choices(&at)?;
            if !aims.iter().any(|known| Rc::ptr_eq(known, &choices)) {
                aims.push(choices);
            }
        }
        let sides = match &mutant.change {
            Change::Restarted(restart) => {
                let side = space.satisfying(&Guard::Term(restart.term), &|_| false)?;
                vec![side.complement(), side]
            }
            _ => vec![space.everything()],
        };
        let (mut changes, mut holds) = (Vec::new(), Vec::new());
        for aim in [&here.still].into_iter().chain(aims.iter().flat_map(|choices| &choices.aims)) {
            for side in &sides {
                let set = aim.and(side)?;
                let lasting = if model.semantics == Semantics::Stable {
                    set.and(&here.still)?
                } else {
                    set.clone()
                };
                for (set, found) in [(set, &mut changes), (lasting, &mut holds)] {
                    let vector = (!set.is_empty()).then(|| space.closest(&set, &held));
                    found.extend(vector.filter(|vector| !found.contains(vector)));
                }
            }
        }
        // As few changes as will do, and each before the wait that it may spare a hurry after.
        let distance = |vector: &Vector| model.changes(vector, &held).len();
        changes.sort_by_key(distance);
        holds.sort_by_key(distance);
        let waits =
            holds.into_iter().flat_map(|held| times.iter().map(move |&time| held.held_for(time)));
        Ok(waits.chain(changes.into_iter().map(Stimulus::from)).collect())
    }

    /// How long to wait: for the next timer, and to where the fault may be set off or shown.
    fn times(&self, mutant: &Mutant, sites: &[StateId], at: &Location) -> Vec<u32> {
        let model = self.model;
        let mut times: Vec<u32> = model.clocks.next_expiry(at).into_iter().collect();
        let passed = model.clocks.floored(at);
        for timer in model.clocks.running(at) {
            let is_fresh = model.clock(&passed, timer.clock) == model.clock(at, timer.clock);
            if sites.contains(&model.active(at, timer.clock)) {
                times.push(timer.left);
                match mutant.kind {
                    Kind::EarlyTimer => times.push(timer.left - 1),
                    Kind::LateTimer => {}
                    _ if mutant.is_held_back() => {}
                    Kind::TimerNotRestarted => {
                        times.extend(
                            [2, 3]
                                .map(|quarters| timer.left / 4 * quarters)
                                .into_iter()
                                .filter(|_| is_fresh),
                        );
                    }
                    _ => times.extend(is_fresh.then_some(timer.left / 2)),
                }
            }
        }
        let mut seen = FxHashSet::from_iter([0]);
        times.retain(|&time| seen.insert(time));
        times
    }

    fn choices(&mut self, at: &Location) -> Result<Rc<Choices>> {
        let (model, space, at) = (self.model, self.space, self.model.clocks.floored(at));
        if let Some(known) = self.choices.get(&at) {
            return Ok(Rc::clone(known));
        }
        let mut aims = Vec::new();
        // A mutant may stand where the specification would never settle.
        let split = self.splitter.split(&at, |part| {
            aims.push(part.set()?);
            Ok(if aims.len() > MOST_PARTS {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            })
        });
        let allowed = space.allowed(model, &at, |_| true)?;
        if split.is_err() || aims.len() > MOST_PARTS {
            let exits = model.own_active(&at).flat_map(|state| model.exits(state));
            let known = |term| model.value(term, &at, &model.rest());
            let aim = |id| space.satisfying(&model.transition(id).guard, &known)?.and(&allowed);
            aims = exits.map(aim).collect::<Result<_>>()?;
        }
        let still = space.still(model, &at, &model.rest())?.and(&allowed)?;
        Ok(Rc::clone(self.choices.entry(at).or_insert(Rc::new(Choices { still, aims }))))
    }
}
