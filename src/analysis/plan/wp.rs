//! The `wp` suite: every case, each followed by sequences that show which location it led to.
//!
//! A test goes from a reset to a location by a fixed way, applies up to `extra_states + 1` vectors,
//! and identifies where it is. Short of the last of those vectors it uses all the sequences of that
//! location's look-alike group, which shows that they work on this PLC; after the last, only the
//! location's own. Tests that another one begins with are left out.

use std::collections::VecDeque;
use std::sync::Arc;

use oracle::{Location, Oracle, Step};
use signals::{Semantics, Stimulus};
use text::Result;
use text::count::{Count, counted};
use text::names::listed;

use super::CaseSet;
use super::identify::Identifiers;
use crate::compose::{Automaton, NodeId, Numbered};

#[derive(Debug)]
pub(super) struct Wp {
    automaton: Arc<Automaton>,
    identifiers: Identifiers,
    /// The last step of the way to each location but the start.
    access: Vec<Option<(NodeId, Stimulus)>>,
    /// The vectors that may be applied in each location.
    stimuli: Vec<Numbered>,
    extra_states: usize,
}

impl Wp {
    pub(super) fn new(automaton: &Arc<Automaton>, extra_states: usize) -> Result<Self> {
        let (graph, mut splitter) = (&automaton.graph, automaton.splitter());
        let parents = graph.tree_from(NodeId::START);
        let mut access = vec![None; graph.len()];
        for from in graph.nodes() {
            let children = graph
                .successors(from)
                .iter()
                .copied()
                .filter(|&to| to != NodeId::START && parents[to] == Some(from));
            for (to, stimulus) in automaton.witnesses(&mut splitter, from, children)? {
                access[to] = Some((from, stimulus));
            }
        }
        let stimuli = graph
            .nodes()
            .map(|id| Ok(automaton.space.numbered(&automaton.allowed(id)?)))
            .collect::<Result<_>>()?;
        Ok(Self {
            automaton: Arc::clone(automaton),
            identifiers: Identifiers::new(automaton)?,
            access,
            stimuli,
            extra_states,
        })
    }

    /// At least this many tests, each with a reset.
    pub(super) fn tests(&self) -> Count {
        (0..self.extra_states).fold(self.automaton.cases(), |tests, _| {
            &tests * &self.automaton.cases().divided_by(self.stimuli.len() as u64)
        })
    }

    pub(super) fn indistinguishable(&self) -> Vec<Vec<String>> {
        let show = |&id: &NodeId| self.automaton.model.show_location(&self.automaton.locations[id]);
        self.identifiers
            .indistinguishable
            .iter()
            .map(|group| group.iter().map(show).collect())
            .collect()
    }

    pub(super) fn gives_a_guarantee(&self) -> bool {
        !self.automaton.model.is_confined() && self.automaton.model.has_plain_vectors()
    }

    pub(super) fn remarks(&self) -> Vec<String> {
        if !self.gives_a_guarantee() {
            return Vec::new();
        }
        let twins = self.indistinguishable();
        let distinct = self.automaton.locations.len()
            - twins.iter().map(|group| group.len() - 1).sum::<usize>();
        // Under `scan` the outputs at the start are never seen, so it may be a state of its own.
        let unseen = usize::from(self.automaton.model.semantics == Semantics::Scan);
        let guarantee = format!(
            "Guarantee: a program that passes every step behaves exactly as specified, provided that it is \
             deterministic, has at most {}, its reset works, and no case is out of reach.",
            counted(distinct + self.extra_states - unseen, "state")
        );
        let twins = twins.iter().take(10).map(|group| {
            format!("No sequence tells apart {}; they count as one state.", listed(group))
        });
        std::iter::once(guarantee).chain(twins).collect()
    }
}

pub(super) struct WpWalk {
    wp: Arc<Wp>,
    /// The location whose tests are being made.
    root: usize,
    /// The way to it, then the vectors applied from there.
    prefix: Vec<Stimulus>,
    /// For the root and each of those vectors: where it leads, and the next vector to try there.
    trail: Vec<(NodeId, u64)>,
    ahead: VecDeque<Step>,
    applied: CaseSet,
    begun: bool,
}

impl WpWalk {
    pub(super) fn new(wp: &Arc<Wp>) -> Self {
        let applied = CaseSet::new(&wp.automaton.model);
        Self {
            wp: Arc::clone(wp),
            root: 0,
            prefix: Vec::new(),
            trail: Vec::new(),
            ahead: VecDeque::new(),
            applied,
            begun: false,
        }
    }

    fn push_test(&mut self, suffix: &[Stimulus]) -> Result<()> {
        let model = &self.wp.automaton.model;
        // There, the last location's outputs show only in one more step.
        let flush = (model.semantics == Semantics::ScanDelayed).then(|| model.rest().into());
        let mut from: Location = model.start();
        let mut reset = std::mem::replace(&mut self.begun, true);
        for stimulus in self.prefix.iter().chain(suffix).cloned().chain(flush) {
            // A sequence made for one location may not suit the plant in another.
            if !model.allows(&from, &stimulus) {
                break;
            }
            let (to, new_case) = (
                model.step(&from, &stimulus)?,
                model.is_case(&stimulus) && self.applied.insert(&from, &stimulus),
            );
            self.ahead.push_back(Step {
                reset: std::mem::take(&mut reset),
                new_case,
                ..Step::travel(from, stimulus, to.clone())
            });
            from = to;
        }
        Ok(())
    }

    /// Adds the tests that end with the identification of `at`, where `prefix` leads.
    fn arrive(&mut self, at: NodeId) -> Result<()> {
        let wp = Arc::clone(&self.wp);
        let still_to_try = wp.extra_states + 1 - self.trail.len();
        let sequences =
            if still_to_try == 0 { &wp.identifiers.own[at] } else { &wp.identifiers.of_group[at] };
        for sequence in sequences.iter().map(|&number| &wp.identifiers.sequences[number]) {
            if sequence.len() > still_to_try {
                self.push_test(sequence)?;
            }
        }
        // Where the plant allows nothing more, no longer test covers the way here.
        if still_to_try == 0 && sequences.is_empty() || wp.stimuli[at].length == 0 {
            self.push_test(&[])?;
        }
        self.trail.push((at, if still_to_try == 0 { wp.stimuli[at].length } else { 0 }));
        Ok(())
    }

    /// One move of a depth-first search; false at its end.
    fn advance(&mut self) -> Result<bool> {
        let wp = Arc::clone(&self.wp);
        let (automaton, depth) = (&wp.automaton, self.trail.len());
        let Some((at, next)) = self.trail.last_mut() else {
            if self.root == automaton.locations.len() {
                return Ok(false);
            }
            let root = NodeId::new(self.root);
            self.prefix =
                std::iter::successors(wp.access[root].clone(), |step| wp.access[step.0].clone())
                    .map(|step| step.1)
                    .collect();
            self.prefix.reverse();
            self.root += 1;
            return self.arrive(root).map(|()| true);
        };
        if *next == wp.stimuli[*at].length {
            self.trail.pop();
            self.prefix.pop();
            return Ok(true);
        }
        let (at, stimulus) = (*at, automaton.space.member(&wp.stimuli[*at], *next));
        *next += 1;
        let to = automaton
            .id(&automaton.model.step(&automaton.locations[at], &stimulus.at_once())?)
            .unwrap_or(at);
        // A step of a fixed way is tested, and further, from the location that it leads to.
        if depth > 1 || wp.access[to] != Some((at, stimulus.at_once())) {
            self.prefix.push(stimulus.at_once());
            self.arrive(to)?;
        }
        Ok(true)
    }
}

impl Iterator for WpWalk {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        while self.ahead.is_empty() {
            match self.advance() {
                Ok(true) => {}
                Ok(false) => return None,
                Err(error) => return Some(Err(error)),
            }
        }
        self.ahead.pop_front().map(Ok)
    }
}
